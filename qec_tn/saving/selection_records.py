"""Post-selection as records: the ledger of a result, accepted runs, and curves.

The names here are part of the file format.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from qec_tn._util.arrays import Array, require_concrete
from qec_tn._util.budget import TooLargeError
from qec_tn._util.errors import UnavailableError
from qec_tn.channels.channel import Channel, ChiChannel
from qec_tn.codes.experiment import Subject
from qec_tn.results.acceptance_curve import AcceptanceCurve
from qec_tn.results.listings import Listing
from qec_tn.results.postselected_result import PostselectedResult, parts_of_postselected
from qec_tn.results.selection import Ledger, Selection
from qec_tn.results.solution import Solution
from qec_tn.saving.definitions import Record, code_from, code_record

# A result keeps its ledger up to so many bits in a syndrome.
MAX_LEDGER_CHECKS = 16
_NUMBERS = (
    "acceptance",
    "infidelity",
    "outside",
    "stderr",
    "acceptance_stderr",
    "truncation_error",
)
_COMPUTED = ("rejection", "chi", "bounds")


def ledger_record(solution: Solution) -> Record:
    """Nothing, if the solution has no ledger."""
    with suppress(TooLargeError, UnavailableError):
        own = solution.ledger()
        rows = slice(None) if own.labels is None else own.labels
        columns = {"chances": own.chances, "failures": own.failures, "floors": own.floors()}
        columns |= {} if own.outside is None else {"outside": own.outside}
        found = {name: np.broadcast_to(x, own.chances.shape)[rows] for name, x in columns.items()}
        return {"ledger": found | {"checks": own.listing.checks, "rest": own.rest()}}
    return {}


def ledger_from(record: Record, rerun: Callable[[], Solution]) -> Ledger:
    """The channels and the rounding errors run the job again."""
    chances, checks = record["chances"], record["checks"]
    return Ledger(
        Listing.of_numbers(len(chances)) if checks is None else Listing.of_all(checks),
        chances,
        record["failures"],
        lambda mask: rerun().ledger().chi(mask),
        lambda mask: rerun().ledger().errors(mask),
        outside=record.get("outside"),
        floors=lambda: record["floors"],
        rest=lambda: record["rest"],
    )


def postselected_record(result: PostselectedResult) -> Record:
    """What cannot be computed is kept as the reason."""
    own, description = parts_of_postselected(result)
    require_concrete(own.infidelity, "save")
    numbers: Record = {name: np.asarray(getattr(own, name)) for name in _NUMBERS}
    for name in _COMPUTED:
        try:
            numbers[name] = np.asarray(getattr(own, name)())
        except (TooLargeError, UnavailableError) as refusal:
            numbers[name] = str(refusal)
    texts = {
        "method": result.method,
        "accept": description,
        "doubts": own.doubts,
        "notes": own.notes,
    }
    return {"code": code_record(result.code), "numbers": numbers} | texts


def postselected_from(record: Record) -> PostselectedResult:
    numbers = record["numbers"]
    own: Record = {name: numbers[name] for name in _NUMBERS}
    own |= {name: partial(_stored, numbers[name]) for name in _COMPUTED}
    own |= {name: tuple(record[name]) for name in ("doubts", "notes")}
    source = _StoredSelection(code_from(record["code"]), record["method"], Selection(**own))
    return PostselectedResult(source, record["accept"])


def curve_record(curve: AcceptanceCurve) -> Record:
    return {x.name: getattr(curve, x.name) for x in fields(curve) if not x.name.startswith("_")}


def _stored(value: Array | str) -> Array:
    if isinstance(value, str):
        raise UnavailableError(value)
    return value


@dataclass(frozen=True)
class _StoredSelection:
    code: Subject
    method: str
    found: Selection

    def selection(self, rule: object) -> Selection:
        return self.found

    def as_channel(self, chi: Array) -> Channel:
        return ChiChannel(chi)

    def require_room_for_channel(self) -> None:
        """It holds the channel, or the reason why it does not."""
