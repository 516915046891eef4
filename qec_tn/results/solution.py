"""What an exact engine hands back. `ExactResult` shows it to users."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, NoReturn, Protocol, TypeVar, dataclass_transform

import jax
import numpy as np

from qec_tn._util.arrays import Array, Scalar, added, is_traced, namespace, on_host, primal
from qec_tn._util.budget import Budget, TooLargeError, format_count
from qec_tn._util.errors import UnavailableError
from qec_tn._util.shapes import Process
from qec_tn.channels import blocks, forms, metrics
from qec_tn.channels.channel import Channel
from qec_tn.channels.traits import Structure
from qec_tn.codes.experiment import Experiment
from qec_tn.codes.general import GeneralCode
from qec_tn.decoders.compressed import CompressedDecoder
from qec_tn.results.listings import Listing
from qec_tn.results.means import Metric
from qec_tn.results.rules import FEWER, Rule
from qec_tn.results.selection import Groups, Ledger, Pair, Selection, complement, of_batch
from qec_tn.results.summary import Summary, class_table, format_code
from qec_tn.symmetry.spaces import Syndrome

Kind = TypeVar("Kind", bound=type)
# The infidelity of a solution that is about to compute it.
PENDING = np.array(np.nan)
# One call of `conditional` takes about as long as so many operations.
_CONDITIONAL_OPERATIONS = 10**8
# For each qubit, the least difference of two chances that keeps six digits.
_SIX_DIGITS = 1e-9
_NO_CLASSES = ("classes of syndromes", "Take the 'optimal' decoder, or one level at a time.")


class ClassTotals(NamedTuple):
    """For each class, summed over its members."""

    probabilities: Array
    infidelities: Array


class ClassView(Protocol):
    """The syndromes of a class, without their numbers."""

    @property
    def representative(self) -> str | int: ...

    @property
    def size(self) -> int: ...

    @property
    def members(self) -> Sequence[str] | Sequence[int]: ...


@dataclass_transform()
def pytree(*static: str) -> Callable[[Kind], Kind]:
    """Makes a solution a dataclass and a pytree. JAX does not trace the fields named here."""

    def register(cls: Kind) -> Kind:
        names = [each.name for each in fields(dataclass(eq=False, repr=False)(cls))]
        fixed = ["code", "method", "structure", "budget", *static]
        jax.tree_util.register_dataclass(cls, [n for n in names if n not in fixed], fixed)
        return cls

    return register


@dataclass(eq=False, repr=False)
class Solution(ABC):
    """Methods that give arrays serve one point of a `jax.vmap`. Channels are chi matrices."""

    code: Any
    method: str
    structure: Structure
    budget: Budget
    infidelity: Array
    # Whether `average` and `classes` come without another run.
    is_listed = True

    @abstractmethod
    def rounding_error(self) -> Scalar: ...

    @abstractmethod
    def average(self) -> Process: ...

    @abstractmethod
    def conditional(self, syndrome: Syndrome) -> Process: ...

    @abstractmethod
    def recovery(self, syndrome: Syndrome) -> str: ...

    @abstractmethod
    def mean(self, metric: Metric) -> float:
        """The sum of a figure over the conditional channels, which are concrete."""

    @abstractmethod
    def summary(self) -> Summary:
        """It leaves out the result's numbers unless `is_concrete`."""

    def class_summary(self, decoder: str, count: int = 0, listed: str = "syndromes") -> Summary:
        """`count` and `listed` describe the syndromes, if they are not all."""
        syndromes = count or 2**self.code.checks
        title = f"{format_code(self.code)}, {decoder} decoder: {format_count(syndromes)} {listed}"
        try:
            classes = self.classes()
        except TooLargeError:
            title += ", in too many classes to list"
            return Summary(title, notes=[f"infidelity {self.infidelity}"] * self.is_concrete)
        title += f" in {len(classes):,} {'class' if len(classes) == 1 else 'classes'}"
        if not self.is_concrete:
            return Summary(title)
        value = f"{float(self.infidelity):.12g}"
        value = "between {:.12g} and {:.12g}".format(*self.bounds()) if count else value
        return Summary(
            title, class_table(classes, *self.totals(), syndromes), [f"infidelity {value}"]
        )

    def defers(self, part: str) -> bool:
        """Whether this part exists, but would run the job again."""
        return False

    def unitarity(self) -> float:
        return self.mean(metrics.unitarity)

    def outside(self) -> Scalar:
        return 0.0

    def unlisted_failure(self) -> Scalar:
        """Above what the syndromes that were left out add to the infidelity."""
        return 0.0

    def bounds(self) -> tuple[Array, Array]:
        value = primal(self.infidelity)
        error, unlisted = self.rounding_error(), self.unlisted_failure()
        xp = namespace(value, error, unlisted)
        return xp.maximum(value - error, 0), xp.minimum(value + error + unlisted, 1)

    def classes(self) -> Sequence[ClassView]:
        self.lacks(*_NO_CLASSES)

    def class_index(self, syndrome: Syndrome) -> int:
        self.lacks(*_NO_CLASSES)

    def totals(self) -> ClassTotals:
        self.lacks(*_NO_CLASSES)

    def compressed_decoder(self) -> CompressedDecoder:
        self.lacks("compressed decoder", "Run a stabilizer code of one level, or code.flatten().")

    def gate(self, syndrome: Syndrome) -> Array:
        """The logical unitary after the recovery."""
        self.recovery(syndrome)  # It checks the syndrome.
        return np.eye(self.dimension, dtype=complex)

    def recovery_kraus(self) -> Array:
        self.lacks("Kraus operators of a recovery", "Run a GeneralCode with decoder='sdp'.")

    def levels(self) -> tuple[Channel, ...]:
        self.lacks("channel for each level", "Pass decoder=LevelByLevel().")

    def ledger(self) -> Ledger:
        self.lacks(
            "table of all its syndromes, which the curve needs",
            "Run code.flatten(), with max_weight or with sample if it is large.",
        )

    def groups(self) -> Groups:
        return self.ledger().groups()

    def selected(self, rule: Rule) -> Selection:
        """Post-selection. A solution overrides it where it has a quicker way than its ledger."""
        return self.ledger().selected(rule, self.budget)

    def selection(self, rule: Rule) -> Selection:
        """`selected`, for each point of a batch."""
        return of_batch(self, self.batch, lambda single: single.selected(rule))

    def selected_one_by_one(
        self, members: np.ndarray, rejection: Callable[[Scalar], Scalar]
    ) -> Selection:
        """From `conditional`. `rejection` takes the acceptance, if that is close to 1."""
        count, length, checks = members.shape
        task = f"Computing the channels of {format_count(count)} accepted syndromes one by one"
        self.budget.require_operations(_CONDITIONAL_OPERATIONS * count, task, FEWER)
        self.require_room_for_channel()
        reports: list[Any] = Listing(count, checks, length, members.__getitem__).reports(
            np.arange(count)
        )
        nothing = np.zeros((self.dimension**2,) * 2, complex)
        chi = added([nothing, *(on_host(self.conditional(each)) for each in reports)])
        chance, failure = forms.diagonal(chi).sum(), forms.diagonal(chi)[1:].sum()
        return Selection.of_sums(
            (chance, failure, 0.0),
            lambda: complement(chance, lambda: rejection(chance)),
            lambda: chi,
            lambda: self.errors_of_part(chance, failure),
        )

    def subtracted_rejection(self, acceptance: Scalar) -> Scalar:
        """For a solution that cannot sum it."""
        rest = 1 - primal(acceptance)
        if not is_traced(rest) and rest < _SIX_DIGITS * self.code.n:
            self.lacks(
                "digits of a rejection this small",
                "Accept 'trivial' or 'weight<=1', and flatten a concatenated code.",
            )
        return 1 - acceptance

    def errors_of_part(self, chance: Scalar, failure: Scalar) -> Pair:
        """The rounding in a part of the sum. It is relative where no terms can cancel."""
        error = self.rounding_error()
        if not self.is_pauli:
            return error, error
        relative = error / (primal(self.infidelity) + np.finfo(float).tiny)
        return relative * primal(chance), relative * primal(failure)

    def round_channel(self) -> Process:
        self.lacks("channel for each round", "Run a Memory with correct='each_round'.")

    def after_ideal_round(self) -> Array:
        if self._is_general:
            self.lacks("second round", "Run a stabilizer code with readout.")
        return self.average()

    def as_channel(self, chi: Array) -> Channel:
        return blocks.to_channel(self.structure, chi)

    def require_room_for_channel(self) -> None:
        if not self._is_general:  # Its channels are all held already.
            k = self.code.k
            self.budget.require_memory(4 * 16 * 16**k, f"A channel on {k} logical qubits")

    @property
    def _is_general(self) -> bool:
        return isinstance(self.code, GeneralCode)

    @property
    def dimension(self) -> int:
        return self.code.dimension if self._is_general else 2**self.code.k

    @property
    def is_pauli(self) -> bool:
        return self.structure is Structure.PAULI

    @property
    def is_partial(self) -> bool:
        """Whether `max_weight` left syndromes out."""
        return False

    @property
    def shape(self) -> tuple[int, ...]:
        """Of `infidelity` at one point."""
        return self.code.shape if isinstance(self.code, Experiment) else ()

    @property
    def batch(self) -> tuple[int, ...]:
        """The axes that `jax.vmap` has put in front."""
        return np.shape(self.infidelity)[: np.ndim(self.infidelity) - len(self.shape)]

    @property
    def is_concrete(self) -> bool:
        """Neither traced nor a batch."""
        return not is_traced(self.infidelity) and not self.batch

    def require_concrete(self, tables: Array) -> None:
        if is_traced(tables) or self.batch:
            raise TypeError(
                "The optimal recovery depends on the noise, so it needs one concrete result. Ask "
                "for it outside jax.jit, jax.grad and jax.vmap."
            )

    def lacks(self, what: str, advice: str) -> NoReturn:
        raise UnavailableError(f"The method {self.method!r} gives no {what}. {advice}")
