"""Recognising the format of a file by its content."""

import io
import re
from collections import Counter
from itertools import takewhile

import numpy as np

from qec_tn._util import reading
from qec_tn._util.reading import Line, documents, markup
from qec_tn.codes.formats import alist, keyed, matrix_market
from qec_tn.codes.formats import lines as listed
from qec_tn.codes.formats.contents import Listing
from qec_tn.codes.formats.labels import Label, label_of
from qec_tn.codes.formats.notes import Size
from qec_tn.codes.formats.parity_checks import BitMatrix
from qec_tn.codes.formats.titles import column_heads, is_title
from qec_tn.codes.formats.values import bit_table
from qec_tn.codes.size import check_rows, check_shape

_CONSTRUCTION = re.compile(r"Construction of an? \[\[([0-9]{1,9}), ?([0-9]{1,9}),")
_FIELD = re.compile(r"quantum code over (GF\([^)]{0,20}\))")
_BARRED_ROW = re.compile(r"[0-9][\s,;]*\|[\s,;]*[0-9]")


def read(data: bytes) -> BitMatrix | Listing:
    if reading.is_numpy(data):
        return _from_numpy(data)
    text = reading.to_text(data)
    lines = reading.to_lines(text)
    if (banner := matrix_market.find_banner(lines)) is not None:
        for line in reading.without_comments(lines[:banner]):
            if not is_title(line.text):
                raise line.error("Only a title or a comment may precede the MatrixMarket banner.")
        return matrix_market.read(lines[banner:], lines[:banner])
    bare = reading.without_comments(lines)
    if headings := [(line, found) for line in bare if (found := _CONSTRUCTION.search(line.text))]:
        if len(headings) > 1:
            raise headings[1][0].error("A second code starts here. Keep one code in each file.")
        return _code_table_page(bare, *headings[0])
    if (document := documents.parse(text)) is None:
        return _from_lines(lines)
    try:
        return keyed.read(document, reading.yaml_comments(lines))
    except ValueError as refusal:
        # Labelled lines can be valid YAML by chance, and comments can label them.
        if text.lstrip().startswith(("{", "[")) or not _is_flat(document):
            raise
        try:
            return _from_lines(lines)
        except ValueError:
            raise refusal from None


def _from_numpy(data: bytes) -> BitMatrix | Listing:
    arrays = reading.to_arrays(data)
    if {"format", "shape", "data"} <= arrays.keys():
        return BitMatrix(bit_table(_densified(data), "The matrix"))
    if list(arrays) != [""]:
        return keyed.read(arrays, [])
    array = arrays[""]
    if array.dtype.kind in "SU" and array.ndim == 1:
        check_rows(len(array))
        text = reading.to_text("\n".join(array.astype(str)).encode())
        return listed.read(reading.to_lines(text), may_have_titles=False)
    return BitMatrix(bit_table(array, "The matrix"))


def _densified(data: bytes) -> np.ndarray:
    from scipy import sparse

    with reading.damage_reported("a SciPy sparse"):
        matrix = sparse.load_npz(io.BytesIO(data))
        check_shape(*matrix.shape if matrix.ndim == 2 else (1, *matrix.shape))
        if hasattr(matrix, "check_format"):  # SciPy trusts the indices unless asked.
            matrix.check_format(full_check=True)
        return matrix.toarray()


def _is_flat(document: documents.Document) -> bool:
    """Every list stands under a label, so reading the file line by line can lose none."""
    entries = document.items() if isinstance(document, dict) else [("", document)]
    return all(label_of(key) or not isinstance(value, list | dict) for key, value in entries)


def _from_lines(lines: list[Line]) -> BitMatrix | Listing:
    lines = markup.plain(lines)
    comments, lines = reading.comments_of(lines), reading.without_comments(lines)
    titles = list(takewhile(lambda line: is_title(line.text), lines))
    body = lines[len(titles) :]
    if body and alist.starts_at(body[0]) and column_heads(body[0]) is None:
        return alist.read(body, titles + comments)
    if lines and re.match(r"\s*last modified", lines[-1].text):
        lines.pop()
    listing = listed.read(_unwrapped(lines), comments)
    _check_one_array(listing)
    return listing


def _check_one_array(listing: Listing) -> None:
    """Two printed arrays under one label are rather Hx and Hz than the rows of one matrix."""
    counts: Counter[Label] = Counter()
    labelled_lines = {id(row.line): (row.line, row.label) for row in listing.rows}
    for line, label in labelled_lines.values():
        counts[label] += len(re.findall(r"\[\s*\[\s*[01]", line.text))
        if counts[label] > 1 and "|" not in line.text:
            raise line.error("A second matrix starts here. Write Hx and Hz above the two.")


def _code_table_page(lines: list[Line], heading: Line, size: re.Match[str]) -> Listing:
    """A whole page of Grassl's tables. The n and k of its heading prove that no row was lost."""
    for line in lines:
        if (field := _FIELD.search(line.text)) and field[1] not in ("GF(2^2)", "GF(4)", "GF(2)"):
            raise line.error(f"This code is over {field[1]}. Only codes on qubits can be loaded.")
    matrix = [line for line in lines if _BARRED_ROW.search(line.text)]
    if not matrix:
        raise heading.error("No stabilizer matrix follows, with rows such as [1 0 1|0 0 1].")
    for line in lines:
        if line.number > matrix[-1].number and re.match(r"(?i)\s*logical", line.text):
            raise line.error("To add logical operators, keep only the matrix of the page.")
    listing = listed.read(matrix, may_have_titles=False)
    listing.sizes.append(Size(heading, int(size[1]), int(size[2])))
    return listing


def _unwrapped(lines: list[Line]) -> list[Line]:
    """NumPy and JSON spread one row of a nested list over several lines."""
    groups: list[list[Line]] = []
    depth = 0
    for line in lines:
        if depth < 2:
            groups.append([])
        groups[-1].append(line)
        depth += line.text.count("[") - line.text.count("]")
    return [Line(group[0].number, " ".join(line.text for line in group)) for group in groups]
