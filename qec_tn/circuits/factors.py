"""The numbers by which gates and noise multiply a Pauli. Each table's length is a power of two."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from qec_tn._util.arrays import Array, Scalar, namespace
from qec_tn._util.caches import keep_last
from qec_tn.algebra import gf2
from qec_tn.circuits.instructions import Instruction


class Signs(NamedTuple):
    """Of a Clifford gate, or of an inverted result."""

    values: tuple[int, ...]

    @property
    def bits(self) -> int:
        return len(self.values).bit_length() - 1


class Transfer(NamedTuple):
    """A channel's transfer matrix, by its switch and then by the Pauli that comes out."""

    channel: int
    size: int
    switches: tuple[int, ...]

    @property
    def bits(self) -> int:
        return 2 * self.size + len(self.switches)

    def table(self, ptm: Array) -> Array:
        outputs = np.arange(4**self.size)
        products = gf2.span(np.array(self.switches[::-1], dtype=int))
        return ptm[outputs, outputs ^ products[:, None]].ravel()


class Flips(NamedTuple):
    """Stim's own noise. An error flips the sign where the index has odd overlap with its mask.

    Each argument is shared evenly by some masks. It is a number, or a key of the user's noise with
    a position. In a chain it is a chance given that no earlier error happened.
    """

    bits: int
    masks: tuple[tuple[int, ...], ...]
    arguments: tuple[float | tuple[str, int], ...]
    is_chain: bool = False

    def chances(self, given: Mapping[str, Array]) -> list[Scalar]:
        return [x if isinstance(x, float) else given[x[0]][x[1]] for x in self.arguments]

    def table(self, chances: Sequence[Scalar]) -> Array:
        xp = namespace(*chances)
        rates = xp.asarray(chances)
        if self.is_chain:
            rates = rates * xp.cumprod(xp.concatenate([np.ones(1), 1 - rates[:-1]]))
        return 1 - 2 * rates @ _flipped_shares(self.bits, self.masks)


Source = Signs | Transfer | Flips


class Location(NamedTuple):
    """One group of targets of one line, however often it is repeated.

    It has an instruction for each of its arguments, or one for a channel, or none for signs. With
    no `qubits`, they are those of that instruction.
    """

    source: Source
    instructions: tuple[Instruction, ...]
    qubits: tuple[int, ...]


@keep_last(64)
def _flipped_shares(bits: int, masks: tuple[tuple[int, ...], ...]) -> np.ndarray:
    indices = np.arange(2**bits)[:, None]
    return np.array([(np.bitwise_count(indices & own) & 1).mean(axis=1) for own in masks])
