"""Sums over all patterns and outer syndromes under the optimal decoder. Nothing is stored."""

from functools import partial

import jax
from jax.tree_util import Partial

from qec_tn._util.arrays import Array, primal
from qec_tn._util.devices import Devices
from qec_tn.channels import blocks
from qec_tn.decoders import optimal
from qec_tn.network.build.all_cosets import CosetPlan
from qec_tn.network.run.batches import sum_batches
from qec_tn.network.run.patterns import contract_patterns
from qec_tn.network.run.small_jobs import kernel_unless_small


@kernel_unless_small(0, 1, 6)
def total_failure(
    plan: CosetPlan,
    devices: Devices,
    noise: Array,
    nudged: Array,
    patterns: Array,
    counts: Array,
    piece: int | None,
) -> Array:
    weights_of = partial(contract_patterns, plan)

    def of_batch(noise: Array, nudged: Array, batch: Array, counts: Array) -> Array:
        weights = weights_of(noise, batch, piece=piece)
        return optimal.infidelity(weights_of, weights, counts[:, None], noise, nudged, (batch,))

    return sum_batches(Partial(of_batch, noise, nudged), devices, patterns, counts)


@kernel_unless_small(0, 1)
def failure_magnitude(
    plan: CosetPlan,
    devices: Devices,
    noise: Array,
    magnitudes: Array,
    patterns: Array,
    counts: Array,
) -> Array:
    """The sum of the moduli of the terms in `total_failure`."""

    def of_batch(noise: Array, magnitudes: Array, batch: Array, counts: Array) -> Array:
        losers = optimal.losers(contract_patterns(plan, noise, batch))
        sizes = contract_patterns(plan, magnitudes, batch, magnitudes=True)
        return (counts[:, None, None] * losers * sizes).sum()

    return sum_batches(Partial(of_batch, noise, magnitudes), devices, patterns, counts)


@kernel_unless_small(0, 1, 6)
def corrected_sum(
    plan: CosetPlan,
    devices: Devices,
    noise: Array,
    nudged: Array | None,
    patterns: Array,
    counts: Array,
    piece: int | None,
) -> Array:
    """The chi matrix of the patterns' channels, each after its best correction."""

    def weights_of(tables: Array, batch: Array) -> Array:
        return blocks.weights(plan.structure, contract_patterns(plan, tables, batch))

    def of_batch(noise: Array, nudged: Array, batch: Array, counts: Array) -> Array:
        channels = contract_patterns(plan, noise, batch, piece=piece)
        weights = primal(blocks.weights(plan.structure, channels))
        winners = optimal.tied_for_best(weights)
        if nudged is not None:
            winners = optimal.winners_inside(weights_of, weights, noise, nudged, (batch,))
        with jax.default_matmul_precision("highest"):
            return optimal.corrected_sum(plan.structure, channels, counts, winners)

    return sum_batches(Partial(of_batch, noise, nudged), devices, patterns, counts)
