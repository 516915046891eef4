"""Channels with `bond`: against dense matrices, exact contraction and other people's values."""

import dense
import jax
import numpy as np
import pytest
from compare import approx
from random_inputs import generic, random_code, random_kraus
from test_lattices import disguised

import qec_tn as qec
from qec_tn import codes, noise
from qec_tn._util.budget import Budget
from qec_tn.algebra import pauli
from qec_tn.engines.truncated.entries import pure_errors
from qec_tn.engines.truncated.true_draws import TruncatedSource
from qec_tn.network.planar.in_rows import Runner
from qec_tn.noise.model import NoiseModel

SMALL, slow = codes.surface(3), pytest.mark.slow
NOISES = {
    "generic": generic(0.1),
    "coherent": noise.rotation(0.5, (1, 2, 3)),
    "drift": noise.rotation(0.5, "z"),
    "damping": noise.amplitude_damping(0.35),
}


def random_errors(rng, code, count):
    return ["".join(rng.choice(list("IIIIXYZ"), code.n)) for _ in range(count)]


def best_recoveries(code, channel, errors):
    """And the exact chance that each fails."""
    errors = list(map(pauli.spell, errors))
    exact = qec.conditional_channels(code, channel, errors).normalized().chi
    weights = np.einsum("saa->sa", exact).real
    (x,), (z,) = code.logical_x, code.logical_z
    logicals, best = ["I" * code.n, x, dense.times(x, z), z], weights.argmax(axis=1)
    failures = (weights * (np.arange(4) != best[:, None])).sum(axis=1)
    return [dense.times(e, logicals[a]) for e, a in zip(errors, best, strict=True)], failures


def test_a_disguised_surface_code_against_dense_matrices(rng):
    code, kraus = disguised(rng, SMALL), [random_kraus(rng) for _ in range(9)]
    errors, reference = random_errors(rng, code, 5), dense.Dense(code, kraus)
    found = qec.conditional_channels(code, list(map(noise.from_kraus, kraus)), errors, bond=8)
    assert found.ptm == approx(np.array(list(map(reference.ptm, errors))), abs=1e-14)
    assert found.truncation_error.max() < 1e-12
    assert found[1:3].normalized().twirled()[1].truncation_error == approx(
        found.truncation_error[2]
    )


@pytest.mark.parametrize(
    ("n", "k", "rank"),
    [(4, 2, 1), pytest.param(5, 1, 3, marks=slow), pytest.param(4, 2, 2, marks=slow)],
)
def test_any_code_against_dense_matrices(n, k, rank, rng):
    code, turn = random_code(rng, n, k), (0.4, rng.normal(size=3))
    kraus = dense.rotation(*turn) if rank == 1 else random_kraus(rng, rank)
    channel = noise.rotation(*turn) if rank == 1 else noise.from_kraus(kraus)
    errors, reference = random_errors(rng, code, 3), dense.Dense(code, [kraus] * n)
    found = qec.conditional_channels(code, channel, errors, bond=4 if rank == 1 else 22)
    assert found.ptm == approx(np.array(list(map(reference.ptm, errors))), abs=1e-13)


def test_what_the_noise_cannot_cause_is_exactly_zero():
    found = qec.conditional_channels(SMALL, noise.bit_flip(0.1), ["XIIIIIIII", "ZIIIIIIII"], bond=4)
    assert np.argwhere(found.chi).tolist() == [[0, 0, 0], [0, 1, 1]]
    assert found.truncation_error[1] == 0 and "truncation" in found[0]._repr_html_()
    damped = qec.conditional_channels(SMALL, noise.amplitude_damping(0.1), "I" * 9, bond=8)
    assert np.flatnonzero(damped.chi[0]).tolist() == [0, 3]


@slow
@pytest.mark.parametrize(
    ("d", "name", "bond"),
    [
        (d, name, bond)
        for d in (7, 9, 11)
        for name in NOISES
        for bond in ((8, 16) if name in ("generic", "damping") else (4,))
    ],
)
def test_the_stated_error_covers_the_true_one_and_is_near_it(d, name, bond):
    code, channel = codes.surface(d), NOISES[name]
    shots = 20 if (d, name) == (11, "generic") else 40
    source = TruncatedSource(code, NoiseModel(channel, code.n), 8, Runner(Budget()))
    keys = source.draw(np.random.default_rng(d), shots)
    recoveries, failures = best_recoveries(code, channel, pure_errors(code.tableau, keys))
    found = qec.conditional_channels(code, channel, recoveries, bond=bond)
    true = abs(found.normalized().infidelity / failures - 1)
    assert np.mean(true <= found.truncation_error) >= 0.95
    assert np.median(found.truncation_error / true.clip(1e-15)) < 100


@slow
@pytest.mark.parametrize(
    ("code", "channel"),
    [
        (codes.color(7), noise.depolarizing(0.1)),
        (codes.color(7), noise.depolarizing(1e-6)),
        (codes.color(5), generic(0.1)),
        (codes.planar(7), noise.depolarizing(0.15)),
        (codes.xzzx(11), noise.pauli(0.002, 0.002, 0.2)),
        (codes.golay(), noise.depolarizing(0.05)),
    ],
    ids=["color", "weak color", "generic color", "planar", "xzzx", "golay"],
)
def test_other_codes_are_right_or_say_that_they_are_not(code, channel, rng):
    chances = channel.chi.diagonal().real
    chances = np.maximum(chances, 0.02) / np.maximum(chances, 0.02).sum()
    errors = rng.choice(4, (20, code.n), p=chances)
    recoveries, failures = best_recoveries(code, channel, errors)
    found = qec.conditional_channels(code, channel, recoveries, bond=8)
    own = found.normalized().infidelity
    assert (
        np.mean(abs(own - failures) <= found.truncation_error * np.where(own > 0, own, 1)) >= 0.95
    )


RELAXING = noise.compose(noise.amplitude_damping(0.1), noise.rotation(0.1, "z"))


@slow
@pytest.mark.parametrize(
    ("code", "channel", "expected"),
    [
        (codes.surface(13), RELAXING, (9.671723149222e-5, 5.461879728513e-20, 4.819860750796e-25)),
        (codes.surface(25), noise.depolarizing(0.1), (2.69632304221e-29, *[1.97756330363e-56] * 2)),
        (codes.planar(25), noise.bit_flip(0.05), (1.78282659407e-27, 5.58437880708e-57, 0)),
    ],
    ids=["surface(13)", "surface(25)", "planar(25)"],
)
def test_large_codes_against_published_values(code, channel, expected):
    """The last two are qecsim's."""
    found = qec.conditional_channels(code, channel, "I" * code.n, bond="auto", bond_rtol=1e-7)
    assert found.truncation_error < 1e-7
    assert found.chi.diagonal().real[[0, 1, 3]] == approx(expected, rel=1e-7)


def test_auto_raises_the_bond_until_the_tolerance_is_met_or_says_so(rng):
    code, channel = codes.surface(9), noise.depolarizing(0.3)
    errors = random_errors(rng, code, 3)
    exact = qec.conditional_channels(code, channel, errors).infidelity
    options = {"bond": "auto", "bond_rtol": 1e-8}
    found = qec.conditional_channels(code, channel, errors, **options)
    assert found.infidelity == approx(exact, rel=1e-8) and found.truncation_error.max() < 1e-8
    first = qec.plan(code, channel, syndromes=3, bond="auto")
    assert first.method == "truncated syndromes"
    with pytest.warns(UserWarning, match="did not reach bond_rtol") as caught:
        cut = qec.conditional_channels(
            code, channel, errors, max_operations=first.operations, **options
        )
    assert (abs(cut.infidelity / exact - 1) < cut.truncation_error).all()
    assert cut.truncation_error.max() > 1e-8 and caught[0].filename == __file__


@pytest.mark.parametrize(
    ("family", "transform"),
    [
        (lambda x: noise.pauli(x, 0.02, x**2), lambda f: f),
        pytest.param(generic, lambda f: f, marks=slow),
        pytest.param(generic, jax.jit, marks=slow),
        pytest.param(lambda x: noise.rotation(3 * x, (1, 2, 3)), jax.jit, marks=slow),
    ],
    ids=["pauli", "generic", "generic, jit", "coherent, jit"],
)
def test_slopes_against_exact_ones(family, transform, rng):
    code = SMALL
    errors, probe = random_errors(rng, code, 2), rng.normal(size=(2, 4, 4))

    def slope(**options):
        def figure(x):
            found = qec.conditional_channels(code, family(x), errors, **options)
            return (probe * found.normalized().ptm).sum() + found.log_probability.sum()

        return transform(jax.grad(figure))(0.1)

    assert slope(bond=8 if family is generic else 4) == approx(slope(), rel=1e-8)


@slow
def test_slopes_of_a_truncated_network_and_at_a_rate_of_zero(rng):
    def slope(code, errors, at, **options):
        def figure(x):
            found = qec.conditional_channels(code, noise.depolarizing(x), errors, **options)
            return found.twirled().chi.real.diagonal(axis1=1, axis2=2)

        return jax.jacfwd(figure)(at)

    code = codes.surface(11)
    errors = random_errors(rng, code, 4)
    assert slope(code, errors, 0.1, bond=12) == approx(slope(code, errors, 0.1), rel=1e-3)
    errors = ["I" * 9, "IIIIYIIII"]
    assert slope(SMALL, errors, 0.0, bond=8) == approx(slope(SMALL, errors, 0.0), abs=1e-13)


def test_the_kernel_and_its_gradient_lower_for_cuda():
    def infidelity(x):
        return qec.conditional_channels(SMALL, generic(x), "I" * 9, bond=4).infidelity

    exported = jax.export.export(jax.jit(jax.value_and_grad(infidelity)), platforms=["cuda"])(0.1)
    assert "callback" not in exported.mlir_module() and "lapack" not in exported.mlir_module()


def test_what_cannot_be_traced_is_refused():
    def infidelity(x, bond=4):
        return qec.conditional_channels(SMALL, noise.bit_flip(x), "I" * 9, bond=bond).infidelity

    with pytest.raises(ValueError, match="only first derivatives"):
        jax.grad(jax.grad(infidelity))(0.1)
    with pytest.raises(ValueError, match="Give bond a number"):
        jax.jit(lambda x: infidelity(x, "auto"))(0.1)


PAIR = noise.local([(noise.rotation(0.1, "XX"), (0, 1))])


@pytest.mark.parametrize(
    ("code", "channel", "options", "message"),
    [
        (SMALL, None, {"bond": 1}, "at least 2"),
        (SMALL, None, {"bond": 8.0}, "an integer"),
        (SMALL, None, {"bond": 8, "bond_rtol": 0.1}, "bond='auto'"),
        (SMALL, None, {"bond": "auto", "bond_rtol": 2}, "between 0 and 1"),
        (SMALL, None, {"bond": 10**5}, "lower bond"),
        (SMALL, PAIR, {"bond": 8}, "independent between qubits"),
        (qec.StabilizerCode(["I"]), None, {"bond": 8}, "no checks"),
        (codes.leung(), None, {"bond": 8}, "stabilizer code of one level"),
        (qec.concatenate(SMALL, SMALL), None, {"bond": 8}, "flatten"),
    ],
)
def test_refusals(code, channel, options, message):
    for job in ({"syndromes": 1}, {"shots": 10}):
        with pytest.raises(ValueError, match=message):
            qec.plan(code, channel or noise.depolarizing(0.1), **job, **options)


def test_nothing_is_truncated_unasked_and_a_refusal_names_bond_where_it_helps(rng):
    large = codes.surface(25)
    for job in ({"syndromes": 1}, {"shots": 10}, {}):
        with pytest.raises(qec.TooLargeError, match="bond=16"):
            qec.plan(large, generic(0.1), **job)
    with pytest.raises(ValueError, match="Give shots"):
        qec.plan(large, generic(0.1), bond=8)
    unlocal = random_code(rng, 40, 1)
    for code, job in (
        (codes.steane(), {"syndromes": 10**13}),
        (codes.surface(7), {}),
        (unlocal, {}),
    ):
        with pytest.raises(qec.TooLargeError) as refusal:
            qec.plan(code, generic(0.1), **job)
        assert "bond" not in str(refusal.value)
    with pytest.raises(qec.TooLargeError, match="local in two dimensions"):
        qec.plan(unlocal, generic(0.1), syndromes=1, bond=8)


def test_the_cost_is_linear_in_the_qubits():
    costs = [qec.plan(codes.surface(8, w), generic(0.1), syndromes=1, bond=8) for w in (18, 38)]
    assert costs[1].operations == 2 * costs[0].operations
