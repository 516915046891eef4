"""The noise of a concatenated code, as a tree in which equal blocks appear once."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from math import prod

import numpy as np

from qec_tn.channels.channel import Channel
from qec_tn.noise.invariance import numbered
from qec_tn.noise.model import Noise, NoiseModel, qubit_channels

# For each level, its distinct blocks, each as the numbers of its parts one level down.
Tree = tuple[tuple[tuple[int, ...], ...], ...]


class Nesting:
    """The parts of the first level's blocks are numbers in `channels`."""

    def __init__(self, noise: Noise, lengths: Sequence[int], discards: bool = False) -> None:
        self._discards = discards
        given = qubit_channels(noise, prod(lengths))
        self.is_iid = len(given) == 1
        names = {key: _name(each) for key, each in {id(each): each for each in given}.items()}
        distinct, parts = numbered(names[id(each)] for each in given)
        self.channels = [given[parts.index(number)] for number in range(len(distinct))]
        levels = []
        for n in lengths:
            if self.is_iid:  # A deep code has too many qubits to list.
                parts = parts * n
            blocks, parts = numbered(tuple(parts[i : i + n]) for i in range(0, len(parts), n))
            levels.append(blocks)
        self.tree: Tree = tuple(levels)

    @cached_property
    def first_level(self) -> list[NoiseModel]:
        return [
            NoiseModel(block_noise(self.channels, block), len(block), self._discards)
            for block in self.tree[0]
        ]


def block_noise(channels: Sequence[Channel], block: tuple[int, ...]) -> Noise:
    return channels[block[0]] if len(set(block)) == 1 else [channels[i] for i in block]


def placed(tree: Tree, level: int) -> np.ndarray:
    """The number of each block of a level, in order. Level -1 is the physical qubits."""
    numbers = np.zeros(1, dtype=int)
    for blocks in reversed(tree[level + 1 :]):
        numbers = np.array(blocks)[numbers].ravel()
    return numbers


def _name(channel: Channel) -> Hashable:
    channel.validate()
    structure, support, images, _ = channel.traits()
    return structure, support, images[0]
