"""Noise without its coherences: the chance of each Pauli error at each location.

The locations are the qubits and then the layers. A table has a row for each location and a column
for each Pauli index, padded with zeros to the widest location.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import accumulate
from operator import or_

import numpy as np

from qec_tn._util.arrays import Array, namespace, primal
from qec_tn.algebra import pauli
from qec_tn.channels import forms
from qec_tn.channels.traits import Structure, generated_support
from qec_tn.noise.layers import LayerShape
from qec_tn.noise.model import MixtureModel, NoiseModel, NoiseShape

# Along so short an axis, `cumsum` is slow to run in NumPy and slow to compile.
_FEW_COLUMNS = 8


@dataclass(frozen=True)
class Locations:
    """Errors on qubit q lie in the group `supports[q]`."""

    supports: tuple[frozenset[int], ...]
    layers: tuple[LayerShape, ...]

    @staticmethod
    def of(parts: Sequence[NoiseModel]) -> "Locations":
        """Those of all parts of a mixture. Parts share the layers that they have in common."""
        supports = zip(*(part.shape.supports for part in parts), strict=True)
        layers = reduce(or_, [Counter(part.shape.layers) for part in parts])
        joined = (generated_support(frozenset.union(*own)) for own in supports)
        return Locations(tuple(joined), tuple(layers.elements()))

    @property
    def shape(self) -> NoiseShape:
        return NoiseShape(Structure.PAULI, self.supports, self.layers)

    @property
    def n(self) -> int:
        return len(self.supports)

    @cached_property
    def qubits(self) -> list[tuple[int, ...]]:
        return [(qubit,) for qubit in range(self.n)] + [layer.qubits for layer in self.layers]

    @cached_property
    def idle(self) -> np.ndarray:
        """The table of no noise."""
        width = 4 ** max(map(len, self.qubits))
        return np.tile(np.eye(1, width), (len(self.qubits), 1))

    def chances(self, part: NoiseModel, nudged: bool = False) -> Array:
        """The table of a part, without its derivatives."""
        width, rows = self.idle.shape[1], list(self.idle)
        found = []
        for channel in part.listed:
            own = primal(forms.diagonal((channel.nudged() if nudged else channel).chi))
            found.append(namespace(own).pad(own.clip(0), (0, width - len(own))))
        rows[: self.n] = [found[slot] for slot in part.slots]
        free: list[LayerShape | None] = list(self.layers)
        for layer, own in zip(part.shape.layers, found[len(part.channels) :], strict=True):
            number = free.index(layer)
            rows[self.n + number], free[number] = own, None
        return namespace(*rows).stack(rows)

    def as_tables(self, table: Array) -> Array:
        """The form that the network takes, with one slot for each qubit."""
        sizes = 4 ** np.array(list(map(len, self.qubits)))
        return table[np.nonzero(np.arange(table.shape[1]) < sizes[:, None])].reshape(-1, 4)

    def errors(self, indices: Array) -> np.ndarray:
        """The Pauli string that is the product of one index at each location, for each row."""
        paulis = np.array(indices[:, : self.n], np.uint8)
        for own, layer in zip(indices.T[self.n :], self.layers, strict=True):
            paulis[:, layer.qubits] ^= pauli.from_index(own, len(layer.qubits))
        return paulis

    def summed(self, values: np.ndarray, add: np.ufunc = np.add) -> np.ndarray:
        """From `values[qubit, pauli]`, the sum over the Paulis of each entry of a table."""
        table = np.zeros((*self.idle.shape, *values.shape[2:]), values.dtype)
        for row, qubits in zip(table, self.qubits, strict=True):
            paulis = pauli.from_index(np.arange(4 ** len(qubits)), len(qubits))
            row[: len(paulis)] = add.reduce(values[qubits, paulis], axis=1)
        return table


def parts_of(model: NoiseModel | MixtureModel) -> tuple[Array, list[NoiseModel]]:
    """Any noise as a mixture: the weights and the parts."""
    if isinstance(model, MixtureModel):
        return model.weights, model.parts
    return np.ones(1), [model]


def drawn_indices(chances: Array, points: Array) -> Array:
    """For each point in [0, 1), an index of the last axis. Never one of chance zero."""
    if chances.shape[-1] > _FEW_COLUMNS:
        cumulative = chances.cumsum(axis=-1)
        return (cumulative[..., :-1] <= (points * cumulative[..., -1])[..., None]).sum(axis=-1)
    sums = list(accumulate(chances[..., column] for column in range(chances.shape[-1])))
    targets = points * sums[-1]
    return namespace(targets).stack([own <= targets for own in sums])[:-1].sum(axis=0)
