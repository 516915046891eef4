"""A result as a short table."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from qec_tn._util.arrays import Array
from qec_tn._util.budget import format_count
from qec_tn.channels.display import MAX_ROWS, html_table
from qec_tn.codes.concatenated import has_gauge
from qec_tn.codes.experiment import Experiment, Subject
from qec_tn.codes.general import GeneralCode

_MAX_LABEL = 48


class Summary(NamedTuple):
    """A title, a table whose first row is its header, and lines below it. Any may be empty."""

    title: str
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()

    @staticmethod
    def from_text(text: str) -> "Summary":
        """Of an exact result, where only the table's columns are two or more spaces apart."""
        title, *lines = text.split("\n")
        cells = [re.split(" {2,}", line) for line in lines]
        return Summary(title, [c for c in cells if c[1:]], [c[0] for c in cells if not c[1:]])

    def text(self) -> str:
        table = format_table(self.rows) if self.rows else ""
        return "\n".join(filter(None, [self.title, table, *self.notes]))


class Summarized:
    """Shows one summary, as text or as a table in a notebook."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return html_table(*self._summary())


def format_table(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left, the others to the right."""
    first, *rest = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([label.ljust(first), *map(str.rjust, cells, rest)]) for label, *cells in rows
    )


def format_code(code: Subject) -> str:
    if isinstance(code, Experiment):
        return code.title
    if isinstance(code, GeneralCode):
        return f"(({code.n}, {code.dimension})) code"
    kind = "subsystem code" if has_gauge(code) else "code"
    return f"[[{code.n if code.n < 10**9 else format_count(code.n)}, {code.k}]] {kind}"


def class_table(
    classes: Sequence[Any], probabilities: Array, infidelities: Array, syndromes: int
) -> list[list[str]]:
    """The likeliest classes, and one row for the rest."""
    order = np.argsort(-probabilities, kind="stable")
    shown, hidden = np.split(order, [MAX_ROWS if len(order) > MAX_ROWS + 1 else len(order)])
    groups: list[tuple[str, int, Any]] = [
        (shortened(classes[i].representative), classes[i].size, [i]) for i in shown
    ]
    if len(hidden):
        groups.append((f"{len(hidden):,} more", syndromes - sum(g[1] for g in groups), hidden))
    rows = [
        [
            label,
            format_count(size),
            *(f"{x[part].sum():.6e}" for x in (probabilities, infidelities)),
        ]
        for label, size, part in groups
    ]
    return [["syndrome", "size", "probability", "infidelity"], *rows]


def shortened(syndrome: str, width: int = _MAX_LABEL) -> str:
    """The end holds the outermost checks."""
    return f"...{syndrome[3 - width :]}" if len(syndrome) > width else syndrome or "-"
