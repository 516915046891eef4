"""The channel nearest to an unphysical matrix, unless another convention explains its defect."""

import math
from collections.abc import Iterator

import numpy as np

from qec_tn._util.arrays import absolute
from qec_tn.algebra import pauli
from qec_tn.channels import checks, forms

# Statistical errors stay under this. Beyond it the nearest channel would only hide a mistake.
MAX_PROJECTED_DEFECT = 0.3
_MAX_STEPS = 20_000
_RESIDUAL = 1e-13
_NAMES = {"ptm": "a transfer matrix", "choi": "a Choi matrix", "chi": "a chi matrix"}
_NEEDS = {
    "kraus": "Kraus operators need sum K'K = I",
    "unitary": "A unitary needs U'U = I",
    "ptm": "A transfer matrix needs the first row (1, 0, ...) and the order I, X, Y, Z",
    "choi": "A Choi matrix needs trace d, with its input first",
    "chi": "A chi matrix needs trace 1 and the basis I, X, Y, Z",
}


def nearest_unitary(matrix: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(matrix)
    return left @ right


def nearest_choi(choi: np.ndarray) -> np.ndarray:
    """The Choi matrix of a channel that is nearest to a Hermitian one in Frobenius norm.

    It is the positive part of choi + Y (x) I, for the multiplier Y that makes this preserve trace.
    Y is found by accelerated ascent of the dual problem, whose gradient is the trace's deficit.
    """
    d = math.isqrt(len(choi))
    identity = np.eye(d)
    multiplier = ahead = np.zeros((d, d), dtype=complex)
    streak = 0
    for _ in range(_MAX_STEPS):
        values, vectors = np.linalg.eigh(choi + np.kron(ahead, identity))
        positive = (vectors * np.maximum(values, 0)) @ vectors.conj().T
        deficit = identity - positive.reshape(d, d, d, d).trace(axis1=1, axis2=3)
        if abs(deficit).max() <= _RESIDUAL:
            return positive
        step = ahead + deficit / d - multiplier
        streak = streak + 1 if np.vdot(deficit, step).real > 0 else 0
        multiplier = multiplier + step
        ahead = multiplier + streak / (streak + 3) * step
    raise ValueError(f"The projection did not converge in {_MAX_STEPS:,} steps.")


def defect(matrix: np.ndarray, form: str) -> float:
    """The largest of the ways in which the matrix, read in that form, is not a channel."""
    return max(map(float, _defects(matrix, form)))


def obstacle(matrix: np.ndarray, form: str) -> str | None:
    """Why an unphysical matrix must not be projected, if its defect is more than noise."""
    own = _defects(matrix, form)
    worst = max(own)
    if form in _NAMES and math.isfinite(worst):
        rivals = [(defect(other, kind), advice) for other, kind, advice in _rivals(matrix, form)]
        least, advice = min(rivals, key=lambda rival: round(rival[0], 12))
        # Measured data is unphysical in any convention, so there the margin is narrower.
        margin = 3 if worst > MAX_PROJECTED_DEFECT else 100
        if least < min(worst / margin, MAX_PROJECTED_DEFECT):
            return advice
        # A fit often preserves trace exactly, and is still not completely positive.
        if form != "chi":
            exchanged, _, advice = _exchanged(matrix, form)
            leak = _defects(exchanged, form).leak
            if own.leak > checks.PHYSICAL_TOLERANCE and leak < own.leak / 100:
                return advice
    if form == "kraus" and math.isfinite(worst):
        for other, advice in _rearranged(matrix):
            if defect(other, form) < min(worst / 10, MAX_PROJECTED_DEFECT):
                return advice
    if worst > MAX_PROJECTED_DEFECT:
        return (
            f"{_NEEDS[form]}. Check the entries: project=True repairs only defects up to "
            f"{MAX_PROJECTED_DEFECT}."
        )
    return None


def _defects(matrix: np.ndarray, form: str) -> checks.Defects:
    if not abs(matrix).max(initial=0) < 1e100:
        return checks.Defects(math.inf, math.inf, math.inf)
    if form in ("kraus", "unitary"):
        rows = matrix.reshape(-1, matrix.shape[-1])
        excess = rows.conj().T @ rows - np.eye(matrix.shape[-1])
        return checks.Defects(0, 0, absolute(forms.pauli_coefficients(excess)).max())
    if form == "chi":
        return checks.defects(matrix)
    return checks.defects(forms.ptm_to_chi(matrix) if form == "ptm" else forms.choi_to_chi(matrix))


def _exchanged(matrix: np.ndarray, form: str) -> tuple[np.ndarray, str, str]:
    """With input and output exchanged."""
    if form == "ptm":
        advice = (
            "It looks transposed: rows must be outputs, so pass its transpose. If they are "
            "already, set the first row to (1, 0, ...)."
        )
        return matrix.conj().T, form, advice
    d = math.isqrt(len(matrix))
    advice = (
        f"It looks like a Choi matrix with its output first. Pass matrix.reshape({d}, {d}, {d}, "
        f"{d}).transpose(1, 0, 3, 2).reshape({d * d}, {d * d})."
    )
    return matrix.reshape(d, d, d, d).transpose(1, 0, 3, 2).reshape(matrix.shape), form, advice


def _rearranged(operators: np.ndarray) -> Iterator[tuple[np.ndarray, str]]:
    """Kraus operators with their axes in another order, and what to tell the user."""
    advice = (
        "The operators look transposed, or are the adjoints: they have sum K K' = I, and need "
        "sum K'K = I. Transpose each one, and conjugate it too if it is an adjoint."
    )
    yield operators.swapaxes(-1, -2), advice
    if len(operators) == operators.shape[-1]:
        advice = "The last axis seems to count the operators. Pass np.moveaxis(operators, -1, 0)."
        yield np.moveaxis(operators, -1, 0), advice


def _rivals(matrix: np.ndarray, form: str) -> Iterator[tuple[np.ndarray, str, str]]:
    """Other readings, the likeliest first: a matrix, its form, and what to tell the user."""
    d = math.isqrt(len(matrix))
    if form != "chi":
        yield _exchanged(matrix, form)
    sources = {
        ("chi", d): ", or pass Qiskit's Chi object to noise.from_qiskit",
        ("chi", d * d): ", or pass QuTiP's object to noise.from_qutip",
    }
    for factor in (d, d * d):
        start = f"It looks like {_NAMES[form]} in another normalisation:"
        source = sources.get((form, factor), "")
        yield matrix / factor, form, f"{start} divide it by {factor}{source}."
        yield matrix * factor, form, f"{start} multiply it by {factor}."
    for other, name in _NAMES.items():
        if other != form:
            yield matrix, other, f"It looks like {name}: use noise.from_{other}, or form={other!r}."
    if form == "chi" and forms.on_qubits(d):
        paulis = pauli.from_index(np.arange(len(matrix)), forms.qubits_of(len(matrix)))
        phases = (-1j) ** (paulis == pauli.Y).sum(axis=1)
        advice = "It looks like a chi matrix in the basis I, X, -iY, Z. Convert it to I, X, Y, Z."
        yield matrix * np.outer(phases, phases.conj()), form, advice
    advice = (
        "It looks like a superoperator on stacked density matrices. Pass the library's own object "
        "to noise.from_qiskit or noise.from_qutip."
    )
    yield matrix.reshape(d, d, d, d).swapaxes(0, 3).reshape(matrix.shape), "choi", advice
