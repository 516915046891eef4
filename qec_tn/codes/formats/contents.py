"""The operators of a file with their labels, and all else that the file says."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from qec_tn._util.reading import Line
from qec_tn.codes.formats.labels import GAUGE, GENERATOR_ROLES, STABILIZERS, Label
from qec_tn.codes.formats.notes import Size, sizes_in
from qec_tn.codes.size import check_rows


@dataclass(eq=False)
class Row:
    """One operator, with a letter for every qubit, a letter for each of `qubits`, or bits."""

    kind: Literal["dense", "sparse", "bits"]
    symbols: str
    sign: str = ""
    qubits: Sequence[int] = ()
    # Whether a bar parts the X bits from the Z bits.
    is_barred: bool = False
    line: Line = field(init=False)
    label: Label = field(init=False)

    @property
    def is_gauge(self) -> bool:
        return self.label.role == GAUGE

    def bits(self) -> np.ndarray:
        return np.frombuffer(self.symbols.encode(), dtype=np.uint8) & 1

    def spell_half(self) -> None:
        """Take the bits as a row of Hx or Hz, whichever the label says."""
        self.kind = "dense"
        self.symbols = self.symbols.replace("0", "I").replace("1", self.label.letter.upper())


@dataclass
class Listing:
    rows: list[Row] = field(default_factory=list)
    # Comments, titles and single values. Titles may also be mistyped operators.
    notes: list[Line] = field(default_factory=list)
    titles: list[Line] = field(default_factory=list)
    qubits: int | range | None = None
    sizes: list[Size] = field(default_factory=list)

    def add(self, line: Line, rows: list[Row], label: Label) -> None:
        for row in rows:
            row.line, row.label = line, label._replace(role=label.role or STABILIZERS)
        self.rows += rows
        check_rows(len(self.rows))

    def state_qubits(self, line: Line, first: int | str, last: str | None = None) -> None:
        """Their number, or the first and the last of them. A file may give both, if they agree."""
        qubits = range(int(first), int(last) + 1) if last else int(first)
        if self.qubits in (None, count_of(qubits)):
            self.qubits = qubits
        elif qubits not in (self.qubits, count_of(self.qubits)):
            raise line.error("The qubits were already stated, and differently.")

    def of_role(self, role: str) -> list[Row]:
        return [row for row in self.rows if row.label.role == role]

    def generators(self) -> list[Row]:
        return [row for row in self.rows if row.label.role in GENERATOR_ROLES]

    def all_sizes(self) -> list[Size]:
        return self.sizes + sizes_in(self.notes)


def count_of(qubits: int | range | None) -> int | None:
    return len(qubits) if isinstance(qubits, range) else qubits
