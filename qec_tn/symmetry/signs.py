"""Which symmetries of the unsigned stabilizers are symmetries of the code and its noise.

An element may flip signs, which maps the code space to the space of some syndrome. It counts if a
Pauli that commutes with the noise brings that space back. So the elements that count are those that
fix a point of an affine action, on syndromes modulo the syndromes of such Paulis.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from qec_tn.algebra import clifford, gf2, pauli
from qec_tn.algebra.clifford import LocalClifford
from qec_tn.algebra.tableau import Tableau
from qec_tn.symmetry.spaces import packed

_MAX_ORBIT = 2_000_000


class SignRepair:
    """`allowed[q]` lists the single-qubit Cliffords that commute with the noise on qubit q.

    `paulis` has a row for each of them that is a Pauli.
    """

    def __init__(self, tableau: Tableau, allowed: Sequence[Sequence[int]]) -> None:
        self.tableau = tableau
        self._gate_for = [
            {tuple(clifford.PAULI_IMAGES[gate, 1:] - 1): gate for gate in reversed(gates)}
            for gates in allowed
        ]
        self.paulis = np.vstack(
            [
                pauli.single_qubit_paulis(tableau.n, pauli_type)[[pauli_type in g for g in allowed]]
                for pauli_type in (pauli.X, pauli.Y, pauli.Z)
            ]
        )
        syndromes = tableau.syndromes(self.paulis)
        self._solver = gf2.pseudo_inverse(syndromes)
        self._to_quotient = gf2.null_space(syndromes.T).T
        self._from_quotient = gf2.pseudo_inverse(self._to_quotient)

    def subgroup(
        self, generators: list[np.ndarray], order: int
    ) -> tuple[list[np.ndarray], int] | None:
        """Generators and order of the repairable elements; None if the orbit is too long."""
        shifts = [self._point_of(generator) for generator in generators]
        if not np.any(shifts):
            return generators, order
        matrices = [self._matrix_of(generator) for generator in generators]
        tree = _orbit_tree(matrices, shifts)
        if tree is None:
            return None
        inverses = [np.argsort(generator) for generator in generators]

        def brought_back(element: np.ndarray) -> np.ndarray:
            point = packed(self._point_of(element)[None]).item()
            while (edge := tree[point]) is not None:
                point, step = edge
                element = inverses[step][element]
            return element

        elements = map(brought_back, _random_elements(generators))
        return _generating_set(elements, order // len(tree)), order // len(tree)

    def repaired(self, points: np.ndarray) -> LocalClifford:
        lifted = self._lift(points)
        selection = gf2.matmul(self._displacement(lifted), self._solver)
        return lifted.then(LocalClifford.in_place(pauli.combine(selection, self.paulis)))

    def _lift(self, points: np.ndarray) -> LocalClifford:
        targets, axes = np.divmod(points.reshape(-1, 3), 3)
        gates = [table[tuple(row)] for table, row in zip(self._gate_for, axes, strict=True)]
        return LocalClifford(targets[:, 0], np.array(gates))

    def _displacement(self, operation: LocalClifford) -> np.ndarray:
        """The syndrome of the space onto which the operation maps the code space."""
        checks = self.tableau.checks
        flipped = self.tableau.row_images(operation)[1][:checks]
        if not flipped.any():
            return flipped
        error = pauli.combine(flipped, self.tableau.coset_basis[:checks])
        return self.tableau.syndromes(operation.conjugate(error)[0])

    def _point_of(self, points: np.ndarray) -> np.ndarray:
        return gf2.matmul(self._displacement(self._lift(points)), self._to_quotient)

    def _matrix_of(self, points: np.ndarray) -> np.ndarray:
        on_syndromes = self.tableau.syndrome_map(self._lift(points))
        return gf2.matmul(gf2.matmul(self._from_quotient, on_syndromes), self._to_quotient)


def _orbit_tree(
    matrices: list[np.ndarray], shifts: list[np.ndarray]
) -> dict[bytes, tuple[bytes, int] | None] | None:
    """For each point in the orbit of zero, its parent and the generator that leads from there."""
    frontier = np.zeros((1, len(shifts[0])), dtype=np.uint8)
    tree: dict[bytes, tuple[bytes, int] | None] = {packed(frontier).item(): None}
    while len(frontier):
        parents, found = packed(frontier).tolist(), []
        for step, (matrix, shift) in enumerate(zip(matrices, shifts, strict=True)):
            images = gf2.matmul(frontier, matrix) ^ shift
            names = packed(images).tolist()
            new = [row for row, name in enumerate(names) if name not in tree]
            tree |= {names[row]: (parents[row], step) for row in new}
            found.append(images[new])
            if len(tree) > _MAX_ORBIT:
                return None
        frontier = np.vstack(found)
    return tree


def _random_elements(generators: list[np.ndarray]) -> Iterator[np.ndarray]:
    """Nearly uniform elements by product replacement, from a fixed seed."""
    rng = np.random.default_rng(0)
    pool = generators * (2 + 10 // len(generators))
    element = pool[0]
    warm_up = 10 * len(pool)
    while True:
        first, second = rng.choice(len(pool), 2, replace=False)
        pool[first] = pool[first][pool[second]]
        element = element[pool[first]]
        warm_up -= 1
        if warm_up < 0:
            yield element


@dataclass
class _Level:
    base_point: int
    # For each point in the orbit of the base point, an element that takes it back there.
    returns: dict[int, np.ndarray]
    generators: list[np.ndarray] = field(default_factory=list)

    def add(self, generator: np.ndarray) -> None:
        self.generators.append(generator)
        queue = list(self.returns)
        for point in queue:
            for step in self.generators:
                if (image := int(step[point])) not in self.returns:
                    self.returns[image] = self.returns[point][np.argsort(step)]
                    queue.append(image)


def _generating_set(elements: Iterator[np.ndarray], order: int) -> list[np.ndarray]:
    """Randomised Schreier-Sims. Reaching the known order proves that the set is complete."""
    chain: list[_Level] = []
    kept = []
    while math.prod(len(level.returns) for level in chain) < order:
        element = residue = next(elements)
        depth = 0
        while depth < len(chain) and residue[chain[depth].base_point] in chain[depth].returns:
            residue = chain[depth].returns[residue[chain[depth].base_point]][residue]
            depth += 1
        identity = np.arange(len(residue))
        moved = np.flatnonzero(residue != identity)
        if len(moved):
            if depth == len(chain):
                chain.append(_Level(int(moved[0]), {int(moved[0]): identity}))
            for level in chain[: depth + 1]:
                level.add(residue)
            kept.append(element)
    return kept
