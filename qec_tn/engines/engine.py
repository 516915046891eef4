"""What an engine is, and how one is chosen. A plan and a run make the same choice."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeVar

from qec_tn._util.budget import TooLargeError, format_bytes, format_count
from qec_tn._util.errors import UnsupportedError
from qec_tn.channels.channel import Channel
from qec_tn.network.run.launch import DeviceFullError
from qec_tn.problem import Problem
from qec_tn.results.estimate import Estimate
from qec_tn.results.solution import Solution
from qec_tn.results.summary import format_table

Value = TypeVar("Value")
Answer = Solution | Estimate | Channel

# Efforts are in complex multiply-adds. Planning another engine takes longer than this does to run.
_QUICK = 2**32


@dataclass(frozen=True, repr=False)
class Cost:
    """What a job will take. `plan` returns it.

    Attributes:
        method: How the job will be computed.
        operations: The number of multiply-adds.
        peak_memory: The bytes of its arrays, on top of Python, JAX and the compiler.
    """

    method: str
    operations: int
    peak_memory: int
    _count_classes: Callable[[], int | None] = lambda: None

    @cached_property
    def classes(self) -> int | None:
        """The number of classes. None where the job has none, or too many syndromes to count."""
        try:
            return self._count_classes()
        except TooLargeError:
            return None

    def __repr__(self) -> str:
        rows = [
            ["method", self.method],
            ["operations", format_count(self.operations)],
            ["peak memory", format_bytes(self.peak_memory)],
        ]
        return format_table(rows + ([["classes", f"{self.classes:,}"]] if self.classes else []))


class Engine(Protocol):
    """One way to compute. Its last three methods raise `TooLargeError` if the budget is short."""

    name: str
    # The `Problem.features` without which it is not considered.
    needs: tuple[str, ...] = ()

    def objection(self, problem: Problem) -> str | None:
        """Why it cannot take the problem, and what to change."""

    def effort(self, problem: Problem) -> float:
        """A quick guess at the run's time, for comparing engines. Zero ends the comparison."""
        return 0.0

    def cost(self, problem: Problem) -> Cost: ...

    def run(self, problem: Problem) -> Answer: ...


def takers(engines: Sequence[Engine], problem: Problem) -> Iterator[Engine]:
    """Those with no objection. If there are none, the nearest one explains."""
    features, objections = set(problem.features), {}
    for engine in engines:
        if features >= set(engine.needs) >= set(problem.kinds):
            objections[engine] = engine.objection(problem)
            if objections[engine] is None:
                yield engine
    if all(objections.values()):
        raise UnsupportedError(objections[max(objections, key=lambda engine: len(engine.needs))])


def with_quickest(
    engines: Sequence[Engine], problem: Problem, action: Callable[[Engine], Value]
) -> Value:
    """An effort is only a guess, so an engine that then refuses gives way to the next."""
    bids: dict[Engine, float] = {}
    refusals = []
    for engine in takers(engines, problem):
        try:
            bids[engine] = engine.effort(problem)
        except TooLargeError as refusal:
            refusals.append(refusal)
        if bids.get(engine, math.inf) <= _QUICK:
            break
    refusals = [] if min(bids.values(), default=math.inf) < math.inf else refusals
    for engine in sorted(bids, key=bids.__getitem__):
        try:
            return action(engine)
        except DeviceFullError:  # The same engine tries again, in smaller batches.
            raise
        except TooLargeError as refusal:
            refusals.append(refusal)
    raise refusals[0]


def solution_by(engines: Sequence[Engine], problem: Problem) -> Solution:
    solution = with_quickest(engines, problem, lambda engine: engine.run(problem))
    assert isinstance(solution, Solution)
    return solution


def cost_by(engines: Sequence[Engine], problem: Problem) -> Cost:
    return with_quickest(engines, problem, lambda engine: engine.cost(problem))


def in_turn(
    method: str, costs: Sequence[Cost], count_classes: Callable[[], int | None] = lambda: None
) -> Cost:
    operations = sum(cost.operations for cost in costs)
    return Cost(method, operations, max(cost.peak_memory for cost in costs), count_classes)
