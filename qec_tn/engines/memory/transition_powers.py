"""Memories whose decoder sees one syndrome at a time. Their rounds are powers of one matrix."""

import numpy as np

from qec_tn._util.arrays import (
    Array,
    Scalar,
    added,
    is_traced,
    namespace,
    pick,
    power_of_two,
)
from qec_tn._util.errors import UnavailableError
from qec_tn._util.shapes import Process
from qec_tn.engines.engine import Cost, Engine
from qec_tn.engines.memory import long_run
from qec_tn.engines.memory.filtering import Round
from qec_tn.engines.memory.memory_solution import MemorySolution
from qec_tn.engines.memory.packing import Packing
from qec_tn.engines.memory.quiet_rounds import after_quiet_rounds
from qec_tn.engines.memory.setting import Setting, objection_to
from qec_tn.problem import Problem
from qec_tn.results.listings import Listing
from qec_tn.results.rules import Light, Rule
from qec_tn.results.selection import Selection
from qec_tn.results.solution import Solution, pytree
from qec_tn.symmetry.spaces import Syndrome, syndrome_text

HISTORY_ENGINE = "The decoder needs whole histories."


class TransitionPowers(Engine):
    name, needs = "transition powers", ("Memory",)

    def objection(self, problem: Problem) -> str | None:
        return objection_to(problem) or (None if Setting(problem).uses_table else HISTORY_ENGINE)

    def cost(self, problem: Problem) -> Cost:
        setting = Setting(problem)
        job, counts = setting.job, setting.memory.counts
        operations = long_run.operations_for(job.packing, job.sectors, counts)[0]
        if setting.is_each_round:
            operations = min(operations, long_run.settling_operations(job.packing, job.sectors))
            operations += job.sectors**3 * job.packing.size * job.packing.side
        problem.budget.require_operations(operations, f"The {setting.memory.title}")
        return job.cost_with(self.name, operations, 0, lambda: len(job.orbits.sizes))

    def run(self, problem: Problem) -> Solution:
        setting, budget = Setting(problem), problem.budget
        memory, job, own, table = setting.memory, setting.job, setting.round, setting.table
        packing, matrix = own.packing, _round_matrix(own, table)
        rows = long_run.after_rounds(packing, matrix, memory.counts, setting.is_each_round, budget)
        # The first state, too, is relative to a recovery.
        rows = packing.between(0, rows, table[0]).reshape(*memory.shape, -1)
        common = (memory, self.name, packing.structure, budget, packing.failure(rows))
        origin = f"{job.sectors**2:,} transitions in {len(job.orbits.sizes):,} classes"
        described = (setting.decoder_name, origin, packing.chi(rows))
        return PoweredChannels(*common, *described, own, table, matrix, setting.decoded_once)


def after_light_rounds(
    solution: MemorySolution,
    packing: Packing,
    matrix: Array,
    ends: np.ndarray,
    first: Array | int = 0,
) -> Selection:
    """`ends` marks the sectors that the last round accepts. `first` is the first one's recovery."""
    counts = solution.code.counts
    maps, exponents = after_quiet_rounds(packing, matrix, counts, solution.budget)
    totals = packing.between(0, maps[:-1][ends].sum(axis=0), first)
    late = power_of_two(exponents) * packing.trace(maps[:-1][~ends]).sum(axis=0)
    rows = zip(counts, totals, exponents, packing.trace(maps[-1]) + late, strict=True)
    parts = [solution.scaled_selection(rounds, packing, *rest) for rounds, *rest in rows]
    return Selection.stacked(parts, solution.shape)


def _round_matrix(own: Round, table: Array, mask: np.ndarray | None = None) -> Array:
    """Each sector's state is taken relative to its recovery, so the last round is a plain sum.

    With a `mask`, only the marked readings count.
    """
    packing, sectors = own.packing, np.arange(own.sectors)
    if own.table is None:
        moved = packing.between(table[:, None], own.transitions, table[None])
        return moved if mask is None else (own.chances @ mask)[:, None, None] * moved
    # By the sector that a round leaves and the true syndrome.
    readings = sectors[:, None] ^ sectors
    chances, net = pick(own.chances, (sectors, readings)), pick(table, readings) ^ table[:, None]
    chances = chances if mask is None else chances * mask[readings]
    net, moved = net ^ table, packing.between(table[:, None], own.transitions, table[None])
    xp = namespace(chances, net, moved)
    return added(
        packing.between(logical, xp.tensordot(chances * (net == logical), moved, 1))
        for logical in range(packing.side)
    )


@pytree("decoder", "origin")
class PoweredChannels(MemorySolution):
    round: Round
    table: Array
    matrix: Array
    once: Solution

    def one_round(self) -> Round:
        return self.round

    def last_shares(self, histories: np.ndarray, maps: Array) -> Array:
        return pick(np.eye(self.round.packing.side), pick(self.table, histories[:, -1]))

    def selected(self, rule: Rule) -> Selection:
        if not isinstance(rule, Light):
            return super().selected(rule)
        own, mask = self.round, rule.mask(Listing.of_all(self.code.code.checks), self.budget)
        kept, rejected = (_round_matrix(own, self.table, each) for each in (mask, ~mask))
        # Under perfect readout no other sector is ever left occupied.
        live = mask | (own.confusion is not None)
        rows = [kept[live], rejected.sum(axis=0)[None]]
        matrix = namespace(*rows).concatenate(rows)[:, live]
        return after_light_rounds(self, own.packing, matrix, mask[live], self.table[0])

    def round_channel(self) -> Process:
        if self.code.correct != "each_round":
            return super().round_channel()
        channels, is_settled = long_run.settled(self.round.packing, self.matrix, self.budget)
        if not is_traced(is_settled) and not is_settled:
            raise UnavailableError(
                "The rounds do not settle into one logical channel, since the noise is too strong "
                "or the readout too poor. Give a list of rounds, and read the curve."
            )
        return self.round.packing.chi(channels[-1])

    def notes(self) -> list[str]:
        try:
            failure = self.as_channel(self.round_channel()).infidelity
        except UnavailableError:
            return []
        return [f"error per round in the long run {failure:.12g}"]

    def rounding_error(self) -> Scalar:
        return self.rounding_in(self.round)

    def recovery(self, syndrome: Syndrome) -> str:
        if self.code.correct == "at_end":
            syndrome = syndrome_text(self.history(syndrome)[0, -1], self.code.code.checks)
        return self.once.recovery(syndrome)

    def conditional(self, syndrome: Syndrome) -> Process:
        packing, history = self.round.packing, self.history(syndrome)
        found = self.before_recovery(self.round, history)
        return packing.chi(packing.between(pick(self.table, history[:, -1]), found))[0]
