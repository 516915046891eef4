"""Symplectic Gram-Schmidt on packed rows, which stays quick with thousands of logical qubits."""

import numpy as np

from qec_tn.algebra import pauli


def symplectic_pairs(rows: np.ndarray) -> np.ndarray:
    """Each first row, then the first that anticommutes with it. Later rows commute with both."""
    count, n = rows.shape
    packed = pauli.to_words(rows)
    half = packed.shape[-1]
    # A row is a column here, so that a word of all the rows is one contiguous array.
    words = np.ascontiguousarray(packed.reshape(count, 2 * half).T)
    pairs = []
    for position in range(count):
        if not words[:, position].any():
            continue
        first, rest = _taken(words, position), words[:, position + 1 :]
        against_first = _clashing(rest, first)
        second = _taken(rest, against_first[0])
        _multiply(rest, _clashing(rest, second), first)
        _multiply(rest, against_first[1:], second)
        pairs += [first, second]
    octets = np.array(pairs, np.uint64).view(np.uint8).reshape(count, 2, 8 * half)
    return pauli.from_parts(*np.unpackbits(octets, axis=-1, count=n).swapaxes(0, 1))


def _taken(words: np.ndarray, position: int) -> np.ndarray:
    """The row, which gives way to the identity."""
    row = words[:, position].copy()
    words[:, position] = 0
    return row


def _clashing(words: np.ndarray, row: np.ndarray) -> np.ndarray:
    dual, shared = np.roll(row, len(row) // 2), np.zeros(words.shape[1], np.uint64)
    for word in np.flatnonzero(dual):
        shared ^= words[word] & dual[word]
    return np.flatnonzero(np.bitwise_count(shared) & 1)


def _multiply(words: np.ndarray, positions: np.ndarray, row: np.ndarray) -> None:
    if not len(positions):
        return
    span = words[:, positions[0] : positions[-1] + 1]
    chosen = np.zeros(span.shape[1], np.uint64)
    chosen[positions - positions[0]] = ~np.uint64(0)
    for word in np.flatnonzero(row):
        span[word] ^= chosen & row[word]
