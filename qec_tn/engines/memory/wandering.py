"""Directed draws of histories, and the exact chance that any history has of being one.

Each way to draw is a hidden Markov chain on the sectors. A burst starts from the sector that is
likeliest given the readings before it, so its filter needs no sum over where it started.
"""

from typing import NamedTuple

import jax
import numpy as np

from qec_tn._util.arrays import Array, binary_exponent, namespace, pick, power_of_two
from qec_tn._util.budget import Budget
from qec_tn.engines.memory.bursts import LONGEST, Chains, Plot
from qec_tn.engines.memory.failing_runs import NO_RUNS
from qec_tn.engines.memory.stepping import loop_share, scanned
from qec_tn.network.run.small_jobs import kernel_unless_small
from qec_tn.noise.faults import drawn_indices

# Above the rounding that tells equally likely sectors apart.
_TIE = 1e-9


class _Filters(NamedTuple):
    """The chances of the readings so far, by draw and sector.

    `whole` has those of the two chains, and of draws whose burst is over. The rest is by age. A
    burst of that age started from the sector in `anchors`, and its filter is relative to that. A
    listed run started with the chance in `starts`, and has come to a node of the trie.
    """

    whole: Array
    anchors: Array
    running: list[Array]
    starts: Array
    nodes: Array


def wandered(
    chains: Chains,
    corrects: bool,
    given: np.ndarray,
    plot: Plot,
    points: np.ndarray,
    budget: Budget,
) -> tuple[np.ndarray, np.ndarray]:
    """Histories, drawn where `given` is negative, and the log of each one's chance to be drawn."""
    work = chains.steps.size + sum(each.steps.size * len(each.shares) for each in chains.bursts)
    share = loop_share(given.size * work, 4 * given.shape[1], budget)
    width, lean = chains.runs.offsets.shape[1], chains._replace(runs=NO_RUNS)
    histories, logs = _wandered(share, corrects, width, lean, given, plot, points)
    return np.asarray(histories), np.asarray(logs)


@kernel_unless_small(0, 1)
def _wandered(
    corrects: bool, width: int, chains: Chains, given: Array, plot: Plot, points: Array
) -> tuple[Array, Array]:
    xp, count, sectors = namespace(given), len(given), chains.steps.shape[-1]
    rounds, rows, every = given.shape[1] - 1, np.arange(count), np.arange(sectors)
    kinds = xp.stack(
        [*chains.readings, *(each.readings for each in chains.bursts), np.eye(sectors)]
    )
    State = tuple[Array, Array, _Filters]

    def turn(state: State, row: tuple[Array, Array, Array]) -> tuple[State, tuple[Array, Array]]:
        (sector, anchor, filters), (time, known, at) = state, row
        ordinary = filters.whole[0]
        likeliest = (ordinary >= (1 - _TIE) * ordinary.max(axis=1, keepdims=True)).argmax(axis=1)
        age, anchor = time - plot.start, xp.where(time == plot.start, likeliest, anchor)
        is_inside, place = (age >= 0) & (age < plot.length), (rows, age.clip(0, LONGEST - 1))
        free = drawn_indices(pick(chains.steps, (plot.chain, sector)), at[:, 0])
        sector = xp.where(is_inside, anchor ^ pick(plot.offsets, place), free)
        kind = xp.where(is_inside, 2 + plot.burst, plot.chain)
        drawn = drawn_indices(pick(kinds, (kind, sector)), at[:, 1])
        reading = xp.where(known < 0, drawn ^ is_inside * pick(plot.misreadings, place), known)

        whole, anchors, running, starts, nodes = _read(chains, rounds, filters, likeliest, reading)
        if corrects:
            whole = xp.take_along_axis(whole, (every ^ reading[:, None])[None], -1)
            sector, anchor, anchors = sector ^ reading, anchor ^ reading, anchors ^ reading
        exponents = binary_exponent(whole.sum(axis=0))
        scales = power_of_two(-exponents)[:, None]
        whole, running, starts = jax.tree.map(lambda own: own * scales, (whole, running, starts))
        return (sector, anchor, _Filters(whole, anchors, running, starts, nodes)), (
            reading,
            exponents,
        )

    first = _Filters(
        np.multiply.outer([1.0, 1.0, 0.0], np.tile(every == 0, (count, 1))),
        np.zeros((max([width, *(len(each.shares) for each in chains.bursts)]), count), int),
        [np.zeros((len(each.shares), count, len(each.steps))) for each in chains.bursts],
        np.zeros((width, count, 1)),
        np.zeros((width, count), np.int32),
    )
    start: State = (0 * rows, 0 * rows, first)
    inputs = (np.arange(rounds), given.T[:-1], points.swapaxes(0, 1)[:-1])
    (sector, _, last), (readings, exponents) = scanned(turn, start, inputs)
    final = xp.where(given[:, -1] < 0, sector, given[:, -1])
    chances = pick(chains.scattered_share * last.whole[1] + last.whole[2], (rows, final))
    return xp.column_stack([readings.T, final]), xp.log(chances) + np.log(2) * exponents.sum(axis=0)


def _read(chains: Chains, rounds: int, old: _Filters, likeliest: Array, reading: Array) -> _Filters:
    """One more round, in which a burst may start from the likeliest sector."""
    xp, roles, sectors = namespace(reading), np.array([0, 1, 0]), chains.steps.shape[-1]
    by_reading = chains.readings[roles].swapaxes(1, 2)
    whole = (old.whole @ chains.steps[roles]) * pick(by_reading, (slice(None), reading))
    begun, anchors = (
        old.whole[:1].sum(axis=-1, keepdims=True),
        xp.vstack([likeliest, old.anchors[:-1]]),
    )
    places = anchors[..., None] ^ np.arange(sectors)

    (children, ends), width = chains.trie, len(old.nodes)
    starts, nodes = (
        xp.vstack([begun, old.starts[:-1]]),
        xp.vstack([1 + 0 * reading, old.nodes[:-1]]),
    )
    nodes = pick(children, (nodes, anchors[:width] ^ reading))
    ended = whole[2] + (starts * pick(ends, (nodes[..., None], places[:width]))).sum(axis=0)

    running = []
    for burst, before in zip(chains.bursts, old.running, strict=True):
        ages, own = len(before), xp.vstack([begun * burst.steps[0], before[:-1] @ burst.steps])
        chances = pick(burst.readings.T, (reading[:, None], places[:ages]))
        own = own.reshape(*chances.shape, -1) * chances[..., None]
        totals = burst.ahead[1:, 0] * (rounds - np.arange(ages))
        allowed = xp.einsum("adsl,sl->ads", own, burst.ahead[0].reshape(sectors, -1))
        factors = burst.shares / xp.where(totals > 0, totals, 1)
        ended = ended + xp.tensordot(factors, xp.take_along_axis(allowed, places[:ages], -1), 1)
        running.append(own.reshape(before.shape))
    return _Filters(xp.vstack([whole[:2], ended[None]]), anchors, running, starts, nodes)
