"""Powers of a round, which is a matrix of logical maps from sector to sector.

States are arrays by sector, batch and packed entry. The channel after a last, perfect, round is
their sum over the sectors. That sum preserves trace, and it is rescaled to do so after every
product, since a power would multiply the rounding in 1 - tiny by the number of rounds.

Correction soon makes the sectors forget the past. From then on the state is X A, for a fixed
profile X whose sum is the identity, and a round takes it to X (L A) for one logical channel L. So
where that is seen to happen, only L is raised to a power.
"""

from contextlib import suppress

import numpy as np

from qec_tn._util.arrays import (
    Array,
    Flag,
    absolute,
    is_traced,
    namespace,
    nan_unless,
    on_host,
    primal,
)
from qec_tn._util.budget import Budget, format_count
from qec_tn.engines.memory.packing import Packing
from qec_tn.engines.memory.stepping import loop_share, scanned
from qec_tn.network.run.small_jobs import kernel_unless_small

# Settling is checked after each block of rounds. Under `jit` it cannot stop early.
_BLOCK, _MAX_BLOCKS, _TRACED_BLOCKS = 8, 64, 8
_FEW_ROUNDS = _BLOCK * _TRACED_BLOCKS
_TOLERANCE = 1e-13
# A product of two matrices runs so much faster, for each operation, than one with a few states.
_SQUARING_SPEEDUP = 4


def after_rounds(
    packing: Packing, matrix: Array, counts: tuple[int, ...], forgets: bool, budget: Budget
) -> Array:
    """The channel after each count. Only a round that `forgets` can settle."""
    rounds, sectors = np.array(counts), len(matrix)
    states: Array = packing.identity(sectors, len(counts))
    if forgets and sectors > 1 and max(counts) > _FEW_ROUNDS and not is_traced(primal(matrix)):
        channels, is_settled = settled(packing, matrix, budget, max(counts) // (2 * _BLOCK))
        if is_settled:
            firsts = np.minimum(rounds, len(channels))
            share = loop_share(0, len(channels), budget)
            states = on_host(_in_turn(share, packing, channels))[None, firsts - 1]
            matrix, rounds = channels[None, None, -1], rounds - firsts
    operations, is_stepped = operations_for(packing, len(matrix), tuple(rounds.tolist()))
    budget.require_operations(operations, f"Following {format_count(max(counts))} rounds")
    if is_stepped:
        share = loop_share(operations, max(counts), budget)
        return on_host(_stepped(share, packing, max(counts), matrix))[rounds - 1]
    budget.require_memory(16 * (len(matrix) * packing.size) ** 2, "Squaring a round")
    bits = (rounds >> np.arange(max(2, int(rounds.max()).bit_length()))[:, None] & 1).astype(bool)
    share = loop_share(operations, len(bits), budget)
    return on_host(_squared(share, packing, matrix, states, bits))


def operations_for(packing: Packing, sectors: int, counts: tuple[int, ...]) -> tuple[int, bool]:
    """Without settling, and whether going round by round is quicker than squaring."""
    each, most = (sectors * packing.size) ** 2, max(counts)
    squaring = most.bit_length() * (sectors + len(counts))
    is_stepped = sectors > 1 and _SQUARING_SPEEDUP * most < squaring
    return each * (most if is_stepped else squaring), is_stepped


def settling_operations(packing: Packing, sectors: int) -> int:
    return 2 * _FEW_ROUNDS * (sectors * packing.size) ** 2


def settled(
    packing: Packing, matrix: Array, budget: Budget, blocks: int = _MAX_BLOCKS
) -> tuple[Array, Flag]:
    """The channel of each round up to where they stop changing, and whether they did.

    A second profile starts from anywhere. If it meets the first, every other mode has died away,
    and so have those that only a slope would excite.
    """
    sectors, is_blind = len(matrix), is_traced(primal(matrix))
    anywhere = np.random.default_rng(0).normal(size=(sectors, packing.size)) / sectors
    profiles: Array = packing.identity(sectors, 2)
    profiles = profiles + np.multiply.outer([0, 1], anywhere - anywhere.mean(axis=0)).swapaxes(0, 1)
    share = loop_share(settling_operations(packing, sectors) // _TRACED_BLOCKS, _BLOCK, budget)
    found: list[Array] = []
    is_settled: Flag = False
    # A round that forgets the logical state too has no inverse.
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        for _ in range(_TRACED_BLOCKS if is_blind else min(blocks, _MAX_BLOCKS)):
            profiles, (channels, sizes) = _settling(share, packing, matrix, profiles)
            found.append(on_host(channels))
            if len(found) > 1:
                (a, b), ends, sizes = packing.entries, primal(profiles), primal(sizes)[-1]
                change = abs(primal(found[-1])[-1] - primal(found[-2])[-1])
                is_still = change <= _TOLERANCE * (sizes + sizes[a] ** 0.5 * sizes[b] ** 0.5)
                apart = absolute(ends[:, 0] - ends[:, 1]).sum()
                is_settled = is_still.all() & (apart < 10 * _TOLERANCE)
            if not is_blind and (is_settled or not np.isfinite(primal(channels)).all()):
                break
    channels = namespace(*found).concatenate(found) if found else packing.identity(1)
    return nan_unless(is_settled, channels), is_settled


def _product(packing: Packing, matrix: Array, states: Array) -> Array:
    found = namespace(matrix, states).tensordot(
        matrix, packing.acting_first(states), ((1, 2), (0, 2))
    )
    return found / packing.trace(found).sum(axis=0)[:, None]


@kernel_unless_small(0, 1)
def _stepped(packing: Packing, count: int, matrix: Array) -> Array:
    def step(states: Array, _: Array) -> tuple[Array, Array]:
        states = _product(packing, matrix, states)
        return states, states.sum(axis=0)[0]

    first: Array = packing.identity(len(matrix), 1)
    return scanned(step, first, np.arange(count), matrix)[1]


@kernel_unless_small(0)
def _in_turn(packing: Packing, channels: Array) -> Array:
    def step(states: Array, channel: Array) -> tuple[Array, Array]:
        states = _product(packing, channel[None, None], states)
        return states, states[0, 0]

    first: Array = packing.identity(1, 1)
    return scanned(step, first, channels)[1]


@kernel_unless_small(0)
def _squared(packing: Packing, matrix: Array, states: Array, bits: Array) -> Array:
    def applied(power: Array, own: Array, bit: Array) -> Array:
        return namespace(power, own, bit).where(bit[:, None], _product(packing, power, own), own)

    def step(carry: tuple[Array, Array], bit: Array) -> tuple[tuple[Array, Array], None]:
        power = _product(packing, carry[0], carry[0])
        return (power, applied(power, carry[1], bit)), None

    return scanned(step, (matrix, applied(matrix, states, bits[0])), bits[1:])[0][1].sum(axis=0)


@kernel_unless_small(0)
def _settling(
    packing: Packing, matrix: Array, profiles: Array
) -> tuple[Array, tuple[Array, Array]]:
    """With the first profile's channels, and the sizes of the terms that they sum."""
    xp = namespace(matrix, profiles)

    def step(own: Array, _: Array) -> tuple[Array, tuple[Array, Array]]:
        moved = _product(packing, matrix, own)
        channels = moved.sum(axis=0)
        own = moved.swapaxes(0, 1) @ xp.linalg.inv(packing.acting_first(channels))
        return own.swapaxes(0, 1), (channels[0], xp.abs(moved[:, 0]).sum(axis=0))

    return scanned(step, profiles, np.arange(_BLOCK), matrix)
