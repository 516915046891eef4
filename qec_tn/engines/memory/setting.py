"""A problem about a memory, in the parts that its engines share."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from qec_tn._util.arrays import Array, namespace
from qec_tn.channels.traits import Structure
from qec_tn.codes.concatenated import has_gauge
from qec_tn.codes.memory import Memory
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.decoders.lookup import is_optimal
from qec_tn.engines.classes.class_channels import ClassChannels
from qec_tn.engines.classes.per_class import Classes
from qec_tn.engines.memory.filtering import Round
from qec_tn.engines.memory.history_decoders import Choose, history_decoder, is_matching
from qec_tn.engines.memory.transitions import TransitionJob, transition_job
from qec_tn.noise.model import is_correlated, structures_of
from qec_tn.problem import GATES, Problem

_TAKEN = ("Memory", "readout", "decoder", "reduce", "symmetries", "correlated noise")


def objection_to(problem: Problem, *more: str) -> str | None:
    extra = problem.beyond(*_TAKEN, *more)
    if extra == "syndromes":
        return "A Memory has histories. Use conditional on a result, or the channels of a sample."
    if extra == GATES:
        return (
            "A logical gate is not defined outside the code space, so logical gates need a Memory "
            "with correct='each_round', no readout and no shots. Pass decoder='optimal'."
        )
    if extra is None and _remembers_gauge(problem):
        return (
            "Under this noise the gauge qubits of a SubsystemCode carry a state from round to "
            "round, which a Memory does not follow. Give Pauli noise, such as noise.twirled(), or "
            "fix the gauge in a StabilizerCode."
        )
    return extra and f"This Memory cannot take {extra}. Leave it out."


def _remembers_gauge(problem: Problem) -> bool:
    once = Setting(problem).once
    if not has_gauge(once.code):
        return False
    models = [once.model] if is_correlated(once.noise) else once.nesting.first_level
    return any(structures_of(each) != {Structure.PAULI} for each in models)


@dataclass(eq=False)
class Setting:
    problem: Problem

    @property
    def memory(self) -> Memory:
        return cast(Memory, self.problem.code)

    @cached_property
    def once(self) -> Problem:
        """One exact round of the same code."""
        return replace(self.problem, code=self.memory.code, sampling=None)

    @property
    def code(self) -> StabilizerCode:
        return self.once.flat

    @property
    def is_each_round(self) -> bool:
        return self.memory.correct == "each_round"

    @property
    def is_misread(self) -> bool:
        return self.problem.readout is not None

    @property
    def uses_table(self) -> bool:
        """Whether the decoder sees one syndrome at a time."""
        decoder = self.problem.decoder
        return self.is_each_round or not (
            is_optimal(decoder) or is_matching(decoder) or callable(decoder)
        )

    @property
    def decoder_name(self) -> str:
        decoder = self.problem.decoder
        return (
            str(decoder) if isinstance(decoder, str) or self.problem.is_level_by_level else "custom"
        )

    @cached_property
    def job(self) -> TransitionJob:
        return transition_job(self.code, self.once.model, self.problem.reduce, self.problem.budget)

    @cached_property
    def round(self) -> Round:
        table = self.table if self.is_each_round else None
        return Round(
            self.job.packing, self.job.transitions(self.once.model), self.once.confusion, table
        )

    @cached_property
    def decoded_once(self) -> ClassChannels:
        return Classes().channels(self.once)

    @cached_property
    def table(self) -> Array:
        """The logical class of each syndrome's recovery, exactly as in a job of one round."""
        found, indices = self.decoded_once, np.arange(self.job.sectors)
        classes = found.orbits.frames.push_forward(indices[:, None], np.arange(4**self.code.k))
        choices = found.choices(indices)[:, None]
        return namespace(choices).take_along_axis(classes.astype(int), choices, axis=1)[:, 0]

    @cached_property
    def choose(self) -> Choose | None:
        """The last recovery. None if it is the best one for the history."""
        if self.is_each_round and not self.is_misread:  # Nothing is left to correct.
            return lambda histories: 0 * histories[:, -1]
        if self.uses_table:
            return lambda histories: np.asarray(self.table)[histories[:, -1]]
        if is_optimal(self.problem.decoder):
            return None
        return history_decoder(self.code.tableau, self.problem.decoders[0], self.is_misread)
