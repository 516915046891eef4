"""The likeliest short runs of errors and misreadings on which a fixed decoder fails.

Matching, and correction in each round, also fail on a few particular misreadings, which random
bursts seldom hit. So the likeliest runs of a few rounds are listed and decoded.
"""

from typing import NamedTuple

import numpy as np

from qec_tn._util.arrays import Array
from qec_tn.engines.memory.filtering import Round, reading_chances
from qec_tn.engines.memory.history_decoders import Choose

_LISTED, _KEPT = 2**15, 2**11
# Clean rounds around a run, so that matching also breaks its ties as it does far from the ends.
_PADDING = 4
# The list has passed the leading order if it goes on to runs that are so much rarer.
_DEPTH = 30


class Runs(NamedTuple):
    """By run and round, the syndrome of the errors so far and the bits that are misread."""

    offsets: np.ndarray
    misreadings: np.ndarray
    lengths: np.ndarray
    chances: np.ndarray

    def trie(self, sectors: int, rounds: int) -> tuple[Array, Array]:
        """Each node's child by reading, and by last offset the chance of a run that ends there.

        Node 1 is the root, and node 0 matches nothing. A run can start in any round that fits.
        """
        # A size that seldom changes keeps the compiled program.
        children = np.zeros((2 << int(self.lengths.sum()).bit_length(), sectors), np.int32)
        ends, nodes, used = np.zeros(children.shape), np.ones(len(self.lengths), int), 2
        for turn, readings in enumerate((self.offsets ^ self.misreadings).T):
            own, last = turn < self.lengths, turn + 1 == self.lengths
            edges, numbers = np.unique((nodes * sectors + readings)[own], return_inverse=True)
            children.flat[edges], nodes[own] = used + np.arange(len(edges)), used + numbers
            used += len(edges)
            where = (nodes[last], self.offsets[last, turn])
            np.add.at(ends, where, self.chances[last] / (rounds - turn))
        return children, ends


NO_RUNS = Runs(np.zeros((0, 1), int), np.zeros((0, 1), int), np.zeros(0, int), np.zeros(0))


def failing_runs(own: Round, choose: Choose, rounds: int, n: int) -> tuple[Runs, bool]:
    """And whether the list holds the leading order. The decoder must take any length."""
    side, sectors, wrong = own.packing.side, own.sectors, np.eye(1, own.sectors)[0]
    if own.confusion is not None:
        worst = np.asarray(own.confusion)[:, [0, 1], [1, 0]].max(axis=1)[:, None, None]
        wrong = np.asarray(reading_chances(np.where(np.eye(2), 1 - worst, worst), sectors))[0]
    width = 1 if own.confusion is None else min(rounds, 4 + n // 4)
    events, chances = _likeliest(np.outer(own.twirl(), wrong).ravel(), width)
    errors, misreadings = np.divmod(events, sectors)
    offsets, logical = np.divmod(np.bitwise_xor.accumulate(errors, axis=1), side)

    # Each run starts in each of the possible rounds by turns.
    total = min(rounds, width + 2 * _PADDING)
    ages = np.arange(total + 1) - (np.arange(len(events)) % (total + 1 - width))[:, None]
    histories = np.take_along_axis(offsets ^ misreadings, ages.clip(0, width - 1), 1) * (ages >= 0)
    histories = np.where(ages < width, histories, offsets[:, -1:])
    if own.table is None:
        applied = choose(histories)
    else:
        readings = histories ^ np.pad(histories[:, :-1], [(0, 0), (1, 0)])
        applied = np.bitwise_xor.reduce(np.asarray(own.table)[readings], axis=1)
    kept = np.flatnonzero(applied != logical[:, -1])[:_KEPT]
    is_whole = len(events) < _LISTED
    if not len(kept):
        return NO_RUNS, is_whole
    lengths = width - (events[kept, ::-1] != 0).argmax(axis=1)
    runs = Runs(offsets[kept], misreadings[kept], lengths, chances[kept] / chances[kept].sum())
    return runs, is_whole or bool(chances[kept[0]] > _DEPTH * chances[-1])


def _likeliest(chances: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows of independent events that do not start with event 0, by falling chance."""
    order = np.argsort(-chances, kind="stable")[: min(_LISTED, np.count_nonzero(chances))]
    rows = order[order != 0, None]
    found = chances[rows[:, 0]]
    for _ in range(width - 1):
        # The pair of the i-th row and the j-th event comes after at least i j others.
        counts = np.minimum(_LISTED // np.arange(1, len(rows) + 1), len(order))
        earlier = np.repeat(np.arange(len(rows)), counts)
        later = order[np.arange(len(earlier)) - (counts.cumsum() - counts)[earlier]]
        found = found[earlier] * chances[later]
        best = np.argsort(-found, kind="stable")[: min(_LISTED, np.count_nonzero(found))]
        rows, found = np.column_stack([rows[earlier[best]], later[best]]), found[best]
    return rows, found
