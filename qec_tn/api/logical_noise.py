"""The entry point for exact results."""

from collections.abc import Iterable

import jax

from qec_tn._util.arrays import is_traced, reusable
from qec_tn._util.budget import DEFAULT_MEMORY, DEFAULT_OPERATIONS, Budget
from qec_tn.codes.experiment import Subject
from qec_tn.decoders.level_by_level import LevelByLevel
from qec_tn.decoders.lookup import DecoderLike
from qec_tn.engines.kinks import checked_slopes
from qec_tn.engines.registry import solve
from qec_tn.noise.model import Noise
from qec_tn.noise.readout import Readout
from qec_tn.problem import Problem
from qec_tn.results.exact_result import ExactResult
from qec_tn.results.solution import Solution
from qec_tn.symmetry.group import Symmetries


def logical_noise(
    code: Subject,
    noise: Noise,
    *,
    decoder: DecoderLike | LevelByLevel = "optimal",
    reduce: bool = True,
    readout: Readout | None = None,
    max_weight: int | None = None,
    method: str = "auto",
    symmetries: Symmetries | None = None,
    memory_budget: float | str = DEFAULT_MEMORY,
    max_operations: float = DEFAULT_OPERATIONS,
    devices: Iterable[jax.Device] | None = None,
) -> ExactResult:
    """The exact logical channel of every syndrome, and their sum.

    A syndrome's channel is U' R' N U: encode with U, suffer the noise N, undo the recovery R and
    decode. It works under `jax.grad`, `jax.jit` and `jax.vmap`.

    Args:
        code: A `StabilizerCode`, a `SubsystemCode`, a concatenation of them, a `GeneralCode`, a
            `Memory` or a `Circuit`.
        noise: One channel for every qubit, a list with one for each, `noise.local` or
            `noise.mixture`. For a `Circuit`, a dictionary of those by gate, tag or 'TICK'.
        decoder: 'optimal', 'min_weight', 'css', 'matching', a list with one recovery for each
            syndrome, or a function from a syndrome such as '0101' to its recovery. For a
            concatenated code 'optimal' is soft decoding, and `LevelByLevel(decoder)` is hard.
            'clifford' and 'unitary' add the best logical gate to the optimal recovery. For a
            `GeneralCode`, 'sdp' is the best recovery of all. It cannot run under `jit` or `vmap`.
        reduce: Contract one syndrome of each symmetry class. False contracts all of them, and gives
            the same result.
        readout: Errors in reading the syndrome. What they leave outside the code space counts as
            failure.
        max_weight: Take only the syndromes of errors up to this weight. `infidelity` and `average`
            then sum those alone, and `bounds` holds the true infidelity.
        method: 'classes', 'cosets' or 'transform' forces that method. By default it is the quickest
            that keeps ten digits.
        symmetries: A group found earlier, perhaps loaded, to use in place of a new search.
        memory_budget: Bytes, or a size such as '8GB'. Batches are cut to fit. 'auto' is three
            quarters of what the device reports as free, or 2 GB on a CPU.
        max_operations: A limit on the number of multiply-adds.
        devices: Entries of `jax.devices()` to share the work between. By default all of them, but
            a caller's `jax.default_device`, mesh or transformation decides where there is one.

    Raises:
        TooLargeError: Before it starts, if the job cannot fit the two limits.

    Examples:
        >>> import qec_tn as qec
        >>> result = qec.logical_noise(qec.codes.steane(), qec.noise.amplitude_damping(0.1))
        >>> print(f"{result.infidelity:.10f} from {len(result.classes)} contractions")
        0.0242943744 from 4 contractions
    """
    noise = reusable(noise)
    budget = Budget.of(memory_budget, max_operations, devices, noise)
    problem = Problem(code, noise, budget, decoder, reduce, readout, max_weight, method, symmetries)
    solution = solve(problem, Solution)
    if is_traced(solution.infidelity):
        solution = checked_slopes(solution, problem)
    return ExactResult(solution, problem)
