"""What a single-qubit channel promises about itself, for every value of its traced parameters.

Symmetry and structure are declared here and never read off a traced value: a property of one
value need not hold in the direction of differentiation.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from qec_tn._util.arrays import Array, is_traced
from qec_tn._util.caches import keep_last
from qec_tn.algebra import clifford

ALL_PAULIS, NO_PAULIS = frozenset(range(4)), frozenset({0})
# Entries count as equal within a few units in the last place: relative, never absolute.
_SAME_ENTRY = 4 * np.finfo(float).eps

_SOURCE = clifford.PAULI_IMAGES[clifford.INVERSE].astype(int)
_SOURCE_SIGN = 1.0 - 2.0 * clifford.SIGNS[clifford.INVERSE]
_ENTRY_SOURCE = (4 * _SOURCE[:, :, None] + _SOURCE[:, None, :]).reshape(24, 16)
_ENTRY_SIGN = (_SOURCE_SIGN[:, :, None] * _SOURCE_SIGN[:, None, :]).reshape(24, 16)


class Structure(StrEnum):
    """Which shortcut a channel allows, and so the form in which it enters the network."""

    PAULI = "Pauli"  # the diagonal of chi
    UNITARY = "unitary"  # the Pauli coefficients of its one Kraus operator
    GENERAL = "general"  # chi

    @property
    def entry_bytes(self) -> int:
        """Pauli networks are real, and the others complex."""
        return 8 if self is Structure.PAULI else 16


class Traits(NamedTuple):
    structure: Structure
    # A group of Paulis outside which chi vanishes.
    support: frozenset[int]
    # For each single-qubit Clifford C, a name of C N C'. Equal names mean equal channels.
    images: Sequence[Hashable]
    # A group of Paulis such that chi[a, b] vanishes unless the product of a and b is in it.
    switches: frozenset[int] = ALL_PAULIS

    @property
    def switch_set(self) -> frozenset[int]:
        """The `switches`, narrowed by what the structure and the support imply."""
        return NO_PAULIS if self.structure is Structure.PAULI else self.switches & self.support


class LayerTraits(NamedTuple):
    """Of a channel on a few qubits."""

    structure: Structure
    # Indices of Paulis that generate a group outside which chi vanishes.
    support: Iterable[int]
    # A name of the channel with its qubits taken in the given order.
    name: Callable[[tuple[int, ...]], Hashable]


def name_of(parameter: Array) -> Hashable:
    """Concrete scalars are the same if equal, traced ones only if they are one object."""
    return ("traced", id(parameter)) if is_traced(parameter) else float(parameter)


def common_structure(structures: Iterable[Structure]) -> Structure:
    distinct = set(structures)
    return distinct.pop() if len(distinct) == 1 else Structure.GENERAL


def generated_support(paulis: Iterable[int]) -> frozenset[int]:
    support = frozenset(paulis) | {0}
    return support if len(support) <= 2 else ALL_PAULIS


@keep_last(256)
def turned_vectors(vector: tuple[float, ...]) -> tuple[bytes, ...]:
    """A name for a Bloch vector after each Clifford."""
    turned = _SOURCE_SIGN[:, 1:] * np.array(vector)[_SOURCE[:, 1:] - 1] + 0.0
    return tuple(row.tobytes() for row in turned)


def opaque_traits(parameter: Array, structure: Structure) -> Traits:
    """For a traced matrix, which could move in any direction."""
    return Traits(structure, ALL_PAULIS, [("opaque", id(parameter), c) for c in range(24)])


def traits_by_value(chi: Array) -> Traits:
    structure, paulis, _ = layer_traits_by_value(chi)
    support = generated_support(paulis)
    # Adding zero turns -0.0 into 0.0, so that equal entries have equal bytes.
    turned = _merge_rounding(chi)[_ENTRY_SOURCE] * _ENTRY_SIGN + 0j
    switches = generated_support(np.bitwise_xor(*np.nonzero(chi)).tolist())
    return Traits(structure, support, [row.tobytes() for row in turned], switches)


def layer_traits_by_value(chi: Array) -> LayerTraits:
    present = chi != 0
    is_diagonal = np.count_nonzero(present) == np.count_nonzero(present.diagonal())

    def name(order: tuple[int, ...]) -> bytes:
        entries = (_merge_rounding(chi) + 0j).reshape([4] * 2 * len(order))
        return entries.transpose(*order, *(len(order) + i for i in order)).tobytes()

    structure = Structure.PAULI if is_diagonal else Structure.GENERAL
    return LayerTraits(structure, np.flatnonzero(present.any(axis=0)).tolist(), name)


def _merge_rounding(chi: Array) -> np.ndarray:
    """The flat entries, with magnitudes that differ only by rounding made equal."""
    parts = chi.astype(complex).ravel().view(float)
    sizes = np.sort(np.abs(parts))
    floors = sizes[np.concatenate([[True], sizes[1:] - sizes[:-1] > _SAME_ENTRY * sizes[1:]])]
    merged = floors[floors.searchsorted(np.abs(parts), side="right") - 1]
    return np.copysign(merged, parts).view(complex)
