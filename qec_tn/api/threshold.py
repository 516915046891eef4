"""The entry point for thresholds."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Literal

import jax
import numpy as np

from qec_tn._util.budget import DEFAULT_MEMORY, DEFAULT_OPERATIONS, Budget
from qec_tn.api.sweep import sweep
from qec_tn.codes.experiment import Subject
from qec_tn.codes.size import require_size
from qec_tn.decoders.level_by_level import LevelByLevel
from qec_tn.decoders.lookup import DecoderLike
from qec_tn.noise.model import Noise
from qec_tn.noise.readout import Readout
from qec_tn.problem import Bond, Problem, Sampling, Truncation
from qec_tn.results.estimate import warn_of
from qec_tn.results.threshold_value import Crossing, Threshold
from qec_tn.sweeps.contests import Comparison, Recursion
from qec_tn.sweeps.finite_size import fitted_threshold
from qec_tn.sweeps.grid import require_family
from qec_tn.sweeps.roots import lowest_crossing
from qec_tn.symmetry.group import Symmetries

DEFAULT_BRACKET = (1e-3, 0.5)
_FITTED_POINTS = 7


def threshold(
    code: Subject | Mapping[int, Subject],
    family: Callable[[float], Noise],
    bracket: tuple[float, float] = DEFAULT_BRACKET,
    *,
    versus: Subject | Literal["physical"] | None = None,
    decoder: DecoderLike | LevelByLevel = "optimal",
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
    points: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    memory_budget: float | str = DEFAULT_MEMORY,
    max_operations: float = DEFAULT_OPERATIONS,
    devices: Iterable[jax.Device] | None = None,
) -> Threshold:
    """The lowest p in the bracket at which, under the noise `family(p)`, the code stops winning.

    The other arguments are those of `logical_noise`.

    Args:
        code: One code. Or a dictionary from three or more distances to the codes of a family, whose
            threshold is then fitted by finite-size scaling. That needs `shots` and `seed`, and a
            narrow bracket around the crossing.
        family: A function from one number to any noise.
        bracket: The lowest and the highest p to try.
        versus: None gives the hard-decoding threshold: below it, concatenating `code` without end
            and decoding level by level takes the infidelity to zero. Each innermost copy suffers
            the noise on its own. Another code gives the point where the two have the same
            infidelity. 'physical' gives the pseudo-threshold, where the code is as good as k bare
            qubits of the mean physical infidelity. Against a `Memory` they suffer all its rounds.
        max_weight: With `versus`, compare bounds in place of infidelities. The result's `bounds`
            then hold a crossing.
        symmetries: A group of `code` that fits the family's noise. It is not used for `versus`.
        shots: With `versus` and `seed`, use `sample` at each point, with `importance`, `rtol` and
            `exact_levels`. The search takes about 25 points.
        bond: With `shots`, truncate as `sample` does, with `bond_rtol`.
        points: For a fit, how many evenly spaced values of p to sample. By default, 7. They run as
            a `sweep`, with `checkpoint` and `progress`.

    Returns:
        A float, to a relative 1e-10 unless it was sampled or bounded. `plot.threshold` draws its
        curves. A fitted one also has `sweep`, and `fit` with the `exponent` and the `misfit`.

    Examples:
        >>> import qec_tn as qec
        >>> code = qec.codes.five_qubit()
        >>> round(qec.threshold(code, qec.noise.depolarizing, decoder="min_weight"), 7)
        0.1376276
    """
    try:
        low, high = map(float, bracket)
    except (TypeError, ValueError):
        low = high = math.nan
    if not -math.inf < low < high < math.inf:
        raise ValueError(f"bracket must be two finite numbers, the lower first, got {bracket!r}.")
    require_family(family)
    if isinstance(versus, str) and versus != "physical":
        raise ValueError(f"versus must be None, another code or 'physical', got {versus!r}.")
    if isinstance(code, Mapping):
        distances, grid = _fitted_grid(
            code, low, high, points, versus is None and shots is not None
        )
        swept = sweep(
            {f"d = {distance}": code[distance] for distance in distances},
            lambda p: family(p),
            {"p": grid},
            decoder=decoder,
            reduce=reduce,
            readout=readout,
            max_weight=max_weight,
            method=method,
            symmetries=symmetries,
            shots=shots,
            seed=seed,
            importance=importance,
            rtol=rtol,
            exact_levels=exact_levels,
            bond=bond,
            bond_rtol=bond_rtol,
            checkpoint=checkpoint,
            progress=progress,
            memory_budget=memory_budget,
            max_operations=max_operations,
            devices=devices,
        )
        found = fitted_threshold(distances, swept)
        warn_of(f"Do not trust the error bar: {doubt}" for doubt in found.fit.doubts)
        return found
    if (points, checkpoint, progress) != (None, None, None):
        raise ValueError(
            "points, checkpoint and progress are for a fit. Give code as a dictionary from "
            "distances to codes, or leave them out."
        )
    budget = Budget.of(memory_budget, max_operations, devices)
    sampling = Sampling.of(shots, seed, importance, rtol, exact_levels)
    options = (decoder, reduce, readout, max_weight, method, symmetries, sampling, None)
    truncation = Truncation.of(bond, bond_rtol, coherences=False)
    problem, is_bounded = Problem(code, (), budget, *options, truncation), max_weight is not None
    contest: Recursion | Comparison
    if versus is None:
        contest = Recursion(problem, family)
    else:
        rival = None if isinstance(versus, str) else replace(problem, code=versus, symmetries=None)
        contest = Comparison(problem, family, rival)
    value, error = lowest_crossing(contest.lead, low, high, contest.verdicts, is_bounded)
    warn_of(contest.warnings)
    crossing = Crossing(contest.kind, contest.facts, (low, high), contest.curves_around(value))
    return Threshold(value, error, crossing, is_bounded)


def _fitted_grid(
    codes: Mapping[int, Subject], low: float, high: float, points: int | None, is_sampled: bool
) -> tuple[list[int], np.ndarray]:
    """The distances and the values of the parameter."""
    for distance in codes:
        require_size(distance, "Each key of the codes is a distance, and", 1)
    if len(codes) < 3 or not is_sampled or (low, high) == DEFAULT_BRACKET:
        raise ValueError(
            "A finite-size fit needs three or more distances, shots and seed, no versus, and a "
            "bracket of about a tenth on each side of the crossing. A sweep of small codes shows "
            "where that is."
        )
    points = _FITTED_POINTS if points is None else points
    require_size(points, "points", 3)
    return sorted(codes), np.linspace(low, high, points)
