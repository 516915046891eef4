"""The operators under one key of a JSON, YAML or .npz file."""

import re
from collections.abc import Sequence

import numpy as np

from qec_tn._util import reading
from qec_tn.codes.formats import rows
from qec_tn.codes.formats.contents import Row
from qec_tn.codes.size import check_rows, check_shape

_RECORD_KEYS = {
    "letters": "type|kind|basis|paulis?|operator|op|string|pauli_?string|stabili[sz]er|generator",
    "qubits": "qubits|support|indices|sites|targets|data(?:_?qubits)?",
    "sign": "sign|coeff(?:icient)?|eigenvalue",
    "name": "name|id|label|index|weight|ancilla|coord\\w*|position|comment|description",
}
_SIGNS = {"1": "", "1.0": "", "+1": "", "+": "", "-1": "-", "-1.0": "-", "-": "-"}


def is_whole(value: object) -> bool:
    return type(value) is int or (type(value) is float and value.is_integer())


def is_data(value: object) -> bool:
    """Whether the value holds numbers in a list, signs, or text that could be an operator."""
    if isinstance(value, np.ndarray):
        return value.dtype.kind not in "SU" or is_data(value.astype(str).tolist())
    if isinstance(value, list):
        return any(isinstance(item, int | float) or is_data(item) for item in value)
    if not isinstance(value, str):
        return False
    words = re.findall(r"[^\s,;*|\[\]()+-]+", value[:1000])
    is_operator = (re.fullmatch(r"(?:[IXYZ]_?[0-9]*|_)+|[01]+", word) for word in words[:5])
    return value in ("+", "-") or (len(value) > 2 and bool(words) and all(is_operator))


def bit_table(array: np.ndarray, name: str) -> np.ndarray:
    if array.ndim not in (1, 2) or array.dtype.kind not in "biuf":
        raise ValueError(
            f"{name} must be a table of 0 and 1, got {array.dtype} of shape {array.shape}."
        )
    array = np.atleast_2d(array)
    check_shape(*array.shape)
    wrong = (array != 0) & (array != 1)
    if wrong.any():
        row, column = divmod(int(wrong.argmax()), array.shape[1])
        raise ValueError(
            f"{name} has {array[row, column]} in row {row + 1}, column {column + 1}. A code on "
            "qubits has only 0 and 1."
        )
    return array.astype(np.uint8)


def to_rows(value: object, letter: str, n: int | None, others: Sequence[object]) -> list[Row]:
    """`letter` is that of the key, and `others` are the values of all keys with operators."""
    if isinstance(value, np.ndarray) and value.dtype.kind not in "SU":
        table = bit_table(value, "The matrix") + ord("0")
        return [Row("bits", row.tobytes().decode()) for row in table]
    if not isinstance(value, list | np.ndarray):
        is_row = isinstance(value, str) or re.fullmatch("[01]+", str(value))
        if is_row and (spelled := _from_text(value)):
            return spelled
        raise ValueError(
            f"Expected operators, got {value!r:.40}. List them, write [] for none, or remove it."
        )
    items = value.astype(str).tolist() if isinstance(value, np.ndarray) else value
    items = items if isinstance(items, list) and not _is_one_row(items) else [items]
    check_rows(len(items))
    lists = [item for item in items if _are_numbers(item)]
    are_qubits = bool(lists) and _are_qubits(lists, letter, n, others)
    found: list[Row] = []
    for item in items:
        if isinstance(item, dict):
            found.append(_from_record(item, letter))
        elif are_qubits and _are_numbers(item):
            found.append(_on_qubits(letter.upper(), item))
        else:
            found += _from_text(item)
    return found


def _are_numbers(item: object) -> bool:
    return isinstance(item, list) and all(isinstance(each, int | float) for each in item)


def _is_one_row(items: list[object]) -> bool:
    """Numbers or single letters. YAML also reads a row such as 1100 as a number."""
    if items and _are_numbers(items):
        return not all(re.fullmatch("1[01]{2,}", str(item)) for item in items)
    return len(items) > 1 and all(isinstance(item, str) and len(item) == 1 for item in items)


def _are_qubits(
    lists: list[list[float]], letter: str, n: int | None, others: Sequence[object]
) -> bool:
    """Whether lists of numbers name qubits, and are not rows of bits."""
    if any(len(set(numbers)) < len(numbers) for numbers in lists):
        return False
    if not letter and max(max(numbers, default=0) for numbers in lists) > 1:
        raise ValueError("Lists of qubits need a letter. Put them under x_checks and z_checks.")
    if not letter or any(max(numbers, default=2) > 1 for numbers in lists):
        return bool(letter)
    # What is left is as short as [0, 1].
    if n is not None and len(lists[0]) != n:
        return True
    tables = (value for value in others if isinstance(value, list))
    more = [row for table in tables for row in table if _are_numbers(row)]
    if any(max(row, default=0) > 1 for row in more):
        return True
    if any(len(set(row)) < len(row) for row in more):
        return False
    raise ValueError(f"{lists[0]} may be a row of bits, or a list of qubits. Write Pauli strings.")


def _on_qubits(letters: str, qubits: object, sign: str = "") -> Row:
    """One letter serves all the qubits."""
    if not isinstance(qubits, list) or not all(is_whole(qubit) and qubit >= 0 for qubit in qubits):
        raise ValueError(f"Expected a list of qubits, numbered from 0 or 1, got {qubits!r:.40}.")
    letters = letters * len(qubits) if len(letters) == 1 else letters
    if not re.fullmatch("[IXYZ]*", letters) or not len(letters) == len(set(qubits)) == len(qubits):
        raise ValueError(
            f"The qubits {qubits!r:.40} must differ, and need one letter or one each, got "
            f"{letters[:40]!r}."
        )
    return Row("sparse", letters, sign, list(map(int, qubits)))


def _from_text(item: object) -> list[Row]:
    if isinstance(item, list) and all(isinstance(each, int | float | str) for each in item):
        item = " ".join(str(int(each) if isinstance(each, bool) else each) for each in item)
    if not isinstance(item, int | str):
        raise ValueError(f"Expected a Pauli string or a list of numbers, got {item!r:.40}.")
    lines = reading.to_lines(reading.to_text(str(item).encode(errors="replace")))
    return [row for line in lines for row in rows.parse(line.text)]


def _from_record(record: dict[str, object], letter: str) -> Row:
    """Such as {"type": "X", "qubits": [0, 1]}, {"pauli": "XXI"} or {"X": [0], "Z": [1, 2]}."""
    if record and set(map(str.upper, record)) <= set("XYZ"):
        parts = [_on_qubits(key.upper(), qubits) for key, qubits in record.items()]
        letters = "".join(part.symbols for part in parts)
        return _on_qubits(letters, [qubit for part in parts for qubit in part.qubits])
    fields: dict[str, object] = {}
    for key, value in record.items():
        kinds = (kind for kind, keys in _RECORD_KEYS.items() if re.fullmatch(keys, key.lower()))
        kind = next(kinds, None)
        if kind is None or (kind in fields and kind != "name"):
            raise ValueError(f"Cannot tell what {key[:40]!r} says about an operator. Remove it.")
        fields[kind] = value
    sign = _SIGNS.get(str(fields.get("sign", 1)))
    if sign is None:
        raise ValueError(f"A sign must be 1 or -1, got {fields['sign']!r:.40}.")
    text = str(fields.get("letters", letter))
    if "qubits" in fields:
        return _on_qubits(text.upper(), fields["qubits"], sign)
    found = rows.parse(sign + text)
    if len(found) != 1:
        raise ValueError(f"Expected one operator in {record!r:.60}.")
    return found[0]
