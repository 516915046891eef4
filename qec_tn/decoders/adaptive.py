"""The optimal decoder, as a `Decoder`."""

from dataclasses import dataclass

import numpy as np

from qec_tn._util.arrays import Array, binned
from qec_tn._util.budget import Budget
from qec_tn.decoders import ties
from qec_tn.decoders.protocol import Evidence, Matters
from qec_tn.symmetry.orbits import Orbits
from qec_tn.symmetry.spaces import Space


@dataclass(frozen=True)
class OptimalDecoder:
    space: Space
    budget: Budget
    # A decoder that adds logical gates starts from these recoveries.
    name: str = "optimal"
    adapts, fixed_classes = True, None

    @property
    def splits_ties(self) -> bool:
        return ties.splits_evenly(self.space.tableau)

    def tally(self, orbits: Orbits, shares: Array | None = None) -> Array:
        """One number for each class, since all members fail alike."""
        return orbits.counts if shares is None else binned(orbits.labels, shares, len(orbits.sizes))

    def choices(self, orbits: Orbits, indices: np.ndarray, tied: Evidence, used: Matters) -> Array:
        return ties.class_choices(orbits, tied(), indices, self.budget, used())

    def logical_classes(self, indices: np.ndarray, likeliest: Evidence) -> Array:
        return likeliest()

    def recovery(self, index: int, likeliest: Evidence) -> np.ndarray:
        return ties.lightest_error(self.space, index, int(likeliest()[0]), self.budget)

    def candidates(self, orbits: Orbits, tied: Evidence) -> tuple[np.ndarray, bool]:
        return np.asarray(tied()), True
