"""The entry point for sampled estimates."""

import os
from collections.abc import Iterable
from dataclasses import replace

import jax

from qec_tn._util.arrays import require_concrete, reusable
from qec_tn._util.budget import DEFAULT_MEMORY, DEFAULT_OPERATIONS, Budget
from qec_tn.codes.concatenated import Code
from qec_tn.codes.experiment import Experiment
from qec_tn.decoders.lookup import DecoderLike
from qec_tn.engines.registry import solve
from qec_tn.noise.model import Noise
from qec_tn.noise.readout import Readout
from qec_tn.problem import Bond, Problem, Sampling, Truncation
from qec_tn.results.estimate import Estimate, warn_of
from qec_tn.results.sampled_result import SampledResult
from qec_tn.sweeps.checkpoint import Checkpoint


def sample(
    code: Code | Experiment,
    noise: Noise,
    *,
    shots: int,
    seed: int,
    decoder: DecoderLike = "optimal",
    readout: Readout | None = None,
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
) -> SampledResult:
    """An unbiased estimate of the average logical channel, with a standard error.

    Syndromes are drawn from their true distribution, and each gets its exact channel. Where
    failures are rare, as many again are directed at them, and weighted. A concatenated code under
    the optimal decoder is sampled level by level. The other arguments are those of `logical_noise`.

    Args:
        shots: How many syndromes to draw from their true distribution.
        seed: The same seed and shots give the same draws, whatever the budget and the devices.
        importance: False leaves out the directed draws, which is wrong under weak noise.
        rtol: Stop once `stderr <= rtol * infidelity`. `shots` is then the most to draw.
        exact_levels: How many levels of a concatenated code are exact. By default, all that are
            quick, short of the last.
        bond: Truncate every contraction, as in `conditional_channels`, with `bond_rtol` and
            `progress`. The result's `truncation_error` then tells the bias that this can cause.
        checkpoint: With `bond`, a file that keeps finished work. The same call resumes from it.

    Warns:
        SamplingWarning: If the run cannot vouch for its error bar, or does not reach `rtol`.

    Examples:
        >>> import qec_tn as qec
        >>> run = qec.sample(qec.codes.repetition(9), qec.noise.bit_flip(1e-6), shots=4000, seed=1)
        >>> abs(run.infidelity - 126e-30) < 3 * run.stderr < 0.1 * run.infidelity
        True
    """
    noise, sampling = reusable(noise), Sampling(shots, seed, importance, rtol, exact_levels)
    require_concrete([noise, readout], "sample, unlike `reweighted` on its result,")
    budget = Budget.of(memory_budget, max_operations, devices)
    truncation = Truncation.of(bond, bond_rtol, progress)
    if checkpoint is not None:
        if truncation is None:
            raise ValueError(
                "Only a run with bond keeps a checkpoint. Split an exact one into runs with "
                "different seeds, which can be saved and added."
            )
        if jax.process_count() > 1:
            raise ValueError(
                "Several processes cannot share the checkpoint of sample. Use that of sweep."
            )
        truncation = replace(truncation, store=Checkpoint(checkpoint, {"job": "sample"}))
    problem = Problem(
        code, noise, budget, decoder, readout=readout, sampling=sampling, truncation=truncation
    )
    estimate = solve(problem, Estimate)
    warn_of(filter(None, [*estimate.warnings, estimate.shortfall]))
    return SampledResult(estimate)
