"""`save` and `load`."""

import json
import os

import numpy as np

from qec_tn._util.arrays import require_float64
from qec_tn._util.budget import Budget, TooLargeError
from qec_tn.codes.concatenated import ConcatenatedCode
from qec_tn.codes.experiment import Subject
from qec_tn.codes.general import GeneralCode
from qec_tn.decoders.compressed import CompressedDecoder, Recoveries
from qec_tn.engines.classes.job import space_for
from qec_tn.noise.model import Noise, model_of
from qec_tn.results.acceptance_curve import AcceptanceCurve
from qec_tn.results.exact_result import ExactResult
from qec_tn.results.postselected_result import PostselectedResult
from qec_tn.results.sampled_result import SampledResult, estimate_of
from qec_tn.saving import archive
from qec_tn.saving.definitions import (
    Record,
    code_from,
    code_record,
    group_from,
    group_record,
    noise_from,
    noise_record,
)
from qec_tn.saving.estimate_records import estimate_fields, estimate_from
from qec_tn.saving.exact_records import result_from, result_record
from qec_tn.saving.selection_records import curve_record, postselected_from, postselected_record
from qec_tn.sweeps.table import Sweep
from qec_tn.symmetry.group import Symmetries
from qec_tn.symmetry.orbits import orbits_of

Savable = (
    ExactResult
    | SampledResult
    | PostselectedResult
    | AcceptanceCurve
    | Sweep
    | Symmetries
    | CompressedDecoder
)


def save(item: Savable, path: str | os.PathLike[str]) -> None:
    """Write an item to a file, atomically, so that `load` can read it later.

    Args:
        item: Symmetries, a compressed decoder, or a result of `logical_noise`, `sample` or `sweep`.
            A post-selected result and an acceptance curve keep their numbers.
        path: The file, which is replaced if it exists.
    """
    if isinstance(item, str | os.PathLike):
        raise TypeError("The order is save(item, path).")
    archive.write(path, _record_of(item))


def load(
    path: str | os.PathLike[str], *, code: Subject | None = None, noise: Noise | None = None
) -> Savable:
    """Read what `save` wrote.

    Args:
        path: The file.
        code: Refuse a file that was made for another code.
        noise: Refuse symmetries and decoders whose group this noise breaks, and exact results that
            were computed for other noise.
    """
    require_float64()
    record, version = archive.read(path)
    try:
        item = _item_from(record, version)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise archive.DamagedError(path, error) from None
    try:
        if code is not None:
            _require_code(record, code)
        if noise is not None:
            _require_noise(item, record, noise)
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None
    return item


def _record_of(item: Savable) -> Record:
    if isinstance(item, ExactResult):
        return {"kind": "result"} | result_record(item)
    if isinstance(item, PostselectedResult):
        return {"kind": "postselected"} | postselected_record(item)
    if isinstance(item, AcceptanceCurve):
        return {"kind": "curve", "fields": curve_record(item)}
    if isinstance(item, Sweep):
        grid, values = list(item.grid.items()), list(item.values.items())
        record = {"codes": item.codes, "grid": grid, "values": values, "trusted": item.trusted}
        return {"kind": "sweep"} | record
    if isinstance(item, SampledResult):
        fields = estimate_fields(estimate_of(item))
        return {"kind": "estimate", "code": code_record(item.code), "fields": fields}
    if not isinstance(item, Symmetries | CompressedDecoder):
        raise TypeError(
            "save takes the symmetries of a stabilizer code, a compressed decoder, or a result of "
            f"logical_noise, sample or sweep, got {type(item).__name__}."
        )
    record = {"code": code_record(item.code), "group": group_record(item.group)}
    if isinstance(item, CompressedDecoder):
        return record | {"kind": "decoder", "recoveries": item.recoveries._asdict()}
    return record | {"kind": "symmetries", "roots": _roots(item)}


def _item_from(record: Record, version: int) -> Savable:
    kind = record["kind"]
    if kind == "result":
        return result_from(record)
    if kind == "postselected":
        return postselected_from(record)
    if kind == "curve":
        return AcceptanceCurve(**record["fields"])
    if kind == "sweep":
        values = dict(record["values"])
        # Format 1 had only plain shots.
        trusted = np.array("stderr" not in values) if version == 1 else record["trusted"]
        return Sweep(tuple(record["codes"]), dict(record["grid"]), values, trusted)
    code = code_from(record["code"])
    if kind == "estimate":
        return SampledResult(estimate_from(code, record["fields"], version))
    if kind == "decoder":
        recoveries = Recoveries(**record["recoveries"])
        return CompressedDecoder(code, group_from(record["group"], code), recoveries)
    return Symmetries(code, group_from(record["group"], code, record["roots"]))


def _roots(symmetries: Symmetries) -> np.ndarray | None:
    """The least member of each syndrome's class, where the syndromes can be listed."""
    if symmetries.group.roots is not None:
        return symmetries.group.roots
    try:
        orbits = orbits_of(symmetries.group, space_for(symmetries.code, None, Budget()))
    except TooLargeError:
        return None
    return orbits.representatives.astype(np.int32)[orbits.labels]


def _same(first: object, second: object) -> bool:
    def text(record: object) -> str:
        return json.dumps(record, default=lambda array: repr(np.asarray(array).tolist()))

    return text(first) == text(second)


def _require_code(record: Record, code: Subject) -> None:
    if "code" not in record:
        raise ValueError("Sweeps and curves keep only the names of their codes. Leave out code.")
    if isinstance(code, ConcatenatedCode) and "levels" not in record["code"]:
        code = code.flatten()
    stored = code_from(record["code"])
    both_general = isinstance(code, GeneralCode) and isinstance(stored, GeneralCode)
    if not (_same(record["code"], code_record(code)) if both_general else code == stored):
        raise ValueError(f"It was made for another code, {stored}, and not for this {code}.")


def _require_noise(item: Savable, record: Record, noise: Noise) -> None:
    if isinstance(item, Symmetries | CompressedDecoder):
        code = item.code
        Symmetries(code, item.group).require_fit(code, model_of(noise, code.n).symmetry)
    elif not isinstance(item, ExactResult):
        raise ValueError(
            "Estimates, sweeps and post-selections do not keep their noise. Leave out noise."
        )
    elif not _same(noise_record(noise_from(record["job"]["noise"])), noise_record(noise)):
        raise ValueError("It was computed for other noise.")
