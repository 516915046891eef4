"""The public `Circuit`."""

import operator
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from contextlib import AbstractContextManager, nullcontext
from itertools import islice
from typing import TYPE_CHECKING

import jax

from qec_tn._util import reading
from qec_tn._util.budget import format_count
from qec_tn._util.errors import optional
from qec_tn.circuits import instructions
from qec_tn.circuits.instructions import qubits_in, total, written
from qec_tn.codes.experiment import Experiment

if TYPE_CHECKING:
    import stim

# One word with a dot or a slash is no instruction.
_FILE_NAME = re.compile(r"[^\s(\[#]*[./\\][^\s]*|[^\n#]*\.stim", re.IGNORECASE)
_MAX_CHOSEN = 10_000


@jax.tree_util.register_static
class Circuit(Experiment):
    """A Stim circuit with detectors and observables. It stands where a code does.

    Its noise is a dictionary from a gate's name, a tag or "TICK" to a channel, and the result's
    `infidelity` is the chance that the decoder gets an observable wrong. It needs Stim.

    Args:
        circuit: A `stim.Circuit`, its text, or the path of a file.
        detectors: The numbers of the detectors that the decoder sees, in the order in which
            patterns list them. By default all. Each one doubles the table of chances.

    Attributes:
        text: The circuit. Errors and error budgets refer to its lines, counted from 1.
        qubits: The qubits that it acts on, in increasing order.
        detectors: The numbers of the detectors that are kept.
        observables: How many observables it has.

    Examples:
        >>> import qec_tn as qec
        >>> circuit = qec.Circuit('''
        ...     TICK
        ...     M 0 1 2
        ...     DETECTOR rec[-3] rec[-2]
        ...     DETECTOR rec[-2] rec[-1]
        ...     OBSERVABLE_INCLUDE(0) rec[-1]
        ... ''')
        >>> result = qec.logical_noise(circuit, {"TICK": qec.noise.bit_flip(0.1)})
        >>> print(f"{result.infidelity:.3f}")
        0.028
    """

    def __init__(
        self,
        circuit: "stim.Circuit | str | os.PathLike[str]",
        detectors: Iterable[int] | None = None,
    ) -> None:
        self._path: str | None = None
        if isinstance(circuit, os.PathLike) or (isinstance(circuit, str) and _is_path(circuit)):
            self._path = os.fspath(circuit)
        elif not isinstance(circuit, str | optional("stim", "Circuit").Circuit):
            raise TypeError(
                f"circuit must be a stim.Circuit, its text or a path, got {type(circuit).__name__}."
            )
        with self.naming():
            if self._path is not None:
                circuit = reading.to_text(reading.read_bytes(self._path))
            text = circuit if isinstance(circuit, str) else instructions.exact_text(circuit)
            self.text = text.rstrip()
            self.block = instructions.parse(self.text)
            instructions.require_records(self.block)
            lines = list(written(self.block))
            if not lines:
                raise ValueError("The circuit has no instructions.")
        self.qubits = tuple(sorted({q for each in lines for q in qubits_in(each, each.targets)}))
        self.tags = {each.tag for each in lines} - {""}
        included = [each.arguments[0] for each in lines if each.name == "OBSERVABLE_INCLUDE"]
        self.observables = int(max(included, default=-1)) + 1
        self.declared_detectors = total(self.block, lambda each: each.name == "DETECTOR")
        self.detectors = _checked_detectors(detectors, self.declared_detectors)

    @property
    def n(self) -> int:
        """The number of qubits that it acts on."""
        return len(self.qubits)

    @property
    def k(self) -> int:
        """The number of observables."""
        return self.observables

    @property
    def key(self) -> str:
        return repr((self.text, self.detectors))

    def naming(self) -> AbstractContextManager[None]:
        """A scope whose errors name the file, if there is one."""
        return nullcontext() if self._path is None else reading.naming(self._path)

    @property
    def detector_count(self) -> int:
        """Of those that are kept. It can be too large for `len`."""
        return self.declared_detectors if isinstance(self.detectors, range) else len(self.detectors)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Circuit):
            return NotImplemented
        return (self.text, self.detectors) == (other.text, other.detectors)

    def __hash__(self) -> int:
        return hash((self.text, self.detectors))

    def __repr__(self) -> str:
        return f"<{self.title}>"

    @property
    def title(self) -> str:
        kept, declared = self.detector_count, self.declared_detectors
        some = f"{kept} of " * (kept < declared)
        return (
            f"circuit of {_counted(len(self.qubits), 'qubit')}, {some}"
            f"{_counted(declared, 'detector')} and {_counted(self.observables, 'observable')}"
        )


def _counted(count: int, noun: str) -> str:
    return f"{format_count(count)} {noun}{'s' * (count != 1)}"


def _is_path(text: str) -> bool:
    return "\n" not in text and (os.path.isfile(text) or bool(_FILE_NAME.fullmatch(text)))


def _checked_detectors(detectors: Iterable[int] | None, declared: int) -> Sequence[int]:
    if detectors is None:
        return range(declared)
    refusal = TypeError(
        f"detectors must list numbers of detectors, as in [0, 1, 4], got {detectors!r:.60}."
    )
    if isinstance(detectors, str | bytes | Mapping):
        raise refusal
    try:
        items = list(
            islice(sorted(detectors) if isinstance(detectors, Set) else detectors, _MAX_CHOSEN + 1)
        )
        chosen = tuple(map(operator.index, items))
    except TypeError:
        raise refusal from None
    if any(isinstance(item, bool) for item in items):
        raise refusal
    if len(chosen) > _MAX_CHOSEN:
        raise ValueError(f"detectors lists over {_MAX_CHOSEN:,}. A job can keep about 25.")
    for number, count in Counter(chosen).items():
        if not 0 <= number < declared:
            raise ValueError(
                f"detectors names {number}, but the circuit has {_counted(declared, 'detector')}, "
                "numbered from 0."
            )
        if count > 1:
            raise ValueError(f"detectors names {number} twice. Keep each detector once.")
    return (
        range(declared) if len(chosen) == declared and chosen == tuple(range(declared)) else chosen
    )
