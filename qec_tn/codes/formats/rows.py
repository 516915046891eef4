"""The operators on one line of text: Pauli strings, sparse products or rows of bits."""

import re

from qec_tn.algebra import pauli
from qec_tn.codes.formats.contents import Row
from qec_tn.codes.size import check_qubits, check_rows, check_shape

FACTOR = re.compile(r"([IXYZ])_?\{?([0-9]{1,9})(?![0-9])\}?", re.IGNORECASE)
_TIMES = re.compile(r"[*\u2297\u00b7\u22c5]")
_LIST_MARKS = re.compile(r"""[,;\t\[\]()"'<>\u27e8\u27e9]""")
_FLOAT_TAIL = re.compile(r"(?<=[01])(?:(?:\.0*)?[eE][+-]?0+|\.0*)(?![0-9])")
_POWER = re.compile(r"([IXYZ])\^\{?\u2297 ?([0-9]{1,9})\}?")
_ONE_EACH = "Put each operator on its own line"
_AS_COMMENT = "Start a line with # to make it a comment."


def parse(text: str) -> list[Row]:
    text = _POWER.sub(_repeated, text)
    if re.match(r"""[\s,;\[("'|+-]*[0-9]""", text):
        return _bit_rows(text)
    read = _sparse_rows if FACTOR.search(text) else _dense_rows
    return read(_pieces(text), is_quoted=bool(re.search("[\"']", text)))


def _repeated(power: re.Match[str]) -> str:
    check_qubits(len(power.string) + int(power[2]) * power.string.count("^"))
    return power[1] * int(power[2])


def _pieces(text: str) -> list[str]:
    """The items of a list. A sign in a cell of its own joins the next one."""
    pieces: list[str] = []
    for piece in filter(None, map(str.strip, _LIST_MARKS.split(text))):
        pieces.append(pieces.pop() + piece if pieces[-1:] in (["+"], ["-"]) else piece)
    return [re.sub(r"([+-])\s+", r"\1", piece) for piece in pieces]


def _are_letters(words: list[str]) -> bool:
    return bool(words) and len(words[0].lstrip("+-")) == 1 and max(map(len, words[1:] or "I")) == 1


def _dense_rows(pieces: list[str], is_quoted: bool) -> list[Row]:
    groups = [_joined_by_times(piece, "").split() for piece in pieces]
    if all(len(words) == 1 for words in groups):
        groups = [[words[0] for words in groups]]
    strings: list[str] = []
    for words in groups:
        if _are_letters(words):
            words = ["".join(words)]
        elif len(words) > 1 and not is_quoted and any(not word.strip("+-Ii_") for word in words):
            raise ValueError(
                f"{' '.join(words)[:60]!r} may be one operator written in groups, or several. "
                f"{_ONE_EACH}, with no gaps."
            )
        strings += words
    check_rows(len(strings))
    return list(map(_dense_row, strings))


def _joined_by_times(piece: str, joint: str) -> str:
    parts = [part.strip() for part in _TIMES.split(piece)]
    if not all(parts):
        raise ValueError(f"A product in {piece[:60]!r} lacks a factor. {_ONE_EACH}.")
    return joint.join(parts)


def _dense_row(string: str) -> Row:
    try:
        paulis, is_negative = pauli.parse_array(string, "The entry")
    except ValueError as error:
        raise ValueError(f"{error} {_AS_COMMENT}") from None
    check_qubits(len(paulis))
    return Row("dense", pauli.spell(paulis), "-" * is_negative)


def _sparse_rows(pieces: list[str], is_quoted: bool) -> list[Row]:
    check_rows(len(pieces))
    if len(pieces) > 1 and all(FACTOR.fullmatch(piece.lstrip("+-")) for piece in pieces):
        if is_quoted:
            raise ValueError(f"These may be factors of one operator, or several. {_ONE_EACH}.")
        pieces = [" ".join(pieces)]
    return list(map(_sparse_row, pieces))


def _sparse_row(piece: str) -> Row:
    body = piece[1:] if piece[0] in "+-" else piece
    words = _joined_by_times(body, "*").split()
    if stray := FACTOR.sub("", " ".join(words)).replace("*", "").strip():
        raise ValueError(
            f"{piece[:60]!r} contains {stray[0]!r}. Write an optional + or -, then factors such as "
            f"X0 Z3. {_AS_COMMENT}"
        )
    if len(words) > 1 and not all(map(FACTOR.fullmatch, words)):
        raise ValueError(
            f"{piece[:60]!r} may be one operator written in groups, or several. {_ONE_EACH}, with "
            "the same mark between all its factors."
        )
    letters: dict[int, str] = {}
    for factor in FACTOR.finditer(body):
        if int(factor[2]) in letters:
            raise ValueError(f"{piece[:60]!r} names qubit {factor[2]} twice. {_ONE_EACH}.")
        letters[int(factor[2])] = factor[1].upper()
        check_qubits(int(factor[2]))
    return Row("sparse", "".join(letters.values()), "-" * piece.startswith("-"), list(letters))


def _bit_rows(text: str) -> list[Row]:
    text = _FLOAT_TAIL.sub("", text)
    if stray := re.search(r"""[^01\s,;\[\]()"'|]""", text):
        raise ValueError(
            f"A row of bits contains {stray[0]!r}. Codes on qubits have only 0 and 1; for signs, "
            f"write Pauli strings. {_AS_COMMENT}"
        )
    # Python and MATLAB put whole matrices on a line. Elsewhere a semicolon parts two entries.
    pieces = [piece for piece in re.split(r"[\])]", text) if re.search("[01]", piece)]
    cells = [cell for cell in text.split(";") if re.search("[01]", cell)]
    if len(cells) > 1 and all(len(re.findall("[01]", cell)) > 1 for cell in cells):
        if "[" not in text:
            raise ValueError("Cannot tell rows from entries. Put each row on its own line.")
        pieces = cells
    check_rows(len(pieces))
    return list(map(_bit_row, pieces))


def _bit_row(text: str) -> Row:
    halves = [re.findall("[01]+", half) for half in text.strip(" \t|").split("|")]
    parts = ["".join(words) for words in halves]
    if any(1 < len(words) < len(part) for words, part in zip(halves, parts, strict=True)):
        raise ValueError(
            "The bits come in groups. Put each row on its own line, with a gap between all its "
            "bits or none, and | between an X and a Z part."
        )
    if len(parts) > 2 or len(parts[0]) != len(parts[-1]):
        sizes = " and ".join(str(len(part)) for part in parts[:5])
        raise ValueError(f"[X|Z] needs two parts of equal length, got {sizes} bits.")
    check_shape(1, sum(map(len, parts)))
    return Row("bits", "".join(parts), is_barred=len(parts) == 2)
