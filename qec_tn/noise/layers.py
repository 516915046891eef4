"""Local noise on qubits, as layers followed by one last channel on each qubit.

A layer is one of the given channels. It enters the network as one more tensor, and its symmetry as
links: a permutation keeps the noise if it maps each link to one of the same name.
"""

from collections import Counter
from collections.abc import Hashable
from itertools import permutations
from typing import NamedTuple

import jax
import numpy as np

from qec_tn._util.arrays import is_traced
from qec_tn.algebra import clifford, gf2, pauli
from qec_tn.channels.channel import Channel, ChiChannel
from qec_tn.channels.traits import LayerTraits, Structure, layer_traits_by_value
from qec_tn.noise.composition import Composition, compose
from qec_tn.noise.correlated import Local, Placed
from qec_tn.noise.matrices import KrausChannel

MAX_QUBITS = 4


class LayerShape(NamedTuple):
    """Chi vanishes outside the group that the Paulis with these indices generate."""

    qubits: tuple[int, ...]
    generators: tuple[int, ...]

    def rows(self, n: int) -> np.ndarray:
        paulis = np.zeros((len(self.generators), n), dtype=np.uint8)
        paulis[:, self.qubits] = pauli.from_index(np.array(self.generators, int), len(self.qubits))
        return paulis


class Layers:
    def __init__(self, noise: Local, n: int) -> None:
        steps = [(step, own) for channel, own in noise.placed(n) for step in _steps(channel)]
        placed: list[Placed] = []
        last: list[list[Channel]] = [[] for _ in range(n)]
        covered: set[int] = set()
        for channel, qubits in reversed(steps):
            _require_fit(channel, qubits)
            if len(qubits) == 1 and qubits[0] not in covered:
                last[qubits[0]].insert(0, channel)
            else:
                placed.insert(0, (channel, qubits))
                covered.update(qubits)

        self.n, self.channels = n, [channel for channel, _ in placed]
        self.traits = [_traits_of(channel) for channel in self.channels]
        self.shapes = tuple(
            LayerShape(qubits, _generators(traits, len(qubits)))
            for (_, qubits), traits in zip(placed, self.traits, strict=True)
        )
        # An idle qubit takes the form of the rest, so that it does not cost them their shortcut.
        structures = {traits.structure for traits in self.traits}
        structures |= {channel.traits().structure for own in last for channel in own}
        idle: Channel = ChiChannel(np.diag([1.0 + 0j, 0, 0, 0]))
        idle = KrausChannel(np.eye(2)[None] + 0j) if structures == {Structure.UNITARY} else idle
        self.last = [compose(*own) if own else idle for own in last]

    def paulis(self, coherently: bool = False) -> list[set[int]]:
        """Those that the layers can put on each qubit. A Pauli channel puts none `coherently`."""
        shapes = [
            shape
            for shape, traits in zip(self.shapes, self.traits, strict=True)
            if not coherently or traits.structure is not Structure.PAULI
        ]
        rows = np.vstack([np.zeros((0, self.n), int), *(each.rows(self.n) for each in shapes)])
        return [set(column.tolist()) for column in rows.T]

    def gates(self) -> list[set[int]]:
        """The single-qubit Cliffords that commute with every layer on each qubit."""
        allowed = [set(range(24)) for _ in range(self.n)]
        for shape, traits in zip(self.shapes, self.traits, strict=True):
            for qubit in shape.qubits:
                paulis = shape.rows(self.n)[:, qubit]
                keeps = clifford.PAULI_IMAGES[:, paulis] == paulis
                if traits.structure is not Structure.PAULI:
                    keeps &= clifford.SIGNS[:, paulis] == 0
                allowed[qubit] &= set(np.flatnonzero(keeps.all(axis=1)).tolist())
        return allowed

    def links(self) -> list[tuple[Hashable, tuple[int, ...]]]:
        """A layer's depth is one more than that of any earlier one that it may not commute with.

        Layers of one depth commute, so only their set matters.
        """
        found: Counter[tuple[Hashable, tuple[int, ...]]] = Counter()
        depths: list[int] = []
        for number, (shape, traits) in enumerate(zip(self.shapes, self.traits, strict=True)):
            earlier = [depths[i] for i in range(number) if not self._commute(i, number)]
            depths.append(1 + max(earlier, default=0))
            for order in permutations(range(len(shape.qubits))):
                found[(depths[-1], traits.name(order)), tuple(shape.qubits[i] for i in order)] += 1
        return [((name, count), qubits) for (name, qubits), count in found.items()]

    def _commute(self, first: int, second: int) -> bool:
        one, other = self.shapes[first], self.shapes[second]
        return (
            set(one.qubits).isdisjoint(other.qubits)
            or self.traits[first].structure is self.traits[second].structure is Structure.PAULI
            or not pauli.anticommute(one.rows(self.n), other.rows(self.n)).any()
        )


def _steps(channel: Channel) -> list[Channel]:
    if isinstance(channel, Composition):
        return [step for each in channel.steps for step in _steps(each)]
    return [channel]


def _require_fit(channel: Channel, qubits: tuple[int, ...]) -> None:
    channel.validate()
    if channel.dim != 2 ** len(qubits):
        raise ValueError(
            f"A channel of dimension {channel.dim} was placed on the qubits {qubits}, which "
            f"have dimension {2 ** len(qubits)}. Give one number for each qubit of the channel."
        )
    if len(qubits) > MAX_QUBITS:
        raise ValueError(f"A local channel can act on up to {MAX_QUBITS} qubits, got {qubits}.")


def _traits_of(channel: Channel) -> LayerTraits:
    if channel.dim == 2:
        structure, support, images, _ = channel.traits()
        return LayerTraits(structure, support, lambda _: images[0])
    if (declared := channel.layer_traits()) is not None:
        return declared
    unitary = isinstance(channel, KrausChannel) and len(channel.matrix) == 1
    if is_traced(*jax.tree.leaves(channel)):
        structure = Structure.UNITARY if unitary else Structure.GENERAL
        return LayerTraits(structure, range(channel.dim**2), lambda o: (id(channel), o))
    traits = layer_traits_by_value(channel.chi)
    return traits._replace(structure=Structure.UNITARY) if unitary else traits


def _generators(traits: LayerTraits, qubits: int) -> tuple[int, ...]:
    bits = gf2.from_integers(np.array(list(traits.support), dtype=int), 2 * qubits)
    return tuple(gf2.to_integers(gf2.row_reduce(bits)[0]).tolist())
