"""Where a function changes sign, when its values are exact and when they have errors."""

from collections.abc import Callable
from functools import cache

import numpy as np

# From a parameter to a value and its error. A second call draws anew.
Measure = Callable[[float], tuple[float, float]]

_TOLERANCE = 1e-10
# Fractions of the bracket that are tried, from its low end, until the answer changes.
_SCAN = np.concatenate([[0], 4.0 ** np.arange(-5, -1), np.arange(1, 9) / 8])
# A sign counts if the value is so many standard errors from zero.
_CLEAR = 4
_FITTED_POINTS, _MAX_NARROWINGS = 9, 12


def lowest_crossing(
    lead: Measure, low: float, high: float, verdicts: tuple[str, str], is_bounded: bool
) -> tuple[float, float]:
    """With its error. Errors are standard ones, or if `is_bounded` the largest possible.

    `verdicts` say what a positive and a negative lead mean.
    """
    from scipy.optimize import brentq  # Slow to import.

    first, clear = cache(lead), 1 if is_bounded else _CLEAR

    def sign(point: float) -> float:
        value, error = first(point)
        return np.sign(value) if abs(value) >= max(_TOLERANCE, clear * error) else 0.0

    def zero(start: float, end: float, side: int = 0) -> float:
        """Of the value, or of the lower or the upper end of its error."""
        limits = {"xtol": 1e-300, "rtol": _TOLERANCE, "maxiter": 500}
        return brentq(lambda p: first(p)[0] + side * first(p)[1], start, end, **limits)

    last, points = None, np.minimum(low + (high - low) * _SCAN, high).tolist()
    for point in filter(sign, points):
        if last is not None and sign(last) != sign(point):
            if (
                is_bounded
            ):  # The true lead is at least 0 at one of these, and at most 0 at the other.
                start, end = sorted(zero(last, point, side) for side in (-1, 1))
                return (start + end) / 2, (end - start) / 2 + _TOLERANCE * max(-start, end)
            if first(last)[1] or first(point)[1]:
                return _fitted(lead, *_narrowed(sign, last, point))
            return zero(last, point), 0.0
        last = point
    verdict = "neither side is ahead" if last is None else verdicts[int(sign(last) < 0)]
    advice = "Try another bracket"
    if any(first(p)[1] and not sign(p) for p in points):
        verdict += f" or the {'bounds' if is_bounded else 'shots'} cannot tell"
        advice += (
            ", a higher max_weight, or shots in its place" if is_bounded else ", or more shots"
        )
    raise ValueError(
        f"The search found no crossing for this code between {low:g} and {high:g}: at all "
        f"{len(_SCAN)} points tried, {verdict}. {advice}."
    )


def _narrowed(sign: Callable[[float], float], low: float, high: float) -> tuple[float, float]:
    """As long as a point near either end still has a clear sign."""
    for _ in range(_MAX_NARROWINGS):
        inner = (low + (high - low) * share for share in (1 / 2, 1 / 4, 3 / 4))
        if (point := next(filter(sign, inner), None)) is None:
            break
        low, high = (point, high) if sign(point) == sign(low) else (low, point)
    return low, high


def _fitted(lead: Measure, low: float, high: float) -> tuple[float, float]:
    """The zero of a parabola through fresh points, which the choice of window cannot bias."""
    middle, reach, shares = (low + high) / 2, (high - low) / 2, np.linspace(-1, 1, _FITTED_POINTS)
    values, errors = np.transpose([lead(middle + reach * share) for share in shares.tolist()])
    weights = 1 / np.maximum(errors, _TOLERANCE)
    parabola, covariance = np.polyfit(shares, values, 2, w=weights, cov="unscaled")
    root = min(np.roots(parabola), key=abs)
    misfit = np.sum((weights * (values - np.polyval(parabola, shares))) ** 2) / (len(shares) - 3)
    if root.imag or abs(root) > 2:
        return middle, reach
    powers, slope = root.real ** np.arange(2, -1, -1), np.polyval(np.polyder(parabola), root.real)
    error = np.sqrt(max(misfit, 1) * powers @ covariance @ powers) / abs(slope)
    return float(middle + reach * root.real), float(reach * error)
