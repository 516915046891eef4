"""A decoder that holds recoveries for one syndrome of each class, and the group."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import UInt8

from qec_tn._util.budget import Budget, TooLargeError, format_bytes
from qec_tn.algebra import clifford, gf2, pauli
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.decoders.protocol import Decoder, Evidence
from qec_tn.symmetry.locator import Locator
from qec_tn.symmetry.orbits import Orbits
from qec_tn.symmetry.search import Group
from qec_tn.symmetry.spaces import Syndrome, parse_syndrome

_BYTES_PER_MEMBER = 40
# An error's Paulis must fit one 64-bit key.
_MAX_QUBITS = 31
_SLAB = 1024


class Recoveries(NamedTuple):
    """Class c has the candidates `letters[starts[c] : starts[c + 1]]`.

    A symmetry keeps an error's weight but not its rank in the order of positions. So a class holds
    all of its best recoveries of least weight, and a look-up takes the first of their images.
    Syndromes where a decoder departs from that are exceptions.
    """

    representatives: np.ndarray
    starts: np.ndarray
    letters: np.ndarray
    exceptions: np.ndarray
    exception_letters: np.ndarray


class CompressedDecoder:
    """Made by `result.compressed_decoder()`. It gives `result.recovery` for every syndrome.

    Call it on one syndrome, which also makes it a `decoder=` argument, or `decode` a batch.
    """

    def __init__(self, code: StabilizerCode, group: Group, recoveries: Recoveries) -> None:
        self._code, self.group, self.recoveries = code, group, recoveries

    @property
    def code(self) -> StabilizerCode:
        """The code that it decodes."""
        return self._code

    @property
    def nbytes(self) -> int:
        """What it stores, at one byte for each Pauli, target and gate."""
        generators = 2 * self.code.n * len(self.group.generators)
        return generators + sum(each.nbytes for each in self.recoveries)

    @property
    def index_nbytes(self) -> int:
        """What it derives from that for look-ups, on first use."""
        return self._locator.nbytes

    def __call__(self, syndrome: Syndrome) -> str:
        number = parse_syndrome(syndrome, self.code.tableau.checks)
        return pauli.spell(self._look_up(np.array([number]))[0])

    def decode(self, syndromes: Iterable[Syndrome]) -> UInt8[np.ndarray, "syndromes n"]:
        """The recoveries of a batch, as rows with 0, 1, 2, 3 for I, X, Y, Z on each qubit.

        Args:
            syndromes: Rows of bits, or strings such as "0101".
        """
        checks = self.code.tableau.checks
        if (
            isinstance(syndromes, np.ndarray)
            and syndromes.dtype.kind in "biu"
            and syndromes.shape[1:] == (checks,)
            and ((syndromes == 0) | (syndromes == 1)).all()
        ):
            numbers = gf2.to_integers(syndromes.astype(np.uint8))
        else:
            numbers = np.array([parse_syndrome(each, checks) for each in syndromes], dtype=int)
        slabs = np.array_split(numbers, 1 + len(numbers) // _SLAB)
        return np.concatenate(list(map(self._look_up, slabs)))

    def __repr__(self) -> str:
        classes, exceptions = map(len, (self.recoveries[0], self.recoveries.exceptions))
        return (
            f"<CompressedDecoder of {classes:,} classes and {exceptions:,} exceptions, "
            f"{format_bytes(self.nbytes)}>"
        )

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.group, self.recoveries.representatives.astype(np.int64))

    def _look_up(self, syndromes: np.ndarray) -> np.ndarray:
        _, starts, paulis, exceptions, exception_letters = self.recoveries
        labels, targets, gates = self._locator.locate(syndromes)
        chosen = starts[labels]
        for label in np.unique(labels[starts[labels + 1] - chosen > 1]):
            rows = np.flatnonzero(labels == label)
            candidates = paulis[starts[label] : starts[label + 1]]
            chosen[rows] += _first_image(candidates, targets[rows], gates[rows])
        found = np.empty_like(gates)
        np.put_along_axis(found, targets, clifford.PAULI_IMAGES[gates, paulis[chosen]], 1)
        special = np.isin(syndromes, exceptions)
        found[special] = exception_letters[exceptions.searchsorted(syndromes[special])]
        return found


def compress(
    code: StabilizerCode, orbits: Orbits, source: Decoder, tied: Evidence, budget: Budget
) -> CompressedDecoder:
    tableau, representatives = code.tableau, orbits.representatives
    if code.n > _MAX_QUBITS or orbits.space.size < 2**tableau.checks:
        raise TooLargeError(
            f"A compressed decoder needs all syndromes, on up to {_MAX_QUBITS} qubits."
        )
    best, is_lightest = source.candidates(orbits, tied)
    members, task = 2 ** len(tableau.harmless), "Finding the lightest recoveries"
    budget.require_operations(8 * int(best.sum()) * members, task)
    if tableau.gauge_qubits:  # Otherwise the list of syndromes, which has had room, is as long.
        budget.require_memory(_BYTES_PER_MEMBER * members, task)
    stabilizers = gf2.span(pauli.to_index(tableau.harmless))
    candidates = [
        _lightest(orbits.space.errors(np.array([index]), np.flatnonzero(own)), stabilizers)
        for index, own in zip(representatives, best, strict=True)
    ]
    starts = np.cumsum([0, *map(len, candidates)], dtype=np.int32)
    none = (np.zeros(0, dtype=np.int32), np.zeros((0, code.n), dtype=np.uint8))
    recoveries = Recoveries(representatives.astype("i4"), starts, np.concatenate(candidates), *none)
    decoder = CompressedDecoder(code, orbits.group, recoveries)
    if is_lightest:
        return decoder
    indices = np.arange(orbits.space.size)
    expected = np.array([source.recovery(index, tied) for index in indices.tolist()])
    differs = (decoder.decode(orbits.space.bits(indices)) != expected).any(axis=1)
    exceptions = {
        "exceptions": indices[differs].astype("i4"),
        "exception_letters": expected[differs],
    }
    return CompressedDecoder(code, orbits.group, recoveries._replace(**exceptions))


def _lightest(errors: np.ndarray, stabilizers: np.ndarray) -> np.ndarray:
    """Every error of least weight in the cosets of these."""
    n, found = errors.shape[1], []
    for mask in pauli.to_index(errors):
        coset = stabilizers ^ mask
        weights = np.bitwise_count((coset | coset >> 1) & (4**n // 3))
        found.append((weights.min(), coset[weights == weights.min()]))
    least = min(weight for weight, _ in found)
    return pauli.from_index(np.concatenate([own for weight, own in found if weight == least]), n)


def _first_image(candidates: np.ndarray, targets: np.ndarray, gates: np.ndarray) -> np.ndarray:
    """For each symmetry, the candidate whose image has the earliest positions, then Paulis."""
    positions = targets.shape[1] - 1 - targets.astype(np.int64)
    supports = 2.0**positions @ (candidates != 0).T
    rows, columns = np.nonzero(supports == supports.max(axis=1, keepdims=True))
    keys = np.full(supports.shape, np.iinfo(np.int64).max)
    paulis = clifford.PAULI_IMAGES[gates[rows], candidates[columns]]
    keys[rows, columns] = (paulis << 2 * positions[rows]).sum(axis=1)
    return keys.argmin(axis=1).astype(np.int32)
