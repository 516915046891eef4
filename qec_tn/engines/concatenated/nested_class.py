"""What users see of a class of syndromes of a concatenated code."""

from collections.abc import Callable

import numpy as np

from qec_tn._util.budget import TooLargeError, format_count
from qec_tn.algebra import clifford, pauli
from qec_tn.symmetry.group import Symmetry
from qec_tn.symmetry.nested.upper import UpperClasses
from qec_tn.symmetry.orbits import simplest_frame
from qec_tn.symmetry.spaces import Syndrome, parse_syndrome, syndrome_text
from qec_tn.symmetry.views import Relation, relation_of

MAX_LISTED_MEMBERS = 10**6


class NestedClass:
    """Syndromes whose channels are equal up to a logical operation."""

    def __init__(
        self, classes: UpperClasses, decode: Callable[[int], tuple[int, np.ndarray]], index: int
    ) -> None:
        """`decode` gives the logical class and the Paulis of a syndrome's recovery."""
        self._classes, self._decode, self._index = classes, decode, index

    @property
    def representative(self) -> str:
        return self._text(self._classes.representative(self._index))

    @property
    def size(self) -> int:
        return self._classes.size(self._index)

    @property
    def members(self) -> list[str]:
        if self.size > MAX_LISTED_MEMBERS:
            raise TooLargeError(
                f"This class has {format_count(self.size)} members, and at most "
                f"{MAX_LISTED_MEMBERS:,} are listed. result.class_of(syndrome) finds the class of "
                "any one."
            )
        return list(map(self._text, self._classes.members(self._index)))

    def relation(self, member: Syndrome) -> Relation:
        (table, shift, recovery), (own_table, base, _) = map(self._decoded, self._ends(member))
        to_class = clifford.invert(own_table)
        invariances = self._classes.invariances(self._index)
        frame = simplest_frame(invariances, table, shift, int(to_class[base] >> 1), to_class)
        return relation_of(*frame, recovery)

    def symmetry(self, member: Syndrome) -> Symmetry:
        target, source = self._ends(member)
        return Symmetry(self._classes.symmetry(source, target), self._classes.tableau)

    def strict_classes(self) -> list[list[str]]:
        groups: dict[str, list[str]] = {}
        for member in self.members:
            relation = self.relation(member)
            groups.setdefault(f"{relation.clifford} {relation.pauli}", []).append(member)
        return list(groups.values())

    def _text(self, syndrome: int) -> str:
        return syndrome_text(syndrome, self._classes.checks)

    def _ends(self, member: Syndrome) -> tuple[int, int]:
        """The member and the representative, as numbers."""
        syndrome = parse_syndrome(member, self._classes.checks)
        if self._classes.locate(syndrome).label != self._index:
            raise ValueError(f"{member!r} is not in the class of {self.representative!r}.")
        return syndrome, self._classes.representative(self._index)

    def _decoded(self, syndrome: int) -> tuple[np.ndarray, int, str]:
        """The B and p in (channel) = L_p B N B', and the recovery."""
        _, table, offset = self._classes.locate(syndrome)
        logical, paulis = self._decode(syndrome)
        return table, logical ^ offset, pauli.spell(paulis)
