"""Finding, for any syndrome, its class and a symmetry that leads there from the representative.

A table for every syndrome would be as large as the decoder that it is meant to replace. Here a
syndrome first goes to its least image under a small, listed subgroup, and only those images have
an entry.
"""

import numpy as np

from qec_tn.algebra import clifford, gf2
from qec_tn.symmetry.orbits import Orbits
from qec_tn.symmetry.search import Group
from qec_tn.symmetry.spaces import all_syndromes

_MAX_SUBGROUP = 1024
_PRODUCT = clifford.PRODUCT.astype(np.uint8)
_UP_TO_PAULIS = np.arange(24) // 4


class Locator:
    def __init__(self, group: Group, representatives: np.ndarray) -> None:
        tableau = group.tableau
        space, normal = all_syndromes(tableau), np.tile(_UP_TO_PAULIS, (tableau.n, 1))
        # The subgroup's images and the entries then take about the same room.
        limit = min(_MAX_SUBGROUP, int(space.size**0.5))
        generators, targets, gates = clifford.list_elements(group.generators, normal, limit)
        self._sources = np.argsort(targets, axis=1).astype(np.uint8)
        self._undoing = np.take_along_axis(clifford.INVERSE[gates], self._sources, 1).astype("u1")

        basis = tableau.coset_basis[: tableau.checks, None]
        images = tableau.pauli_cosets(targets, clifford.PAULI_IMAGES[gates, basis]) >> 2 * tableau.k
        nibbles = (images[max(0, end - 4) : end] for end in range(tableau.checks, 0, -4))
        self._images = [gf2.span(each.astype(np.int32)) for each in nibbles]
        self._keys = Orbits(Group(tableau, tuple(generators)), space).representatives.astype("i4")
        self._labels, self._targets, self._gates = _routes(group, representatives, self._keys)

    @property
    def nbytes(self) -> int:
        subgroup = [self._sources, self._undoing, *self._images]
        entries = [self._keys, self._labels, self._targets, self._gates]
        return sum(each.nbytes for each in subgroup + entries)

    def locate(self, syndromes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each syndrome: its class, and the symmetry's targets and gates."""
        images = np.zeros((len(syndromes), len(self._sources)), dtype=np.int32)
        for position, table in enumerate(self._images):
            images ^= table[syndromes >> 4 * position & 15]
        elements = images.argmin(axis=1)[:, None]
        rows = self._keys.searchsorted(np.take_along_axis(images, elements, 1)[:, 0])
        middle = self._targets[rows]
        gates = _PRODUCT[self._undoing[elements, middle], self._gates[rows]]
        return self._labels[rows], self._sources[elements, middle], gates


def _routes(
    group: Group, representatives: np.ndarray, goals: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The class and the symmetry of each goal, from a breadth-first search that is then dropped."""
    space, n = all_syndromes(group.tableau), group.tableau.n
    parents, steps = np.full(space.size, -1, dtype=np.int32), np.zeros(space.size, dtype=np.uint8)
    parents[representatives] = frontier = representatives
    movers = list(map(space.mover, group.generators))
    while movers and len(frontier):
        found = []
        for number, move in enumerate(movers):
            images = move(frontier, 0 * frontier)[0]
            new = parents[images] < 0
            parents[images[new]], steps[images[new]] = frontier[new], number
            found.append(images[new])
        frontier = np.concatenate(found)

    positions = goals.copy()
    targets = np.tile(np.arange(n, dtype=np.uint8), (len(goals), 1))
    gates = np.zeros_like(targets)
    while len(rows := np.flatnonzero(parents[positions] != positions)):
        for number, generator in enumerate(group.generators):
            own = rows[steps[positions[rows]] == number]
            gates[own] = _PRODUCT[gates[own][:, generator.targets], generator.gates]
            targets[own] = targets[own][:, generator.targets]
        positions = parents[positions]
    return representatives.searchsorted(positions).astype(np.int32), targets, gates
