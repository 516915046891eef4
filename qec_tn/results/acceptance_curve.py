"""The infidelity against the acceptance, when the worst syndromes are dropped first."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from numbers import Real

import numpy as np

from qec_tn._util.errors import UnavailableError
from qec_tn.channels.display import MAX_ROWS
from qec_tn.results.listings import Report
from qec_tn.results.sampled_selection import Terms, errors_along
from qec_tn.results.selection import Groups
from qec_tn.results.summary import Summarized, Summary

# Conditional infidelities that agree so well are equal, whatever symmetries were used.
_EQUAL = 1e-9
# A chance under so many of its floors says nothing of its conditional infidelity.
_FLOORS = 10


@dataclass(frozen=True, eq=False, repr=False)
class AcceptanceCurve(Summarized):
    """The least infidelity for each acceptance. `result.acceptance_curve()` returns it.

    Syndromes are ranked by their conditional infidelity. The first point accepts only the best
    ones, and each further point adds the next best. Each array has an entry for each point.

    Attributes:
        title: The name of the code.
        acceptance: The chance that a run is kept. It rises along the curve.
        rejection: The chance that it is not. It keeps its digits where `acceptance` rounds to 1.
        infidelity: The infidelity of the runs that are kept.
        cutoff: The conditional infidelity of the worst syndromes that are kept.
        stderr: For a sampled result, the standard error of `infidelity`. Otherwise zero.
        acceptance_stderr: The same for `acceptance` and `rejection`.
        trusted: False at sampled points that cannot vouch for their errors.

    Examples:
        >>> import qec_tn as qec
        >>> result = qec.logical_noise(qec.codes.three_qubit(), qec.noise.bit_flip(0.1))
        >>> curve = result.acceptance_curve()
        >>> curve.acceptance.round(2).tolist(), curve.accepted_at(0.7)
        ([0.73, 1.0], ['00'])
        >>> print(f"{curve.infidelity_at(0.9):.3f}")
        0.020
    """

    title: str
    acceptance: np.ndarray
    rejection: np.ndarray
    infidelity: np.ndarray
    cutoff: np.ndarray
    stderr: np.ndarray
    acceptance_stderr: np.ndarray
    trusted: np.ndarray
    _reports: Callable[[int], list[Report]] | None = field(default=None, kw_only=True)

    def infidelity_at(
        self, acceptance: float | None = None, *, rejection: float | None = None
    ) -> float:
        """The infidelity when this share of the runs is kept.

        Between two points, the runs with the last syndromes are kept at random.

        Args:
            acceptance: Above 0, and at most 1.
            rejection: In place of `acceptance`, the share that is dropped.
        """
        return self._value(*self._axis(acceptance, rejection))

    def stderr_at(
        self, acceptance: float | None = None, *, rejection: float | None = None
    ) -> float:
        """The standard error of `infidelity_at`, which takes the same arguments.

        It includes what the error of the acceptance does to a steep curve.
        """
        axis, at = self._axis(acceptance, rejection)
        vertical, across = (np.interp(at, axis, x) for x in (self.stderr, self.acceptance_stderr))
        near = (self._value(axis, x) for x in (at - 2 * across, at + 2 * across))
        shift = max(abs(x - self._value(axis, at)) for x in near) / 2
        # Up to a constant, the failure at a fixed acceptance is the mean of the conditional
        # infidelities, each capped at the cutoff. Those vary no more than they do uncapped.
        return float(np.hypot(vertical, min(shift, self.stderr[-1] / (at if at > 0 else 1 + at))))

    def accepted_at(
        self, acceptance: float | None = None, *, rejection: float | None = None
    ) -> list[Report]:
        """The syndromes of the first point that keeps at least this share, for `postselected`.

        The arguments are those of `infidelity_at`. A sampled result lists only what it drew.
        """
        if self._reports is None:
            raise UnavailableError(
                "A file keeps a curve's numbers, and not its syndromes. Save the result, and ask "
                "the loaded one for its acceptance_curve()."
            )
        axis, at = self._axis(acceptance, rejection)
        return self._reports(int(axis.searchsorted(at - _EQUAL * abs(at))))

    def _axis(self, acceptance: float | None, rejection: float | None) -> tuple[np.ndarray, float]:
        """The rising axis that has the digits there, and the place on it."""
        if (acceptance is None) == (rejection is None):
            raise TypeError("Give either acceptance or rejection.")
        name, given = ("acceptance", acceptance) if rejection is None else ("rejection", rejection)
        is_number = isinstance(given, Real) or getattr(given, "shape", None) == ()
        value = float(given or 0) if is_number else np.nan
        if not 0 <= value <= 1 or value == (rejection is not None):
            raise ValueError(
                f"{name} must be one number from 0 to 1 that keeps some runs, got {given!r:.40}."
            )
        kept, dropped = (value, 1 - value) if rejection is None else (1 - value, value)
        if kept > self.acceptance[-1] + _EQUAL:
            raise ValueError(
                f"This curve ends at an acceptance of {self.acceptance[-1]:.9g}, since the other "
                "runs have no listed syndrome or outcome. Ask for less, or raise any max_weight."
            )
        return (self.acceptance, kept) if kept < 0.5 else (-self.rejection, -dropped)

    def _value(self, axis: np.ndarray, at: float) -> float:
        """The chance of being kept and failing is linear between the points."""
        after = int(axis.searchsorted(at))
        if after in (0, len(axis)):
            return float(self.infidelity[min(after, len(axis) - 1)])
        chance, more = self.acceptance[after - 1], at - axis[after - 1]
        failure = chance * self.infidelity[after - 1] + more * self.cutoff[after]
        return float(failure / (chance + more))

    def _summary(self) -> Summary:
        count = len(self.acceptance)
        shown = np.unique(np.linspace(0, count - 1, min(count, MAX_ROWS)).round().astype(int))
        formats = {"acceptance": ".9g", "rejection": ".3e", "infidelity": ".6e", "cutoff": ".3e"}
        formats |= {"stderr": ".1e"} if self.stderr.any() else {}
        rows = [[f"{getattr(self, name)[i]:{x}}" for name, x in formats.items()] for i in shown]
        notes = [f"{count - len(shown):,} more points lie between these"] * (count > len(shown))
        if doubtful := (~self.trusted).sum():
            notes.append(f"Do not trust the errors of {doubtful:,} point(s); see trusted.")
        return Summary(
            f"{self.title}, worst syndromes dropped first", [list(formats), *rows], notes
        )


def curve_of(title: str, groups: Groups) -> AcceptanceCurve:
    return _ranked(title, groups)[0]


def sampled_curve(title: str, terms: Terms, is_trusted: bool, is_certain: bool) -> AcceptanceCurve:
    """Each draw's conditional infidelity is exact, so no chance result affects its rank."""
    counts = terms.tally.counts.sum(axis=0) / terms.tally.total(terms.accepted)
    counts *= terms.tally.total(np.ones(len(counts))) / terms.tally.counts.sum()

    def reports(kept: np.ndarray) -> list[Report]:
        return list(dict.fromkeys(terms.listing.reports(np.flatnonzero(kept))))

    curve, steps = _ranked(title, Groups(counts * terms.accepted, counts * terms.failures, reports))
    stderr, across, trusted = errors_along(
        terms, steps.clip(max=len(curve.cutoff) - 1), curve.cutoff
    )
    trusted = is_certain | (is_trusted & trusted)
    return replace(
        curve, title=f"{title}, sampled", stderr=stderr, acceptance_stderr=across, trusted=trusted
    )


def _ranked(title: str, groups: Groups) -> tuple[AcceptanceCurve, np.ndarray]:
    """With the point from which each group is kept. One that cannot occur never is."""
    chances, failures = np.asarray(groups.chances), np.asarray(groups.failures)
    known = np.flatnonzero(chances > _FLOORS * groups.floors)
    if not len(known):
        raise ValueError("None of the listed syndromes can occur, so there is no curve.")
    ratios = (failures[known] / chances[known]).clip(0, 1)
    order = ratios.argsort()
    numbers = np.append(0, (np.diff(ratios[order]) > _EQUAL * ratios[order[1:]]).cumsum())
    # Those too rare to be ranked come last, as a point of their own if they add up to anything.
    unranked = chances[chances <= _FLOORS * groups.floors].sum()
    last = int(numbers[-1]) + bool(unranked > _FLOORS * np.max(groups.floors))
    steps = np.where(chances > 0, last, last + 1)
    steps[known[order]] = numbers
    chance, failure = (np.bincount(steps, x)[: last + 1].clip(0) for x in (chances, failures))
    kept, zeros = chance.cumsum(), np.zeros(last + 1)
    rejection = np.append(groups.rest, chance[:0:-1]).cumsum()[::-1]
    figures = (kept.clip(0, 1), rejection.clip(0, 1), failure.cumsum() / kept, failure / chance)
    errors = (zeros, zeros, zeros == 0)
    curve = AcceptanceCurve(title, *figures, *errors, _reports=lambda i: groups.reports(steps <= i))
    return curve, steps
