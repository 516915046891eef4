"""Syndromes of general noise from their true distribution, as far as a bond can follow it."""

from collections import defaultdict
from functools import cached_property

import numpy as np

from qec_tn._util.arrays import Array
from qec_tn.algebra import gf2
from qec_tn.channels import forms
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.engines.sampled.keys import point_slabs
from qec_tn.network.planar.cell_tensors import Form, Network, network_of, real_if_possible
from qec_tn.network.planar.drawing import draw_outcomes
from qec_tn.network.planar.in_rows import Runner, sweeps_cost
from qec_tn.network.planar.layouts import layout_of
from qec_tn.noise.model import NoiseModel
from qec_tn.symmetry.spaces import packed


class TruncatedSource:
    """It remembers the chance that each syndrome had, so that weights can undo any difference."""

    def __init__(self, code: StabilizerCode, model: NoiseModel, bond: int, runner: Runner) -> None:
        self._layout, self._model, self._bond, self._runner = layout_of(code), model, bond, runner
        # An entangled boundary is cut the least where it is shortest.
        self._lattice = min(self._layout.lattices, key=lambda each: each.kinds.shape[1])
        self._cost = sweeps_cost(self._lattice, Form.TRANSFER, (bond, bond))
        self.operations, self.bytes_each = self._cost
        self._log_chances: dict[bytes, list[float]] = defaultdict(list)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Packed syndromes."""
        slabs = point_slabs(rng, (count, self._lattice.kinds.size))
        return np.concatenate(list(map(self._drawn, slabs)))

    def log_chances(self, keys: np.ndarray) -> np.ndarray:
        """NaN for a syndrome that was not drawn. If one came in several ways, the harmonic mean."""
        own = (self._log_chances.get(key.tobytes(), [np.nan]) for key in keys)
        with np.errstate(invalid="ignore"):
            return np.array([np.log(len(x)) - np.logaddexp.reduce(np.negative(x)) for x in own])

    @cached_property
    def _values(self) -> tuple[Network, Array]:
        model, phases = self._model, self._lattice.phases
        ptms = forms.chi_to_ptm(np.array([each.chi for each in model.channels]))[list(model.slots)]
        weights = real_if_possible((ptms * phases[:, :, None] * phases[:, None]).reshape(-1, 16))
        return network_of(self._lattice, Form.TRANSFER), weights

    def _drawn(self, points: np.ndarray) -> np.ndarray:
        lattice, values = self._lattice, self._values
        rows = self._runner(draw_outcomes, (self._bond,), values, points, self._cost, "Drawing")
        keys = packed(
            gf2.matmul(lattice.outcomes(rows[:, 1:].astype(np.uint8)), self._layout.to_syndrome)
        )
        for key, log in zip(
            keys, rows[:, 0] - np.log(2) * len(self._layout.to_syndrome), strict=True
        ):
            self._log_chances[key.tobytes()].append(log)
        return keys
