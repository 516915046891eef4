"""The infidelity against the share of the runs that is kept."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np

from qec_tn.plot.canvas import add_legend, axes_for
from qec_tn.results.acceptance_curve import AcceptanceCurve
from qec_tn.results.exact_result import ExactResult
from qec_tn.results.sampled_result import SampledResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A curve is drawn through so many of its points, and so many places between. Fewer get markers.
_PLACES, _MARKED = 200, 40
_UNTRUSTED = "error band not trusted"


def acceptance(
    *results: ExactResult | SampledResult | AcceptanceCurve,
    x: Literal["acceptance", "rejection"] = "acceptance",
    labels: Sequence[str] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Logical infidelity against acceptance, when the worst syndromes are dropped first.

    A sampled result has a band of two standard errors, with crosses where it is not trusted.

    Args:
        *results: What `logical_noise` or `sample` returned, or their `acceptance_curve()`.
        x: 'rejection' puts the share that is dropped on a logarithmic axis, which suits weak noise.
        labels: A name in the legend for each result. By default, those of the codes.
        ax: The Matplotlib axes to draw on and return. By default, those of a new figure.

    Examples:
        >>> import qec_tn as qec
        >>> result = qec.logical_noise(qec.codes.steane(), qec.noise.depolarizing(0.05))
        >>> qec.plot.acceptance(result).get_xlabel()
        'acceptance'
    """
    if not results or not all(
        isinstance(r, ExactResult | SampledResult | AcceptanceCurve) for r in results
    ):
        given = ", ".join(type(each).__name__ for each in results) or "nothing"
        raise TypeError(f"Give results of logical_noise or sample, or their curves. Got {given}.")
    if x not in ("acceptance", "rejection"):
        raise ValueError(f"x must be 'acceptance' or 'rejection', got {x!r:.40}.")
    curves = [r if isinstance(r, AcceptanceCurve) else r.acceptance_curve() for r in results]
    names = [labels] if isinstance(labels, str) else list(labels or (c.title for c in curves))
    if len(names) != len(curves):
        raise ValueError(f"Give one label for each of the {len(curves)} results, got {len(names)}.")
    if x == "rejection" and not all(each.rejection[0] > 0 for each in curves):
        raise ValueError("All syndromes of a result fail alike, so none is dropped. Leave out x.")
    ax, lines = axes_for(ax), []
    for curve, name in zip(curves, names, strict=True):
        points = getattr(curve, x)
        shown = np.unique(np.linspace(0, len(points) - 1, _PLACES).round().astype(int))
        shown = shown[points[shown] > 0]
        low, high = points[shown].min(), points[shown].max()
        between = np.linspace(low, high, _PLACES)
        if x == "rejection":  # A decade more shows where the curve levels off.
            between = np.geomspace(max(low / 10, points[-1]), high, _PLACES)
        places = np.union1d(points[shown], between)
        places = places[places < 1] if x == "rejection" else places
        values, errors = (
            np.array([read(**{x: place}) for place in places])
            for read in (curve.infidelity_at, curve.stderr_at)
        )
        lines += ax.plot(places, values, label=name)
        color = lines[-1].get_color()
        if len(points) <= _MARKED:
            ax.plot(points[shown], curve.infidelity[shown], "o", markersize=3, color=color)
        if errors.any():
            # A logarithmic axis would stretch without end to hold a band that reaches zero.
            lower = np.maximum(values - 2 * errors, values.min())
            ax.fill_between(places, lower, values + 2 * errors, color=color, alpha=0.25, lw=0)
        if len(doubted := shown[~curve.trusted[shown]]):
            label = None if _UNTRUSTED in ax.get_legend_handles_labels()[1] else _UNTRUSTED
            ax.plot(points[doubted], curve.infidelity[doubted], "x", color="0.2", label=label)
    is_positive = all(np.min(line.get_ydata()) > 0 for line in ax.lines)
    ax.set(xlabel=x, ylabel="logical infidelity of the accepted runs")
    ax.set(
        xscale="log" if x == "rejection" else "linear", yscale="log" if is_positive else "linear"
    )
    add_legend(ax, lines)
    return ax
