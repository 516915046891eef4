"""Exact soft decoding: the optimal decoder of the whole code, without flattening it."""

from collections.abc import Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from qec_tn._util.arrays import Array, Scalar, is_traced, on_host, primal, remembered
from qec_tn._util.budget import format_count
from qec_tn._util.shapes import Process
from qec_tn.algebra import pauli
from qec_tn.channels import blocks
from qec_tn.decoders import optimal
from qec_tn.decoders.tree_search import lightest_error
from qec_tn.engines.classes.per_class import Classes
from qec_tn.engines.concatenated import pattern_sums
from qec_tn.engines.concatenated.nested_class import NestedClass
from qec_tn.engines.concatenated.stages import FirstStage, Tables, UpperStage, stages_by_level
from qec_tn.engines.engine import Cost, Engine, in_turn
from qec_tn.network.run.contract import guard_gradient
from qec_tn.network.run.patterns import gradient_rows, require_room_for_patterns
from qec_tn.network.run.rounding import error_per_term
from qec_tn.problem import Problem
from qec_tn.results.listings import Report
from qec_tn.results.means import Metric, class_sum, evenly_split
from qec_tn.results.rules import Rule
from qec_tn.results.selection import Groups, Selection
from qec_tn.results.solution import ClassTotals, Solution, pytree
from qec_tn.results.summary import Summary
from qec_tn.symmetry.spaces import Syndrome, parse_syndrome
from qec_tn.symmetry.views import LazySequence


class SoftDecoding(Engine):
    name, needs = "soft decoding", ("concatenation",)

    def objection(self, problem: Problem) -> str | None:
        extra = problem.beyond(*self.needs, "reduce")
        if extra is None:
            return None
        # The flat code is next in line, so its objection is the one to act on.
        return Classes().objection(problem) or f"With {extra}, the code is run as one level."

    def cost(self, problem: Problem) -> Cost:
        levels = list(stages_by_level(problem))
        (top,) = levels[-1]

        def count_classes() -> int:
            assert isinstance(top, UpperStage)
            top.require_room_for_classes(diagonal=True)
            return len(top.classes.entries)

        costs = [stage.cost(is_top=stage is top) for stages in levels for stage in stages]
        return in_turn(self.name, costs, count_classes)

    def run(self, problem: Problem) -> Solution:
        models, budget = problem.nesting.first_level, problem.budget
        first, *_, (top,) = stages_by_level(problem)
        assert isinstance(top, UpperStage)
        tables = tuple(
            stage.job.listed.guarded(model.tables())
            for stage, model in zip(first, models, strict=True)
            if isinstance(stage, FirstStage)
        )
        noise, nudged = top.type_tables(tables), None
        if is_traced(*tables):
            inside = tuple(model.nudged_tables() for model in models)
            nudged = top.type_tables(jax.lax.stop_gradient(inside))
        plan, batches = top.plan(diagonal=True), top.diagonal_batches
        infidelity = pattern_sums.total_failure(
            top.share(diagonal=True),
            plan,
            budget.devices,
            guard_gradient(plan, noise, budget),
            noise if nudged is None else nudged,
            *batches,
            gradient_rows(plan, batches[0], budget),
        )
        common = (problem.code, self.name, top.structure, budget, infidelity)
        return SoftChannels(*common, top, tables, noise, nudged)


@pytree("top")
class SoftChannels(Solution):
    top: UpperStage
    tables: Tables
    noise: Array
    nudged: Array | None

    def classes(self) -> Sequence[NestedClass]:
        """The orbits of patterns of inner classes, each with an outer syndrome."""
        self.top.require_room_for_classes(diagonal=True)
        of_index = partial(NestedClass, self.top.classes, self._decoded)
        return LazySequence(len(self.top.classes.entries), of_index)

    def class_index(self, syndrome: Syndrome) -> int:
        return self.top.classes.locate(self._parse(syndrome)).label

    def recovery(self, syndrome: Syndrome) -> str:
        return pauli.spell(self._decoded(self._parse(syndrome))[1])

    def groups(self) -> Groups:
        classes, sizes = self.classes(), self.top.classes.sizes

        def reports(kept: np.ndarray) -> list[Report]:
            count = sizes[kept].sum()
            task = f"Listing {format_count(count)} syndromes"
            self.budget.require_memory(count * (64 + self.code.checks), task, "Accept fewer.")
            return [
                each for index in np.flatnonzero(kept).tolist() for each in classes[index].members
            ]

        return Groups(*self.totals(), reports)

    def selected(self, rule: Rule) -> Selection:
        members = rule.members(self.code.checks, self.budget)

        def rejection(_: Scalar) -> Scalar:
            chances, sizes = self.totals().probabilities, self.top.classes.sizes
            labels = np.array([self.class_index(each) for each in members[:, 0]], int)
            return chances @ (1 - np.bincount(labels, minlength=len(sizes)) / sizes)

        return self.selected_one_by_one(members, rejection)

    def rounding_error(self) -> Scalar:
        plan, batches = self.top.plan(diagonal=True), self.top.diagonal_batches
        noises = (jax.lax.stop_gradient(self.noise), self._magnitudes())
        magnitude = pattern_sums.failure_magnitude(
            self.top.share(True), plan, self.budget.devices, *noises, *batches
        )
        return error_per_term(self.code.n) * on_host(magnitude)

    def summary(self) -> Summary:
        return self.class_summary("optimal")

    def mean(self, metric: Metric) -> float:
        self.top.require_room_for_classes(diagonal=False)
        channels = on_host(self.top.class_channels(self.tables))
        counts = evenly_split(self.top.classes.sizes, blocks.weights(self.structure, channels))
        return class_sum(metric, self.structure, channels, counts, self.budget)

    def _parse(self, syndrome: Syndrome) -> int:
        return parse_syndrome(syndrome, self.top.classes.checks)

    @remembered
    def totals(self) -> ClassTotals:
        self.top.require_room_for_classes(diagonal=True)
        weights = on_host(self.top.class_channels(self.tables, diagonal=True))
        sizes, failures = self.top.classes.sizes, weights * optimal.losers(weights)
        return ClassTotals(sizes * weights.sum(axis=-1), sizes * failures.sum(axis=-1))

    @remembered
    def _magnitudes(self) -> Array:
        return self.top.type_tables(jax.lax.stop_gradient(self.tables), magnitudes=True)

    @remembered
    def average(self) -> Process:
        """Tied recoveries are chosen equally often."""
        plan, batches = self.top.plan(diagonal=False), self.top.batches(diagonal=False)
        noise = guard_gradient(plan, self.noise, self.budget)
        piece = gradient_rows(plan, batches[0], self.budget)
        total = pattern_sums.corrected_sum(
            self.top.share(False), plan, self.budget.devices, noise, self.nudged, *batches, piece
        )
        return blocks.twirled_over(on_host(total), self.top.classes.logical_group)

    def _tied(self, syndrome: int) -> Array:
        """Which of the syndrome's own logical classes have the highest fidelity."""
        pattern, coset = self.top.classes.resolve(syndrome)
        own, shift = divmod(coset, 4**self.code.k)
        weights = self.top.of_pattern(primal(self.noise), pattern, diagonal=True)[own]
        sizes = self.top.of_pattern(self._magnitudes(), pattern, diagonal=True, magnitudes=True)[
            own
        ]
        tied = optimal.tied_for_best(weights, error_per_term(self.code.n) * sizes)
        return tied[np.arange(len(tied)) ^ shift]

    def _decoded(self, syndrome: int) -> tuple[int, np.ndarray]:
        """The recovery's logical class and its Paulis."""
        self.require_concrete(self.noise)
        with jax.ensure_compile_time_eval():
            tied = np.flatnonzero(self._tied(syndrome))
        return lightest_error(self.code.levels, syndrome, tied, self.budget)

    def conditional(self, syndrome: Syndrome) -> Process:
        number = self._parse(syndrome)
        tied, lightest = self._tied(number), partial(lightest_error, self.code.levels, number)
        choice: Array | int
        if is_traced(tied):
            order, rest = [], np.arange(len(tied))
            while len(rest):
                order.append(lightest(rest, self.budget)[0])
                rest = rest[rest != order[-1]]
            choice = jnp.array(order)[tied[np.array(order)].argmax()]
        else:
            choice = lightest(np.flatnonzero(tied), self.budget)[0]
        pattern, coset = self.top.classes.resolve(number)
        own, shift = divmod(coset, len(tied))
        plan = self.top.plan(diagonal=False)
        require_room_for_patterns(plan, 1, 0, self.budget)
        noise = guard_gradient(plan, self.noise, self.budget)
        channel = self.top.of_pattern(noise, pattern, diagonal=False)[None, own]
        corrected = blocks.transformed(self.structure, channel, np.array([shift]) ^ choice)
        return blocks.to_chi(self.structure, corrected)[0]
