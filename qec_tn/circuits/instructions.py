"""A Stim circuit as plain data that knows its lines. Stim parses each instruction."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from qec_tn._util.caches import keep_last
from qec_tn._util.errors import optional

if TYPE_CHECKING:
    import stim

QUBIT, RECORD, SWEEP = "qubit", "rec", "sweep"
_HEAD = re.compile(r"\w+(?:\[[^\]]*\])?")
_OPENING = re.compile(r"(REPEAT(?:\[[^\]]*\])?[^{#]*\{)", re.IGNORECASE)
_MAX_DEPTH = 50


class Target(NamedTuple):
    """`letter` is the Pauli of a target such as X3. A record's `value` is negative."""

    kind: str
    value: int
    letter: int = 0
    is_inverted: bool = False


class Instruction(NamedTuple):
    line: int
    name: str
    tag: str
    arguments: tuple[float, ...]
    groups: tuple[tuple[Target, ...], ...]

    @property
    def label(self) -> str:
        return f"{self.name}[{self.tag}]" if self.tag else self.name

    @property
    def targets(self) -> list[Target]:
        return [target for group in self.groups for target in group]

    def error(self, cause: str) -> ValueError:
        return ValueError(f"line {self.line}: {self.label[:80]} {cause}")


class Repeat(NamedTuple):
    line: int
    times: int
    body: "tuple[Instruction | Repeat, ...]"


Block = Sequence[Instruction | Repeat]


@keep_last(256)
def gate_named(name: str) -> "stim.GateData | None":
    try:
        return optional("stim", "Circuit").gate_data(name)
    except (IndexError, TypeError):
        return None


def gate_of(instruction: Instruction) -> "stim.GateData":
    return gate_named(instruction.name)


def parse(text: str) -> Block:
    opened: list[tuple[int, int, list[Instruction | Repeat]]] = [(0, 1, [])]
    for number, line in enumerate(text.split("\n"), start=1):
        # A brace need not end its line.
        while line := line.strip():
            if line.startswith("}"):
                if len(opened) == 1:
                    raise ValueError(f"line {number}: This '}}' closes no REPEAT block.")
                start, times, body = opened.pop()
                opened[-1][2].extend([Repeat(start, times, tuple(body))] * bool(body))
                line = line[1:]
            elif found := _OPENING.match(line):
                if len(opened) > _MAX_DEPTH:
                    raise ValueError(f"line {number}: REPEAT may nest {_MAX_DEPTH} deep at most.")
                opened.append((number, _by_stim(f"{found[0]}\n}}", number)[0].repeat_count, []))
                line = line[found.end() :]
            else:
                opened[-1][2].extend(_instruction(each, number) for each in _by_stim(line, number))
                break
    if len(opened) > 1:
        raise ValueError(f"line {opened[-1][0]}: This REPEAT block has no closing '}}'.")
    return tuple(opened[0][2])


def exact_text(circuit: "stim.Circuit") -> str:
    """The lines of `str(circuit)`, which rounds probabilities to six digits."""
    lines = []
    for each in circuit:
        if each.name == "REPEAT":
            empty = optional("stim", "Circuit").Circuit()
            empty.append(type(each)(each.repeat_count, empty.copy(), tag=each.tag))
            body = [f"    {line}" for line in exact_text(each.body_copy()).split("\n")]
            lines += [str(empty).partition("\n")[0], *body, "}"]
            continue
        text, arguments = str(each), each.gate_args_copy()
        if arguments and (head := _HEAD.match(text)):
            listed = ", ".join(repr(number).removesuffix(".0") for number in arguments)
            text = f"{head[0]}({listed}){text[head.end() :].partition(')')[2]}"
        lines.append(text)
    return "\n".join(lines)


def written(block: Block) -> Iterator[Instruction]:
    """Each line once."""
    for each in block:
        yield from written(each.body) if isinstance(each, Repeat) else [each]


def executed(block: Block) -> Iterator[Instruction]:
    for each in block:
        if isinstance(each, Repeat):
            for _ in range(each.times):
                yield from executed(each.body)
        else:
            yield each


def total(block: Block, count: Callable[[Instruction], int]) -> int:
    """A sum over what is executed, without unrolling it."""
    return sum(
        each.times * total(each.body, count) if isinstance(each, Repeat) else count(each)
        for each in block
    )


def qubits_in(instruction: Instruction, group: Sequence[Target]) -> tuple[int, ...]:
    """Those that it acts on, in order and once each."""
    if instruction.name in ("MPAD", "QUBIT_COORDS"):
        return ()
    return tuple(dict.fromkeys(target.value for target in group if target.kind == QUBIT))


def require_records(block: Block, earlier: int = 0) -> int:
    """That no line looks back past the first measurement. Returns how many there then are."""
    for each in block:
        if isinstance(each, Repeat):
            earlier += each.times * (require_records(each.body, earlier) - earlier)
            continue
        for target in each.targets:
            if target.kind == RECORD and not 0 < -target.value <= earlier:
                raise each.error(
                    f"reads rec[-{-target.value}], but {earlier:,} measurements come before it. "
                    "The latest is rec[-1]."
                )
        earlier += len(each.groups) * gate_of(each).produces_measurements
    return earlier


def _by_stim(text: str, number: int) -> "stim.Circuit":
    try:
        return optional("stim", "Circuit").Circuit(f"{text}\n")
    except (ValueError, IndexError) as error:
        cause = "A character is not Stim's." if isinstance(error, UnicodeError) else error
        raise ValueError(f"line {number}: Stim cannot read {text[:60]!r}. {cause!s:.200}") from None


def _instruction(parsed: "stim.CircuitInstruction", line: int) -> Instruction:
    groups = tuple(
        tuple(_target(each) for each in group if not each.is_combiner)
        for group in parsed.target_groups()
    )
    return Instruction(line, parsed.name, parsed.tag, tuple(parsed.gate_args_copy()), groups)


def _target(target: "stim.GateTarget") -> Target:
    if target.is_measurement_record_target or target.is_sweep_bit_target:
        return Target(SWEEP if target.is_sweep_bit_target else RECORD, target.value)
    letter = "IXYZ".index(target.pauli_type)
    return Target(QUBIT, target.value, letter, target.is_inverted_result_target)
