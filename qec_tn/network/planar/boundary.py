"""Sweeping a matrix product state across a lattice, with a bond that is cut to size.

A state has the axes row, north, leg, south. After each column it is projected, row by row, onto
what it gives when its lower rows are contracted with a test state. That needs only products and
thin QR decompositions. The test holds the state that the last sweep brought from the other side,
so the cut keeps what matters further on, and not what is largest now. Random columns fill the
rest of it. Sweeps go back and forth with a growing bond.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import sequential_vmap

from qec_tn._util.arrays import Array, binary_exponent, power_of_two


class Cells(NamedTuple):
    """A cell's tensor is `weights[column, row] . basis[kinds[column, row]]`.

    Its axes are north, south, west, east.
    """

    basis: Array
    kinds: Array
    weights: Array

    def turned(self) -> "Cells":
        """By half a turn."""
        basis = self.basis.transpose(0, 1, 3, 2, 5, 4)
        return Cells(basis, self.kinds[::-1, ::-1], self.weights[::-1, ::-1])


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
    ahead: States | None
    overlaps: Array
    exponents: Array


def column_of(basis: Array, kinds: Array, weights: Array) -> Array:
    return (weights[..., None, None, None, None] * basis[kinds]).sum(axis=1)


def corner(shape: tuple[int, ...], like: Array) -> jax.Array:
    """Legs that leave the lattice have the value 0."""
    return jnp.asarray(np.eye(1, math.prod(shape)).reshape(shape), like.dtype)


def rescaled(array: jax.Array) -> tuple[jax.Array, Array]:
    exponent = binary_exponent(array[None])[0]
    return array * power_of_two(-exponent), exponent


@sequential_vmap
def orthonormal(columns: Array) -> jax.Array:
    return jnp.linalg.qr(columns)[0]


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


def projected(state: Array, column: Array, belows: Array) -> tuple[Array, Array]:
    """The state after the column, and the exponent by which it has grown."""

    def add_row(above: jax.Array, row: tuple[Array, ...]) -> tuple[jax.Array, tuple[Array, Array]]:
        site, cell, below = row
        joined = jnp.einsum("mna,awb->mnwb", above, site)
        joined = jnp.einsum("nswe,mnwb->mesb", cell, joined)
        sketch = jnp.einsum("mesb,bst->met", joined, below)
        kept = orthonormal(sketch.reshape(-1, bond)).reshape(sketch.shape)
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


def vacuum(cells: Cells, bond: int) -> Array:
    """The state west of the lattice."""
    like = jnp.zeros((), jnp.result_type(cells.basis, cells.weights))
    site = corner((bond, cells.basis.shape[-1], bond), like)
    return jnp.tile(site, (cells.kinds.shape[1], 1, 1, 1))


def sweep(cells: Cells, bond: int, ahead: States | None) -> Swept:
    start = States(vacuum(cells, bond), jnp.zeros((), int))
    random = random_test(start.sites)

    def add_column(now: States, own: tuple[Array, Array, States | None]) -> tuple[States, Swept]:
        kinds, weights, east = own
        column, test, exponent = column_of(cells.basis, kinds, weights), random, now.exponents
        if east is not None:
            known = east.sites.shape[1]
            test = random.at[:, :known].set(jnp.pad(east.sites, [(0, 0)] * 3 + [(0, bond - known)]))
            exponent += east.exponents
        belows, overlap, scale = from_below(now.sites, column, test)
        sites, growth = projected(now.sites, column, belows)
        return States(sites, now.exponents + growth), Swept(now, east, overlap, exponent + scale)

    return jax.lax.scan(add_column, start, (cells.kinds, cells.weights, ahead))[1]


def back_and_forth(cells: Cells, bonds: tuple[int, ...]) -> Swept:
    """One sweep for each bond. The last goes from west to east."""
    if len(bonds) == 1:
        return sweep(cells, bonds[0], None)
    return sweep(cells, bonds[-1], back_and_forth(cells.turned(), bonds[:-1]).behind.turned())
