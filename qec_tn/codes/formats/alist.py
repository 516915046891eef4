"""MacKay's alist format: a sparse matrix listed by columns, then again by rows.

Over GF(4) each position has a value, either right after it or in two more sets of lists.
"""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from qec_tn._util.reading import Line, naming
from qec_tn.algebra import gf2, pauli
from qec_tn.codes.formats import notes
from qec_tn.codes.formats.parity_checks import BitMatrix
from qec_tn.codes.size import check_qubits, check_shape
from qec_tn.codes.stabilizer import LAYOUTS, paulis_of

_WORD = re.compile(r'[^\s,;"]+')
Number = tuple[int, Line]
Numbers = list[Number]


def starts_at(line: Line) -> bool:
    """Two numbers, and perhaps the size of a field, that cannot be a row of bits."""
    words = _WORD.findall(line.text[:100])
    is_size = len(words) in (2, 3) and all(re.fullmatch("[1-9][0-9]*", word) for word in words)
    return is_size and set(words) != {"1"}


def read(lines: list[Line], remarks: list[Line]) -> BitMatrix:
    """The first line has the numbers of columns and of rows."""
    columns, rows, *field = map(int, _WORD.findall(lines[0].text[:100]))
    if field not in ([], [2], [4]):
        raise lines[0].error(
            f"Read as an alist, this is over GF({field[0]}). Qubits need GF(2) or GF(4)."
        )
    with naming(lines[0].place):
        check_shape(rows, columns)
    words = ((word, line) for line in lines[1:] for word in _WORD.findall(line.text))
    numbers, last = iter([_number(*each) for each in words]), lines[-1]
    _taken(numbers, 2, max(rows, columns), last)  # The largest weights.
    weights = [_taken(numbers, columns, rows, last), _taken(numbers, rows, columns, last)]
    # Some writers pad each list with zeros, and some do not.
    entries = [entry for entry in numbers if entry[0]]
    failures = []
    for positions, values in _arrangements(entries, sum(weights[0]), bool(field)):
        try:
            matrix = _matrix(iter(positions), iter(values), weights, last)
        except ValueError as failure:
            failures.append(failure)
            continue
        if field == [4] or (not field and matrix.max(initial=0) > 1):
            return _over_gf4(matrix, bool(field), remarks)
        if matrix.max(initial=0) > 1:
            raise lines[0].error("This announces GF(2), but some values are above 1.")
        return BitMatrix(matrix, usual=LAYOUTS, notes=remarks, transpose=matrix.T)
    raise failures[0]


def _arrangements(entries: Numbers, count: int, has_field: bool) -> list[tuple[Numbers, Numbers]]:
    """The positions and their values, by columns and then by rows, in each way that may hold."""
    if not count or len(entries) != 4 * count:
        return [(entries, [(1, line) for _, line in entries])]
    paired = entries[::2], entries[1::2]
    positions, first, second = entries[: 2 * count], entries[2 * count : -count], entries[-count:]
    apart = [(positions, second + first), (positions, first + second)]
    return [paired, *apart] if has_field else [*apart, paired]


def _matrix(
    positions: Iterator[Number], values: Iterator[Number], weights: list[list[int]], last: Line
) -> np.ndarray:
    """`weights` are those of the columns, and those of the rows."""
    by_column, by_row = np.zeros((2, len(weights[1]), len(weights[0])), dtype=np.uint8)
    for entries, weight in zip([*by_column.T, *by_row], weights[0] + weights[1], strict=True):
        indices = np.array(_taken(positions, weight, len(entries), last), dtype=int) - 1
        entries[indices] = _taken(values, weight, 3, last)
    for _, line in positions:
        raise line.error("The alist has more entries than its weights announce.")
    for row, column in np.argwhere(by_column != by_row):
        raise ValueError(
            f"The alist's columns and rows disagree about row {row + 1}, column {column + 1}."
        )
    if weights != [np.count_nonzero(by_row, axis=axis).tolist() for axis in (0, 1)]:
        raise ValueError("The alist names a position twice in one list.")
    return by_row


def _taken(remaining: Iterator[Number], count: int, most: int, last: Line) -> list[int]:
    numbers = list(islice(remaining, count))
    for value, line in numbers:
        if value > most:
            raise line.error(f"Read as an alist, {value} here can be at most {most}.")
    if len(numbers) < count:
        raise last.error("The alist ends too soon for the sizes and weights that it announces.")
    return [value for value, _ in numbers]


def _over_gf4(matrix: np.ndarray, may_be_linear: bool, remarks: list[Line]) -> BitMatrix:
    """The two bits of a value are its x and its z bit, once the values mean X, Z and Y."""
    matrix = _renumbered(matrix, remarks)
    check_qubits(matrix.shape[1])
    bits, transpose = (np.hstack([each & 1, each >> 1]) for each in (matrix, matrix.T))
    if may_be_linear:
        bits, transpose = (_with_multiples(each, remarks) for each in (bits, transpose))
    return BitMatrix(bits, "blocks", notes=remarks, transpose=transpose, is_spelled=True)


def _renumbered(matrix: np.ndarray, remarks: list[Line]) -> np.ndarray:
    """Programs differ in which Pauli each value stands for, so a comment may say."""
    text = " ".join(line.text[:1000] for line in remarks).upper()
    pairs = set(re.findall(r"\b([123]) ?(?:=|:|->|IS|FOR) ?([XYZ])\b", text))
    pairs = pairs or {pair[::-1] for pair in re.findall(r"\b([XYZ]) ?(?:=|:|->) ?([123])\b", text)}
    if listed := re.search(r"1\W+2\W+3\b\D{0,20}?\b([XYZ])\W+([XYZ])\W+(?:AND )?([XYZ])\b", text):
        pairs = set(zip("123", listed.groups(), strict=True))
    letters, used = dict(pairs), {str(value) for value in np.unique(matrix) if value}
    if not pairs and used != {"1", "3"}:
        return matrix
    if not used <= letters.keys() or len(set(letters.values())) < len(pairs):
        raise ValueError(
            "Cannot tell which Pauli each value of this alist stands for. Say so in a comment, as "
            "in '# 1 = X, 2 = Y, 3 = Z'."
        )
    return np.array(["IXZY".index(letters.get(value, "I")) for value in "0123"], np.uint8)[matrix]


def _with_multiples(bits: np.ndarray, remarks: list[Line]) -> np.ndarray:
    """The rows of a linear code stand for their multiples by omega too."""
    x, z = np.hsplit(bits, 2)
    doubled, (rows, n) = np.vstack([bits, np.hstack([z, x ^ z])]), x.shape
    letters = paulis_of(doubled)
    is_linear = 2 * rows <= n and not pauli.anticommute(letters, letters).any()
    if not is_linear or len(gf2.independent_rows(doubled)) < 2 * rows:
        return bits
    stated = {size.k for size in notes.sizes_in(remarks)}
    if not stated & {n - rows, n - 2 * rows}:
        raise ValueError(
            "These rows may be all the stabilizers, or span a linear code over GF(4). Add the "
            f"comment '# [[{n}, {n - rows}]]' for the first, or '# [[{n}, {n - 2 * rows}]]'."
        )
    return doubled if n - 2 * rows in stated else bits


def _number(word: str, line: Line) -> Number:
    if not re.fullmatch("[0-9]{1,9}", word):
        raise line.error(f"An alist holds whole numbers from 0 up, got {word[:40]!r}.")
    return int(word), line
