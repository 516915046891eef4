"""Running a network whose output has all cosets, one slice of the syndromes at a time."""

from dataclasses import replace
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from qec_tn._util.arrays import Array, absolute, pick
from qec_tn._util.budget import Budget
from qec_tn._util.caches import keep_last
from qec_tn._util.devices import Devices
from qec_tn.algebra import gf2
from qec_tn.network.build.all_cosets import CosetPlan
from qec_tn.network.build.transfer import TransferPlan
from qec_tn.network.order import slicing
from qec_tn.network.run.batches import sum_batches
from qec_tn.network.run.execution import Execution
from qec_tn.network.run.launch import kernel
from qec_tn.network.run.workload import value_bytes

OpenPlan = CosetPlan | TransferPlan
AnyPlan = TypeVar("AnyPlan", bound=OpenPlan)

# Slices use this share of the budget where that is cheap, to leave room for a gradient.
_SHARE = 1 / 4


def fitted_slices(plan: AnyPlan, budget: Budget) -> AnyPlan:
    task = "Contracting all syndromes at once"
    budget.require_operations(plan.path.operations, task)
    sliced = _sliced(plan, _SHARE * budget.memory, budget.operations)
    if sliced.path.effort > plan.path.effort / _SHARE:
        sliced = _sliced(plan, budget.memory, budget.operations)
    budget.require_operations(sliced.path.operations, task)
    budget.require_memory(value_bytes(sliced), task)
    return sliced


@keep_last(32)
def _sliced(plan: AnyPlan, room: float, max_operations: float) -> AnyPlan:
    path = slicing.sliced(plan.path, room / plan.entry_bytes, max_operations, plan.syndrome_indices)
    return replace(plan, path=path)


def slice_numbers(plan: OpenPlan, devices: Devices) -> tuple[np.ndarray, np.ndarray]:
    """Padded to share out evenly, and for each whether it counts."""
    count = plan.path.output_slices
    numbers = np.arange(count + (-count % len(devices) if count > 1 and devices else 0))
    return numbers % count, (numbers < count).astype(float)


def slice_values(
    plan: OpenPlan, slots: tuple[int, ...], tables: Array, number: Array, magnitudes: bool = False
) -> Array:
    """A flat slice of the output. `coset_positions` tells which coset is where."""
    sites = plan.sites(tables, slots)
    sites = {site: (absolute(own) if magnitudes else own)[None] for site, own in sites.items()}
    return Execution(plan.path).finish(sites, None, number)[0][0]


def slice_weights(
    plan: OpenPlan, slots: tuple[int, ...], tables: Array, number: Array, magnitudes: bool = False
) -> Array:
    return slice_values(plan, slots, tables, number, magnitudes).real.reshape(-1, 4**plan.tableau.k)


def chosen_columns(plan: OpenPlan, logical: np.ndarray) -> np.ndarray:
    """By slice and row, the column of the given logical class of that row's syndrome."""
    checks, k = plan.tableau.checks, plan.tableau.k
    positions = (
        gf2.span(plan.coset_positions[:checks]) ^ gf2.span(plan.coset_positions[checks:])[logical]
    )
    columns = np.empty(len(positions), dtype=np.min_scalar_type(4**k - 1))
    columns[positions >> 2 * k] = positions % 4**k
    return columns.reshape(plan.path.output_slices, -1)


@kernel
@partial(jax.jit, static_argnums=(0, 1, 2, 5))
def gather_blocks(
    plan: CosetPlan,
    slots: tuple[int, ...],
    devices: Devices,
    tables: Array,
    positions: Array,
    magnitudes: bool = False,
) -> Array:
    """Chi, or its diagonal, of the syndromes that start at these positions of the whole output."""
    within, phases = plan.block_positions
    slices, starts = jnp.divmod(
        positions, plan.path.entries(plan.path.output) // plan.path.output_slices
    )
    expand = (slice(None), *[None] * within.ndim)

    def of_slice(
        tables: Array, slices: Array, starts: Array, number: Array, counts: Array
    ) -> Array:
        values = slice_values(plan, slots, tables, number, magnitudes)
        found = pick(values.real if plan.diagonal else values, starts[expand] ^ within)
        return jnp.where((slices == number)[expand], counts * found, 0)

    bound = Partial(of_slice, tables, slices, starts)
    return sum_batches(bound, devices, *slice_numbers(plan, devices)) * phases
