"""An order of pairwise contractions, and what it costs."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

# Writing an entry and reading it back takes about as long as this many multiply-adds.
ENTRY_COST, NUMPY_ENTRY_COST = 16, 40
TYPICAL_BATCH = 16
_MAX_SLICES = 2**30


class Merge(NamedTuple):
    left: int
    right: int
    kept: frozenset[str]


@dataclass(frozen=True, eq=False)
class Path:
    """A network in einsum form. Step i merges two tensors into tensor len(inputs) + i.

    The `sliced` indices take one value at a time. Those of the output lead it, and the caller loops
    over them. Operations are multiply-adds for all slices; entries are those of one slice. The
    `fixed` sites are the same in every row of a batch.
    """

    inputs: tuple[str, ...]
    output: str
    sizes: dict[str, int]
    steps: tuple[tuple[int, int], ...]
    sliced: str = ""
    fixed: frozenset[int] = field(default=frozenset(), repr=False)

    def entries(self, indices: Iterable[str]) -> int:
        return math.prod(map(self.sizes.__getitem__, indices))

    def site_shape(self, site: int) -> list[int]:
        return [self.sizes[index] for index in self.inputs[site]]

    def site_entries(self) -> list[int]:
        return list(map(self.entries, self.inputs))

    @cached_property
    def merges(self) -> list[Merge]:
        terms = [frozenset(term) - set(self.sliced) for term in self.inputs]
        uses = Counter("".join(self.inputs) + self.output)
        merges = []
        for left, right in self.steps:
            shared = terms[left] & terms[right]
            for index in shared:
                uses[index] -= 1
            terms.append(frozenset(i for i in terms[left] | terms[right] if uses[i] > 1))
            merges.append(Merge(left, right, terms[-1]))
        return merges

    @cached_property
    def terms(self) -> list[frozenset[str]]:
        """The indices of every tensor in a slice."""
        sites = [frozenset(term) - set(self.sliced) for term in self.inputs]
        return sites + [merge.kept for merge in self.merges]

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
        return self.entries(self.sliced) * sum(operations for _, operations in self.work)

    @cached_property
    def total_entries(self) -> int:
        return sum(self.site_entries()) + sum(self.entries(merge.kept) for merge in self.merges)

    @cached_property
    def peak_entries(self) -> int:
        sizes = [0] * len(self.inputs) + [self.entries(merge.kept) for merge in self.merges]
        live = peak = 0
        for size, (left, right) in zip(sizes[len(self.inputs) :], self.steps, strict=True):
            peak = max(peak, live + size)
            live += size - sizes[left] - sizes[right]
        return sum(self.site_entries()) + peak

    @property
    def effort(self) -> int:
        """A measure of time, in multiply-adds."""
        return self.operations + ENTRY_COST * self.entries(self.sliced) * self.total_entries

    @cached_property
    def row_entries(self) -> list[int]:
        """Of each tensor that differs between the rows of a batch, and 0 for the others."""
        varies = [site not in self.fixed for site in range(len(self.inputs))]
        for left, right in self.steps:
            varies.append(varies[left] or varies[right])
        return [own and self.entries(term) for own, term in zip(varies, self.terms, strict=True)]

    def effort_of_rows(self, count: int, entry_cost: float) -> float:
        """What all rows share is counted once."""
        rows = zip(self.row_entries, self.work, strict=True)
        each = sum(
            operations + entry_cost * entries for entries, (_, operations) in rows if entries
        )
        return self.operations + entry_cost * self.total_entries + (count - 1) * each

    def with_later_sites(self, shared: np.ndarray) -> np.ndarray:
        """Flags for the qubits, extended to the tensors after them, which never vary."""
        return np.pad(shared, (0, len(self.inputs) - len(shared)), constant_values=True)

    def batch_operations(self, shared: np.ndarray) -> int:
        """The cost of a typical batch in which the given sites do not vary."""
        return sum(
            cost * (1 if shared[sites].all() else TYPICAL_BATCH) for sites, cost in self.work
        )

    def sliced_to(self, peak: float, max_operations: float, outputs: str = "") -> "Path":
        """Cut until the peak fits, the operations do not, or little but the sites is left.

        Of the output, only `outputs` may be cut.
        """
        path, peak = self, max(peak, 1.25 * sum(self.site_entries()))
        while path.peak_entries > peak and path.operations <= max_operations:
            largest = sorted(path.terms[len(path.inputs) :], key=path.entries)[-2:]
            candidates = sorted(set().union(*largest) - (set(path.output) - set(outputs)))
            options = [replace(path, sliced=path.sliced + index) for index in candidates]
            options = [each for each in options if each.entries(each.sliced) <= _MAX_SLICES]
            best = min(options, key=lambda each: each.effort**2 * each.peak_entries, default=path)
            if best.peak_entries >= path.peak_entries:
                break
            path = best
        leading = sorted(path.output, key=lambda index: index not in path.sliced)
        return replace(path, output="".join(leading)) if path.sliced else path

    @property
    def output_slices(self) -> int:
        return self.entries(set(self.sliced) & set(self.output))
