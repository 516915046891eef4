"""What the exact results of a memory have in common."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qec_tn._util.arrays import Array, Scalar, absolute, power_of_two, primal
from qec_tn._util.shapes import Process
from qec_tn.channels.display import MAX_ROWS
from qec_tn.codes.memory import Memory
from qec_tn.decoders.compressed import CompressedDecoder
from qec_tn.engines.memory.filtering import Round, followed
from qec_tn.engines.memory.history_decoders import parse_history
from qec_tn.network.run.rounding import error_per_term
from qec_tn.results.means import Metric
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
        return parse_history(given, self.code.code.checks, self.code.counts)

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
