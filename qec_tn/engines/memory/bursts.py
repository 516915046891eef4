"""The ways in which histories are drawn on purpose where a memory fails.

Two runs of errors that give one history and differ by a logical operator cannot both add up to the
likeliest class of their syndrome. So the optimal decoder fails no more often than the errors of a
few consecutive rounds add up to another class. A directed draw is an ordinary run with one such
burst in it, at any time. Other decoders also fail on misreadings alone, or on faults that are far
apart. So further draws have a run that is known to fail, a short burst of strong noise, or a few
faults anywhere.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from qec_tn._util.arrays import Array
from qec_tn.decoders import optimal
from qec_tn.engines.memory.failing_runs import Runs
from qec_tn.engines.memory.filtering import Round, reading_chances
from qec_tn.noise.faults import drawn_indices

LONGEST, _MARGIN, _STRONG_ROUNDS = 32, 3, 4
# For the optimal decoder and for others: the shares of scattered faults, of bursts that end in a
# losing class, of strong bursts and of listed runs.
_SHARES = {True: (0.05, 0.95, 0, 0), False: (0.2, 0.2, 0.2, 0.4)}
# Faults and misreadings: in each round of a strong burst, and in all when they are scattered.
_STRONG, _SCATTERED = (0.5, 1.0), (3.0, 1.0)


class Burst(NamedTuple):
    """Its states are the sum of its errors: a syndrome, and perhaps then a logical class.

    `ahead[j]` is the chance of an allowed end after j more rounds. `shares[j]` is the share of all
    directed draws that have this burst with j + 1 rounds.
    """

    steps: Array
    readings: Array
    ahead: Array
    shares: Array


class Plot(NamedTuple):
    """For each draw: its chain, and its burst's number, first round, length and course.

    The burst is -1 if there is none. The number after those of `Chains.bursts` is a listed run.
    """

    chain: Array
    burst: Array
    start: Array
    length: Array
    offsets: Array
    misreadings: Array


class Chains(NamedTuple):
    """Matrices are by source. Chain 0 is the ordinary one, and chain 1 has scattered faults."""

    steps: Array
    readings: Array
    scattered_share: Array
    bursts: tuple[Burst, ...]
    runs: Runs
    trie: tuple[Array, Array]


def chains_for(own: Round, rounds: int, is_optimal: bool, runs: Runs) -> tuple[Chains, bool]:
    """And whether the bursts are as long as a fault can stay hidden."""
    twirl, chances = np.asarray(own.twirl()), np.asarray(own.chances)
    faults, ordinary = twirl.sum(axis=1), np.asarray(own.packing.trace(own.transitions)).T.clip(0)
    steps = _convolution(twirl.ravel())
    # Errors of one round cannot tell the likeliest class of a syndrome that they never reach.
    later = reduce(np.dot, [steps] * 3, steps[0]).reshape(twirl.shape)
    losers = optimal.losers(np.where(faults[:, None] > 0, twirl, later)).ravel()
    hidden = _rounds_hidden(own, faults, float(twirl.ravel() @ losers))
    scattered, losing, strong, listed = _SHARES[is_optimal]
    kinds = [
        (losing, min(hidden, LONGEST), steps, chances, losers),
        (strong, _STRONG_ROUNDS, *_strengthened(own, faults, *_STRONG), np.ones(own.sectors)),
    ]
    bursts = []
    for share, longest, steps, readings, ends in kinds:
        ahead = [ends * 1.0]
        for _ in range(min(longest, rounds)):
            ahead.append(steps @ ahead[-1])
        lengths = (np.array(ahead)[1:, 0] > 0) / np.sqrt(np.arange(1, len(ahead)))
        if share and lengths.any():
            bursts.append(Burst(steps, readings, np.array(ahead), share * lengths / lengths.sum()))
    total = scattered + listed * runs.chances.sum() + sum(each.shares.sum() for each in bursts)
    runs = runs._replace(chances=runs.chances * listed / total)
    sparse = _strengthened(own, faults, *(each / rounds for each in _SCATTERED))
    chains = Chains(
        np.stack([ordinary, sparse[0]]),
        np.stack([chances, sparse[1]]),
        np.array(scattered / total),
        tuple(each._replace(shares=each.shares / total) for each in bursts),
        runs,
        runs.trie(own.sectors, rounds),
    )
    return chains, min(hidden, rounds) <= LONGEST


def chain_operations(sectors: int, side: int, rounds: int, is_misread: bool) -> int:
    """For one history and one round, with bursts of a typical length."""
    return sectors**2 * (3 + _STRONG_ROUNDS + side**2 * min(rounds, 1 + 8 * is_misread))


def plotted(chains: Chains, rounds: int, points: np.ndarray) -> Plot:
    """From a row of `2 + LONGEST` points in [0, 1) for each draw."""
    bursts, runs = chains.bursts, chains.runs
    shares = np.hstack([runs.chances, chains.scattered_share, *(each.shares for each in bursts)])
    kinds = [(len(bursts), length) for length in runs.lengths] + [(-1, 0)]
    kinds += [(n, j + 1) for n, each in enumerate(bursts) for j in range(len(each.shares))]
    chosen = drawn_indices(shares, points[:, 0])
    burst, length = np.array(kinds)[chosen].T
    offsets, misreadings = np.zeros((2, len(points), LONGEST), int)
    listed = np.flatnonzero(burst == len(bursts))
    for ours, theirs in ((offsets, runs.offsets), (misreadings, runs.misreadings)):
        ours[listed, : theirs.shape[1]] = theirs[chosen[listed]]
    for number, each in enumerate(bursts):
        state, side = np.zeros(len(points), int), len(each.steps) // len(each.readings)
        for turn in range(len(each.shares)):
            own = np.flatnonzero((burst == number) & (turn < length))
            chances = each.steps[state[own]] * each.ahead[length[own] - 1 - turn]
            state[own] = drawn_indices(chances, points[own, 2 + turn])
            offsets[own, turn] = state[own] // side
    start = (points[:, 1] * (rounds + 1 - length)).astype(int)
    return Plot((burst < 0).astype(int), burst, start, length, offsets, misreadings)


def _convolution(chances: np.ndarray) -> np.ndarray:
    """The steps of a chain that adds an error with these chances."""
    every = np.arange(len(chances))
    return chances[every[:, None] ^ every]


def _strengthened(
    own: Round, faults: np.ndarray, rate: float, misreadings: float
) -> tuple[np.ndarray, np.ndarray]:
    """Steps and readings with at least so many faults and misreadings a round, if any occur."""
    rate, chances = min(rate, _STRONG[0]), faults
    if 0 < faults[1:].sum() < rate:
        # A power narrows the gaps between the orders of the noise.
        tempered = faults[1:] ** min(1, math.log(0.1) / math.log(faults[1:].max()))
        chances = np.append(1 - rate, rate * tempered / tempered.sum())
    if own.confusion is None:
        return _convolution(chances), np.eye(own.sectors)
    wrong = np.asarray(own.confusion)[:, [0, 1], [1, 0]]
    wrong = np.maximum(wrong, (wrong > 0) * min(0.25, misreadings / max(1, len(wrong))))[..., None]
    confusion = np.where(np.eye(2, dtype=bool), 1 - wrong, wrong)
    return _convolution(chances), np.asarray(reading_chances(confusion, own.sectors))


def _rounds_hidden(own: Round, faults: np.ndarray, failure: float) -> int:
    """For so many rounds, misreadings explain a fault about as well as the fault itself does."""
    if own.confusion is None or not faults[1:].any():
        return 1 if failure else _STRONG_ROUNDS
    overlap = np.sqrt(np.asarray(own.confusion).prod(axis=1)).sum(axis=1).max() ** 2
    rarity = min(faults[1:].max(), failure**0.5 or 1)
    return _MARGIN + math.ceil(math.log(rarity) / math.log(np.clip(overlap, 1e-300, 1 - 1e-9)))
