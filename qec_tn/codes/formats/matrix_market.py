"""MatrixMarket files, with the field line and the complex layout that QDistRnd adds.

SciPy's reader would ignore the field, add up repeated entries and read X + iZ as a number.
"""

import re

import numpy as np

from qec_tn._util.reading import Line, comments_of, naming
from qec_tn.codes.formats.parity_checks import BitMatrix
from qec_tn.codes.size import check_shape
from qec_tn.codes.stabilizer import LAYOUTS

_VALUES = {"pattern": 0, "integer": 1, "unsigned-integer": 1, "real": 1, "complex": 2}
_BANNER = re.compile(
    rf"%+matrixmarket matrix (coordinate|array) ({'|'.join(_VALUES)}) (general|symmetric)"
)
_FIELD = re.compile(r"field\s*:?\s*(GF\s*\([^)]{0,20}\))", re.IGNORECASE)


def find_banner(lines: list[Line]) -> int | None:
    starts = (re.match(r'\s*"?%+matrixmarket', line.text, re.IGNORECASE) for line in lines[:20])
    return next((position for position, found in enumerate(starts) if found), None)


def read(lines: list[Line], above: list[Line]) -> BitMatrix:
    """The first line is the banner, and `above` are the titles before it."""
    banner = _BANNER.fullmatch(" ".join(_words(lines[0].text)).lower())
    if not banner:
        raise lines[0].error(
            "Expected '%%MatrixMarket matrix coordinate integer general', or the same with array, "
            "with pattern, real or complex, or with symmetric."
        )
    is_binary = _check_field(lines)
    body = [line for line in lines[1:] if _words(line.text)]
    body = [line for line in body if not line.text.lstrip('\t"').startswith("%")]
    if not body:
        raise lines[-1].error("The file ends before the line with the matrix's size.")
    is_sparse, width = banner[1] == "coordinate", _VALUES[banner[2]]
    is_symmetric = banner[3] == "symmetric"
    rows, columns, *stated = _integers(body[0], 2 + is_sparse)
    with naming(body[0].place):
        check_shape(rows, columns * max(width, 1))
    if is_symmetric and rows != columns:
        raise body[0].error("A symmetric matrix must be square.")
    count = stated[0] if is_sparse else rows * (rows + 1) // 2 if is_symmetric else rows * columns
    if count != len(body) - 1:
        raise body[0].error(f"This announces {count} entries, but {len(body) - 1} follow.")

    parts = np.zeros((rows, max(width, 1), columns), dtype=np.uint8)
    by_column = ((i + 1, j + 1) for j in range(columns) for i in range(j * is_symmetric, rows))
    seen: dict[tuple[int, int], int] = {}
    for line in body[1:]:
        numbers = _integers(line, 2 * is_sparse + width)
        row, column, *values = numbers if is_sparse else [*next(by_column), *numbers]
        if not (1 <= row <= rows and 1 <= column <= columns):
            raise line.error(
                f"({row}, {column}) is outside the {rows} by {columns} matrix. Count from 1."
            )
        if not is_binary and any(abs(value) > 1 for value in values):
            raise line.error(
                "An entry is not 0, 1 or -1, so this may not be a code on qubits. To read entries "
                "modulo 2, add the line '% Field: GF(2)' after the first."
            )
        for i, j in {(row, column), (column, row)} if is_symmetric else {(row, column)}:
            if seen.setdefault((i, j), line.number) != line.number:
                raise line.error(f"The entry ({i}, {j}) was already given on line {seen[i, j]}.")
            parts[i - 1, :, j - 1] = [value % 2 for value in values] or 1
    bits = parts.reshape(rows, max(width, 1) * columns)
    notes = (*above, *comments_of(lines[1:]))
    layout = "blocks" if width == 2 else None
    return BitMatrix(bits, layout, LAYOUTS, notes=notes, is_spelled=width == 2)


def _check_field(lines: list[Line]) -> bool:
    """Whether the file declares GF(2)."""
    fields = [(line, found[1]) for line in lines if (found := _FIELD.search(line.text))]
    for line, field in fields:
        if "".join(field.upper().split()) not in ("GF(2)", "GF(2^1)"):
            raise line.error(
                f"This code is over {field}. Only codes on qubits, over GF(2), can be loaded."
            )
    return bool(fields)


def _words(text: str) -> list[str]:
    return re.findall(r'[^\s,;"]+', text.partition("#")[0])


def _integers(line: Line, count: int) -> list[int]:
    try:
        numbers = list(map(float, _words(line.text.partition("%")[0])))
    except ValueError:
        numbers = []
    if len(numbers) != count or not all(x.is_integer() and abs(x) < 2**53 for x in numbers):
        raise line.error(f"Expected {count} whole numbers, got {line.text[:60]!r}.")
    return list(map(int, numbers))
