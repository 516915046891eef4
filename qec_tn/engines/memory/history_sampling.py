"""The engine that samples the histories of a memory. Half of its draws are directed at failures."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import jax
import numpy as np

from qec_tn._util.budget import format_count
from qec_tn._util.devices import is_cpu
from qec_tn.algebra import gf2
from qec_tn.codes.memory import Memory
from qec_tn.decoders.lookup import is_optimal
from qec_tn.engines.engine import Cost, Engine
from qec_tn.engines.memory import bursts
from qec_tn.engines.memory.failing_runs import NO_RUNS, failing_runs
from qec_tn.engines.memory.filtering import followed, step_bytes, step_operations
from qec_tn.engines.memory.history_decoders import is_matching
from qec_tn.engines.memory.history_sums import HistorySums, Rows
from qec_tn.engines.memory.kept_histories import Known, SampledCurve, SampledHistories
from qec_tn.engines.memory.setting import Setting, objection_to
from qec_tn.engines.memory.wandering import wandered
from qec_tn.engines.sampled.stopping import sampling_of, until_enough
from qec_tn.problem import Problem
from qec_tn.results.estimate import Estimate, fingerprint

# Each block of shots has a random stream of its own, so the draws do not depend on the batches.
_BLOCK = 128
_CPU_BATCH_BYTES = 10**8
# What a round of one history takes beside its products, in multiply-adds that take as long.
_TURN_OPERATIONS = 30_000
_ADVICE = "Take fewer shots or rounds."
_PLAIN = "plain shots can miss the rare histories that hold the infidelity. Use importance=True."
_UNKNOWN = (
    "the draws cannot know where this decoder goes wrong, so they may miss its rare failures. "
    "Check it with logical_noise on a few rounds."
)
_HIDDEN = (
    f"misreadings can hide a fault for more than {bursts.LONGEST} rounds, and the draws seldom "
    "meet the failures that this causes. Take enough shots to meet ten failures."
)


class HistorySampling(Engine):
    name, needs = "sampled histories", ("Memory", "shots")

    def objection(self, problem: Problem) -> str | None:
        return objection_to(problem, "shots")

    def cost(self, problem: Problem) -> Cost:
        run = _Run(problem)
        demands = run.demands(run.memory.counts, sampling_of(problem).shots)
        return run.job.cost_with(self.name, *demands, lambda: len(run.job.orbits.sizes))

    def run(self, problem: Problem) -> Estimate:
        run, sampling = _Run(problem), sampling_of(problem)
        run.demands(run.memory.counts, sampling.shots if sampling.rtol is None else 2)
        parts = tuple(map(run.estimate, run.memory.counts))
        return SampledCurve.of(run.memory, parts) if run.memory.shape else parts[0]


@dataclass(eq=False)
class _Run(Setting):
    def demands(self, counts: tuple[int, ...], shots: int) -> tuple[int, int]:
        """Operations and bytes. It refuses if they pass the budget."""
        job, budget, importance = (
            self.job,
            self.problem.budget,
            sampling_of(self.problem).importance,
        )
        draws, sizes = shots * (1 + importance), (job.packing, job.sectors, self.is_misread)
        each = step_operations(*sizes) + _TURN_OPERATIONS
        chains = bursts.chain_operations(job.sectors, job.packing.side, max(counts), sizes[2])
        each += importance * chains
        # A lone history costs about as much as a block of them.
        operations = max(draws, _BLOCK) * sum(counts) * each
        task = f"Following {format_count(draws)} histories for {format_count(sum(counts))} rounds"
        advice = (
            _ADVICE + " logical_noise is exact for this decoder, at any length." * self.uses_table
        )
        budget.require_operations(operations, task, advice)
        held = step_bytes(*sizes) + draws * sum(4 * x + 32 * job.packing.size for x in counts)
        held += self._batch(max(counts), shots) * self._shot_bytes(max(counts))
        budget.require_memory(held, task, advice)
        return operations, held

    def estimate(self, rounds: int) -> Estimate:
        sampling, own = sampling_of(self.problem), self.round
        chains, caveat = self._chains(rounds)
        table = None if is_optimal(self.problem.decoder) else own.table
        confusion, table = jax.tree.map(np.asarray, (own.confusion, table))
        known = Known(
            confusion,
            cast(np.ndarray | None, table),
            np.asarray(own.twirl().any(axis=1)),
            caveat if sampling.importance else _PLAIN,
            self._is_certain,
            self.problem.budget,
        )
        memory = Memory(self.memory.code, rounds, self.memory.correct)
        method = f"{self.decoder_name} decoder"
        common = (frozenset([sampling.seed]), 0.0, method, len(self.job.orbits.sizes), np.zeros(0))
        found: list[Rows] = []

        def with_shots(shots: int) -> Estimate:
            self.demands((rounds,), shots)
            done = sum(int((~each.is_directed).sum()) for each in found)
            batch = self._batch(rounds, shots - done)
            for start in range(done, shots, batch):
                found.append(self._drawn(chains, rounds, start, min(batch, shots - start)))
            sums = HistorySums(own.packing, jax.tree.map(lambda *x: np.concatenate(x), *found))
            return SampledHistories(memory, 0, *common, self._settings, sums, known).estimated(sums)

        return until_enough(sampling, with_shots)

    def _chains(self, rounds: int) -> tuple[bursts.Chains, str]:
        """And why they may miss failures."""
        decoder, runs = self.problem.decoder, NO_RUNS
        is_known = self.uses_table or not callable(decoder)
        if self.choose is not None and (self.is_each_round or is_matching(decoder)):
            runs, is_known = failing_runs(self.round, self.choose, rounds, self.code.n)
        chains, is_long = bursts.chains_for(self.round, rounds, self.choose is None, runs)
        return chains, _UNKNOWN if not is_known else "" if is_long else _HIDDEN

    def _drawn(self, chains: bursts.Chains, rounds: int, start: int, count: int) -> Rows:
        own, budget, sampling = self.round, self.problem.budget, sampling_of(self.problem)

        def points(stream: int, *shape: int) -> np.ndarray:
            seeds = range(start // _BLOCK, (start + count - 1) // _BLOCK + 1)
            each = (np.random.default_rng([sampling.seed, rounds, stream, b]) for b in seeds)
            return np.vstack([x.random((_BLOCK, *shape)) for x in each])[start % _BLOCK :][:count]

        blank = np.full((count, rounds + 1), -1)
        histories, exponents, maps = followed(own, blank, budget, points(0, rounds + 1, 2))
        directed = np.full(count, -np.inf)
        if sampling.importance:
            plot = bursts.plotted(chains, rounds, points(1, 2 + bursts.LONGEST))
            # The plain histories go along to get their chances, and ignore what is plotted.
            plot, at = jax.tree.map(
                lambda x: np.concatenate([x, x]), (plot, points(2, rounds + 1, 2))
            )
            given = np.vstack([histories, blank])
            histories, directed = wandered(chains, self.is_each_round, given, plot, at, budget)
            more = followed(own, histories[count:], budget)
            exponents, maps = np.append(exponents, more[1]), np.vstack([maps, more[2]])
        with np.errstate(divide="ignore"):
            plain = np.log(own.packing.trace(maps).clip(0)) + np.log(2) * exponents
        chosen = None if self.choose is None else self.choose(np.array(histories))
        kept = np.asarray(histories).astype(np.min_scalar_type(own.sectors - 1))
        is_directed = np.arange(len(kept)) >= count
        return Rows(kept, is_directed, np.logaddexp(plain, directed), exponents, maps, chosen)

    def _shot_bytes(self, rounds: int) -> int:
        packing = self.job.packing
        states = 4 * packing.size + 8 * packing.side * min(rounds, bursts.LONGEST)
        return 8 * (self.job.sectors * states + 3 * packing.size**2 + 16 * rounds)

    def _batch(self, rounds: int, shots: int) -> int:
        """Equal batches share a compiled program."""
        budget = self.problem.budget
        room = min(budget.memory / 2, _CPU_BATCH_BYTES if is_cpu(budget.devices) else np.inf)
        return -(-shots // -(-shots // max(1, int(room // self._shot_bytes(rounds)))))

    @cached_property
    def _is_certain(self) -> bool:
        """Whether only one history can occur, or the errors generate no logical operator."""
        twirl, own = np.asarray(self.round.twirl()), self.round
        if not twirl[1:].any() and (self.choose is None or own.chances[0, 0] == 1):
            return True
        cosets = gf2.from_integers(np.flatnonzero(twirl), len(self.code.tableau.rows))
        return self.choose is None and max(gf2.pivots(cosets)) < self.code.tableau.checks

    @cached_property
    def _settings(self) -> tuple[object, ...]:
        """A function is known by its answers to one fault, or to one misreading."""
        decoder: object = self.decoder_name
        if self.choose is not None and decoder == "custom":
            every = np.arange(self.job.sectors)[:, None]
            length = np.arange(1 + self.memory.counts[0])
            probes = np.vstack([every + 0 * length, every * (length == 0)])
            decoder = fingerprint(
                [self.choose(probes if self.is_misread else probes[: len(every)])]
            )
        return (
            fingerprint([self.once.model.tables()]),
            repr(self.job.shapes),
            fingerprint([self.round.chances]),
            decoder,
        )
