"""The result of `threshold`."""

from collections.abc import Callable
from typing import NamedTuple, Self

from qec_tn.channels.display import html_table


class Crossing(NamedTuple):
    kind: str
    # What was compared, as rows of a name and a description.
    facts: list[tuple[str, str]]
    bracket: tuple[float, float]
    # Computes the infidelity of each side, by name, at a value of the parameter.
    infidelities: Callable[[float], dict[str, float]] | None = None


class Threshold(float):
    """A float that knows what crosses there, so that `plot.threshold` can draw its curves.

    It computes and is stored as a plain float. A sampled or bounded one prints with its error.

    Attributes:
        stderr: Its standard error, which is zero unless it was sampled.
        bounds: With `max_weight`, two numbers between which a crossing is certain to lie. The float
            is their middle. Otherwise None.
    """

    stderr: float
    bounds: tuple[float, float] | None
    crossing: Crossing

    def __new__(cls, value: float, error: float, crossing: Crossing, is_bounded: bool) -> Self:
        found = super().__new__(cls, value)
        found.stderr, found.crossing = 0.0 if is_bounded else error, crossing
        found.bounds = (value - error, value + error) if is_bounded else None
        return found

    def __reduce__(self) -> tuple[type[float], tuple[float]]:
        """The family may be a lambda, which could not be sent to another process."""
        return float, (float(self),)

    def __repr__(self) -> str:
        return self.text() if self.stderr or self.bounds else super().__repr__()

    def text(self) -> str:
        if self.bounds:
            return "between {:.9g} and {:.9g}".format(*self.bounds)
        return f"{self:.6g} +- {self.stderr:.2g}" if self.stderr else f"{self:.9g}"

    def _repr_html_(self) -> str:
        kind, facts, (low, high), _ = self.crossing
        return html_table("", [(kind, self.text()), *facts, ("bracket", f"{low:g} to {high:g}")])
