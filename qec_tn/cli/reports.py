"""Results as plain data, as text and as pictures, for the command line."""

import json
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from qec_tn import plot
from qec_tn._util.budget import TooLargeError
from qec_tn.circuits.stim_circuit import Circuit
from qec_tn.codes.experiment import Experiment
from qec_tn.codes.general import GeneralCode
from qec_tn.codes.memory import Memory
from qec_tn.engines.concatenated.soft import SoftDecoding
from qec_tn.results.acceptance_curve import AcceptanceCurve
from qec_tn.results.exact_result import ExactResult, class_totals, parts_of_result
from qec_tn.results.postselected_result import PostselectedResult
from qec_tn.results.result import Result
from qec_tn.results.sampled_result import SampledResult
from qec_tn.results.solution import ClassView
from qec_tn.results.summary import format_table
from qec_tn.symmetry.group import Symmetries, Symmetry
from qec_tn.symmetry.unitaries import StateSymmetries, StateSymmetry

_MAX_CLASS_ROWS = 50
_MAX_NESTED_CLASSES = 10_000


def of_result(result: ExactResult | SampledResult | PostselectedResult) -> dict[str, object]:
    code, names = result.code, ["infidelity", "method", "outside_code_space", "leakage"]
    is_general = isinstance(code, GeneralCode)
    record = _plain(code, ["n"] if is_general else ["n", "k", "gauge_qubits"])
    if isinstance(code, Memory):
        record |= {"rounds": code.rounds, "correct": code.correct}
    if isinstance(result, PostselectedResult):
        names += ["acceptance", "rejection", "bounds", "stderr", "acceptance_stderr", "doubts"]
        # JSON has no NaN, which stands for a count of rounds with no accepted run.
        found = json.dumps(_plain(result, [*names, "truncation_error"]))
        return record | json.loads(found, parse_constant=lambda _: None)
    if isinstance(result, SampledResult):
        names += ["stderr", "shots", "bounds", "doubts", "directed_draws", "effective_shots"]
        names += ["truncation_error"] * bool(result.truncation_error)
        return record | _plain(result, names)
    solution, problem = parts_of_result(result)
    # Each of these can cost another run, so it is given only where it is news.
    names += ["rounding_error"] * (not solution.is_listed or is_general)
    names += ["bounds"] * (problem is not None and problem.max_weight is not None)
    record |= _plain(result, [*names, "error_per_round"])
    if isinstance(code, Circuit):
        record |= _plain(code, ["detectors"]) | _plain(result, ["firing_rates", "observable_flips"])
    if isinstance(code, Experiment):
        return record
    if hasattr(result, "levels"):
        return record | {"levels": [float(np.mean(each.infidelity)) for each in result.levels]}
    try:
        classes = solution.classes() if solution.is_listed else None
    except TooLargeError:
        classes = None
    is_nested = result.method == SoftDecoding.name
    if classes is None or (is_nested and len(classes) > _MAX_NESTED_CLASSES):
        return record | {"classes": None}
    totals = zip(classes, *(each.tolist() for each in class_totals(result)), strict=True)
    rows = [_of_class(each) | {"probability": p, "infidelity": r} for each, p, r in totals]
    return record | {"classes": rows}


def of_curve(curve: AcceptanceCurve) -> dict[str, object]:
    names = ["acceptance", "rejection", "infidelity", "cutoff"]
    return _plain(curve, [*names, "stderr", "acceptance_stderr", "trusted"])


def panels_of(result: Result | AcceptanceCurve, by: str) -> list[Callable[..., object]]:
    """The classes, if there are any, and the error of the average channel. Or an error budget."""
    if isinstance(result, AcceptanceCurve):
        by_rejection = [partial(plot.acceptance, result, x="rejection")] * (len(result.cutoff) > 1)
        return [partial(plot.acceptance, result), *by_rejection]
    if isinstance(result, ExactResult) and isinstance(result.code, Circuit):
        return [partial(plot.error_budget, result.error_budget(by))]
    if np.ndim(result.infidelity):
        return [partial(plot.rounds, result)]
    error = partial(plot.transfer_matrix, result.average, error=True)
    if isinstance(result, ExactResult) and hasattr(result, "classes"):
        return [partial(plot.classes, result), error]
    return [error]


def of_group(
    group: Symmetries | StateSymmetries, classes: Sequence[ClassView] | None
) -> dict[str, object]:
    return {
        "order": group.order,
        "complete": group.complete,
        "generators": list(map(_of_generator, group.generators)),
        "classes": None if classes is None else list(map(_of_class, classes)),
    }


def class_table(classes: Sequence[ClassView]) -> str:
    rows = [[str(own.representative) or "-", f"{own.size:,}"] for own in classes[:_MAX_CLASS_ROWS]]
    lines = [f"{len(classes):,} classes of syndromes", format_table([["syndrome", "size"], *rows])]
    if len(classes) > _MAX_CLASS_ROWS:
        lines.append(f"{len(classes) - _MAX_CLASS_ROWS:,} more; --json lists them all")
    return "\n".join(lines)


def _plain(item: object, names: list[str]) -> dict[str, object]:
    """Those of these attributes that it has."""
    found = {name: getattr(item, name, None) for name in names}
    return {name: np.asarray(value).tolist() for name, value in found.items() if value is not None}


def _of_generator(each: Symmetry | StateSymmetry) -> dict[str, object]:
    if isinstance(each, StateSymmetry):
        return {"permutation": each.permutation}
    return {"permutation": each.permutation, "cliffords": each.cliffords, "logical": each.logical}


def _of_class(each: ClassView) -> dict[str, object]:
    return {"representative": each.representative, "size": each.size}
