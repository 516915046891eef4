"""Drawing inner channels so that rare failures of the outer code are seen at any error rate.

The outer code confuses two errors that differ by a logical operator, a word. The Bhattacharyya
bound on that is a product over the word's Paulis d of each block's doubt, the sum of
sqrt(w_a w_(a ^ d)) over its channels. So a tilted shot picks a word by its bound, and for each
Pauli a channel by its doubt. The bound is loose by a power of the error rate, and what it ranks
low can matter as much, so every range of log(w_a / w_(a ^ d)) also gets a share of its own.
A quarter of the shots are plain, which bounds the weights and keeps the estimate unbiased.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from qec_tn._util.arrays import Array, absolute, added, is_traced, namespace, pick
from qec_tn.algebra import clifford, gf2
from qec_tn.algebra.tableau import Tableau
from qec_tn.channels import blocks
from qec_tn.channels.traits import Structure
from qec_tn.network.run.feed import merged

_MAX_WORDS = 512
# A range whose bound is e^this below the largest gets half the share of the largest.
_HALF_SHARE_GAP = 8.0
_TINY = 1e-300
# No ratio of two weights has a logarithm beyond this, and a word that far down has no chance.
_RANGES = 1400
# Symmetric words have equal bounds. Rounding must not order them, or it would change the draws.
_BOUND_DIGITS = 8


class Pool(NamedTuple):
    """Row i is channel i // `turns`, turned by the Clifford with `inverses[i % turns]`."""

    channels: Array
    inverses: Array
    turns: Array
    traces: Array
    # By Pauli: the chances of the rows, their running sums, and the doubt. Pauli I draws plainly.
    chances: Array
    cumulative: Array
    doubts: Array
    # 1 for an exact pool, and 1 on average for a sampled one.
    mass: Array


def pool_of(structure: Structure, channels: Array, counts: Array, group: np.ndarray) -> Pool:
    """Channel i stands for `counts[i]` syndromes, spread evenly over the Cliffords of `group`."""
    xp, signless = namespace(channels), group & ~1 if structure is Structure.PAULI else group
    inverses = clifford.invert(np.unique(signless, axis=0))
    weights = xp.maximum(blocks.weights(structure, channels), 0)[:, inverses >> 1].reshape(-1, 4)
    counts, traces = counts.repeat(len(inverses)) / len(inverses), weights.sum(axis=1)
    mass, roots = (counts * traces).sum(), xp.sqrt(weights)
    plain, logs = counts * traces / mass, xp.log(roots + _TINY)
    # For each Pauli d, the two pairs (a, a ^ d).
    first, second = np.array([[0, 2], [0, 1], [0, 1]]), np.array([[1, 3], [2, 3], [3, 2]])
    doubt = 2 * counts * roots.T[first] * roots.T[second] / mass
    ranges = 2 * absolute(logs.T[first] - logs.T[second])
    doubts = doubt.sum(axis=(1, 2))
    spread = _spread(doubt.reshape(3, -1), ranges.reshape(3, -1)).reshape(doubt.shape).sum(axis=1)
    chances = xp.vstack([plain, xp.where(doubts[:, None] > 0, spread, plain)])
    turns = np.array(len(inverses))
    return Pool(
        channels, inverses, turns, traces, chances, chances.cumsum(1), xp.append(1, doubts), mass
    )


def stacked(pools: Sequence[Pool]) -> Pool:
    """Along a new first axis, padded with the last row, which leaves it no more chance."""

    def padded(*arrays: np.ndarray) -> np.ndarray:
        shape = np.max([own.shape for own in arrays], axis=0)
        widths = [[(0, more) for more in shape - own.shape] for own in arrays]
        return np.array(
            list(map(partial(np.pad, mode="edge"), arrays, widths)) if len(shape) else arrays
        )

    return jax.tree.map(padded, *pools)


def logical_words(tableau: Tableau) -> np.ndarray:
    """Every Pauli that keeps the code and acts on it."""
    return gf2.span(tableau.normalizer[::-1])[2 ** len(tableau.harmless) :]


def draw_patterns(
    structure: Structure, pools: Pool, parts: Array, words: Array, points: Array, shots: Array
) -> tuple[Array, Array]:
    """A channel for each shot and block, and weights that make sums over the shots unbiased.

    Block b draws from `pools[parts[b]]`. A shot takes a column of points: one for its word, and one
    for each block. Columns past the `shots` get no weight.
    """
    numbers = np.arange(points.shape[1])
    bounds = pick(jnp.log(pools.doubts + _TINY), (parts, words)).sum(axis=1)
    kept = jnp.argsort(-bounds.round(_BOUND_DIGITS), stable=True)[:_MAX_WORDS]
    words, gaps = pick(words, kept), jnp.maximum(bounds[kept[0]] - pick(bounds, kept), 0)
    chances = _spread(jnp.exp(-gaps)[None], gaps[None])

    plain = -(-shots // 4)
    chosen = (
        pick(words, _searched(chances[0].cumsum(), (), points[0])) * (numbers >= plain)[:, None]
    )
    rows = _searched(pools.cumulative, (parts, chosen), points[1:].T)
    sources, turns = jnp.divmod(rows, pick(pools.turns, parts))
    drawn = pick(pools.channels, (parts, sources)), pick(pools.inverses, (parts, turns))
    flat, inverses = map(merged, drawn)
    turned = blocks.transformed(structure, flat, np.zeros(len(flat), int), inverses)
    channels = (turned.T / pick(pools.traces, (parts, rows)).ravel()).T.reshape(drawn[0].shape)

    logs = jnp.log(pick(pools.chances, (parts[:, None], np.arange(4), rows[..., None])) + _TINY)
    letters = (words[..., None] == np.arange(4)).astype(float)
    by_word = jnp.tensordot(logs - logs[..., :1], letters, [(1, 2), (1, 2)], precision="highest")
    tilt = (chances * jnp.exp(jnp.minimum(by_word, -np.log(_TINY)))).sum(axis=1)
    mass = pick(pools.mass, parts).prod()
    return channels, (numbers < shots) * mass / (plain + (shots - plain) * tilt)


def _searched(cumulative: Array, index: tuple[Array, ...], points: Array) -> Array:
    """For each point, an entry drawn from its own row `cumulative[index]`."""
    count = cumulative.shape[-1]
    targets = points * pick(cumulative, (*index, count - 1))

    def halved(step: Array, low: Array) -> Array:
        trial = jnp.minimum(low + (1 << count.bit_length() - 1 - step), count - 1)
        return jnp.where(pick(cumulative, (*index, trial - 1)) <= targets, trial, low)

    return jax.lax.fori_loop(0, count.bit_length(), halved, jnp.zeros(points.shape, int))


def _spread(masses: Array, positions: Array) -> Array:
    """For each row, half in proportion to the masses, half nearly even over unit ranges."""
    xp = namespace(masses)
    bins = (
        xp.minimum(positions, _RANGES - 1).astype(int) + _RANGES * np.arange(len(masses))[:, None]
    )
    totals = _totals(masses, bins).reshape(-1, _RANGES)
    gaps = xp.log(totals.max(axis=1, keepdims=True) + _TINY) - xp.log(totals + _TINY)
    shares = (totals > 0) / (1 + (gaps / _HALF_SHARE_GAP) ** 2)
    even = masses / pick(_nonzero(totals).ravel(), bins) * pick(shares.ravel(), bins)
    return added(own / _nonzero(own.sum(axis=1, keepdims=True)) for own in (masses, even)) / 2


def _totals(masses: Array, bins: Array) -> Array:
    """A card adds to a bin in any order, so it adds integers, for the same sum every time."""
    count = _RANGES * len(masses)
    if not is_traced(masses):
        return np.bincount(bins.ravel(), masses.ravel(), count)
    largest, steps = _nonzero(jnp.zeros(count).at[bins].max(masses)), 2.0**62 / masses.shape[1]
    counted = (masses / pick(largest, bins) * steps).astype(int)
    return jnp.zeros(count, int).at[bins].add(counted) / steps * largest


def _nonzero(values: Array) -> Array:
    return namespace(values).where(values > 0, values, 1)
