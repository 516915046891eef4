"""Subsystem codes, from the generators of their gauge group."""

from collections.abc import Sequence

import jax
import numpy as np

from qec_tn.algebra import gf2, pauli
from qec_tn.codes.stabilizer import (
    Paulis,
    StabilizerCode,
    as_list,
    independent_generators,
    logical_lists,
)


@jax.tree_util.register_static
class SubsystemCode(StabilizerCode):
    """A stabilizer code in which some encoded qubits, the gauge qubits, hold no information.

    The stabilizers are the centre of the gauge group, and only they are measured. The gauge qubits
    start maximally mixed, and are traced out at the end.

    Args:
        gauge: Pauli strings that generate the gauge group. They need not commute.
        logical_x: One bare operator for each logical qubit. It commutes with every gauge generator.
            They are found if neither list is given.
        logical_z: The bare operators that anticommute with those, in the same order.
        stabilizers: Elements of the centre, to fix the order and the signs of the checks. Gauge
            generators that commute with all others come next. The checks that are still missing
            are products of the signed generators, in the order given and without any factor i.

    Examples:
        >>> code = SubsystemCode(["XIXI", "IXIX", "ZZII", "IIZZ"])
        >>> code, code.stabilizers
        (<SubsystemCode [[4, 1]] with 1 gauge qubit(s)>, ('XXXX', 'ZZZZ'))
    """

    def __init__(
        self,
        gauge: Paulis,
        logical_x: Paulis | None = None,
        logical_z: Paulis | None = None,
        *,
        stabilizers: Paulis = (),
    ) -> None:
        given = as_list(gauge, "gauge")
        if not given:
            raise ValueError("No gauge generators were given. Pass a list of Pauli strings.")
        n = len(pauli.parse(given[0], "Gauge generator")[0])
        rows, signs = pauli.parse_all(given, n, "Gauge generator")
        named = pauli.parse_all(as_list(stabilizers, "stabilizers"), n, "Stabilizer")
        checks, check_signs = _centre(rows, signs, *named)
        both = np.vstack([checks, rows])
        kept = np.array(gf2.independent_rows(pauli.to_bits(both)), dtype=int)
        xs, zs = logical_lists(logical_x, logical_z)
        self._build(checks, check_signs, both[kept[kept >= len(checks)]], xs, zs)
        self.gauge_rows = rows
        self.strings += tuple(map(pauli.spell, rows, signs))
        self._key = (self.strings, checks.tobytes())

    @property
    def gauge(self) -> tuple[str, ...]:
        """The generators of the gauge group, as they were given."""
        return self.strings[len(self.tableau.rows) :]

    @property
    def gauge_qubits(self) -> int:
        """The number of gauge qubits, which is n - k less the number of checks."""
        return self.tableau.gauge_qubits

    def definition(self) -> dict[str, Sequence[str]]:
        return {"gauge": self.gauge, **super().definition()}

    def __repr__(self) -> str:
        return f"<SubsystemCode [[{self.n}, {self.k}]] with {self.gauge_qubits} gauge qubit(s)>"


def _centre(
    gauge: np.ndarray, signs: np.ndarray, named: np.ndarray, named_signs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Signed generators of it: the named ones first, and redundant only among those."""
    for row, other in np.argwhere(pauli.anticommute(named, gauge)):
        raise ValueError(
            f"The stabilizer {pauli.spell(named[row])} anticommutes with the gauge generator "
            f"{pauli.spell(gauge[other])}. Correct it, or leave out the stabilizers to have them "
            "found."
        )
    bits = pauli.to_bits(np.vstack([gauge, named]))
    if (last := max(gf2.independent_rows(bits), default=0)) >= len(gauge):
        raise ValueError(
            f"The stabilizer {pauli.spell(named[last - len(gauge)])} is not a product of the gauge "
            "generators. Correct it, or add it to them."
        )
    clashes = pauli.anticommute(gauge, gauge)
    is_central = ~clashes.any(axis=1)
    products, powers = pauli.multiply(gf2.null_space(clashes), gauge, signs)
    rows = np.vstack([named, gauge[is_central], products])
    all_signs = np.concatenate([named_signs, signs[is_central], powers >> 1]).astype(np.uint8)
    # A generator's own sign is a claim, which must agree with the others.
    claimed = len(named) + is_central.sum()
    independent_generators(rows[:claimed], all_signs[:claimed])
    kept = sorted({*range(len(named)), *gf2.independent_rows(pauli.to_bits(rows))})
    return rows[kept], all_signs[kept]
