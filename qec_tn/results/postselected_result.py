"""The result of `result.postselected(accept)`."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Protocol, Self, cast

import jax
import numpy as np

from qec_tn._util.arrays import Array, Scalar, is_traced, on_host, primal, remembered
from qec_tn._util.errors import UnavailableError
from qec_tn.channels.channel import Channel
from qec_tn.channels.display import MAX_ROWS
from qec_tn.codes.experiment import Experiment, Subject
from qec_tn.results.result import Result
from qec_tn.results.rules import Rule
from qec_tn.results.selection import Selection
from qec_tn.results.summary import Summarized, Summary, format_code

_NONE_ACCEPTED = (
    "No run was accepted, so there are no figures given acceptance. Accept more. If the result is "
    "sampled, take more shots, or use logical_noise with max_weight."
)


class Source(Protocol):
    """A solution, an estimate, or the stored figures of either."""

    @property
    def code(self) -> Any: ...  # noqa: ANN401 (as a solution has it)

    @property
    def method(self) -> str: ...

    def selection(self, rule: Rule) -> Selection: ...

    def as_channel(self, chi: Array) -> Channel: ...

    def require_room_for_channel(self) -> None: ...


@jax.tree_util.register_pytree_node_class
class PostselectedResult(Summarized, Result):
    """The logical noise of the runs that were accepted. `result.postselected` returns it.

    `infidelity`, `bounds`, `average` and `outside_code_space` are given acceptance. The logical
    input is maximally mixed. If no run is accepted they raise an error, and in a batch or under
    `jax.jit` they are NaN. A sampled result has the bounds 0 and 1.

    Examples:
        >>> import qec_tn as qec
        >>> result = qec.logical_noise(qec.codes.three_qubit(), qec.noise.bit_flip(0.1))
        >>> kept = result.postselected(["00"])
        >>> print(f"{kept.acceptance:.2f} {kept.infidelity:.6f}")
        0.73 0.001370
    """

    def __init__(self, source: Source, rule: Rule | str) -> None:
        # Stored figures know their rule only by its description.
        self._source, self._rule = source, rule

    def tree_flatten(self) -> tuple[tuple[Source], Rule | str]:
        return (self._source,), self._rule

    @classmethod
    def tree_unflatten(cls, rule: Rule | str, children: tuple[Source]) -> Self:
        return cls(*children, rule)

    @property
    def code(self) -> Subject:
        return self._source.code

    @property
    def method(self) -> str:
        return self._source.method

    @property
    def acceptance(self) -> Scalar:
        """The chance that a run is accepted."""
        return _plain(self._selection.acceptance)

    @property
    @remembered
    def rejection(self) -> Scalar:
        """The chance that a run is rejected. It is summed, so a small one keeps its digits.

        With `max_weight` it includes an upper bound on the syndromes that were left out.
        """
        return _plain(self._selection.rejection())

    @property
    def infidelity(self) -> Scalar:
        return _plain(self._accepted.infidelity)

    @property
    @remembered
    def bounds(self) -> tuple[Scalar, Scalar]:
        lower, upper = self._accepted.bounds()
        return _plain(lower), _plain(upper)

    @property
    def average(self) -> Channel:
        """The sum of the accepted channels, divided by `acceptance`.

        It does not preserve the trace if some logical states are accepted more often than others.
        """
        self._source.require_room_for_channel()
        return self._source.as_channel(self._chi())

    @property
    def outside_code_space(self) -> Scalar:
        return _plain(self._accepted.outside)

    @property
    def stderr(self) -> Scalar:
        """The standard error of `infidelity`. It is zero for an exact result."""
        return _plain(self._accepted.stderr)

    @property
    def acceptance_stderr(self) -> Scalar:
        """The standard error of `acceptance`, and of `rejection`."""
        return _plain(self._selection.acceptance_stderr)

    @property
    def truncation_error(self) -> Scalar:
        """With `bond`, an estimate of the relative bias of `infidelity`. Otherwise it is zero."""
        return _plain(self._accepted.truncation_error)

    @property
    def doubts(self) -> tuple[str, ...]:
        """Why `stderr` may be too small, or rounding may have spoilt the figures."""
        return self._selection.doubts

    @cached_property
    def _selection(self) -> Selection:
        return self._source.selection(cast(Rule, self._rule))

    @property
    def _is_empty(self) -> bool:
        """A long memory can have an acceptance too small for a float, and still an infidelity."""
        value, chance = primal(self._selection.infidelity), primal(self._selection.acceptance)
        return not (is_traced(value) or value.ndim) and bool(np.isnan(value) and chance == 0)

    @property
    def _accepted(self) -> Selection:
        if self._is_empty:
            raise UnavailableError(_NONE_ACCEPTED)
        return self._selection

    @remembered
    def _chi(self) -> Array:
        return on_host(self._accepted.chi())

    def _summary(self) -> Summary:
        own, title = self._selection, f"{title_of(self.code)}, accepting {self._rule}"
        if is_traced(own.infidelity):
            return Summary(title)
        if self._is_empty:
            return Summary(title, notes=["acceptance 0", _NONE_ACCEPTED])
        is_sampled = bool(np.any(own.acceptance_stderr + own.stderr))

        def texts(values: Scalar, errors: Scalar) -> list[str]:
            form: Callable[..., str] = ("{:.6g} +- {:.2g}" if is_sampled else "{:.12g}").format
            return [form(*each) for each in np.broadcast(values, errors)]

        columns = [texts(own.acceptance, own.acceptance_stderr), texts(own.infidelity, own.stderr)]
        notes = [*own.notes, *(f"Do not trust these figures: {doubt}" for doubt in own.doubts)]
        if not np.ndim(own.infidelity):
            lines = [f"acceptance {columns[0][0]}", f"infidelity {columns[1][0]}"]
            if own.notes:
                lines.append("bounds {:.12g} and {:.12g}".format(*self.bounds))
            return Summary(title, notes=[*lines, *notes])
        shape = np.shape(own.infidelity)
        labels = ["point", *(", ".join(map(str, index)) for index in np.ndindex(shape))]
        if isinstance(self.code, Experiment) and self.code.shape == shape:
            labels = ["rounds", *(f"{count:,}" for count in self._source.code.counts)]
        rows = list(
            zip(labels, ["acceptance", *columns[0]], ["infidelity", *columns[1]], strict=True)
        )
        hidden = [f"{len(rows) - 1 - MAX_ROWS:,} more rows"] * (len(rows) > 1 + MAX_ROWS)
        return Summary(title, rows[: 1 + MAX_ROWS], [*hidden, *notes])


def parts_of_postselected(result: PostselectedResult) -> tuple[Selection, str]:
    return result._selection, str(result._rule)  # noqa: SLF001 (the one door into a result)


def title_of(code: Subject | str) -> str:
    return code.strip("<>") if isinstance(code, str) else format_code(code)


def _plain(value: Scalar) -> Scalar:
    return on_host(value)[()]
