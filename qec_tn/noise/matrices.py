"""Channels from Kraus operators and from transfer, Choi and chi matrices."""

import math

import jax
import jax.numpy as jnp
import numpy as np

from qec_tn._util.arrays import Array, ArrayLike, is_traced, on_host, primal
from qec_tn._util.shapes import Amplitudes
from qec_tn.channels import checks, forms
from qec_tn.channels.channel import Channel, ChiChannel, MatrixChannel
from qec_tn.channels.traits import Structure, Traits, opaque_traits, traits_by_value
from qec_tn.noise import projection


class TransferChannel(MatrixChannel):
    @property
    def _raw_chi(self) -> Array:
        return forms.ptm_to_chi(on_host(self.matrix))


class ChoiChannel(MatrixChannel):
    @property
    def _raw_chi(self) -> Array:
        return forms.choi_to_chi(on_host(self.matrix))


class KrausChannel(MatrixChannel):
    """`matrix` stacks the Kraus operators."""

    @property
    def _raw_chi(self) -> Array:
        return forms.outer(forms.pauli_coefficients(on_host(self.matrix))).sum(axis=-3)

    @property
    def dim(self) -> int:
        return self.matrix.shape[-1]

    @property
    def amplitudes(self) -> Amplitudes:
        return forms.pauli_coefficients(on_host(self.matrix)[0])

    def traits(self) -> Traits:
        unitary = len(self.matrix) == 1
        if is_traced(self.matrix):
            return opaque_traits(self.matrix, Structure.UNITARY if unitary else Structure.GENERAL)
        traits = traits_by_value(self.chi)
        return traits._replace(structure=Structure.UNITARY) if unitary else traits

    def nudged(self) -> Channel:
        if len(self.matrix) > 1 or not is_traced(self.matrix):
            return super().nudged()
        unused = jnp.where(self.amplitudes == 0, checks.NUDGE**0.5, 0)
        return KrausChannel(self.matrix - 1j * forms.from_coefficients(unused))


def from_kraus(operators: ArrayLike, *, project: bool = False) -> Channel:
    """The channel `N(rho) = sum K rho K†`.

    Args:
        operators: A list of d by d matrices K, for which the sum of K† K is the identity.
        project: Replace a slightly unphysical map by the channel whose Choi matrix is nearest in
            Frobenius norm, in place of refusing it.

    Examples:
        >>> import qec_tn as qec
        >>> qec.noise.from_kraus([[[1, 0], [0, 0.8]], [[0, 0.6], [0, 0]]]).chi.shape
        (4, 4)
    """
    stack = _shaped(operators, "operators", ndim=3, base=2)
    return _physical(KrausChannel(stack), "kraus", project)


def from_unitary(unitary: ArrayLike, *, project: bool = False) -> Channel:
    """The channel `N(rho) = U rho U†`.

    Args:
        unitary: The d by d matrix U.
        project: Replace a matrix that is not quite unitary by the nearest one that is.
    """
    return _physical(KrausChannel(_shaped(unitary, "unitary", base=2)[None]), "unitary", project)


def from_ptm(ptm: ArrayLike, *, project: bool = False) -> Channel:
    """The channel with the Pauli transfer matrix `ptm[a, b] = tr(P_a N(P_b)) / d`.

    Args:
        ptm: A d^2 by d^2 matrix in the order I, X, Y, Z. Rows are outputs.
        project: Replace a slightly unphysical map by the nearest channel, in place of refusing it.
    """
    # Other libraries hand over real transfer matrices in complex arrays.
    dtype = complex if any(map(np.iscomplexobj, jax.tree.leaves(ptm))) else float
    return _physical(TransferChannel(_shaped(ptm, "ptm", dtype)), "ptm", project)


def from_choi(choi: ArrayLike, *, project: bool = False) -> Channel:
    """The channel with the Choi matrix `sum |i><j| (x) N(|i><j|)`.

    Args:
        choi: A d^2 by d^2 matrix of trace d. The input is the first tensor factor.
        project: Replace a slightly unphysical map by the nearest channel, in place of refusing it.
    """
    return _physical(ChoiChannel(_shaped(choi, "choi")), "choi", project)


def from_chi(chi: ArrayLike, *, project: bool = False) -> Channel:
    """The channel `N(rho) = sum chi[a, b] P_a rho P_b`.

    Args:
        chi: A d^2 by d^2 matrix of trace 1, in the order I, X, Y, Z.
        project: Replace a slightly unphysical map by the nearest channel, in place of refusing it.
    """
    return _physical(ChiChannel(_shaped(chi, "chi")), "chi", project)


BUILDERS = {
    "kraus": from_kraus,
    "unitary": from_unitary,
    "ptm": from_ptm,
    "choi": from_choi,
    "chi": from_chi,
}


def _physical(channel: MatrixChannel, form: str, project: bool) -> Channel:
    if project and is_traced(channel.matrix):
        raise TypeError("project=True needs a concrete matrix. Project before jit, grad or vmap.")
    try:
        return channel.validated()
    except ValueError as error:
        matrix = primal(channel.matrix)
        if is_traced(matrix) or not np.isfinite(matrix).all():
            raise
        advice = projection.obstacle(np.asarray(matrix), form)
        if advice or not project:
            advice = advice or (
                "If this comes from measurement or rounding, pass project=True for the nearest "
                f"{'unitary' if form == 'unitary' else 'channel'}."
            )
            raise ValueError(f"{error} {advice}") from None
    if form == "unitary":
        return KrausChannel(projection.nearest_unitary(np.asarray(matrix[0]))[None]).validated()
    nearest = projection.nearest_choi(np.asarray(channel.choi))
    return ChiChannel(forms.choi_to_chi(nearest)).validated()


def _shaped(
    value: ArrayLike, name: str, dtype: type = complex, *, ndim: int = 2, base: int = 4
) -> Array:
    """`base` is the side for one qubit."""
    array = checks.as_array(value, name, dtype)
    side = array.shape[-1] if array.ndim == ndim else 0
    is_size = side > 1 and (base == 2 or math.isqrt(side) ** 2 == side)
    if not is_size or array.shape[-2] != side:
        kind = "a square matrix" if ndim == 2 else "a list of square matrices"
        raise ValueError(
            f"{name} must be {kind} of side {base} for one qubit, {base**2} for two, "
            f"{3 ** (base // 2)} for a qutrit and so on, got shape {array.shape}."
        )
    return array
