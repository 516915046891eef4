"""Sampled histories of a memory, each with its exact channel."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, NoReturn, Self, cast

import jax
import numpy as np

from qec_tn._util.arrays import (
    Array,
    is_traced,
    nan_unless,
    pick,
    power_of_two,
    primal,
    require_concrete,
    require_float64,
    reusable,
)
from qec_tn._util.budget import Budget
from qec_tn._util.errors import UnavailableError
from qec_tn.channels.channel import Channel
from qec_tn.channels.scaled import ScaledChannel
from qec_tn.codes.concatenated import flattened
from qec_tn.codes.memory import Memory
from qec_tn.decoders import ties
from qec_tn.engines.memory.filtering import Round, followed_in_batches
from qec_tn.engines.memory.history_decoders import history_texts
from qec_tn.engines.memory.history_sums import HistorySums, Rows
from qec_tn.engines.memory.setting import Setting
from qec_tn.engines.sampled.reach import OutOfReachError
from qec_tn.noise.model import Noise
from qec_tn.problem import Problem
from qec_tn.results.estimate import (
    MIN_EFFECTIVE,
    Estimate,
    fingerprint,
)
from qec_tn.results.listings import Listing
from qec_tn.results.means import Metric, SampledMean
from qec_tn.results.rules import Rule
from qec_tn.results.sampled_selection import Terms
from qec_tn.results.selection import Selection
from qec_tn.symmetry.spaces import all_syndromes

# Plain shots bound what they missed by about one failure, so they must have met this many.
_MIN_FAILURES = 10


class Known(NamedTuple):
    """What a run knows beside its draws. `reach` marks the syndromes of the noise's errors."""

    confusion: np.ndarray | None
    # For 'each_round', unless it depends on the noise.
    table: np.ndarray | None
    reach: np.ndarray
    # Why the directed draws may miss failures that plain shots do not meet either.
    caveat: str
    # Whether nothing can fail, or only one history can occur.
    is_certain: bool
    budget: Budget


@dataclass(frozen=True, eq=False)
class SampledHistories(Estimate):
    code: Memory
    sums: HistorySums
    known: Known

    def estimated(self, sums: HistorySums) -> Self:
        stderr = sums.error(sums.failure_terms)
        return replace(self, sums=sums, shots=sums.shots, chi=sums.chi, stderr=stderr)

    def drawn(self) -> Self:
        return self

    @property
    def rows(self) -> Rows:
        return self.sums.rows

    @property
    def effective_shots(self) -> float:
        return self.sums.effective_shots(primal(self.sums.failure_terms))

    @property
    def directed_draws(self) -> int:
        return int(self.rows.is_directed.sum())

    @property
    def syndromes(self) -> list[str]:
        histories = self.rows.histories[self._distinct[0]]
        return list(map(" ".join, history_texts(flattened(self.code.code).tableau, histories)))

    @property
    def counts(self) -> np.ndarray:
        return self._distinct[1]

    @property
    def channels(self) -> Channel:
        first = self._distinct[0]
        return ScaledChannel(self._corrected(first), self.rows.exponents[first])

    @property
    def needs_more_shots(self) -> bool:
        enough = self.directed_draws or self._has_met_failures
        return not (self.known.is_certain or (enough and self.effective_shots >= MIN_EFFECTIVE))

    @property
    def doubts(self) -> tuple[str, ...]:
        return () if is_traced(self.stderr) or self.known.is_certain else tuple(self._doubts())

    def notes(self) -> list[str]:
        note = f"{self.directed_draws:,} more draws were directed at failures"
        return [note] * bool(self.directed_draws)

    def mean(self, metric: Metric, ideal: float, outside: float) -> SampledMean:
        require_concrete(self.chi, "A mean over histories")
        first, inverse = np.unique(self.rows.histories, True, True, axis=0)[1:]
        figures = metric(self._corrected(first)) - ideal * self.sums.packing.trace(
            self.rows.maps[first]
        )
        terms = self.sums.scales * figures[inverse.ravel()]
        return SampledMean(ideal + self.sums.total(terms), self.sums.error(terms))

    @property
    def is_certain(self) -> bool:
        return self.known.is_certain

    def terms(self, rule: Rule | None) -> Terms:
        sums, rows, checks = self.sums, self.rows, self.code.code.checks
        distinct, first, inverse = np.unique(rows.histories, True, True, axis=0)
        listing = Listing.of_histories(distinct, checks)
        own = np.ones(len(first), bool) if rule is None else rule.mask(listing, self.known.budget)
        mask, traces = own[inverse.ravel()], sums.packing.trace(rows.maps)
        chances = sums.scales * traces
        return Terms(
            sums,
            Listing.of_histories(rows.histories, checks),
            mask * chances,
            ~mask * chances,
            mask * sums.failure_terms,
            0 * chances,
            lambda: sums.packing.chi(sums.summed(mask)),
            (traces * power_of_two(rows.exponents))[first].sum(),
            primal(sums.failure_terms).max() / sums.shots,
            float(rule is None or not rule.is_within(listing, own)),
        )

    def merged(self, other: Self) -> Self:
        if bool(self.directed_draws) != bool(other.directed_draws):
            raise ValueError("Runs of a memory can be added only if they have the same importance.")
        rows = jax.tree.map(lambda *both: np.concatenate(both), self.rows, other.rows)
        return super().merged(other).estimated(replace(self.sums, rows=rows))

    def reweighted(self, noise: Noise) -> Self:
        require_float64()
        known, rows = self.known, self.rows
        setting = Setting(Problem(self.code, reusable(noise), known.budget))
        job, model = setting.job, setting.once.model
        table = setting.table if setting.is_each_round and known.table is None else known.table
        own = Round(job.packing, job.transitions(model), known.confusion, table)
        is_moving = is_traced(own.transitions)
        inside = replace(own, transitions=job.transitions(model, True)) if is_moving else own
        valid = ~(inside.twirl().any(axis=1) & ~known.reach).any()
        if not is_traced(valid) and not valid:
            raise OutOfReachError(
                "This noise, or its slope, reaches histories that the sampled noise cannot. Sample "
                "this noise, with any rate that is to vary above zero."
            )
        exponents, maps = followed_in_batches(own, rows.histories, known.budget)
        is_fixed = table is None or known.confusion is None
        chosen = rows.chosen if is_fixed else pick(cast(Array, table), rows.histories[:, -1])
        rows = rows._replace(exponents=exponents, maps=nan_unless(valid, maps), chosen=chosen)
        return replace(
            self.estimated(HistorySums(job.packing, rows)),
            known=known._replace(is_certain=False),
            settings=(*self.settings, object() if is_moving else fingerprint([model.tables()])),
        )

    def _doubts(self) -> Iterator[str]:
        if self.known.caveat and not self._has_met_failures:
            yield self.known.caveat
        elif self.needs_more_shots:
            yield "there are too few effective shots, so a few draws hold the sum. Take more."

    @property
    def _has_met_failures(self) -> bool:
        return bool(self.shots * primal(self.infidelity) >= _MIN_FAILURES)

    @cached_property
    def _distinct(self) -> tuple[np.ndarray, np.ndarray]:
        """Among the plain shots, the first row of each history and how often it came."""
        plain = np.flatnonzero(~self.rows.is_directed)
        _, first, counts = np.unique(self.rows.histories[plain], True, False, True, axis=0)
        return plain[first], counts

    def _corrected(self, indices: np.ndarray) -> Array:
        space = all_syndromes(flattened(self.code.code).tableau)
        ranks = ties.class_ranks(space, self.rows.histories[indices, -1], self.known.budget)
        chosen = ties.first_tied(self.sums.shares[indices] > 0, ranks)
        return self.sums.packing.chi(self.sums.packing.between(chosen, self.rows.maps[indices]))


@dataclass(frozen=True, eq=False)
class SampledCurve(Estimate):
    """One run for each count of rounds."""

    code: Memory
    parts: tuple[Estimate, ...]

    @staticmethod
    def of(memory: Memory, parts: tuple[Estimate, ...]) -> "SampledCurve":
        first, chi = parts[0], np.stack([each.chi for each in parts])
        errors = cast(float, np.array([each.stderr for each in parts]))
        shots, contractions = min(each.shots for each in parts), first.contractions
        shortfall = next(filter(None, (each.shortfall for each in parts)), "")
        common = (shots, first.seeds, errors, first.method, contractions, chi, first.settings)
        return SampledCurve(memory, *common, parts, shortfall=shortfall)

    @property
    def infidelity(self) -> float:
        return cast(float, np.array([each.infidelity for each in self.parts]))

    @property
    def doubts(self) -> tuple[str, ...]:
        return self._doubts_of(self.parts)

    def selection(self, rule: Rule) -> Selection:
        parts = [each.selection(rule) for each in self.parts]
        return replace(Selection.stacked(parts, self.code.shape), doubts=self._doubts_of(parts))

    def _doubts_of(self, parts: Sequence[Estimate | Selection]) -> tuple[str, ...]:
        pairs = zip(self.code.counts, parts, strict=True)
        return tuple(f"at {count:,} round(s), {doubt}" for count, x in pairs for doubt in x.doubts)

    def labels(self) -> list[str]:
        return ["rounds", *(f"{count:,}" for count in self.code.counts)]

    def drawn(self) -> NoReturn:
        raise UnavailableError(
            "A list of rounds keeps a run for each count, and this needs one run. Sample a Memory "
            "with a single number of rounds."
        )

    def merged(self, other: Self) -> Self:
        parts = tuple(a.merged(b) for a, b in zip(self.parts, other.parts, strict=True))
        return cast(Self, SampledCurve.of(self.code, parts))
