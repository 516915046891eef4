"""A noisy circuit as steps that carry a Pauli backwards, and the places where it gains a factor.

A wire holds one bit of that Pauli. Qubit q has the wires 2q and 2q + 1, the bits of its letter.
Wire -k says whether the Pauli includes the k-th latest measurement result.
"""

from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

from qec_tn._util.caches import keep_last
from qec_tn._util.errors import optional
from qec_tn.algebra import pauli
from qec_tn.algebra.masks import in_basis
from qec_tn.algebra.pauli import X, Y, Z
from qec_tn.circuits.factors import Flips, Location, Signs, Source, Transfer
from qec_tn.circuits.instructions import (
    QUBIT,
    RECORD,
    SWEEP,
    Block,
    Instruction,
    Repeat,
    Target,
    gate_named,
    gate_of,
    qubits_in,
)
from qec_tn.circuits.noise_keys import CORRELATED, IDENTITIES, KeyShapes, Placement
from qec_tn.circuits.stim_circuit import Circuit

Wires = tuple[int, ...]


class Linear(NamedTuple):
    """Only Paulis whose `vanishing` wires add up to 0 pass. Each update sets a wire to a sum."""

    updates: tuple[tuple[int, Wires], ...]
    vanishing: Wires = ()


class Site(NamedTuple):
    """A factor, indexed by sums of wires and then by one new bit for each switch of wires."""

    location: int
    forms: tuple[Wires, ...]
    switches: tuple[Wires, ...] = ()


class Include(NamedTuple):
    """The wires of a detector, or those that one line adds to an observable."""

    instruction: Instruction
    wires: Wires


class Recorded(NamedTuple):
    """A result joins the record."""


class Loop(NamedTuple):
    times: int
    body: "list[Step]"


Step = Linear | Site | Include | Recorded | Loop

_ANNOTATIONS = ("QUBIT_COORDS", "SHIFT_COORDS", *IDENTITIES)
_BASES = {"": Z, "X": X, "Y": Y, "XX": X, "YY": Y, "ZZ": Z, "PP": 0}
_TO_Z = {X: "H", Y: "H_YZ"}
# By gate and by the position of the classical bit, the Pauli that this bit controls.
_CONTROLLED = {("CX", 0): X, ("CY", 0): Y, ("CZ", 0): Z, ("CZ", 1): Z, ("XCZ", 1): X, ("YCZ", 1): Y}
# For each argument, the Paulis that share its probability.
_ERRORS = {
    "X_ERROR": [[X]],
    "Y_ERROR": [[Y]],
    "Z_ERROR": [[Z]],
    "DEPOLARIZE1": [[X, Y, Z]],
    "DEPOLARIZE2": [list(range(1, 16))],
    "PAULI_CHANNEL_1": [[X], [Y], [Z]],
    "PAULI_CHANNEL_2": [[index] for index in range(1, 16)],
    "HERALDED_ERASE": [[0, X, Y, Z]],
    "HERALDED_PAULI_CHANNEL_1": [[0], [X], [Y], [Z]],
}
_MAX_CHAIN_RANK = 16


class Program:
    """Under Pauli noise the gates' signs cancel against the noiseless run, and are left out."""

    def __init__(self, circuit: Circuit, shapes: KeyShapes) -> None:
        self.circuit, self.placement = circuit, Placement(circuit, shapes)
        channels = [each for _, shape in shapes if not isinstance(shape, int) for each in shape]
        self.is_pauli = not any(each.switches for each in channels)
        self.locations: list[Location] = []
        self._signs: dict[Source, int] = {}
        self.steps = [_reset(qubit) for qubit in circuit.qubits] + self._of_block(circuit.block)

    def _of_block(self, block: Block) -> list[Step]:
        steps: list[Step] = []
        chained = 0
        for at, each in enumerate(block):
            if isinstance(each, Repeat):
                if body := self._of_block(each.body):
                    steps.append(Loop(each.times, body))
            elif each.name == "E":
                others = takewhile(_is_else, map(block.__getitem__, range(at + 1, len(block))))
                chain = [each, *others]
                chained = at + len(chain)
                steps.append(self._correlated(chain))  # type: ignore[arg-type]
            elif each.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
                steps.append(self._include(each))
            elif each.name not in CORRELATED:
                for group in [()] if each.name == "TICK" else each.groups:
                    steps += [*self._of_group(each, group), *self._channels(each, group)]
            elif at >= chained:
                raise each.error("must come directly after an E, or after another such line.")
        return steps

    def _of_group(self, instruction: Instruction, group: Sequence[Target]) -> Iterator[Step]:
        name, qubits = instruction.name, qubits_in(instruction, group)
        if name in _ANNOTATIONS or name == "TICK":
            return
        if name in _ERRORS:
            yield from self._errors(instruction, qubits)
        elif name == "MPAD":
            yield from self._result(instruction, (), bool(group[0].value))
        elif any(target.kind != QUBIT for target in group):
            yield from self._feedback(instruction, group)
        elif gate_of(instruction).is_unitary and not gate_of(instruction).takes_pauli_targets:
            yield from self._clifford(name, qubits)
        elif name in ("SPP", "SPP_DAG") or (name[0] in "MR" and name.lstrip("MR") in _BASES):
            yield from self._on_product(instruction, group)
        else:
            raise instruction.error("is not supported. Write it with other gates.")

    def _on_product(self, instruction: Instruction, group: Sequence[Target]) -> Iterator[Step]:
        """A measurement, reset or phase gate, as one about Z on one qubit between Cliffords."""
        name = instruction.name
        letters, power = _product(group, _BASES.get(name.lstrip("MR"), 0))
        if power % 2:
            raise instruction.error("has a product that is not Hermitian, such as X0*Z0.")
        first, *rest = list(letters) or [0]
        turns = [(_TO_Z[letter], [qubit]) for qubit, letter in letters.items() if letter != Z]
        frame = [*turns, *(("CX", [qubit, first]) for qubit in rest)]
        for gate in frame:
            yield from self._clifford(*gate)
        low, high = 2 * first, 2 * first + 1
        if name.startswith("SPP") and letters:
            yield from self._clifford("S" if (name == "SPP") == (power == 0) else "S_DAG", [first])
        if name.startswith("M"):
            measured = [Linear(((low, (low, -1)), (high, (high, -1))), (low, high))] * bool(letters)
            recorded, *noise = self._result(instruction, qubits_in(instruction, group), power == 2)
            yield from (recorded, *measured, *noise)
        if gate_of(instruction).is_reset:
            yield _reset(first)
        for gate in reversed(frame):
            yield from self._clifford(*gate)

    def _result(self, instruction: Instruction, qubits: Wires, is_inverted: bool) -> Iterator[Step]:
        yield Recorded()
        yield from self._signed((1, -1) if is_inverted else (), ((-1,),))
        if arguments := self._arguments(instruction):
            yield self._site(Flips(1, ((1,),), arguments), [instruction], qubits, ((-1,),))

    def _clifford(self, name: str, qubits: Sequence[int]) -> Iterator[Step]:
        sources, signs = _backwards(name)
        wires = _wires(qubits)
        sums = (tuple(wires[bit] for bit in bits) for bits in sources)
        yield Linear(tuple((w, own) for w, own in zip(wires, sums, strict=True) if own != (w,)))
        yield from self._signed(signs, tuple((wire,) for wire in wires))

    def _signed(self, signs: tuple[int, ...], forms: tuple[Wires, ...]) -> Iterator[Step]:
        if -1 in signs and not self.is_pauli:
            if (source := Signs(signs)) not in self._signs:
                self._signs[source] = len(self.locations)
                self.locations.append(Location(source, (), ()))
            yield Site(self._signs[source], forms)

    def _feedback(self, instruction: Instruction, group: Sequence[Target]) -> Iterator[Step]:
        for position, control in enumerate(group):
            target = group[1 - position]
            if control.kind != QUBIT and (instruction.name, position) not in _CONTROLLED:
                raise instruction.error("would change a classical bit. Make that bit the control.")
            if control.kind == SWEEP:
                self._require_pauli(
                    instruction, "reads a sweep bit", "Write the gate that it sets."
                )
            if control.kind == RECORD and target.kind == QUBIT:
                flips = _anticommuting({target.value: _CONTROLLED[instruction.name, position]})
                yield Linear(((control.value, (control.value, *flips)),))

    def _include(self, instruction: Instruction) -> Include:
        paulis = [target for target in instruction.targets if target.kind == QUBIT]
        if paulis:
            self._require_pauli(instruction, "has Pauli targets", "Measure them with MPP.")
        wires = [target.value for target in instruction.targets if target.kind == RECORD]
        wires += [wire for each in paulis for wire in _picked(_wires([each.value]), each.letter)]
        return Include(instruction, tuple(wires))

    def _errors(self, instruction: Instruction, qubits: Wires) -> Iterator[Step]:
        wires, herald = _wires(qubits), 0
        if gate_of(instruction).produces_measurements:
            if any(target.is_inverted for target in instruction.targets):
                raise instruction.error("cannot invert its herald. Remove the '!'.")
            wires, herald = (*wires, -1), 1 << len(wires)
            yield Recorded()
        masks = tuple(tuple(_swapped(e) | herald for e in own) for own in _ERRORS[instruction.name])
        source = Flips(len(wires), masks, self._arguments(instruction))
        yield self._site(source, [instruction] * len(masks), qubits, tuple((w,) for w in wires))

    def _correlated(self, chain: list[Instruction]) -> Site:
        errors = [_anticommuting(_product(each.targets, 0)[0]) for each in chain]
        wires = sorted({wire for error in errors for wire in error})
        basis, masks = in_basis([sum(1 << wires.index(w) for w in error) for error in errors])
        if len(basis) > _MAX_CHAIN_RANK:
            raise chain[0].error(
                f"starts a chain of {len(basis)} independent errors. {_MAX_CHAIN_RANK} are allowed."
            )
        arguments = tuple(self._arguments(each)[0] for each in chain)
        source = Flips(len(basis), tuple((mask,) for mask in masks), arguments, is_chain=True)
        return self._site(source, chain, (), tuple(_picked(wires, each) for each in basis))

    def _channels(self, instruction: Instruction, group: Sequence[Target]) -> Iterator[Step]:
        for acting, qubits in self.placement.after(instruction, group):
            wires, source = _wires(qubits), Transfer(acting.channel, acting.size, acting.switches)
            site = self._site(source, [instruction], qubits, tuple((wire,) for wire in wires))
            yield site._replace(switches=tuple(_picked(wires, each) for each in acting.switches))

    def _site(
        self, source: Source, lines: list[Instruction], qubits: Wires, forms: tuple[Wires, ...]
    ) -> Site:
        self.locations.append(Location(source, tuple(lines), qubits))
        return Site(len(self.locations) - 1, forms)

    def _arguments(self, instruction: Instruction) -> tuple[float | tuple[str, int], ...]:
        if (key := self.placement.probability_key(instruction)) is None:
            return instruction.arguments
        return tuple((key, at) for at in range(max(len(instruction.arguments), 1)))

    def _require_pauli(self, instruction: Instruction, what: str, fix: str) -> None:
        if not self.is_pauli:
            raise instruction.error(f"{what}, which has a meaning under Pauli noise only. {fix}")


def _is_else(each: Instruction | Repeat) -> bool:
    return isinstance(each, Instruction) and each.name == "ELSE_CORRELATED_ERROR"


def _reset(qubit: int) -> Step:
    return Linear(((2 * qubit, ()), (2 * qubit + 1, ())), (2 * qubit, 2 * qubit + 1))


def _wires(qubits: Sequence[int]) -> Wires:
    """In the order of the bits of a Pauli's index, from the least significant."""
    return tuple(2 * qubit + bit for qubit in reversed(qubits) for bit in (0, 1))


def _picked(wires: Sequence[int], mask: int) -> Wires:
    return tuple(wire for bit, wire in enumerate(wires) if mask >> bit & 1)


def _swapped(index: int) -> int:
    """The bits of a Pauli's index whose sum tells if it anticommutes with this one."""
    return (index & 0b0101) << 1 | (index & 0b1010) >> 1


def _anticommuting(letters: dict[int, int]) -> Wires:
    return tuple(w for q, letter in letters.items() for w in _picked(_wires([q]), _swapped(letter)))


def _product(group: Sequence[Target], basis: int) -> tuple[dict[int, int], int]:
    """The letter on each qubit, and the power of i. A qubit may come more than once."""
    letters: dict[int, int] = {}
    power = 0
    for target in group:
        old, new = letters.get(target.value, 0), target.letter or basis
        power += int(pauli.PRODUCT_POWER[old, new]) + 2 * target.is_inverted
        letters[target.value] = old ^ new
    return {qubit: letter for qubit, letter in letters.items() if letter}, power % 4


@keep_last(128)
def _backwards(name: str) -> tuple[list[Wires], tuple[int, ...]]:
    """For each bit of U' P U, the bits of P that it sums. And its sign, for each P."""
    stim, inverse = optional("stim", "Circuit"), gate_named(name).tableau.inverse()  # type: ignore[union-attr]
    size = len(inverse)
    letters = ([index >> 2 * q & 3 for q in reversed(range(size))] for index in range(4**size))
    images = [inverse(stim.PauliString(each)) for each in letters]
    indices = [sum(image[q] << 2 * (size - 1 - q) for q in range(size)) for image in images]
    bits = range(2 * size)
    sources = [tuple(b for b in bits if indices[1 << b] >> bit & 1) for bit in bits]
    return sources, tuple(int(image.sign.real) for image in images)
