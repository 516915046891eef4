"""Small results keep their digits. The reference is dense, in 150-digit arithmetic."""

from fractions import Fraction
from itertools import product

import dense
import mpmath
import numpy as np
import pytest
from compare import approx

import qec_tn as qec
from qec_tn import codes, noise

mpmath.mp.dps, UNIT = 150, 10**150


def precise_infidelity(code, kraus):
    """The optimal infidelity, from the overlap of every Kraus string with every coset."""
    encoder = dense.encoder(code)
    encoder = encoder / np.abs(encoder).max()  # Entries are now exactly 0 or a power of i.
    norm = int(np.abs(encoder).sum().round()) ** 2
    states = [encoder.round().astype(object).reshape([2] * code.n + [2])]
    for qubit in range(code.n):
        states = [
            np.moveaxis(np.tensordot(np.array(k, dtype=object), state, (1, qubit)), 0, qubit)
            for state, k in product(states, kraus)
        ]
    # As whole multiples of 1 / UNIT, since sums of integers are far quicker.
    flat = np.array([state.ravel() for state in states])
    as_whole = np.frompyfunc(lambda z: (int(z.real * UNIT), int(z.imag * UNIT)), 1, 2)
    parts = np.hstack(as_whole(flat * mpmath.mpf(1)))
    fidelity = 0
    for recovery in dense.lightest(code).values():
        weights = []
        for logical in dense.PAULIS.values():
            target = (dense.matrix(recovery) @ encoder @ logical).round().ravel()
            rows = np.block([[target.real, target.imag], [-target.imag, target.real]]).astype(int)
            present = np.flatnonzero(rows.any(axis=0))
            weights.append(((parts[:, present] @ rows.T[present].astype(object)) ** 2).sum())
        fidelity += max(weights)
    return float(1 - Fraction(fidelity, norm * UNIT**2))


def damping(gamma):
    gamma = mpmath.mpf(gamma)
    return [[[1, 0], [0, mpmath.sqrt(1 - gamma)]], [[0, mpmath.sqrt(gamma)], [0, 0]]]


def rotation(theta, axis):
    x, y, z = (-1j * mpmath.sin(mpmath.mpf(theta) / 2) * a / mpmath.norm(axis) for a in axis)
    c = mpmath.cos(mpmath.mpf(theta) / 2)
    return [[[c + z, x - 1j * y], [x + 1j * y, c - z]]]


def followed_by(first, second):
    return [np.array(b, dtype=object) @ np.array(a, dtype=object) for a in first for b in second]


CASES = {
    "damping": (noise.amplitude_damping(1e-30), damping(1e-30)),
    "thermal": (noise.thermal_relaxation(1, 2, 1e-30), damping(1e-30)),
    "z_rotation": (noise.rotation(1e-8, "z"), rotation(1e-8, (0, 0, 1))),
    "cyclic_rotation": (noise.rotation(1e-8, (1, 1, 1)), rotation(1e-8, (1, 1, 1))),
    "rotation": (noise.rotation(1e-8, (1, 2, 3)), rotation(1e-8, (1, 2, 3))),
    "composed": (
        noise.compose(noise.rotation(1e-8, (1, 2, 3)), noise.amplitude_damping(1e-16)),
        followed_by(rotation(1e-8, (1, 2, 3)), damping(1e-16)),
    ),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("name", ["five_qubit", "steane"])
def test_twelve_digits_under_tiny_noise(name, case):
    code, (channel, kraus) = getattr(codes, name)(), CASES[case]
    expected = precise_infidelity(code, kraus)
    result = qec.logical_noise(code, channel)
    assert result.infidelity == approx(expected, rel=1e-12, abs=0)
    assert result.average.infidelity == approx(expected, rel=1e-12, abs=0)
    assert abs(result.infidelity - expected) <= result.rounding_error < 1e-11 * expected


def test_the_rounding_error_shows_when_interference_has_taken_the_digits():
    code = qec.StabilizerCode(["-ZZ"])
    channel = noise.compose(noise.rotation(0.2, "z"), noise.phase_flip(1e-25))
    result = qec.logical_noise(code, channel)
    assert abs(result.infidelity - 2e-25) <= result.rounding_error
    assert result.rounding_error > abs(result.infidelity)


def test_a_tiny_term_still_breaks_a_symmetry():
    ordinary = np.diag([1, 1e-12, 1e-12, 1e-12])
    broken = noise.from_chi(np.diag([1, 1e-12, 2e-12, 3e-12]))
    assert qec.symmetries(codes.steane(), noise.from_chi(ordinary)).order == 1008
    assert qec.symmetries(codes.steane(), broken).order == 168
    reduced, full = (qec.logical_noise(codes.steane(), broken, reduce=r) for r in (True, False))
    assert reduced.infidelity == approx(float(full.infidelity), rel=1e-13, abs=0)


def test_a_tiny_term_still_breaks_a_shortcut():
    code = codes.three_qubit()
    flips = noise.from_chi(np.diag([1, 1e-15, 0, 1e-30]))
    assert qec.logical_noise(code, flips).infidelity == approx(6e-30, rel=1e-13, abs=0)
    # Three coherent Z errors add in amplitude, 9 (theta / 2)^2, where their twirl gives a third.
    coherent = noise.from_chi(noise.rotation(2e-20, "z").chi)
    assert qec.logical_noise(code, coherent).infidelity == approx(9e-40, rel=1e-13, abs=0)
