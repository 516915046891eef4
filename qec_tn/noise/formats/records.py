"""Calibrations in JSON, YAML and .npz files: by column or by qubit, at any depth."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from qec_tn._util.reading import Keyed, Line, Placed
from qec_tn.noise.formats import calibration, cells, choice
from qec_tn.noise.formats.calibration import Table
from qec_tn.noise.formats.headings import LABELS, is_doubtful, is_header, is_measured, meaning

Entries = dict[str, object]
# The heading of the keys under which qubits are stored. A column that names them goes before it.
_KEYS = ""


def read(document: object, comments: Sequence[Line]) -> Table | None:
    """None unless T1 and T2 are named somewhere."""
    node = _simplified(document)
    found = _tables(node, "", {}) if isinstance(node, list | dict) else []
    if len(found) > 1:
        paths = [path for path, _ in found[:5]]
        raise ValueError(f"The file holds several calibrations, under {paths}. Keep one.")
    return next((table._replace(notes=[*comments, *table.notes]) for _, table in found), None)


def _simplified(value: object) -> object:
    """With each number that is wrapped with its name or its unit written as a plain entry."""
    if isinstance(value, np.ndarray):
        if value.dtype.names:
            return {name: _simplified(value[name]) for name in value.dtype.names}
        is_column = value.ndim < 2 and value.size <= calibration.MAX_QUBITS + 1
        return value.tolist() if is_column else f"an array of shape {value.shape}"
    if isinstance(value, list):
        if value and all(map(_is_named_value, value)):
            return _by_name(value)
        return [_simplified(item) if isinstance(item, list | dict) else item for item in value]
    if not isinstance(value, dict):
        return value
    if {"columns", "data"} <= value.keys() and (split := _from_split(value)):
        return split | {key: value[key] for key in value.keys() - {"columns", "data", "index"}}
    entries: Entries = {}
    for key, item in value.items():
        if meaning(key) == "unit" and isinstance(item, dict) and is_header(item):
            entries |= {f"{name} unit": unit for name, unit in item.items()}
        elif is_measured(key):
            entries[key] = _with_units(item)
        else:
            entries[key] = _simplified(item)
    return entries


def _is_named_value(item: object) -> bool:
    if not isinstance(item, dict) or "value" not in item:
        return False
    return any(map(calibration.NAME_KEY.fullmatch, item)) and not calibration.is_long(list(item))


def _by_name(items: list[Entries]) -> Entries:
    """IBM lists a qubit's properties as objects with a name, a value and a unit."""
    entries: Entries = {}
    for item in items:
        key = next(filter(calibration.NAME_KEY.fullmatch, item))
        name = str(item[key])
        if name in entries and meaning(name):
            raise ValueError(f"One qubit has {name!r} twice. Keep one calibration.")
        entries[name] = _with_units({other: item[other] for other in item if other != key})
    return entries


def _with_units(value: object, unit: object = None) -> object:
    """{'value': 50, 'unit': 'us'} becomes '50 us', in lists and under qubits' labels too."""
    if isinstance(value, np.ndarray):
        return _simplified(value)
    if isinstance(value, list):
        return [_with_units(item, unit) for item in value]
    if not isinstance(value, dict):
        return f"{value} {unit}" if unit and value is not None else value
    own = next((key for key in value if meaning(key) == "unit"), None)
    inner = next((key for key in value if key.lower() in ("value", "values")), None)
    unit = unit if own is None else value[own]
    if inner is None:
        return {key: _with_units(item, unit) for key, item in value.items() if key != own}
    for key in filter(is_doubtful, value):
        raise ValueError(f"Cannot tell how {key[:60]!r} changes the value beside it. Remove it.")
    return _with_units(value[inner], unit)


def _from_split(value: Entries) -> Entries | None:
    """pandas can store the header apart from the rows."""
    names, rows = value["columns"], value["data"]
    if not (isinstance(names, list) and isinstance(rows, list) and is_header(map(str, names))):
        return None
    if len(set(map(str, names))) < len(names) or not all(
        isinstance(row, list) and len(row) == len(names) for row in rows
    ):
        raise ValueError("'columns' must name each entry of a row of 'data' once.")
    columns: Entries = {str(name): [row[at] for row in rows] for at, name in enumerate(names)}
    return columns | ({_KEYS: value["index"]} if "index" in value else {})


def _tables(node: list[object] | Entries, path: str, outer: Entries) -> list[tuple[str, Table]]:
    """`outer` has the entries around the node, which hold for all of its qubits."""
    items = choice.by_key(node)
    if records := _records(items):
        rest = {key: item for key, item in items.items() if key not in records}
        return [(path, _from_records(records, outer | rest))]
    first = items.get("0")
    if isinstance(node, list) and isinstance(first, dict) and calibration.is_long(list(first)):
        return [(path, _from_long(node, outer))]
    found = []
    for key, item in items.items():
        if isinstance(item, list | dict) and _has_objects(item):
            around = {k: v for k, v in items.items() if k != key} if isinstance(node, dict) else {}
            found += _tables(item, f"{path}.{key}".lstrip("."), outer | around)
    if isinstance(node, dict) and is_header(node) and not (found and _is_record(node)):
        found.append((path, _from_columns(outer | node)))
    return found


def _has_objects(node: list[object] | Entries) -> bool:
    inside = (item for item in node if isinstance(item, list | dict))
    return isinstance(node, dict) or any(map(_has_objects, inside))


def _is_record(item: object) -> bool:
    """Whether this holds the T1 and the T2 of one qubit."""
    if not isinstance(item, dict) or not is_header(item):
        return False
    times = (value for key, value in item.items() if meaning(key) in ("t1", "t2"))
    return not any(isinstance(value, list | dict) for value in times)


def _records(items: Entries) -> dict[str, Entries]:
    """The entries of each qubit by its key or position, if that is what the items hold."""
    numbered = {key: _flattened(item) for key, item in items.items() if choice.is_number(key)}
    if not numbered:
        records = {key: item for key, item in items.items() if isinstance(item, dict)}
        return records if sum(map(_is_record, records.values())) > 1 else {}
    records = numbered | {key: _flattened(item) for key, item in items.items() if _is_record(item)}
    is_spread = is_header(_names(numbered.values())) and not any(map(is_header, numbered.values()))
    return records if is_spread or any(map(_is_record, numbered.values())) else {}


def _names(records: Iterable[Entries]) -> list[str]:
    return list(dict.fromkeys(name for record in records for name in record))


def _flattened(item: object) -> Entries:
    """A qubit's values may be grouped, as under 'coherence'."""
    entries = item if isinstance(item, dict) else {}
    groups = list(filter(_is_record, entries.values()))
    return entries | groups[0] if len(groups) == 1 and not is_header(entries) else entries


def _from_records(records: Mapping[str, Entries], outer: Entries) -> Table:
    calibration.check_length(len(records))
    columns: Entries = {_KEYS: list(records)}
    for name in _names(records.values()):
        default = None if meaning(name) in LABELS else outer.get(name)
        columns[name] = [record.get(name, default) for record in records.values()]
    return _from_columns(outer | columns)


def _from_long(items: list[object], outer: Entries) -> Table:
    records = [item if isinstance(item, dict) else {} for item in items]
    long = _table({name: [record.get(name) for record in records] for name in _names(records)})
    wide = calibration.widened(long)
    return _from_columns(outer | {name: wide.column(at) for at, name in enumerate(wide.header)})


def _from_columns(entries: Entries) -> Table:
    """A single value holds for every qubit, but a single name or count is no column."""
    times = [value for key, value in entries.items() if meaning(key) in ("t1", "t2")]
    keyed = [value for value in times if isinstance(value, dict)]
    keys = _names(keyed)
    count = len(keys) or max((len(value) for value in times if isinstance(value, list)), default=1)
    calibration.check_length(count)
    listed = entries.get(_KEYS)
    keys = keys or [str(key) for key in (listed if isinstance(listed, list) else range(count))]
    columns: dict[str, list[object]] = {_KEYS: list(keys)} if keyed or listed else {}
    notes: list[Line] = []
    for key, value in entries.items():
        kind, is_used = meaning(key), bool(meaning(key)) or is_doubtful(key)
        if kind == "faulty" and "qubit" in key.lower() and isinstance(value, list):
            columns[key] = _marked(entries, keys, value)
        elif isinstance(value, dict) and value and (value.keys() <= set(keys) or value in keyed):
            columns[key] = [value.get(label) for label in keys]
        elif isinstance(value, list) and len(value) == count and not (keyed and is_used):
            columns[key] = value
        elif isinstance(value, list | dict):
            _check_aside(key, value, is_used and not (kind in LABELS and isinstance(value, dict)))
        elif is_used and (kind not in LABELS or (count == 1 and kind == "qubit")):
            columns[key] = [value] * count
        else:
            notes.append(Keyed(0, f"{key}: {value}"))
    return _table(columns)._replace(notes=notes)


def _table(columns: Mapping[str, list[object]]) -> Table:
    rows: list[cells.Row] = [
        (Placed(0, f"row {number}"), ["" if value is None else str(value).strip() for value in row])
        for number, row in enumerate(zip(*columns.values(), strict=True), start=1)
    ]
    return Table(list(columns), rows)


def _check_aside(key: str, value: list[object] | Entries, is_used: bool) -> None:
    """An entry that is no column must say nothing about the relaxation."""
    if is_used:
        raise ValueError(
            f"The columns must be lists of equal length, or all be keyed by qubit, and {key!r} "
            "is not like the others."
        )
    for name in value if isinstance(value, dict) else ():
        if meaning(name).endswith(("excited", "unit")) or is_doubtful(name):
            raise ValueError(
                f"Cannot tell whether {name!r} under {key!r} holds for the qubits. Move it "
                "beside T1 and T2, or remove it."
            )


def _marked(entries: Entries, keys: list[str], faulty: list[object]) -> list[object]:
    """From a list of qubits to a flag for each row."""
    columns = (entries[key] for kind in LABELS for key in entries if meaning(key) == kind)
    labels = next((each for each in columns if isinstance(each, list)), keys)
    marked = set(map(choice.label_of, faulty))
    return [choice.label_of(label) in marked for label in labels]
