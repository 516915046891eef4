"""What the benchmarks share: the noise, clocks, agreement checks and tables."""

import json
import os
import platform
import re
import statistics
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import jax
import numpy as np

import qec_tn as qec

# First calls are measured without the caches on disk, unless a benchmark asks for them.
os.environ.setdefault("QEC_TN_CACHE", "off")


def generic_noise(gamma=0.1):
    """Coherent and non-unital, with no Clifford symmetry and no shortcut."""
    return qec.noise.compose(qec.noise.rotation(0.3, (1, 2, 3)), qec.noise.amplitude_damping(gamma))


def relaxing_noise(gamma=0.1):
    """All that has the switch set {I, Z}, composed."""
    noise = qec.noise
    steps = noise.amplitude_damping(gamma), noise.thermal_relaxation(50, 60, 1)
    return noise.compose(*steps, noise.rotation(0.3, "z"), noise.pauli(0.01, 0.02, 0.03))


def random_errors(code, count, letters="IIIIIIIXYZ"):
    rng = np.random.default_rng(0)
    return ["".join(rng.choice(list(letters), code.n)) for _ in range(count)]


def timed(function):
    start = time.perf_counter()
    value = jax.block_until_ready(function())
    return time.perf_counter() - start, value


@contextmanager
def compiled():
    """The state that a repeated job reaches by itself, without the wait."""
    with mock.patch.dict(os.environ, QEC_TN_COMPILE="always"):
        yield


@compiled()
def warm_seconds(function, at_least=2.0):
    """The median of repeated calls, over at least the given time."""
    timed(function)
    return statistics.median(_times(function, at_least))


@compiled()
def side_by_side(*functions, rounds=3):
    """The seconds of a warm call of each. They take turns, of about the same length."""
    for function in functions:
        timed(function)
    turn = max(2.0, *(timed(function)[0] for function in functions))
    means = [[statistics.mean(_times(f, turn / 2)) for f in functions] for _ in range(rounds)]
    return np.median(means, axis=0).tolist()


def _times(function, at_least):
    _finish_pending_work()
    times = []
    while sum(times) < at_least:
        times.append(timed(function)[0])
    return times


def _finish_pending_work():
    """JAX returns before it has finished, so an earlier call would be charged to the next one."""
    jax.block_until_ready(jax.live_arrays())


def peak_bytes():
    """Linux only. Unlike `getrusage`, this does not start from the parent's peak."""
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def cold_process(*arguments, **environment):
    """Seconds, peak bytes and output of a whole Python process."""
    start = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    options = {"stdout": subprocess.PIPE, "text": True, "env": os.environ | environment}
    with subprocess.Popen(command, **options) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, usage.ru_maxrss * unit, output


def cold_starts(jobs):
    """Call this first: a child's peak memory starts from its parent's."""
    print_header("Whole processes", "qec-tn run", "Time", "Peak memory", "Infidelity")
    for job in jobs:
        seconds, peak, output = cold_process("-m", "qec_tn", "run", *job.split(), "--json")
        infidelity = json.loads(output)["infidelity"]
        print_row(f"`{job}`", duration(seconds), gigabytes(peak), f"{infidelity:.9e}")


def every_chi(result):
    checks = result.code.n - result.code.k
    return [result.conditional(format(s, f"0{checks}b")).chi for s in range(2**checks)]


def require_agreement(ours, theirs, what):
    difference = np.abs(np.asarray(ours) - np.asarray(theirs)).max()
    if not difference < 1e-12:
        sys.exit(f"{what}: the results differ by {difference:.3g}")


def require_relative_agreement(ours, theirs, what, tolerance=1e-11):
    """Each row against its own largest entry, since syndromes differ by orders of magnitude."""
    ours, theirs = (np.reshape(each, (len(each), -1)) for each in (ours, theirs))
    difference = (np.abs(ours - theirs).max(axis=1) / np.abs(theirs).max(axis=1)).max()
    if not difference < tolerance:
        sys.exit(f"{what}: the results differ by a relative {difference:.3g}")


def gigabytes(size):
    return f"{size / 1e9:.2f} GB"


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1e3:.3g} ms"


def print_machine():
    print(f"{platform.machine()}, {os.cpu_count()} cores, JAX {jax.__version__} on", end=" ")
    print(jax.default_backend())


def print_header(title, *columns):
    print(f"\n{title}\n")
    print_row(*columns)
    print_row(*["---"] * len(columns))


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
