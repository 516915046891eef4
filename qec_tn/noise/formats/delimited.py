"""Calibrations as text: CSV, columns with spaces, Markdown or LaTeX."""

import csv
import re
from collections.abc import Iterator
from itertools import zip_longest

from qec_tn._util.reading import COMMENT, Line, Placed, markup
from qec_tn.noise.formats import calibration, cells
from qec_tn.noise.formats.calibration import Table
from qec_tn.noise.formats.headings import is_header, meaning

_MAX_TITLES = 100
_MAX_LINES_IN_CELL = 100
_NUMBER_SIGN = re.compile(r'(?i)\b(qubit|q) ?#(?=\s*(?:[,;\t"|]|$|t_?[12]))')
# In a table a '#' may be part of a cell, so a comment starts after a space and outside quotes.
_ENDING = re.compile(r'("[^"]*")|\s(?:#|//) (.*)')
_HEADER_ENDING = re.compile(r'("[^"]*")|(?:(?<![,;\t])#|//)(.*)')


def read(text: str) -> Table | None:
    """None unless T1 and T2 head two columns, or two rows."""
    if not re.search(r"t[_ {]{0,2}1", text, re.IGNORECASE):
        return None
    raw = list(_whole_rows(text.split("\n")))
    lines = cells.without_hint([line for line in raw if line.text.strip(' \t,;"')])
    if any(re.match(r"\\begin|\|? ?:?--+:? ?\|", line.text) for line in lines[:_MAX_TITLES]):
        lines = markup.plain(lines)
    comments = [line for line in lines if COMMENT.match(line.text.lstrip('\t"'))]
    numbers = {line.number for line in comments}
    plain = [line for line in lines if line.number not in numbers]
    found = _header_line(plain, comments)
    if found is None:
        return _by_columns(plain, comments)
    header, delimiter, remarks = _header(found)
    notes = [line for line in lines if line.number < found.number] + remarks
    notes += [line for line in comments if line.number > found.number]
    # LaTeX can have several rows on one line, so the line's number does not tell what follows.
    rows, body = [], plain[plain.index(found) + 1 if found in plain else 0 :]
    for line in body:
        line, remarks = _cut(line, _ENDING)
        rows.append((line, cells.split(line, delimiter)))
        notes += remarks
    if delimiter == " ":
        _check_spaced(header, rows)
    end = rows[-1][0].number if rows else 0
    inside = (line for line in raw if found.number < line.number < end)
    gap = next((line for line in inside if line.text and not line.text.strip(' \t,;"')), None)
    table = Table(header, rows, notes, gap)
    return table if is_header(header) else calibration.widened(table)


def _whole_rows(texts: list[str]) -> Iterator[Line]:
    """A quoted cell may hold line breaks, but a stray quotation mark must swallow no row."""
    start = 0
    while start < len(texts):
        text, count = texts[start], 1
        if text.count('"') % 2 and not COMMENT.match(text):
            following = texts[start : start + _MAX_LINES_IN_CELL]
            delimiter = cells.delimiter_of([Line(0, text + '"')])
            count = _lines_of_row(following, "," if delimiter == " " else delimiter)
        yield Line(start + 1, " ".join(texts[start : start + count]).strip(" "))
        start += count


def _lines_of_row(texts: list[str], likely: str) -> int:
    for delimiter in dict.fromkeys(likely + ",;\t"):
        reader = csv.reader(texts, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            width = len(next(reader))
        except csv.Error:
            continue
        inner = texts[1 : reader.line_num]
        are_rows = (
            _is_data(Line(0, text)) and text.count(delimiter) >= width - 1 for text in inner
        )
        if inner and not (_is_data(Line(0, texts[0])) and any(are_rows)):
            return reader.line_num
    return 1


def _cut(line: Line, ending: re.Pattern[str]) -> tuple[Line, list[Line]]:
    """The line without its comment, and that comment."""
    for found in ending.finditer(line.text):
        if not found[1]:
            return Line(line.number, line.text[: found.start()]), [Line(line.number, found[2])]
    return line, []


def _header_line(plain: list[Line], comments: list[Line]) -> Line | None:
    found = None
    for line in plain[:_MAX_TITLES]:
        if _header(line)[0]:
            found = line
        elif _is_data(line):
            break
    if found or not plain:
        return found
    # numpy.savetxt writes its header as a comment.
    for number, text in [line for line in comments if line.number < plain[0].number][-1:]:
        line = Line(number, text.replace("#", "", 1).lstrip("#% "))
        names, delimiter = _header(line)[0], cells.delimiter_of([line])
        fits = delimiter != " " and len(names) == len(cells.split(plain[0], delimiter))
        if names and (fits or all(map(meaning, names))):
            return line
    return None


def _is_data(line: Line) -> bool:
    row = cells.split(line, cells.delimiter_of([line]))
    return sum(map(cells.starts_with_number, row)) >= max(2, len(row) / 2)


def _header(line: Line) -> tuple[list[str], str, list[Line]]:
    """The names of the columns, or none if this is no header, their delimiter, and any comment."""
    line, remarks = _cut(Line(line.number, _NUMBER_SIGN.sub(r"\1", line.text)), _HEADER_ENDING)
    delimiter = cells.delimiter_of([line])
    if delimiter == " ":
        line = Line(line.number, re.sub(r" (?=[(\[])", "", " ".join(line.text.split())))
    names = cells.split(line, delimiter)
    is_prose = delimiter == " " and {"and", "&", "of", "in", "for", "vs"} & set(names)
    fits = (is_header(names) or calibration.is_long(names)) and not is_prose
    return names if fits else [], delimiter, remarks


def _check_spaced(header: list[str], rows: list[cells.Row]) -> None:
    """Spaces show neither an empty cell nor a name of two words, and both shift the columns."""
    meanings = list(map(meaning, header))
    known = next((position for position, name in enumerate(meanings) if not name), len(header))
    least = len(header) if any(meanings[known:]) else known
    for line, own in rows:
        calibration.check_width(line, own, len(header), least)


def _by_columns(lines: list[Line], comments: list[Line]) -> Table | None:
    """Papers give each qubit a column."""
    if len(lines) > _MAX_TITLES:
        return None
    delimiter = cells.delimiter_of([line for line in lines if _is_data(line)])
    texts = (Line(number, re.sub(r" (?=[(\[])", "", text)) for number, text in lines)
    rows = [(line, own) for line in texts if (own := cells.split(line, delimiter))]
    named = [(line, own) for line, own in rows if len(own) > 1]
    if not is_header(own[0] for _, own in named):
        return None
    width = max(len(own) for _, own in named if meaning(own[0]))
    titles = [line for line, own in rows if len(own) < 2]
    first, top = named[0]
    # Whatever stands in the corner, a first row of labels such as Q1 names the qubits.
    are_labels = calibration.NAME_KEY.fullmatch(top[0]) or top[-1][:1].isalpha()
    if are_labels and not meaning(top[0]) and len(top) == width:
        named[0] = first, ["qubit", *top[1:]]
    for line, own in named:
        if meaning(own[0]):
            calibration.check_width(line, own, width, width if delimiter == " " else 0)
    header, *columns = zip_longest(*(own[:width] for _, own in named), fillvalue="")
    qubits = [(Placed(0, f"column {at}"), list(own)) for at, own in enumerate(columns, start=2)]
    return Table(list(header), list(qubits), titles + comments)
