"""Single syndromes of codes too large to enumerate: peers, slices, tiny values and memory."""

import math

import dense
import jax
import numpy as np
import pytest
from compare import approx
from qecsim.models.rotatedplanar import RotatedPlanarCode, RotatedPlanarRMPSDecoder
from random_inputs import generic, random_code

import qec_tn as qec
from qec_tn import codes, noise
from qec_tn._util.budget import Budget
from qec_tn.decoders.trellis import lightest_equivalents

GENERIC = noise.compose(noise.rotation(0.3, (1, 2, 3)), noise.amplitude_damping(0.1))


def random_errors(rng, n, count, letters="IIIIIIIXYZ"):
    return ["".join(rng.choice(list(letters), n)) for _ in range(count)]


@pytest.mark.parametrize("d", [5, pytest.param(9, marks=pytest.mark.slow)])
def test_pauli_noise_against_qecsim(rng, d):
    def strings(rows):
        xs, zs = np.hsplit(np.atleast_2d(rows), 2)
        return ["".join("IXZY"[letter] for letter in row) for row in xs + 2 * zs]

    theirs, decoder = RotatedPlanarCode(d, d), RotatedPlanarRMPSDecoder(chi=128)
    code = qec.StabilizerCode(
        *map(strings, (theirs.stabilizers, theirs.logical_xs, theirs.logical_zs))
    )
    errors = (rng.random((3, 2 * code.n)) < 0.1).astype(int)
    ours = qec.conditional_channels(code, noise.pauli(0.02, 0.03, 0.05), strings(errors))
    for error, channel in zip(errors, ours, strict=True):
        cosets, _ = decoder._coset_probabilities((0.9, 0.02, 0.03, 0.05), theirs.new_pauli(error))
        assert channel.chi.diagonal().real == approx(list(map(float, cosets)), rel=1e-10)


@pytest.mark.parametrize("name", ["general", "unitary", "pauli"])
def test_slices_change_nothing(rng, name):
    family, code, budget = {
        "general": (generic, codes.surface(4), 2e5),
        "unitary": (lambda t: noise.rotation(t, (1, 2, 3)), codes.toric(3), 1.5e5),
        "pauli": (noise.depolarizing, codes.toric(3), 7e4),
    }[name]
    errors = random_errors(rng, code.n, 3)
    whole, cut = (qec.plan(code, family(0.2), syndromes=3, memory_budget=b) for b in (1e9, budget))
    assert cut.peak_memory <= budget < whole.peak_memory / 3
    expected = qec.conditional_channels(code, family(0.2), errors).chi
    found = qec.conditional_channels(code, family(0.2), errors, memory_budget=budget).chi
    assert found == approx(expected, rel=1e-11, abs=1e-13 * abs(expected).max())


def test_a_gradient_is_sliced_to_fit(rng):
    errors = random_errors(rng, 25, 1)

    def slope(budget):
        def f(gamma):
            return qec.conditional_channels(
                codes.surface(5), generic(gamma), errors, memory_budget=budget
            ).infidelity[0]

        return jax.jit(jax.grad(f))(0.1)

    assert slope(1.8e6) == approx(slope(1e9), rel=1e-11)


@pytest.mark.parametrize("family", [noise.bit_flip, lambda p: noise.rotation(2 * p**0.5, "x")])
def test_probabilities_below_the_range_of_floats(family):
    def channel(p):
        return qec.conditional_channels(codes.repetition(61), family(p), ["XI" * 30 + "I"])[0]

    tiny = channel(1e-20)
    assert tiny.probability == 0
    assert tiny.log_probability == approx(30 * math.log(1e-20), rel=1e-13)
    assert tiny.normalized().infidelity == approx(1e-20, rel=1e-12)
    assert tiny.twirled().normalized().infidelity == approx(1e-20, rel=1e-12)
    if family is noise.bit_flip:
        assert jax.grad(lambda p: channel(p).log_probability)(1e-20) == approx(30e20, rel=1e-12)


def test_a_deep_concatenation_does_not_underflow():
    code = qec.concatenate(*[codes.three_qubit()] * 5)
    channel = qec.conditional_channels(code, noise.bit_flip(1e-10), "XII" * 81)
    assert channel.log_probability == approx(81 * math.log(1e-10) + 162 * math.log1p(-1e-10))


def test_the_slope_of_a_channel_that_vanishes():
    def probability(p):
        return qec.conditional_channels(
            codes.repetition(12), noise.bit_flip(p), "X" + "I" * 11
        ).probability

    assert jax.grad(probability)(0.0) == approx(1, rel=1e-14)


def test_the_lightest_error_of_a_coset(rng):
    code = random_code(rng, 5, 1)
    probes = type("Probes", (), {"stabilizers": code.stabilizers + code.logical_x + code.logical_z})
    expected = {}
    for error in dense.by_weight(5):
        expected.setdefault(dense.syndrome(probes, error), error)
    errors = rng.integers(4, size=(100, 5), dtype=np.uint8)
    for error, found in zip(
        errors, lightest_equivalents(code.tableau, errors, Budget()), strict=True
    ):
        given, lightest = ("".join("IXYZ"[letter] for letter in row) for row in (error, found))
        assert lightest == expected[dense.syndrome(probes, given)]


@pytest.mark.parametrize(
    ("job", "budget"),
    [
        (
            lambda c, b: (
                qec.conditional_channels(codes.surface(7), c, ["I" * 49] * 4, memory_budget=b).chi
            ),
            4e6,
        ),
        (
            lambda c, b: (
                qec.logical_noise(codes.color(5), c, method="classes", memory_budget=b).infidelity
            ),
            2e7,
        ),
        (
            lambda c, b: (
                qec.logical_noise(codes.toric(2, 3), c, method="cosets", memory_budget=b).infidelity
            ),
            2e6,
        ),
    ],
)
def test_the_compiled_program_keeps_to_the_budget(job, budget):
    lowered = jax.jit(lambda gamma: job(generic(gamma), budget)).lower(0.1)
    memory = lowered.compile({"xla_backend_optimization_level": 0}).memory_analysis()
    assert budget / 50 < memory.temp_size_in_bytes <= budget


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "channel", "letters"),
    [
        ((11, 11), noise.depolarizing(0.1), "IIIIIIIXYZ"),
        ((9, 17), noise.rotation(0.3, (1, 2, 3)), "IIIIIIIXYZ"),
    ],
)
def test_general_networks_against_the_shortcuts(rng, shape, channel, letters):
    code = codes.surface(*shape)
    error = random_errors(rng, code.n, 1, letters)[0]
    general = noise.compose(
        channel, noise.rotation(1e-40, (1, 2, 3)), noise.from_kraus(dense.damping(1e-40))
    )
    assert qec.plan(code, general, syndromes=1).operations > 2**28
    found, expected = (qec.conditional_channels(code, each, error) for each in (general, channel))
    assert found.log_probability == approx(expected.log_probability, rel=1e-11)
    assert found.normalized().chi == approx(expected.normalized().chi, abs=1e-10)


@pytest.mark.slow
def test_surface_thirteen_and_golay_fit_the_default_budget():
    assert qec.plan(codes.surface(13), generic(0.1), syndromes=1).peak_memory <= 2e9
    # So little damping changes no digit, but it takes its own network.
    flips = noise.pauli(0.02, 0.01, 0.03)
    channel = noise.compose(flips, noise.amplitude_damping(1e-40))
    found, expected = (qec.logical_noise(codes.golay(), each) for each in (channel, flips))
    assert found.infidelity == approx(expected.infidelity, rel=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("d", "channel", "letters"),
    [
        (17, noise.rotation(0.3, (1, 1, 3)), "IIIIIIIXYZ"),
        (17, noise.depolarizing(0.1), "IIIIIIIXYZ"),
        (25, noise.rotation(0.3, "z"), "IIIIIIIZ"),
        (25, noise.phase_flip(0.1), "IIIIIIIZ"),
    ],
)
def test_a_half_turn_of_the_lattice_keeps_the_channel(rng, d, channel, letters):
    error = random_errors(rng, d * d, 1, letters)[0]
    first, turned = qec.conditional_channels(codes.surface(d), channel, [error, error[::-1]])
    assert -np.inf < first.log_probability < -50
    assert first.log_probability == approx(turned.log_probability, rel=1e-10)
    assert first.normalized().chi == approx(turned.normalized().chi, abs=1e-8)
