"""The figures of the accepted runs, and the ledger from which an exact solution sums them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import partial
from operator import attrgetter, itemgetter, methodcaller
from typing import Any, NamedTuple, TypeVar, cast

import jax
import numpy as np

from qec_tn._util.arrays import Array, Scalar, Value, is_traced, namespace, primal
from qec_tn._util.budget import Budget
from qec_tn.results.listings import Listing, Report
from qec_tn.results.rules import Rule

Pair = tuple[Scalar, Scalar]
Part = TypeVar("Part")

# Relative, of a sum and a quotient.
_ROUNDING = 1e-14
# From here up, 1 - acceptance keeps about twelve digits.
_LARGE_REJECTION = 1e-3


@dataclass(frozen=True)
class Selection:
    """All but the two chances are given acceptance. What can take long is a function."""

    acceptance: Scalar
    infidelity: Scalar
    outside: Scalar
    rejection: Callable[[], Scalar]
    chi: Callable[[], Array]
    bounds: Callable[[], Pair]
    stderr: Scalar = 0.0
    acceptance_stderr: Scalar = 0.0
    truncation_error: Scalar = 0.0
    doubts: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @staticmethod
    def of_sums(
        sums: tuple[Scalar, Scalar, Scalar],
        rejection: Callable[[], Scalar],
        chi: Callable[[], Array],
        errors: Callable[[], Pair],
        unlisted: Callable[[], Pair] = lambda: (0.0, 0.0),
    ) -> "Selection":
        """From the chance of being accepted, and that of also failing, or of leaving the code.

        `errors` are those of the first two, and `unlisted` is above what is missing from them.
        """
        chance, failure, outside = sums

        def bounds() -> Pair:
            (slack, error), (more, worse) = errors(), unlisted()
            a, f = primal(chance), primal(failure)
            xp = namespace(a, f, slack, error, more, worse)
            lower = (1 - _ROUNDING) * quotient(f - error, a + slack + more)
            upper = (1 + _ROUNDING) * quotient(f + error + worse, a - slack + worse)
            return xp.fmax(lower, 0), xp.fmin(upper, 1)

        given = partial(quotient, chance=chance)
        figures = (clipped(chance), clipped(given(failure)), given(outside))
        return Selection(*figures, lambda: clipped(rejection()), lambda: given(chi()), bounds)

    @staticmethod
    def stacked(parts: Sequence["Selection"], shape: tuple[int, ...]) -> "Selection":
        """With leading axes of this shape. It drops their doubts and notes."""

        def stack(values: Sequence[Scalar]) -> Array:
            found = namespace(*values).stack(values)
            return found.reshape(shape + found.shape[1:])

        def called(name: str) -> object:
            values = [getattr(each, name)() for each in parts]
            return (
                tuple(map(stack, zip(*values, strict=True))) if name == "bounds" else stack(values)
            )

        def joined(name: str) -> object:
            values = [getattr(each, name) for each in parts]
            return partial(called, name) if callable(values[0]) else stack(values)

        names = (each.name for each in fields(Selection) if each.default != ())
        return Selection(*cast(list, list(map(joined, names))))


class Groups(NamedTuple):
    """Reports that fail alike. Each group has its total chance and failure."""

    chances: Array
    failures: Array
    # From a mask of groups to their reports.
    reports: Callable[[np.ndarray], list[Report]]
    # How much of each chance can be rounding.
    floors: Scalar = 0.0
    # The chance of all that is in no group.
    rest: Scalar = 0.0


@dataclass(frozen=True)
class Ledger:
    """The chance of each row of a listing, and that of also failing.

    With `labels`, the arrays have one entry for all the rows that share a label. The functions
    `chi` and `errors` take a mask of rows, and give what `Selection.of_sums` needs.
    """

    listing: Listing
    chances: Array
    failures: Array
    chi: Callable[[np.ndarray], Array]
    errors: Callable[[np.ndarray], Pair]
    labels: np.ndarray | None = None
    outside: Array | None = None
    floors: Callable[[], Scalar] = lambda: 0.0
    # The chance of what has no row, which is rejected.
    rest: Callable[[], Scalar] = lambda: 0.0
    # Above the chance of the reports that have no row, and above their failure.
    unlisted: Callable[[], Pair] = lambda: (0.0, 0.0)

    def counts(self, mask: np.ndarray) -> np.ndarray:
        """Of the masked rows, by entry of the arrays."""
        if self.labels is None:
            return 1.0 * mask
        return 1.0 * np.bincount(self.labels[mask], minlength=len(self.chances))

    def selected(self, rule: Rule, budget: Budget) -> Selection:
        mask = rule.mask(self.listing, budget)
        kept = self.counts(mask)
        outside = 0.0 if self.outside is None else (kept * self.outside).sum()
        return Selection.of_sums(
            ((kept * self.chances).sum(), (kept * self.failures).sum(), outside),
            lambda: (self.counts(~mask) * self.chances).sum() + self.rest(),
            partial(self.chi, mask),
            partial(self.errors, mask),
            lambda: (0.0, 0.0) if rule.is_within(self.listing, mask) else self.unlisted(),
        )

    def groups(self) -> Groups:
        sizes, labels = self.counts(np.ones(self.listing.size, bool)), self.labels

        def reports(kept: np.ndarray) -> list[Report]:
            return self.listing.reports(np.flatnonzero(kept if labels is None else kept[labels]))

        totals = (sizes * self.chances, sizes * self.failures)
        return Groups(*totals, reports, sizes * self.floors(), self.rest())


def of_batch(
    tree: Value, batch: tuple[int, ...], select: Callable[[Value], Selection]
) -> Selection:
    """Concrete points run one by one, which spares the compiler and allows shortcuts."""
    if not batch:
        return select(tree)
    if not is_traced(*jax.tree.leaves(tree)):
        tree = jax.tree.map(np.asarray, tree)
        singles = (jax.tree.map(itemgetter((*index, ...)), tree) for index in np.ndindex(batch))
        return Selection.stacked(list(map(select, singles)), batch)

    def mapped(read: Callable[[Selection], Part]) -> Part:
        def call(single: Value) -> Part:
            return read(select(single))

        for _ in batch:
            call = jax.vmap(call)
        return call(tree)

    later: list[Any] = [partial(mapped, methodcaller(x)) for x in ("rejection", "chi", "bounds")]
    return Selection(*mapped(attrgetter("acceptance", "infidelity", "outside")), *later)


def quotient(value: Scalar, chance: Scalar) -> Array:
    """NaN where the chance is not positive."""
    xp = namespace(value, chance)
    return value / xp.where(chance > 0, chance, 1) * xp.where(chance > 0, 1, np.nan)


def complement(acceptance: Scalar, summed: Callable[[], Scalar]) -> Scalar:
    """The rejection. A small one is `summed`, since a difference would lose its digits."""
    rest = 1 - primal(acceptance)
    return 1 - acceptance if not is_traced(rest) and rest >= _LARGE_REJECTION else summed()


def clipped(chance: Scalar) -> Scalar:
    """Drops a rounding error beyond 0 or 1, and keeps the slope."""
    value = primal(chance)
    return chance - (value - namespace(value).clip(value, 0, 1))
