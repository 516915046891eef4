"""What every result has."""

from abc import ABC, abstractmethod

from qec_tn._util.arrays import Scalar
from qec_tn.channels.channel import Channel
from qec_tn.codes.experiment import Subject


class Result(ABC):
    """The logical noise of a code: an `ExactResult` or a `SampledResult`.

    Results of one type have the same attributes, whichever method made them. One that the method
    cannot give raises an error, which says why and what would give it.
    """

    @property
    @abstractmethod
    def code(self) -> Subject:
        """The code that was run."""

    @property
    @abstractmethod
    def method(self) -> str:
        """How it was computed, such as `"classes"`. For a sampled result it names the decoder."""

    @property
    @abstractmethod
    def infidelity(self) -> Scalar:
        """The process infidelity of the average channel, plus `outside_code_space`.

        It is summed from the error terms of chi, so it keeps its digits however small it is.
        """

    @property
    @abstractmethod
    def bounds(self) -> tuple[Scalar, Scalar]:
        """A number below the true infidelity and one above it.

        They allow for rounding, and for the syndromes that `max_weight` or sampling left out.
        """

    @property
    @abstractmethod
    def average(self) -> Channel:
        """The logical channel when the syndrome is forgotten: the sum of the conditional ones."""

    @property
    @abstractmethod
    def outside_code_space(self) -> Scalar:
        """The chance that correction leaves the state outside the code space.

        It is zero unless the readout is noisy, or a `GeneralCode` has incomplete recoveries. The
        logical input is maximally mixed.
        """

    @property
    def leakage(self) -> Scalar:
        """Another name for `outside_code_space`. It is not leakage out of a qubit's two levels."""
        return self.outside_code_space
