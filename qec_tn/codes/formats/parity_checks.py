"""Deciding which code a matrix of bits, or an Hx and an Hz matrix, stands for."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from qec_tn._util.reading import Line
from qec_tn.algebra import gf2, pauli
from qec_tn.codes.formats import notes
from qec_tn.codes.formats.gauge_groups import GAUGE_FIX, signed_generators, subsystem_code
from qec_tn.codes.formats.labels import named_half
from qec_tn.codes.size import check_qubits, check_rows
from qec_tn.codes.stabilizer import LAYOUTS, StabilizerCode, from_paulis, paulis_of

_PAIR_FIX = "If it is Hx or Hz alone, load the two files together: codes.load(hx, hz)."


class BitMatrix(NamedTuple):
    bits: np.ndarray
    # The layout that the file itself marks, and otherwise those usual in its format.
    layout: str | None = None
    usual: tuple[str, ...] = ("blocks",)
    # 'x' or 'z', if a label says that this is Hx or Hz.
    half: str = ""
    notes: Sequence[Line] = ()
    lines: Sequence[Line] = ()
    # The other reading, in a format that some programs write by columns and others by rows.
    transpose: np.ndarray | None = None
    # Whether each entry gave its Pauli, so that no note can reorder the columns.
    is_spelled: bool = False
    # For each row, whether it is a gauge generator. The others are stabilizers.
    is_gauge: Sequence[bool] = ()

    @property
    def has_gauge(self) -> bool:
        return any(self.is_gauge)

    def as_gauge(self) -> "BitMatrix":
        """Unless labels have told its gauge generators from its stabilizers."""
        return self if self.has_gauge else self._replace(is_gauge=[True] * len(self.bits))

    def place(self, row: int) -> str:
        return self.lines[row].place if self.lines else f"row {row + 1}"

    def named_half(self, name: str) -> str | None:
        remarks = " ".join(line.text for line in self.notes if not self.lines)
        return named_half(name) or self.half or named_half(remarks)

    def orientations(self) -> list["BitMatrix"]:
        """The transpose counts only if it has fewer rows, as checks are fewer than qubits.

        Gauge generators need not be.
        """
        if self.transpose is None or (len(self.transpose) >= len(self.bits) and not self.has_gauge):
            return [self]
        is_gauge = [self.has_gauge] * len(self.transpose)
        return [self, self._replace(bits=self.transpose, is_gauge=is_gauge)]


def single_code(matrix: BitMatrix, layout: str | None, name: str, n: int | None) -> StabilizerCode:
    return _only_code(lambda each: _paulis(each, layout, name), n, matrix)


def css_code(hx: BitMatrix, hz: BitMatrix, n: int | None) -> StabilizerCode:
    """The X checks come first."""
    return _only_code(_css_paulis, n, hx, hz)


def _only_code(
    to_paulis: Callable[..., np.ndarray], n: int | None, *matrices: BitMatrix
) -> StabilizerCode:
    """Exactly one orientation of the matrices must give a code. A stated n may choose it."""
    readings, failures = [], []
    for oriented in product(*map(BitMatrix.orientations, matrices)):
        try:
            readings.append((to_paulis(*oriented), oriented))
        except ValueError as failure:
            failures.append(failure)
    if not readings:
        raise failures[0 if matrices[0].has_gauge else -1]
    readings = [each for each in readings if each[0].shape[1] == n] or readings
    if len(readings) > 1:
        raise ValueError(
            "The alist gives a code whether its columns or its rows come first. State the number "
            "of qubits, as in qubits=9, or save it as rows of bits."
        )
    paulis, oriented = readings[0]
    check_qubits(paulis.shape[1])
    check_rows(len(paulis))
    if not oriented[0].has_gauge:
        return from_paulis(paulis)
    is_gauge = [flag for each in oriented for flag in each.is_gauge]
    places = [each.place(row) for each in oriented for row in range(len(each.bits))]
    return subsystem_code(signed_generators(paulis), is_gauge, places.__getitem__)


def _paulis(matrix: BitMatrix, layout: str | None, name: str) -> np.ndarray:
    columns = matrix.bits.shape[1]
    if columns % 2:
        raise ValueError(
            f"The matrix has {columns} columns, but [X|Z] needs two for each qubit. {_PAIR_FIX}"
        )
    order = None if matrix.is_spelled else notes.column_order(matrix.notes)
    stated = "blocks" if order == "exchanged" else order
    if len({layout, matrix.layout, stated} - {None}) > 1:
        fix = f"leave out layout={layout!r}" if layout else "it cannot be interleaved"
        raise ValueError(f"The file marks its X and Z parts, so {fix}.")
    if order == "exchanged":
        matrix = matrix._replace(bits=np.roll(matrix.bits, columns // 2, axis=1))
    if not (layout or order or matrix.is_spelled):
        x, z = (part.any(axis=1) for part in np.hsplit(matrix.bits, 2))
        may_be_two = matrix.lines and not matrix.layout and (x & z).any()
        notes.check_plain_order(matrix.notes, matrix.lines[0].number if may_be_two else None)
    layout = layout or matrix.layout or stated
    if not layout and (half := matrix.named_half(name)):
        raise ValueError(
            f"Its name or title says that this is H{half}. {_PAIR_FIX} If it is a whole code, "
            "pass layout='blocks' for [X|Z]."
        )
    return _commuting_paulis(matrix, (layout,) if layout else matrix.usual)


def _commuting_paulis(matrix: BitMatrix, layouts: tuple[str, ...]) -> np.ndarray:
    readings = {layout: paulis_of(matrix.bits, layout) for layout in LAYOUTS}
    clashes = {x: None if matrix.has_gauge else pauli.first_clash(readings[x]) for x in layouts}
    valid = [readings[layout] for layout in layouts if clashes[layout] is None]
    if len(valid) > 1 and not np.array_equal(valid[0], valid[1]):
        verb = "can be read" if matrix.has_gauge else "commute"
        raise ValueError(
            f"The rows {verb} in both orders of columns, which give different codes. Pass "
            f"layout='blocks' for [X|Z], or layout='interleaved' for x0 z0 x1 z1 ... {_PAIR_FIX}"
        )
    if valid:
        return valid[0]
    first, second = map(matrix.place, clashes[layouts[0]] or ())
    fix = "Check them for a mistyped bit."
    if not matrix.layout:
        for layout in readings.keys() - layouts:
            if pauli.first_clash(readings[layout]) is None:
                fix = f"With layout={layout!r} all rows commute."
        fix += f" {_PAIR_FIX}"
    order = "[X|Z]" if layouts[0] == "blocks" else "x0 z0 x1 z1 ..."
    raise ValueError(f"Read as {order}, {first} and {second} anticommute. {fix} {GAUGE_FIX}")


def _css_paulis(hx: BitMatrix, hz: BitMatrix) -> np.ndarray:
    x, z = hx.bits, hz.bits
    if x.shape[1] != z.shape[1]:
        why = f"Hx has {x.shape[1]} columns and Hz has {z.shape[1]}. Both need one for each qubit."
    elif not hx.has_gauge and (overlaps := gf2.matmul(x, z.T)).any():
        first, second = divmod(int(overlaps.argmax()), len(z))
        rows = f"{hx.place(first).capitalize()} of Hx and {hz.place(second)} of Hz"
        why = f"{rows} anticommute: they share an odd number of qubits. {GAUGE_FIX}"
    else:
        return np.vstack([pauli.X * x, pauli.Z * z])
    is_transposed = len(x) == len(z) and not gf2.matmul(x.T, z).any()
    raise ValueError(why + is_transposed * " Their transposes fit: checks must be rows.")
