"""A threshold from codes of several distances, by finite-size scaling.

Near the threshold t, the infidelity at distance d depends only on x = (p - t) d^(1 / nu). That
function is taken to be a parabola, and is fitted together with t and nu.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy  # It loads `optimize`, which is slow to import, at its first use.

from qec_tn.results.threshold_value import Crossing, Threshold
from qec_tn.sweeps.table import Sweep

_DEGREE = 2
_EXPONENTS = (0.3, 1.5, 10.0)
# A fit is doubted if chance would give so large a misfit less often than this.
_UNLIKELY = 0.01


class ScalingFit(NamedTuple):
    """What `threshold` found from codes of several distances.

    Attributes:
        threshold: Where the curves of all distances meet.
        shot_error: Its standard error from the shots, widened by any misfit.
        truncation_shift: The most that the stated truncation errors can move it.
        exponent: The critical exponent nu.
        infidelity: The infidelity at the threshold.
        misfit: Chi-squared for each degree of freedom. It is near 1 if the form fits.
        doubts: Why `shot_error` may be too small.
    """

    threshold: float
    shot_error: float
    truncation_shift: float
    exponent: float
    infidelity: float
    misfit: float
    doubts: tuple[str, ...]

    @property
    def stderr(self) -> float:
        """The two errors in quadrature."""
        return math.hypot(self.shot_error, self.truncation_shift)


def scaling_fit(
    distances: np.ndarray,
    points: np.ndarray,
    values: np.ndarray,
    errors: np.ndarray,
    biases: np.ndarray,
) -> ScalingFit:
    """The last three are by distance and point. `biases` bound errors that are not random."""
    if not (errors > 0).all():
        raise ValueError(
            "Some points have no statistical error, so they cannot be weighed in a fit. Give a "
            "bracket in which every code fails now and then, or take more shots."
        )
    low, high = points.min(), points.max()
    # In these units all parameters are near 1.
    sizes, steps = distances[:, None] / distances.mean(), (points - low) / (high - low)

    def residuals(parameters: np.ndarray) -> np.ndarray:
        step, exponent, *coefficients = parameters
        fitted = np.polyval(coefficients, (steps - step) * sizes ** (1 / exponent))
        return ((fitted - values) / errors).ravel()

    shape = np.polyfit(steps - 0.5, values.mean(axis=0), _DEGREE)
    least, usual, most = _EXPONENTS
    free = np.full(len(shape), np.inf)
    limits = (np.r_[-1, least, -free], np.r_[2, most, free])
    found = scipy.optimize.least_squares(residuals, np.r_[0.5, usual, shape], bounds=limits)
    step, exponent, *_, at_threshold = found.x
    if not 0 < step < 1 or found.active_mask.any():
        raise ValueError(
            f"The curves of these distances do not cross between {low:g} and {high:g}, as far as "
            "these shots can tell. Sweep the codes to find a bracket, or take more shots."
        )
    freedom, squares = values.size - len(found.x), 2 * found.cost
    # How the threshold moves with each point, in that point's standard errors.
    pulls = (high - low) * np.linalg.pinv(found.jac)[0]
    random = np.linalg.norm(pulls) * max(1, squares / freedom) ** 0.5
    shift = np.abs(pulls) @ (biases / errors).ravel()
    doubts = [
        f"the scaling form fits badly, with a chi-squared of {squares:.0f} for {freedom} degrees "
        "of freedom. Narrow the bracket, or leave out the smallest distance."
    ] * bool(scipy.special.chdtrc(freedom, squares) < _UNLIKELY)
    numbers = (low + step * (high - low), random, shift, exponent, at_threshold, squares / freedom)
    return ScalingFit._make([*map(float, numbers), tuple(doubts)])


class FittedThreshold(Threshold):
    """A threshold from codes of several distances.

    Attributes:
        fit: All that the fit gave.
        sweep: The points that were fitted.
    """

    fit: ScalingFit
    sweep: Sweep


def fitted_threshold(distances: list[int], sweep: Sweep) -> FittedThreshold:
    (points,), values = sweep.grid.values(), sweep.infidelity
    biases = values * sweep.values.get("truncation_error", 0)
    fit = scaling_fit(np.array(distances), points, values, sweep.values["stderr"], biases)
    facts = [
        ("distances", ", ".join(map(str, distances))),
        ("error from the shots", f"{fit.shot_error:.2g}"),
        ("largest shift by truncation", f"{fit.truncation_shift:.2g}"),
        ("exponent", f"{fit.exponent:.2f}"),
        ("chi-squared for each degree of freedom", f"{fit.misfit:.2f}"),
    ]
    crossing = Crossing("finite-size threshold", facts, (points[0], points[-1]))
    found = FittedThreshold(fit.threshold, fit.stderr, crossing, False)
    found.fit, found.sweep = fit, sweep
    return found
