"""What comments, titles and single values say about a code. It is used, or the file is refused."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from qec_tn._util.reading import Line
from qec_tn.codes.formats.labels import named_halves

_MAX_LENGTH = 2000
_pattern = partial(re.compile, flags=re.IGNORECASE)

_PARAMETERS = _pattern(
    r"(?:\[\[|\u27e6) ?([2-9]|[1-9][0-9]{1,8})[,;\t] ?([0-9]{1,9}) ?(?:[,;\t][^\]\[]{0,20})?"
    r"(?:\]\]|\u27e7)(?:_\{?([0-9]+))?"
)
_COUNT = r"(?<![\w-])(?:{})\s*[:=]\s*([0-9]{{1,9}})(?![\w.]*[0-9a-z]| ?[-+*/^] ?\w)"
_N = _pattern(_COUNT.format("n|^(?:n[a-z]*[ _](?:of )?)?(?:physical[ _]|data[ _])?qubits"))
_K = _pattern(_COUNT.format("k|logical[ _]qubits"))
_CLASSICAL = _pattern(
    r"(?<![\[\w])\[([2-9]|[1-9][0-9]{1,8}), ?([0-9]{1,9}), ?[0-9]+\] (?:\w+ )?code"
)
SPELLED = ["one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"]
NUMBER = rf"(?<![\w-])([0-9]{{1,9}}|{'|'.join(SPELLED)})"
_SO_MANY_LOGICALS = _pattern(rf"(?:^|[,;:(] ?|encod\w+ |with ){NUMBER} (?:logical|encoded) qubit")
_SO_MANY_CHECKS = _pattern(
    rf"(?:^|[,;:(] ?|with ){NUMBER} (?:independent |stabili[sz]er )*(?:generators|stabili[sz]ers)"
    r" ?(?:$|[,;:.)])"
)
_FIRST_QUBIT = _pattern(
    r"\b(0|1|zero|one)[ _-](?:based|indexed)\b(?!\W+false)|index[ _]base\W+([01])\b"
    r"|(?:numbered|counted|indexed|start\w*) (?:from|at) ([01])\b"
)
_OTHER_CODE = _pattern(
    r"concatenat|punctur|shorten|exten[ds]|deriv|based on|inner|outer|cop(?:y|ies)|product"
    r"|classical|\b(?:from|than|(?:un)?like|not|see|cf|into|with|inside|subcode of)\b[^,;.:]*\[\["
)
_FIELD = _pattern(
    r"\b(?:GF ?\(|F_|mod(?:ulo|ulus)?\W+|^(?:q|field|(?:local|qudit)[ _]dim\w*)\W+)([0-9]+)"
)
_OTHER_ROLE = _pattern(
    r"(?<![a-z])(?:logicals?(?![a-z]|[ _-](?:qubit|state|error|noise|channel|gate|space|zero|one))"
    r"|gauge|destabili[sz]er|normali[sz]er|observable|l_?[xz]\b|[xz]_?(?:l|bar)\b"
    r"|encoded (?:[xz]|operators?|paulis?)\b|not (?:an? )?(?:stabili[sz]er|check))"
)
_GAUGE = _pattern("gauge ?")
_NOT_LISTED = _pattern(
    r"\b(?:no|not|without|omit\w*|left out|found|find|comput\w+|automatic\w*|optional|fix\w*)\b"
)
_POINTS_AT_ROWS = _pattern(
    r"\b(?:first|last|final|follow\w*|rows?|lines?|below|above|then|includ\w+|and|plus|with)\b"
    r"|^\W*\w+(?:\W+\w+){0,3}\W*$"
)
_OPERATOR = re.compile(r"\b[IXYZ_]{3,}\b|\b[XYZ][0-9]+\W?[XYZ][0-9]")
_REVERSED = _pattern(
    r"little.?endian|endian\w*\W+little|right.?to.?left|(?:qubit|q) ?0\b.{0,20}(?:right|last)"
    r"|rightmost.{0,30}(?:qubit|q) ?0|revers\w+ (?:qubit )?order|qiskit.{0,10}order"
    r"|order\w*\W+(?:revers|qiskit)"
)
_NEGATIVE = _pattern(r"\b(?:sign|eigenvalue|phase)s?\b\W.{0,30}(?<![\w+/])-(?:1\b|\W|$)|minus sign")
_LETTER = _pattern(r"(?<![a-z])(?:[hsg]_?)?([xz])(?![a-z])")
_BARRED = _pattern(
    r"(?<![a-z])(?:[hsg]_?)?([xz])(?![a-z])[\w .,;\t\"]{0,12}\|[\w .,;\t\"]{0,12}?"
    r"(?<![a-z])(?:[hsg]_?)?(?!\1)[xz](?![a-z])"
    r"|^(?:(?:layout|order\w*|format|convention|columns)\W+)?"
    r"[\[(]?([xz])[ ,\t_]*(?!\2)[xz][\])]?:?$"
)
_INTERLEAVED = _pattern(r"(?<!not )(?<!non-)(?:interleav|intercalat)|x_?([01])\W+z_?\1\W+x")
_Z_EARLY = _pattern(
    r"\bh?z\b[ \w-]{0,16}\b(?:first|left|before)\b"
    r"|\bh?x\b[ \w-]{0,16}\b(?:last|second|right|after)\b"
    r"|\b(?:first|left)\b[^xz,;.]{0,24}\bh?z\b"
)
_SEVERAL_MATRICES = _pattern(r"plaquette|\bstars?\b|vertex|\bfaces?\b|flip|matrix|\bh_?[12]\b")


class Size(NamedTuple):
    line: Line
    n: int | None
    k: int | None
    # A note may speak of another code as well, so one that fits is enough.
    is_remark: bool = False
    # In single brackets, these may be the size of the classical code behind a CSS code.
    may_be_classical: bool = False

    def fits(self, n: int, k: int) -> bool:
        if self.may_be_classical:
            return self.n != n or self.k in (k, (n + k) / 2, (n - k) / 2)
        return self.n in (None, n) and self.k in (None, k)


def sizes_in(notes: Sequence[Line]) -> list[Size]:
    sizes = []
    for line, text in _texts(notes):
        if _OTHER_CODE.search(text):
            continue
        sizes += [Size(line, int(n), int(k), True) for n, k, _ in _PARAMETERS.findall(text)]
        if not re.search("hamming|reed|bch|simplex", text, re.IGNORECASE):
            sizes += [Size(line, int(n), int(k), True, True) for n, k in _CLASSICAL.findall(text)]
        sizes += [Size(line, None, number_of(k), True) for k in _SO_MANY_LOGICALS.findall(text)]
        n, k = (int(found[1]) if (found := each.search(text)) else None for each in (_N, _K))
        if (n, k) != (None, None):
            sizes.append(Size(line, n, k))
    return sizes


def number_of(word: str) -> int:
    return int(word) if word.isdigit() else 1 + SPELLED.index(word.lower())


def first_qubit(notes: Sequence[Line]) -> int | None:
    """0 or 1, if the notes say where the numbers of qubits start."""
    words = {
        "".join(found).lower() for _, text in _texts(notes) for found in _FIRST_QUBIT.findall(text)
    }
    firsts = {int(word in ("1", "one")) for word in words}
    return firsts.pop() if len(firsts) == 1 else None


def check_count(notes: Sequence[Line], listed: int, is_gauge: bool) -> None:
    """Several such counts are rather those of sections."""
    texts = ((line, _GAUGE.sub("", text) if is_gauge else text) for line, text in _texts(notes))
    found = [(line, word) for line, text in texts for word in _SO_MANY_CHECKS.findall(text)]
    if len(found) == 1 and number_of(found[0][1]) > listed:
        kind = "generators" if is_gauge else "stabilizers"
        raise found[0][0].error(
            f"This announces {found[0][1]} {kind}, but {listed} follow. Check for a lost row."
        )


def check_sizes(sizes: Sequence[Size], n: int, k: int) -> None:
    has_fit = any(size.is_remark and (size.n, size.k) == (n, k) for size in sizes)
    for size in sizes:
        if size.fits(n, k) or (size.is_remark and has_fit):
            continue
        stated = f"a [[{size.n}, {size.k}]] code"
        if None in (size.n, size.k):
            stated = f"k = {size.k}" if size.n is None else f"n = {size.n}"
        raise size.line.error(
            f"This announces {stated}, but the stabilizers give [[{n}, {k}]]. Check for a lost or "
            "an extra row or column, or correct the announcement."
        )


def check_remarks(
    notes: Sequence[Line], is_counted: bool, has_signs: bool, is_gauge: bool, rows: range = range(0)
) -> None:
    """If k is stated or logical operators are listed, a stray one would show in the count.

    Otherwise a remark on them must stand outside the `rows`' lines, and not be about the rows.
    """
    are_absent = any(
        _NOT_LISTED.search(text) or _OPERATOR.search(text) for _, text in _texts(notes)
    )
    for line, text in _texts(notes):
        is_aside = line.number not in rows and (are_absent or not _POINTS_AT_ROWS.search(text))
        is_excused = is_counted or is_aside or _OPERATOR.search(text)
        fields = [*_FIELD.findall(text), *(q for *_, q in _PARAMETERS.findall(text) if q)]
        if set(fields) - {"2", "4"}:
            fix = "is not about qubits. Only codes on qubits can be loaded."
        elif _REVERSED.search(text):
            fix = "may reverse the qubits. Write qubit 0 first, and remove the remark."
        elif _NEGATIVE.search(text) and not has_signs:
            fix = "may give a sign. Write signs in front of Pauli strings, as in -ZZI."
        elif _OTHER_ROLE.search(_GAUGE.sub("", text) if is_gauge else text) and not is_excused:
            fix = (
                "may mean that some rows are not stabilizers. Put logical operators after the "
                "labels logical_x: and logical_z:, or state the size, as in [[5, 1]]."
            )
        else:
            continue
        raise line.error(f"{text[:60]!r} {fix}")


def column_order(notes: Sequence[Line]) -> str | None:
    """'blocks', 'exchanged' for [Z|X] or 'interleaved', if the notes say so plainly."""
    orders: dict[str, Line] = {}
    for line, text in _texts(notes):
        for first, second in _BARRED.findall(text):
            orders["blocks" if (first or second).lower() == "x" else "exchanged"] = line
        if _INTERLEAVED.search(text):
            orders["interleaved"] = line
    if len(orders) > 1:
        raise max(orders.values()).error(
            "The file names several orders of columns. Keep only the one that holds."
        )
    return next(iter(orders), None)


def check_plain_order(notes: Sequence[Line], starts: int | None) -> None:
    """For a matrix about to be read as [X|Z] by default. Given the line on which it `starts`, its
    rows show nothing of their two parts, so it could also be Hx above Hz."""
    for line, text in _texts(notes):
        letters = [each.lower() for each in _LETTER.findall(re.sub(r"\b\w+ x [0-9mn]", "", text))]
        is_about_rows = bool(named_halves(text)) or "error" in text
        if _Z_EARLY.search(text) or (letters[:1] == ["z"] and "x" in letters and not is_about_rows):
            doubt = "put the Z columns first. Write [X|Z] or [Z|X] above the matrix."
        elif starts is not None and (
            len(named_halves(text)) > 1 or (line.number > starts and _SEVERAL_MATRICES.search(text))
        ):
            doubt = "mean two matrices. Write Hx and Hz above them, or [X|Z] above a single one."
        else:
            continue
        raise line.error(f"{text[:60]!r} may {doubt}")


def _texts(notes: Sequence[Line]) -> Iterator[tuple[Line, str]]:
    return ((line, line.text[:_MAX_LENGTH].strip()) for line in notes)
