"""Codes, decoders, grids, readout and devices as they are written on the command line."""

import math
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import qec_tn as qec
from qec_tn.cli import file_arguments
from qec_tn.cli.vocabulary import CODES, DECODERS, call, hint, number, split, usages

if TYPE_CHECKING:
    import jax

    from qec_tn.codes.concatenated import AnyCode
    from qec_tn.codes.experiment import Subject

_MAX_GRID_COUNT = 10**7
_MAX_LEVELS = 1000
_DEVICES = re.compile(r"([a-z]+)?(?:(?(1):)(\d+(?:,\d+)*))?")


def parse_code(text: str) -> "AnyCode":
    name, words = split(text)
    if name in usages(CODES):
        if Path(text).is_file():
            print(f"Using the catalogue's {text}. Write ./{text} for the file.", file=sys.stderr)
        numbers = [number(word, int, text) for word in words]
        return call(getattr(qec.codes, name), usages(CODES)[name], numbers, text)
    if file_arguments.is_circuit(text):
        raise ValueError(f"{text!r} is a circuit, and this needs a code.")
    if file_arguments.paths_in(text):
        return file_arguments.load_code(text)
    raise ValueError(f"{text!r} is neither a file nor a known code. {hint(name, CODES)}")


def parse_levels(text: str, levels: int, outer: Sequence[str] | None = None) -> "AnyCode":
    if levels > _MAX_LEVELS:
        raise ValueError(f"A code can have at most {_MAX_LEVELS:,} levels, got {levels:,}.")
    stack: list[Any] = [parse_code(text)] * levels + list(map(parse_code, outer or ()))
    return stack[0] if len(stack) == 1 else qec.concatenate(*stack)


def parse_deformed(code: "AnyCode", text: str | None) -> "AnyCode":
    """After one Clifford on all qubits, or one on each. With levels, on each of a block."""
    if text is None:
        return code
    if isinstance(code, qec.GeneralCode):
        raise ValueError("--deform needs a stabilizer code. Leave it out.")
    names = re.findall(r"[^\s,]+", text)
    if len(names) == 1:
        return code.deformed(names[0])
    inner, *outer = getattr(code, "levels", [code])
    if outer and len(names) == inner.n:
        return qec.concatenate(inner.deformed(names), *outer)
    if len(names) != code.n:
        raise ValueError(
            f"--deform lists {len(names)} gates, but the code has {code.n} qubits. Give one for "
            "all, as in --deform H, or one for each, as in --deform H,I,S."
        )
    return code.deformed(names)


def parse_memory(code: "AnyCode", rounds: str | None, correct: str | None) -> "Subject":
    if rounds is None:
        if correct is not None:
            raise ValueError("--correct has no effect without --rounds.")
        return code
    if isinstance(code, qec.GeneralCode):
        raise ValueError("--rounds needs a stabilizer code. Leave it out.")
    values = parse_grid([f"rounds={rounds}"])["rounds"]
    if not all(map(math.isfinite, values)) or (":" not in rounds and any(x % 1 for x in values)):
        raise ValueError(f"--rounds takes whole numbers, got {rounds!r}.")
    counts = list(dict.fromkeys(map(round, values)))
    way: Any = parse_choice(correct or "at_end", "--correct", ("at_end", "each_round"))
    return qec.Memory(code, counts if {",", ":"} & set(rounds) else counts[0], way)


def parse_choice(text: str, option: str, choices: Iterable[str]) -> str:
    name = text.lower().replace("-", "_")
    if name not in choices:
        raise ValueError(
            f"{option} must be one of the known ones, not {text!r}. {hint(name, choices)}"
        )
    return name


def parse_decoder(text: str, decoding: str | None, *codes: object) -> "str | qec.LevelByLevel":
    name = parse_choice(text, "--decoder", DECODERS)
    if decoding == "soft" and name != "optimal":
        raise ValueError(f"Soft decoding is the optimal decoder. Use --decoding hard with {text}.")
    nested = any(hasattr(code, "levels") for code in codes)
    return qec.LevelByLevel(name) if decoding == "hard" or (nested and name != "optimal") else name


def parse_grid(texts: Sequence[str]) -> dict[str, list[float]]:
    """Each is NAME=A,B,C or NAME=START:STOP:COUNT, with :log after it for equal ratios."""
    import numpy as np

    grid: dict[str, list[float]] = {}
    for text in texts:
        name, _, values = (part.strip() for part in text.partition("="))
        words = values.removesuffix(":log").split(":")
        is_log = values.endswith(":log")
        if not values or name in grid or len(words) not in ((3,) if is_log else (1, 3)):
            raise ValueError(
                f"Cannot read the grid {text!r}. Give each name once, as p=0.01,0.02 or "
                "p=START:STOP:COUNT or p=START:STOP:COUNT:log."
            )
        if len(words) == 1:
            grid[name] = [number(word, float, text) for word in values.split(",")]
            continue
        start, stop, count = map(number, words, (float, float, int), [text] * 3)
        if not 0 < count <= _MAX_GRID_COUNT or (is_log and not start * stop > 0):
            raise ValueError(
                f"In {text!r}, COUNT must be from 1 to {_MAX_GRID_COUNT:,}, and a log grid cannot "
                "reach 0."
            )
        # Rounded, so that 0.1:0.3:3 is written as 0.2 and not 0.20000000000000004.
        spaced = (np.geomspace if is_log else np.linspace)(start, stop, count)
        grid[name] = [float(f"{value:.15g}") for value in spaced]
    return grid


def parse_readout(text: str | None) -> "qec.Readout | None":
    if text is None:
        return None
    words = text.split(",")
    if len(words) > 3:
        raise ValueError(f"--readout takes A[,B[,REPEATS]], got {text!r}.")
    return qec.Readout(*map(number, words, (float, float, int), [text] * 3))


def parse_bond(text: str | None) -> int | str | None:
    if text is None or text.lower() == "auto":
        return text and "auto"
    return number(text, int, f"--bond {text}")


def parse_distances(name: str, text: str) -> dict[int, "AnyCode"]:
    """The codes of one family of the catalogue."""
    families = [each for each, usage in usages(CODES).items() if ":" in usage.partition("[")[0]]
    name = parse_choice(name, "With --distances, CODE", families)
    return {number(word, int, text): parse_code(f"{name}:{word}") for word in text.split(",")}


def parse_devices(text: str | None) -> "list[jax.Device] | None":
    """A platform such as 'gpu', positions in its list such as '0,1', or both as 'gpu:0,1'."""
    if text is None:
        return None
    match = _DEVICES.fullmatch(text.lower().replace(" ", ""))
    if not match or not match[0]:
        raise ValueError(f"Cannot read --devices {text!r}. Write it like cpu, 0,1 or gpu:0,1.")
    import jax

    platform, numbers = match.groups()
    try:
        present = jax.devices(platform)
    except RuntimeError:
        raise ValueError(
            f"JAX finds no {platform!r} device for --devices, only {jax.default_backend()!r}. For "
            'NVIDIA GPUs, install with: pip install ".[cuda]"'
        ) from None
    chosen = list(map(int, numbers.split(","))) if numbers else range(len(present))
    if max(chosen) >= len(present) or len(set(chosen)) < len(chosen):
        raise ValueError(
            f"--devices takes distinct numbers from 0 to {len(present) - 1} here, got {text!r}."
        )
    return [present[number] for number in chosen]


def parse_accept(text: str | None, *codes: object) -> str | list[str] | list[int] | None:
    """It is checked against the codes before they run."""
    if text is None:
        return None
    from qec_tn.results.rules import rule_for  # It imports JAX, which help does not wait for.

    items = [each.strip() for each in text.split(",")]
    accept: str | list[str] | list[int] = items if items[1:] else text.strip().lower()
    is_general = all(isinstance(each, qec.GeneralCode) for each in codes)
    if is_general and all(each.isdecimal() for each in items):
        accept = list(map(int, items))
    for code in codes:
        try:
            rule_for(accept, code)
        except ValueError as error:
            raise ValueError(f"--accept {text!r:.60}: {error}") from None
    return accept
