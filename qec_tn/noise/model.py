"""Noise on all the qubits of a code, split into static facts and differentiable numbers."""

from collections.abc import Hashable, Iterable
from functools import cached_property, reduce
from operator import and_
from typing import Any, NamedTuple

from qec_tn._util.arrays import Array, namespace, nan_unless, on_host, power_of_two
from qec_tn._util.shapes import Tables
from qec_tn.channels import checks, forms
from qec_tn.channels.channel import Channel, require_channel
from qec_tn.channels.traits import NO_PAULIS, Structure, common_structure, generated_support
from qec_tn.noise.correlated import Local, Mixture, Noise
from qec_tn.noise.invariance import NoiseSymmetry
from qec_tn.noise.layers import Layers, LayerShape

# A group of Paulis for each qubit.
PauliSets = tuple[frozenset[int], ...]


class NoiseShape(NamedTuple):
    """All that a contraction plan needs to know of the noise."""

    structure: Structure
    supports: PauliSets
    layers: tuple[LayerShape, ...] = ()
    # Each qubit's switch set, if the noise is general and any is smaller than the support.
    switches: PauliSets = ()

    @staticmethod
    def of(
        structure: Structure,
        supports: PauliSets,
        switches: PauliSets,
        layers: tuple[LayerShape, ...] = (),
    ) -> "NoiseShape":
        is_narrowed = structure is Structure.GENERAL and switches != supports
        return NoiseShape(structure, supports, layers, switches if is_narrowed else ())

    @property
    def switch_sets(self) -> PauliSets:
        if self.structure is Structure.PAULI:
            return (NO_PAULIS,) * len(self.supports)
        return self.switches or self.supports


class NoiseLayout(NamedTuple):
    """All that is static.

    `symmetry` is the noise's, or a group that is known to fit it. With none, every syndrome is its
    own class.
    """

    shape: NoiseShape
    slots: tuple[int, ...]
    symmetry: Any


class NoiseModel:
    """Qubit q carries `channels[slots[q]]`, after any `layers`.

    Amplitudes cannot describe a code that `discards` qubits, so unitary noise is then general.
    """

    def __init__(self, noise: Noise, n: int, discards: bool = False) -> None:
        self.layers = Layers(noise, n) if isinstance(noise, Local) else None
        self.channels = self.layers.last if self.layers else qubit_channels(noise, n)
        self.slots = tuple(range(n)) if len(self.channels) == n else (0,) * n
        self.listed = self.channels + (self.layers.channels if self.layers else [])
        self.is_valid = reduce(and_, [channel.validate() for channel in self.listed])
        self.traits = traits = [channel.traits() for channel in self.channels]
        structures = [trait.structure for trait in traits]
        supports = tuple(traits[slot].support for slot in self.slots)
        switches = tuple(map([trait.switch_set for trait in traits].__getitem__, self.slots))
        if self.layers:
            structures += [trait.structure for trait in self.layers.traits]
            supports = _widened(supports, self.layers.paulis())
            switches = _widened(switches, self.layers.paulis(coherently=True))
        layers = self.layers.shapes if self.layers else ()
        structure = common_structure(structures)
        if discards and structure is Structure.UNITARY:
            structure = Structure.GENERAL
        self.shape = NoiseShape.of(structure, supports, switches, layers)

    @cached_property
    def symmetry(self) -> Any:  # noqa: ANN401 (a group, from a higher layer, may replace it)
        return _common_symmetry([self])

    def layout(self, reduce: bool) -> NoiseLayout:
        return NoiseLayout(self.shape, self.slots, self.symmetry if reduce else None)

    def tables(self) -> Tables:
        """The channels in the form that their structure asks for. A layer fills several rows."""
        return nan_unless(self.is_valid, self._stack(self.listed))

    def nudged_tables(self) -> Array:
        return self._stack([channel.nudged() for channel in self.listed])

    def _stack(self, channels: list[Channel]) -> Tables:
        if self.shape.structure is Structure.UNITARY:
            tables = [channel.amplitudes for channel in channels]
        elif self.shape.structure is Structure.PAULI:
            tables = [forms.diagonal(channel.chi) for channel in channels]
        else:
            tables = [channel.chi for channel in channels]
        if not self.shape.layers:
            return namespace(*tables).asarray(tables)
        return namespace(*tables).concatenate([t.reshape(-1, *tables[0].shape) for t in tables])


class MixtureModel:
    """Its tables are one flat array: the weights, and then those of each part."""

    def __init__(self, noise: Mixture, n: int, discards: bool) -> None:
        self._noise, self.parts = noise, [NoiseModel(part, n, discards) for part in noise.parts]

    @property
    def weights(self) -> Array:
        return nan_unless(self._noise.validate(), on_host(self._noise.weights))

    @cached_property
    def symmetry(self) -> Any:  # noqa: ANN401 (a group, from a higher layer, may replace it)
        return _common_symmetry(self.parts)

    def layouts(self, reduce: bool) -> tuple[NoiseLayout, ...]:
        symmetry = self.symmetry if reduce else None
        return tuple(NoiseLayout(part.shape, part.slots, symmetry) for part in self.parts)

    def tables(self) -> Array:
        flat = _flat([self._noise.weights, *(part.tables() for part in self.parts)])
        return nan_unless(self._noise.validate(), flat)

    def nudged_tables(self) -> Array:
        weights = checks.nudged_probability(self._noise.weights)
        return _flat([weights, *(part.nudged_tables() for part in self.parts)])


def mixed(weights: Array, chis: list[Array], exponents: list[Array]) -> tuple[Array, Array]:
    """A mixture's batch of chi matrices and their binary exponents, from those of its parts."""
    matrices, powers = (namespace(*each).stack(each) for each in (chis, exponents))
    # The scale is that of the largest part that is there at all.
    present = (matrices != 0).any(axis=(-2, -1)) & (weights[:, None] > 0)
    top = namespace(present).where(present, powers, powers.min(axis=0)).max(axis=0)
    factors = weights[:, None] * power_of_two(powers - top)
    return (factors[..., None, None] * matrices).sum(axis=0), top


def model_of(noise: Noise, n: int, discards: bool = False) -> NoiseModel | MixtureModel:
    if isinstance(noise, Mixture):
        return MixtureModel(noise, n, discards)
    return NoiseModel(noise, n, discards)


def structures_of(model: NoiseModel | MixtureModel) -> set[Structure]:
    parts = model.parts if isinstance(model, MixtureModel) else [model]
    return {part.shape.structure for part in parts}


def is_correlated(noise: object) -> bool:
    return isinstance(noise, Local | Mixture)


def channel_list(noise: object, n: int) -> list[Channel]:
    """One channel for all, or one for each."""
    if is_correlated(noise):
        raise ValueError(
            "This needs noise that is independent between qubits. Local noise and mixtures work in "
            "logical_noise, except with LevelByLevel, in sample and in conditional_channels."
        )
    if (
        isinstance(noise, Channel | str)
        or not isinstance(noise, Iterable)
        or hasattr(noise, "shape")
    ):
        return [require_channel(noise, "noise")]
    channels = [require_channel(channel, "Each entry of noise") for channel in noise]
    if len(channels) != n:
        raise ValueError(
            f"The noise list has length {len(channels)}, but the code has {n} qubits. Give "
            "one channel for each qubit, or a single channel, not in a list, for all."
        )
    return channels


def qubit_channels(noise: Noise, n: int) -> list[Channel]:
    channels = channel_list(noise, n)
    for channel in channels:
        if channel.dim != 2:
            raise ValueError(
                f"Noise must be made of single-qubit channels, got one of dimension "
                f"{channel.dim}. noise.local places a channel on several qubits."
            )
    return channels


def _widened(groups: PauliSets, paulis: list[set[int]]) -> PauliSets:
    return tuple(map(generated_support, map(frozenset.union, groups, paulis)))


def _common_symmetry(models: list[NoiseModel]) -> NoiseSymmetry:
    if len(models) == 1 and not models[0].shape.layers:
        return NoiseSymmetry.of_images([each.images for each in models[0].traits], models[0].slots)
    n = len(models[0].slots)
    images = [
        list(zip(*(model.traits[model.slots[q]].images for model in models), strict=True))
        for q in range(n)
    ]
    layered = [(number, model.layers) for number, model in enumerate(models) if model.layers]
    links: list[tuple[Hashable, tuple[int, ...]]] = [
        ((number, name), qubits) for number, layers in layered for name, qubits in layers.links()
    ]
    if not links:
        return NoiseSymmetry.of_images(images, range(n))
    gates = zip(*(layers.gates() for _, layers in layered), strict=True)
    return NoiseSymmetry.linked(images, [set.intersection(*own) for own in gates], links)


def _flat(arrays: list[Array]) -> Array:
    return namespace(*arrays).concatenate([each.ravel() + 0j for each in arrays])
