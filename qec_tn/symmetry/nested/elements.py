"""The outer code's symmetries, listed, and their action on patterns of inner types.

A symmetry's gate on a qubit must be a Clifford that the block there can perform. It turns the
block's type into another. With F(pattern, coset) the outer channel and B the logical action,

    F(image of the pattern, image of the coset + the types' Pauli shifts) = B F(pattern, coset) B'
"""

import numpy as np

from qec_tn.algebra import clifford
from qec_tn.algebra.clifford import LocalClifford
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.noise.invariance import NoiseSymmetry
from qec_tn.symmetry.nested.inner import BlockTypes
from qec_tn.symmetry.search import Group, find_group

# A larger group gives way to a subgroup, which is as exact and only reduces less.
MAX_ELEMENTS = 100_000


class Elements:
    """Element g is `LocalClifford(targets[g], gates[g])`, and element 0 is the identity.

    They are listed modulo the Paulis that change no pattern, whose logical tables are `kernel`.
    """

    def __init__(
        self, code: StabilizerCode, types: BlockTypes, kinds: tuple[int, ...], reduce: bool
    ) -> None:
        self.tableau, self.types = code.tableau, types
        silent = [types.silent_paulis(kind) for kind in range(len(types.groups))]
        normal = np.array([clifford.PRODUCT[silent[k]].min(axis=0) for k in kinds])
        units = np.eye(code.n, dtype=np.uint8)
        allowed = np.array([a * units[q] for q, kind in enumerate(kinds) for a in silent[kind]])
        self.kernel = list(map(self.tableau.logical_table, self.tableau.logical_paulis(allowed)))
        group = Group(self.tableau)
        if reduce:
            group = find_group(code, NoiseSymmetry(kinds, (0,) * code.n, types.groups))
        listing = clifford.list_elements(group.generators + group.paulis, normal, MAX_ELEMENTS)
        self.generators, self.targets, self.gates = listing

        # A pattern's key counts through the types of its qubits, the first most significant.
        self.first, self.counts = types.first[list(kinds)], types.counts[list(kinds)]
        self._strides = np.cumprod([1, *self.counts[:0:-1]])[::-1]
        self._digits = types.images - types.first[types.kinds]
        self._tables: dict[int, np.ndarray] = {}

    def __len__(self) -> int:
        return len(self.targets)

    def operation(self, element: int) -> LocalClifford:
        return LocalClifford(self.targets[element], self.gates[element])

    def logical_table(self, element: int) -> np.ndarray:
        if element not in self._tables:
            self._tables[element] = self.tableau.logical_table(self.operation(element))
        return self._tables[element]

    def key_terms(self, elements: np.ndarray, qubit: int, types: np.ndarray) -> np.ndarray:
        """What each type on the qubit adds to the key of the image under each element."""
        digits = self._digits[self.gates[elements, qubit], types[:, None]]
        return digits * self._strides[self.targets[elements, qubit]]

    def keys(self, elements: np.ndarray, patterns: np.ndarray) -> np.ndarray:
        """Of the image of each pattern, or of its first few qubits, under each element."""
        keys = np.zeros((len(patterns), len(elements)), dtype=np.int64)
        for qubit, types in enumerate(patterns.T):
            present, rows = np.unique(types, return_inverse=True)
            keys += self.key_terms(elements, qubit, present)[rows]
        return keys

    def pattern_of(self, key: int) -> np.ndarray:
        return self.first + key // self._strides % self.counts

    def cosets(self, elements: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """The coset of an error's image under each element, without the types' shifts."""
        paulis = clifford.PAULI_IMAGES[self.gates[elements], errors]
        return self.tableau.pauli_cosets(self.targets[elements], paulis)

    def shifts(self, elements: np.ndarray, patterns: np.ndarray) -> np.ndarray:
        """The coset of the Paulis that a pattern's types shed under each element."""
        paulis = self.types.shifts[self.gates[elements], patterns]
        return self.tableau.pauli_cosets(self.targets[elements], paulis)
