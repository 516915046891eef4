"""Axes to draw on, and text that Matplotlib leaves as it is."""

from typing import TYPE_CHECKING, Any
from weakref import WeakSet

from qec_tn._util.errors import optional

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Without these, a name with dollar signs in it would be read as mathematics.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
# The artists whose labels are plain text. Labels that the caller added may be mathematics.
_NAMED: WeakSet[Any] = WeakSet()


def axes_for(ax: "Axes | None", size: tuple[float, float] = (5.8, 4.0)) -> "Axes":
    optional("matplotlib", "Plotting")
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(
            f"ax must be one Matplotlib Axes, as from plt.subplots()[1], got {type(ax).__name__}."
        )
    return ax


def add_legend(ax: "Axes", named: list[Any], above: bool = False) -> None:
    """Of these artists and of all that were labelled before, so that calls can share axes."""
    _NAMED.update(each for each in named if not isinstance(each, tuple))  # Bars come as tuples.
    # Matplotlib's own list leaves out a name that starts with an underscore.
    listed = ax.get_legend_handles_labels()[0]
    handles: list[Any] = [line for line in ax.lines if line in _NAMED or line in listed]
    handles = list(dict.fromkeys(handles + listed + named))
    location: Any = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 2} if above else {}
    legend = ax.legend(
        handles, ["-"] * len(handles), fontsize="small", frameon=not above, **location
    )
    for text, artist in zip(legend.get_texts(), handles, strict=True):
        text.set(text=artist.get_label(), **(PLAIN if artist in _NAMED else {}))
