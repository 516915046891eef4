"""Codes in JSON, YAML and .npz files, whose keys are the labels of their operators."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qec_tn._util.reading import Keyed, Line, naming, words_of
from qec_tn.codes.formats import rows
from qec_tn.codes.formats.contents import Listing, count_of
from qec_tn.codes.formats.labels import STABILIZERS, Label, label_of, named_half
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
_FIX = (
    "Name the operators stabilizers, or name them hx and hz, with logical_x and logical_z for "
    "logical operators. Write signs in front of Pauli strings, and remove other entries."
)


class Block(NamedTuple):
    """The operators under one key. `owner` is the object that has the outermost label."""

    line: Line
    value: object
    label: Label | None
    owner: str


def read(document: object, comments: list[Line]) -> Listing:
    listing = Listing(notes=list(comments))
    blocks = list(_blocks(document, "", None, "", listing))
    unknown = [block for block in blocks if not block.label]
    if len(unknown) == 1 and not any(_are_checks(block.label) for block in blocks):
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
    if not any(row.kind == "dense" for row in listing.of_role(STABILIZERS)):
        # Hx comes before Hz, in whatever order a program wrote the keys.
        listing.rows.sort(key=lambda row: row.label[:2] == (STABILIZERS, "z"))
    if not listing.rows:
        raise ValueError(f"The file has no key with the operators of a code. {_FIX}")
    return listing


def _is_set_of_checks(block: Block) -> bool:
    is_one_row = block.label and block.label.number is not None and isinstance(block.value, str)
    return _are_checks(block.label) and not is_one_row


def _are_checks(label: Label | None) -> bool:
    return label is not None and label.role == STABILIZERS


def _blocks(
    value: object, path: str, label: Label | None, owner: str, listing: Listing
) -> Iterator[Block]:
    if isinstance(value, list) and not label and any(isinstance(item, dict) for item in value):
        for number, item in enumerate(value):
            yield from _blocks(item, f"{path}[{number}]", None, "", listing)
    elif not isinstance(value, dict):
        if label or is_data(value):
            yield Block(Keyed(0, path), value, label, owner)
    else:
        for key, item in value.items():
            inner, words = f"{path}.{key}".lstrip("."), " ".join(words_of(key))
            own = label_of(key)
            if isinstance(item, np.ndarray) and not item.ndim:
                item = item.item()
            if _is_statement(Keyed(0, f"{inner}: {item!s:.80}"), words, item, listing):
                continue
            has_rows = isinstance(item, dict | list | np.ndarray) or is_data(item)
            if not own and _DESCRIPTIVE.search(words) and not _has_labels(item):
                listing.notes += [Keyed(0, f"{key}: {item}")] if isinstance(item, str) else []
            elif has_rows:
                # Under a label, a number or a plain name such as 'first' only names a row.
                is_row = key.isdigit() or isinstance(item, str)
                inherited = own.under(label or Label()) if own else label if is_row else None
                yield from _blocks(item, inner, inherited, owner if label else path, listing)
            elif own and isinstance(item, str):
                with naming(Keyed(0, inner).place):
                    rows.parse(item)
            elif not own and item is not None and item is not False:
                listing.notes.append(Keyed(0, f"{key}: {item}"))


def _has_labels(value: object) -> bool:
    return isinstance(value, dict) and any(_are_checks(label_of(key)) for key in value)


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
        listing.qubits = range(first, first + len(numbers))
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
