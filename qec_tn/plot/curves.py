"""The infidelities of a sweep, with their errors, and the points where they cross."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qec_tn.channels.channel import Channel, require_channel
from qec_tn.plot.canvas import PLAIN, add_legend, axes_for
from qec_tn.results.threshold_value import Threshold
from qec_tn.sweeps.finite_size import FittedThreshold
from qec_tn.sweeps.grid import Grid
from qec_tn.sweeps.table import Sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_STANDARD_ERRORS = 2
_BARS, _UNTRUSTED = "error bars", "error bar not trusted"
# A threshold is drawn within this fraction of its value.
_WINDOW = 0.4
_POINTS_EACH_SIDE = 8
# Curves that agree to this relative accuracy, far above their rounding, are not apart.
_EQUAL = 1e-9


class Curve(NamedTuple):
    """One code along one axis of the grid, in rising order. Exact values are their own band."""

    code: str
    # The values of the grid's other parameters.
    fixed: dict[str, float]
    parameter: str
    points: np.ndarray
    values: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    band: str
    # Of a sampled curve: whether each point vouches for its error bar.
    trusted: np.ndarray | None

    @property
    def label(self) -> str:
        name = ", ".join([self.code, *(f"{k} = {v:g}" for k, v in self.fixed.items())])
        return f"{name} ({self.band})" if self.band else name


def sweep(
    *sweeps: Sweep,
    x: str | None = None,
    physical: Callable[..., Channel] | None = None,
    log: bool = True,
    ax: "Axes | None" = None,
) -> "Axes":
    """Logical infidelity against physical noise, with one curve for each code.

    A sampled sweep has error bars of two standard errors, with a cross on each point that cannot
    vouch for its bar. A sweep with `max_weight` has a band between its bounds.

    Args:
        *sweeps: What `qec_tn.sweep` returned.
        x: The parameter along the horizontal axis; by default the first. Each value of the others
            has its own curve.
        physical: The family that was swept. The horizontal axis is then its infidelity, and a
            diagonal marks where a code does as well as one bare qubit.
        log: Use logarithmic axes, unless they would hide a point that is zero or negative.
        ax: The Matplotlib axes to draw on and return. By default, those of a new figure.
    """
    curves = _curves_of(sweeps, x)
    if physical is not None:
        curves = [each._replace(points=_physical_infidelities(physical, each)) for each in curves]
    ax = axes_for(ax)
    lines = _draw(ax, curves)
    points = np.concatenate([each.points for each in curves])
    if physical is not None:
        ends = [points.min(), points.max()]
        for earlier in [line for line in ax.lines if line.get_gid() == "physical"]:
            ends += list(np.asarray(earlier.get_xdata()))
            earlier.remove()
        ends = [min(ends), max(ends)]
        lines += ax.plot(ends, ends, ":", color="0.4", label="bare qubit", gid="physical")
        ax.set_xlabel("physical infidelity")
    if log:
        curves_drawn = (line for line in ax.lines if line.get_gid() != _BARS)
        drawn = np.concatenate(
            [line.get_xydata() for line in curves_drawn if line.get_transform() is ax.transData]
        )
        across, up = np.where((drawn <= 0).any(axis=0), "linear", "log").tolist()
        ax.set(xscale=across, yscale=up)
    add_legend(ax, lines)
    return ax


def threshold(*results: float | Sweep, x: str | None = None, ax: "Axes | None" = None) -> "Axes":
    """Infidelities near a threshold, with the crossings marked.

    Args:
        *results: What `qec_tn.threshold` returned; unless it was fitted, its curves are computed
            now, at 17 points. Or sweeps, where each code is crossed with the next. A crossing is
            then marked by the nearest points of the grid on both sides at which the two bands are
            apart.
        x: For sweeps, the parameter along the horizontal axis; by default the first. For a
            threshold, the name to give that axis.
        ax: The Matplotlib axes to draw on and return. By default, those of a new figure.
    """
    if len(results) == 1 and isinstance(results[0], FittedThreshold):
        return _fitted(results[0], "noise parameter" if x is None else x, ax)
    if len(results) == 1 and isinstance(results[0], Threshold):
        return _around(results[0], "noise parameter" if x is None else x, ax)
    if any(isinstance(each, float) for each in results):
        raise TypeError(
            "Give one threshold, just as qec_tn.threshold returned it, or sweeps. A rounded or "
            "copied threshold is a plain number, which has no curves."
        )
    curves = _curves_of(results, x)
    ax = axes_for(ax)
    lines, spans = _draw(ax, curves), []
    for number, first in enumerate(curves):
        later = (i for i in range(number + 1, len(curves)) if curves[i].fixed == first.fixed)
        if (partner := next(later, None)) is None:
            continue
        second, color = curves[partner], lines[partner].get_color()
        for low, high in _crossing_ranges(first, second):
            label = f"{first.code} crosses {second.code} between {low:.4g} and {high:.4g}"
            spans.append(ax.axvspan(low, high, color=color, alpha=0.12, lw=0, label=label))
    add_legend(ax, [*lines, *spans])
    return ax


def _curves_of(results: tuple[object, ...], x: str | None) -> list[Curve]:
    sweeps = [each for each in results if isinstance(each, Sweep)]
    if not sweeps or len(sweeps) < len(results):
        given = ", ".join(type(each).__name__ for each in results) or "nothing"
        raise TypeError(f"Give one or more results of qec_tn.sweep, and ax by name. Got {given}.")
    x = next(iter(sweeps[0].grid)) if x is None else x
    return [curve for each in sweeps for curve in _split(each, x)]


def _draw(ax: "Axes", curves: list[Curve]) -> list["Line2D"]:
    lines = []
    for curve in curves:
        lines += ax.plot(curve.points, curve.values, "o-", markersize=3, label=curve.label)
        color = lines[-1].get_color()
        if curve.band:
            shade = ax.fill_between if len(curve.points) > 1 else ax.vlines
            shade(curve.points, curve.lower, curve.upper, color=color, alpha=0.25)
        if curve.trusted is None:
            continue
        ends = np.column_stack([curve.lower, curve.upper, np.nan * curve.values]).ravel()
        ax.plot(curve.points.repeat(3), ends, "_-", markersize=4, lw=1, color=color, gid=_BARS)
        if (doubted := ~curve.trusted).any():
            label = None if _UNTRUSTED in ax.get_legend_handles_labels()[1] else _UNTRUSTED
            ax.plot(curve.points[doubted], curve.values[doubted], "x", color="0.2", label=label)
    ax.set_xlabel(curves[0].parameter, **PLAIN)
    ax.set_ylabel("logical infidelity")
    return lines


def _split(result: Sweep, x: str) -> list[Curve]:
    if x not in result.grid:
        raise ValueError(f"x must be one of the sweep's parameters {list(result.grid)}, got {x!r}.")
    values, band = result.values, ""
    lower = upper = result.infidelity
    if "stderr" in values:
        margin, band = _STANDARD_ERRORS * values["stderr"], f"± {_STANDARD_ERRORS} standard errors"
        if "truncation_error" in values:
            margin, band = margin + values["truncation_error"] * lower, f"{band} and truncation"
        lower, upper = np.maximum(lower - margin, 0), upper + margin
    elif "lower" in values:
        lower, upper, band = values["lower"], values["upper"], "bounds"

    order, axis = result.grid[x].argsort(kind="stable"), 1 + list(result.grid).index(x)
    columns = (result.infidelity, lower, upper, result.trusted)
    arrays = [np.moveaxis(each, axis, -1)[..., order] for each in columns]
    others = {name: points for name, points in result.grid.items() if name != x}
    curves = []
    for index in np.ndindex(arrays[0].shape[:-1]):
        fixed = {name: float(others[name][i]) for name, i in zip(others, index[1:], strict=True)}
        own, low, high, trusted = (each[index] for each in arrays)
        code, points = result.codes[index[0]], result.grid[x][order]
        marks = trusted if "stderr" in values else None
        curves.append(Curve(code, fixed, x, points, own, low, high, band, marks))
    return curves


def _physical_infidelities(family: Callable[..., Channel], curve: Curve) -> np.ndarray:
    if isinstance(family, Channel) or not callable(family):
        raise TypeError(
            "physical must be the function that was swept, such as noise.depolarizing, got "
            f"{type(family).__name__}."
        )
    grid = Grid(family, {curve.parameter: curve.points, **curve.fixed})
    noises = map(grid.noise_at, grid.points(np.arange(grid.size)))
    return np.array([require_channel(each, "What physical returns").infidelity for each in noises])


def _crossing_ranges(first: Curve, second: Curve) -> Iterator[tuple[float, float]]:
    """Only points that both grids have are compared, so nothing rests on interpolation."""
    ours, theirs = np.nonzero(np.isclose(first.points[:, None], second.points, 1e-12, 0))
    above = first.lower[ours] > second.upper[theirs] * (1 + _EQUAL)
    below = second.lower[theirs] > first.upper[ours] * (1 + _EQUAL)
    for before, after in pairwise(np.flatnonzero(above | below)):
        if above[before] != above[after]:
            yield first.points[ours[before]], first.points[ours[after]]


def _fitted(found: FittedThreshold, parameter: str, ax: "Axes | None") -> "Axes":
    ax, reach = axes_for(ax), _STANDARD_ERRORS * found.stderr
    lines = _draw(ax, _curves_of((found.sweep,), None))
    label = f"{found.crossing.kind} {found.text()}"
    lines.append(ax.axvline(found, color="k", linestyle="--", lw=1, label=label))
    ax.axvspan(found - reach, found + reach, color="k", alpha=0.1, lw=0)
    ax.set_xlabel(parameter, **PLAIN)
    add_legend(ax, lines)
    return ax


def _around(found: Threshold, parameter: str, ax: "Axes | None") -> "Axes":
    kind, _, (low, high), infidelities = found.crossing
    assert infidelities is not None
    value = float(found)
    reach = _WINDOW * (abs(value) or high - low)
    left = np.linspace(max(low, value - reach), value, _POINTS_EACH_SIDE, endpoint=False)
    points = [*left, *np.linspace(value, min(high, value + reach), _POINTS_EACH_SIDE + 1)]
    rows = [infidelities(float(point)) for point in points]

    ax = axes_for(ax)
    lines = []
    for name in rows[0]:
        style, color = (":", "0.4") if name == "physical" else (None, None)
        lines += ax.plot(points, [row[name] for row in rows], label=name, ls=style, color=color)
    lines.append(ax.axvline(value, color="k", linestyle="--", lw=1, label=f"{kind} {value:.6g}"))
    ax.set_xlabel(parameter, **PLAIN)
    ax.set_ylabel("logical infidelity")
    add_legend(ax, lines)
    return ax
