"""The optimal decoder: the logical class of highest fidelity."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np

from qec_tn._util.arrays import Array, Scalar, absolute, is_traced, namespace, on_host, primal
from qec_tn._util.shapes import Weights, Winners
from qec_tn.channels import blocks
from qec_tn.channels.traits import Structure
from qec_tn.network.run.launch import kernel

# Far above the rounding that separates equal fidelities, far below any digit that is reported.
TIE_TOLERANCE = 1e-12


def tied_for_best(weights: Weights, errors: Scalar = 0.0) -> Winners:
    """Which weights equal the largest in their row, given each one's rounding error."""
    least_best = (weights - errors).max(axis=-1, keepdims=True)
    return on_host(weights + errors >= least_best - TIE_TOLERANCE * abs(least_best))


def still_tied(tied: Array, inside: Array) -> Array:
    """Of the tied entries, those that are best by the weights just inside a parameter's range."""
    return tied_for_best(namespace(tied, inside).where(tied, inside, -1.0))


def losers(weights: Weights) -> Array:
    """All in each row but the largest. Summing these, never subtracting, keeps every digit."""
    return np.arange(weights.shape[-1]) != weights.argmax(axis=-1)[..., None]


def misses(tally: Array, weights: Array) -> Array:
    """How often each weight counts as failure, from a decoder's `tally`."""
    return tally if tally.ndim == 2 else on_host(tally)[..., None] * losers(weights)


def total_failure(weights: Weights, sizes: Array) -> Array:
    return (sizes[..., None] * losers(weights) * weights).sum()


_traced_once = jax.jit(total_failure)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def infidelity(
    weights_of: Callable[..., Array],
    weights: Array,
    sizes: Array,
    tables: Array,
    nudged: Array,
    context: tuple[Array, ...],
) -> Array:
    """The optimal infidelity from `weights = weights_of(tables, *context)` and the class sizes.

    Where classes tie, the value does not depend on the choice but the slope does. It is shared
    evenly between the `winners_inside`, which is the same for all members of a class.
    """
    return (_traced_once if is_traced(weights) else total_failure)(weights, sizes)


@infidelity.defjvp
def _infidelity_slope(
    weights_of: Callable[..., Array], primals: tuple[Any, ...], tangents: tuple[Array, ...]
) -> tuple[Array, Array]:
    weights, sizes, *rest = primals
    winners = winners_inside(weights_of, weights, *rest)
    losing = 1 - winners / winners.sum(axis=-1, keepdims=True)
    slopes = sizes[..., None] * tangents[0] + tangents[1][..., None] * weights
    return infidelity(weights_of, *primals), (losing * slopes).sum()


def winners_inside(
    weights_of: Callable[..., Array],
    weights: Weights,
    tables: Array,
    nudged: Array,
    context: tuple[Array, ...],
) -> Winners:
    """The best classes. At the edge of a parameter's range, those that also win just inside."""
    inside = on_host(just_inside(weights_of, weights, tables, nudged, context))
    return still_tied(tied_for_best(primal(weights)), inside)


def just_inside(
    values_of: Callable[..., Array],
    values: Array,
    tables: Array,
    nudged: Array,
    context: tuple[Array, ...],
) -> Array:
    """`values_of(nudged)`, at no cost where those are the `tables` that gave the `values`."""
    return _just_inside(values_of, *jax.lax.stop_gradient((values, tables, nudged, context)))


@kernel
@partial(jax.jit, static_argnums=0)
def _just_inside(
    values_of: Callable[..., Array],
    values: Array,
    tables: Array,
    nudged: Array,
    context: tuple[Array, ...],
) -> Array:
    # A loop of at most one turn: under vmap, unlike `cond`, it is skipped if no point needs it.
    # The flag keeps its type under shard_map. XLA must see that it ends as False, or it moves the
    # contraction out of the loop, where every call would pay for it.
    return jax.lax.while_loop(
        lambda state: state[0],
        lambda state: (state[0] & False, values_of(nudged, *context)),
        ((absolute(nudged - tables) > 0).any(), values),
    )[1]


def corrected_sum(structure: Structure, channels: Array, counts: Array, winners: Array) -> Array:
    """The chi matrix of channels by pattern and syndrome, each after its winning corrections."""
    shares = counts[:, None, None] * winners / winners.sum(axis=-1, keepdims=True)
    by_correction = namespace(shares, channels).tensordot(shares, channels, ((0, 1), (0, 1)))
    corrected = blocks.transformed(structure, by_correction, np.arange(winners.shape[-1]))
    return blocks.to_chi(structure, corrected.sum(axis=0))
