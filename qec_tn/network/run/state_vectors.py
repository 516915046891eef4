"""The network of a code given by its states: encoder, one channel after another, and recoveries."""

import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from qec_tn._util.arrays import Array
from qec_tn._util.disk_cache import programs
from qec_tn.algebra.sites import Dims
from qec_tn.channels import forms
from qec_tn.network.run.launch import kernel
from qec_tn.noise.on_sites import Changes, Targets, change_in

# Eigenvalues of the noisy code projector below this are rounding errors.
PETZ_CUTOFF = 1e-14
# The encoded operators, their change, and the operands and result of one step.
_COPIES = 5
_PROBES = 4


def cost(dims: Dims, dimension: int, targets: Targets, outcomes: int | None) -> tuple[int, int]:
    """Operations and bytes. No outcomes means the Petz recovery."""
    size = math.prod(dims)
    entries = (size * dimension) ** 2
    steps = sum(math.prod(dims[site] for site in own) ** 2 for part in targets for own in part)
    recovering = (2 + 10 / dimension**2) * size if outcomes is None else outcomes * dimension
    stored = 0 if outcomes is None else outcomes * size * dimension**3
    return int(entries * (steps + recovering)), 16 * (_COPIES * entries + stored)


@kernel
@partial(jax.jit, static_argnums=(0, 1))
def outcome_chis(
    dims: Dims, targets: Targets, encoder: Array, changes: Changes, maps: Array
) -> Array:
    """Chi of rho -> W' N(U rho U') W for each decoding map W."""
    programs.expect((dims, targets))
    with jax.default_matmul_precision("highest"):
        change = change_in(_encoded(encoder), changes, targets, dims)
        choi = jnp.einsum("sak,ijab,sbl->sikjl", maps.conj(), change, maps)
        noiseless = forms.outer(forms.pauli_coefficients(maps.conj().swapaxes(1, 2) @ encoder))
        return noiseless + forms.choi_change_to_chi(choi.reshape(noiseless.shape))


@kernel
@partial(jax.jit, static_argnums=(0, 1))
def noisy_code(dims: Dims, targets: Targets, encoder: Array, changes: Changes) -> Array:
    """N(U |i><j| U') for each i and j."""
    programs.expect((dims, targets))
    with jax.default_matmul_precision("highest"):
        return _noisy(dims, targets, encoder, changes)


@kernel
@partial(jax.jit, static_argnums=(0, 1))
def petz_chi(dims: Dims, targets: Targets, encoder: Array, changes: Changes) -> tuple[Array, Array]:
    """Chi of the noise followed by X -> U' N'(S X S) U, where S = N(U U')^(-1/2), and its error."""
    programs.expect((dims, targets))
    with jax.default_matmul_precision("highest"):
        noisy = _noisy(dims, targets, encoder, changes)
        projector = jnp.einsum("iiab->ab", noisy)
        halves = _inverse_root(projector) @ noisy
        choi = jnp.einsum("lkab,ijba->ikjl", halves, halves)
        lost = _off_support(*jax.lax.stop_gradient((projector, noisy)))
        return forms.choi_to_chi(choi.reshape(len(choi) ** 2, -1)), lost


def _off_support(projector: Array, noisy: Array) -> Array:
    """About the norm of the coherence that the cutoff drops, which can be the cutoff's root.

    A few fixed probes spare a product of whole matrices.
    """
    vectors, _, inverses = _spectrum(projector)
    probes = np.exp(2j * np.pi * np.random.default_rng(0).random((len(projector), _PROBES)))
    dropped = (vectors * (inverses == 0)).conj().T @ (noisy @ probes)
    return jnp.linalg.norm(dropped.ravel()) / _PROBES**0.5


def _encoded(encoder: Array) -> Array:
    return jnp.einsum("ai,bj->ijab", encoder, encoder.conj())


def _noisy(dims: Dims, targets: Targets, encoder: Array, changes: Changes) -> Array:
    encoded = _encoded(encoder)
    return encoded + change_in(encoded, changes, targets, dims)


def _spectrum(matrix: Array) -> tuple[Array, Array, Array]:
    """Eigenvectors, roots of the eigenvalues, and their inverses, which are 0 off the support."""
    values, vectors = jnp.linalg.eigh(matrix)
    roots = jnp.sqrt(jnp.maximum(values, PETZ_CUTOFF))
    return vectors, roots, (values > PETZ_CUTOFF) / roots


@jax.custom_jvp
def _inverse_root(matrix: Array) -> Array:
    vectors, _, inverses = _spectrum(matrix)
    return (vectors * inverses) @ vectors.conj().T


@_inverse_root.defjvp
def _inverse_root_slope(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    """Divided differences, which stay finite where eigenvalues repeat."""
    vectors, roots, inverses = _spectrum(primals[0])
    differences = -inverses[:, None] * inverses / (roots[:, None] + roots)
    turned = vectors.conj().T @ tangents[0] @ vectors
    return _inverse_root(primals[0]), vectors @ (differences * turned) @ vectors.conj().T
