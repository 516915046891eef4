"""The logical map that one round of noise applies between any two syndromes.

With D(s) the error of syndrome s and logical class 0, the state in sector s is D(s) U rho U' D(s).
A transition from s to t is then the network's channel of the syndrome s ^ t, under the noise
conjugated by D(s). A symmetry with the logical action B maps it to another transition,

    T(A t, A s) = L(t) B T(t, s) B' L(s),

where L(s) is the logical class of A D(s) A'. So one transition of each class is contracted.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce

import jax
import numpy as np

from qec_tn._util.arrays import Array, added, is_traced, on_host, pick
from qec_tn._util.budget import Budget, format_count
from qec_tn._util.caches import keep_last
from qec_tn.algebra import pauli
from qec_tn.algebra.clifford import LocalClifford
from qec_tn.algebra.tableau import Tableau
from qec_tn.channels import blocks, checks
from qec_tn.channels.traits import Structure
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.engines.classes.job import group_for
from qec_tn.engines.engine import Cost
from qec_tn.engines.memory.packing import Packing, packing_for
from qec_tn.network.build.chi import Plan, draft_network
from qec_tn.network.run.contract import contract
from qec_tn.network.run.launch import kernel
from qec_tn.network.run.small_jobs import host_share, stays_on_host
from qec_tn.network.run.workload import (
    Workload,
    fitted_network,
    gradient_rows_for,
    prepare,
    shape_for,
    value_bytes,
)
from qec_tn.noise.faults import parts_of
from qec_tn.noise.model import MixtureModel, NoiseModel, NoiseShape
from qec_tn.symmetry.orbits import Frames, Orbits
from qec_tn.symmetry.search import Group
from qec_tn.symmetry.spaces import AllSyndromes, Mover, all_syndromes

_SIGNS = 1 - 2 * pauli.anticommute(*[np.arange(4, dtype=np.uint8)[:, None]] * 2).astype(np.int8)
# For each entry of a transition: its value, where it comes from, and the copies that a job makes.
_BYTES_PER_ENTRY = 48
# For each entry of the matrix by which a channel acts: the tables, and what it takes to make them.
_BYTES_PER_TERM = 160


class _Pairs(AllSyndromes):
    """Numbered source * sectors + target. Logical classes move with one of the two ends."""

    def __init__(self, tableau: Tableau, end: int) -> None:
        self.tableau, self.size, self._end = tableau, 4**tableau.checks, end
        self._single = all_syndromes(tableau)

    def images(self, symmetry: LocalClifford) -> np.ndarray:
        images = self._single.images(symmetry)
        return (images[:, None] * len(images) + images).ravel()

    def mover(self, symmetry: LocalClifford) -> Mover:
        images, move = self.images(symmetry), self._single.mover(symmetry)

        def moved(pairs: np.ndarray, logical: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return images[pairs], move(np.divmod(pairs, self._single.size)[self._end], logical)[1]

        return moved


@dataclass(frozen=True, eq=False)
class TransitionJob:
    """All that is known before the noise's numbers. `shapes` are those of a mixture's parts."""

    code: StabilizerCode
    shapes: tuple[NoiseShape, ...]
    group: Group
    packing: Packing
    budget: Budget

    @property
    def sectors(self) -> int:
        return 2**self.code.tableau.checks

    @cached_property
    def orbits(self) -> Orbits:
        return Orbits(self.group, _Pairs(self.code.tableau, 0))

    def cost_with(
        self, method: str, operations: int, held: int, count_classes: Callable[[], int | None]
    ) -> Cost:
        """Of the transitions, and of a job that then takes so many operations and bytes."""
        count = len(self.orbits.sizes)
        plans = [fitted_network(self.code, shape, count, self.budget) for shape in self.shapes]
        operations += count * sum(plan.path.operations for plan in plans)
        held += max(map(value_bytes, plans)) + _held_bytes(self.sectors, self.packing)
        return Cost(method, operations, held, count_classes)

    def transitions(self, model: NoiseModel | MixtureModel, nudged: bool = False) -> Array:
        """Packed, by target and source."""
        weights, parts = parts_of(model)
        found = added(
            weight * self._contracted(part, part.nudged_tables() if nudged else part.tables())
            for weight, part in zip(
                checks.nudged_probability(weights) if nudged else weights, parts, strict=True
            )
        )
        positions, signs = self._spread
        return pick(found.ravel(), positions) * signs

    def _contracted(self, part: NoiseModel, tables: Array) -> Array:
        code, shape, count = self.code, part.shape, len(self.orbits.sizes)
        rows = np.append(part.slots, np.arange(len(part.channels), len(tables))).astype(int)
        tables, signs = pick(tables, rows), _conjugating_signs(code.tableau, shape)
        if not is_traced(tables) and stays_on_host((self, shape), self._share(shape)):
            plan, workloads = _host_workloads(self, shape)
            found = [
                contract(plan, tables * signs[s].reshape(tables.shape), w) for s, w in workloads
            ]
            own: Array = np.concatenate(found)
        else:
            plan = fitted_network(code, shape, count, self.budget)
            workload, size, moved = _device_workload(self, plan)
            own = on_host(_each_transition(plan, size, tables, signs, workload, moved))
        return self.packing.packed(blocks.to_chi(shape.structure, own))

    def _share(self, shape: NoiseShape) -> float:
        """NumPy takes the transitions source by source."""
        sources = len(np.unique(self.ends[0]))
        each = -(-len(self.orbits.sizes) // sources)
        return sources * host_share(draft_network(self.code, shape), each, self.budget)

    @cached_property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """For each class's representative, its source and an error that leads to its target."""
        sources, targets = np.divmod(self.orbits.representatives, self.sectors)
        return sources, all_syndromes(self.code.tableau).errors(sources ^ targets)

    @cached_property
    def _spread(self) -> tuple[np.ndarray, np.ndarray]:
        """Each entry of each transition is an entry of a representative, times a sign."""
        packing, orbits, sectors = self.packing, self.orbits, self.sectors
        source = orbits.frames
        target = Frames(self.group, _Pairs(self.code.tableau, 1), orbits.representatives)
        turned = packing.moves(np.zeros(len(source.tables), int), source.inverse_tables)
        moves = packing.between(target.offsets, turned[source.cliffords], source.offsets)
        moves = np.asarray(moves).reshape(sectors, sectors, -1).swapaxes(0, 1).copy()
        firsts = packing.size * orbits.labels.reshape(sectors, sectors, 1).swapaxes(0, 1)
        return abs(moves) + firsts - 1, np.sign(moves).astype(np.int8)


def transition_job(
    code: StabilizerCode, model: NoiseModel | MixtureModel, reduce: bool, budget: Budget
) -> TransitionJob:
    """It refuses a code that is too large before it looks for symmetries."""
    sectors, parts = 2**code.tableau.checks, parts_of(model)[1]
    task = f"Keeping the {format_count(sectors**2)} transitions between syndromes"
    advice = "With correct='each_round' and no readout, logical_noise needs none of them."
    budget.require_memory(_BYTES_PER_ENTRY * sectors**2 * 4**code.k, task, advice)
    shapes = tuple(part.shape for part in parts)
    packing = packing_for(code.tableau, shapes)
    task += f", each with {format_count(packing.size)} entries,"
    budget.require_memory(_held_bytes(sectors, packing), task, advice)
    layout = parts[0].layout(False)._replace(symmetry=model.symmetry if reduce else None)
    group = group_for(code, layout) if reduce else None
    return _job(code, shapes, group, packing, budget)


def product_bytes(packing: Packing) -> int:
    """Of the tables for products of channels."""
    return _BYTES_PER_TERM * (packing.size**2 + packing.side**3)


def _held_bytes(sectors: int, packing: Packing) -> int:
    return _BYTES_PER_ENTRY * sectors**2 * packing.size + product_bytes(packing)


@keep_last(16)
def _job(
    code: StabilizerCode,
    shapes: tuple[NoiseShape, ...],
    group: Group | None,
    packing: Packing,
    budget: Budget,
) -> TransitionJob:
    return TransitionJob(code, shapes, group or Group(code.tableau), packing, budget)


@keep_last(16)
def _conjugating_signs(tableau: Tableau, shape: NoiseShape) -> np.ndarray:
    """By source, what conjugation does to the flat tables of the qubits and then of the layers."""
    space = all_syndromes(tableau)
    singles, rows = _SIGNS[space.errors(np.arange(space.size))], []

    def outer(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return (first[:, :, None] * second[:, None, :]).reshape(space.size, -1)

    for qubits in [(q,) for q in range(tableau.n)] + [layer.qubits for layer in shape.layers]:
        own = reduce(outer, (singles[:, qubit] for qubit in qubits))
        rows.append(outer(own, own) if shape.structure is Structure.GENERAL else own)
    return abs(np.hstack(rows)) if shape.structure is Structure.PAULI else np.hstack(rows)


@keep_last(16)
def _host_workloads(
    job: TransitionJob, shape: NoiseShape
) -> tuple[Plan, list[tuple[int, Workload]]]:
    plan, (sources, errors) = draft_network(job.code, shape), job.ends
    prepared = partial(prepare, slots=tuple(range(job.code.n)), budget=job.budget, is_on_host=True)
    return plan, [(s, prepared(plan, errors[sources == s])) for s in np.unique(sources)]


@keep_last(16)
def _device_workload(job: TransitionJob, plan: Plan) -> tuple[Workload, int, tuple[Array, ...]]:
    """That of one row, the size of a batch, and what differs from row to row."""
    (sources, errors), budget = job.ends, job.budget._replace(devices=())
    workload = prepare(plan, 0 * errors[:1], tuple(range(job.code.n)), budget)
    size = shape_for(plan, len(errors), budget.memory / 2, job.budget.devices[:1])[1]
    size = gradient_rows_for(plan, size, budget.memory / 2) or size
    return workload, size, (sources, *plan.placement.move(errors))


@kernel
@partial(jax.jit, static_argnums=(0, 1))
def _each_transition(
    plan: Plan, size: int, tables: Array, signs: Array, workload: Workload, rows: tuple[Array, ...]
) -> Array:
    def of_row(row: tuple[Array, ...]) -> Array:
        source, error, shift, is_possible = row
        own = replace(workload, choices=error[None, None], shifts=shift[None])
        return is_possible * contract(plan, tables * signs[source].reshape(tables.shape), own)[0]

    count = len(rows[0])
    padded = tuple(each[np.arange(size * -(-count // size)) % count] for each in rows)
    return jax.lax.map(jax.checkpoint(of_row), padded, batch_size=size)[:count]
