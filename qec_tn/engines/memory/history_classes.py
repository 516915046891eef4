"""Classes of histories. A symmetry acts on all the syndromes of a history at once.

Generators are misread one by one, so a symmetry keeps the chances of a noisy readout only if it
permutes the generators, among those that are read equally well.
"""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qec_tn._util.arrays import Array, is_traced
from qec_tn._util.caches import keep_last
from qec_tn.algebra import clifford
from qec_tn.noise.readout import Readout
from qec_tn.symmetry.search import Group
from qec_tn.symmetry.spaces import all_syndromes

# A larger group gives way to a subgroup.
_MAX_ELEMENTS = 25_000


class Level(NamedTuple):
    """Each class's first member is that of a class of the level before, and one more reading."""

    parents: Array
    readings: Array
    sizes: Array


@dataclass(frozen=True, eq=False)
class HistoryGroup:
    """Its distinct permutations of the syndromes, and its distinct logical Cliffords."""

    images: np.ndarray
    tables: np.ndarray

    def count(self, length: int) -> int:
        """Of the classes of histories with so many syndromes, by Burnside's lemma."""
        return sum(times * fixed**length for fixed, times in self._fixed.items()) // len(
            self.images
        )

    @cached_property
    def _fixed(self) -> Counter[int]:
        return Counter((self.images == np.arange(self.images.shape[1])).sum(axis=1).tolist())


def readout_kinds(readout: Readout | None, checks: int) -> tuple[object, ...] | None:
    """Equal for generators that are read equally well, also in a slope."""
    if readout is None:
        return None
    listed = [each for each in (readout.a, readout.b) if each.ndim]
    if is_traced(*listed):
        return tuple(range(checks))
    return tuple(tuple(float(each[check]) for each in listed) for check in range(checks))


@keep_last(16)
def history_group(group: Group, kinds: tuple[object, ...] | None) -> HistoryGroup:
    """An element is listed as its images of the single bits, and then its logical table."""
    tableau, space = group.tableau, all_syndromes(group.tableau)
    checks, units = tableau.checks, 1 << np.arange(tableau.checks)[::-1]
    elements = np.append(units, space.size + clifford.identity_table(tableau.k))[None]
    steps: list[np.ndarray] = []
    for each in group.generators + group.paulis:
        table = clifford.compose(tableau.logical_table(each), np.arange(2 * 4**tableau.k))
        step = np.append(space.images(each), space.size + table)
        if len(larger := _closed(elements, [*steps, step])) <= _MAX_ELEMENTS:
            elements, steps = larger, [*steps, step]
    if kinds is not None:
        kind_of = np.full(space.size, -1)
        kind_of[units] = list(map(kinds.index, kinds))
        elements = elements[(kind_of[elements[:, :checks]] == kind_of[units]).all(axis=1)]
    bits = np.unique(elements[:, :checks], axis=0).astype(np.min_scalar_type(space.size))
    images = np.zeros((len(bits), 1), bits.dtype)
    for column in bits.T[::-1]:
        images = np.hstack([images, images ^ column[:, None]])
    return HistoryGroup(images, np.unique(elements[:, checks:], axis=0) - space.size)


@keep_last(4)
def levels_of_classes(group: HistoryGroup, depth: int) -> list[Level]:
    """For 1 to `depth` readings. What keeps a history fixed sorts the readings that can follow."""
    images, levels = group.images, []
    subgroups, numbers = [np.arange(len(images))], {np.arange(len(images)).tobytes(): 0}
    branches: list[np.ndarray] = []
    kept_by, sizes = np.zeros(1, int), np.ones(1)

    def number_of(members: np.ndarray) -> int:
        if numbers.setdefault(members.tobytes(), len(subgroups)) == len(subgroups):
            subgroups.append(members)
        return numbers[members.tobytes()]

    for _ in range(depth):
        for members in subgroups[len(branches) :]:
            own = images[members]
            firsts, counts = np.unique(own.min(axis=0), return_counts=True)
            narrower = [number_of(members[own[:, first] == first]) for first in firsts]
            branches.append(np.array([firsts, counts, narrower], int))
        widths = np.array([each.shape[1] for each in branches])
        parents = np.repeat(np.arange(len(kept_by)), widths[kept_by])
        shifts = widths.cumsum()[kept_by] - widths[kept_by].cumsum()
        readings, counts, kept_by = np.hstack(branches)[
            :, np.arange(len(parents)) + shifts[parents]
        ]
        sizes = sizes[parents] * counts
        levels.append(Level(parents, readings, sizes))
    return levels


def _closed(elements: np.ndarray, steps: list[np.ndarray]) -> np.ndarray:
    """All products, or a few more than the limit."""
    seen, frontier = {row.tobytes(): row for row in elements}, elements
    while len(frontier) and len(seen) <= _MAX_ELEMENTS:
        known = len(seen)
        for step in steps:
            seen.update({row.tobytes(): row for row in step[frontier]})
        frontier = np.array(list(seen.values())[known:], int).reshape(-1, elements.shape[1])
    return np.array(list(seen.values()))
