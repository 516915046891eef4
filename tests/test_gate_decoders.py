"""The decoders 'clifford' and 'unitary', against dense transfer matrices."""

from itertools import permutations, product
from pathlib import Path

import dense
import jax
import mpmath
import numpy as np
import pytest
from compare import approx
from random_inputs import generic, noise_pairs, random_code, random_kraus, thinned

import qec_tn as qec
from qec_tn import noise

NAMES = ["clifford", "unitary"]
FIVE, STEANE, THREE = qec.codes.five_qubit(), qec.codes.steane(), qec.codes.three_qubit()
# The rotations of a cube.
TURNS = [
    np.eye(3)[list(order)] * signs
    for order in permutations(range(3))
    for signs in product((1, -1), repeat=3)
]
TURNS = [each for each in TURNS if np.linalg.det(each) > 0]


def best_fidelity(name, ptm):
    """Over all rotations of the Bloch sphere it follows from the singular values."""
    block = ptm[1:, 1:]
    if name == "clifford":
        return (ptm[0, 0] + max(np.trace(turn @ block) for turn in TURNS)) / 4
    values = np.linalg.svd(block, compute_uv=False)
    return (ptm[0, 0] + values @ [1, 1, np.sign(np.linalg.det(block))]) / 4


def dense_infidelity(name, reference):
    recoveries = dense.lightest(reference.code).values()
    return 1 - sum(best_fidelity(name, reference.ptm(each)) for each in recoveries)


def generic_kraus(gamma, theta=0.3):
    return dense.followed_by(dense.rotation(theta, (1, 2, 3)), dense.damping(gamma))


def assert_matches(name, result, reference):
    """Each channel is that of its recovery and its gate, and no gate does better."""
    total = 0
    for syndrome in dense.syndromes(reference.code):
        gate = dense.ptm_of([result.logical_gate(syndrome)])
        assert gate @ gate.T == approx(np.eye(4), abs=1e-14)
        assert name == "unitary" or gate == approx(gate.round(), abs=1e-14)
        expected = gate @ reference.ptm(result.recovery(syndrome))
        assert result.conditional(syndrome).ptm == approx(expected, abs=1e-13)
        total = total + expected
    assert result.average.ptm == approx(total, abs=1e-13)
    assert result.infidelity == approx(dense_infidelity(name, reference), abs=1e-13)
    assert result.infidelity == approx(dense.infidelity(total), abs=1e-13)
    assert sum(each.infidelity for each in result.classes) == approx(result.infidelity, abs=1e-15)


@pytest.mark.parametrize(
    ("theta", "axis", "five", "steane"),
    [
        (0.3, "z", 1.076727848547e-4, 1.560989036550e-2),
        (0.3, (1, 2, 3), 6.854188103874e-3, 1.420578816733e-2),
        (0.7, (1, 2, 3), 6.779906400749e-2, 4.058363257798e-2),
    ],
)
def test_rotations(theta, axis, five, steane):
    for code, expected in ((FIVE, five), (STEANE, steane)):
        channel = noise.rotation(theta, axis)
        found = qec.logical_noise(code, channel, decoder="clifford")
        assert found.infidelity == approx(expected, 1e-11) and "clifford decoder" in repr(found)
        undone = qec.logical_noise(code, channel, decoder="unitary")
        assert 0 <= undone.infidelity < 1e-28 and undone.bounds[0] == 0
        assert "rounding error of up to" in repr(undone) and "rounding" not in repr(found)
        assert undone.average.ptm == approx(np.eye(4), abs=1e-14)


CODES = [FIVE, qec.codes.repetition(4), qec.codes.bacon_shor(2, 3), qec.codes.surface(2)]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("code", "kind"), thinned(CODES, noise_pairs(), 4))
def test_reduction_equals_full_enumeration(name, code, kind):
    channel, kraus = noise_pairs()[kind]
    reduced, full = (
        qec.logical_noise(code, channel, decoder=name, reduce=x) for x in (True, False)
    )
    assert_matches(name, reduced, dense.GaugeDense(code, [kraus] * code.n))
    for syndrome in dense.syndromes(code):
        assert reduced.conditional(syndrome).chi == approx(
            full.conditional(syndrome).chi, abs=1e-13
        )
    assert reduced.mean_diamond_distance() == approx(full.mean_diamond_distance(), 1e-8, 1e-13)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("seed", range(2))
def test_random_codes_under_strong_noise(name, seed):
    rng = np.random.default_rng(seed)
    code, kraus = random_code(rng, 4, 1), [random_kraus(rng, 2, 1.0) for _ in range(4)]
    channels, reference = list(map(noise.from_kraus, kraus)), dense.Dense(code, kraus)
    result = qec.logical_noise(code, channels, decoder=name)
    assert_matches(name, result, reference)
    each = [result.conditional(s) for s in dense.syndromes(code)]
    mean = sum(own.probability * own.normalized().unitarity for own in each)
    assert result.mean_unitarity == approx(mean, 1e-10)
    lower, upper = qec.logical_noise(code, channels, decoder=name, max_weight=0).bounds
    assert lower < result.infidelity < upper


@pytest.mark.parametrize(("theta", "gamma"), [(1e-3, 1e-9), (1e-12, 1e-25), (0.1, 1e-12), (1, 0.5)])
def test_the_bounds_hold_the_value_to_sixty_digits(theta, gamma):
    """A bare qubit is turned back, and the damping is left."""
    with mpmath.workdps(60):
        expected = float(1 - (1 + mpmath.sqrt(1 - mpmath.mpf(gamma))) ** 2 / 4)
    channel = noise.compose(noise.rotation(theta, (1, 2, 3)), noise.amplitude_damping(gamma))
    bare = qec.StabilizerCode(["I"], "X", "Z")
    lower, upper = qec.logical_noise(bare, channel, decoder="unitary").bounds
    assert lower <= expected <= upper < lower + 1e-13 * channel.infidelity


@pytest.mark.parametrize("name", NAMES)
def test_slopes(name):
    def family(x):
        return noise.compose(noise.rotation(x[1], (1, 2, 3)), noise.amplitude_damping(x[0]))

    def expected(x):
        return dense_infidelity(name, dense.Dense(THREE, [generic_kraus(*x)] * 3))

    def both(x):
        result = qec.logical_noise(THREE, family(x), decoder=name)
        return result.infidelity, result.average.ptm[3, 0]

    point, steps = np.array([0.1, 0.9]), 1e-5 * np.eye(2)
    slopes, of_average = jax.jit(jax.jacfwd(both))(point)
    assert slopes == approx(
        [(expected(point + h) - expected(point - h)) / 2e-5 for h in steps], 1e-6
    )
    shifts = [(both(point + h)[1] - both(point - h)[1]) / 2e-5 for h in steps]
    assert of_average == approx(shifts, 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_second_derivatives_and_edges(name):
    def infidelity(gamma, theta):
        channel = noise.compose(noise.rotation(theta, (1, 2, 3)), noise.amplitude_damping(gamma))
        return qec.logical_noise(THREE, channel, decoder=name).infidelity

    bend = (infidelity(0.1, 0.901) - 2 * infidelity(0.1, 0.9) + infidelity(0.1, 0.899)) / 1e-6
    assert jax.hessian(infidelity, 1)(0.1, 0.9) == approx(bend, 1e-4)

    def from_zero(gamma):
        """Only damping gives a syndrome, and the turn about Z is then part of its channel."""
        channel = noise.compose(noise.rotation(0.5, "z"), noise.amplitude_damping(gamma))
        return qec.logical_noise(THREE, channel, decoder=name).infidelity

    slope = (from_zero(1e-7) - from_zero(0.0)) / 1e-7
    assert jax.grad(from_zero)(0.0) == approx(slope, 1e-5)
    batch = jax.vmap(jax.grad(from_zero))(np.array([0.0, 0.1]))
    assert batch == approx([slope, (from_zero(0.10001) - from_zero(0.09999)) / 2e-5], 1e-5)


@pytest.mark.parametrize("name", NAMES)
def test_sweeps_readout_and_saving(name, tmp_path):
    expected = [
        dense_infidelity(name, dense.Dense(THREE, [generic_kraus(g)] * 3)) for g in (0.1, 0.2)
    ]
    table = qec.sweep(THREE, generic, [0.1, 0.2], decoder=name)
    assert table.infidelity[0] == approx(expected, 1e-12)

    misread = qec.logical_noise(THREE, generic(0.1), decoder=name, readout=qec.Readout(0.9))
    assert misread.infidelity == approx(1 - 0.81 * (1 - expected[0]), 1e-12)
    with pytest.raises(ValueError, match="logical gate"):
        _ = misread.after_ideal_round

    result = qec.logical_noise(THREE, generic(0.1), decoder=name)
    assert misread.logical_gate("01") == approx(result.logical_gate("01"), abs=1e-14)
    qec.save(result, tmp_path / "result")
    assert_matches(
        name, qec.load(tmp_path / "result"), dense.Dense(THREE, [generic_kraus(0.1)] * 3)
    )
    assert qec.plan(THREE, generic(0.1), decoder=name).method == "classes"


@pytest.mark.parametrize("name", NAMES)
def test_sampling(name, tmp_path):
    exact = qec.logical_noise(FIVE, generic(0.02), decoder=name)
    estimate = qec.sample(FIVE, generic(0.02), decoder=name, shots=2000, seed=0)
    assert estimate.infidelity == approx(exact.infidelity, abs=4 * estimate.stderr)
    assert estimate.stderr < 0.03 * exact.infidelity and name in estimate.method
    expected = [exact.conditional(each).chi for each in estimate.syndromes]
    assert estimate.channels.chi == approx(expected, abs=1e-14)

    qec.save(estimate, tmp_path / "run")
    moved = qec.load(tmp_path / "run").reweighted(generic(0.03))
    expected = qec.logical_noise(FIVE, generic(0.03), decoder=name).infidelity
    assert moved.infidelity == approx(expected, abs=4 * moved.stderr)
    with pytest.raises(ValueError, match="same"):
        estimate + qec.sample(FIVE, generic(0.02), shots=200, seed=1)


def test_a_sample_of_rounding_errors_says_so():
    with pytest.warns(qec.SamplingWarning, match="may be rounding"):
        run = qec.sample(
            STEANE, noise.rotation(0.3, (1, 2, 3)), decoder="unitary", shots=99, seed=0
        )
    assert run.bounds[0] == 0 and run.infidelity < 1e-28


def test_the_compiled_gates(compiled):
    result = qec.logical_noise(THREE, generic(0.1), decoder="unitary")
    reference = dense.Dense(THREE, [generic_kraus(0.1)] * 3)
    assert result.infidelity == approx(dense_infidelity("unitary", reference), 1e-12)


def test_a_stored_run_of_a_subsystem_code_keeps_its_gates():
    code = qec.codes.bacon_shor(2, 3)
    run = qec.load(Path(__file__).parent / "stored/format_4/gauge_and_gates.qec", code=code)
    assert run.infidelity == float.fromhex("0x1.182b02ae09bafp-3")
    moved = run.reweighted(noise.rotation(0.3, (1, 2, 3)))
    expected = dense_infidelity("unitary", dense.GaugeDense(code, [generic_kraus(0)] * 6))
    assert moved.infidelity == approx(expected, abs=4 * moved.stderr)
    assert moved.stderr < 0.1 * expected


@pytest.mark.slow
def test_post_selection_has_the_slope_of_the_gates_at_an_edge():
    def infidelity(gamma):
        channel = noise.compose(noise.rotation(0.5, "z"), noise.amplitude_damping(gamma))
        result = qec.logical_noise(THREE, channel, decoder="unitary")
        return result.postselected(["00", "01"]).infidelity

    assert jax.grad(infidelity)(0.0) == approx((infidelity(1e-7) - infidelity(0.0)) / 1e-7, 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_sampled_slopes(name):
    estimate = qec.sample(FIVE, generic(0.02), decoder=name, shots=500, seed=0)

    def infidelity(gamma):
        return estimate.reweighted(generic(gamma)).infidelity

    slope = (infidelity(0.020001) - infidelity(0.019999)) / 2e-6
    assert jax.grad(infidelity)(0.02) == approx(slope, 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("theta", "gamma"), [(1e-3, 1e-7), (0.1, 1e-6), (0.3, 0.02), (1.0, 0.3)])
def test_sampled_error_bars_cover(name, theta, gamma):
    code = qec.codes.surface(3)
    channel = noise.compose(noise.rotation(theta, (1, 2, 3)), noise.amplitude_damping(gamma))
    exact = qec.logical_noise(code, channel, decoder=name).infidelity
    runs = [qec.sample(code, channel, decoder=name, shots=1000, seed=seed) for seed in range(60)]
    assert np.mean([abs(run.infidelity - exact) < 2 * run.stderr for run in runs]) >= 0.85
    assert all(run.bounds[0] <= exact <= run.bounds[1] for run in runs)


@pytest.mark.parametrize("name", NAMES)
def test_hard_decoding_and_memories_pass_the_gated_channel_on(name):
    channel = noise.compose(noise.rotation(0.9, "z"), noise.amplitude_damping(0.05))
    first = qec.logical_noise(THREE, channel, decoder=name).average
    hard = qec.logical_noise(qec.concatenate(THREE, FIVE), channel, decoder=qec.LevelByLevel(name))
    expected = dense_infidelity(name, dense.Dense(FIVE, [list(first.kraus)] * 5))
    assert hard.infidelity == approx(expected, 1e-10)
    with pytest.raises(ValueError, match="logical gates"):
        hard.conditional("0" * 14)

    memory = qec.logical_noise(qec.Memory(THREE, 3, "each_round"), channel, decoder=name)
    assert memory.average.ptm == approx(np.linalg.matrix_power(first.ptm, 3), abs=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_a_large_code_splits_ties_alike_in_every_frame(name):
    code, channel = qec.codes.repetition(25), noise.rotation(1.2, "x")
    reduced, full = (
        qec.logical_noise(code, channel, decoder=name, max_weight=2, reduce=x)
        for x in (True, False)
    )
    assert reduced.average.chi == approx(full.average.chi, abs=1e-15)
    assert reduced.average.infidelity == approx(reduced.infidelity, abs=1e-15)


def test_under_pauli_noise_no_gate_helps_whatever_the_code():
    code, channel = qec.codes.four_two_two(), noise.pauli(0.1, 0.02, 0.05)
    found = qec.logical_noise(code, channel, decoder="unitary")
    assert found.average.chi == approx(qec.logical_noise(code, channel).average.chi, abs=1e-16)
    assert found.logical_gate("01") == approx(np.eye(4))


@pytest.mark.parametrize(
    ("job", "code", "options", "message"),
    [
        (qec.logical_noise, qec.codes.four_two_two(), {}, "one logical qubit.*has 2"),
        (qec.plan, qec.codes.four_two_two(), {"shots": 10}, "one logical qubit.*has 2"),
        (qec.logical_noise, THREE, {"method": "cosets"}, "logical gates.*Leave out method"),
        (qec.logical_noise, qec.codes.leung(), {}, "GeneralCode"),
        (qec.logical_noise, qec.Memory(THREE, 2), {}, "logical gates"),
        (
            qec.logical_noise,
            qec.Memory(THREE, 2, "each_round"),
            {"readout": qec.Readout(0.9)},
            "gates",
        ),
        (qec.sample, qec.Memory(THREE, 2, "each_round"), {"shots": 9, "seed": 0}, "logical gates"),
        (qec.sample, qec.codes.surface(3), {"shots": 9, "seed": 0, "bond": 4}, "logical gates"),
    ],
)
def test_refusals(job, code, options, message):
    with pytest.raises(ValueError, match=message):
        job(code, generic(0.1), decoder="unitary", **options)
