"""Syndromes from their true distribution, by the cheapest method that the noise allows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jax.tree_util import Partial

from qec_tn._util.arrays import Array
from qec_tn._util.budget import Budget
from qec_tn._util.caches import keep_last
from qec_tn._util.devices import Devices
from qec_tn.algebra import gf2, pauli
from qec_tn.channels.traits import Structure
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.engines.sampled.keys import Part, drawn_keys
from qec_tn.engines.sampled.reach import entry_syndromes
from qec_tn.network.build.chi import Plan, plan_network
from qec_tn.network.build.layered import plan_layered_transfer
from qec_tn.network.build.transfer import TransferPlan, plan_transfer
from qec_tn.network.run.batches import map_batches
from qec_tn.network.run.descent import draw_checks, draw_errors
from qec_tn.network.run.feed import Feed, as_words, device_feed, linear_words, xor_of
from qec_tn.network.run.small_jobs import host_share, may_skip_compiling, stays_on_host
from qec_tn.network.run.workload import traffic_bytes, value_bytes
from qec_tn.noise.faults import Locations, drawn_indices, parts_of
from qec_tn.noise.model import MixtureModel, NoiseModel

# Python's share of a pass down the tree is large, so NumPy's batches are too.
_HOST_BYTES, _HOST_ROWS = 6 * 10**7, 2**12
# The effort of drawing a Pauli, and how many NumPy draws in the time of compiling.
_PAULI_EFFORT, _PAULIS_PER_PROGRAM = 2**6, 5 * 10**6


class PlainSource:
    """A mixture draws a part for each shot, and then a syndrome from that part."""

    def __init__(self, code: StabilizerCode, model: NoiseModel | MixtureModel, budget: Budget):
        self._weights, parts = parts_of(model)
        self._samplers = [_sampler_for(code, part, budget) for part in parts]
        self.operations = max(each.operations for each in self._samplers)
        self.bytes_each = max(each.bytes_each for each in self._samplers)
        self._checks = code.tableau.checks

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Packed syndromes."""
        samplers, weights = self._samplers, np.asarray(self._weights)
        shape = count, max(each.width for each in samplers) + (len(samplers) > 1)
        parts = [each.part(count) for each in samplers]
        return drawn_keys(
            parts, lambda x: drawn_indices(weights, x[:, -1]), rng, shape, self._checks
        )


@dataclass(frozen=True)
class _PartSampler:
    """With no network the noise is Pauli noise, whose errors are drawn directly."""

    code: StabilizerCode
    model: NoiseModel
    network: Plan | TransferPlan | None
    budget: Budget

    @property
    def operations(self) -> int:
        """For one shot. Amplitudes need two full environments beside each merge."""
        if self.network is None:
            return self.width
        return self.network.path.operations * (3 if isinstance(self.network, Plan) else 1)

    @property
    def bytes_each(self) -> int:
        if self.network is None:
            return 64 * self.width
        # A draw from amplitudes keeps every intermediate for its way down the tree.
        return (traffic_bytes if isinstance(self.network, Plan) else value_bytes)(self.network)

    @property
    def width(self) -> int:
        """The random numbers of one shot."""
        return self.code.n + len(self.model.shape.layers)

    def part(self, count: int) -> Part:
        """For about so many shots."""
        network, budget, slots, width = self.network, self.budget, self.model.slots, self.width
        tables, words = self._values
        if network is None:
            effort = _PAULI_EFFORT * width
            share = count * width / _PAULIS_PER_PROGRAM if may_skip_compiling(budget) else np.inf
        else:
            passes = self.operations // max(network.path.operations, 1)
            effort, share = network.path.effort, host_share(network, passes * count, budget)
        if share < np.inf and stays_on_host((network, slots, words.shape, "draws"), share):
            rows = min(_HOST_BYTES, budget.memory) // (self.bytes_each + words.nbytes)
            feed = Feed((1, int(np.clip(rows, 1, _HOST_ROWS))), 0)
        else:
            feed = device_feed(effort, self.bytes_each, 8 * width + words.nbytes, budget)
        draw = feed.bound(_syndromes, (network, slots), (tables, words))
        return feed, lambda points: draw(points[:, :width])

    @cached_property
    def _values(self) -> tuple[Array | list[Array], np.ndarray]:
        """The noise, and the syndrome of each outcome that a shot draws."""
        model, locations = self.model, Locations.of([self.model])
        if isinstance(self.network, TransferPlan):
            words = _to_syndromes(self.network)
        else:
            words = as_words(entry_syndromes(self.code.tableau, locations))
        if self.network is None:
            return locations.chances(model), words
        if model.shape.layers:
            return [np.asarray(channel.chi) for channel in model.listed], words
        return np.asarray(model.tables()), words


def _syndromes(
    network: Plan | TransferPlan | None,
    slots: tuple[int, ...],
    devices: Devices,
    values: tuple[Array, Array],
    points: Array,
) -> Array:
    tables, words = values
    if network is None:
        return map_batches(Partial(_pauli_syndromes, tables, words), devices, points)
    method: Callable[..., Array] = draw_errors if isinstance(network, Plan) else draw_checks
    return xor_of(words, method(network, slots, devices, tables, points))


def _pauli_syndromes(chances: Array, words: Array, points: Array) -> Array:
    return xor_of(words, drawn_indices(chances, points))


def _sampler_for(code: StabilizerCode, model: NoiseModel, budget: Budget) -> _PartSampler:
    shape = model.shape
    if shape.structure is Structure.PAULI:
        network: Plan | TransferPlan | None = None
    elif shape.layers:
        network = plan_layered_transfer(code, shape.layers)
    elif shape.structure is Structure.UNITARY:
        network = plan_network(code, shape)
    else:
        network = plan_transfer(code, False, shape.switches)
    sampler = _PartSampler(code, model, network, budget)
    budget.require_memory(sampler.bytes_each, "Drawing one syndrome")
    return sampler


@keep_last(64)
def _to_syndromes(plan: TransferPlan) -> np.ndarray:
    """From the outcomes of the measured rows to those of the code's own generators."""
    solver = gf2.pseudo_inverse(pauli.to_bits(plan.rows[: plan.measured]))
    return linear_words(gf2.matmul(pauli.to_bits(plan.tableau.stabilizers), solver).T)
