"""The options that commands share, and how they reach the library's entry points."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

from typer import Argument, Option

import qec_tn as qec
from qec_tn._util.budget import DEFAULT_MEMORY, DEFAULT_OPERATIONS, format_bytes
from qec_tn.cli import file_arguments, specs
from qec_tn.cli.keyed_steps import parse_keyed_family
from qec_tn.cli.noise_steps import parse_family
from qec_tn.cli.output import check_picture
from qec_tn.cli.vocabulary import CODES, DECODERS, METHODS, NOISES

if TYPE_CHECKING:
    from qec_tn.codes.concatenated import AnyCode
    from qec_tn.codes.experiment import Subject
    from qec_tn.noise.correlated import Noise as AnyNoise

Result = TypeVar("Result")
Command = Callable[..., None]

NOISE_HELP = (
    f"A file, or on every qubit: {', '.join(NOISES)}. AXIS is x, y, z or three numbers. Add @0,3 "
    "for some qubits only, or @0-1,1-2 for pairs. Repeat the option to apply several in order. "
    "For a circuit write KEY=NOISE, with a gate, a tag or TICK as the key."
)
Code = Annotated[
    str, Argument(help=f"A file, CIRCUIT.stim, HX_FILE,HZ_FILE, or {', '.join(CODES)}.")
]
Noise = Annotated[list[str] | None, Option(help=NOISE_HELP)]


class Decoding(StrEnum):
    SOFT = "soft"
    HARD = "hard"


@dataclass
class Job:
    """The shared options. Those that a command does not take stay at their defaults."""

    mix: Annotated[
        list[str] | None,
        Option(
            help="WEIGHT=NOISE: with this chance, that noise follows on the whole code at once. "
            "Repeat the option for other cases."
        ),
    ] = None
    deform: Annotated[
        str | None,
        Option(
            help="Clifford gates on the physical qubits of CODE, by Stim's names: H for all, or "
            "H,I,S,... with one for each."
        ),
    ] = None
    decoder: Annotated[
        str,
        Option(
            help=f"One of {', '.join(DECODERS)}. clifford and unitary add the best logical gate to "
            "the Pauli recovery. sdp is the best recovery of a general code, such as leung."
        ),
    ] = "optimal"
    levels: Annotated[
        int, Option(min=1, help="Concatenate the code with itself to this depth.")
    ] = 1
    outer: Annotated[
        list[str] | None, Option(help="A further code on top. Repeat the option for more.")
    ] = None
    decoding: Annotated[
        Decoding | None,
        Option(
            help="soft is the optimal decoder of the whole code, and the default with --decoder "
            "optimal. hard applies the decoder level by level, and is the default with any other."
        ),
    ] = None
    reduce: Annotated[bool, Option(help="Contract one syndrome of each class.")] = True
    max_weight: Annotated[
        int | None, Option(help="Bound the infidelity from the errors up to this weight.")
    ] = None
    method: Annotated[str, Option(help=f"One of {', '.join(METHODS)}.")] = "auto"
    readout: Annotated[
        str | None, Option(help="A[,B[,REPEATS]]: the chances of reading 0 and 1 correctly.")
    ] = None
    rounds: Annotated[
        str | None,
        Option(
            help="Keep the code for so many noisy rounds: 10, 1,10,100 or START:STOP:COUNT[:log]."
        ),
    ] = None
    correct: Annotated[
        str | None, Option(help="For --rounds: at_end, which is the default, or each_round.")
    ] = None
    accept: Annotated[
        str | None,
        Option(
            help="Keep only the runs with these syndromes: trivial, 'weight<=W' for at most W "
            "checks that fire, or a list such as 0000,0101. Spaces join the syndromes of a history."
        ),
    ] = None
    shots: Annotated[int | None, Option(help="Estimate from this many samples.")] = None
    seed: Annotated[int | None, Option(help="For --shots. By default, 0.")] = None
    importance: Annotated[
        bool, Option(help="For --shots: also draw the rare syndromes on which decoding fails.")
    ] = True
    rtol: Annotated[
        float | None, Option(help="Stop at this relative error, with --shots as the most.")
    ] = None
    bond: Annotated[
        str | None,
        Option(help="Truncate the contractions of a large planar code to this bond, or auto."),
    ] = None
    bond_rtol: Annotated[
        float | None, Option(help="For --bond auto: the relative error to reach. By default, 1e-3.")
    ] = None
    memory_budget: Annotated[
        str, Option(help="Refuse jobs that need more memory, such as 8GB.")
    ] = format_bytes(DEFAULT_MEMORY)
    max_operations: Annotated[float, Option(help="Refuse jobs that need more multiply-adds.")] = (
        DEFAULT_OPERATIONS
    )
    devices: Annotated[
        str | None,
        Option(help="A platform, numbers or both: cpu, 0,1 or gpu:0,1. By default, all."),
    ] = None
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False
    plot: Annotated[Path | None, Option(help="Also draw the result, as .png, .pdf or .svg.")] = None

    def __post_init__(self) -> None:
        check_picture(self.plot)

    def check_sampling(self) -> None:
        given = {
            "--seed": self.seed is not None,
            "--no-importance": not self.importance,
            "--rtol": self.rtol is not None,
            "--bond": self.bond is not None,
            "--bond-rtol": self.bond_rtol is not None,
        }
        for option, is_given in given.items():
            if is_given and self.shots is None:
                raise ValueError(f"{option} has no effect without --shots.")
        if self.accept is not None and self.rtol is not None:
            raise ValueError(
                "--rtol stops by the infidelity of all runs. With --accept, leave it out."
            )

    def kept(self, code: "AnyCode") -> "Subject":
        """The code after --deform, or with --rounds its memory."""
        return specs.parse_memory(
            specs.parse_deformed(code, self.deform), self.rounds, self.correct
        )

    def subject(self, text: str, levels: int, outer: list[str] | None = None) -> "Subject":
        """The circuit that the text names, or the code at this depth, or its memory."""
        if not file_arguments.is_circuit(text):
            return self.kept(specs.parse_levels(text, levels, outer))
        if levels > 1 or outer or self.rounds or self.correct or self.mix or self.deform:
            raise ValueError(
                "--levels, --outer, --rounds, --correct, --mix and --deform are for codes. Leave "
                "them out for a circuit."
            )
        return file_arguments.load_circuit(text)

    def family(
        self, texts: list[str] | None, names: list[str], subjects: "list[Subject]"
    ) -> "Callable[..., AnyNoise]":
        """The noise as a function of the parameters with these names."""
        circuits = [each for each in subjects if isinstance(each, qec.Circuit)]
        if len(circuits) == len(subjects):
            return parse_keyed_family(texts or [], names, circuits)
        if circuits:
            raise ValueError("Codes and circuits take different noise. Run each kind on its own.")
        if not texts:
            raise ValueError("A code needs --noise, as in --noise depolarizing:0.01.")
        return parse_family(texts, self.mix, names, subjects)

    def bound(self, entry_point: Callable[..., Result], *codes: object) -> Callable[..., Result]:
        """The entry point with each option that it has an argument for, to run on these codes."""
        parsed = vars(self) | {
            "method": specs.parse_choice(self.method, "--method", METHODS),
            "decoder": specs.parse_decoder(self.decoder, self.decoding, *codes),
            "devices": specs.parse_devices(self.devices),
            "readout": specs.parse_readout(self.readout),
            "accept": specs.parse_accept(self.accept, *codes),
            "bond": specs.parse_bond(self.bond),
            "seed": None if self.shots is None else self.seed or 0,
        }
        names = inspect.signature(entry_point).parameters.keys() & parsed.keys()
        return partial(entry_point, **{name: parsed[name] for name in names})

    def record(self, code: str, noise: list[str] | None) -> dict[str, object]:
        """The start of the JSON output."""
        extras = {"mix": self.mix, "deform": self.deform, "accept": self.accept}
        return {"code": code, "noise": noise} | {name: x for name, x in extras.items() if x}


def taking(names: str) -> Callable[[Command], Command]:
    """Show Typer these parameters, in this order. Those of `Job` arrive as the first argument."""

    def decorate(command: Command) -> Command:
        shared = inspect.signature(Job).parameters
        known = {**shared, **inspect.signature(command).parameters}
        new_job: Callable[..., Job] = Job

        @wraps(command)
        def with_job(**given: object) -> None:
            job = new_job(**{name: given.pop(name) for name in shared if name in given})
            command(job, **given)

        vars(with_job)["__signature__"] = inspect.Signature([known[n] for n in names.split()])
        return with_job

    return decorate
