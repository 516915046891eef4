"""Concrete noise close to noise that is being differentiated."""

import jax
import numpy as np

from qec_tn._util.arrays import Array, Value, absolute, is_traced, primal, traced_leaves
from qec_tn.channels.channel import Channel, MatrixChannel
from qec_tn.noise.composition import Composition
from qec_tn.noise.correlated import Mixture
from qec_tn.noise.matrices import KrausChannel
from qec_tn.noise.model import Noise
from qec_tn.noise.rotations import Rotation
from qec_tn.noise.stochastic import PauliChannel

# Relative to a parameter, unless that is zero.
_STEP = 1e-6


def concrete(noise: Value) -> Value:
    """Without its derivatives. It stays traced under `jit` or `vmap`."""
    traced, rebuilt = traced_leaves(noise)
    return rebuilt(list(map(primal, traced)))


def coincidences(values: np.ndarray) -> np.ndarray:
    """In each row, the values that are equal or round. Ties that a move can break need some."""
    is_round = (values % 0.25 == 0) | (values % (np.pi / 4) == 0)
    return is_round.sum(axis=-1) + (np.diff(np.sort(values)) == 0).sum(axis=-1)


def is_special(noise: Noise) -> bool:
    """Whether a traced parameter has a part in any of the `coincidences`."""
    traced = traced_leaves(noise)[0]
    fixed = [leaf for leaf in jax.tree.leaves(noise) if not is_traced(leaf)]

    def count(leaves: list[Array]) -> int:
        values = np.concatenate([np.zeros(0), *(absolute(primal(leaf)).ravel() for leaf in leaves)])
        return int(coincidences(values[np.isfinite(values)]))

    return any(leaf.ndim > 1 for leaf in traced) or count(traced + fixed) > count(fixed)


class Neighbourhood:
    """The traced parameters as one vector, `centre`, whose values must be known."""

    def __init__(self, noise: Noise) -> None:
        traced, self._rebuilt = traced_leaves(_with_real_parameters(noise))
        self._shapes = [leaf.shape for leaf in traced]
        self.centre = np.concatenate([np.zeros(0), *(primal(leaf).ravel() for leaf in traced)])

    def at(self, offsets: np.ndarray) -> Noise:
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in self._shapes])
        values = np.split(self.centre + offsets, ends)[:-1]
        noise = self._rebuilt(list(map(np.reshape, values, self._shapes)))
        if isinstance(noise, Mixture):
            return Mixture(noise.weights / noise.weights.sum(), noise.parts)
        return noise

    def opposite_offsets(self) -> tuple[np.ndarray, np.ndarray]:
        """Two small moves inside the range, as unlike each other as it allows.

        A parameter at an edge can go one way only, so those that go far in one go little in the
        other.
        """
        steps, rng = _STEP * np.where(self.centre, abs(self.centre), 1), np.random.default_rng(0)
        steps[np.isinf(steps)] = 0  # An infinite bias or T1 stays where it is.
        up, down = (
            np.array(list(map(self._allows, np.diag(way * steps))), bool) for way in (1, -1)
        )
        first = (up & down) * rng.choice([-1, 1], len(steps)) * rng.uniform(0.5, 1, len(steps))
        second, edges = -first, np.flatnonzero(up != down)
        shares = (rng.permutation(len(edges)) + 0.5) / max(len(edges), 1)
        inwards = np.where(up[edges], 1, -1)
        first[edges], second[edges] = inwards * shares**3, inwards * (1 - shares) ** 3
        return steps * first, steps * second

    def _allows(self, offsets: np.ndarray) -> bool:
        noise = self.at(offsets)
        parts = jax.tree.leaves(noise, is_leaf=lambda node: isinstance(node, Channel))
        try:
            for part in (*parts, noise):
                if isinstance(part, Channel | Mixture):
                    part.validate()
        except ValueError:
            return False
        return True


def _with_real_parameters(noise: Noise) -> Noise:
    """Few changes of its entries keep a matrix physical, so errors after it stand in for them."""
    replaced: dict[int, Channel] = {}

    def stand_in(channel: MatrixChannel) -> Channel:
        fixed = concrete(channel)
        if channel.dim != 2:
            return fixed
        zeros = [0 * channel.matrix.real.sum() for _ in "xyz"]
        if isinstance(channel, KrausChannel) and len(channel.matrix) == 1:
            return Composition((fixed, *map(Rotation, zeros, [None] * 3, "xyz")))
        return Composition((fixed, PauliChannel(*zeros)))

    def of_node(node: object) -> object:
        if not isinstance(node, MatrixChannel) or not is_traced(node.matrix):
            return node
        if id(node.matrix) not in replaced:
            replaced[id(node.matrix)] = stand_in(node)
        return replaced[id(node.matrix)]

    return jax.tree.map(of_node, noise, is_leaf=lambda node: isinstance(node, MatrixChannel))
