"""The channels of all syndromes, from those of one syndrome of each class."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial

import jax
import numpy as np

from qec_tn._util.arrays import (
    Array,
    Flag,
    Scalar,
    binned,
    is_traced,
    namespace,
    on_host,
    primal,
    remembered,
)
from qec_tn._util.shapes import Process
from qec_tn.algebra import pauli
from qec_tn.channels import blocks
from qec_tn.decoders import optimal
from qec_tn.decoders.compressed import CompressedDecoder, compress
from qec_tn.decoders.protocol import Decoder
from qec_tn.engines.classes.job import ClassJob, Job
from qec_tn.engines.classes.tail import unlisted_chance, unlisted_confusion
from qec_tn.network.run.rounding import error_per_term
from qec_tn.results.listings import Listing
from qec_tn.results.means import Metric, class_sum, evenly_split
from qec_tn.results.rules import Rule
from qec_tn.results.selection import Ledger, Pair, Selection
from qec_tn.results.solution import ClassTotals, Solution, pytree
from qec_tn.results.summary import Summary
from qec_tn.symmetry.orbits import Orbits
from qec_tn.symmetry.spaces import LightSyndromes, Syndrome
from qec_tn.symmetry.views import LazySequence, Relation, SyndromeClass, relation_of

_SLAB_ENTRIES = 1 << 22


@pytree("job", "decoder")
class ClassChannels(Solution):
    job: Job
    decoder: Decoder
    tables: Array
    # The tables just inside their range, if they are traced and the decoder adapts.
    nudged: Array | None
    # The representatives' blocks, if they have been contracted.
    found: Array | None

    @staticmethod
    def of(
        job: Job, infidelity: Array, decoder: Decoder, tables: Array, *more: Array | None
    ) -> "ClassChannels":
        common = (job.code, "classes", job.structure, job.budget, infidelity)
        return ClassChannels(*common, job, decoder, tables, *more)

    @property
    def orbits(self) -> Orbits:
        return self.job.orbits

    @property
    def is_partial(self) -> bool:
        return self.orbits.space.size < 2**self.code.tableau.checks

    def classes(self) -> Sequence[SyndromeClass]:
        return LazySequence(len(self.orbits.sizes), partial(DecodedClass, self))

    def class_index(self, syndrome: Syndrome) -> int:
        return self.orbits.labels[self.orbits.space.index_of(syndrome)]

    @remembered
    def average(self) -> Process:
        if self.decoder.splits_ties:
            return self._evenly_split_chi()
        return self.shared_chi(np.ones(self.orbits.space.size))

    def conditional(self, syndrome: Syndrome) -> Process:
        orbits, one = self.orbits, np.array([self.orbits.space.index_of(syndrome)])
        choices = self.choices(one, for_channels=True)
        member = self._member_blocks(orbits.labels[one], orbits.frames.cliffords[one], choices)
        return blocks.to_chi(self.structure, member)[0]

    def recovery(self, syndrome: Syndrome) -> str:
        index = self.orbits.space.index_of(syndrome)
        likeliest = partial(self.likeliest, np.array([index]))
        return pauli.spell(self.decoder.recovery(index, likeliest))

    def compressed_decoder(self) -> CompressedDecoder:
        def tied() -> Array:
            self.require_concrete(self.tables)
            return self._tied()

        return compress(self.code, self.orbits, self.decoder, tied, self.budget)

    def rounding_error(self) -> Scalar:
        return (self.weight_errors() * self._misses()).sum()

    def summary(self) -> Summary:
        return self.summary_of(self)

    def summary_of(self, solution: Solution) -> Summary:
        """Of a solution with these classes."""
        space = self.orbits.space
        if isinstance(space, LightSyndromes):
            return solution.class_summary(self.decoder.name, space.size, space.description)
        return solution.class_summary(self.decoder.name)

    def mean(self, metric: Metric, shares: Array | None = None) -> float:
        """Each syndrome counts with its share."""
        orbits, side = self.orbits, 4**self.code.k
        if self.decoder.splits_ties and shares is None:
            counts = evenly_split(orbits.sizes, self.weights())
        else:
            choices = self.choices(np.arange(orbits.space.size), for_channels=True)
            bins = orbits.labels * np.int64(side) + choices
            counts = binned(bins, shares, len(orbits.sizes) * side).reshape(-1, side)
        return class_sum(metric, self.structure, self._blocks(), counts, self.budget)

    def unlisted_chance(self) -> Scalar:
        """Above the chance of the syndromes that were left out."""
        space = self.orbits.space
        if not isinstance(space, LightSyndromes) or not self.is_partial:
            return 0.0
        least = self.orbits.sizes @ (self.weights() - self.weight_errors()).sum(axis=-1)
        if not self.job.is_product:
            return 1 + error_per_term(self.code.n) - least
        noise = (self.structure, primal(self.tables), self.job.slots)
        return unlisted_chance(*noise, space.max_weight, least)

    def unlisted_failure(self) -> Scalar:
        chance = self.unlisted_chance()
        if not (self.is_partial and self.decoder.adapts):
            return chance
        # The best of the 4^k logical corrections succeeds at least as often as a random one.
        failure = chance * (1 - 4.0**-self.code.k)
        if isinstance(self.job, ClassJob) and self.job.is_product:
            confusion = unlisted_confusion(self.job, primal(self.tables))
            return namespace(failure, confusion).minimum(failure, confusion)
        return failure

    @remembered
    def totals(self) -> ClassTotals:
        weights = self.weights()
        probabilities = self.orbits.sizes * weights.sum(axis=-1)
        return ClassTotals(probabilities, (weights * self._misses()).sum(axis=-1))

    def ledger(self) -> Ledger:
        """Syndromes share a label if they share a class and, under a fixed decoder, a choice."""
        labels, copies = self._failure_labels()

        def repeated(weights: Array) -> Array:
            return weights.sum(axis=-1).repeat(copies)

        def errors(mask: np.ndarray) -> Pair:
            own, counts = self.weight_errors(), ledger.counts(mask)
            return counts @ repeated(own), counts @ primal(self._failures(own))

        ledger = Ledger(
            Listing.of_space(self.orbits.space),
            repeated(self.weights()),
            self._failures(self.weights()),
            self.kept_chi,
            errors,
            labels,
            floors=lambda: repeated(self.weight_errors()),
            rest=self.unlisted_chance,
            unlisted=lambda: (self.unlisted_chance(), self.unlisted_failure()),
        )
        return ledger

    def selected(self, rule: Rule) -> Selection:
        return self.with_note(super().selected(rule))

    def with_note(self, found: Selection) -> Selection:
        note = "max_weight left syndromes out, so read the bounds"
        return replace(found, notes=(note,) * self.is_partial)

    def kept_chi(self, mask: np.ndarray, shares: Array | None = None) -> Array:
        """The sum of the masked syndromes' channels, or of all syndromes' `shares` of them."""
        indices = np.flatnonzero(mask)
        if shares is None and self.decoder.splits_ties:
            even = self._even_shares()[self.orbits.labels[indices]]
            return self.summed_chi(indices[:, None], np.arange(4**self.code.k), even)
        own = np.ones(len(indices)) if shares is None else shares[indices]
        return self.summed_chi(indices, self.choices(indices, for_channels=True), own)

    @remembered
    def weights(self) -> Array:
        if self.found is None:
            return on_host(self.job.weights(self.tables))
        return blocks.weights(self.structure, on_host(self.found))

    @remembered
    def weight_errors(self) -> Array:
        return self.job.weight_errors(self.tables, self.weights())

    def choices(self, indices: np.ndarray, for_channels: bool = False) -> Array:
        """Each syndrome's logical class, in the frame of its representative."""

        def used() -> Flag:
            """A channel of probability zero is the same after any recovery."""
            return self.weights().any(axis=-1) if for_channels else True

        return self.decoder.choices(self.orbits, indices, self._tied, used)

    def likeliest(self, indices: np.ndarray) -> np.ndarray:
        """The optimal decoder's logical classes, in the syndromes' own frames."""
        self.require_concrete(self.tables)
        with jax.ensure_compile_time_eval():
            return self.orbits.frames.push_forward(indices, self.choices(indices))

    def shared_chi(self, shares: Array) -> Array:
        """The sum of the conditional channels, each with its share."""
        indices = np.arange(len(shares))
        return self.summed_chi(indices, self.choices(indices, for_channels=True), shares)

    def summed_chi(self, indices: np.ndarray, choices: Array, shares: Array) -> Array:
        """Members that share a class, a Clifford and a choice are transformed once."""
        labels, cliffords, groups = self.job.frame_groups
        side = 4**self.code.k
        bins = (groups[indices] * side + choices).ravel()
        counts = binned(bins, shares.ravel(), len(labels) * side)
        terms = np.arange(len(counts)) if is_traced(counts) else np.flatnonzero(counts)
        counts = counts[terms]
        slab = max(1, _SLAB_ENTRIES // side**2)
        total = namespace(self._blocks()).zeros((side, side), dtype=complex)
        for start in range(0, len(terms), slab):
            group, choices = np.divmod(terms[start : start + slab], side)
            members = self._member_blocks(labels[group], cliffords[group], choices)
            own = counts[start : start + slab]
            total = total + blocks.weighted_sum(self.structure, own, members)
        return total

    def _misses(self) -> Array:
        return optimal.misses(self.decoder.tally(self.orbits), self.weights())

    def _failure_labels(self) -> tuple[np.ndarray, int]:
        """Of each syndrome in the ledger, and how many labels each class has."""
        if (fixed := self.decoder.fixed_classes) is None:
            return self.orbits.labels, 1
        side = 4**self.code.k
        return self.orbits.labels * np.int64(side) + self.orbits.frames.pull_back(
            slice(None), fixed
        ), side

    def _failures(self, weights: Array) -> Array:
        """What these weights add to the failure of one syndrome with each label of the ledger."""
        if self.decoder.fixed_classes is None:
            return (weights * (1 - self._even_shares())).sum(axis=-1)
        return (weights @ (1 - np.eye(weights.shape[-1]))).ravel()

    def _even_shares(self) -> Array:
        winners = self._winners()
        return winners / namespace(winners).maximum(winners.sum(axis=-1, keepdims=True), 1)

    def _winners(self) -> Array:
        weights = self.weights()
        if self.nudged is None or not is_traced(weights):
            return optimal.tied_for_best(weights)
        return on_host(
            optimal.winners_inside(self.job.weights, weights, self.tables, self.nudged, ())
        )

    @remembered
    def _blocks(self) -> Array:
        return on_host(self.job.blocks(self.tables) if self.found is None else self.found)

    @remembered
    def _tied(self) -> Array:
        return optimal.tied_for_best(self.weights(), self.weight_errors())

    def _member_blocks(self, labels: np.ndarray, cliffords: np.ndarray, choices: Array) -> Array:
        inverses = self.orbits.frames.inverse_tables[cliffords]
        return blocks.transformed(self.structure, self._blocks()[labels], choices, inverses)

    def _evenly_split_chi(self) -> Array:
        job, winners = self.job, self._winners()
        structure = blocks.passed_structure([self.structure])
        channels = blocks.as_noise(self.structure, self._blocks(), structure)
        total = optimal.corrected_sum(
            structure, channels[:, None], job.orbits.sizes, winners[:, None]
        )
        return blocks.twirled_over(total, job.orbits.logical_group)


class DecodedClass(SyndromeClass):
    """Its relations hold for the decoder's recoveries."""

    def __init__(self, solution: ClassChannels, index: int) -> None:
        super().__init__(solution.orbits, index)
        self._solution = solution

    def _shifts(self, syndromes: np.ndarray) -> np.ndarray:
        likeliest = partial(self._solution.likeliest, syndromes)
        chosen = self._solution.decoder.logical_classes(syndromes, likeliest)
        return chosen ^ self._orbits.frames.offsets[syndromes]

    def _strict_key(self, number: int, shift: int) -> Hashable:
        table, shift = self._orbits.frames.canonical(self._members, number, shift)
        return table.tobytes(), shift

    def _relation(self, syndrome: int) -> Relation:
        frames = self._orbits.frames
        shift, base = self._shifts(np.array([syndrome, self._members[0]])).tolist()
        table, shift = frames.canonical(self._members, frames.cliffords[syndrome], shift, base)
        return relation_of(table, shift, self._solution.recovery(self._space.text(syndrome)))
