"""The chances of a circuit's patterns, against dense matrices, Stim's sampler and known values."""

from fractions import Fraction
from math import comb

import dense
import dense_circuits
import numpy as np
import pytest
import stim
from compare import approx
from random_circuits import GATES, REPETITION, SURFACE, generated, own_basis, random_circuit
from random_inputs import random_kraus
from scipy import stats

import qec_tn as qec
from qec_tn import noise
from qec_tn.circuits import flows
from qec_tn.engines.circuit import site_order

pytestmark = pytest.mark.filterwarnings("ignore:The failure .* rounding floor")

# Every instruction that Stim knows, three or four to a circuit.
GROUPS = [sorted(GATES)[start::24] for start in range(24)]
NO_CHANNEL = {"E", "ELSE_CORRELATED_ERROR", "MPAD", "DETECTOR", "OBSERVABLE_INCLUDE", "REPEAT"}
DAMPING, ZZ = noise.amplitude_damping(0.002), noise.rotation(0.05, "ZZ")
CHIP = {"TICK": DAMPING, "CX": ZZ}


def run(circuit, channels, detectors=None, **options):
    return qec.logical_noise(qec.Circuit(circuit, detectors), channels, **options)


def from_kraus(kraus):
    return {key: noise.from_kraus(operators) for key, operators in kraus.items()}


def require_dense(circuit, kraus, detectors=None):
    found = run(circuit, from_kraus(kraus), detectors)
    placed = dense_circuits.keyed(kraus, found.code.qubits)
    expected = dense_circuits.chances(circuit, placed, detectors)
    assert np.abs(found.pattern_chances() - expected).sum() <= found.rounding_error < 1e-12
    assert found.infidelity == approx(dense_circuits.optimal_failure(expected), abs=1e-13)
    return found, expected


def names_in(circuit):
    return {each.name for each in [*circuit, *circuit.flattened()]}


@pytest.mark.parametrize("names", GROUPS, ids=" ".join)
def test_every_instruction_under_any_noise(rng, names):
    circuit = random_circuit(rng, names)
    assert names_in(circuit) | {"DETECTOR"} >= set(names)
    kraus = {"TICK": random_kraus(rng), "idle": dense.damping(0.2)}
    for name in names:
        if name not in NO_CHANNEL and not name.endswith("COORDS"):
            # Feedback and products of any length need a channel on one qubit.
            kraus[name] = random_kraus(rng, 2, side=4 if GATES[name].is_two_qubit_gate else 2)
    found, expected = require_dense(circuit, kraus)
    detectors, observables = (len(side).bit_length() - 1 for side in (expected, expected[0]))
    by_bit = expected.reshape([2] * (detectors + observables))
    rates = [by_bit.take(1, axis).sum() for axis in range(by_bit.ndim)]
    assert [*found.firing_rates, *found.observable_flips] == approx(rates, abs=1e-13)
    pattern = int(rng.integers(len(expected)))
    guess = found.recovery([pattern >> bit & 1 for bit in reversed(range(detectors))])
    assert expected[pattern, int(guess, 2)] == approx(expected[pattern].max(), abs=1e-13)


@pytest.mark.parametrize("names", GROUPS, ids=" ".join)
def test_every_instruction_against_stims_sampler(rng, names):
    circuit, shots = random_circuit(rng, names), 100_000
    table = run(circuit, {"idle": noise.bit_flip(0)}).pattern_chances().ravel()
    assert table == approx(dense_circuits.chances(circuit).ravel(), abs=1e-14)
    require_sampled(circuit, table, shots)


def require_sampled(circuit, table, shots):
    bits = circuit.compile_detector_sampler(seed=1).sample(shots, append_observables=True)
    counts = np.bincount(bits @ (1 << np.arange(bits.shape[1]))[::-1], minlength=len(table))
    tails = np.minimum(
        stats.binom.cdf(counts, shots, table), stats.binom.sf(counts - 1, shots, table)
    )
    assert tails.min() > 1e-6 / len(table)


@pytest.mark.parametrize("task", [SURFACE + "x", "color_code:memory_xyz"])
def test_memories_against_stims_sampler(task):
    circuit = generated(task, 3, 2, 0.01)
    require_sampled(circuit, run(circuit, {}).pattern_chances().ravel(), 300_000)


def test_pauli_targets_and_sweep_bits_against_stims_sampler():
    circuit = stim.Circuit("""
        CX sweep[0] 0
        OBSERVABLE_INCLUDE(0) X0 X1
        OBSERVABLE_INCLUDE(1) Z0
        MZZ 0 1
        PAULI_CHANNEL_1(0.02, 0.05, 0.1) 0 1
        S 0
        MZZ 0 1
        DETECTOR rec[-1] rec[-2]
        OBSERVABLE_INCLUDE(0) Y0 X1
        OBSERVABLE_INCLUDE(1) Z0
    """)
    require_sampled(circuit, run(circuit, {}).pattern_chances().ravel(), 200_000)


@pytest.mark.parametrize("seed", range(4))
def test_detectors_in_any_order(rng, seed):
    circuit = random_circuit(rng, ["M", "MRX", "MZZ", "HERALDED_ERASE"])
    kept = rng.permutation(circuit.num_detectors)[seed % 2 :].tolist()
    require_dense(circuit, {"CX": random_kraus(rng, side=4), "idle": random_kraus(rng)}, kept)


@pytest.mark.parametrize("seed", range(4))
def test_short_windows_and_any_order_of_sites(rng, monkeypatch, seed):
    """As a long or a wide circuit has them."""
    monkeypatch.setattr(flows, "_BITS_AT_ONCE", 3)
    monkeypatch.setattr(site_order, "_WINDOW", 16)
    monkeypatch.setattr(site_order, "_TRIAL_EFFORT", 1)
    circuit = random_circuit(rng, ["MR", "MYY", "CZ", "SPP"], n=4)
    require_dense(circuit, {"TICK": random_kraus(rng), "idle": dense.damping(0.3)})


def test_a_tag_takes_the_place_of_the_gate(rng):
    circuit = stim.Circuit("""
        H 0
        CX[bad] 0 1
        CX 1 2
        TICK[slow]
        MR 2
        CX[frame] rec[-1] 0
        CX rec[-1] 1
        TICK
        M 0 1 2
        DETECTOR rec[-1]
        DETECTOR rec[-2]
        OBSERVABLE_INCLUDE(0) rec[-3]
    """)
    sides = {"CX": 4, "bad": 2, "slow": 2, "TICK": 2, "frame": 2}
    require_dense(circuit, {key: random_kraus(rng, side=side) for key, side in sides.items()})


def test_noise_by_qubit_and_on_three_qubits(rng):
    circuit = stim.Circuit("""
        RX 4 1
        CNOT 4 2
        TICK
        MPP X4*X2*X1 Z2*Z4 X1
        DETECTOR rec[-1]
        DETECTOR rec[-2]
        OBSERVABLE_INCLUDE(0) rec[-3]
    """)
    own, pair = {q: random_kraus(rng) for q in (1, 2, 4)}, random_kraus(rng, side=4)
    triple = [
        np.cos(0.2) * np.eye(8)
        - 1j * np.sin(0.2) * stim.PauliString("YZX").to_unitary_matrix(endian="big").astype(complex)
    ]

    def placed(instruction, group):
        if instruction.name == "TICK":
            return [(pair, [4, 1]), (triple, [2, 4, 1])]
        return [(own[t.value], [t.value]) for t in group] * (instruction.name in ("CX", "RX"))

    listed = [noise.from_kraus(own[q]) for q in (1, 2, 4)]
    tick = noise.local([(noise.from_kraus(pair), (4, 1)), (noise.rotation(0.4, "YZX"), (2, 4, 1))])
    found = run(circuit, {"cnot": listed, "RX": listed, "TICK": tick})
    assert found.pattern_chances() == approx(dense_circuits.chances(circuit, placed), abs=1e-14)


def test_numbers_take_the_place_of_stims_probabilities():
    text = """
        PAULI_CHANNEL_1({}) 0 1
        X_ERROR[own]({}) 0
        X_ERROR({}) 1
        E({}) X0 X1
        ELSE_CORRELATED_ERROR(0.3) X1
        M{} 0 1
        DETECTOR rec[-1]
        OBSERVABLE_INCLUDE(0) rec[-2]
    """
    given = {"PAULI_CHANNEL_1": [0.1, 0.02, 0.3], "own": 0.07, "X_ERROR": 0.2, "E": 0.15, "M": 0.04}
    written = stim.Circuit(text.format("0.1, 0.02, 0.3", 0.07, 0.2, 0.15, "(0.04)"))
    found = run(text.format("0, 0, 0", 0.5, 0.5, 0.5, ""), given).pattern_chances()
    assert found == approx(dense_circuits.chances(written), abs=1e-15)


TURNED = {"TICK": noise.compose(DAMPING, noise.rotation(0.02, "x")), "CX": ZZ}
ROTATION = noise.rotation(0.2, "z")


@pytest.mark.parametrize(
    ("channels", "failure", "flips", "quiet"),
    [
        ({}, 2.4664069126e-3, 2.9989630578e-2, 0.81556339719),
        (TURNED, 2.6491656006e-3, 3.1136459122e-2, 0.81020048282),
    ],
)
def test_the_repetition_code_of_distance_three(channels, failure, flips, quiet):
    found = run(generated(REPETITION, 3, 2, 0.01), channels)
    numbers = [found.infidelity, *found.observable_flips, found.pattern_chances()[0].sum()]
    assert numbers == approx([failure, flips, quiet], rel=1e-10)


@pytest.mark.parametrize(
    ("task", "distance", "rounds", "is_whole", "channels", "failure"),
    [
        (REPETITION, 5, 3, True, {"data": noise.rotation(0.2, "x")}, 9.0852640798e-5),
        (SURFACE + "x", 3, 3, False, {}, 4.6360920996e-4),
        (SURFACE + "x", 3, 3, False, {"data": ROTATION}, 1.1259159279e-2),
        (SURFACE + "x", 3, 3, False, {"data": ROTATION.twirled()}, 1.1350638233e-2),
        (SURFACE + "z", 3, 3, False, {"data": noise.amplitude_damping(0.01)}, 3.0481528024e-3),
        (SURFACE + "z", 3, 1, True, CHIP, 1.1004056388e-3),
        (SURFACE + "z", 3, 2, False, CHIP, 4.0679006933e-3),
    ],
)
def test_reference_values(task, distance, rounds, is_whole, channels, failure):
    circuit = generated(task, distance, rounds, 0.001, "data" in channels)
    kept = qec.Circuit(circuit) if is_whole else own_basis(circuit)
    assert qec.logical_noise(kept, channels).infidelity == approx(failure, rel=1e-10)


def by_convolution(circuit):
    """From the independent errors of Stim's model, by sums of positive terms alone."""
    bits = circuit.num_detectors + 1
    table = np.zeros([2] * bits)
    table.flat[0] = 1
    for error in circuit.detector_error_model().flattened():
        if error.type == "error":
            axes = [t.val if t.is_relative_detector_id() else -1 for t in error.targets_copy()]
            moved, chance = np.flip(table, axes).copy(), error.args_copy()[0]
            table *= 1 - chance
            moved *= chance
            table += moved
    return table.reshape(-1, 2)


@pytest.mark.parametrize("p", [1e-12, 1e-6, 1e-3, 0.1, 0.45])
@pytest.mark.parametrize("job", [(REPETITION, 7, 1), (REPETITION, 3, 5), (SURFACE + "z", 3, 1)])
def test_the_floor_covers_the_error(job, p):
    circuit = generated(*job, p)
    found, expected = run(circuit, {}), by_convolution(circuit)
    assert np.abs(found.pattern_chances() - expected).sum() <= found.rounding_error < 1e-12
    assert found.bounds[0] <= expected.min(axis=1).sum() <= found.bounds[1]


@pytest.mark.slow
@pytest.mark.parametrize("job", [(REPETITION, 7, 3), (SURFACE + "z", 3, 3)])
def test_all_of_24_detectors(job):
    circuit = generated(*job, 0.001)
    found, expected = run(circuit, {}), by_convolution(circuit)
    assert circuit.num_detectors == 24
    assert np.abs(found.pattern_chances() - expected).sum() <= found.rounding_error < 3e-12
    assert found.bounds[0] <= expected.min(axis=1).sum() <= found.bounds[1]


def test_majority_of_seven_under_a_rotation():
    checks = [f"DETECTOR rec[-{k}] rec[-{k + 1}]" for k in range(1, 7)]
    text = "\n".join(["TICK", "M 0 1 2 3 4 5 6", *checks, "OBSERVABLE_INCLUDE(0) rec[-1]"])
    p = np.sin(0.3) ** 2
    expected = sum(comb(7, k) * p**k * (1 - p) ** (7 - k) for k in range(4, 8))
    assert run(text, {"TICK": noise.rotation(0.6, "x")}).infidelity == approx(expected, rel=1e-11)


def test_a_long_loop():
    """Rotations add up their angles, and flips do not."""
    text = "REPEAT 1500 {\n TICK \n X_ERROR(0.0001) 0 \n} \n M 0 \n OBSERVABLE_INCLUDE(0) rec[-1]"
    found = run(text, {"TICK": noise.rotation(0.0004, "x")})
    expected = (1 - np.cos(0.6) * float((1 - 2 * Fraction(0.0001)) ** 1500)) / 2
    assert abs(found.infidelity - expected) <= found.rounding_error < 1e-11


def test_a_failure_under_the_floor_is_announced():
    with pytest.warns(UserWarning, match="rounding floor"):
        found = run(generated(REPETITION, 7, 1, 1e-6), {})
    assert found.bounds[0] == 0
    assert f"rounding floor {found.rounding_error:.1e}" in str(found)
