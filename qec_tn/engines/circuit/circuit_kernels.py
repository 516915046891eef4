"""From the values of all factors to the chance of each pattern, and on to the failure.

These functions suit both NumPy and JAX. A table of chances has a row for each value of the
observables, and a column for each pattern of detectors, in the order of `Blueprint.detectors`.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float, Integer

from qec_tn._util.arrays import Array, Scalar, added, is_traced, namespace
from qec_tn._util.disk_cache import programs
from qec_tn.engines.circuit.sweep_steps import Run

Chances = Float[Array, "flips patterns"]
Guesses = Integer[Array, "patterns"]

_HADAMARD_BITS = 5
_MAX_TERMS_AT_ONCE = 2**14
# A gradient keeps the state of every step of a shorter loop, and of few steps of a longer one.
_LONG_LOOP = 32


class Meeting(NamedTuple):
    """Bits of the outputs that both sweeps hold, from the observables on, and that just one holds.

    `inverted` has a bit for each output whose noiseless value is 1.
    """

    observables: int
    shared: int
    first: int
    second: int
    bond: int
    inverted: int


Wiring = tuple[list[Run], list[Run]]


def chances_of(meeting: Meeting, wiring: Wiring, values: Array) -> Chances:
    """The Walsh-Hadamard transform of the means of all products of outputs."""
    if is_traced(values):
        programs.expect(("circuit", tuple(meeting)))
    observables, shared, first, second, bond, inverted = meeting
    one, other = (_swept(runs, values) for runs in wiring)
    # Each sweep's own bits are transformed while its array is still small.
    one = _transformed(one, shared, first, inverted >> second).reshape(2**shared, -1, 2**bond)
    other = _transformed(other, shared + bond, second, inverted).reshape(2**shared, 2**bond, -1)
    joint = one @ other if bond else one * other
    return _transformed(joint, 0, shared, inverted >> first + second).reshape(2**observables, -1)


def outcome_of(
    meeting: Meeting,
    floor: float,
    wiring: Wiring,
    values: Array,
    nudged: Array | None,
    guesses: Guesses | None,
) -> tuple[Scalar, Chances]:
    """The failure and the chances. With no guesses the decoder is the optimal one."""
    chances = chances_of(meeting, wiring, values)
    if guesses is not None:
        return (chances * (np.arange(len(chances))[:, None] != guesses)).sum(), chances
    if is_traced(chances):
        return _traced_failure(meeting, floor, chances, (wiring, values, nudged)), chances
    return _least_failure(meeting, floor, chances, ()), chances


def _least_failure(meeting: Meeting, floor: float, chances: Array, context: tuple) -> Array:
    xp = namespace(chances)
    return (_over_rows(xp.add, chances) - _over_rows(xp.maximum, chances)).sum()


_traced_failure = jax.custom_jvp(_least_failure, nondiff_argnums=(0, 1))


@_traced_failure.defjvp
def _failure_slope(
    meeting: Meeting, floor: float, primals: tuple[Array, tuple], tangents: tuple[Array, tuple]
) -> tuple[Array, Array]:
    losing = losing_shares(meeting, floor, jax.lax.stop_gradient(primals[0]), primals[1])
    return _traced_failure(meeting, floor, *primals), (losing * tangents[0]).sum()


def losing_shares(meeting: Meeting, floor: float, chances: Array, context: tuple | None) -> Array:
    """Tied choices count equally. At the edge of a range, only those that also win just inside."""
    winners = _best(chances, floor)
    if context is not None and context[2] is not None:
        wiring, values, nudged = jax.lax.stop_gradient(context)
        # A loop of at most one turn: under vmap, unlike `cond`, it is skipped if no point needs it.
        _, inside = jax.lax.while_loop(
            lambda state: state[0],
            lambda state: (state[0] & False, chances_of(meeting, wiring, nudged)),
            ((nudged != values).any(), chances),
        )
        winners = _best(jnp.where(winners, inside, -1.0), floor)
    xp = namespace(winners)
    return 1 - winners / xp.maximum(_over_rows(xp.add, 1.0 * winners), 1)


def _looked_up(values: Array, high: Array, low: Array) -> Array:
    """The values at a linear map of the last axis, which is given by its `halves`."""
    index: Array
    found: Array
    if is_traced(values, high, low):
        index = jnp.asarray(high)[..., None] ^ low[..., None, :]
        found = (
            jnp.asarray(values).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)
        )
    else:
        index = high.astype(np.intp)[..., None] ^ low.astype(np.intp)[..., None, :]
        found = np.take(values, index, mode="wrap")
    return found.reshape(*index.shape[:-2], high.shape[-1] * low.shape[-1])


def _best(chances: Chances, floor: float) -> Bool[Array, "flips patterns"]:
    return chances >= _over_rows(namespace(chances).maximum, chances) - floor / chances.size


def _over_rows(function: Callable[[Array, Array], Array], table: Array) -> Array:
    """XLA is slow to reduce a short leading axis. The number of rows is a power of two."""
    while len(table) > 1:
        table = function(table[: len(table) // 2], table[len(table) // 2 :])
    return table[0]


def _step(values: Array, state: Array, step: Run) -> Array:
    factors = _looked_up(values, step.factor_high, step.factor_low)
    table: Array
    if is_traced(factors):  # The slope of `prod` takes far longer to compile.
        first = jnp.full(factors.shape[1], step.scale)
        table = jax.lax.scan(lambda product, row: (product * row, None), first, factors)[0]
    else:
        table = step.scale * factors.prod(axis=0)

    def terms(state_high: Array, table_high: Array) -> Array:
        old = _looked_up(state, state_high, step.state_low)
        return old * _looked_up(table, table_high, step.table_low)

    new: Array
    highs = step.state_high, step.table_high
    if step.state_high.size * step.state_low.size <= _MAX_TERMS_AT_ONCE:
        new = terms(*highs).sum(axis=0)
    elif not is_traced(table) or len(step.state_high) <= 2:
        new = added(map(terms, *highs))
    else:
        each = jax.checkpoint(lambda so_far, own: (so_far + terms(*own), None), prevent_cse=False)
        new = jax.lax.scan(each, jnp.zeros(step.state_high[0].size * step.state_low.size), highs)[0]
    # XLA would compute an entry anew for each look-up, but not if that takes a division.
    return new / jax.lax.stop_gradient(values[-1]) if is_traced(new) else new


def _swept(runs: list[Run], values: Array) -> Array:
    state: Array = np.ones(1)
    for run in runs:
        if not is_traced(values):
            for step in zip(*run, strict=True):
                state = _step(values, state, Run(*step))
        elif len(run.scale) == 1:
            state = jax.checkpoint(_step)(values, state, Run(*(each[0] for each in run)))
        else:
            size = run.state_high.shape[-1] * run.state_low.shape[-1]
            # The padding of an earlier run lies beyond all that is read.
            state = _looped(values, jnp.pad(state[:size], (0, max(size - len(state), 0))), run)
    return state


def _looped(values: Array, state: Array, run: Run) -> Array:
    def scan(step: Callable[[Array, Run], Array], state: Array, steps: Run) -> Array:
        kept = jax.checkpoint(step, prevent_cse=False)
        return jax.lax.scan(lambda old, each: (kept(old, each), None), state, steps)[0]

    each_step, count = partial(scan, partial(_step, values)), len(run.scale)
    if count <= _LONG_LOOP:
        return each_step(state, run)
    inner = math.isqrt(count)
    whole = count - count % inner
    nested = Run(*(each[:whole].reshape(-1, inner, *each.shape[1:]) for each in run))
    state = scan(each_step, state, nested)
    return each_step(state, Run(*(each[whole:] for each in run))) if whole < count else state


def held_states(count: int) -> int:
    """How many a gradient keeps of a run of so many steps."""
    return count if count <= _LONG_LOOP else 3 * math.isqrt(count)


def _transformed(array: Array, above: int, bits: int, inverted: int) -> Array:
    """Along so many bits, which lie below the top `above` bits of the flat index."""
    passes = -(-bits // _HADAMARD_BITS)
    for left in range(passes, 0, -1):
        size = bits // left
        bits, index = bits - size, np.arange(2**size)
        rows = index ^ (inverted >> bits) % 2**size
        matrix = (1 - 2.0 * (np.bitwise_count(rows[:, None] & index) & 1)) / 2**size
        array = array.reshape(2**above, 2**size, -1)
        array = array[..., 0] @ matrix.T if array.shape[-1] == 1 else matrix @ array
        above += size
    return array
