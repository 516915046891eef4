"""A stabilizer group as a network on a square lattice of cells.

Each generator is routed along some edges, where it adds a value to the edge's bits. A cell allows
every sum of what the generators do at its four legs and its qubit. The routes are chosen so that
settings which all cells allow are just the elements of the group, once each.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from qec_tn._util.arrays import Array
from qec_tn.algebra import gf2, pauli

# A column and a row.
Cell = tuple[int, int]
NORTH, SOUTH, WEST, EAST, QUBIT = range(5)
_LEG_TOWARDS = {(0, -1): NORTH, (0, 1): SOUTH, (-1, 0): WEST, (1, 0): EAST}


@dataclass(frozen=True, eq=False)
class Lattice:
    """The boundary moves from west to east. Arrays are by column and row.

    An element of the group is the product over qubits of `phases[qubit, p]` times the Pauli p, and
    of `amplitudes[kind, north, south, west, east, p]` over cells. A cell without a qubit has -1.
    """

    qubits: np.ndarray
    kinds: np.ndarray
    amplitudes: np.ndarray
    phases: np.ndarray
    # A row for each generator and cell on its way: the generator, column, row and five values.
    visits: np.ndarray

    @property
    def legs(self) -> tuple[int, int]:
        """The dimensions within a column, and between columns."""
        return self.amplitudes.shape[1], self.amplitudes.shape[3]

    @cached_property
    def cells_of_qubits(self) -> np.ndarray:
        """Positions in the flattened lattice."""
        return self.qubits.ravel().argsort()[-len(self.phases) :]

    def outcomes(self, characters: Array) -> np.ndarray:
        """Of the generators, from rows with a character of each cell's Pauli, north and west."""
        generators, columns, rows, north, _, west, _, own = self.visits.T
        values = np.ravel_multi_index((own, north, west), (4, *self.legs)).astype(np.uint8)
        met = characters[:, np.ravel_multi_index((columns, rows), self.kinds.shape)]
        starts = np.flatnonzero(np.diff(generators, prepend=-1))
        return np.bitwise_count(np.bitwise_xor.reduceat(met & values, starts, axis=1)) & 1


class Routes:
    def __init__(self, generators: np.ndarray, cells: Iterable[Cell]) -> None:
        """`cells` has one for each qubit."""
        self._cells = list(cells)
        self._values: dict[tuple[int, int, int], list[int]] = defaultdict(lambda: [0] * 5)
        for generator, qubit in np.argwhere(generators).tolist():
            self._values[generator, *self._cells[qubit]][QUBIT] = int(generators[generator, qubit])

    def add(self, generator: int, way: Iterable[Cell], value: int = 1) -> None:
        """The way goes from each cell to a neighbour."""
        for pair in pairwise(way):
            for here, there in (pair, pair[::-1]):
                leg = _LEG_TOWARDS[there[0] - here[0], there[1] - here[1]]
                self._values[generator, *here][leg] ^= value

    def lattice(self, phases: np.ndarray, multiplies_down: bool = False) -> Lattice:
        """With `multiplies_down`, legs within a column hold the product of the Paulis above."""
        visits = np.array([[*key, *values] for key, values in sorted(self._values.items())])
        corner = np.vstack([visits[:, 1:3], self._cells]).min(axis=0)
        visits[:, 1:3] -= corner
        cells = np.array(self._cells) - corner
        qubits = np.full(np.vstack([visits[:, 1:3], cells]).max(axis=0) + 1, -1)
        qubits[*cells.T] = np.arange(len(cells))

        shape = (*[4 if multiplies_down else 2] * 2, 2, 2, 4)
        at_cell = defaultdict(set)
        entries = np.ravel_multi_index(tuple(visits[:, 3:].T), shape).tolist()
        for cell, entry in zip(visits[:, 1:3].tolist(), entries, strict=True):
            at_cell[tuple(cell)].add(entry)
        kinds, numbers = np.zeros(qubits.shape, np.int32), {frozenset({0}): 0}
        for cell, own in at_cell.items():
            allowed = frozenset(gf2.span(np.array(list(own))).tolist())
            kinds[cell] = numbers.setdefault(allowed, len(numbers))
        amplitudes = np.zeros((len(numbers), *shape), complex)
        for table, allowed in zip(amplitudes, numbers, strict=True):
            table.flat[list(allowed)] = 1
        if multiplies_down:
            north, south, _, _, own = np.indices(shape)
            amplitudes *= pauli.product_phase(north, north ^ south ^ own, 1)
        return Lattice(qubits, kinds, amplitudes, phases, visits)
