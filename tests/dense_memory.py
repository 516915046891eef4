"""Several rounds on plain density matrices. It shares no code with the package."""

from functools import reduce

import dense
import numpy as np


class DenseMemory:
    """`parts` pairs weights with steps, as `Dense` takes them. `a` and `b` are those of Readout."""

    def __init__(self, code, parts, a=1.0, b=1.0):
        self.code, self.parts, self.start = code, parts, dense.Dense(code)
        self.syndromes, self.lightest = dense.syndromes(code), dense.lightest(code)
        checks, one = list(map(dense.matrix, code.stabilizers)), np.eye(2**code.n)
        self.projectors = np.array(
            [
                reduce(
                    np.dot, [(one + (-1) ** int(x) * g) / 2 for x, g in zip(s, checks, strict=True)]
                )
                for s in self.syndromes
            ]
        )
        pairs = zip(*np.broadcast_arrays(a, b, checks_ := np.ones(len(checks)))[:2], strict=True)
        self.reported = reduce(np.kron, [[[x, 1 - x], [1 - y, y]] for x, y in pairs], checks_[:1])
        self.corrections = np.array([np.diag(dense.ptm_of([p])) for p in self.start.basis])

    @staticmethod
    def iid(code, kraus, *readout):
        return DenseMemory(code, [(1, [(kraus, (q,)) for q in range(code.n)])], *readout)

    def measured(self, states):
        return self.projectors[:, None] @ states @ self.projectors[:, None]

    def round(self, states, table=None):
        """The states after one more round, for each reported syndrome."""
        noisy = 0
        for weight, steps in self.parts:
            own = states
            for operators, qubits in steps:
                own = dense.after_kraus(own, operators, qubits, self.code.n)
            noisy = noisy + weight * own
        found = np.tensordot(self.reported, self.measured(noisy), (0, 0))
        if table is None:
            return found
        recoveries = np.array([dense.matrix(table[s]) for s in self.syndromes])[:, None]
        return recoveries @ found @ recoveries

    def each_round(self, rounds, table):
        """The average transfer matrix."""
        states = self.start.noisy
        for _ in range(rounds):
            states = self.round(states, table).sum(axis=0)
        return sum(self.start.decoded(states, table[s]) for s in self.syndromes)

    def along(self, history, recovery, table=None):
        states = self.start.noisy
        for reading in history[:-1]:
            states = self.round(states, table)[self.syndromes.index(reading)]
        return self.start.decoded(states, recovery)

    def readings(self, rounds, before=(), states=None):
        """Each list of reported syndromes that can occur, with its states."""
        states = self.start.noisy if states is None else states
        if not rounds:
            yield before, states
            return
        for reading, own in zip(self.syndromes, self.round(states), strict=True):
            if own.any():
                yield from self.readings(rounds - 1, (*before, reading), own)

    def at_end(self, rounds, decoder=None):
        """The average transfer matrix. With no decoder, the best Paulis are taken equally often."""
        total, encoder = 0, self.start.encoder
        shifted = np.array([dense.matrix(self.lightest[s]) @ encoder for s in self.syndromes])
        for before, states in self.readings(rounds):
            if decoder is not None:
                total += sum(
                    self.start.decoded(states, decoder((*before, s))) for s in self.syndromes
                )
                continue
            outputs = shifted.conj().swapaxes(1, 2)[:, None] @ states @ shifted[:, None]
            ptms = np.einsum("aij,sbji->sab", self.start.basis, outputs).real / 2**self.code.k
            fidelities = np.einsum("saa,ca->sc", ptms, self.corrections)
            best = fidelities >= fidelities.max(axis=1, keepdims=True) * (1 - 1e-9) - 1e-300
            shares = best / best.sum(axis=1, keepdims=True).clip(1)
            total += np.einsum("sc,ca,sab->ab", shares, self.corrections, ptms)
        return total
