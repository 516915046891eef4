"""Seeded random codes, channels and decoders."""

import dense
import numpy as np
import pytest
import stim

import qec_tn as qec


def _text(pauli):
    return str(pauli).replace("_", "I")


def random_code(rng, n, k):
    """A signed code with signed logicals, from a random Clifford circuit."""
    tableau = stim.Tableau(n)
    for _ in range(6 * n * n):
        name = rng.choice(["H", "S", "CX"][: 2 + (n > 1)])
        targets = rng.choice(n, 2 if name == "CX" else 1, replace=False)
        tableau.append(stim.Tableau.from_named_gate(name), targets.tolist())
    return qec.StabilizerCode(
        [_text(tableau.z_output(q)) for q in range(k, n)],
        [_text(tableau.x_output(q)) for q in range(k)],
        [_text(tableau.z_output(q)) for q in range(k)],
    )


def with_random_signs(rng, code):
    signed = [rng.choice(["", "-"]) + check.lstrip("-") for check in code.stabilizers]
    return qec.StabilizerCode(signed, code.logical_x, code.logical_z)


def random_kraus(rng, rank=3, strength=0.3, side=2):
    """A non-unital channel with no symmetry."""
    shape = (rank * side, side)
    stack = strength * (rng.normal(size=shape) + 1j * rng.normal(size=shape))
    stack[:side] += np.eye(side)
    left, _, right = np.linalg.svd(stack, full_matrices=False)
    return list((left @ right).reshape(rank, side, side))


def generic(gamma):
    """Coherent and non-unital, with no symmetry and no shortcut."""
    return qec.noise.compose(qec.noise.rotation(0.3, (1, 2, 3)), qec.noise.amplitude_damping(gamma))


def random_decoder(rng, code):
    recoveries = []
    for recovery in dense.lightest(code).values():
        for operator in code.logical_x + code.logical_z + code.stabilizers:
            if rng.random() < 0.5:
                recovery = dense.times(recovery, operator)
        recoveries.append(recovery)
    return [recoveries[i] for i in rng.permutation(len(recoveries))]


def noise_pairs():
    """Families with different symmetry and structure, each beside its Kraus operators."""
    noise = qec.noise
    return {
        "depolarizing": (noise.depolarizing(0.15), dense.pauli_channel(0.05, 0.05, 0.05)),
        "biased": (noise.pauli(0.02, 0.02, 0.1), dense.pauli_channel(0.02, 0.02, 0.1)),
        "bit_flip": (noise.bit_flip(0.1), dense.pauli_channel(0.1, 0, 0)),
        "damping": (noise.amplitude_damping(0.2), dense.damping(0.2)),
        "y_rotation": (noise.rotation(0.4, "y"), dense.rotation(0.4, (0, 1, 0))),
        "cyclic_rotation": (noise.rotation(0.4, (1, -1, 1)), dense.rotation(0.4, (1, -1, 1))),
        "edge_rotation": (noise.rotation(0.4, (1, 0, 1)), dense.rotation(0.4, (1, 0, 1))),
        "noisy_z": (
            noise.compose(noise.rotation(0.3, "z"), noise.phase_flip(0.05)),
            dense.followed_by(dense.rotation(0.3, (0, 0, 1)), dense.pauli_channel(0, 0, 0.05)),
        ),
    }


def thinned(firsts, seconds, every):
    """All pairs. One in `every` runs by default, so each value appears; the others are slow."""
    return [
        pytest.param(first, second, marks=[pytest.mark.slow] * bool((row + column) % every))
        for row, first in enumerate(firsts)
        for column, second in enumerate(seconds)
    ]
