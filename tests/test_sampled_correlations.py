"""`sample` under local noise, mixtures and noisy readout."""

import dense
import jax
import numpy as np
import pytest
from compare import approx
from random_inputs import random_code, random_kraus
from test_sampling import assert_frequencies
from test_weak_noise import assert_covered

import qec_tn as qec
from qec_tn import codes, noise
from qec_tn.network.build.layered import plan_layered_transfer
from qec_tn.network.run.descent import draw_checks
from qec_tn.noise.model import NoiseModel

pytestmark = pytest.mark.filterwarnings("error::qec_tn.SamplingWarning")
FIVE = codes.five_qubit()


def crosstalk(x):
    ring = [(noise.rotation(x**0.5, "ZZ"), (q, (q + 1) % 5)) for q in range(5)]
    return noise.local(ring + [(noise.amplitude_damping(x), q) for q in range(5)])


def pair_errors(x):
    pairs = [(noise.depolarizing(x, dimension=4), pair) for pair in ((0, 1), (1, 3))]
    return noise.local([*pairs, (noise.bit_flip(x), 4)])


def bursts(x):
    return noise.mixture([(1 - x, noise.amplitude_damping(x)), (x, noise.depolarizing(x**0.5))])


def test_random_overlapping_channels_and_their_mixture_against_dense_matrices(monkeypatch, rng):
    code = random_code(rng, 4, 1)
    steps = [(random_kraus(rng, 2, 0.2, 2 ** len(q)), q) for q in [(1,), (2, 0), (0, 1), (3,)]]
    local = noise.local([(noise.from_kraus(kraus), qubits) for kraus, qubits in steps])
    references = [dense.Dense(code, steps=steps), dense.Dense(code, [dense.damping(0.6)] * 4)]
    mixture = noise.mixture([(0.3, local), (0.7, noise.amplitude_damping(0.6))])
    for channel, weights in ((local, (1, 0)), (mixture, (0.3, 0.7))):

        def ptm(recovery, weights=weights):
            return sum(w * each.ptm(recovery) for w, each in zip(weights, references, strict=True))

        lightest = dense.lightest(code)
        monkeypatch.setenv("QEC_TN_COMPILE", "always" if channel is mixture else "auto")
        run = qec.sample(code, channel, shots=10_000, seed=0, decoder="min_weight")
        assert_frequencies(run, {s: ptm(error)[0, 0] for s, error in lightest.items()})
        assert run.channels.ptm == approx([ptm(lightest[s]) for s in run.syndromes], abs=1e-13)
        exact = dense.infidelity(sum(map(ptm, lightest.values())))
        assert abs(run.infidelity - exact) < 3 * run.stderr


@pytest.mark.parametrize("strength", [1e-10, 0.1])
@pytest.mark.parametrize("family", [crosstalk, pair_errors, bursts])
def test_coverage(family, strength):
    channel = family(strength)
    assert_covered(FIVE, channel, qec.logical_noise(FIVE, channel).infidelity, 15)


@pytest.mark.parametrize(
    ("p", "readout"),
    [
        (0.1, qec.Readout(0.99, 0.9, 3)),
        (1e-6, qec.Readout(1.0, 1 - 1e-5)),
        (1e-6, qec.Readout([1, 1, 1 - 1e-12, 1], 1.0)),
    ],
)
def test_noisy_readout(p, readout):
    channel = noise.amplitude_damping(p)
    exact = qec.logical_noise(FIVE, channel, readout=readout)
    assert_covered(FIVE, channel, exact.infidelity, 15, readout=readout)
    run = qec.sample(FIVE, channel, shots=20_000, seed=0, readout=readout)
    assert run.leakage == approx(exact.leakage, rel=0.1)
    expected = [exact.conditional(syndrome).chi for syndrome in run.syndromes]
    assert run.channels.chi == approx(expected, abs=1e-14)


def test_a_concatenated_code_is_sampled_flat():
    code, channel = qec.concatenate(codes.three_qubit(), codes.three_qubit()), pair_errors(1e-4)
    run = qec.sample(code, channel, shots=4000, seed=0)
    assert abs(run.infidelity - qec.logical_noise(code, channel).infidelity) < 3 * run.stderr
    with pytest.raises(ValueError, match="exact_levels"):
        qec.sample(code, channel, shots=4000, seed=0, exact_levels=1)


def test_drawing_under_layers_lowers_for_cuda():
    model = NoiseModel(crosstalk(0.1), FIVE.n)
    plan = plan_layered_transfer(FIVE, model.shape.layers)
    draw = jax.jit(lambda *arrays: draw_checks(plan, model.slots, (), *arrays))
    arrays = [channel.chi for channel in model.listed], np.zeros((2, 3, 10))
    assert "callback" not in jax.export.export(draw, platforms=["cuda"])(*arrays).mlir_module()
