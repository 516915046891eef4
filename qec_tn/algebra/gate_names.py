"""Stim's names of the 24 single-qubit Cliffords."""

from collections.abc import Iterable, Mapping, Set
from itertools import islice

import numpy as np

from qec_tn.algebra import clifford, pauli

# What each makes of X and of Z.
_IMAGES = {
    "C_NXYZ": "-Y -X",
    "C_NZYX": "-Z -Y",
    "C_XNYZ": "-Y +X",
    "C_XYNZ": "+Y -X",
    "C_XYZ": "+Y +X",
    "C_ZNYX": "+Z -Y",
    "C_ZYNX": "-Z +Y",
    "C_ZYX": "+Z +Y",
    "H": "+Z +X",
    "H_NXY": "-Y -Z",
    "H_NXZ": "-Z -X",
    "H_NYZ": "-X -Y",
    "H_XY": "+Y -Z",
    "H_YZ": "-X +Y",
    "I": "+X +Z",
    "S": "+Y +Z",
    "SQRT_X": "+X -Y",
    "SQRT_X_DAG": "+X +Y",
    "SQRT_Y": "-Z +X",
    "SQRT_Y_DAG": "+Z -X",
    "S_DAG": "-Y +Z",
    "X": "+X -Z",
    "Y": "-X -Z",
    "Z": "-X +Z",
}
_ALIASES = {"H_XZ": "H", "SQRT_Z": "S", "SQRT_Z_DAG": "S_DAG"}


def gates_named(names: str | Iterable[str], n: int) -> np.ndarray:
    """The number of the Clifford on each of n qubits, from one name for all or one for each."""
    if not isinstance(names, Iterable) or isinstance(names, Mapping | Set):
        raise TypeError(
            f"Give one name such as 'H' for all qubits, or a list with one for each, got "
            f"{type(names).__name__}."
        )
    listed = [names] * n if isinstance(names, str) else list(islice(names, n + 1))
    if len(listed) != n:
        count = "more" if len(listed) > n else len(listed)
        raise ValueError(
            f"The code has {n} qubits, but the list has {count} Cliffords. Give one for each "
            "qubit, with 'I' for none, or a single name, not in a list, for all."
        )
    numbers = {name: _number(name) for name in set(map(str, listed))}
    return np.array([numbers[str(name)] for name in listed])


def _number(name: str) -> int:
    key = name.strip().upper()
    if (images := _IMAGES.get(_ALIASES.get(key, key))) is None:
        raise ValueError(
            f"{name!r:.40} is not a single-qubit Clifford. Give a list for several qubits, and "
            f"take each name from {', '.join(_IMAGES)}."
        )
    return clifford.number_of(clifford.table_from_images(*pauli.parse_all(images.split(), 1, "")))
