"""The commands and their options. Results go to standard output, and all else to standard error."""

import gc
import sys
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Annotated, cast

from typer import Argument, Option, Typer

import qec_tn as qec
from qec_tn._util.precision import PrecisionError
from qec_tn.cli import specs, vocabulary
from qec_tn.cli.options import NOISE_HELP, Code, Decoding, Job, Noise, taking
from qec_tn.cli.output import print_json, print_warning, save_picture, working

_OBJECTS_PER_COLLECTION = 200_000

app = Typer(
    help="Exact logical noise of quantum error-correcting codes.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.command()
@taking(
    "code noise mix deform decoder reduce levels outer decoding max_weight method readout rounds "
    "correct shots seed importance rtol bond bond_rtol checkpoint memory_budget max_operations "
    "devices accept curve error_budget as_json plot"
)
def run(
    job: Job,
    code: Code,
    noise: Noise = None,
    checkpoint: Annotated[
        Path | None, Option(help="For --bond: keeps finished work. Run again to resume.")
    ] = None,
    error_budget: Annotated[
        str | None,
        Option(help="For a circuit: what each gate, tag, qubit or line adds to the failure."),
    ] = None,
    curve: Annotated[
        bool, Option(help="Give the infidelity against acceptance, worst syndromes dropped first.")
    ] = False,
) -> None:
    """Print the logical infidelity and the classes of syndromes."""
    job.check_sampling()
    built = job.subject(code, job.levels, job.outer)
    compute: Callable[..., qec.ExactResult | qec.SampledResult]
    compute = job.bound(qec.logical_noise if job.shots is None else qec.sample, built)
    channel = job.family(noise, [], [built])()
    is_plain = job.reduce and job.max_weight is None and job.method.lower() == "auto"
    if job.shots is not None and not is_plain:
        raise ValueError("--no-reduce, --max-weight and --method do not apply with --shots.")
    if checkpoint is not None and job.bond is None:
        raise ValueError("--checkpoint has no effect without --bond.")
    if error_budget is not None and not isinstance(built, qec.Circuit):
        raise ValueError("--error-budget is for a circuit. Give a .stim file, or leave it out.")
    if (job.accept is not None) + curve + (error_budget is not None) > 1:
        raise ValueError("Give only one of --accept, --curve and --error-budget.")
    if job.accept is not None and job.plot and isinstance(built, qec.Circuit):
        raise ValueError(
            "A circuit has no channel for --plot to draw after --accept. Plot --curve."
        )
    accept = specs.parse_accept(job.accept, built)
    by = specs.parse_choice(error_budget or "gate", "--error-budget", vocabulary.BUDGETS)
    with working() if job.bond is None else nullcontext():  # It shows a bar of its own.
        result = compute(built, channel, **({"checkpoint": checkpoint} if checkpoint else {}))
        budget = cast("qec.ExactResult", result).error_budget(by) if error_budget else None
        shown = result if accept is None else result.postselected(accept)
        ranked = result.acceptance_curve() if curve else None
    from qec_tn.cli import reports  # It imports JAX, which help does not wait for.

    if job.as_json:
        record = job.record(code, noise) | {"decoder": job.decoder} | reports.of_result(shown)
        record |= {"curve": reports.of_curve(ranked)} if ranked else {}
        print_json(record | ({"error_budget": budget.contributions} if budget else {}))
    else:
        print(f"{result}\n\n{budget}" if budget else ranked or shown)
    if job.plot:
        save_picture(job.plot, *reports.panels_of(ranked or shown, by))


@app.command()
@taking(
    "code noise mix deform decoder bracket levels outer decoding versus versus_levels distances "
    "points checkpoint reduce max_weight method readout rounds correct shots seed importance rtol "
    "bond bond_rtol memory_budget max_operations devices as_json plot"
)
def threshold(
    job: Job,
    code: Code,
    noise: Annotated[
        list[str], Option(help="As for run, with p for the parameter: depolarizing, rotation:p,z.")
    ],
    bracket: Annotated[tuple[float, float], Option(help="Where to look.")] = vocabulary.BRACKET,
    versus: Annotated[
        str | None, Option(help="Cross with this code, or with physical qubits: physical.")
    ] = None,
    versus_levels: Annotated[
        int | None, Option(min=1, help="Cross with this depth of --versus, or of CODE.")
    ] = None,
    distances: Annotated[
        str | None, Option(help="Fit the threshold of the family CODE from these, such as 9,13,17.")
    ] = None,
    points: Annotated[
        int | None, Option(help="For --distances: how many values of p. By default, 7.")
    ] = None,
    checkpoint: Annotated[
        Path | None, Option(help="For --distances: keeps finished points. Run again to resume.")
    ] = None,
) -> None:
    """Print the hard-decoding threshold, a crossing, the pseudo-threshold or a fitted one."""
    job.check_sampling()
    sized = {} if distances is None else specs.parse_distances(code, distances)
    by_distance = {distance: job.kept(each) for distance, each in sized.items()}
    codes = [*by_distance.values()] or [job.subject(code, job.levels, job.outer)]
    if by_distance:
        kind = "finite-size threshold"
        if versus or versus_levels or job.outer or job.levels > 1:
            raise ValueError("--distances compares plain codes. Leave out --versus and levels.")
    elif versus == "physical":
        kind = "pseudo-threshold"
        if versus_levels:
            raise ValueError("Physical qubits have no levels. Leave out --versus-levels.")
    elif versus or versus_levels:
        kind = "crossing"
        rivals = replace(job, deform=None) if versus else job
        codes.append(rivals.subject(versus or code, versus_levels or 1))
    else:
        kind = "hard-decoding threshold"
        if job.decoding is Decoding.SOFT:
            raise ValueError(
                "Soft decoding has no exact threshold. Cross two depths, as with --levels 2 "
                "--versus-levels 1."
            )
    family = job.family(noise, ["p"], codes)
    search, rival = job.bound(qec.threshold, *codes), codes[1] if kind == "crossing" else versus
    search = partial(search, versus=rival, points=points, checkpoint=checkpoint)
    with nullcontext() if by_distance else working():
        value = search(by_distance or codes[0], lambda p: family(p=p), bracket)
    fit = getattr(value, "fit", None)
    if job.as_json:
        record = job.record(code, noise) | {"decoder": job.decoder, "kind": kind}
        record |= {"threshold": value, "stderr": value.stderr}
        record |= {"exponent": fit.exponent, "misfit": fit.misfit} if fit else {}
        print_json(record | ({"bounds": value.bounds} if value.bounds else {}))
    else:
        print(f"{kind} {value.text()}")
        for name, text in value.crossing.facts if fit else ():
            print(name, text)
    save_picture(job.plot, partial(qec.plot.threshold, value, x="p"))


@app.command()
@taking(
    "codes noise grid output checkpoint mix deform decoder gradients levels decoding reduce "
    "max_weight method readout rounds correct shots seed importance rtol bond bond_rtol "
    "accept memory_budget max_operations devices plot"
)
def sweep(
    job: Job,
    codes: Annotated[list[str], Argument(help="One or more codes, as for run.")],
    noise: Annotated[
        list[str], Option(help="As for run, with the grid's names for numbers: rotation:theta,z.")
    ],
    grid: Annotated[
        list[str], Option(help="p=0.01,0.02 or p=START:STOP:COUNT[:log]. Repeat it for more axes.")
    ],
    output: Annotated[
        Path | None, Option(help="The CSV file. By default, standard output.")
    ] = None,
    checkpoint: Annotated[
        Path | None, Option(help="Keeps finished points. By default, OUTPUT.checkpoint.")
    ] = None,
    gradients: Annotated[bool, Option(help="Add the slope in each parameter.")] = False,
) -> None:
    """Write the infidelity of codes over a grid of noise parameters as CSV. Run again to resume."""
    job.check_sampling()
    built = {code: job.subject(code, job.levels) for code in codes}
    axes = specs.parse_grid(grid)
    if output is not None:
        checkpoint = checkpoint or output.with_name(f"{output.name}.checkpoint")
        is_foreign = output.exists() and not checkpoint.exists()
        if is_foreign or output.resolve() == checkpoint.resolve():
            raise ValueError(f"{output} would be overwritten. Give --output another path.")
    family = job.family(noise, list(axes), list(built.values()))
    compute = job.bound(qec.sweep, *built.values())
    result = compute(built, family, axes, gradients=gradients, checkpoint=checkpoint)
    text = result.to_csv(output)
    if output is None:
        print(text.replace("\r\n", "\n"), end="")
    save_picture(job.plot, partial(qec.plot.sweep, result))


@app.command()
@taking(
    "code noise mix deform decoder reduce levels outer decoding max_weight method readout rounds "
    "correct shots importance syndromes bond memory_budget max_operations devices as_json"
)
def plan(
    job: Job,
    code: Code,
    noise: Noise = None,
    syndromes: Annotated[
        int | None, Option(help="Cost the channels of this many chosen syndromes.")
    ] = None,
) -> None:
    """Print the method, operations, peak memory and class count of a run, without running it."""
    built = job.subject(code, job.levels, job.outer)
    channel = job.family(noise, [], [built])()
    cost = job.bound(qec.plan, built)(built, channel, syndromes=syndromes)
    if job.as_json:
        names = ("method", "operations", "peak_memory", "classes")
        print_json(job.record(code, noise) | {name: getattr(cost, name) for name in names})
    else:
        print(cost)


@app.command()
@taking("code noise mix deform memory_budget as_json")
def symmetries(
    job: Job,
    code: Code,
    noise: Annotated[
        list[str] | None, Option(help=f"{NOISE_HELP} By default, any IID noise.")
    ] = None,
) -> None:
    """Print the symmetry group and the classes of syndromes."""
    if job.mix and not noise:
        raise ValueError("--mix follows --noise. Give both.")
    built = specs.parse_deformed(specs.parse_code(code), job.deform)
    group = qec.symmetries(built, job.family(noise, [], [built])() if noise else None)
    try:
        classes = group.syndrome_classes(memory_budget=job.memory_budget)
    except qec.TooLargeError as refusal:
        print(f"The classes are left out. {refusal}", file=sys.stderr)
        classes = None
    from qec_tn.cli import reports

    if job.as_json:
        print_json(job.record(code, noise) | reports.of_group(group, classes))
    else:
        print(group if classes is None else f"{group}\n{reports.class_table(classes)}")


@app.command("list")
def list_names() -> None:
    """List the codes and noises, and how to give files."""
    print(vocabulary.as_text())


def _start_quickly() -> None:
    """The process is ours, so it may do what a library must not."""
    # Imports make many objects and next to no garbage.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    if "--help" not in sys.argv and len(sys.argv) > 2 and "matplotlib" not in sys.modules:
        # igraph would import pyplot, for drawings of its own, which takes longer than a small job.
        sys.modules["matplotlib"] = None  # type: ignore[assignment]
        try:
            import_module("igraph")
        finally:
            del sys.modules["matplotlib"]


def main() -> None:
    try:
        _start_quickly()
        with warnings.catch_warnings():
            warnings.showwarning = print_warning
            app(prog_name="qec-tn")
    except (ValueError, OSError, ImportError, PrecisionError) as error:
        sys.exit(f"error: {error}")
    except MemoryError:
        sys.exit("error: The machine ran out of memory. Lower --memory-budget.")
