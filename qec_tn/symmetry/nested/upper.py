"""The classes of a block made of inner blocks: orbits of (pattern of inner types, outer syndrome).

The channel of a class is F(pattern, (syndrome, 0)) for its least pattern and least syndrome.
"""

import math
from functools import cached_property
from itertools import product

import numpy as np

from qec_tn.algebra import clifford
from qec_tn.algebra.clifford import LocalClifford
from qec_tn.codes.concatenated import join_syndrome, split_syndrome
from qec_tn.symmetry.nested.elements import Elements
from qec_tn.symmetry.nested.inner import BlockClasses, Frame
from qec_tn.symmetry.nested.representatives import absorbed_cosets, least_patterns, least_syndromes
from qec_tn.symmetry.orbits import close_invariances, generated_group


class UpperClasses(BlockClasses):
    """`counts[p]` is how many choices of the inner syndromes have a pattern in the orbit of p.

    The patterns are found at once, and the classes within each only when they are asked for.
    """

    def __init__(self, elements: Elements, kinds: tuple[int, ...]) -> None:
        self.elements, self.types, self.tableau = elements, elements.types, elements.tableau
        self._kinds, self._everyone = kinds, np.arange(len(elements))
        self._inner_checks = self.types.blocks[0].checks
        self._logical_bits = 2 * self.tableau.k
        self.checks = self.tableau.n * self._inner_checks + self.tableau.checks
        self.patterns, self._fixing = least_patterns(elements)
        self.counts = len(elements) / self._fixing
        for types in self.patterns.T:
            self.counts *= np.array(self.types.multiplicities, dtype=float)[types]

    @cached_property
    def _classes(self) -> tuple[np.ndarray, np.ndarray]:
        roots = least_syndromes(self.elements, self.patterns, self._fixing)
        starts = np.arange(len(roots))[:, None] << self.tableau.checks
        orbit_sizes = np.bincount((starts + roots).ravel())
        entries = np.flatnonzero(orbit_sizes)
        return entries, orbit_sizes[entries]

    @property
    def entries(self) -> np.ndarray:
        """For each class, (number of its pattern) * (number of outer syndromes) + syndrome."""
        return self._classes[0]

    @cached_property
    def sizes(self) -> np.ndarray:
        return self.counts[self.entries >> self.tableau.checks] * self._classes[1]

    def size(self, label: int) -> int:
        row = self.entries[label] >> self.tableau.checks
        inner = math.prod(self.types.multiplicities[each] for each in self.patterns[row])
        return len(self.elements) // int(self._fixing[row]) * inner * int(self._classes[1][label])

    def resolve(self, syndrome: int) -> tuple[np.ndarray, int]:
        """The pattern and coset with N(syndrome, l) = F(pattern, coset ^ l)."""
        inner, own = split_syndrome(syndrome, self._inner_checks, self.tableau)
        pattern, shifts = np.array(list(map(self.types.of_syndrome, self._kinds, inner))).T
        return pattern, own << self._logical_bits ^ self._coset_of(shifts)

    def locate(self, syndrome: int) -> Frame:
        key, coset, element = self._least_image(syndrome)
        entry = int(np.searchsorted(self._keys, key)) << self.tableau.checks
        label = np.searchsorted(self.entries, entry | coset >> self._logical_bits)
        table = clifford.invert(self.elements.logical_table(element))
        return Frame(int(label), table, int(table[coset % len(table)] >> 1))

    def symmetry(self, source: int, target: int) -> LocalClifford:
        """An outer symmetry that carries one syndrome to another of its class."""
        there, back = (self.elements.operation(self._least_image(s)[2]) for s in (source, target))
        return there.then(back.inverse())

    def invariances(self, label: int) -> tuple[np.ndarray, np.ndarray]:
        pattern, coset = self._state(label)
        keys, cosets = self._images(pattern, coset)
        fixers = np.flatnonzero(keys == keys[0])
        changes = cosets[fixers, None] ^ absorbed_cosets(self.elements, pattern) ^ coset
        found = [
            (self.elements.logical_table(int(fixers[row])), int(changes[row, column]))
            for row, column in np.argwhere(changes >> self._logical_bits == 0)
        ]
        return close_invariances([(t, 0) for t in self.elements.kernel] + found, self.tableau.k)

    def representative(self, label: int) -> int:
        return self._syndromes(*self._state(label), every=False)[0]

    def members(self, label: int) -> list[int]:
        keys, cosets = self._images(*self._state(label))
        found = []
        for key in np.unique(keys):
            pattern = self.elements.pattern_of(key)
            reached = cosets[keys == key, None] ^ absorbed_cosets(self.elements, pattern)
            for own in np.unique(reached >> self._logical_bits).tolist():
                found += self._syndromes(pattern, own << self._logical_bits, every=True)
        return sorted(found)

    def examples(self, label: int) -> list[int]:
        keys, cosets = self._images(*self._state(label))
        return [
            self._syndromes(self.elements.pattern_of(keys[g]), int(cosets[g]), every=False)[0]
            for g in self._one_for_each_table
        ]

    @cached_property
    def logical_group(self) -> np.ndarray:
        tables = list(map(self.tableau.logical_table, self.elements.generators))
        return generated_group(self.elements.kernel + tables, self.tableau.k)

    @cached_property
    def _one_for_each_table(self) -> list[int]:
        tables = [self.elements.logical_table(element) for element in range(len(self.elements))]
        return sorted(np.unique(tables, axis=0, return_index=True)[1].tolist())

    @cached_property
    def _keys(self) -> np.ndarray:
        return self.elements.keys(self._everyone[:1], self.patterns)[:, 0]

    def _state(self, label: int) -> tuple[np.ndarray, int]:
        row, own = divmod(int(self.entries[label]), 1 << self.tableau.checks)
        return self.patterns[row], own << self._logical_bits

    def _images(self, pattern: np.ndarray, coset: int) -> tuple[np.ndarray, np.ndarray]:
        """Keys and cosets, under every element."""
        cosets = self.elements.cosets(self._everyone, self.tableau.errors(coset))
        cosets ^= self.elements.shifts(self._everyone, pattern)
        return self.elements.keys(self._everyone, pattern[None])[0], cosets

    def _least_image(self, syndrome: int) -> tuple[int, int, int]:
        """Its key, its coset, and an element that leads there."""
        keys, cosets = self._images(*self.resolve(syndrome))
        key = int(keys.min())
        leading = np.flatnonzero(keys == key)
        absorbed = absorbed_cosets(self.elements, self.elements.pattern_of(key))
        reached = (cosets[leading, None] ^ absorbed).min(axis=1)
        return key, int(reached.min()), int(leading[reached.argmin()])

    def _syndromes(self, pattern: np.ndarray, coset: int, every: bool) -> list[int]:
        """Those that resolve to the pattern and to the coset's syndrome, or the first of them."""
        options = [self.types.syndromes(each, every)[: None if every else 1] for each in pattern]
        found = []
        for choice in product(*options):
            inner, shifts = map(list, zip(*choice, strict=True))
            own = (coset ^ self._coset_of(np.array(shifts))) >> self._logical_bits
            found.append(join_syndrome(inner, own, self._inner_checks, self.tableau))
        return found

    def _coset_of(self, paulis: np.ndarray) -> int:
        return int(self.tableau.pauli_cosets(np.arange(self.tableau.n), paulis))
