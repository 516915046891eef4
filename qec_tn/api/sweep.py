"""The entry point for sweeps."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping

import jax
import numpy as np
from jaxtyping import ArrayLike

from qec_tn._util.arrays import reusable
from qec_tn._util.budget import DEFAULT_MEMORY, DEFAULT_OPERATIONS, Budget, format_count
from qec_tn._util.devices import working_on
from qec_tn._util.errors import UnsupportedError
from qec_tn.codes.experiment import Subject
from qec_tn.decoders.level_by_level import LevelByLevel
from qec_tn.decoders.lookup import DecoderLike
from qec_tn.engines.kinks import TIE_ADVICE
from qec_tn.noise.model import Noise
from qec_tn.noise.readout import Readout
from qec_tn.problem import Bond, Problem, Sampling, Truncation
from qec_tn.results.estimate import warn_of
from qec_tn.results.rules import Accept, rule_for
from qec_tn.sweeps.driver import run_sweep
from qec_tn.sweeps.evaluation import Evaluation
from qec_tn.sweeps.grid import Grid, named_codes
from qec_tn.sweeps.table import Sweep
from qec_tn.symmetry.group import Symmetries


def sweep(
    codes: Subject | Iterable[Subject] | Mapping[str, Subject],
    family: Callable[..., Noise],
    grid: Mapping[str, ArrayLike | Iterable[float]] | Iterable[float],
    *,
    decoder: DecoderLike | LevelByLevel = "optimal",
    gradients: bool = False,
    accept: Accept | None = None,
    reduce: bool = True,
    readout: Readout | None = None,
    max_weight: int | None = None,
    method: str = "auto",
    symmetries: Symmetries | None = None,
    shots: int | None = None,
    seed: int | None = None,
    importance: bool = True,
    rtol: float | None = None,
    exact_levels: int | None = None,
    bond: Bond = None,
    bond_rtol: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    memory_budget: float | str = DEFAULT_MEMORY,
    max_operations: float = DEFAULT_OPERATIONS,
    devices: Iterable[jax.Device] | None = None,
) -> Sweep:
    """The infidelity of every code under the noise `family(**point)`, at every point of a grid.

    Points run in batches that fit the budget. The other arguments are those of `logical_noise`.

    Args:
        codes: One code, a list, or a dictionary from names to codes. A `Memory` with a list of
            rounds counts as one code for each.
        family: A function from the grid's parameters to any noise. If JAX cannot trace it, the
            points run one by one.
        grid: The values of each parameter, by name. A plain list serves a family of one parameter.
        gradients: Also give the slope in each parameter, and with `shots` its standard error.
        accept: Keep the runs that `ExactResult.postselected` would. The infidelity, its bounds and
            its slopes are then given acceptance, and NaN where no run is kept. It adds
            'acceptance', and with `shots` 'stderr_acceptance'.
        max_weight: As for `logical_noise`. It adds the bounds 'lower' and 'upper'.
        shots: Use `sample` at each point, with `seed`, `importance`, `rtol` and `exact_levels`. It
            adds 'stderr', and the result's `trusted` tells where that can be trusted.
        bond: With `shots`, truncate as `sample` does, with `bond_rtol`. It adds 'truncation_error'.
        checkpoint: A file that keeps finished points. Running the same sweep again resumes from it.
        progress: Show a bar on standard error. By default, if that is a terminal.

    Examples:
        >>> import qec_tn as qec
        >>> codes = {"three": qec.codes.three_qubit()}
        >>> qec.sweep(codes, qec.noise.bit_flip, {"p": [0.1, 0.5]}).infidelity.round(3).tolist()
        [[0.028, 0.5]]
    """
    budget = Budget.of(memory_budget, max_operations, devices)
    named, points = named_codes(codes), Grid(family, grid)
    sampling = Sampling.of(shots, seed, importance, rtol, exact_levels)
    options = (reusable(decoder), reduce, readout, max_weight, method, symmetries, sampling, None)
    truncation = Truncation.of(bond, bond_rtol, coherences=False)
    if accept is not None and rtol is not None:
        raise UnsupportedError(
            "rtol stops by the infidelity of all runs, and not by that of the accepted ones. With "
            "accept, give shots alone."
        )
    if accept is not None and (taken := {"acceptance", "stderr_acceptance"} & set(points.axes)):
        raise ValueError(f"With accept, {min(taken)!r} names a result. Rename that grid axis.")
    accept = reusable(accept)
    evaluations = {
        name: Evaluation(
            points,
            number,
            Problem(code, (), budget, *options, truncation),
            bool(gradients),
            None if accept is None else rule_for(accept, code),
        )
        for number, (name, code) in enumerate(named.items())
    }
    entries = points.size * sum(len(each.columns) for each in evaluations.values())
    budget.require_memory(24 * entries, f"{format_count(points.size)} points")
    with working_on(budget.devices):
        if gradients and not points.is_traceable:
            raise UnsupportedError(
                "Gradients need a family that JAX can trace. Use jax.numpy in it, in place of math "
                "or numpy, and no `if` on a parameter."
            )
        points.check()
    for each in evaluations.values():
        each.cost()

    result, doubts = run_sweep(evaluations, checkpoint, progress)
    for (name, each), values in zip(evaluations.items(), result.infidelity, strict=True):
        if (tied := each.tied_point(values.ravel())) is not None:
            where = f"for {name} at {points.describe(tied)}, and perhaps elsewhere"
            warnings.warn(
                f"The optimal decoder's choice is tied {where}, {TIE_ADVICE}", stacklevel=2
            )
    if accept is not None and (empty := np.isnan(result.infidelity).sum()):
        message = f"No run was accepted at {empty:,} point(s), so their infidelity is NaN."
        warnings.warn(message, stacklevel=2)
    warn_of(doubts)
    return result
