"""Jobs that are too large are refused before they allocate."""

import itertools
import tracemalloc

import jax
import numpy as np
import pytest
import stim
from compare import approx
from random_inputs import generic

import qec_tn as qec
from qec_tn import codes, noise

DAMPING = noise.amplitude_damping(0.1)


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (lambda: qec.logical_noise(codes.surface(7), DAMPING), "syndromes.*conditional_channels"),
        (
            lambda: qec.sample(codes.surface(25), DAMPING, shots=9, seed=0),
            "operations.*Pauli noise",
        ),
        (lambda: qec.logical_noise(codes.toric(6), DAMPING, max_weight=6), "lower max_weight"),
        (lambda: qec.logical_noise(codes.surface(35), DAMPING), "syndromes"),
        (lambda: qec.conditional_channels(codes.surface(25), DAMPING, "I" * 625), "operations"),
        (lambda: qec.logical_noise(qec.StabilizerCode(["Z" * 20]), DAMPING), "operations"),
        (lambda: qec.logical_noise(codes.steane(), DAMPING, memory_budget=10**4), "10 kB"),
        (lambda: qec.logical_noise(codes.steane(), DAMPING, max_operations=10), "max_operations"),
    ],
)
def test_refusals(job, message):
    tracemalloc.start()
    try:
        with pytest.raises(qec.TooLargeError, match=message):
            job()
        assert tracemalloc.get_traced_memory()[1] < 2 * 10**8
    finally:
        tracemalloc.stop()


def test_general_noise_on_golay_is_refused_with_its_cost_and_the_alternatives():
    with pytest.raises(
        qec.TooLargeError, match=r"operations each, needs about [\d.]+ GB.*max_weight"
    ):
        qec.plan(codes.golay(), generic(0.1))


def test_a_gradient_that_does_not_fit_is_refused_though_its_value_fits():
    def f(gamma):
        # The rotation changes no digit, and takes the shortcut for damping away.
        channel = noise.compose(noise.amplitude_damping(gamma), noise.rotation(1e-30, (1, 2, 3)))
        return qec.logical_noise(codes.steane(), channel, memory_budget="600kB").infidelity

    assert jax.jit(f)(0.1) == approx(2.4294374390e-2)
    with pytest.raises(qec.TooLargeError, match="Differentiating"):
        jax.grad(f)(0.1)


@pytest.mark.parametrize("size", ["lots", -1, 0, float("nan"), None])
def test_bad_budgets(size):
    with pytest.raises(ValueError, match="memory_budget must be"):
        qec.logical_noise(codes.steane(), DAMPING, memory_budget=size)


def test_many_logical_qubits_give_an_infidelity_without_a_channel():
    result = qec.logical_noise(qec.StabilizerCode(["X" * 10, "Z" * 10]), noise.bit_flip(0.1))
    # Only no flip, all flips, and one fixed flip or its complement, are corrected.
    assert result.infidelity == approx(1 - 0.9**10 - 0.1**10 - 0.1 * 0.9**9 - 0.9 * 0.1**9)
    with pytest.raises(qec.TooLargeError, match="8 logical qubits"):
        _ = result.average


def test_a_call_without_float64_is_an_error():
    with jax.enable_x64(False), pytest.raises(RuntimeError, match="float64"):
        qec.logical_noise(codes.steane(), DAMPING)


def test_plan_reads_an_iterator_of_channels_once():
    code, channels = qec.codes.three_qubit(), [qec.noise.bit_flip(p) for p in (0.1, 0.2, 0.3)]
    assert qec.plan(code, iter(channels)).classes == qec.plan(code, channels).classes == 4


@pytest.mark.parametrize("kind", ["independent", "local", "mixture"])
def test_channels_too_large_to_store_are_refused(kind):
    flip = noise.bit_flip(0.1)
    local, mixed = noise.local([(flip, (0,))]), noise.mixture([(0.5, flip), (0.5, DAMPING)])
    channel = {"independent": flip, "local": local, "mixture": mixed}[kind]
    with pytest.raises(qec.TooLargeError, match="Storing channels on 8"):
        qec.conditional_channels(qec.StabilizerCode(["Z" * 9]), channel, ["I" * 9])


@pytest.mark.parametrize(
    "build",
    [
        lambda: codes.surface(101),
        lambda: codes.surface(100_001),
        lambda: codes.surface(np.int32(2**16)),
        lambda: codes.toric(2, 1251),
        lambda: codes.color(101),
        lambda: codes.repetition(10**30),
        lambda: qec.StabilizerCode("Z" * 5001 for _ in itertools.count()),
        lambda: codes.from_stim([stim.PauliString(5001)]),
        lambda: qec.concatenate(*[codes.steane()] * 5).flatten(),
    ],
)
def test_the_limit_on_qubits_comes_before_anything_is_built(build):
    tracemalloc.start()
    try:
        with pytest.raises(qec.TooLargeError, match="limit of 5,000"):
            build()
        assert tracemalloc.get_traced_memory()[1] < 10**6
    finally:
        tracemalloc.stop()


def test_a_file_has_the_same_limit(tmp_path):
    (tmp_path / "code").write_text("Z0 Z5000")
    with pytest.raises(qec.TooLargeError, match=r"code: .*5,001 qubits"):
        codes.load(tmp_path / "code")


def test_a_hopeless_job_is_refused_without_planning(monkeypatch):
    monkeypatch.delattr("qec_tn.network.build.chi.cheapest_path")
    code, flips = codes.surface(41), noise.depolarizing(0.1)
    for job in (
        lambda: qec.logical_noise(code, flips),
        lambda: qec.logical_noise(code, flips, max_weight=1),
        lambda: qec.sample(code, flips, shots=9, seed=0),
        lambda: qec.plan(code, flips, syndromes=1),
        lambda: qec.conditional_channels(code, flips, "I" * code.n),
    ):
        with pytest.raises(qec.TooLargeError, match=r"out of reach.*smaller code"):
            job()
    with pytest.raises(qec.TooLargeError, match=r"at the very least.*max_operations"):
        qec.logical_noise(codes.surface(25), flips, max_weight=0, max_operations=10**6)


def test_a_narrow_code_is_within_reach_in_any_order_of_its_qubits(rng):
    strip, order = codes.surface(5, 70), rng.permutation(350)
    code = qec.StabilizerCode(["".join(check[q] for q in order) for check in strip.stabilizers])
    with pytest.raises(qec.TooLargeError, match="sample an estimate"):
        qec.logical_noise(code, DAMPING)


def test_a_group_with_too_many_generators_is_refused():
    with pytest.raises(qec.TooLargeError, match="at least 1,099 symmetries"):
        qec.symmetries(qec.StabilizerCode(["Z" * 1100]))
