"""The infidelity from one network for all syndromes. No class is listed until one is asked for."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import jax
import numpy as np
from jax.tree_util import Partial

from qec_tn._util.arrays import Array, Scalar, is_traced, on_host, remembered
from qec_tn._util.budget import TooLargeError, format_count
from qec_tn._util.devices import Devices
from qec_tn._util.shapes import Process
from qec_tn.algebra import pauli
from qec_tn.channels import blocks
from qec_tn.channels.traits import Structure
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.decoders import optimal, ties
from qec_tn.decoders.compressed import CompressedDecoder
from qec_tn.decoders.lookup import decoder_for
from qec_tn.decoders.protocol import Decoder, Evidence
from qec_tn.engines.classes.class_channels import ClassChannels
from qec_tn.engines.classes.few_syndromes import channels_of_few
from qec_tn.engines.classes.job import coset_job
from qec_tn.engines.classes.per_class import SUMMED, advising, effort_of
from qec_tn.engines.engine import Cost, Engine
from qec_tn.network.build.all_cosets import plan_cosets
from qec_tn.network.run.batches import sum_batches
from qec_tn.network.run.contract import guard_gradient
from qec_tn.network.run.listed import ListedErrors
from qec_tn.network.run.rounding import error_per_term, transform_error
from qec_tn.network.run.slices import (
    OpenPlan,
    chosen_columns,
    fitted_slices,
    slice_numbers,
    slice_weights,
)
from qec_tn.network.run.small_jobs import host_share, kernel_unless_small
from qec_tn.network.run.workload import value_bytes
from qec_tn.noise.model import NoiseLayout, NoiseShape
from qec_tn.problem import Problem
from qec_tn.results.means import Metric
from qec_tn.results.rules import Asked, Rule
from qec_tn.results.selection import Ledger, Selection, complement
from qec_tn.results.solution import PENDING, ClassTotals, ClassView, Solution, pytree
from qec_tn.results.summary import Summary, format_code
from qec_tn.symmetry.spaces import Syndrome, all_syndromes, parse_syndrome

TRANSFORM = "transform"
# Positions in the output of all cosets are 64-bit integers.
_MAX_COSET_BITS = 48
# Contracting one syndrome alone takes about as long as listing so many.
_LISTED_FOR_ONE = 1024


class Cosets(Engine):
    """One network of chi matrices, with the syndrome left open."""

    name = "cosets"

    def objection(self, problem: Problem) -> str | None:
        if problem.beyond(*SUMMED) or problem.method not in ("auto", self.name):
            return f"The method {self.name!r} sums all syndromes under independent noise."
        return None

    def effort(self, problem: Problem) -> float:
        return effort_of(self._plan(problem))

    def cost(self, problem: Problem) -> Cost:
        plan = self._plan(problem)
        job = partial(coset_job, problem.flat, problem.layout, problem.budget)
        return Cost(
            self.name, plan.path.operations, value_bytes(plan), lambda: len(job().orbits.sizes)
        )

    def run(self, problem: Problem) -> "SummedChannels":
        code, model, budget, plan = problem.flat, problem.model, problem.budget, self._plan(problem)
        decoder = decoder_for(code, problem.decoders[0], all_syndromes(code.tableau), budget)
        tables = guard_gradient(plan, model.tables(), budget)
        nudged = model.nudged_tables() if is_traced(tables) and decoder.adapts else None
        layout = problem.layout
        structure = blocks.passed_structure([layout.shape.structure])
        pending = SummedChannels(
            code, self.name, structure, budget, PENDING, plan, layout, decoder, tables, nudged
        )
        return replace(pending, infidelity=pending.failure())

    def _plan(self, problem: Problem) -> OpenPlan:
        require_few_cosets(problem)
        with advising(problem):
            return fitted_slices(self._network(problem.flat, problem.layout.shape), problem.budget)

    def _network(self, code: StabilizerCode, shape: NoiseShape) -> OpenPlan:
        return plan_cosets(code, shape, True, True)


def require_few_cosets(problem: Problem) -> None:
    code, budget, task = problem.flat, problem.budget, "Contracting all syndromes at once"
    with advising(problem):
        if (bits := len(code.tableau.rows)) > _MAX_COSET_BITS:
            raise TooLargeError(f"{task} passes the limit of 2^{_MAX_COSET_BITS} cosets.")
        budget.require_operations(2**bits, task)
        budget.require_memory(64 * 4**code.k, task)


@kernel_unless_small(0, 1, 2, 3)
def _total_failure(
    plan: OpenPlan,
    slots: tuple[int, ...],
    devices: Devices,
    magnitudes: bool,
    noise: Array,
    nudged: Array,
    columns: Array | None,
) -> Array:
    weights_of = partial(slice_weights, plan, slots)

    def of_slice(
        noise: Array, nudged: Array, columns: Array, number: Array, counts: Array
    ) -> Array:
        weights = weights_of(noise, number)
        if columns is None and not magnitudes:
            return optimal.infidelity(weights_of, weights, counts, noise, nudged, (number,))
        best = weights.argmax(axis=-1) if columns is None else columns[number]
        terms = weights_of(noise, number, magnitudes=True) if magnitudes else weights
        return counts * ((np.arange(weights.shape[-1]) != best[:, None]) * terms).sum()

    bound = Partial(of_slice, noise, nudged, columns)
    return sum_batches(bound, devices, *slice_numbers(plan, devices))


@pytree("plan", "layout", "decoder")
class SummedChannels(Solution):
    """Only `infidelity` comes from the network of all syndromes. The rest has relative accuracy."""

    plan: OpenPlan
    layout: NoiseLayout
    decoder: Decoder
    tables: Array
    nudged: Array | None
    is_listed = False

    def failure(self, magnitudes: bool = False) -> Array:
        fixed = self.decoder.fixed_classes
        columns = None if fixed is None else chosen_columns(self.plan, fixed)
        passed = Structure.GENERAL if self.method == TRANSFORM else self.structure
        noise, inside = self._as_noise(passed)
        share = host_share(self.plan, 1, self.budget)
        static = (self.plan, self.layout.slots, self.budget.devices, magnitudes)
        return _total_failure(share, *static, noise, noise if inside is None else inside, columns)

    def rounding_error(self) -> Scalar:
        if self.method == TRANSFORM:
            return transform_error(self.code.tableau)
        still = replace(self, tables=jax.lax.stop_gradient(self.tables), nudged=None)
        return error_per_term(self.code.n) * on_host(still.failure(magnitudes=True))

    def classes(self) -> Sequence[ClassView]:
        return self._listed().classes()

    def class_index(self, syndrome: Syndrome) -> int:
        return self._listed().class_index(syndrome)

    def totals(self) -> ClassTotals:
        return self._listed().totals()

    def ledger(self) -> Ledger:
        return self._listed().ledger()

    def selected(self, rule: Rule) -> Selection:
        """A few syndromes are contracted alone. Only a small rejection then lists them all."""
        checks, listed = self.code.checks, super().selected
        if isinstance(rule, Asked) or _LISTED_FOR_ONE * rule.count(checks) > 2**checks:
            return listed(rule)
        members = rule.members(checks, self.budget)[:, 0]
        few = channels_of_few(self, self.layout, self.decoder, members, self.tables, self.nudged)
        found = few.ledger().selected(rule, self.budget)
        rejection = partial(complement, found.acceptance, lambda: listed(rule).rejection())
        return replace(found, rejection=rejection)

    def average(self) -> Process:
        return self._listed().average()

    def mean(self, metric: Metric) -> float:
        return self._listed().mean(metric)

    def compressed_decoder(self) -> CompressedDecoder:
        return self._listed().compressed_decoder()

    def conditional(self, syndrome: Syndrome) -> Process:
        indices, structure = self._indices_of(syndrome), self.layout.shape.structure
        block, likeliest = self._contracted(indices)
        choice = self.decoder.logical_classes(indices, likeliest)
        return blocks.to_chi(structure, blocks.transformed(structure, block, choice))[0]

    def recovery(self, syndrome: Syndrome) -> str:
        indices = self._indices_of(syndrome)

        def likeliest() -> Array:
            self.require_concrete(self.tables)
            with jax.ensure_compile_time_eval():
                return self._contracted(indices)[1]()

        return pauli.spell(self.decoder.recovery(int(indices[0]), likeliest))

    def summary(self) -> Summary:
        error, count = "it keeps its relative accuracy", format_count(2**self.code.tableau.checks)
        if self.method == TRANSFORM:
            error = f"its error is below about {transform_error(self.code.tableau):.0e}"
        title = f"{format_code(self.code)}, {self.decoder.name} decoder: {count} syndromes"
        notes = [f"summed by the {self.method} route; {error}"]
        if self.is_concrete:
            notes.append(f"infidelity {self.infidelity:.12g}")
        return Summary(title, notes=notes)

    def _as_noise(self, passed: Structure) -> tuple[Array, Array | None]:
        convert = partial(blocks.as_noise, self.layout.shape.structure, passed=passed)
        return jax.tree.map(convert, (self.tables, self.nudged))

    @remembered
    def _listed(self) -> ClassChannels:
        job, tables = coset_job(self.code, self.layout, self.budget), self._as_noise(self.structure)
        return ClassChannels.of(job, self.infidelity, self.decoder, *tables, None)

    def _indices_of(self, syndrome: Syndrome) -> np.ndarray:
        return np.array([parse_syndrome(syndrome, self.code.tableau.checks)])

    def _contracted(self, indices: np.ndarray) -> tuple[Array, Evidence]:
        """The blocks of a few syndromes, and the way to their likeliest logical classes."""
        space, budget = all_syndromes(self.code.tableau), self.budget
        shape, slots, _ = self.layout
        listed = ListedErrors(self.code, shape, slots, space.errors(indices), budget)
        block = listed.blocks(self.tables)

        def likeliest() -> Array:
            weights = blocks.weights(shape.structure, block)
            errors = listed.weight_errors(self.tables, weights)
            tied = optimal.tied_for_best(weights, errors)
            return ties.first_tied(tied, ties.class_ranks(space, indices, budget))

        return block, likeliest
