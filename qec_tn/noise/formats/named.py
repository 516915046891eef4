"""Channels in JSON, YAML and .npz files, whose keys say what the numbers are."""

import re
from collections.abc import Sequence

import numpy as np

from qec_tn._util.reading import Keyed, Line, naming, words_of
from qec_tn.noise.formats import choice, remarks
from qec_tn.noise.formats.document_values import as_text, complex_parts, mixed, to_array, unwrapped
from qec_tn.noise.formats.headings import meaning
from qec_tn.noise.formats.remarks import ByQubit, Numbers

Entries = dict[str, object]

_FORM_KEYS = ("form", "type", "representation", "cirq_type")
_FILLERS = {"pauli", "op", "ops", "operator", "operators", "matrix", "matrices", "channel", "list"}
_PARTS = {"real": "real", "re": "real", "imag": "imag", "im": "imag", "imaginary": "imag"}
_CIRQ_FORMS = {"MixedUnitaryChannel": "kraus", "MatrixGate": "unitary"}
_OTHER_FORM = re.compile("super|liouv|lindblad|hamilton", re.IGNORECASE)
_BASIS = re.compile(
    r"(?:(?:pauli|operator|op|matrix) )?(?:basis|paulis)(?: (?:order\w*|labels|name))?"
    r"|pauli (?:order\w*|labels)"
)
_COUNT = re.compile("(?:n|num|number)(?: of)? ?qubits")
_WEIGHTS = re.compile(
    r"^(?:prob\w*|weights?|coeff\w*|(?:pre)?factors?|scal(?:e|ing)|phases?|signs?|perm\w*|"
    r"(?:qubit )?(?:order|ordering|map|mapping)|targets|sites|wires)$|\b(?:im|imag\w*)\b"
)
_ASIDE = re.compile(r"\b(?:err\w*|std\w*|sigma|unc\w*|var\w*|cov\w*|counts?|ideal|target|raw)\b")


def read(content: object, notes: Sequence[Line] = ()) -> Numbers | ByQubit:
    """From a parsed document, or from a dictionary of arrays."""
    if isinstance(content, list) and content and all(map(_is_object, content)):
        return _by_qubit(content, {}, notes)
    if not isinstance(content, dict) or complex_parts(content):
        return _numbers(content, None, {}, notes)
    entries = _with_parts_joined({key: unwrapped(value) for key, value in content.items()})
    stated = _stated_form(entries)
    named = {key: form for key in entries if (form := _form_of(key))}
    if len(named) > 1:
        raise ValueError(f"The file holds several forms, {sorted(named)}. Keep one.")
    keys = list(named) or [key for key in entries if _holds_noise(key, entries[key])]
    keys = [key for key in keys if not key.lower().startswith("meta")] or keys
    rest = {key: value for key, value in entries.items() if key not in keys}
    form = next(iter(named.values()), stated)
    if stated not in (None, form):
        raise ValueError(f"The file names both the forms {stated} and {form}. Keep one.")
    for key in rest:
        if key.lower() in _FORM_KEYS and not form:
            raise _unknown_form(rest[key], key)
    if len(keys) == 1 and not choice.is_number(keys[0]):
        return _under_key(keys[0], entries[keys[0]], form, rest, notes)
    values = {key: entries[key] for key in keys}
    # Keys such as '0' and '1' may also number the Kraus operators of one channel.
    are_channels = len(keys) > 1 and (
        form not in (None, "kraus") or all(key[:1].isalpha() for key in keys)
    )
    if all(map(choice.is_number, keys)) and (are_channels or any(map(_is_object, values.values()))):
        return _by_qubit(values, rest | ({"form": form} if form else {}), notes)
    ordered = [values[key] for key in _in_sequence(keys)] if len(keys) != 1 else values[keys[0]]
    return _numbers(ordered, form, rest, notes)


def names_a_form(content: object) -> bool:
    """Whether a key such as 'ptm', or an entry such as 'form: ptm', stands at any depth."""
    if isinstance(content, dict):
        has_form = _stated_form(content) or any(map(_form_of, content))
        return bool(has_form) or any(map(names_a_form, content.values()))
    return isinstance(content, list) and any(map(names_a_form, content))


def _under_key(
    key: str, value: object, form: str | None, rest: Entries, notes: Sequence[Line]
) -> Numbers | ByQubit:
    if _OTHER_FORM.search(key):
        raise _unknown_form(key)
    notes = notes if _form_of(key) else [*notes, Keyed(0, key)]
    shared = rest | ({"form": form} if form else {})
    if isinstance(value, dict) and _is_object(value):
        for name in value.keys() & shared.keys():
            if _means_something(name) and str(value[name]) != str(shared[name]):
                raise ValueError(f"The key {name!r} is given twice, with different values.")
        return read({key: item for key, item in shared.items() if key not in value} | value, notes)
    if isinstance(value, list) and value and all(map(_is_object, value)):
        return _by_qubit(value, shared, notes)
    if key.strip("_") == "mixture":
        value, form = mixed(value), "kraus"
    return _numbers(value, form, rest, notes)


def _by_qubit(items: list[object] | Entries, shared: Entries, notes: Sequence[Line]) -> ByQubit:
    found, listed = [], _qubits_in(shared)
    if isinstance(listed, list) and len(listed) != len(items):
        raise ValueError(f"The file lists {len(listed)} qubits, but has {len(items)} channels.")
    shared = {key: value for key, value in shared.items() if not _is_about_qubits(key)}
    for position, (key, item) in enumerate(choice.by_key(items).items()):
        label = listed[position] if isinstance(listed, list) else choice.label_of(key)
        entries = dict(item) if isinstance(item, dict) and _is_object(item) else {"data": item}
        for name in [name for name in entries if meaning(name) in ("qubit", "index")]:
            own = np.ravel(np.array(entries[name], dtype=object)).tolist()
            if len(own) == 1 and (meaning(name) == "qubit" or choice.is_number(own[0])):
                label = choice.label_of(own[0])
                del entries[name]
        with naming(f"Qubit {label!r}"):
            numbers = read(shared | entries, notes)
            if isinstance(numbers, list):
                raise ValueError("This holds several channels. Give each qubit one.")
        found.append((label, numbers))
    return found


def _numbers(value: object, form: str | None, rest: Entries, notes: Sequence[Line]) -> Numbers:
    array = to_array(value)
    is_text = not isinstance(value[0] if isinstance(value, list) else value, np.ndarray)
    return _described(Numbers(array, form, is_text and array.dtype.kind != "c"), rest, notes)


def _described(numbers: Numbers, rest: Entries, notes: Sequence[Line]) -> Numbers:
    """With what the other keys say."""
    notes, basis = list(notes), None
    for key, value in rest.items():
        words, text = " ".join(words_of(key)), as_text(value)
        is_basis = remarks.is_basis(labels := remarks.pauli_labels(text))
        if _BASIS.fullmatch(words) and value is not None:
            if basis is not None:
                raise ValueError(f"{key!r} gives the basis a second time. Keep one.")
            basis = labels if is_basis else text
        elif isinstance(value, dict) and not complex_parts(value):
            inner = _described(numbers, value, ())
            notes += inner.notes
            basis = basis or inner.basis
        elif not (is_basis or _is_about_qubits(key)) and _is_doubtful(words, value, numbers):
            raise ValueError(
                f"Cannot tell how {key[:40]!r} changes the channel. Work it into the matrix, or "
                "remove it."
            )
        elif key.lower() not in _FORM_KEYS:
            notes.append(Keyed(0, f"{key}: {text}"))
    return numbers._replace(notes=notes, basis=basis, qubits=_qubits_in(rest))


def _is_doubtful(words: str, value: object, numbers: Numbers) -> bool:
    """Whether the entry may be weights, or more of the matrix."""
    if _ASIDE.search(words) or value is None or isinstance(value, str):
        return False
    if not isinstance(value, list | dict | np.ndarray):
        return bool(re.fullmatch(r"(?:pre)?factor|scal(?:e|ing)", words)) and value != 1
    try:
        shape = to_array(value).shape
    except ValueError:
        shape = ()
    is_alike = len(shape) > 1 and shape[-2:] == numbers.array.shape[-2:]
    return is_alike or bool(_WEIGHTS.search(words))


def _qubits_in(entries: Entries) -> list[choice.Label] | int | None:
    found: list[list[choice.Label] | int] = []
    for key, value in entries.items():
        if _is_about_qubits(key) and isinstance(value, list | np.ndarray):
            found.insert(0, list(map(choice.label_of, value)))
        elif _is_about_qubits(key) and type(value) is int and key.lower().endswith("qubits"):
            found.append(value)
    if sum(isinstance(each, list) for each in found) > 1 and found[0] != found[1]:
        raise ValueError("The file lists its qubits twice, in different ways. Keep one list.")
    return found[0] if found else None


def _is_about_qubits(key: str) -> bool:
    return meaning(key) == "qubit" or bool(_COUNT.fullmatch(" ".join(words_of(key))))


def _means_something(key: str) -> bool:
    return key.lower() in _FORM_KEYS or bool(_BASIS.fullmatch(" ".join(words_of(key))))


def _stated_form(entries: Entries) -> str | None:
    texts = [str(value) for key, value in entries.items() if key.lower() in _FORM_KEYS]
    for text in filter(_OTHER_FORM.search, texts):
        raise _unknown_form(text)
    forms = {form for text in texts if (form := _CIRQ_FORMS.get(text) or _form_of(text))}
    if len(forms) > 1:
        raise ValueError(f"The file names several forms, {sorted(forms)}. Keep one.")
    return next(iter(forms), None)


def _unknown_form(name: object, key: str = "") -> ValueError:
    fix = " Save cirq.KrausChannel.from_channel(channel) instead." * (key == "cirq_type")
    return ValueError(f"The form {str(name)[:40]!r} is not kraus, unitary, ptm, choi or chi.{fix}")


def _form_of(key: str) -> str | None:
    joined = re.sub("^pauli|(?:op(?:erator)?s|matri(?:x|ces))$", "", key.strip().lower())
    words = [word for word in words_of(key) if word not in _FILLERS]
    return remarks.FORMS.get(words[0] if len(words) == 1 else "") or remarks.FORMS.get(joined)


def _with_parts_joined(entries: Entries) -> Entries:
    """'chi' or 'chi_real' and 'chi_imag' become one complex entry."""
    stems: dict[str, dict[str, str]] = {}
    for key in (key for key, value in entries.items() if isinstance(value, list | np.ndarray)):
        words = words_of(key)
        part = next((_PARTS[word] for word in words if word in _PARTS), "")
        stem = "_".join(word for word in words if word not in _PARTS and word != "part")
        stems.setdefault(_form_of(stem) or stem, {}).setdefault(part, key)
    whole = [keys for stem, keys in stems.items() if _form_of(stem)]
    if len(whole) == 1 and "imag" not in whole[0] and stems.get("", {}).keys() == {"imag"}:
        whole[0].update(stems.pop(""))
    joined = dict(entries)
    for stem, keys in stems.items():
        if "" not in keys and len(keys) == 1 and _form_of(stem):
            (key,) = keys.values()
            raise ValueError(f"{key!r} is one part of the matrix. Give the other too.")
        if keys.keys() in ({"real", "imag"}, {"", "imag"}):
            real, imaginary = joined.pop(keys.get("real") or keys[""]), joined.pop(keys["imag"])
            if np.iscomplex(to_array(real)).any():
                raise ValueError(f"{keys['imag']!r} is added to a matrix that is complex already.")
            joined[stem or "data"] = {"real": real, "imag": imaginary}
    return joined


def _is_object(value: object) -> bool:
    """A mapping with a matrix somewhere in it."""
    if not isinstance(value, dict) or complex_parts(value):
        return False
    return any(_holds_noise(key, item) for key, item in value.items())


def _holds_noise(key: str, value: object) -> bool:
    if isinstance(value, dict):
        return bool(complex_parts(value)) or _is_object(value)
    if isinstance(value, np.ndarray):
        return value.ndim > 1 and not _means_something(key)
    is_nested = isinstance(value, list) and any(
        isinstance(item, list) or _is_object(item) for item in value
    )
    return is_nested and not _means_something(key) and not key.endswith("dims")


def _in_sequence(keys: list[str]) -> list[str]:
    """Names such as K0, K1 or arr_0, arr_1, in the order of their numbers."""
    stem = keys[0].rstrip("0123456789") if keys else ""
    for first in (0, 1):
        expected = [f"{stem}{first + position}" for position in range(len(keys))]
        if keys and set(expected) == set(keys):
            return expected
    raise ValueError(
        f"Cannot tell the noise among the entries {sorted(keys)[:10]}. Name one kraus, unitary, "
        "ptm, choi or chi, or name two t1 and t2."
    )
