"""Seeded random circuits, and the memory experiments that Stim generates."""

import numpy as np
import stim

import qec_tn as qec
from qec_tn.algebra import gf2

GATES = stim.gate_data()
# Every circuit that `random_circuit` makes has these.
ALWAYS = {"DETECTOR", "OBSERVABLE_INCLUDE", "REPEAT", "TICK"}
CLASSICAL_FIRST, CLASSICAL_SECOND = ("CX", "CY", "CZ"), ("CZ", "XCZ", "YCZ")
REPETITION, SURFACE = "repetition_code:memory", "surface_code:rotated_memory_"


def random_line(rng, name, n):
    """From what Stim says of the gate, so that a new one is not missed."""
    gate, qubits = GATES[name], rng.permutation(n).tolist()
    allowed = gate.num_parens_arguments_range
    count = allowed.start or (len(allowed) > 1 and int(rng.random() < 0.7))
    arguments = f"({', '.join(map(str, 0.3 * rng.random(count) / count))})" if count else ""
    may_invert = name.startswith(("M", "SPP")) and name != "MPAD"

    def mark():
        return "!" * (may_invert and rng.random() < 0.4)

    if gate.takes_pauli_targets:
        terms = [f"{mark()}{rng.choice(list('XYZ'))}{q}" for q in qubits[: rng.integers(1, n + 1)]]
        if rng.random() < 0.3:  # The same qubit three times, which multiplies out to a sign.
            terms[-1:] = [f"{letter}{terms[-1][-1]}" for letter in "XZX"]
        targets = ("*" if may_invert else " ").join(terms)
    elif name == "MPAD":
        targets = str(rng.integers(2))
    elif gate.is_two_qubit_gate:
        pairs = qubits[:2] if gate.produces_measurements else qubits[:2] + qubits[-2:]
        targets = " ".join(f"{mark()}{q}" for q in pairs)
    else:
        targets = f"{mark()}{qubits[0]}" * (gate.is_single_qubit_gate or name == "QUBIT_COORDS")
    start = f"{random_line(rng, 'E', n)}\n" if name == "ELSE_CORRELATED_ERROR" else ""
    return f"{start}{name}{arguments} {targets}"


def random_circuit(rng, names, n=3):
    """It has these gates, feedback, a loop and a tag, and declares every parity that is fixed."""

    def scramble():
        return [random_line(rng, str(name), n) for name in rng.choice(["H", "S", "CX", "CY"], 3)]

    lines = [f"C_XYZ {' '.join(map(str, range(n)))}", *scramble(), "TICK"]
    lines += [random_line(rng, "MPP", n), "REPEAT 2 {", *scramble(), "I_ERROR[idle] 0 2", "}"]
    for name in sorted(set(names) - ALWAYS):
        lines += [random_line(rng, name, n), *scramble()[:1]]
        if name in CLASSICAL_FIRST:
            lines.append(f"{name} rec[-1] {rng.integers(n)}")
        if name in CLASSICAL_SECOND:
            lines.append(f"{name} {rng.integers(n)} rec[-1]")
    circuit = stim.Circuit("\n".join([*lines, "TICK"]))
    simulator = stim.TableauSimulator(seed=0)
    simulator.do(circuit)
    for stabilizer in simulator.canonical_stabilizers():
        circuit.append("MPP", stim.target_combined_paulis(stabilizer * stabilizer.sign))
    # Without their arguments, so that heralds stay in the record.
    quiet = stim.Circuit()
    for each in circuit.flattened():
        quiet.append(each.name, each.targets_copy(), [0] * len(each.gate_args_copy()))
    shots = quiet.compile_sampler(seed=0).sample(128)
    parities = gf2.null_space((shots ^ shots[0]).T.astype(np.uint8))
    for at, parity in enumerate(rng.permutation(parities)):
        targets = [stim.target_rec(int(k) - len(parity)) for k in np.flatnonzero(parity)]
        if at < min(2, len(parities) - 1) or not at:
            for target in targets:
                circuit.append("OBSERVABLE_INCLUDE", [target], at)
        else:
            circuit.append("DETECTOR", targets)
    return circuit


def generated(task, distance, rounds, p, tagged=False):
    """The tag 'data' marks the data qubits before each round."""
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
    """With the detectors of those checks that have one in the first round."""
    places = circuit.get_detector_coordinates()
    first = [place[:-1] for place in places.values() if place[-1] == 0]
    return qec.Circuit(circuit, [number for number, place in places.items() if place[:-1] in first])
