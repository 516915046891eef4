"""Coherent rotations."""

import re
from collections.abc import Hashable
from dataclasses import replace

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from qec_tn._util.arrays import (
    Array,
    ArrayLike,
    Flag,
    Scalar,
    absolute,
    is_traced,
    namespace,
    on_host,
    primal,
)
from qec_tn._util.shapes import Amplitudes, Process
from qec_tn.algebra import pauli
from qec_tn.channels import checks, forms
from qec_tn.channels.channel import Channel
from qec_tn.channels.traits import (
    LayerTraits,
    Structure,
    Traits,
    generated_support,
    name_of,
    opaque_traits,
    turned_vectors,
)

_NAMED_AXES = dict(zip("xyz", np.eye(3), strict=True))


class _ByAngle(Channel):
    theta: Array

    @property
    def chi(self) -> Process:
        return forms.outer(self.amplitudes)

    def validate(self) -> Flag:
        theta = checks.scalar(self.theta, "theta")
        is_finite = (-np.inf < theta) & (theta < np.inf)
        return checks.require(is_finite, lambda: f"theta must be a finite angle, got {theta}.")

    def nudged(self) -> Channel:
        if not is_traced(self.theta):
            return self
        return replace(self, theta=self.theta + jnp.where(self.theta == 0, checks.NUDGE**0.5, 0))


class Rotation(_ByAngle):
    # A named axis is static, so it keeps its symmetry when the whole channel is traced.
    axis: Array | None
    axis_name: str | None = eqx.field(static=True)

    @property
    def _direction(self) -> Array:
        return _NAMED_AXES[str(self.axis_name)] if self.axis is None else on_host(self.axis)

    @property
    def amplitudes(self) -> Amplitudes:
        half, axis = on_host(self.theta)[..., None] / 2, self._direction
        xp = namespace(half, axis)
        axis = axis / absolute(primal(axis)).max(axis=-1, keepdims=True)  # no overflow in the norm
        unit = axis / xp.sqrt((axis**2).sum(axis=-1, keepdims=True))
        return xp.concatenate([xp.cos(half), -1j * xp.sin(half) * unit], axis=-1)

    def validate(self) -> Flag:
        finite, axis = super().validate(), primal(self._direction)
        if axis.shape != (3,):
            raise ValueError(f"axis must be 'x', 'y', 'z' or three numbers, got {axis}.")
        length = absolute(axis).max()
        return finite & checks.require(
            (length > 0) & (length < np.inf),
            lambda: f"axis must be finite and not zero, got {axis}.",
        )

    def traits(self) -> Traits:
        theta, axis = self.theta, self._direction
        if is_traced(axis):
            traits = opaque_traits(axis, Structure.UNITARY)
        else:
            if not is_traced(theta) and float(theta) < 0:
                theta, axis = -theta, -axis
            vector = tuple(axis.tolist())
            support = generated_support(i + 1 for i in range(3) if vector[i])
            traits = Traits(Structure.UNITARY, support, turned_vectors(vector))
        angle = name_of(theta)
        images = [("rotation", angle, image) for image in traits.images]
        return Traits(Structure.UNITARY, traits.support, images)


class PauliRotation(_ByAngle):
    """exp(-i theta P / 2), for a Pauli string P on several qubits."""

    letters: tuple[int, ...] = eqx.field(static=True)

    @property
    def dim(self) -> int:
        return 2 ** len(self.letters)

    @property
    def _index(self) -> int:
        return int(pauli.to_index(np.array(self.letters, dtype=np.uint8)))

    @property
    def amplitudes(self) -> Amplitudes:
        half, indices = on_host(self.theta)[..., None] / 2, np.arange(self.dim**2)
        xp = namespace(half)
        return xp.cos(half) * (indices == 0) - 1j * xp.sin(half) * (indices == self._index)

    def traits(self) -> Traits:
        raise TypeError(f"This rotation acts on {len(self.letters)} qubits, not on one.")

    def layer_traits(self) -> LayerTraits:
        def name(order: tuple[int, ...]) -> Hashable:
            return "rotation", name_of(self.theta), tuple(self.letters[i] for i in order)

        return LayerTraits(Structure.UNITARY, [self._index], name)


def rotation(theta: Scalar, axis: str | ArrayLike) -> Channel:
    """The coherent error `exp(-i theta n.sigma / 2)`, whose infidelity is sin^2(theta / 2).

    Args:
        theta: The angle on the Bloch sphere, in radians.
        axis: "x", "y", "z" or a vector along n. A Pauli string such as "ZZ" gives
            exp(-i theta ZZ / 2), on that many qubits.
    """
    angle = checks.as_array(theta, "theta")
    if not isinstance(axis, str):
        return Rotation(angle, checks.as_array(axis, "axis"), None).validated()
    if re.fullmatch("[IXYZ]{2,5}", axis.upper()) and axis.upper().strip("I"):
        return PauliRotation(angle, tuple(pauli.parse(axis.upper(), "axis")[0])).validated()
    if axis.lower() not in _NAMED_AXES:
        raise ValueError(f"axis must be 'x', 'y', 'z' or three numbers, got {axis!r}.")
    return Rotation(angle, None, axis.lower()).validated()
