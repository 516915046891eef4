"""Sums over plain and directed draws of histories, weighted by the balance heuristic."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qec_tn._util.arrays import Array, namespace, pick
from qec_tn.decoders import optimal
from qec_tn.engines.memory.packing import Packing
from qec_tn.results.estimate import plain_number, standard_error

# A history that cannot occur has no exponent to speak of, and its factor must stay finite.
_MAX_LOG = 700


class Rows(NamedTuple):
    """Each draw's history, and its packed map before the last recovery, times 2^-exponent.

    Draws are plain or directed, in equal numbers unless all are plain. `log_chances` adds the
    chances of the two ways. `chosen` has the last recovery's class, if the decoder is fixed.
    """

    histories: np.ndarray
    is_directed: np.ndarray
    log_chances: np.ndarray
    exponents: Array
    maps: Array
    chosen: Array | None


@dataclass(frozen=True, eq=False)
class HistorySums:
    """Terms are given for each draw."""

    packing: Packing
    rows: Rows

    @property
    def shots(self) -> int:
        return int((~self.rows.is_directed).sum())

    @cached_property
    def scales(self) -> Array:
        """From a draw's map to its term."""
        rows, xp = self.rows, namespace(self.rows.exponents)
        return xp.exp(xp.minimum(np.log(2) * rows.exponents - rows.log_chances, _MAX_LOG))

    @cached_property
    def shares(self) -> Array:
        """Of the last recovery's classes. The optimal decoder takes tied ones equally often."""
        if self.rows.chosen is not None:
            return pick(np.eye(self.packing.side), self.rows.chosen)
        tied = optimal.tied_for_best(self.packing.weights(self.rows.maps))
        return tied / namespace(tied).maximum(tied.sum(axis=-1, keepdims=True), 1)

    @cached_property
    def failure_terms(self) -> Array:
        return self.scales * (self.packing.weights(self.rows.maps) * (1 - self.shares)).sum(axis=-1)

    @property
    def counts(self) -> np.ndarray:
        """Of plain draws, and of directed ones, in each row."""
        return 1 * (self.rows.is_directed == np.array([[False], [True]]))

    def summed(self, mask: np.ndarray | bool = True) -> Array:
        """The packed sum of the masked draws' channels."""
        by_class = ((mask * self.scales)[:, None] * self.shares).T @ self.rows.maps / self.shots
        return self.packing.between(np.arange(self.packing.side), by_class).sum(axis=0)

    @property
    def chi(self) -> Array:
        packing, total = self.packing, self.summed()
        # The trace is known to be 1, and its estimate would only add noise.
        kept = 1 - packing.failure(total)[None]
        return packing.chi(namespace(total).concatenate([kept, total[1:]]))

    def total(self, terms: Array) -> float:
        return plain_number(terms.sum() / self.shots)

    def error(self, terms: Array) -> float:
        directed = self.rows.is_directed * 1
        plain = standard_error(terms, 1 - directed, self.shots)
        more = standard_error(terms, directed, self.shots) if directed.any() else 0.0
        return plain_number(namespace(plain, more).hypot(plain, more))

    def effective_shots(self, terms: Array) -> float:
        sizes = np.abs(terms) / (np.abs(terms).max() or 1)
        return float(sizes.sum() ** 2 / ((sizes**2).sum() or 1))
