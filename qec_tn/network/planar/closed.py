"""The value of a whole lattice network, with its error and its slopes.

In the last sweep, each column lies between a state from the west and one from the east, which gives
one value for each column. From one to the next they change by what the eastern state lost there, as
the western one sees it. The sum of the sizes of those changes is the error. Unlike the difference
of two results it cannot cancel by chance, and it belongs to the sweep before last, whose bond is
smaller.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from qec_tn._util.arrays import Array, power_of_two
from qec_tn._util.devices import Devices
from qec_tn.network.planar.boundary import Swept, back_and_forth, from_below
from qec_tn.network.planar.cell_tensors import Form, Network, weights_of
from qec_tn.network.run.batches import map_batches

# With these factors the true error was larger in about 2% of the trials against exact values.
_MARGIN, _MARGIN_OF_AMPLITUDES = 2, 8
_ROUNDING_OF_A_CELL = np.finfo(float).eps / 4


class Noise(NamedTuple):
    """Qubit q has `tables[slots[q]]`. Their real and imaginary parts are the last axis."""

    tables: Array
    slots: Array


def bonds_for(form: Form, bond: int) -> tuple[int, ...]:
    """The first sweep only prepares the second, and the last has a state more to check it with.

    With one side, states often come in blocks of a power of two. A second sweep one state short of
    such a block would give a far too large error, so there the state is added to the bond.
    """
    checked = bond - (form.sides > 1)
    return checked, checked, checked + 1


def closed_values(
    form: Form,
    bonds: tuple[int, ...],
    slopes: bool,
    devices: Devices,
    values: tuple[Network, Noise],
    operators: Array,
) -> Array:
    """For each row of operators: the exponent, the error, and then complex numbers in pairs.

    They are the value, and with `slopes` its slope in each number of the tables.
    """

    def of_batch(network: Network, noise: Noise, rows: Array) -> Array:
        return jax.vmap(partial(_closed_value, form, bonds, slopes, network, noise))(rows)

    return map_batches(Partial(of_batch, *values), devices, operators)


def _closed_value(
    form: Form, bonds: tuple[int, ...], slopes: bool, network: Network, noise: Noise, row: Array
) -> Array:
    def cells_under(parts: Array) -> Array:
        tables = jax.lax.complex(parts[..., 0], parts[..., 1])[noise.slots]
        operators = row.reshape(-1, len(noise.slots))
        return network.cells(weights_of(form, tables, network.phases, operators)).in_blocks()

    swept = back_and_forth(cells_under(noise.tables), bonds)
    # The exponent of a zero means nothing.
    is_there = (swept.overlaps != 0) | ~swept.overlaps.any()
    exponent = jnp.where(is_there, swept.exponents, swept.exponents.min()).max()
    values = swept.overlaps * power_of_two(swept.exponents - exponent)
    rounding = _ROUNDING_OF_A_CELL * network.kinds.size * abs(values[-1])
    margin = _MARGIN_OF_AMPLITUDES if form is Form.AMPLITUDE else _MARGIN
    numbers = jnp.stack([exponent, margin * abs(jnp.diff(values)).sum() + rounding])
    pairs = _pair(values[-1])[None]
    if slopes:
        total = jax.jacrev(lambda parts: _pair(_between(cells_under(parts), swept, exponent)))
        pairs = jnp.concatenate([pairs, total(noise.tables).reshape(2, -1).T])
    return jnp.concatenate([numbers, pairs.ravel()])


def _between(cells: Array, swept: Swept, exponent: Array) -> Array:
    """The sum over columns, with the states held fixed. It has the slopes of the network."""

    @jax.checkpoint
    def overlap(own: tuple[Array, Swept]) -> Array:
        column, (west, east, _, _) = own
        _, value, scale = from_below(west.sites, column, east.sites)
        return value * power_of_two(scale + west.exponents + east.exponents - exponent)

    return jax.lax.map(overlap, (cells, swept)).sum()


def _pair(value: Array) -> Array:
    return jnp.stack([value.real, value.imag])
