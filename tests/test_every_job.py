"""Every job on every kind of code, noise and option: the dense value, or a refusal with advice."""

import inspect
import re
from functools import partial
from itertools import product

import dense
import numpy as np
import pytest
from compare import approx
from scipy import stats
from scipy.linalg import expm
from scipy.optimize import brentq

import qec_tn as qec
from qec_tn import noise

pytestmark = pytest.mark.filterwarnings("error::qec_tn.SamplingWarning")
# All three are one code on four qubits, so one dense simulation serves them.
PAIR = qec.StabilizerCode(["ZZ"], "XX", "ZI")
NESTED = qec.concatenate(PAIR, PAIR)
# The last qubit, with no protection.
RIVAL = qec.StabilizerCode(["ZIII", "IZII", "IIZI"], "IIIX", "IIIZ")
FLAT = NESTED.flatten()
LIGHTEST = dense.lightest(FLAT)
CODES = {
    "stabilizer": FLAT,
    "concatenated": NESTED,
    "general": qec.GeneralCode(dense.encoder(FLAT), list(LIGHTEST.values())),
}
RATE, SCALES, READ = 0.1, (1, 0.5, 2, 1.5), (0.99, 0.95)


def channel(p):
    return noise.compose(noise.pauli(p, 0, 0.01), noise.amplitude_damping(0.02))


def each_qubit(rates):
    kraus = [dense.followed_by(dense.pauli_channel(p, 0, 0.01), dense.damping(0.02)) for p in rates]
    return [(own, (q,)) for q, own in enumerate(kraus)]


def crosstalk(p):
    return noise.local([(noise.rotation(p, "XX"), (1, 2)), *((channel(p), q) for q in range(4))])


# Each family, beside the weights and the steps of its dense parts.
NOISES = {
    "iid": (channel, lambda p: [(1, each_qubit([p] * 4))]),
    "per_qubit": (
        lambda p: [channel(p * scale) for scale in SCALES],
        lambda p: [(1, each_qubit(p * np.array(SCALES)))],
    ),
    "local": (
        crosstalk,
        lambda p: [(1, [([expm(-0.5j * p * dense.matrix("XX"))], (1, 2)), *each_qubit([p] * 4)])],
    ),
    "mixture": (
        lambda p: noise.mixture([(0.7, channel(p)), (0.3, channel(2 * p))]),
        lambda p: [(0.7, each_qubit([p] * 4)), (0.3, each_qubit([2 * p] * 4))],
    ),
}
OPTIONS = {
    "none": {},
    "decoder": {"decoder": "min_weight"},
    "hard": {"decoder": qec.LevelByLevel("min_weight")},
    "reduce": {"reduce": False},
    "method": {"method": "cosets"},
    "readout": {"readout": qec.Readout(*READ)},
    "max_weight": {"max_weight": 0},
    "readout_and_max_weight": {"readout": qec.Readout(*READ), "max_weight": 0},
    "shots": {"shots": 2000, "seed": 0},
    "shots_and_decoder": {"shots": 2000, "seed": 0, "decoder": "min_weight"},
    "shots_and_readout": {"shots": 2000, "seed": 0, "readout": qec.Readout(*READ)},
    "shots_and_max_weight": {"shots": 2000, "seed": 0, "max_weight": 1},
}


def is_refused(code, kind, option):
    """The cells that the mathematics forbids."""
    if code == "general":
        return option not in ("none", "reduce")
    is_correlated = kind in ("local", "mixture")
    return option == "shots_and_max_weight" or (is_correlated and option in ("hard", "method"))


def dense_infidelity(code, kind, option, p=RATE, listed=LIGHTEST):
    flat, options, total = RIVAL if code == "rival" else FLAT, OPTIONS[option], 0
    parts = [(weight, dense.Dense(flat, steps=steps)) for weight, steps in NOISES[kind][1](p)]
    (x,), (z,), lightest = flat.logical_x, flat.logical_z, dense.lightest(flat)
    for syndrome in listed:
        choices = [
            dense.times(lightest[syndrome], each) for each in ("IIII", x, z, dense.times(x, z))
        ]
        if (code, option) == ("concatenated", "hard"):
            choices = [qec.logical_noise(NESTED, channel(RATE), **options).recovery(syndrome)]
        elif code == "general" or "decoder" in options:
            choices = [lightest[syndrome]]
        ptms = [sum(weight * each.ptm(choice) for weight, each in parts) for choice in choices]
        kept = np.prod([READ[int(bit)] for bit in syndrome]) if "readout" in options else 1
        total += ptms[0][0, 0] - kept * max(np.trace(ptm) / 4 for ptm in ptms)
    return total


def run_job(job, code, family, options):
    """The infidelity, its standard error and its bounds."""
    if job == "sweep":
        found = {k: v.item() for k, v in qec.sweep(code, family, [RATE], **options).values.items()}
        return (
            found["infidelity"],
            found.get("stderr", 0),
            (found.get("lower", 0), found.get("upper", 1)),
        )
    planned = {name: value for name, value in options.items() if name != "seed"}
    cost = qec.plan(code, family(RATE), **planned)
    result = (qec.sample if "shots" in options else qec.logical_noise)(
        code, family(RATE), **options
    )
    assert cost.operations > 0 and cost.peak_memory > 0
    assert isinstance(result, qec.SampledResult if "shots" in options else qec.ExactResult)
    assert "shots" in options or cost.method == result.method
    return result.infidelity, getattr(result, "stderr", 0), result.bounds


def assert_refused(job, *arguments, **options):
    with pytest.raises(ValueError) as refusal:
        job(*arguments, **options)
    assert re.search(r"[.:] (Leave|leave|Give|Pass) ", str(refusal.value)), "It has no way forward."


def cells(jobs, options, every):
    """One in `every` of those that compute runs by default. Refusals cost nothing."""
    found, count = [], 0
    for job, code, kind, option in product(jobs, CODES, NOISES, options):
        refused = is_refused(code, kind, option)
        count += not refused
        marks = [pytest.mark.slow] * (not refused and count % every != 0)
        found.append(pytest.param(job, code, kind, option, marks=marks))
    return found


@pytest.mark.parametrize(("job", "code", "kind", "option"), cells(["single", "sweep"], OPTIONS, 19))
def test_values(job, code, kind, option):
    arguments = (job, CODES[code], NOISES[kind][0], OPTIONS[option])
    if is_refused(code, kind, option):
        assert_refused(run_job, *arguments)
        return
    value, error, (lower, upper) = run_job(*arguments)
    whole = dense_infidelity(code, kind, option)
    expected = (
        dense_infidelity(code, kind, option, listed=["000"]) if "max_weight" in option else whole
    )
    assert value == approx(expected, abs=1e-13 + 4 * error)
    assert error < 0.1 * value and lower - 1e-13 <= whole <= upper + 1e-13


@pytest.mark.parametrize(
    ("job", "code", "kind", "option"),
    cells(["threshold"], [name for name in OPTIONS if "max_weight" not in name], 29),
)
def test_crossings(job, code, kind, option):
    arguments = (CODES[code], NOISES[kind][0], (1e-3, 0.2))
    options = {"versus": RIVAL, **OPTIONS[option]}
    if is_refused(code, kind, option):
        assert_refused(qec.threshold, *arguments, **options)
        return

    def lead(p):
        return dense_infidelity("rival", kind, option, p) - dense_infidelity(code, kind, option, p)

    if lead(1e-3) * lead(0.1) > 0:  # Decoded pair by pair, the code is never the better one.
        assert (code, option) == ("concatenated", "hard")
        with pytest.raises(ValueError, match="no crossing"):
            qec.threshold(*arguments, **options)
        return
    found = qec.threshold(*arguments, **options)
    assert found == approx(brentq(lead, 1e-3, 0.1), abs=1e-9 + 4 * found.stderr)
    assert (found.stderr > 0) == ("shots" in option) and found.stderr < 0.1 * found


@pytest.mark.parametrize(("job", "code", "kind", "option"), cells(["threshold"], ["max_weight"], 5))
def test_crossings_with_bounds_and_with_a_given_group(job, code, kind, option):
    family = NOISES[kind][0]
    run = partial(qec.threshold, CODES[code], family, (1e-3, 0.2), versus=RIVAL)
    group = qec.symmetries(FLAT, family(RATE))
    if is_refused(code, kind, option):
        assert_refused(run, max_weight=1)
        assert_refused(run, symmetries=group)
        return

    def lead(p):
        return dense_infidelity("rival", kind, "none", p) - dense_infidelity(code, kind, "none", p)

    expected = brentq(lead, 1e-3, 0.1)
    assert run(symmetries=group) == approx(expected, abs=1e-9)
    lower, upper = run(max_weight=2).bounds
    assert lower <= expected <= upper < 2 * lower
    with pytest.raises(ValueError, match=r"bounds cannot tell.*higher max_weight"):
        run(max_weight=0)
    assert_refused(run, **OPTIONS["shots_and_max_weight"])


def test_the_bounds_of_a_crossing_narrow_with_the_weight():
    def family(p):
        return noise.compose(noise.bit_flip(0.05), noise.phase_flip(p))

    def lead(p):  # The code needs a right majority, and an even number of phase flips.
        return stats.binom.cdf(3, 7, 0.05) * (1 + (1 - 2 * p) ** 7) / 2 - 0.95 * (1 - p)

    seven, widths = qec.codes.repetition(7), []
    for weight in (1, 2, 3):
        found = qec.threshold(seven, family, (0, 0.05), versus="physical", max_weight=weight)
        assert found.bounds[0] <= brentq(lead, 0, 0.05, xtol=1e-16) <= found.bounds[1]
        assert "between" in repr(found) and not found.stderr
        widths.append(found.bounds[1] - found.bounds[0])
        curves = found.crossing.infidelities(0.01)
        assert curves["[[7, 1]] code, at least"] < curves["[[7, 1]] code, at most"]
    assert widths[2] < 1e-10 < widths[1] < widths[0]


def test_sweeps_and_thresholds_take_every_option():
    def options(job):
        parameters = inspect.signature(job).parameters.values()
        return {each.name for each in parameters if each.kind is each.KEYWORD_ONLY}

    every = options(qec.logical_noise) | options(qec.sample)
    assert every <= options(qec.sweep) & options(qec.threshold)
    # These do not change the most it can cost.
    assert every - options(qec.plan) == {"seed", "rtol", "checkpoint", "progress"}
    nine, sampled = qec.concatenate(*[qec.codes.three_qubit()] * 2), {"shots": 2000, "seed": 0}
    found = qec.sweep(nine, noise.bit_flip, [0.3], exact_levels=1, **sampled).values
    exact = qec.logical_noise(nine, noise.bit_flip(0.3)).infidelity
    assert found["infidelity"].item() == approx(exact, abs=4 * found["stderr"].item())
    with pytest.raises(ValueError, match="exact_levels"):
        qec.sweep(nine, noise.bit_flip, [0.3], exact_levels=5, **sampled)


@pytest.mark.parametrize(("code", "kind"), list(product(CODES, NOISES))[::5])
def test_chosen_syndromes_and_their_plan(code, kind):
    recoveries, family = list(LIGHTEST.values()), NOISES[kind][0]
    parts = [(weight, dense.Dense(FLAT, steps=steps)) for weight, steps in NOISES[kind][1](RATE)]
    expected = [sum(weight * each.ptm(r) for weight, each in parts) for r in recoveries]
    found = qec.conditional_channels(CODES[code], family(RATE), recoveries)
    assert found.ptm == approx(expected, abs=1e-13)
    few, many = (qec.plan(CODES[code], family(RATE), syndromes=count) for count in (8, 800))
    assert 10 * few.operations < many.operations <= 100 * few.operations


def test_the_thresholds_of_noise_that_differs_between_qubits():
    def family(p):
        return [noise.bit_flip(p * scale) for scale in (0.5, 1, 1.5)]

    def after(p):
        return 2.75 * p**2 - 1.5 * p**3

    three, options = qec.codes.three_qubit(), {"bracket": (0.01, 0.6), "decoder": "min_weight"}
    pseudo = qec.threshold(three, family, versus="physical", **options)
    assert pseudo == approx(brentq(lambda p: after(p) - p, 0.1, 0.6), rel=1e-9)
    # Above the first level all blocks are alike, and the recursion has its fixed point at 1 / 2.
    hard = qec.threshold(three, family, **options)
    assert hard == approx(brentq(lambda p: after(p) - 0.5, 0.1, 0.6), rel=1e-9)
    group = qec.symmetries(three, family(0.1))
    for versus, expected in (("physical", pseudo), (None, hard)):
        found = qec.threshold(three, family, versus=versus, symmetries=group, **options)
        assert found == approx(expected, rel=1e-9)
    with pytest.raises(ValueError, match="do not fit this noise"):
        qec.threshold(three, family, symmetries=qec.symmetries(three), **options)
    for option in ("readout", "shots", "max_weight"):
        assert_refused(qec.threshold, three, family, **OPTIONS[option])
    assert_refused(qec.threshold, FLAT, crosstalk, versus="physical")


@pytest.mark.parametrize(
    ("shots", "seeds"),
    [(500, 6), *(pytest.param(x, 60, marks=pytest.mark.slow) for x in (300, 20_000))],
)
def test_the_error_bar_of_a_sampled_threshold(shots, seeds):
    job = partial(qec.threshold, qec.codes.five_qubit(), noise.depolarizing, versus="physical")
    runs = [job(shots=shots, seed=seed) for seed in range(seeds)]
    scores = np.array([(run - 0.13762756) / run.stderr for run in runs])
    assert (abs(scores) < 2).sum() >= stats.binom.ppf(1e-3, seeds, 0.954) and abs(
        scores
    ).max() < 4.5
    assert scores.std() > 0.3 and "+-" in str(runs[0])
