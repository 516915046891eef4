"""A quick estimate of a long code's network, so that a hopeless one is refused before planning.

A sweep over the qubits holds, at each cut, one index for every generator that must cross it. That
number depends on the order alone, and two eliminations give it for all cuts.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qec_tn.algebra import gf2, pauli

# Rows heavier than this, such as logical operators, say little about which qubits are neighbours.
_LOCAL_WEIGHT = 32
_DIRECTIONS = 8
_NARROW = 2**10
# The search for a path gains less than this factor over a sweep at its narrowest.
_GAIN_OF_SEARCH = 64


class Estimate(NamedTuple):
    """Operations for one syndrome: of a sweep, and a number that no other order is seen to beat."""

    sweep: int = 0
    floor: int = 0


def estimate(sides: list[np.ndarray], n: int) -> Estimate:
    """From the best of a few orders of the qubits. Each row of each side is one bit."""
    found = []
    for order in _orders(sides[0][:, :n] != 0):
        columns = [*order, *range(n, sides[0].shape[1])]
        widths = np.sum([_crossing(rows.take(columns, axis=1), n) for rows in sides], 0).tolist()
        # Any order of contraction must somewhere part the qubits into two large sets.
        narrowest = min(widths[n // 3 : n - n // 3])
        floor = sum(2 ** min(width, narrowest) for width in widths) // _GAIN_OF_SEARCH
        found.append(Estimate(sum(2**width for width in widths), floor))
        if 2 ** max(widths) <= _NARROW:
            break
    return Estimate(*map(min, zip(*found, strict=True)))


def _crossing(rows: np.ndarray, n: int) -> np.ndarray:
    """Each qubit's step has the generators that start at or before it, and end at or after it."""
    bits = pauli.to_bits(rows)
    starts = np.array(gf2.pivots(bits), dtype=int) // 2
    ends = (bits.shape[1] - 1 - np.array(gf2.pivots(bits[:, ::-1]), dtype=int)) // 2
    return _widths(starts, ends, n)


def _widths(starts: np.ndarray, ends: np.ndarray, n: int) -> np.ndarray:
    changes = np.bincount(starts, minlength=n)[:n] - np.bincount(ends + 1, minlength=n)[:n]
    return changes.cumsum()


def _orders(touches: np.ndarray) -> Iterator[np.ndarray]:
    """The qubits' own order, and then the most promising one that their graph suggests."""
    from scipy import sparse
    from scipy.sparse import csgraph

    n, weights = touches.shape[1], touches.sum(axis=1)
    yield np.arange(n)
    local = sparse.csr_matrix(touches[(weights > 1) & (weights <= _LOCAL_WEIGHT)], dtype=float)
    if not local.nnz:
        return
    links = (local.T @ local).tocsr()
    orders = [csgraph.reverse_cuthill_mckee(links, symmetric_mode=True)]
    # The two slowest modes of a lattice span its directions.
    first, second = slowest_modes(csgraph.laplacian(links)).T
    for angle in np.arange(_DIRECTIONS) * math.pi / _DIRECTIONS:
        orders.append(np.argsort(math.cos(angle) * first + math.sin(angle) * second))

    def widest(order: np.ndarray) -> int:
        positions = np.argsort(order)[local.indices]
        starts, ends = (
            end.reduceat(positions, local.indptr[:-1]) for end in (np.minimum, np.maximum)
        )
        return int(_widths(starts, ends, n).max())

    yield min(orders, key=widest)


def slowest_modes(laplacian: object) -> np.ndarray:
    """By inverse iteration from a fixed start, which cannot fail to converge as a solver can."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    matrix = sparse.csc_matrix(laplacian)
    n = matrix.shape[0]
    shifted = (matrix + sparse.identity(n) / n**2).tocsc()
    solver = splu(shifted, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
    modes = np.random.default_rng(0).normal(size=(n, 2))
    for _ in range(30):
        modes = np.linalg.qr(solver.solve(modes - modes.mean(axis=0)))[0]
    return modes
