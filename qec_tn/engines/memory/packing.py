"""Logical chi matrices as rows of real numbers, and their products.

Entry (a, b) of a row is the real part of chi[a, b] if a <= b, and else its imaginary part. So no
two entries of chi are ever added, and each keeps its digits. The diagonal comes first, and entries
that the noise's switch sets rule out are left out.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from qec_tn._util.arrays import Array, absolute, added, namespace, pick
from qec_tn._util.caches import keep_last
from qec_tn.algebra import gf2, pauli
from qec_tn.algebra.tableau import Tableau
from qec_tn.channels import blocks
from qec_tn.channels.traits import Structure
from qec_tn.noise.model import NoiseShape

# Up to this length of a row, a product with a sparse table is quicker than picking entries.
_SHORT = 16


@dataclass(frozen=True)
class Packing:
    """chi[a, b] vanishes unless a ^ b is one of the `switches`, which form a group."""

    k: int
    switches: tuple[int, ...]

    @property
    def side(self) -> int:
        return 4**self.k

    @property
    def size(self) -> int:
        return self.side * len(self.switches)

    @property
    def structure(self) -> Structure:
        return Structure.PAULI if len(self.switches) == 1 else Structure.GENERAL

    @cached_property
    def entries(self) -> tuple[np.ndarray, np.ndarray]:
        rows = np.tile(np.arange(self.side), len(self.switches))
        return rows, rows ^ np.repeat(self.switches, self.side)

    def identity(self, *shape: int) -> np.ndarray:
        """The identity channel at index 0 of the first axis, and nothing elsewhere."""
        rows = np.zeros((*shape, self.size))
        rows[0, ..., 0] = 1
        return rows

    def packed(self, chi: Array) -> Array:
        a, b = self.entries
        return namespace(chi).where(a <= b, chi[..., a, b].real, chi[..., a, b].imag)

    def chi(self, rows: Array) -> Array:
        (real, has_real), (imaginary, signs) = self._parts
        return rows[..., real] * has_real + 1j * signs * rows[..., imaginary]

    def weights(self, rows: Array) -> Array:
        return rows[..., : self.side]

    def trace(self, rows: Array) -> Array:
        return self.weights(rows).sum(axis=-1)

    def failure(self, rows: Array) -> Array:
        return rows[..., 1 : self.side].sum(axis=-1)

    def acting_first(self, rows: Array) -> Array:
        """For each channel N, the matrix that takes the row of M to that of M after N."""
        return self._matrices(rows, True)

    def acting_last(self, rows: Array) -> Array:
        """For each channel N, the matrix that takes the row of M to that of N after M."""
        return self._matrices(rows, False)

    def between(self, after: Array | int, rows: Array, before: Array | int = 0) -> Array:
        """Each channel between two logical Paulis."""
        moves, flips = self._paulis
        move = pick(moves, after ^ before)
        xp = namespace(rows, move)
        signs, sources = xp.sign(move) * pick(flips, before), absolute(move) - 1
        if move.ndim == 1:
            return xp.take(rows, sources, axis=-1) * signs
        firsts = np.arange(0, rows.size, self.size, dtype=np.int32).reshape(*rows.shape[:-1], 1)
        return pick(rows.ravel(), firsts + sources) * signs

    def moves(self, paulis: np.ndarray, inverse_tables: np.ndarray | None = None) -> np.ndarray:
        """Where `blocks.transformed` takes each entry from: positions from 1, with their signs."""
        probes = self.chi(np.tile(np.arange(1.0, self.size + 1), (len(paulis), 1)))
        moved = blocks.transformed(Structure.GENERAL, probes, paulis, inverse_tables)
        return np.asarray(self.packed(moved)).astype(np.int32)

    @cached_property
    def _paulis(self) -> tuple[np.ndarray, np.ndarray]:
        """The moves of each Pauli after a channel, and the signs of conjugating by it."""
        every, (a, b) = np.arange(self.side), self.entries
        paulis = pauli.from_index(every, self.k)
        return self.moves(every), 1 - 2 * pauli.anticommute(paulis, paulis)[:, a ^ b].astype("i1")

    @cached_property
    def _parts(self) -> tuple[tuple[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]:
        """For each entry of chi, the position and the factor of its two parts."""
        positions = np.full((self.side, self.side), -1)
        positions[self.entries] = np.arange(self.size)
        (a, b), is_kept = np.ogrid[: self.side, : self.side], positions >= 0
        low, high, positions = np.minimum(a, b), np.maximum(a, b), positions.clip(0)
        return (positions[low, high], is_kept), (positions[high, low], is_kept * np.sign(a - b))

    def _matrices(self, rows: Array, is_first: bool) -> Array:
        def picked(own: Array) -> Array:
            return added(own[..., at] * factors for at, factors in self._terms[is_first])

        if self.size > _SHORT:
            return picked(rows)
        table = picked(np.eye(self.size)).reshape(self.size, -1)
        return (rows.reshape(-1, self.size) @ table).reshape(*rows.shape, self.size)

    @cached_property
    def _terms(self) -> dict[bool, list[tuple[np.ndarray, np.ndarray]]]:
        """An entry of M stands for chi[a, b] and chi[b, a], so it meets two entries of N."""
        (c, d), ((real, has_real), (imaginary, signs)) = self.entries, self._parts
        part, terms = np.where(c <= d, 1, -1j), defaultdict(list)
        unit = np.where(c == d, 0.5, part.conj())[:, None]
        sides = [(c[:, None], d[:, None], unit), (d[:, None], c[:, None], unit.conj())]
        for is_first, (a, b, own) in product((False, True), sides):
            met = (c ^ a, d ^ b)
            phase = pauli.product_phase(a, met[0], self.k) / pauli.product_phase(b, met[1], self.k)
            # Two Paulis in the other order give the conjugate phase.
            factor = part * own * (phase if is_first else phase.conj())
            at = np.where(factor.real != 0, real[met], imaginary[met])
            terms[is_first].append((at, factor.real * has_real[met] - factor.imag * signs[met]))
        return terms


@keep_last(64)
def packing_of(k: int, switches: tuple[int, ...]) -> Packing:
    """Shared, so that its tables are made once."""
    return Packing(k, switches)


@keep_last(64)
def packing_for(tableau: Tableau, shapes: tuple[NoiseShape, ...]) -> Packing:
    """Its switches are the logical Paulis that fit into the switch sets of any of the shapes."""
    allowed = [np.zeros(tableau.n, np.uint8)]
    for qubit, sets in enumerate(zip(*(shape.switch_sets for shape in shapes), strict=True)):
        unit = np.eye(tableau.n, dtype=np.uint8)[qubit]
        allowed += [each * unit for each in frozenset.union(*sets)]
    rows = np.array(allowed, np.uint8)
    logical = pauli.combine(gf2.null_space(tableau.syndromes(rows)), rows)
    basis = gf2.row_reduce(tableau.cosets(logical)[:, tableau.checks :])[0]
    return packing_of(tableau.k, tuple(sorted(gf2.span(gf2.to_integers(basis)).tolist())))
