"""Tensors with named indices, and the product of two. It is the same on every device.

Traced values go through JAX, and concrete ones through NumPy.
"""

import math
from collections.abc import Container, Iterable, Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from qec_tn._util.arrays import Array, is_traced, pick

# The index of real and imaginary parts, its successor in a product, and that of a second operand.
PART, _NEXT_PART, _OTHER_PART = "@", "#", "$"
# Up to this size a tensor is rearranged by a table of positions. XLA compiles a look-up once for
# each shape, but a transpose once for each order, which takes seconds for a large network.
_MAX_LOOKED_UP = 2**12
# NumPy builds the table anew for each batch, which takes as long as moving this many rows.
_ROWS_PER_TABLE = 4
# XLA calls a library for each complex matrix of a batch, which costs more than so few terms.
_MAX_INLINE_TERMS = 2**8


class Tensor(NamedTuple):
    """`values[row]` holds the entries of one row of a batch, in the order of `indices`.

    With `positions`, they are `values[row, positions] * factors` instead. A tensor that is the same
    for all rows has just one.
    """

    values: Array
    indices: str
    sizes: Mapping[str, int]
    positions: np.ndarray | None = None
    factors: np.ndarray | None = None

    @property
    def shape(self) -> list[int]:
        return list(map(self._size, self.indices))

    def arranged(self, *groups: Iterable[str]) -> Array:
        """The values with one axis for the rows, and one for each group of indices."""
        lists, rows = list(map(list, groups)), len(self.values)
        order = "".join(index for group in lists for index in group)
        target = [rows, *(math.prod(map(self._size, group)) for group in lists)]
        if self.positions is None and order == self.indices:
            return self.values.reshape(target)
        if self.is_looked_up:
            return _looked_up(self.values, *self._table(order)).reshape(target)
        # Neighbours that stay neighbours move as one axis, which keeps the transpose of low rank.
        runs: list[list[int]] = []
        for position in map(self.indices.index, order):
            if runs and runs[-1][-1] == position - 1:
                runs[-1].append(position)
            else:
                runs.append([position])
        sources, shape = sorted(runs), self.shape
        merged = self.values.reshape(
            [rows, *(math.prod(shape[position] for position in run) for run in sources)]
        )
        return merged.transpose([0, *(1 + sources.index(run) for run in runs)]).reshape(target)

    def at(self, settings: Mapping[str, Array | int]) -> "Tensor":
        """With the given indices fixed."""
        if not any(index in settings for index in self.indices):
            return self
        rest = "".join(index for index in self.indices if index not in settings)
        values = self.written_out().values.reshape(-1, *self.shape)
        for axis, index in reversed(list(enumerate(self.indices, start=1))):
            if index in settings:
                values = pick(values, (*[slice(None)] * axis, settings[index]))
        return Tensor(values, rest, self.sizes)

    def summed(self, kept: Container[str]) -> "Tensor":
        """Over all other indices."""
        order = "".join(index for index in self.indices if index in kept)
        return self if order == self.indices else Tensor(self.result(order), order, self.sizes)

    def scaled(self, factors: Array) -> "Tensor":
        """By one factor for each row."""
        return self._replace(values=self.values.reshape(len(self.values), -1) * factors[:, None])

    def in_parts(self) -> "Tensor":
        """Real and imaginary parts apart. XLA's real products are three times as fast."""
        values = self.written_out().values
        return Tensor(jnp.stack([values.real, values.imag], 1), PART + self.indices, self.sizes)

    def as_real_matrix(self) -> "Tensor":
        """With each complex entry as the 2 x 2 matrix that multiplies by it."""
        rest = self.indices.replace(PART, "")
        indices = PART + _NEXT_PART + rest
        if not self.is_looked_up:
            real, imaginary = jnp.unstack(self.arranged(PART, rest), axis=1)
            return Tensor(jnp.stack([real, imaginary, -imaginary, real], 1), indices, self.sizes)
        positions, factors = self._table(PART + rest)
        positions = positions.reshape(2, -1)[[0, 1, 1, 0]]
        own = np.ones(positions.shape) if factors is None else factors.reshape(2, -1)[[0, 1, 1, 0]]
        signed = (own * [[1], [1], [-1], [1]]).ravel()
        return Tensor(self.values, indices, self.sizes, positions.ravel(), signed)

    def written_out(self) -> "Tensor":
        if self.positions is None:
            return self
        return Tensor(self.arranged(self.indices), self.indices, self.sizes)

    def result(self, order: str) -> Array:
        """The flat rows in the given order, summed over any other index."""
        rest = [index for index in self.indices if index not in order + PART]
        if PART not in self.indices:
            return self.arranged(order, rest).sum(axis=-1)
        return jax.lax.complex(*jnp.unstack(self.arranged(PART, order, rest).sum(axis=-1), axis=1))

    @property
    def is_looked_up(self) -> bool:
        is_repaid = is_traced(self.values) or len(self.values) > _ROWS_PER_TABLE
        return self.positions is not None or (is_repaid and math.prod(self.shape) <= _MAX_LOOKED_UP)

    def _table(self, order: Iterable[str]) -> tuple[np.ndarray, np.ndarray | None]:
        """The positions and the factors, flat, for another order of the indices."""
        shape, axes = self.shape, [self.indices.index(index) for index in order]
        positions = np.arange(math.prod(shape)) if self.positions is None else self.positions
        factors = self.factors
        return (
            positions.reshape(shape).transpose(axes).ravel(),
            None if factors is None else factors.reshape(shape).transpose(axes).ravel(),
        )

    def _size(self, index: str) -> int:
        return self.sizes.get(index, 2)  # Parts are not listed.


def multiply(
    first: Tensor, second: Tensor, kept: Container[str], urgency: Mapping[str, int] | None = None
) -> Tensor:
    """The product, summed over shared indices that are not kept.

    The larger operand keeps its order. New indices go in front, those of lower `urgency` first.
    """
    small, large = sorted((first, second), key=lambda tensor: math.prod(tensor.shape))
    if PART not in small.indices:
        return _product(small, large, kept, urgency)
    # Signs are applied to the small operand or to the product, whichever has fewer entries.
    entries = math.prod(large.sizes[i] for i in {*small.indices, *large.indices} if i in kept)
    if small.is_looked_up or math.prod(small.shape) <= 2 * entries:
        return _product(small.as_real_matrix(), large, kept, urgency)
    large = large._replace(indices=large.indices.replace(PART, _OTHER_PART))
    product = _product(small, large, kept, urgency)
    rest = product.indices.replace(PART, "").replace(_OTHER_PART, "")
    rr, ri, ir, ii = jnp.unstack(product.arranged(PART + _OTHER_PART, rest), axis=1)
    return Tensor(jnp.stack([rr - ii, ri + ir], 1), PART + rest, large.sizes)


def _product(
    small: Tensor, large: Tensor, kept: Container[str], urgency: Mapping[str, int] | None
) -> Tensor:
    shared = [index for index in large.indices if index in small.indices]
    batch = [index for index in shared if index in kept]
    summed = [index for index in shared if index not in kept]
    old = [index for index in large.indices if index not in shared]
    new = [index for index in small.indices if index not in shared]
    new.sort(key=lambda index: (urgency or {}).get(index, -1))
    values = _matrix_products(
        small.arranged(batch, new, summed), large.arranged(batch, summed, old)
    )
    values = values.reshape(max(len(small.values), len(large.values)), -1)
    return Tensor(values, "".join(batch + new + old).replace(_NEXT_PART, PART), large.sizes)


def _matrix_products(left: Array, right: Array) -> Array:
    if not is_traced(left, right):
        if left.shape[3] == 1:
            return left * right
        if right.shape[:2] == (1, 1):  # One product for all rows.
            return left.reshape(-1, left.shape[3]) @ right[0, 0]
        return left @ right
    if jnp.iscomplexobj(left) and math.prod(left.shape[2:]) * right.shape[3] <= _MAX_INLINE_TERMS:
        return (left[..., None] * right[:, :, None]).sum(axis=3)
    return jnp.matmul(left, right, precision="highest")


def _looked_up(values: Array, positions: np.ndarray, factors: np.ndarray | None) -> Array:
    rows = values.reshape(len(values), -1)
    if is_traced(rows):
        numbers = jax.lax.GatherDimensionNumbers((0,), (1,), (1,))
        starts, sizes = positions.astype(np.int32)[:, None], (len(rows), 1)
        found: Array = jax.lax.gather(rows, starts, numbers, sizes, mode="promise_in_bounds")
    else:
        found = np.take(rows, positions, axis=1)
    return found if factors is None else found * factors
