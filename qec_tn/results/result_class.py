"""A class of syndromes, as a result shows it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from qec_tn._util.arrays import Scalar
from qec_tn._util.budget import format_count
from qec_tn._util.errors import UnavailableError
from qec_tn.channels.channel import Channel
from qec_tn.results.deferred import DeferredChannel
from qec_tn.results.solution import ClassTotals, Solution
from qec_tn.symmetry.group import Symmetry
from qec_tn.symmetry.spaces import Syndrome
from qec_tn.symmetry.views import Relation

Value = TypeVar("Value")


class ResultClass:
    """Syndromes whose channels are equal up to a logical Clifford and a logical Pauli.

    Under noisy readout that holds once the channels are normalised.
    """

    def __init__(
        self,
        solution: Solution,
        totals: Callable[[], ClassTotals],
        conditional: Callable[..., Channel],
        index: int,
    ) -> None:
        self._solution, self._totals, self._conditional = solution, totals, conditional
        self._index, self._view = index, solution.classes()[index]

    @property
    def representative(self) -> str | int:
        """The member that was contracted."""
        return self._view.representative

    @property
    def size(self) -> int:
        """The number of members."""
        return self._view.size

    @property
    def members(self) -> Sequence[str] | Sequence[int]:
        """All of its syndromes. For a concatenated code, up to a million are listed."""
        return self._view.members

    @property
    def probability(self) -> Scalar:
        """The chance of any member, less what is left outside the code space."""
        return self._totals().probabilities[..., self._index][()]

    @property
    def infidelity(self) -> Scalar:
        """What all the members together add to the result's infidelity."""
        return self._totals().infidelities[..., self._index][()]

    @property
    def channel(self) -> Channel:
        """The representative's conditional channel."""
        read = partial(self._conditional, self.representative)
        is_deferred = self._solution.defers("channel")
        return DeferredChannel.of(lambda: read().chi) if is_deferred else read()

    def relation(self, member: Syndrome) -> Relation:
        """How the channel of a member follows from that of the representative.

        Args:
            member: A syndrome of this class.
        """
        return self._method("relation", "a stabilizer code")(member)

    def strict_classes(self) -> list[list[str]]:
        """The members, grouped so that symmetry makes the channels in each group equal."""
        return self._method("strict_classes", "a stabilizer code")()

    def symmetry(self, member: Syndrome) -> Symmetry:
        """Under soft decoding, a symmetry of the outermost code that leads to the member.

        It permutes the blocks, and its Cliffords are logical operations of those blocks.

        Args:
            member: A syndrome of this class.
        """
        return self._method("symmetry", "soft decoding")(member)

    def _method(self, name: str, needs: str) -> Callable[..., Value]:
        if not hasattr(self._view, name):
            raise UnavailableError(f"Only the classes of {needs} have {name}. Compare channels.")
        return getattr(self._view, name)

    def __repr__(self) -> str:
        return f"<class of {self.representative!r}, size {format_count(self.size)}>"
