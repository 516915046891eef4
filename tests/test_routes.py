"""The routes to all syndromes agree with each other, with dense matrices and with known values."""

import dense
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from compare import approx
from random_inputs import noise_pairs, random_code, random_decoder, random_kraus

import qec_tn as qec
from qec_tn import codes, noise

GENERIC = noise.compose(noise.rotation(0.3, (1, 2, 3)), noise.amplitude_damping(0.1))
SUMMED = ["cosets", "transform"]


@pytest.mark.parametrize("method", SUMMED)
@pytest.mark.parametrize(("n", "k"), [(1, 1), (5, 1), (5, 2)])
def test_against_dense_matrices(rng, n, k, method):
    code, kraus = random_code(rng, n, k), [random_kraus(rng) for _ in range(n)]
    channels, reference = list(map(noise.from_kraus, kraus)), dense.Dense(code, kraus)
    result = qec.logical_noise(code, channels, method=method)
    assert result.method == method
    assert method in str(result)
    assert abs(result.infidelity - reference.optimal_infidelity()) < result.rounding_error + 1e-14
    assert result.rounding_error < 1e-12
    ptms = {s: reference.ptm(result.recovery(s)) for s in dense.syndromes(code)}
    assert result.average.ptm == approx(sum(ptms.values()), abs=1e-12)
    for syndrome, ptm in list(ptms.items())[-3:]:
        assert result.conditional(syndrome).ptm == approx(ptm, abs=1e-12)
    decoder = random_decoder(rng, code)
    fixed = qec.logical_noise(code, channels, method=method, decoder=decoder)
    expected = dense.infidelity(sum(map(reference.ptm, decoder)))
    assert fixed.infidelity == approx(expected, abs=1e-12)


@pytest.mark.parametrize("name", ["depolarizing", "damping", "cyclic_rotation"])
def test_sliced_routes_equal_the_classes(name):
    code, channel = codes.surface(3), noise_pairs()[name][0]
    budget = {"depolarizing": 4e4, "damping": 1e5, "cyclic_rotation": 2e5}[name]
    listed = qec.logical_noise(code, channel)
    for method in SUMMED:
        for decoder in ("optimal", "css"):
            result = qec.logical_noise(
                code, channel, method=method, decoder=decoder, memory_budget=budget
            )
            assert result._solution.plan.path.output_slices > 1
            expected = qec.logical_noise(code, channel, decoder=decoder).infidelity
            assert result.infidelity == approx(expected, rel=1e-12)
    result = qec.logical_noise(code, channel, method="cosets", memory_budget=1.5 * budget)
    assert result.average.chi == approx(listed.average.chi, abs=1e-14)
    assert [c.infidelity for c in result.classes] == approx([c.infidelity for c in listed.classes])
    assert result.recovery("00100110") == listed.recovery("00100110")


@pytest.mark.parametrize("method", SUMMED)
def test_gradients_and_batches(method):
    def run(gamma, method):
        channel = noise.compose(noise.rotation(0.3, (1, 2, 3)), noise.amplitude_damping(gamma))
        return qec.logical_noise(codes.five_qubit(), channel, method=method)

    def value_and_slope(method):
        return jax.jit(jax.value_and_grad(lambda gamma: run(gamma, method).infidelity))(0.1)

    assert value_and_slope(method) == approx(value_and_slope("classes"), rel=1e-11)
    batch = jax.vmap(lambda gamma: run(gamma, method))(jnp.array([0.2, 0.1]))
    assert batch.average.chi[1] == approx(run(0.1, "classes").average.chi, abs=1e-14)


def test_the_transform_never_returns_a_value_under_its_floor():
    def run(p, method):
        return qec.logical_noise(
            codes.five_qubit(), noise.depolarizing(p), method=method
        ).infidelity

    assert run(1e-30, "cosets") == approx(1e-59, rel=1e-14)
    with pytest.raises(ValueError, match="too small for method='transform'"):
        run(1e-8, "transform")
    assert np.isnan(jax.jit(lambda p: run(p, "transform"))(1e-8))


def test_the_planner_takes_the_transform_only_where_it_is_accurate(monkeypatch):
    monkeypatch.setattr("qec_tn.engines.engine._QUICK", 0)
    monkeypatch.setattr("qec_tn.engines.walsh_hadamard._TRANSFORM_HANDICAP", 1e-3)
    # A budget of its own keeps this choice out of the caches of other tests.
    strong, weak = (
        qec.logical_noise(codes.five_qubit(), noise.amplitude_damping(gamma), memory_budget=1.02e9)
        for gamma in (0.1, 1e-4)
    )
    assert (strong.method, strong.infidelity) == ("transform", approx(2.0192690035e-2, rel=1e-10))
    assert weak.method != "transform"


def test_a_transform_that_would_lack_the_digits_is_not_even_planned(monkeypatch):
    monkeypatch.setattr("qec_tn.engines.engine._QUICK", 0)
    monkeypatch.setattr("qec_tn.engines.walsh_hadamard._TRANSFORM_HANDICAP", 1e-9)
    monkeypatch.delattr("qec_tn.engines.walsh_hadamard.plan_transfer")
    for job in (qec.plan, qec.logical_noise):
        assert job(codes.steane(), noise.amplitude_damping(1e-3)).method != "transform"


def test_the_distance_five_colour_code():
    results = [qec.logical_noise(codes.color(5), GENERIC, method=m) for m in ("auto", *SUMMED)]
    assert (results[0].method, len(results[0].classes)) == ("classes", 115)
    assert [each.infidelity for each in results[1:]] == approx(
        [results[0].infidelity] * 2, rel=1e-10
    )


@pytest.mark.slow
def test_surface_five_under_damping():
    result = qec.logical_noise(codes.surface(5), noise.amplitude_damping(0.1), method="cosets")
    assert result.infidelity == approx(8.27701298637e-3, abs=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "transform"])
@pytest.mark.parametrize(
    ("channel", "expected", "error"),
    [
        (noise.amplitude_damping(0.1), 8.27701298637e-3, 1e-14),
        (noise.rotation(0.2, (1, 1, 1)), 1.659325023e-4, 1e-13),
    ],
)
def test_surface_five(channel, expected, error, method):
    result = qec.logical_noise(codes.surface(5), channel, method=method)
    assert result.infidelity == approx(expected, abs=error)


@pytest.mark.slow
def test_toric_three():
    chosen, cosets = (
        qec.logical_noise(codes.toric(3), GENERIC, method=m) for m in ("auto", "cosets")
    )
    assert chosen.method != "classes"
    assert chosen.infidelity == approx(cosets.infidelity, rel=1e-10)
    assert len(chosen.classes) == 1120
    last = chosen.classes[-1]
    direct = chosen.conditional(last.representative)
    assert last.infidelity == approx(last.size * direct.infidelity, rel=1e-10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "fast"}, "method must be one of"),
        ({"method": "cosets", "max_weight": 1}, "cannot take method"),
        ({"max_weight": -1}, "max_weight must be"),
        ({"max_weight": 1, "decoder": qec.LevelByLevel()}, "exact at any depth"),
        ({"decoder": "matching"}, "X on qubit 0 flips 3"),
    ],
)
def test_options_that_do_not_fit(options, message):
    with pytest.raises(ValueError, match=message):
        qec.logical_noise(codes.steane(), GENERIC, **options)
