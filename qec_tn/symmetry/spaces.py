"""Sets of syndromes, numbered in increasing order: all of them, a list, or the light ones."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from qec_tn._util.budget import Budget, format_count
from qec_tn._util.caches import keep_last
from qec_tn.algebra import gf2, pauli
from qec_tn.algebra.clifford import LocalClifford
from qec_tn.algebra.tableau import Tableau

# From indices in a space and logical classes to those of their images.
Mover = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

# Such as "0101" or a row of bits. For a general code, the number of an outcome.
Syndrome = str | Sequence[int] | np.ndarray | int

_SLAB = 1 << 16


def syndrome_text(syndrome: int, checks: int) -> str:
    return format(syndrome, f"0{checks}b") if checks else ""


def parse_syndrome(syndrome: Syndrome, checks: int) -> int:
    """From '0101' or a sequence of bits."""
    bits: list[int] | None = None
    if isinstance(syndrome, str):
        bits = [{"0": 0, "1": 1}.get(character, -1) for character in syndrome]
    elif np.ndim(syndrome) == 1:
        bits = np.asarray(syndrome).tolist()
    if bits is None or len(bits) != checks or any(bit not in (0, 1) for bit in bits):
        raise ValueError(
            f"A syndrome of this code is {checks} bits, one for each stabilizer, such as "
            f"{'0' * min(checks, 200)!r}; got {syndrome!r:.200}."
        )
    return int("0" + "".join(str(int(bit)) for bit in bits), 2)


def packed(bits: np.ndarray) -> np.ndarray:
    """Rows of bits as single items that sort like the numbers they spell."""
    octets = np.packbits(np.pad(bits, [(0, 0), (0, 1)]), axis=1)
    return np.ascontiguousarray(octets).view(f"V{octets.shape[1]}")[:, 0]


def unpacked(keys: np.ndarray, checks: int) -> np.ndarray:
    octets = np.ascontiguousarray(keys)[:, None].view(np.uint8)
    return np.unpackbits(octets, axis=1)[:, :checks]


def moved(keys: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Packed syndromes under a linear map."""
    slabs = np.array_split(keys, 1 + len(keys) // _SLAB)
    return np.concatenate([packed(gf2.matmul(unpacked(s, len(matrix)), matrix)) for s in slabs])


class Space(ABC):
    tableau: Tableau
    size: int

    @abstractmethod
    def bits(self, indices: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def index_of(self, syndrome: Syndrome) -> int:
        """Of a syndrome as users write it."""

    @abstractmethod
    def images(self, symmetry: LocalClifford) -> np.ndarray:
        """The index of every syndrome's image."""

    @abstractmethod
    def mover(self, symmetry: LocalClifford) -> Mover: ...

    def texts(self, indices: np.ndarray) -> list[str]:
        return [row.tobytes().decode() for row in self.bits(indices) + ord("0")]

    def text(self, index: int) -> str:
        return self.texts(np.array([index]))[0]

    def errors(self, indices: np.ndarray, logical: np.ndarray | int = 0) -> np.ndarray:
        """One error of each syndrome and logical class."""
        indices, logical = np.broadcast_arrays(indices, logical)
        slabs = []
        for start in range(0, max(1, len(indices)), _SLAB):
            classes = gf2.from_integers(logical[start : start + _SLAB], 2 * self.tableau.k)
            cosets = np.hstack([self.bits(indices[start : start + _SLAB]), classes])
            slabs.append(pauli.combine(cosets, self.tableau.coset_basis))
        return np.concatenate(slabs)


class AllSyndromes(Space):
    """A syndrome's index is the number that its bits spell."""

    def __init__(self, tableau: Tableau) -> None:
        self.tableau, self.size = tableau, 1 << tableau.checks

    def bits(self, indices: np.ndarray) -> np.ndarray:
        return gf2.from_integers(indices, self.tableau.checks)

    def index_of(self, syndrome: Syndrome) -> int:
        return parse_syndrome(syndrome, self.tableau.checks)

    def images(self, symmetry: LocalClifford) -> np.ndarray:
        matrix = self.tableau.syndrome_map(symmetry)
        return gf2.span(gf2.to_integers(matrix).astype(np.int32))

    def mover(self, symmetry: LocalClifford) -> Mover:
        images = gf2.to_integers(self.tableau.coset_map(symmetry))
        logical_bits, low_bits = 2 * self.tableau.k, len(images) // 2
        high, low = map(gf2.span, np.split(images, [len(images) - low_bits]))

        def move(indices: np.ndarray, logical: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            cosets = (indices << logical_bits) | logical
            found = high[cosets >> low_bits] ^ low[cosets & (len(low) - 1)]
            return found >> logical_bits, found & ((1 << logical_bits) - 1)

        return move


all_syndromes = keep_last(64)(AllSyndromes)


class ListedSyndromes(Space):
    """`keys` are packed and sorted. Only symmetries that keep the list may act on it."""

    def __init__(self, tableau: Tableau, keys: np.ndarray, description: str) -> None:
        self.tableau, self.keys, self.size = tableau, keys, len(keys)
        self.description = description

    def bits(self, indices: np.ndarray) -> np.ndarray:
        return unpacked(self.keys[indices], self.tableau.checks)

    def index_of(self, syndrome: Syndrome) -> int:
        checks = self.tableau.checks
        key = packed(gf2.from_masks([parse_syndrome(syndrome, checks)], checks))
        index = int(self.keys.searchsorted(key)[0])
        if index == self.size or self.keys[index] != key[0]:
            raise ValueError(
                f"{syndrome!r:.200} is not one of the {self.description}. conditional_channels "
                "computes any syndrome."
            )
        return index

    def images(self, symmetry: LocalClifford) -> np.ndarray:
        matrix = self.tableau.syndrome_map(symmetry)
        return self.keys.searchsorted(moved(self.keys, matrix)).astype(np.int32)

    def mover(self, symmetry: LocalClifford) -> Mover:
        checks, images = self.tableau.checks, self.images(symmetry)
        to_classes = self.tableau.coset_map(symmetry)[:, checks:]
        of_classes = gf2.span(gf2.to_integers(to_classes[checks:]))

        def move(indices: np.ndarray, logical: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            shifts = gf2.to_integers(gf2.matmul(self.bits(indices), to_classes[:checks]))
            return images[indices].astype(np.int64), shifts ^ of_classes[logical]

        return move


class LightSyndromes(ListedSyndromes):
    """Those of errors up to a weight, each with its lightest error. Symmetries keep them.

    Errors are ordered by weight, then by their sorted positions, then by their Paulis.
    Removing the last Pauli of a lightest error leaves a lightest error, so each weight only
    extends the one before. An error is a row of steps 4 * qubit + Pauli, padded with zeros.
    """

    def __init__(
        self, tableau: Tableau, max_weight: int, budget: Budget, paulis: tuple[int, ...] = (1, 2, 3)
    ) -> None:
        n = tableau.n
        singles = [tableau.syndromes(pauli.single_qubit_paulis(n, each)) for each in range(4)]
        changes = packed(np.stack(singles, axis=1).reshape(4 * n, -1))
        octets = changes[:, None].view(np.uint8)
        choices = (4 * np.arange(n, dtype=np.int32)[:, None] + np.array(paulis, np.int32)).ravel()
        keys, levels = changes[:1], [np.zeros((1, 0), dtype=np.int32)]
        for weight in range(1, min(max_weight, n) + 1):
            last_qubits = levels[-1].max(axis=1, initial=-4) >> 2
            count = len(paulis) * int((n - 1 - last_qubits).sum())
            budget.require_memory(
                (count + len(keys)) * (48 + 16 * weight + 4 * changes.itemsize),
                f"Listing {format_count(count)} errors of weight {weight}",
                "Or lower max_weight.",
            )
            parents, added = np.nonzero(last_qubits[:, None] < choices >> 2)
            steps = np.column_stack([levels[-1][parents], choices[added]])
            steps = steps[np.lexsort([*(steps & 3).T[::-1], *(steps >> 2).T[::-1]])]
            found = np.bitwise_xor.reduce(octets[steps], axis=1).view(changes.dtype)[:, 0]
            first = np.unique(np.concatenate([keys, found]), return_index=True)[1] - len(keys)
            new = np.sort(first[first >= 0])
            keys = np.concatenate([keys, found[new]])
            levels.append(steps[new])

        order = np.argsort(keys)
        padded = [np.pad(each, [(0, 0), (len(levels) - 1 - each.shape[1], 0)]) for each in levels]
        self._steps, self.max_weight = np.concatenate(padded)[order], max_weight
        super().__init__(tableau, keys[order], f"syndromes of errors up to weight {max_weight}")

    def lightest(self, indices: np.ndarray) -> np.ndarray:
        paulis = np.zeros((len(indices), self.tableau.n), dtype=np.uint8)
        for steps in self._steps[indices].T:
            paulis[np.arange(len(indices)), steps >> 2] = steps & 3
        return paulis


light_syndromes = keep_last(16)(LightSyndromes)
