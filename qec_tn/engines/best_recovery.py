"""A code given by its states, with the best of all recoveries."""

import warnings
from dataclasses import replace
from typing import NoReturn

import jax
import jax.numpy as jnp
import numpy as np

from qec_tn._util.arrays import Array, is_traced, primal
from qec_tn._util.errors import UnsupportedError
from qec_tn._util.shapes import Process
from qec_tn.channels import forms
from qec_tn.channels.traits import Structure
from qec_tn.decoders import semidefinite
from qec_tn.decoders.lookup import is_named
from qec_tn.decoders.semidefinite import Program, Recovery
from qec_tn.engines.engine import Cost, Engine
from qec_tn.engines.general_code import OutcomeChannels, States, on_sites, require_room
from qec_tn.network.run import state_vectors
from qec_tn.noise.nearby import concrete
from qec_tn.noise.on_sites import Changes
from qec_tn.problem import Problem
from qec_tn.results.selection import Ledger
from qec_tn.results.solution import ClassTotals, Solution, pytree
from qec_tn.results.summary import Summary
from qec_tn.symmetry.spaces import Syndrome
from qec_tn.symmetry.unitaries import OutcomeClass

# The infidelity, the chi matrices and the Kraus operators.
_Numbers = tuple[Array, Array, Array]
_LARGE_GAP = 1e-10
# A move of the encoder, and the least jump in its slope to report, relative to the infidelity.
_MOVE, _LEAST_BEND = 1e-7, 1e-4
_ONLY_INFIDELITY = (
    "With decoder='sdp' the recovery moves with the noise, so only result.infidelity has a slope, "
    "and only a first one. Use finite differences for anything else."
)


class Semidefinite(Engine):
    name, needs = "semidefinite program", ("GeneralCode", "decoder")

    def objection(self, problem: Problem) -> str | None:
        if not is_named(problem.decoder, "sdp"):
            return (
                "A GeneralCode brings its own recoveries. Leave out decoder, or take 'sdp' for the "
                "best recovery of all."
            )
        return States().objection(replace(problem, decoder="optimal"))

    def cost(self, problem: Problem) -> Cost:
        return _prepared(problem, on_sites(problem)[1].checked_changes())[2]

    def run(self, problem: Problem) -> Solution:
        code, noise = on_sites(problem)
        changes = noise.checked_changes()
        noisy, program, _ = _prepared(problem, changes)
        recovery = _solved(program)
        choi = np.einsum("kalb,ijab->ikjl", _choi_of(recovery), primal(noisy), optimize=True)
        chis = forms.choi_to_chi(choi.reshape(len(choi) ** 2, -1))[None]
        value = max(float(forms.diagonal(chis)[0, 1:].sum()), 0.0)
        numbers: _Numbers = (np.asarray(value), chis, recovery.kraus)
        if is_traced(code.isometry):
            _check_encoder(problem, changes, recovery, value)
        if noise.is_traced and _differ(changes, nudged := noise.nudged_changes()):
            # At the edge of a range many recoveries tie, so the slope is taken just inside.
            noisy, program, _ = _prepared(problem, nudged)
            numbers = _with_slope(numbers, noisy, _solved(program))
        elif is_traced(noisy):
            numbers = _with_slope(numbers, noisy, recovery)
        infidelity, chis, kraus = numbers
        classes = (OutcomeClass(0, (0,)),)
        shown = repr(code) if is_traced(code.isometry) else code
        common = (shown, self.name, Structure.GENERAL, problem.budget, infidelity)
        return BestRecovery(*common, classes, chis, np.zeros(()), recovery.gap, kraus)


def _prepared(problem: Problem, changes: Changes) -> tuple[Array, Program, Cost]:
    """The noisy code and its program, whose full cost shows only once its blocks are known."""
    code, noise = on_sites(problem)
    _checked_cost(problem, [])
    noisy = state_vectors.noisy_code(code.dims, noise.targets, code.isometry, changes)
    if is_traced(values := primal(noisy)):
        raise UnsupportedError(
            "decoder='sdp' needs the values of the noise and the encoder, so it cannot run under "
            "jax.jit or jax.vmap. Use a loop or sweep. jax.grad works by itself."
        )
    program = Program(np.asarray(values))
    return noisy, program, _checked_cost(problem, list(map(len, program.blocks)))


def _checked_cost(problem: Problem, blocks: list[int]) -> Cost:
    (code, noise), budget = on_sites(problem), problem.budget
    operations, memory = require_room(code, noise, None, budget)
    steps, held = semidefinite.cost(code.dimension, len(code.isometry), blocks)
    cost = Cost(Semidefinite.name, operations + steps, max(memory, held), lambda: 1)
    task = f"A semidefinite program on {max(blocks, default=len(code.isometry)):,} states"
    advice = "The Petz recovery costs less, and its infidelity is at most twice the best."
    budget.require_memory(cost.peak_memory, task, advice)
    budget.require_operations(cost.operations, task, advice)
    return cost


def _differ(first: Changes, second: Changes) -> bool:
    return not jax.tree.all(jax.tree.map(np.array_equal, concrete(first), concrete(second)))


def _solved(program: Program) -> Recovery:
    recovery = program.solve()
    if recovery.gap > _LARGE_GAP:
        warnings.warn(
            f"The search for the best recovery stopped up to {recovery.gap:.0e} short of the "
            "highest fidelity. See result.bounds.",
            stacklevel=2,
        )
    return recovery


def _choi_of(recovery: Recovery) -> np.ndarray:
    return np.tensordot(recovery.kraus, recovery.kraus.conj(), (0, 0))


def _weights(recovery: Recovery) -> np.ndarray:
    """Times the entries of the noisy code, they add up to the infidelity."""
    _, d, size = recovery.kraus.shape
    identity = np.eye(d * size).reshape(d, size, d, size)
    return (identity / d - _choi_of(recovery) / d**2).transpose(0, 2, 1, 3)


def _check_encoder(problem: Problem, changes: Changes, recovery: Recovery, value: float) -> None:
    """After a small move, a new recovery gains the move's square, unless the old one was tied."""
    code, noise = on_sites(problem)
    encoder = primal(code.isometry)
    move = np.random.default_rng(0).normal(size=(*encoder.shape, 2)) @ [1, 1j * encoder.imag.any()]
    left, _, right = np.linalg.svd(encoder + _MOVE * move / len(move) ** 0.5, full_matrices=False)
    moved = state_vectors.noisy_code(code.dims, noise.targets, left @ right, concrete(changes))
    rival = Program(noisy := np.asarray(moved)).solve()
    gain = ((_weights(recovery) - _weights(rival)) * noisy).sum().real
    if gain > 2 * recovery.gap + _LEAST_BEND * _MOVE * value:
        warnings.warn(
            "Several recoveries are equally good for this encoder, so the slope of the infidelity "
            "depends on the direction in which it moves, and the gradient is a mean over them. "
            "Add a little noise to the encoder to move off the tie.",
            stacklevel=2,
        )


def _with_slope(numbers: _Numbers, noisy: Array, recovery: Recovery) -> _Numbers:
    """At an optimum, the infidelity has the slope that it would have with the recovery held fixed.

    That is not so for the other numbers, whose slopes are NaN.
    """
    weights = _weights(recovery)
    held, fixed_weights = jax.custom_jvp(lambda _: numbers), jax.custom_jvp(lambda _: weights)

    @fixed_weights.defjvp
    def second_slope(*_: object) -> NoReturn:
        raise UnsupportedError(_ONLY_INFIDELITY)

    @held.defjvp
    def slopes(primals: tuple[Array], tangents: tuple[Array]) -> tuple[_Numbers, _Numbers]:
        slope = jnp.sum(fixed_weights(*primals) * tangents[0]).real
        chis, kraus = (slope * np.full_like(each, np.nan) for each in numbers[1:])
        return held(*primals), (slope, chis, kraus)

    return held(noisy)


@pytree("outcome_classes")
class BestRecovery(OutcomeChannels):
    """It has one outcome."""

    kraus: Array

    def recovery_kraus(self) -> Array:
        self._require_fixed()
        return self.kraus.copy()

    def recovery(self, syndrome: Syndrome) -> str:
        self.lacks("Pauli recovery", "Read result.recovery_kraus.")

    def average(self) -> Process:
        self._require_fixed()
        return super().average()

    def conditional(self, syndrome: Syndrome) -> Process:
        self._require_fixed()
        return super().conditional(syndrome)

    def totals(self) -> ClassTotals:
        self._require_fixed()
        return super().totals()

    def ledger(self) -> Ledger:
        self._require_fixed()
        return super().ledger()

    def summary(self) -> Summary:
        summary = super().summary()
        return summary._replace(title=f"{summary.title.rpartition(',')[0]}, best recovery")

    def _require_fixed(self) -> None:
        if is_traced(self.chis):
            raise UnsupportedError(_ONLY_INFIDELITY)
