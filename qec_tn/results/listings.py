"""What a job can report, in rows: syndromes, histories, patterns or numbered outcomes."""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from qec_tn._util.budget import format_count
from qec_tn.algebra import gf2
from qec_tn.symmetry.spaces import AllSyndromes, Space, parse_syndrome

# A syndrome or a pattern, a history, or the number of a general code's outcome.
Report = str | tuple[str, ...] | int

_SLAB = 1 << 16


class Listing(NamedTuple):
    """Each row is `length` syndromes of `checks` bits. With `checks` None, it is just its number.

    Listings with the same `key`, unless that is None, have the same rows.
    """

    size: int
    checks: int | None
    length: int = 1
    # By row, syndrome and check. With None, each row spells its own number.
    look_up: Callable[[np.ndarray], np.ndarray] | None = None
    key: Hashable = None

    @staticmethod
    def of_all(checks: int, length: int = 1) -> "Listing":
        return Listing(2 ** (checks * length), checks, length, None, (checks, length))

    @staticmethod
    def of_numbers(count: int) -> "Listing":
        return Listing(count, None, key=count)

    @staticmethod
    def of_space(space: Space) -> "Listing":
        checks = space.tableau.checks
        if isinstance(space, AllSyndromes):
            return Listing.of_all(checks)
        return Listing(space.size, checks, 1, lambda rows: space.bits(rows)[:, None], space)

    @staticmethod
    def of_histories(histories: np.ndarray, checks: int, key: Hashable = None) -> "Listing":
        size, length = histories.shape
        return Listing(
            size, checks, length, lambda at: gf2.from_integers(histories[at], checks), key
        )

    def bits(self, rows: np.ndarray) -> np.ndarray:
        if self.look_up is not None:
            return self.look_up(rows)
        checks = self.checks or 0
        return gf2.from_integers(rows, checks * self.length).reshape(len(rows), self.length, checks)

    def reports(self, rows: np.ndarray) -> list[Report]:
        """As a user's function gets them."""
        if self.checks is None:
            return rows.tolist()
        # A last zero byte ends each string, even one of no bits.
        letters = np.pad(self.bits(rows) + np.uint8(ord("0")), [(0, 0), (0, 0), (0, 1)])
        texts = letters.view(f"S{self.checks + 1}")[..., 0].astype(str)
        return texts[:, 0].tolist() if self.length == 1 else list(map(tuple, texts.tolist()))

    def slabs(self) -> Iterator[np.ndarray]:
        step = max(1, _SLAB // self.length)
        return (np.arange(at, min(self.size, at + step)) for at in range(0, self.size or 1, step))


def parse_history(history: object, checks: int, counts: Sequence[int]) -> list[int]:
    """From a list of syndromes, or one string of them with spaces or commas between."""
    listed = re.split(r"[\s,]+", history.strip()) if isinstance(history, str) else history
    syndromes: list[Any] = list(listed) if isinstance(listed, Iterable) else [listed]
    if len(syndromes) - 1 not in counts:
        lengths = " or ".join(format_count(count + 1) for count in counts[:8])
        raise ValueError(
            f"A history of this memory is a list of {lengths} syndromes: the reported one of each "
            f"round, and then that of the last, perfect, round. Got {len(syndromes)}."
        )
    return [parse_syndrome(each, checks) for each in syndromes]
