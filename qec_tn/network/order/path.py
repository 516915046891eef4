"""An order of pairwise contractions, and what it costs."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from operator import mul
from typing import NamedTuple

import numpy as np

# Writing an entry and reading it back takes about as long as this many multiply-adds.
ENTRY_COST, NUMPY_ENTRY_COST = 16, 40
TYPICAL_BATCH = 16


class Merge(NamedTuple):
    left: int
    right: int
    kept: frozenset[str]


@dataclass(frozen=True, eq=False)
class Path:
    """A network in einsum form. Step i merges two tensors into tensor len(inputs) + i.

    A `sliced` index takes one value at a time, in a loop that ends at the step that sums it, or for
    an open one at the last step. The caller loops over the `outer` ones, which lead the output.
    Operations are multiply-adds for all slices; entries are those of one slice. The `fixed` sites
    are the same in every row of a batch.
    """

    inputs: tuple[str, ...]
    output: str
    sizes: dict[str, int]
    steps: tuple[tuple[int, int], ...]
    sliced: str = ""
    outer: str = ""
    fixed: frozenset[int] = field(default=frozenset(), repr=False)

    def entries(self, indices: Iterable[str]) -> int:
        return math.prod(map(self.sizes.__getitem__, indices))

    def shape(self, indices: str) -> list[int]:
        return [self.sizes[index] for index in indices]

    def site_shape(self, site: int) -> list[int]:
        return self.shape(self.inputs[site])

    def site_entries(self) -> list[int]:
        return list(map(self.entries, self.inputs))

    @cached_property
    def whole_terms(self) -> list[frozenset[str]]:
        """The indices of every tensor, the sliced ones too."""
        terms, uses = list(map(frozenset, self.inputs)), Counter("".join(self.inputs) + self.output)
        for left, right in self.steps:
            for index in terms[left] & terms[right]:
                uses[index] -= 1
            terms.append(frozenset(i for i in terms[left] | terms[right] if uses[i] > 1))
        return terms

    @cached_property
    def terms(self) -> list[frozenset[str]]:
        """The indices of every tensor in a slice."""
        return [term.difference(self.sliced) for term in self.whole_terms]

    @cached_property
    def merges(self) -> list[Merge]:
        results = self.terms[len(self.inputs) :]
        return [Merge(*step, kept) for step, kept in zip(self.steps, results, strict=True)]

    @cached_property
    def loops(self) -> dict[int, str]:
        """For each tensor that is gathered from slices, their indices."""
        inner, terms = [i for i in self.sliced if i not in self.outer], self.whole_terms
        ends: dict[int, str] = {}
        for node, (left, right) in enumerate(self.steps if inner else (), start=len(self.inputs)):
            ending = (terms[left] | terms[right]) - (
                terms[node] if node + 1 < len(terms) else set()
            )
            ends[node] = "".join(index for index in inner if index in ending)
        return {node: indices for node, indices in ends.items() if indices}

    @cached_property
    def nests(self) -> dict[int, tuple[int, ...]]:
        """The loops around each step's tensor. It is made outside those that it does not need."""
        count = len(self.inputs)
        nests: dict[int, tuple[int, ...]] = {len(self.terms) - 1: ()}
        for node in reversed(range(count, len(self.terms))):
            for part in self.steps[node - count]:
                nest = nests[node] + (node,) * (node in self.loops)
                while nest and self.whole_terms[part].isdisjoint(self.loops[nest[-1]]):
                    nest = nest[:-1]
                nests[part] = nest
        return {node: nests[node] for node in range(count, len(self.terms))}

    def body(self, loop: int | None) -> list[int]:
        """The tensors that are made directly in a loop, or outside all."""
        return [node for node, nest in self.nests.items() if (nest or (None,))[-1] == loop]

    @cached_property
    def repeats(self) -> list[int]:
        """How often each site is built, and each step is taken."""
        sizes = {node: self.entries(indices) for node, indices in self.loops.items()}
        turns = (
            math.prod(sizes.get(i, 1) for i in (*own, node)) for node, own in self.nests.items()
        )
        return [self.output_slices * each for each in (*[1] * len(self.inputs), *turns)]

    @cached_property
    def closing_steps(self) -> dict[str, int]:
        """The last step that has each index in an operand."""
        return {
            index: step
            for step, (left, right) in enumerate(self.steps)
            for index in self.terms[left] | self.terms[right]
        }

    @cached_property
    def work(self) -> list[tuple[list[int], int]]:
        """For each site and then each step, the sites that it depends on and its operations."""
        work = [([site], entries) for site, entries in enumerate(self.site_entries())]
        for left, right in self.steps:
            operations = self.entries(self.terms[left] | self.terms[right])
            work.append((work[left][0] + work[right][0], operations))
        return work

    @cached_property
    def operations(self) -> int:
        return sum(turns * each for turns, (_, each) in zip(self.repeats, self.work, strict=True))

    @cached_property
    def total_entries(self) -> int:
        return sum(self.site_entries()) + sum(self.entries(merge.kept) for merge in self.merges)

    @cached_property
    def peak_entries(self) -> int:
        count = len(self.inputs)
        sizes = [0] * count + list(map(self.entries, self.terms[count:]))
        # A tensor is let go when the step that takes it ends, or the loop around that step.
        freed: Counter[int] = Counter()
        for node, nest in self.nests.items():
            for part in self.steps[node - count]:
                depth = len(self.nests.get(part, ()))
                is_inside = depth > len(nest)
                freed[-1 if is_inside else (*nest, node)[depth]] += sizes[part]

        def peak_of(loop: int | None) -> int:
            live = peak = 0
            for node in self.body(loop):
                peak = max(peak, live + sizes[node] + (peak_of(node) if node in self.loops else 0))
                live += sizes[node] - freed[node]
            return peak if loop is None else max(peak, live + sizes[loop])

        return sum(self.site_entries()) + peak_of(None)

    @cached_property
    def held_entries(self) -> int:
        """The peak, with the rearranged copies of the operands of one step."""
        largest = max(sum(self.site_entries()), *map(self.entries, self.terms))
        return self.peak_entries + 2 * (
            min(largest, self.peak_entries) if self.loops else self.peak_entries
        )

    @cached_property
    def effort(self) -> int:
        """A measure of time, in multiply-adds."""
        sizes = [*self.site_entries(), *map(self.entries, self.terms[len(self.inputs) :])]
        return self.operations + ENTRY_COST * sum(map(mul, self.repeats, sizes))

    @cached_property
    def row_entries(self) -> list[int]:
        """Of each tensor that differs between the rows of a batch, and 0 for the others."""
        varies = [site not in self.fixed for site in range(len(self.inputs))]
        for left, right in self.steps:
            varies.append(varies[left] or varies[right])
        return [own and self.entries(term) for own, term in zip(varies, self.terms, strict=True)]

    def effort_of_rows(self, count: int) -> float:
        """For NumPy. What all rows share is counted once."""
        rows = zip(self.row_entries, self.work, strict=True)
        each = sum(
            operations + NUMPY_ENTRY_COST * entries for entries, (_, operations) in rows if entries
        )
        return self.operations + NUMPY_ENTRY_COST * self.total_entries + (count - 1) * each

    def with_later_sites(self, shared: np.ndarray) -> np.ndarray:
        """Flags for the qubits, extended to the tensors after them, which never vary."""
        return np.pad(shared, (0, len(self.inputs) - len(shared)), constant_values=True)

    def batch_operations(self, shared: np.ndarray) -> int:
        """The cost of a typical batch in which the given sites do not vary."""
        return sum(
            cost * (1 if shared[sites].all() else TYPICAL_BATCH) for sites, cost in self.work
        )

    @property
    def output_slices(self) -> int:
        return self.entries(self.outer)
