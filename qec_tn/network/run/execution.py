"""Running a path: in slices where it has them, and rescaled where values could underflow."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from qec_tn._util.arrays import Array, binary_exponent, is_traced, namespace, power_of_two
from qec_tn._util.disk_cache import programs
from qec_tn.network.order.path import Path
from qec_tn.network.run.tensors import Tensor, multiply

# Below this, splitting the sites into real and imaginary parts costs more than it gains.
_MIN_SPLIT_OPERATIONS = 2**16
# Even at an error rate of 1e-30, a product over twice this many sites is still a normal float.
_SITES_PER_RESCALE = 5


class Partial(NamedTuple):
    """A part of the network: tensor * 2^exponent. `unscaled` counts sites since a rescaling."""

    tensor: Tensor
    exponent: Array
    unscaled: int


@dataclass(frozen=True)
class Execution:
    path: Path
    rescale: bool = False

    def begin(self, sites: Mapping[int, Array | Tensor]) -> dict[int, Partial]:
        """Merge all that depends on these sites alone, so that a batch does so just once."""
        parts = self._leaves(sites)
        return parts if self.path.sliced else self._advanced(parts)

    def finish(
        self,
        sites: Mapping[int, Array | Tensor],
        begun: Mapping[int, Partial] | None = None,
        output_slice: Array | int = 0,
        share: tuple[Array | int, int] = (0, 1),
    ) -> tuple[Array, Array]:
        """The flat output of each row, or one slice of it, and its binary exponent.

        With a `share` (i, n), only every nth slice of the sum is taken, from slice i on.
        """
        programs.expect(self.path)
        path, parts = self.path, {**(begun or {}), **self._leaves(sites)}
        outer = [index for index in path.output if index in path.sliced]
        inner = [index for index in path.sliced if index not in path.output]

        def of_slice(number: Array | int) -> tuple[Array, Array]:
            settings = self._settings(outer, output_slice) | self._settings(inner, number)
            cut = {
                key: part._replace(tensor=part.tensor.at(settings)) for key, part in parts.items()
            }
            (root,) = self._advanced(cut).values()
            root = _rescaled(root) if self.rescale else root
            return root.tensor.result(path.output[len(outer) :]), root.exponent

        if not inner:
            return of_slice(0)
        count, (first, stride) = path.entries(inner), share

        @jax.checkpoint
        def step(total: tuple[Array, Array], number: Array) -> tuple[tuple[Array, Array], None]:
            values, exponents = of_slice(number % count)
            return _added(total, (values * (number < count), exponents)), None

        zeros = jax.tree.map(jnp.zeros_like, jax.eval_shape(of_slice, 0))
        return jax.lax.scan(step, zeros, first + jnp.arange(0, count, stride))[0]

    def splits(self, values: Array) -> bool:
        """Whether sites with such values are best held as real and imaginary parts."""
        is_complex = is_traced(values) and jnp.iscomplexobj(values)
        return is_complex and self.path.operations >= _MIN_SPLIT_OPERATIONS

    def _leaves(self, sites: Mapping[int, Array | Tensor]) -> dict[int, Partial]:
        path, leaves = self.path, {}
        for site, given in sites.items():
            if isinstance(given, Tensor):
                tensor = given
            else:
                tensor = Tensor(given, path.inputs[site], path.sizes)
                tensor = tensor.in_parts() if self.splits(given) else tensor
            leaves[site] = Partial(tensor, np.zeros(len(tensor.values), int), 1)
        return leaves

    def _advanced(self, parts: dict[int, Partial]) -> dict[int, Partial]:
        """After every step whose operands are there."""
        path, parts = self.path, dict(parts)
        for number, (left, right, kept) in enumerate(path.merges, start=len(path.inputs)):
            if left in parts and right in parts:
                first, second = parts.pop(left), parts.pop(right)
                merged = Partial(
                    multiply(first.tensor, second.tensor, kept, path.closing_steps),
                    first.exponent + second.exponent,
                    first.unscaled + second.unscaled,
                )
                due = self.rescale and merged.unscaled >= _SITES_PER_RESCALE
                parts[number] = _rescaled(merged) if due else merged
        return parts

    def _settings(self, indices: list[str], number: Array | int) -> dict[str, Array | int]:
        settings: dict[str, Array | int] = {}
        for index in reversed(indices):
            number, settings[index] = divmod(number, self.path.sizes[index])
        return settings


def _rescaled(part: Partial) -> Partial:
    """By a power of two, which is exact."""
    if not part.unscaled:
        return part
    tensor = part.tensor.written_out()
    shift = binary_exponent(tensor.values)
    return Partial(tensor.scaled(power_of_two(-shift)), part.exponent + shift, 0)


def _added(first: tuple[Array, Array], second: tuple[Array, Array]) -> tuple[Array, Array]:
    return scaled_sum(*map(jnp.stack, zip(first, second, strict=True)))


def scaled_sum(values: Array, exponents: Array) -> tuple[Array, Array]:
    """Over the first axis, of rows with exponents. That of a row of zeros means nothing."""
    xp = namespace(values, exponents)
    top = xp.where(values.any(axis=-1), exponents, exponents.min(axis=0)).max(axis=0)
    return (values * power_of_two(exponents - top)[..., None]).sum(axis=0), top
