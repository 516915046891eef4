"""All that soft decoding can prepare for a code and a family of noise, level by level."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from jax.tree_util import Partial

from qec_tn._util.arrays import Array, absolute, namespace, on_device, on_host
from qec_tn._util.budget import Budget, TooLargeError, format_count
from qec_tn._util.caches import keep_last
from qec_tn.algebra import clifford
from qec_tn.channels import blocks
from qec_tn.channels.traits import Structure
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.engines.classes.job import ClassJob, class_job
from qec_tn.engines.classes.per_class import cost_of_classes
from qec_tn.engines.engine import Cost
from qec_tn.network.build.all_cosets import CosetPlan, plan_cosets
from qec_tn.network.build.generators import upper_shapes
from qec_tn.network.run.batches import map_batches
from qec_tn.network.run.contract import guard_gradient
from qec_tn.network.run.patterns import (
    contract_patterns,
    gradient_rows,
    in_batches,
    require_room_for_patterns,
)
from qec_tn.network.run.small_jobs import host_share, kernel_unless_small
from qec_tn.network.run.workload import shape_for, value_bytes
from qec_tn.noise.invariance import numbered
from qec_tn.noise.model import NoiseShape
from qec_tn.problem import Problem
from qec_tn.symmetry.nested.elements import MAX_ELEMENTS, Elements
from qec_tn.symmetry.nested.inner import BlockClasses, BlockTypes, first_level_classes
from qec_tn.symmetry.nested.upper import UpperClasses

TOO_LARGE_ADVICE = (
    "qec_tn.sample (--shots on the command line) estimates the soft-decoded channel with an error "
    "bar, and decoder=LevelByLevel() gives the hard-decoded one exactly."
)
# Class sizes must fit a float, and a pattern's key a 64-bit integer.
_MAX_CHECKS = 1000
_MAX_PATTERNS = 2**62
# The roots, their bins, and the entries and sizes of the classes.
_BYTES_PER_SYNDROME = 48

# The tables of each distinct block of the first level.
Tables = tuple[Array, ...]


@dataclass(frozen=True, eq=False)
class FirstStage:
    """A block of the first level. Its channels go up as `structure`: Pauli or general."""

    job: ClassJob
    number: int
    structure: Structure

    @property
    def classes(self) -> BlockClasses:
        return first_level_classes(self.job.orbits)

    def cost(self, is_top: bool) -> Cost:
        return cost_of_classes(self.job)

    def class_channels(self, tables: Tables, magnitudes: bool = False) -> Array:
        result = self.job.listed.blocks(tables[self.number], magnitudes)
        return blocks.as_noise(self.job.structure, result, self.structure)


@dataclass(frozen=True, eq=False)
class UpperStage:
    """A block of a higher level, whose qubits are blocks of the given distinct kinds."""

    code: StabilizerCode
    parts: "tuple[FirstStage | UpperStage, ...]"
    classes: UpperClasses
    shape: NoiseShape
    budget: Budget

    @property
    def structure(self) -> Structure:
        return self.shape.structure

    def plan(self, diagonal: bool) -> CosetPlan:
        return plan_cosets(self.code, self.shape, diagonal)

    def share(self, diagonal: bool) -> float:
        return host_share(self.plan(diagonal), len(self.classes.patterns), self.budget)

    def of_pattern(
        self, noise: Array, pattern: np.ndarray, diagonal: bool, magnitudes: bool = False
    ) -> Array:
        """By outer syndrome."""
        plan = self.plan(diagonal)
        share = host_share(plan, 1, self.budget)
        return on_host(_contract_patterns(share, plan, noise, pattern[None], magnitudes))[0]

    def batches(self, diagonal: bool) -> tuple[np.ndarray, np.ndarray]:
        """The patterns and their counts. Padding has count zero."""
        plan, classes = self.plan(diagonal), self.classes
        require_room_for_patterns(plan, len(classes.patterns), 0, self.budget)
        cut = partial(in_batches, plan, budget=self.budget)
        return cut(classes.patterns), cut(classes.counts)

    @cached_property
    def diagonal_batches(self) -> tuple[Array, Array]:
        return on_device(self.batches(diagonal=True))

    def bytes_per_pattern(self, diagonal: bool) -> int:
        """To list its classes and hold their channels."""
        plan, tableau = self.plan(diagonal), self.code.tableau
        channel_bytes = 3 * plan.entry_bytes * (4 if plan.diagonal else 16) ** tableau.k
        return 2**tableau.checks * (_BYTES_PER_SYNDROME + channel_bytes)

    def require_room_for_classes(self, diagonal: bool, advice: str = "") -> None:
        count, bytes_each = len(self.classes.patterns), self.bytes_per_pattern(diagonal)
        require_room_for_patterns(self.plan(diagonal), count, bytes_each, self.budget, advice)

    def cost(self, is_top: bool) -> Cost:
        plan, count, budget = self.plan(diagonal=is_top), len(self.classes.patterns), self.budget
        stored = count * (16 * self.code.n if is_top else self.bytes_per_pattern(diagonal=False))
        batch = shape_for(plan, count, budget.memory, budget.devices)[1]
        return Cost("", count * plan.path.operations, batch * value_bytes(plan) + stored)

    def type_tables(self, tables: Tables, magnitudes: bool = False) -> Array:
        return _type_tables(self.share(True), self, tables, magnitudes)

    def class_channels(
        self, tables: Tables, magnitudes: bool = False, diagonal: bool = False
    ) -> Array:
        return _class_channels(self.share(diagonal), self, tables, magnitudes, diagonal)


Stage = FirstStage | UpperStage


def stages_by_level(problem: Problem) -> Iterator[tuple[Stage, ...]]:
    """The distinct blocks of each level, innermost first."""
    models, budget = problem.nesting.first_level, problem.budget
    structure = blocks.passed_structure(model.shape.structure for model in models)
    jobs = (class_job(problem.levels[0], m.layout(problem.reduce), budget, None) for m in models)
    stages: tuple[Stage, ...] = tuple(_first_stage(job, i, structure) for i, job in enumerate(jobs))
    yield stages
    for level in range(1, len(problem.levels)):
        yield (stages := stages_above(problem, level, stages, budget))


def stages_above(
    problem: Problem, level: int, stages: tuple[Stage, ...], budget: Budget
) -> tuple[UpperStage, ...]:
    below = (numbered(stages[part] for part in block) for block in problem.nesting.tree[level])
    code, shape = problem.levels[level], upper_shapes(problem.levels, problem.nesting)[level - 1]
    return tuple(_upper_stage(code, shape, *own, problem.reduce, budget) for own in below)


_first_stage = keep_last(256)(FirstStage)


@keep_last(32)
def _upper_stage(
    code: StabilizerCode,
    shape: NoiseShape,
    parts: tuple[Stage, ...],
    kinds: tuple[int, ...],
    reduce: bool,
    budget: Budget,
) -> UpperStage:
    """Each step is refused on a bound that the one before makes cheap to know."""
    for part in parts:
        if isinstance(part, UpperStage):
            part.require_room_for_classes(diagonal=False, advice=TOO_LARGE_ADVICE)
    plan = plan_cosets(code, shape, diagonal=True)

    def require_room(counts: list[int], order: int) -> None:
        total = math.prod(counts[kind] for kind in kinds)
        require_room_for_patterns(plan, -(-total // order), 16 * code.n, budget, TOO_LARGE_ADVICE)
        checks = code.n * parts[0].classes.checks + code.checks
        if total > _MAX_PATTERNS or checks > _MAX_CHECKS:
            raise TooLargeError(
                f"{format_count(total)} patterns of inner channels and 2^{checks} syndromes pass "
                f"the limits of 2^62 and 2^{_MAX_CHECKS}. {TOO_LARGE_ADVICE}"
            )

    require_room([len(part.classes.sizes) for part in parts], MAX_ELEMENTS if reduce else 1)
    types = BlockTypes([part.classes for part in parts])
    require_room(types.counts.tolist(), MAX_ELEMENTS if reduce else 1)
    elements = Elements(code, types, kinds, reduce)
    require_room(types.counts.tolist(), len(elements))
    return UpperStage(code, parts, UpperClasses(elements, kinds), shape, budget)


_contract_patterns = kernel_unless_small(0, 3)(contract_patterns)


@kernel_unless_small(0, 2)
def _type_tables(stage: UpperStage, tables: Tables, magnitudes: bool) -> Array:
    types = stage.classes.types
    channels = namespace(*tables).concatenate(
        [
            on_host(part.class_channels(tables, magnitudes))[types.labels[types.kinds == kind]]
            for kind, part in enumerate(stage.parts)
        ]
    )
    inverses = clifford.TABLES[clifford.INVERSE[types.cliffords]]
    turned = blocks.transformed(stage.structure, channels, 0 * types.labels, inverses)
    return absolute(turned) if magnitudes else turned


@kernel_unless_small(0, 2, 3)
def _class_channels(stage: UpperStage, tables: Tables, magnitudes: bool, diagonal: bool) -> Array:
    plan, batches = stage.plan(diagonal), stage.batches(diagonal)[0]
    noise = guard_gradient(plan, on_host(stage.type_tables(tables, magnitudes)), stage.budget)
    piece = gradient_rows(plan, batches, stage.budget)
    of_batch = partial(contract_patterns, plan, magnitudes=magnitudes, piece=piece)
    channels = map_batches(Partial(of_batch, noise), stage.budget.devices, batches)
    return channels.reshape(-1, *channels.shape[3:])[stage.classes.entries]
