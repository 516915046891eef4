"""Memories that are corrected each round under perfect readout: a power of one channel."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qec_tn._util.arrays import (
    Array,
    Scalar,
    namespace,
    on_host,
    remembered,
)
from qec_tn._util.budget import Budget
from qec_tn._util.shapes import Process
from qec_tn.channels.channel import Channel
from qec_tn.codes.memory import Memory
from qec_tn.engines.engine import Cost, Engine, cost_by, solution_by
from qec_tn.engines.memory import long_run
from qec_tn.engines.memory.filtering import Round
from qec_tn.engines.memory.memory_solution import MemorySolution
from qec_tn.engines.memory.packing import Packing, packing_for, packing_of
from qec_tn.engines.memory.setting import Setting, objection_to
from qec_tn.engines.memory.transition_powers import HISTORY_ENGINE, after_light_rounds
from qec_tn.engines.memory.transitions import product_bytes
from qec_tn.noise.faults import parts_of
from qec_tn.problem import GATES, Problem
from qec_tn.results.rules import FEWER, Light, Listed, Rule
from qec_tn.results.selection import Selection
from qec_tn.results.solution import Solution, pytree
from qec_tn.symmetry.spaces import Syndrome, syndrome_text

_ALL_PAULIS = (0, 1, 2, 3)
# Up to so many checks, a list of histories is followed with the channel of every syndrome at hand.
_FEW_CHECKS = 8


class RepeatedChannel(Engine):
    """Under perfect readout each round ends in the code space, so the average channel repeats."""

    name, needs = "repeated channel", ("Memory",)

    def __init__(self, one_round: Sequence[Engine]) -> None:
        self._one_round = one_round

    def objection(self, problem: Problem) -> str | None:
        setting = Setting(problem)
        if setting.is_each_round and not setting.is_misread:
            return objection_to(problem, "method", "LevelByLevel", GATES)
        return objection_to(problem) or HISTORY_ENGINE

    def cost(self, problem: Problem) -> Cost:
        setting = Setting(problem)
        once, packing = cost_by(self._one_round, setting.once), _packing(setting, False)
        operations = once.operations + long_run.operations_for(packing, 1, setting.memory.counts)[0]
        held = max(once.peak_memory, product_bytes(packing))
        return replace(once, method=self.name, operations=operations, peak_memory=held)

    def run(self, problem: Problem) -> Solution:
        setting, budget = Setting(problem), problem.budget
        memory, once = setting.memory, solution_by(self._one_round, setting.once)
        packing = _packing(setting, once.is_pauli)
        rows = _repeated(packing, once.average(), memory, budget)
        common = (memory, self.name, packing.structure, budget, packing.failure(rows))
        origin = "a power of one round's channel"
        return RepeatedChannels(
            *common, setting.decoder_name, origin, packing.chi(rows), packing, once
        )


def _packing(setting: Setting, is_pauli: bool) -> Packing:
    """Switch sets need the code written out, so they are used only where they matter."""
    k, budget = setting.memory.k, setting.problem.budget
    if k == 1:
        return packing_of(1, (0,) if is_pauli else _ALL_PAULIS)
    shapes = tuple(part.shape for part in parts_of(setting.once.model)[1])
    packing = packing_for(setting.code.tableau, shapes)
    budget.require_memory(product_bytes(packing), f"Composing channels on {k} logical qubits")
    return packing


def _repeated(packing: Packing, chi: Array, memory: Memory, budget: Budget) -> Array:
    """A channel, packed, after each of the memory's counts of rounds."""
    matrix = packing.packed(chi)[None, None]
    rows = long_run.after_rounds(packing, matrix, memory.counts, False, budget)
    return rows.reshape(*memory.shape, -1)


def bare_infidelity(memory: Memory, channel: Channel, budget: Budget) -> float:
    """Of one qubit that suffers the noise in each round, with no correction."""
    packing = packing_of(1, _ALL_PAULIS)
    return float(packing.failure(_repeated(packing, channel.chi, memory, budget)))


@pytree("decoder", "origin", "packing")
class RepeatedChannels(MemorySolution):
    packing: Packing
    once: Solution

    def round_channel(self) -> Process:
        return self.once.average()

    def notes(self) -> list[str]:
        return [f"error per round in the long run {self.once.infidelity:.12g}"]

    def rounding_error(self) -> Scalar:
        return self.rounding_from(self.once.infidelity, self.once.rounding_error())

    def recovery(self, syndrome: Syndrome) -> str:
        return self.once.recovery(syndrome)

    def gate(self, syndrome: Syndrome) -> Array:
        return self.once.gate(syndrome)

    @remembered
    def one_round(self) -> Round:
        """Each round starts in the code space, and its channels have their recoveries."""
        checks = self.code.code.checks
        task = f"Following histories through the channels of 2^{checks:,} syndromes"
        self.budget.require_memory(8 * 4**checks, task, FEWER)
        chis = [on_host(self.once.conditional(syndrome_text(s, checks))) for s in range(2**checks)]
        rows = self.packing.packed(namespace(*chis).stack(chis))
        return Round(self.packing, rows[:, None], None, np.zeros(2**checks, int))

    def last_shares(self, histories: np.ndarray, maps: Array) -> Array:
        return np.eye(self.packing.side)[0 * histories[:, 0]]

    def selected(self, rule: Rule) -> Selection:
        if not isinstance(rule, Light):
            return super().selected(rule)
        packing, once = self.packing, self.once.selected(rule)
        kept = once.acceptance * namespace(once.acceptance).nan_to_num(packing.packed(once.chi()))
        # Only the chance of rejection matters, and the entries off the diagonal give what of it
        # depends on the state.
        entries = np.arange(packing.size)
        rejected = once.rejection() * (entries == 0) - kept * (entries >= packing.side)
        matrix = namespace(rejected).stack([kept, rejected])[:, None]
        return after_light_rounds(self, packing, matrix, np.ones(1, bool))

    def selected_after(self, rounds: int, rule: Rule) -> Selection:
        checks = self.code.code.checks
        if checks <= _FEW_CHECKS or not isinstance(rule, Listed):
            return super().selected_after(rounds, rule)
        members = rule.members(checks, self.budget, rounds + 1)
        found = self.selected_one_by_one(members, self.subtracted_rejection)
        return replace(found, bounds=lambda: (0.0, 1.0)) if self.shape else found

    def conditional(self, syndrome: Syndrome) -> Process:
        packing, checks = self.packing, self.code.code.checks
        *readings, final = self.history(syndrome)[0].tolist()
        total: Array = packing.identity(1)[0] * (final == 0)
        steps = {
            each: packing.acting_last(
                packing.packed(self.once.conditional(syndrome_text(each, checks)))
            )
            for each in set(readings)
        }
        for each in readings:
            total = total @ steps[each]
        return packing.chi(total)
