"""What a heading, a key or the name of a row says about the operators that follow it."""

import re
from typing import NamedTuple

from qec_tn._util.reading import words_of

STABILIZERS, LOGICALS, PURE_ERRORS, GAUGE = "stabilizers", "logicals", "pure errors", "gauge"
GENERATOR_ROLES = (STABILIZERS, GAUGE)

_ROLES = {
    STABILIZERS: "stabili[sz]ers?|stabs?|checks?|pcm|isotropic|[hsgm]",
    LOGICALS: "logicals?|log|l|bar|observables?",
    PURE_ERRORS: "pureerrors?|destabili[sz]ers?",
    GAUGE: "gauges?",
}
# By themselves these are stabilizers, but there are logical and gauge generators too.
_GENERATORS = "generators?|gens?|tableau|plaquettes?|stars?|vertex|faces?"
# These name gauge generators too, beside the word 'gauge' or under it.
_VAGUE = f"{_GENERATORS}|g"
_CHECKS = "checks?|pcm|[hg]"
_PARTS = "parts?|half|halves"
_FILLERS = (
    "the|of|and|are|is|its|my|now|code|parity|matrix|matrices|operators?|ops?|type|list|rows?|"
    "supports?|binary|symplectic|form|paulis?|strings?|group|basis|set|bare|[0-9]+"
)
_JOINED = re.compile(r"([hslg]|logical|stab|gauge)([xz])s?|([xz])(l|bar)")
_HALF = re.compile(
    r"(?:(?<![a-z])(?:[hqg]|checks?|pcm|gauge)|(?-i:(?<=[a-z])H))[ _-]?([xz])(?![a-z])"
    r"|(?<![a-z])([xz])[ _-]?(?:type[ _-])?(?:checks?|stabili[sz]ers?|generators?|gauge)",
    re.IGNORECASE,
)


class Label(NamedTuple):
    role: str = ""
    # 'x' or 'z', for checks of one type or for one kind of logical operator.
    letter: str = ""
    # 'part' for the X or the Z columns of a matrix, and 'bare' for a letter with no other word.
    style: str = ""
    number: int | None = None
    # Whether it only says 'generators', and not of which group.
    is_vague: bool = False

    def under(self, outer: "Label") -> "Label":
        """What this label leaves open is as in the one above it."""
        if not self.role:
            style = "" if self.style == "bare" and outer.style == "named" else self.style
            return Label(outer.role or STABILIZERS, self.letter or outer.letter, style, self.number)
        role = GAUGE if self.is_vague and outer.role == GAUGE else self.role
        if role == outer.role and not self.letter and self.number is not None:
            return outer._replace(number=self.number)
        return self._replace(role=role, is_vague=False)


def label_of(name: str) -> Label | None:
    """None unless every word is understood, as in 'Z stabilizers', 'hx', 'X_L' or 'g3'."""
    if len(name) > 100 or re.search(r"[|\[\]+]", name):
        return None
    words: list[str] = []
    for word in words_of(re.sub("(?i)pure[ _]error", "pureerror", name.replace("\u0304", "_L"))):
        joined = _JOINED.fullmatch(word)
        words += filter(None, joined.groups()) if joined else [word]
    if _any(_ROLES[GAUGE], words):
        words = [word for word in words if not re.fullmatch(_CHECKS, word)]
    letters = [word for word in words if word in ("x", "z")]
    roles = {role for role, known in _ROLES.items() if _any(known, words)}
    known = "|".join([*_ROLES.values(), _GENERATORS, _PARTS, _FILLERS, "x|z"])
    if len(roles) > 1 or len(letters) > 1 or not all(re.fullmatch(known, word) for word in words):
        return None
    role = roles.pop() if roles else STABILIZERS * _any(_GENERATORS, words)
    numbers = [int(word) for word in words if word.isdigit()]
    style = (
        "part" if _any(_PARTS, words) else "named" if role else "bare" * (not _any("type", words))
    )
    if not (role or letters) or len(numbers) > 1:
        return None
    specific = [word for word in words if not re.fullmatch(_VAGUE, word)]
    is_vague = role == STABILIZERS and not _any(_ROLES[STABILIZERS], specific)
    return Label(role, "".join(letters), style, numbers[0] if numbers else None, is_vague)


def named_halves(name: str) -> set[str]:
    name = re.sub(r"(?i)\b[xz]-? ?(?:and|&|/|,) ?[xz]\b", "", name)
    return {(first or second).lower() for first, second in _HALF.findall(name)}


def named_half(name: str) -> str | None:
    """'x' or 'z', if a name such as steane_hx says that the matrix is half of a CSS code."""
    letters = named_halves(name)
    return letters.pop() if len(letters) == 1 else None


def _any(pattern: str, words: list[str]) -> bool:
    return any(re.fullmatch(pattern, word) for word in words)
