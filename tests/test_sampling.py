"""Sampled syndromes of one level, against their exact distribution."""

from functools import partial

import dense
import jax
import numpy as np
import pytest
from compare import approx
from random_inputs import generic, noise_pairs, random_code, random_kraus
from scipy import stats

import qec_tn as qec
from qec_tn import codes, noise
from qec_tn.engines.sampled import draws
from qec_tn.engines.sampled.keys import distinct
from qec_tn.network.build.chi import plan_network
from qec_tn.network.run import execution, small_jobs
from qec_tn.network.run.descent import draw_errors
from qec_tn.noise.model import NoiseModel

SURFACE = codes.surface(3)


def assert_frequencies(result, chances):
    counts = dict(zip(result.syndromes, result.counts, strict=True))
    observed = np.array([counts.get(syndrome, 0) for syndrome in chances])
    expected = result.shots * np.array(list(chances.values()))
    assert observed.sum() == result.shots
    assert not observed[expected < 1e-9].any()
    common = expected > 10
    pooled = (observed[~common].sum() - expected[~common].sum()) ** 2 / (
        expected[~common].sum() + 1
    )
    statistic = ((observed - expected)[common] ** 2 / expected[common]).sum() + pooled
    assert stats.chi2.sf(statistic, common.sum()) > 1e-3


@pytest.mark.parametrize("name", ["damping", "cyclic_rotation", "y_rotation", "biased"])
def test_frequencies_channels_and_means(monkeypatch, name):
    """Through the kernels. Most other tests are small enough for NumPy."""
    channel = noise_pairs()[name][0]
    exact = qec.logical_noise(SURFACE, channel)
    expected = {s: exact.conditional(s) for s in dense.syndromes(SURFACE)}
    monkeypatch.setenv("QEC_TN_COMPILE", "always")
    result = qec.sample(SURFACE, channel, shots=20_000, seed=1)
    assert_frequencies(result, {s: own.probability for s, own in expected.items()})
    assert result.channels.chi == approx([expected[s].chi for s in result.syndromes], abs=1e-15)
    assert abs(result.infidelity - exact.infidelity) < 3 * result.stderr < 2 * exact.infidelity
    assert result.average.ptm == approx(exact.average.ptm, abs=0.02)
    with pytest.warns(qec.SamplingWarning):
        plain = qec.sample(SURFACE, channel, shots=20_000, seed=1, importance=False)
    assert plain.contractions == len({exact.class_of(s).representative for s in result.syndromes})
    assert plain.contractions <= result.contractions <= len(exact.classes)


def test_the_twirl_has_another_distribution():
    channel = noise.rotation(0.6, "z")
    exact = qec.logical_noise(SURFACE, channel)
    chances = {s: exact.conditional(s).probability for s in dense.syndromes(SURFACE)}
    assert_frequencies(qec.sample(SURFACE, channel, shots=5000, seed=0), chances)
    with pytest.raises(AssertionError):
        assert_frequencies(qec.sample(SURFACE, channel.twirled(), shots=5000, seed=0), chances)


@pytest.mark.parametrize("rank", [1, 3])
def test_random_signed_codes_against_dense_matrices(rng, rank):
    code, kraus = random_code(rng, 6, 2), [random_kraus(rng, rank) for _ in range(6)]
    reference = dense.Dense(code, kraus)
    chances = {s: reference.ptm(error)[0, 0] for s, error in dense.lightest(code).items()}
    assert_frequencies(
        qec.sample(code, list(map(noise.from_kraus, kraus)), shots=10_000, seed=2), chances
    )


@pytest.mark.slow
def test_matching_and_error_bars():
    channel = noise.amplitude_damping(0.2)
    exact = qec.logical_noise(SURFACE, channel, decoder="matching")
    for syndrome in dense.syndromes(SURFACE):
        lightest = qec.logical_noise(SURFACE, channel, decoder="css").recovery(syndrome)
        for flips in ("XY", "YZ"):
            assert sum(map(exact.recovery(syndrome).count, flips)) == sum(
                map(lightest.count, flips)
            )
    runs = [qec.sample(SURFACE, channel, shots=500, seed=s, decoder="matching") for s in range(100)]
    scores = np.array([(run.infidelity - exact.infidelity) / run.stderr for run in runs])
    assert (abs(scores) < 2).mean() >= 0.88
    assert scores.std() == approx(1, abs=0.2)

    total = sum(runs)
    assert total.shots == total.counts.sum() == 50_000
    assert total.infidelity == approx(
        total.counts @ total.channels.normalized().infidelity / 50_000
    )
    assert total.stderr == approx(np.mean([run.stderr for run in runs]) / 10, rel=0.02)


@pytest.mark.filterwarnings("ignore::qec_tn.SamplingWarning")
def test_a_seed_fixes_the_shots_whatever_the_budget():
    def run(shots, **options):
        return qec.sample(SURFACE, noise.amplitude_damping(0.2), shots=shots, seed=5, **options)

    assert run(700).syndromes == run(700, memory_budget="1MB").syndromes
    assert set(run(100).syndromes) < set(run(700).syndromes)


@pytest.mark.parametrize("code", [codes.five_qubit(), qec.concatenate(*[codes.three_qubit()] * 2)])
def test_a_seed_gives_the_same_bits_whatever_ran_before(monkeypatch, code):
    def bits(is_new):
        monkeypatch.setattr(small_jobs, "_spent", lambda _: [0.0 if is_new else 1.0])
        return qec.sample(code, noise.amplitude_damping(0.1), shots=1024, seed=0).average.chi

    assert (bits(True) == bits(False)).all()


@pytest.mark.parametrize("octets", [1, 8, 19])
def test_sorting_keys_against_numpy(rng, octets):
    rows = 255 * (rng.random((500, octets)) < 0.1).astype(np.uint8)
    keys = rows.view(f"V{octets}")[:, 0]
    assert all(map(np.array_equal, distinct(keys), np.unique(keys, return_inverse=True)))


@pytest.mark.filterwarnings("ignore::qec_tn.SamplingWarning")
def test_counting_in_slabs_leaves_a_run_alone(monkeypatch):
    def run():
        found = qec.sample(SURFACE, noise.depolarizing(0.01), shots=700, seed=0)
        return found.syndromes, found.counts.tolist(), found.infidelity

    whole = run()
    monkeypatch.setattr(draws, "_SLAB", 64)
    assert run() == whole


def test_large_networks_draw_in_real_parts_what_small_ones_draw(monkeypatch, rng):
    model = NoiseModel(noise.rotation(0.9, (1, 2, 3)), SURFACE.n)
    fixed = (plan_network(SURFACE, model.shape), model.slots, ())
    points, drawn = rng.random((1, 200, SURFACE.n)), []
    for threshold in (np.inf, 0):
        monkeypatch.setattr(execution, "_MIN_SPLIT_OPERATIONS", threshold)
        traced_anew = jax.jit(partial(draw_errors, *fixed))
        drawn.append(np.asarray(traced_anew(model.tables(), points)))
    assert set(drawn[0].ravel()) == {0, 1, 2, 3}
    assert (drawn[0] == drawn[1]).all()


@pytest.mark.slow
def test_a_large_group_saves_contractions_though_few_shots_repeat():
    run = qec.sample(codes.reed_muller(), generic(0.4), shots=1500, seed=0)
    assert len(run.syndromes) > 1000
    assert run.contractions <= 23


@pytest.mark.slow
def test_a_large_code_splits_its_ties_evenly():
    result = qec.sample(codes.toric(4), noise.depolarizing(0.1), shots=3000, seed=0)
    channels = result.channels.normalized()
    assert result.infidelity == approx(result.counts @ channels.infidelity / 3000)
    assert (channels.chi.diagonal(0, 1, 2).real.argmax(axis=1) == 0).mean() > 0.8
    assert result.contractions < len(result.syndromes)


@pytest.mark.slow
def test_surface_five_against_the_exact_sum():
    result = qec.sample(codes.surface(5), noise.amplitude_damping(0.1), shots=40_000, seed=0)
    assert abs(result.infidelity - 8.27701298637e-3) < 3 * result.stderr < 1e-3
