"""The names on the command line, and their arguments. They are text, so help needs no JAX."""

import difflib
import inspect
import re
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

Value = TypeVar("Value")

CODES = {
    "three_qubit": "The bit-flip code on 3 qubits",
    "repetition:N": "The bit-flip code on N qubits",
    "four_two_two": "[[4, 2, 2]]",
    "five_qubit": "[[5, 1, 3]]",
    "steane": "[[7, 1, 3]]",
    "shor": "[[9, 1, 3]]",
    "reed_muller": "[[15, 1, 3]]",
    "golay": "[[23, 1, 7]]",
    "surface:D[,WIDTH]": "The rotated surface code",
    "xzzx:D[,WIDTH]": "The same with the checks XZZX",
    "planar:D[,WIDTH]": "The unrotated surface code",
    "bacon_shor:A[,B]": "The Bacon-Shor subsystem code on A rows and B columns",
    "toric:A[,B]": "The toric code on 2AB qubits",
    "color:D": "The triangular 4.8.8 colour code",
    "leung": "A code on 4 qubits against damping",
    "permutation_invariant[:GAP][,OCCUPANCY]": "A code that every permutation keeps",
    "three_qutrit": "One qutrit in three",
}
NOISES = {
    "depolarizing:P": "X, Y and Z with P / 3 each",
    "bit_flip:P": "X with probability P",
    "phase_flip:P": "Z with probability P",
    "pauli:PX,PY,PZ": "X, Y and Z with these probabilities",
    "biased:P,BIAS[,AXIS]": "P in all, with BIAS = PZ / (PX + PY), or inf. AXIS may be x or y",
    "amplitude_damping:GAMMA": "Decay from |1> to |0>",
    "thermal_relaxation:T1,T2,TIME[,EXCITED]": "Relaxation and dephasing for a time",
    "rotation:THETA,AXIS": "About x, y, z, or a vector of three numbers",
}
CODE_FILES = {
    "FILE": "Pauli strings or a matrix. Options: layout=interleaved, qubits=7",
    "FILE,gauge=True": "Gauge generators, if no label in the file says so",
    "HX_FILE,HZ_FILE": "A CSS code from two matrices",
    "FILE.stim": "A Stim circuit. Options: detectors=0..3,7",
}
OTHER_NOISES = {
    "FILE": "Kraus, transfer or Choi matrices. Options: form=ptm, project=True",
    "FILE,time=TIME": "A table of T1 and T2. Options: time_unit=ns, qubits=5,1,8..10",
    "NOISE@0,3": "On these qubits only",
    "NOISE@0-1,1-2": "On these pairs, for depolarizing:P, rotation:THETA,ZZ or a file",
    "--mix WEIGHT=NOISE": "Follows the rest with this chance, on the whole code at once",
    "KEY=NOISE": "For a circuit: after a gate or tag, or at each TICK. KEY=0.01 sets Stim's own",
}
DECODERS = ("optimal", "min_weight", "css", "matching", "clifford", "unitary", "sdp")
BUDGETS = ("gate", "tag", "qubit", "line")
METHODS = ("auto", "classes", "cosets", "transform")
BRACKET = (1e-3, 0.5)


def usages(listed: Iterable[str]) -> dict[str, str]:
    """By name, such as 'surface:D[,WIDTH]' for 'surface'."""
    return {usage.partition(":")[0].rstrip("["): usage for usage in listed}


def hint(name: str, listed: Iterable[str]) -> str:
    known = usages(listed)
    close = difflib.get_close_matches(name, known, n=1)
    guess = f"Did you mean {known[close[0]]}? " if close else ""
    return f"{guess}The choices are {', '.join(known.values())}."


def as_text() -> str:
    sections = {"Codes": CODES | CODE_FILES, "Noises": NOISES | OTHER_NOISES}
    width = max(len(usage) for section in sections.values() for usage in section)
    return "\n\n".join(
        "\n".join([title, *(f"  {usage:{width}}  {text}" for usage, text in section.items())])
        for title, section in sections.items()
    )


def split(text: str) -> tuple[str, list[str]]:
    """The parts of `name:argument,argument`."""
    name, *words = re.findall(r"[^\s:,()]+", text) or [""]
    return name.lower().replace("-", "_"), words


def number(word: str, kind: Callable[[str], Value], text: str) -> Value:
    try:
        return kind(word)
    except ValueError:
        expected = "an integer" if kind is int else "a number"
        raise ValueError(f"In {text!r}, {word!r} is not {expected}.") from None


def call(
    build: Callable[..., Value], usage: str, arguments: Sequence[object], text: str, **named: int
) -> Value:
    try:
        inspect.signature(build).bind(*arguments)
    except TypeError:
        raise ValueError(f"{text!r} has the wrong number of arguments. Write {usage}.") from None
    return build(*arguments, **named)
