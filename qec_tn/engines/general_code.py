"""The logical channels of a code given by its states."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from qec_tn._util.arrays import (
    Array,
    Scalar,
    absolute,
    is_traced,
    namespace,
    nan_unless,
    on_host,
    primal,
)
from qec_tn._util.budget import Budget
from qec_tn._util.shapes import Process
from qec_tn.channels import checks, forms
from qec_tn.channels.channel import Channel, ChiChannel
from qec_tn.channels.traits import Structure
from qec_tn.codes.general import GeneralCode
from qec_tn.engines.engine import Cost, Engine
from qec_tn.network.run import state_vectors
from qec_tn.noise.on_sites import Changes, SiteNoise
from qec_tn.problem import Problem
from qec_tn.results.listings import Listing
from qec_tn.results.means import Metric
from qec_tn.results.selection import Ledger
from qec_tn.results.solution import ClassTotals, Solution, pytree
from qec_tn.results.summary import MAX_ROWS, Summary
from qec_tn.symmetry.spaces import Syndrome
from qec_tn.symmetry.unitaries import OutcomeClass, StateSymmetries, find_symmetries

_EPSILON = float(np.finfo(float).eps)
_PETZ_SLOPE_ERROR = 1e-4


class States(Engine):
    name, needs = "states", ("GeneralCode",)

    def objection(self, problem: Problem) -> str | None:
        extra = problem.beyond(*self.needs, "reduce", "correlated noise")
        if extra == "shots":
            return (
                "Sampling needs a stabilizer code. A GeneralCode is always exact: leave out shots."
            )
        return extra and f"A GeneralCode brings its own recoveries. Leave out {extra}."

    def cost(self, problem: Problem) -> Cost:
        group, operations, memory = _prepared(*on_sites(problem), problem.reduce, problem.budget)
        return Cost(self.name, operations, memory, lambda: len(group.syndrome_classes()))

    def run(self, problem: Problem) -> Solution:
        return _solved(*on_sites(problem), problem.reduce, problem.budget)


def on_sites(problem: Problem) -> tuple[GeneralCode, SiteNoise]:
    assert isinstance(problem.code, GeneralCode)
    return problem.code, SiteNoise(problem.noise, problem.code.dims)


def _prepared(
    code: GeneralCode, noise: SiteNoise, reduce: bool, budget: Budget
) -> tuple[StateSymmetries, int, int]:
    """The symmetries, the operations and the bytes. A traced encoder can move in any direction."""
    require_room(code, noise, None if code.cospaces is None else 1, budget)
    group = StateSymmetries(code, (), 1)
    if reduce and not is_traced(code.isometry) and (code.recoveries or code.symmetries):
        group = find_symmetries(code, noise)
    outcomes = None if code.cospaces is None else len(group.syndrome_classes())
    return group, *require_room(code, noise, outcomes, budget)


def require_room(
    code: GeneralCode, noise: SiteNoise, outcomes: int | None, budget: Budget
) -> tuple[int, int]:
    operations, memory = state_vectors.cost(code.dims, code.dimension, noise.targets, outcomes)
    task = f"A general code in {len(code.isometry):,} dimensions"
    advice = "A StabilizerCode needs no matrix of that size."
    budget.require_memory(memory, task, advice)
    budget.require_operations(operations, task, advice)
    return operations, memory


def _solved(code: GeneralCode, noise: SiteNoise, reduce: bool, budget: Budget) -> Solution:
    changes, network = noise.checked_changes(), (code.dims, noise.targets, code.isometry)
    group = _prepared(code, noise, reduce, budget)[0]
    classes = tuple(group.syndrome_classes())
    leakage: Array = np.zeros(())
    error: Scalar
    if code.cospaces is None:
        chi, lost = state_vectors.petz_chi(*network, changes)
        if noise.is_traced:
            # At the edge of a range the support jumps, so the slope is taken just inside.
            nudged = noise.nudged_changes()
            inside, lost_inside = state_vectors.petz_chi(*network, nudged)
            is_small = primal(lost_inside) < _PETZ_SLOPE_ERROR * checks.NUDGE
            is_resolved = is_small | _are_close(changes, nudged)
            chi = primal(chi) + _slope_only(inside, is_resolved)
        chis = on_host(chi)[None]
        error = len(code.isometry) * state_vectors.PETZ_CUTOFF + primal(lost)
    else:
        maps = code.cospaces[np.array([each.representative for each in classes])]
        chis = _for_members(on_host(state_vectors.outcome_chis(*network, changes, maps)), group)
        strength = sum(absolute(primal(choi)).max() for part in changes.chois for choi in part)
        error = 16 * _EPSILON * len(code.cospaces) * (strength + _EPSILON)
        if code.measurement is not None or code.cospaces[:, 0].size < len(code.isometry):
            leakage, error = 1 - forms.diagonal(chis).sum(), error + 16 * _EPSILON
    chis = nan_unless(code.is_valid, chis)
    infidelity = forms.diagonal(chis)[:, 1:].sum() + leakage
    # A traced encoder must not outlive its trace in the static part of the result.
    shown = repr(code) if is_traced(code.isometry) else code
    common = (shown, States.name, Structure.GENERAL, budget, infidelity)
    return OutcomeChannels(*common, classes, chis, leakage, error)


def _are_close(first: Changes, second: Changes) -> Array:
    """Closer than any nudge."""
    gaps = jax.tree.leaves(jax.tree.map(lambda a, b: absolute(primal(a - b)).max(), first, second))
    return namespace(*gaps).array(gaps).max() < checks.NUDGE / 100


def _slope_only(chi: Array, is_resolved: Array) -> Array:
    """Zero, with the derivatives of chi, or with NaN for them."""

    @jax.custom_jvp
    def zero(value: Array, factor: Array) -> Array:
        return jnp.zeros_like(value)

    @zero.defjvp
    def slope(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
        return zero(*primals), tangents[0] * primals[1]

    if not is_traced(is_resolved) and not is_resolved:
        warnings.warn(
            "The Petz recovery has no slope that float64 can resolve here, where the noise all but "
            "erases a state, so the gradient is NaN. Differentiate at weaker noise.",
            stacklevel=2,
        )
    return zero(chi, jnp.where(is_resolved, 1.0, jnp.nan))


def general_channels(
    code: GeneralCode, noise: SiteNoise, recoveries: Sequence[Any], budget: Budget
) -> Channel:
    operators = code.parsed(recoveries, "Each recovery")
    if not operators:
        raise ValueError("Give at least one recovery.")
    require_room(code, noise, len(operators), budget)
    maps, changes = code.spaces_of(operators), noise.checked_changes()
    chis = state_vectors.outcome_chis(code.dims, noise.targets, code.isometry, changes, maps)
    return ChiChannel(nan_unless(code.is_valid, on_host(chis)))


def _for_members(chis: Array, group: StateSymmetries) -> Array:
    labels, after, before = group.frames
    if len(labels) == len(chis):
        return chis
    basis = forms.from_coefficients(np.eye(chis.shape[-1]))
    turns = forms.pauli_coefficients(after[:, None] @ basis @ before.conj().swapaxes(1, 2)[:, None])
    return turns.swapaxes(1, 2) @ chis[labels] @ turns.conj()


@pytree("outcome_classes")
class OutcomeChannels(Solution):
    """Outcomes are numbered like the recoveries. The Petz recovery has one."""

    outcome_classes: tuple[OutcomeClass, ...]
    chis: Array
    lost: Array
    error: Scalar

    @property
    def dimension(self) -> int:
        return math.isqrt(self.chis.shape[-1])

    def outside(self) -> Scalar:
        return self.lost

    def rounding_error(self) -> Scalar:
        return self.error

    def average(self) -> Process:
        return on_host(self.chis).sum(axis=0)

    def recovery(self, syndrome: Syndrome) -> str:
        self.lacks("Pauli recovery", "Outcome j has the code's recovery number j.")

    def classes(self) -> Sequence[OutcomeClass]:
        return self.outcome_classes

    def class_index(self, syndrome: Syndrome) -> int:
        outcome = self._outcome(syndrome)
        return next(i for i, each in enumerate(self.outcome_classes) if outcome in each.members)

    def conditional(self, syndrome: Syndrome) -> Process:
        return on_host(self.chis)[self._outcome(syndrome)]

    def totals(self) -> ClassTotals:
        weights = forms.diagonal(on_host(self.chis))
        rows = [weights[np.array(each.members)].sum(axis=0) for each in self.outcome_classes]
        summed = namespace(weights).stack(rows)
        return ClassTotals(summed.sum(axis=1), summed[:, 1:].sum(axis=1))

    def ledger(self) -> Ledger:
        """What lies in no cospace has no outcome, and so is rejected."""
        chis = on_host(self.chis)
        weights = forms.diagonal(chis)
        return Ledger(
            Listing.of_numbers(len(chis)),
            weights.sum(axis=1),
            weights[:, 1:].sum(axis=1),
            lambda mask: chis[mask].sum(axis=0),
            lambda _: (self.error, self.error),
            floors=lambda: self.error / len(chis),
            rest=self.outside,
        )

    def mean(self, metric: Metric) -> float:
        return float(metric(on_host(self.chis)).sum())

    def summary(self) -> Summary:
        title = str(self.code).strip("<>")
        if not self.is_concrete:
            return Summary(title)
        listed = sorted(zip(self.outcome_classes, *self.totals(), strict=True), key=lambda c: -c[1])
        rows = [
            [str(each.representative), str(each.size), *(f"{x:.6e}" for x in numbers)]
            for each, *numbers in listed[:MAX_ROWS]
        ]
        notes = [f"{len(listed) - len(rows)} more classes"] * (len(listed) > len(rows))
        notes += [f"outside the cospaces {self.lost:.6e}"] * bool(self.lost)
        notes += [f"infidelity {self.infidelity:.12g} +- {self.error:.0e}"]
        return Summary(title, [["outcome", "size", "probability", "infidelity"], *rows], notes)

    def _outcome(self, outcome: Syndrome) -> int:
        count = self.chis.shape[-3]
        if not isinstance(outcome, int | np.integer) or not 0 <= outcome < count:
            raise ValueError(f"An outcome is a number from 0 to {count - 1}, got {outcome!r}.")
        return int(outcome)
