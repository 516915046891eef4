"""Feeding any number of rows to a device, in calls of one shape, so that a job compiles once."""

import math
from collections.abc import Callable, Hashable
from functools import partial, wraps
from typing import NamedTuple, cast

import jax
import numpy as np

from qec_tn._util.arrays import Array, Value, is_traced, namespace, on_device, pick
from qec_tn._util.budget import Budget
from qec_tn._util.caches import keep_last
from qec_tn._util.devices import Devices, is_cpu, is_under_mesh, replicated
from qec_tn.network.run.batches import batch_shape, cut
from qec_tn.network.run.launch import kernel
from qec_tn.network.run.small_jobs import share_of, silently
from qec_tn.network.run.threads import in_threads, most_threads, streamed

# A call takes about this effort for each core's worth: enough to hide its overhead, little to pad.
_CALL_EFFORT, _CARD_CORES = 2**27, 2**7
# The host pads and copies every row of a call, however few shots there are.
_FEWEST_ROWS, _MOST_ROWS, _MOST_CARD_ROWS = 4, 2**11, 2**14
# The rows and results of a call take at most this share of the budget.
_STORED_SHARE = 1 / 16
# NumPy takes as long as so many multiply-adds to select and rearrange a byte of a row.
_EFFORT_PER_BYTE = 8


class Feed(NamedTuple):
    """`threads` calls of so many batches and rows are under way at once. With none, NumPy runs."""

    shape: tuple[int, int]
    threads: int
    devices: Devices = ()

    @property
    def rows(self) -> int:
        return math.prod(self.shape)

    def bound(
        self, function: Callable[..., Value], static: tuple[Hashable, ...], values: object
    ) -> Callable[[np.ndarray], Value]:
        """`function(*static, devices, values, batches)` as a function of one or more rows."""
        if self.threads:
            function, values = as_program(function, len(static)), on_device(values)
        of_batches = partial(function, *static, self.devices, values)

        def of_call(rows: np.ndarray) -> Value:
            if self.threads:
                found = in_threads(of_batches, cut(rows, self.shape), 1)
            else:
                with silently():
                    found = of_batches(rows[None])
            return jax.tree.map(lambda x: merged(x)[: len(rows)], found)

        return lambda rows: joined(list(map(of_call, self.split(rows))))

    def split(self, rows: np.ndarray) -> list[np.ndarray]:
        return np.split(rows, range(self.rows, len(rows), self.rows))


def device_feed(
    effort: int, held: float, stored: float, budget: Budget, traffic: float | None = None
) -> Feed:
    """A row has `held` bytes of intermediates, and `stored` ones of input and output."""
    devices, most = budget.devices, _MOST_ROWS if is_cpu(budget.devices) else _MOST_CARD_ROWS
    rows = min(max(cores_worth(budget) * _CALL_EFFORT // effort, _FEWEST_ROWS), most)
    rows = int(min(rows, max(1, _STORED_SHARE * budget.memory // stored))) * max(1, len(devices))
    # A card has the next call queued while one runs. Several must get theirs in one order.
    queued = 2 if not is_cpu(devices) and len(devices) < 2 and 2 * held <= budget.memory else 1
    room = (1 - queued * _STORED_SHARE) * budget.memory
    shape = batch_shape(rows, held, room / queued, devices, traffic)
    threads = most_threads(shape[1] * held, room, devices)
    return Feed(shape, max(queued, threads), devices)


def of_columns(
    function: Callable[..., Value],
    static: tuple[Hashable, ...],
    columns: tuple[Array, ...],
    row_bytes: int,
    budget: Budget,
) -> Value:
    """`function(*static, *columns)`, for light work on each row. It must suit NumPy and JAX.

    The device takes calls of one shape, padded with zeros, and their results are joined. Earlier
    calls have no say in whether NumPy runs, or they would change the rounding of a seed's result.
    """
    count = len(columns[0])
    size = count * row_bytes
    is_small = not count or share_of(0, size, _EFFORT_PER_BYTE * size, 1, 0, budget) < 1
    if is_small or is_traced(*columns):
        with silently():
            return function(*static, *columns)
    feed = device_feed(
        _EFFORT_PER_BYTE * row_bytes,
        row_bytes,
        row_bytes,
        budget._replace(devices=budget.devices[:1]),
    )
    compiled = kernel(_compiled_columns(function, len(static)))

    def of_call(start: int) -> Value:
        own = (cut(np.asarray(x[start : start + feed.rows]), (1, feed.rows))[0] for x in columns)
        return jax.tree.map(lambda x: np.asarray(x)[: count - start], compiled(*static, *own))

    return joined(streamed(of_call, range(0, count, feed.rows), feed.threads))


def readable(results: Value, devices: Devices) -> Value:
    """Whole on every device. The compiler might split them, out of one process's reach."""
    if len(devices) < 2 or is_under_mesh():
        return results
    return jax.lax.with_sharding_constraint(results, replicated(devices))


def cores_worth(budget: Budget) -> int:
    """Of one of the devices."""
    return 1 if is_cpu(budget.devices) else _CARD_CORES


def joined(parts: list[Value]) -> Value:
    return jax.tree.map(lambda *leaves: namespace(*leaves).concatenate(leaves), *parts)


def merged(batches: Array) -> Array:
    """With the first two axes as one."""
    return batches.reshape(math.prod(batches.shape[:2]), *batches.shape[2:])


def as_words(bits: np.ndarray) -> np.ndarray:
    """Rows of bits for `xor_of`, with at least one zero after them."""
    padding = [(0, 0)] * (bits.ndim - 1) + [(0, 64 - bits.shape[-1] % 64)]
    return np.ascontiguousarray(np.packbits(np.pad(bits, padding), axis=-1)).view(np.uint64)


def linear_words(matrix: np.ndarray) -> np.ndarray:
    """Those with which `xor_of` multiplies rows of bits by the matrix."""
    return as_words(np.stack([0 * matrix, matrix], axis=1))


def xor_of(words: Array, indices: Array) -> Array:
    """The bytes of the sum over i of `words[i, indices[..., i]]`, modulo 2."""
    xp, terms = namespace(words, indices), pick(words, (np.arange(len(words)), indices))
    return xp.bitwise_xor.reduce(terms, axis=-2).copy().view(np.uint8)


@keep_last(16)
def as_program(function: Callable[..., Value], static: int) -> Callable[..., Value]:
    """Jitted. So many arguments are static, and so are the devices that follow them."""

    @wraps(function)
    def program(*arguments: object) -> Value:
        return readable(function(*arguments), cast(Devices, arguments[static]))

    return jax.jit(program, static_argnums=range(static + 1))


@keep_last(16)
def _compiled_columns(function: Callable[..., Value], static: int) -> Callable[..., Value]:
    return jax.jit(function, static_argnums=range(static))
