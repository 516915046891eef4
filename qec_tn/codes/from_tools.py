"""Codes from Stim, qLDPC and qecsim. Their qubit q is qubit q here."""

from collections.abc import Iterable
from numbers import Integral
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from qec_tn._util.errors import optional
from qec_tn.algebra import pauli
from qec_tn.codes.formats.gauge_groups import signed_generators
from qec_tn.codes.size import check_qubits
from qec_tn.codes.stabilizer import StabilizerCode, from_paulis, paulis_of
from qec_tn.codes.subsystem import SubsystemCode

if TYPE_CHECKING:
    from qecsim.model import StabilizerCode as QecsimCode
    from qldpc.codes import QuditCode
    from stim import PauliString, Tableau


def from_stim(
    stabilizers: "Iterable[PauliString] | PauliString | Tableau",
    logical_x: "Iterable[PauliString] | PauliString | None" = None,
    logical_z: "Iterable[PauliString] | PauliString | None" = None,
    *,
    logical_qubits: Iterable[int] | None = None,
) -> StabilizerCode:
    """A code from Stim's Pauli strings, or from the tableau of an encoder.

    Args:
        stabilizers: A list of `stim.PauliString`, where short ones are padded with I, or a
            `stim.Tableau`.
        logical_x: With a list, the logical X operators. By default they are found.
        logical_z: The logical Z operators that go with them.
        logical_qubits: With a tableau, the inputs that take the logical state. The others take |0>.
    """
    stim = optional("stim", "codes.from_stim")
    if isinstance(stabilizers, stim.Tableau):
        if logical_x is not None or logical_z is not None:
            raise ValueError("A tableau has its own logical operators. Pass only logical_qubits.")
        return _from_encoder(stabilizers, logical_qubits)
    if logical_qubits is not None:
        raise ValueError("logical_qubits is for a tableau. Pass logical_x and logical_z instead.")
    given = (stabilizers, logical_x, logical_z)
    lists = [None if paulis is None else _pauli_strings(stim, paulis) for paulis in given]
    n = max((len(each) for paulis in lists for each in paulis or ()), default=0)
    check_qubits(n)
    checks, xs, zs = (
        None if paulis is None else [str(each) + "I" * (n - len(each)) for each in paulis]
        for paulis in lists
    )
    return StabilizerCode(checks or [], xs, zs)


def _pauli_strings(stim: ModuleType, paulis: "Iterable[PauliString]") -> "list[PauliString]":
    is_single = isinstance(paulis, stim.PauliString | str) or not isinstance(paulis, Iterable)
    listed: list[PauliString] = [paulis] if is_single else list(paulis)
    for each in listed:
        if not isinstance(each, stim.PauliString):
            raise TypeError(
                f"from_stim takes stim.PauliString objects or a stim.Tableau, got "
                f"{type(each).__name__}. Pass text to StabilizerCode, and an encoding circuit as "
                "circuit.to_tableau()."
            )
        if each.sign.imag:
            raise ValueError(f"{each} is not Hermitian. Its sign must be + or -.")
    return listed


def _from_encoder(tableau: "Tableau", logical_qubits: Iterable[int] | None) -> StabilizerCode:
    check_qubits(n := len(tableau))
    inputs = list(logical_qubits) if isinstance(logical_qubits, Iterable) else [-1]
    in_range = all(isinstance(qubit, Integral) and 0 <= int(qubit) < n for qubit in inputs)
    if not in_range or len(set(inputs)) < len(inputs):
        raise ValueError(
            f"A tableau needs logical_qubits, a list of the distinct qubits from 0 to {n - 1} that "
            f"carry the state to encode, got {logical_qubits!r}. After Tableau.from_stabilizers "
            "they are the last k."
        )
    return StabilizerCode(
        [tableau.z_output(qubit) for qubit in range(n) if qubit not in inputs],
        [tableau.x_output(qubit) for qubit in inputs],
        [tableau.z_output(qubit) for qubit in inputs],
    )


def from_qldpc(code: "QuditCode") -> StabilizerCode:
    """A code from qLDPC, with its logical operators.

    If its checks do not commute, as in `BaconShorCode`, they become the gauge generators of a
    `SubsystemCode`, and qLDPC's stabilizers become its checks.

    Args:
        code: A `qldpc.codes.QuditCode` on qubits, such as a `CSSCode`.
    """
    qldpc_codes = optional("qldpc.codes", "codes.from_qldpc")
    if not isinstance(code, qldpc_codes.QuditCode):
        raise TypeError(
            f"from_qldpc takes a qLDPC QuditCode or CSSCode, got {type(code).__name__}."
        )
    if code.field.order != 2:
        raise ValueError(f"This code is over GF({code.field.order}). Only qubits are supported.")
    check_qubits(len(code))
    logicals = np.split(np.asarray(code.get_logical_ops(symplectic=True)), 2)
    if not code.is_subsystem_code:
        return _from_symplectic(code.matrix, *logicals)
    checks = np.asarray(code.get_stabilizer_ops(symplectic=True))
    signed = signed_generators(paulis_of(np.vstack([checks, np.asarray(code.matrix)])))
    xs, zs = (list(map(pauli.spell, paulis_of(each))) for each in logicals)
    return SubsystemCode(signed[len(checks) :], xs, zs, stabilizers=signed[: len(checks)])


def from_qecsim(code: "QecsimCode") -> StabilizerCode:
    """A code from qecsim, with its logical operators.

    Args:
        code: A `qecsim.model.StabilizerCode`.
    """
    model = optional("qecsim.model", "codes.from_qecsim")
    if not isinstance(code, model.StabilizerCode):
        raise TypeError(f"from_qecsim takes a qecsim StabilizerCode, got {type(code).__name__}.")
    check_qubits(code.n_k_d[0])
    return _from_symplectic(code.stabilizers, code.logical_xs, code.logical_zs)


def _from_symplectic(*matrices: np.ndarray) -> StabilizerCode:
    return from_paulis(*(paulis_of(np.atleast_2d(each)) for each in matrices))
