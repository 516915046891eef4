"""A channel's transfer matrix, and the classes of syndromes that make up a result."""

from typing import TYPE_CHECKING

import numpy as np

from qec_tn._util.arrays import is_traced
from qec_tn._util.budget import format_count
from qec_tn._util.errors import UnsupportedError
from qec_tn.channels import forms, metrics
from qec_tn.channels.channel import Channel
from qec_tn.channels.display import basis_names
from qec_tn.codes.size import require_size
from qec_tn.plot.canvas import PLAIN, add_legend, axes_for
from qec_tn.results.exact_result import ExactResult, class_totals
from qec_tn.results.summary import shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_NUMBERED_SIDE = 4
_MAX_NAMED_SIDE = 16
# Entries this far under the largest are rounding, and are written as 0.
_ROUNDING = 1e-14
_MAX_LABEL = 24
# Probabilities that sum to 1 within this are complete.
_COMPLETE = 1e-8


def transfer_matrix(channel: Channel, *, error: bool = False, ax: "Axes | None" = None) -> "Axes":
    """A heat map of `channel.ptm`, with outputs as rows. If it is complex, of its moduli.

    Args:
        channel: One channel, such as `result.average`.
        error: Subtract the identity, times the channel's probability, so that weak noise shows.
        ax: The Matplotlib axes to draw on and return. By default, those of a new figure.
    """
    if not isinstance(channel, Channel):
        raise TypeError(
            f"channel must be a channel, such as result.average, got {type(channel).__name__}."
        )
    chi = channel.chi
    if is_traced(chi) or chi.ndim != 2:
        raise ValueError("A heat map shows one concrete channel. Pick one of a batch by its index.")
    matrix = forms.chi_to_ptm(metrics.error_part(chi) if error else chi)
    label = "transfer matrix" + " minus identity" * error
    limit = np.abs(matrix).max() or 1.0
    colors, least = "RdBu_r", -limit
    if np.iscomplexobj(matrix):
        matrix, label = np.abs(matrix), f"modulus of {label}"
        colors, least = "Reds", 0

    ax = axes_for(ax, (5.0, 4.0))
    ax.figure.colorbar(ax.imshow(matrix, colors, vmin=least, vmax=limit), ax=ax, label=label)
    ax.set(xlabel="input", ylabel="output")
    side = len(matrix)
    if side <= _MAX_NAMED_SIDE:
        numbered, names = side <= _MAX_NUMBERED_SIDE, basis_names(side)
        ax.set_xticks(range(side), names, rotation=0 if numbered else 90)
        ax.set_yticks(range(side), names)
    if side <= _MAX_NUMBERED_SIDE:
        for (row, column), entry in np.ndenumerate(matrix):
            text = f"{entry:.3g}" if abs(entry) > _ROUNDING * limit else "0"
            color = "white" if abs(entry) > 0.6 * limit else "black"
            ax.text(column, row, text, ha="center", va="center", color=color, fontsize="small")
    return ax


def classes(result: ExactResult, *, limit: int = 12, ax: "Axes | None" = None) -> "Axes":
    """The probability of each class of syndromes, and what it adds to the infidelity.

    Args:
        result: What `logical_noise` returned, with any decoder but `LevelByLevel`.
        limit: Show this many classes, those that add the most. One more row sums the others.
        ax: The Matplotlib axes to draw on and return. By default, those of a new figure.
    """
    require_size(limit, "limit", 1)
    if not isinstance(result, ExactResult) or not hasattr(result, "classes"):
        raise UnsupportedError(
            f"This {type(result).__name__} has no classes of syndromes. Give a result of "
            "logical_noise, with any decoder but LevelByLevel."
        )
    if is_traced(result.infidelity) or np.ndim(result.infidelity):
        raise ValueError("The classes of one concrete result are shown. Call it outside jax.vmap.")
    listed = result.classes
    probabilities, infidelities = class_totals(result)
    shown, hidden = np.split(np.lexsort((-probabilities, -infidelities)), [limit])
    parts = [[index] for index in shown] + [hidden] * bool(len(hidden))
    labels = [
        f"{shortened(str(each.representative), _MAX_LABEL)} ({format_count(each.size)})"
        for each in map(listed.__getitem__, shown.tolist())
    ] + [f"{len(hidden):,} more"] * bool(len(hidden))

    ax = axes_for(ax, (6.4, 1.6 + 0.3 * len(parts)))
    rows, bars = np.arange(len(parts)), []
    columns = {"probability": probabilities, "contribution to the infidelity": infidelities}
    for shift, (name, column) in zip((-0.2, 0.2), columns.items(), strict=True):
        bars.append(ax.barh(rows + shift, [column[part].sum() for part in parts], 0.4, label=name))
    if (probabilities > 0).any():
        ax.set_xscale("log")
    ax.set_yticks(rows, labels, family="monospace", fontsize="small", **PLAIN)
    ax.set(ylim=(len(parts) - 0.4, -0.6), ylabel="representative (size)")
    # Syndromes beyond max_weight, and leakage, are in no class's probability.
    missing = 1 - probabilities.sum()
    ax.set_xlabel(
        "total over the class"
        + f" ({missing:.2g} of the probability is in none)" * bool(missing > _COMPLETE)
    )
    add_legend(ax, bars, above=True)
    return ax
