"""All conditional channels of a code from one Qiskit Aer density-matrix run.

The circuit entangles each logical qubit with a reference, encodes, applies the noise and decodes.
The decoded state is block-diagonal in the syndrome, and each block is a Choi matrix.
"""

import numpy as np
import stim
import timing
from qiskit import QuantumCircuit
from qiskit.quantum_info import Kraus
from qiskit_aer import AerSimulator

SETTINGS = [{"fusion_enable": f, "max_parallel_threads": t} for f in (True, False) for t in (0, 1)]


class AerPeer:
    def __init__(self, code, channel):
        self.code = code
        n, k = code.n, code.k
        self.encoder = _encoder(code)
        encode = encoding_circuit(code)

        circuit = QuantumCircuit(n + k)
        for logical in range(k):
            circuit.h(n + logical)
            circuit.cx(n + logical, n - k + logical)
        circuit.compose(encode, inplace=True)
        for qubit in range(n):
            circuit.append(Kraus(list(channel.kraus)).to_instruction(), [qubit])
        circuit.compose(encode.inverse(), inplace=True)
        circuit.save_density_matrix()
        self.circuit = circuit

    def runner(self, **options):
        simulator = AerSimulator(method="density_matrix", **options)
        return lambda: simulator.run(self.circuit, shots=1).result().data()["density_matrix"]

    def best_seconds(self):
        return min(timing.warm_seconds(self.runner(**options), 1) for options in SETTINGS)

    def recoveries(self):
        """The recoveries that the decoding circuit applies, by syndrome."""
        checks = self.code.n - self.code.k
        flips = (format(s, f"0{checks}b") for s in range(2**checks))
        padded = (bits.replace("0", "I").replace("1", "X") + "I" * self.code.k for bits in flips)
        return [str(self.encoder(stim.PauliString(flip))) for flip in padded]

    def choi_matrices(self, density_matrix):
        n, k = self.code.n, self.code.k
        # Qiskit counts qubits from the least significant end.
        state = density_matrix.reverse_qargs().data.reshape([2 ** (n - k), 2**k, 2**k] * 2)
        return 2**k * np.einsum("soispj->siojp", state).reshape(-1, 4**k, 4**k)


def optimal_infidelity(choi):
    """With the best Pauli recovery for each syndrome, for one logical qubit."""
    paulis = [stim.PauliString(p).to_unitary_matrix(endian="big").ravel() for p in "IXYZ"]
    fidelities = np.einsum("pi,sij,pj->sp", np.conj(paulis), choi, paulis).real / 4
    return 1 - fidelities.max(axis=1).sum()


def encoding_circuit(code):
    """On the code's qubits, and an idle reference for each logical qubit."""
    encode = QuantumCircuit(code.n + code.k)
    for instruction in _encoder(code).to_circuit("elimination"):
        gate = getattr(encode, instruction.name.lower())
        for targets in instruction.target_groups():
            gate(*(target.value for target in targets))
    return encode


def _encoder(code):
    """Maps Z on the first n - k qubits to the stabilizers, and the rest to the logicals."""
    zs = [stim.PauliString(p) for p in code.stabilizers + code.logical_z]
    logical_xs = [stim.PauliString(p) for p in code.logical_x]
    completion = stim.Tableau.from_stabilizers(zs)
    xs = [completion.x_output(row) for row in range(code.n - code.k)]
    for row, x in enumerate(xs):
        for logical_x, logical_z in zip(logical_xs, zs[len(xs) :], strict=True):
            if not x.commutes(logical_x):
                xs[row] *= logical_z
    return stim.Tableau.from_conjugated_generators(xs=xs + logical_xs, zs=zs)
