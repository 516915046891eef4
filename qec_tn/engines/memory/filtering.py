"""The logical map in each sector, given what has been read so far.

States are arrays by history, sector and packed entry. A history is a row of syndrome numbers: the
reported one of each round, and then the true one of the last, perfect, round.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce

import jax
import numpy as np

from qec_tn._util.arrays import (
    Array,
    binary_exponent,
    is_traced,
    namespace,
    on_host,
    pick,
    power_of_two,
    primal,
)
from qec_tn._util.budget import Budget
from qec_tn.engines.memory.packing import Packing
from qec_tn.engines.memory.stepping import loop_share, scanned
from qec_tn.network.run.small_jobs import kernel_unless_small
from qec_tn.noise.faults import drawn_indices

# Of a batch's states, during one round.
_COPIES = 8


def reading_chances(confusion: Array | None, sectors: int) -> Array:
    """By true and reported syndrome."""
    if confusion is None:
        return np.eye(sectors)
    return reduce(namespace(confusion).kron, on_host(confusion), np.ones((1, 1)))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Round:
    """With a `table` of logical classes, the recovery of each reading is applied at once."""

    packing: Packing = field(metadata={"static": True})
    transitions: Array
    confusion: Array | None
    table: Array | None = None

    @property
    def sectors(self) -> int:
        return len(self.transitions)

    @property
    def chances(self) -> Array:
        return reading_chances(self.confusion, self.sectors)

    def twirl(self) -> Array:
        """By syndrome and logical class, an error's chance: the mean over the sources."""
        sources, weights = np.arange(self.sectors), self.packing.weights(primal(self.transitions))
        return pick(weights, (sources[:, None] ^ sources, sources)).mean(axis=1).clip(0)

    def stepper(self) -> Callable[[Array, Array], Array]:
        """From the states before a reading, and the readings, to the states before the next."""
        packing, read = self.packing, self.reader()
        if self.confusion is None:  # Only one sector is occupied.
            by_source = self.transitions.swapaxes(0, 1)

            def step(states: Array, readings: Array) -> Array:
                own = pick(states, (np.arange(len(states)), readings))
                if self.table is not None:
                    own, readings = packing.between(pick(self.table, readings), own), 0 * readings
                return pick(by_source, readings) @ packing.acting_first(own)

            return step
        width = self.sectors * packing.size
        matrix = packing.acting_last(self.transitions).transpose(1, 2, 0, 3).reshape(width, width)
        return lambda states, readings: (
            read(states, readings).reshape(-1, width) @ matrix
        ).reshape(states.shape)

    def reader(self) -> Callable[[Array, Array], Array]:
        """From the states before a reading to those after it, and after any recovery."""
        by_reading = self.chances.T

        def read(states: Array, readings: Array) -> Array:
            states = states * pick(by_reading, readings)[..., None]
            if self.table is None:
                return states
            origins = np.arange(self.sectors) ^ readings[:, None]
            states = pick(states, (np.arange(len(states))[:, None], origins))
            return self.packing.between(pick(self.table, readings)[:, None], states)

        return read


def step_operations(packing: Packing, sectors: int, is_misread: bool) -> int:
    """For one history and one round."""
    return sectors ** (1 + is_misread) * packing.size**2


def step_bytes(packing: Packing, sectors: int, is_misread: bool) -> int:
    """What all histories share."""
    return 16 * (sectors * packing.size) ** 2 * is_misread


def followed(
    own: Round, histories: np.ndarray, budget: Budget, points: np.ndarray | None = None
) -> tuple[Array, Array, Array]:
    """The histories, and the binary exponent and the map of each before the last recovery.

    With two `points` in [0, 1) for each entry, the histories are drawn in place of being given.
    """
    operations = histories.size * step_operations(
        own.packing, own.sectors, own.confusion is not None
    )
    share = loop_share(operations, histories.shape[1], budget)
    return jax.tree.map(on_host, _followed(share, own, histories.astype(int), points))


def followed_in_batches(own: Round, histories: np.ndarray, budget: Budget) -> tuple[Array, Array]:
    """The exponents and the maps. A gradient keeps a batch's states of every round."""
    is_moving = is_traced(own.transitions)
    each = 8 * own.sectors * own.packing.size * (_COPIES + is_moving * histories.shape[1])
    batches = math.ceil(len(histories) * each / (budget.memory / 2))
    rows = np.resize(histories, (batches, -(-len(histories) // batches), histories.shape[1]))

    def of_batch(_: None, batch: np.ndarray) -> tuple[None, tuple[Array, Array]]:
        return None, followed(own, batch, budget)[1:]

    exponents, maps = scanned(of_batch, None, rows, own)[1]
    return exponents.ravel()[: len(histories)], maps.reshape(exponents.size, -1)[: len(histories)]


@kernel_unless_small()
def _followed(own: Round, histories: Array, points: Array | None) -> tuple[Array, Array, Array]:
    packing, count, chances, step = own.packing, len(histories), own.chances, own.stepper()
    xp = namespace(*jax.tree.leaves((own, histories)))

    def reading(states: Array, row: tuple[Array, Array | None], is_perfect: bool = False) -> Array:
        given, at = row
        if at is None:
            return given
        true = drawn_indices(packing.trace(states).clip(0), at[:, 0])
        return true if is_perfect else drawn_indices(pick(chances, true), at[:, 1])

    def scaled(states: Array) -> tuple[Array, Array]:
        exponents = binary_exponent(packing.weights(states))
        return states * power_of_two(-exponents).reshape(-1, *[1] * (states.ndim - 1)), exponents

    def turn(states: Array, row: tuple[Array, Array | None]) -> tuple[Array, tuple[Array, Array]]:
        readings = reading(states, row)
        states, exponents = scaled(step(states, readings))
        return states, (readings, exponents)

    def rows(index: int | slice) -> tuple[Array, Array | None]:
        return histories.T[index], None if points is None else points.swapaxes(0, 1)[index]

    states = xp.broadcast_to(own.transitions[:, 0], (count, own.sectors, packing.size))
    readings: Array = np.zeros((0, count), int)
    exponents = readings
    if histories.shape[1] > 2:
        states, (readings, exponents) = scanned(turn, states, rows(slice(-2)), own)
    last = reading(states, rows(-2))
    states = own.reader()(states, last)
    final = reading(states, rows(-1), is_perfect=True)
    maps, exponent = scaled(pick(states, (np.arange(count), final)))
    return xp.column_stack([readings.T, last, final]), exponents.sum(axis=0) + exponent, maps
