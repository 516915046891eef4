"""Points at which the infidelity has no gradient, though JAX returns one.

They show only where the parameters' values are known, as under a plain `grad`.
"""

import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np

from qec_tn._util.arrays import Array, absolute, is_traced, on_host, primal, traced_leaves
from qec_tn.decoders import optimal
from qec_tn.decoders.gates import GATE_DECODERS
from qec_tn.decoders.lookup import is_named
from qec_tn.engines.best_recovery import BestRecovery
from qec_tn.engines.classes.class_channels import ClassChannels
from qec_tn.engines.classes.gated import GatedChannels
from qec_tn.engines.registry import solve
from qec_tn.noise.nearby import Neighbourhood, concrete, is_special
from qec_tn.problem import Problem
from qec_tn.results.detections import Detections
from qec_tn.results.solution import Solution

TIE_ADVICE = (
    "so the slope of the infidelity depends on the direction in which the noise's parameters move, "
    "and the gradient is a mean over the tied choices. Move off the tie, or fix the decoder, as "
    "with decoder='min_weight'."
)
# Relative to the infidelity, and above the rounding error of every route.
_LEAST_BEND = 1e-9
# Over a step that is so much shorter, a kink bends this much less, and a smooth curve its square.
_SHORTER = 8
_ROUNDING = 1e-13


def checked_slopes(solution: Solution, problem: Problem) -> Solution:
    """Warns where the gradient misleads."""
    values = list(map(primal, traced_leaves(problem.noise)[0]))
    if not values or is_traced(*values, primal(solution.infidelity)):
        return solution
    # Only damping needs it: at a rate of 1 it is differentiated just inside its range.
    if any(value.ndim == 0 and value == 1 for value in values):
        exact = solve(replace(problem, noise=concrete(problem.noise)), Solution)
        excess = primal(solution.infidelity) - on_host(exact.infidelity)
        solution = replace(solution, infidelity=solution.infidelity - excess)
        size = absolute(excess)
        if size.max() > _ROUNDING and (size > _ROUNDING + exact.rounding_error()).any():
            warnings.warn(
                "The infidelity has an infinite slope at a damping rate of 1. The large number "
                "that stands for it means nothing but its sign. Differentiate at a lower rate.",
                stacklevel=3,
            )
            return solution
    floor = (
        float(solution.rounding_error()) if isinstance(solution, Detections | BestRecovery) else 0.0
    )
    if _may_be_tied(solution, problem) and has_kink(problem, solution.infidelity, floor):
        warnings.warn(f"The optimal decoder's choice is tied here, {TIE_ADVICE}", stacklevel=3)
    return solution


def chooses_by_noise(problem: Problem) -> bool:
    """Whether any recovery is the optimal one, and so can be tied."""
    if "GeneralCode" in problem.features:
        return is_named(problem.decoder, "sdp")
    return any(is_named(each, "optimal", *GATE_DECODERS) for each in problem.decoders)


def _may_be_tied(solution: Solution, problem: Problem) -> bool:
    if not chooses_by_noise(problem):
        return False
    if isinstance(solution, ClassChannels) and not isinstance(solution, GatedChannels):
        return bool((optimal.tied_for_best(primal(solution.weights())).sum(axis=-1) > 1).any())
    # These results keep no weights, and a search on every call would add half to a gradient's time.
    return is_special(problem.noise)


def has_kink(problem: Problem, centre: Array, floor: float = 0.0) -> bool:
    """In the traced parameters of a problem whose infidelity is `centre`, up to `floor`.

    Each syndrome adds the least of a few smooth terms, so kinks of two never cancel.
    """
    nearby = Neighbourhood(problem.noise)
    first, second = nearby.opposite_offsets()

    def infidelity(offsets: np.ndarray) -> float:
        if not offsets.any():
            return float(primal(centre).sum())
        moved = solve(replace(problem, noise=nearby.at(offsets)), Solution)
        return float(primal(moved.infidelity).sum())

    def bend(scale: float) -> float:
        """How far the middle of the line between the two moves is off the mean of its ends."""
        middle = infidelity(scale * (first + second) / 2)
        found = abs(middle - (infidelity(scale * first) + infidelity(scale * second)) / 2)
        return found if found > scale * _LEAST_BEND * middle + 2 * floor else 0.0

    # Moves that are each in range need not be so together.
    with suppress(ValueError):
        if (first != second).any() and (wide := bend(1)):
            return bend(1 / _SHORTER) > wide / (2 * _SHORTER)
    return False
