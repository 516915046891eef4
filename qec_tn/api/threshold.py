"""The entry point for thresholds."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Literal

import jax

from qec_tn._util.budget import DEFAULT_MEMORY, DEFAULT_OPERATIONS, Budget
from qec_tn.codes.concatenated import AnyCode
from qec_tn.decoders.level_by_level import LevelByLevel
from qec_tn.decoders.lookup import DecoderLike
from qec_tn.noise.model import Noise
from qec_tn.noise.readout import Readout
from qec_tn.problem import Problem, Sampling
from qec_tn.results.estimate import warn_of
from qec_tn.results.threshold_value import Crossing, Threshold
from qec_tn.sweeps.contests import Comparison, Recursion
from qec_tn.sweeps.grid import require_family
from qec_tn.sweeps.roots import lowest_crossing
from qec_tn.symmetry.group import Symmetries

DEFAULT_BRACKET = (1e-3, 0.5)


def threshold(
    code: AnyCode,
    family: Callable[[float], Noise],
    bracket: tuple[float, float] = DEFAULT_BRACKET,
    *,
    versus: AnyCode | Literal["physical"] | None = None,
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
    memory_budget: float | str = DEFAULT_MEMORY,
    max_operations: float = DEFAULT_OPERATIONS,
    devices: Iterable[jax.Device] | None = None,
) -> Threshold:
    """The lowest p in the bracket at which, under the noise `family(p)`, the code stops winning.

    The other arguments are those of `logical_noise`.

    Args:
        family: A function from one number to any noise.
        bracket: The lowest and the highest p to try.
        versus: None gives the hard-decoding threshold: below it, concatenating `code` without end
            and decoding level by level takes the infidelity to zero. Each innermost copy suffers
            the noise on its own. Another code gives the point where the two have the same
            infidelity. 'physical' gives the pseudo-threshold, where the code is as good as k bare
            qubits of the mean physical infidelity.
        max_weight: With `versus`, compare bounds in place of infidelities. The result's `bounds`
            then hold a crossing.
        symmetries: A group of `code` that fits the family's noise. It is not used for `versus`.
        shots: With `versus` and `seed`, use `sample` at each point, with `importance`, `rtol` and
            `exact_levels`. The search takes about 25 points.

    Returns:
        A float, to a relative 1e-10 unless it was sampled or bounded. `plot.threshold` draws its
        curves.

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
    budget = Budget.of(memory_budget, max_operations, devices)
    sampling = Sampling.of(shots, seed, importance, rtol, exact_levels)
    options = (decoder, reduce, readout, max_weight, method, symmetries, sampling)
    problem, is_bounded = Problem(code, (), budget, *options), max_weight is not None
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
