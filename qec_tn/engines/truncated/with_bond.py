"""The engines that `bond` asks for. Nothing is truncated without it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from qec_tn._util.arrays import is_traced, primal
from qec_tn._util.budget import TooLargeError
from qec_tn.algebra import pauli
from qec_tn.channels import blocks
from qec_tn.channels.channel import Channel
from qec_tn.channels.traits import Structure
from qec_tn.channels.truncated import TruncatedChannel
from qec_tn.codes.concatenated import has_gauge
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.engines.engine import Cost, Engine
from qec_tn.engines.sampled.stopping import sampling_of, until_enough
from qec_tn.engines.truncated.biased import INDEPENDENT_ONLY, short_of
from qec_tn.engines.truncated.entries import Contractor
from qec_tn.engines.truncated.shots import TruncatedSampler
from qec_tn.network.planar.layouts import planar_width
from qec_tn.network.run.launch import DeviceFullError
from qec_tn.noise.model import NoiseModel
from qec_tn.problem import Problem
from qec_tn.results.estimate import Estimate

_TAKEN = ("bond", "shots", "decoder", "readout")
# An exact boundary of so many bits costs more than a truncated one.
_WIDE_BITS = 23


class TruncatedSyndromes(Engine):
    name, needs = "truncated syndromes", ("bond", "syndromes")

    def objection(self, problem: Problem) -> str | None:
        return _objection(problem, *self.needs)

    def cost(self, problem: Problem) -> Cost:
        return Cost(self.name, *_contractor(problem).require_room(len(problem.recoveries or ())))

    def run(self, problem: Problem) -> Channel:
        contractor = _contractor(problem)
        recoveries, _ = pauli.parse_all(problem.recoveries or (), problem.code.n, "Recovery")
        contractor.require_room(len(recoveries))
        found = contractor.blocks(problem.model.tables(), recoveries)
        chis = blocks.to_chi(contractor.shape.structure, found.blocks)
        channels = TruncatedChannel(chis, primal(found.exponents).astype(int), primal(found.errors))
        errors, rtol = channels.truncation_error, contractor.truncation.rtol
        if rtol and not is_traced(errors) and (errors > rtol).any():
            warnings.warn(short_of(rtol, float(errors.max())), stacklevel=8)
        return channels


class TruncatedSampling(Engine):
    name, needs = "truncated sampling", ("bond", "shots")

    def objection(self, problem: Problem) -> str | None:
        return _objection(problem, *_TAKEN)

    def cost(self, problem: Problem) -> Cost:
        return Cost(self.name, *TruncatedSampler(problem).cost(sampling_of(problem).shots))

    def run(self, problem: Problem) -> Estimate:
        return until_enough(sampling_of(problem), TruncatedSampler(problem).up_to)


@contextmanager
def offering_bond(problem: Problem) -> Iterator[None]:
    """Adds to a refusal for size, if truncation would help."""
    try:
        yield
    except TooLargeError as refusal:
        if isinstance(refusal, DeviceFullError) or not _would_help(problem):
            raise
        where = "" if {"shots", "syndromes"} & set(problem.features) else " to sample"
        raise TooLargeError(
            f"{refusal} This code lies in two dimensions, so giving bond=16{where} (--bond) "
            "truncates the contraction and states its error."
        ) from None


def _would_help(problem: Problem) -> bool:
    code = problem.code
    if (
        not isinstance(code, StabilizerCode)
        or has_gauge(code)
        or problem.beyond(*_TAKEN[1:], "syndromes", "max_weight")
    ):
        return False
    shape = NoiseModel(problem.noise, code.n).shape
    sides = [shape.supports] + [shape.switch_sets] * (shape.structure is Structure.GENERAL)
    bits = sum(np.log2(list(map(len, groups))).mean() / 2 for groups in sides)
    return bits * planar_width(code) >= _WIDE_BITS


def _objection(problem: Problem, *taken: str) -> str | None:
    extra = problem.beyond(*taken)
    if extra is None and has_gauge(problem.code):
        return "bond cannot trace out the gauge qubits of a SubsystemCode. Leave out bond."
    if extra in ("GeneralCode", "concatenation", "LevelByLevel", "exact_levels"):
        return "bond takes a stabilizer code of one level. Give code.flatten(), or leave out bond."
    if extra == "correlated noise":
        return INDEPENDENT_ONLY
    return extra and f"bond cannot be combined with {extra}. Leave out one of them."


def _contractor(problem: Problem) -> Contractor:
    model, truncation = problem.model, problem.truncation
    assert isinstance(model, NoiseModel) and truncation is not None
    return Contractor(problem.flat, model.shape, model.slots, truncation, problem.budget)
