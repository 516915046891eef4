"""Subsystem codes and deformed codes, against dense matrices and closed forms."""

from functools import reduce
from itertools import product

import dense
import jax
import numpy as np
import pytest
import stim
from compare import approx
from random_inputs import generic, noise_pairs, random_code, random_kraus, thinned
from scipy.linalg import expm
from scipy.stats import binom

import qec_tn as qec
from qec_tn import noise
from qec_tn.symmetry import signs

SMALL, NINE = qec.codes.bacon_shor(2), qec.codes.bacon_shor(3)
GENERIC = dense.followed_by(dense.rotation(0.3, (1, 2, 3)), dense.damping(0.1))


def random_subsystem(rng, n, k, gauge_qubits):
    """Its generators are mixed, so that neither its checks nor its pairs are among them."""
    whole = random_code(rng, n, k + gauge_qubits)
    basis = [*whole.stabilizers, *whole.logical_x[k:], *whole.logical_z[k:]]
    for target, source in rng.integers(len(basis), size=(3 * len(basis), 2)):
        if target != source:
            basis[target] = rng.choice(["", "-"]) + dense.times(basis[target], basis[source])
    return qec.SubsystemCode(basis, whole.logical_x[:k], whole.logical_z[:k])


def assert_matches(result, reference):
    total = 0
    for syndrome in dense.syndromes(reference.code):
        recovery = result.recovery(syndrome)
        assert dense.syndrome(reference.code, recovery) == syndrome
        total = total + reference.ptm(recovery)
        assert result.conditional(syndrome).ptm == approx(reference.ptm(recovery), abs=1e-13)
    assert result.average.ptm == approx(total, abs=1e-13)
    assert result.infidelity == approx(dense.infidelity(total), abs=1e-13)


@pytest.mark.parametrize(
    ("channel", "expected"),
    [
        (noise.amplitude_damping(0.1), 5.653910706497e-2),
        (noise.rotation(0.3, "z"), 1.1345250435987e-2),
        (noise.rotation(0.3, (1, 2, 3)), 1.1094429052781e-2),
        (noise.bit_flip(0.1), 0.149554432),
    ],
)
@pytest.mark.parametrize("method", ["classes", "cosets"])
def test_bacon_shor_three(channel, expected, method):
    assert qec.logical_noise(NINE, channel, method=method).infidelity == approx(expected, 1e-11)


@pytest.mark.parametrize(("rows", "columns", "p"), [(5, 5, 0.1), (3, 7, 1e-20), (1, 3, 0.2)])
def test_bit_flips_see_a_repetition_code_of_columns(rows, columns, p):
    odd = binom.pmf(np.arange(1, rows + 1, 2), rows, p).sum()
    result = qec.logical_noise(qec.codes.bacon_shor(rows, columns), noise.bit_flip(p))
    assert result.infidelity == approx(binom.sf(columns // 2, columns, odd), 1e-12)


def test_bacon_shor_five_under_damping_equals_a_sum_over_all_stabilizers():
    code, ptm = qec.codes.bacon_shor(5), dense.ptm_of(dense.damping(0.1))
    x, z = (stim.PauliString(each[0]) for each in (code.logical_x, code.logical_z))
    group = [stim.PauliString(25)]
    for check in code.stabilizers:
        group += [each * stim.PauliString(check) for each in group]
    means = []
    for logical in (stim.PauliString(25), x, 1j * x * z, z):
        letters = np.array([list(each * logical) for each in group])
        phases = np.array([(each * logical).sign.real for each in group])
        means.append(phases * (ptm[letters[:, None], letters].prod(axis=-1) @ phases))

    def characters(count):
        return (-1.0) ** np.bitwise_count(np.arange(count)[:, None] & np.arange(count))

    fidelities = characters(4) @ np.array(means) @ characters(256) / 1024
    result = qec.logical_noise(code, noise.amplitude_damping(0.1))
    assert result.infidelity == approx(1 - fidelities.max(axis=0).sum(), 1e-11)
    assert len(result.classes) == 9 and "256 syndromes" in repr(result)


@pytest.mark.parametrize(
    ("shape", "name"), thinned([(4, 1, 1), (5, 1, 2), (5, 2, 1), (3, 1, 2)], noise_pairs(), 4)
)
def test_random_codes(shape, name):
    code, (channel, kraus) = random_subsystem(np.random.default_rng(1), *shape), noise_pairs()[name]
    assert (code.n, code.k, code.gauge_qubits) == shape
    reference = dense.GaugeDense(code, [kraus] * code.n)
    for options in ({}, {"reduce": False}, {"method": "cosets"}, {"decoder": "min_weight"}):
        result = qec.logical_noise(code, channel, **options)
        assert_matches(result, reference)
        assert "decoder" in options or result.infidelity == approx(
            reference.optimal_infidelity(), abs=1e-13
        )


@pytest.mark.parametrize(("shape", "name"), thinned([(2, 3), (3, 2)], noise_pairs(), 2))
def test_reduction_with_signs_and_deformations(shape, name):
    rng, (channel, kraus) = np.random.default_rng(2), noise_pairs()[name]
    code = qec.codes.bacon_shor(*shape).deformed(rng.choice(["I", "X", "Z", "S"], 6))
    assert_matches(qec.logical_noise(code, channel), dense.GaugeDense(code, [kraus] * 6))


@pytest.mark.parametrize("seed", [0, *(pytest.param(i, marks=pytest.mark.slow) for i in (1, 2, 3))])
def test_every_method_under_noise_with_no_structure(seed):
    rng = np.random.default_rng(seed)
    code, kraus = random_subsystem(rng, 5, 1, 1), [random_kraus(rng) for _ in range(5)]
    channels, reference = list(map(noise.from_kraus, kraus)), dense.GaugeDense(code, kraus)
    for method in ("classes", "cosets", "transform"):
        assert_matches(qec.logical_noise(code, channels, method=method), reference)
    errors = ["XIZYI", "IIIII"]
    found = qec.conditional_channels(code, channels, errors).ptm
    assert found == approx([reference.ptm(each) for each in errors], abs=1e-13)
    lower, upper = qec.logical_noise(code, channels, max_weight=0).bounds
    assert lower < reference.optimal_infidelity() < upper


def test_correlated_noise_and_readout():
    code, turn = qec.codes.bacon_shor(2, 3), expm(-0.2j * dense.matrix("XY"))
    crosstalk = noise.local([(noise.rotation(0.4, "XY"), (1, 3)), (noise.rotation(0.3, "z"), 1)])
    steps = [([turn], (1, 3)), (dense.rotation(0.3, (0, 0, 1)), (1,))]
    first = dense.GaugeDense(code, steps=steps)
    assert_matches(qec.logical_noise(code, crosstalk), first)

    second = dense.GaugeDense(code, [dense.rotation(0.3, (1, 2, 3))] * 6)
    second.noisy = 0.3 * first.noisy + 0.7 * second.noisy
    mixed = noise.mixture([(0.3, crosstalk), (0.7, noise.rotation(0.3, (1, 2, 3)))])
    assert_matches(qec.logical_noise(code, mixed), second)
    misread = qec.logical_noise(code, mixed, readout=qec.Readout(0.9))
    assert misread.infidelity == approx(1 - 0.9**3 * (1 - second.optimal_infidelity()), 1e-12)
    estimate = qec.sample(code, mixed, shots=2000, seed=0)
    assert estimate.infidelity == approx(second.optimal_infidelity(), abs=4 * estimate.stderr)


@pytest.mark.parametrize(
    "channel",
    [noise.depolarizing(0.05), noise.amplitude_damping(1e-4), noise.rotation(0.3, (1, 2, 3))],
)
def test_sampled_syndromes_have_their_true_chances(channel):
    exact, estimate = (
        qec.logical_noise(NINE, channel),
        qec.sample(NINE, channel, shots=4000, seed=0),
    )
    assert estimate.infidelity == approx(exact.infidelity, abs=4 * estimate.stderr)
    assert estimate.stderr < 0.05 * exact.infidelity
    texts = ["".join(map(str, row)) for row in np.asarray(estimate.syndromes)]
    chances = np.array([exact.conditional(each).probability for each in texts])
    assert (abs(estimate.counts - 4000 * chances) < 1 + 4.5 * (4000 * chances) ** 0.5).all()
    assert estimate.channels.ptm == approx([exact.conditional(s).ptm for s in texts], abs=1e-13)


@pytest.mark.parametrize(
    ("inner_has_gauge", "name"), thinned([True, False], ["cyclic_rotation", "damping"], 3)
)
def test_concatenation(inner_has_gauge, name):
    pair, (channel, kraus) = qec.StabilizerCode(["ZZ"], "XX", "ZI"), noise_pairs()[name]
    gauged = random_subsystem(np.random.default_rng(4), 3, 1, 1)
    code = qec.concatenate(*[gauged, pair][:: 1 if inner_has_gauge else -1])
    flat = code.flatten()
    assert (flat.gauge_qubits, flat.checks) == (1 + inner_has_gauge, code.checks)
    reference = dense.GaugeDense(flat, [kraus] * 6)
    soft = qec.logical_noise(code, channel)
    assert soft.infidelity == approx(reference.optimal_infidelity(), abs=1e-13)
    for result in (soft, qec.logical_noise(code, channel, decoder=qec.LevelByLevel())):
        ptms = [reference.ptm(result.recovery(each)) for each in dense.syndromes(flat)]
        assert [result.conditional(s).ptm for s in dense.syndromes(flat)] == approx(ptms, abs=1e-13)
        assert result.infidelity == approx(dense.infidelity(sum(ptms)), abs=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("decoder", ["optimal", "matching"])
@pytest.mark.parametrize(
    "channel",
    [
        noise.depolarizing(1e-12),
        noise.amplitude_damping(1e-4),
        noise.rotation(0.02, (1, 2, 3)),
        noise.depolarizing(0.2),
    ],
)
def test_error_bars_cover_the_exact_value(channel, decoder):
    code = qec.codes.bacon_shor(5)
    exact = qec.logical_noise(code, channel, decoder=decoder).infidelity
    runs = [qec.sample(code, channel, decoder=decoder, shots=1000, seed=s) for s in range(40)]
    assert np.mean([abs(run.infidelity - exact) < 2 * run.stderr for run in runs]) >= 0.85
    assert all(run.bounds[0] <= exact <= run.bounds[1] for run in runs)
    assert np.median([run.stderr for run in runs]) < 0.1 * exact


@pytest.mark.slow
def test_sampled_levels():
    code, channel = qec.concatenate(NINE, SMALL), noise.rotation(0.2, (1, 2, 3))
    estimate = qec.sample(code, channel, shots=4000, seed=0, exact_levels=1)
    exact = qec.logical_noise(code, channel).infidelity
    assert estimate.infidelity == approx(exact, abs=4 * estimate.stderr)
    assert estimate.stderr < 0.05 * exact


@pytest.mark.slow
def test_slopes_and_sweeps():
    code = qec.codes.bacon_shor(2, 3)

    def expected(theta):
        return dense.GaugeDense(code, [dense.rotation(theta, (1, 2, 3))] * 6).optimal_infidelity()

    table = qec.sweep(code, lambda theta: noise.rotation(theta, (1, 2, 3)), [0.3], gradients=True)
    assert table.infidelity[0] == approx([expected(0.3)], 1e-12)
    slope = jax.grad(lambda t: qec.logical_noise(code, noise.rotation(t, (1, 2, 3))).infidelity)
    assert slope(0.3) == approx((expected(0.30001) - expected(0.29999)) / 2e-5, 1e-7)


def test_a_memory_under_pauli_noise_is_that_of_the_columns():
    """Bit flips in a column act as their parity, and no X check ever fires."""
    odd = 2 * 0.05 * 0.95
    for correct in ("each_round", "at_end"):
        found, expected = (
            qec.logical_noise(qec.Memory(code, 2, correct), noise.bit_flip(p), readout=readout)
            for code, p, readout in (
                (qec.codes.bacon_shor(2, 3), 0.05, qec.Readout([1, 0.9, 0.9])),
                (qec.codes.three_qubit(), odd, qec.Readout(0.9)),
            )
        )
        assert found.infidelity == approx(expected.infidelity, 1e-12)


def test_what_cannot_trace_out_gauge_qubits_refuses():
    with pytest.raises(ValueError, match=r"gauge qubits.*twirled"):
        qec.logical_noise(qec.Memory(SMALL, 2, "each_round"), noise.amplitude_damping(0.1))
    with pytest.raises(ValueError, match=r"gauge qubits.*Leave out bond"):
        qec.sample(NINE, noise.bit_flip(0.1), shots=10, seed=0, bond=4)
    with pytest.raises(qec.TooLargeError, match="lightest"):
        qec.logical_noise(qec.codes.bacon_shor(5), noise.bit_flip(0.1)).compressed_decoder()


def test_a_sampled_level_with_too_many_gauge_operators_is_refused():
    code = qec.concatenate(qec.codes.three_qubit(), qec.codes.bacon_shor(5))
    with pytest.raises(qec.TooLargeError, match="16 gauge qubits"):
        qec.sample(code, noise.bit_flip(0.01), shots=100, seed=0, exact_levels=1)


def test_recoveries_are_the_lightest_modulo_the_gauge():
    result = qec.logical_noise(NINE, noise.depolarizing(0.01))
    decoder, lightest = result.compressed_decoder(), dense.lightest(NINE)
    assert (
        {s: result.recovery(s) for s in lightest} == {s: decoder(s) for s in lightest} == lightest
    )


def test_symmetries_keep_the_gauge_group():
    assert qec.symmetries(qec.codes.bacon_shor(5)).order == 120**2
    assert qec.symmetries(NINE, noise.depolarizing(0.1)).order == 2 * 6**2
    # Its stabilizers alone are kept by all 24 permutations.
    assert qec.symmetries(SMALL).order == 4


@pytest.mark.parametrize("is_orbit_too_long", [False, True])
def test_a_gauge_group_too_large_to_list_still_reduces(monkeypatch, is_orbit_too_long):
    monkeypatch.setattr(signs, "_MAX_ORBIT", 0 if is_orbit_too_long else 10**6)
    gates = ["X" if is_orbit_too_long else "Z"] + ["I"] * 26
    code = qec.concatenate(NINE, qec.codes.three_qubit()).flatten().deformed(gates)
    channel = noise.amplitude_damping(0.1)
    group = qec.symmetries(code, channel)
    assert group.order > 1 and not group.complete
    reduced, full = (
        qec.logical_noise(code, channel, max_weight=1, reduce=x) for x in (True, False)
    )
    assert len(reduced.classes) < len(full.classes)
    assert reduced.average.chi == approx(full.average.chi, abs=1e-15)


def test_checks_are_the_centre():
    assert NINE.stabilizers == ("XXXXXXIII", "IIIXXXXXX", "ZZIZZIZZI", "IZZIZZIZZ")
    assert qec.SubsystemCode(NINE.gauge).stabilizers == NINE.stabilizers
    assert qec.SubsystemCode(["-XIXI", *SMALL.gauge[1:]]).stabilizers == ("-XXXX", "ZZZZ")
    assert qec.SubsystemCode([*SMALL.gauge, "-ZZZZ"]).stabilizers == ("-ZZZZ", "XXXX")
    assert qec.SubsystemCode(SMALL.gauge, stabilizers=["-YYYY"]).stabilizers == ("-YYYY", "XXXX")
    # Their product is i times a Pauli string.
    assert qec.SubsystemCode(["XZI", "YII", "ZII"]).stabilizers == ("IZI",)
    signed = qec.SubsystemCode([*SMALL.gauge, "-ZZZZ"])
    assert qec.concatenate(signed, signed).flatten().stabilizers[0] == "-ZZZZ" + "I" * 12
    found = qec.SubsystemCode(NINE.gauge)
    for logical, gauge in product(found.logical_x + found.logical_z, NINE.gauge):
        assert stim.PauliString(logical).commutes(stim.PauliString(gauge))
    commuting = qec.SubsystemCode(qec.codes.steane().stabilizers)
    damping = noise.amplitude_damping(0.1)
    assert qec.logical_noise(commuting, damping).infidelity == approx(0.0242943743898, 1e-11)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: qec.StabilizerCode(SMALL.gauge), "anticommute.*gauge code.*SubsystemCode"),
        (lambda: qec.SubsystemCode([]), "No gauge generators"),
        (lambda: qec.SubsystemCode(["XX", "ZZZ"]), "length 3"),
        (lambda: qec.SubsystemCode(SMALL.gauge, "XIIX", "ZIZI"), "anticommutes with the gauge"),
        (lambda: qec.SubsystemCode(SMALL.gauge, [], []), "gauge generators leave k = 1"),
        (lambda: qec.SubsystemCode(SMALL.gauge, stabilizers="XIXI"), "anticommutes with the gauge"),
        (lambda: qec.SubsystemCode(SMALL.gauge, stabilizers="XXII"), "not a product"),
        (lambda: qec.SubsystemCode([*SMALL.gauge, "ZZZZ", "-ZZZZ"]), "multiply to -I"),
        (lambda: SMALL.deformed("T"), "not a single-qubit Clifford.*SQRT_X"),
        (lambda: SMALL.deformed("HHHH"), "Give a list"),
        (lambda: SMALL.deformed(["H"]), "4 qubits, but the list has 1"),
        (lambda: qec.concatenate(SMALL, SMALL).deformed(["H"] + ["I"] * 15), "flatten"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_saving(tmp_path):
    code = qec.codes.bacon_shor(2, 3).deformed("SQRT_X")
    result = qec.logical_noise(code, generic(0.1))
    qec.save(result, tmp_path / "result")
    loaded = qec.load(tmp_path / "result")
    assert loaded.code == code and loaded.code.gauge == code.gauge
    assert_matches(loaded, dense.GaugeDense(code, [GENERIC] * 6))


def test_deformations_are_those_of_stim():
    code = qec.StabilizerCode(["III"], ["XII", "IXI", "IIX"], ["ZII", "IZI", "IIZ"])
    gates = [each for each in stim.gate_data().values() if each.is_single_qubit_gate]
    gates = [each for each in gates if each.is_unitary]
    assert len(gates) == 24
    for gate in gates:
        for name in gate.aliases:
            found = code.deformed(["I", name.lower(), "I"])
            images = (stim.PauliString(own[1]) for own in (found.logical_x, found.logical_z))
            expected = (gate.tableau.x_output(0), gate.tableau.z_output(0))
            assert [(p[1], p.sign) for p in images] == [(p[0], p.sign) for p in expected]


@pytest.mark.parametrize("code", [qec.codes.five_qubit(), qec.codes.bacon_shor(2, 3)])
def test_deforming_the_code_is_turning_the_noise_back(code):
    names = ["H", "S_DAG", "C_XYZ", "SQRT_Y", "H_NYZ", "Y"][: code.n]
    # Stim's matrices have single precision, so take the nearest unitaries.
    gates = [stim.gate_data(name).unitary_matrix.astype(complex) for name in names]
    gates = [reduce(np.matmul, np.linalg.svd(g)[::2]) for g in gates]
    turned = [[g.conj().T @ each @ g for each in GENERIC] for g in gates]
    result = qec.logical_noise(code.deformed(names), generic(0.1))
    assert result.infidelity == approx(dense.GaugeDense(code, turned).optimal_infidelity(), 1e-11)
    assert type(result.code) is type(code)


def test_a_concatenated_code_is_deformed_at_its_first_level():
    code = qec.concatenate(SMALL, qec.codes.three_qubit())
    for names in ("S", ["H", "I", "S", "X"] * 3):
        found, expected = code.deformed(names).flatten(), code.flatten().deformed(names)
        assert found.strings[: found.checks + 2] == expected.strings[: found.checks + 2]
