"""Circuits: the time to a 1% error beside the samplers, and how time grows with the gates.

    python benchmarks/circuits.py [--clifft PYTHON]

PYTHON is an interpreter that has clifft, which needs version 3.12. Without it those rows are left
out. A sampler's time is computed from its best rate on one core, times the number of cores.
"""

import argparse
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import jax
import numpy as np
import pymatching
import stim
import timing
from timing import duration, print_header, print_row

import qec_tn as qec

DAMPING, ZZ = qec.noise.amplitude_damping, qec.noise.rotation(0.05, "ZZ")
SURFACE = "surface_code:rotated_memory_"


def chip_noise(gamma):
    return {"TICK": DAMPING(gamma), "CX": ZZ}


def generated(task, distance, rounds, p, tagged=False):
    circuit = stim.Circuit.generated(
        task,
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=p,
        after_reset_flip_probability=p,
        before_measure_flip_probability=p,
        before_round_data_depolarization=0.125 * tagged,
    )
    return stim.Circuit(str(circuit).replace("DEPOLARIZE1(0.125)", "I_ERROR[data]"))


def own_basis(circuit):
    places = circuit.get_detector_coordinates()
    first = [place[:-1] for place in places.values() if place[-1] == 0]
    return qec.Circuit(circuit, [number for number, place in places.items() if place[:-1] in first])


def ours(circuit, noise, decoder="optimal"):
    """The first call, which plans, the median of three more, and the result."""
    qec.clear_caches()
    runs = [
        timing.timed(lambda: qec.logical_noise(circuit, noise, decoder=decoder)) for _ in "1234"
    ]
    return runs[0][0], statistics.median(seconds for seconds, _ in runs[1:]), runs[0][1]


def compare(name, first, warm, failure, rate, shots, failures):
    if abs(failures - shots * failure) > 5 * np.sqrt(shots * failure) + 2:
        sys.exit(f"{name}: {failures} of {shots} shots failed, against an exact {failure}")
    theirs = 1e4 * (1 - failure) / failure / (rate * os.cpu_count())
    times, ratios = map(duration, (first, warm, theirs)), (theirs / first, theirs / warm)
    counted = f"{failures / shots:.2e} ({failures:,})"
    print_row(name, f"{failure:.4e}", counted, f"{rate:.1e}", *times, *(f"{x:.3g}" for x in ratios))


def header(title):
    columns = "Exact", "Counted (failures)", "Shots per s", "First call", "Warm", "Their time"
    print_header(title, "Job", *columns, "Ratio, first", "Ratio, warm")


def by_stim(circuit):
    """The rate of the faster sampler with PyMatching, and the shots and failures of both."""
    text = stim.Circuit()
    numbers = iter(range(sys.maxsize))
    for each in stim.Circuit(circuit.text).flattened():
        if each.name != "DETECTOR" or next(numbers) in circuit.detectors:
            text.append(each)
    model = text.detector_error_model(decompose_errors=True)
    matching, shots = pymatching.Matching(model), 2**18
    of_circuit, of_model = text.compile_detector_sampler(seed=0), model.compile_sampler(seed=0)

    def count(events, flips):
        found = matching.decode_batch(events, bit_packed_shots=True, bit_packed_predictions=True)
        return np.count_nonzero(found != flips)

    jobs = [
        lambda: count(*of_circuit.sample(shots, separate_observables=True, bit_packed=True)),
        lambda: count(*of_model.sample(shots, bit_packed=True)[:2]),
    ]
    seconds, failures = zip(*(timing.timed(job) for job in jobs * 5), strict=True)
    return shots / min(seconds), shots * len(seconds), sum(failures)


def beside_stim():
    header("Pauli noise and matching on rotated_memory_x, d = 3, three rounds")
    for p in (1e-2, 1e-3, 1e-4):
        circuit = own_basis(generated(SURFACE + "x", 3, 3, p))
        first, warm, result = ours(circuit, {}, "matching")
        compare(f"p = {p:g}", first, warm, result.infidelity, *by_stim(circuit))


def with_crosstalk(text):
    """clifft gives angles in half turns."""
    return re.sub(r"CX (.*)", rf"CX \1\nR_ZZ({0.05 / np.pi}) \1", text)


def beside_clifft(python):
    header("Non-Pauli noise and the optimal decoder, which clifft gets from us as a table")
    decay = "LEVEL_TRANSITION[decay]"
    turned, damped = (own_basis(generated(SURFACE + b, 3, 3, 1e-3, True)) for b in "xz")
    chip = own_basis(generated(SURFACE + "z", 3, 2, 1e-3))
    ticks = chip.text.replace("TICK", f"{decay} {' '.join(map(str, chip.qubits))}")
    jobs = {
        "X memory: rotation of the data": (
            (turned, {"data": qec.noise.rotation(0.2, "z")}, 0),
            turned.text.replace("I_ERROR[data]", f"R_Z({0.2 / np.pi})"),
        ),
        "Z memory: damping of the data": (
            (damped, {"data": DAMPING(0.01)}, 0.01),
            damped.text.replace("I_ERROR[data]", decay),
        ),
        "X memory: damping of the data, ZZ on each CX": (
            (turned, {"data": DAMPING(0.01), "CX": ZZ}, 0.01),
            with_crosstalk(turned.text.replace("I_ERROR[data]", decay)),
        ),
        "Z memory of two rounds: damping at each tick, ZZ on each CX": (
            (chip, chip_noise(0.002), 0.002),
            with_crosstalk(ticks),
        ),
    }
    for name, ((circuit, noise, gamma), text) in jobs.items():
        first, warm, result = ours(circuit, noise)
        guesses = result.pattern_chances().argmax(axis=1).tolist()
        job = {"circuit": text, "detectors": circuit.detectors, "guesses": guesses}
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "job.json")).write_text(
                json.dumps(job | {"gamma": gamma, "seconds": 8})
            )
            command = [python, Path(__file__).with_name("clifft_peer.py"), path]
            counts = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
        compare(name, first, warm, result.infidelity, **counts)


def reach():
    print_header("Reach, at p = 0.001", "Job", "Failure", "Floor", "First call", "Warm", "Arrays")
    chip, repetition = chip_noise(0.002), "repetition_code:memory"
    jobs = {
        "surface, 16 detectors, Pauli": (own_basis(generated(SURFACE + "z", 3, 3, 1e-3)), {}),
        "surface, 24 detectors, Pauli": (qec.Circuit(generated(SURFACE + "z", 3, 3, 1e-3)), {}),
        "surface, 16 detectors, damping and ZZ": (
            own_basis(generated(SURFACE + "z", 3, 3, 1e-3)),
            chip,
        ),
        "repetition 7, 24 detectors, damping and ZZ": (
            qec.Circuit(generated(repetition, 7, 3, 1e-3)),
            chip,
        ),
    }
    for name, (circuit, noise) in jobs.items():
        first, warm, result = ours(circuit, noise)
        numbers = f"{result.infidelity:.6e}", f"{result.rounding_error:.0e}"
        memory = timing.gigabytes(qec.plan(circuit, noise).peak_memory)
        print_row(name, *numbers, duration(first), duration(warm), memory)


def growth():
    title = "The repetition code of d = 3 with damping and ZZ, and its first two detectors"
    print_header(title, "Rounds", "Planning", "First run under jit", "Warm")
    for rounds in (20, 200, 2000):
        circuit = qec.Circuit(generated("repetition_code:memory", 3, rounds, 1e-3), [0, 1])
        planning, _ = timing.timed(lambda c=circuit: qec.plan(c, chip_noise(1e-3)))
        job = jax.jit(lambda x, c=circuit: qec.logical_noise(c, chip_noise(x)).infidelity)
        first, warm = (timing.timed(lambda job=job: job(1e-3))[0] for _ in "12")
        print_row(f"{rounds:,}", *map(duration, (planning, first, warm)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clifft", metavar="PYTHON", help="an interpreter that has clifft")
    clifft = parser.parse_args().clifft
    timing.print_machine()
    qec.logical_noise(qec.Circuit("M(0.1) 0"), {}, decoder="matching")  # Imports are not timed.
    beside_stim()
    if clifft:
        beside_clifft(clifft)
    reach()
    growth()
