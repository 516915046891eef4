"""Cliffords as signed permutations of Paulis.

A Clifford's table holds, at each Pauli index, 2 * (index of the image) + (sign bit).
The 24 single-qubit Cliffords are numbered; 0 to 3 are the Paulis I, X, Y, Z.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from qec_tn.algebra import gf2, pauli


def identity_table(qubits: int) -> np.ndarray:
    return 2 * np.arange(4**qubits, dtype=np.int32)


def compose(second: np.ndarray, first: np.ndarray) -> np.ndarray:
    """The table of `first` followed by `second`."""
    return second[..., first >> 1] ^ (first & 1)


def invert(tables: np.ndarray) -> np.ndarray:
    source = np.argsort(tables, axis=-1)
    return (2 * source + (np.take_along_axis(tables, source, -1) & 1)).astype(np.int32)


def xz_generators(qubits: int) -> np.ndarray:
    """The Paulis of X_0, Z_0, X_1, Z_1 and so on."""
    return np.kron(np.eye(qubits, dtype=np.uint8), np.array([[pauli.X], [pauli.Z]], np.uint8))


def table_from_images(images: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """The table of the Clifford that maps `xz_generators` to the given signed Paulis."""
    qubits = images.shape[1]
    selection = gf2.from_integers(np.arange(4**qubits), 2 * qubits)
    source, source_power = pauli.multiply(selection, xz_generators(qubits), 0 * signs)
    target, target_power = pauli.multiply(selection, images, signs)
    table = np.empty(4**qubits, dtype=np.int32)
    table[pauli.to_index(source)] = 2 * pauli.to_index(target) + (target_power != source_power)
    return table


_AXES = sorted(permutations([1, 2, 3], 2), key=lambda images: images != (pauli.X, pauli.Z))
TABLES = np.array(
    [
        table_from_images(np.array(images, dtype=np.uint8)[:, None], np.array(signs))
        for images, signs in product(_AXES, [(0, 0), (0, 1), (1, 1), (1, 0)])
    ]
)
PAULI_IMAGES = (TABLES >> 1).astype(np.uint8)
SIGNS = (TABLES & 1).astype(np.uint8)
_NUMBERS = {table.tobytes(): number for number, table in enumerate(TABLES)}


def number_of(table: np.ndarray) -> int:
    return _NUMBERS[table.astype(np.int32).tobytes()]


# PRODUCT[a, b] is b followed by a.
PRODUCT = np.array([[number_of(compose(a, b)) for b in TABLES] for a in TABLES])
INVERSE = np.array([number_of(table) for table in invert(TABLES)])


@dataclass(frozen=True, eq=False)
class LocalClifford:
    """Apply single-qubit Clifford `gates[q]` to each qubit q, then move it to `targets[q]`."""

    targets: np.ndarray
    gates: np.ndarray

    @staticmethod
    def in_place(gates: np.ndarray) -> "LocalClifford":
        return LocalClifford(np.arange(len(gates)), gates)

    def conjugate(self, paulis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Paulis and sign bits of A P A' for each row P."""
        images = np.empty_like(paulis)
        images[..., self.targets] = PAULI_IMAGES[self.gates, paulis]
        return images, np.bitwise_xor.reduce(SIGNS[self.gates, paulis], axis=-1)

    def then(self, other: "LocalClifford") -> "LocalClifford":
        gates = PRODUCT[other.gates[self.targets], self.gates]
        return LocalClifford(other.targets[self.targets], gates)

    def inverse(self) -> "LocalClifford":
        sources = np.argsort(self.targets)
        return LocalClifford(sources, INVERSE[self.gates[sources]])


class Listing(NamedTuple):
    """Element g is `LocalClifford(targets[g], gates[g])`, and element 0 is the identity."""

    generators: list[LocalClifford]
    targets: np.ndarray
    gates: np.ndarray


def list_elements(generators: Iterable[LocalClifford], normal: np.ndarray, limit: int) -> Listing:
    """Those of the group, or of as large a subgroup as the limit allows.

    Gates g and h on qubit q count as the same if `normal[q, g] == normal[q, h]`.
    """
    n = len(normal)

    def names(targets: np.ndarray, gates: np.ndarray) -> list[bytes]:
        return [row.tobytes() for row in (24 * targets + normal[np.arange(n), gates]).astype("i4")]

    def extended(listing: Listing, generator: LocalClifford) -> Listing:
        steps, found = [*listing.generators, generator], [(listing.targets, listing.gates)]
        seen = set(names(*found[0]))
        for position, (targets, gates) in enumerate(found):
            # The elements so far are closed under the earlier generators.
            for step in steps if position else [generator]:
                moved = step.targets[targets], PRODUCT[step.gates[targets], gates]
                own = names(*moved)
                new = [row for row, name in enumerate(own) if name not in seen]
                if new:
                    seen.update(own)
                    found.append((moved[0][new], moved[1][new]))
            if len(seen) > limit:
                return listing
        return Listing(steps, *map(np.concatenate, zip(*found, strict=True)))

    listing = Listing([], np.arange(n)[None], np.zeros((1, n), dtype=int))
    for generator in generators:
        listing = extended(listing, generator)
    return listing
