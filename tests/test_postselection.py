"""Post-selection of exact results, against dense matrices and closed formulas."""

from fractions import Fraction
from math import comb

import dense
import dense_circuits
import jax
import numpy as np
import pytest
import stim
from compare import approx
from dense_memory import DenseMemory
from random_inputs import generic, noise_pairs, random_code, random_decoder, random_kraus

import qec_tn as qec
from qec_tn import codes, noise

pytestmark = pytest.mark.filterwarnings("ignore:The optimal decoder's choice is tied")
slow = pytest.mark.slow


def reference(ptms, accept, reported=None):
    """Acceptance, infidelity and channel. `reported[true, read]` has the readout's chances."""
    reported = np.eye(len(ptms)) if reported is None else reported
    mask = np.array([accept(s) for s in ptms])
    chance = np.array([each[0, 0] for each in ptms.values()]) @ reported @ mask
    total = np.tensordot(mask * reported.diagonal(), list(ptms.values()), 1) / chance
    return chance, 1 - np.trace(total) / len(total), total


def require_same(kept, chance, infidelity, ptm):
    assert kept.acceptance == approx(chance, abs=1e-12)
    assert kept.rejection == approx(1 - chance, abs=1e-12)
    assert kept.infidelity == approx(infidelity, abs=1e-11)
    assert kept.average.ptm == approx(ptm, abs=1e-11)
    assert kept.outside_code_space == approx(1 - ptm[0, 0], abs=1e-11)
    assert kept.bounds[0] <= kept.infidelity <= kept.bounds[1] < kept.infidelity + 1e-9


def dense_ptms(result, code, kraus):
    own = dense.Dense(code, [kraus] * code.n)
    return {s: own.ptm(result.recovery(s)) for s in dense.syndromes(code)}


def forms_of_accept(rng, syndromes):
    """Each beside a plain function. The random ones respect no symmetry."""
    chosen = [syndromes[0], *rng.choice(syndromes, len(syndromes) // 2).tolist()]
    return [
        ("trivial", lambda s: "1" not in s),
        ("weight<=1", lambda s: s.count("1") <= 1),
        (chosen, chosen.__contains__),
        (chosen.__contains__, chosen.__contains__),
    ]


@pytest.mark.parametrize("name", ["depolarizing", "damping", "cyclic_rotation"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"reduce": False},
        {"method": "cosets"},
        {"method": "transform"},
        {"decoder": "min_weight"},
    ],
    ids=str,
)
def test_every_method_equals_dense_matrices(rng, name, options):
    code, (channel, kraus) = codes.five_qubit(), noise_pairs()[name]
    result = qec.logical_noise(code, channel, **options)
    ptms = dense_ptms(result, code, kraus)
    for accept, function in forms_of_accept(rng, list(ptms)):
        require_same(result.postselected(accept), *reference(ptms, function))


@pytest.mark.parametrize(("n", "k"), [(4, 1), (4, 2), (2, 2)])
@pytest.mark.parametrize("is_optimal", [True, False])
def test_noisy_readout_judges_the_reported_syndrome(rng, n, k, is_optimal):
    code, kraus = random_code(rng, n, k), random_kraus(rng)
    a, b = rng.uniform(0.7, 1, (2, n - k)) if n > k else (0.9, 0.8)
    options = {"decoder": "optimal" if is_optimal else random_decoder(rng, code)}
    options["readout"] = qec.Readout(a, b)
    reported = (
        DenseMemory.iid(code, kraus, a, b).reported.reshape(2 ** (n - k), -1) if n > k else None
    )
    result = qec.logical_noise(code, noise.from_kraus(kraus), **options)
    ptms = dense_ptms(result, code, kraus)
    for accept, function in forms_of_accept(rng, list(ptms)):
        require_same(result.postselected(accept), *reference(ptms, function, reported))
    assert result.postselected(lambda _: True).infidelity == approx(result.infidelity, 1e-12)
    assert result.acceptance_curve().infidelity[-1] == approx(result.infidelity, 1e-12)


@pytest.mark.parametrize("readout", [None, qec.Readout(0.99, 0.95)], ids=["ideal", "misread"])
@pytest.mark.parametrize("channel", [noise.depolarizing(0.01), generic(0.01)], ids=["pauli", "any"])
def test_the_bounds_of_max_weight_hold_the_full_result(rng, readout, channel):
    code = codes.steane()
    full, light = (
        qec.logical_noise(code, channel, readout=readout, max_weight=w) for w in (None, 1)
    )
    for accept, _ in forms_of_accept(rng, dense.syndromes(code)):
        true, kept = full.postselected(accept), light.postselected(accept)
        assert kept.bounds[0] <= true.infidelity <= kept.bounds[1] < 1
        assert kept.acceptance <= true.acceptance * (1 + 1e-12)
        assert kept.rejection >= true.rejection * (1 - 1e-12)
        assert "max_weight" in repr(kept)
    if readout is None:
        true = full.postselected("trivial").infidelity
        assert light.postselected("trivial").bounds == approx([true, true], 1e-9)


def test_light_syndromes_can_be_misread_as_any_report(rng):
    """One qubit is noisy, so no syndrome that is left out can occur."""
    code, readout = codes.steane(), qec.Readout(0.9, 0.8)
    channels = [generic(0.2)] + [noise.bit_flip(0.0)] * 6
    full, light = (
        qec.logical_noise(code, channels, readout=readout, max_weight=w) for w in (None, 1)
    )
    for accept, _ in forms_of_accept(rng, dense.syndromes(code)):
        true, kept = full.postselected(accept), light.postselected(accept)
        for name in ("acceptance", "rejection", "infidelity", "outside_code_space"):
            assert getattr(kept, name) == approx(getattr(true, name), 1e-10)


@pytest.mark.parametrize(("n", "method"), [(5, "classes"), (15, "cosets")])
@pytest.mark.parametrize("decoder", ["optimal", "min_weight"])
def test_tiny_figures_keep_their_digits(n, method, decoder):
    p = 1e-20
    result = qec.logical_noise(
        codes.repetition(n), noise.bit_flip(p), method=method, decoder=decoder
    )
    kept = result.postselected("trivial")
    assert (kept.acceptance, kept.infidelity) == approx([1, p**n], 1e-12)
    assert kept.rejection == approx(n * p, 1e-12)
    one_flip = result.postselected([result.code.syndrome("IX" + "I" * (n - 2))])
    assert (one_flip.acceptance, one_flip.infidelity) == approx([p, p ** (n - 2)], 1e-12)
    curve = result.acceptance_curve()
    assert curve.rejection[:-1] == approx([comb(n, w) * p**w for w in range(1, n // 2 + 1)], 1e-10)
    assert curve.infidelity_at(rejection=curve.rejection[1]) == approx(n * p ** (n - 1), 1e-10)
    assert len(curve.accepted_at(rejection=p)) == 1 + n


def test_the_transform_route_gives_digits_below_its_own_floor():
    result = qec.logical_noise(codes.repetition(15), noise.bit_flip(0.1), method="transform")
    assert result.postselected("trivial").infidelity == approx(1 / (1 + 9**15), 1e-12)


def test_a_rare_misreading_keeps_its_digits():
    q = 2.0**-45
    for options in ({}, {"max_weight": 1}):
        readout = qec.Readout(1 - q)
        result = qec.logical_noise(
            codes.repetition(5), noise.bit_flip(0.0), readout=readout, **options
        )
        assert result.postselected("weight<=1").rejection == approx(6 * q**2, 1e-10)


def test_the_trivial_syndrome_of_a_code_with_too_many_to_list():
    p = Fraction(1, 10)
    result = qec.logical_noise(codes.repetition(71), noise.bit_flip(float(p)), max_weight=0)
    kept, chance = result.postselected("0" * 70), p**71 + (1 - p) ** 71
    assert (kept.acceptance, kept.infidelity) == approx(
        [float(chance), float(p**71 / chance)], 1e-11
    )


def test_a_subsystem_code_equals_its_conditional_channels():
    result = qec.logical_noise(codes.bacon_shor(2, 3), noise.amplitude_damping(0.1))
    ptms = {f"{s:03b}": result.conditional(f"{s:03b}").ptm for s in range(8)}
    require_same(result.postselected("weight<=1"), *reference(ptms, lambda s: s.count("1") <= 1))


@pytest.mark.parametrize("decoder", ["clifford", "unitary"])
def test_logical_gates_equal_their_conditional_channels(rng, decoder):
    result = qec.logical_noise(codes.five_qubit(), noise.rotation(0.9, (1, 1, 1)), decoder=decoder)
    ptms = {s: result.conditional(s).ptm for s in dense.syndromes(result.code)}
    for accept, function in forms_of_accept(rng, list(ptms)):
        require_same(result.postselected(accept), *reference(ptms, function))


@pytest.mark.parametrize("decoder", ["optimal", qec.LevelByLevel()], ids=["soft", "hard"])
def test_concatenated_codes_equal_dense_matrices(rng, decoder):
    code = qec.concatenate(qec.StabilizerCode(["XX"]), codes.three_qubit())
    kraus = random_kraus(rng)
    result = qec.logical_noise(code, noise.from_kraus(kraus), decoder=decoder)
    ptms = dense_ptms(result, code.flatten(), kraus)
    for accept, function in forms_of_accept(rng, list(ptms))[1::2]:
        require_same(result.postselected(accept), *reference(ptms, function))


def test_weak_noise_on_a_concatenated_code():
    code, flips = qec.concatenate(codes.three_qubit(), codes.three_qubit()), noise.bit_flip(1e-20)
    soft, flat = (qec.logical_noise(each, flips) for each in (code, code.flatten()))
    assert soft.postselected("trivial").rejection == approx(9e-20, 1e-12)
    assert soft.acceptance_curve().infidelity == approx(flat.acceptance_curve().infidelity, 1e-12)
    kept = [sorted(x.acceptance_curve().accepted_at(rejection=1e-20)) for x in (soft, flat)]
    assert kept[0] == kept[1]
    hard = qec.logical_noise(code, flips, decoder=qec.LevelByLevel())
    assert hard.postselected("trivial").infidelity == approx(1e-180, 1e-12)
    with pytest.raises(ValueError, match="rejection this small"):
        _ = hard.postselected("trivial").rejection
    with pytest.raises(ValueError, match="flatten"):
        hard.acceptance_curve()


def test_the_outcomes_of_a_general_code(rng):
    kraus, code = random_kraus(rng), codes.three_qubit()
    general = qec.GeneralCode(dense.encoder(code), ["III", "XII", "IXI"])
    result, own = (
        qec.logical_noise(general, noise.from_kraus(kraus)),
        dense.Dense(code, [kraus] * 3),
    )
    ptms = dict(enumerate(map(own.ptm, ["III", "XII", "IXI"])))
    for accept, function in [(0, {0}), ([2, 0], {0, 2}), (lambda j: j > 0, {1, 2})]:
        require_same(result.postselected(accept), *reference(ptms, function.__contains__))
    curve = result.acceptance_curve()
    assert curve.rejection[-1] == approx(own.ptm("IIX")[0, 0], 1e-10)
    with pytest.raises(ValueError, match="ends at an acceptance"):
        curve.infidelity_at(1)
    for bad, message in [("trivial", "numbered like"), ([3], "from 0 to 2"), ([-1], "numbered")]:
        with pytest.raises(ValueError, match=message):
            result.postselected(bad)


CIRCUIT = stim.Circuit.generated(
    "repetition_code:memory", distance=3, rounds=1, before_measure_flip_probability=0.05
)


@pytest.mark.parametrize("decoder", ["optimal", lambda s: s[0]], ids=["optimal", "fixed"])
def test_a_circuit_equals_dense_matrices(rng, decoder):
    kraus, detectors = random_kraus(rng), [3, 0, 2]
    circuit = qec.Circuit(CIRCUIT, detectors)
    result = qec.logical_noise(circuit, {"CX": noise.from_kraus(kraus)}, decoder=decoder)
    table = dense_circuits.chances(CIRCUIT, dense_circuits.keyed({"CX": kraus}, ()), detectors)
    patterns = [f"{s:03b}" for s in range(8)]
    right = table.max(axis=1) if decoder == "optimal" else table[np.arange(8), np.arange(8) >> 2]
    for accept, function in forms_of_accept(rng, patterns):
        kept, mask = result.postselected(accept), np.array(list(map(function, patterns)))
        assert (kept.acceptance, kept.rejection) == approx(
            [table[m].sum() for m in (mask, ~mask)], 1e-10
        )
        assert kept.infidelity == approx(1 - right[mask].sum() / table[mask].sum(), 1e-10)
    assert result.acceptance_curve().cutoff == approx(np.sort(1 - right / table.sum(axis=1)), 1e-10)
    with pytest.raises(ValueError, match="no logical channel"):
        _ = kept.average
    with pytest.raises(ValueError, match="pattern of this circuit is 3 bits"):
        result.postselected(["0000"])


@pytest.mark.filterwarnings("ignore:The failure .* rounding floor")
def test_patterns_under_the_rounding_floor_are_dropped_first():
    checks = "".join(f"\nDETECTOR rec[-{i}] rec[-{i + 1}]" for i in range(1, 15))
    qubits, p = " ".join(map(str, range(15))), 0.01
    text = f"X_ERROR({p}) {qubits}\nM {qubits}{checks}\nOBSERVABLE_INCLUDE(0) rec[-1]"
    result = qec.logical_noise(qec.Circuit(text), {})
    curve = result.acceptance_curve()
    assert curve.rejection[-2] == approx(comb(15, 7) * p**7 * (1 - p) ** 7, 1e-3)
    assert len(curve.accepted_at(rejection=curve.rejection[-2])) == 2**14 - comb(15, 7)


def test_correlated_noise_equals_dense_matrices(rng):
    code, pair, single = codes.five_qubit(), random_kraus(rng, side=4), random_kraus(rng)
    local = noise.local([(noise.from_kraus(pair), (0, 2))])
    result = qec.logical_noise(code, noise.mixture([(0.3, local), (0.7, noise.from_kraus(single))]))
    parts = dense.Dense(code, steps=[(pair, (0, 2))]), dense.Dense(code, [single] * 5)
    recoveries = {s: result.recovery(s) for s in dense.syndromes(code)}
    ptms = {s: 0.3 * parts[0].ptm(r) + 0.7 * parts[1].ptm(r) for s, r in recoveries.items()}
    for accept, function in forms_of_accept(rng, list(ptms)):
        require_same(result.postselected(accept), *reference(ptms, function))


def test_a_circuit_warns_where_only_rounding_is_left():
    text = "X_ERROR(1e-6) 0 1 2\nM 0 1 2\nDETECTOR rec[-1] rec[-2]\nDETECTOR rec[-2] rec[-3]"
    result = qec.logical_noise(qec.Circuit(f"{text}\nOBSERVABLE_INCLUDE(0) rec[-1]"), {})
    with pytest.warns(UserWarning, match="rounding floor"):
        lower, upper = result.postselected("trivial").bounds
    assert lower <= 1e-18 <= upper < 1e-12


@pytest.mark.parametrize(
    "options", [{}, {"decoder": "css"}, {"readout": qec.Readout(0.98, 0.9)}], ids=str
)
def test_the_curve_is_the_best_of_all_lists(options):
    code, (channel, kraus) = codes.steane(), noise_pairs()["damping"]
    result, plain = (qec.logical_noise(code, channel, reduce=r, **options) for r in (True, False))
    curve, same = result.acceptance_curve(), plain.acceptance_curve()
    assert (same.acceptance, same.infidelity) == approx([curve.acceptance, curve.infidelity], 1e-10)
    ptms = dense_ptms(result, code, kraus)
    reported = DenseMemory.iid(code, kraus, 0.98, 0.9).reported if "readout" in options else None
    singles = np.array([reference(ptms, s.__eq__, reported)[:2] for s in ptms])
    chances, ratios = singles[singles[:, 1].argsort()].T
    for share in (0.1, 0.6, 0.9, 0.999, 1):
        failure = np.interp(share, *(np.append(0, x.cumsum()) for x in (chances, chances * ratios)))
        assert curve.infidelity_at(share) == approx(failure / share, 1e-9)
    for share, infidelity in zip(curve.acceptance, curve.infidelity, strict=True):
        kept = result.postselected(curve.accepted_at(share))
        assert (kept.acceptance, kept.infidelity) == approx([share, infidelity], 1e-12)
    assert curve.stderr_at(0.9) == 0 and curve.trusted.all()


def jobs_with_slopes():
    three, five = codes.three_qubit(), codes.five_qubit()
    nested, readout = qec.concatenate(qec.StabilizerCode(["XX"]), three), qec.Readout(0.9, 0.8)
    general = qec.GeneralCode(dense.encoder(three), ["III", "XII", "IXI"])
    keyed, damping = lambda p: {"CX": generic(p)}, noise.amplitude_damping
    cases = {
        "classes": (three, generic, {}, ["00", "10"]),
        "ties": (codes.four_two_two(), noise.depolarizing, {}, ["00", "10"]),
        "fixed": (five, damping, {"decoder": "min_weight"}, "weight<=1"),
        "readout": (five, damping, {"readout": readout}, "weight<=1"),
        "light": (
            codes.steane(),
            damping,
            {"readout": readout, "max_weight": 1},
            ["000000", "100000"],
        ),
        "gates": (three, generic, {"decoder": "unitary"}, ["00", "10"]),
        "cosets": (five, damping, {"method": "cosets"}, "weight<=1"),
        "few": (codes.repetition(12), noise.bit_flip, {"method": "cosets"}, "trivial"),
        "soft": (nested, damping, {}, "trivial"),
        "general": (general, damping, {}, [0, 1]),
        "circuit": (qec.Circuit(CIRCUIT), keyed, {}, "weight<=1"),
        "repeated": (qec.Memory(three, 5, "each_round"), damping, {}, "weight<=1"),
        "powers": (qec.Memory(three, 40, "each_round"), damping, {"readout": readout}, "weight<=1"),
        "histories": (qec.Memory(three, 2), damping, {"readout": readout}, "weight<=1"),
    }
    return [pytest.param(*x, id=name, marks=[slow] * (name != "ties")) for name, x in cases.items()]


@pytest.mark.parametrize(("code", "family", "options", "accept"), jobs_with_slopes())
def test_slopes_and_batches(code, family, options, accept):
    def run(p):
        return qec.logical_noise(code, family(p), **options)

    def figures(result):
        kept = result.postselected(accept)
        return [kept.infidelity, kept.acceptance, kept.rejection]

    points = np.array([0.1, 0.2])
    plain = np.array([figures(run(p)) for p in points]).T
    above, below = (np.array(figures(run(0.1 + step))) for step in (1e-6, -1e-6))
    slopes = jax.jit(jax.jacrev(lambda p: figures(run(p))))(0.1)
    assert np.array(slopes) == approx((above - below) / 2e-6, 1e-6)
    assert np.array(jax.jit(lambda p: figures(jax.vmap(run)(p)))(points)) == approx(plain, 1e-10)
    batch = jax.jit(jax.vmap(lambda p: run(p).postselected(accept)))(points)
    assert np.array([batch.infidelity, batch.acceptance, batch.rejection]) == approx(plain, 1e-10)
    assert np.shape(batch.bounds) == (2, 2) and "point" in repr(batch)


@slow
@pytest.mark.parametrize(
    "code", [codes.repetition(5), qec.Memory(codes.three_qubit(), 2)], ids=["code", "memory"]
)
def test_the_slope_at_a_rate_of_zero_is_that_just_inside(code):
    def figures(p):
        kept = qec.logical_noise(code, noise.depolarizing(p)).postselected("weight<=1")
        return [kept.infidelity, kept.rejection]

    assert np.array(jax.jacfwd(figures)(0.0)) == approx(np.array(figures(1e-9)) / 1e-9, 1e-6)


@slow
def test_a_kink_has_the_mean_of_its_two_slopes():
    def infidelity(p):
        result = qec.logical_noise(codes.repetition(2), [noise.bit_flip(p), noise.bit_flip(0.1)])
        return result.postselected("1").infidelity * result.postselected("1").acceptance

    assert jax.grad(infidelity)(0.1) == approx((0.9 - 0.1) / 2, 1e-12)


@slow
def test_hard_decoding_has_a_slope():
    code = qec.concatenate(codes.three_qubit(), codes.three_qubit())

    def infidelity(p):
        result = qec.logical_noise(code, noise.bit_flip(p), decoder=qec.LevelByLevel())
        return result.postselected("trivial").infidelity

    assert jax.grad(infidelity)(1e-6) == approx(9e-48, 1e-4)


def test_the_forms_of_a_list():
    result = qec.logical_noise(codes.three_qubit(), noise.bit_flip(0.1))
    forms = ["10", ["10", "10"], [1, 0], [[1, 0]], {"10"}, iter(["10"]), np.array([[True, False]])]
    forms.append(lambda s: np.bool_(s == "10"))
    assert [result.postselected(each).acceptance for each in forms] == approx([0.09] * 8, 1e-12)
    assert result.postselected("weight <= 99").rejection == 0


@pytest.mark.parametrize(
    ("accept", "error", "message"),
    [
        ([], ValueError, "accept is empty"),
        (["000"], ValueError, "is 2 bits"),
        ("quiet", ValueError, "'trivial', a limit"),
        ("weight<=-1", ValueError, "'trivial', a limit"),
        (0, TypeError, "'trivial', a limit"),
        (None, TypeError, "'trivial', a limit"),
        ({"00": False}, TypeError, "'trivial', a limit"),
        (lambda s: None, TypeError, "True or False. For '00' it gave None"),
        (lambda s: s.count("1"), TypeError, "True or False"),
        (lambda s: np.array([True]), TypeError, "True or False"),
    ],
)
def test_bad_accept_is_explained(accept, error, message):
    with pytest.raises(error, match=message):
        qec.logical_noise(codes.three_qubit(), noise.bit_flip(0.1)).postselected(accept)


def test_an_acceptance_of_zero():
    result = qec.logical_noise(codes.three_qubit(), noise.phase_flip(0.1))
    for accept in ("11", lambda s: False):
        kept = result.postselected(accept)
        assert (kept.acceptance, kept.rejection) == approx([0, 1], 1e-12)
        assert "No run was accepted" in repr(kept)
        for name in ("infidelity", "average", "bounds"):
            with pytest.raises(ValueError, match="No run was accepted"):
                getattr(kept, name)
    assert result.acceptance_curve().accepted_at(1) == ["00"]


@pytest.mark.parametrize("where", [(0,), (1.5,), (np.nan,), ("1",), ([0.5],), ()])
def test_a_bad_place_on_the_curve_is_explained(where):
    curve = qec.logical_noise(codes.three_qubit(), noise.bit_flip(0.1)).acceptance_curve()
    with pytest.raises((ValueError, TypeError), match="acceptance"):
        curve.infidelity_at(*where)
