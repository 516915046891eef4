"""The infidelity of a memory against its rounds."""

from typing import TYPE_CHECKING

import numpy as np

from qec_tn.codes.memory import Memory
from qec_tn.plot.canvas import add_legend, axes_for
from qec_tn.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def rounds(result: Result, *, label: str | None = None, ax: "Axes | None" = None) -> "Axes":
    """Logical infidelity against the number of rounds. A sampled one has two standard errors.

    Args:
        result: What `logical_noise` or `sample` returned for a `Memory` with a list of rounds,
            or its `postselected`.
        label: The curve's name in the legend. By default, the memory's own.
        ax: The Matplotlib axes to draw on and return. By default, those of a new figure.

    Examples:
        >>> import qec_tn as qec
        >>> memory = qec.Memory(qec.codes.three_qubit(), [1, 10, 100], correct="each_round")
        >>> qec.plot.rounds(qec.logical_noise(memory, qec.noise.bit_flip(0.01))).get_xlabel()
        'rounds'
    """
    memory = result.code if isinstance(result, Result) else None
    if not isinstance(memory, Memory) or np.shape(result.infidelity) != memory.shape:
        raise TypeError("Give one result of logical_noise or sample for a Memory.")
    ax, order = axes_for(ax), np.argsort(memory.counts)
    counts, values = np.array(memory.counts)[order], np.ravel(result.infidelity)[order]
    lines = ax.plot(counts, values, "o-", markersize=3, label=label or memory.title)
    if np.any(stderr := getattr(result, "stderr", 0)):
        margin = 2 * np.ravel(stderr)[order]
        ax.vlines(counts, values - margin, values + margin, color=lines[0].get_color())
    is_positive = all(np.min(line.get_ydata()) > 0 for line in ax.lines)
    ax.set(xlabel="rounds", ylabel="logical infidelity", xscale="log")
    ax.set_yscale("log" if is_positive else "linear")
    add_legend(ax, lines)
    return ax
