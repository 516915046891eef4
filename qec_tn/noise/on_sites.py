"""Any noise as a mixture of sequences of channels on sites, for codes given by their states."""

import math
from collections.abc import Hashable
from functools import reduce
from itertools import product
from operator import and_
from typing import NamedTuple

import jax
import numpy as np

from qec_tn._util.arrays import Array, Flag, is_traced, namespace, nan_unless
from qec_tn.algebra.sites import Dims, through_channel
from qec_tn.channels import checks, forms
from qec_tn.channels.channel import Channel
from qec_tn.noise.correlated import Local, Mixture, Placed
from qec_tn.noise.model import Noise, channel_list, is_correlated

# For each part of the mixture, the sites of each of its channels.
Targets = tuple[tuple[tuple[int, ...], ...], ...]


class Changes(NamedTuple):
    """The parts' weights, and the Choi matrix of N - identity for each of their channels."""

    weights: Array
    chois: list[list[Array]]


class SiteNoise:
    def __init__(self, noise: Noise, dims: Dims) -> None:
        self.noise, self.dims = noise, dims
        self.is_product = not is_correlated(noise)
        self.weights: Array = np.ones(1)
        parts = [noise]
        if isinstance(noise, Mixture):
            self.weights, parts = noise.weights, list(noise.parts)
        self.parts = [_placed(part, dims) for part in parts]
        self.targets: Targets = tuple(tuple(own for _, own in part) for part in self.parts)

    @property
    def is_traced(self) -> bool:
        return is_traced(*jax.tree.leaves((self.weights, self.parts)))

    def checked_changes(self) -> Changes:
        valid: Flag = reduce(
            and_, [channel.validate() for part in self.parts for channel, _ in part], True
        )
        valid &= self.noise.validate() if isinstance(self.noise, Mixture) else True
        return self.changes()._replace(weights=nan_unless(valid, self.weights))

    def changes(self) -> Changes:
        return Changes(self.weights, [[_change(c) for c, _ in part] for part in self.parts])

    def nudged_changes(self) -> Changes:
        chois = [[_change(channel.nudged()) for channel, _ in part] for part in self.parts]
        return Changes(checks.nudged_probability(self.weights), chois)

    def generic(self) -> "SiteNoise":
        """With traced parameters at arbitrary values, to show the whole family's symmetry."""
        rng, values = np.random.default_rng(0), {}

        def replaced(leaf: Array) -> Array:
            if is_traced(leaf) and id(leaf) not in values:
                real, imaginary = rng.uniform(0.2, 0.3, (2, *leaf.shape))
                values[id(leaf)] = np.asarray(
                    real + 1j * imaginary if leaf.dtype.kind == "c" else real
                )
            return values.get(id(leaf), leaf)

        return SiteNoise(jax.tree.map(replaced, self.noise), self.dims)

    def signatures(self) -> list[list[Hashable]]:
        """For each pair of sites, and each site with itself, the channels that touch both."""
        found: list[list[list[Hashable]]] = [[[] for _ in self.dims] for _ in self.dims]
        for number, part in enumerate(self.parts):
            for channel, own in part:
                for first, second in product(own, own):
                    found[first][second].append((number, _name(channel)))
        return [[(len(names), frozenset(names)) for names in row] for row in found]


def change_in(operators: Array, changes: Changes, targets: Targets, dims: Dims) -> Array:
    """N(X) - X for each operator. Kept apart from X, it keeps its digits under weak noise."""
    total = 0 * operators
    for weight, chois, sites in zip(changes.weights, changes.chois, targets, strict=True):
        change = 0 * operators
        for choi, own in zip(chois, sites, strict=True):
            change = change + through_channel(choi, own, operators + change, dims)
        total = total + weight * change
    return total


def _placed(noise: Noise, dims: Dims) -> list[Placed]:
    if isinstance(noise, Local):
        placed = noise.placed(len(dims))
    else:
        channels = channel_list(noise, len(dims))
        placed = [(channels[site % len(channels)], (site,)) for site in range(len(dims))]
    for channel, own in placed:
        if channel.dim != (size := math.prod(dims[site] for site in own)):
            raise ValueError(
                f"A channel of dimension {channel.dim} cannot act on the sites {own}, of "
                f"dimension {size}. depolarizing and amplitude_damping take dimension={size}."
            )
    return placed


def _change(channel: Channel) -> Array:
    chi = channel.chi
    corner = np.outer(*[np.arange(len(chi)) == 0] * 2)
    return forms.chi_to_choi(namespace(chi).where(corner, -channel.infidelity, chi))


def _name(channel: Channel) -> Hashable:
    leaves, structure = jax.tree.flatten(channel)
    return structure, *(
        id(leaf) if is_traced(leaf) else np.asarray(leaf).tobytes() for leaf in leaves
    )
