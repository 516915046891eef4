"""The tensor of a cell, which is linear in 4 or 16 weights of its qubit.

If the noise is one operator K, the recovery R leaves the logical Pauli L with the amplitude

    sum over stabilizers S of tr(S L R K) / 2^n

which is a product over qubits for each S. Chi has two such sums, one on each side. The chance of a
syndrome is also a double sum, over transfer matrices.
"""

from enum import Enum, auto
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from qec_tn._util.arrays import Array, pick
from qec_tn._util.caches import keep_last
from qec_tn.algebra import pauli
from qec_tn.network.planar.routing import Lattice

# Lattices of one shape then have bases of one shape, and share a program.
_KINDS_STEP = 16


class Form(Enum):
    """What a network sums."""

    PAULI = auto()
    AMPLITUDE = auto()
    # An entry on the diagonal of chi. It is real if each pair of legs is a Hermitian matrix.
    DIAGONAL = auto()
    OFF_DIAGONAL = auto()
    TRANSFER = auto()

    @property
    def sides(self) -> int:
        return 1 if self in (Form.PAULI, Form.AMPLITUDE) else 2


class Cells(NamedTuple):
    """A cell's tensor is `weights[column, row] . basis[kinds[column, row]]`."""

    basis: Array
    kinds: Array
    weights: Array

    def tensors(self) -> Array:
        """By column and row, with the axes north, south, west, east."""
        return jax.lax.map(lambda own: column_of(self.basis, *own), (self.kinds, self.weights))

    def in_blocks(self) -> Array:
        """Tensors with legs of one bit are joined in pairs, which halves the steps and the cuts."""
        cells = self.tensors()
        if cells.shape[4] == 2:
            pairs = jnp.einsum("crnxwe,crxsWE->crnswWeE", *_alternate(cells, 1))
            cells = pairs.reshape(*pairs.shape[:4], 4, 4)
        if cells.shape[2] == 2:
            pairs = jnp.einsum("crnswx,crNSxe->crnNsSwe", *_alternate(cells, 0))
            cells = pairs.reshape(*pairs.shape[:2], 4, 4, *pairs.shape[-2:])
        return cells


def column_of(basis: Array, kinds: Array, weights: Array) -> Array:
    return (weights[..., None, None, None, None] * pick(basis, kinds)).sum(axis=1)


def _alternate(cells: Array, axis: int) -> tuple[Array, Array]:
    """The even columns or rows, and the odd ones, with an empty last one if need be."""
    if cells.shape[axis] % 2:
        empty = jnp.zeros_like(cells.take(np.array([0]), axis)).at[:, :, 0, 0, 0, 0].set(1)
        cells = jnp.concatenate([cells, empty], axis)
    even, odd = (jax.lax.slice_in_dim(cells, start, None, 2, axis) for start in (0, 1))
    return even, odd


class Network(NamedTuple):
    """All but the noise and the errors."""

    basis: Array
    kinds: Array
    qubits: Array
    phases: Array

    def cells(self, weights: Array) -> Cells:
        """From weights by qubit. A cell without one allows only the identity."""
        idle = np.eye(1, weights.shape[1])
        return Cells(self.basis, self.kinds, jnp.concatenate([weights, idle])[self.qubits])


@keep_last(32)
def network_of(lattice: Lattice, form: Form) -> Network:
    own = np.moveaxis(lattice.amplitudes, -1, 1)
    if form.sides == 2:
        other = own if form is Form.TRANSFER else own.conj()
        paired = np.einsum("kpnswe,kPNSWE->kpPnNsSwWeE", own, other)
        own = paired.reshape(len(own), *np.square(own.shape[1:]))
    if form is Form.DIAGONAL:
        weight, down, across = map(_hermitian_basis, (4, *lattice.legs))
        changes = (weight, down, down.conj(), across, across.conj())
        own = np.einsum("kpnswe,Pp,Nn,Ss,Ww,Ee->kPNSWE", own, *changes, optimize=True).real
    own = abs(own) if form is Form.PAULI else real_if_possible(own)
    basis = np.pad(own, [(0, -len(own) % _KINDS_STEP)] + [(0, 0)] * 5)
    return Network(basis, lattice.kinds, lattice.qubits, lattice.phases)


def weights_of(form: Form, tables: Array, phases: Array, operators: Array) -> Array:
    """By qubit, from its table and the Paulis of L R on each side."""
    sources = operators[..., None] ^ np.arange(4, dtype=np.uint8)
    qubits = np.arange(len(tables))[:, None]
    if form is Form.PAULI:
        return tables[qubits, sources[0]].real
    turns = phases * pauli.product_phase(np.arange(4), operators[..., None], 1)
    if form is Form.AMPLITUDE:
        return tables[qubits, sources[0]] * turns[0]
    entries = tables[qubits[..., None], sources[0][:, :, None], sources[-1][:, None]]
    weights = (entries * turns[0][:, :, None] * turns[-1].conj()[:, None]).reshape(-1, 16)
    return (weights @ _hermitian_basis(4).conj().T).real if form is Form.DIAGONAL else weights


def real_if_possible(array: Array) -> np.ndarray:
    return np.asarray(array if array.imag.any() else array.real)


def _hermitian_basis(side: int) -> np.ndarray:
    """Orthonormal and flattened. It mixes only conjugates, so no digits are lost."""
    units = np.eye(side**2).reshape(side, side, side, side)
    mirrored, order = units.swapaxes(0, 1), np.subtract(*np.indices((side, side)))[..., None, None]
    mixed = np.where(order < 0, units + mirrored, 1j * (units - mirrored)) / 2**0.5
    return np.where(order == 0, units, mixed).reshape(side**2, -1)
