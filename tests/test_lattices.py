"""The lattice networks of codes, contracted plainly, against sums over their stabilizer groups."""

from functools import reduce
from itertools import product, takewhile

import dense
import jax
import numpy as np
import pytest
import stim
from compare import approx
from random_inputs import random_code, with_random_signs

import qec_tn as qec
from qec_tn import codes
from qec_tn.network.planar.householder import by_reflections
from qec_tn.network.planar.layouts import layout_of


def disguised(rng, code):
    """With its qubits shuffled, each in a basis of its own, and its checks signed and shuffled."""
    order = rng.permutation(code.n)
    letters = ["I" + "".join(rng.permutation(list("XYZ"))) for _ in order]

    def changed(strings):
        rows = [each.lstrip("-") for each in strings]
        return ["".join(letters[q]["IXYZ".index(row[q])] for q in order) for row in rows]

    checks = changed(rng.permutation(code.stabilizers))
    logicals = changed(code.logical_x), changed(code.logical_z)
    return with_random_signs(rng, qec.StabilizerCode(checks, *logicals))


def over_the_group(code, weights):
    checks, total = list(map(stim.PauliString, code.stabilizers)), 0
    for chosen in product([0, 1], repeat=len(checks)):
        factors = [check for check, bit in zip(checks, chosen, strict=True) if bit]
        element = reduce(lambda a, b: a * b, factors, stim.PauliString(code.n))
        total += element.sign * weights[np.arange(code.n), list(element)].prod()
    return total


def over_the_lattice(lattice, weights):
    own = np.vstack([weights * lattice.phases, [1, 0, 0, 0]])[lattice.qubits]
    height, down = lattice.kinds.shape[1], lattice.legs[0]
    state = np.eye(1, 2**height)[0]
    for kinds, column in zip(lattice.kinds, own, strict=True):
        state = np.outer(np.eye(1, down), state)
        for row, (kind, weight) in enumerate(zip(kinds, column, strict=True)):
            cell = lattice.amplitudes[kind] @ weight
            state = np.einsum("nawb,nswe->saeb", state.reshape(down, 2**row, 2, -1), cell)
        state = state.reshape(down, -1)[0]
    return state[0]


HOLED = qec.StabilizerCode([s for s in codes.surface(4).stabilizers if s != "IIIIIXXIIXXIIIII"])
SQUARE = [
    codes.surface(2),
    codes.surface(3, 4),
    codes.xzzx(4, 3),
    codes.planar(3),
    codes.planar(2, 4),
]
OTHERS = [HOLED, codes.steane(), codes.shor(), codes.toric(2), codes.repetition(5)]


@pytest.mark.parametrize("code", SQUARE + OTHERS, ids=str)
def test_a_lattice_sums_over_the_group(code, rng):
    for each in (code, disguised(rng, code)):
        weights = rng.normal(size=(code.n, 4)) + 1j * rng.normal(size=(code.n, 4))
        found = [over_the_lattice(lattice, weights) for lattice in layout_of(each).lattices]
        assert found == approx([over_the_group(each, weights)] * 2, rel=1e-11)


def test_random_codes(rng):
    idle, single = qec.StabilizerCode(["ZZI"]), qec.StabilizerCode(["-Y"])
    sizes = [(2, 1), (3, 0), (4, 2), (5, 1), (6, 1), (7, 3)]
    for code in [idle, single, *(random_code(rng, n, k) for n, k in sizes * 2)]:
        weights = rng.normal(size=(code.n, 4)) + 1j * rng.normal(size=(code.n, 4))
        found = [over_the_lattice(lattice, weights) for lattice in layout_of(code).lattices]
        assert found == approx([over_the_group(code, weights)] * 2, rel=1e-11)


@pytest.mark.parametrize(
    ("code", "sides"),
    [(codes.surface(9, 12), [11, 14]), (codes.xzzx(25), [27, 27]), (codes.planar(7), [13, 13])],
    ids=str,
)
def test_a_surface_code_is_found_in_any_disguise(code, sides, rng):
    for lattice in layout_of(disguised(rng, code)).lattices:
        assert (sorted(lattice.kinds.shape), lattice.legs) == (sides, (2, 2))


@pytest.mark.parametrize(("build", "n"), [(codes.planar, 13), (codes.xzzx, 9)])
def test_the_new_codes_have_distance_three(build, n):
    code = build(3)
    operators = map(
        stim.PauliString, takewhile(lambda e: e.count("I") >= n - 3, dense.by_weight(n))
    )
    checks, logicals = (
        list(map(stim.PauliString, own))
        for own in (code.stabilizers, code.logical_x + code.logical_z)
    )
    unseen = [each for each in operators if all(map(each.commutes, checks))]
    assert {each.weight for each in unseen if not all(map(each.commutes, logicals))} == {3}
    assert (code.n, code.k) == (n, 1)


@pytest.mark.parametrize(
    ("d", "eta"),
    [(3, 0.6), (3, 3), (3, 1e4), (3, np.inf), pytest.param(5, 10, marks=pytest.mark.slow)],
)
def test_xzzx_against_its_closed_form(d, eta):
    biased = qec.noise.biased((1 + 1 / eta) / (2 + 1 / eta), eta)
    expected = 3 / 4 - np.exp(-2 * d * np.arctanh(1 / (2 * eta))) / 4
    assert qec.logical_noise(codes.xzzx(d), biased).infidelity == approx(expected, rel=1e-12)


def test_reflections_span_dependent_and_tiny_columns(rng):
    columns = rng.normal(size=(3, 12, 5)) + 1j * rng.normal(size=(3, 12, 5))
    columns[1, :, 0], columns[1, :, 3] = 0, columns[1, :, 2]
    columns[2] *= [1e-200, 1, 1e-30, 1, 1e100]
    for basis, own in zip(jax.vmap(by_reflections)(columns), columns, strict=True):
        assert basis.conj().T @ basis == approx(np.eye(5), abs=1e-14)
        scale = abs(own).max(axis=0).clip(1e-300)
        assert basis @ (basis.conj().T @ own) / scale == approx(own / scale, abs=1e-14)
