"""What a level needs to know of the blocks below it: their classes of syndromes, and their types.

Members of one class have channels that differ by a logical Clifford, which the outer code can see,
and by a logical Pauli after the channel, which only shifts the outer syndrome. So a type, or strict
class, is a class with a Clifford B, up to the class's invariances. Its channel is M = B N B'.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qec_tn._util.caches import keep_last
from qec_tn.algebra import clifford
from qec_tn.algebra.clifford import number_of
from qec_tn.algebra.tableau import Tableau
from qec_tn.symmetry.orbits import Orbits


class Frame(NamedTuple):
    """N(syndrome, offset) = B N B', for the Clifford B = `table` and the channel N of a class."""

    label: int
    table: np.ndarray
    offset: int


class BlockClasses(ABC):
    """Syndromes are Python integers of `checks` bits. `tableau` is the block's outermost code."""

    tableau: Tableau
    checks: int

    @property
    @abstractmethod
    def sizes(self) -> np.ndarray:
        """Of all classes, as floats."""

    @abstractmethod
    def size(self, label: int) -> int:
        """Of one class, exactly."""

    @abstractmethod
    def locate(self, syndrome: int) -> Frame: ...

    @abstractmethod
    def invariances(self, label: int) -> tuple[np.ndarray, np.ndarray]:
        """All tables B and classes a for which symmetry proves B N B' = L_a N."""

    @abstractmethod
    def members(self, label: int) -> list[int]: ...

    @abstractmethod
    def examples(self, label: int) -> list[int]:
        """Members that between them have every frame, up to the invariances."""

    @property
    @abstractmethod
    def logical_group(self) -> np.ndarray:
        """The tables of all logical Cliffords that symmetries perform, the identity first."""


class FirstLevelClasses(BlockClasses):
    def __init__(self, orbits: Orbits) -> None:
        self._orbits = orbits
        self.tableau = orbits.group.tableau
        self.checks = self.tableau.checks

    @property
    def sizes(self) -> np.ndarray:
        return self._orbits.sizes.astype(float)

    def size(self, label: int) -> int:
        return int(self._orbits.sizes[label])

    def locate(self, syndrome: int) -> Frame:
        frames = self._orbits.frames
        table = frames.tables[frames.cliffords[syndrome]]
        return Frame(int(self._orbits.labels[syndrome]), table, int(frames.offsets[syndrome]))

    def invariances(self, label: int) -> tuple[np.ndarray, np.ndarray]:
        return self._orbits.frames.invariances(self._orbits.members(label))

    def members(self, label: int) -> list[int]:
        return self._orbits.members(label).tolist()

    def examples(self, label: int) -> list[int]:
        members = self._orbits.members(label)
        _, first = np.unique(self._orbits.frames.cliffords[members], return_index=True)
        return members[np.sort(first)].tolist()

    @property
    def logical_group(self) -> np.ndarray:
        return self._orbits.logical_group


first_level_classes = keep_last(64)(FirstLevelClasses)


class BlockTypes:
    """The types of the given kinds of block, numbered through.

    A Clifford g of the kind's group acts as g M_t g' = L_shifts[g, t] M_images[g, t], and
    `absorbed[t, a]` says that L_a M_t = M_t.
    """

    def __init__(self, blocks: Sequence[BlockClasses]) -> None:
        self.blocks = blocks
        self.groups = tuple(tuple(sorted(map(number_of, b.logical_group))) for b in blocks)
        # By kind, class and Clifford B: the t and a in B N B' = L_a M_t.
        self.frames = [np.full((len(block.sizes), 24, 2), -1) for block in blocks]
        self._found: list[tuple[int, int, int, np.ndarray]] = []
        self.multiplicities: list[int] = []
        self._members: dict[tuple[int, bool], list[tuple[int, int]]] = {}
        for kind, block in enumerate(blocks):
            for label in range(len(block.sizes)):
                self._split_class(kind, label)

        self.kinds, self.labels, self.cliffords, self.absorbed = map(
            np.array, zip(*self._found, strict=True)
        )
        self.counts = np.bincount(self.kinds)
        self.first = np.cumsum(self.counts) - self.counts
        turned = [
            self.frames[kind][label, clifford.PRODUCT[:, gate]]
            for kind, label, gate, _ in self._found
        ]
        self.images, self.shifts = np.array(turned).T

    def silent_paulis(self, kind: int) -> list[int]:
        """The Paulis of a kind's group that commute with all of its channels."""
        own = np.flatnonzero(self.kinds == kind)
        return [
            gate
            for gate in self.groups[kind]
            if gate < 4
            and (self.images[gate, own] == own).all()
            and self.absorbed[own, self.shifts[gate, own]].all()
        ]

    def of_syndrome(self, kind: int, syndrome: int) -> tuple[int, int]:
        """The t and a in N(syndrome, 0) = L_a M_t."""
        label, table, offset = self.blocks[kind].locate(syndrome)
        number, shift = self.frames[kind][label, number_of(table)].tolist()
        return number, shift ^ offset

    def syndromes(self, number: int, every: bool) -> list[tuple[int, int]]:
        """Every syndrome of a type, or a few, each with its Pauli a."""
        if (number, every) not in self._members:
            kind, label = self.kinds[number], self.labels[number]
            block = self.blocks[kind]
            for syndrome in block.members(label) if every else block.examples(label):
                found, shift = self.of_syndrome(kind, syndrome)
                self._members.setdefault((found, every), []).append((syndrome, shift))
        return self._members[number, every]

    def _split_class(self, kind: int, label: int) -> None:
        tables, shifts = self.blocks[kind].invariances(label)
        fixing, frames = np.array(list(map(number_of, tables))), self.frames[kind][label]
        start = len(self._found)
        for gate in self.groups[kind]:
            if frames[gate, 0] < 0:
                frames[clifford.PRODUCT[gate, fixing], 0] = len(self._found)
                frames[clifford.PRODUCT[gate, fixing], 1] = clifford.PAULI_IMAGES[gate, shifts]
                absorbed = np.isin(np.arange(4), clifford.PAULI_IMAGES[gate, shifts[fixing == 0]])
                self._found.append((kind, label, gate, absorbed))
        # The group is transitive on the class, so its types are equally common.
        count = len(self._found) - start
        self.multiplicities += [self.blocks[kind].size(label) // count] * count
