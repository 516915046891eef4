"""A calibration as rows of text, whatever file it came from, and the columns that matter in it."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from qec_tn._util.reading import Line
from qec_tn.noise.formats import cells, choice
from qec_tn.noise.formats.headings import LABELS, UNIT, is_doubtful, is_header, is_measured, meaning

MAX_QUBITS = 10_000
# Above this, whole numbers are rather frequencies or counts of shots.
_MAX_LIKELY_LABEL = 1000

NAME_KEY = re.compile("name|parameter|param|property|quantity|metric|variable", re.IGNORECASE)
_DATE = re.compile(r"[0-9]{1,4}([-/.])[0-9]{1,2}\1[0-9]{1,4}|[0-9]:[0-9]{2}")


class Table(NamedTuple):
    header: list[str]
    rows: list[cells.Row]
    # Titles, comments and single values.
    notes: Sequence[Line] = ()
    # A row of empty cells between the others, which may stand for a dead qubit.
    gap: Line | None = None

    def column(self, position: int) -> list[str]:
        return [own[position] if position < len(own) else "" for _, own in self.rows]

    def positions(self, kind: str) -> list[int]:
        return [position for position, name in enumerate(self.header) if meaning(name) == kind]


def check_length(count: int) -> None:
    if count > MAX_QUBITS:
        raise ValueError(f"The table is over the limit of {MAX_QUBITS:,} qubits.")


def is_long(header: Sequence[str]) -> bool:
    """Whether each row holds one value, with its name and its qubit."""
    has_qubit = "qubit" in map(meaning, header)
    return has_qubit and "value" in map(str.lower, header) and any(map(NAME_KEY.fullmatch, header))


def widened(table: Table) -> Table:
    """From a row for each value to a row for each qubit."""
    records: dict[str, tuple[Line, dict[str, str]]] = {}
    for line, own in table.rows:
        check_width(line, own, len(table.header))
        row = {
            "name" if NAME_KEY.fullmatch(name) else meaning(name) or name.lower(): cell
            for name, cell in zip(table.header, own, strict=False)
        }
        name, qubit = row.get("name", ""), row.get("qubit", "")
        if not is_measured(name) and not is_doubtful(name):
            continue
        record = records.setdefault(qubit, (line, {"qubit": qubit}))[1]
        if name in record:
            raise line.error(f"Qubit {qubit} has a second {name}. Keep one calibration.")
        record[name] = f"{row.get('value', '')} {row.get('unit', '')}".strip()
    header = list(dict.fromkeys(name for _, record in records.values() for name in record))
    if not is_header(header):
        raise ValueError("The table lists named values, but not both T1 and T2.")
    rows = [(line, [own.get(name, "") for name in header]) for line, own in records.values()]
    return Table(header, rows, table.notes)


def check_width(line: Line, own: list[str], most: int, least: int = 0) -> None:
    if not least <= len(own) <= most:
        raise line.error(
            f"The row has {len(own)} cells and the header has {most}. Fill in every value, with a "
            "decimal point."
        )


def with_units_in_header(table: Table) -> Table:
    """Some tables give their units in a row of their own."""
    first = [cell.strip("()[]") for cell in table.rows[0][1]] if table.rows else []
    t1 = table.positions("t1")[0]
    if not (t1 < len(first) and re.fullmatch(UNIT, first[t1])):
        return table
    header = list(table.header)
    for position, (name, unit) in enumerate(zip(table.header, first, strict=False)):
        if is_measured(name) and unit.strip("-"):
            header[position] = f"{name} ({unit})"
            if not meaning(header[position]):
                raise table.rows[0][0].error(f"{unit!r} cannot be the unit of {name!r}.")
    return table._replace(header=header, rows=table.rows[1:])


def columns_of(table: Table) -> dict[str, int]:
    """Where the column of each meaning is. That of the qubits' labels is under 'qubit'."""
    columns: dict[str, int] = {}
    for position, text in enumerate(table.header):
        name = meaning(text)
        if is_doubtful(text) and any(table.column(position)):
            raise ValueError(
                f"Cannot tell how {text[:60]!r} changes the relaxation. Give the population of "
                "|1> at equilibrium under the name 'excited', or remove it."
            )
        is_date = name == "time" and any(map(_DATE.search, table.column(position)))
        if not is_measured(text) or is_date:
            continue
        if name in columns:
            raise _rivals(table.header[columns[name]], text, name)
        columns[name] = position
    for kind in LABELS:
        found = [at for at in table.positions(kind) if kind != "unnamed" or at == 0]
        labels = {at: choice.labels_of(table.column(at)) for at in found}
        numbered = [at for at in found if int in map(type, labels[at])]
        for first, other in pairwise(numbered):
            if labels[first] != labels[other]:
                raise _rivals(table.header[first], table.header[other], "qubit")
        if found:
            return columns | {"qubit": (numbered or found)[0]}
    return columns


def row_labels(table: Table, label_column: int | None, is_choosing: bool) -> list[choice.Label]:
    """Rows are counted in the file's order only if no column seems to number them."""
    if label_column is not None:
        labels = choice.labels_of(table.column(label_column))
        # A row counter, as pandas adds, leaves open whether another column numbers the qubits.
        if table.header[label_column] or labels != list(range(len(labels))):
            return labels
    count = len(table.rows)
    for position, name in enumerate(table.header):
        texts = table.column(position)
        numbers = [each for each in choice.labels_of(texts) if isinstance(each, int)]
        if meaning(name) or len(set(numbers)) < max(count, 2):
            continue
        leads = not any(table.header[:position]) and max(numbers) < _MAX_LIKELY_LABEL
        may_be_labels = leads or max(numbers) <= count or texts[0][:1].isalpha()
        if may_be_labels and numbers != (list(range(count)) if is_choosing else sorted(numbers)):
            raise ValueError(
                f"The column {name[:60]!r} may number the qubits. Name it 'qubit' if it does, and "
                "otherwise add a column of that name."
            )
    if is_choosing and table.gap:
        raise table.gap.error("This empty row may be a qubit or not. Add a column named 'qubit'.")
    return list(range(count))


def _rivals(first: str, second: str, name: str) -> ValueError:
    return ValueError(
        f"Both {first!r} and {second!r} could be the column {name}. Remove or rename one."
    )
