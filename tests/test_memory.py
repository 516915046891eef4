"""Exact results for several rounds, against dense matrices and closed formulas."""

from decimal import Decimal, localcontext
from functools import reduce
from math import comb

import dense
import jax
import numpy as np
import pytest
from compare import approx
from dense_memory import DenseMemory
from random_inputs import random_kraus

import qec_tn as qec
from qec_tn.engines.memory import long_run

FIVE, STEANE, THREE = qec.codes.five_qubit(), qec.codes.steane(), qec.codes.three_qubit()
SIGNED = qec.StabilizerCode(["-XYYX", "ZZII", "-IIZZ"])
READOUT = qec.Readout(0.99, 0.95)
DAMPING, ROTATION = qec.noise.amplitude_damping(0.02), qec.noise.rotation(0.1, (1, 2, 3))
ZZ = np.diag(np.exp(-0.2j * np.array([1, -1, -1, 1])))


def run(code, noise, rounds, correct="at_end", **options):
    return qec.logical_noise(qec.Memory(code, rounds, correct), noise, **options)


def noise_and_parts(kind, n, rng):
    def everywhere(kraus):
        return [(kraus, (q,)) for q in range(n)]

    if kind == "listed":
        kraus = [random_kraus(rng) for _ in range(n)]
        return list(map(qec.noise.from_kraus, kraus)), [
            (1, [(k, (q,)) for q, k in enumerate(kraus)])
        ]
    if kind == "local":
        pairs = [(q, (q + 1) % n) for q in range(n)]
        crosstalk = [(qec.noise.rotation(0.4, "ZZ"), pair) for pair in pairs]
        noise = qec.noise.local(
            crosstalk + [(qec.noise.amplitude_damping(0.1), q) for q in range(n)]
        )
        return noise, [(1, [([ZZ], pair) for pair in pairs] + everywhere(dense.damping(0.1)))]
    if kind == "mixture":
        (first, [(_, one)]), (second, [(_, other)]) = (
            noise_and_parts(each, n, rng) for each in ("unitary", "pauli")
        )
        return qec.noise.mixture([(0.3, first), (0.7, second)]), [(0.3, one), (0.7, other)]
    noise, kraus = {
        "generic": (qec.noise.from_kraus(own := random_kraus(rng)), own),
        "damping": (qec.noise.amplitude_damping(0.2), dense.damping(0.2)),
        "unitary": (qec.noise.rotation(0.5, (1, 1, 1)), dense.rotation(0.5, (1, 1, 1))),
        "about x": (qec.noise.rotation(0.5, "x"), dense.rotation(0.5, (1, 0, 0))),
        "pauli": (qec.noise.depolarizing(0.09), dense.pauli_channel(0.03, 0.03, 0.03)),
    }[kind]
    return noise, [(1, everywhere(kraus))]


CODES = {"three": THREE, "signed": SIGNED, "two logical": qec.codes.four_two_two(), "five": FIVE}
KINDS = ("generic", "listed", "damping", "unitary", "about x", "pauli", "local", "mixture")


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        pytest.param(name, kind, marks=[pytest.mark.slow] * bool((row + column) % 4))
        for row, name in enumerate(CODES)
        for column, kind in enumerate(KINDS)
    ],
)
@pytest.mark.parametrize("readout", [(), (0.9, 0.8)])
def test_against_dense_matrices(rng, name, kind, readout):
    code = CODES[name]
    noise, parts = noise_and_parts(kind, code.n, rng)
    reference, rounds = DenseMemory(code, parts, *readout), 2 if code.n > 3 else 3
    options = {"readout": qec.Readout(*readout) if readout else None}
    once = qec.logical_noise(code, noise)
    table = {syndrome: once.recovery(syndrome) for syndrome in reference.syndromes}
    expected = {
        "at_end": reference.at_end(rounds),
        "each_round": reference.each_round(rounds, table),
    }
    for correct, ptm in expected.items():
        for reduced in (False, True):
            result = run(code, noise, rounds, correct, reduce=reduced, **options)
            assert result.average.ptm == approx(ptm, abs=1e-12)
            assert result.infidelity == approx(dense.infidelity(ptm), abs=1e-12)
        for _ in range(3):
            history = list(rng.choice(reference.syndromes, rounds + 1))
            is_each = correct == "each_round"
            if not readout:
                history[-1] = reference.syndromes[0] if is_each else history[-2]
            recovery = result.recovery(history[-1] if is_each else history)
            along = reference.along(history, recovery, table if is_each else None)
            assert result.conditional(history).ptm == approx(along, abs=1e-13)


@pytest.mark.parametrize(
    ("code", "correct", "rounds", "values"),
    [
        (
            FIVE,
            "each_round",
            [3, 100],
            [(2.1446539763841e-2, 0.49197918072024), (6.569540337208e-3, 0.22640232812706)],
        ),
        (
            FIVE,
            "at_end",
            [3, 1],
            [(4.145235953571e-3, 8.61309162183e-4), (5.02691643403e-4, 1.08403386122e-4)],
        ),
        (STEANE, "each_round", 10, [0.10482589143509, 4.17773683592e-2]),
        (STEANE, "at_end", 2, [2.986608067036e-3, 5.17490157969e-4]),
    ],
)
def test_values_from_dense_matrices(code, correct, rounds, values):
    decoder = "min_weight" if correct == "each_round" else "optimal"
    for noise, expected in zip((DAMPING, ROTATION), values, strict=True):
        result = run(code, noise, rounds, correct, decoder=decoder, readout=READOUT)
        assert result.infidelity == approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    "kind",
    ["listed", *(pytest.param(x, marks=pytest.mark.slow) for x in ("about x", "pauli", "local"))],
)
def test_compiled_kernels(rng, kind, compiled):
    noise, parts = noise_and_parts(kind, 3, rng)
    reference, options = DenseMemory(THREE, parts, 0.9, 0.8), {"readout": qec.Readout(0.9, 0.8)}
    assert run(THREE, noise, 3, **options).average.ptm == approx(reference.at_end(3), abs=1e-12)
    if kind == "listed":
        result = run(THREE, noise, 70, "each_round", decoder="min_weight", **options)
        assert result.average.ptm == approx(reference.each_round(70, reference.lightest), abs=1e-12)


def test_one_round_is_the_job_of_one_round():
    noise, options = qec.noise.amplitude_damping(0.1), {"readout": READOUT}
    each = run(STEANE, noise, 1, "each_round", **options)
    once = qec.logical_noise(STEANE, noise, **options)
    assert each.average.chi == approx(once.after_ideal_round.chi, abs=1e-14)
    at_end, ideal = run(STEANE, noise, 1), qec.logical_noise(STEANE, noise)
    for syndrome in dense.syndromes(STEANE)[::5]:
        assert at_end.recovery([syndrome] * 2) == ideal.recovery(syndrome)
        expected = ideal.conditional(syndrome).chi
        assert at_end.conditional(f"{syndrome} {syndrome}").chi == approx(expected, abs=1e-15)


@pytest.mark.parametrize("readout", [None, qec.Readout(1.0)])
def test_perfect_readout_gives_the_power_of_the_average(readout):
    ptm = qec.logical_noise(STEANE, ROTATION).average.ptm
    result = run(STEANE, ROTATION, [1, 7, 1000], "each_round", readout=readout)
    expected = [np.linalg.matrix_power(ptm, count) for count in (1, 7, 1000)]
    assert result.average.ptm == approx(expected, abs=1e-12)
    assert result.round_channel.ptm == approx(ptm, abs=1e-14)


def test_symmetry_counts_and_reduces():
    noise = qec.noise.compose(DAMPING, ROTATION)
    assert qec.plan(qec.Memory(STEANE, 9, "each_round"), noise, readout=READOUT).classes == 66
    assert qec.plan(qec.Memory(STEANE, 3), noise).classes == 2110
    assert qec.plan(qec.Memory(STEANE, 3), noise, reduce=False).classes == 262_144
    uneven = qec.Readout([0.99, 0.98, 0.99, 0.99, 0.98, 0.99])
    counts = [qec.plan(qec.Memory(STEANE, 2), noise, readout=x).classes for x in (READOUT, uneven)]
    assert counts[0] < counts[1] < 4096
    for rounds, readout in ((3, None), (2, READOUT), (2, uneven)):
        reduced, full = (
            run(STEANE, noise, rounds, readout=readout, reduce=x) for x in (True, False)
        )
        assert reduced.infidelity == approx(full.infidelity, rel=1e-12)
        assert reduced.average.chi == approx(full.average.chi, abs=1e-14)


def test_the_longest_promised_sums():
    """Each further round adds about as much as the one before."""
    for code, rounds in ((FIVE, 5), (STEANE, 3)):
        curve = run(code, DAMPING, range(1, rounds + 1), readout=READOUT).infidelity
        assert curve[-1] == approx(
            run(code, DAMPING, rounds, readout=READOUT).infidelity, rel=1e-12
        )
        assert 0.9 < np.diff(curve)[-1] / np.diff(curve)[-2] < 1.2


def repetition_chain(p, q, rounds):
    """The three-qubit code's failure under flips and misreadings, in 100 digits."""
    table, step = {0: 0, 2: 4, 3: 2, 1: 1}, np.zeros((8, 8), object)

    def chance(rate, bits, width):
        return Decimal(rate) ** bits.bit_count() * (1 - Decimal(rate)) ** (width - bits.bit_count())

    with localcontext(prec=100):
        for state, error, wrong in np.ndindex(8, 8, 4):
            hit = state ^ error
            after = hit ^ table[(hit >> 1 ^ hit) & 3 ^ wrong]
            step[after, state] += chance(p, error, 3) * chance(q, wrong, 2)
        return float(np.linalg.matrix_power(step, rounds)[[3, 5, 6, 7], 0].sum())


@pytest.mark.parametrize(
    ("p", "q"), [(1e-30, 2**-10), (1e-18, 2**-50), (1e-5, 2**-7), (0.2, 0.375)]
)
def test_many_rounds_keep_their_digits(p, q, monkeypatch):
    rounds, options = [1, 50, 65, 10**6, 10**12], {"readout": qec.Readout(1 - q)}
    expected = [repetition_chain(p, q, count) for count in rounds]
    result = run(THREE, qec.noise.bit_flip(p), rounds, "each_round", **options)
    assert result.infidelity == approx(expected, rel=1e-12)
    lower, upper = result.bounds
    assert (lower <= expected).all() and (expected <= upper).all()
    assert upper == approx(lower, rel=1e-9)
    if p < 0.1:
        late = [repetition_chain(p, q, count) for count in (100, 101)]
        assert result.error_per_round == approx((late[1] - late[0]) / (1 - 2 * late[0]), rel=1e-10)
    monkeypatch.setattr(long_run, "_MAX_BLOCKS", 1)  # So it never settles, and squares.
    squared = run(THREE, qec.noise.bit_flip(p), rounds, "each_round", **options)
    assert squared.infidelity == approx(expected, rel=1e-12)


def test_settling_agrees_with_squaring_in_every_entry(monkeypatch):
    weak = qec.noise.compose(
        qec.noise.rotation(1e-6, (1, 2, 3)), qec.noise.amplitude_damping(1e-13)
    )
    jobs = [(noise, [70, 10**6]) for noise in (weak, qec.noise.rotation(0.02, (1, 2, 3)))]
    found = [run(FIVE, *job, "each_round", readout=READOUT).average.chi for job in jobs]
    monkeypatch.setattr(long_run, "_MAX_BLOCKS", 1)
    for job, chi in zip(jobs, found, strict=True):
        expected = run(FIVE, *job, "each_round", readout=READOUT).average.chi
        scales = np.sqrt(np.einsum("raa,rbb->rab", expected, expected).real)
        assert abs((chi - expected) / scales).max() < 1e-10


def test_tiny_results_have_their_leading_order():
    weak = qec.noise.depolarizing(1e-16)
    assert run(FIVE, weak, 3).infidelity == approx(30e-32, rel=1e-12)
    for readout in (None, qec.Readout(1.0)):
        result = run(FIVE, qec.noise.depolarizing(1e-19), 10**6, "each_round", readout=readout)
        assert result.infidelity == approx(1e-31, rel=1e-12)
        # Single rounds give 63 (t/2)^4, and what turns coherently is of the sixth order.
        result = run(STEANE, qec.noise.rotation(2e-9, "z"), 10**4, "each_round", readout=readout)
        assert result.infidelity == approx(63e-32, rel=1e-9)
    assert run(STEANE, qec.noise.rotation(2e-8, "z"), 2).infidelity == approx(126e-32, rel=1e-9)


def test_a_readout_that_never_reports_does_not_settle():
    result = run(
        THREE, qec.noise.bit_flip(1e-7), 10**6, "each_round", readout=qec.Readout(1.0, 0.0)
    )
    flipped = -np.expm1(10**6 * np.log1p(-2e-7)) / 2
    expected = sum(comb(3, j) * flipped**j * (1 - flipped) ** (3 - j) for j in (2, 3))
    assert result.infidelity == approx(expected, rel=1e-11)
    with pytest.raises(ValueError, match="do not settle"):
        _ = result.error_per_round
    uncorrected = run(THREE, qec.noise.bit_flip(1e-7), 10**6, decoder="min_weight")
    assert uncorrected.infidelity == approx(expected, rel=1e-11)


@pytest.mark.parametrize("readout", [(), (0.9, 0.8)])
def test_decoders_of_the_history(rng, readout):
    kraus = random_kraus(rng)
    reference, noise = DenseMemory.iid(THREE, kraus, *readout), qec.noise.from_kraus(kraus)
    options = {"readout": qec.Readout(*readout) if readout else None}

    def by_differences(history):
        pairs = zip(("00", *history), history, strict=False)
        changes = [f"{int(a, 2) ^ int(b, 2):02b}" for a, b in pairs]
        return reduce(
            dense.times,
            map(reference.lightest.get, changes),
            "ZII" if history[1] == "01" else "III",
        )

    result = run(THREE, noise, [2, 3], decoder=by_differences, **options)
    expected = [reference.at_end(count, by_differences) for count in (2, 3)]
    assert result.average.ptm == approx(expected, abs=1e-13)
    result = run(THREE, noise, 3, decoder="min_weight", **options)
    expected = reference.at_end(3, lambda history: reference.lightest[history[-1]])
    assert result.average.ptm == approx(expected, abs=1e-13)
    history = ["01", "11", "10", "10"]
    assert result.conditional(history).ptm == approx(reference.along(history, "XII"), abs=1e-14)
    result = run(THREE, noise, 3, decoder="matching", **options)
    assert result.average.ptm == approx(reference.at_end(3, result.recovery), abs=1e-13)


def test_matching_finds_the_fewest_faults_in_space_and_time():
    """Against a search through all faults and misreadings of three rounds."""
    pytest.importorskip("pymatching")
    fewest = {}
    for *errors, first, second in np.ndindex(8, 8, 8, 4, 4):
        states = np.bitwise_xor.accumulate(errors)
        history = ((states >> 1 ^ states) & 3) ^ [first, second, 0]
        faults = sum(each.bit_count() for each in (*errors, first, second))
        own = fewest.setdefault(tuple(history), {})
        own[states[-1]] = min(faults, own.get(states[-1], 99))
    result = run(THREE, qec.noise.bit_flip(0.1), 3, decoder="matching", readout=READOUT)
    for history, own in fewest.items():
        recovery = result.recovery([f"{each:02b}" for each in (*history, history[-1])])
        assert own[int(recovery.replace("I", "0").replace("X", "1"), 2)] == min(own.values())


@pytest.mark.parametrize(
    ("correct", "rounds"),
    [("at_end", 3), ("each_round", 3), pytest.param("each_round", 90, marks=pytest.mark.slow)],
)
def test_slopes_against_dense_differences(correct, rounds):
    def ours(at):
        noise = qec.noise.compose(
            qec.noise.amplitude_damping(at[0]), qec.noise.rotation(at[1], "x")
        )
        options = {"decoder": "optimal" if correct == "at_end" else "min_weight"}
        return run(
            THREE, noise, rounds, correct, readout=qec.Readout(*at[2:]), **options
        ).infidelity

    def theirs(at):
        kraus = dense.followed_by(dense.damping(at[0]), dense.rotation(at[1], (1, 0, 0)))
        own = DenseMemory.iid(THREE, kraus, *at[2:])
        return dense.infidelity(
            own.at_end(rounds) if correct == "at_end" else own.each_round(rounds, own.lightest)
        )

    point = np.array([0.03, 0.2, 0.97, 0.9])
    expected = [(theirs(point + step) - theirs(point - step)) / 2e-6 for step in 1e-6 * np.eye(4)]
    assert (jax.jit(jax.grad(ours)) if rounds < 9 else jax.grad(ours))(point) == approx(
        expected, rel=1e-6
    )


@pytest.mark.slow
def test_slopes_at_the_edge_of_a_range():
    def infidelity(at):
        return run(THREE, qec.noise.bit_flip(at[0]), 2, readout=qec.Readout(at[1])).infidelity

    assert jax.grad(infidelity)(np.array([0.0, 0.9])) == approx([0, 0], abs=1e-15)
    inside = (infidelity([0.05, 1.0]) - infidelity([0.05, 1 - 1e-8])) / 1e-8
    assert jax.grad(infidelity)(np.array([0.05, 1.0]))[1] == approx(inside, rel=1e-5)


@pytest.mark.slow
def test_a_curve_under_vmap():
    def result(p):
        return run(
            THREE, qec.noise.bit_flip(p), [2, 1000], "each_round", readout=qec.Readout(0.875)
        )

    rates = np.array([1e-3, 1e-9, 1e-2])
    batch = jax.vmap(result)(rates)
    expected = [[repetition_chain(p, 0.125, count) for count in (2, 1000)] for p in rates]
    assert batch.infidelity == approx(expected, rel=1e-12)
    assert batch.average.infidelity == approx(expected, rel=1e-12)
    assert batch.error_per_round == approx([result(p).error_per_round for p in rates], rel=1e-12)
