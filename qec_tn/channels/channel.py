"""The interface shared by physical and logical channels."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import Self, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from qec_tn._util.arrays import Array, Flag, Index, is_traced, namespace, on_host
from qec_tn._util.errors import UnsupportedError
from qec_tn._util.shapes import Amplitudes, Kraus, PerChannel, Process
from qec_tn.algebra import clifford
from qec_tn.channels import checks, display, forms, metrics
from qec_tn.channels.traits import LayerTraits, Structure, Traits, opaque_traits, traits_by_value

_PAULI_COSETS = clifford.PRODUCT[:4].T.tolist()


class Channel(eqx.Module):
    """A completely positive map `N(rho) = sum chi[a, b] P_a rho P_b`, or a batch of them.

    Physical noise and logical channels both have this type. Paulis are ordered I, X, Y, Z, with
    qubit 0 most significant. In a dimension d that is not a power of two, the Weyl operators
    W = X^j Z^l stand in for them, and the one on the right of rho is the adjoint. A batch can be
    indexed and iterated. A channel is a JAX pytree whose leaves are its parameters.

    Examples:
        >>> import qec_tn as qec
        >>> print(qec.noise.bit_flip(0.1).ptm.diagonal())
        [1.  1.  0.8 0.8]
    """

    # Equinox's hook wraps each method in a pytree, which costs as much as a small contraction.
    __getattribute__ = object.__getattribute__

    @property
    @abstractmethod
    def chi(self) -> Process:
        """The process matrix. The identity has chi[0, 0] = 1."""

    @property
    def ptm(self) -> Process:
        """The Pauli transfer matrix tr(P_a N(P_b)) / d. Rows are outputs."""
        return forms.chi_to_ptm(self.chi)

    @property
    def choi(self) -> Process:
        """The Choi matrix `sum |i><j| (x) N(|i><j|)`, input first. A channel's has trace d."""
        return forms.chi_to_choi(self.chi)

    @property
    def kraus(self) -> Kraus:
        """A minimal set of K with `N(rho) = sum K rho K†`. They cannot be differentiated."""
        return forms.chi_to_kraus(self.chi)

    @property
    def probability(self) -> PerChannel:
        """The trace of the output for the maximally mixed input: the chance of a syndrome."""
        return forms.diagonal(self.chi).sum(axis=-1)

    @property
    def log_probability(self) -> PerChannel:
        """The natural logarithm of `probability`, which holds where that underflows."""
        probability = self.probability
        xp = namespace(probability)
        return xp.where(
            probability <= 0, -np.inf, xp.log(xp.where(probability <= 0, 1, probability))
        )

    @property
    def infidelity(self) -> PerChannel:
        """The process infidelity `1 - chi[0, 0]`, summed from the error terms to keep its digits.

        For an unnormalised map it includes the factor `probability`.
        """
        return forms.diagonal(self.chi)[..., 1:].sum(axis=-1)

    @property
    def average_gate_infidelity(self) -> PerChannel:
        """The mean of `tr N(psi) - <psi|N(psi)|psi>` over pure states: d / (d + 1) `infidelity`.

        For an unnormalised map it includes the factor `probability`.
        """
        dimension = math.isqrt(self.chi.shape[-1])
        return cast(Array, metrics.gate_infidelity(self.infidelity, dimension))

    @property
    def unitarity(self) -> PerChannel:
        """The sum of |ptm[a, b]|^2 over a, b > 0, divided by d^2 - 1. A unitary channel has 1.

        For an unnormalised map it is that of `normalized()`, times `probability`.
        """
        return metrics.unitarity(self.chi)

    def diamond_distance(self, other: "Channel | None" = None) -> PerChannel:
        """Half the diamond norm of N - `other`, to a relative 1e-10 however weak the noise is.

        With no other channel it is the distance from the identity. For an unnormalised map that is
        the distance of `normalized()`, times `probability`. Two maps are compared as they are, and
        their batch axes broadcast. No map need preserve trace. All must be concrete.

        Args:
            other: The channel to compare with. By default, the identity.

        Examples:
            >>> import qec_tn as qec
            >>> print(f"{qec.noise.rotation(2e-20, 'z').diamond_distance():.9e}")
            1.000000000e-20
            >>> first, second = qec.noise.pauli(0.3, 0.2, 0.3), qec.noise.pauli(0.4, 0.05, 0.05)
            >>> print(f"{first.diamond_distance(second):.9f}")
            0.400000000
        """
        if other is None:
            return metrics.diamond_distance(self.chi)
        return metrics.distance_between(self.chi, require_channel(other, "other").chi)

    def normalized(self) -> "Channel":
        """The map divided by its `probability`. One of probability zero stays zero."""
        chi = self.chi
        weight = forms.diagonal(chi).sum(axis=-1)[..., None, None]
        return ChiChannel(chi / namespace(chi).where(weight > 0, weight, 1))

    def twirled(self) -> "Channel":
        """The Pauli channel with the same diagonal of chi."""
        return TwirledChannel(self)

    def __len__(self) -> int:
        return len(require_batch(self.chi))

    def __bool__(self) -> bool:
        return True

    def __getitem__(self, index: Index) -> "Channel":
        return ChiChannel(indexed(require_batch(self.chi), index))

    def __iter__(self) -> Iterator["Channel"]:
        return map(ChiChannel, require_batch(self.chi))

    def _repr_html_(self) -> str | None:
        return display.channel_html(self.chi)

    @property
    def dim(self) -> int:
        """The dimension d of the system on which it acts."""
        return 2

    def layer_traits(self) -> LayerTraits | None:
        """What a named channel on several qubits declares."""
        return None

    @property
    def amplitudes(self) -> Amplitudes:
        """The Pauli coefficients of the Kraus operator, where the structure is unitary."""
        raise TypeError(f"{type(self).__name__} has no single Kraus operator.")

    @abstractmethod
    def validate(self) -> Flag:
        """Raise if the channel is unphysical; where that is unknown, return a traced flag."""

    @abstractmethod
    def traits(self) -> Traits:
        """The structure and symmetry of a single-qubit channel."""

    @abstractmethod
    def nudged(self) -> "Channel":
        """A copy with traced parameters moved slightly off the edges of their ranges."""

    def validated(self) -> Self:
        self.validate()
        return self


class MatrixChannel(Channel):
    """A channel given by its entries, so only a concrete value can show any symmetry."""

    matrix: Array

    @property
    @abstractmethod
    def _raw_chi(self) -> Array:
        """Chi before rounding errors that make it non-Hermitian are removed."""

    @property
    def chi(self) -> Process:
        raw = self._raw_chi
        return (raw + raw.conj().swapaxes(-1, -2)) / 2

    @property
    def dim(self) -> int:
        return math.isqrt(self.matrix.shape[-1])

    def validate(self) -> Flag:
        with np.errstate(invalid="ignore", over="ignore"):
            return checks.check_physical(self._raw_chi)

    def traits(self) -> Traits:
        if is_traced(self.matrix):
            return opaque_traits(self.matrix, Structure.GENERAL)
        return traits_by_value(self.chi)

    def nudged(self) -> Channel:
        if not is_traced(self.matrix):
            return self
        chi = self.chi
        unused = forms.diagonal(chi) == 0
        return ChiChannel(chi + forms.diagonal_matrix(jnp.where(unused, checks.NUDGE, 0)))


class ChiChannel(MatrixChannel):
    @property
    def _raw_chi(self) -> Array:
        return on_host(self.matrix)


class TwirledChannel(Channel):
    original: Channel

    @property
    def chi(self) -> Process:
        return forms.diagonal_matrix(forms.diagonal(self.original.chi))

    @property
    def dim(self) -> int:
        return self.original.dim

    def validate(self) -> Flag:
        return self.original.validate()

    def traits(self) -> Traits:
        if isinstance(self.original, MatrixChannel) and not is_traced(*jax.tree.leaves(self)):
            return traits_by_value(self.chi)
        _, support, images, _ = self.original.traits()
        merged = [frozenset(images[c] for c in coset) for coset in _PAULI_COSETS]
        return Traits(Structure.PAULI, support, [("twirled", names) for names in merged])

    def nudged(self) -> Channel:
        return TwirledChannel(self.original.nudged())


def require_batch(matrices: Array) -> Array:
    if matrices.ndim == 2:
        raise TypeError("This is one channel, not a batch of channels.")
    return matrices


def indexed(matrices: Array, index: Index) -> Array:
    """Indexing that leaves the last two axes alone."""
    batch_index = index if isinstance(index, tuple) else (index,)
    return matrices[(*batch_index, slice(None), slice(None))]


def require_channel(channel: object, name: str) -> Channel:
    if not isinstance(channel, Channel):
        raise UnsupportedError(
            f"{name} must be a channel, got {type(channel).__name__}. Use a named one, such as "
            "noise.depolarizing(0.1), or wrap a matrix with noise.from_kraus or noise.from_ptm."
        )
    return channel
