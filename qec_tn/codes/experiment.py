"""What stands where a code does in a job, but brings its own course of events."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from qec_tn.codes.concatenated import AnyCode, Code


class Experiment(ABC):
    """Only an engine that lists its `kind` in `needs` is asked to run it.

    A subclass is hashable and registered as static with JAX.
    """

    @property
    def kind(self) -> str:
        """The feature that it gives a problem."""
        return type(self).__name__

    @property
    @abstractmethod
    def n(self) -> int:
        """The number of physical qubits."""

    @property
    @abstractmethod
    def k(self) -> int:
        """The number of logical qubits."""

    @property
    @abstractmethod
    def title(self) -> str:
        """Its name in a table or a plot."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a result's numbers."""
        return ()

    @property
    @abstractmethod
    def key(self) -> str:
        """All that its results depend on, for a checkpoint."""

    def singles(self) -> Mapping[str, "Experiment"]:
        """If it has a `shape`, one experiment for each entry, under what tells it from the rest."""
        return {}

    def code_decoded_by(self, decoder: object) -> Code | None:
        """The code for whose syndromes this decoder is a table, if it is one."""
        return None


Subject = AnyCode | Experiment
