"""Sampled syndromes of a stabilizer code, each with its exact channel."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import NamedTuple, Self

import numpy as np

from qec_tn._util.arrays import (
    Array,
    absolute,
    is_traced,
    nan_unless,
    power_of_two,
    primal,
    require_concrete,
    require_float64,
    reusable,
)
from qec_tn._util.budget import Budget
from qec_tn._util.errors import UnavailableError
from qec_tn.channels import metrics
from qec_tn.channels.channel import Channel
from qec_tn.channels.scaled import ScaledChannel
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.engines.misreports import misreports
from qec_tn.engines.sampled.outcomes import Outcomes, outcomes_of, sampled_orbits
from qec_tn.engines.sampled.reach import OutOfReachError, stays_within
from qec_tn.engines.sampled.weighted import WeightedSums
from qec_tn.network.run.bhattacharyya import failure_bound
from qec_tn.network.run.rounding import error_per_term
from qec_tn.noise.faults import Locations, parts_of
from qec_tn.noise.model import MixtureModel, Noise, NoiseModel
from qec_tn.problem import model_on
from qec_tn.results.estimate import MIN_EFFECTIVE, Estimate, fingerprint, plain_number
from qec_tn.results.listings import Listing
from qec_tn.results.means import Metric, SampledMean
from qec_tn.results.rules import Rule
from qec_tn.results.sampled_selection import Terms
from qec_tn.symmetry.spaces import ListedSyndromes

PLAIN_DOUBT = (
    "plain shots can miss the rare syndromes that hold the infidelity. Sample with importance=True."
)
# Plain shots bound what they missed by about one failure, so they must have met this many.
_MIN_FAILURES = 10
# In standard errors: how much of its probability other noise may seem to lose.
_MAX_DEFICIT = 6


class Basis(NamedTuple):
    """What a run knows beside its draws. A file of format 1 has no `reach`."""

    importance: bool
    covers_decoder: bool
    # Above the infidelity under perfect readout.
    ceiling: float
    reach: tuple[np.ndarray, ...] | None
    budget: Budget
    # The decoder's name, if it applies logical gates.
    gates: str | None = None


@dataclass(frozen=True, eq=False)
class SampledSyndromes(Estimate):
    code: StabilizerCode
    sums: WeightedSums
    basis: Basis

    def drawn(self) -> Self:
        return self

    @property
    def syndromes(self) -> list[str]:
        return ListedSyndromes(self.code.tableau, self.sums.draws.keys, "").texts(self._plain)

    @property
    def counts(self) -> np.ndarray:
        return self.sums.draws.counts[0, self._plain]

    @property
    def channels(self) -> Channel:
        outcomes, kept = self.sums.outcomes, self.sums.kept[self._plain, None, None]
        return ScaledChannel(kept * outcomes.chis[self._plain], outcomes.exponents[self._plain])

    @property
    def directed_draws(self) -> int:
        return int(self.sums.draws.sizes[1:].sum())

    @property
    def effective_shots(self) -> float:
        return self.sums.draws.effective_shots(primal(self.sums.failure_terms))

    @property
    def outside(self) -> float:
        return plain_number(self.sums.leakage)

    def bounds(self) -> tuple[float, float]:
        sums, rounding = self.sums, error_per_term(self.code.n)
        require_concrete(self.chi, "bounds")
        met, is_coherent = float(sums.failure_met), np.triu(sums.outcomes.chis, 1).any()
        lower = met - rounding * (self.basis.ceiling if is_coherent else met)
        upper, estimate = self.basis.ceiling + sums.most_leakage * (1 + rounding), self.infidelity
        return max(min(lower, estimate), 0.0), min(max(upper, estimate), 1.0)

    @property
    def doubts(self) -> tuple[str, ...]:
        return () if is_traced(self.stderr) else tuple(self._doubts())

    def mean_gate_infidelity(self) -> SampledMean:
        factor = metrics.gate_infidelity(1.0, 2**self.code.k)
        return self.sums.mean(factor * self.sums.outcomes.failures, ideal=0, leaked=1)

    def terms(self, rule: Rule | None) -> Terms:
        """The draws are true syndromes, and the sum over what each is reported as is exact."""
        sums, budget = self.sums, self.basis.budget
        space = ListedSyndromes(self.code.tableau, sums.draws.keys, "")
        listing = Listing.of_space(space)._replace(key=None)
        mask = np.ones(space.size, bool) if rule is None else rule.mask(listing, budget)
        into: Array = np.zeros(space.size)
        away = into
        if sums.confusion is not None:
            if rule is None:
                raise UnavailableError(
                    "Under noisy readout a report's conditional infidelity needs every syndrome "
                    "that can be misread as it, so a sample cannot rank them. Use postselected, or "
                    "take the curve of logical_noise."
                )
            into, away = misreports(rule, space.bits(np.arange(space.size)), sums.confusion, budget)
        chances, right = sums.scales * sums.outcomes.traces, mask * sums.kept
        return Terms(
            sums.draws,
            listing,
            chances * (right + into),
            chances * (~mask * sums.kept + away),
            sums.scales * right * sums.outcomes.failures + chances * into,
            chances * into,
            lambda: sums.summed_chi(right),
            (sums.outcomes.traces * power_of_two(sums.outcomes.exponents)).sum(),
            absolute(primal(sums.failure_terms)).max(),
            sums.most_leakage if rule is not None and rule.is_within(listing, mask) else 1.0,
            self._biases(right, into),
        )

    def _biases(self, right: Array, into: Array) -> tuple[Array, Array] | None:
        """From each syndrome's chances of an accepted report that is right, and that is wrong."""
        return None

    def reweighted(self, noise: Noise) -> Self:
        sums, model, contractions = self.sums_under(noise)
        traced = is_traced(sums.outcomes.chis)
        is_bounded = not traced and sums.outcomes.recoveries is None
        ceiling = self._ceiling_under(model) if is_bounded else 1.0
        return replace(
            self.estimated(sums),
            contractions=contractions,
            settings=(*self.settings, object() if traced else fingerprint([model.tables()])),
            basis=self.basis._replace(ceiling=ceiling),
        )

    def sums_under(self, noise: Noise) -> tuple[WeightedSums, NoiseModel | MixtureModel, int]:
        """With the noise's model and the number of contractions."""
        require_float64()
        code, basis, sums = self.code, self.basis, self.sums
        if basis.reach is None:
            raise ValueError(
                "A run that was saved in format 1 lacks what reweighting needs. Sample again."
            )
        model = model_on(code, reusable(noise))
        valid = stays_within(basis.reach, code.tableau, model)
        outcomes, contractions = self._outcomes_under(model)
        sums = replace(sums, outcomes=replace(outcomes, chis=nan_unless(valid, outcomes.chis)))
        if not sums.draws.proposals:
            _require_whole_probability(sums)
        return sums, model, contractions

    def _outcomes_under(self, model: NoiseModel | MixtureModel) -> tuple[Outcomes, int]:
        code, budget, draws = self.code, self.basis.budget, self.sums.draws
        orbits = sampled_orbits(code, model, draws.keys, draws.repeated, budget)
        recoveries = self.sums.outcomes.recoveries
        found = outcomes_of(
            code, model, draws.keys, orbits, lambda: recoveries, budget, self.basis.gates
        )
        return found, len(orbits.sizes)

    def _ceiling_under(self, model: NoiseModel | MixtureModel) -> float:
        return optimal_ceiling(self.code, model)

    @property
    def _plain(self) -> np.ndarray:
        return np.flatnonzero(self.sums.draws.counts[0])

    def notes(self) -> list[str]:
        notes = [f"{self.directed_draws:,} more draws were directed at failures"]
        notes *= bool(self.directed_draws)
        if self.sums.confusion is not None:
            notes.append(f"left outside the code space {self.outside:.6g}")
        lower, upper = (
            float(Context(3, rounding).create_decimal(end))
            for end, rounding in zip(self.bounds(), (ROUND_FLOOR, ROUND_CEILING), strict=True)
        )
        return notes + [f"certainly between {lower:g} and {upper:g}"] * (0 < upper < 1)

    @property
    def is_certain(self) -> bool:
        """Whether nothing can fail, or only one syndrome can occur."""
        if self.basis.ceiling == 0 and not self.effective_shots:
            return True
        return self.basis.reach is not None and not any(map(len, self.basis.reach))

    @property
    def needs_more_shots(self) -> bool:
        enough = self.directed_draws or self.shots * primal(self.infidelity) >= _MIN_FAILURES
        return not (self.is_certain or (enough and self.effective_shots >= MIN_EFFECTIVE))

    def _doubts(self) -> Iterator[str]:
        floor = error_per_term(self.code.n) * self.basis.ceiling
        if (
            self.basis.gates
            and self.infidelity < floor
            and np.triu(self.sums.outcomes.chis, 1).any()
        ):
            yield f"the gates undo so much that what is left may be rounding, up to {floor:.0e}."
        if not self.basis.importance:
            yield PLAIN_DOUBT
            return
        if not (self.basis.covers_decoder or self.is_certain):
            yield (
                "the draws cannot know where this decoder goes wrong, so they may miss its rare "
                "failures. Check it with logical_noise and max_weight."
            )
        if self.needs_more_shots:
            yield "there are too few effective shots, so a few draws hold the sum. Take more."

    def mean(self, metric: Metric, ideal: float, outside: float) -> SampledMean:
        outcomes = self.sums.outcomes
        return self.sums.mean(metric(outcomes.chis) - ideal * outcomes.traces, ideal, outside)

    def estimated(self, sums: WeightedSums) -> Self:
        return replace(self, stderr=sums.stderr, chi=sums.chi, sums=sums)

    def merged(self, other: Self) -> Self:
        own, theirs = self.basis, other.basis
        basis = Basis(
            own.importance or theirs.importance,
            own.covers_decoder and theirs.covers_decoder,
            min(own.ceiling, theirs.ceiling),
            None if theirs.reach is None else own.reach,
            own.budget,
            own.gates,
        )
        sums = self.sums.joined(other.sums, own.budget)
        merged = replace(super().merged(other), sums=sums, basis=basis)
        # Where the runs drew in different ways, all syndromes get new weights.
        mixes = [each.draws.sizes / each.draws.sizes[0] for each in (self.sums, other.sums, sums)]
        alike = all(np.array_equal(mix, mixes[0]) for mix in mixes)
        return merged if alike else merged.estimated(sums)


def optimal_ceiling(code: StabilizerCode, model: NoiseModel | MixtureModel) -> float:
    weights, parts = parts_of(model)
    locations = Locations.of(parts)
    return failure_bound(code, locations, weights, list(map(locations.chances, parts)))


def _require_whole_probability(sums: WeightedSums) -> None:
    """Coherent terms can cancel on syndromes that Pauli errors alone would reach."""
    terms: Array = primal(sums.scales * sums.outcomes.traces)
    found, error = sums.draws.total(terms), sums.draws.error(terms)
    if not is_traced(terms) and found < 1 - _MAX_DEFICIT * (error + 1 / sums.draws.sizes[0]):
        raise OutOfReachError(
            f"The run's syndromes hold only {found:.0%} of the probability of this noise. It "
            "reaches others, which the sampled noise never or seldom does. Sample this noise."
        )
