"""Loops over rounds that suit both NumPy and JAX."""

from collections.abc import Callable
from typing import TypeVar

import jax
import numpy as np

from qec_tn._util.arrays import is_traced
from qec_tn._util.budget import Budget
from qec_tn.network.run.small_jobs import share_of

Carry = TypeVar("Carry")
Row = TypeVar("Row")
Output = TypeVar("Output")

# How much quicker a real multiply-add in a product of matrices is than one of the network.
_SPEEDUP = 2
# A loop takes as long to compile as a network of so many tensors, whose run is as long to start as
# so many turns.
_TENSORS, _TURNS = 30, 8


def scanned(
    step: Callable[[Carry, Row], tuple[Carry, Output]], carry: Carry, rows: Row, *shared: object
) -> tuple[Carry, Output]:
    """`lax.scan`. It is Python's loop if nothing is traced, not even what the turns share."""
    if is_traced(*jax.tree.leaves((carry, rows, shared))):
        return jax.lax.scan(jax.checkpoint(step, prevent_cse=False), carry, rows)
    leaves, structure = jax.tree.flatten(rows)
    outputs = []
    for row in zip(*leaves, strict=True):
        carry, output = step(carry, jax.tree.unflatten(structure, row))
        outputs.append(output)
    return carry, jax.tree.map(lambda *each: np.stack(each), *outputs)


def loop_share(operations: int, turns: int, budget: Budget) -> float:
    """The `host_share` of such a loop."""
    return share_of(operations, 0, operations / _SPEEDUP, -(-turns // _TURNS), _TENSORS, budget)
