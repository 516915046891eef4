"""Reduction by symmetry, and cutting into batches, change nothing."""

import dense
import jax
import numpy as np
import pytest
from compare import approx
from random_inputs import generic, random_decoder, thinned, with_random_signs

import qec_tn as qec
from qec_tn import codes, noise

FAMILIES = {
    "depolarizing": noise.depolarizing,
    "damping": noise.amplitude_damping,
    "z_rotation": lambda theta: noise.rotation(theta, "z"),
    "cyclic_rotation": lambda theta: noise.rotation(theta, (1, 1, 1)),
}


def assert_same(reduced, full):
    for syndrome in dense.syndromes(reduced.code):
        assert reduced.recovery(syndrome) == full.recovery(syndrome)
        np.testing.assert_allclose(
            reduced.conditional(syndrome).chi, full.conditional(syndrome).chi, rtol=0, atol=1e-14
        )
    np.testing.assert_allclose(reduced.average.chi, full.average.chi, rtol=0, atol=1e-14)
    assert reduced.infidelity == approx(float(full.infidelity), rel=1e-12)


@pytest.mark.parametrize(
    ("code", "family"),
    thinned([codes.five_qubit(), codes.steane(), codes.toric(2)], FAMILIES, 3),
    ids=str,
)
def test_channels_and_gradients(rng, code, family):
    code = code if code.n == 7 else with_random_signs(rng, code)
    symmetric = "min_weight" if code.n == 5 else "css"
    for decoder in ("optimal", symmetric, random_decoder(rng, code)):

        def run(x, reduce, decoder=decoder):
            return qec.logical_noise(code, FAMILIES[family](x), decoder=decoder, reduce=reduce)

        assert_same(run(0.15, True), run(0.15, False))
        assert len(run(0.15, True).classes) < len(run(0.15, False).classes)
        reduced, full = (jax.grad(lambda x, r=r: run(x, r).infidelity)(0.15) for r in (True, False))
        assert reduced == approx(float(full), rel=1e-11, abs=1e-15)


@pytest.mark.parametrize("decoder", ["optimal", "min_weight"])
def test_derivatives_of_the_average(decoder):
    def average(gamma, reduce):
        channel = noise.amplitude_damping(gamma)
        return qec.logical_noise(
            codes.steane(), channel, decoder=decoder, reduce=reduce
        ).average.ptm

    reduced, full = (jax.jit(jax.jacfwd(average), static_argnums=1)(0.1, r) for r in (True, False))
    np.testing.assert_allclose(reduced, full, rtol=0, atol=1e-12)
    difference = (average(0.1 + 1e-6, True) - average(0.1 - 1e-6, True)) / 2e-6
    np.testing.assert_allclose(reduced, difference, rtol=0, atol=1e-8)


@pytest.mark.parametrize("case", range(3))
def test_recoveries_agree_where_terms_cancel(rng, case):
    """Signs make whole syndromes vanish by interference, leaving only rounding to compare."""
    code = with_random_signs(rng, [codes.shor(), codes.toric(2), codes.surface(3)][case])
    for axis in ("z", (1, 0, 1)):
        channel = noise.rotation(0.3, axis)
        assert_same(*(qec.logical_noise(code, channel, reduce=r) for r in (True, False)))


def test_a_small_budget_cuts_batches_and_changes_nothing():
    def run(gamma, **options):
        return qec.logical_noise(codes.five_qubit(), generic(gamma), reduce=False, **options)

    tight, roomy = run(0.1, memory_budget="1.5MB"), run(0.1)
    assert len(tight._solution.job.listed.workload.choices) > len(
        roomy._solution.job.listed.workload.choices
    )
    assert_same(tight, roomy)
    slope = jax.grad(lambda gamma: run(gamma, memory_budget="1.5MB").infidelity)(0.1)
    assert slope == approx(float(jax.grad(lambda g: run(g).infidelity)(0.1)), rel=1e-12)
