"""Files as they are written on the command line: `FILE`, or `FILE,option=value,option=value`."""

import re
from collections.abc import Callable, Mapping, Sequence
from os.path import exists
from pathlib import Path
from typing import TYPE_CHECKING, Any

import qec_tn as qec
from qec_tn.cli.vocabulary import hint

if TYPE_CHECKING:
    from qec_tn._util.arrays import Scalar
    from qec_tn.channels.channel import Channel

# A list of qubits or detectors may hold commas itself.
_OPTION = re.compile(r",\s*(?:(?:qubits|detectors)\s*=(?:[^,]|,(?!\s*\w+\s*=))*|\w+\s*=[^,]*)")
_OPTIONS = re.compile(f"(?:{_OPTION.pattern})*+$")
_MAX_RUN = 10_000


def paths_in(text: str) -> list[str]:
    """The file or the pair of files that the text names, if they exist."""
    named = _split(text)[0]
    pairs = ([named[:at], named[at + 1 :]] for at, mark in enumerate(named) if mark == ",")
    return next((each for each in ([named], *pairs) if all(map(exists, each))), [])


def load_code(text: str) -> "qec.StabilizerCode":
    options = _options(text, {"layout": str, "qubits": _qubits, "gauge": _flag})
    return qec.codes.load(*paths_in(text), **options)


def is_circuit(text: str) -> bool:
    return [path[-5:].lower() for path in paths_in(text)] == [".stim"]


def load_circuit(text: str) -> "qec.Circuit":
    options = _options(text, {"detectors": lambda word: list(map(int, _chosen(word)))})
    return qec.Circuit(Path(*paths_in(text)), **options)


def load_noise(
    text: str, values: Mapping[str, "Scalar"], rows: Sequence[int] = ()
) -> "Channel | list[Channel]":
    """The time may be the name of one of the `values`.

    Unless the text chooses qubits, a file with a channel for each gives those of the `rows`.
    """
    path, *more = paths_in(text)
    if more:
        raise ValueError(f"{text!r} names two files. Repeat --noise to apply one after the other.")
    readers: dict[str, Callable[[str], object]] = {
        "form": str,
        "project": _flag,
        "time": lambda word: values[word] if word in values else float(word),
        "time_unit": str,
        "qubits": _chosen,
    }
    options = _options(text, readers)
    if not rows or "qubits" in options:
        return qec.noise.load(path, **options)
    try:
        if not isinstance(whole := qec.noise.load(path, **options), list):
            return whole
    except ValueError as error:
        if "qubits=" not in str(error):  # A dead qubit, or a gap, may lie outside the rows.
            raise
    return qec.noise.load(path, **options, qubits=rows)


def time_of(text: str) -> str | None:
    return _split(text)[1].get("time")


def _split(text: str) -> tuple[str, dict[str, str]]:
    found = _OPTIONS.search(text)
    if exists(text) or not found:
        return text, {}
    pairs = (each[0][1:].partition("=") for each in _OPTION.finditer(found[0]))
    return text[: found.start()], {name.strip(): word.strip() for name, _, word in pairs}


def _options(text: str, readers: Mapping[str, Callable[[str], object]]) -> dict[str, Any]:
    options = {}
    for name, word in _split(text)[1].items():
        if name not in readers:
            raise ValueError(f"In {text!r}, {name!r} is not an option. {hint(name, readers)}")
        try:
            options[name] = readers[name](word)
        except ValueError:
            raise ValueError(
                f"In {text!r}, {name} cannot be {word!r}. Write it as in qubits=1..7, "
                "gauge=True, project=True or time=500,time_unit=ns. A code takes qubits=7 "
                "too, noise takes qubits=5,1,8..10, and a circuit detectors=0..3,7."
            ) from None
    return options


def _qubits(word: str) -> int | range:
    first, dots, last = word.partition("..")
    return range(int(first), int(last) + 1) if dots else int(word)


def _chosen(word: str) -> list[int | str]:
    """Labels and runs such as 8..10, which include both ends and may count down."""
    labels: list[int | str] = []
    for item in re.findall(r"[^\s,;+\[\]()]+", word):
        if ".." not in item:
            labels.append(item)
            continue
        first, last = map(int, item.split(".."))
        if abs(last - first) > _MAX_RUN:
            raise ValueError(item)
        labels += range(first, last + 1) if first <= last else range(first, last - 1, -1)
    if not labels or any(re.fullmatch("[0-9]+[-:][0-9]+", str(label)) for label in labels):
        raise ValueError(word)
    return labels


def _flag(word: str) -> bool:
    return bool(["false", "true"].index(word.lower()))
