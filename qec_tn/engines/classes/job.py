"""All that can be prepared for a code and a family of noise before any number is known."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import jax
import numpy as np

from qec_tn._util.arrays import Array, on_host
from qec_tn._util.budget import Budget, format_count
from qec_tn._util.caches import keep_last
from qec_tn.algebra import gf2
from qec_tn.channels import blocks
from qec_tn.channels.traits import Structure
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.network.build.all_cosets import plan_cosets
from qec_tn.network.build.chi import Plan
from qec_tn.network.run.listed import ListedErrors, plan_unless_small
from qec_tn.network.run.rounding import error_per_term
from qec_tn.network.run.slices import fitted_slices, gather_blocks
from qec_tn.network.run.small_jobs import host_share
from qec_tn.noise.model import NoiseLayout, NoiseShape
from qec_tn.symmetry.orbits import Orbits, orbits_of, require_room_for_syndromes
from qec_tn.symmetry.search import Group, find_group
from qec_tn.symmetry.spaces import Space, all_syndromes, light_syndromes


@dataclass(frozen=True, eq=False)
class Job(ABC):
    """A way to the channel of each class's representative, after a recovery of logical class 0."""

    code: StabilizerCode
    structure: Structure
    slots: tuple[int, ...]
    orbits: Orbits
    budget: Budget

    @abstractmethod
    def blocks(self, tables: Array) -> Array: ...

    def weights(self, tables: Array) -> Array:
        return blocks.weights(self.structure, self.blocks(tables))

    @abstractmethod
    def weight_errors(self, tables: Array, weights: Array) -> Array: ...

    @property
    def is_product(self) -> bool:
        """Whether the noise is independent between qubits."""
        return False

    @cached_property
    def frame_groups(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The class and the Clifford of each group that shares both, and each syndrome's group."""
        frames = self.orbits.frames
        pairs = self.orbits.labels * np.int64(len(frames.tables)) + frames.cliffords
        distinct, groups = np.unique(pairs, return_inverse=True)
        return *np.divmod(distinct, len(frames.tables)), groups


@dataclass(frozen=True, eq=False)
class ClassJob(Job):
    """Contracts the representatives one by one."""

    listed: ListedErrors

    @staticmethod
    def of(
        code: StabilizerCode,
        shape: NoiseShape,
        slots: tuple[int, ...],
        orbits: Orbits,
        budget: Budget,
    ) -> "ClassJob":
        listed = ListedErrors(
            code, shape, slots, orbits.space.errors(orbits.representatives), budget
        )
        return ClassJob(code, shape.structure, slots, orbits, budget, listed)

    @property
    def is_product(self) -> bool:
        return not self.listed.shape.layers

    def blocks(self, tables: Array) -> Array:
        return self.listed.blocks(tables)

    def weight_errors(self, tables: Array, weights: Array) -> Array:
        return self.listed.weight_errors(tables, weights)

    @cached_property
    def twirled(self) -> "ClassJob":
        """The same classes, for a product of Pauli channels with the same supports."""
        shape = NoiseShape(Structure.PAULI, self.listed.shape.supports)
        if shape == self.listed.shape:
            return self
        listed = replace(self.listed, shape=shape)
        return replace(self, structure=Structure.PAULI, listed=listed)


@dataclass(frozen=True, eq=False)
class CosetJob(Job):
    """Contracts all syndromes at once, and picks the representatives out."""

    shape: NoiseShape

    def blocks(self, tables: Array) -> Array:
        count, k = len(self.orbits.sizes), self.code.k
        entries = 4**k if self.structure is Structure.PAULI else 16**k
        self.budget.require_memory(
            3 * self.structure.entry_bytes * entries * count,
            f"Storing the channels of {format_count(count)} classes",
        )
        return self._gathered(tables, diagonal=False)

    def weights(self, tables: Array) -> Array:
        return self._gathered(tables, diagonal=True)

    def weight_errors(self, tables: Array, weights: Array) -> Array:
        sizes = self._gathered(jax.lax.stop_gradient(tables), diagonal=True, magnitudes=True)
        return error_per_term(self.code.n) * on_host(sizes)

    def _gathered(self, tables: Array, diagonal: bool, magnitudes: bool = False) -> Array:
        plan = fitted_slices(plan_cosets(self.code, self.shape, diagonal, True), self.budget)
        indices = gf2.span(plan.coset_positions[: plan.tableau.checks])[self.orbits.representatives]
        share = host_share(plan, 1, self.budget)
        return gather_blocks(
            share, plan, self.slots, self.budget.devices, tables, indices, magnitudes
        )


def group_for(code: StabilizerCode, layout: NoiseLayout) -> Group:
    if isinstance(layout.symmetry, Group):
        return layout.symmetry
    return Group(code.tableau) if layout.symmetry is None else find_group(code, layout.symmetry)


def space_for(code: StabilizerCode, max_weight: int | None, budget: Budget) -> Space:
    if max_weight is not None:
        return light_syndromes(code.tableau, max_weight, budget)
    require_room_for_syndromes(code.tableau.checks, budget)
    return all_syndromes(code.tableau)


def check_fewest_classes(
    code: StabilizerCode, layout: NoiseLayout, space: Space, budget: Budget
) -> tuple[Group, int, Plan | None]:
    """The group, the fewest classes it can leave, and any plan. Cheap refusals come first."""
    plan_unless_small(code, layout.shape, 1, budget)
    group = group_for(code, layout)
    fewest = -(-space.size // group.order)
    return group, fewest, plan_unless_small(code, layout.shape, fewest, budget)


@keep_last(128)
def class_job(
    code: StabilizerCode, layout: NoiseLayout, budget: Budget, max_weight: int | None
) -> ClassJob:
    space = space_for(code, max_weight, budget)
    group, _, _ = check_fewest_classes(code, layout, space, budget)
    orbits = orbits_of(group, space)
    # Refused before the errors are listed.
    plan_unless_small(code, layout.shape, len(orbits.sizes), budget)
    return ClassJob.of(code, layout.shape, layout.slots, orbits, budget)


@keep_last(8)
def coset_job(code: StabilizerCode, layout: NoiseLayout, budget: Budget) -> CosetJob:
    orbits = orbits_of(group_for(code, layout), space_for(code, None, budget))
    structure = blocks.passed_structure([layout.shape.structure])
    return CosetJob(code, structure, layout.slots, orbits, budget, layout.shape)
