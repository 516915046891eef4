"""Powers of a round in which some readings are rejected.

A round is a matrix of packed maps from sector to sector, with one more target for all that it
rejects. That row is summed, so a rare rejection keeps its digits. The other rows are short of a
power of two, so a long memory keeps its infidelity when its acceptance is too small for a float.
"""

from typing import NamedTuple

import numpy as np

from qec_tn._util.arrays import (
    Array,
    binary_exponent,
    namespace,
    on_host,
    power_of_two,
)
from qec_tn._util.budget import Budget, format_count
from qec_tn.engines.memory.long_run import operations_for
from qec_tn.engines.memory.packing import Packing
from qec_tn.engines.memory.stepping import loop_share, scanned
from qec_tn.network.run.small_jobs import kernel_unless_small


class Scaled(NamedTuple):
    """Maps by target and column. All targets but the last are short of 2^exponent of the column."""

    maps: Array
    exponents: Array


def after_quiet_rounds(
    packing: Packing, matrix: Array, counts: tuple[int, ...], budget: Budget
) -> Scaled:
    """With a column for each count, from the first sector."""
    rounds, sectors = np.array(counts), len(matrix) - 1
    operations, is_stepped = operations_for(packing, sectors, counts)
    budget.require_operations(operations, f"Following {format_count(max(counts))} rounds")
    if is_stepped:
        found = _stepped(loop_share(operations, max(counts), budget), packing, max(counts), matrix)
        maps, exponents = (on_host(each)[rounds - 1] for each in found)
        return Scaled(maps[:, :, 0].swapaxes(0, 1), exponents[:, 0])
    budget.require_memory(16 * (sectors * packing.size) ** 2, "Squaring a round")
    bits = (rounds >> np.arange(max(2, int(rounds.max()).bit_length()))[:, None] & 1).astype(bool)
    return Scaled(
        *map(on_host, _squared(loop_share(operations, len(bits), budget), packing, matrix, bits))
    )


def _start(packing: Packing, matrix: Array, columns: int) -> Scaled:
    return Scaled(packing.identity(len(matrix), columns), np.zeros(columns, int))


def _product(packing: Packing, power: Scaled, states: Scaled) -> Scaled:
    xp, largest = namespace(*power, *states), power.exponents.max()
    shares = power_of_two(power.exponents - largest)[:, None]
    matrix = xp.concatenate([power.maps[:-1] * shares, power.maps[-1:]])
    found = xp.tensordot(matrix, packing.acting_first(states.maps[:-1]), ((1, 2), (0, 2)))
    rejected = states.maps[-1] + power_of_two(states.exponents)[:, None] * found[-1]
    chances = packing.trace(found[:-1]).sum(axis=0)
    own = binary_exponent(chances[:, None])
    exponents = states.exponents + largest
    # The total is 1. A power would multiply the rounding in it by the number of rounds.
    total = (power_of_two(exponents) * chances + packing.trace(rejected))[:, None]
    maps = xp.concatenate([found[:-1] * power_of_two(-own)[:, None], rejected[None]]) / total
    # A column that nothing survives must not set the scale of the others.
    return Scaled(maps, xp.where(chances > 0, exponents + own, -(2**60)))


@kernel_unless_small(0, 1)
def _stepped(packing: Packing, count: int, matrix: Array) -> Scaled:
    power = Scaled(matrix, np.zeros(matrix.shape[1], int))

    def step(states: Scaled, _: Array) -> tuple[Scaled, Scaled]:
        states = _product(packing, power, states)
        return states, states

    return scanned(step, _start(packing, matrix, 1), np.arange(count), matrix)[1]


@kernel_unless_small(0)
def _squared(packing: Packing, matrix: Array, bits: Array) -> Scaled:
    xp = namespace(matrix, bits)

    def applied(power: Scaled, own: Scaled, bit: Array) -> Scaled:
        maps, exponents = _product(packing, power, own)
        return Scaled(
            xp.where(bit[:, None], maps, own.maps), xp.where(bit, exponents, own.exponents)
        )

    def step(carry: tuple[Scaled, Scaled], bit: Array) -> tuple[tuple[Scaled, Scaled], None]:
        power = _product(packing, carry[0], carry[0])
        return (power, applied(power, carry[1], bit)), None

    power = Scaled(matrix, np.zeros(matrix.shape[1], int))
    first = applied(power, _start(packing, matrix, bits.shape[1]), bits[0])
    return scanned(step, (power, first), bits[1:])[0][1]
