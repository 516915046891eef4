"""Choosing the proposal. It depends on the job alone, never on the seed or the shots."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy  # It loads `special`, which is slow to import, at its first use.

from qec_tn.channels.traits import generated_support
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.decoders.costs import pauli_costs
from qec_tn.engines.sampled.proposal import Proposal
from qec_tn.engines.sampled.strengths import Odds
from qec_tn.network.build.chi import plan_network
from qec_tn.network.run.bhattacharyya import log_pair_totals
from qec_tn.noise.faults import Locations, parts_of
from qec_tn.noise.invariance import numbered
from qec_tn.noise.model import MixtureModel, NoiseModel

# From this chance of confusion, about thrice the infidelity, plain shots do better for their time.
_COMMON_FAILURE = 0.2
# Of a group's draws, this share is spread evenly over logical classes, however rare.
_EVEN_SHARE = 0.1
# Shares of the groups of draws, against 1 for the decoder's own model at the scaled strength.
_SIDE_SHARE, _LIGHT_SHARE, _UNEVEN_SHARE = 0.3, 0.5, 3.0
_TILT_STEP = 1.5
# A network for a decoder's Paulis may always take this many operations.
_AFFORDABLE = 2**27

PairTotals = Callable[[np.ndarray, np.ndarray], np.ndarray]


class _Pair(NamedTuple):
    first: np.ndarray
    second: np.ndarray
    log_totals: np.ndarray
    # The logical classes in which to draw it.
    classes: np.ndarray

    @property
    def log_masses(self) -> np.ndarray:
        return np.where(
            self.classes, self.log_totals - scipy.special.logsumexp(self.log_totals), -np.inf
        )

    @property
    def confusion(self) -> float:
        """Bhattacharyya's or Chernoff's bound, without the factor that stabilizers add to it."""
        return np.exp((self.log_totals[self.classes] - self.log_totals[0]).clip(max=9)).sum() / 2


class _Group(NamedTuple):
    share: float
    pairs: list[_Pair]


class Design(NamedTuple):
    """With no proposal, plain shots suffice or nothing can fail."""

    proposal: Proposal | None
    # Whether the draws know how this decoder goes wrong.
    covers_decoder: bool


def design_for(
    code: StabilizerCode,
    model: NoiseModel | MixtureModel,
    decoder: str,
    misreads: bool,
    totals: PairTotals | None = None,
) -> Design:
    """`decoder` is a name, or 'custom'. With `misreads`, any error can cause a failure.

    `totals` takes the place of the exact `log_pair_totals`.
    """
    weights, parts = parts_of(model)
    locations, costs, covers = _decoder_model(code, Locations.of(parts), decoder, totals is None)
    designer = _Designer(
        code, locations, costs, totals or partial(log_pair_totals, code, locations)
    )
    odds = [Odds(np.asarray(locations.chances(parts[i]))) for i in np.flatnonzero(weights)]
    scaled = [each.scaled(designer.log_stabilizer_total) for each in odds]
    mains = list(map(designer.failures, scaled))
    confusion = sum(
        weight * pair.confusion
        for weight, own, main in zip(weights[weights > 0], odds, mains, strict=True)
        for pair in main
        if not own.is_weak
    )
    if confusion >= _COMMON_FAILURE:
        return Design(None, covers)

    groups = [_Group(1, main) for main in mains]
    for own, table in zip(odds, scaled, strict=True):
        groups += designer.side_groups(own, table, misreads or not covers or len(odds) > 1)
    for first, second in combinations(scaled, 2):
        groups.append(_Group(1 / (len(odds) - 1), [designer.confusions(first, second)]))
    return Design(_proposal_of(code, locations, groups), covers)


def _decoder_model(
    code: StabilizerCode, own: Locations, decoder: str, is_exact: bool
) -> tuple[Locations, np.ndarray | None, bool]:
    """The locations with the Paulis that the decoder may answer with, and its costs."""
    if decoder == "optimal":
        return own, None, True
    costs = pauli_costs(code.tableau, decoder)
    possible = np.array([[pauli in each for pauli in range(4)] for each in own.supports])
    used = (costs * possible).any(axis=(1, 2))
    answers = (costs[used].sum(axis=0) > 0) & (costs[~used].sum(axis=0) == 0)
    supports = (generated_support(np.flatnonzero(row).tolist()) for row in answers | possible)
    wide = Locations(tuple(supports), own.layers)
    if is_exact:
        narrow, needed = (plan_network(code, each.shape).path.operations for each in (own, wide))
        if needed > max(_AFFORDABLE, narrow):
            return own, costs[used], False
    return wide, costs[used], decoder != "custom"


@dataclass(frozen=True)
class _Designer:
    code: StabilizerCode
    locations: Locations
    # Of a fixed decoder, by sector, qubit and Pauli.
    costs: np.ndarray | None
    totals: PairTotals

    def log_stabilizer_total(self, odds: np.ndarray) -> float:
        return self.confusions(odds, odds).log_totals[0]

    def confusions(self, first: np.ndarray, second: np.ndarray) -> _Pair:
        """Pairs that the optimal decoder can confuse, from the odds of each."""
        return self._pair(np.sqrt(first), np.sqrt(second), np.arange(4**self.code.k) > 0)

    def failures(self, odds: np.ndarray) -> list[_Pair]:
        if self.costs is None:
            return [self.confusions(odds, odds)]
        return [self._undercut(odds, costs) for costs in self.costs]

    def side_groups(self, odds: Odds, scaled: np.ndarray, light: bool) -> Iterator[_Group]:
        evened = odds.evened(scaled)
        others = [odds.table, *evened] if evened else []
        share = _UNEVEN_SHARE if odds.is_uneven else _SIDE_SHARE
        if self.costs is not None:
            others = evened if odds.is_uneven else evened[-1:]
            # The coherent terms of the average follow these pairs, whatever the decoder.
            yield _Group(_SIDE_SHARE / 2, [self.confusions(scaled, scaled)])
        for table in others:
            yield _Group(share / len(others), self.failures(table))
        if light:
            tables = [odds.with_total(max(odds.total, errors)) for errors in (1, 3)] + evened[-1:]
            anything = self._on_qubits(np.ones((self.code.n, 4)))
            for table in tables:
                pair = self._pair(table, anything, np.ones(4**self.code.k, bool))
                yield _Group(_LIGHT_SHARE / len(tables), [pair])

    def _undercut(self, odds: np.ndarray, costs: np.ndarray) -> _Pair:
        """Errors E with a rival F that costs no more, by Chernoff's weight t^(cost F - cost E)."""
        own, free = self.locations.summed(costs), self._on_qubits(costs == 0)
        costly = self.totals(self.locations.idle, free) == -np.inf

        def tilted(tilt: float) -> _Pair:
            return self._pair(odds / tilt**own, self._on_qubits(tilt**costs), costly)

        def bound(pair: _Pair) -> float:
            return scipy.special.logsumexp(pair.log_totals[costly]) if costly.any() else -np.inf

        tilt = np.sqrt((odds * (own > 0)).sum() / self.code.n).clip(1e-3, 1)
        best = tilted(tilt)
        for step in (_TILT_STEP, 1 / _TILT_STEP):
            while (
                1e-3 < tilt * step < 1 and bound(trial := tilted(tilt * step)) < bound(best) - 0.01
            ):
                best, tilt = trial, tilt * step
        return best

    def _on_qubits(self, weights: np.ndarray) -> np.ndarray:
        """A table with idle layers."""
        table = self.locations.idle.copy()
        for row, own, support in zip(table, weights, self.locations.supports, strict=False):
            row[list(support)] = own[list(support)]
        return table

    def _pair(self, first: np.ndarray, second: np.ndarray, classes: np.ndarray) -> _Pair:
        totals = self.totals(first, second)
        return _Pair(first, second, totals, classes & (totals > -np.inf))


def _proposal_of(
    code: StabilizerCode, locations: Locations, groups: list[_Group]
) -> Proposal | None:
    pairs, shares = [], []
    for share, members in groups:
        if members := [pair for pair in members if pair.classes.any()]:
            used = np.array([pair.classes for pair in members])
            likely = scipy.special.softmax([pair.log_masses for pair in members])
            shares.append(share * ((1 - _EVEN_SHARE) * likely + _EVEN_SHARE * used / used.sum()))
            pairs += members
    if not pairs:
        return None
    tables, numbers = _numbered(pairs)
    chances, totals = np.concatenate(shares), np.array([pair.log_totals for pair in pairs])
    return Proposal(code, locations, tables, numbers, chances / chances.sum(), totals)


def _numbered(pairs: list[_Pair]) -> tuple[np.ndarray, np.ndarray]:
    """The distinct tables, each of which costs a contraction, and each pair's two numbers."""
    tables = [table for pair in pairs for table in pair[:2]]
    distinct, numbers = numbered(table.tobytes() for table in tables)
    firsts = [tables[numbers.index(number)] for number in range(len(distinct))]
    return np.array(firsts), np.reshape(numbers, (-1, 2))
