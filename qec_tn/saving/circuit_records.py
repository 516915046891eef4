"""The results of circuits as records. The names here are part of the file format.

The table of chances can take a gigabyte, so it is computed again when it is asked for.
"""

from functools import cached_property
from typing import cast

import numpy as np

from qec_tn._util.arrays import Array, Scalar
from qec_tn._util.budget import Budget
from qec_tn.channels.traits import Structure
from qec_tn.engines.circuit.pattern_table import PatternTable
from qec_tn.engines.registry import solve
from qec_tn.problem import Problem
from qec_tn.results.detections import Detections
from qec_tn.results.error_budget import Blame
from qec_tn.results.exact_result import ExactResult
from qec_tn.results.selection import Ledger
from qec_tn.saving.definitions import Record, code_from, code_record, noise_from, noise_record
from qec_tn.saving.selection_records import MAX_LEDGER_CHECKS, ledger_record
from qec_tn.symmetry.spaces import Syndrome, syndrome_text


def circuit_record(solution: Detections, problem: Problem) -> Record:
    if isinstance(solution, _StoredDetections):
        return solution.record
    assert isinstance(solution, PatternTable)
    decoder: object = problem.decoder
    if not isinstance(decoder, str) and solution.decoder is not None:
        decoder = solution.decoder.decode(np.arange(2**solution.code.detector_count))
    job = {"noise": noise_record(problem.noise), "decoder": decoder, "budget": problem.budget[:2]}
    numbers = {
        "method": solution.method,
        "infidelity": float(solution.infidelity),
        "rounding_error": solution.rounding_error(),
        "rates": solution.rates(),
    }
    if solution.code.detector_count <= MAX_LEDGER_CHECKS:
        numbers |= ledger_record(solution)
    return {"code": code_record(problem.code), "job": job, "numbers": numbers}


def circuit_result_from(record: Record) -> ExactResult:
    job, circuit = record["job"], code_from(record["code"])
    decoder = guesses = job["decoder"]
    if not isinstance(guesses, str):

        def decoder(pattern: str) -> str:
            return syndrome_text(int(guesses[int(f"0{pattern}", 2)]), circuit.observables)

    problem = Problem(circuit, noise_from(job["noise"]), Budget.of(*job["budget"]), decoder)
    return ExactResult(_StoredDetections(record, problem), problem)


class _StoredDetections(Detections):
    def __init__(self, record: Record, problem: Problem) -> None:
        self.record, self._problem, numbers = record, problem, record["numbers"]
        self._floor, (self._firing, self._flips) = numbers["rounding_error"], numbers["rates"]
        infidelity = cast(Array, np.float64(numbers["infidelity"]))
        common = problem.code, numbers["method"], Structure.GENERAL, problem.budget
        super().__init__(*common, infidelity)

    @property
    def decoder_name(self) -> str:
        return self._problem.decoder if isinstance(self._problem.decoder, str) else "custom"

    def rounding_error(self) -> Scalar:
        return self._floor

    def rates(self) -> tuple[Array, Array]:
        return self._firing, self._flips

    def pattern_chances(self) -> Array:
        return self._rerun.pattern_chances()

    def ledger(self) -> Ledger:
        if (stored := self.record["numbers"].get("ledger")) is None:
            return self._rerun.ledger()
        return self.pattern_ledger(stored["chances"], stored["failures"])

    def recovery(self, syndrome: Syndrome) -> str:
        return self._rerun.recovery(syndrome)

    def blames(self) -> list[Blame]:
        return self._rerun.blames()

    @cached_property
    def _rerun(self) -> Detections:
        found = solve(self._problem, Detections)
        if abs(found.infidelity - self.infidelity) > self._floor + found.rounding_error():
            raise RuntimeError(
                f"The stored job now gives the infidelity {found.infidelity}, and not the stored "
                f"{self.infidelity}. Compute the result again."
            )
        return found
