"""Which syndromes were drawn, how often and how, and the weight that this gives each.

A syndrome's weight is its count over the count that all ways of drawing expect of it together. That
is Veach and Guibas's balance heuristic: a sum with these weights is unbiased if any way reaches it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy  # It loads `special`, which is slow to import, at its first use.

from qec_tn._util.arrays import Array, absolute, namespace
from qec_tn._util.budget import Budget
from qec_tn.engines.sampled.keys import distinct
from qec_tn.engines.sampled.proposal import Proposal
from qec_tn.results.estimate import standard_error

# Syndromes are counted after so many draws, or after as many as there are distinct ones.
_SLAB = 1 << 18


@dataclass(frozen=True, eq=False)
class Draws:
    """`counts[0, i]` plain shots gave the packed syndrome `keys[i]`. Each proposal has a row too.

    `log_chances` has the same shape, and is NaN where it is yet to be computed.
    """

    keys: np.ndarray
    counts: np.ndarray
    log_chances: np.ndarray
    proposals: tuple[Proposal, ...] = ()

    @staticmethod
    def take(draw: Callable[[int], np.ndarray], count: int, *proposals: Proposal) -> "Draws":
        """`draw` gives the next so many syndromes: plain ones, or those of the one proposal."""
        found = None
        while count:
            size = min(count, max(_SLAB, len(found.keys) if found else 0))
            (keys, inverse), count = distinct(draw(size)), count - size
            counts = np.pad(np.bincount(inverse)[None], [(len(proposals), 0), (0, 0)])
            more = Draws(keys, counts, np.full(counts.shape, np.nan), proposals)
            found = found.joined(more) if found else more
        assert found is not None
        return found

    @property
    def sizes(self) -> np.ndarray:
        return self.counts.sum(axis=1)

    @cached_property
    def log_expected(self) -> np.ndarray:
        """Of each syndrome's count. Infinite for one that only rounding let through."""
        logs = scipy.special.logsumexp(self.log_chances + np.log(self.sizes)[:, None], axis=0)
        return np.where(logs > -np.inf, logs, np.inf)

    def joined(self, other: "Draws") -> "Draws":
        keys, inverse = distinct(np.concatenate([self.keys, other.keys]))
        proposals, rows = list(self.proposals), [0]
        for each in other.proposals:
            if not any(map(each.is_close, proposals)):
                proposals.append(each)
            rows.append(1 + list(map(each.is_close, proposals)).index(True))
        counts = np.zeros((1 + len(proposals), len(keys)), dtype=int)
        logs = np.full(counts.shape, np.nan)
        columns = np.split(inverse, [len(self.keys)])
        places = np.ix_(np.arange(len(self.counts)), columns[0]), np.ix_(np.array(rows), columns[1])
        for draws, indices in zip((self, other), places, strict=True):
            counts[indices] += draws.counts
            logs[indices] = np.fmax(logs[indices], draws.log_chances)
        return Draws(keys, counts, logs, tuple(proposals))

    def completed(self, budget: Budget, log_plain: np.ndarray | None = None) -> "Draws":
        logs = self.log_chances.copy()
        if log_plain is not None:
            logs[0] = log_plain
        for row, proposal in zip(logs[1:], self.proposals, strict=True):
            if (missing := np.isnan(row)).any():
                row[missing] = proposal.log_chances(self.keys[missing], budget)
        return replace(self, log_chances=logs)

    @property
    def repeated(self) -> float:
        """The share of the syndromes that came more than once."""
        return float((self.counts.sum(axis=0) > 1).mean())

    def total(self, terms: Array) -> Array:
        """`terms` holds what one draw of each syndrome adds."""
        return (self.counts.sum(axis=0) * terms).sum()

    def error(self, terms: Array) -> Array:
        """The standard error of `total`."""
        xp = namespace(terms)
        errors = [
            size * standard_error(terms, counts, max(size, 2))
            for size, counts in zip(self.sizes, self.counts, strict=True)
        ]
        if self.proposals:
            # One more draw of the largest term: even draws that all agree may have missed some.
            errors.append(absolute(terms).max())
        largest = xp.array(errors).max()
        return largest * xp.linalg.norm(xp.array(errors) / xp.where(largest > 0, largest, 1))

    def effective_shots(self, terms: Array) -> float:
        """How many equal terms would be as even. It is small if a few draws hold the sum."""
        if not terms.any():
            return 0.0
        sizes = absolute(terms) / absolute(terms).max()
        return float(self.total(sizes) ** 2 / self.total(sizes**2))
