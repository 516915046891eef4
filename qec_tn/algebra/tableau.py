"""The numerical form of a stabilizer code.

A Pauli error, modulo stabilizers, is a coset: its syndrome bits, then the 2k bits of the index of
a logical Pauli. Logical class 0 of a syndrome is the one that commutes with every logical operator.
In a subsystem code a coset is taken modulo the gauge operators too.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qec_tn.algebra import clifford, gf2, pauli


@dataclass(frozen=True, eq=False)
class Tableau:
    """Signed rows: the independent stabilizers, then logical X_0, Z_0, X_1, Z_1 and so on.

    `gauge` has two rows for each gauge qubit. With the stabilizers they generate the gauge group.
    """

    rows: np.ndarray
    signs: np.ndarray
    gauge: np.ndarray

    @property
    def n(self) -> int:
        return self.rows.shape[1]

    @property
    def gauge_qubits(self) -> int:
        return len(self.gauge) // 2

    @property
    def k(self) -> int:
        return len(self.rows) + self.gauge_qubits - self.n

    @property
    def checks(self) -> int:
        return len(self.rows) - 2 * self.k

    @property
    def stabilizers(self) -> np.ndarray:
        return self.rows[: self.checks]

    @cached_property
    def normalizer(self) -> np.ndarray:
        """A basis of the errors with no syndrome. The logical operators come last."""
        return np.vstack([self.gauge, self.rows]) if len(self.gauge) else self.rows

    @property
    def harmless(self) -> np.ndarray:
        """A basis of the errors that leave the logical qubits alone."""
        return self.normalizer[: len(self.gauge) + self.checks]

    @cached_property
    def _coset_probes(self) -> np.ndarray:
        # The two bits of a Pauli say whether it anticommutes with X and with Y.
        probes = self.rows.copy()
        probes[self.checks + 1 :: 2] ^= probes[self.checks :: 2]
        return probes

    @cached_property
    def coset_basis(self) -> np.ndarray:
        """For each coset bit, an error that sets that bit alone."""
        units = pauli.from_bits(np.eye(2 * self.n, dtype=np.uint8))
        return pauli.from_bits(gf2.pseudo_inverse(self.cosets(units)))

    @cached_property
    def _row_solver(self) -> np.ndarray:
        return gf2.pseudo_inverse(pauli.to_bits(self.normalizer))

    @cached_property
    def single_cosets(self) -> np.ndarray:
        """By qubit and Pauli, the coset number of that single-qubit error."""
        errors = [pauli.single_qubit_paulis(self.n, pauli_type) for pauli_type in range(4)]
        return np.column_stack(list(map(self.coset_numbers, errors)))

    def pauli_cosets(self, qubits: np.ndarray, paulis: np.ndarray) -> np.ndarray:
        """The coset numbers of errors that have the given Paulis on the given qubits."""
        return np.bitwise_xor.reduce(self.single_cosets[qubits, paulis], axis=-1)

    def syndromes(self, errors: np.ndarray) -> np.ndarray:
        return pauli.anticommute(errors, self.stabilizers)

    def cosets(self, errors: np.ndarray) -> np.ndarray:
        return pauli.anticommute(errors, self._coset_probes)

    def logical_classes(self, errors: np.ndarray) -> np.ndarray:
        return gf2.to_integers(pauli.anticommute(errors, self._coset_probes[self.checks :]))

    def coset_numbers(self, errors: np.ndarray) -> np.ndarray:
        """Cosets as integers: syndrome * 4^k + logical class."""
        return gf2.to_integers(self.cosets(errors))

    def errors(self, coset_numbers: np.ndarray | int) -> np.ndarray:
        """One error from each numbered coset."""
        return pauli.combine(gf2.from_integers(coset_numbers, len(self.rows)), self.coset_basis)

    def logical_action(self, operators: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each unsigned P that preserves the code, Paulis and sign bit of L in P U = U L.

        Where P also acts on gauge qubits, the sign has no meaning.
        """
        selection = gf2.matmul(pauli.to_bits(operators), self._row_solver)
        if len(self.gauge):
            on_gauge, selection = np.hsplit(selection, [len(self.gauge)])
            operators = operators ^ pauli.combine(on_gauge, self.gauge)
        physical, physical_power = pauli.multiply(selection, self.rows, self.signs)
        if not np.array_equal(physical, operators):
            raise AssertionError("An operator that should preserve the code space does not.")
        unsigned = np.zeros(2 * self.k, dtype=np.uint8)
        logical, logical_power = pauli.multiply(
            selection[:, self.checks :], clifford.xz_generators(self.k), unsigned
        )
        return logical, (logical_power != physical_power).astype(np.uint8)

    def logical_paulis(self, allowed: np.ndarray) -> list[clifford.LocalClifford]:
        """Generators, modulo stabilizers, of the products of these rows that keep the code."""
        kept = pauli.combine(gf2.null_space(self.syndromes(allowed)), allowed)
        independent = kept[gf2.independent_rows(self.cosets(kept))]
        return list(map(clifford.LocalClifford.in_place, independent))

    def row_images(self, operation: clifford.LocalClifford) -> tuple[np.ndarray, np.ndarray]:
        """The logical action of A P A' for each signed row P."""
        images, flips = operation.conjugate(self.rows)
        logical, signs = self.logical_action(images)
        return logical, signs ^ flips ^ self.signs

    def logical_table(self, symmetry: clifford.LocalClifford) -> np.ndarray:
        """The table of the logical Clifford B in A U = U B."""
        images, signs = self.row_images(symmetry)
        return clifford.table_from_images(images[self.checks :], signs[self.checks :])

    def coset_map(self, symmetry: clifford.LocalClifford) -> np.ndarray:
        """The matrix by which conjugation acts on rows of coset bits."""
        return self.cosets(symmetry.conjugate(self.coset_basis)[0])

    def syndrome_map(self, symmetry: clifford.LocalClifford) -> np.ndarray:
        """The part of `coset_map` that acts on syndromes."""
        return self.coset_map(symmetry)[: self.checks, : self.checks]

    def conjugated(self, operation: clifford.LocalClifford) -> "Tableau":
        rows, flips = operation.conjugate(self.rows)
        return Tableau(rows, self.signs ^ flips, operation.conjugate(self.gauge)[0])
