"""A plain density-matrix reference. It shares no code with the package."""

from functools import reduce
from itertools import combinations, product

import numpy as np

PAULIS = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}


def matrix(pauli):
    sign = -1 if pauli.startswith("-") else 1
    return sign * reduce(np.kron, [PAULIS[letter] for letter in pauli.lstrip("+-")], np.eye(1))


def strings(n):
    return ["".join(letters) for letters in product("IXYZ", repeat=n)]


def syndromes(code):
    return ["".join(bits) for bits in product("01", repeat=len(code.stabilizers))]


def syndrome(code, error):
    def clashes(check):
        pairs = zip(check.lstrip("+-"), error.lstrip("+-"), strict=True)
        return sum("I" not in (a, b) and a != b for a, b in pairs)

    return "".join(str(clashes(check) % 2) for check in code.stabilizers)


def by_weight(n, letters="XYZ"):
    """All errors, by weight, then positions, then letters."""
    for weight in range(n + 1):
        for positions in combinations(range(n), weight):
            for chosen in product(letters, repeat=weight):
                placed = dict(zip(positions, chosen, strict=True))
                yield "".join(placed.get(qubit, "I") for qubit in range(n))


def lightest(code, letters="XYZ"):
    table = {}
    for error in by_weight(code.n, letters):
        table.setdefault(syndrome(code, error), error)
        if len(table) == 2 ** len(code.stabilizers):
            break
    return table


def times(first, second):
    """The product of two Pauli strings, up to phase."""
    pairs = zip(first.lstrip("+-"), second.lstrip("+-"), strict=True)
    return "".join("IXYZ"["IXYZ".index(a) ^ "IXYZ".index(b)] for a, b in pairs)


def encoder(code):
    projector = np.eye(2**code.n)
    for check in code.stabilizers + code.logical_z:
        projector = (projector + matrix(check) @ projector) / 2
    zero = projector[:, np.abs(np.diag(projector)).argmax()]
    columns = [zero / np.linalg.norm(zero)]
    for flip in reversed(code.logical_x):
        columns += [matrix(flip) @ column for column in columns]
    return np.array(columns).T


def ptm_of(kraus):
    basis = np.array([matrix(p) for p in strings(len(kraus[0]).bit_length() - 1)])
    outputs = sum(k @ basis @ k.conj().T for k in kraus)
    return np.einsum("aij,bji->ab", basis, outputs).real / len(kraus[0])


def infidelity(ptm):
    return ptm[0, 0] - np.trace(ptm) / len(ptm)


def after_kraus(states, operators, qubits, n):
    """The sum of K rho K' for each state, acting only on the axes of these qubits."""
    axes = [1 + side + qubit for side in (0, n) for qubit in qubits]
    front = np.moveaxis(states.reshape(-1, *[2] * 2 * n), axes, range(len(axes)))
    mapped = sum(np.kron(k, np.conj(k)) for k in operators) @ front.reshape(2 ** len(axes), -1)
    return np.moveaxis(mapped.reshape(front.shape), range(len(axes)), axes).reshape(states.shape)


class Dense:
    """`kraus[q]` lists the Kraus operators on qubit q. `steps` pairs such lists with qubits."""

    def __init__(self, code, kraus=(), steps=()):
        self.code, self.encoder = code, encoder(code)
        self.basis = np.array([matrix(p) for p in strings(code.k)])
        self.noisy = self.encoder @ self.basis @ self.encoder.conj().T
        for operators, qubits in [*((own, (q,)) for q, own in enumerate(kraus)), *steps]:
            self.noisy = after_kraus(self.noisy, operators, qubits, code.n)

    def decoded(self, states, recovery=None):
        shifted = self.encoder if recovery is None else matrix(recovery) @ self.encoder
        outputs = shifted.conj().T @ states @ shifted
        return np.einsum("aij,bji->ab", self.basis, outputs).real / 2**self.code.k

    def ptm(self, recovery):
        return self.decoded(self.noisy, recovery)

    def best_fidelity(self, recovery):
        diagonal = np.diag(self.ptm(recovery))
        corrections = [np.diag(ptm_of([p])) for p in self.basis]
        return max(signs @ diagonal for signs in corrections) / len(diagonal)

    def optimal_infidelity(self):
        return 1 - sum(map(self.best_fidelity, lightest(self.code).values()))


class GaugeDense(Dense):
    """For a subsystem code. A logical operator is the identity on the gauge qubits."""

    def __init__(self, code, kraus=(), steps=()):
        self.code, self.basis = code, np.array([matrix(p) for p in strings(code.k)])
        identity = np.eye(2**code.n)
        operators = [
            reduce(np.matmul, [(identity + matrix(s)) / 2 for s in code.stabilizers], identity)
        ]
        for x, z in zip(map(matrix, code.logical_x), map(matrix, code.logical_z), strict=True):
            operators = [each @ own for each in operators for own in (identity, x, 1j * x @ z, z)]
        self.operators = self.noisy = np.array(operators)
        for operators, qubits in [*((own, (q,)) for q, own in enumerate(kraus)), *steps]:
            self.noisy = after_kraus(self.noisy, operators, qubits, code.n)

    def decoded(self, states, recovery=None):
        shift = matrix(recovery or "I" * self.code.n)
        outputs = np.einsum("aij,bji->ab", self.operators, shift @ states @ shift)
        return outputs.real / np.trace(self.operators[0]).real


def damping(gamma):
    return [np.diag([1, np.sqrt(1 - gamma)]), np.array([[0, np.sqrt(gamma)], [0, 0]])]


def pauli_channel(px, py, pz):
    weights = (1 - px - py - pz, px, py, pz)
    return [np.sqrt(w) * p for w, p in zip(weights, PAULIS.values(), strict=True)]


def rotation(theta, axis):
    generator = sum(a * PAULIS[p] for a, p in zip(axis, "XYZ", strict=True)) / np.linalg.norm(axis)
    return [np.cos(theta / 2) * np.eye(2) - 1j * np.sin(theta / 2) * generator]


def followed_by(first, second):
    return [b @ a for a in first for b in second]
