"""The error budget of a circuit."""

from typing import TYPE_CHECKING

from qec_tn.codes.size import require_size
from qec_tn.plot.canvas import PLAIN, axes_for
from qec_tn.results.error_budget import ErrorBudget

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LABEL = 32


def error_budget(budget: ErrorBudget, *, limit: int = 17, ax: "Axes | None" = None) -> "Axes":
    """A bar for what each gate, tag, qubit or line of a circuit adds to the failure.

    Args:
        budget: What `result.error_budget()` returned.
        limit: Show this many of the largest. One more bar sums the others.
        ax: The Matplotlib axes to draw on and return. By default, those of a new figure.
    """
    require_size(limit, "limit", 1)
    if not isinstance(budget, ErrorBudget):
        raise TypeError(
            f"budget must come from result.error_budget(), got {type(budget).__name__}."
        )
    rows = budget.rows(limit)
    ax = axes_for(ax, (6.4, 1.4 + 0.3 * len(rows)))
    bars = ax.barh(range(len(rows)), [contribution for _, contribution, _ in rows])
    ax.bar_label(bars, [f"{share:.1%}" for _, _, share in rows], padding=3, fontsize="small")
    labels = [name if len(name) <= _MAX_LABEL else f"{name[:_MAX_LABEL]}..." for name, _, _ in rows]
    ax.set_yticks(range(len(rows)), labels, fontsize="small", **PLAIN)
    ax.margins(x=0.15)
    ax.ticklabel_format(axis="x", scilimits=(-2, 2))
    ax.set(ylim=(len(rows) - 0.4, -0.6), ylabel=budget.by)
    ax.set_xlabel(f"contribution to a failure of {budget.infidelity:.3g}")
    return ax
