"""Which jobs skip compiling. NumPy runs a small one until it has cost as much as compiling would.

That takes at most about twice as long as the better choice, however often the job comes again. The
times are estimates and not readings of a clock, so a script makes the same choices in every run.
"""

import os
from collections.abc import Callable, Hashable
from typing import Concatenate, Literal, ParamSpec

import jax
import numpy as np

from qec_tn._util.arrays import Value, is_traced
from qec_tn._util.budget import Budget
from qec_tn._util.caches import keep_last
from qec_tn._util.devices import is_cpu, is_under_mesh, off_device
from qec_tn.network.run.launch import kernel
from qec_tn.network.run.workload import Network, host_shape, value_bytes

# In seconds on one core. Compiling includes the search for a good path.
_PER_PROGRAM, _PER_COMPILED_TENSOR = 0.3, 0.03
_PER_RUN, _PER_STEP, _PER_EFFORT = 4e-4, 5e-5, 2.5e-10
# A job that comes nearer to its budget is planned with care.
_MARGIN = 2

Arguments = ParamSpec("Arguments")


def host_share(network: Network, count: int, budget: Budget) -> float:
    """NumPy's time for so many rows, over that of compiling. Infinite if it may not take them."""
    return float("inf") if network.path.sliced else share_of(*_host_cost(network, count), budget)


@keep_last(64)
def _host_cost(network: Network, count: int) -> tuple[int, int, float, int, int]:
    path, (batches, size) = network.path, host_shape(network, count)
    each = (path.peak_entries + 2 * max(path.row_entries)) * network.entry_bytes
    held = max(value_bytes(network), size * each)
    effort = path.effort_of_rows(count) * network.entry_bytes / 16
    return count * path.operations, held, effort, batches, len(path.inputs)


def share_of(
    operations: int, held: int, effort: float, batches: int, tensors: int, budget: Budget
) -> float:
    is_ample = _MARGIN * operations <= budget.operations and _MARGIN * held <= budget.memory
    if not is_ample or not may_skip_compiling(budget):
        return float("inf")
    seconds = _PER_RUN + _PER_EFFORT * effort + _PER_STEP * batches * tensors
    return seconds / (_PER_PROGRAM + _PER_COMPILED_TENSOR * tensors)


def may_skip_compiling(budget: Budget) -> bool:
    """Not where a card, or the user's choice of devices, is waiting for the work."""
    setting = os.environ.get("QEC_TN_COMPILE") or "auto"
    if setting not in ("auto", "always"):
        raise ValueError(f"QEC_TN_COMPILE must be 'auto' or 'always', got {setting!r:.40}.")
    is_placed = budget.asked or len(budget.devices) > 1 or is_under_mesh()
    return setting == "auto" and not is_placed and is_cpu(budget.devices)


def stays_on_host(job: Hashable, share: float) -> bool:
    """Counts one more run of the job, which takes this `host_share`."""
    spent = _spent(job)
    spent[0] += share
    return spent[0] < 1


def silently(under: Literal["ignore"] | None = "ignore") -> np.errstate:
    """For NumPy in place of a compiled program, which never warns. None leaves underflow as set."""
    return np.errstate(divide="ignore", over="ignore", invalid="ignore", under=under)


def kernel_unless_small(
    *static: int,
) -> Callable[[Callable[Arguments, Value]], Callable[Concatenate[float, Arguments], Value]]:
    """For a function that suits both JAX and NumPy. Its `host_share` becomes a first argument."""

    def decorate(
        function: Callable[Arguments, Value],
    ) -> Callable[Concatenate[float, Arguments], Value]:
        compiled: Callable[..., Value] = kernel(jax.jit(function, static_argnums=static))

        def run(share: float, /, *arguments: Arguments.args, **_: Arguments.kwargs) -> Value:
            job = (function, share, *(arguments[number] for number in static))
            if is_traced(*jax.tree.leaves(arguments)) or not stays_on_host(job, share):
                return compiled(*arguments)
            with silently():
                return function(*jax.tree.map(off_device, arguments), **_)

        return run

    return decorate


@keep_last(512)
def _spent(job: Hashable) -> list[float]:
    return [0.0]
