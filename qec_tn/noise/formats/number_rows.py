"""Matrices written as rows of numbers, in CSV or with spaces."""

import re
from itertools import takewhile

import numpy as np

from qec_tn._util.reading import Line, comments_of, naming, to_lines, without_comments
from qec_tn.channels.checks import MAX_DIMENSION
from qec_tn.noise.formats import cells, remarks
from qec_tn.noise.formats.remarks import Numbers

_MAX_ENTRIES = 2 * MAX_DIMENSION**4
_PART = re.compile(r"(re|im)(?:al|ag|aginary)?(?: parts?)?:?", re.IGNORECASE)
_PAULI_LABEL = re.compile("[IXYZ]{1,5}")


def read(text: str) -> Numbers:
    """Several matrices, one under the other, come back as one tall one."""
    lines = to_lines(text)
    body = cells.without_hint(without_comments(lines))
    titles = list(takewhile(_is_title, body))
    notes, body = sorted(titles + comments_of(lines)), body[len(titles) :]
    marks = [(line, found[1].lower()) for line in notes if (found := _PART.fullmatch(line.text))]
    if [part for _, part in marks] != ["re", "im"]:
        for line, _ in marks:
            raise line.error(
                "Give all the real parts under '# real', then the rest under '# imag'."
            )
        return Numbers(_matrix(body), notes=notes)
    middle = marks[1][0].number
    real = _matrix([line for line in body if line.number < middle])
    imaginary = _matrix([line for line in body if line.number > middle])
    if real.shape != imaginary.shape:
        raise marks[1][0].error("The real and imaginary parts must be of one shape.")
    return Numbers(real + 1j * imaginary, notes=[line for line in notes if line not in dict(marks)])


def _matrix(lines: list[Line]) -> np.ndarray:
    lines = [Line(number, re.sub(r"[\[\]]", " ", text)) for number, text in lines]
    delimiter = cells.delimiter_of(lines)
    if sum(line.text.count(delimiter) + 1 for line in lines if delimiter != " ") > _MAX_ENTRIES:
        raise ValueError(f"The file is over the limit of {_MAX_ENTRIES:,} numbers.")
    rows = [row for line in lines if (row := (line, cells.split(line, delimiter)))[1]]
    if sum(len(own) for _, own in rows) > _MAX_ENTRIES:
        raise ValueError(f"The file is over the limit of {_MAX_ENTRIES:,} numbers.")
    rows = cells.with_decimal_points(_without_labels(rows))
    if not rows:
        raise ValueError("The file holds no numbers.")
    values = []
    for line, own in rows:
        if len(own) != len(rows[0][1]):
            raise line.error(
                f"This row has {len(own)} entries, but the first has {len(rows[0][1])}."
            )
        with naming(f"line {line.number}"):
            values.append(list(map(cells.to_complex, own)))
    return np.array(values)


def _is_title(line: Line) -> bool:
    words = re.findall(r"[^\W\d_]{3,}", line.text)
    numbers = sum(map(cells.starts_with_number, re.split("[,;\t]", line.text)))
    decimals = len(re.findall(r"[0-9]\.[0-9]", line.text))
    is_prose = not all(map(_PAULI_LABEL.fullmatch, words))
    return is_prose and "#" not in line.text and numbers < 2 and decimals < 2


def _without_labels(rows: list[cells.Row]) -> list[cells.Row]:
    """Labels of rows and columns are dropped only if they show the order that is expected."""
    while rows and all(own[0] == "" for _, own in rows):
        rows = [(line, own[1:]) for line, own in rows]
    if not rows:
        return rows
    line, header = rows[0]
    is_indexed = header == ["", *map(str, range(len(header) - 1))]
    if is_indexed or all(_PAULI_LABEL.fullmatch(cell) for cell in header[1:] or header):
        rows = rows[1:]
        if not is_indexed:
            _check_order(line, header if _PAULI_LABEL.fullmatch(header[0]) else header[1:])
    firsts = [own[0] for _, own in rows]
    if rows and all(map(_PAULI_LABEL.fullmatch, firsts)):
        _check_order(rows[0][0], firsts)
    elif not (is_indexed and firsts == list(map(str, range(len(rows))))):
        return rows
    return [(line, own[1:]) for line, own in rows]


def _check_order(line: Line, labels: list[str]) -> None:
    expected = remarks.usual_basis(len(labels[0]))
    if labels != expected:
        raise line.error(
            f"The labels {', '.join(labels[:6])} are not in the order {', '.join(expected[:6])}. "
            "Reorder the rows and columns."
        )
