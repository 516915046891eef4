"""Which reports a user accepts: the light ones, those of a list, or those that pass a function."""

import hashlib
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping
from itertools import combinations
from numbers import Integral
from typing import Any

import numpy as np

from qec_tn._util.budget import Budget, format_count
from qec_tn.algebra import gf2
from qec_tn.circuits.stim_circuit import Circuit
from qec_tn.codes.general import GeneralCode
from qec_tn.codes.memory import Memory
from qec_tn.results.listings import Listing, Report, parse_history
from qec_tn.symmetry.spaces import packed, parse_syndrome

Accept = str | int | Iterable[object] | Callable[..., object]

FEWER = "Accept fewer, as with 'trivial', 'weight<=1' or a short list."
# One call of a user's function takes as long as so many operations.
_CALL_OPERATIONS = 30_000
# Up to so many bits, a function is asked about every report: in passing, and for a checkpoint.
_FEW_BITS, _FINGERPRINT_BITS = 14, 20
_LIGHT = re.compile(r"\s*(?:trivial|weight\s*<=\s*([0-9]{1,9}))\s*")
_FORMS = "'trivial', a limit such as 'weight<=1', a list of syndromes or a function"


class Rule(ABC):
    @abstractmethod
    def __str__(self) -> str: ...

    @abstractmethod
    def mask(self, listing: Listing, budget: Budget) -> np.ndarray:
        """Whether it accepts each row."""

    @abstractmethod
    def count(self, checks: int, length: int = 1) -> int:
        """At most so many reports are accepted."""

    def members(self, checks: int, budget: Budget, length: int = 1) -> np.ndarray:
        """The accepted reports in rising order, as bits by row, syndrome and check."""
        count = self.count(checks, length)
        task = f"Listing up to {format_count(count)} reports to accept"
        budget.require_memory(count * (16 + 2 * checks * length), task, FEWER)
        return self._members(checks, budget, length)

    def is_within(self, listing: Listing, mask: np.ndarray) -> bool:
        """Whether the masked rows, which are distinct, are all that it accepts."""
        checks = listing.checks
        return checks is None or self.count(checks, listing.length) == int(mask.sum())

    def fingerprint(self, code: object, budget: Budget) -> str | None:
        """Tells it from any other rule for this code. None if that would take too long."""
        return str(self)

    @abstractmethod
    def _members(self, checks: int, budget: Budget, length: int) -> np.ndarray: ...


class Light(Rule):
    """In each syndrome of a report, at most `weight` checks fire."""

    def __init__(self, weight: int) -> None:
        self.weight = weight

    def __str__(self) -> str:
        return f"weight<={self.weight}" if self.weight else "trivial"

    def mask(self, listing: Listing, budget: Budget) -> np.ndarray:
        if listing.look_up is None and listing.length == 1:
            return np.bitwise_count(np.arange(listing.size)) <= self.weight
        heaviest = [listing.bits(rows).sum(axis=2).max(axis=1) for rows in listing.slabs()]
        return np.concatenate(heaviest) <= self.weight

    def count(self, checks: int, length: int = 1) -> int:
        return sum(math.comb(checks, w) for w in range(min(self.weight, checks) + 1)) ** length

    def _members(self, checks: int, budget: Budget, length: int) -> np.ndarray:
        weights = range(min(self.weight, checks) + 1)
        numbers = (
            sum(1 << i for i in own) for w in weights for own in combinations(range(checks), w)
        )
        singles = gf2.from_masks(sorted(numbers), checks)
        places = len(singles) ** np.arange(length)[::-1]
        return singles[np.arange(len(singles) ** length)[:, None] // places % len(singles)]


class Listed(Rule):
    """Each report is a tuple of numbers, one for each of its syndromes."""

    def __init__(self, reports: Iterable[tuple[int, ...]]) -> None:
        self.reports = sorted(set(reports))

    def __str__(self) -> str:
        return f"a list of {len(self.reports):,}"

    def mask(self, listing: Listing, budget: Budget) -> np.ndarray:
        if listing.checks is None:
            if (last := self.reports[-1][0]) >= listing.size:
                raise ValueError(
                    f"An outcome is a number from 0 to {listing.size - 1}, got {last}."
                )
            return np.isin(np.arange(listing.size), self.reports)

        def flat(bits: np.ndarray) -> np.ndarray:
            return bits.reshape(len(bits), math.prod(bits.shape[1:]))

        own = flat(self.members(listing.checks, budget, listing.length))
        if listing.look_up is None:
            return np.bincount(gf2.to_integers(own), minlength=listing.size) > 0
        keys = np.concatenate([packed(flat(listing.bits(rows))) for rows in listing.slabs()])
        return np.isin(keys, packed(own))

    def count(self, checks: int, length: int = 1) -> int:
        return sum(len(each) == length for each in self.reports)

    def fingerprint(self, code: object, budget: Budget) -> str:
        text = ",".join(" ".join(map(hex, each)) for each in self.reports)
        return hashlib.sha256(text.encode()).hexdigest()

    def _members(self, checks: int, budget: Budget, length: int) -> np.ndarray:
        numbers = [number for each in self.reports if len(each) == length for number in each]
        return gf2.from_masks(numbers, checks).reshape(len(numbers) // length, length, checks)


class Asked(Rule):
    """A function, which is asked once for each listing, however many points of a batch use it."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._function = function
        self._answers: dict[Hashable, np.ndarray] = {}

    def __str__(self) -> str:
        return "a function"

    def mask(self, listing: Listing, budget: Budget) -> np.ndarray:
        if listing.key is None or listing.key not in self._answers:
            task = f"Asking accept about {format_count(listing.size)} reports"
            budget.require_operations(_CALL_OPERATIONS * listing.size, task, FEWER)
            reports = (each for rows in listing.slabs() for each in listing.reports(rows))
            self._answers[listing.key] = np.fromiter(map(self._ask, reports), bool, listing.size)
        return self._answers[listing.key]

    def count(self, checks: int, length: int = 1) -> int:
        return 2 ** (checks * length)

    def is_within(self, listing: Listing, mask: np.ndarray) -> bool:
        if listing.checks is None or listing.checks * listing.length > _FEW_BITS:
            return super().is_within(listing, mask)
        return len(self.members(listing.checks, Budget(), listing.length)) == int(mask.sum())

    def _members(self, checks: int, budget: Budget, length: int) -> np.ndarray:
        listing = Listing.of_all(checks, length)
        return listing.bits(np.flatnonzero(self.mask(listing, budget)))

    def fingerprint(self, code: object, budget: Budget) -> str | None:
        if isinstance(code, GeneralCode):
            listing = Listing.of_numbers(len(code.recoveries or [None]))
        else:
            checks, length = checks_of(code), 1 + code.counts[0] if isinstance(code, Memory) else 1
            if checks * length > _FINGERPRINT_BITS:
                return None
            listing = Listing.of_all(checks, length)
        return hashlib.sha256(self.mask(listing, budget).tobytes()).hexdigest()

    def _ask(self, report: Report) -> object:
        answer: Any = self._function(report)
        if type(answer) is not bool and (getattr(answer, "dtype", 0) != np.bool_ or answer.ndim):
            raise TypeError(
                f"accept must return True or False. For {report!r:.200} it gave {answer!r:.60}."
            )
        return answer


def rule_for(accept: Accept, code: object) -> Rule:
    """A general code with a traced encoder is known only by its text."""
    if callable(accept):
        return Asked(accept)
    if isinstance(code, GeneralCode | str):
        return Listed((_outcome(each),) for each in _items(accept, isinstance(accept, Integral)))
    if isinstance(accept, str) and (light := _LIGHT.fullmatch(accept)):
        return Light(int(light[1] or 0))
    if isinstance(accept, str) and re.search(r"[^01\s,]", accept):
        raise ValueError(f"accept must be {_FORMS}, got {accept!r:.60}.")
    items, checks = _items(accept), checks_of(code)
    if isinstance(code, Memory):
        is_one = _is_syndrome(items[0])
        listed = [items] if is_one and not isinstance(accept, str) else items
        return Listed(tuple(parse_history(each, checks, code.counts)) for each in listed)
    listed = [items] if isinstance(items[0], Integral | np.bool_) else items
    try:
        return Listed((parse_syndrome(each, checks),) for each in listed)
    except ValueError as error:
        if not isinstance(code, Circuit):
            raise
        text = str(error).replace("syndrome of this code", "pattern of this circuit")
        raise ValueError(text.replace("stabilizer", "kept detector")) from None


def checks_of(code: Any) -> int:  # noqa: ANN401 (any subject but a general code)
    """The bits in each syndrome or pattern."""
    if isinstance(code, Circuit):
        return code.detector_count
    return (code.code if isinstance(code, Memory) else code).checks


def _items(accept: object, is_one: bool = False) -> list[Any]:
    if is_one or isinstance(accept, str):
        return [accept]
    if not isinstance(accept, Iterable) or isinstance(accept, Mapping | bytes):
        raise TypeError(f"accept must be {_FORMS}, got {accept!r:.60}.")
    if not (items := list(accept)):
        raise ValueError("accept is empty, so every run would be rejected. List what to keep.")
    return items


def _is_syndrome(item: object) -> bool:
    """And not a history of them."""
    if isinstance(item, str):
        return not re.search(r"[\s,]", item.strip())
    return isinstance(item, Iterable) and isinstance(next(iter(item), 0), Integral | np.bool_)


def _outcome(item: object) -> int:
    if isinstance(item, bool) or not isinstance(item, Integral) or int(item) < 0:
        raise ValueError(
            "The outcomes of a GeneralCode are numbered like its recoveries. Accept a list of "
            f"numbers, such as [0], or a function of a number; got {item!r:.60}."
        )
    return int(item)
