"""Conditional channels of chosen recoveries. An inner block takes its own part of each."""

from collections.abc import Callable
from functools import partial

import jax
import numpy as np

from qec_tn._util.arrays import Array, namespace, on_host
from qec_tn._util.budget import Budget
from qec_tn.algebra import pauli
from qec_tn.channels import blocks
from qec_tn.channels.channel import Channel
from qec_tn.channels.scaled import ScaledChannel
from qec_tn.channels.traits import Structure
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.engines.engine import Cost, Engine, in_turn
from qec_tn.engines.general_code import general_channels, on_sites, require_room
from qec_tn.network.build.chi import Plan
from qec_tn.network.build.generators import upper_shapes
from qec_tn.network.run.batches import differentiated_as
from qec_tn.network.run.contract import contract_scaled, guard_gradient
from qec_tn.network.run.launch import kernel
from qec_tn.network.run.listed import ListedErrors
from qec_tn.network.run.workload import (
    Workload,
    fitted_network,
    gradient_rows_for,
    prepare,
    running_bytes,
    shape_for,
)
from qec_tn.noise.faults import parts_of
from qec_tn.noise.model import MixtureModel, NoiseModel, NoiseShape, is_correlated, mixed
from qec_tn.noise.nesting import Nesting, placed
from qec_tn.problem import Problem


class ChosenSyndromes(Engine):
    name, needs = "chosen syndromes", ("syndromes",)

    def objection(self, problem: Problem) -> str | None:
        extra = problem.beyond(*self.needs, "GeneralCode", "concatenation", "correlated noise")
        return extra and f"Chosen syndromes come with their recoveries. Leave out {extra}."

    def cost(self, problem: Problem) -> Cost:
        count, budget = len(problem.recoveries or ()), problem.budget
        if "GeneralCode" in problem.features:
            return Cost(self.name, *require_room(*on_sites(problem), count, budget))
        _require_room(count, problem.levels[-1].k, budget)
        if is_correlated(problem.noise):
            networks = [(problem.flat, part.shape, count) for part in parts_of(problem.model)[1]]
        else:
            first, *upper = problem.levels
            kinds = np.bincount(placed(problem.nesting.tree, 0)).tolist()
            models = zip(problem.nesting.first_level, kinds, strict=True)
            networks = [(first, model.shape, count * copies) for model, copies in models]
            count *= sum(kinds)
            for code, shape in zip(
                upper, upper_shapes(problem.levels, problem.nesting), strict=True
            ):
                networks.append((code, shape, count := count // code.n))
        return in_turn(self.name, [_cost(*each, budget) for each in networks])

    def run(self, problem: Problem) -> Channel:
        recoveries, budget = problem.recoveries or (), problem.budget
        if "GeneralCode" in problem.features:
            return general_channels(*on_sites(problem), recoveries, budget)
        paulis, _ = pauli.parse_all(recoveries, problem.code.n, "Recovery")
        if is_correlated(problem.noise):
            return _correlated_channels_after(problem.flat, problem.model, paulis, budget)
        return channels_after(problem.levels, problem.nesting, paulis, budget)


def _cost(code: StabilizerCode, shape: NoiseShape, count: int, budget: Budget) -> Cost:
    plan = fitted_network(code, shape, count, budget)
    return Cost("", count * plan.path.operations, running_bytes(plan, count, budget))


def channels_after(
    levels: tuple[StabilizerCode, ...], nesting: Nesting, recoveries: np.ndarray, budget: Budget
) -> ScaledChannel:
    """A batched channel, one for each row of Paulis."""
    models = nesting.first_level
    _require_room(len(recoveries), levels[-1].k, budget)
    structure = blocks.passed_structure(model.shape.structure for model in models)
    rows = recoveries.reshape(-1, levels[0].n)
    kinds = np.tile(placed(nesting.tree, 0), len(recoveries))
    parts = [
        _first_level(levels[0], model, rows[kinds == kind], structure, budget)
        for kind, model in enumerate(models)
    ]
    order = kinds.argsort(kind="stable").argsort()
    channels, exponents = (
        namespace(*each).concatenate(each)[order] for each in zip(*parts, strict=True)
    )
    for code, shape in zip(levels[1:], upper_shapes(levels, nesting), strict=True):
        tables = channels.reshape(-1, code.n, *channels.shape[1:])
        channels, own = _upper_level(code, shape, tables, budget)
        exponents = exponents.reshape(-1, code.n).sum(axis=1) + on_host(own)
    return ScaledChannel(blocks.to_chi(structure, on_host(channels)), exponents)


def _correlated_channels_after(
    code: StabilizerCode, model: NoiseModel | MixtureModel, recoveries: np.ndarray, budget: Budget
) -> ScaledChannel:
    weights, models = parts_of(model)
    _require_room(len(models) * len(recoveries), code.k, budget)
    parts = [_first_level(code, each, recoveries, Structure.GENERAL, budget) for each in models]
    chis, exponents = map(list, zip(*parts, strict=True))
    return ScaledChannel(*mixed(weights, chis, exponents))


def _require_room(count: int, k: int, budget: Budget) -> None:
    budget.require_memory(2 * 16 * count * 16**k, f"Storing channels on {k} logical qubits")


def _first_level(
    code: StabilizerCode, model: NoiseModel, rows: np.ndarray, structure: Structure, budget: Budget
) -> tuple[Array, Array]:
    found, exponents = ListedErrors(code, model.shape, model.slots, rows, budget).scaled_blocks(
        model.tables()
    )
    return blocks.as_noise(model.shape.structure, found, structure), exponents


def _upper_level(
    code: StabilizerCode, shape: NoiseShape, tables: Array, budget: Budget
) -> tuple[Array, Array]:
    plan = fitted_network(code, shape, len(tables), budget)
    workload = prepare(plan, np.zeros((1, code.n), np.uint8), tuple(range(code.n)), budget)
    # Devices give only their kind here: the blocks are too few to be worth sharing out.
    room = budget.memory / 2
    size = shape_for(plan, len(tables), room, budget.devices[:1])[1]
    piece = gradient_rows_for(plan, size, room) or size
    return _contract_each(plan, guard_gradient(plan, tables, budget), workload, size, piece)


@kernel
@partial(jax.jit, static_argnums=(0, 3, 4))
def _contract_each(
    plan: Plan, tables: Array, workload: Workload, size: int, piece: int
) -> tuple[Array, Array]:
    """`size` blocks at a time, or for a gradient `piece`."""

    def in_batches_of(count: int) -> Callable[[Array, Workload], tuple[Array, Array]]:
        return lambda blocks, work: jax.lax.map(
            jax.checkpoint(lambda own: contract_scaled(plan, own, work)), blocks, batch_size=count
        )

    contracted = differentiated_as(in_batches_of(size), in_batches_of(piece))
    channels, exponents = contracted(tables, workload)
    return channels[:, 0], exponents[:, 0]
