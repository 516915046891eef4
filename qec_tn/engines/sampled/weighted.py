"""Estimates from weighted syndromes.

Only departures from the ideal are summed. The total probability is known to be 1, and its estimate
would bury a small result in noise.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qec_tn._util.arrays import Array, Scalar, is_traced, namespace, primal, remembered
from qec_tn._util.budget import Budget
from qec_tn.channels import forms
from qec_tn.channels.traits import Structure
from qec_tn.decoders import optimal
from qec_tn.engines.sampled.draws import Draws
from qec_tn.engines.sampled.outcomes import Outcomes
from qec_tn.network.run.feed import of_columns
from qec_tn.results.estimate import plain_number
from qec_tn.results.means import SampledMean
from qec_tn.symmetry.spaces import unpacked

_MAX_LOG = 600


@dataclass(frozen=True, eq=False)
class WeightedSums:
    """`draws` and `outcomes` list the same syndromes. `confusion` is that of noisy readout."""

    draws: Draws
    outcomes: Outcomes
    confusion: Array | None

    def joined(self, other: "WeightedSums", budget: Budget) -> "WeightedSums":
        draws = self.draws.joined(other.draws).completed(budget)
        return WeightedSums(draws, self.outcomes.joined(other.outcomes), self.confusion)

    @property
    @remembered
    def scales(self) -> Array:
        """From an entry of a syndrome's matrix to what one draw of it adds."""
        exponents = self.outcomes.exponents
        logs = np.log(2) * exponents - self.draws.log_expected
        # Only a channel that vanishes, whose exponent means nothing, can pass the cap.
        return namespace(exponents).exp(logs.clip(max=_MAX_LOG))

    @property
    def kept(self) -> np.ndarray:
        """Each syndrome's chance of being read correctly."""
        return np.exp(self._log_kept[1:])

    @property
    def failure_terms(self) -> Array:
        """They sum to the infidelity, less the leakage of the trivial syndrome."""
        return self._terms(self.outcomes.failures, 1)

    @property
    def stderr(self) -> float:
        return plain_number(self.draws.error(primal(self.failure_terms)))

    @property
    def leakage(self) -> Array:
        return self._lost[0] + self.draws.total(self._terms(0, 1))

    @property
    def most_leakage(self) -> float:
        if self.confusion is None:
            return 0.0
        return float(-np.expm1(_log_right(self.confusion).min(axis=1).sum()))

    @property
    def failure_met(self) -> Array:
        """The exact sum over the distinct syndromes."""
        outcomes = self.outcomes
        failing = self.kept * outcomes.failures + self._lost[1:] * outcomes.traces
        return np.ldexp(failing, outcomes.exponents).sum()

    @property
    def chi(self) -> Array:
        chi = self.summed_chi(self.kept)
        corner = np.arange(chi.size).reshape(chi.shape) == 0
        rest = 1 - self.leakage - forms.diagonal(chi)[1:].sum()
        return namespace(chi).where(corner, rest, chi)

    def summed_chi(self, shares: np.ndarray) -> Array:
        weights = self.draws.counts.sum(axis=0) * self.scales * shares
        chis, winners = self.outcomes.chis, self.outcomes.winners
        # Few channels need another Pauli, and that takes 4^k times as long.
        is_left = np.zeros(len(chis), bool) if is_traced(winners) else ~winners[:, 1:].any(axis=1)
        others = (each[~is_left] for each in (chis, weights, winners))
        return _total(_plain_sum, chis, weights * is_left) + _total(_corrected_sum, *others)

    def mean(self, departures: Array, ideal: float, leaked: float) -> SampledMean:
        """Of a figure, from its departure from `ideal` on each syndrome's matrix."""
        terms = self._terms(departures, leaked - ideal)
        value = ideal + (leaked - ideal) * self._lost[0] + self.draws.total(terms)
        return SampledMean(plain_number(value), plain_number(self.draws.error(primal(terms))))

    def _terms(self, departures: Scalar, leaked: float) -> Array:
        excess = self._lost[1:] - self._lost[0]
        return self.scales * (self.kept * departures + leaked * excess * self.outcomes.traces)

    @property
    def _lost(self) -> np.ndarray:
        return -np.expm1(self._log_kept)

    @cached_property
    def _log_kept(self) -> np.ndarray:
        """Of the trivial syndrome, and then of each drawn one."""
        if self.confusion is None:
            return np.zeros(1 + len(self.draws.keys))
        bits = np.pad(unpacked(self.draws.keys, len(self.confusion)), [(1, 0), (0, 0)])
        return _log_right(self.confusion)[np.arange(len(self.confusion)), bits].sum(axis=1)


def _total(function: Callable[..., Array], chis: Array, *others: Array) -> Array:
    """On the job's device, which is the current one."""
    return of_columns(function, (), (chis, *others), 16 * chis.shape[1] ** 2, Budget()).sum(axis=0)


def _plain_sum(chis: Array, weights: Array) -> Array:
    """A matrix product would wake BLAS's threads, which spin."""
    return namespace(weights, chis).einsum("s,sab->ab", weights, chis)[None]


def _corrected_sum(chis: Array, weights: Array, winners: Array) -> Array:
    winners = winners | ~winners.any(axis=1, keepdims=True)  # Padding has none.
    return optimal.corrected_sum(Structure.GENERAL, chis[:, None], weights, winners[:, None])[None]


def _log_right(confusion: Array) -> np.ndarray:
    """By generator and true bit. From the chance of a misreading, which has the digits."""
    with np.errstate(divide="ignore"):
        return np.log1p(-confusion[:, [0, 1], [1, 0]].clip(max=1))
