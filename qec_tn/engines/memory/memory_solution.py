"""What the exact results of a memory have in common."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qec_tn._util.arrays import Array, Scalar, absolute, on_host, power_of_two, primal
from qec_tn._util.shapes import Process
from qec_tn.algebra import gf2
from qec_tn.channels.display import MAX_ROWS
from qec_tn.codes.memory import Memory
from qec_tn.decoders.compressed import CompressedDecoder
from qec_tn.engines.memory.filtering import Round, followed
from qec_tn.engines.memory.history_tree import (
    leaves_of,
    possible_histories,
    require_room_for_histories,
)
from qec_tn.engines.memory.packing import Packing
from qec_tn.network.run.rounding import error_per_term
from qec_tn.results.listings import Listing, parse_history
from qec_tn.results.means import Metric
from qec_tn.results.rules import Asked, Rule
from qec_tn.results.selection import Groups, Pair, Selection, clipped
from qec_tn.results.solution import ClassView, Solution
from qec_tn.results.summary import Summary
from qec_tn.symmetry.spaces import Syndrome

# Relative. It covers the products of many rounds, and where settling was taken to have ended.
_PRODUCT_ERROR = 1e-12


@dataclass(eq=False, repr=False)
class MemorySolution(Solution):
    """`chi` is the average channel, and `origin` says what it was summed from."""

    code: Memory
    decoder: str
    origin: str
    chi: Array

    def average(self) -> Process:
        return self.chi

    def mean(self, metric: Metric) -> float:
        self.lacks("mean over histories", "Use sample, or the figure of result.average.")

    def classes(self) -> Sequence[ClassView]:
        self.lacks("list of classes", "Count them with plan, or use conditional on a history.")

    def class_index(self, syndrome: Syndrome) -> int:
        return len(self.classes())

    def compressed_decoder(self) -> CompressedDecoder:
        self.lacks("compressed decoder", "Run the memory's code for one round.")

    def notes(self) -> list[str]:
        return []

    def summary(self) -> Summary:
        title = f"{self.code.title}, {self.decoder} decoder: {self.origin}"
        if not self.is_concrete:
            return Summary(title)
        if not self.shape:
            return Summary(title, notes=[f"infidelity {self.infidelity:.12g}", *self.notes()])
        pairs = zip(self.code.counts, self.infidelity, strict=True)
        rows = [[f"{count:,}", f"{value:.12g}"] for count, value in pairs]
        if len(rows) > MAX_ROWS + 1:
            rows[MAX_ROWS - 1 : -1] = [[f"{len(rows) - MAX_ROWS:,} more", "..."]]
        return Summary(title, [["rounds", "infidelity"], *rows], self.notes())

    def history(self, given: Syndrome) -> np.ndarray:
        return np.array([parse_history(given, self.code.code.checks, self.code.counts)])

    @abstractmethod
    def one_round(self) -> Round: ...

    @abstractmethod
    def last_shares(self, histories: np.ndarray, maps: Array) -> Array:
        """How often the last recovery has each logical class, given the maps before it."""

    def groups(self) -> Groups:
        if self.shape:
            self.lacks("curve for a list of rounds", "Run a Memory with a single number of rounds.")
        histories = possible_histories(self.one_round(), self.code.counts[0], self.budget)
        own, listing = self.one_round(), Listing.of_histories(histories, self.code.code.checks)
        maps, exponent, _ = leaves_of(own, histories, self.budget)
        weights = power_of_two(exponent) * own.packing.weights(maps)
        failures = (weights * (1 - self.last_shares(histories, maps))).sum(axis=-1)
        return Groups(
            weights.sum(axis=-1), failures, lambda at: listing.reports(np.flatnonzero(at))
        )

    def selected(self, rule: Rule) -> Selection:
        parts = [self.selected_after(rounds, rule) for rounds in self.code.counts]
        return Selection.stacked(parts, self.shape)

    def selected_after(self, rounds: int, rule: Rule) -> Selection:
        own, checks = self.one_round(), self.code.code.checks
        if isinstance(rule, Asked):
            histories = possible_histories(own, rounds, self.budget)
            listing = Listing.of_histories(
                histories, checks, (checks, rounds, own.table is None, len(histories))
            )
            histories = histories[rule.mask(listing, self.budget)]
        else:
            require_room_for_histories(own, rule.count(checks, rounds + 1), rounds, self.budget)
            histories = gf2.to_integers(rule.members(checks, self.budget, rounds + 1))
        if not len(histories):
            return self.scaled_selection(
                rounds, own.packing, np.zeros(own.packing.size), np.array(0), 1.0
            )
        maps, exponent, rest = leaves_of(own, histories, self.budget)
        by_class = self.last_shares(histories, maps).T @ maps
        total = own.packing.between(np.arange(own.packing.side), by_class).sum(axis=0)
        return self.scaled_selection(rounds, own.packing, total, exponent, rest)

    def scaled_selection(
        self, rounds: int, packing: Packing, total: Array, exponent: Array, rejection: Scalar
    ) -> Selection:
        """From the packed sum of the accepted channels, which is short of 2^exponent."""
        chance, failure = packing.trace(total), packing.failure(total)

        def errors() -> Pair:
            at = self.code.counts.index(rounds)
            scale = 1.0 if self.is_pauli else power_of_two(-exponent.clip(-900))
            slack, error = (
                scale * on_host(x).ravel()[at] for x in self.errors_of_part(chance, failure)
            )
            return slack, error

        found = Selection.of_sums(
            (chance, failure, 0.0), lambda: rejection, lambda: packing.chi(total), errors
        )
        return replace(found, acceptance=clipped(power_of_two(on_host(exponent)) * chance))

    def before_recovery(self, own: Round, history: np.ndarray) -> Array:
        """The packed map of one history."""
        _, exponents, maps = followed(own, history, self.budget)
        return maps * power_of_two(exponents)[:, None]

    def rounding_from(self, failure: Scalar, error: Scalar) -> Scalar:
        """From one round's failure and its error. A coherent part adds up in amplitude."""
        rounds, total = np.array(self.code.rounds, float), absolute(primal(self.infidelity))
        turning = error_per_term(self.code.n) * absolute(primal(failure)) ** 0.5 * total**0.5
        return _PRODUCT_ERROR * total + rounds * (error + turning * (not self.is_pauli))

    def rounding_in(self, own: Round) -> Scalar:
        """The terms of a weight add up to at most the number of sectors times its twirl."""
        twirl = own.twirl()
        failure = (twirl * (np.arange(own.packing.side) != twirl.argmax(axis=1)[:, None])).sum()
        terms = error_per_term(self.code.n) * own.sectors * (not self.is_pauli)
        return self.rounding_from(failure, terms * failure)
