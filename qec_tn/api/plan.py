"""The entry point for what a job will cost."""

from collections.abc import Iterable

import jax

from qec_tn._util.arrays import reusable
from qec_tn._util.budget import DEFAULT_MEMORY, DEFAULT_OPERATIONS, Budget
from qec_tn.codes.experiment import Subject
from qec_tn.codes.size import require_size
from qec_tn.decoders.level_by_level import LevelByLevel
from qec_tn.decoders.lookup import DecoderLike
from qec_tn.engines.engine import Cost
from qec_tn.engines.registry import cost_of
from qec_tn.noise.model import Noise
from qec_tn.noise.readout import Readout
from qec_tn.problem import Bond, Problem, Sampling, Truncation
from qec_tn.symmetry.group import Symmetries


def plan(
    code: Subject,
    noise: Noise,
    *,
    decoder: DecoderLike | LevelByLevel = "optimal",
    reduce: bool = True,
    readout: Readout | None = None,
    max_weight: int | None = None,
    method: str = "auto",
    symmetries: Symmetries | None = None,
    shots: int | None = None,
    importance: bool = True,
    exact_levels: int | None = None,
    syndromes: int | None = None,
    bond: Bond = None,
    bond_rtol: float | None = None,
    memory_budget: float | str = DEFAULT_MEMORY,
    max_operations: float = DEFAULT_OPERATIONS,
    devices: Iterable[jax.Device] | None = None,
) -> Cost:
    """The cost of `logical_noise` with these arguments. Nothing is compiled or run.

    Args:
        shots: Give the cost of `sample` in its place, with `importance` and `exact_levels`.
        syndromes: Give the cost of `conditional_channels` for so many recoveries in its place.
        bond: With `shots` or `syndromes`, give the cost of a truncated contraction. For 'auto' it
            is that of the first bond, whatever `bond_rtol` is.

    Raises:
        TooLargeError: If the job would be refused.

    Examples:
        >>> import qec_tn as qec
        >>> cost = qec.plan(qec.codes.reed_muller(), qec.noise.depolarizing(0.1))
        >>> cost.method, cost.classes
        ('classes', 12)
    """
    sampling = Sampling.of(shots, None if shots is None else 0, importance, None, exact_levels)
    noise, counted = reusable(noise), None
    if syndromes is not None:
        require_size(syndromes, "syndromes", 1)
        counted = range(syndromes)
    budget = Budget.of(memory_budget, max_operations, devices, noise)
    options = (decoder, reduce, readout, max_weight, method, symmetries, sampling, counted)
    return cost_of(Problem(code, noise, budget, *options, Truncation.of(bond, bond_rtol)))
