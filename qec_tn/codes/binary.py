"""Codes from matrices of bits, which carry no signs."""

import numpy as np

from qec_tn.algebra import gf2, pauli
from qec_tn.codes.stabilizer import StabilizerCode

LAYOUTS = ("blocks", "interleaved")


def paulis_of(bits: np.ndarray, layout: str = "blocks") -> np.ndarray:
    """From the columns x0 x1 ... z0 z1 ..., or x0 z0 x1 z1 ... if interleaved."""
    bits = np.asarray(bits, dtype=np.uint8)
    x, z = np.hsplit(bits, 2) if layout == "blocks" else (bits[:, 0::2], bits[:, 1::2])
    return (pauli.X * x) ^ (pauli.Z * z)


def signed_checks(paulis: np.ndarray) -> list[str]:
    """Independent rows get a plus sign, and the others the sign that then follows."""
    negative = np.zeros(len(paulis), dtype=np.uint8)
    if (pauli.x_part(paulis).any(axis=1) & pauli.z_part(paulis).any(axis=1)).any():
        relations = gf2.null_space(pauli.to_bits(paulis))
        for relation in relations[pauli.multiply(relations, paulis, negative)[1] == 2]:
            negative[np.flatnonzero(relation)[-1]] = 1
    return list(map(pauli.spell, paulis, negative))


def from_paulis(checks: np.ndarray, *logicals: np.ndarray) -> StabilizerCode:
    """`logicals` are the X operators and the Z operators, or are left out to have them found."""
    strings = (map(pauli.spell, operators) for operators in logicals)
    return StabilizerCode(signed_checks(checks) or ["I" * checks.shape[1]], *strings)
