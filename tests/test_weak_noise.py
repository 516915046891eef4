"""`sample` at every strength of noise: its values, and how often its error bars cover the truth."""

import math
import warnings

import dense
import numpy as np
import pytest
from compare import approx
from random_inputs import random_code, random_decoder, random_kraus
from scipy import stats

import qec_tn as qec
from qec_tn import codes, noise
from qec_tn.network.run import normalizer
from qec_tn.noise import amplitude_damping, bit_flip, depolarizing, rotation

pytestmark = pytest.mark.filterwarnings("error::qec_tn.SamplingWarning")
slow = pytest.mark.slow
STEANE = codes.steane()


def majority_fails(n, p):
    """An even length splits its ties."""
    terms = (math.comb(n, w) * p**w * (1 - p) ** (n - w) for w in range(n + 1))
    return sum(term * (np.sign(2 * w - n) + 1) / 2 for w, term in enumerate(terms))


def assert_covered(code, channel, exact, seeds, shots=1000, **options):
    """Each limit is missed by honest error bars about once in a thousand times."""
    runs = [qec.sample(code, channel, shots=shots, seed=s, **options) for s in range(seeds)]
    scores = np.array([(run.infidelity - exact) / run.stderr for run in runs])
    assert (abs(scores) < 2).sum() >= stats.binom.ppf(1e-3, seeds, 0.954)
    assert abs(scores).max() < 4.8
    total = sum(runs)
    assert abs(total.infidelity - exact) < 3.5 * total.stderr
    assert all(run.bounds[0] <= exact <= run.bounds[1] for run in runs)
    return scores


@pytest.mark.parametrize(
    ("n", "p"),
    [(9, 0.45), (9, 0.05), (10, 1e-4), (9, 1e-21), (41, 1e-6), pytest.param(41, 0.3, marks=slow)],
)
@pytest.mark.parametrize("decoder", ["optimal", "matching"])
def test_repetition_codes_in_closed_form(n, p, decoder):
    exact = majority_fails(n, p)
    scores = assert_covered(codes.repetition(n), bit_flip(p), exact, 20, decoder=decoder)
    assert scores.std() > 0.3, "The error bars are far too wide."


CODES = {
    "color": lambda: codes.color(5),
    "toric": lambda: codes.toric(3),
    "golay": codes.golay,
    "surface": lambda: codes.surface(5),
}
# Matching needs each qubit in at most two checks of a kind.
COVERED = [(name, "optimal") for name in CODES] + [(name, "css") for name in CODES]
COVERED += [("toric", "matching"), ("surface", "matching")]
QUICK = [("color", "optimal", 1e-20), ("color", "css", 0.2)]


@pytest.mark.parametrize(
    ("name", "decoder", "p"),
    [
        pytest.param(*case, p, marks=[slow] * ((*case, p) not in QUICK))
        for case in COVERED
        for p in (1e-20, 1e-3, 0.2)
    ],
)
def test_coverage_under_depolarizing_noise(name, decoder, p):
    code, channel = CODES[name](), depolarizing(p)
    exact = qec.logical_noise(code, channel, decoder=decoder).infidelity
    assert_covered(code, channel, exact, 12 if name == "golay" else 30, decoder=decoder)


@pytest.mark.parametrize("strength", [1e-12, 0.3])
@pytest.mark.parametrize(
    ("code", "family", "decoder"),
    [
        (STEANE, amplitude_damping, "optimal"),
        (STEANE, lambda x: rotation(x**0.5, (1, 2, 3)), "css"),
        pytest.param(codes.surface(3), amplitude_damping, "matching", marks=slow),
        pytest.param(codes.color(5), lambda x: rotation(x**0.5, "z"), "optimal", marks=slow),
        pytest.param(codes.color(5), amplitude_damping, "css", marks=slow),
        pytest.param(codes.surface(5), lambda x: rotation(x**0.5, "z"), "matching", marks=slow),
        pytest.param(codes.surface(3, 5), amplitude_damping, "optimal", marks=slow),
        pytest.param(codes.shor(), amplitude_damping, "min_weight", marks=slow),
    ],
)
def test_coverage_under_other_noise(code, family, decoder, strength):
    channel = family(strength)
    exact = qec.logical_noise(code, channel, decoder=decoder).infidelity
    assert_covered(code, channel, exact, 25, decoder=decoder)


@pytest.mark.parametrize("strength", [1e-4, pytest.param(0.2, marks=slow)])
def test_the_average_of_a_random_code_with_two_qubits_against_dense_matrices(rng, strength):
    code, kraus = random_code(rng, 6, 2), [random_kraus(rng, 2, strength) for _ in range(6)]
    channels, reference = list(map(noise.from_kraus, kraus)), dense.Dense(code, kraus)
    recovery = qec.logical_noise(code, channels).recovery
    expected = sum(reference.ptm(recovery(s)) for s in dense.syndromes(code))
    assert_covered(code, channels, reference.optimal_infidelity(), 16)
    found = np.array(
        [qec.sample(code, channels, shots=1000, seed=s).average.ptm for s in range(16)]
    )
    assert (abs(found.mean(axis=0) - expected) <= 6 * found.std(axis=0) / 4 + 1e-14).all()


def test_small_entries_of_the_average_keep_their_digits():
    channel = rotation(1e-6, "z")
    exact = qec.logical_noise(STEANE, channel).average.chi
    found = qec.sample(STEANE, channel, shots=4000, seed=0).average.chi
    assert 0 < abs(exact[3, 3]) < abs(exact[0, 3]) < 1e-17
    assert found[[0, 3], 3] == approx(exact[[0, 3], 3], rel=0.1)


@pytest.mark.parametrize(
    ("d", "channel", "decoder", "expected", "own_error"),
    [
        (5, depolarizing(1e-3), "optimal", 9.1083e-8, 0),
        (5, depolarizing(1e-3), "matching", 1.722e-7, 0),
        (5, rotation(0.04, "z"), "optimal", 7.9172e-8, 0),
        pytest.param(5, amplitude_damping(1e-2), "optimal", 8.857862238e-6, 0, marks=slow),
        pytest.param(7, depolarizing(1e-3), "optimal", 5.4e-10, 0.07, marks=slow),
        pytest.param(7, amplitude_damping(1e-2), "optimal", 3.13e-7, 0.03, marks=slow),
        pytest.param(7, amplitude_damping(1e-4), "optimal", 3.13e-15, 0.03, marks=slow),
        pytest.param(11, depolarizing(1e-3), "optimal", 1.56e-14, 0.07, marks=slow),
        pytest.param(11, depolarizing(1e-2), "optimal", 1.82e-8, 0.05, marks=slow),
        pytest.param(11, depolarizing(5e-2), "optimal", 2.72e-4, 0.06, marks=slow),
        pytest.param(11, rotation(0.04, "z"), "optimal", 4.67e-14, 0.03, marks=slow),
    ],
)
def test_surface_codes(d, channel, decoder, expected, own_error):
    """A value with an error of its own is an estimate by an independent program."""
    run = qec.sample(codes.surface(d), channel, shots=4000, seed=1, decoder=decoder)
    assert abs(run.infidelity - expected) < 3 * np.hypot(run.stderr, own_error * expected)
    assert run.stderr < 0.1 * run.infidelity


def test_the_relative_error_does_not_grow_as_the_noise_weakens():
    runs = [
        qec.sample(codes.surface(5), depolarizing(p), shots=4000, seed=0) for p in (1e-3, 1e-35)
    ]
    errors = [run.stderr / run.infidelity for run in runs]
    assert errors[1] < 1.2 * errors[0] < 0.1
    # Three errors are needed, and the value at 1e-3 is within 2% of that order.
    assert runs[1].infidelity == approx(9.1083e-8 * 1e-96, rel=3 * errors[1] + 0.02)


def test_the_upper_bound_in_closed_form():
    run = qec.sample(codes.repetition(9), bit_flip(1e-3), shots=500, seed=0)
    assert run.bounds[1] == approx((2 * math.sqrt(1e-3 * 0.999)) ** 9 / 2, rel=1e-9)
    assert "certainly between" in str(run)
    other = qec.sample(codes.repetition(9), bit_flip(1e-3), shots=500, seed=0, decoder="css")
    assert other.bounds[1] == 1


def test_noise_that_cannot_fail_gives_a_trusted_zero():
    for channel in (depolarizing(0), noise.pauli(0, 0, 0)):
        run = qec.sample(STEANE, channel, shots=100, seed=0)
        assert (run.infidelity, run.stderr, run.doubts, run.bounds) == (0, 0, (), (0, 0))


def test_runs_that_cannot_vouch_for_their_error_bars_say_so(rng):
    for options, reason in [
        ({"importance": False}, "plain shots can miss"),
        ({"shots": 10}, "too few effective shots"),
        ({"decoder": random_decoder(rng, STEANE)}, "where this decoder goes wrong"),
    ]:
        with pytest.warns(qec.SamplingWarning) as caught:
            run = qec.sample(STEANE, depolarizing(1e-3), **{"shots": 2000, "seed": 0} | options)
        assert reason in str(caught[0].message) and caught[0].filename == __file__
        assert reason in run.doubts[0] and reason in str(run) and reason in run._repr_html_()


def test_a_decoder_that_fails_on_one_light_error_is_found_out():
    table = dense.lightest(STEANE)
    table[STEANE.syndrome("IIXIIII")] = dense.times("IIXIIII", STEANE.logical_z[0])
    exact = qec.logical_noise(STEANE, depolarizing(1e-9), decoder=table.get).infidelity
    assert exact == approx(1e-9 / 3, rel=1e-6)
    with warnings.catch_warnings(action="ignore", category=qec.SamplingWarning):
        assert_covered(STEANE, depolarizing(1e-9), exact, 20, 4000, decoder=table.get)


def test_rtol_stops_early_and_gives_what_a_run_of_that_length_gives():
    def run(**options):
        return qec.sample(codes.repetition(21), bit_flip(1e-4), seed=4, **options)

    loose, tight = (run(shots=10**12, rtol=rtol) for rtol in (0.1, 0.01))
    assert loose.shots < tight.shots < 10**5
    assert 0.005 < tight.stderr / tight.infidelity <= 0.01
    assert tight.infidelity == approx(majority_fails(21, 1e-4), rel=0.03)
    assert run(shots=tight.shots).infidelity == approx(tight.infidelity, rel=1e-12)
    with pytest.warns(qec.SamplingWarning, match="Stopped at 600 shots"):
        assert run(shots=600, rtol=1e-3).shots == 600
    for wrong in (0, 1, "0.1", math.nan):
        with pytest.raises(ValueError, match="between 0 and 1"):
            run(shots=600, rtol=wrong)


def test_plain_and_directed_runs_add_up():
    code, channel = codes.repetition(9), bit_flip(1e-4)
    with pytest.warns(qec.SamplingWarning):
        plain = qec.sample(code, channel, shots=9000, seed=0, importance=False)
    total = plain + qec.sample(code, channel, shots=1000, seed=1)
    assert plain.infidelity < 1e-3 * majority_fails(9, 1e-4)
    assert (total.shots, total.counts.sum(), total.doubts) == (10_000, 10_000, ())
    assert abs(total.infidelity - majority_fails(9, 1e-4)) < 3 * total.stderr
    assert total.stderr < 0.05 * total.infidelity


def test_directed_draws_have_the_chances_that_weight_them(monkeypatch):
    monkeypatch.setenv("QEC_TN_COMPILE", "always")
    run = qec.sample(STEANE, noise.pauli(1e-3, 0, 3e-3), shots=40_000, seed=0, decoder="css")
    draws = run._estimate.sums.draws
    expected = run.directed_draws * np.exp(draws.log_chances[1])
    assert expected.sum() == approx(run.directed_draws, rel=1e-9)
    assert stats.chisquare(draws.counts[1], expected).pvalue > 1e-3


def test_draws_do_not_depend_on_how_much_of_the_network_is_kept(monkeypatch):
    def estimate():
        return qec.sample(codes.repetition(41), bit_flip(1e-6), shots=1000, seed=0).infidelity

    monkeypatch.setenv("QEC_TN_COMPILE", "always")  # Only a network in stretches is left to NumPy.
    kept = estimate()
    monkeypatch.setattr(normalizer, "_STRETCH_ENTRIES", 0)
    monkeypatch.setattr(normalizer, "_SLAB_ENTRIES", 64)
    assert estimate() == kept


def test_a_plan_counts_the_directed_draws():
    code, channel = codes.surface(5), depolarizing(1e-3)
    plain, both = (qec.plan(code, channel, shots=1000, importance=i) for i in (False, True))
    assert 2 * plain.operations < both.operations < 20 * plain.operations
