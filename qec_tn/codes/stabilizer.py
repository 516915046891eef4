"""Stabilizer codes from signed Pauli strings, or from matrices of bits, which carry no signs."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Self

import jax
import numpy as np

from qec_tn.algebra import clifford, gf2, pauli
from qec_tn.algebra.gate_names import gates_named
from qec_tn.algebra.pairing import symplectic_pairs
from qec_tn.algebra.pauli import parse_all
from qec_tn.algebra.tableau import Tableau
from qec_tn.codes.size import check_qubits

Paulis = Iterable[object] | str
LAYOUTS = ("blocks", "interleaved")


@jax.tree_util.register_static
class StabilizerCode:
    """The joint +1 eigenspace of commuting signed Pauli strings, with a basis of logical qubits.

    Args:
        stabilizers: Strings such as "XZZXI" or "-ZZI", with qubit 0 on the left. Those that follow
            from earlier ones are checked and dropped.
        logical_x: One string for each logical qubit. They are found if neither list is given.
        logical_z: The strings that anticommute with those, in the same order.

    Examples:
        >>> code = StabilizerCode(["ZZI", "-IZZ", "-ZIZ"])
        >>> code.n, code.k, code.stabilizers, code.syndrome("XII")
        (3, 1, ('ZZI', '-IZZ'), '10')
    """

    def __init__(
        self, stabilizers: Paulis, logical_x: Paulis | None = None, logical_z: Paulis | None = None
    ) -> None:
        given = as_list(stabilizers, "stabilizers")
        xs, zs = logical_lists(logical_x, logical_z)
        if not given and not xs:
            raise ValueError("No stabilizers were given. For n bare qubits, pass ['I' * n].")
        n = len(pauli.parse((given or xs or [])[0], "Stabilizer")[0])
        rows, signs = parse_all(given, n, "Stabilizer")
        self._build(rows, signs, rows[:0], xs, zs)

    def _build(
        self,
        rows: np.ndarray,
        signs: np.ndarray,
        gauge: np.ndarray,
        xs: list[object] | None,
        zs: list[object] | None,
    ) -> None:
        """`gauge` has the rows that complete the stabilizers to a basis of the gauge group."""
        kept = independent_generators(rows, signs)
        if xs is None or zs is None:
            logicals = _find_logicals(np.vstack([rows[kept], gauge]))
            logical_signs = np.zeros(len(logicals), dtype=np.uint8)
        else:
            logicals, logical_signs = _check_logicals(rows[kept], gauge, xs, zs)
        self.tableau = Tableau(
            np.vstack([rows[kept], logicals]), np.concatenate([signs[kept], logical_signs]), gauge
        )
        # Redundant generators are kept for the symmetry search: they complete a lattice's checks.
        self.given_rows, self.gauge_rows = rows, gauge
        self.strings = tuple(map(pauli.spell, self.tableau.rows, self.tableau.signs))
        self._key: tuple[object, ...] = (self.strings, rows.tobytes())

    @property
    def n(self) -> int:
        """The number of physical qubits."""
        return self.tableau.n

    @property
    def k(self) -> int:
        """The number of logical qubits."""
        return self.tableau.k

    @property
    def checks(self) -> int:
        """The number of bits in a syndrome."""
        return self.tableau.checks

    @property
    def stabilizers(self) -> tuple[str, ...]:
        """The independent generators, in the order of the bits of a syndrome."""
        return self.strings[: self.checks]

    @property
    def logical_x(self) -> tuple[str, ...]:
        """The X operator of each logical qubit, as a signed Pauli string."""
        return self.strings[self.checks : len(self.tableau.rows) : 2]

    @property
    def logical_z(self) -> tuple[str, ...]:
        """The Z operator of each logical qubit, as a signed Pauli string."""
        return self.strings[self.checks + 1 : len(self.tableau.rows) : 2]

    def deformed(self, cliffords: str | Iterable[str]) -> Self:
        """The code after a Clifford gate C on each qubit: every operator P becomes C P C†.

        The checks keep their order, and the logical basis turns with the code.

        Args:
            cliffords: Stim's name of a gate, such as "H", "S" or "C_XYZ", for all qubits, or a list
                with one name for each.

        Examples:
            >>> StabilizerCode(["ZZI", "IZZ"]).deformed(["H", "I", "SQRT_X"]).stabilizers
            ('XZI', '-IZY')
        """
        turn = clifford.LocalClifford.in_place(gates_named(cliffords, self.n))

        def turned(strings: Iterable[str]) -> list[str]:
            rows, signs = parse_all(strings, self.n, "Operator")
            images, flips = turn.conjugate(rows)
            return list(map(pauli.spell, images, signs ^ flips))

        return type(self)(**{name: turned(own) for name, own in self.definition().items()})

    def definition(self) -> dict[str, Sequence[str]]:
        """The arguments that build this code again, redundant generators included."""
        signs = self.tableau.logical_action(self.given_rows)[1]
        stabilizers = list(map(pauli.spell, self.given_rows, signs))
        return {
            "stabilizers": stabilizers,
            "logical_x": self.logical_x,
            "logical_z": self.logical_z,
        }

    def syndrome(self, pauli: object) -> str:
        """The syndrome of an error: character i is "1" if it anticommutes with `stabilizers[i]`.

        Args:
            pauli: The error, as a Pauli string such as "XII".
        """
        paulis, _ = parse_all([pauli], self.n, "Pauli string")
        return "".join(map(str, self.tableau.syndromes(paulis)[0]))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StabilizerCode) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        return f"<StabilizerCode [[{self.n}, {self.k}]]>"


def logical_lists(
    logical_x: Paulis | None, logical_z: Paulis | None
) -> tuple[list[object], list[object]] | tuple[None, None]:
    if (logical_x is None) != (logical_z is None):
        raise ValueError("Give both logical_x and logical_z, or neither to have them found.")
    if logical_x is None or logical_z is None:
        return None, None
    return as_list(logical_x, "logical_x"), as_list(logical_z, "logical_z")


def as_list(paulis: Paulis, name: str) -> list[object]:
    if not isinstance(paulis, Iterable):
        raise TypeError(f"{name} must be a list of Pauli strings, got {type(paulis).__name__}.")
    items = iter([paulis] if isinstance(paulis, str) else paulis)
    # The first string shows the size, before a generator has built the others.
    first = list(islice(items, 1))
    for string in first:
        check_qubits(len(str(string).strip().lstrip("+-")))
    return [*first, *items]


def independent_generators(rows: np.ndarray, signs: np.ndarray) -> list[int]:
    if pair := pauli.first_clash(rows):
        first, second = (f"{i} ({pauli.spell(rows[i], signs[i])})" for i in pair)
        raise ValueError(
            f"Stabilizers {first} and {second} anticommute. Every pair must commute: check "
            "them for a mistyped letter. If they are the generators of a gauge code, give them to "
            "SubsystemCode."
        )
    independent = gf2.independent_rows(pauli.to_bits(rows))
    if len(independent) == len(rows):
        return independent
    relations = gf2.null_space(pauli.to_bits(rows))
    for relation in relations[pauli.multiply(relations, rows, signs)[1] != 0]:
        factors = ", ".join(pauli.spell(rows[i], signs[i]) for i in np.flatnonzero(relation))
        raise ValueError(
            f"The stabilizers {factors} multiply to -I, so no state satisfies them all. "
            "Flip the sign of one, or remove it."
        )
    return independent


def _find_logicals(harmless: np.ndarray) -> np.ndarray:
    """Symplectic Gram-Schmidt. X-type operators go first, so CSS codes get CSS logicals."""
    commuting = gf2.null_space(np.hstack([pauli.z_part(harmless), pauli.x_part(harmless)]).T)
    pool = pauli.from_parts(*np.hsplit(commuting, 2))
    independent = gf2.independent_rows(pauli.to_bits(np.vstack([harmless, pool])))
    pool = pool[np.array(independent[len(harmless) :], dtype=int) - len(harmless)]
    return symplectic_pairs(pool)


def _check_logicals(
    stabilizers: np.ndarray, gauge: np.ndarray, xs: list[object], zs: list[object]
) -> tuple[np.ndarray, np.ndarray]:
    n = stabilizers.shape[1]
    k = n - len(stabilizers) - len(gauge) // 2
    fix = "Correct the logical operators, or leave them out to have them found."
    if len(xs) != k or len(zs) != k:
        raise ValueError(
            f"The {'gauge generators' if len(gauge) else 'stabilizers'} leave k = {k} logical "
            f"qubits, but logical_x has {len(xs)} strings and logical_z has {len(zs)}. {fix}"
        )
    interleaved = [operator for pair in zip(xs, zs, strict=True) for operator in pair]
    rows, signs = parse_all(interleaved, n, "Logical operator")

    def name(row: int) -> str:
        return f"logical_{'xz'[row % 2]}[{row // 2}] ({pauli.spell(rows[row], signs[row])})"

    for row, check in np.argwhere(pauli.anticommute(rows, stabilizers)):
        raise ValueError(
            f"{name(row)} anticommutes with the stabilizer {pauli.spell(stabilizers[check])}. {fix}"
        )
    for row, other in np.argwhere(pauli.anticommute(rows, gauge)):
        raise ValueError(
            f"{name(row)} anticommutes with the gauge generator {pauli.spell(gauge[other])}, and a "
            f"bare logical operator must commute with all of them. {fix}"
        )
    expected = pauli.anticommute(clifford.xz_generators(k), clifford.xz_generators(k))
    for first, second in np.argwhere(pauli.anticommute(rows, rows) != expected):
        verb = "anticommute" if expected[first, second] else "commute"
        raise ValueError(f"{name(first)} and {name(second)} must {verb}, but do not. {fix}")
    return rows, signs


def paulis_of(bits: np.ndarray, layout: str = "blocks") -> np.ndarray:
    """From the columns x0 x1 ... z0 z1 ..., or x0 z0 x1 z1 ... if interleaved."""
    bits = np.asarray(bits, dtype=np.uint8)
    x, z = np.hsplit(bits, 2) if layout == "blocks" else (bits[:, 0::2], bits[:, 1::2])
    return pauli.from_parts(x, z)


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
