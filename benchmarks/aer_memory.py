"""A memory of a CSS code in Qiskit Aer, with the 'css' decoder in each round.

The logical qubit is entangled with a reference, and fails unless that pair comes out unchanged.
"""

import numpy as np
from aer_peer import encoding_circuit
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.library import DiagonalGate
from qiskit.quantum_info import Kraus
from qiskit_aer import AerSimulator


def memory_circuit(code, channel, rounds, a, b, is_sampled):
    """Sampled, it measures one ancilla. Exact, it controls recoveries on an ancilla a check."""
    n, half = code.n, (code.n - 1) // 2
    bits, pair = ClassicalRegister(half), ClassicalRegister(2)
    circuit = QuantumCircuit(QuantumRegister(n + 1 + (1 if is_sampled else half)), pair, bits)
    chances = np.sqrt([a, 1 - b, 1 - a, b])
    misreading = Kraus(list(np.diag(chances).reshape(4, 2, 2))).to_instruction()
    noise = Kraus(list(channel.kraus)).to_instruction()

    def correct(letter, is_perfect):
        checks = [[q for q in range(n) if s[q] == letter] for s in code.stabilizers if letter in s]
        ancillas = [n + 1] * half if is_sampled else list(range(n + 1, n + 1 + half))
        if letter == "X":
            circuit.h(range(n))
        for check, ancilla, bit in zip(checks, ancillas, bits, strict=True):
            circuit.cx(check, ancilla)
            if not is_perfect:
                circuit.append(misreading, [ancilla])
            if is_sampled:
                circuit.measure(ancilla, bit)
                circuit.reset(ancilla)
        syndromes = [sum((q in x) << bit for bit, x in enumerate(checks)) for q in range(n)]
        if is_sampled:
            for qubit, syndrome in enumerate(syndromes):
                with circuit.if_test((bits, syndrome)):
                    circuit.x(qubit)
        else:  # Between Hadamards, all the controlled recoveries are one diagonal gate.
            signs = np.ones((2**half, 2**n))
            signs[syndromes] = 1 - 2 * (np.arange(2**n) >> np.arange(n)[:, None] & 1)
            circuit.h(range(n))
            circuit.append(DiagonalGate(signs.ravel().tolist()), [*range(n), *ancillas])
            circuit.reset(ancillas)
        if (letter == "X") == is_sampled:
            circuit.h(range(n))

    encode = QuantumCircuit(n + 1)
    encode.h(n)
    encode.cx(n, n - 1)
    encode.compose(encoding_circuit(code), inplace=True)
    circuit.compose(encode, range(n + 1), inplace=True)
    for turn in range(rounds + 1):
        for qubit in range(n if turn < rounds else 0):
            circuit.append(noise, [qubit])
        for letter in "XZ":
            correct(letter, turn == rounds)
    circuit.compose(encode.inverse(), range(n + 1), inplace=True)
    if is_sampled:
        circuit.measure([n - 1, n], pair)
    else:
        circuit.save_probabilities([n - 1, n])
    return circuit


def failures(circuit, shots, **options):
    simulator = AerSimulator(method="statevector", seed_simulator=shots, **options)
    counts = simulator.run(circuit, shots=shots).result().get_counts()
    return sum(count for key, count in counts.items() if not key.endswith(" 00"))


def exact_failure(circuit, **options):
    simulator = AerSimulator(method="density_matrix", **options)
    return sum(simulator.run(circuit, shots=1).result().data()["probabilities"][1:])
