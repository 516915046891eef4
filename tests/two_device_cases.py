"""Where work runs. `test_devices.py` starts these in a process with two virtual devices."""

from functools import cache, partial

import dense
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from compare import approx
from jax.sharding import AxisType, NamedSharding, PartitionSpec
from random_inputs import generic

import qec_tn as qec
from qec_tn import codes, noise

FIRST, SECOND = jax.devices()[0], jax.devices()[-1]
THREE, TWO = codes.three_qubit(), codes.repetition(2)
NESTED = qec.concatenate(TWO, TWO)
RATES, SPLIT = np.array([0.1, 0.2]), PartitionSpec("x")
damping = noise.amplitude_damping


def infidelity(code, gamma, **options):
    return qec.logical_noise(code, damping(gamma), **options).infidelity


def chosen(code, gamma, **options):
    recoveries = ["I" * code.n, "X" + "I" * (code.n - 1)]
    return qec.conditional_channels(code, damping(gamma), recoveries, **options).probability.sum()


def average(gamma, **options):
    return qec.logical_noise(THREE, damping(gamma), **options).average.infidelity


JOBS = {
    "classes": partial(infidelity, THREE),
    "average": average,
    "cosets": partial(infidelity, THREE, method="cosets"),
    "soft": partial(infidelity, NESTED),
    "hard": partial(infidelity, NESTED, decoder=qec.LevelByLevel()),
    "readout": partial(infidelity, THREE, readout=qec.Readout(0.9)),
    "petz": partial(infidelity, qec.GeneralCode(np.eye(4)[:, [0, 3]])),
    "chosen": partial(chosen, THREE),
    "chosen_nested": partial(chosen, NESTED),
}
SAMPLED = {
    "sample": lambda x, **options: (
        qec.sample(THREE, damping(x), shots=500, seed=0, **options).infidelity
    ),
    "sample_nested": lambda x, **options: (
        qec.sample(NESTED, damping(x), shots=2000, seed=0, **options).infidelity
    ),
    "sweep": lambda x, **options: qec.sweep(THREE, damping, [x, 0.3], **options).infidelity[0, 0],
    "sweep_sampled": lambda x, **options: qec.sweep(
        THREE, damping, [x], shots=500, seed=0, gradients=True, **options
    ).infidelity[0, 0],
    "threshold": lambda x, **options: qec.threshold(
        THREE, noise.bit_flip, (x, 0.9), decoder="min_weight", **options
    ),
}


def mesh(kind):
    return jax.make_mesh((2,), ("x",), axis_types=(kind,))


def committed(function):
    return [function(jax.device_put(*pair)) for pair in zip(RATES, (FIRST, SECOND), strict=True)]


def shard_map(function):
    def of_shard(rates):
        return jnp.stack(function(rates[0]))[None]

    whole = mesh(AxisType.Auto)
    return jax.jit(jax.shard_map(of_shard, mesh=whole, in_specs=SPLIT, out_specs=SPLIT))(RATES)


def under_mesh(kind, function):
    with jax.set_mesh(mesh(kind)):
        return [function(rate) for rate in RATES]


def sharded(kind, function):
    rates = jax.device_put(RATES, NamedSharding(mesh(kind), SPLIT))
    return np.transpose(jax.jit(jax.vmap(function))(rates))


CALLERS = {
    "committed": committed,
    "jit": lambda function: committed(jax.jit(function)),
    "pmap": lambda function: np.transpose(jax.pmap(function)(RATES)),
    "shard_map": shard_map,
    "set_mesh": partial(under_mesh, AxisType.Explicit),
    "set_auto_mesh": partial(under_mesh, AxisType.Auto),
    "sharded": partial(sharded, AxisType.Explicit),
    "auto_sharded": partial(sharded, AxisType.Auto),
}


@cache
def values_and_slopes(name):
    """From concrete runs, which no caller has a say in."""
    job = JOBS[name]
    return np.array([(job(x), (job(x + 1e-5) - job(x - 1e-5)) / 2e-5) for x in RATES])


def test_two_devices_against_dense_matrices():
    assert jax.devices() == [FIRST, SECOND]
    expected = [dense.Dense(THREE, [dense.damping(x)] * 3).optimal_infidelity() for x in RATES]
    assert values_and_slopes("classes")[:, 0] == approx(expected, rel=1e-13)


QUICK = {
    *(("classes", caller) for caller in ("committed", "pmap", "shard_map", "set_mesh")),
    ("soft", "sharded"),
    ("chosen", "jit"),
}


@pytest.mark.parametrize(
    ("name", "caller"),
    [
        pytest.param(name, caller, marks=[pytest.mark.slow] * ((name, caller) not in QUICK))
        for name in JOBS
        for caller in CALLERS
    ],
)
def test_a_caller_places_the_work(name, caller):
    found = np.array(CALLERS[caller](jax.value_and_grad(JOBS[name])))
    assert found[:, 0] == approx(values_and_slopes(name)[:, 0], rel=1e-12)
    assert found[:, 1] == approx(values_and_slopes(name)[:, 1], rel=1e-6)


@pytest.fixture
def used(monkeypatch, compiled):
    """The devices that hold the results of our kernels."""
    monkeypatch.setenv("QEC_TN_COMPILE", "always")
    devices, wait = set(), jax.block_until_ready

    def recording(result):
        for leaf in jax.tree.leaves(result):
            if not isinstance(leaf, jax.core.Tracer):
                devices.update(leaf.devices())
        return wait(result)

    monkeypatch.setattr(jax, "block_until_ready", recording)
    return devices


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name not in ("average", "sample", "sweep")))
        for name in JOBS | SAMPLED
    ],
)
def test_concrete_work_goes_where_it_is_sent(name, used):
    job = partial((JOBS | SAMPLED)[name], 0.2)
    with jax.default_device(SECOND):
        expected = job()
        assert used == {SECOND}
        used.clear()
        assert job(devices=[FIRST]) == approx(expected, rel=1e-12)
        assert used == {FIRST}
    with jax.set_mesh(mesh(AxisType.Explicit)):
        assert job() == approx(expected, rel=1e-12)


def test_the_slices_of_one_syndrome_are_shared_out():
    code, error = codes.surface(3), "IXIIIIIZI"

    def channel(gamma):
        options = {"memory_budget": 6e4, "devices": [FIRST, SECOND]}
        return qec.conditional_channels(code, generic(gamma), error, **options).ptm

    lowered = jax.jit(channel).lower(0.1)
    assert "manual_computation" in lowered.as_text()
    kraus = dense.followed_by(dense.rotation(0.3, (1, 2, 3)), dense.damping(0.1))
    assert lowered.compile()(0.1) == approx(dense.Dense(code, [kraus] * 9).ptm(error), abs=1e-15)


@pytest.mark.slow
def test_chosen_devices_take_a_gradient_from_another():
    slope = jax.grad(partial(JOBS["classes"], devices=[FIRST]))(jax.device_put(0.1, SECOND))
    assert slope == approx(values_and_slopes("classes")[0, 1], rel=1e-6)


@pytest.mark.slow
def test_reweighting_under_a_callers_pmap():
    run = qec.sample(THREE, damping(0.15), shots=500, seed=0)
    found = jax.pmap(lambda x: run.reweighted(damping(x)).infidelity)(RATES)
    assert found == approx([run.reweighted(damping(x)).infidelity for x in RATES], rel=1e-12)


def test_a_mesh_overrules_devices_aloud():
    with jax.set_mesh(mesh(AxisType.Auto)), pytest.warns(UserWarning, match="devices is ignored"):
        found = JOBS["classes"](0.1, devices=[SECOND])
    assert found == approx(values_and_slopes("classes")[0, 0], rel=1e-12)
