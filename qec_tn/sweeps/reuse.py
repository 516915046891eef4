"""One compiled program for all sweeps that ask the same.

A family is any Python function, and may read variables that change between calls. So it never
enters a program: it runs anew each time, and the numbers that it gives are the program's input.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Generic, cast

import jax
import numpy as np
from jax.flatten_util import ravel_pytree

from qec_tn._util.arrays import Array, Value, traced_leaves
from qec_tn._util.caches import keep_last
from qec_tn.codes.general import GeneralCode
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.decoders.lookup import DecoderLike, table_for
from qec_tn.engines.classes.job import space_for
from qec_tn.noise.model import Noise
from qec_tn.problem import Problem


@jax.tree_util.register_static
@dataclass(frozen=True)
class Keyed(Generic[Value]):
    """A function, known by a key that holds all that it depends on beside its argument."""

    key: Hashable
    function: Callable[[Array], Value] = field(compare=False)


@dataclass(frozen=True)
class _Slot:
    """The place of a traced parameter in noise."""

    number: int
    kind: jax.ShapeDtypeStruct


def split(noise: Noise, point: Array) -> tuple[Array, Keyed[Noise]]:
    """The parameters that a traced point moves, as one vector, and the way back to the noise."""
    traced, rebuilt = traced_leaves(noise)
    vector, unravel = ravel_pytree((point, traced))  # With the point, it is never empty.
    slots = [_Slot(i, jax.ShapeDtypeStruct(x.shape, x.dtype)) for i, x in enumerate(traced)]
    blank = rebuilt(cast(list[Array], slots))

    def filled(vector: Array) -> Noise:
        values = unravel(cast(jax.Array, vector))[1]
        return jax.tree.map(lambda x: values[x.number] if isinstance(x, _Slot) else x, blank)

    return vector, Keyed((point.shape, _frozen(blank)), filled)


def key_of(problem: Problem) -> Hashable:
    """By value, since a caller can change a decoder's list, or what its function answers."""

    def classes(code: StabilizerCode, decoder: DecoderLike) -> np.ndarray:
        space = space_for(code, problem.max_weight, problem.budget)
        return table_for(code, decoder, space, problem.budget).logical

    parts = {each.name: getattr(problem, each.name) for each in fields(problem)}
    parts["decoder"] = problem.described_decoder(classes)
    parts["symmetries"] = problem.symmetries and problem.symmetries.group
    if isinstance(code := problem.code, GeneralCode):
        parts["code"] = (code.dims, code.isometry, code.cospaces, code.recoveries, code.symmetries)
    return _frozen(parts)


def compiled(key: Hashable, function: Callable[[Array], Value]) -> Callable[[Array], Value]:
    """A new shape traces this function, and not an earlier one whose inputs may have changed."""
    return partial(_jitted(key), Keyed(key, function))


@keep_last(32)
def _jitted(key: Hashable) -> Callable[..., Value]:
    """One for each key, so that its programs are freed when it is dropped."""
    return jax.jit(lambda keyed, batches: keyed.function(batches), static_argnums=0)


def _frozen(tree: object) -> Hashable:
    leaves, structure = jax.tree.flatten(tree)
    return structure, *(
        (x.dtype, x.shape, x.tobytes()) if isinstance(x, Array) else x for x in leaves
    )
