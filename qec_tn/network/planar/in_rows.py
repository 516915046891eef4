"""Running a lattice kernel on many rows, with a bar and a store of finished ones."""

import hashlib
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from qec_tn._util.arrays import Array, is_traced
from qec_tn._util.budget import Budget
from qec_tn._util.progress import RowStore, progress_bar
from qec_tn.network.planar.cell_tensors import Form
from qec_tn.network.planar.routing import Lattice
from qec_tn.network.run.batches import batch_shape, cut
from qec_tn.network.run.feed import as_program, device_feed, merged
from qec_tn.network.run.threads import streamed

# Rows are stored, and progress shown, after so many calls to the device.
_CALLS_AT_ONCE = 32
# The many small steps of a sweep want about 16 rows for each core, and more would only pad a call.
_LONGER_CALLS, _LEAST_EFFORT = 8, 2**23


class RowCost(NamedTuple):
    operations: int
    memory: int


def sweeps_cost(lattice: Lattice, form: Form, bonds: tuple[int, ...]) -> RowCost:
    legs, bond = [leg**form.sides for leg in lattice.legs], max(bonds)
    # Cells with legs of one bit are joined in pairs.
    down, across = (max(leg, 4) for leg in legs)
    cells, both = lattice.kinds.size * math.prod(legs) // (down * across), down * across
    each = len(bonds) * both * bond**2 * (5 * bond + 2 * both)
    entries = cells * (3 * across * bond**2 + 2 * both**2) + lattice.kinds.shape[1] * down * bond**2
    return RowCost(cells * each, 2 * entries * (8 if form in (Form.PAULI, Form.DIAGONAL) else 16))


@dataclass(frozen=True)
class Runner:
    budget: Budget
    progress: bool | None = False
    store: RowStore | None = None

    def __call__(
        self,
        function: Callable[..., Array],
        static: tuple[Hashable, ...],
        values: object,
        rows: np.ndarray,
        cost: RowCost,
        title: str,
    ) -> Array:
        """`function(*static, devices, values, batches)` gives real numbers for each row."""
        budget = self.budget
        budget.require_memory(cost.memory, "One truncated contraction", "Or lower bond.")
        # The states are written once and read once, so a CPU's cache need hold only a column.
        traffic = cost.memory / 16
        if is_traced(*jax.tree.leaves(values)):
            shape = batch_shape(len(rows), cost.memory, budget.memory, budget.devices, traffic)
            program = as_program(function, len(static))
            return merged(program(*static, budget.devices, values, cut(rows, shape)))[: len(rows)]

        effort = max(cost.operations // _LONGER_CALLS, _LEAST_EFFORT)
        feed = device_feed(effort, cost.memory, 2 * rows[0].nbytes, budget, traffic)
        of_rows, store = feed.bound(function, static, values), self.store
        names = np.arange(len(rows)) if store is None else _names(static, values, rows)
        found = {} if store is None else store.find(0, names)
        missing = np.flatnonzero([name not in found for name in names.tolist()])
        step = _CALLS_AT_ONCE * feed.rows
        with progress_bar(self.progress, len(rows), len(rows) - len(missing), title) as advance:
            for start in range(0, len(missing), step):
                own = missing[start : start + step]
                numbers = np.concatenate(streamed(of_rows, feed.split(rows[own]), feed.threads))
                found.update(zip(names[own].tolist(), numbers, strict=True))
                if store is not None:
                    store.add(0, names[own], numbers)
                advance(len(own))
        return np.array([found[name] for name in names.tolist()])


def _names(static: tuple[Hashable, ...], values: object, rows: np.ndarray) -> np.ndarray:
    """Hashes of all that a row's result depends on."""
    context = hashlib.sha256(repr(static).encode())
    for leaf in jax.tree.leaves(values):
        context.update(np.asarray(leaf).tobytes())
    prefix = context.digest()
    digests = b"".join(hashlib.sha256(prefix + row.tobytes()).digest()[:8] for row in rows)
    return np.frombuffer(digests, "<i8")
