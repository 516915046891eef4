"""Exact results as records: their numbers, and the job that gave them."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import NoReturn, cast

import numpy as np

from qec_tn._util.arrays import Array, Scalar, require_concrete
from qec_tn._util.budget import Budget, TooLargeError
from qec_tn._util.errors import UnavailableError
from qec_tn.algebra import pauli
from qec_tn.channels.channel import Channel
from qec_tn.channels.traits import Structure
from qec_tn.codes.concatenated import flattened
from qec_tn.codes.experiment import Experiment
from qec_tn.codes.general import GeneralCode
from qec_tn.codes.memory import Memory
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.decoders.compressed import CompressedDecoder
from qec_tn.decoders.level_by_level import LevelByLevel
from qec_tn.decoders.lookup import DecoderLike, is_named, table_for
from qec_tn.engines.classes.job import space_for
from qec_tn.engines.engine import takers
from qec_tn.engines.registry import ENGINES, solve
from qec_tn.problem import Problem
from qec_tn.results.deferred import DeferredChannel
from qec_tn.results.detections import Detections
from qec_tn.results.exact_result import ExactResult, parts_of_result
from qec_tn.results.means import Metric
from qec_tn.results.rules import Rule
from qec_tn.results.selection import Groups, Selection
from qec_tn.results.solution import ClassTotals, ClassView, Solution
from qec_tn.results.summary import Summary
from qec_tn.saving.circuit_records import circuit_record, circuit_result_from
from qec_tn.saving.definitions import (
    Record,
    code_from,
    code_record,
    group_from,
    group_record,
    noise_from,
    noise_record,
)
from qec_tn.saving.selection_records import MAX_LEDGER_CHECKS, ledger_from, ledger_record
from qec_tn.symmetry.group import Symmetries
from qec_tn.symmetry.spaces import Syndrome
from qec_tn.symmetry.views import LazySequence

_MAX_STORED_CLASSES = 10_000
# Saving must not take far longer than the job did. So it lists the classes of a route that did not
# list them only up to so many syndromes, and takes a mean over only so many entries of chi.
_MAX_LISTED_SYNDROMES = 2**16
_MAX_AVERAGED_ENTRIES = 2**24
_CLASS_COLUMNS = ("representative", "size", "probability", "infidelity")


def result_record(result: ExactResult) -> Record:
    solution, problem = parts_of_result(result)
    if isinstance(solution, _Stored):
        return solution.record
    if problem is None:
        raise TypeError(
            "This result came out of a JAX transformation, so it no longer knows its job. Save "
            "one straight from logical_noise, or use sweep."
        )
    require_concrete(solution.infidelity, "save")
    if isinstance(solution, Detections):
        return circuit_record(solution, problem)
    job = {name: getattr(problem, name) for name in ("reduce", "max_weight", "method")} | {
        "noise": noise_record(problem.noise),
        "readout": noise_record(problem.readout),
        "decoder": _decoder_record(problem),
        "symmetries": problem.symmetries and group_record(problem.symmetries.group),
        "budget": problem.budget[:2],
    }
    names = ("infidelity", "rounding_error", "bounds", "leakage", "method")
    numbers = {name: getattr(result, name) for name in names} | {"text": repr(result)}
    with suppress(TooLargeError, UnavailableError):
        numbers["round_channel"] = result.round_channel.chi
    with suppress(UnavailableError):
        numbers["recovery_kraus"] = result.recovery_kraus
    if solution.is_listed or 2**problem.flat.tableau.checks <= _MAX_LISTED_SYNDROMES:
        # The loaded result refuses in the same way when it is asked.
        with suppress(TooLargeError, UnavailableError):
            numbers["average"] = result.average.chi
            # Level by level there are no classes, but a code of one level has a mean.
            count = 1 if problem.is_level_by_level else len(result.classes)
            if count <= _MAX_STORED_CLASSES and not problem.is_level_by_level:
                rows = [[getattr(c, x) for x in _CLASS_COLUMNS] for c in result.classes]
                numbers["classes"] = rows
            if count * solution.dimension**4 <= _MAX_AVERAGED_ENTRIES:
                numbers["mean_unitarity"] = result.mean_unitarity
    is_small = isinstance(problem.code, GeneralCode) or (
        not problem.kinds and solution.code.checks <= MAX_LEDGER_CHECKS
    )
    if is_small and not solution.is_partial:
        numbers |= ledger_record(solution)
    return {"code": code_record(problem.code), "job": job, "numbers": numbers}


def result_from(record: Record) -> ExactResult:
    if "circuit" in record["code"]:
        return circuit_result_from(record)
    job, code = record["job"], code_from(record["code"])
    decoder, symmetries = job["decoder"], job["symmetries"]
    if isinstance(decoder, dict):
        decoder = LevelByLevel(*decoder["level_by_level"])
    elif decoder is None:
        decoder = _lost_decoder
    elif isinstance(decoder, list) and not isinstance(code, Experiment):
        decoder = {flattened(code).syndrome(recovery): recovery for recovery in decoder}.get
    if symmetries is not None:
        flat = flattened(code.code if isinstance(code, Memory) else code)
        symmetries = Symmetries(flat, group_from(symmetries, flat))
    options = (noise_from(job["readout"]), job["max_weight"], job["method"], symmetries)
    budget = Budget.of(*job["budget"])
    problem = Problem(code, noise_from(job["noise"]), budget, decoder, job["reduce"], *options)
    return ExactResult(_Stored(record, problem), problem)


def _lost_decoder(*_: object) -> NoReturn:
    raise UnavailableError(
        "The decoder was a function, which a file cannot hold. Run the job again."
    )


def _decoder_record(problem: Problem) -> object:
    def listed(code: StabilizerCode, decoder: DecoderLike) -> list[str]:
        space = space_for(code, problem.max_weight, problem.budget)
        table = table_for(code, decoder, space, problem.budget)
        return [pauli.spell(table.error(index)) for index in range(space.size)]

    found = problem.described_decoder(listed)
    return {"level_by_level": found} if problem.is_level_by_level else found


class _Stored(Solution):
    """What was not stored, such as `conditional`, runs the job once. What it lacks never does."""

    def __init__(self, record: Record, problem: Problem) -> None:
        self.record, self._numbers, self._problem = record, record["numbers"], problem
        method = self._numbers.get("method") or next(takers(ENGINES, problem)).name
        infidelity = cast(Array, np.float64(self._numbers["infidelity"]))
        super().__init__(problem.code, method, Structure.GENERAL, problem.budget, infidelity)

    @property
    def is_pauli(self) -> bool:
        return self.rerun.is_pauli

    @property
    def is_partial(self) -> bool:
        if (weight := self._problem.max_weight) is None:
            return False
        code = self._problem.flat
        return space_for(code, weight, self.budget).size < 2**code.tableau.checks

    def defers(self, part: str) -> bool:
        if part == "after_ideal_round":
            if self._is_misread:
                return not self.is_partial
            return not self._is_general and self.defers("average")
        if part == "classes" and self._has_no_classes:
            return False
        return part in ("average", "classes", "channel") and part not in self._numbers

    @property
    def _is_misread(self) -> bool:
        """An experiment ends with a perfect round of its own."""
        return self._problem.readout is not None and not self._problem.kinds

    @property
    def _has_no_classes(self) -> bool:
        return self._problem.is_level_by_level or bool(self._problem.kinds)

    def round_channel(self) -> Array:
        stored = self._numbers.get("round_channel")
        return super().round_channel() if stored is None else stored

    def unitarity(self) -> float:
        if "mean_unitarity" in self._numbers:
            return self._numbers["mean_unitarity"]
        return super().unitarity()

    def rounding_error(self) -> Scalar:
        return self._numbers["rounding_error"]

    def bounds(self) -> tuple[Array, Array]:
        return tuple(self._numbers["bounds"])

    def outside(self) -> Scalar:
        return self._numbers.get("leakage", 0.0)

    def summary(self) -> Summary:
        return Summary.from_text(self._numbers["text"])

    def average(self) -> Array:
        return self._numbers["average"] if "average" in self._numbers else self.rerun.average()

    def classes(self) -> Sequence[ClassView]:
        if "classes" in self._numbers:
            rows = self._numbers["classes"]
            return LazySequence(len(rows), partial(_StoredClass, self, rows))
        return super().classes() if self._has_no_classes else self.rerun.classes()

    def totals(self) -> ClassTotals:
        if "classes" not in self._numbers:
            return self.rerun.totals()
        return ClassTotals(*np.array([row[2:] for row in self._numbers["classes"]], float).T)

    def groups(self) -> Groups:
        if "ledger" not in self._numbers:
            return self.rerun.groups()
        return ledger_from(self._numbers["ledger"], lambda: self.rerun).groups()

    def selected(self, rule: Rule) -> Selection:
        if "ledger" not in self._numbers:
            return self.rerun.selected(rule)
        return ledger_from(self._numbers["ledger"], lambda: self.rerun).selected(rule, self.budget)

    def levels(self) -> tuple[Channel, ...]:
        if not self._problem.is_level_by_level:
            return super().levels()

        def chi(level: int) -> Array:
            return self.rerun.levels()[level].chi

        return tuple(DeferredChannel.of(partial(chi, i)) for i in range(len(self._problem.levels)))

    def after_ideal_round(self) -> Array:
        if not self._is_misread:
            return super().after_ideal_round()
        if self.is_partial:
            self.lacks("next round, which needs every syndrome", "Leave out max_weight.")
        return self.rerun.after_ideal_round()

    def conditional(self, syndrome: Syndrome) -> Array:
        return self.rerun.conditional(syndrome)

    def recovery(self, syndrome: Syndrome) -> str:
        return self.rerun.recovery(syndrome)

    def recovery_kraus(self) -> Array:
        if "recovery_kraus" in self._numbers:
            return self._numbers["recovery_kraus"].copy()
        is_sdp = is_named(self._problem.decoder, "sdp")
        return self.rerun.recovery_kraus() if is_sdp else super().recovery_kraus()

    def gate(self, syndrome: Syndrome) -> Array:
        return self.rerun.gate(syndrome)

    def class_index(self, syndrome: Syndrome) -> int:
        return self.rerun.class_index(syndrome)

    def mean(self, metric: Metric) -> float:
        if self._has_no_classes and (self._problem.kinds or len(self._problem.levels) > 1):
            self.lacks("mean over syndromes", "Use the figure of result.average.")
        return self.rerun.mean(metric)

    def compressed_decoder(self) -> CompressedDecoder:
        return self.rerun.compressed_decoder()

    @cached_property
    def rerun(self) -> Solution:
        found, margin = solve(self._problem, Solution), 2 * self.rounding_error()
        if not np.allclose(found.infidelity, self.infidelity, rtol=1e-9, atol=margin):
            raise RuntimeError(
                f"The stored job now gives the infidelity {found.infidelity}, and not the stored "
                f"{self.infidelity}. Compute the result again."
            )
        return found


class _StoredClass:
    def __init__(self, solution: _Stored, rows: list[list], index: int) -> None:
        self._solution, self._index = solution, index
        self.representative, self.size = rows[index][:2]

    @property
    def members(self) -> Sequence[str] | Sequence[int]:
        return self._solution.rerun.classes()[self._index].members

    def __getattr__(self, name: str) -> object:
        if name not in ("relation", "strict_classes", "symmetry"):
            raise AttributeError(name)
        return getattr(self._solution.rerun.classes()[self._index], name)
