"""Loops over batches, shared out between devices. The leading axis must divide evenly.

Traced values that all batches share are bound to the function with `jax.tree_util.Partial`. In a
closure, JAX refuses them if they come from several devices.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import custom_vmap
from jax.sharding import PartitionSpec

from qec_tn._util.arrays import Array, Value, added, is_traced, pick, traced_leaves
from qec_tn._util.devices import (
    Devices,
    current_device,
    is_cpu,
    is_under_mesh,
    replicated,
    working_on,
)

# A CPU is fastest while a batch stays in its caches; accelerators take all that the budget allows.
_CPU_BATCH_BYTES = 4 * 10**6


def largest_batch(
    bytes_each: float, room: float, devices: Devices = (), traffic_each: float | None = None
) -> int:
    """An item holds `bytes_each` at a time, and in all reads and writes `traffic_each`."""
    count = room // bytes_each
    if is_cpu(devices):
        count = min(count, _CPU_BATCH_BYTES // (traffic_each or bytes_each))
    return max(1, int(count))


def batch_shape(
    count: int, bytes_each: float, room: float, devices: Devices, traffic_each: float | None = None
) -> tuple[int, int]:
    """The number and the size of equal batches that hold `count` items. `room` is per device."""
    ways = len(devices) if count > 1 and devices else 1
    return even_shape(count, largest_batch(bytes_each, room, devices, traffic_each), ways)


def even_shape(count: int, largest: int, ways: int = 1) -> tuple[int, int]:
    """The fewest equal batches of at most the `largest` size. Their number divides by `ways`."""
    batches = ways * max(1, -(-count // (ways * largest)))
    return batches, max(1, -(-count // batches))


def cut(rows: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Padded with zeros."""
    padding = [(0, math.prod(shape) - len(rows))] + [(0, 0)] * (rows.ndim - 1)
    return np.pad(rows, padding).reshape(*shape, *rows.shape[1:])


def map_batches(function: Callable[..., Value], devices: Devices, *batched: Array) -> Value:
    """The results for all batches, stacked. With nothing traced, the loop is Python's."""
    if not is_traced(*jax.tree.leaves((function, batched))):
        return jax.tree.map(lambda *leaves: np.stack(leaves), *map(function, *batched))

    def on_device(function: Callable[..., Value], *own: Array) -> Value:
        if len(own[0]) == 1:
            return jax.tree.map(lambda leaf: leaf[None], function(*(each[0] for each in own)))
        return jax.lax.map(_recomputed(function), own)

    return _shared_out(on_device, function, devices, batched)


def sum_batches(function: Callable[..., Array], devices: Devices, *batched: Array) -> Array:
    """The sum of the results, without storing them."""
    if not is_traced(*jax.tree.leaves((function, batched))):
        return added(map(function, *batched))

    def on_device(function: Callable[..., Array], *own: Array) -> Array:
        first = [each[0] for each in own]
        if len(own[0]) == 1:
            return function(*first)[None]
        step, zeros = _recomputed(function), jnp.zeros_like(jax.eval_shape(function, *first))
        return jax.lax.scan(lambda total, row: (total + step(row), None), zeros, own)[0][None]

    return _shared_out(on_device, function, devices, batched).sum(axis=0)


def vmapped_in_turns(
    function: Callable[..., Value], size: int, of_known: Callable[..., Value] | None = None
) -> Callable[..., Value]:
    """The same function, but a caller's `vmap` takes its first argument `size` items at a time.

    A batch with nothing traced in it goes to `of_known`, if that is given. It has no reverse mode.
    """
    in_turns = custom_vmap(function)

    @in_turns.def_vmap
    def of_batch(
        count: int, batched: list[object], values: Array, context: object
    ) -> tuple[Value, object]:
        at_once = jax.vmap(function, jax.tree.map(lambda flag: 0 if flag else None, tuple(batched)))
        is_whole = any(jax.tree.leaves(batched[1]))
        if of_known and not is_whole and not is_traced(*jax.tree.leaves((values, context))):
            results = of_known(values, context)
        else:
            of_rows = in_pieces(lambda own: at_once(own, context), None if is_whole else size)
            results = of_rows(values)
        return results, jax.tree.map(lambda _: True, results)

    return in_turns.__call__


def differentiated_as(
    function: Callable[..., Value],
    twin: Callable[..., Value],
    of_known: Callable[..., tuple[Value, Value]] | None = None,
) -> Callable[..., Value]:
    """The function, with derivatives in its first argument taken through an equal one.

    At a point that is not traced, `of_known` takes the arguments and the tangent, if it is given.
    """
    differentiable = jax.custom_jvp(function)

    @differentiable.defjvp
    def slope(primals: tuple[Array, object], tangents: tuple[Array, object]) -> tuple[Value, Value]:
        if of_known and not is_traced(*jax.tree.leaves(primals)):
            return of_known(*primals, tangents[0])
        return jax.jvp(lambda values: twin(values, primals[1]), primals[:1], tangents[:1])

    return differentiable


def in_pieces(function: Callable[[Array], Value], size: int | None) -> Callable[[Array], Value]:
    """The same function of a batch, whose gradient takes at most `size` rows at a time."""

    def of_batch(rows: Array) -> Value:
        count = len(rows)
        if size is None or size >= count:
            return function(rows)
        stacked = jax.lax.map(_recomputed(function), (pick(rows, turns(count, size)),))
        return jax.tree.map(lambda leaf: jax.lax.collapse(leaf, 0, 2)[:count], stacked)

    return of_batch


def turns(count: int, size: int, ways: int = 1) -> np.ndarray:
    """The numbers below `count`, in `even_shape`. The last rows may start again."""
    return np.resize(np.arange(count), even_shape(count, size, ways))


def _recomputed(function: Callable[..., Value]) -> Callable[..., Value]:
    """Recomputing in the backward pass keeps a gradient's memory at one batch."""
    return jax.checkpoint(lambda row: function(*row), prevent_cse=False)


def _shared_out(
    loop: Callable[..., Value],
    function: Callable[..., Value],
    devices: Devices,
    batched: tuple[Array, ...],
) -> Value:
    is_split = 1 < len(devices) <= len(batched[0])
    if not devices or is_under_mesh() or (not is_split and current_device() in devices):
        return loop(function, *batched)
    whole, split = replicated(devices), PartitionSpec("batch")
    shared, rebuilt = traced_leaves(function)
    with working_on(devices):  # Jobs inside the function size their batches for these devices.
        if is_split:
            results = jax.shard_map(
                lambda values, own: loop(rebuilt(values), *own),
                mesh=whole.mesh,
                in_specs=(whole.spec, split),
                out_specs=split,
                check_vma=False,
            )(shared, batched)
        else:
            results = loop(function, *batched)
    # Every device gets the whole result, so that every process can read it.
    return jax.lax.with_sharding_constraint(results, whole)
