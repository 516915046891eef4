"""The values of a JSON, YAML or .npz file, as arrays or as text."""

import numpy as np

from qec_tn.noise.formats import cells


def complex_parts(value: dict[str, object]) -> tuple[object, object] | None:
    """Some encoders, such as Cirq's, add a key that marks the pair as complex."""
    parts = {
        key.lower(): part
        for key, part in value.items()
        if not (isinstance(part, str) and part == "complex") and key != "__complex__"
    }
    for real, imaginary in (("real", "imag"), ("re", "im"), ("real", "imaginary")):
        if parts.keys() == {real, imaginary}:
            return parts[real], parts[imaginary]
    return None


def to_array(value: object) -> np.ndarray:
    if isinstance(value, np.ndarray):
        if value.dtype.kind not in "iufc":
            raise ValueError(f"The array must hold numbers, got {value.dtype}.")
        return value
    if isinstance(value, dict) and (parts := complex_parts(value)):
        real, imaginary = map(to_array, parts)
        if real.shape != imaginary.shape or not np.isfinite(imaginary).all():
            raise ValueError("The real and imaginary parts must be finite, and of one shape.")
        return real + 1j * imaginary
    if isinstance(value, list) and value:
        if all(type(item) is float for item in value):
            return np.array(value)
        items = list(map(to_array, value))
        if len({item.shape for item in items}) > 1:
            raise ValueError("The rows of a matrix, and the matrices, must have equal lengths.")
        return np.array(items)
    if type(value) is float or (type(value) is int and abs(value) < 2**53):
        return np.array(float(value))
    if isinstance(value, str):
        return np.array(cells.to_complex(value))
    raise ValueError(f"Expected a number or a list of numbers, got {value!r:.40}.")


def mixed(pairs: object) -> list[np.ndarray]:
    """Cirq lists a probability with each unitary."""
    operators = []
    for item in pairs if isinstance(pairs, list) else [pairs]:
        match item:
            case [int() | float() as probability, unitary] if 0 <= probability <= 1:
                operators.append(probability**0.5 * to_array(unitary))
            case _:
                raise ValueError("A mixture must list pairs of a probability and a unitary.")
    return operators


def unwrapped(value: object) -> object:
    return value.item() if isinstance(value, np.ndarray) and not value.ndim else value


def as_text(value: object) -> str:
    if isinstance(value, np.ndarray):
        value = value.tolist() if value.size <= 1024 else "an array"
    return str(value.decode(errors="replace") if isinstance(value, bytes) else value)[:10_000]
