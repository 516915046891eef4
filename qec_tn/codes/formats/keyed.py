"""Codes in JSON, YAML and .npz files, whose keys are the labels of their operators."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qec_tn._util.reading import Keyed, Line, naming, words_of
from qec_tn.codes.formats.contents import Listing, count_of
from qec_tn.codes.formats.labels import (
    GAUGE,
    GENERATOR_ROLES,
    LOGICALS,
    STABILIZERS,
    Label,
    label_of,
    named_half,
)
from qec_tn.codes.formats.notes import Size
from qec_tn.codes.formats.values import is_data, is_whole, to_rows
from qec_tn.codes.size import MAX_QUBITS

_N = re.compile(
    "n|length|(?:(?:n|num|number)(?: of)? ?)?(?:physical |data )?qubits|n (?:phys|data)"
)
_K = re.compile("k|(?:(?:n|num|number)(?: of)? )?logical qubits|(?:n|num) logicals?")
_PARAMETERS = re.compile("(?:code )?param(?:eter)?s|n ?k ?d|name|title|code")
# Entries that describe a code, and cannot define it.
_DESCRIPTIVE = re.compile(
    r"\b(?:name|title|id|uuid|family|description|comments?|notes?|tags?|authors?|references?|"
    r"source|provenance|version|date|d|distances?|weights?|enumerator|aut|automorphisms?|"
    r"symmetr\w+|coord\w*|positions?|schedule|schema)\b"
)
_SETTING = re.compile(r"\b(?:layout|order\w*|format|convention|base|count|num\w*|rank)\b")
# With a number these are not labels: the sizes of a bicycle code, and flags such as is_stabilizer.
_NUMBER_OR_FLAG = re.compile("l|m|is .*")
_FIX = (
    "Name the operators stabilizers or gauge, or name them hx and hz, with logical_x and logical_z "
    "for logical operators. Write signs in front of Pauli strings, and remove other entries."
)


class Block(NamedTuple):
    """The operators under one key. `owner` is the object that has the outermost label."""

    line: Line
    value: object
    label: Label | None
    owner: str


def read(document: object, comments: list[Line]) -> Listing:
    listing = Listing(notes=list(comments))
    blocks = list(_blocks(document, "", None, "", listing, is_inside=False))
    unknown = [block for block in blocks if not block.label]
    if len(unknown) == 1 and not any(map(_are_checks, blocks)):
        # The only operators of a file are its stabilizers, unless the key's words say otherwise.
        listing.notes.append(unknown[0].line)
    elif unknown:
        keys = [block.line.text for block in unknown[:10]]
        raise ValueError(f"Cannot tell what the entries {keys} say about the code. {_FIX}")
    owners = list(dict.fromkeys(block.owner for block in blocks if _is_set_of_checks(block)))
    if len(owners) > 1:
        raise ValueError(f"The file holds several codes, under {owners[:5]}. Keep one.")
    _check_comments(comments, blocks)
    n, values = count_of(listing.qubits), [block.value for block in blocks]
    for block in blocks:
        label = block.label or Label(STABILIZERS, named_half(block.line.text) or "")
        with naming(block.line.place):
            found = to_rows(block.value, label.letter, n, values)
        for number, row in enumerate(found):
            listing.add(Keyed(0, f"{block.line.text}[{number}]"), [row], label)
    if not any(row.kind == "dense" for row in listing.generators()):
        # Hx comes before Hz, in whatever order a program wrote the keys.
        listing.rows.sort(
            key=lambda row: row.label.role in GENERATOR_ROLES and row.label.letter == "z"
        )
    if not listing.rows:
        raise ValueError(f"The file has no key with the operators of a code. {_FIX}")
    return listing


def _is_set_of_checks(block: Block) -> bool:
    is_numbered = block.label and block.label.number is not None
    return _are_checks(block) and not (is_numbered and isinstance(block.value, str | int))


def _are_checks(block: Block) -> bool:
    role = block.label and block.label.role
    return role == STABILIZERS or (role == GAUGE and str(block.value) != "[]")


def _blocks(
    value: object, path: str, label: Label | None, owner: str, listing: Listing, is_inside: bool
) -> Iterator[Block]:
    """`is_inside` says that some outer key is a label, even if the value does not inherit it."""
    if isinstance(value, list) and not label and any(isinstance(item, dict) for item in value):
        for number, item in enumerate(value):
            yield from _blocks(item, f"{path}[{number}]", None, "", listing, is_inside)
    elif not isinstance(value, dict):
        if label or is_data(value) or (is_inside and _spells_rows(value)):
            yield Block(Keyed(0, path), value, label, owner)
    else:
        named_rows = _named_rows(value) if is_inside else []
        for key, item in value.items():
            inner, words = f"{path}.{key}".lstrip("."), " ".join(words_of(key))
            if isinstance(item, np.ndarray) and not item.ndim:
                item = (item.astype(str) if item.dtype.kind == "S" else item).item()
            if _is_statement(Keyed(0, f"{inner}: {item!s:.80}"), words, item, listing):
                continue
            is_parameter = isinstance(item, int) and _NUMBER_OR_FLAG.fullmatch(words)
            own = None if is_parameter else label_of(key)
            if own and item is None and own.role and own.role != STABILIZERS:
                continue  # As programs write logical operators that were not given.
            is_row = key in named_rows or (
                label and (key.isdigit() or _is_pair(label, words, item))
            )
            if not (own or is_row) and _DESCRIPTIVE.search(words) and not _has_labels(item):
                listing.notes += [Keyed(0, f"{key}: {item}")] if isinstance(item, str) else []
            elif own or is_row or isinstance(item, dict | list | np.ndarray) or is_data(item):
                if own and label and label.role == GAUGE and "stab" not in words:
                    own = own._replace(is_vague=own.role == STABILIZERS)  # Such as gauge.hx.
                inherited = own.under(label or Label()) if own else label if is_row else None
                place = owner if label else path
                yield from _blocks(item, inner, inherited, place, listing, is_inside or bool(own))
            elif item is not None and item is not False:
                listing.notes.append(Keyed(0, f"{key}: {item}"))


def _is_pair(label: Label, words: str, value: object) -> bool:
    """Such as "q0": {"x": ..., "z": ...}, for one logical qubit."""
    if label.role != LOGICALS or not isinstance(value, dict) or _DESCRIPTIVE.search(words):
        return False
    return any((own := label_of(key)) and own.letter for key in value)


def _named_rows(entries: dict[str, object]) -> list[str]:
    """Under a label, plain keys such as 'first' name rows. If one does, so do those beside it."""
    keys = [
        key
        for key, item in entries.items()
        if not isinstance(item, dict | list)
        and not label_of(key)
        and not _SETTING.search(words := " ".join(words_of(key)))
        and (len(key) == 1 or not _DESCRIPTIVE.search(words))
    ]
    return keys if any(_spells_rows(entries[key]) for key in keys) else []


def _spells_rows(value: object) -> bool:
    """Unlike `is_data`, it also takes text that could be a word, such as 'xx' or 'Z'."""
    if isinstance(value, list):
        return any(map(_spells_rows, value))
    if isinstance(value, str):
        return is_data(value.upper()) or bool(re.fullmatch(r"(?i)[+-]?[IXYZ_01]+|[XYZ]\d", value))
    return isinstance(value, int) and bool(re.fullmatch("1[01]{2,}", str(value)))


def _has_labels(value: object) -> bool:
    """Whether it lists operators, unlike {"hx": 4} under 'weights'."""
    return isinstance(value, dict) and any(
        _spells_rows(item) or (label.role in GENERATOR_ROLES and isinstance(item, dict | list))
        for key, item in value.items()
        if (label := label_of(key)) and label.role
    )


def _is_statement(line: Line, words: str, value: object, listing: Listing) -> bool:
    """Whether the entry gives n or k. Those are kept."""
    if isinstance(value, np.ndarray) and value.size <= 2 * MAX_QUBITS:
        value = value.tolist()
    if isinstance(value, str) and _N.fullmatch(words):
        if found := re.fullmatch(r"([0-9]{1,9})(?: ?(?:\.\.|-) ?([0-9]{1,9}))?", value):
            listing.state_qubits(line, *found.groups())
            return True
    elif is_whole(value) and _N.fullmatch(words):
        listing.state_qubits(line, int(float(str(value))))
        return True
    if _K.fullmatch(words) and (is_whole(value) or str(value).isdigit()):
        listing.sizes.append(Size(line, None, int(float(str(value)))))
        return True
    numbers = value[0] if isinstance(value, list) and len(value) == 1 else value
    if not isinstance(numbers, list) or not numbers or not all(map(is_whole, numbers)):
        return False
    first, second = int(numbers[0]), int(numbers[min(1, len(numbers) - 1)])
    if _PARAMETERS.fullmatch(words) and len(numbers) in (2, 3) and first > max(second, 1):
        listing.sizes.append(Size(line, first, second))
        return True
    if _N.fullmatch(words) and numbers == list(range(first, first + len(numbers))):
        listing.state_qubits(line, first, str(first + len(numbers) - 1))
        return True
    return False


def _check_comments(comments: list[Line], blocks: list[Block]) -> None:
    """Comments cannot label rows here, so one that names Hx or Hz needs a key that does too."""
    unlettered = [block.value for block in blocks if not (block.label and block.label.letter)]
    items = (item for value in unlettered if isinstance(value, list) for item in value)
    has_bits = any(re.match(r"\W*[01]", str(item)) for item in items)
    for line in comments if has_bits else []:
        if (label := label_of(line.text)) and label.letter:
            raise line.error(f"The comment {line.text[:40]!r} is not a key. {_FIX}")
