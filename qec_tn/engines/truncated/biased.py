"""Sampled syndromes with truncated channels, and the bias that this can give their sums."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np

from qec_tn._util.arrays import Array, is_traced, namespace, primal
from qec_tn._util.errors import UnsupportedError
from qec_tn.channels import blocks, forms
from qec_tn.channels.channel import Channel
from qec_tn.channels.scaled import ScaledChannel
from qec_tn.channels.traits import Structure
from qec_tn.channels.truncated import TruncatedChannel, error_share
from qec_tn.decoders import optimal
from qec_tn.engines.sampled.kept_syndromes import SampledSyndromes
from qec_tn.engines.sampled.outcomes import (
    Contracted,
    Outcomes,
    decoded_outcomes,
    may_be_at_an_edge,
)
from qec_tn.engines.sampled.weighted import WeightedSums
from qec_tn.engines.truncated.entries import Contractor, pure_errors
from qec_tn.noise.model import MixtureModel, NoiseModel
from qec_tn.problem import Truncation
from qec_tn.results.estimate import plain_number

# Weights cannot be relied on to undo draws whose chances are off by more, on average.
_WORST_DRIFT, _SHOWN_DRIFT = 0.5, 0.001
# A run in which every shot fails alike has no standard error, but this is no reason for doubt.
_ROUNDING = 1e-12
INDEPENDENT_ONLY = "bond takes noise that is independent between qubits. Leave out bond."


class Biases(NamedTuple):
    """By syndrome."""

    # The relative error of its weight.
    weights: np.ndarray
    # How far its chance in a plain shot was from its probability, or 0 if it was not drawn so.
    drifts: np.ndarray


@dataclass(frozen=True, eq=False)
class TruncatedOutcomes(Outcomes):
    """`errors` are those of the diagonals of `chis`."""

    errors: Array

    def joined(self, other: Outcomes) -> "TruncatedOutcomes":
        assert isinstance(other, TruncatedOutcomes)
        errors = np.concatenate([self.errors, other.errors])[_firsts(self.keys, other.keys)]
        return TruncatedOutcomes.of(super().joined(other), errors)

    @staticmethod
    def of(plain: Outcomes, errors: Array) -> "TruncatedOutcomes":
        own = {each.name: getattr(plain, each.name) for each in fields(plain)}
        return TruncatedOutcomes(**own, errors=errors)


def truncated_outcomes(
    contractor: Contractor, model: NoiseModel, keys: np.ndarray, recoveries: np.ndarray | None
) -> TruncatedOutcomes:
    code, structure = contractor.code, contractor.shape.structure
    paulis, inside = pure_errors(code.tableau, keys), None
    found = contractor.blocks(model.tables(), paulis)
    if recoveries is None and is_traced(found.blocks) and may_be_at_an_edge(model):
        nudged = contractor.blocks(primal(model.nudged_tables()), paulis)
        inside = blocks.weights(structure, nudged.blocks)
    contracted = Contracted(structure, found.blocks, primal(found.exponents).astype(int))
    outcomes = decoded_outcomes(code, keys, contracted, recoveries, contractor.budget, inside)
    best = optimal.tied_for_best(contracted.weights).argmax(axis=1)
    choices = best if recoveries is None else recoveries
    errors = blocks.transformed(Structure.PAULI, primal(found.errors), choices)
    return TruncatedOutcomes.of(outcomes, errors)


@dataclass(frozen=True, eq=False)
class TruncatedEstimate(SampledSyndromes):
    truncation: Truncation
    biases: Biases

    @property
    def truncation_error(self) -> float:
        sums = self.sums
        terms = abs(self._moved().failure_terms)
        terms += abs(primal(sums.failure_terms)) * self.biases.weights
        bias = namespace(self._errors).asarray(sums.draws.total(terms))
        return plain_number(error_share(bias, primal(self.infidelity)))

    def _biases(self, right: Array, into: Array) -> tuple[Array, Array]:
        own, moved, scales = self.sums.outcomes, self._moved().outcomes, primal(self.sums.scales)
        chances = scales * (moved.traces + abs(primal(own.traces)) * self.biases.weights)
        failures = scales * (moved.failures + abs(primal(own.failures)) * self.biases.weights)
        return chances * (right + into), failures * right + chances * into

    def _moved(self) -> WeightedSums:
        """The sums of the errors, in place of the channels."""
        sums, errors = self.sums, self._errors
        weights, xp = forms.diagonal(primal(sums.outcomes.chis)), namespace(errors)
        classes = np.arange(4**self.code.k)
        if sums.outcomes.recoveries is None and self.code.k:
            # Where the best class is in doubt, its error can pass to the failure.
            unsure = (weights + errors)[:, 1:].max(axis=1) - (weights - errors)[:, 0]
            errors = errors + xp.outer(unsure.clip(0, errors[:, 0]), classes == 1)
        winners = np.broadcast_to(classes == 0, errors.shape)
        moved = replace(sums.outcomes, chis=forms.diagonal_matrix(errors), winners=winners)
        return replace(sums, outcomes=moved)

    @property
    def average(self) -> Channel:
        diagonal = forms.diagonal(primal(self.chi))
        errors = self.truncation_error * diagonal * (np.arange(len(diagonal)) > 0)
        return TruncatedChannel(self.chi, np.zeros((), int), errors)

    @property
    def channels(self) -> Channel:
        own, plain = super().channels, self._plain
        assert isinstance(own, ScaledChannel)
        errors = self.sums.kept[plain, None] * self._errors[plain]
        return TruncatedChannel(own.matrix, own.exponent, errors)

    def bounds(self) -> tuple[float, float]:
        return 0.0, 1.0

    def notes(self) -> list[str]:
        error = f"relative truncation error {self.truncation_error:.1e}"
        drift = f"the shots' chances were off by {self._drift:.1%} on average, which weights undo"
        drifts = [drift] * (self._drift >= _SHOWN_DRIFT)
        return [*super().notes(), *drifts, f"{error}, with {self.truncation.setting}"]

    @property
    def warnings(self) -> list[str]:
        rtol, error = self.truncation.rtol, self.truncation_error
        if rtol is None or is_traced(error) or error <= rtol:
            return super().warnings
        return [*super().warnings, short_of(rtol, error)]

    @property
    def _drift(self) -> float:
        counts = self.sums.draws.counts[0]
        return float(counts @ self.biases.drifts / counts.sum())

    def _doubts(self) -> Iterator[str]:
        yield from super()._doubts()
        if not (self.truncation_error - _ROUNDING) * primal(self.infidelity) <= self.stderr:
            yield "the truncation error is larger than it. Raise bond, or lower bond_rtol."
        elif self._drift > _WORST_DRIFT:
            yield "the shots are far from their true distribution. Raise bond."

    @property
    def _errors(self) -> Array:
        assert isinstance(self.sums.outcomes, TruncatedOutcomes)
        return self.sums.outcomes.errors

    def _outcomes_under(self, model: NoiseModel | MixtureModel) -> tuple[Outcomes, int]:
        if isinstance(model, MixtureModel) or model.layers:
            raise UnsupportedError(INDEPENDENT_ONLY)
        own = replace(self.truncation, store=None)
        contractor = Contractor(self.code, model.shape, model.slots, own, self.basis.budget)
        keys, recoveries = self.sums.draws.keys, self.sums.outcomes.recoveries
        contractor.require_room(len(keys))
        return truncated_outcomes(contractor, model, keys, recoveries), len(keys)

    def _ceiling_under(self, model: NoiseModel | MixtureModel) -> float:
        return 1.0

    def merged(self, other: Self) -> Self:
        first = _firsts(self.sums.draws.keys, other.sums.draws.keys)
        columns = zip(self.biases, other.biases, strict=True)
        biases = Biases(*(np.concatenate(pair)[first] for pair in columns))
        return replace(super().merged(other), biases=biases)


def short_of(rtol: float, error: float) -> str:
    return (
        f"The truncation error is {error:.1e}, and did not reach bond_rtol = {rtol:g}. The next "
        "bond would pass max_operations or memory_budget, or the last one did not help."
    )


def _firsts(own: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    return np.unique(np.concatenate([own, theirs]), return_index=True)[1]
