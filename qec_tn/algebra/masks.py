"""Vectors over GF(2) as Python integers, whose bit k is entry k."""

from collections.abc import Iterable, Sequence

import numpy as np


def ones(mask: int) -> np.ndarray:
    octets = np.frombuffer(mask.to_bytes(-(-mask.bit_length() // 8), "little"), np.uint8)
    return np.unpackbits(octets, bitorder="little").nonzero()[0]


def from_ones(positions: np.ndarray) -> int:
    bits = np.zeros(positions.max(initial=0) + 1, np.uint8)
    bits[positions] = 1
    return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")


def transposed(masks: Sequence[int], width: int) -> list[int]:
    size = -(-width // 8)
    octets = np.frombuffer(b"".join(mask.to_bytes(size, "little") for mask in masks), np.uint8)
    bits = np.unpackbits(octets.reshape(len(masks), size), axis=1, count=width, bitorder="little")
    columns = np.packbits(np.ascontiguousarray(bits.T), axis=1, bitorder="little")
    return [int.from_bytes(column.tobytes(), "little") for column in columns]


def reduced(mask: int, by_length: dict[int, int]) -> int:
    """After adding members of a basis, whose bit lengths differ, while that shortens it."""
    while other := by_length.get(mask.bit_length()):
        mask ^= other
    return mask


def extended(by_length: dict[int, int], masks: Iterable[int]) -> dict[int, int]:
    """Such a basis, changed in place so that it spans these too."""
    for mask in masks:
        if rest := reduced(mask, by_length):
            by_length[rest.bit_length()] = rest
    return by_length


def in_basis(masks: Iterable[int]) -> tuple[list[int], list[int]]:
    """A basis of their span, and for each the members of that basis that add up to it."""
    basis: list[int] = []
    numbers: dict[int, int] = {}
    combinations = []
    for mask in masks:
        combination = 0
        while mask:
            if (number := numbers.setdefault(mask.bit_length(), len(basis))) == len(basis):
                basis.append(mask)
            mask, combination = mask ^ basis[number], combination | 1 << number
        combinations.append(combination)
    return basis, combinations
