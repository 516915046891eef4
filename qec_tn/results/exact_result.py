"""The result of `logical_noise`."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from operator import itemgetter, methodcaller
from typing import Self, TypeVar, cast

import jax
import numpy as np

from qec_tn._util.arrays import Array, Scalar, is_traced, on_host, remembered
from qec_tn._util.errors import UnavailableError
from qec_tn.channels import metrics
from qec_tn.channels.channel import Channel
from qec_tn.codes.experiment import Subject
from qec_tn.decoders.compressed import CompressedDecoder
from qec_tn.problem import Problem
from qec_tn.results.acceptance_curve import AcceptanceCurve, curve_of
from qec_tn.results.deferred import DeferredChannel, DeferredSequence
from qec_tn.results.detections import CircuitParts
from qec_tn.results.postselected_result import PostselectedResult, title_of
from qec_tn.results.result import Result
from qec_tn.results.result_class import ResultClass
from qec_tn.results.rules import Accept, rule_for
from qec_tn.results.solution import ClassTotals, Solution
from qec_tn.results.summary import Summarized, Summary
from qec_tn.symmetry.spaces import Syndrome
from qec_tn.symmetry.views import LazySequence

Value = TypeVar("Value")
History = Sequence[Syndrome]


@jax.tree_util.register_pytree_node_class
class ExactResult(CircuitParts, Summarized, Result):
    """The logical channel of every syndrome, and their sum. `logical_noise` returns it.

    Only `infidelity` is computed at once; the rest is computed when it is asked for. A result is a
    pytree, and one that comes out of `jax.vmap` has a leading axis on all of its numbers.

    Examples:
        >>> import qec_tn as qec
        >>> result = qec.logical_noise(qec.codes.three_qubit(), qec.noise.bit_flip(0.1))
        >>> print(f"{result.infidelity:.3f} {result.conditional('10').probability:.2f}")
        0.028 0.09
        >>> result.recovery("10")
        'XII'
    """

    def __init__(self, solution: Solution, problem: Problem | None = None) -> None:
        # The problem, which `save` needs, does not survive a JAX transformation.
        self._solution, self._problem = solution, problem

    def tree_flatten(self) -> tuple[tuple[Solution], None]:
        return (self._solution,), None

    @classmethod
    def tree_unflatten(cls, _: None, children: tuple[Solution]) -> Self:
        return cls(*children)

    @property
    def code(self) -> Subject:
        return self._solution.code

    @property
    def method(self) -> str:
        return self._solution.method

    @property
    def infidelity(self) -> Scalar:
        return on_host(self._solution.infidelity)[()]

    @property
    def bounds(self) -> tuple[Scalar, Scalar]:
        return self._each("bounds")

    @property
    def rounding_error(self) -> Scalar:
        """An estimate of the rounding error in `infidelity`. It can cost two more runs.

        For a `Circuit` it is a floor that does not shrink with the infidelity.
        """
        return self._each("rounding_error")

    @property
    def outside_code_space(self) -> Scalar:
        return self._each("outside")

    @property
    def average(self) -> Channel:
        return self._channel("average")

    def conditional(self, syndrome: Syndrome | History) -> Channel:
        """The channel U' R' N U of one syndrome with its recovery R. It is not normalised.

        Args:
            syndrome: A string such as `"0101"`, or a sequence of bits. Under noisy readout it is
                the reported one. For a `GeneralCode` it is the number of an outcome. For a
                `Memory` it is a history: a list of `rounds + 1` syndromes.

        Returns:
            A channel whose `probability` is the chance of that syndrome.
        """
        return self._channel("conditional", cast(Syndrome, syndrome))

    def recovery(self, syndrome: Syndrome | History) -> str:
        """The Pauli string, on the physical qubits, that the decoder applies for a syndrome.

        Args:
            syndrome: Such as "0101", with one bit for each stabilizer. For a `Memory` that is
                corrected at the end, a history. For a `Circuit` it is a pattern of the kept
                detectors, and the answer has a bit for each observable that is taken as flipped.
        """
        return self._solution.recovery(cast(Syndrome, syndrome))

    def logical_gate(self, syndrome: Syndrome) -> Array:
        """The matrix that 'clifford' or 'unitary' applies after the recovery, up to a phase.

        It acts on the logical qubit. For any other decoder it is the identity.

        Args:
            syndrome: Such as "0101", with one bit for each stabilizer.
        """
        return self._each("gate", syndrome)

    def postselected(self, accept: Accept) -> PostselectedResult:
        """The logical noise of the runs whose reported syndrome is accepted, and their chance.

        It works under `jax.grad`, `jax.jit` and `jax.vmap`.

        Args:
            accept: 'trivial' keeps the runs in which no check or detector fires, and 'weight<=2'
                those in which at most two do. For a `Memory` that holds for each round. Or give a
                list of syndromes, or a function from a syndrome such as '0101' to True or False.
                A `Memory` has histories in their place, which a function gets as tuples of
                strings, and a `GeneralCode` has the numbers of its outcomes.
        """
        kept = PostselectedResult(self._solution, rule_for(accept, self.code))
        for doubt in kept.doubts:
            warnings.warn(f"Do not trust these figures: {doubt}", stacklevel=2)
        return kept

    def acceptance_curve(self) -> AcceptanceCurve:
        """The infidelity at every acceptance, when the worst syndromes are dropped first."""
        if not self._solution.is_concrete:
            raise TypeError(
                "The order of the syndromes depends on the noise, so the curve needs one concrete "
                "result. Under jax.jit, jax.grad or jax.vmap, use postselected on a fixed list."
            )
        return curve_of(title_of(self.code), self._solution.groups())

    @property
    def recovery_kraus(self) -> Array:
        """With `decoder="sdp"`, the Kraus operators R of the recovery, along the first axis.

        Each maps the physical space to the logical one, and the sum of R† R is the identity.

        Examples:
            >>> import qec_tn as qec
            >>> damping = qec.noise.amplitude_damping(0.1)
            >>> best = qec.logical_noise(qec.codes.leung(), damping, decoder="sdp")
            >>> best.recovery_kraus.shape[1:]
            (2, 16)
        """
        return self._each("recovery_kraus")

    def compressed_decoder(self) -> CompressedDecoder:
        """A decoder that gives `recovery` from the representatives' recoveries and the group."""
        return self._solution.compressed_decoder()

    @property
    def after_ideal_round(self) -> Channel:
        """The trace-preserving channel after one more, perfect, round of the same decoder.

        Under noisy readout it costs 4^(n - k) steps. Under perfect readout it is `average`.
        """
        return self._channel("after_ideal_round")

    @property
    def round_channel(self) -> Channel:
        """For a `Memory` corrected each round, the channel of one more round in the long run."""
        return self._channel("round_channel")

    @property
    def error_per_round(self) -> Scalar:
        """The infidelity of `round_channel`. Its coherent part adds up faster than linearly."""
        return self.round_channel.infidelity

    @property
    def levels(self) -> tuple[Channel, ...]:
        """Under `LevelByLevel`, the average channel that leaves each level, innermost first.

        If the noise was a list, each but the last is a batch with one channel for each block.
        """
        return self._solution.levels() if self._solution.is_concrete else self._each("levels")

    @property
    def classes(self) -> Sequence[ResultClass]:
        """The classes of syndromes. One member of each was contracted."""

        def listed() -> Sequence[ResultClass]:
            parts = (self._solution, self._totals, self.conditional)
            return LazySequence(len(self._solution.classes()), partial(ResultClass, *parts))

        return DeferredSequence(listed) if self._solution.defers("classes") else listed()

    def class_of(self, syndrome: Syndrome) -> ResultClass:
        """The class that holds a syndrome.

        Args:
            syndrome: Such as "0101", with one bit for each stabilizer.
        """
        return self.classes[self._solution.class_index(syndrome)]

    @property
    def mean_average_gate_infidelity(self) -> Scalar:
        """The mean over syndromes, which is that of `average`, plus `outside_code_space`."""
        self._require_all_syndromes()
        outside = self.outside_code_space
        return metrics.gate_infidelity(self.infidelity, self._solution.dimension, outside)

    @property
    def mean_unitarity(self) -> Scalar:
        """The mean over syndromes of the normalised channels' unitarity.

        What is left outside the code space counts as 0.
        """
        return self._mean(methodcaller("unitarity"))

    def mean_diamond_distance(self) -> Scalar:
        """The mean over syndromes of the normalised channels' diamond distance from the identity.

        Coherent errors of different syndromes can cancel in `average`, and here they cannot. What
        is left outside the code space counts as 1.
        """
        if self._solution.is_pauli:
            self._require_all_syndromes()
            return self.infidelity  # The two are equal for each syndrome.
        return self._mean(methodcaller("mean", metrics.diamond_distance)) + self.outside_code_space

    def _mean(self, mean_of: Callable[[Solution], float]) -> Scalar:
        self._require_all_syndromes()
        if is_traced(*jax.tree.leaves(self)):
            raise TypeError(
                "This mean over syndromes needs concrete noise, so it cannot run under jax.jit, "
                "jax.grad or jax.vmap. Return the result from the transformation and ask for it "
                "then."
            )
        solution, shape = self._solution, self._solution.batch
        if not shape:
            return np.float64(mean_of(solution))
        singles = (jax.tree.map(itemgetter(index), solution) for index in np.ndindex(shape))
        return np.reshape(list(map(mean_of, singles)), shape)

    def _require_all_syndromes(self) -> None:
        if self._solution.is_partial:
            raise UnavailableError(
                "A mean over syndromes needs all of them, and max_weight left some out. Run "
                "without max_weight, or use sample, whose means have standard errors."
            )

    def _each(self, name: str, *arguments: Syndrome) -> Value:  # type: ignore[type-var]
        """Calls a method of the solution, for each point of a batch."""
        call: Callable[[Solution], Value] = methodcaller(name, *arguments)
        for _ in self._solution.batch:
            call = jax.vmap(call)
        return jax.tree.map(lambda leaf: on_host(leaf)[()], call(self._solution))

    def _channel(self, name: str, *arguments: Syndrome) -> Channel:
        self._solution.require_room_for_channel()
        if self._solution.defers(name):
            return DeferredChannel.of(partial(self._each, name))
        return self._solution.as_channel(self._each(name, *arguments))

    @remembered
    def _totals(self) -> ClassTotals:
        return self._each("totals")

    def _summary(self) -> Summary:
        summary = self._solution.summary()
        if self._solution.is_concrete:
            return summary
        return Summary(summary.title, notes=[*summary.notes, f"infidelity {self.infidelity}"])


def parts_of_result(result: ExactResult) -> tuple[Solution, Problem | None]:
    """For saving and reporting, which users' attributes do not cover."""
    return result._solution, result._problem  # noqa: SLF001 (the one door into a result)


def class_totals(result: ExactResult) -> ClassTotals:
    """Far quicker than visiting a million classes."""
    return result._totals()  # noqa: SLF001 (the one door to what a result remembers)
