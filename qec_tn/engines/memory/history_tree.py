"""The maps of many histories, with the rounds that they share followed once."""

from typing import NamedTuple

import numpy as np

from qec_tn._util.arrays import Array, Scalar, binary_exponent, pick, power_of_two
from qec_tn._util.budget import Budget, format_count
from qec_tn.engines.memory.filtering import Round, step_bytes, step_operations

ADVICE = (
    "Take fewer rounds, or use sample. With a decoder such as 'min_weight', accepting 'trivial' or "
    "'weight<=1' takes any number of rounds."
)
# The copies of a level's states, and the multiply-adds that take as long as ending one history.
_COPIES, _LEAF_OPERATIONS = 6, 5000


class Leaves(NamedTuple):
    """The packed maps before the last recovery, short of 2^exponent, and the chance of the rest."""

    maps: Array
    exponent: Array
    rest: Scalar


def possible_histories(own: Round, rounds: int, budget: Budget) -> np.ndarray:
    """In rising order. After a perfect reading, the last syndrome is known."""
    free = rounds + (own.confusion is not None)
    require_room_for_histories(own, own.sectors ** min(free, 1000), rounds, budget)
    histories = np.arange(own.sectors**free)[:, None] // own.sectors ** np.arange(free)[::-1]
    histories %= own.sectors
    if own.confusion is not None:
        return histories
    return np.column_stack([histories, histories[:, -1] * (own.table is None)])


def require_room_for_histories(own: Round, count: int, rounds: int, budget: Budget) -> None:
    task = f"Listing {format_count(count)} histories"
    budget.require_memory(count * 8 * (3 * rounds + _COPIES * own.packing.size), task, ADVICE)
    budget.require_operations(count * _LEAF_OPERATIONS, task, ADVICE)


def leaves_of(own: Round, histories: np.ndarray, budget: Budget) -> Leaves:
    """Of distinct histories. The rest is summed over the branches that lead to none of them."""
    packing, sectors, is_misread = own.packing, own.sectors, own.confusion is not None
    parents, levels = np.zeros(len(histories), int), []
    for readings in histories.T[:-2]:
        branches, parents = np.unique(parents * sectors + readings, return_inverse=True)
        levels.append(np.divmod(branches, sectors))
    widths = [1, *(len(each) for each, _ in levels)]
    task = f"Following {format_count(len(histories))} histories"
    operations = sum(widths) * step_operations(packing, sectors, is_misread)
    budget.require_operations(operations, task, ADVICE)
    held = 8 * max(widths) * sectors * (_COPIES * packing.size + 3 * sectors**is_misread)
    budget.require_memory(held + step_bytes(packing, sectors, is_misread), task, ADVICE)

    chances, step = own.chances, own.stepper() if levels else None
    states, exponent = own.transitions[None, :, 0], np.zeros((), int)
    rest: Scalar = 0.0
    for earlier, readings in levels:
        assert step is not None
        is_left = np.ones((len(states), sectors), bool)
        is_left[earlier, readings] = False
        rest += power_of_two(exponent) * (packing.trace(states) @ chances * is_left).sum()
        states = step(pick(states, earlier), readings)
        scale = binary_exponent(packing.weights(states)[None])[0]
        states, exponent = states * power_of_two(-scale), exponent + scale

    last, final = histories.T[-2:]
    true = final if own.table is None else final ^ last
    maps = pick(states, (parents, true)) * pick(chances, (true, last))[:, None]
    if own.table is not None:
        maps = packing.between(pick(own.table, last), maps)
    # By earlier readings, true syndrome and, if it can differ, the last reading.
    is_left = np.ones((len(states), sectors, sectors**is_misread), bool)
    occurs = is_misread | (true == last)
    is_left[parents[occurs], true[occurs], is_misread * last[occurs]] = False
    left = (is_left * (chances if is_misread else 1.0)).sum(axis=2)
    return Leaves(
        maps, exponent, rest + power_of_two(exponent) * (packing.trace(states) * left).sum()
    )
