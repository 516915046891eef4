"""Short bases of flows for one order of the sites, and the site at which two sweeps should meet.

A sweep holds one bit for each hidden flow that crosses its front, and for each output that it has
met. One sweep starts at each end, so that neither holds all the outputs.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from qec_tn.algebra import masks

# A flow as the position of its first 1 bit, and its bits from there on.
Span = tuple[int, int]
# A term of the matrix product where the sweeps meet takes this share of the time of a sweep's term.
PRODUCT_SHARE = 1 / 16
_MAX_EXPONENT = 1000


class Layout:
    """The bits of the sites' indices, end to end, in some order of the sites."""

    def __init__(self, sizes: np.ndarray, order: np.ndarray) -> None:
        self.order, self.sites = order, np.repeat(np.arange(len(order)), sizes[order])
        self.starts = np.cumsum(sizes[order]) - sizes[order]
        # Sites that are left out of the order lose their bits.
        moves = np.full(len(sizes), -2 * sizes.sum())
        moves[order] = self.starts - (np.cumsum(sizes) - sizes)[order]
        self._positions = np.arange(sizes.sum()) + np.repeat(moves, sizes)

    def moved(self, flow: np.ndarray) -> np.ndarray:
        positions = self._positions[flow]
        return positions[positions >= 0]

    def span(self, flow: np.ndarray) -> Span:
        positions = self.moved(flow)
        first = int(positions.min()) if len(positions) else 0
        return first, masks.from_ones(positions - first)

    def reach(self, spans: Sequence[Span]) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last site of each. An empty one starts after all, and ends before."""
        sites = np.append(self.sites, [len(self.order), -1])
        ends = [(span[0], _end(span)) if span[1] else (-2, -1) for span in spans]
        firsts, lasts = sites[np.array(ends, dtype=int).reshape(-1, 2).T]
        return firsts, lasts

    def by_site(self, flows: Sequence[np.ndarray]) -> list[dict[int, int]]:
        """For each site, the index that each flow gives it, unless that is 0."""
        found: list[dict[int, int]] = [{} for _ in self.order]
        positions = np.concatenate([np.zeros(0, int), *flows])
        owners = np.repeat(np.arange(len(flows)), list(map(len, flows)))
        sites = self.sites[positions]
        pairs, slots = np.unique(sites * len(flows) + owners, return_inverse=True)
        values = np.bincount(slots, 1 << positions - self.starts[sites]).astype(int)
        for pair, value in zip(pairs.tolist(), values.tolist(), strict=True):
            found[pair // len(flows)][pair % len(flows)] = value
        return found


class Sweeps:
    """The first sweep takes the sites before `meeting`, and the second takes the rest backwards."""

    def __init__(
        self, layout: Layout, outputs: Sequence[np.ndarray], hidden: Sequence[np.ndarray]
    ) -> None:
        self.layout, self.hidden = layout, _shortest(map(layout.span, hidden))
        self._by_start = {span[0]: span for span in self.hidden}
        self._by_end = {_end(span): span for span in self.hidden}
        self._late = [self._delayed(layout.span(flow)) for flow in outputs]
        self._early = [self._hastened(layout.span(flow)) for flow in outputs]
        self._lasts = layout.reach(self._early)[1]
        self.meeting, self.effort, self.width = self._best_meeting()

    def flows(self) -> list[np.ndarray]:
        """The outputs and then the hidden flows. An output that can avoid one sweep does."""
        outputs = [
            self._delayed(early, before=_end(early))
            if last < self.meeting
            else self._hastened(late, after=late[0])
            for early, late, last in zip(self._early, self._late, self._lasts, strict=True)
        ]
        return [first + masks.ones(bits) for first, bits in outputs + self.hidden]

    def _best_meeting(self) -> tuple[int, float, int]:
        count = len(self.layout.order)

        def up_to(sites: np.ndarray) -> np.ndarray:
            """How many lie before each cut."""
            return np.cumsum(np.bincount(sites + 1, minlength=count + 2))[: count + 1]

        begun, ended = map(up_to, self.layout.reach(self.hidden))
        met, passed = up_to(self.layout.reach(self._late)[0]), up_to(self._lasts)
        crossing, outputs = begun[1:] - ended[:-1], len(self._late)
        forwards, backwards = crossing + met[1:], crossing + outputs - passed[:-1]
        # A site at which no flow starts or ends mostly shares a step with another.
        weights = np.where(np.diff(begun + ended + met + passed) > 0, 1, 0.2)
        first, second = (weights * _power(bits) for bits in (forwards, backwards))
        efforts = PRODUCT_SHARE * _power(outputs + begun - ended)
        efforts[1:] += np.cumsum(first)
        efforts[:-1] += np.cumsum(second[::-1])[::-1]
        meeting = int(efforts.argmin())
        width = max([0, *forwards[:meeting], *backwards[meeting:]])
        return meeting, float(efforts[meeting]), int(width)

    def _delayed(self, span: Span, before: float = np.inf) -> Span:
        while span[1] and (other := self._by_start.get(span[0])) and _end(other) <= before:
            span = _sum(span, other)
        return span

    def _hastened(self, span: Span, after: int = 0) -> Span:
        while span[1] and (other := self._by_end.get(_end(span))) and other[0] >= after:
            span = _sum(span, other)
        return span


def _power(bits: np.ndarray) -> np.ndarray:
    return np.exp2(np.minimum(bits, _MAX_EXPONENT))


def _end(span: Span) -> int:
    return span[0] + span[1].bit_length() - 1


def _sum(one: Span, other: Span) -> Span:
    (first, bits), (later, more) = (one, other) if one[0] <= other[0] else (other, one)
    bits ^= more << later - first
    zeros = (bits & -bits).bit_length() - 1 if first == later and bits else 0
    return first + zeros, bits >> zeros


def _shortest(spans: Iterable[Span]) -> list[Span]:
    """A minimal-span basis: no two start at the same bit, and no two end at the same bit."""
    by_start: dict[int, Span] = {}
    for span in spans:
        while other := by_start.get(span[0]):
            by_start[span[0]] = min(span, other)
            span = _sum(span, other)
        by_start[span[0]] = span
    by_end: dict[int, Span] = {}
    for span in sorted(by_start.values(), reverse=True):
        while other := by_end.get(_end(span)):
            span = _sum(span, other)
        by_end[_end(span)] = span
    return list(by_end.values())
