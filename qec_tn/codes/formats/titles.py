"""Telling a title from a mistyped first operator, which must never be skipped."""

import re

from qec_tn._util.reading import Line
from qec_tn.codes.formats.rows import FACTOR

PYTHON_CALL = re.compile(
    r"\b(?:(?:np\.|numpy\.)?array|(?:stim\.)?PauliString)(?=\()|,?\s*dtype=[\w.]+"
)
_MAX_LENGTH = 1000
_PARAMETERS = re.compile(r"\[\[ ?([2-9]|[1-9][0-9]) ?, ?[0-9]+ ?(, ?[0-9]+ ?)?\]\]")
_HALF = r"(?:[HS]_?[XZ]|[XZ])"
_SHORT_TITLE = re.compile(
    rf"(?:[HS] ?= ?)?[\[(]? ?{_HALF} ?\| ?{_HALF} ?[\])]? ?[:=]?|(?:[nkd] ?[:=] ?[0-9]+[,; ]*)+",
    re.IGNORECASE,
)
_COLUMN_HEAD = re.compile(r"(q|qubit|[xz]|)[ _]?([0-9]{1,9})", re.IGNORECASE)
_SPACED_DATA = re.compile(r"(?<!\w)[IXYZ_01](?:[\s,;|*\u2297]+[IXYZ_01](?!\w)){2}", re.IGNORECASE)


def is_title(text: str) -> bool:
    """It has a real word, and no run of letters, bits or factors."""
    text = text.strip()
    if _PARAMETERS.fullmatch(text) or _SHORT_TITLE.fullmatch(text):
        return True
    if len(text) > _MAX_LENGTH or "#" in text:
        return False
    # A command of LaTeX in a cell is no word.
    if "\t" in text and "\\" in text and re.search(r"(?<!\S)[IXYZ01](?!\S)", text):
        return False
    return not _SPACED_DATA.search(text) and len(FACTOR.findall(text)) < 2 and is_prose(text)


def has_data(text: str) -> bool:
    """Whether it has a run of letters, bits or factors."""
    return bool(
        _SPACED_DATA.search(text) or re.search(r"[01]\W*\|\W*[01]|\b[IXYZ_]{2,}\b|[XYZ][0-9]", text)
    )


def is_prose(text: str) -> bool:
    """Whether it has a real word."""
    words = re.findall(r"[^\W\d_]+", PYTHON_CALL.sub("", text[:_MAX_LENGTH]))
    return any(len(word) > 2 and _pauli_share(word) < 0.5 for word in words)


def column_heads(line: Line) -> str | None:
    """For a header that numbers the qubits, what it says about the order of the columns."""
    cells = re.findall(r'(?i)qubit ?[0-9]+|[^\s,;|"]+', line.text)
    cells = cells[1:] if cells and not _COLUMN_HEAD.fullmatch(cells[0]) else cells
    found = [head for cell in cells if (head := _COLUMN_HEAD.fullmatch(cell))]
    if len(found) < max(3, len(cells)):
        return None
    heads, first = [(head[1].lower(), int(head[2])) for head in found], int(found[0][2])
    prefix = heads[0][0]
    if prefix not in ("x", "z"):
        is_counted = heads == [(prefix, first + position) for position in range(len(heads))]
        return "" if is_counted and first < 2 else None
    xs, zs = ([(letter, first + q) for q in range(len(heads) // 2)] for letter in "xz")
    mixed = [head for pair in zip(xs, zs, strict=True) for head in pair]
    orders = {"[X|Z]": xs + zs, "[Z|X]": zs + xs, "interleaved": mixed}
    return next((order for order, expected in orders.items() if heads == expected), None)


def check_titles(titles: list[Line], n: int, is_sparse: bool) -> None:
    """Now that the code's length is known, a title must hold nothing that could be an operator."""
    for line in titles:
        for word in re.findall(r"\w+", line.text):
            if _could_be_operator(word, n, is_sparse):
                raise line.error(
                    f"This may be a title, or hold the operator {word[:60]!r}. Put operators on "
                    "lines of their own, and start a title with # to make it a comment."
                )


def _pauli_share(word: str) -> float:
    return len(re.findall("[IXYZ_]", word.upper())) / len(word)


def _could_be_operator(word: str, n: int, is_sparse: bool) -> bool:
    if is_sparse:
        return bool(FACTOR.match(word))
    if not word.strip("01"):
        return len(word) in (n, 2 * n)
    in_capitals = word.isupper() and bool(re.search("[XYZ]", word))
    return len(word) == n and (in_capitals or _pauli_share(word) > 0.5)
