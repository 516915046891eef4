"""Noise whose chi matrix has a pattern of zeros takes a smaller network, with the same numbers."""

import dense
import jax
import numpy as np
import pytest
from compare import approx
from random_inputs import random_code, random_kraus

import qec_tn as qec
from qec_tn import codes, noise

TURNS = {"X": np.array([[1, 1], [1, -1]]), "Y": np.array([[1, 1], [1j, -1j]])}


def relaxing(gamma, axis="Z"):
    """The Kraus operators of a rotation about an axis, damping along it, and Pauli noise."""
    kraus = dense.followed_by(dense.rotation(0.3, (0, 0, 1)), dense.damping(gamma))
    if axis != "Z":
        kraus = [TURNS[axis] @ k @ TURNS[axis].conj().T / 2 for k in kraus]
    return dense.followed_by(kraus, dense.pauli_channel(0.01, 0.02, 0.03))


def family(gamma):
    steps = noise.rotation(0.3, "z"), noise.amplitude_damping(gamma), noise.pauli(0.01, 0.02, 0.03)
    return noise.compose(*steps)


def by_value(kraus, axis):
    """With exact zeros where rounding has left crumbs."""
    a, b = np.ogrid[:4, :4]
    return noise.from_chi(noise.from_kraus(kraus).chi * np.isin(a ^ b, [0, "IXYZ".index(axis)]))


def hidden(channel):
    """The same channel to rounding, with no pattern of zeros."""
    return noise.compose(channel, noise.rotation(1e-100, (1, 2, 3)))


def operations(code, channel, **options):
    return qec.plan(code, channel, **options).operations


@pytest.mark.parametrize(("n", "k"), [(1, 1), (4, 2), (5, 1)])
@pytest.mark.parametrize("method", ["classes", "cosets", "transform"])
def test_random_codes_with_an_axis_for_each_qubit(rng, n, k, method):
    code, axes = random_code(rng, n, k), rng.choice(list("XYZ"), n)
    kraus = [relaxing(rng.random() / 3, axis) for axis in axes]
    channels = list(map(by_value, kraus, axes))
    if n > 3:
        kraus[0] = random_kraus(rng)
        channels[0] = noise.from_kraus(kraus[0])
    reference, result = dense.Dense(code, kraus), qec.logical_noise(code, channels, method=method)
    assert result.infidelity == approx(reference.optimal_infidelity(), rel=1e-12)
    expected = sum(reference.ptm(result.recovery(s)) for s in dense.syndromes(code))
    assert result.average.ptm == approx(expected, abs=1e-13)


@pytest.mark.parametrize("axis", "XYZ")
@pytest.mark.parametrize("name", ["steane", "five_qubit", "four_two_two"])
def test_every_channel_along_each_axis(name, axis):
    code, kraus = getattr(codes, name)(), relaxing(0.2, axis)
    channel, errors = by_value(kraus, axis), list(dense.lightest(code).values())
    expected = np.array(list(map(dense.Dense(code, [kraus] * code.n).ptm, errors)))
    assert qec.conditional_channels(code, channel, errors).ptm == approx(expected, abs=1e-14)
    assert operations(code, channel, syndromes=1) < operations(code, hidden(channel), syndromes=1)


@pytest.mark.parametrize("entry", [(0, 1), (0, 2), (1, 3)])
def test_a_tiny_term_outside_the_set_is_kept(entry):
    chi = family(0.1).chi
    chi[entry] = chi[entry[::-1]] = 1e-12
    bare = qec.StabilizerCode(["ZI"], ["IX"], ["IZ"])
    found = qec.logical_noise(bare, noise.from_chi(chi), decoder=["II", "XI"]).average
    assert found.chi[entry] == approx(1e-12, rel=1e-11)


def test_slopes_of_a_family_keep_its_set_and_those_of_a_matrix_leave_it():
    code = codes.steane()

    def of_rates(rates, wrap=lambda channel: channel):
        return qec.logical_noise(code, [wrap(family(rate)) for rate in rates]).infidelity

    def of_dense(rates):
        return dense.Dense(code, list(map(relaxing, rates))).optimal_infidelity()

    rates, step = np.linspace(0.05, 0.2, 7), 1e-5 * np.arange(7)
    difference = (of_dense(rates + step) - of_dense(rates - step)) / 2
    assert jax.jit(jax.grad(of_rates))(rates) @ step == approx(difference, rel=1e-6)

    def coherence(chi):
        return (
            qec.conditional_channels(codes.repetition(1), noise.from_chi(chi), ["I"])
            .chi[0, 0, 1]
            .real
        )

    assert jax.grad(coherence)(family(0.1).chi)[0, 1] == approx(0.5, rel=1e-12)


def test_crosstalk_along_the_axis():
    code, pairs = codes.steane(), [(0, 1), (2, 5)]
    zz = np.diag(np.exp(-0.1j * np.array([1, -1, -1, 1])))
    placed = [(noise.rotation(0.2, "ZZ"), pair) for pair in pairs]
    placed += [(noise.depolarizing(0.1, dimension=4), (3, 4))]
    placed += [(family(0.1), (qubit,)) for qubit in range(7)]
    uniform = [np.sqrt(0.9 if p == "II" else 0.1 / 15) * dense.matrix(p) for p in dense.strings(2)]
    steps = [*(([zz], pair) for pair in pairs), (uniform, (3, 4))]
    steps += [(relaxing(0.1), (qubit,)) for qubit in range(7)]
    errors = list(dense.lightest(code).values())[::9]
    expected = np.array(list(map(dense.Dense(code, steps=steps).ptm, errors)))
    found = qec.conditional_channels(code, noise.local(placed), errors)
    assert found.ptm == approx(expected, abs=1e-14)


@pytest.mark.parametrize("decoder", ["optimal", qec.LevelByLevel()], ids=["soft", "hard"])
def test_the_set_is_passed_up_a_concatenated_code(decoder):
    # The inner logical X is made of Zs, so the outer code sees the axis X.
    inner = qec.StabilizerCode(["XX"], ["ZZ"], ["XI"])
    code = qec.concatenate(inner, codes.four_two_two())
    result = qec.logical_noise(code, family(0.2), decoder=decoder)
    reference = dense.Dense(code.flatten(), [relaxing(0.2)] * 8)
    expected = {s: reference.ptm(result.recovery(s)) for s in dense.syndromes(code)}
    assert result.infidelity == approx(dense.infidelity(sum(expected.values())), rel=1e-12)
    assert result.conditional("010011").ptm == approx(expected["010011"], abs=1e-14)
    plain = operations(code, hidden(family(0.2)), decoder=decoder, reduce=False)
    assert operations(code, family(0.2), decoder=decoder, reduce=False) < plain / 1.5


@pytest.mark.filterwarnings("ignore::qec_tn.SamplingWarning")
def test_a_seed_draws_the_same_syndromes_with_and_without_the_set():
    runs = [
        qec.sample(codes.surface(3), channel, shots=300, seed=5, importance=False)
        for channel in (family(0.2), hidden(family(0.2)))
    ]
    assert runs[0].syndromes == runs[1].syndromes
    assert runs[0].infidelity == approx(runs[1].infidelity, rel=1e-12)


def test_surface_nine_needs_a_small_share_of_the_operations():
    code, error = codes.surface(9), ["IXIZIIYII" * 9]
    narrow, whole = (
        qec.conditional_channels(code, each, error) for each in (family(0.1), hidden(family(0.1)))
    )
    assert narrow.normalized().chi == approx(whole.normalized().chi, abs=1e-12)
    assert narrow.probability == approx(whole.probability, rel=1e-11)
    assert operations(code, family(0.1), syndromes=1) < 2**22
