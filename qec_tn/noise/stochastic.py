"""Pauli channels."""

from abc import abstractmethod

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from qec_tn._util.arrays import (
    Array,
    Flag,
    Scalar,
    is_traced,
    namespace,
    on_host,
    primal,
    stack_last,
)
from qec_tn._util.shapes import Process
from qec_tn.algebra import clifford
from qec_tn.algebra.pauli import X, Z
from qec_tn.channels import checks, forms
from qec_tn.channels.channel import Channel
from qec_tn.channels.traits import ALL_PAULIS, Structure, Traits, name_of
from qec_tn.noise.qudits import UniformErrors

_IMAGES = clifford.PAULI_IMAGES.tolist()
_SOURCES = clifford.PAULI_IMAGES[clifford.INVERSE].tolist()
# Rates such as 0.1, 0.2 and 0.7 can add up to just over 1 in floating point.
_SUM_ROUNDING = 4 * np.finfo(float).eps


class _Stochastic(Channel):
    @abstractmethod
    def _weights(self) -> list[Array]:
        """The chances of I, X, Y and Z."""

    @property
    def chi(self) -> Process:
        return forms.diagonal_matrix(stack_last(self._weights()))

    def nudged(self) -> Channel:
        return jax.tree.map(checks.nudged_probability, self)


class Depolarizing(_Stochastic):
    p: Array

    def _weights(self) -> list[Array]:
        p = on_host(self.p)
        return [1 - p, *[p / 3] * 3]

    def validate(self) -> Flag:
        return checks.check_probability(self.p, "p")

    def traits(self) -> Traits:
        return Traits(Structure.PAULI, ALL_PAULIS, [("depolarizing", name_of(self.p))] * 24)


class Flip(_Stochastic):
    p: Array
    letter: int = eqx.field(static=True)

    def _weights(self) -> list[Array]:
        p = on_host(self.p)
        return [1 - p, *(p if pauli_type == self.letter else 0 * p for pauli_type in (1, 2, 3))]

    def validate(self) -> Flag:
        return checks.check_probability(self.p, "p")

    def traits(self) -> Traits:
        p = name_of(self.p)
        images = [("flip", p, image[self.letter]) for image in _IMAGES]
        return Traits(Structure.PAULI, frozenset({0, self.letter}), images)


class Biased(_Stochastic):
    p: Array
    bias: Array
    letter: int = eqx.field(static=True)

    def _weights(self) -> list[Array]:
        p, bias = on_host(self.p), on_host(self.bias)
        xp, others = namespace(bias), 1 / (1 + bias)
        # The first form is finite at an infinite bias, and the second keeps a small one's digits.
        main = xp.where(bias > 1, 1 - others, xp.where(bias > 1, 0, bias) * others)
        return [1 - p, *(p * (main if each == self.letter else others / 2) for each in (1, 2, 3))]

    def validate(self) -> Flag:
        bias = checks.scalar(self.bias, "bias")
        return checks.check_probability(self.p, "p") & checks.require(
            bias >= 0, lambda: f"bias must be a ratio of probabilities, from 0 to inf, got {bias}."
        )

    def traits(self) -> Traits:
        p, bias = name_of(self.p), name_of(self.bias)
        if bias == 0.5:
            return Depolarizing(self.p).traits()
        if bias == np.inf:
            return Flip(self.p, self.letter).traits()
        images = [("biased", p, bias, image[self.letter]) for image in _IMAGES]
        return Traits(Structure.PAULI, ALL_PAULIS, images)

    def nudged(self) -> Channel:
        bias = self.bias + checks.NUDGE * (self.bias == 0) if is_traced(self.bias) else self.bias
        return Biased(checks.nudged_probability(self.p), bias, self.letter)


class PauliChannel(_Stochastic):
    px: Array
    py: Array
    pz: Array

    def _weights(self) -> list[Array]:
        rates = [on_host(rate) for rate in (self.px, self.py, self.pz)]
        rest = 1 - sum(rates)
        # Drops a negative rounding error and keeps the slope.
        return [rest - namespace(primal(rest)).minimum(primal(rest), 0), *rates]

    def validate(self) -> Flag:
        valid: Flag = True
        total: Scalar = 0.0
        for name, rate in (("px", self.px), ("py", self.py), ("pz", self.pz)):
            valid &= checks.check_probability(rate, name)
            total += checks.scalar(rate, name)
        return valid & checks.require(
            total <= 1 + _SUM_ROUNDING, lambda: f"px + py + pz must be at most 1, got {total}."
        )

    def traits(self) -> Traits:
        names = [None, name_of(self.px), name_of(self.py), name_of(self.pz)]
        images = [("pauli", names[x], names[y], names[z]) for _, x, y, z in _SOURCES]
        return Traits(Structure.PAULI, ALL_PAULIS, images)

    def nudged(self) -> Channel:
        """Rates that add up to 1 are at an edge too, and must make room for those that leave 0."""
        is_full = primal(self.px + self.py + self.pz) >= 1 - _SUM_ROUNDING

        def nudged(rate: Array) -> Array:
            if not is_traced(rate):
                return rate
            return rate + checks.NUDGE * jnp.where(rate == 0, 1, -3 * is_full * primal(rate))

        return jax.tree.map(nudged, self)


def depolarizing(p: Scalar, *, dimension: int = 2) -> Channel:
    """Apply X, Y and Z with probability p / 3 each.

    Args:
        p: The probability of any error, which is also the infidelity.
        dimension: For a dimension d, each of the d^2 - 1 errors has an equal share of p.

    Examples:
        >>> import qec_tn as qec
        >>> print(f"{qec.noise.depolarizing(0.03).infidelity:.2f}")
        0.03
    """
    if checks.check_dimension(dimension) > 2:
        return UniformErrors(checks.as_array(p, "p"), int(dimension)).validated()
    return Depolarizing(checks.as_array(p, "p")).validated()


def bit_flip(p: Scalar) -> Channel:
    """The channel `(1 - p) rho + p X rho X`.

    Args:
        p: The probability of an X error.
    """
    return Flip(checks.as_array(p, "p"), X).validated()


def phase_flip(p: Scalar) -> Channel:
    """The channel `(1 - p) rho + p Z rho Z`.

    Args:
        p: The probability of a Z error.
    """
    return Flip(checks.as_array(p, "p"), Z).validated()


def biased(p: Scalar, bias: Scalar, axis: str = "z") -> Channel:
    """Pauli noise with the total `p = px + py + pz`, the bias `pz / (px + py)`, and px = py.

    Args:
        p: The probability of any error, which is also the infidelity.
        bias: From 0 to `math.inf`. At 0.5 the noise is depolarizing, and at infinity a pure flip.
        axis: "x" or "y" favours that error in place of Z.

    Examples:
        >>> import qec_tn as qec
        >>> print(qec.noise.biased(0.1, 9).chi.diagonal().real)
        [0.9   0.005 0.005 0.09 ]
    """
    if not isinstance(axis, str) or axis.lower() not in ("x", "y", "z"):
        raise ValueError(f"axis must be 'x', 'y' or 'z', got {axis!r:.40}.")
    letter = "ixyz".index(axis.lower())
    return Biased(checks.as_array(p, "p"), checks.as_array(bias, "bias"), letter).validated()


def pauli(px: Scalar, py: Scalar, pz: Scalar) -> Channel:
    """Apply X, Y or Z at random. The three probabilities add up to at most 1.

    Args:
        px: The probability of an X error.
        py: The probability of a Y error.
        pz: The probability of a Z error.
    """
    return PauliChannel(*map(checks.as_array, (px, py, pz), ("px", "py", "pz"))).validated()
