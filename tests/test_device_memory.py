"""Budgets and batches follow the device, and a full device costs time and not the result."""

from types import SimpleNamespace

import dense
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from compare import approx
from random_inputs import with_random_signs

import qec_tn as qec
from qec_tn import codes, noise
from qec_tn._util import devices
from qec_tn._util.budget import Budget
from qec_tn.network.build.chi import plan_network
from qec_tn.network.run import batches, feed, launch, threads, workload
from qec_tn.noise.model import NoiseModel

damping = noise.amplitude_damping


def card(stats):
    return SimpleNamespace(platform="gpu", process_index=0, memory_stats=lambda: stats)


@pytest.mark.parametrize(
    ("stats", "expected"),
    [
        ([{"bytes_limit": 4e9, "bytes_in_use": 1000}], 3e9),
        ([{"bytes_limit": 4e9, "bytes_in_use": 3e9}], 0.75e9),
        ([{"bytes_limit": 4e9}, {"bytes_limit": 1e9}], 0.75e9),
        ([{"bytes_limit": 1e12}], 0.75 * 2**33),
        ([{"bytes_limit": -1, "bytes_in_use": -1}], 2e9),
        ([None], 2e9),
    ],
    ids=["empty", "busy", "unequal", "larger_than_the_host", "unknown", "silent"],
)
def test_the_default_budget_comes_from_the_devices(monkeypatch, stats, expected):
    monkeypatch.setattr(devices, "default_devices", lambda _: tuple(map(card, stats)))
    monkeypatch.setattr(jax, "process_index", lambda _=None: 0)
    monkeypatch.setattr("os.sysconf", {"SC_PHYS_PAGES": 2**21, "SC_PAGE_SIZE": 2**12}.get)
    assert Budget.of("auto").memory == expected
    assert Budget.of("5GB").memory == 5e9


def test_batches_follow_the_chosen_device_and_not_the_default_backend(monkeypatch):
    monkeypatch.setattr(threads, "_cores", lambda: 4)
    cpu, gpu = tuple(jax.devices("cpu")[:1]), (card(None),)
    for backend in ("cpu", "gpu"):
        monkeypatch.setattr(jax, "default_backend", lambda backend=backend: backend)
        assert [batches.largest_batch(1e6, 1e9, each) for each in (cpu, gpu)] == [4, 1000]
        assert [threads.thread_count((8, 1), 1e9, 1, 1e9, each) for each in (cpu, gpu)] == [4, 1]


@pytest.mark.parametrize(
    ("cards", "memory", "shape", "under_way"),
    [
        (1, 3e10, (1, 2048), 2),
        (1, 1e9, (5, 410), 2),
        (4, 3e10, (4, 2048), 1),
        (1, 1.5e6, (93, 1), 1),
    ],
    ids=["large", "small", "several", "full"],
)
def test_the_calls_of_sampling_follow_the_card(cards, memory, shape, under_way):
    """A row takes about the effort and the bytes of surface(7) under generic noise."""
    found = feed.device_feed(2**23, 1e6, 1000, Budget(memory, devices=(card(None),) * cards))
    assert found[:2] == (shape, under_way)
    assert under_way * shape[1] * 1e6 <= memory
    assert feed.device_feed(2**23, 1e6, 1000, Budget(3e10)).rows == 16


def test_values_are_not_batched_by_the_bytes_of_a_gradient():
    code = codes.surface(3)
    plan = plan_network(code, NoiseModel(damping(0.1), code.n).shape)
    room = 64 * workload.value_bytes(plan)
    assert workload.shape_for(plan, 64, room, (card(None),)) == (1, 64)
    rows = workload.gradient_rows_for(plan, 64, room)
    assert rows * workload.gradient_bytes(plan) <= room < 64 * workload.gradient_bytes(plan)


def test_a_gradient_in_pieces_against_dense_matrices():
    code, step = codes.five_qubit(), 1e-5
    plan = plan_network(code, NoiseModel(damping(0.1), code.n).shape)
    budget = workload.stored_bytes(plan, 16) + 3.5 * workload.gradient_bytes(plan)
    work = workload.prepare(plan, np.zeros((16, 5), np.uint8), (0,) * 5, Budget(budget))
    assert work.gradient_rows < work.choices.shape[1]
    errors = list(dense.lightest(code).values())

    def ours(x):
        channels = qec.conditional_channels(code, damping(x), errors, memory_budget=budget)
        return channels.infidelity.sum()

    def reference(x):
        return dense.infidelity(sum(map(dense.Dense(code, [dense.damping(x)] * 5).ptm, errors)))

    expected = (reference(0.1 + step) - reference(0.1 - step)) / (2 * step)
    assert jax.jit(jax.grad(ours))(0.1) == approx(expected, rel=1e-8)


def test_xlas_own_exhaustion_is_recognised():
    # No machine has the address space for this, so it fails without taking any memory.
    huge = launch.kernel(jax.jit(lambda x: jnp.full(2**55, x)))
    with pytest.raises(qec.TooLargeError, match=r"ran out of memory.*memory_budget"):
        huge(1.0)


@pytest.fixture
def device(monkeypatch, compiled):
    """It has room for batches of so many `rows`, and lists the sizes that it `refused`."""
    monkeypatch.setenv("QEC_TN_COMPILE", "always")
    state, run = SimpleNamespace(rows=0, refused=[]), batches._shared_out

    def limited(loop, function, chosen, batched):
        if (size := (*batched[0].shape, 1)[1]) > state.rows:
            state.refused.append(size)
            raise jax.errors.JaxRuntimeError(
                "RESOURCE_EXHAUSTED: Out of memory allocating 1 bytes."
            )
        return run(loop, function, chosen, batched)

    monkeypatch.setattr(batches, "_shared_out", limited)
    return state


def test_a_full_device_halves_the_batches(rng, device):
    # Signs of its own keep the code out of the programs that other tests have compiled.
    code, device.rows = with_random_signs(rng, codes.steane()), 40
    expected = dense.Dense(code, [dense.damping(0.1)] * 7).optimal_infidelity()
    errors = list(dense.lightest(code).values())
    chances = qec.conditional_channels(code, noise.depolarizing(0.1), errors).probability
    assert chances.sum() == approx(1, rel=1e-13)
    assert device.refused
    device.rows, device.refused = 2, []
    found = qec.logical_noise(code, damping(0.1), reduce=False, memory_budget=1.02e9)
    assert found.infidelity == approx(expected, rel=1e-12)
    assert device.refused


def test_a_full_device_in_a_sweep(device):
    rates, device.rows = np.linspace(0.01, 0.4, 21), 5
    found = qec.sweep(codes.three_qubit(), noise.bit_flip, rates).infidelity[0]
    assert found == approx(3 * rates**2 - 2 * rates**3, rel=1e-13)
    assert device.refused == [21, 11, 6]


def test_a_full_device_leaves_the_shots_alone(rng, device):
    code, device.rows = with_random_signs(rng, codes.repetition(4)), 100
    options = {"shots": 3000, "seed": 0, "rtol": 0.1}
    found = qec.sample(code, damping(0.3), **options)
    assert device.refused
    device.rows = 10**6
    expected = qec.sample(code, damping(0.3), **options)
    assert found.counts.tolist() == expected.counts.tolist()
    assert found.infidelity == approx(expected.infidelity, rel=1e-13)


@pytest.mark.parametrize(
    "job",
    [
        lambda code: qec.logical_noise(code, noise.bit_flip(0.1)),
        lambda code: qec.sample(code, noise.bit_flip(0.1), shots=10, seed=0),
        lambda code: qec.sweep(code, noise.bit_flip, [0.1, 0.2]),
    ],
    ids=["exact", "sample", "sweep"],
)
def test_a_device_with_no_room_at_all_is_refused(rng, device, job):
    with pytest.raises(qec.TooLargeError, match="could not go on with less"):
        job(with_random_signs(rng, codes.repetition(6)))
