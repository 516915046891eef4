"""The exact sum over the histories of a memory that is corrected at the end.

No noise comes between the last reading and the perfect round, so only a user's function can depend
on that reading. The sum takes one member of each class of the earlier readings, with all the last
syndromes that can follow it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import jax
import numpy as np

from qec_tn._util.arrays import Array, Scalar, is_traced, namespace, on_host, pick, primal
from qec_tn._util.budget import TooLargeError, format_count
from qec_tn._util.shapes import Process
from qec_tn.algebra import pauli
from qec_tn.channels import blocks, checks
from qec_tn.codes.concatenated import flattened
from qec_tn.decoders import optimal, ties
from qec_tn.engines.engine import Cost, Engine
from qec_tn.engines.memory import history_decoders
from qec_tn.engines.memory.filtering import Round, step_bytes, step_operations
from qec_tn.engines.memory.history_classes import (
    HistoryGroup,
    Level,
    history_group,
    levels_of_classes,
    readout_kinds,
)
from qec_tn.engines.memory.history_decoders import Choose
from qec_tn.engines.memory.history_tree import leaves_of
from qec_tn.engines.memory.memory_solution import MemorySolution
from qec_tn.engines.memory.setting import Setting, objection_to
from qec_tn.engines.memory.stepping import loop_share, scanned
from qec_tn.network.run.batches import batch_shape, cut
from qec_tn.network.run.small_jobs import kernel_unless_small
from qec_tn.problem import Problem
from qec_tn.results.solution import Solution, pytree
from qec_tn.symmetry.search import Group
from qec_tn.symmetry.spaces import Syndrome, all_syndromes

_ADVICE = "sample reaches hundreds of rounds, and correct='each_round' any number."
# No budget reaches so many histories, and counting far more would itself take long.
_MAX_BITS = 900
# The copies of a batch's states, and the multiply-adds that take as long as decoding one map.
_COPIES, _DECODING_OPERATIONS = 8, 500
_ASKED_AT_ONCE = 1 << 16


class AllHistories(Engine):
    name, needs = "histories", ("Memory",)

    def objection(self, problem: Problem) -> str | None:
        is_taken = not Setting(problem).uses_table
        return objection_to(problem) or (None if is_taken else "The decoder needs no histories.")

    def cost(self, problem: Problem) -> Cost:
        own = _Sum(problem)
        return own.job.cost_with(self.name, *own.demands(), lambda: own.group.count(own.depth))

    def run(self, problem: Problem) -> Solution:
        own = _Sum(problem)
        share = loop_share(own.demands()[0], own.depth + own.batches[0], problem.budget)
        memory, packing = own.memory, own.round.packing
        counts, order = np.unique(memory.counts, return_inverse=True)
        first = Level(np.zeros(1, int), np.zeros(1, int), np.ones(1))
        levels = [first, *levels_of_classes(own.group, own.depth - 1)]
        choices = {count: own.choices(count) for count in counts.tolist()}
        if own.depth > 1:
            levels[-1], choices[own.depth] = jax.tree.map(
                lambda rows: cut(rows, own.batches), (levels[-1], choices[own.depth])
            )
        inside = own.inside()
        sums = packing.chi(on_host(_summed(share, own.round, inside, levels, choices)))
        chis = namespace(sums).stack([blocks.twirled_over(x, own.group.tables) for x in sums])
        chi = chis[order].reshape(*memory.shape, packing.side, packing.side)
        common = (memory, self.name, packing.structure, problem.budget)
        found = (own.job.sectors**own.depth, own.group.count(own.depth))
        origin = "{} histories in {} classes".format(*map(format_count, found))
        failure = packing.failure(packing.packed(chi))
        return HistoryChannels(
            *common, failure, own.decoder_name, origin, chi, own.round, own.choose, inside
        )


@dataclass(eq=False)
class _Sum(Setting):
    @property
    def depth(self) -> int:
        return max(self.memory.counts)

    @cached_property
    def group(self) -> HistoryGroup:
        """Only the optimal decoder is sure to be symmetric."""
        tableau = self.code.tableau
        group = self.job.group if self.choose is None else Group(tableau)
        readout = (
            None if self.once.confusion is None else self.problem.readout
        )  # Now it is checked.
        return history_group(group, readout_kinds(readout, tableau.checks))

    @property
    def batches(self) -> tuple[int, int]:
        """Of the last level."""
        budget, count = self.problem.budget, self.group.count(self.depth - 1)
        each = _COPIES * self._state_bytes
        # A batch reads all that the histories share, so it should not be much smaller.
        traffic = max(1, each // max(1, self.job.sectors * self.is_misread // 8))
        return batch_shape(count, each, budget.memory / 4, budget.devices[:1], traffic)

    def demands(self) -> tuple[int, int]:
        """Operations and bytes. It refuses if they pass the budget."""
        job, budget, bits = self.job, self.problem.budget, self.depth * self.code.tableau.checks
        if max(bits, self.depth) > _MAX_BITS:
            raise TooLargeError(
                f"A sum over 2^{bits:,} histories, each of {self.depth:,} rounds, is beyond any "
                f"budget. {_ADVICE}"
            )
        prefixes = [self.group.count(length) for length in range(self.depth)]
        each = step_operations(job.packing, job.sectors, self.is_misread)
        operations = sum(prefixes) * (each + job.sectors * _DECODING_OPERATIONS)
        held = step_bytes(job.packing, job.sectors, self.is_misread) + 64 * sum(prefixes)
        held += _COPIES * self._state_bytes * sum(prefixes[:-1])
        if self.choose is not None:
            answers = sum(prefixes[count - 1] for count in set(self.memory.counts))
            answers *= job.sectors * self._last_readings
            operations += answers * history_decoders.operations_of(self.problem.decoder)
            held += 3 * answers
        task = f"Summing {format_count(job.sectors**self.depth)} histories"
        budget.require_operations(operations, task, _ADVICE)
        held += _COPIES * self._state_bytes * self.batches[1]
        budget.require_memory(held, task, _ADVICE)
        return operations, held

    def choices(self, count: int) -> np.ndarray | None:
        """A fixed decoder's classes, by earlier readings, last reading and last syndrome."""
        if self.choose is None:
            return None
        sectors, wide = self.job.sectors, self._last_readings
        shape, found = (*[sectors] * (count - 1), wide, sectors), []
        total = sectors**count * wide
        for start in range(0, total, _ASKED_AT_ONCE):
            numbers = np.arange(start, min(total, start + _ASKED_AT_ONCE))
            histories = np.column_stack(np.unravel_index(numbers, shape))
            histories[:, -2] = histories[:, -2 if wide > 1 else -1]
            found.append(self.choose(histories).astype(np.min_scalar_type(4**self.code.k)))
        return np.concatenate(found).reshape(-1, wide, sectors)

    def inside(self) -> Round | None:
        """At the edge of a parameter's range, ties go to what also wins just inside."""
        own = self.round
        if self.choose is not None or not is_traced(own.transitions, own.confusion):
            return None
        transitions = primal(self.job.transitions(self.once.model, nudged=True))
        confusion = (
            own.confusion if own.confusion is None else checks.nudged_probability(own.confusion)
        )
        nudged = jax.tree.map(primal, replace(own, transitions=transitions, confusion=confusion))
        plain, moved = jax.tree.leaves(jax.tree.map(primal, own)), jax.tree.leaves(nudged)
        is_same = not is_traced(*plain, *moved) and all(map(np.array_equal, plain, moved))
        return None if is_same else nudged

    @property
    def _last_readings(self) -> int:
        return self.job.sectors if self.is_misread and callable(self.problem.decoder) else 1

    @property
    def _state_bytes(self) -> int:
        return 8 * (self.job.sectors + self.job.packing.size) * self.job.packing.size


@kernel_unless_small()
def _summed(
    own: Round, inside: Round | None, levels: list[Level], choices: Mapping[int, Array | None]
) -> Array:
    """For each count in `choices`. The last level comes in batches, unless it is the first."""
    packing, rounds = own.packing, [own] if inside is None else [own, inside]
    xp, logical = namespace(*jax.tree.leaves((rounds, levels))), np.arange(packing.side)
    steps = [each.stepper() for each in rounds]

    def moved(states: list[Array], level: Level) -> list[Array]:
        pairs = zip(steps, states, strict=True)
        return [step(pick(each, level.parents), level.readings) for step, each in pairs]

    def corrected(states: list[Array], sizes: Array, chosen: Array | None) -> Array:
        if chosen is None:
            tied: Array = np.array(True)
            for each in states:
                tied = optimal.tied_for_best(xp.where(tied, packing.weights(each), -1.0))
            shares = tied / xp.maximum(xp.sum(tied, axis=-1, keepdims=True), 1)
        else:
            chances = own.chances.T[..., None] if chosen.shape[1] > 1 else 1.0
            shares = (chances * (chosen[..., None] == logical)).sum(axis=1)
        by_class = xp.tensordot(sizes[:, None, None] * shares, states[0], ((0, 1), (0, 1)))
        return packing.between(logical, by_class).sum(axis=0)

    states, sums = [each.transitions[None, :, 0] for each in rounds], []
    for count, level in enumerate(levels[: max(1, len(levels) - 1)], start=1):
        states = moved(states, level) if count > 1 else states
        if count in choices:
            sums.append(corrected(states, level.sizes, choices[count]))

    def batch(_: None, row: tuple[Level, Array | None]) -> tuple[None, Array]:
        return None, corrected(moved(states, row[0]), row[0].sizes, row[1])

    if len(levels) > 1:
        sums.append(scanned(batch, None, (levels[-1], choices[len(levels)]), rounds)[1].sum(axis=0))
    return xp.stack(sums)


@pytree("decoder", "origin", "choose")
class HistoryChannels(MemorySolution):
    round: Round
    choose: Choose | None
    inside: Round | None

    def one_round(self) -> Round:
        return self.round

    def last_shares(self, histories: np.ndarray, maps: Array) -> Array:
        packing = self.round.packing
        if self.choose is not None:
            return np.eye(packing.side)[self.choose(histories)]
        tied = optimal.tied_for_best(packing.weights(primal(maps)))
        if self.inside is not None:
            weights = packing.weights(leaves_of(self.inside, histories, self.budget).maps)
            tied = optimal.tied_for_best(namespace(tied, weights).where(tied, weights, -1.0))
        return tied / namespace(tied).maximum(tied.sum(axis=-1, keepdims=True), 1)

    def rounding_error(self) -> Scalar:
        return self.rounding_in(self.round)

    def conditional(self, syndrome: Syndrome) -> Process:
        packing, history = self.round.packing, self.history(syndrome)
        found = self.before_recovery(self.round, history)
        return packing.chi(packing.between(self._chosen(history, found), found))[0]

    def recovery(self, syndrome: Syndrome) -> str:
        history, space = self.history(syndrome), all_syndromes(flattened(self.code.code).tableau)
        self.require_concrete(self.round.transitions)
        logical = self._chosen(history, self.before_recovery(self.round, history))[0]
        return pauli.spell(ties.lightest_error(space, history[0, -1], int(logical), self.budget))

    def _chosen(self, history: np.ndarray, found: Array) -> Array:
        if self.choose is not None:
            return self.choose(history)
        space = all_syndromes(flattened(self.code.code).tableau)
        tied = optimal.tied_for_best(self.round.packing.weights(found))
        return ties.first_tied(tied, ties.class_ranks(space, history[:, -1], self.budget))
