"""Syndromes from their true distribution, by the cheapest method that the noise allows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import jax
import numpy as np

from qec_tn._util.arrays import Array
from qec_tn._util.budget import Budget
from qec_tn._util.caches import keep_last
from qec_tn.algebra import gf2, pauli
from qec_tn.channels.traits import Structure
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.network.build.chi import Plan, plan_network
from qec_tn.network.build.layered import plan_layered_transfer
from qec_tn.network.build.transfer import TransferPlan, plan_transfer
from qec_tn.network.run.batches import batch_shape, cut
from qec_tn.network.run.chunks import chunk_size
from qec_tn.network.run.descent import draw_checks, draw_errors
from qec_tn.network.run.small_jobs import host_share, stays_on_host
from qec_tn.network.run.threads import in_threads, thread_count
from qec_tn.network.run.workload import host_shape, traffic_bytes, value_bytes
from qec_tn.noise.faults import Locations, drawn_indices, parts_of
from qec_tn.noise.model import MixtureModel, NoiseModel
from qec_tn.symmetry.spaces import packed

_PAULI_CHUNK = 4096


class PlainSource:
    """A mixture draws a part for each shot, and then a syndrome from that part."""

    def __init__(self, code: StabilizerCode, model: NoiseModel | MixtureModel, budget: Budget):
        self._weights, parts = parts_of(model)
        self._samplers = [_sampler_for(code, part, budget) for part in parts]
        self.operations = max(each.operations for each in self._samplers)
        self.bytes_each = max(each.bytes_each for each in self._samplers)
        self.chunk = len(parts) * max(each.chunk for each in self._samplers)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Packed syndromes. Each takes one row of the stream, so a longer run extends a shorter."""
        samplers = self._samplers
        points = rng.random((count, max(each.width for each in samplers) + (len(samplers) > 1)))
        chosen = drawn_indices(self._weights, points[:, -1])
        return np.concatenate([each.draw(points[chosen == i]) for i, each in enumerate(samplers)])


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

    @property
    def chunk(self) -> int:
        return _PAULI_CHUNK if self.network is None else chunk_size(self.network, self.budget)

    def draw(self, points: np.ndarray) -> np.ndarray:
        chunks = np.split(points[:, : self.width], range(self.chunk, len(points), self.chunk))
        return np.concatenate([packed(self._syndromes(each)) for each in chunks])

    @cached_property
    def _locations(self) -> Locations:
        return Locations.of([self.model])

    @cached_property
    def _tables(self) -> Array | list[Array]:
        if self.network is None:
            return self._locations.chances(self.model)
        if self.model.shape.layers:
            return [channel.chi for channel in self.model.listed]
        return np.asarray(self.model.tables())

    def _syndromes(self, points: np.ndarray) -> np.ndarray:
        tableau, network, devices = self.code.tableau, self.network, self.budget.devices
        if not len(points):
            return np.zeros((0, tableau.checks), np.uint8)
        if network is None:
            errors = drawn_indices(np.asarray(self._tables), points)
            return tableau.syndromes(self._locations.errors(errors))
        room, bytes_each, slots = self.budget.memory, self.bytes_each, self.model.slots
        method: Callable[..., Array] = draw_errors if isinstance(network, Plan) else draw_checks
        share = host_share(network, len(points), self.budget)
        if stays_on_host((network, slots, method), share):
            batches = cut(points, host_shape(network, len(points)))
            with np.errstate(all="ignore"):
                drawn = np.concatenate(method(network, slots, (), self._tables, batches))
        else:
            shape = batch_shape(self.chunk, bytes_each, room, devices)
            threads = thread_count(shape, network.path.effort, bytes_each, room, devices)
            draw = partial(_compiled(method), network, slots, devices, self._tables)
            drawn = np.concatenate(in_threads(draw, cut(points, shape), threads))
        if isinstance(network, Plan):
            return tableau.syndromes(drawn[: len(points)])
        return gf2.matmul(drawn[: len(points)], _to_syndromes(network))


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


_compiled = keep_last(2)(partial(jax.jit, static_argnums=(0, 1, 2)))


@keep_last(64)
def _to_syndromes(plan: TransferPlan) -> np.ndarray:
    """From the outcomes of the measured rows to those of the code's own generators."""
    solver = gf2.pseudo_inverse(pauli.to_bits(plan.rows[: plan.measured]))
    return gf2.matmul(pauli.to_bits(plan.tableau.stabilizers), solver).T
