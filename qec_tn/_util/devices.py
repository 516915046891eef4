"""Which devices a job runs on, and how much room they have."""

import os
import warnings
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import wraps
from typing import ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import AbstractMesh, Mesh, NamedSharding, PartitionSpec

from qec_tn._util.arrays import Array, is_traced, on_host, traced_leaves

Devices = tuple[jax.Device, ...]
Arguments = ParamSpec("Arguments")
Tree = TypeVar("Tree")

# Memory in use is counted in such parts of the whole. Each new budget means new plans and programs.
_MEMORY_PARTS = 16


def default_devices(inputs: object = ()) -> Devices:
    """All of them, unless the caller has a say: by a default device, a mesh or a transformation."""
    if is_under_mesh() or is_traced(*jax.tree.leaves(inputs)):
        return ()
    preferred = _preferred_device()
    devices = (preferred,) if isinstance(preferred, jax.Device) else tuple(jax.devices(preferred))
    # Under `jit` even an operation on constants is traced.
    return () if len(devices) > 1 and is_traced(jnp.negative(0)) else devices


def checked_devices(devices: Iterable[jax.Device]) -> Devices:
    chosen = tuple(devices) if isinstance(devices, Iterable) else (devices,)
    if not all(isinstance(each, jax.Device) for each in chosen) or len(set(chosen)) < len(chosen):
        raise TypeError(f"devices must be distinct entries of jax.devices(), got {devices!r:.80}.")
    if len({each.platform for each in chosen}) > 1:
        raise ValueError(f"devices must be of one kind, such as all GPUs, got {devices!r:.80}.")
    if chosen and is_under_mesh():
        warnings.warn(
            "devices is ignored under jax.shard_map, jax.pmap and jax.set_mesh, whose mesh places "
            "the work. Leave it out, or make the call outside the mesh.",
            stacklevel=4,
        )
        return ()
    return chosen


def is_under_mesh() -> bool:
    """Inside `shard_map`, `pmap` or `set_mesh`."""
    return not jax.sharding.get_abstract_mesh().empty


def current_device() -> jax.Device:
    """Where JAX puts work that nobody has placed."""
    preferred = _preferred_device()
    return preferred if isinstance(preferred, jax.Device) else jax.local_devices(None, preferred)[0]


def is_cpu(devices: Devices) -> bool:
    return (devices[0] if devices else current_device()).platform == "cpu"


def working_on(devices: Devices) -> AbstractContextManager[object]:
    """A scope in which work that is not shared out also runs on one of these devices."""
    if not devices or current_device() in devices or not (own := _local(devices)):
        return nullcontext()
    return jax.default_device(own[0])


def replicated(devices: Devices) -> NamedSharding:
    return NamedSharding(Mesh(np.array(devices), ("batch",)), PartitionSpec())


def moved_to(devices: Devices, inputs: Tree) -> Tree:
    """Traced inputs can be committed to other devices."""
    if not devices or not is_traced(*jax.tree.leaves(inputs)):
        return inputs
    traced, rebuilt = traced_leaves(inputs)
    return rebuilt(jax.device_put(traced, replicated(devices)))


def sharded_by_compiler(function: Callable[Arguments, Tree]) -> Callable[Arguments, Tree]:
    """For a function that reshapes, which JAX mostly refuses along a mesh's explicit axes."""

    @wraps(function)
    def wrapper(*arguments: Arguments.args, **options: Arguments.kwargs) -> Tree:
        if (mesh := _explicit_mesh(jax.tree.leaves((arguments, options)))) is None:
            return function(*arguments, **options)
        # A concrete array would keep the explicit axes of the mesh that it was made under.
        known = jax.tree.map(off_device, (arguments, options))
        traced, rebuilt = traced_leaves(known)

        def of_values(*values: Array) -> Tree:
            own_arguments, own_options = rebuilt(values)
            return function(*own_arguments, **own_options)

        whole = NamedSharding(mesh, PartitionSpec())
        return jax.sharding.auto_axes(of_values, axes=mesh.explicit_axes, out_sharding=whole)(
            *traced
        )

    return wrapper


def free_memory(devices: Devices) -> float | None:
    """The least that any of the devices has left. None if they do not tell, as CPUs do not."""
    if is_cpu(devices):  # The same answer, a few microseconds sooner.
        return None
    alone, rooms = jax.process_count() == 1, []
    for device in _local(devices) or [current_device()]:
        with suppress(jax.errors.JaxRuntimeError):
            stats = device.memory_stats() or {}
            if (limit := stats.get("bytes_limit", 0)) > 0:
                # The processes of a cluster must all come to the same number.
                used = _MEMORY_PARTS * max(stats.get("bytes_in_use", 0), 0) // limit if alone else 0
                rooms.append(limit * max(_MEMORY_PARTS - used, 1) / _MEMORY_PARTS)
    if rooms and alone:  # Lists of syndromes, and all results, are also held by the host.
        with suppress(AttributeError, ValueError, OSError):
            rooms.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(rooms, default=None)


def _preferred_device() -> "jax.Device | str | None":
    """A device, the name of a platform, or None."""
    return jax.config.jax_default_device  # type: ignore[attr-defined]


def _explicit_mesh(leaves: list[Array]) -> AbstractMesh | None:
    if not is_traced(*leaves):
        return None
    meshes = (jax.typeof(leaf).sharding.mesh for leaf in filter(is_traced, leaves))
    return next((each for each in meshes if each.explicit_axes), None)


def off_device(leaf: object) -> object:
    return on_host(leaf) if isinstance(leaf, jax.Array) else leaf


def _local(devices: Devices) -> list[jax.Device]:
    return [each for each in devices if each.process_index == jax.process_index(each.platform)]
