"""The search for an order of the sites that keeps the sweeps narrow. Any order has the same sum."""

from collections.abc import Iterator, Sequence
from functools import reduce
from operator import or_

import numpy as np

from qec_tn.algebra import gf2, masks
from qec_tn.circuits.flows import Flows
from qec_tn.circuits.lowering import Site
from qec_tn.engines.circuit.spans import Layout, Sweeps

# The search is quadratic in the sites, so it takes a long circuit in windows of at most so many.
_WINDOW = 1200
_MAX_TRIALS, _MAX_VISITS = 30, 20_000
# A trial takes the time of about 50,000 terms for each site. A job tends to run more than once.
_TRIAL_EFFORT = 15_000
# Along time and the two longest directions of the chip. Later trials follow the best order so far.
_SLOPES = [(-3, 0, 0), (0.3, 3, 0), (-1, 0, 0), (3, 0, 0), (3, 1, 1), (1, 0, 0), (2, 2, 0)]


def best_sweeps(flows: Flows, copies: float = 1) -> Sweeps:
    """The narrower the best order so far, the sooner the search ends.

    It searches as it would if the circuit were so many `copies` of these sites.
    """
    sizes, count = flows.sizes, max(len(flows.sites), 1)

    def sweeps(order: Sequence[int]) -> Sweeps:
        return Sweeps(Layout(sizes, np.array(order, dtype=int)), flows.outputs, flows.hidden)

    best, windows, rng = sweeps(range(len(sizes))), None, np.random.default_rng(0)
    for trial in range(min(_MAX_TRIALS, 1 + int(_MAX_VISITS / (count * copies)))):
        if (trial + 1) * count * _TRIAL_EFFORT > best.effort or not flows.sites:
            break
        if trial < len(_SLOPES):
            slope = np.array([0, *_SLOPES[trial]], float)
        else:
            slope = np.array([rng.choice([-12, -6, -3, 3, 6, 12]), *rng.normal(0, 0.7, 3)])
        if count * copies > _WINDOW:  # Against time, each window would hold both of its ends.
            slope[:2] = abs(slope[:2])
        windows, ranks = windows or list(_windows(best, flows)), np.argsort(best.layout.order)
        found = sweeps([site for window in windows for site in window.order(slope, ranks)])
        best = min(best, found, key=lambda each: each.effort)
    return best


def _windows(in_time: Sweeps, flows: Flows) -> Iterator["_Window"]:
    """They are cut where few flows cross."""
    layout, sizes, outputs = in_time.layout, flows.sizes, len(flows.outputs)
    indices, count = layout.by_site(in_time.flows()), len(sizes)
    firsts, lasts = layout.reach(in_time.hidden)
    crossing = np.cumsum(np.bincount(firsts, minlength=count) - np.bincount(lasts, minlength=count))
    start = 0
    met: set[int] = set()
    while start < count:
        middle, stop = start + _WINDOW // 2, start + _WINDOW
        stop = count if stop >= count else middle + 1 + int(crossing[middle:stop].argmin())
        touching = {flow for own in indices[start:stop] for flow in own}
        ending = {flow for flow in touching if flow >= outputs and lasts[flow - outputs] < stop}
        own = slice(start, stop)
        places = _places(flows.sites[own])
        yield _Window(start, indices[own], sizes[own], places, touching - met, ending)
        met |= touching
        start = stop


class _Window:
    """Taking a site widens the sweep by the rank that it adds to the code of the starting flows,
    and to the dual code of the ending flows, less its own bits. Neither depends on a basis.
    """

    def __init__(
        self,
        start: int,
        indices: list[dict[int, int]],
        sizes: np.ndarray,
        places: np.ndarray,
        starting: set[int],
        ending: set[int],
    ) -> None:
        def matrix(flows: set[int]) -> np.ndarray:
            rows = {flow: row for row, flow in enumerate(flows)}
            values = np.zeros((len(flows), len(sizes)), int)
            for site, own in enumerate(indices):
                for flow in own.keys() & flows:
                    values[rows[flow], site] = own[flow]
            return (np.repeat(values, sizes, axis=1) >> shifts & 1).astype(np.uint8)

        ends = np.cumsum(sizes)
        shifts = np.arange(ends[-1]) - np.repeat(ends - sizes, sizes)
        code = gf2.to_masks(matrix(starting).T)
        dual = gf2.to_masks(gf2.null_space(matrix(ending).T).T)
        self._start, self._sizes, self._places, self._vectors = start, sizes, places, []
        for size, end in zip(sizes.tolist(), ends.tolist(), strict=True):
            both = code[end - size : end] + [v << len(starting) for v in dual[end - size : end]]
            self._vectors.append(list(masks.extended({}, both).values()))

    def order(self, slope: np.ndarray, ranks: np.ndarray) -> list[int]:
        """Always the site that widens the sweep least, given a slope that pulls it along."""
        vectors, order, count = list(self._vectors), [], len(self._sizes)
        earlier = ranks[self._start : self._start + count] / count
        heights = np.column_stack([earlier, self._places]) @ slope
        unions = dict(enumerate(map(_union, vectors)))
        growth = np.array(list(map(len, vectors)), float) - self._sizes
        while unions:
            site = int((growth + heights).argmin())
            order.append(self._start + site)
            growth[site] = np.inf
            del unions[site]
            pivots = [(1 << each.bit_length() - 1, each) for each in sorted(vectors[site])[::-1]]
            leading = sum(bit for bit, _ in pivots)
            for other in [other for other, union in unions.items() if union & leading]:
                rest = []
                for vector in vectors[other]:
                    for bit, pivot in pivots:
                        vector = vector ^ pivot if vector & bit else vector
                    rest.append(vector)
                vectors[other] = own = list(masks.extended({}, rest).values())
                unions[other], growth[other] = _union(own), len(own) - self._sizes[other]
        return order


def _union(vectors: list[int]) -> int:
    return reduce(or_, vectors, 0)


def _places(sites: Sequence[Site]) -> np.ndarray:
    """From 0 to 1: each site's time, and two coordinates from the graph of coupled qubits."""
    columns: dict[int, int] = {}
    wires = [(row, w) for row, site in enumerate(sites) for form in site.forms for w in form]
    pairs = [(row, columns.setdefault(w // 2, len(columns))) for row, w in wires if w >= 0]
    touches = np.zeros((len(sites), max(len(columns), 3)))
    touches[tuple(np.array(pairs, int).reshape(-1, 2).T)] = 1
    coupled = touches.T @ touches
    modes = np.linalg.eigh(np.diag(coupled.sum(axis=1)) - coupled)[1][:, 1:3]
    modes *= np.where(modes[0] < 0, -1, 1)  # The same order on every machine, as far as possible.
    means = touches @ modes / np.maximum(touches.sum(axis=1, keepdims=True), 1)
    places = np.column_stack([np.arange(len(sites)), means])
    return ((places - places.min(axis=0)) / (np.ptp(places, axis=0) + 1e-6)).round(6)
