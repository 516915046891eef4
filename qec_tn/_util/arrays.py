"""Telling traced values from concrete ones, and the float64 requirement."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import wraps
from types import EllipsisType, ModuleType
from typing import TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np

from qec_tn._util.caches import keep_last
from qec_tn._util.precision import PrecisionError, restore_environment

# A NumPy array where the value is known, a JAX array or tracer otherwise.
Array = jax.Array | np.ndarray
Scalar = float | Array
Flag = bool | np.bool_ | Array
# What a user may give for an array.
ArrayLike = complex | np.number | Array | Sequence["ArrayLike"]
_AxisIndex = int | np.integer | slice | EllipsisType | Sequence[int] | Array | None
Index = _AxisIndex | tuple[_AxisIndex, ...]
Owner = TypeVar("Owner")
Value = TypeVar("Value")

restore_environment()


def require_float64() -> None:
    if jax.dtypes.canonicalize_dtype(np.float64) != np.float64:
        raise PrecisionError(
            "qec_tn needs float64, but JAX's 64-bit mode is off. Unset JAX_ENABLE_X64 or set it "
            "to 1, or call jax.config.update('jax_enable_x64', True) before any computation."
        )


@keep_last(64)
def _is_tracer_type(kind: type) -> bool:
    return issubclass(kind, jax.core.Tracer)


def is_traced(*values: object) -> bool:
    return any(map(_is_tracer_type, map(type, values)))


def require_concrete(noise: object, name: str) -> None:
    if is_traced(*jax.tree.leaves(noise)):
        raise TypeError(
            f"{name} needs concrete noise parameters, so it cannot run under jax.jit, jax.grad or "
            "jax.vmap. logical_noise and conditional_channels can."
        )


def traced_leaves(tree: Value) -> tuple[list[Array], Callable[[Sequence[Array]], Value]]:
    """The distinct tracers in a pytree, and a function that puts others in their places.

    A tracer that is used twice stays one object, since that is how shared parameters show.
    """
    leaves, structure = jax.tree.flatten(tree)
    traced = {id(leaf): leaf for leaf in leaves if is_traced(leaf)}

    def rebuilt(values: Sequence[Array]) -> Value:
        replaced = dict(zip(traced, values, strict=True))
        return jax.tree.unflatten(structure, [replaced.get(id(leaf), leaf) for leaf in leaves])

    return list(traced.values()), rebuilt


def reusable(value: Value) -> Value:
    """An iterator as a list, because its first use would exhaust it."""
    return cast(Value, list(value)) if isinstance(value, Iterator) else value


def namespace(*values: object) -> ModuleType:
    """NumPy for concrete values, where JAX would compile each small operation first."""
    return jnp if is_traced(*values) else np


def on_host(value: Scalar) -> Array:
    """The value as a NumPy array, unless it is traced."""
    return cast(Array, value) if is_traced(value) else np.asarray(value)


def absolute(values: Array) -> Array:
    """`abs`, whose type mypy cannot tell for a union."""
    return values.__abs__()


def added(terms: Iterable[Array]) -> Array:
    """`sum`, of at least one array."""
    return cast(Array, sum(terms))


def stack_last(values: Sequence[Array]) -> Array:
    """`stack(values, axis=-1)`, at a fraction of its cost for scalars."""
    stacked = namespace(*values).asarray(values)
    return stacked.transpose(*range(1, stacked.ndim), 0)


def pick(array: Array, index: Index) -> Array:
    """`array[index]`, for indices that are known to be in range."""
    if not is_traced(array, *(index if isinstance(index, tuple) else [index])):
        return np.asarray(array)[index]
    return jnp.asarray(array).at[index].get(mode="promise_in_bounds")


def nan_unless(valid: Flag, values: Array) -> Array:
    """A check that could not raise, because it was traced, spoils the values in its place."""
    return values * jnp.where(valid, 1, jnp.nan) if is_traced(valid) else values


def binned(bins: Array, weights: Array | None, count: int) -> Array:
    """The sum of the weights in each of `count` bins. With no weights, each is 1."""
    if is_traced(bins, weights):
        return jnp.zeros(count).at[bins].add(1 if weights is None else weights)
    return np.bincount(bins, weights, minlength=count)


def binary_exponent(rows: Array) -> Array:
    """Of the largest real or imaginary part in each row, and 0 if all vanish."""
    xp, rows = namespace(rows), primal(rows).reshape(len(rows), -1)
    # Two plain reductions are faster than one of absolute values.
    parts = xp.hstack([rows.real, rows.imag]) if np.iscomplexobj(rows) else rows
    largest = xp.maximum(parts.max(axis=1), -parts.min(axis=1))
    return xp.where(largest > 0, xp.clip((largest.view(np.int64) >> 52) - 1023, -1022, 1022), 0)


def power_of_two(exponent: Array) -> Array:
    """Exact, unlike `exp2`. Zero below the range of floats, and capped above it."""
    xp = namespace(exponent)
    return (xp.clip(xp.asarray(exponent, dtype=np.int64) + 1023, 0, 2046) << 52).view(np.float64)


def on_device(tree: Value) -> Value:
    """Device copies that are safe to cache, even if made while a caller is being traced."""
    if not jax.sharding.get_abstract_mesh().empty:  # A copy would belong to the caller's mesh.
        return tree
    with jax.ensure_compile_time_eval():
        return jax.device_put(tree)


def primal(value: Scalar) -> Array:
    """The value without its derivatives: concrete under `grad`, traced under `jit` or `vmap`."""
    return on_host(jax.lax.stop_gradient(value)) if is_traced(value) else np.asarray(value)


def remembered(method: Callable[[Owner], Value]) -> Callable[[Owner], Value]:
    """Cache a method's value on its object, unless that would let a tracer outlive its trace."""
    key = f"_remembered{method.__name__}"

    @wraps(method)
    def wrapper(self: Owner) -> Value:
        if key in vars(self):
            return vars(self)[key]
        value = method(self)
        if not is_traced(*jax.tree.leaves(value)):
            vars(self)[key] = value
        return value

    return wrapper
