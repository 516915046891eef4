"""The two sides u and v of a chi network, and its Hermitian symmetry.

Swapping all u with all v conjugates a term. So one index keeps only its settings with u <= v, those
with u = v at half weight, and the whole result is the folded one plus its adjoint. No terms of
unlike size are mixed, so no digit is lost.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from qec_tn._util.arrays import Array, namespace, pick
from qec_tn._util.caches import keep_last
from qec_tn.network.order.path import Path


@dataclass(frozen=True)
class Fold:
    """An index runs over its bits of u and then of v. In a `tied` one the two are the same.

    `side` counts the settings of u in the folded `index`.
    """

    tied: frozenset[str] = frozenset()
    index: str = ""
    side: int = 1

    @property
    def weights(self) -> np.ndarray:
        return np.where(np.equal(*np.triu_indices(self.side)), 0.5, 1.0)

    def applied(self, path: Path) -> Path:
        size = self.side * (self.side + 1) // 2
        return replace(path, sizes=path.sizes | {self.index: size}) if self.index else path

    def settings(self, path: Path, indices: str) -> tuple[np.ndarray, np.ndarray]:
        """The number of u and that of v, for each entry of a tensor."""
        kinds = [(index in self.tied, index == self.index, path.sizes[index]) for index in indices]
        return _settings(tuple(kinds))

    def halves(self, path: Path, site: int, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The codes of u and of v for each entry of a site, from those of one set of bits."""
        u, v = self.settings(path, path.inputs[site])
        return codes.take(u), codes.take(v)

    def factors(self, path: Path, site: int) -> np.ndarray | None:
        """For each entry of a site. The first site that has the index carries the weights."""
        if self.index not in set(path.inputs[site]):
            return None
        holders = (position for position, term in enumerate(path.inputs) if self.index in set(term))
        if site != next(holders, None):
            return None
        shape = [-1 if index == self.index else 1 for index in path.inputs[site]]
        return np.broadcast_to(self.weights.reshape(shape), path.site_shape(site)).ravel()

    def unfolded(self, path: Path, outputs: Array) -> Array:
        """A matrix over u and v for each row of flat outputs."""
        u, v = self.settings(path, path.output)
        positions = np.full((u.max() + 1,) * 2, len(u))
        positions[u, v] = np.arange(len(u))
        half = pick(namespace(outputs).pad(outputs, [(0, 0), (0, 1)]), (slice(None), positions))
        return half + half.conj().swapaxes(1, 2) if self.index else half


@keep_last(64)
def _settings(indices: tuple[tuple[bool, bool, int], ...]) -> tuple[np.ndarray, np.ndarray]:
    both = np.zeros((2, 1), np.int32)
    for is_tied, is_folded, size in indices:
        side = size if is_tied else math.isqrt(size * (1 + is_folded))
        if is_tied or is_folded:
            own = np.array(np.diag_indices(side) if is_tied else np.triu_indices(side), np.int32)
        else:
            own = np.indices([side] * 2, np.int32).reshape(2, -1)
        both = (side * both[:, :, None] + own[:, None]).reshape(2, -1)
    return both[0], both[1]


def best_fold(path: Path, tied: frozenset[str]) -> Fold:
    """On the index that takes part in the most work."""
    shares = dict.fromkeys(path.sizes, 0)
    involved = [
        *path.terms[: len(path.inputs)],
        *(path.terms[a] | path.terms[b] for a, b in path.steps),
    ]
    for indices, (_, operations) in zip(involved, path.work, strict=True):
        for index in indices:
            shares[index] += operations
    sides = {index: math.isqrt(size) for index, size in path.sizes.items() if index not in tied}
    index = max(sides, key=lambda i: shares[i] * (sides[i] - 1) // sides[i], default="")
    return Fold(tied, index, sides.get(index, 1))
