"""Deciding which channel an array stands for, when its shape allows several."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qec_tn._util.reading import naming
from qec_tn.channels import checks
from qec_tn.channels.channel import Channel
from qec_tn.noise import matrices, projection
from qec_tn.noise.formats import calibration, choice, remarks
from qec_tn.noise.formats.choice import Label
from qec_tn.noise.formats.remarks import ByQubit, Numbers

_BASES = {
    r"(?:(?:un)?normali[sz]ed )?(?:paulis?(?: product)?|pp)(?: basis)?": ("ptm", "chi"),
    r"(?:computational|standard|std|z|\W*0\W+1\W*)(?: basis)?": ("kraus", "unitary", "choi"),
}
_PROCESS_FORMS = ("ptm", "choi", "chi")


class Reading(NamedTuple):
    form: str
    # The matrix or the Kraus operators of each channel.
    parts: np.ndarray
    # Empty unless there is a channel for each qubit.
    labels: Sequence[Label] = ()

    def __str__(self) -> str:
        return f"form={self.form!r}" + bool(self.labels) * " for each qubit"

    @property
    def dimension(self) -> int:
        side = self.parts.shape[-1]
        return math.isqrt(side) if self.form in _PROCESS_FORMS else side

    def defect(self) -> float:
        return max(projection.defect(part, self.form) for part in self.parts)

    def channels(self, project: bool) -> list[Channel]:
        build = matrices.BUILDERS[self.form]
        if not self.labels:
            return [build(self.parts[0], project=project)]
        built = []
        for qubit, part in zip(self.labels, self.parts, strict=True):
            with naming(f"Qubit {qubit!r}"):
                built.append(build(part, project=project))
        return built


def to_noise(
    content: Numbers | ByQubit, form: str | None, project: bool, qubits: Sequence[Label] | None
) -> Channel | list[Channel]:
    if isinstance(content, Numbers):
        chosen, built = _built(content, form, project, qubits)
        return built if chosen.labels else built[0]
    channels, forms = [], set()
    for position in choice.positions([label for label, _ in content], qubits):
        label, entry = content[position]
        with naming(f"Qubit {label!r}"):
            chosen, built = _built(entry, form, project, None)
            if chosen.labels:
                raise ValueError("This holds several channels. Give each qubit one.")
        channels += built
        forms |= set() if entry.form else {chosen.form}
    if len(forms) > 1:
        raise ValueError(f"The qubits' matrices fit different forms, {sorted(forms)}. Pass form=.")
    return channels


def _built(
    numbers: Numbers, form: str | None, project: bool, qubits: Sequence[Label] | None
) -> tuple[Reading, list[Channel]]:
    remarked = remarks.form_in(numbers.notes)
    fits = any(each.form == remarked for each in _readings(numbers, None))
    stated = numbers.form or (remarked if fits else None)
    if form and stated not in (None, form):
        raise ValueError(f"form={form!r} was asked for, but the file names {stated!r}.")
    form = form or stated
    readings = list(_readings(numbers, form))
    if not readings:
        raise ValueError(
            f"An array of shape {numbers.array.shape} does not fit {form or 'any'} form. For one "
            "qubit, Kraus operators are 2 by 2, and a transfer, Choi or chi matrix is 4 by 4. "
            f"The limits are dimension {checks.MAX_DIMENSION} and "
            f"{calibration.MAX_QUBITS:,} matrices."
        )
    readings = _on_qubits(_in_usual_basis(readings, numbers), numbers.qubits, qubits)
    if not all(np.isfinite(each.parts).all() for each in readings):
        raise ValueError("The array has NaN or infinite entries.")
    chosen = readings[0] if len(readings) == 1 else _only_physical(readings)
    remarks.check(numbers.notes, chosen.dimension)
    # Only an exact fit proves a form, and projecting a guess could hide a wrong one.
    is_guess = form is None and len({each.form for each in readings}) > 1
    try:
        return chosen, chosen.channels(project and not is_guess)
    except ValueError as error:
        need = " To project, the form must be stated too." if is_guess else ""
        raise ValueError(f"Read with {chosen}: {error}{need}") from None


def _in_usual_basis(readings: list[Reading], numbers: Numbers) -> list[Reading]:
    """The readings that the file's basis allows, with their Paulis in the order I, X, Y, Z."""
    basis, listed = numbers.basis, remarks.basis_in(numbers.notes)
    if isinstance(basis, str):
        forms = [own for name, own in _BASES.items() if re.fullmatch(name, basis.lower())]
        readings = [each for each in readings if any(each.form in own for own in forms)]
    labels = basis if isinstance(basis, list) else listed
    if labels and (isinstance(basis, list) or labels != sorted(labels)):
        order = np.argsort(labels)
        readings = [
            each._replace(parts=each.parts[:, order][:, :, order])
            for each in readings
            if each.form in ("ptm", "chi") and each.parts.shape[-1] == len(labels)
        ]
    if not readings or listed not in (None, labels):
        raise ValueError(
            f"Cannot read this matrix in the basis {basis or listed!r:.60}. A transfer or chi "
            "matrix needs the Paulis, such as I, X, Y, Z, and the other forms the computational "
            "basis."
        )
    return readings


def _on_qubits(
    readings: list[Reading], stated: list[Label] | int | None, chosen: Sequence[Label] | None
) -> list[Reading]:
    """The readings that fit the qubits which the file states, cut down to those chosen."""
    count = len(stated) if isinstance(stated, list) else stated
    is_in_order = not isinstance(stated, list) or stated == list(range(len(stated)))
    found, may_be_joint = [], chosen is None and is_in_order
    for each in readings:
        if each.labels or (count == 1 and chosen):
            if count in (None, len(each.parts)) or (stated == 1 and each.dimension == 2):
                labels = stated if isinstance(stated, list) else range(len(each.parts))
                positions = choice.positions(labels, chosen)
                kept = [labels[position] for position in positions]
                found.append(Reading(each.form, each.parts[positions], kept))
        elif may_be_joint and (count is None or each.dimension == 2 ** min(count, 9)):
            found.append(each)
    if found:
        return found
    if stated is None:
        raise ValueError("qubits is for a file with a channel for each qubit, but this has one.")
    raise ValueError(
        f"The file states the qubits {stated!r:.60}, but does not hold one channel for each, or "
        "one channel on all of them in the order 0, 1 and so on. To use one channel on every "
        "qubit, remove that key."
    )


def _readings(numbers: Numbers, form: str | None) -> Iterator[Reading]:
    array = numbers.array
    yield from _by_shape(array, form)
    if numbers.may_be_pairs and array.ndim > 2 and array.shape[-1] == 2:
        yield from _by_shape(np.ascontiguousarray(array, dtype=float).view(complex)[..., 0], form)


def _by_shape(array: np.ndarray, form: str | None) -> Iterator[Reading]:
    side = array.shape[-1] if array.ndim > 1 else 0
    if side < 2 or not array.size or array.size > calibration.MAX_QUBITS * side**2:
        return
    if array.ndim == 2 and len(array) > side and not len(array) % side:
        array = array.reshape(-1, side, side)
    if array.shape[-2] != side:
        return
    is_process = math.isqrt(side) ** 2 == side and side <= checks.MAX_DIMENSION**2
    is_operator = side <= checks.MAX_DIMENSION
    for each in [form] if form else matrices.BUILDERS:
        # One more axis counts the qubits, and one less is a lone Kraus operator.
        extra = array.ndim - (3 if each == "kraus" else 2)
        fits = extra <= 1 and (is_process if each in _PROCESS_FORMS else is_operator)
        # The superoperator of a rotation is unitary too, so that reading has to be asked for.
        is_unlikely = extra < 0 or (each == "unitary" and (is_process or extra))
        if fits and (form or not is_unlikely):
            labels = range(len(array)) if extra == 1 else ()
            yield Reading(each, np.expand_dims(array, tuple(range(1 - extra))), labels)


def _only_physical(readings: list[Reading]) -> Reading:
    defects = [reading.defect() for reading in readings]
    least = min(defects)
    best = readings[defects.index(least)]
    if least > projection.MAX_PROJECTED_DEFECT:
        causes = "\n".join(dict.fromkeys(map(_failure, readings)))
        raise ValueError(f"No reading of the array is a channel. Pass form=.\n{causes}")
    # Measured data fits no form exactly, so one must then fit clearly better than the rest.
    margin = max(checks.PHYSICAL_TOLERANCE, min(10 * least, projection.MAX_PROJECTED_DEFECT))
    close = [each for each, defect in zip(readings, defects, strict=True) if defect <= margin]
    if len(close) > 1 and not (least <= checks.PHYSICAL_TOLERANCE and _all_equal(close)):
        raise ValueError(
            f"The array could be read with {' or with '.join(map(str, close))}, which give "
            "different noise. Pass form=, or name the form in the file."
        )
    return best


def _failure(reading: Reading) -> str:
    try:
        reading.channels(project=False)
    except ValueError as error:
        return f"With {reading}: {error}"
    return f"With {reading} it is a channel only to rounding."


def _all_equal(readings: list[Reading]) -> bool:
    if len({(bool(each.labels), each.parts.shape) for each in readings}) > 1:
        return False
    first, *others = ([channel.chi for channel in each.channels(False)] for each in readings)
    return all(np.array_equal(first, other) for other in others)
