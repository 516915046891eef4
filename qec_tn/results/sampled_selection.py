"""Post-selection of weighted draws, by ratio estimators with errors from their linearisation."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from qec_tn._util.arrays import Array, Scalar, absolute, is_traced, namespace, primal
from qec_tn.channels.truncated import error_share
from qec_tn.results.listings import Listing
from qec_tn.results.selection import Selection, quotient

# With fewer effective shots, the spread of the terms is itself too uncertain.
MIN_EFFECTIVE = 30
# A selection in which every shot fails alike has no standard error, but needs no doubt for that.
ROUNDING = 1e-12


class Tally(Protocol):
    """How draws add up. Each term is what one draw of a row adds."""

    @property
    def counts(self) -> np.ndarray:
        """By way of drawing and row. The plain shots come first."""

    def total(self, terms: Array) -> Scalar: ...

    def error(self, terms: Array) -> Scalar: ...

    def effective_shots(self, terms: Array) -> float: ...


class Terms(NamedTuple):
    """What one draw of each row adds to four chances. Under noisy readout a row adds to all."""

    tally: Tally
    listing: Listing
    accepted: Array
    rejected: Array
    failures: Array
    outside: Array
    # The sum of the accepted channels.
    chi: Callable[[], Array]
    # The exact chance of all that was drawn.
    met: Scalar
    # The most that one draw adds to the failure of the whole run.
    largest: Scalar
    # Above the chance that a row which no draw met is accepted.
    leak: float
    # How far truncation may have moved `accepted` and `failures`.
    biases: tuple[Array, Array] | None = None

    @property
    def missed(self) -> Array:
        """The chance that the draws can have overlooked: one more shot, or all that is left."""
        return absolute(1 - primal(self.met)).clip(max=1 / self.tally.counts[0].sum())

    @property
    def missed_failure(self) -> Array:
        """What accepted reports that no draw met can add. Those that were met do not show it."""
        largest = primal(self.largest)
        return namespace(largest).minimum(largest, self.leak * absolute(1 - primal(self.met)))

    def stderr(self) -> Array:
        """Of the infidelity."""
        missed = quotient(self.missed_failure, primal(self.tally.total(self.accepted)))
        return namespace(missed).hypot(self.tally.error(primal(self.residuals)), missed)

    @property
    def residuals(self) -> Array:
        """Their total has the error of the infidelity, and their slopes that of its slope."""
        chance = self.tally.total(self.accepted)
        infidelity = quotient(self.tally.total(self.failures), chance)
        return quotient(self.failures - infidelity * self.accepted, chance)


def selection_of(terms: Terms, doubts: tuple[str, ...], is_certain: bool) -> Selection:
    """`doubts` are those of the whole run. It `is_certain` if nothing can fail or vary."""
    tally = terms.tally
    kept, dropped, failure, outside = map(
        tally.total, (terms.accepted, terms.rejected, terms.failures, terms.outside)
    )
    whole = kept + dropped
    found = Selection.of_sums((kept, failure, outside), lambda: 0.0, terms.chi, lambda: (1.0, 1.0))
    spread = tally.error(
        primal(dropped * terms.accepted - kept * terms.rejected) / primal(whole) ** 2
    )
    stderr, xp = terms.stderr(), namespace(primal(whole))
    truncation: Scalar = 0.0
    if terms.biases is not None:
        moved = (xp.asarray(tally.total(each)) for each in terms.biases)
        truncation = sum(map(error_share, moved, (primal(kept), primal(failure))))
    if not is_traced(stderr):
        if truncation and not (truncation - ROUNDING) * primal(found.infidelity) <= stderr:
            doubts += ("the truncation error is larger than it. Raise bond, or lower bond_rtol.",)
        # The ratio of a single report is exact, however seldom it was drawn.
        is_settled = not terms.leak and stderr <= ROUNDING * primal(found.infidelity)
        is_few = tally.effective_shots(primal(terms.failures)) < MIN_EFFECTIVE
        is_few |= terms.missed_failure * MIN_EFFECTIVE**0.5 > primal(failure)
        if is_few and not (is_certain or is_settled):
            doubts += ("too few of the accepted draws hold the failure. Take more shots.",)
    return replace(
        found,
        acceptance=kept / whole,
        rejection=lambda: dropped / whole,
        bounds=lambda: (0.0, 1.0),
        stderr=stderr,
        acceptance_stderr=xp.hypot(spread, terms.missed),
        truncation_error=truncation,
        doubts=tuple(dict.fromkeys(doubts)),
    )


def errors_along(
    terms: Terms, steps: np.ndarray, cutoffs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each point of a curve, the errors of its two figures and whether they can be trusted.

    Row i is accepted from the point `steps[i]` on. Running sums serve all points in one pass.
    """
    counts, size = terms.tally.counts, len(cutoffs)
    scale = terms.tally.total(np.ones(len(steps))) / counts.sum()
    p, f = scale * np.asarray(terms.accepted), scale * np.asarray(terms.failures)
    unit = f.max() or 1.0  # The squares of tiny failures would vanish.
    f, every = f / unit, counts.sum(axis=0)

    def kept(values: np.ndarray) -> np.ndarray:
        return np.bincount(steps, values, size).cumsum()

    def dropped(values: np.ndarray) -> np.ndarray:
        return np.append(np.bincount(steps, values, size)[:0:-1].cumsum()[::-1], 0)

    chance, rest, failure = kept(every * p), dropped(every * p), kept(every * f)
    mean, largest = failure / chance, np.zeros((2, size))
    np.maximum.at(largest[0], steps, f)
    np.maximum.at(largest[1], steps, p)
    # One more draw of the largest term stands for the reports that no draw met.
    unmet = np.minimum(terms.missed_failure, cutoffs * terms.missed) / unit
    vertical = np.maximum(np.maximum.accumulate(largest[0]), unmet) ** 2
    across = (chance * np.append(np.maximum.accumulate(largest[1, :0:-1])[::-1], 0)) ** 2
    for own in counts:
        a, aa, draws = kept(own * p), kept(own * p * p), max(own.sum(), 2)
        squares = kept(own * f * f) - 2 * mean * kept(own * f * p) + mean**2 * aa
        vertical += (squares - (kept(own * f) - mean * a) ** 2 / draws).clip(0)
        squares = rest**2 * aa + chance**2 * dropped(own * p * p)
        across += (squares - (rest * a - chance * dropped(own * p)) ** 2 / draws).clip(0)
    stderr = unit * vertical**0.5 / chance
    trusted = (failure > 0) & (failure**2 >= MIN_EFFECTIVE * kept(every * f * f))
    trusted &= failure >= MIN_EFFECTIVE**0.5 * unmet
    if terms.biases is not None:
        slack, error = (scale * kept(every * each) for each in terms.biases)
        trusted &= (error + unit * mean * slack) / chance <= stderr
    # Overlooked reports that are worse than a point's cutoff would show in the whole infidelity.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        missed = np.fmin(terms.missed, stderr[-1] / cutoffs)
    return stderr, np.hypot(across**0.5 / (chance + rest) ** 2, missed), trusted
