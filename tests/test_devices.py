"""Many devices and processes give the numbers of one, and every kernel lowers for CUDA."""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import device_jobs
import jax
import numpy as np
import pytest
from compare import approx
from random_inputs import generic

import qec_tn as qec
from qec_tn import codes, noise
from qec_tn.engines.concatenated import deep
from qec_tn.network.run import feed

FIVE, THREE = codes.five_qubit(), codes.three_qubit()
NINE = qec.concatenate(THREE, THREE)


def outputs_of(*argument_lists):
    processes = [
        subprocess.Popen(
            [sys.executable, device_jobs.__file__, *map(str, each)], stdout=subprocess.PIPE
        )
        for each in argument_lists
    ]
    try:
        return [json.loads(each.communicate(timeout=400)[0].splitlines()[-1]) for each in processes]
    finally:
        for process in processes:
            process.kill()


@pytest.mark.slow
def test_virtual_devices_and_two_processes_equal_one_device(tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    expected, is_sharded = device_jobs.numbers(tmp_path / "one")
    assert not is_sharded
    runs = outputs_of([tmp_path / "three", 3])
    runs += outputs_of(*([tmp_path / "cluster", 1, port, rank] for rank in (0, 1)))
    assert [run[1:] for run in runs] == [[True, 3], [True, 2], [True, 2]]
    for found, *_ in runs:
        assert found == approx(expected, rel=1e-12, abs=1e-15)


@pytest.mark.parametrize("marks", ["not slow", pytest.param("slow", marks=pytest.mark.slow)])
def test_placement_on_two_devices(marks):
    """JAX fixes its number of devices when it starts."""
    cases = Path(__file__).with_name("two_device_cases.py")
    command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", "-m", marks, cases]
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2"}
    assert subprocess.run(command, env=environment, check=False).returncode == 0


def lowered_for_cuda(function, *arguments):
    program = jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments).mlir_module()
    assert "callback" not in program
    return program


def damped(code, gamma, **options):
    return qec.logical_noise(code, noise.amplitude_damping(gamma), **options)


def quiet_surface(d, channel, **options):
    code = codes.surface(d)
    return qec.conditional_channels(code, channel, "I" * code.n, **options).log_probability


def damped_crosstalk(x):
    pairs = [(noise.rotation(x, "XX"), (q, q + 1)) for q in range(4)]
    return noise.local(pairs + [(noise.amplitude_damping(x), (q,)) for q in range(5)])


# Complex networks must be large to hold a matrix product: tiny ones are written as sums.
JOBS = {
    "general": lambda x: damped(FIVE, x).average.ptm.sum() + damped(FIVE, x).infidelity,
    "unitary": lambda x: quiet_surface(7, noise.rotation(x, (1, 2, 3))),
    "pauli": lambda x: (
        qec.logical_noise(FIVE, noise.depolarizing(x), decoder="min_weight").infidelity
    ),
    "sliced": lambda x: quiet_surface(5, generic(x), memory_budget=1.8e6),
    "cosets": lambda x: (r := damped(FIVE, x, method="cosets")).infidelity + r.average.infidelity,
    "transform": lambda x: damped(FIVE, x, method="transform").infidelity,
    "bounds": lambda x: (r := damped(THREE, x, max_weight=0)).infidelity + r.bounds[1],
    "gauge": lambda x: qec.logical_noise(codes.bacon_shor(4), generic(x)).infidelity,
    "gates": lambda x: (r := damped(THREE, x, decoder="unitary")).infidelity + r.average.infidelity,
    "readout": lambda x: damped(THREE, x, readout=qec.Readout(1 - x)).after_ideal_round.infidelity,
    "local": lambda x: qec.logical_noise(FIVE, damped_crosstalk(x)).infidelity,
    "petz": lambda x: damped(codes.leung(), x).infidelity,
    "states": lambda x: damped(qec.GeneralCode(np.eye(4)[:, :2], ["II", "XI"]), x).infidelity,
    "soft": lambda x: (r := damped(NINE, x)).infidelity + r.average.infidelity,
    "hard": lambda x: damped(NINE, x, decoder=qec.LevelByLevel()).infidelity,
}


@pytest.mark.parametrize("name", JOBS)
def test_values_and_gradients_lower_for_cuda(name):
    program = lowered_for_cuda(jax.value_and_grad(JOBS[name]), 0.1)
    assert "dot_general" in program


@pytest.mark.filterwarnings("ignore::qec_tn.SamplingWarning")
@pytest.mark.parametrize(
    ("code", "channel", "kernels"),
    [
        (THREE, noise.amplitude_damping(0.01), {"_syndromes", "_in_batches", "_contract"}),
        (THREE, noise.rotation(1, (1, 2, 3)), {"_syndromes", "_contract"}),
        (THREE, noise.bit_flip(0.4), {"_syndromes", "_contract"}),
        (
            qec.concatenate(THREE, THREE, THREE),
            noise.bit_flip(0.1),
            {"_patterns", "_contract_each", "_corrected_sums"},
        ),
    ],
    ids=["general", "unitary", "pauli", "nested"],
)
def test_the_samplers_lower_for_cuda(monkeypatch, code, channel, kernels):
    """Each kernel, with the arguments that `sample` gives it."""
    lowered = set()

    def lowering(function):
        def launched(*arguments):
            lowered_for_cuda(lambda: function(*arguments))
            lowered.add(function.__name__)
            return function(*arguments)

        return launched

    compiled, by_columns = feed.as_program, feed._compiled_columns
    monkeypatch.setattr(feed, "_compiled_columns", lambda *given: lowering(by_columns(*given)))
    monkeypatch.setenv("QEC_TN_COMPILE", "always")
    monkeypatch.setattr(feed, "as_program", lambda *given: lowering(compiled(*given)))
    for name in ("_patterns", "_contract_each", "_corrected_sums"):
        monkeypatch.setattr(deep, name, lowering(getattr(deep, name)))
    options = {"exact_levels": 1} if code.n > 3 else {}
    qec.sample(code, channel, shots=2, seed=0, **options)
    assert lowered == kernels | (set() if options else {"_recovered", "_plain_sum"})


def test_devices_must_be_devices():
    with pytest.raises(TypeError, match=r"jax.devices\(\)"):
        damped(FIVE, 0.1, devices=2)
