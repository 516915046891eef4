"""One sampled point of a sweep, with its slopes."""

from dataclasses import replace
from typing import NamedTuple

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
from qec_tn.results.rules import Rule
from qec_tn.results.selection import Selection, quotient
from qec_tn.sweeps.grid import Grid

Reweighted = SampledSyndromes | SampledHistories


class _Slope(NamedTuple):
    """With what one draw of each syndrome adds to the slope of the failure, and to the error."""

    value: Scalar
    terms: Array
    spread: Array


def sampled_row(
    problem: Problem, grid: Grid, point: np.ndarray, gradients: bool, rule: Rule | None
) -> list[Scalar]:
    """The infidelity, any acceptance and any slopes, with errors; any truncation error; a flag.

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
            slopes = _slopes(run, grid, point, rule)
        except OutOfReachError:  # A rate of zero draws none of the errors that it would add.
            run = run_at(grid.moved_inside(point))
            assert isinstance(run, Reweighted)
            estimate, slopes = run.reweighted(grid.noise_at(point)), _slopes(run, grid, point, rule)
        draws = run.sums if isinstance(run, SampledHistories) else run.sums.draws
        row = [*(each.value for each in slopes), *(draws.error(each.spread) for each in slopes)]
        sizes = (each.terms for each in slopes if each.terms.any())
        is_trusted = all(draws.effective_shots(each) >= MIN_EFFECTIVE for each in sizes)
    found = estimate if rule is None else estimate.selection(rule)
    if isinstance(found, Selection):
        row = [found.acceptance, found.acceptance_stderr, *row]
        is_trusted = is_trusted and not found.doubts
    row += [found.truncation_error] * (problem.truncation is not None)
    flag = [float(is_trusted and not run.doubts)] * sampling_of(problem).importance
    return [found.infidelity, found.stderr, *row, *flag]


def _slopes(run: Reweighted, grid: Grid, point: np.ndarray, rule: Rule | None) -> list[_Slope]:
    """In each parameter."""

    def figures(at: Array) -> _Slope:
        noise = grid.noise_at(at)
        if rule is not None:
            own = run.reweighted(noise).terms(rule)
            ratio = quotient(own.tally.total(own.failures), own.tally.total(own.accepted))
            return _Slope(ratio, own.failures, own.residuals)
        if isinstance(run, SampledHistories):
            terms = run.reweighted(noise).sums.failure_terms
            return _Slope(run.sums.total(terms), terms, terms)
        terms = run.sums_under(noise)[0].failure_terms
        return _Slope(run.sums.draws.total(terms), terms, terms)

    moves = (jax.jvp(figures, (point,), (unit,))[1] for unit in np.eye(len(point)))
    return [jax.tree.map(np.asarray, each) for each in moves]
