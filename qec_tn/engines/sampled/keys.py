"""Drawing packed syndromes from rows of random points, and sorting them."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from qec_tn._util.arrays import Array
from qec_tn.network.run.feed import Feed
from qec_tn.network.run.threads import streamed

# From rows of points to the bytes of their syndromes.
Part = tuple[Feed, Callable[[np.ndarray], Array]]


def drawn_keys(
    parts: Sequence[Part],
    choose: Callable[[np.ndarray], Array],
    rng: np.random.Generator,
    shape: tuple[int, int],
    checks: int,
) -> np.ndarray:
    """In any order. Each takes one row of the stream, so a longer run extends a shorter.

    `choose` names the part for each row. The next points are made while the device has the last.
    """

    def of_points(points: np.ndarray) -> np.ndarray:
        if len(parts) == 1:
            return np.asarray(parts[0][1](points))
        chosen = choose(points)
        return np.concatenate([parts[i][1](points[chosen == i]) for i in np.unique(chosen)])

    points = point_slabs(rng, shape, len(parts) * max(feed.rows for feed, _ in parts))
    octets = np.concatenate(streamed(of_points, points, min(feed.threads for feed, _ in parts)))
    return octets[:, : checks // 8 + 1].copy().view(f"V{checks // 8 + 1}")[:, 0]


def point_slabs(
    rng: np.random.Generator, shape: tuple[int, int], size: int = 1 << 12
) -> Iterator[np.ndarray]:
    """The rows of `rng.random(shape)`, of which only `size` are held at a time."""
    count, width = shape
    return (rng.random((min(size, count - start), width)) for start in range(0, count, size))


def octets_of(keys: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(keys)[:, None].view(np.uint8)


def distinct(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`np.unique` with its inverse. Sorting whole words is several times as quick."""
    words = np.pad(octets_of(keys), [(0, 0), (0, -keys.itemsize % 8)]).view(">u8").astype(np.uint64)
    order = np.lexsort(words.T[::-1]) if keys.itemsize > 8 else words[:, 0].argsort()
    is_first = np.append(True, np.diff(words[order], axis=0).any(axis=1))
    inverse = np.empty_like(order)
    inverse[order] = is_first.cumsum() - 1
    return keys[order[is_first]], inverse
