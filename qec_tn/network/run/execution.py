"""Running a path: in slices where it has them, and rescaled where values could underflow."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from qec_tn._util.arrays import Array, binary_exponent, is_traced, power_of_two
from qec_tn._util.disk_cache import programs
from qec_tn.network.order.path import Path
from qec_tn.network.run.tensors import PART, Tensor, multiply

# Below this, splitting the sites into real and imaginary parts costs more than it gains.
_MIN_SPLIT_OPERATIONS = 2**16
# Even at an error rate of 1e-30, a product over twice this many sites is still a normal float.
_SITES_PER_RESCALE = 5


class Partial(NamedTuple):
    """A part of the network: tensor * 2^exponent. `unscaled` counts sites since a rescaling."""

    tensor: Tensor
    exponent: Array
    unscaled: int


Parts = dict[int, Partial]
Settings = dict[str, Array | int]
Share = tuple[Array | int, int]


@dataclass(frozen=True)
class Execution:
    path: Path
    rescale: bool = False

    def begin(self, sites: Mapping[int, Array | Tensor]) -> dict[int, Partial]:
        """Merge all that depends on these sites alone, so that a batch does so just once."""
        parts = self._leaves(sites)
        return parts if self.path.sliced else self._advanced(parts, None, {})

    def finish(
        self,
        sites: Mapping[int, Array | Tensor],
        begun: Mapping[int, Partial] | None = None,
        output_slice: Array | int = 0,
        share: Share = (0, 1),
    ) -> tuple[Array, Array]:
        """The flat output of each row, or one slice of it, and its binary exponent.

        With a `share` (i, n), the last loop takes only every nth of its slices, from slice i on.
        """
        programs.expect(self.path)
        path, parts = self.path, {**(begun or {}), **self._leaves(sites)}
        settings = self._settings(path.output[: len(path.outer)], output_slice)
        (root,) = self._advanced(parts, None, settings, share).values()
        root = root._replace(tensor=root.tensor if path.steps else root.tensor.at(settings))
        root = _rescaled(root) if self.rescale else root
        return root.tensor.result(path.output[len(path.outer) :]), root.exponent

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

    def _advanced(
        self, parts: Parts, loop: int | None, settings: Settings, share: Share = (0, 1)
    ) -> Parts:
        """After every step of a loop's body whose operands are there."""
        path, parts = self.path, dict(parts)
        for node in path.body(loop):
            if node in path.loops:
                own = share if node == max(path.loops) else (0, 1)
                sites = set(path.work[node][0])
                below = {
                    key: parts.pop(key) for key in list(parts) if path.work[key][0][0] in sites
                }
                parts[node] = self._gathered(node, below, settings, own)
            elif parts.keys() >= set(path.steps[node - len(path.inputs)]):
                parts[node] = self._merged(node, parts, settings)
        return parts

    def _merged(self, node: int, parts: Parts, settings: Settings) -> Partial:
        """It takes the operands out of `parts`."""
        left, right, kept = self.path.merges[node - len(self.path.inputs)]
        first, second = parts.pop(left), parts.pop(right)
        operands = first.tensor.at(settings), second.tensor.at(settings)
        merged = Partial(
            multiply(*operands, kept, self.path.closing_steps),
            first.exponent + second.exponent,
            first.unscaled + second.unscaled,
        )
        return (
            _rescaled(merged) if self.rescale and merged.unscaled >= _SITES_PER_RESCALE else merged
        )

    def _gathered(self, node: int, parts: Parts, settings: Settings, share: Share) -> Partial:
        """The sum of a loop's slices. An open index that is sliced comes back, in front."""
        path, (first, stride) = self.path, share
        indices, rest = path.loops[node], "".join(sorted(path.terms[node]))
        opened, count = "".join(i for i in indices if i in path.output), path.entries(indices)

        @jax.checkpoint
        def of_slice(number: Array) -> tuple[Array, Array]:
            own = settings | self._settings(indices, number % count)
            part = self._merged(node, self._advanced(parts, node, own), own)
            part = _rescaled(part) if self.rescale else part
            place = jnp.ravel_multi_index([own[i] for i in opened], path.shape(opened), "clip")
            is_here = (np.arange(path.entries(opened)) == place) & (number < count)
            values = part.tensor.result(rest)[:, None] * is_here[:, None]
            return values.reshape(len(values), -1), part.exponent

        tensors = [part.tensor for part in parts.values()]
        rows = max(len(tensor.values) for tensor in tensors)
        is_split = PART in tensors[0].indices
        dtype = complex if is_split else jnp.result_type(*(tensor.values for tensor in tensors))
        zeros = jnp.zeros((rows, path.entries(opened + rest)), dtype), jnp.zeros(rows, int)
        numbers = first + jnp.arange(0, count, stride)
        values, exponent = jax.lax.scan(
            lambda x, i: (added_rows(x, of_slice(i)), None), zeros, numbers
        )[0]
        tensor = Tensor(values, opened + rest, path.sizes)
        return Partial(tensor.in_parts() if is_split else tensor, exponent, 1)

    def _settings(self, indices: str, number: Array | int) -> Settings:
        settings: Settings = {}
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


def added_rows(first: tuple[Array, Array], second: tuple[Array, Array]) -> tuple[Array, Array]:
    """The exponent of a row of zeros means nothing, so the other term's is kept."""
    (a, of_a), (b, of_b) = first, second
    exponent = jnp.where(a.any(-1), jnp.where(b.any(-1), jnp.maximum(of_a, of_b), of_a), of_b)
    scales = [power_of_two(own - exponent)[..., None] for own in (of_a, of_b)]
    return a * scales[0] + b * scales[1], exponent
