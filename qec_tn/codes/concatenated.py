"""Codes whose physical qubits are themselves encoded."""

import math
from collections.abc import Iterable
from functools import reduce

import jax
import numpy as np

from qec_tn._util.arrays import reusable
from qec_tn._util.budget import TooLargeError, format_count
from qec_tn._util.caches import keep_last
from qec_tn._util.errors import UnsupportedError
from qec_tn.algebra import gf2, pauli
from qec_tn.algebra.gate_names import gates_named
from qec_tn.algebra.pauli import parse_all
from qec_tn.algebra.tableau import Tableau
from qec_tn.codes.general import GeneralCode
from qec_tn.codes.size import MAX_QUBITS
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.codes.subsystem import SubsystemCode


@jax.tree_util.register_static
class ConcatenatedCode:
    """Made by `concatenate`. `levels[0]` touches the physical qubits.

    Each block's qubits are consecutive. A block's syndrome is those of its inner blocks, in order,
    and then its own checks, exactly as in `flatten()`.
    """

    def __init__(self, levels: tuple[StabilizerCode, ...]) -> None:
        self._levels = levels

    @property
    def levels(self) -> tuple[StabilizerCode, ...]:
        """The code of each level, innermost first."""
        return self._levels

    @property
    def n(self) -> int:
        """The number of physical qubits."""
        return math.prod(level.n for level in self.levels)

    @property
    def k(self) -> int:
        """The number of logical qubits."""
        return self.levels[-1].k

    @property
    def checks(self) -> int:
        """The number of bits in a syndrome."""
        return reduce(lambda inner, level: inner * level.n + level.checks, self.levels, 0)

    @property
    def stabilizers(self) -> tuple[str, ...]:
        """The independent generators, in the order of the bits of a syndrome."""
        return self.flatten().stabilizers

    @property
    def logical_x(self) -> tuple[str, ...]:
        """The X operator of each logical qubit, as a signed Pauli string."""
        return self.flatten().logical_x

    @property
    def logical_z(self) -> tuple[str, ...]:
        """The Z operator of each logical qubit, as a signed Pauli string."""
        return self.flatten().logical_z

    def syndrome(self, pauli: object) -> str:
        """The syndrome of an error: character i is "1" if it anticommutes with `stabilizers[i]`.

        Args:
            pauli: The error, as a Pauli string such as "XII".
        """
        paulis, _ = parse_all([pauli], self.n, "Pauli string")
        bits = np.zeros((self.n, 0), dtype=np.uint8)
        for level in self.levels:
            cosets = level.tableau.cosets(paulis.reshape(-1, level.n))
            own, logical = np.hsplit(cosets, [level.checks])
            bits = np.hstack([bits.reshape(len(own), -1), own])
            paulis = gf2.to_integers(logical[:, :2]).astype(np.uint8)
        return "".join(map(str, bits[0]))

    def deformed(self, cliffords: str | Iterable[str]) -> "ConcatenatedCode":
        """The code after a Clifford gate on each physical qubit.

        Args:
            cliffords: Stim's name of one gate for all qubits, or a list with one for each. A list
                must be the same on every innermost block. For any other, deform `flatten()`.
        """
        inner = self.levels[0]
        if not isinstance(cliffords, str):
            cliffords = reusable(cliffords)
            blocks = gates_named(cliffords, self.n).reshape(-1, inner.n)
            if (blocks != blocks[0]).any():
                raise ValueError(
                    "These gates differ between blocks, so the levels cannot be kept. Use "
                    "code.flatten().deformed(...)."
                )
            cliffords = list(cliffords)[: inner.n]
        return ConcatenatedCode((inner.deformed(cliffords), *self.levels[1:]))

    def flatten(self) -> StabilizerCode:
        """The same code as one list of stabilizers on all the physical qubits."""
        if self.n > MAX_QUBITS:
            raise TooLargeError(
                f"Writing out the stabilizers of {format_count(self.n)} qubits passes the limit of "
                f"{MAX_QUBITS:,}. The decoders 'optimal' and LevelByLevel do not need them."
            )
        return reduce(_encoded_in, self.levels)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ConcatenatedCode) and self.levels == other.levels

    def __hash__(self) -> int:
        return hash(self.levels)

    def __repr__(self) -> str:
        return f"<ConcatenatedCode [[{self.n}, {self.k}]] of {len(self.levels)} level(s)>"


Code = StabilizerCode | ConcatenatedCode
AnyCode = Code | GeneralCode


def concatenate(*codes: Code) -> ConcatenatedCode:
    """Encode each qubit of a code in the code before it.

    Args:
        *codes: From the innermost, which touches the physical qubits, to the outermost. All but the
            last must have one logical qubit.

    Examples:
        >>> phase_flip = StabilizerCode(["XXI", "IXX"])
        >>> shor = concatenate(StabilizerCode(["ZZI", "IZZ"], "XXX", "ZZZ"), phase_flip)
        >>> shor.n, shor.k, shor.stabilizers[-1]
        (9, 1, 'IIIXXXXXX')
    """
    levels = tuple(level for code in codes for level in levels_of(code))
    if not levels:
        raise ValueError("concatenate needs at least one code: concatenate(inner, ..., outer).")
    for number, level in enumerate(levels[:-1], start=1):
        if level.k != 1:
            raise ValueError(
                f"Level {number} has k = {level.k} logical qubits, but every level below the last "
                "must have one. The order is concatenate(inner, ..., outer)."
            )
    return ConcatenatedCode(levels)


def levels_of(code: object) -> tuple[StabilizerCode, ...]:
    if isinstance(code, ConcatenatedCode):
        return code.levels
    if isinstance(code, StabilizerCode):
        return (code,)
    if isinstance(code, GeneralCode):
        raise UnsupportedError(
            "This needs a stabilizer code. A GeneralCode works in logical_noise, "
            "conditional_channels, symmetries, plan, sweep and the crossings of threshold."
        )
    raise TypeError(
        f"code must be a StabilizerCode or come from concatenate, got {type(code).__name__}. Take "
        "one from the catalogue, such as qec_tn.codes.steane(), or pass Pauli strings to "
        "StabilizerCode."
    )


def has_gauge(code: object) -> bool:
    return any(level.tableau.gauge_qubits for level in levels_of(code))


def flattened(code: AnyCode) -> StabilizerCode:
    return levels_of(code)[0] if not isinstance(code, ConcatenatedCode) else code.flatten()


def split_syndrome(syndrome: int, inner_checks: int, outer: Tableau) -> tuple[list[int], int]:
    """The syndromes of a block's inner blocks, and the bits of its own checks."""
    inner, own = divmod(syndrome, 1 << outer.checks)
    positions = reversed(range(outer.n))
    return [(inner >> position * inner_checks) % (1 << inner_checks) for position in positions], own


def join_syndrome(inner: list[int], own: int, inner_checks: int, outer: Tableau) -> int:
    return reduce(lambda high, low: high << inner_checks | low, inner) << outer.checks | own


def lifted(levels: tuple[StabilizerCode, ...], paulis: np.ndarray) -> np.ndarray:
    """The physical error, up to phase, that applies these Paulis to blocks of the given levels."""
    for level in reversed(levels):
        paulis = _logical_paulis(level.tableau)[0][paulis].ravel()
    return paulis


def _logical_paulis(tableau: Tableau) -> tuple[np.ndarray, np.ndarray]:
    """Paulis and sign bits of logical I, X, Y = iXZ and Z."""
    selection = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], dtype=np.uint8)
    paulis, powers = pauli.multiply(selection, tableau.rows[-2:], tableau.signs[-2:])
    return paulis, (powers + selection.all(axis=1)) % 4 // 2


@keep_last(16)
def _encoded_in(inner: StabilizerCode, outer: StabilizerCode) -> StabilizerCode:
    paulis, signs = _logical_paulis(inner.tableau)

    def lifts(rows: np.ndarray, negative: np.ndarray | int = 0) -> list[str]:
        physical = paulis[rows].reshape(len(rows), inner.n * outer.n)
        return list(map(pauli.spell, physical, (signs[rows].sum(axis=1) + negative) % 2))

    def in_blocks(rows: np.ndarray, negative: np.ndarray) -> list[str]:
        physical = np.kron(np.eye(outer.n, dtype=np.uint8), rows)
        return list(map(pauli.spell, physical, np.tile(negative, outer.n)))

    own, checks = inner.tableau, outer.checks
    strings = lifts(outer.tableau.rows, outer.tableau.signs)
    stabilizers = in_blocks(own.stabilizers, own.signs[: own.checks]) + strings[:checks]
    logicals = strings[checks::2], strings[checks + 1 :: 2]
    # Generators that are checks have signs, and come with the stabilizers.
    below, above = (
        each.gauge_rows[pauli.anticommute(each.gauge_rows, each.tableau.gauge).any(axis=1)]
        for each in (inner, outer)
    )
    if gauge := in_blocks(below, np.zeros(len(below))) + lifts(above):
        return SubsystemCode(gauge + stabilizers, *logicals, stabilizers=stabilizers)
    return StabilizerCode(stabilizers, *logicals)
