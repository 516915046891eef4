"""An array with what the file says about it. All of that is used, or refused by name."""

import re
from collections.abc import Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from qec_tn._util.reading import Line, words_of
from qec_tn.noise.formats.choice import Label
from qec_tn.noise.matrices import BUILDERS

FORMS = {form: form for form in BUILDERS} | {"transfer": "ptm"}
_AFTER_FORM = ("", "matrix", "matrices", "operators", "form", "representation")
_OTHER_CONVENTION = re.compile(
    r"\b(?:transposed?|heisenberg|adjoint|conjugated?|column major|fortran order|order f|"
    r"rows? (?:\w+ ){0,2}inputs?|columns? (?:\w+ ){0,2}outputs?|outputs? first|"
    r"(?:real|imag\w*) part|magnitudes?|absolute values?|lindblad\w* (?:matrix|operators?)|"
    r"error generator|gell mann)\b"
)
_REVERSED = re.compile(r"\b(?:little endian|endian\w* little|right to left|qiskit order\w*)\b")
_DENIED = re.compile(r"\b(?:not|no|non|false|none)\b")
_LABELS = re.compile(r"\b[IXYZ]{1,5}(?:\W{1,4}[IXYZ]{1,5}\b){3,}|\b(?=[XYZ]*I)[IXYZ]{4}\b")


class Numbers(NamedTuple):
    array: np.ndarray
    # The form that the file states.
    form: str | None = None
    # Whether a last axis of two may be a real and an imaginary part.
    may_be_pairs: bool = False
    notes: Sequence[Line] = ()
    # The labels of a Pauli basis in the file's order, or the name of a basis.
    basis: list[str] | str | None = None
    # The labels of the qubits, or their number.
    qubits: list[Label] | int | None = None


ByQubit = list[tuple[Label, Numbers]]


def form_in(notes: Sequence[Line]) -> str | None:
    """The one form that the notes name, unless as the origin of the numbers."""
    texts = [words_of(line.text[:1000]) for line in notes]
    named = {
        FORMS[word]
        for words in texts
        for word, following in pairwise([*words, ""])
        if word in FORMS and (word == "ptm" or following in _AFTER_FORM)
    }
    is_aside = any({"from", "not", "no", "of"} & set(words) for words in texts)
    return named.pop() if len(named) == 1 and not is_aside and named != {"unitary"} else None


def check(notes: Sequence[Line], dimension: int) -> None:
    for line in notes:
        text = " ".join(words_of(line.text[:1000]))
        is_other = _OTHER_CONVENTION.search(text) or (dimension > 2 and _REVERSED.search(text))
        if is_other and not _DENIED.search(text):
            raise line.error(
                f"{line.text[:60]!r} may mean another convention. Give the whole complex matrix, "
                "with outputs as rows and qubit 0 first, and remove the remark."
            )


def basis_in(notes: Sequence[Line]) -> list[str] | None:
    """The Pauli labels that the notes list, if they are a whole basis."""
    found = [
        (line, labels)
        for line in notes
        for run in _LABELS.findall(line.text[:10_000])
        if is_basis(labels := pauli_labels(run))
    ]
    for line, labels in found:
        if labels != found[0][1]:
            raise line.error("The file lists the basis in two orders. Keep the one that holds.")
    return found[0][1] if found else None


def pauli_labels(text: str) -> list[str]:
    labels = re.findall(r"[^\s,;'\"()\[\]{}]+", text.upper())
    labels = [label for label in labels if label not in ("PAULI", "BASIS")]
    return list(labels[0]) if len(labels) == 1 else labels


def usual_basis(qubits: int) -> list[str]:
    return list(map("".join, product("IXYZ", repeat=qubits)))


def is_basis(labels: list[str]) -> bool:
    return bool(labels) and len(labels[0]) < 6 and sorted(labels) == usual_basis(len(labels[0]))
