"""Soft decoding of deep codes: exact lower levels, and sampled patterns above them.

A sampled block draws patterns from the pools of its parts, and contracts all of its syndromes for
each. Those channels are its own pool. Every block has a separate pool, so the estimate is unbiased.
Shots that share pools are not independent, so the error bar comes from independent repeats.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from qec_tn._util.arrays import Array, on_device, pick
from qec_tn._util.budget import Budget, TooLargeError
from qec_tn._util.devices import Devices
from qec_tn._util.disk_cache import programs
from qec_tn.channels import blocks
from qec_tn.channels.traits import Structure
from qec_tn.codes.concatenated import concatenate
from qec_tn.decoders import optimal
from qec_tn.engines.concatenated.pools import Pool, draw_patterns, logical_words, pool_of, stacked
from qec_tn.engines.concatenated.stages import Stage, stages_above, stages_by_level
from qec_tn.engines.engine import Cost, Engine, in_turn
from qec_tn.engines.sampled.monte_carlo import SyndromeSampling
from qec_tn.engines.sampled.stopping import sampling_of, until_enough
from qec_tn.network.build.all_cosets import CosetPlan, plan_cosets
from qec_tn.network.build.generators import upper_shapes
from qec_tn.network.run.batches import cut, map_batches
from qec_tn.network.run.feed import device_feed, merged, readable
from qec_tn.network.run.launch import kernel
from qec_tn.network.run.patterns import contract_patterns, require_room_for_patterns
from qec_tn.network.run.threads import streamed
from qec_tn.network.run.workload import shape_for, value_bytes
from qec_tn.problem import Problem
from qec_tn.results.estimate import Estimate, fingerprint, standard_error

_BYTES_PER_LETTER = 24
_MIN_REPEATS = 32
_MAX_POOL_SHOTS = 512
# The shots of a repeat are padded to so many significant bits.
_WIDTH_BITS = 2
# A level is exact by default if it fits this. It is fixed, so the budget cannot change the draws.
_QUICK_MEMORY, _QUICK_OPERATIONS = 4e8, 1e9


class _Block(NamedTuple):
    """The channels of every syndrome of some patterns in batches, and their weights by repeat."""

    channels: Array
    weights: Array

    @property
    def by_repeat(self) -> Array:
        flat = merged(self.channels)[: self.weights.size]
        return flat.reshape(*self.weights.shape, *flat.shape[1:])


class DeepSampling(Engine):
    name, needs = "sampling by levels", ("shots", "concatenation")

    def objection(self, problem: Problem) -> str | None:
        if problem.beyond(*self.needs, "exact_levels") is None:
            return None
        # The flat code is next in line, so its objection is the one to act on.
        return SyndromeSampling().objection(problem) or "The code is sampled as one level."

    def cost(self, problem: Problem) -> Cost:
        exact, plans, sizes = _prepared(problem, sampling_of(problem).shots)
        costs = [stage.cost(is_top=False) for stages in exact for stage in stages]
        return in_turn(self.name, [*costs, _cost_of_draws(plans, sizes, problem.budget)])

    def run(self, problem: Problem) -> Estimate:
        return until_enough(sampling_of(problem), partial(_sampled, problem))


def _prepared(
    problem: Problem, shots: int
) -> tuple[list[tuple[Stage, ...]], dict[int, CosetPlan], np.ndarray]:
    """The blocks of each exact level, the plan of each other one, and the shots of each repeat."""
    exact = _exact_stages(problem)
    shapes = upper_shapes(problem.levels, problem.nesting)
    upper = range(len(exact), len(problem.levels))
    plans = {i: plan_cosets(problem.levels[i], shapes[i - 1], diagonal=False) for i in upper}
    repeats = max(min(shots, _MIN_REPEATS), math.ceil(shots / _MAX_POOL_SHOTS))
    return exact, plans, shots // repeats + (np.arange(repeats) < shots % repeats)


def _sampled(problem: Problem, shots: int) -> Estimate:
    code, nesting, budget = concatenate(*problem.levels), problem.nesting, problem.budget
    tables, seed = (
        tuple(model.tables() for model in nesting.first_level),
        sampling_of(problem).seed,
    )
    # Compiled from the first call on, so that a seed's result does not depend on earlier calls.
    exact_stages, plans, sizes = _prepared(
        replace(problem, budget=budget._replace(asked=True)), shots
    )
    memory = _cost_of_draws(plans, sizes, budget).peak_memory
    exact, stages, structure = len(exact_stages), exact_stages[-1], exact_stages[0][0].structure
    pools = [
        pool_of(
            structure,
            np.asarray(s.class_channels(tables)),
            s.classes.sizes,
            s.classes.logical_group,
        )
        for s in stages
    ]
    words = {level: logical_words(plan.tableau) for level, plan in plans.items()}
    exact_pools, words = on_device((stacked(pools), words))
    width, at_once, threads = _call_shape(plans, sizes, memory, budget)

    def draw(level: int, block: int, rngs: list[np.random.Generator], own: np.ndarray) -> _Block:
        """It stays on the device."""
        plan, parts = plans[level], nesting.tree[level][block]
        below = exact_pools if level == exact else [draw(level - 1, i, rngs, own) for i in parts]
        points = np.zeros((at_once, 1 + len(parts), width))
        for row, rng, size in zip(points, rngs, own, strict=False):
            row[:, :size] = rng.random((len(row), size))
        shape = shape_for(plan, at_once * width, budget.memory / 2 / threads, budget.devices)
        noise, weights = _patterns(
            structure, shape, below, np.array(parts), words[level], points, own
        )
        return _Block(_contract_each(plan, budget.devices, noise), weights)

    def of_repeats(numbers: np.ndarray) -> np.ndarray:
        rngs = [np.random.default_rng([seed, number]) for number in numbers.tolist()]
        top = draw(len(code.levels) - 1, 0, rngs, np.resize(sizes[numbers], at_once))
        return jax.device_get(_corrected_sums(structure, budget.devices, top))[: len(numbers)]

    groups = np.split(np.arange(len(sizes)), range(at_once, len(sizes), at_once))
    chis = np.concatenate(streamed(of_repeats, groups, threads))
    failures = np.einsum("raa->ra", chis).real[:, 1:].sum(axis=1)
    chi = np.tensordot(sizes / shots, chis, 1)
    chi[0, 0] = 1 - sizes @ failures / shots  # The trace is known; the weights only estimate it.
    method = f"optimal decoder, {exact} exact level(s) and importance sampling above"
    sampled_blocks = sum(math.prod(c.n for c in code.levels[level + 1 :]) for level in plans)
    settings = (nesting.tree, fingerprint(tables))
    stderr = standard_error(failures, sizes, len(sizes))
    return Estimate(
        code, shots, frozenset([seed]), stderr, method, shots * sampled_blocks, chi, settings
    )


def _call_shape(
    plans: dict[int, CosetPlan], sizes: np.ndarray, memory: float, budget: Budget
) -> tuple[int, int, int]:
    """The padded shots of a repeat, the repeats of a call, and the calls under way at once.

    Few shapes serve all numbers of shots. `memory` is that of one repeat.
    """
    size, plan = int(sizes[0]), max(plans.values(), key=lambda each: each.path.effort)
    width = size + -size % max(2 ** size.bit_length() >> _WIDTH_BITS, 1)
    stored = (memory - value_bytes(plan)) / size
    feed = device_feed(plan.path.effort, value_bytes(plan), max(stored, 1), budget)
    threads = max(1, min(feed.threads, int(budget.memory // (2 * memory))))
    most = min(feed.rows // width, max(len(sizes), _MIN_REPEATS) // threads)
    return width, 2 ** (max(most, 1).bit_length() - 1), threads


def _exact_stages(problem: Problem) -> list[tuple[Stage, ...]]:
    depth, wanted = len(problem.levels), sampling_of(problem).exact_levels
    if wanted is not None and wanted not in range(1, depth):
        raise ValueError(
            f"exact_levels must be from 1 to {depth - 1} for this code, got {wanted!r}. "
            "logical_noise takes every level exactly."
        )
    found = [next(stages_by_level(problem))]
    quick = problem.budget._replace(memory=_QUICK_MEMORY, operations=_QUICK_OPERATIONS)
    budget = quick if wanted is None else problem.budget
    for level in range(1, wanted or depth - 1):
        try:
            above = stages_above(problem, level, found[-1], budget)
            for stage in above:
                stage.require_room_for_classes(diagonal=False, advice="Lower exact_levels.")
        except TooLargeError:
            if wanted is None:
                break
            raise
        found.append(above)
    return found


def _cost_of_draws(plans: dict[int, CosetPlan], sizes: np.ndarray, budget: Budget) -> Cost:
    shots, size, copies, operations, memory = int(sizes.sum()), int(sizes[0]), 1, 0, 0
    for plan in reversed(plans.values()):
        tableau = plan.tableau
        if tableau.gauge_qubits:  # Each of them makes the list of words four times as long.
            budget.require_memory(
                _BYTES_PER_LETTER * tableau.n * 2 ** len(tableau.normalizer),
                f"Listing the operators of a level with {tableau.gauge_qubits} gauge qubits",
                "Or sample code.flatten().",
            )
        # A block holds the pools of all of its parts at once.
        held = 4 * plan.entry_bytes * 2**tableau.checks * 16**tableau.k * min(copies, 16)
        require_room_for_patterns(plan, size, held, budget)
        operations += shots * copies * plan.path.operations
        copies, memory = copies * tableau.n, max(memory, value_bytes(plan) + size * held)
    budget.require_operations(operations, f"Drawing {shots:,} shots", "Or take fewer shots.")
    return Cost("", operations, memory)


@kernel
@partial(jax.jit, static_argnums=(0, 1))
def _patterns(
    structure: Structure,
    shape: tuple[int, int],
    below: Pool | list[_Block],
    parts: Array,
    words: Array,
    points: Array,
    sizes: Array,
) -> tuple[Array, Array]:
    """In batches of this shape, and their weights by repeat. Exact pools serve all repeats."""

    def sampled(channels: Array, weights: Array) -> Pool:
        flat, counts = merged(channels), weights.repeat(channels.shape[1])
        return pool_of(structure, flat, counts, 2 * np.arange(4)[None])

    programs.expect([structure.name, points.shape, words.shape])
    axis = None
    if isinstance(below, list):
        both = zip(*((block.by_repeat, block.weights) for block in below), strict=True)
        below = jax.vmap(jax.vmap(sampled))(*(jnp.stack(each, axis=1) for each in both))
        parts, axis = np.arange(len(parts)), 0
    of_repeats = jax.vmap(partial(draw_patterns, structure), (axis, None, None, 0, 0))
    channels, weights = of_repeats(below, parts, words, points, sizes)
    return pick(merged(channels), cut(np.arange(weights.size), shape)), weights


@kernel
@partial(jax.jit, static_argnums=(0, 1))
def _corrected_sums(structure: Structure, devices: Devices, top: _Block) -> Array:
    def of_repeat(channels: Array, weights: Array) -> Array:
        winners = optimal.tied_for_best(blocks.weights(structure, channels))
        return optimal.corrected_sum(structure, channels, weights, winners)

    return readable(jax.vmap(of_repeat)(top.by_repeat, top.weights), devices)


@kernel
@partial(jax.jit, static_argnums=(0, 1))
def _contract_each(plan: CosetPlan, devices: Devices, noise: Array) -> Array:
    def of_batch(tables: Array) -> Array:
        size, n = tables.shape[:2]
        patterns = np.arange(size * n).reshape(size, n)
        return contract_patterns(plan, tables.reshape(size * n, *tables.shape[2:]), patterns)

    return map_batches(of_batch, devices, noise)
