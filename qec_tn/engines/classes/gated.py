"""The channels of all syndromes when the best logical gate follows each Pauli recovery."""

from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import partial
from typing import NoReturn

import numpy as np

from qec_tn._util.arrays import Array, binned, on_host, primal, remembered
from qec_tn.channels import blocks
from qec_tn.channels.traits import Structure
from qec_tn.decoders import gates
from qec_tn.decoders.compressed import CompressedDecoder
from qec_tn.engines.classes.class_channels import ClassChannels
from qec_tn.network.run.feed import of_columns
from qec_tn.results.means import Metric, class_sum
from qec_tn.results.solution import Solution, pytree
from qec_tn.results.summary import Summary
from qec_tn.symmetry.spaces import Syndrome
from qec_tn.symmetry.views import LazySequence, SyndromeClass

# For the work on one block.
_ROW_BYTES = 4096
# From this relative size on, a summary states the rounding error.
_SHOWN = 1e-10


@pytree("job", "decoder")
class GatedChannels(ClassChannels):
    """Its `weights` are those after the gates, so the first is the best. They hold their slopes."""

    paulis: ClassChannels

    @staticmethod
    def after(paulis: ClassChannels) -> "GatedChannels":
        own = {each.name: getattr(paulis, each.name) for each in fields(paulis)}
        own.update(nudged=None, paulis=paulis)
        found = GatedChannels(**own)
        found.infidelity = paulis.orbits.counts @ found.weights()[:, 1:].sum(axis=1)
        return found

    @remembered
    def weights(self) -> Array:
        if self.paulis.nudged is None:
            return self._each(gates.weights_after, self._blocks())
        noise = (self.job.blocks, self._blocks(), self.tables, self.paulis.nudged)
        return on_host(gates.traced_weights(self.decoder.name, self.structure, *noise))

    @remembered
    def weight_errors(self) -> Array:
        found = primal(self._blocks())
        return self._each(gates.weight_errors, found, self.paulis.weight_errors())

    def choices(self, indices: np.ndarray, for_channels: bool = False) -> Array:
        return self.paulis.choices(indices, for_channels)

    def gate(self, syndrome: Syndrome) -> Array:
        orbits, one = self.orbits, np.array([self.orbits.space.index_of(syndrome)])
        frame = (orbits.labels[one], orbits.frames.cliffords[one], self.choices(one))
        found = gates.best_gates(self.decoder.name, self.structure, super()._member_blocks(*frame))
        return gates.gate_matrix(found[0])

    def summary_of(self, solution: Solution) -> Summary:
        title, rows, notes = super().summary_of(solution)
        if (
            solution.is_concrete
            and (error := solution.rounding_error()) > _SHOWN * solution.infidelity
        ):
            notes = [*notes, f"what the gates undo leaves a rounding error of up to {error:.0e}"]
        return Summary(title, rows, notes)

    def classes(self) -> Sequence[SyndromeClass]:
        return LazySequence(len(self.orbits.sizes), partial(_GatedClass, self))

    def compressed_decoder(self) -> CompressedDecoder:
        self.lacks("compressed decoder of logical gates", "Take decoder='optimal'.")

    def mean(self, metric: Metric, shares: Array | None = None) -> float:
        if self.decoder.splits_ties and shares is None:
            found, counts = self._each(gates.after_best, self._blocks()), self.orbits.counts
        else:
            labels, cliffords, groups = self.job.frame_groups
            bins = 4 * groups + self.choices(np.arange(len(groups)), for_channels=True)
            counts = binned(bins, shares, 4 * len(labels))
            group, choices = np.divmod(used := np.flatnonzero(counts), 4)
            found, counts = (
                self._member_blocks(labels[group], cliffords[group], choices),
                counts[used],
            )
        return class_sum(metric, self.structure, found, counts[:, None] * np.eye(4)[0], self.budget)

    def _member_blocks(self, labels: np.ndarray, cliffords: np.ndarray, choices: Array) -> Array:
        return self._each(gates.after_best, super()._member_blocks(labels, cliffords, choices))

    def _even_shares(self) -> Array:
        return np.tile(np.eye(4)[0], (len(self.orbits.sizes), 1))

    def _evenly_split_chi(self) -> Array:
        chis = self._each(gates.after_all_best, self._blocks())
        total = blocks.weighted_sum(Structure.GENERAL, self.orbits.counts, chis)
        return blocks.twirled_over(total, self.orbits.logical_group)

    def _each(self, function: Callable[..., Array], *columns: Array) -> Array:
        static = (self.decoder.name, self.structure)
        return on_host(of_columns(function, static, columns, _ROW_BYTES, self.budget))


class _GatedClass(SyndromeClass):
    def __init__(self, solution: GatedChannels, index: int) -> None:
        super().__init__(solution.orbits, index)
        self._solution = solution

    def relation(self, member: Syndrome) -> NoReturn:
        self.strict_classes()

    def strict_classes(self) -> NoReturn:
        # Equally good gates are not chosen alike in all frames.
        self._solution.lacks("relation between channels after logical gates", "Compare channels.")
