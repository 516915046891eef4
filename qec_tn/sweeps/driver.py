"""Running the points of a sweep that its checkpoint does not hold yet."""

import os
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial

import jax
import numpy as np

from qec_tn._util.budget import Budget
from qec_tn._util.errors import UnsupportedError
from qec_tn._util.progress import progress_bar
from qec_tn.codes.experiment import Experiment
from qec_tn.codes.general import GeneralCode
from qec_tn.decoders.lookup import decoder_key
from qec_tn.network.run.launch import within_memory
from qec_tn.problem import Problem
from qec_tn.results.estimate import fingerprint
from qec_tn.sweeps.checkpoint import Checkpoint
from qec_tn.sweeps.evaluation import Evaluation
from qec_tn.sweeps.table import Sweep

_STILL_PLAIN = (
    "This checkpoint began with plain shots, and so went on with them. They can be far too low "
    "under weak noise: give the sweep a new checkpoint to draw the rare failures too."
)


def run_sweep(
    named: dict[str, Evaluation], checkpoint: str | os.PathLike[str] | None, progress: bool | None
) -> tuple[Sweep, list[str]]:
    """The result and its warnings. The evaluations differ in nothing but their codes."""
    evaluations, store, notes = list(named.values()), None, []
    grid, sampling = evaluations[0].grid, evaluations[0].problem.sampling
    if checkpoint is not None:
        store = None if jax.process_index() else Checkpoint(checkpoint, _settings(named))
        is_plain = _from_first_process(np.array(store is not None and store.version == 1))
        if is_plain and sampling is not None and sampling.importance:
            plain, notes = replace(sampling, importance=False), [_STILL_PLAIN]
            evaluations = [
                replace(e, problem=replace(e.problem, sampling=plain)) for e in evaluations
            ]

    columns = evaluations[0].columns
    results = np.full((len(named), grid.size, len(columns)), np.nan)
    if store is not None:
        store.read_into(results)
    results = results if checkpoint is None else _from_first_process(results)
    missing = np.isnan(results[..., 0])

    def finish(each: Evaluation, advance: Callable[[int], None], budget: Budget) -> None:
        own = replace(each, problem=replace(each.problem, budget=budget))
        for done, rows in own.run(np.flatnonzero(missing[each.number])):
            results[each.number, done], missing[each.number, done] = rows, False
            if store is not None:
                store.add(each.number, done, rows)
            advance(len(done))

    with progress_bar(progress, missing.size, missing.size - missing.sum()) as advance:
        for each in evaluations:
            within_memory(partial(finish, each, advance), each.problem.budget)
    arrays = np.moveaxis(results, -1, 0).reshape(-1, len(named), *grid.shape)
    values = dict(zip(columns, arrays, strict=True))
    trusted = values.pop("trusted", np.array(sampling is None)) == 1
    result, rtol = Sweep(tuple(named), grid.axes, values, trusted), sampling and sampling.rtol
    notes += result.warnings
    if rtol and (short := (values["stderr"] > rtol * result.infidelity).sum()):
        notes.append(f"{short:,} point(s) did not reach rtol = {rtol}. Raise shots.")
    return result, notes


def _settings(named: dict[str, Evaluation]) -> dict[str, object]:
    """All that the numbers depend on. Budgets and devices may change between runs."""
    first = next(iter(named.values()))
    grid, problem, readout = first.grid, first.problem, first.problem.readout
    shots = {"shots": None, "seed": None} if problem.sampling is None else asdict(problem.sampling)
    key = partial(decoder_key, budget=problem.budget)
    decoders = [each.problem.described_decoder(key) for each in named.values()]
    if None in decoders:
        raise UnsupportedError(
            "A checkpoint cannot tell this decoder from another function. Leave out checkpoint."
        )
    rules = [
        each.rule and each.rule.fingerprint(each.problem.code, problem.budget)
        for each in named.values()
    ]
    if first.rule and None in rules:
        raise UnsupportedError(
            "With so many syndromes, a checkpoint cannot tell this accept from another function. "
            "Give a list or a limit such as 'weight<=1', or leave out checkpoint."
        )
    return shots | {
        "accept": first.rule and rules,
        "max_weight": problem.max_weight,
        "codes": [[name, _code_key(each.problem)] for name, each in named.items()],
        "grid names": [[name, len(axis)] for name, axis in grid.axes.items()],
        "grid values": np.concatenate(list(grid.axes.values())).tolist(),
        "noise": grid.probes(),
        "decoder": decoders,
        "gradients": first.gradients,
        "readout": readout and fingerprint([readout.a, readout.b, np.array(readout.repeats)]),
        "method": None if problem.method == "auto" else problem.method,
        "bond": problem.truncation and problem.truncation.setting,
    }


def _code_key(problem: Problem) -> str:
    if isinstance(code := problem.code, GeneralCode):
        arrays = (code.dims, code.isometry, 0 if code.cospaces is None else code.cospaces)
        return fingerprint(np.round(each, 12) + 0j for each in arrays)
    text = code.key if isinstance(code, Experiment) else repr([c.strings for c in problem.levels])
    return fingerprint([np.frombuffer(text.encode(), "u1")])


def _from_first_process(results: np.ndarray) -> np.ndarray:
    if jax.process_count() == 1:
        return results
    from jax.experimental.multihost_utils import broadcast_one_to_all

    return np.array(broadcast_one_to_all(results))
