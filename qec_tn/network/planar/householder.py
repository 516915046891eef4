"""The Q of a thin QR decomposition, for many small matrices under `jax.vmap`.

JAX's own suits neither kind of device here. On a CPU, a batch waits for XLA's thread pool, and two
programs that both do so wait for ever. On a card, Q is formed with a launch for each matrix.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import sequential_vmap


def orthonormal(columns: jax.Array) -> jax.Array:
    """Its span holds the columns, even if they are not independent."""
    one_by_one = sequential_vmap(lambda matrix: jnp.linalg.qr(matrix)[0])
    return jax.lax.platform_dependent(columns, cpu=one_by_one, default=by_reflections)


def by_reflections(columns: jax.Array) -> jax.Array:
    """Householder's method in whole-array operations. The transposes are held."""
    height, width = columns.shape
    rows = np.arange(height)

    def reflected(vectors: jax.Array, normal: jax.Array) -> jax.Array:
        return vectors - (vectors * normal.conj()).sum(axis=1, keepdims=True) * normal

    def clear(rest: jax.Array, number: jax.Array) -> tuple[jax.Array, jax.Array]:
        tail = jnp.where(rows >= number, rest[number], 0)
        tail /= jnp.where(tail.any(), abs(tail).max(), 1)
        head, length = tail[number], jnp.linalg.norm(tail)
        normal = tail + (rows == number) * jnp.where(head == 0, 1, jnp.sign(head)) * length
        normal *= jnp.where(length > 0, jax.lax.rsqrt(length * (length + abs(head))), 0)
        return reflected(rest, normal), normal

    normals = jax.lax.scan(clear, columns.T, jnp.arange(width))[1]
    units = jnp.eye(width, height, dtype=columns.dtype)
    return jax.lax.scan(lambda q, v: (reflected(q, v), None), units, normals, reverse=True)[0].T
