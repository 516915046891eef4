"""Sampled histories as records. The names here are part of the file format."""

from typing import Any

from qec_tn._util.budget import Budget
from qec_tn.codes.memory import Memory
from qec_tn.engines.memory.history_sums import HistorySums, Rows
from qec_tn.engines.memory.kept_histories import Known, SampledHistories
from qec_tn.engines.memory.packing import packing_of
from qec_tn.saving.definitions import Record


def history_fields(estimate: SampledHistories) -> Record:
    sums, known = estimate.sums, estimate.known
    return {
        "switches": sums.packing.switches,
        "rows": sums.rows._asdict(),
        "known": known._asdict() | {"budget": known.budget[:2]},
    }


def histories_from(memory: Memory, found: Record, common: list[Any]) -> SampledHistories:
    """`common` are the fields of any estimate."""
    packing = packing_of(memory.k, tuple(found["switches"]))
    known = Known(**found["known"] | {"budget": Budget.of(*found["known"]["budget"])})
    own: list[Any] = [HistorySums(packing, Rows(**found["rows"])), known]
    return SampledHistories(*common, *own)
