"""Classes of syndromes under a group, and the frames that relate the channels within a class.

A syndrome is named by its index in a space. Write N(s, l) for the channel of syndrome s after a
recovery of logical class l, and L_l for a logical Pauli, so that N(s, l) = L_l N(s, 0). The frame
of s is a logical Clifford B and an offset:

    N(s, offset) = B N(representative, 0) B'
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qec_tn._util.arrays import Array, on_device
from qec_tn._util.budget import Budget, TooLargeError, format_count
from qec_tn._util.caches import keep_last
from qec_tn.algebra import clifford
from qec_tn.symmetry.search import Group
from qec_tn.symmetry.spaces import Mover, Space

# Labels, one generator's images, frames, and the temporaries of merging.
BYTES_PER_SYNDROME = 48
_MAX_CHECKS = 30  # Labels are 32-bit integers.
_MAX_TABLE_ENTRIES = 10**8
_MAX_INVARIANCES = 200_000


def require_room_for_syndromes(checks: int, budget: Budget, advice: str = "") -> None:
    if checks > _MAX_CHECKS:
        raise TooLargeError(
            f"Listing all 2^{checks} syndromes passes the limit of 2^{_MAX_CHECKS}, whatever the "
            f"budget. {advice}".strip()
        )
    task = f"Listing all {format_count(2**checks)} syndromes"
    budget.require_memory(BYTES_PER_SYNDROME * 2**checks, task, advice)


class Orbits:
    """`labels[s]` is the class of syndrome s. A class's representative is its smallest member."""

    def __init__(self, group: Group, space: Space) -> None:
        self.group, self.space = group, space
        roots = np.arange(space.size, dtype=np.int32)
        if group.roots is not None and len(group.roots) == space.size:
            roots = group.roots
        else:
            for generator in group.generators:
                roots = merge_along(roots, space.images(generator))
        is_root = roots == np.arange(len(roots), dtype=np.int32)
        self.representatives = np.flatnonzero(is_root)
        self.labels = (np.cumsum(is_root, dtype=np.int32) - 1)[roots]
        self.sizes = np.bincount(self.labels)

    @cached_property
    def counts(self) -> Array:
        """`sizes`, ready for a kernel."""
        return on_device(self.sizes * 1.0)

    def members(self, index: int) -> np.ndarray:
        return np.flatnonzero(self.labels == index)

    @cached_property
    def logical_group(self) -> np.ndarray:
        """The tables of all logical Cliffords that the symmetries perform, the identity first."""
        tableau, symmetries = self.group.tableau, self.group.generators + self.group.paulis
        return generated_group(list(map(tableau.logical_table, symmetries)), tableau.k)

    @cached_property
    def frames(self) -> "Frames":
        return Frames(self.group, self.space, self.representatives)


def merge_along(roots: np.ndarray, images: np.ndarray) -> np.ndarray:
    """Union-find on arrays: join each point's set with its image's, under the smallest member."""
    here, there = roots, roots[images]
    while (apart := here != there).any():
        here, there = here[apart], there[apart]
        np.minimum.at(roots, np.maximum(here, there), np.minimum(here, there))
        while not np.array_equal(jumped := roots[roots], roots):
            roots = jumped
        here, there = roots[here], roots[there]
    return roots


@keep_last(32)
def orbits_of(group: Group, space: Space) -> Orbits:
    return Orbits(group, space)


class Frames:
    """Syndrome s has the Clifford `tables[cliffords[s]]` and the offset `offsets[s]`."""

    def __init__(self, group: Group, space: Space, representatives: np.ndarray) -> None:
        self._steps = [
            _Step(group.tableau.logical_table(each), space.mover(each))
            for each in group.generators + group.paulis
        ]
        self._k = k = group.tableau.k
        self._known = [clifford.identity_table(k)]
        self._numbers = {self._known[0].tobytes(): 0}
        self._invariances: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self.cliffords = np.full(space.size, -1, dtype=np.int32)
        self.offsets = np.zeros(len(self.cliffords), dtype=np.min_scalar_type(4**k - 1))
        self.cliffords[representatives] = 0

        steps = self._steps[: len(group.generators)]
        frontier = representatives
        while steps and len(frontier):
            found = []
            for step in steps:
                images, offsets = step.move(frontier, self.offsets[frontier])
                new = self.cliffords[images] < 0
                found.append(images[new])
                self.offsets[found[-1]] = offsets[new]
                self.cliffords[found[-1]] = self._after(step, self.cliffords[frontier[new]])
            frontier = np.concatenate(found)
        self.tables = np.array(self._known)
        self.inverse_tables = clifford.invert(self.tables)

    def pull_back(self, syndromes: np.ndarray | slice | int, logical: np.ndarray) -> np.ndarray:
        """The class a with N(s, logical) = B N(representative, a) B'."""
        relative = logical ^ self.offsets[syndromes]
        return self.inverse_tables[self.cliffords[syndromes], relative] >> 1

    def push_forward(self, syndromes: np.ndarray, classes: Array) -> np.ndarray:
        """The inverse of `pull_back`."""
        return (self.tables[self.cliffords[syndromes], classes] >> 1) ^ self.offsets[syndromes]

    def invariances(self, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """All tables B and classes a for which symmetry proves B N B' = L_a N.

        N is N(representative, 0) for the class with the given members.
        """
        representative = int(members[0])
        if representative not in self._invariances:
            loops = list(self._loops(members))
            self._invariances[representative] = close_invariances(loops, self._k)
        return self._invariances[representative]

    def canonical(
        self, members: np.ndarray, number: int, shift: int, base: int = 0
    ) -> tuple[np.ndarray, int]:
        """The simplest (C, p) with L_p C (L_base N) C' = L_shift B N B', for B = tables[number]."""
        return simplest_frame(self.invariances(members), self.tables[number], shift, base)

    def _loops(self, members: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
        """Schreier generators: where two routes reach one syndrome, their frames must agree."""
        for step in self._steps:
            images, offsets = step.move(members, self.offsets[members])
            shape = (len(self.tables), len(self.tables), 4**self._k)
            columns = (self.cliffords[members], self.cliffords[images])
            edges = np.ravel_multi_index((*columns, self.pull_back(images, offsets)), shape)
            for start, end, shift in zip(*np.unravel_index(np.unique(edges), shape), strict=True):
                arrived = clifford.compose(step.table, self.tables[start])
                yield clifford.compose(self.inverse_tables[end], arrived), int(shift)

    def _after(self, step: "_Step", numbers: np.ndarray) -> np.ndarray:
        products = np.zeros(len(self._known), dtype=np.int32)
        for number in np.flatnonzero(np.bincount(numbers)):
            table = clifford.compose(step.table, self._known[number])
            products[number] = self._numbers.setdefault(table.tobytes(), len(self._known))
            if products[number] == len(self._known):
                self._known.append(table)
                _require_small(len(self._known), self._k, _MAX_TABLE_ENTRIES // len(table))
        return products[numbers]


class _Step(NamedTuple):
    """One symmetry's action on logical Paulis and on cosets."""

    table: np.ndarray
    move: Mover


def generated_group(tables: list[np.ndarray], k: int) -> np.ndarray:
    return close_invariances([(table, 0) for table in tables], k)[0]


def simplest_frame(
    invariances: tuple[np.ndarray, np.ndarray],
    table: np.ndarray,
    shift: int,
    base: int,
    start: np.ndarray | None = None,
) -> tuple[np.ndarray, int]:
    """The simplest (C, p) with L_p C M C' = L_shift B N B', for B = table and M = L_base N.

    With `start`, M is that channel conjugated by the inverse of `start`.
    """
    tables, shifts = invariances
    products = clifford.compose(table, tables)
    paulis = shift ^ (table[shifts] >> 1) ^ (products[:, base] >> 1)
    products = products if start is None else clifford.compose(products, start)
    options = np.column_stack([products, paulis])
    best = options[np.lexsort(options.T[::-1])[0]]
    return best[:-1], int(best[-1])


def close_invariances(
    candidates: list[tuple[np.ndarray, int]], k: int
) -> tuple[np.ndarray, np.ndarray]:
    """The group that pairs (B, a) with B N B' = L_a N generate, the identity first."""
    elements = [(clifford.identity_table(k), 0)]
    seen = {(elements[0][0].tobytes(), 0)}
    generators = []
    limit = min(_MAX_INVARIANCES, _MAX_TABLE_ENTRIES // 4**k)
    for candidate in candidates:
        if (candidate[0].tobytes(), candidate[1]) in seen:
            continue
        generators.append(candidate)
        for table, shift in elements:
            for outer, outer_shift in generators:
                product = clifford.compose(outer, table), int(outer[shift] >> 1) ^ outer_shift
                if (key := (product[0].tobytes(), product[1])) not in seen:
                    seen.add(key)
                    elements.append(product)
            _require_small(len(elements), k, limit)
    tables, shifts = zip(*elements, strict=True)
    return np.array(tables), np.array(shifts)


def _require_small(count: int, k: int, limit: int) -> None:
    if count > limit:
        raise TooLargeError(
            f"Relating the syndromes takes more than {format_count(limit)} logical Cliffords on "
            f"{k} qubits. The optimal decoder's infidelity needs none of them, nor does "
            "reduce=False."
        )
