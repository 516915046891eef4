"""What the solution of a circuit has, and the parts of `ExactResult` that show it."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import NoReturn

import numpy as np

from qec_tn._util.arrays import Array, is_traced, primal
from qec_tn._util.errors import UnavailableError
from qec_tn.circuits.stim_circuit import Circuit
from qec_tn.results.error_budget import Blame, ErrorBudget, budget_of, slopes_by_line
from qec_tn.results.listings import Listing
from qec_tn.results.rules import Rule
from qec_tn.results.selection import Ledger, Selection
from qec_tn.results.solution import Solution
from qec_tn.results.summary import Summary
from qec_tn.symmetry.spaces import Syndrome, parse_syndrome

# A failure under so many floors has fewer than two digits that can be vouched for.
FEW_DIGITS = 100


class Detections(Solution):
    """A circuit prepares and measures its own state, so it has chances and no channels."""

    is_listed = False

    @property
    @abstractmethod
    def decoder_name(self) -> str: ...

    @abstractmethod
    def pattern_chances(self) -> Array: ...

    @abstractmethod
    def rates(self) -> tuple[Array, Array]:
        """How often each kept detector fires, and how often each observable flips."""

    @abstractmethod
    def blames(self) -> list[Blame]: ...

    def pattern_ledger(self, chances: Array, failures: Array) -> Ledger:
        """From the arrays by pattern."""
        listing, floor = Listing.of_all(self.code.detector_count), self.rounding_error()
        own = (chances, failures, self._no_channel, lambda _: (floor, floor))
        return Ledger(listing, *own, floors=lambda: floor)

    def selected(self, rule: Rule) -> Selection:
        found, floor = super().selected(rule), self.rounding_error()
        failure = primal(found.acceptance * found.infidelity)
        if is_traced(failure) or not (self.code.observables and failure < FEW_DIGITS * floor):
            return found
        doubt = (
            f"the chance of being accepted and failing, {failure:.1e}, is not far above the "
            f"rounding floor of this circuit, {floor:.1e}. Read the bounds."
        )
        return replace(found, doubts=(doubt,))

    def summary(self) -> Summary:
        title = f"{self.code.title}, {self.decoder_name} decoder"
        if not self.is_concrete:
            return Summary(title)
        firing, flips = self.rates()
        shown = zip(self.code.detectors, firing, strict=True)
        rows = [[f"detector {number}", f"{rate:.6e}"] for number, rate in shown]
        rows += [[f"observable {number}", f"{rate:.6e}"] for number, rate in enumerate(flips)]
        value = f"infidelity {float(self.infidelity):.12g}"
        notes = [value, f"rounding floor {self.rounding_error():.1e}"]
        notes += ["The circuit has no observable, so nothing can fail."] * (not len(flips))
        return Summary(title, [["output", "chance of a flip"], *rows] if rows else [], notes)

    def _no_channel(self, *_: object, **__: object) -> NoReturn:
        raise UnavailableError(
            "A circuit prepares and measures its own state, so its result has no logical channel, "
            "figure of one, or classes of syndromes. Read infidelity, pattern_chances() or "
            "error_budget(), or run a code."
        )

    average = conditional = mean = after_ideal_round = require_room_for_channel = _no_channel
    round_channel = _no_channel
    classes = class_index = totals = compressed_decoder = levels = _no_channel
    dimension = property(_no_channel)


def parse_pattern(pattern: Syndrome, circuit: Circuit) -> int:
    count = circuit.detector_count
    try:
        return parse_syndrome(pattern, count)
    except ValueError:
        raise ValueError(
            f"A pattern of this circuit is {count} bits, one for each kept detector, such as "
            f"{'0' * count!r}; got {pattern!r:.200}."
        ) from None


class CircuitParts:
    _solution: Solution
    _each: Callable[[str], Array]

    @property
    def firing_rates(self) -> Array:
        """For a `Circuit`, the chance that each of `circuit.detectors` fires."""
        return self._of_circuit("rates")[0]

    @property
    def observable_flips(self) -> Array:
        """For a `Circuit`, the chance that each observable is flipped, before any decoding."""
        return self._of_circuit("rates")[1]

    def pattern_chances(self) -> Array:
        """For a `Circuit`, the chance of each pattern of detectors with each of observables.

        Returns:
            An array with a row for each pattern of the kept detectors, and a column for each
            pattern of flipped observables. Both count in binary with the first bit on top, so the
            row of "0110" is `0b0110`. The errors of all entries add up to at most
            `rounding_error`.

        Examples:
            >>> import qec_tn as qec
            >>> circuit = qec.Circuit("X_ERROR(0.1) 0 \\n M 0 \\n DETECTOR rec[-1]")
            >>> qec.logical_noise(circuit, {}).pattern_chances().round(9).tolist()
            [[0.9], [0.1]]
        """
        return self._of_circuit("pattern_chances")

    def error_budget(self, by: str = "gate") -> ErrorBudget:
        """For a `Circuit`, what each source of noise adds to the failure. It costs one gradient.

        One place adds the amount by which the failure would fall if that place alone were
        noiseless, with the decoder unchanged. For a probability p that is p times the slope in p.
        A failure that needs two faults is charged to both, so the sum exceeds the failure.

        Args:
            by: Add up the places by "gate", "tag", "qubit" or "line". Noise on several qubits is
                shared evenly between them.

        Examples:
            >>> import qec_tn as qec
            >>> text = "X_ERROR(0.03) 0 \\n M(0.01) 0 \\n OBSERVABLE_INCLUDE(0) rec[-1]"
            >>> qec.logical_noise(qec.Circuit(text), {}).error_budget()
            error budget of a failure of 3.940000e-02
            gate             adds  share
            X_ERROR  2.940000e-02  75.8%
            M        9.400000e-03  24.2%
        """
        return budget_of(self._blames, by, self._solution)

    def probability_slopes(self) -> dict[int, np.ndarray]:
        """For a `Circuit`, the slope of the failure in each probability that its text holds.

        Returns:
            By the number of a line, one slope for each of its arguments. The line's probability
            moves for all of its targets, in every repetition.

        Examples:
            >>> import qec_tn as qec
            >>> text = "X_ERROR(0.03) 0 \\n M(0.01) 0 \\n OBSERVABLE_INCLUDE(0) rec[-1]"
            >>> qec.logical_noise(qec.Circuit(text), {}).probability_slopes()
            {1: array([0.98]), 2: array([0.94])}
        """
        return slopes_by_line(self._blames())

    def _detections(self) -> Detections:
        if not isinstance(self._solution, Detections):
            self._solution.lacks("detectors or error budget", "Run a Circuit.")
        return self._solution

    def _of_circuit(self, name: str) -> Array:
        self._detections()
        return self._each(name)

    def _blames(self) -> list[Blame]:
        if not self._detections().is_concrete:
            raise TypeError(
                "These slopes need one concrete result. Ask for them outside jax.jit, jax.grad and "
                "jax.vmap."
            )
        return self._detections().blames()
