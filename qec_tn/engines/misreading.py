"""Noisy readout, on top of the channels of perfect readout.

The recovery for a misread syndrome leaves the state outside the code space. So the map of a
reported syndrome is its ideal one, times the chance that it is read correctly. Those chances need
not be symmetric, so they are summed member by member, while the channels still come from the
classes.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np

from qec_tn._util.arrays import Array, Scalar, binned, namespace, on_host, primal, remembered
from qec_tn._util.errors import UnavailableError
from qec_tn._util.shapes import Process
from qec_tn.decoders import optimal
from qec_tn.decoders.compressed import CompressedDecoder
from qec_tn.engines.classes.class_channels import ClassChannels
from qec_tn.engines.classes.gated import GatedChannels
from qec_tn.engines.classes.per_class import Classes
from qec_tn.engines.misreports import misreports, spread
from qec_tn.network.run.rounding import error_per_term
from qec_tn.problem import Problem
from qec_tn.results.means import Metric
from qec_tn.results.rules import Rule
from qec_tn.results.selection import Ledger, Pair, Selection
from qec_tn.results.solution import PENDING, ClassTotals, ClassView, Solution, pytree
from qec_tn.results.summary import Summary
from qec_tn.symmetry.spaces import Syndrome

_PAIRS_AT_ONCE = 1 << 20


class NoisyReadout(Classes):
    needs = ("readout",)

    def run(self, problem: Problem) -> Solution:
        ideal = self.channels(problem)
        common = (ideal.code, self.name, ideal.structure, ideal.budget)
        pending = ReadoutChannels(*common, PENDING, ideal, cast(Array, problem.confusion))
        (tally, _, lost), weights = pending.tallies(), ideal.weights()
        if ideal.nudged is None:
            failures = (weights * optimal.misses(tally, weights)).sum()
        else:
            inside = (ideal.tables, ideal.nudged, ())
            failures = optimal.infidelity(ideal.job.weights, weights, tally, *inside)
        return replace(pending, infidelity=failures + lost @ weights.sum(axis=-1))


@pytree()
class ReadoutChannels(Solution):
    ideal: ClassChannels
    confusion: Array

    @property
    def is_partial(self) -> bool:
        return self.ideal.is_partial

    def classes(self) -> Sequence[ClassView]:
        return self.ideal.classes()

    def class_index(self, syndrome: Syndrome) -> int:
        return self.ideal.class_index(syndrome)

    def recovery(self, syndrome: Syndrome) -> str:
        return self.ideal.recovery(syndrome)

    def gate(self, syndrome: Syndrome) -> Array:
        return self.ideal.gate(syndrome)

    def compressed_decoder(self) -> CompressedDecoder:
        return self.ideal.compressed_decoder()

    def outside(self) -> Scalar:
        return self.tallies()[2] @ self.ideal.weights().sum(axis=-1)

    @remembered
    def average(self) -> Process:
        return self.ideal.shared_chi(self._chances()[0])

    def conditional(self, syndrome: Syndrome) -> Process:
        space = self.ideal.orbits.space
        bits = space.bits(np.array([space.index_of(syndrome)]))[0]
        chance = self.confusion[np.arange(len(bits)), bits, bits].prod()
        return chance * self.ideal.conditional(syndrome)

    @remembered
    def after_ideal_round(self) -> Array:
        if isinstance(self.ideal, GatedChannels):
            self.lacks(
                "next round, since a logical gate is not defined outside the code space",
                "Take decoder='optimal'.",
            )
        if self.is_partial:
            raise UnavailableError(
                "A misreading can report any syndrome, so the next round needs them all. Leave out "
                "max_weight."
            )
        pairs = 4**self.code.tableau.checks
        self.budget.require_operations(4 * pairs, "Summing over true and reported syndromes")
        orbits, side = self.ideal.orbits, 4**self.code.k
        indices = np.arange(orbits.space.size)[:, None]
        own = orbits.frames.push_forward(indices, np.arange(side))
        choices = self.ideal.choices(indices[:, 0])
        logical = namespace(choices).take_along_axis(own, choices[:, None], axis=1)[:, 0]
        chances = on_host(_correction_chances(self.confusion, logical, side))
        return self.ideal.summed_chi(indices, np.arange(side), chances[indices, own])

    def rounding_error(self) -> Scalar:
        tally, _, lost = map(primal, self.tallies())
        counts = optimal.misses(tally, self.ideal.weights()) + lost[:, None]
        return (self.ideal.weight_errors() * counts).sum()

    def unlisted_failure(self) -> Scalar:
        chance, wrong = self.ideal.unlisted_chance(), primal(self.confusion)[:, [0, 1], [1, 0]]
        either = self.ideal.unlisted_failure() + chance * wrong.max(axis=1).sum()
        return namespace(chance, either).minimum(chance, either)

    def summary(self) -> Summary:
        title, rows, notes = self.ideal.summary_of(self)
        if not self.is_concrete:
            return Summary(title)
        return Summary(
            title, rows, [*notes, f"of which left outside the code space {self.outside()}"]
        )

    def mean(self, metric: Metric) -> float:
        return self.ideal.mean(metric, self._chances()[0])

    @remembered
    def totals(self) -> ClassTotals:
        (tally, kept, lost), weights = self.tallies(), self.ideal.weights()
        chances, failing = weights.sum(axis=-1), weights * optimal.misses(tally, weights)
        return ClassTotals(kept * chances, failing.sum(axis=-1) + lost * chances)

    def ledger(self) -> Ledger:
        """By reported syndrome. Whatever was misread as it is left outside the code space."""
        if self.is_partial:
            self.lacks("curve with both readout and max_weight", "Leave out max_weight.")
        ideal, kept = self.ideal.ledger(), self._chances()[0]
        right, wrong = spread(ideal.chances[ideal.labels], self.confusion)
        failures = kept * ideal.failures[ideal.labels] + wrong

        def floors() -> tuple[Array, Array]:
            return spread(on_host(ideal.floors())[ideal.labels], primal(self.confusion))

        def errors(mask: np.ndarray) -> Pair:
            misread, (chance, failure) = floors()[1] @ mask, ideal.errors(mask)
            return chance + misread, failure + misread

        chi = partial(self.ideal.kept_chi, shares=kept)
        own = (ideal.listing, right + wrong, failures, chi, errors)
        return Ledger(*own, outside=wrong, floors=lambda: sum(floors()))

    def selected(self, rule: Rule) -> Selection:
        """With `max_weight`, the listed true syndromes can be reported as any others."""
        if not self.is_partial:
            return super().selected(rule)
        ideal, space = self.ideal.ledger(), self.ideal.orbits.space
        mask, kept = rule.mask(ideal.listing, self.budget), self._chances()[0]
        into, away = misreports(
            rule, space.bits(np.arange(space.size)), self.confusion, self.budget
        )
        chances, failures = ideal.chances[ideal.labels], ideal.failures[ideal.labels]
        outside = chances @ into

        def errors() -> Pair:
            misread = on_host(ideal.floors())[ideal.labels] @ primal(into)
            misread += error_per_term(self.code.n) * primal(outside)
            chance, failure = ideal.errors(mask)
            return chance + misread, failure + misread

        def unlisted() -> Pair:
            """If all that is accepted is listed, the rest must be misread to be accepted."""
            chance, wrong = self.ideal.unlisted_chance(), primal(self.confusion)[:, [0, 1], [1, 0]]
            if not rule.is_within(ideal.listing, mask):
                return chance, self.unlisted_failure()
            misread = chance * wrong.max(axis=1).sum().clip(max=1)
            return misread, misread

        found = Selection.of_sums(
            (chances @ (mask * kept) + outside, failures @ (mask * kept) + outside, outside),
            lambda: chances @ (~mask * kept + away) + ideal.rest(),
            partial(self.ideal.kept_chi, mask, kept),
            errors,
            unlisted,
        )
        return self.ideal.with_note(found)

    def tallies(self) -> tuple[Array, Array, Array]:
        """The decoder's tally of right readings, and each class's right and wrong readings."""
        orbits, chances = self.ideal.orbits, self._chances()
        kept, lost = (binned(orbits.labels, each, len(orbits.sizes)) for each in chances)
        return self.ideal.decoder.tally(orbits, chances[0]), kept, lost

    def _chances(self) -> tuple[Array, Array]:
        """For each syndrome, of being read right and of being misread. Neither is a difference."""
        space, kept, lost = self.ideal.orbits.space, np.ones(1), np.zeros(1)
        bits = space.bits(np.arange(space.size)) if self.is_partial else None
        for check, own in enumerate(on_host(self.confusion)):
            right, wrong = own.diagonal(), own[:, ::-1].diagonal()
            if bits is None:  # Each check doubles the list.
                kept, lost = kept[:, None], lost[:, None]
            else:
                right, wrong = right[bits[:, check]], wrong[bits[:, check]]
            kept, lost = (kept * right).ravel(), (lost + kept * wrong).ravel()
        return kept, lost


@partial(jax.jit, static_argnums=2)
def _correction_chances(confusion: Array, logical: Array, side: int) -> Array:
    """By true syndrome j, the chance that R(reported) R(j ^ reported) has each logical class."""
    reported = jnp.arange(len(logical))

    def of_true(true: Array) -> Array:
        chances = jnp.ones(1)
        for position in range(len(confusion)):
            bit = true >> len(confusion) - 1 - position & 1
            chances = (chances[:, None] * confusion[position, bit]).ravel()
        return binned((logical ^ logical[true ^ reported]).astype(int), chances, side)

    size = max(1, _PAIRS_AT_ONCE // len(logical))
    return jax.lax.map(jax.checkpoint(of_true), reported, batch_size=size)
