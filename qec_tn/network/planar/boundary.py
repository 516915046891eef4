"""Sweeping a matrix product state across a lattice, with a bond that is cut to size.

Cells have the axes column, row, north, south, west, east. A state has row, north, leg, south.

After each column the state is projected, row by row, onto what it gives when its lower rows are
contracted with a test state. That needs only products and thin QR decompositions. The test holds
the state that the last sweep brought from the other side, so the cut keeps what matters further on,
and not what is largest now. Random columns fill the rest of it. Sweeps go back and forth.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from qec_tn._util.arrays import Array, binary_exponent, power_of_two
from qec_tn.network.planar.householder import orthonormal


class States(NamedTuple):
    """Boundary states, each short of the factor 2^exponent."""

    sites: Array
    exponents: Array

    def turned(self) -> "States":
        """The states west of each column, as the states east of each in the turned lattice."""
        return States(self.sites[::-1, ::-1].transpose(0, 1, 4, 3, 2), self.exponents[::-1])


class Swept(NamedTuple):
    """By column: the states on its two sides, and the network's value between them."""

    behind: States
    ahead: States
    overlaps: Array
    exponents: Array


def turned(cells: Array) -> Array:
    """By half a turn."""
    return cells[::-1, ::-1].transpose(0, 1, 3, 2, 5, 4)


def corner(shape: tuple[int, ...], like: Array) -> jax.Array:
    """Legs that leave the lattice have the value 0."""
    return jnp.asarray(np.eye(1, math.prod(shape)).reshape(shape), like.dtype)


def rescaled(array: jax.Array) -> tuple[jax.Array, Array]:
    exponent = binary_exponent(array[None])[0]
    return array * power_of_two(-exponent), exponent


def from_below(state: Array, column: Array, test: Array) -> tuple[Array, Array, Array]:
    """What lies below each row, and the whole overlap with its exponent."""

    def add_row(below: jax.Array, row: tuple[Array, ...]) -> tuple[jax.Array, tuple[Array, Array]]:
        site, cell, probe = row
        joined = jnp.einsum("awb,bst->awst", site, below)
        joined = jnp.einsum("nswe,awst->anet", cell, joined)
        above, exponent = rescaled(jnp.einsum("anet,uet->anu", joined, probe))
        return above, (below, exponent)

    start = corner((state.shape[1], column.shape[1], test.shape[1]), state)
    rows = (state, column, test)
    top, found = jax.lax.scan(add_row, start, rows, reverse=True)
    belows, exponents = found
    return belows, top[0, 0, 0], exponents.sum()


def projected(
    state: Array, column: Array, belows: Array, rank: int | Array
) -> tuple[jax.Array, Array]:
    """The state after the column, and the exponent by which it has grown.

    Its bonds use only their first `rank` values.
    """

    def add_row(above: jax.Array, row: tuple[Array, ...]) -> tuple[jax.Array, tuple[Array, Array]]:
        site, cell, below = row
        joined = jnp.einsum("mna,awb->mnwb", above, site)
        joined = jnp.einsum("nswe,mnwb->mesb", cell, joined)
        sketch = jnp.einsum("mesb,bst->met", joined, below)
        kept = orthonormal(sketch.reshape(-1, bond)).reshape(sketch.shape) * (
            np.arange(bond) < rank
        )
        rest, exponent = rescaled(jnp.einsum("mek,mesb->ksb", kept.conj(), joined))
        return rest, (kept, exponent)

    bond = state.shape[1]
    start = corner((bond, column.shape[1], bond), state)
    rows = (state, column, belows)
    rest, found = jax.lax.scan(add_row, start, rows)
    sites, exponents = found
    last, exponent = rescaled(rest[:, 0, :])
    return jnp.asarray(sites).at[-1].set(sites[-1] @ last), exponents.sum() + exponent


def random_test(state: Array) -> jax.Array:
    """The same in every run. Its rows are orthonormal, so that long products keep their rank."""
    height, bond, leg, _ = state.shape
    columns = np.random.default_rng(0).normal(size=(height, leg * bond, bond))
    return jnp.asarray(np.linalg.qr(columns)[0].swapaxes(1, 2).reshape(state.shape), state.dtype)


def vacuum(column: Array, bond: int) -> jax.Array:
    """The state west of the lattice."""
    return jnp.tile(corner((bond, column.shape[-1], bond), column), (len(column), 1, 1, 1))


def back_and_forth(cells: Array, ranks: tuple[int, ...]) -> Swept:
    """One sweep for each rank. The last, which is returned, goes from west to east."""
    start = States(vacuum(cells[0], max(ranks)), jnp.zeros((), int))
    random, values = random_test(start.sites), np.arange(max(ranks))[:, None, None]

    def sweep(last: tuple[Array, Swept], bonds: Array) -> tuple[tuple[Array, Swept], None]:
        cells, (known, rank) = turned(last[0]), bonds

        def add_column(now: States, own: tuple[Array, States]) -> tuple[States, Swept]:
            column, east = own
            test = jnp.where(values < known, east.sites, random)
            belows, overlap, scale = from_below(now.sites, column, test)
            sites, growth = projected(now.sites, column, belows, rank)
            found = Swept(now, east, overlap, now.exponents + east.exponents + scale)
            return States(sites, now.exponents + growth), found

        columns = (cells, last[1].behind.turned())
        return (cells, jax.lax.scan(add_column, start, columns)[1]), None

    nothing = Swept(start, start, start.sites[0, 0, 0, 0], start.exponents)
    nothing = jax.tree.map(lambda x: jnp.zeros((len(cells), *x.shape), x.dtype), nothing)
    first = turned(cells) if len(ranks) % 2 else cells
    return jax.lax.scan(sweep, (first, nothing), np.transpose([(0, *ranks[:-1]), ranks]))[0][1]
