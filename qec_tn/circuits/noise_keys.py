"""A circuit's noise: what the user's dictionary says, and where in the circuit that acts."""

import difflib
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from operator import and_
from typing import NamedTuple, cast

import jax
import numpy as np

from qec_tn._util.arrays import Array, ArrayLike, Flag, is_traced, primal
from qec_tn._util.errors import UnsupportedError
from qec_tn._util.reading import naming
from qec_tn.algebra import gf2
from qec_tn.channels import checks, forms
from qec_tn.channels.channel import Channel, TwirledChannel
from qec_tn.channels.traits import Structure
from qec_tn.circuits.instructions import (
    QUBIT,
    Instruction,
    Target,
    gate_named,
    gate_of,
    qubits_in,
    written,
)
from qec_tn.circuits.stim_circuit import Circuit
from qec_tn.noise.composition import Composition
from qec_tn.noise.correlated import Local

IDENTITIES = ("I", "II", "I_ERROR", "II_ERROR")
CORRELATED = ("E", "ELSE_CORRELATED_ERROR")
_NO_CHANNEL = (
    *CORRELATED,
    "MPAD",
    "DETECTOR",
    "OBSERVABLE_INCLUDE",
    "QUBIT_COORDS",
    "SHIFT_COORDS",
)
# Other simulators write T gates and rotations as phase gates with such tags.
_NON_CLIFFORD = re.compile(r"S(PP)?(_DAG)?\[(T|R_\w+\(.*)\]")
_SUM_ROUNDING = 1e-14


class Acting(NamedTuple):
    """A channel by its number. With no `qubits` it acts wherever its key matches.

    `switches` is a basis of the products by which it can change a Pauli.
    """

    channel: int
    size: int
    switches: tuple[int, ...]
    qubits: tuple[int, ...] = ()


# For each key, its channels in order, or else how many probabilities it sets.
KeyShapes = tuple[tuple[str, tuple[Acting, ...] | int], ...]


class Probabilities:
    """Numbers that take the place of an instruction's arguments."""

    def __init__(self, value: object) -> None:
        try:
            self.numbers = checks.as_array(cast(ArrayLike, value), "It").reshape(-1)
        except (TypeError, ValueError):
            self.numbers = np.zeros(0)
        if not len(self.numbers):
            raise ValueError(
                "A key's value must be a channel, a list with one for each qubit, noise.local, or "
                f"the probabilities of one of Stim's instructions. Got {value!r:.60}."
            )

    def validate(self) -> Flag:
        known = primal(self.numbers)
        return checks.require(
            (known >= 0).all() & (known.sum() <= 1 + _SUM_ROUNDING),
            lambda: f"Probabilities must be at least 0 and add up to at most 1, got {known}.",
        )


def holds_channels(value: object) -> bool:
    listed = value if isinstance(value, list | tuple) and value else [value]
    return isinstance(value, Local) or all(isinstance(each, Channel) for each in listed)


class KeyedNoise:
    """The dictionary, split into static facts and differentiable numbers."""

    def __init__(self, circuit: Circuit, noise: object) -> None:
        if not isinstance(noise, Mapping) or not all(isinstance(key, str) for key in noise):
            raise UnsupportedError(
                "The noise of a Circuit is a dictionary from a gate's name, a tag or 'TICK' to a "
                f"channel, as in {{'TICK': channel}}, or {{}} for none. Got {noise!r:.60}."
            )
        self.channels: list[Channel] = []
        self.probabilities: dict[str, Array] = {}
        self._circuit = circuit
        self._known: dict[int, Acting] = {}
        self._flags: list[Flag] = [True]
        shapes = []
        for key in sorted(noise):
            with naming(f"The noise for {key!r:.60}"):
                shapes.append((key, self._shape(key, noise[key])))
        self.shapes: KeyShapes = tuple(shapes)
        self.is_valid = reduce(and_, self._flags)

    def _shape(self, key: str, value: object) -> tuple[Acting, ...] | int:
        qubits = self._circuit.qubits
        if isinstance(value, Channel):
            return (self._acting(value),)
        if isinstance(value, Local):
            return tuple(map(self._acting, value.channels, value.sites))
        if isinstance(value, list | tuple) and holds_channels(value):
            if len(value) != len(qubits):
                raise ValueError(
                    f"The list has {len(value)} channels, but the circuit has {len(qubits)} "
                    "qubits. Give one for each of circuit.qubits, in that order, as from "
                    "noise.load(path, qubits=circuit.qubits), or place them with noise.local."
                )
            return tuple(map(self._acting, value, [(qubit,) for qubit in qubits]))
        given = Probabilities(value)
        self._flags.append(given.validate())
        self.probabilities[key] = given.numbers
        return len(given.numbers)

    def _acting(self, channel: Channel, qubits: tuple[int, ...] = ()) -> Acting:
        size = channel.dim.bit_length() - 1
        if not forms.on_qubits(channel.dim) or len(qubits) not in (0, size):
            place = f"the qubits {list(qubits)}" if qubits else "qubits"
            raise ValueError(f"A channel of dimension {channel.dim} cannot act on {place}.")
        if id(channel) not in self._known:
            self._flags.append(channel.validate())
            products = gf2.from_integers(np.unique([0, *_switches(channel)]), 2 * size)
            basis = tuple(gf2.to_integers(gf2.row_reduce(products)[0]).tolist())
            self._known[id(channel)] = Acting(len(self.channels), size, basis)
            self.channels.append(channel)
        return self._known[id(channel)]._replace(qubits=qubits)


def _switches(channel: Channel) -> Iterable[int]:
    """They are declared for a traced channel, since its value says nothing of its slopes."""
    if not is_traced(*jax.tree.leaves(channel)):
        return np.bitwise_xor(*np.nonzero(channel.chi)).tolist()
    if isinstance(channel, Composition):
        return [each for step in channel.steps for each in _switches(step)]
    if isinstance(channel, TwirledChannel):
        return []
    if channel.dim == 2:
        return channel.traits().switch_set
    if (traits := channel.layer_traits()) is None:
        return range(channel.dim**2)
    return [] if traits.structure is Structure.PAULI else traits.support


class Placement:
    """Which key each instruction answers to. A tag comes before the gate's name."""

    def __init__(self, circuit: Circuit, shapes: KeyShapes) -> None:
        self._qubits, self._shapes = circuit.qubits, dict(shapes)
        self._by_gate: dict[str, str] = {}
        lines = list(written(circuit.block))
        tags, names = circuit.tags, {each.name for each in lines}
        for key in self._shapes:
            # Stim reads names in either case, but a tag such as 'x' does not also mean the gate.
            gate = None if key in tags and not key.isupper() else gate_named(key)
            name = gate.name if gate else None
            if key not in tags and name not in names:
                known = sorted(tags | names.difference(_NO_CHANNEL))
                close = difflib.get_close_matches(key, known, n=1)
                raise ValueError(
                    f"The noise key {key!r:.60} matches no gate and no tag of the circuit. "
                    + (f"Did you mean {close[0]!r}? " if close else "")
                    + f"It has {', '.join(known):.300}."
                )
            if name in names and self._by_gate.setdefault(name, key) != key:
                raise ValueError(
                    f"The noise keys {self._by_gate[name]!r} and {key!r} name one gate. Keep one."
                )
        used = {(self.key_of(each), acting) for each in lines for acting in self._checked(each)}
        for key, shape in shapes:
            for acting in [None] if isinstance(shape, int) else shape:
                self._require_use(key, acting, used)

    def key_of(self, instruction: Instruction) -> str | None:
        is_tagged = instruction.tag and instruction.tag in self._shapes
        return instruction.tag if is_tagged else self._by_gate.get(instruction.name)

    def probability_key(self, instruction: Instruction) -> str | None:
        """The key that takes the place of its arguments, if there is one."""
        key = self.key_of(instruction)
        return key if key is not None and isinstance(self._shapes[key], int) else None

    def after(
        self, instruction: Instruction, group: Sequence[Target]
    ) -> list[tuple[Acting, tuple[int, ...]]]:
        """The channels that follow one group of targets, or a TICK, each with its qubits."""
        key = self.key_of(instruction)
        if key is None or isinstance(shape := self._shapes[key], int):
            return []
        # Feedback only updates a Pauli frame, so it does not share the noise of real gates.
        if key != instruction.tag and any(target.kind != QUBIT for target in group):
            return []
        is_tick = instruction.name == "TICK"
        qubits = self._qubits if is_tick else qubits_in(instruction, group)
        placed, present = [], set(qubits)
        for acting in shape:
            if acting.qubits:
                placed += [(acting, acting.qubits)] * present.issuperset(acting.qubits)
            elif acting.size == 1:
                placed += [(acting, (qubit,)) for qubit in qubits]
            elif acting.size == len(qubits) and not is_tick:
                placed.append((acting, qubits))
            else:
                raise instruction.error(
                    f"acts on {'each qubit' if is_tick else f'{len(qubits)} qubit(s) at a time'}, "
                    f"but the channel for {key!r} acts on {acting.size}. Give one that fits, or "
                    "name its qubits with noise.local."
                )
        return placed

    def _checked(self, instruction: Instruction) -> list[Acting | None]:
        """The channels that act here, or None for probabilities."""
        name, tag, key = instruction.name, instruction.tag, self.key_of(instruction)
        is_hiding = name in IDENTITIES or _NON_CLIFFORD.fullmatch(instruction.label)
        if tag and is_hiding and key != tag:
            raise instruction.error(
                "may stand for noise or a gate that Stim does not simulate. Give the tag a "
                f"channel, as in {{{tag!r:.60}: channel}}, or remove it."
            )
        if key is None:
            return []
        if isinstance(count := self._shapes[key], int):
            gate = gate_of(instruction)
            takes_some = (gate.is_noisy_gate or name == "MPAD") and name not in IDENTITIES
            if count != (wanted := max(len(instruction.arguments), 1) * takes_some):
                fix = f"Give {wanted}." if wanted else "Give it a channel."
                raise instruction.error(
                    f"takes {wanted or 'no'} probabilities, but {key!r} has {count}. {fix}"
                )
            return [None]
        if name in _NO_CHANNEL:
            raise instruction.error(
                f"cannot take the channel for {key!r}. Put that on a gate, or on a tagged I_ERROR."
            )
        groups = [()] if name == "TICK" else instruction.groups
        return [acting for group in groups for acting, _ in self.after(instruction, group)]

    def _require_use(
        self, key: str, acting: Acting | None, used: set[tuple[str | None, Acting | None]]
    ) -> None:
        """A chip's list holds every qubit, though a gate may touch only some of them."""
        if (key, acting) in used:
            return
        qubits = () if acting is None else acting.qubits
        if len(qubits) == 1 and qubits[0] in self._qubits and any(key == k for k, _ in used):
            return
        where = f" on the qubits {list(qubits)}" * bool(qubits)
        raise ValueError(
            f"The noise for {key!r:.60}{where} acts nowhere: no such gate has those targets, or "
            "the channel of a tag takes its place. Leave it out."
        )
