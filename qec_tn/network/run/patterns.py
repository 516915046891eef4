"""Contracting a coset plan for many patterns. A pattern names a noise table for each qubit."""

import math
from functools import partial

import jax
import numpy as np
from jaxtyping import Inexact, Integer

from qec_tn._util.arrays import Array, absolute, is_traced, pick
from qec_tn._util.budget import Budget, format_count
from qec_tn.algebra import gf2
from qec_tn.network.build.all_cosets import CosetPlan
from qec_tn.network.run.batches import cut, differentiated_as, in_pieces
from qec_tn.network.run.execution import Execution
from qec_tn.network.run.workload import gradient_rows_for, shape_for, value_bytes

_MAX_READY_ENTRIES = 1 << 16
# The rest of the budget is for the patterns and their results.
_BATCH_SHARE = 1 / 2


def require_room_for_patterns(
    plan: CosetPlan, count: int, bytes_each: float, budget: Budget, advice: str = ""
) -> None:
    task = f"Contracting {format_count(count)} pattern(s) of inner channels"
    budget.require_operations(count * plan.path.operations, task, advice)
    budget.require_memory(value_bytes(plan) + count * math.ceil(bytes_each), task, advice)


def in_batches(plan: CosetPlan, rows: np.ndarray, budget: Budget) -> np.ndarray:
    """One row for each pattern, padded with zeros and cut to batches that fit."""
    return cut(rows, shape_for(plan, len(rows), _BATCH_SHARE * budget.memory, budget.devices))


def gradient_rows(plan: CosetPlan, batches: Array, budget: Budget) -> int | None:
    """How many patterns of one of these batches a gradient has room for, if not for all."""
    return gradient_rows_for(plan, batches.shape[1], _BATCH_SHARE * budget.memory)


def contract_patterns(
    plan: CosetPlan,
    tables: Array,
    patterns: Integer[Array, "patterns n"],
    magnitudes: bool = False,
    piece: int | None = None,
) -> Inexact[Array, "patterns syndromes d2 *more"]:
    """For each pattern and syndrome, after a recovery of class 0: chi, or its diagonal.

    With `magnitudes`, every term enters by its modulus, which gives the scale of rounding errors.
    A gradient takes a `piece` of so many patterns at a time.
    """
    if not is_traced(tables, patterns):
        return _contract_at_once(plan, magnitudes, tables, patterns)
    at_once = partial(_traced_once, plan, magnitudes)
    if piece is None:
        return at_once(tables, patterns)
    return differentiated_as(
        lambda own, rows: at_once(own, rows),
        lambda own, rows: in_pieces(partial(at_once, own), piece)(rows),
    )(tables, patterns)


def _contract_at_once(plan: CosetPlan, magnitudes: bool, tables: Array, patterns: Array) -> Array:
    entries = plan.site_entries(tables) if len(tables) <= len(patterns) else None

    def site(qubit: int) -> Array:
        columns = (slice(None), plan.site_codes[qubit])
        if entries is None:
            return pick(plan.site_entries(pick(tables, patterns[:, qubit])), columns)
        if len(tables) * len(columns[1]) <= _MAX_READY_ENTRIES:
            return pick(pick(entries, columns), patterns[:, qubit])
        return pick(pick(entries, patterns[:, qubit]), columns)

    sites = {q: absolute(site(q)) if magnitudes else site(q) for q in range(plan.tableau.n)}
    raw = Execution(plan.path).finish(sites)[0]
    within, phases = plan.block_positions
    syndromes = gf2.span(plan.coset_positions[: plan.tableau.checks])
    positions = (slice(None), np.bitwise_xor.outer(syndromes, within))
    if plan.diagonal:
        return pick(raw.real, positions)
    return pick(raw, positions) * (abs(phases) if magnitudes else phases)


_traced_once = jax.jit(_contract_at_once, static_argnums=(0, 1))
