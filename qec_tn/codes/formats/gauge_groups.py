"""The subsystem code that a file's gauge generators, and any stabilizers beside them, stand for."""

from collections.abc import Callable, Sequence

import numpy as np

from qec_tn.algebra import gf2, pauli
from qec_tn.codes.stabilizer import signed_checks
from qec_tn.codes.subsystem import SubsystemCode

GAUGE_FIX = (
    "If they are the generators of a gauge code, label them 'gauge', or pass gauge=True (on the "
    "command line, FILE,gauge=True)."
)


def signed_generators(paulis: np.ndarray) -> list[str]:
    """Bits carry no signs, and those of rows that commute with all others must fit together."""
    central = np.flatnonzero(~pauli.anticommute(paulis, paulis).any(axis=1))
    signed = dict(zip(central.tolist(), signed_checks(paulis[central]), strict=True))
    return [signed.get(number) or pauli.spell(row) for number, row in enumerate(paulis)]


def subsystem_code(
    strings: Sequence[str],
    is_gauge: Sequence[bool],
    place: Callable[[int], str],
    logical_x: Sequence[str] | None = None,
    logical_z: Sequence[str] | None = None,
) -> SubsystemCode:
    """The other strings are stabilizers. If there are any, they must generate them all."""
    rows = pauli.parse_all(strings, len(strings[0].lstrip("+-")), "The entry")[0]
    named = np.flatnonzero(np.logical_not(is_gauge)).tolist()
    for first, second in np.argwhere(pauli.anticommute(rows[named], rows)):
        check = named[first]
        raise ValueError(
            f"The stabilizer {strings[check][:60]} on {place(check)} anticommutes with "
            f"{strings[second][:60]} on {place(second)}. Check them for a mistyped letter."
        )
    # Papers often list only the gauge operators that the stabilizers leave out.
    order = [*np.flatnonzero(is_gauge).tolist(), *named]
    needed = {order[each] for each in gf2.independent_rows(pauli.to_bits(rows[order]))}
    gauge = [strings[each] for each in order if is_gauge[each] or each in needed]
    stabilizers = [strings[each] for each in named]
    code = SubsystemCode(gauge, logical_x, logical_z, stabilizers=stabilizers)
    if (
        stabilizers
        and (count := len(gf2.independent_rows(pauli.to_bits(rows[named])))) < code.checks
    ):
        raise ValueError(
            f"The gauge group has the stabilizer {code.stabilizers[count][:60]}, which is no "
            "product of those listed. Check for a lost row, or list no stabilizers to have them "
            "found."
        )
    if code.gauge_qubits and not code.k:
        raise ValueError(
            "These gauge generators leave no logical qubit. Check them for a mistyped row, and for "
            "logical operators among them."
        )
    return code
