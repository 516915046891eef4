"""Pauli strings as arrays in which I, X, Y, Z are 0, 1, 2, 3, so a product is an XOR.

A Pauli on few qubits also has an index, the base-4 number that its Paulis spell.
"""

from collections.abc import Iterable

import numpy as np

from qec_tn._util.arrays import Array, namespace
from qec_tn.algebra import gf2

ALPHABET = "IXYZ"
X, Y, Z = 1, 2, 3
MATRICES = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
POWERS_OF_I = np.array([1, 1j, -1, -1j])
# P_a P_b = i ** PRODUCT_POWER[a, b] * P_(a ^ b)
PRODUCT_POWER = np.array([[0, 0, 0, 0], [0, 0, 1, 3], [0, 3, 0, 1], [0, 1, 3, 0]], dtype=np.uint8)

# From here on it pays to leave out the rows that no product uses.
_MANY_ROWS = 256
_PAULI_OF = {"I": 0, "_": 0, "X": X, "Y": Y, "Z": Z}
_PAULI_OF_BYTE = np.array([_PAULI_OF.get(chr(byte), 4) for byte in range(256)], dtype=np.uint8)
_BYTE_OF_PAULI = bytes.maketrans(bytes(range(4)), ALPHABET.encode())


def parse(pauli: object, role: str) -> tuple[list[int], bool]:
    """The Paulis of a string such as '-XZ_', and whether its sign is negative."""
    paulis, negative = parse_array(pauli, role)
    return paulis.tolist(), negative


def parse_array(pauli: object, role: str) -> tuple[np.ndarray, bool]:
    text = str(pauli).strip()
    body = text[1:] if text[:1] in "+-" else text
    # In mixed case a leading 'i' could be a phase, so only all-lower case is folded.
    body = body.upper() if body.islower() else body
    paulis = _PAULI_OF_BYTE[np.frombuffer(body.encode("ascii", errors="replace"), np.uint8)]
    if not body or paulis.max() > 3:
        cause = f"contains {body[paulis.argmax()]!r}" if body else "is empty"
        raise ValueError(
            f"{role} {text[:80]!r} {cause}. Write a Pauli string: an optional + or -, then one "
            "of I, X, Y, Z for each qubit, such as '-XZZXI'."
        )
    return paulis, text.startswith("-")


def parse_all(paulis: Iterable[object], n: int, role: str) -> tuple[np.ndarray, np.ndarray]:
    """Paulis and sign bits of strings that must all act on n qubits."""
    paulis = list(paulis)
    if all(isinstance(pauli, str) and len(pauli) == n for pauli in paulis):  # The quick case.
        letters = "".join(map(str, paulis)).encode(errors="replace")
        rows = _PAULI_OF_BYTE[np.frombuffer(letters, np.uint8)]
        if n and rows.max(initial=0) < 4:
            return rows.reshape(-1, n), np.zeros(len(paulis), dtype=np.uint8)
    parsed = [parse_array(pauli, role) for pauli in paulis]
    for row, negative in parsed:
        if len(row) != n:
            raise ValueError(
                f"{role} {spell(row, negative)!r} has length {len(row)}, but the code has "
                f"{n} qubits. Give every string the same length, with I on unused qubits."
            )
    rows = np.array([row for row, _ in parsed], dtype=np.uint8).reshape(len(parsed), n)
    return rows, np.array([negative for _, negative in parsed], dtype=np.uint8)


def spell(paulis: Iterable[int], negative: object = False) -> str:
    codes = np.asarray(paulis if isinstance(paulis, np.ndarray) else list(paulis), np.uint8)
    return ("-" if negative else "") + codes.tobytes().translate(_BYTE_OF_PAULI).decode()


def x_part(paulis: np.ndarray) -> np.ndarray:
    return (paulis ^ (paulis >> 1)) & 1


def z_part(paulis: np.ndarray) -> np.ndarray:
    return paulis >> 1


def from_parts(x: np.ndarray, z: np.ndarray) -> np.ndarray:
    return (X * x) ^ (Z * z)


def to_words(rows: np.ndarray) -> np.ndarray:
    """By row, its X part and its Z part, with 64 qubits to a word."""
    parts = np.stack([x_part(rows), z_part(rows)], axis=1)
    padded = np.pad(parts, [(0, 0), (0, 0), (0, -rows.shape[1] % 64)])
    return np.packbits(padded, axis=-1).view(np.uint64)


def to_bits(paulis: np.ndarray) -> np.ndarray:
    """Two bits for each Pauli, side by side. The map is linear."""
    pairs = np.stack([paulis >> 1, paulis & 1], axis=-1)
    return pairs.reshape(*paulis.shape[:-1], 2 * paulis.shape[-1])


def from_bits(bits: np.ndarray) -> np.ndarray:
    return 2 * bits[..., 0::2] + bits[..., 1::2]


def to_index(paulis: np.ndarray) -> np.ndarray:
    return gf2.to_integers(to_bits(paulis))


def from_index(index: np.ndarray | int, qubits: int) -> np.ndarray:
    return from_bits(gf2.from_integers(index, 2 * qubits))


def single_qubit_paulis(n: int, pauli: int) -> np.ndarray:
    return pauli * np.eye(n, dtype=np.uint8)


def anticommute(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """One bit for each pair of a left and a right row."""
    return gf2.matmul(to_bits(left), to_bits(((right & 1) << 1) | (right >> 1)).T)


def first_clash(paulis: np.ndarray) -> tuple[int, int] | None:
    """The first two rows that anticommute."""
    clashes = anticommute(paulis, paulis)
    return divmod(int(clashes.argmax()), len(paulis)) if clashes.any() else None


def combine(selection: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Products of the selected rows, up to phase."""
    return from_bits(gf2.matmul(selection, to_bits(rows)))


def multiply(
    selection: np.ndarray, rows: np.ndarray, signs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Ordered products of the selected signed rows, as Paulis and powers of i."""
    if len(rows) > _MANY_ROWS and not (used := selection.reshape(-1, len(rows)).any(axis=0)).all():
        selection, rows, signs = selection[..., used], rows[used], signs[used]
    paulis = combine(selection, rows)
    # Write each row as i^(number of Ys) X^x Z^z, then move every X to the left.
    crossings = np.triu(gf2.matmul(z_part(rows), x_part(rows).T), 1)
    swaps = (gf2.matmul(selection, crossings) & selection).sum(axis=-1, dtype=np.int64)
    own = selection @ ((rows == Y).sum(axis=-1) + 2 * signs.astype(np.int64))
    return paulis, (own + 2 * swaps - (paulis == Y).sum(axis=-1)) % 4


def product_phase(left: Array, right: Array, qubits: int) -> Array:
    """The phase in P_left P_right = phase * P_(left ^ right), for Pauli indices."""
    xp = namespace(left, right)
    power = xp.zeros_like(left ^ right)
    for shift in range(0, 2 * qubits, 2):
        power = power + xp.asarray(PRODUCT_POWER)[(left >> shift) & 3, (right >> shift) & 3]
    return xp.asarray(POWERS_OF_I)[power % 4]
