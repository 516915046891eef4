"""Fitting a plan to the memory budget, and cutting a list of recoveries into batches."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Protocol

import jax
import numpy as np

from qec_tn._util.arrays import Array
from qec_tn._util.budget import Budget, format_count
from qec_tn._util.caches import keep_last
from qec_tn._util.devices import Devices
from qec_tn.channels.traits import Structure
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.network.build.chi import Plan, plan_network
from qec_tn.network.build.feasibility import require_chance
from qec_tn.network.order.path import Path
from qec_tn.network.order.slicing import sliced
from qec_tn.network.run.batches import batch_shape, cut, even_shape, largest_batch
from qec_tn.network.run.threads import most_threads, thread_count
from qec_tn.noise.model import NoiseShape

_HOST_BATCH_ENTRIES = 2**18
_HOST_SLAB = 1 << 16
_GRADIENT_SLOWDOWN = 4


class Network(Protocol):
    @property
    def path(self) -> Path: ...

    @property
    def entry_bytes(self) -> int: ...


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Workload:
    """`choices[batch, row, qubit]` is the Pauli of an error, under the noise table `slots[qubit]`.

    Result i is contracted row `rows[i]`, followed by the logical Pauli `shifts[i]`. A row past the
    end stands for a syndrome that the noise cannot produce.

    Outside any transformation, `threads` batches run at once. Under a caller's `vmap`, each of
    `point_threads` takes so many `points` at a time. A gradient takes `gradient_rows` of a batch at
    a time, or all if that is None, and outside `jit` it has `gradient_threads`. The slices of each
    batch are dealt to so many `shares`, so that a few syndromes keep all devices busy.
    """

    choices: Array
    rows: Array
    shifts: Array
    slots: tuple[int, ...] = field(metadata={"static": True})
    devices: Devices = field(metadata={"static": True})
    points: int = field(metadata={"static": True})
    threads: int = field(metadata={"static": True})
    point_threads: int = field(metadata={"static": True})
    gradient_threads: int = field(metadata={"static": True})
    gradient_rows: int | None = field(metadata={"static": True})
    devices_asked: bool = field(metadata={"static": True})
    shares: int = field(metadata={"static": True})
    is_on_host: bool = field(metadata={"static": True})

    def split(self, ways: int) -> Iterator["Workload"]:
        """Parts of one shape, whose results add up to those of the whole."""
        choices, rows = np.asarray(self.choices), np.asarray(self.rows)
        count, size = choices.shape[:2]
        parts = cut(choices, even_shape(count, -(-count // ways)))
        each = parts.shape[1] * size
        for number, own in enumerate(parts):
            is_here = (rows // each == number) & (rows < count * size)
            yield replace(self, choices=own, rows=np.where(is_here, rows % each, each))


def value_bytes(network: Network) -> int:
    """For one contraction."""
    return network.path.held_entries * network.entry_bytes


def gradient_bytes(network: Network) -> int:
    """For one contraction. Reverse mode keeps every intermediate of a slice, and its slope."""
    return traffic_bytes(network)


def traffic_bytes(network: Network) -> int:
    """For one contraction. Every intermediate is written once and read once."""
    return value_bytes(network) + 2 * network.path.total_entries * network.entry_bytes


def shape_for(network: Network, count: int, room: float, devices: Devices) -> tuple[int, int]:
    """The batches of `count` contractions. A gradient cuts them again, by `gradient_rows_for`."""
    return batch_shape(count, value_bytes(network), room, devices, traffic_bytes(network))


def host_shape(network: Network, count: int) -> tuple[int, int]:
    """NumPy's batches are larger than XLA's, since each of its steps has a fixed cost."""
    return even_shape(count, max(1, _HOST_BATCH_ENTRIES // max(1, *network.path.row_entries)))


def gradient_rows_for(network: Network, size: int, room: float) -> int | None:
    """How many rows of a batch a gradient has room for. None if it has room for all."""
    rows = max(1, int(room // gradient_bytes(network)))
    return rows if rows < size else None


def stored_bytes(plan: Plan, count: int) -> int:
    """The results, their rearranged copies and the recoveries."""
    return count * (3 * math.prod(plan.block_shape) * plan.entry_bytes + 4 * plan.tableau.n)


def running_bytes(plan: Plan, count: int, budget: Budget) -> int:
    """Of the batches that run at once, and of all results."""
    stored = stored_bytes(plan, count)
    room = budget.memory - stored
    shape = shape_for(plan, count, room, budget.devices)
    return shape[1] * threads_for(plan, shape, room, budget.devices) * value_bytes(plan) + stored


def fitted_network(code: StabilizerCode, shape: NoiseShape, count: int, budget: Budget) -> Plan:
    require_chance(code, shape, count, budget)
    return fitted(plan_network(code, shape), count, budget)


def fitted(plan: Plan, count: int, budget: Budget) -> Plan:
    """The plan, sliced if `count` contractions need that to fit. Refuses if they cannot."""
    task = (
        f"Contracting {format_count(count)} syndrome(s), at {format_count(plan.path.operations)} "
        "operations each,"
    )
    advice = "Try a smaller code."
    if plan.structure is Structure.GENERAL:
        advice = (
            "Pauli noise, such as noise.twirled(), and unitary noise need about the square root of "
            "the cost of general noise."
        )
    budget.require_operations(count * plan.path.operations, task, advice)
    stored = stored_bytes(plan, count)
    if value_bytes(plan) + stored > budget.memory > stored:
        # Rounded down, so that similar jobs share one compiled plan.
        room = 2 ** (math.floor(4 * math.log2(budget.memory - stored)) / 4)
        finer = _sliced(plan, room, budget.operations)
        operations = count * finer.path.operations
        if operations <= budget.operations:
            plan = finer
        else:
            advice = (
                f"In slices it would take at least {format_count(operations)} operations. {advice}"
            )
    budget.require_memory(value_bytes(plan) + stored, task, advice)
    return plan


def fitted_for_gradients(plan: Plan, budget: Budget) -> Plan:
    """Sliced further, if a gradient needs that and the value alone would lose little by it."""
    finer, room = plan, 2.0 ** math.floor(math.log2(value_bytes(plan)))
    while gradient_bytes(finer) > budget.memory:
        finer, room = _sliced(plan, room, budget.operations), room / 2
        if finer.path.effort > _GRADIENT_SLOWDOWN * plan.path.effort or room < 1:
            return plan
    return finer


@keep_last(128)
def _sliced(plan: Plan, room: float, max_operations: float) -> Plan:
    return replace(plan, path=sliced(plan.path, room / plan.entry_bytes, max_operations))


def prepare(
    plan: Plan,
    recoveries: np.ndarray,
    slots: tuple[int, ...],
    budget: Budget,
    is_on_host: bool = False,
) -> Workload:
    slabs = np.array_split(recoveries, 1 + len(recoveries) // _HOST_SLAB)
    parts = zip(*map(plan.placement.move, slabs), strict=True)
    errors, shifts, possible = map(np.concatenate, parts)
    room = budget.memory - stored_bytes(plan, len(recoveries))
    count, ways = int(possible.sum()), len(budget.devices)
    shares = ways if plan.path.loops and 0 < count < ways else 1
    shape = (count, 1) if shares > 1 else shape_for(plan, count, room, budget.devices)
    shape = host_shape(plan, count) if is_on_host else shape
    rows = np.where(possible, np.cumsum(possible) - 1, math.prod(shape)).astype(np.int32)
    held, traffic = shape[1] * value_bytes(plan), shape[1] * traffic_bytes(plan)
    points = largest_batch(held, room, budget.devices, traffic)
    return Workload(
        cut(errors[possible], shape),
        rows,
        shifts,
        slots,
        budget.devices,
        points=points,
        point_threads=most_threads(points * held, room, budget.devices),
        threads=threads_for(plan, shape, room, budget.devices),
        gradient_threads=thread_count(
            shape, plan.path.effort, gradient_bytes(plan), room, budget.devices
        ),
        gradient_rows=gradient_rows_for(plan, shape[1], room),
        devices_asked=budget.asked,
        shares=shares,
        is_on_host=is_on_host,
    )


def threads_for(network: Network, shape: tuple[int, int], room: float, devices: Devices) -> int:
    return thread_count(shape, network.path.effort, value_bytes(network), room, devices)
