"""Noise that is not a product of single-qubit channels."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import equinox as eqx

from qec_tn._util.arrays import Array, ArrayLike, Flag, Scalar, primal
from qec_tn.channels import checks
from qec_tn.channels.channel import Channel, require_channel

Placed = tuple[Channel, tuple[int, ...]]


class Local(eqx.Module):
    channels: tuple[Channel, ...]
    sites: tuple[tuple[int, ...], ...] = eqx.field(static=True)

    def placed(self, n: int) -> list[Placed]:
        for site in (site for own in self.sites for site in own if site >= n):
            raise ValueError(f"The noise acts on qubit {site}, but the code has only 0 to {n - 1}.")
        return list(zip(self.channels, self.sites, strict=True))


class Mixture(eqx.Module):
    weights: Array
    parts: tuple[Channel | tuple[Channel, ...] | Local, ...]

    def validate(self) -> Flag:
        weights = primal(self.weights)
        return checks.require(
            (weights >= 0).all() & (abs(weights.sum() - 1) <= checks.PHYSICAL_TOLERANCE),
            lambda: f"The weights of a mixture must be at least 0 and add up to 1, got {weights}.",
        )


# By the name of a gate, a tag or "TICK".
CircuitNoise = Mapping[str, Channel | Sequence[Channel] | Local | ArrayLike]
Noise = Channel | Sequence[Channel] | Local | Mixture | CircuitNoise


def local(channels: Iterable[tuple[Channel, int | Iterable[int]]]) -> Local:
    """Noise made of channels on a few qubits each, such as crosstalk.

    Args:
        channels: Pairs of a channel and its qubit or qubits. They act in order, and may overlap.

    Examples:
        >>> import qec_tn as qec
        >>> crosstalk = [(qec.noise.rotation(0.2, "ZZ"), (q, (q + 1) % 5)) for q in range(5)]
        >>> damping = [(qec.noise.amplitude_damping(0.05), q) for q in range(5)]
        >>> len(qec.noise.local(crosstalk + damping).channels)
        10
    """
    pairs = _pairs(channels, "local takes a list of (channel, qubits) pairs")
    sites = [tuple(own) if isinstance(own, Iterable) else (own,) for _, own in pairs]
    for own in sites:
        whole = all(isinstance(site, Integral) and int(site) >= 0 for site in own)
        if not own or not whole or len(set(own)) < len(own):
            raise ValueError(f"A channel's qubits must be distinct numbers from 0 up, got {own}.")
    listed = tuple(require_channel(channel, "The first item of each pair") for channel, _ in pairs)
    return Local(listed, tuple(tuple(map(int, own)) for own in sites))


def mixture(parts: Iterable[tuple[Scalar, Noise]]) -> Mixture:
    """The noise `sum w_i N_i`: with probability w_i, the whole code suffers the noise N_i.

    One draw decides for all the qubits, so even a mixture of independent noises is correlated.

    Args:
        parts: Pairs of a weight and any noise. The weights add up to 1.
    """
    weights: list[Array] = []
    noises: list[Channel | tuple[Channel, ...] | Local] = []
    for weight, noise in _pairs(parts, "mixture takes a list of (weight, noise) pairs"):
        own = checks.as_array(weight, "Each weight")
        checks.scalar(own, "Each weight")
        if isinstance(noise, Mixture):
            weights += [own * inner for inner in noise.weights]
            noises += noise.parts
        else:
            weights.append(own)
            noises.append(noise if isinstance(noise, Channel | Local) else _channel_tuple(noise))
    built = Mixture(checks.as_array(weights, "weights"), tuple(noises))
    built.validate()
    return built


def _channel_tuple(noise: object) -> tuple[Channel, ...]:
    listed = noise if isinstance(noise, list | tuple) else [noise]
    return tuple(require_channel(channel, "Each noise of a mixture") for channel in listed)


def _pairs(given: object, usage: str) -> list[Sequence[Any]]:
    pairs: list[Any] = (
        list(given) if isinstance(given, Iterable) and not isinstance(given, Channel) else [given]
    )
    for pair in pairs:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise TypeError(f"{usage}, got an entry of type {type(pair).__name__}.")
    return pairs
