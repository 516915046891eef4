"""All that can be prepared for a code and a family of noise before any number is known."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import jax
import numpy as np

from qec_tn._util.arrays import Array, on_device, on_host
from qec_tn._util.budget import Budget, format_count
from qec_tn._util.caches import keep_last
from qec_tn.algebra import gf2
from qec_tn.channels import blocks
from qec_tn.channels.traits import Structure
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.network.build.all_cosets import plan_cosets
from qec_tn.network.build.chi import Plan, plan_network
from qec_tn.network.run.contract import contract
from qec_tn.network.run.rounding import error_per_term, weight_errors
from qec_tn.network.run.slices import fitted_slices, gather_blocks
from qec_tn.network.run.workload import Workload, fitted, prepare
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

    plan: Plan
    workload: Workload
    supports: tuple[frozenset[int], ...]

    @property
    def is_product(self) -> bool:
        return not self.plan.layers

    def blocks(self, tables: Array) -> Array:
        return contract(self.plan, tables, self.workload)

    def weight_errors(self, tables: Array, weights: Array) -> Array:
        return weight_errors(self.plan, tables, self.workload, weights)

    @cached_property
    def twirled(self) -> "ClassJob":
        """The same classes, for a product of Pauli channels with the same supports."""
        if self.structure is Structure.PAULI:
            return self
        shape = NoiseShape(Structure.PAULI, self.supports)
        plan, workload = _prepared(self.code, shape, self.slots, self.orbits, self.budget)
        return replace(self, structure=Structure.PAULI, plan=plan, workload=workload)


class CosetJob(Job):
    """Contracts all syndromes at once, and picks the representatives out."""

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
        plan = fitted_slices(plan_cosets(self.code, self.structure, diagonal, True), self.budget)
        indices = gf2.span(plan.coset_positions[: plan.tableau.checks])[self.orbits.representatives]
        return gather_blocks(plan, self.slots, self.budget.devices, tables, indices, magnitudes)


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
) -> tuple[Group, int, Plan]:
    """The group, the fewest classes it can leave, and their plan. Cheap refusals come first."""
    whole = plan_network(code, layout.shape)
    fitted(whole, 1, budget)
    group = group_for(code, layout)
    fewest = -(-space.size // group.order)
    return group, fewest, fitted(whole, fewest, budget)


@keep_last(128)
def class_job(
    code: StabilizerCode, layout: NoiseLayout, budget: Budget, max_weight: int | None
) -> ClassJob:
    space = space_for(code, max_weight, budget)
    group, _, _ = check_fewest_classes(code, layout, space, budget)
    orbits = orbits_of(group, space)
    shape, slots = layout.shape, layout.slots
    plan, workload = _prepared(code, shape, slots, orbits, budget)
    return ClassJob(code, plan.structure, slots, orbits, budget, plan, workload, shape.supports)


def _prepared(
    code: StabilizerCode, shape: NoiseShape, slots: tuple[int, ...], orbits: Orbits, budget: Budget
) -> tuple[Plan, Workload]:
    plan = fitted(plan_network(code, shape), len(orbits.sizes), budget)
    errors = orbits.space.errors(orbits.representatives)
    return plan, on_device(prepare(plan, errors, slots, budget))


@keep_last(8)
def coset_job(code: StabilizerCode, layout: NoiseLayout, budget: Budget) -> CosetJob:
    orbits = orbits_of(group_for(code, layout), space_for(code, None, budget))
    structure = blocks.passed_structure([layout.shape.structure])
    return CosetJob(code, structure, layout.slots, orbits, budget)
