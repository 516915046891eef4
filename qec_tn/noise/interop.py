"""Channels from and to Qiskit, QuTiP and Stim. Their qubit q is qubit q here."""

import math
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import TYPE_CHECKING

import jax
import numpy as np

from qec_tn._util.arrays import is_traced
from qec_tn._util.errors import optional
from qec_tn.channels import checks, forms
from qec_tn.channels.channel import Channel, require_channel
from qec_tn.noise import matrices

if TYPE_CHECKING:
    from qiskit.circuit import Operation, QuantumCircuit
    from qiskit.quantum_info import Kraus
    from qiskit.quantum_info.operators.base_operator import BaseOperator
    from qutip import Qobj
    from stim import CircuitInstruction


def from_qiskit(
    channel: "BaseOperator | Operation | QuantumCircuit", *, project: bool = False
) -> Channel:
    """A channel from Qiskit. Qubit q stays qubit q, so the order of tensor factors is reversed.

    Args:
        channel: A channel or operator of `qiskit.quantum_info`, a gate, a circuit or an Aer error.
        project: Replace a slightly unphysical map by the nearest channel, in place of refusing it.
    """
    info = optional("qiskit.quantum_info", "noise.from_qiskit")
    circuit = optional("qiskit.circuit", "noise.from_qiskit")
    if hasattr(channel, "to_quantumchannel"):
        channel = channel.to_quantumchannel()
    elif isinstance(channel, circuit.Gate | info.Pauli | info.Clifford):
        channel = info.Operator(channel)
    if isinstance(channel, circuit.QuantumCircuit | circuit.Instruction):
        channel = info.SuperOp(channel)
    forms_of_channel = info.Kraus, info.Chi, info.PTM, info.Choi, info.SuperOp, info.Stinespring
    if not isinstance(channel, (info.Operator, *forms_of_channel)):
        raise TypeError(
            f"from_qiskit takes a Qiskit channel, operator, gate or circuit, got "
            f"{type(channel).__name__}. Wrap an array in its class first, such as Kraus or PTM."
        )
    _require_same_space(channel.input_dims(), channel.output_dims())
    dims = channel.input_dims()[::-1]
    if isinstance(channel, info.Operator):
        return matrices.from_unitary(_reversed(channel.data, dims), project=project)
    # Kraus operators and chi keep the digits of weak noise, which a Choi matrix would lose.
    if isinstance(channel, info.Kraus) and isinstance(channel.data, list):
        return matrices.from_kraus([_reversed(k, dims) for k in channel.data], project=project)
    if isinstance(channel, info.Chi) and set(dims) == {2}:
        chi = _reversed(channel.data, [4] * len(dims)) / math.prod(dims)
        return matrices.from_chi(chi, project=project)
    choi = _reversed(info.Choi(channel).data, dims, spaces=2)
    return matrices.from_choi(choi, project=project)


def to_qiskit(channel: Channel) -> "Kraus":
    """A channel as a `qiskit.quantum_info.Kraus`, with the tensor factors in Qiskit's order.

    Args:
        channel: One channel, physical or logical.
    """
    info = optional("qiskit.quantum_info", "noise.to_qiskit")
    dims = _factors(_single_chi(channel, "to_qiskit"))
    operators = [_reversed(operator, dims) for operator in np.asarray(channel.kraus)]
    return info.Kraus(operators, input_dims=dims, output_dims=dims)


def from_qutip(channel: "Qobj | Sequence[Qobj]", *, project: bool = False) -> Channel:
    """A channel from QuTiP.

    Args:
        channel: A superoperator of any `superrep`, a unitary, or a list of Kraus operators.
        project: Replace a slightly unphysical map by the nearest channel, in place of refusing it.
    """
    qutip = optional("qutip", "noise.from_qutip")
    parts: list[Qobj] = list(channel) if isinstance(channel, list | tuple) else [channel]
    if isinstance(channel, qutip.Qobj) and channel.issuper:
        _require_same_space(*qutip.to_super(channel).dims)
        return matrices.from_choi(qutip.to_choi(channel).full(), project=project)
    if not parts or not all(isinstance(part, qutip.Qobj) and part.isoper for part in parts):
        raise TypeError(
            "from_qutip takes a Qobj that is a superoperator or a unitary, or a list of Kraus "
            f"operators, got {type(channel).__name__}."
        )
    for part in parts:
        _require_same_space(*part.dims)
    if isinstance(channel, qutip.Qobj):
        return matrices.from_unitary(channel.full(), project=project)
    return matrices.from_kraus([part.full() for part in parts], project=project)


def to_qutip(channel: Channel) -> "Qobj":
    """A channel as a QuTiP superoperator, which acts on a density matrix when it is called.

    Args:
        channel: One channel, physical or logical.
    """
    qutip = optional("qutip", "noise.to_qutip")
    chi = _single_chi(channel, "to_qutip")
    space = [list(_factors(chi))] * 2
    return qutip.to_super(qutip.Qobj(forms.chi_to_choi(chi), dims=[space] * 2, superrep="choi"))


def to_stim(channel: Channel, targets: Iterable[int] | None = None) -> "CircuitInstruction":
    """The Pauli twirl of a channel, as an instruction for a Stim circuit.

    Args:
        channel: One channel of probability 1, on one or two qubits.
        targets: By default 0, or 0 and 1. More of them repeat the channel, as in Stim.
    """
    stim = optional("stim", "noise.to_stim")
    rates = forms.diagonal(_single_chi(channel, "to_stim"))
    if len(rates) not in (4, 16):
        raise ValueError(
            f"Stim has Pauli channels on one or two qubits, but this one has dimension "
            f"{math.isqrt(len(rates))}. The diagonal of channel.chi holds its Pauli rates."
        )
    if not abs(rates.sum() - 1) <= checks.PHYSICAL_TOLERANCE:
        raise ValueError(
            f"The channel has probability {rates.sum():.12g}, not 1. Pass channel.normalized()."
        )
    if rates.min() < -checks.PHYSICAL_TOLERANCE:
        raise ValueError(f"The channel has the negative Pauli rate {rates.min():.3g}.")
    qubits = forms.qubits_of(len(rates))
    given = range(qubits) if targets is None else targets
    listed = list(given) if isinstance(given, Iterable) else [given]
    if not listed or len(listed) % qubits or not all(isinstance(q, Integral) for q in listed):
        raise ValueError(f"targets must be qubit numbers, {qubits} at a time, got {targets!r}.")
    arguments = np.clip(rates[1:], 0, 1).tolist()
    return stim.CircuitInstruction(f"PAULI_CHANNEL_{qubits}", list(map(int, listed)), arguments)


def _single_chi(channel: Channel, name: str) -> np.ndarray:
    if is_traced(*jax.tree.leaves(require_channel(channel, f"The argument of {name}"))):
        raise TypeError(f"{name} needs concrete numbers, so it cannot run under jit, grad or vmap.")
    chi = np.asarray(channel.chi)
    if chi.ndim != 2:
        raise ValueError(f"{name} takes one channel, got a batch of {chi.shape[:-2]}. Index it.")
    return chi


def _factors(chi: np.ndarray) -> tuple[int, ...]:
    side = len(chi)
    return (2,) * forms.qubits_of(side) if forms.on_qubits(side) else (math.isqrt(side),)


def _require_same_space(inputs: object, outputs: object) -> None:
    if inputs != outputs:
        raise ValueError(
            f"Noise must map a space to itself, got the dimensions {inputs}, {outputs}."
        )


def _reversed(matrix: np.ndarray, dims: Sequence[int], spaces: int = 1) -> np.ndarray:
    """With the tensor factors of each space reversed, in rows and in columns."""
    order = np.arange(2 * spaces * len(dims)).reshape(2 * spaces, -1)[:, ::-1]
    return matrix.reshape([*dims] * 2 * spaces).transpose(order.ravel()).reshape(matrix.shape)
