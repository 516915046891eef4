"""The circuit with every channel replaced by its Pauli twirl, which Stim can analyse."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from qec_tn._util.arrays import Array
from qec_tn.algebra import pauli
from qec_tn.channels import forms
from qec_tn.channels.channel import Channel
from qec_tn.circuits.instructions import RECORD, SWEEP, Instruction, Target, executed
from qec_tn.circuits.lowering import Program
from qec_tn.circuits.noise_keys import CORRELATED

_PRODUCTS = ("MPP", "SPP", "SPP_DAG")
_LISTS = ("DETECTOR", "OBSERVABLE_INCLUDE", *CORRELATED)


def twirled_text(
    program: Program, channels: Sequence[Channel], probabilities: Mapping[str, Array]
) -> str:
    """It is unrolled, and declares only the kept detectors, in the circuit's order."""
    circuit, placement = program.circuit, program.placement
    weights = [np.maximum(forms.diagonal(channel.chi), 0) for channel in channels]

    def lines_of(instruction: Instruction) -> Iterator[str]:
        key = placement.probability_key(instruction)
        arguments = instruction.arguments if key is None else probabilities[key]
        head = _with_arguments(instruction.name, arguments)
        is_whole = instruction.name in _LISTS or instruction.name == "TICK"
        for group in [instruction.targets] if is_whole else instruction.groups:
            joint = "*" if instruction.name in _PRODUCTS else " "
            yield f"{head} {joint.join(map(_spelled, group))}"
            for acting, qubits in placement.after(instruction, group):
                yield from _pauli_errors(weights[acting.channel], qubits)

    known: dict[int, str] = {}
    lines, kept, detector = [], set(circuit.detectors), -1
    for each in executed(circuit.block):
        detector += each.name == "DETECTOR"
        if each.name != "DETECTOR" or detector in kept:
            if id(each) not in known:
                known[id(each)] = "\n".join(lines_of(each))
            lines.append(known[id(each)])
    return "\n".join(lines)


def _with_arguments(name: str, arguments: Sequence[float] | Array) -> str:
    listed = ", ".join(repr(float(each)) for each in arguments)
    return f"{name}({listed})" if listed else name


def _spelled(target: Target) -> str:
    if target.kind in (RECORD, SWEEP):
        return f"{target.kind}[{target.value}]"
    letter = pauli.ALPHABET[target.letter] if target.letter else ""
    return f"{'!' * target.is_inverted}{letter}{target.value}"


def _pauli_errors(weights: np.ndarray, qubits: tuple[int, ...]) -> Iterator[str]:
    if len(qubits) <= 2:
        errors = weights[1:] / max(weights[1:].sum(), 1)
        name = _with_arguments(f"PAULI_CHANNEL_{len(qubits)}", errors)
        yield f"{name} {' '.join(map(str, qubits))}"
        return
    left = 1.0
    for position, index in enumerate(np.flatnonzero(weights[1:]) + 1):
        letters = pauli.from_index(np.array(index), len(qubits))
        targets = [f"{pauli.ALPHABET[a]}{q}" for a, q in zip(letters, qubits, strict=True) if a]
        chance, left = weights[index] / max(left, weights[index]), left - weights[index]
        yield f"{_with_arguments(CORRELATED[position > 0], [chance])} {' '.join(targets)}"
