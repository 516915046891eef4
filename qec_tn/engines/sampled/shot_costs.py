"""What shots cost, and how many directed draws the budget allows."""

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np

from qec_tn._util.budget import Budget
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.engines.sampled.plain import PlainSource
from qec_tn.engines.sampled.proposal import Proposal
from qec_tn.network.build.chi import plan_network
from qec_tn.network.build.feasibility import require_chance
from qec_tn.network.run.workload import fitted, running_bytes, stored_bytes
from qec_tn.noise.faults import parts_of
from qec_tn.noise.model import MixtureModel, NoiseModel


class Source(Protocol):
    """Of plain shots."""

    operations: int
    bytes_each: int

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray: ...


class ShotCosts(ABC):
    """Plain shots that pass the budget are refused. Directed draws get as much again, or less."""

    source: Source
    # The operations of one syndrome's channel, and the parts of the noise.
    _contraction: int
    _parts = 1

    def __init__(self, code: StabilizerCode, budget: Budget) -> None:
        self._code, self._budget = code, budget

    @abstractmethod
    def coset_sums(self, proposal: Proposal) -> int:
        """The operations of one syndrome under one of its tables."""

    @abstractmethod
    def peak_bytes(self, distinct: int) -> int: ...

    def distinct(self, shots: int) -> int:
        return min(shots, 2**self._code.tableau.checks)

    def plain_operations(self, shots: int) -> int:
        """The most that they can take. It raises if they do not fit."""
        code, task, distinct = self._code, f"Drawing {shots:,} shots", self.distinct(shots)
        operations = shots * self.source.operations + distinct * self._contraction
        advice = "Or take fewer shots: runs with different seeds add up."
        self._budget.require_operations(operations, task, advice)
        bytes_each = 128 + 8 * code.n + (5 + self._parts) * 16 * 16**code.k
        self._budget.require_memory(distinct * bytes_each, task, advice)
        return operations

    def directed(self, proposal: Proposal, shots: int) -> tuple[int, int]:
        """The number of draws and their operations. Plain shots need the proposal's chances too."""
        each = self._contraction + 2 * len(proposal.tables) * self.coset_sums(proposal)
        if self.distinct(shots) * each > self._budget.operations:
            shots = max(2, int(self._budget.operations // each))
        return shots, self.distinct(shots) * each


class ExactCosts(ShotCosts):
    def __init__(
        self, code: StabilizerCode, model: NoiseModel | MixtureModel, budget: Budget, shots: int
    ):
        super().__init__(code, budget)
        for part in parts_of(model)[1]:
            require_chance(code, part.shape, self.distinct(shots), budget)
        self._plans = [fitted(plan_network(code, p.shape), 1, budget) for p in parts_of(model)[1]]
        self.source, self._parts = PlainSource(code, model, budget), len(self._plans)
        self._contraction = sum(plan.path.operations for plan in self._plans)

    def coset_sums(self, proposal: Proposal) -> int:
        return proposal.plan.path.operations

    def peak_bytes(self, distinct: int) -> int:
        drawing = self.source.bytes_each + sum(stored_bytes(plan, distinct) for plan in self._plans)
        return max(drawing, *(running_bytes(plan, distinct, self._budget) for plan in self._plans))
