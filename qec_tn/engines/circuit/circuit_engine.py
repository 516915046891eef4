"""The engine for a `Circuit`."""

import warnings

import jax
import numpy as np

from qec_tn._util.arrays import Array, Scalar, is_traced, namespace, nan_unless, on_host, primal
from qec_tn._util.errors import UnsupportedError
from qec_tn.channels import checks
from qec_tn.channels.traits import Structure
from qec_tn.circuits.noise_keys import KeyedNoise
from qec_tn.circuits.stim_circuit import Circuit
from qec_tn.circuits.twirl import twirled_text
from qec_tn.decoders.lookup import is_optimal
from qec_tn.engines.circuit.admission import blueprint_for, planning_memory
from qec_tn.engines.circuit.blueprint import Blueprint
from qec_tn.engines.circuit.circuit_kernels import outcome_of
from qec_tn.engines.circuit.pattern_decoders import (
    CALL_OPERATIONS,
    PatternDecoder,
    custom_decoder,
    matching_decoder,
)
from qec_tn.engines.circuit.pattern_table import PatternTable
from qec_tn.engines.engine import Cost, Engine
from qec_tn.network.run.launch import kernel
from qec_tn.network.run.small_jobs import stays_on_host
from qec_tn.noise.nearby import concrete
from qec_tn.problem import Problem
from qec_tn.results.detections import FEW_DIGITS

_ADVICE = {
    "shots": "Leave out shots: the result is exact. To draw shots, use Stim's own sampler.",
    "syndromes": "It has no logical channels. Read pattern_chances() of logical_noise's result.",
    "readout": "Write readout errors in the circuit, as in M(0.01), or pass {'M': 0.01}.",
    "max_weight": "To make the job smaller, keep fewer detectors with detectors=.",
    "LevelByLevel": "Take the decoder 'optimal' or 'matching', or a function.",
    "correlated noise": "Put noise.local under a key, as in {'TICK': noise.local(...)}.",
}

_compiled = kernel(jax.jit(outcome_of, static_argnums=(0, 1)))


class Trellis(Engine):
    """Two sweeps over the flows of a circuit, and a Walsh-Hadamard transform."""

    name = "circuit"
    needs = ("Circuit",)

    def objection(self, problem: Problem) -> str | None:
        if feature := problem.beyond("Circuit", "decoder", "reduce"):
            return f"A Circuit takes no {feature}. {_ADVICE.get(feature, 'Leave it out.')}"
        if isinstance(decoder := problem.decoder, str) and decoder not in ("optimal", "matching"):
            return f"A Circuit has no decoder {decoder!r}. {_ADVICE['LevelByLevel']}"
        return None

    def cost(self, problem: Problem) -> Cost:
        blueprint = _prepared(problem)[1]
        memory = max(blueprint.peak_memory, planning_memory(blueprint.circuit))
        return Cost(self.name, _operations(problem, blueprint), memory)

    def run(self, problem: Problem) -> PatternTable:
        noise, blueprint = _prepared(problem)
        values = blueprint.values(noise.channels, noise.probabilities)
        inside, nudged = (noise.channels, noise.probabilities), None
        if is_traced(values):
            rates = jax.tree.map(checks.nudged_probability, noise.probabilities)
            inside = concrete(([each.nudged() for each in noise.channels], rates))
            if is_traced(primal(values)) or not _same(
                inside, (noise.channels, noise.probabilities)
            ):
                nudged = blueprint.values(*inside)
            if not is_traced(primal(values)):
                blueprint.require_gradient(problem.budget)

        def outcome(guesses: np.ndarray | None) -> tuple[Scalar, Array]:
            fixed, share = (
                (blueprint.meeting, blueprint.floor),
                blueprint.host_share(problem.budget),
            )
            if not is_traced(values) and stays_on_host((hash(problem.code), share), share):
                return outcome_of(*fixed, blueprint.host_wiring, values, None, guesses)
            return _compiled(*fixed, blueprint.wiring, values, nudged, guesses)

        decoder, guesses = _decoder(problem, blueprint, inside), None
        if decoder is not None:
            known = None if is_traced(values) else lambda: on_host(outcome(None)[1])
            guesses = decoder.table(blueprint, known)
        failure, chances = (nan_unless(noise.is_valid, on_host(x)) for x in outcome(guesses))
        # Drops a negative rounding error and keeps the slope.
        failure = failure - namespace(primal(failure)).minimum(primal(failure), 0)
        _warn_near_floor(primal(failure), blueprint)
        common = (problem.code, self.name, Structure.GENERAL, problem.budget, on_host(failure))
        inputs = (values, noise.probabilities, nudged, guesses)
        return PatternTable(*common, blueprint, decoder, chances, *inputs)


def _warn_near_floor(failure: Array, blueprint: Blueprint) -> None:
    if is_traced(failure) or not blueprint.circuit.observables:
        return
    if failure < FEW_DIGITS * blueprint.floor:
        warnings.warn(
            f"The failure {failure:.1e} is not far above the rounding floor of this circuit, "
            f"{blueprint.floor:.1e}. It is known only to within that floor.",
            stacklevel=2,
        )


def _prepared(problem: Problem) -> tuple[KeyedNoise, Blueprint]:
    assert isinstance(problem.code, Circuit)
    noise = KeyedNoise(problem.code, problem.noise)
    blueprint = blueprint_for(problem.code, noise.shapes, problem.budget)
    problem.budget.require_operations(
        _operations(problem, blueprint),
        "Decoding every pattern",
        "Or keep fewer detectors with detectors=, or take the 'optimal' decoder.",
    )
    return noise, blueprint


def _operations(problem: Problem, blueprint: Blueprint) -> int:
    calls = 0 if is_optimal(problem.decoder) else 2**blueprint.circuit.detector_count
    return blueprint.operations + CALL_OPERATIONS * calls


def _same(first: object, second: object) -> bool:
    one, other = (jax.tree.leaves(concrete(each)) for each in (first, second))
    return len(one) == len(other) and all(map(np.array_equal, one, other))


def _decoder(problem: Problem, blueprint: Blueprint, numbers: tuple) -> PatternDecoder | None:
    if is_optimal(problem.decoder):
        return None
    if not isinstance(problem.decoder, str):
        return custom_decoder(blueprint.circuit, problem.decoder)  # type: ignore[arg-type]
    if is_traced(*jax.tree.leaves(numbers)):
        raise UnsupportedError(
            "'matching' takes its weights from the noise, so it cannot run under jax.jit or "
            "jax.vmap. Use jax.grad alone or sweep, or fix the weights in a function of your own."
        )
    return matching_decoder(blueprint.circuit, twirled_text(blueprint.program, *numbers))
