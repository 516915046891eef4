"""The labels that a file gives its qubits, and the user's choice among them."""

import operator
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from itertools import islice

# A number, or a name such as 'D3' or 'q4_5'.
Label = int | str

_MAX_CHOSEN = 10_000
_NUMBERED = re.compile(r"(?:q|qb|qubit)?[ _\[(#-]{0,2}([0-9]{1,9})(?:[\])]|\.0*(?:e\+00)?)?")


def label_of(value: object) -> Label:
    """The number in '3', 'Q3', 'qubit 3' or '3.0'. Any other text is a name."""
    text = str(value)
    if not text.startswith("-") and (found := _NUMBERED.fullmatch(text.lower())):
        return int(found[1])
    if re.fullmatch(r"[0-9](?:\.[0-9]+)?e\+?0?[0-9]", text.lower()) and float(text).is_integer():
        return int(float(text))
    return text


def is_number(value: object) -> bool:
    return isinstance(label_of(value), int)


def by_key(node: list[object] | dict[str, object]) -> dict[str, object]:
    """In a list, the positions are the labels."""
    return node if isinstance(node, dict) else {str(at): item for at, item in enumerate(node)}


def labels_of(texts: Sequence[str]) -> list[Label]:
    labels = list(map(label_of, texts))
    # IBM's export leaves the label of qubit 0 blank. Further down, a blank may be a row of means.
    if labels[:1] == [""] and all(map(is_number, texts[1:2])) and 0 not in labels:
        labels[0] = 0
    return labels


def checked(qubits: Iterable[Label] | None) -> list[Label] | None:
    if qubits is None:
        return None
    refusal = ValueError(
        "qubits must list the file's qubits in the order of the code's, as in qubits=[5, 1, 2] "
        f"or qubits=range(7), got {qubits!r:.60}."
    )
    if isinstance(qubits, str | bytes | Set | Mapping):
        raise refusal
    try:
        items = list(islice(qubits, _MAX_CHOSEN + 1))
        chosen = [label_of(q) if isinstance(q, str) else operator.index(q) for q in items]
    except TypeError:
        raise refusal from None
    if not 0 < len(chosen) <= _MAX_CHOSEN or any(isinstance(item, bool) for item in items):
        raise refusal
    for label, count in Counter(chosen).items():
        if count > 1:
            raise ValueError(f"qubits names qubit {label!r} twice. Choose each qubit once.")
    return chosen


def positions(labels: Sequence[Label], chosen: Sequence[Label] | None) -> list[int]:
    """Where the chosen qubits are. With no choice, all must be numbered from 0 or 1."""
    counts, where = Counter(labels), {label: position for position, label in enumerate(labels)}
    names = [f"{label!r:.20}" for label in labels]
    shown = names if len(names) <= 12 else [*names[:8], "...", names[-1]]
    fix = f"The file has the qubits {', '.join(shown)}."
    if chosen is None:
        first = int(0 not in counts)
        chosen = range(first, first + len(labels))
        fix += (
            " Choose among them with qubits=, or number them from 0 or 1 with no gaps or repeats."
        )
    for label in chosen:
        if label not in counts:
            raise ValueError(f"No row is for qubit {label!r}. {fix}")
    for label in chosen:
        if counts[label] > 1:
            raise ValueError(f"Qubit {label!r} appears {counts[label]} times. Keep one of them.")
    return [where[label] for label in chosen]
