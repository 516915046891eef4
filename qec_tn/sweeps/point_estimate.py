"""One sampled point of a sweep, with its slopes."""

from dataclasses import replace

import jax
import numpy as np

from qec_tn._util.arrays import Array, Scalar
from qec_tn.engines.memory.kept_histories import SampledHistories
from qec_tn.engines.registry import solve
from qec_tn.engines.sampled.kept_syndromes import SampledSyndromes
from qec_tn.engines.sampled.reach import OutOfReachError
from qec_tn.engines.sampled.stopping import sampling_of
from qec_tn.problem import Problem
from qec_tn.results.estimate import MIN_EFFECTIVE, Estimate
from qec_tn.sweeps.grid import Grid

Reweighted = SampledSyndromes | SampledHistories


def sampled_row(problem: Problem, grid: Grid, point: np.ndarray, gradients: bool) -> list[Scalar]:
    """The infidelity and its error, any slopes and their errors, any truncation error, and a flag.

    The flag tells whether all is trusted. Plain shots never are, and have none.
    """

    def run_at(at: np.ndarray) -> Estimate:
        return solve(replace(problem, noise=grid.noise_at(at)), Estimate)

    estimate = run = run_at(point)
    row: list[Scalar] = []
    is_trusted = True
    if gradients:
        assert isinstance(run, Reweighted)
        try:
            slopes = _slope_terms(run, grid, point)
        except OutOfReachError:  # A rate of zero draws none of the errors that it would add.
            run = run_at(grid.moved_inside(point))
            assert isinstance(run, Reweighted)
            estimate, slopes = run.reweighted(grid.noise_at(point)), _slope_terms(run, grid, point)
        draws = run.sums if isinstance(run, SampledHistories) else run.sums.draws
        row = [*map(draws.total, slopes), *map(draws.error, slopes)]
        is_trusted = all(draws.effective_shots(x) >= MIN_EFFECTIVE for x in slopes if x.any())
    row += [estimate.truncation_error] * (problem.truncation is not None)
    flag = [float(is_trusted and not run.doubts)] * sampling_of(problem).importance
    return [estimate.infidelity, estimate.stderr, *row, *flag]


def _slope_terms(run: Reweighted, grid: Grid, point: np.ndarray) -> list[np.ndarray]:
    """For each parameter, what one draw of each syndrome adds to the slope."""

    def terms(at: Array) -> Array:
        if isinstance(run, SampledHistories):
            return run.reweighted(grid.noise_at(at)).sums.failure_terms
        return run.sums_under(grid.noise_at(at))[0].failure_terms

    return [np.asarray(jax.jvp(terms, (point,), (unit,))[1]) for unit in np.eye(len(point))]
