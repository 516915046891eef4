"""Drawing from a lattice network cell by cell. Each draw also gives the chance that it had."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from qec_tn._util.arrays import Array
from qec_tn._util.devices import Devices
from qec_tn.network.build.transfer import hadamard
from qec_tn.network.planar.boundary import (
    States,
    back_and_forth,
    corner,
    from_below,
    projected,
    random_test,
    rescaled,
    turned,
    vacuum,
)
from qec_tn.network.planar.cell_tensors import Cells, Network, column_of
from qec_tn.network.run.batches import map_batches
from qec_tn.noise.faults import drawn_indices

# What lies ahead of a draw of syndromes is a few entangled pairs at most.
_LEAST_BOND_AHEAD = 4


def draw_outcomes(
    bond: int, devices: Devices, values: tuple[Network, Array], points: Array
) -> Array:
    """From a point for each cell: the logarithm of a ratio of chances, and a character for each.

    A generator is measured at the cell where its route ends, and its outcome is its product with
    the characters on its way. Later generators are left out, which sums over their outcomes. The
    ratio is that of the chance of this syndrome to the chance if all were equally likely.
    """
    network, weights = values
    cells = network.cells(weights)
    # Past this point the measured side is the identity, and so then is the other side.
    down, across = (round(size**0.5) for size in cells.basis.shape[3:5])
    unmeasured = jnp.zeros_like(cells.basis)
    place = np.s_[:, 0, :down, :down, :across, :across]
    unmeasured = unmeasured.at[place].set(cells.basis[place])
    idle = jnp.broadcast_to(corner((16,), cells.weights), cells.weights.shape)
    future = Cells(unmeasured, cells.kinds, idle)
    ahead = back_and_forth(
        turned(future.tensors()), (max(_LEAST_BOND_AHEAD, bond // 4),)
    ).behind.turned()

    def of_batch(cells: Cells, unmeasured: Array, ahead: States, rows: Array) -> Array:
        return jax.vmap(partial(_outcomes, bond, cells, unmeasured, ahead))(rows)

    return map_batches(Partial(of_batch, cells, unmeasured[:, 0], ahead), devices, points)


def _outcomes(bond: int, cells: Cells, unmeasured: Array, ahead: States, points: Array) -> Array:
    down, across = (round(size**0.5) for size in cells.basis.shape[3:5])
    characters = jnp.asarray(hadamard(4 * down * across))

    def add_row(above: jax.Array, row: tuple[Array, ...]) -> tuple[jax.Array, tuple[Array, ...]]:
        site, kind, weights, east, below, point = row
        basis, entering = cells.basis[kind], jnp.einsum("ant,awb->ntwb", above, site)
        leaving = jnp.einsum("teu,bsu->tebs", east, below)[..., :down]
        around = jnp.einsum("ntwb,tebs->nswe", entering, leaving[:, :across])
        terms = jnp.einsum("xnswe,nswe->xnw", basis[:, :, :down, :, :across], around)
        terms = (terms * weights[:, None, None]).reshape(4, 4, down, down, across, across)
        drawn, log = _drawn(characters @ terms.sum(axis=(1, 3, 5)).real.ravel(), point)
        signs = characters[drawn].reshape(4, 1, down, 1, 1, across, 1, 1)
        signed = basis.reshape(4, 4, down, down, -1, across, across, across**2) * signs
        cell = jnp.einsum("x,xnswe->nswe", weights, signed.reshape(basis.shape))
        above = jnp.einsum("ntwb,nswe,teu->bsu", entering, cell[..., :across], east[:, :across])
        return rescaled(above)[0], (cell, drawn, log + np.log(len(characters)))

    def add_column(
        state: jax.Array, own: tuple[Array, ...]
    ) -> tuple[jax.Array, tuple[Array, Array]]:
        kinds, weights, east, points = own
        belows = from_below(state, unmeasured[kinds], east)[0]
        start = corner(belows.shape[1:], state)
        rows = (state, kinds, weights, east, belows, points)
        column, drawn, logs = jax.lax.scan(add_row, start, rows)[1]
        return _best_cut(state, column), (drawn, logs.sum())

    columns = (cells.kinds, cells.weights, ahead.sites, points.reshape(cells.kinds.shape))
    first = vacuum(column_of(cells.basis, cells.kinds[0], cells.weights[0]), bond)
    drawn, logs = jax.lax.scan(add_column, first, columns)[1]
    return jnp.append(logs.sum(), drawn.ravel())


def _best_cut(state: Array, column: Array) -> jax.Array:
    """With nothing known ahead, a rough cut from the bottom up is the test of the real one."""

    def mirrored(sites: Array) -> Array:
        return sites[::-1].swapaxes(1, 3)

    upwards, bond = (mirrored(state), column[::-1].swapaxes(1, 2)), state.shape[1]
    rough = projected(*upwards, from_below(*upwards, random_test(state))[0], bond)[0]
    return projected(state, column, from_below(state, column, mirrored(rough).conj())[0], bond)[0]


def draw_stabilizers(
    bonds: tuple[int, ...], devices: Devices, values: tuple[Network, Array], points: Array
) -> Array:
    """From a point for each cell: the logarithm of the draw's chance, and a Pauli for each."""
    network, weights = values
    cells = network.cells(weights)
    ahead = back_and_forth(turned(cells.tensors()), bonds).behind.turned()

    def of_batch(cells: Cells, ahead: Array, rows: Array) -> Array:
        return jax.vmap(partial(_stabilizer, cells, ahead))(rows)

    return map_batches(Partial(of_batch, cells, ahead.sites), devices, points)


def _stabilizer(cells: Cells, ahead: Array, points: Array) -> Array:
    def add_row(above: tuple[Array, Array], row: tuple[Array, ...]) -> tuple[tuple, tuple]:
        (north, vector), (west, kind, weights, east, below, point) = above, row
        allowed = weights[:, None, None] * cells.basis[kind, :, north, :, west, :]
        vectors = jnp.einsum("t,teu->eu", vector, east)
        chances = allowed * jnp.einsum("eu,su->se", vectors, below[0])
        drawn, log = _drawn(chances.ravel(), point)
        own, south, leg = jnp.unravel_index(drawn, chances.shape)
        return (south, rescaled(vectors[leg])[0]), (leg, own, log)

    def add_column(
        wests: jax.Array, own: tuple[Array, ...]
    ) -> tuple[jax.Array, tuple[Array, Array]]:
        kinds, weights, east, points = own
        state = jax.nn.one_hot(wests, east.shape[2])[:, None, :, None]
        belows = from_below(state, column_of(cells.basis, kinds, weights), east)[0]
        start = jnp.zeros((), int), corner(east.shape[1:2], east)
        rows = (wests, kinds, weights, east, belows, points)
        easts, paulis, logs = jax.lax.scan(add_row, start, rows)[1]
        return easts, (paulis, logs.sum())

    columns = (cells.kinds, cells.weights, ahead, points.reshape(cells.kinds.shape))
    paulis, logs = jax.lax.scan(add_column, jnp.zeros(cells.kinds.shape[1], int), columns)[1]
    return jnp.append(logs.sum(), paulis.ravel())


def _drawn(chances: Array, point: Array) -> tuple[Array, Array]:
    """An index and the logarithm of its chance. Truncation can leave any sign, or nothing."""
    chances = jnp.maximum(chances * jnp.sign(chances.sum()), 0)
    chances = jnp.where(chances.any(), chances, 1.0)
    index = drawn_indices(chances, point)
    return index, jnp.log(chances[index] / chances.sum())
