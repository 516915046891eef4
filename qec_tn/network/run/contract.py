"""Contracting a plan's network for many recoveries. It is the same on every device."""

from dataclasses import replace
from functools import partial, reduce
from typing import cast

import jax
import numpy as np
from jax.tree_util import Partial

from qec_tn._util.arrays import Array, absolute, added, is_traced, namespace, pick
from qec_tn._util.budget import Budget
from qec_tn._util.devices import Devices, sharded_by_compiler
from qec_tn._util.shapes import Blocks, Exponents, Tables
from qec_tn.channels import blocks
from qec_tn.channels.traits import Structure
from qec_tn.network.build.chi import Plan
from qec_tn.network.run.batches import (
    differentiated_as,
    in_pieces,
    map_batches,
    turns,
    vmapped_in_turns,
)
from qec_tn.network.run.execution import Execution, added_rows
from qec_tn.network.run.feed import merged
from qec_tn.network.run.launch import kernel
from qec_tn.network.run.pullbacks import is_forward_mode, pushed
from qec_tn.network.run.site_lookup import hermitian, layer_sites, qubit_sites, site_entries
from qec_tn.network.run.small_jobs import silently
from qec_tn.network.run.threads import in_threads, streamed
from qec_tn.network.run.workload import Network, Workload, gradient_bytes


def contract(plan: Plan, tables: Tables, workload: Workload, magnitudes: bool = False) -> Blocks:
    """One block for each recovery of the workload.

    With `magnitudes`, every term enters by its modulus, which gives the scale of rounding errors.
    """
    return _in_turns(plan, tables, workload, magnitudes, False)[0]


def contract_scaled(plan: Plan, tables: Tables, workload: Workload) -> tuple[Blocks, Exponents]:
    """Blocks near 1, and for each the power of two by which its chi matrix is to be multiplied."""
    if is_traced(tables) and not workload.devices_asked:
        workload = replace(workload, devices=())
    return cast(tuple[Array, Array], _in_turns(plan, tables, workload, False, True))


def _in_turns(
    plan: Plan, tables: Array, workload: Workload, magnitudes: bool, rescale: bool
) -> tuple[Array, Array | None]:
    def of_tables(
        own: Array, work: Workload, piece: int | None = None
    ) -> tuple[Array, Array | None]:
        return _compiled_contract(plan, own, work, magnitudes, rescale, piece)

    if is_traced(tables):
        sloped = partial(of_tables, piece=workload.gradient_rows)
        threaded = (
            partial(_of_points, plan, magnitudes, rescale) if workload.point_threads > 1 else None
        )
        in_turns = vmapped_in_turns(
            lambda own, work: of_tables(own, work), workload.points, threaded
        )
        is_shared = workload.gradient_threads > 1 and not is_forward_mode(tables)
        of_known = partial(_with_threaded_slope, plan, magnitudes, rescale) if is_shared else None
        return sharded_by_compiler(differentiated_as(in_turns, sloped, of_known))(tables, workload)
    if workload.is_on_host:
        with silently(under=None):
            return _contract(plan, np.asarray(tables), workload, magnitudes, rescale, None)
    if workload.threads == 1:
        return of_tables(tables, workload)
    static = (plan, workload.slots, workload.devices, workload.shares, magnitudes, rescale, None)
    outputs = partial(_compiled_outputs, *static, tables)
    raw, exponents = in_threads(outputs, workload.choices, workload.threads)
    return _blocks(plan, magnitudes, rescale, raw, exponents, jax.device_get(workload))


def _with_threaded_slope(
    plan: Plan, magnitudes: bool, rescale: bool, tables: Array, workload: Workload, tangent: Array
) -> tuple[tuple[Array, Array | None], tuple[Array, Array | None]]:
    """A caller's `grad` outside `jit`: both passes run on several threads."""

    def forward(own: Array) -> Array:
        def of_tables(values: Array) -> Array:
            return _compiled_contract(plan, values, workload, magnitudes, rescale, None)[0]

        return jax.jvp(of_tables, (tables,), (own,))[1]

    def backward(slopes: Array) -> Array:
        of_part = partial(_compiled_pullback, plan, magnitudes, rescale, tables, slopes)
        if is_traced(slopes):
            return of_part(workload)
        threads = workload.gradient_threads
        return added(streamed(of_part, workload.split(threads), threads))

    found, exponents = _in_turns(plan, tables, workload, magnitudes, rescale)
    unmoved = None if exponents is None else np.zeros(exponents.shape, jax.dtypes.float0)
    return (found, exponents), (pushed(tangent, found, forward, backward), unmoved)


@kernel
@partial(jax.jit, static_argnums=(0, 1, 2))
def _compiled_pullback(
    plan: Plan, magnitudes: bool, rescale: bool, tables: Array, slopes: Array, workload: Workload
) -> Array:
    _, back = jax.vjp(
        lambda own: _contract(plan, own, workload, magnitudes, rescale, None)[0], tables
    )
    return back(slopes)[0]


def _of_points(
    plan: Plan, magnitudes: bool, rescale: bool, points: Array, workload: Workload
) -> tuple[Array, Array | None]:
    """The noise tables of a caller's `vmap`, on several threads."""
    count, threads = len(points), workload.point_threads
    of_batches = partial(_compiled_points, plan, magnitudes, rescale, workload)
    found = in_threads(
        of_batches, np.asarray(points)[turns(count, workload.points, threads)], threads
    )
    return jax.tree.map(lambda x: merged(x)[:count], found)


@partial(jax.jit, static_argnums=(0, 1, 2))
def _compiled_points(
    plan: Plan, magnitudes: bool, rescale: bool, workload: Workload, batches: Array
) -> tuple[Array, Array | None]:
    of_batch = jax.vmap(lambda own: _contract(plan, own, workload, magnitudes, rescale, None))
    return jax.lax.map(of_batch, batches)


def _contract(
    plan: Plan,
    tables: Array,
    workload: Workload,
    magnitudes: bool,
    rescale: bool,
    piece: int | None,
) -> tuple[Array, Array | None]:
    static = (plan, workload.slots, workload.devices, workload.shares, magnitudes, rescale, piece)
    raw, exponents = _outputs(*static, tables, workload.choices)
    return _blocks(plan, magnitudes, rescale, raw, exponents, workload)


def _outputs(
    plan: Plan,
    slots: tuple[int, ...],
    devices: Devices,
    shares: int,
    magnitudes: bool,
    rescale: bool,
    piece: int | None,
    tables: Array,
    choices: Array,
) -> tuple[Array, Array]:
    """The open indices of the network and their exponent, by batch and row."""
    count, is_general = 1 + max(slots), plan.structure is Structure.GENERAL
    entries = site_entries(
        plan.structure, hermitian(tables[:count]) if is_general else tables[:count]
    )
    layers = layer_sites(plan, tables[count:])
    if magnitudes:
        entries, layers = jax.tree.map(abs, (entries, layers))
    execution, cleared = Execution(plan.path, rescale), plan.placement.cleared
    in_parts, firsts = execution.splits(entries), 4 * np.array(slots, np.int32)
    fixed, varying = np.flatnonzero(cleared).tolist(), np.flatnonzero(~cleared).tolist()
    begun = execution.begin(
        qubit_sites(plan, entries, fixed, firsts[None, cleared], in_parts) | layers
    )

    def of_batch(entries: Array, begun: dict, batch: Array, share: Array) -> tuple[Array, Array]:
        def of_rows(rows: Array) -> tuple[Array, Array]:
            sites = qubit_sites(plan, entries, varying, rows, in_parts)
            found = execution.finish(sites, begun, share=(share, shares))
            return jax.tree.map(lambda x: x if varying else x.repeat(len(rows), axis=0), found)

        return in_pieces(of_rows, piece)(batch)

    rows = pick(choices + firsts, (..., np.flatnonzero(~cleared)))
    spread = rows.repeat(shares, axis=0), np.tile(np.arange(shares), len(rows))
    found = map_batches(Partial(of_batch, entries, begun), devices, *spread)
    return reduce(added_rows, [(found[0][i::shares], found[1][i::shares]) for i in range(shares)])


def _blocks(
    plan: Plan, magnitudes: bool, rescale: bool, raw: Array, exponents: Array, workload: Workload
) -> tuple[Array, Array | None]:
    def by_recovery(rows: Array) -> Array:
        xp = namespace(rows)
        return pick(xp.concatenate([rows, xp.zeros_like(rows[:1])]), workload.rows)

    raw = raw.reshape(-1, raw.shape[-1])
    raw = plan.fold.unfolded(plan.path, raw) if plan.structure is Structure.GENERAL else raw
    result = by_recovery(blocks.rearranged(plan.structure, raw, *plan.outputs))
    result = blocks.transformed(plan.structure, result, workload.shifts)
    if not rescale:
        return absolute(result) if magnitudes else result, None
    return result, by_recovery(exponents.ravel()) * (1 + (plan.structure is Structure.UNITARY))


_compiled_contract = kernel(jax.jit(_contract, static_argnums=(0, 3, 4, 5)))
_compiled_outputs = jax.jit(_outputs, static_argnums=range(7))


def guard_gradient(plan: Network, tables: Array, budget: Budget) -> Array:
    """The tables, set to refuse differentiation if that, unlike the value, passes the budget."""
    if not is_traced(tables) or gradient_bytes(plan) <= budget.memory:
        return tables

    @jax.custom_jvp
    def guarded(value: Array) -> Array:
        return value

    @guarded.defjvp
    def refuse(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        budget.require_memory(gradient_bytes(plan), "Differentiating one contraction")
        return primals[0], tangents[0]

    return guarded(tables)
