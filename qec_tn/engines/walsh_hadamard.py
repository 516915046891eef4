"""The transform route, and the checks that keep its absolute error from a user."""

import math
from dataclasses import replace

import numpy as np

from qec_tn._util.arrays import is_traced, nan_unless
from qec_tn._util.budget import Budget, TooLargeError
from qec_tn.channels.traits import Structure
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.engines.all_at_once import TRANSFORM, Cosets, SummedChannels, require_few_cosets
from qec_tn.engines.engine import Cost
from qec_tn.network.build.transfer import plan_transfer
from qec_tn.network.run.listed import ListedErrors
from qec_tn.network.run.rounding import transform_error
from qec_tn.network.run.slices import (
    OpenPlan,
)
from qec_tn.noise.faults import Locations, drawn_indices, parts_of
from qec_tn.noise.model import NoiseShape
from qec_tn.problem import Problem

# Even when the transform is asked for, a value with fewer digits than this is not returned.
_LEAST_ACCURACY = 1e-3
# Unasked, the transform is used only where it gives this relative accuracy.
_TRANSFORM_ACCURACY = 1e-10
# The transform may have to be redone by another engine, so it must win by this factor.
_TRANSFORM_HANDICAP = 2
# The twirled noise must fail this much more often than the transform needs, in so many draws.
_TWIRL_MARGIN, _TWIRL_SHOTS, _TWIRL_WEIGHTS = 1.5, 256, 2**20


class Transform(Cosets):
    """One network of transfer matrices, and a Walsh-Hadamard transform. Its error is absolute."""

    name = TRANSFORM

    def objection(self, problem: Problem) -> str | None:
        if (objection := super().objection(problem)) or problem.method == self.name:
            return objection
        is_pauli = problem.layout.shape.structure is Structure.PAULI
        return "Under Pauli noise the transform is no quicker than cosets." if is_pauli else None

    def effort(self, problem: Problem) -> float:
        """Where it is likely to lack the digits, it is the last resort."""
        require_few_cosets(problem)
        if problem.method != self.name and not is_traced(problem.model.tables()):
            needed = transform_error(problem.flat.tableau) / _TRANSFORM_ACCURACY
            if _twirled_infidelity(problem) < _TWIRL_MARGIN * needed:
                return math.inf
        return _TRANSFORM_HANDICAP * super().effort(problem)

    def cost(self, problem: Problem) -> Cost:
        _require_accuracy(problem.method == self.name or not is_traced(problem.model.tables()))
        return super().cost(problem)

    def run(self, problem: Problem) -> SummedChannels:
        is_asked, floor = problem.method == self.name, transform_error(problem.flat.tableau)
        _require_accuracy(is_asked or not is_traced(problem.model.tables()))
        found = super().run(problem)
        accuracy = _LEAST_ACCURACY if is_asked else _TRANSFORM_ACCURACY
        too_small = accuracy * found.infidelity < floor
        _require_accuracy(is_asked or not (is_traced(too_small) or too_small))
        if not is_traced(too_small) and too_small:
            raise ValueError(
                f"The infidelity is too small for method='transform', whose error can reach "
                f"{floor:.1e}. The default method keeps its relative accuracy."
            )
        return replace(found, infidelity=nan_unless(~too_small, found.infidelity))

    def _network(self, code: StabilizerCode, shape: NoiseShape) -> OpenPlan:
        return plan_transfer(code, True, shape.switch_sets)


def _twirled_infidelity(problem: Problem) -> float:
    """A guess at the infidelity, from a few fixed draws of the twirled noise."""
    code, model = problem.flat, parts_of(problem.model)[1][0]
    locations = Locations.of([model])
    chances = np.asarray(locations.chances(model))
    shots = max(2, min(_TWIRL_SHOTS, _TWIRL_WEIGHTS // 4**code.k))
    errors = drawn_indices(chances, np.random.default_rng(0).random((shots, code.n)))
    listed = ListedErrors(
        code, locations.shape, tuple(range(code.n)), locations.errors(errors), Budget()
    )
    weights = listed.blocks(chances)
    return float(np.mean(1 - weights.max(axis=1) / weights.sum(axis=1)))


def _require_accuracy(is_accurate: bool) -> None:
    if not is_accurate:
        raise TooLargeError(
            "Only the transform route fits the budget, and its absolute error is too large for "
            "this infidelity, or cannot be checked under a JAX transformation. Raise memory_budget "
            "and max_operations, or pass method='transform' and read rounding_error."
        )
