"""Derivatives whose backward pass is a Python function, and so can start threads.

`jax.custom_vjp` would allow that too, but it forbids forward mode.
"""

from collections.abc import Callable

import jax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from qec_tn._util.arrays import Array

Linear = Callable[[Array], Array]


def is_forward_mode(value: Array) -> bool:
    return isinstance(value, ad.JVPTracer)


def pushed(tangent: Array, like: Array, forward: Linear, backward: Linear) -> Array:
    """`forward(tangent)`, which has the type of `like`. `backward` is the transpose."""
    return _LINEAR.bind(tangent, kind=jax.typeof(like), forward=forward, backward=backward)


def _applied(tangent: Array, *, forward: Linear, **_: object) -> Array:
    return forward(tangent)


def _batched(tangents: list[Array], axes: list[int], **maps: Linear) -> tuple[Array, int]:
    return jax.vmap(maps["forward"], axes[0])(tangents[0]), 0


_LINEAR = Primitive("qec_tn_linear")
_LINEAR.def_impl(_applied)
_LINEAR.def_abstract_eval(lambda _, kind, **maps: kind)
ad.deflinear2(_LINEAR, lambda slope, _, backward, **rest: [backward(slope)])
batching.primitive_batchers[_LINEAR] = _batched
mlir.register_lowering(_LINEAR, mlir.lower_fun(_applied, multiple_results=False))
