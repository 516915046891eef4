"""What the name of a column, or of a key, means in a calibration."""

import re
from collections.abc import Iterable

from qec_tn._util.caches import keep_last

UNIT = r"(?i:(?:[mu\u03bc\u00b5n]|milli|micro|nano)?s(?:ec(?:ond)?s?)?)"
TIMES = ("t1", "t2", "time")
# The columns that may say which qubit a row is for, the most telling first.
LABELS = ("qubit", "index", "unnamed")
FLAGS = ("working", "faulty")

_NUMBERING = "ids?|idx|ind|index|indices|numbers?|num|no|nr|names?|labels?|#"
_FILLERS = "times?|values?|mean|avg|average|median|measured|fit(?:ted)?|qubit"
_POPULATION = "p|prob|probability|pop|population|occupation|state|thermal|residual|equilibrium|eq"
_KIND_OF_T2 = r"\*|star|e|echo|r|ramsey|hahn|cpmg"


def _among(core: str, others: str) -> str:
    return rf"(?:(?:{others}) )*(?:{core})(?: (?:{others}))*"


_COLUMNS = {
    "t1": _among("t ?1s?", f"{_FILLERS}|energy|relaxation|lifetime|decay"),
    "t2": _among(
        f"t ?2(?:s|{_KIND_OF_T2})?", f"{_FILLERS}|{_KIND_OF_T2}|spin|(?:de)?coherence|dephasing"
    ),
    "time": "(?:(?:idle|idling|wait|noise) )?(?:time|duration)|t (?:idle|wait)",
    "excited": _among(
        "p? ?exc(?:ited|itation)?|p ?(?:e|th)|(?:thermal|residual) pop(?:ulation)?", _POPULATION
    ),
    "qubit": _among("qubits?|qb|q|qid|qidx", f"physical|phys|hardware|device|{_NUMBERING}"),
    "index": _NUMBERING,
    "unnamed": "|unnamed: 0",
    "unit": "units?",
    "t1_unit": "t ?1 units?|units? t ?1",
    "t2_unit": "t ?2 units?|units? t ?2",
    "time_unit": "(?:time|duration) units?|units? (?:of )?(?:time|duration)",
    "working": "(?:is |qubit )?(?:operational|working|functional|usable|enabled|alive|status)",
    "faulty": "(?:is )?(?:faulty|dead|broken|disabled|defective)(?: qubits?)?",
}
_HEADING = re.compile(
    "(?:" + "|".join(f"(?P<{name}>{words})" for name, words in _COLUMNS.items()) + ")"
    rf"(?: (?:in )?(?P<stated>{UNIT}|%|percent))?"
)
# These bear on relaxation, but do not say how. Uncertainties and dates do not.
_DOUBTFUL = re.compile(
    r"\b(?:p?excit\w*|exc|pop|populations?|occupation|thermal|polari[sz]ation|n ?(?:th|bar)|"
    r"t ?eff|(?:effective|qubit) temp\w*|scale|multiplier)\b"
    r"|^(?:p ?[01g]|p ground|temp\w*(?: m?k)?)$"
)
_HARMLESS = re.compile(r"\b(?:err|errors?|std\w*|sigma|unc\w*|date|timestamp|readout|gate)\b")


@keep_last(1024)
def meaning(text: str) -> str:
    """'t1' for 'T1 (us)', and '' for a name that is not known."""
    found = _HEADING.fullmatch(_plain(text))
    return next(name for name in _COLUMNS if found[name] is not None) if found else ""


def unit_of(text: str) -> str | None:
    return found["stated"] if (found := _HEADING.fullmatch(_plain(text))) else None


def is_measured(text: str) -> bool:
    """Whether the name is known, and is not that of the qubits' labels."""
    return meaning(text) not in ("", *LABELS)


def is_header(names: Iterable[str]) -> bool:
    return {"t1", "t2"} <= set(map(meaning, names))


def is_doubtful(text: str) -> bool:
    """Whether a column with no known meaning may still change the channel."""
    words = _plain(text)
    return bool(_DOUBTFUL.search(words) and not _HARMLESS.search(words) and not meaning(text))


def _plain(text: str) -> str:
    # A spreadsheet that takes UTF-8 for a code page puts one more letter before the micro sign.
    text = text.replace("\u00c2\u03bc", "u")
    spaced = re.sub("(?<=[a-z]{2})(?=[A-Z])|(?<=[0-9])(?=[A-Z][a-z])", " ", text[:100])
    return " ".join(re.findall(r"[#%*]|[^\s_()\[\]{}$^/,.#%*-]+", spaced.lower()))
