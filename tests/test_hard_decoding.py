"""Level-by-level decoding and thresholds."""

import dense
import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from compare import approx
from random_inputs import random_code, random_decoder, random_kraus

import qec_tn as qec
from qec_tn import codes, noise

FIVE, STEANE, THREE = codes.five_qubit(), codes.steane(), codes.three_qubit()


def hard(levels, channel, *decoders):
    return qec.logical_noise(qec.concatenate(*levels), channel, decoder=qec.LevelByLevel(*decoders))


def five_qubit_map(p):
    """The weight enumerator of the errors that the five-qubit code fails on."""
    counts = {2: 90, 3: 210, 4: 270, 5: 198}
    return sum(count * (p / 3) ** w * (1 - p) ** (5 - w) for w, count in counts.items())


@pytest.mark.parametrize(
    ("code", "channel", "decoder", "expected"),
    [
        (FIVE, noise.depolarizing(0.1), "min_weight", 5.274161936291e-2),
        (FIVE, noise.amplitude_damping(0.1), "min_weight", 4.965480766e-3),
        (STEANE, noise.depolarizing(0.1), "css", 1.284895151869e-1),
    ],
)
def test_two_level_table(code, channel, decoder, expected):
    assert hard([code] * 2, channel, decoder).infidelity == approx(expected, rel=2e-10)


@pytest.mark.parametrize("shapes", [[(2, 1), (3, 1)], [(2, 1), (3, 2)], [(2, 1), (1, 1), (3, 1)]])
@pytest.mark.parametrize("optimal", [False, True])
def test_against_dense_matrices(rng, shapes, optimal):
    levels = [random_code(rng, *shape) for shape in shapes]
    code = qec.concatenate(*levels)
    kraus = [random_kraus(rng) for _ in range(code.n)]
    decoders = [] if optimal else [random_decoder(rng, level) for level in levels]
    result = hard(levels, list(map(noise.from_kraus, kraus)), *decoders)
    reference, total = dense.Dense(code, kraus), 0
    for syndrome in dense.syndromes(code):
        assert dense.syndrome(code, result.recovery(syndrome)) == syndrome
        ptm = reference.ptm(result.recovery(syndrome))
        assert result.conditional(syndrome).ptm == approx(ptm, abs=1e-12)
        total = total + ptm
    assert result.average.ptm == approx(total, abs=1e-12)
    assert result.infidelity == approx(dense.infidelity(total), abs=1e-12)
    last_block = qec.logical_noise(
        levels[0], list(map(noise.from_kraus, kraus[-2:])), decoder=(decoders or ["optimal"])[0]
    )
    assert result.levels[0][-1].ptm == approx(last_block.average.ptm, abs=1e-14)


@pytest.mark.parametrize(("p", "depth"), [(0.01, 8), (0.137, 20), (0.2, 40)])
def test_every_level_keeps_its_digits(p, depth):
    result = hard([FIVE] * depth, noise.depolarizing(p), "min_weight")
    assert len(result.levels) == depth
    assert len(str(result).splitlines()) == depth + 3
    with mpmath.workdps(50):
        expected = mpmath.mpf(p)
        for channel in result.levels:
            expected = five_qubit_map(expected)
            if expected > 1e-290:
                assert channel.infidelity / float(expected) == approx(1, rel=1e-9)
    assert p > 0.1 or float(expected) < 1e-200


def test_coherent_noise_keeps_its_digits():
    """Under an X rotation the repetition code has a closed recursion in chi_XX and |chi_XI|."""
    result = hard([THREE] * 8, noise.rotation(0.2, "x"), "min_weight")
    with mpmath.workdps(50):
        x, y = mpmath.sin(mpmath.mpf(0.2) / 2) ** 2, mpmath.sin(mpmath.mpf(0.2)) / 2
        for channel in result.levels[:7]:
            x, y = 3 * x**2 - 2 * x**3, 2 * y**3
            assert channel.infidelity / float(x) == approx(1, rel=1e-11)
            assert y < 1e-290 or abs(channel.chi[0, 1]) / float(y) == approx(1, rel=1e-9)
    assert x < 1e-195


def test_the_coherent_part_shrinks_level_by_level():
    result = hard([STEANE] * 4, noise.rotation(0.2, (1, 2, 3)), "css")
    coherence = [
        np.abs(channel.chi - np.diag(channel.chi.diagonal())).max() / channel.infidelity
        for channel in (noise.rotation(0.2, (1, 2, 3)), *result.levels)
    ]
    assert coherence == sorted(coherence, reverse=True)
    assert coherence[0] > 1 > 1e-6 > coherence[-1]


@pytest.mark.parametrize("decoder", ["min_weight", "optimal"])
def test_gradients_follow_the_chain_rule(decoder):
    def infidelity(p):
        return hard([FIVE] * 3, noise.depolarizing(p), decoder).infidelity

    expected = jax.grad(lambda p: five_qubit_map(five_qubit_map(five_qubit_map(p))))
    points = jnp.array([0.0, 0.01, 0.1])
    slopes = jax.jit(jax.vmap(jax.grad(infidelity)))(points)
    assert slopes == approx(jax.vmap(expected)(points), rel=1e-11, abs=0)


@pytest.mark.slow
def test_gradient_under_damping_and_batched_results():
    def run(gamma):
        return hard([FIVE, THREE], noise.amplitude_damping(gamma), "min_weight")

    difference = (run(0.1 + 1e-6).infidelity - run(0.1 - 1e-6).infidelity) / 2e-6
    assert jax.grad(lambda gamma: run(gamma).infidelity)(0.1) == approx(difference, rel=1e-8)
    batch, syndrome = jax.vmap(run)(jnp.array([0.05, 0.1])), "01" * 7
    assert batch.levels[0].ptm[1] == approx(run(0.1).levels[0].ptm, abs=1e-14)
    expected = run(0.1).conditional(syndrome).chi
    assert batch.conditional(syndrome).chi[1] == approx(expected, rel=1e-10, abs=1e-20)


@pytest.mark.parametrize(
    ("code", "decoder", "expected"), [(FIVE, "min_weight", 0.1376276), (STEANE, "css", 0.0968944)]
)
def test_published_thresholds(code, decoder, expected):
    found = qec.threshold(code, noise.depolarizing, (0.05, 0.2), decoder=qec.LevelByLevel(decoder))
    assert found == approx(expected, abs=5e-8)


def test_the_fixed_point_is_the_pseudo_threshold_and_the_crossing_of_levels():
    expected = float(mpmath.findroot(lambda p: five_qubit_map(p) - p, 0.14))
    assert qec.threshold(FIVE, noise.depolarizing, (0, 0.5), versus="physical") == approx(
        expected, rel=1e-9
    )
    twice, options = qec.concatenate(FIVE, FIVE), {"versus": FIVE, "decoder": qec.LevelByLevel()}
    assert qec.threshold(twice, noise.depolarizing, **options) == approx(expected, rel=1e-9)


def test_soft_levels_cross_near_the_sampled_threshold():
    two, three = (qec.concatenate(*[FIVE] * depth) for depth in (2, 3))
    crossing = qec.threshold(three, noise.depolarizing, (0.15, 0.22), versus=two)
    assert crossing == approx(0.188, abs=0.005)


def test_a_threshold_separates_success_from_failure():
    found = qec.threshold(FIVE, noise.amplitude_damping, decoder="min_weight")
    below, above = (
        hard([FIVE] * 50, noise.amplitude_damping(found + step), "min_weight").infidelity
        for step in (-1e-8, 1e-8)
    )
    assert below < 1e-30
    assert above > 0.4


@pytest.mark.parametrize(
    ("arguments", "options", "error", "message"),
    [
        ((FIVE, noise.depolarizing, (0.01, 0.1)), {}, ValueError, "no crossing.*removes the noise"),
        ((THREE, noise.depolarizing), {}, ValueError, "no crossing.*does not remove"),
        ((FIVE, noise.depolarizing), {"versus": FIVE}, ValueError, "neither side"),
        ((FIVE, noise.depolarizing, (0.2, 0.3)), {"versus": "physical"}, ValueError, "the worse"),
        ((FIVE, noise.depolarizing, (0.3, 0.2)), {}, ValueError, "the lower first"),
        ((FIVE, noise.depolarizing), {"versus": "bare"}, ValueError, "versus must be"),
        ((codes.four_two_two(), noise.depolarizing), {}, ValueError, "k = 2"),
        ((FIVE, noise.depolarizing(0.1)), {}, TypeError, "family must be a function"),
    ],
)
def test_threshold_errors(arguments, options, error, message):
    with pytest.raises(error, match=message):
        qec.threshold(*arguments, **options)
