"""The channels that a table of T1 and T2 stands for."""

import math
import re
from collections.abc import Mapping, Sequence

from qec_tn._util.arrays import Scalar
from qec_tn._util.reading import Line, naming
from qec_tn.channels import checks
from qec_tn.channels.channel import Channel
from qec_tn.noise.damping import thermal_relaxation
from qec_tn.noise.formats import calibration, cells, choice
from qec_tn.noise.formats.calibration import Table
from qec_tn.noise.formats.choice import Label
from qec_tn.noise.formats.headings import FLAGS, TIMES, UNIT, unit_of

_SUMMARY = re.compile(r"(?:mean|average|avg|median|std|min|max|minimum|maximum)\.?:?|-")
# A number, perhaps with its uncertainty, as in 50 +/- 2 or 50(2), and with its unit.
_CELL = re.compile(rf"(.*?)(?: ?(?:\u00b1|\+/?-) ?[0-9.]+|(?<=[0-9]) ?\([0-9.]+\))? ?({UNIT}|%)?")
_YES = re.compile(r"true|yes|y|1(?:\.0)?")
_NO = re.compile(r"false|no|n|0(?:\.0)?")
_OUT_OF_ORDER = re.compile(
    r"dead|faulty|broken|disabled|defective|bad|off|offline|down|fail\w*|inactive|unavailable|"
    r"(?:not|non|un|in)\W?(?:opera\w+|working|usable|functional)"
)
_POPULATION = re.compile(
    r"(?:excited|p_?exc|(?:thermal|residual)[ _]pop)[^0-9,;]{0,30}(?:0?\.0*[1-9]|[0-9.]+(?: ?%|e-))"
    r"|[1-9][0-9.]* ?% (?:excited|thermal pop)",
    re.IGNORECASE,
)
_FROM_ONE = re.compile(r"qubits?\b.{0,30}\b(?:from|at) 1\b|\b(?:1|one)-(?:based|indexed)", re.I)
_NANOSECONDS = {"s": 1e9, "ms": 1e6, "us": 1e3, "ns": 1.0}
# 'T1 and T2 in us', 'T2 [ns]' or 'units: us', but not the quantity in 'gate time 35 ns'.
_REMARK = re.compile(rf"(.*?)(?:\bin |[(\[:=/] ?)({UNIT})\b")
_SUBJECTS = {
    "t1": r"\bt_?1(?![0-9])",
    "t2": r"\bt_?2(?![0-9])",
    "": r"^\W*(?:all )?(?:(?:coherence )?times?|values|units?|time[ _]units?)?"
    r"(?: are)?(?: given)?\W*$",
}


def channels(
    table: Table,
    time: Scalar | None,
    time_unit: str | None,
    project: bool,
    qubits: Sequence[Label] | None,
) -> list[Channel]:
    """Only the rows of the chosen qubits need to be whole and physical."""
    calibration.check_length(len(table.rows))
    table = calibration.with_units_in_header(table)
    columns = calibration.columns_of(table)
    if (time is None) == ("time" not in columns):
        raise ValueError(
            "A table of T1 and T2 needs the duration of the noise once: either as time=, or in a "
            "column named time."
        )
    if time is None and time_unit is not None:
        raise ValueError("time_unit is the unit of time=. Give a column's unit in its heading.")
    if "qubit" in columns:
        named = zip(table.rows, table.column(columns["qubit"]), strict=True)
        kept = [row for row, name in named if not _SUMMARY.fullmatch(name.lower())]
        table = table._replace(rows=kept)
    if not table.rows:
        raise ValueError("The table has no rows.")
    _check_notes(table.notes, columns, qubits is not None)
    header = {name: table.header[position] for name, position in columns.items()}
    stated = {name: unit_of(text) for name, text in header.items()}
    remarked = _remarked_units(table.notes)
    labels = calibration.row_labels(table, columns.get("qubit"), qubits is not None)
    rows = _rows(table, columns)

    def channel(position: int) -> Channel:
        line, own = table.rows[position]
        calibration.check_width(line, own, len(table.header))
        with naming(f"{line.place}, qubit {labels[position]!r}"):
            _check_working(rows[position], header)
            return _channel(rows[position], stated, remarked, time, time_unit, project)

    if qubits is not None:
        return list(map(channel, choice.positions(labels, qubits)))
    try:
        built = list(map(channel, range(len(rows))))
    except ValueError as error:
        fix = " To leave a qubit out, choose the others with qubits=."
        raise ValueError(f"{error}{fix * ('unit' not in str(error))}") from None
    return [built[position] for position in choice.positions(labels, None)]


def _rows(table: Table, columns: dict[str, int]) -> list[dict[str, str]]:
    """Each row's cells by their meaning, with decimal points in the numbers."""
    by_row = zip(*map(table.column, columns.values()), strict=True)
    rows = [dict(zip(columns, own, strict=True)) for own in by_row]
    names = [name for name in (*TIMES, "excited") if name in columns]
    placed = zip(table.rows, rows, strict=True)
    numbers = [(line, [row[name] for name in names]) for (line, _), row in placed]
    for row, (_, own) in zip(rows, cells.with_decimal_points(numbers), strict=True):
        row.update(zip(names, own, strict=True))
    return rows


def _check_notes(notes: Sequence[Line], columns: dict[str, int], is_choosing: bool) -> None:
    for line in notes:
        text = line.text[:1000]
        if "excited" not in columns and _POPULATION.search(text):
            raise line.error(
                f"{text[:60]!r} may give the population of |1>. Put it in a column named "
                "'excited', or remove the remark."
            )
        if is_choosing and "qubit" not in columns and _FROM_ONE.search(text):
            raise line.error(f"{text[:60]!r} may number the rows. Add a column named 'qubit'.")


def _check_working(row: dict[str, str], header: dict[str, str]) -> None:
    for name, refused in zip(FLAGS, (_NO, _YES), strict=True):
        cell = row.get(name, "").lower()
        if refused.fullmatch(cell) or _OUT_OF_ORDER.fullmatch(cell):
            raise ValueError(f"It is marked as out of order: {header[name]!r} is {row[name]!r}.")


def _channel(
    row: dict[str, str],
    stated: dict[str, str | None],
    remarked: dict[str, str],
    time: Scalar | None,
    time_unit: str | None,
    project: bool,
) -> Channel:
    values: dict[str, Scalar] = {} if time is None else {"time": checks.as_array(time, "time")}
    named = {"time": [time_unit]}
    for name in (name for name in TIMES if name in row):
        values[name], unit = _quantity(name, row[name])
        named[name] = [unit, stated[name], row.get("unit")]
    for name, factor in _unit_factors(named, row, remarked).items():
        # Unless it is converted, a traced time stays one value, which shows symmetry.
        values[name] = values[name] if factor == 1 else values[name] * factor
    t1, t2, duration = (values[name] for name in TIMES)
    if t2 > 2 * t1 > 0:
        excess = t2 / (2 * t1) - 1
        # Converting units can round a T2 of exactly 2 T1 upwards.
        if not project and excess > 1e-15:
            raise ValueError(
                f"T2 = {row['t2']} exceeds 2 T1 by {100 * excess:.3g}%, so the map is not "
                "completely positive. Pass project=True to lower T2 to 2 T1."
            )
        t2 = 2 * t1
    excited, unit = _quantity("excited", row.get("excited", "0"))
    given = {unit, stated.get("excited")} - {None}
    if not given <= {"%", "percent"}:
        raise ValueError("excited is a population, so its only unit can be %.")
    return thermal_relaxation(t1, t2, duration, excited / 100 if given else excited)


def _quantity(name: str, cell: str) -> tuple[float, str | None]:
    number, unit = found.groups() if (found := _CELL.fullmatch(cell[:200])) else (cell, None)
    try:
        value = float(number)
    except ValueError:
        value = math.nan
    if math.isnan(value) or "_" in cell or len(cell) > 200:
        raise ValueError(f"{name} must be a number, got {cell[:40]!r}.")
    return value, unit


def _remarked_units(notes: Sequence[Line]) -> dict[str, str]:
    """The units that remarks give to t1 and t2, and under '' to all times."""
    found: dict[str, str] = {}
    for line in notes:
        for before, unit in _REMARK.findall(line.text[:300].lower()):
            # In 'T1, T2 in us' a comma joins two names, and elsewhere it ends a clause.
            clause = re.split("[;.]|,(?! ?t_?[12])", before)[-1]
            for name, subject in _SUBJECTS.items():
                is_meant = re.search(subject, clause)
                if is_meant and _nanoseconds(found.setdefault(name, unit)) != _nanoseconds(unit):
                    raise line.error("The remarks give one time two different units.")
    return found


def _unit_factors(
    stated: Mapping[str, Sequence[str | None]], row: Mapping[str, str], remarked: Mapping[str, str]
) -> dict[str, float]:
    """What brings T1, T2 and the time to one unit.

    Remarks, and columns such as 'T1 unit', are hints. If nothing else names a unit, and they name
    just one, then time= shares it.
    """
    scales = {name: _agreed(name, *stated[name]) for name in TIMES}
    shared = None if "time" in row else row.get("time_unit")
    hints: dict[str, float] = {}
    for name in (name for name in TIMES if name in row):
        own = _agreed(name, row.get(f"{name}_unit"), remarked.get(name))
        hints[name] = own or _agreed(name, shared, remarked.get(""))
    if not any(scales.values()) and len(set(hints.values())) == 1:
        return {}
    for name, hint in hints.items():
        scales[name] = scales[name] or hint
        if hint and hint != scales[name]:
            raise ValueError(f"{name} is given two different units, one of them in a remark.")
    if bare := " and ".join(name for name in TIMES if not scales[name]):
        raise ValueError(
            f"Some times have a unit, but there is none for {bare}. Give units to all or none: in "
            "a heading, as in 'T1 (us)', and for time= as time_unit='ns'."
        )
    return {name: scales[name] / scales["t1"] for name in TIMES}


def _agreed(name: str, *units: str | None) -> float:
    """The nanoseconds in the unit that a time is given, or 0 if it has none."""
    scales = {_nanoseconds(unit) for unit in units if unit}
    if len(scales) > 1:
        raise ValueError(f"{name} is given two different units.")
    return max(scales, default=0)


def _nanoseconds(unit: str) -> float:
    if not re.fullmatch(UNIT, str(unit)):
        raise ValueError(f"{unit!r} is not a unit of time. Use s, ms, us or ns.")
    unit = unit.lower()
    is_micro = unit.startswith(("micro", "u", "\u03bc", "\u00b5"))
    return _NANOSECONDS["us" if is_micro else "s" if unit[0] == "s" else unit[0] + "s"]
