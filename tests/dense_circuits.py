"""A Stim circuit on plain density matrices, one for each list of results so far.

Noise is a function from an instruction and a group of its qubits to pairs of Kraus operators and
qubits. A TICK has the group None.
"""

from functools import reduce
from itertools import product

import numpy as np
import stim

PAULIS = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}
PAIRS = ["".join(pair) for pair in product("IXYZ", repeat=2)][1:]
FEEDBACK = {"CX": "X", "CY": "Y", "CZ": "Z", "XCZ": "X", "YCZ": "Y"}
SILENT = ("QUBIT_COORDS", "SHIFT_COORDS", "TICK", "I_ERROR", "II_ERROR")


def unitary(name):
    """Stim's matrices have single precision, and their entries are roots of multiples of 1/4."""
    rough = stim.gate_data(name).unitary_matrix.astype(complex)
    real, imag = (np.sign(x) * np.sqrt(np.round(4 * x**2) / 4) for x in (rough.real, rough.imag))
    if len(rough) == 2:
        return real + 1j * imag
    return (real + 1j * imag).reshape(2, 2, 2, 2).transpose(1, 0, 3, 2).reshape(4, 4)


def errors_of(name, p):
    """Pairs of a chance and a Pauli string."""
    if name.endswith("_ERROR"):
        return [(p[0], name[0])]
    letters = PAIRS if name.endswith("2") else "IXYZ" if name.startswith("HERALDED") else "XYZ"
    return list(
        zip(p if len(p) > 1 else [p[0] / len(letters)] * len(letters), letters, strict=True)
    )


class Run:
    def __init__(self, circuit, noise=lambda *_: [], is_ideal=False):
        self.n, self.is_ideal = circuit.num_qubits, is_ideal
        self.states = np.zeros((1, 2**self.n, 2**self.n), complex)
        self.states[0, 0, 0] = 1
        self.records = np.zeros((1, 0), int)
        self.detectors, self.observables = [], [[] for _ in range(circuit.num_observables)]
        for each in circuit.flattened():
            if each.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
                self.declare(each)
                continue
            for group in [None] if each.name == "TICK" else each.target_groups():
                if each.name not in SILENT:
                    self.apply(each.name, each.gate_args_copy(), group)
                for kraus, qubits in noise(each, group):
                    self.states = sum(self.after(self.placed(k, qubits)) for k in kraus)

    def declare(self, instruction):
        results = [self.records.shape[1] + t.value for t in instruction.targets_copy()]
        if instruction.name == "DETECTOR":
            self.detectors.append(results)
        else:
            self.observables[int(instruction.gate_args_copy()[0])] += results

    def placed(self, matrix, qubits):
        order = np.argsort([*qubits, *(q for q in range(self.n) if q not in qubits)])
        whole = np.kron(matrix, np.eye(2 ** (self.n - len(qubits)))).reshape([2] * 2 * self.n)
        return whole.transpose(*order, *(order + self.n)).reshape(2**self.n, -1)

    def pauli(self, letters, qubits):
        factors = [self.placed(PAULIS[a], [q]) for a, q in zip(letters, qubits, strict=True)]
        return reduce(np.matmul, factors, np.eye(2**self.n))

    def after(self, operator, states=None):
        return operator @ (self.states if states is None else states) @ operator.conj().T

    def record(self, zero, one, p=()):
        flip = p[0] if p and not self.is_ideal else 0
        self.states = np.concatenate([zero + flip * (one - zero), one + flip * (zero - one)])
        bits = np.repeat([0, 1], len(zero))
        self.records = np.column_stack([np.tile(self.records, (2, 1)), bits])

    def apply(self, name, p, group):
        gate, qubits = stim.gate_data(name), [t.value for t in group]
        sign = (-1) ** sum(t.is_inverted_result_target for t in group)
        letters, one = [t.pauli_type for t in group], np.eye(2**self.n)
        if name == "MPAD":
            self.record(*(self.states * (qubits[0] == bit) for bit in (0, 1)), p)
        elif min(qubits, default=0) < 0:
            if max(qubits) >= 0:
                flipped = self.after(self.pauli(FEEDBACK[name], [max(qubits)]))
                is_set = self.records[:, min(qubits), None, None]
                self.states = np.where(is_set, flipped, self.states)
        elif name in ("SPP", "SPP_DAG"):
            axis, phase = sign * self.pauli(letters, qubits), 1j if name == "SPP" else -1j
            self.states = self.after((one + axis) / 2 + phase * (one - axis) / 2)
        elif gate.is_unitary:
            self.states = self.after(self.placed(unitary(name), qubits))
        elif name in ("E", "ELSE_CORRELATED_ERROR"):
            self.spared = self.states if name == "E" else self.spared
            hit = self.spared * p[0] * (not self.is_ideal)
            self.states = self.states - hit + self.after(self.pauli(letters, qubits), hit)
            self.spared = self.spared - hit
        elif name[0] in "MR":
            basis = letters if name == "MPP" else name.lstrip("MR") or "Z"
            axis = self.pauli(basis, qubits)
            if gate.produces_measurements:
                self.record(*(self.after((one + s * axis) / 2) for s in (sign, -sign)), p)
            if gate.is_reset:
                turn = self.pauli("Z" if basis == "X" else "X", qubits)
                self.states = self.after((one + axis) / 2) + self.after(turn @ (one - axis) / 2)
        else:
            errors = [(chance * (not self.is_ideal), e) for chance, e in errors_of(name, p)]
            hit = sum(chance * self.after(self.pauli(e, qubits)) for chance, e in errors)
            rest = (1 - sum(chance for chance, _ in errors)) * self.states
            if gate.produces_measurements:
                self.record(rest, hit)
            else:
                self.states = rest + hit

    def parities(self, kept):
        outputs = [self.detectors[k] for k in kept] + self.observables
        bits = [self.records[:, results].sum(axis=1) % 2 for results in outputs]
        patterns = reduce(lambda high, low: 2 * high + low, bits, np.zeros(len(self.records), int))
        return np.bincount(patterns, np.einsum("bii->b", self.states).real, 2 ** len(outputs))


def chances(circuit, noise=lambda *_: [], detectors=None):
    """By the pattern of detectors, and then of observables."""
    kept = range(circuit.num_detectors) if detectors is None else detectors
    ideal = Run(circuit, is_ideal=True).parities(kept)
    assert ideal.max() > 1 - 1e-9
    table = Run(circuit, noise).parities(kept)[np.arange(len(ideal)) ^ ideal.argmax()]
    return table.reshape(2 ** len(kept), -1)


def optimal_failure(table):
    return (table.sum(axis=1) - table.max(axis=1)).sum()


def keyed(kraus, qubits):
    """Noise from Kraus operators by tag, by a gate's name, or for 'TICK' on these qubits."""

    def noise(instruction, group):
        is_tagged = instruction.tag in kraus
        operators = kraus.get(instruction.tag if is_tagged else instruction.name)
        own = qubits if group is None else list(dict.fromkeys(t.value for t in group))
        if operators is None or (min(own) < 0 and not is_tagged):
            return []
        own = [q for q in own if q >= 0]
        return [(operators, [q]) for q in own] if len(operators[0]) == 2 else [(operators, own)]

    return noise
