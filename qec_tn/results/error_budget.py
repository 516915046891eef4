"""What each source of noise in a circuit adds to the failure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qec_tn.circuits.instructions import Instruction
from qec_tn.results.solution import Solution
from qec_tn.results.summary import Summarized, Summary

_MAX_ROWS = 30


class Blame(NamedTuple):
    """Of one group of targets. Stim's own noise has one for each argument, with its slope."""

    instruction: Instruction
    qubits: tuple[int, ...]
    contribution: float
    argument: int | None = None
    slope: float = 0.0


_LABELS: dict[str, Callable[[Blame], Sequence[str]]] = {
    "gate": lambda each: [each.instruction.name],
    "tag": lambda each: [each.instruction.tag or "(no tag)"],
    "qubit": lambda each: list(map(str, each.qubits)) or ["(no qubit)"],
    "line": lambda each: [f"{each.instruction.line}: {each.instruction.label}"],
}


@dataclass(frozen=True, eq=False, repr=False)
class ErrorBudget(Summarized):
    """What `ExactResult.error_budget` returns. `plot.error_budget` draws it.

    Attributes:
        by: "gate", "tag", "qubit" or "line".
        contributions: What each of those adds to the failure, by name and from the largest. Noise
            that undoes other noise adds less than 0. What is under the rounding floor is 0.
        infidelity: The failure itself.
    """

    by: str
    contributions: dict[str, float]
    infidelity: float

    @property
    def shares(self) -> dict[str, float]:
        """The contributions as fractions of their sum."""
        total = sum(self.contributions.values())
        return {name: each / total if total else 0.0 for name, each in self.contributions.items()}

    def rows(self, limit: int) -> list[tuple[str, float, float]]:
        """Each name with its contribution and share.

        Args:
            limit: List so many of the largest. One more row sums the others.
        """
        rows = list(
            zip(self.contributions, self.contributions.values(), self.shares.values(), strict=True)
        )
        if len(rows) <= limit + 1:
            return rows
        _, contributions, shares = zip(*rows[limit:], strict=True)
        return [*rows[:limit], (f"{len(shares):,} more", sum(contributions), sum(shares))]

    def _summary(self) -> Summary:
        rows = [[name, f"{own:.6e}", f"{share:.1%}"] for name, own, share in self.rows(_MAX_ROWS)]
        title = f"error budget of a failure of {self.infidelity:.6e}"
        return Summary(title, [[self.by, "adds", "share"], *rows])


def budget_of(blames: Callable[[], Sequence[Blame]], by: str, solution: Solution) -> ErrorBudget:
    if not isinstance(by, str) or by not in _LABELS:
        raise ValueError(f"by must be one of {tuple(_LABELS)}, got {by!r:.40}.")
    totals: dict[str, float] = {}
    for each in blames():
        for name in (names := _LABELS[by](each)):
            totals[name] = totals.get(name, 0.0) + each.contribution / len(names)
    floor = solution.rounding_error()
    totals = {name: total if abs(total) > floor else 0.0 for name, total in totals.items()}
    ranked = dict(sorted(totals.items(), key=lambda item: -abs(item[1])))
    return ErrorBudget(by, ranked, float(solution.infidelity))


def slopes_by_line(blames: Sequence[Blame]) -> dict[int, np.ndarray]:
    slopes: dict[int, np.ndarray] = {}
    for line, _, _, argument, slope in blames:
        if argument is not None:
            slopes.setdefault(line.line, np.zeros(len(line.arguments) or 1))[argument] += slope
    return slopes
