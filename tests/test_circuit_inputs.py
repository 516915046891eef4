"""Reading circuits, and what is refused."""

import pickle
import sys

import pytest
import stim
from compare import approx
from random_circuits import REPETITION, SURFACE, generated, own_basis
from random_inputs import generic

import qec_tn as qec
from qec_tn import noise

FLIP = "X_ERROR(0.125) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]\n"
DAMPING, ZZ = noise.amplitude_damping(0.1), noise.rotation(0.1, "ZZ")


def failure(circuit, channels=None, **options):
    return qec.logical_noise(qec.Circuit(circuit), channels or {}, **options).infidelity


@pytest.mark.parametrize(
    "data",
    [
        FLIP.encode(),
        FLIP.replace("\n", "\r\n").encode("utf-8-sig"),
        FLIP.encode("utf-16"),
        f"# caf\u00e9 {{\n\n{FLIP.lower().strip()}  # }}".encode(),
        b"REPEAT[a{#] 1 { X_ERROR(0.125) 0\n} M 0\n\tOBSERVABLE_INCLUDE(0) rec[-1]",
    ],
)
def test_files(tmp_path, data):
    (path := tmp_path / "my memory.stim").write_bytes(data)
    assert failure(path) == failure(str(path)) == approx(0.125, rel=1e-14)


def test_a_stim_circuit_keeps_its_digits_tags_and_lines():
    p, tag = 0.012345678901234567, "a](b\n"
    body = stim.Circuit()
    body.append("X_ERROR", 0, p, tag=tag)
    circuit = stim.Circuit()
    circuit.append(stim.CircuitRepeatBlock(2, body, tag=tag))
    circuit += stim.Circuit("M 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    text = qec.Circuit(circuit).text
    assert stim.Circuit(text) == circuit
    assert text.count("\n") == str(circuit).count("\n")
    assert failure(circuit) == approx(2 * p * (1 - p), abs=1e-15)
    assert pickle.loads(pickle.dumps(qec.Circuit(circuit))) == qec.Circuit(text)


@pytest.mark.parametrize(
    ("lines", "channels", "message"),
    [
        ("T 0", {}, "line 2: Stim cannot read 'T 0'"),
        ("X_ERROR(2) 0", {}, "line 2: Stim cannot read"),
        ("H \u00e9", {}, "line 2: Stim cannot read"),
        ("REPEAT 2 {", {}, "line 2: This REPEAT block has no closing"),
        ("REPEAT 0 {\n}", {}, "line 2: Stim cannot read"),
        ("}", {}, "line 2: This '}' closes no"),
        ("REPEAT 2 {\n" * 60, {}, "may nest 50 deep"),
        ("REPEAT 3 {\nDETECTOR rec[-2]\nM 0\n}", {}, r"line 3: DETECTOR reads rec\[-2\], but 1"),
        ("CX 0 rec[-1]", {}, "line 2: CX would change a classical bit"),
        ("MPP X0*Z0", {}, "line 2: MPP has a product that is not Hermitian"),
        ("E(0.1) X0\nTICK\nELSE_CORRELATED_ERROR(0.1) X0", {}, "line 4: ELSE_\\w+ must come direc"),
        ("HERALDED_ERASE(0.1) !0", {}, "line 2: HERALDED_ERASE cannot invert"),
        ("MX 0\nDETECTOR rec[-1]", {}, "line 3: DETECTOR gives detector 0, which is random"),
        ("MX 0\nOBSERVABLE_INCLUDE(1) rec[-1]", {}, "line 3: .* observable 1, which is random"),
        ("CX sweep[0] 0", {"M": DAMPING}, "line 2: CX reads a sweep bit"),
        ("OBSERVABLE_INCLUDE(0) Z0", {"M": DAMPING}, "line 2: OBSERVABLE_INCLUDE has Pauli targ"),
        ("I_ERROR[leak](0.1) 0", {"I_ERROR": DAMPING}, r"line 2: I_ERROR\[leak\] may stand for"),
        ("II[zz] 0 1", {}, r"line 2: II\[zz\] may stand for"),
        ("S[T] 0", {}, r"line 2: S\[T\] may stand for"),
        ("SPP[R_PAULI(theta=0.3*pi)] X0", {}, "line 2: SPP.* may stand for"),
        ("I[data] 0", {"date": DAMPING}, "'date' matches no gate and no tag.* mean 'data'"),
        ("H 0", {"TICK": DAMPING}, "'TICK' matches no gate"),
        ("CX 0 1", {"CX": ZZ, "CNOT": ZZ}, "name one gate"),
        ("H[own] 0", {"H": DAMPING, "own": DAMPING}, "'H' acts nowhere"),
        ("CX rec[-1] 0", {"CX": DAMPING}, "'CX' acts nowhere"),
        ("CX 0 1 1 2", {"CX": noise.local([(ZZ, (0, 2))])}, r"qubits \[0, 2\] acts nowhere"),
        ("TICK", {"TICK": noise.local([(DAMPING, 0), (DAMPING, 7)])}, r"\[7\] acts nowhere"),
        ("H 0", {"H": ZZ}, "line 2: H acts on 1 qubit"),
        ("TICK\nH 1", {"TICK": ZZ}, "line 2: TICK acts on each qubit"),
        ("H 3", {"H": [DAMPING] * 4}, "4 channels, but the circuit has 2 qubits"),
        ("H 0", {"H": noise.depolarizing(0.1, dimension=3)}, "dimension 3"),
        ("H 0", {"H": 0.1}, "line 2: H takes no probabilities"),
        ("PAULI_CHANNEL_1(0, 0, 0) 0", {"PAULI_CHANNEL_1": 0.1}, "takes 3 probabilities"),
        ("H 0", {"M": 1.5}, "'M': Probabilities must be"),
        ("H 0", {"H": "damping"}, "must be a channel"),
        ("H 0", {"H": {0: DAMPING}}, "must be a channel"),
        ("DETECTOR[d] rec[-1]", {"d": DAMPING}, r"line 2: DETECTOR\[d\] cannot take the channel"),
        ("H 0", DAMPING, "is a dictionary"),
    ],
)
def test_refusals_name_the_line_or_the_key(lines, channels, message):
    with pytest.raises(ValueError, match=message):
        failure(f"M 0\n{lines}", channels)


def test_errors_name_the_file(tmp_path):
    (path := tmp_path / "bad.stim").write_text("\nMX 0\nDETECTOR rec[-1]")
    with pytest.raises(ValueError, match=r"bad\.stim, line 3"):
        failure(path)
    with pytest.raises(FileNotFoundError):
        qec.Circuit("missing.stim")
    with pytest.raises(ValueError, match="no instructions"):
        qec.Circuit("# nothing")
    with pytest.raises(TypeError, match=r"stim\.Circuit, its text or a path"):
        qec.Circuit(3)
    with pytest.raises(TypeError, match=r"Wrap a stim\.Circuit"):
        qec.logical_noise(stim.Circuit(FLIP), {})


@pytest.mark.parametrize("detectors", [[6], [-1], [1, 1], [0.5], [True], "01", 3])
def test_bad_detectors(detectors):
    with pytest.raises((TypeError, ValueError), match="detectors"):
        qec.Circuit(generated(REPETITION, 3, 2, 0.01), detectors)


def test_a_tag_in_lower_case_is_no_gate():
    found = qec.logical_noise(qec.Circuit(f"X 0\nI[x] 0\n{FLIP}"), {"x": noise.bit_flip(1)})
    assert found.observable_flips == approx([0.875], rel=1e-14)


def test_a_random_detector_can_be_left_out():
    circuit = qec.Circuit(f"MX 1\nDETECTOR rec[-1]\n{FLIP}", [])
    assert qec.logical_noise(circuit, {}).pattern_chances() == approx([[0.875, 0.125]], 1e-14)


def test_circuits_with_nothing_to_fail():
    found = qec.logical_noise(qec.Circuit("H 0"), {"H": DAMPING})
    assert (found.infidelity, found.pattern_chances().tolist()) == (0, [[1]])
    assert "no observable" in str(found)
    assert qec.logical_noise(qec.Circuit("H 0"), {}, decoder="matching").infidelity == 0


def test_without_stim(monkeypatch):
    monkeypatch.setitem(sys.modules, "stim", None)
    with pytest.raises(ImportError, match="pip install stim"):
        qec.Circuit(FLIP)


@pytest.mark.parametrize(
    ("build", "channels", "message"),
    [
        (lambda: qec.Circuit(generated(REPETITION, 3, 10**9, 0.01)), {}, "gates .* REPEAT on line"),
        (lambda: qec.Circuit(f"REPEAT {10**18} {{\n" * 40 + "H 0\n" + "}\n" * 40), {}, "gates"),
        (lambda: qec.Circuit(generated(SURFACE + "x", 5, 5, 0.01)), {}, r"2\^121 .* room for 25"),
        (lambda: qec.Circuit(generated(REPETITION, 3, 1000, 0.01)), {}, "no memory"),
        (lambda: qec.Circuit("M 0\nOBSERVABLE_INCLUDE(999999) rec[-1]"), {}, "Each observable"),
        (lambda: own_basis(generated(SURFACE + "x", 3, 3, 0)), {"TICK": generic(0.1)}, "bits wide"),
        (
            lambda: qec.Circuit(generated(SURFACE + "x", 3, 1000, 0), [0]),
            {"TICK": generic(0.1)},
            "bits wide.* operations.*twirled",
        ),
        (
            lambda: qec.Circuit(generated(SURFACE + "x", 21, 3, 0), range(8)),
            {"TICK": generic(0.1)},
            "bits wide",
        ),
    ],
)
def test_large_circuits_are_refused(build, channels, message):
    with pytest.raises(qec.TooLargeError, match=message):
        qec.plan(build(), channels)


def test_what_a_circuit_has_not():
    found = qec.logical_noise(qec.Circuit(FLIP), {})
    for name in (
        "average",
        "classes",
        "after_ideal_round",
        "mean_unitarity",
        "levels",
        "mean_average_gate_infidelity",
    ):
        with pytest.raises(AttributeError, match="no logical channel"):
            getattr(found, name)
    for method in (
        found.mean_diamond_distance,
        found.compressed_decoder,
        lambda: found.conditional(""),
    ):
        with pytest.raises(ValueError, match="no logical channel"):
            method()
    with pytest.raises(ValueError, match="A pattern of this circuit is 0 bits"):
        found.recovery("1")
    with pytest.raises(ValueError, match="Run a Circuit"):
        qec.logical_noise(qec.codes.three_qubit(), DAMPING).error_budget()
