"""Batches on several host threads. XLA spreads only large products over the cores of a CPU."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Protocol, TypeVar

import jax
import numpy as np

from qec_tn._util.arrays import Array, Value
from qec_tn._util.devices import Devices, current_device, is_cpu, is_under_mesh
from qec_tn.network.run.launch import DeviceFullError, kernel

# In multiply-adds: about ten times the cost of starting a thread.
_MIN_EFFORT_EACH = 2**22

Item = TypeVar("Item")


class Starter(Protocol):
    def __call__(self, job: Callable[[], Value]) -> Future[Value]: ...


def thread_count(
    shape: tuple[int, int], effort_each: float, bytes_each: float, room: float, devices: Devices
) -> int:
    """`shape` is from `batch_shape`. The effort and the bytes are those of one item."""
    batches, items = shape
    repaid = min(batches, int(batches * items * effort_each // _MIN_EFFORT_EACH))
    return max(1, min(repaid, most_threads(items * bytes_each, room, devices)))


def most_threads(bytes_each: float, room: float, devices: Devices) -> int:
    """However much work there is. The bytes are those of one thread."""
    if len(devices) > 1 or not is_cpu(devices):
        return 1
    return max(1, int(min(_cores(), room // bytes_each)))


def in_threads(function: Callable[[Array], Value], batches: Array, threads: int) -> Value:
    """`function(batches)` as NumPy arrays. It must treat each row of each batch on its own.

    If the device runs out of memory, one thread goes on, and then with batches of half the size.
    """
    batches = np.asarray(batches)
    try:
        return _in_shares(kernel(function), batches, 1 if is_under_mesh() else threads)
    except DeviceFullError:
        if jax.process_count() > 1 or (threads == 1 and batches.shape[1:2] <= (1,)):
            raise
    if threads > 1:
        return in_threads(function, batches, 1)
    count, size = batches.shape[:2]
    rows = np.resize(np.arange(size), size + size % 2)
    halves = in_threads(function, batches[:, rows].reshape(2 * count, -1, *batches.shape[2:]), 1)
    return jax.tree.map(lambda leaf: leaf.reshape(count, -1, *leaf.shape[2:])[:, :size], halves)


def streamed(function: Callable[[Item], Value], items: Iterable[Item], threads: int) -> list[Value]:
    """In order. The next item is made while the threads work on earlier ones."""
    if not threads or is_under_mesh():
        return list(map(function, items))
    started: list[Future[Value]] = []
    with side_threads(threads) as start:
        for item in items:
            started.append(start(partial(function, item)))
            if len(started) > threads:
                started[-threads - 1].result()
        return [each.result() for each in started]


@contextmanager
def side_threads(count: int) -> Iterator[Starter]:
    """A way to start jobs with the caller's scoped settings, which a thread does not inherit."""
    pool, device = ThreadPoolExecutor(count), current_device()

    def scoped(job: Callable[[], Value]) -> Value:
        with jax.enable_x64(True), jax.default_device(device):
            return job()

    try:
        yield lambda job: pool.submit(scoped, job)
    finally:
        pool.shutdown(cancel_futures=True)


def _in_shares(function: Callable[[Array], Value], batches: np.ndarray, threads: int) -> Value:
    """Shares are equal, so one program serves them all."""
    if threads == 1:
        return jax.device_get(function(batches))
    count = len(batches)
    each = -(-count // threads)
    shares = np.resize(np.arange(count), (-(-count // each), each))
    parts = streamed(lambda rows: jax.device_get(function(batches[rows])), shares, len(shares))
    return jax.tree.map(lambda *leaves: np.concatenate(leaves)[:count], *parts)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
