"""Sampled histories, and how often their error bars hold the exact value."""

import warnings

import dense
import jax
import numpy as np
import pytest
from compare import approx
from dense_memory import DenseMemory
from scipy.stats import binom

import qec_tn as qec
from qec_tn._util.budget import Budget
from qec_tn.engines.memory import bursts, wandering
from qec_tn.engines.memory.failing_runs import failing_runs
from qec_tn.engines.memory.setting import Setting
from qec_tn.problem import Problem

FIVE, THREE = qec.codes.five_qubit(), qec.codes.three_qubit()
READOUT = qec.Readout(0.99, 0.95)
damping, flips = qec.noise.amplitude_damping, qec.noise.bit_flip
PAIRS = qec.noise.local(
    [(qec.noise.rotation(1e-3, "ZZ"), (q, q + 1)) for q in range(4)]
    + [(damping(1e-6), q) for q in range(5)]
)


def scores(memory, noise, exact, seeds, shots=1000, **options):
    with warnings.catch_warnings(action="error"):
        runs = [qec.sample(memory, noise, shots=shots, seed=seed, **options) for seed in seeds]
    assert all(run.stderr < 0.2 * exact for run in runs)
    return np.array([(run.infidelity - exact) / run.stderr for run in runs])


def assert_covered(found):
    assert abs(found).max() < 4.5
    assert abs(found.mean()) < 3.5 / len(found) ** 0.5
    # The chance of so many runs outside two standard errors, if each has the normal one.
    assert binom.sf((abs(found) > 2).sum() - 1, len(found), 0.0455) > 1e-3


CASES = {
    "strong": (FIVE, 3, "at_end", damping(0.2), READOUT, "optimal"),
    "weak": (FIVE, 4, "at_end", damping(1e-5), READOUT, "optimal"),
    "very weak": (
        FIVE,
        4,
        "at_end",
        qec.noise.depolarizing(1e-15),
        qec.Readout(1 - 1e-15),
        "optimal",
    ),
    "coherent": (FIVE, 4, "at_end", qec.noise.rotation(1e-3, (1, 2, 3)), None, "optimal"),
    "crosstalk": (FIVE, 3, "at_end", PAIRS, READOUT, "optimal"),
    "mixture": (
        FIVE,
        3,
        "at_end",
        qec.noise.mixture([(1 - 1e-9, damping(1e-6)), (1e-9, flips(0.05))]),
        READOUT,
        "optimal",
    ),
    "hidden faults": (THREE, 9, "at_end", flips(1e-7), qec.Readout(0.9), "optimal"),
    "distance 5": (
        qec.codes.repetition(5),
        4,
        "at_end",
        flips(1e-6),
        qec.Readout(0.999),
        "optimal",
    ),
    "matching": (THREE, 7, "at_end", flips(1e-9), qec.Readout(0.999), "matching"),
    "each round": (FIVE, 30, "each_round", damping(1e-7), qec.Readout(1 - 1e-4), "optimal"),
    "last syndrome": (THREE, 40, "at_end", flips(1e-8), READOUT, "min_weight"),
}


@pytest.mark.parametrize("seeds", [range(2), pytest.param(range(100, 140), marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", CASES)
def test_error_bars_hold_the_exact_value(name, seeds):
    *memory, noise, readout, decoder = CASES[name]
    memory, options = qec.Memory(*memory), {"readout": readout, "decoder": decoder}
    exact = qec.logical_noise(memory, noise, **options).infidelity
    assert_covered(scores(memory, noise, exact, seeds, **options))


@pytest.mark.parametrize("seeds", [range(1), pytest.param(range(1, 13), marks=pytest.mark.slow)])
@pytest.mark.parametrize("p", [1e-9, pytest.param(1e-3, marks=pytest.mark.slow)])
def test_hundreds_of_rounds_against_the_settled_growth(p, seeds):
    """Once a fault cannot stay hidden for longer, each round adds the same."""
    readout = qec.Readout(0.99 if p > 1e-6 else 1 - 1e-5)
    curve = qec.logical_noise(qec.Memory(THREE, [8, 9, 10]), flips(p), readout=readout).infidelity
    steps = np.diff(np.log1p(-2 * curve))
    assert steps[0] == approx(steps[1], rel=1e-3)
    exact = -np.expm1(np.log1p(-2 * curve[-1]) + 290 * steps[1]) / 2
    assert_covered(scores(qec.Memory(THREE, 300), flips(p), exact, seeds, readout=readout))


@pytest.mark.parametrize("correct", ["at_end", "each_round"])
def test_directed_draws_come_with_their_true_chances(rng, correct):
    problem = Problem(
        qec.Memory(THREE, 3, correct), damping(0.01), Budget(), "matching", readout=READOUT
    )
    setting = Setting(problem)
    runs, _ = failing_runs(setting.round, setting.choose, 3, 3)
    chains, _ = bursts.chains_for(setting.round, 3, False, runs)
    assert len(set(runs.lengths)) == 3

    def wandered(given):
        plot = bursts.plotted(chains, 3, rng.random((len(given), 2 + bursts.LONGEST)))
        points = rng.random((*given.shape, 2))
        return wandering.wandered(chains, correct == "each_round", given, plot, points, Budget())

    chances = np.exp(wandered(np.array(list(np.ndindex(4, 4, 4, 4))))[1])
    assert chances.sum() == approx(1, rel=1e-12)
    drawn = np.bincount(wandered(np.full((40_000, 4), -1))[0] @ [64, 16, 4, 1], minlength=256)
    assert (abs(drawn - 40_000 * chances) < 4.5 * np.sqrt(40_000 * chances) + 2).all()


@pytest.mark.parametrize("correct", ["at_end", "each_round"])
def test_each_history_has_its_exact_channel(correct):
    memory, options = qec.Memory(THREE, 3, correct), {"readout": qec.Readout(0.9, 0.8)}
    noise = qec.noise.compose(damping(0.1), qec.noise.rotation(0.3, (1, 2, 3)))
    kraus = dense.followed_by(dense.damping(0.1), dense.rotation(0.3, (1, 2, 3)))
    reference, exact = (
        DenseMemory.iid(THREE, kraus, 0.9, 0.8),
        qec.logical_noise(memory, noise, **options),
    )
    run = qec.sample(memory, noise, shots=4000, seed=0, **options)
    table = {s: exact.recovery(s) for s in reference.syndromes} if correct == "each_round" else None
    for text, channel in list(zip(run.syndromes, run.channels, strict=True))[::9]:
        recovery = exact.recovery(text.split()[-1] if table else text)
        assert channel.ptm == approx(reference.along(text.split(), recovery, table), abs=1e-14)
    expected = 4000 * run.channels.probability
    assert (abs(run.counts - expected) < 4.5 * np.sqrt(expected) + 2).all()
    assert run.average.chi == approx(exact.average.chi, abs=0.02)
    distance = run.mean_diamond_distance() if table is None else run.mean_unitarity
    assert 0 < distance.stderr < 0.1 * distance.value < 0.1


@pytest.mark.parametrize("readout", [None, READOUT])
def test_a_decoder_that_also_corrects_the_trivial_syndrome(readout):
    """With flips this likely, it applies a logical X whenever it sees nothing."""
    memory, options = qec.Memory(THREE, 2, "each_round"), {"readout": readout}
    run = qec.sample(memory, flips(0.9), shots=1000, seed=0, memory_budget="1MB", **options)
    for p, own in ((0.9, run), (0.85, run.reweighted(flips(0.85)))):
        exact = qec.logical_noise(memory, flips(p), **options).infidelity
        assert abs(own.infidelity - exact) < 4 * own.stderr < 0.1


def test_long_histories_keep_their_scale():
    run = qec.sample(
        qec.Memory(THREE, 2000),
        flips(0.01),
        shots=100,
        seed=0,
        readout=qec.Readout(0.8),
        importance=False,
    )
    assert (run.channels.log_probability < -1000).all()
    assert run.channels.normalized().probability == approx(np.ones(100), rel=1e-12)


def test_draws_depend_only_on_the_seed(monkeypatch):
    def run(**options):
        return qec.sample(
            qec.Memory(THREE, 5), damping(0.05), shots=300, seed=3, readout=READOUT, **options
        )

    first, in_batches = run(), run(memory_budget="1MB")
    monkeypatch.setenv("QEC_TN_COMPILE", "always")
    for other in (in_batches, run()):
        assert (other.syndromes, other.counts.tolist()) == (first.syndromes, first.counts.tolist())
        assert other.infidelity == approx(first.infidelity, rel=1e-12)


def test_what_cannot_be_vouched_for_is_doubted():
    memory, table = qec.Memory(THREE, 50), dense.lightest(THREE)
    doubted = {
        "plain shots": {"importance": False},
        "this decoder": {"decoder": lambda history: table[history[-1]]},
        "hide a fault": {"readout": qec.Readout(0.6)},
        "too few": {"shots": 10},
    }
    for words, options in doubted.items():
        with pytest.warns(qec.SamplingWarning, match=words):
            assert qec.sample(memory, flips(1e-6), **{"shots": 200, "seed": 0} | options).doubts
    for harmless in (flips(0.0), [flips(0.1), flips(0.1), flips(0.0)]):
        run = qec.sample(memory, harmless, shots=20, seed=0, readout=READOUT)
        assert (run.infidelity, run.stderr, run.doubts) == (0, 0, ())


def test_sums_targets_and_lists():
    def run(seed, rounds=4, noise=1e-4, **options):
        options = {"shots": 500, "seed": seed, "readout": READOUT} | options
        return qec.sample(qec.Memory(THREE, rounds), flips(noise), **options)

    first, second = run(0), run(1)
    total = first + second
    assert total.infidelity == approx((first.infidelity + second.infidelity) / 2, rel=1e-12)
    assert total.stderr == approx(np.hypot(first.stderr, second.stderr) / 2, rel=0.01)
    for other in (run(1, 5), run(1, noise=2e-4), run(1, decoder="matching"), run(1, readout=None)):
        with pytest.raises(ValueError, match="same code, noise and decoder"):
            first + other
    aimed = run(0, shots=10**6, rtol=0.02)
    assert aimed.stderr <= 0.02 * aimed.infidelity and aimed.shots < 10**5
    curve = run(0, [2, 4]) + run(1, [2, 4])
    assert (curve.infidelity[1], curve.stderr[1]) == (total.infidelity, total.stderr)
    assert curve.average.infidelity == approx(curve.infidelity, rel=1e-12)
    assert "rounds" in repr(curve).splitlines()[1]


@pytest.mark.slow
def test_reweighting_gives_other_noise_and_slopes():
    memory = qec.Memory(THREE, 6)
    run = qec.sample(memory, flips(1e-5), shots=2000, seed=0, readout=READOUT)
    other = run.reweighted(flips(2e-5))
    exact = qec.logical_noise(memory, flips(2e-5), readout=READOUT).infidelity
    assert abs(other.infidelity - exact) < 4 * other.stderr < 0.3 * exact
    slope = jax.grad(lambda p: run.reweighted(flips(p)).infidelity)(1e-5)
    ends = [run.reweighted(flips(1e-5 * (1 + step))).infidelity for step in (-1e-6, 1e-6)]
    assert slope == approx((ends[1] - ends[0]) / 2e-11, rel=1e-6)
    partial = qec.sample(qec.Memory(FIVE, 2), flips(0.0), shots=10, seed=0)
    with pytest.raises(ValueError, match="reaches histories"):
        partial.reweighted(flips(1e-3))
