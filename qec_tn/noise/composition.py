"""One channel after another."""

import math
from collections import Counter
from collections.abc import Hashable
from functools import reduce
from operator import and_

import numpy as np

from qec_tn._util.arrays import Array, Flag
from qec_tn._util.caches import keep_last
from qec_tn._util.shapes import Amplitudes, Process
from qec_tn.algebra import pauli
from qec_tn.channels import forms, weyl
from qec_tn.channels.channel import Channel, require_channel
from qec_tn.channels.traits import Structure, Traits, common_structure, generated_support


@keep_last(64)
def _product_rule(dimension: int) -> tuple[np.ndarray, Array]:
    """For each product c and later factor a: the earlier factor a ^ c, and the phase."""
    if not forms.on_qubits(dimension):
        return weyl.product_rule(dimension)
    qubits = dimension.bit_length() - 1
    later = np.arange(4**qubits)
    earlier = later[:, None] ^ later
    return earlier, pauli.product_phase(later, earlier, qubits)


def _followed_by(first: Array, second: Array) -> Array:
    """Multiplied out in chi, where small terms stay small; transfer matrices would lose them."""
    earlier, phase = _product_rule(math.isqrt(first.shape[-1]))
    terms = first[..., earlier[:, :, None, None], earlier] * (
        phase[:, :, None, None] * phase.conj()
    )
    return (terms * second[..., None, :, None, :]).sum(axis=(-3, -1))


class Composition(Channel):
    steps: tuple[Channel, ...]

    @property
    def chi(self) -> Process:
        return reduce(_followed_by, [step.chi for step in self.steps])

    @property
    def dim(self) -> int:
        return self.steps[0].dim

    @property
    def amplitudes(self) -> Amplitudes:
        earlier, phase = _product_rule(self.dim)
        return reduce(
            lambda first, second: (first[earlier] * phase * second).sum(axis=-1),
            [step.amplitudes for step in self.steps],
        )

    def validate(self) -> Flag:
        return reduce(and_, [step.validate() for step in self.steps])

    def traits(self) -> Traits:
        parts = [step.traits() for step in self.steps]
        structure = common_structure(part.structure for part in parts)
        support = generated_support(pauli_type for part in parts for pauli_type in part.support)
        sequences = list(zip(*(part.images for part in parts), strict=True))
        images: list[Hashable] = list(sequences)
        if structure is Structure.PAULI:  # Pauli channels commute, so their order is immaterial.
            images = [("set", frozenset(Counter(names).items())) for names in sequences]
        switches = generated_support(each for part in parts for each in part.switch_set)
        return Traits(structure, support, images, switches)

    def nudged(self) -> Channel:
        return Composition(tuple(step.nudged() for step in self.steps))


def compose(*channels: Channel) -> Channel:
    """One channel after another.

    Args:
        *channels: Channels of one dimension. The first acts first.
    """
    if not channels:
        raise ValueError("compose needs at least one channel.")
    sizes = [require_channel(channel, "Each argument of compose").dim for channel in channels]
    if len(set(sizes)) > 1:
        raise ValueError(
            f"Composed channels must act on the same number of qubits, got dimensions {sizes}."
        )
    return channels[0] if len(channels) == 1 else Composition(channels)
