import subprocess
import sys

import dense
import numpy as np
import pytest
import stim
from compare import approx
from random_inputs import random_code, random_kraus

import qec_tn as qec
from qec_tn import codes, noise
from qec_tn._util.errors import optional


def test_a_missing_package_names_the_pip_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "qutip", None)
    with pytest.raises(ImportError, match=r"noise\.to_qutip needs qutip.*pip install qutip"):
        noise.to_qutip(noise.bit_flip(0.1))
    assert optional("os.path", "This").sep


def test_importing_loads_no_other_library():
    names = "{'stim', 'qldpc', 'qecsim', 'qiskit', 'qutip', 'scipy.sparse'}"
    script = f"import sys, qec_tn; print({names} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_stim_pauli_strings(rng):
    code = random_code(rng, 5, 2)
    lists = code.stabilizers, code.logical_x, code.logical_z
    assert codes.from_stim(*(map(stim.PauliString, each) for each in lists)) == code
    short = [stim.PauliString("-Z0*Z1"), stim.PauliString("Z1*Z2")]
    assert codes.from_stim(short).stabilizers == ("-ZZI", "IZZ")


def test_a_stim_tableau_is_an_encoder():
    tableau = stim.Circuit("H 2\nS 0\nCX 1 0 2 1\nX 0").to_tableau()
    code = codes.from_stim(tableau, logical_qubits=[1])
    encoder = tableau.to_unitary_matrix(endian="big")[:, [0b000, 0b010]]
    pairs = [(check, "I") for check in code.stabilizers]
    for physical, logical in [*pairs, (code.logical_x[0], "X"), (code.logical_z[0], "Z")]:
        matrix = stim.PauliString(physical).to_unitary_matrix(endian="big")
        np.testing.assert_allclose(matrix @ encoder, encoder @ dense.matrix(logical), atol=1e-6)
    five = list(map(stim.PauliString, codes.five_qubit().stabilizers))
    tableau = stim.Tableau.from_stabilizers(five, allow_underconstrained=True)
    assert (
        codes.from_stim(tableau, logical_qubits=[4]).stabilizers == codes.five_qubit().stabilizers
    )


def test_qldpc():
    qldpc = pytest.importorskip("qldpc")
    strings = ["XZZXI", "IXZZX", "YYZIZ"]
    assert (
        list(codes.from_qldpc(qldpc.codes.QuditCode.from_strings(strings)).stabilizers) == strings
    )
    theirs = qldpc.codes.CSSCode([[1, 1, 1, 1, 0]], [[1, 1, 0, 0, 0], [0, 0, 1, 1, 1]])
    code = codes.from_qldpc(theirs)
    assert code.stabilizers == ("XXXXI", "ZZIII", "IIZZZ")
    xs = np.asarray(theirs.get_logical_ops(qldpc.objects.Pauli.X))
    assert list(code.logical_x) == ["".join(np.where(row, "X", "I")) for row in xs]
    with pytest.raises(ValueError, match=r"GF\(3\)"):
        codes.from_qldpc(qldpc.codes.QuditCode([[1, 2, 0, 0]], field=3))
    with pytest.raises(TypeError, match="got RepetitionCode"):
        codes.from_qldpc(qldpc.codes.RepetitionCode(3))


def test_subsystem_codes_of_qldpc():
    theirs = pytest.importorskip("qldpc").codes
    turned = codes.bacon_shor(3).deformed(["H", "S", "C_XYZ"] * 3).gauge
    for given in (
        theirs.BaconShorCode(2, 3),
        theirs.SHPCode(theirs.HammingCode(3), theirs.RepetitionCode(2)),
        theirs.SHYPSCode(2),
        theirs.CSSCode([[1, 1, 0]], [[0, 1, 1]]),
        theirs.QuditCode.from_strings([each.lstrip("-") for each in turned]),
    ):
        code = codes.from_qldpc(given)
        assert (code.n, code.k) == (len(given), given.dimension)
        assert code.gauge_qubits == given.gauge_dimension
        for strings, bits in [
            (code.gauge, given.matrix),
            (code.logical_x + code.logical_z, given.get_logical_ops(symplectic=True)),
        ]:
            parts = [np.hstack(stim.PauliString(each).to_numpy()) for each in strings]
            assert np.array_equal(parts, np.asarray(bits))
        for bare in map(stim.PauliString, code.logical_x + code.logical_z + code.stabilizers):
            assert all(bare.commutes(stim.PauliString(each)) for each in code.gauge)


def test_qecsim(rng):
    tools = pytest.importorskip("qecsim.paulitools")
    from qecsim.models.basic import FiveQubitCode
    from qecsim.models.rotatedplanar import RotatedPlanarCode
    from qecsim.models.toric import ToricCode

    for theirs in (FiveQubitCode(), ToricCode(2, 3), RotatedPlanarCode(3, 5)):
        code = codes.from_qecsim(theirs)
        assert (code.n, code.k) == theirs.n_k_d[:2]
        assert set(code.stabilizers) <= set(tools.bsf_to_pauli(theirs.stabilizers))
        assert list(code.logical_x) == tools.bsf_to_pauli(theirs.logical_xs)
        assert list(code.logical_z) == tools.bsf_to_pauli(theirs.logical_zs)
    error = "".join(rng.choice(list("IXYZ"), code.n))
    syndrome = tools.bsp(tools.pauli_to_bsf(error), theirs.stabilizers.T)
    assert code.syndrome(error) == "".join(map(str, syndrome))


def qiskit_ptm(info, channel, qubits):
    """From Qiskit's own evolution, with each letter placed on a qubit by its number."""
    paulis = [
        info.SparsePauliOp.from_sparse_list([(letters, range(qubits), 1)], qubits)
        for letters in dense.strings(qubits)
    ]
    outputs = [info.DensityMatrix(pauli.to_matrix()).evolve(channel).data for pauli in paulis]
    return np.einsum("aij,bji->ab", [p.to_matrix() for p in paulis], outputs).real / 2**qubits


@pytest.mark.parametrize("qubits", [1, 2, 3])
def test_qiskit_channels(rng, qubits):
    info = pytest.importorskip("qiskit.quantum_info")
    kraus = random_kraus(rng, side=2**qubits)
    theirs = info.Kraus(kraus)
    expected = qiskit_ptm(info, theirs, qubits)
    for form in (info.Kraus, info.Chi, info.PTM, info.Choi, info.SuperOp, info.Stinespring):
        np.testing.assert_allclose(noise.from_qiskit(form(theirs)).ptm, expected, atol=1e-13)
    sent = noise.to_qiskit(noise.from_kraus(kraus))
    np.testing.assert_allclose(qiskit_ptm(info, sent, qubits), dense.ptm_of(kraus), atol=1e-13)


def test_qiskit_gates_circuits_and_aer_errors():
    aer = pytest.importorskip("qiskit_aer.noise")
    from qiskit import QuantumCircuit, quantum_info
    from qiskit.circuit.library import CXGate

    circuit = QuantumCircuit(2)
    circuit.cx(0, 1)
    cnot = dense.ptm_of([np.eye(4)[[0, 1, 3, 2]]])
    for theirs in (
        circuit,
        CXGate(),
        quantum_info.Operator(circuit),
        quantum_info.Clifford(circuit),
    ):
        np.testing.assert_allclose(noise.from_qiskit(theirs).ptm, cnot, atol=1e-15)
    thermal = noise.from_qiskit(aer.thermal_relaxation_error(50, 70, 2, 0.1))
    np.testing.assert_allclose(
        thermal.ptm, noise.thermal_relaxation(50, 70, 2, 0.1).ptm, atol=1e-14
    )
    # Qiskit's label IX has X on qubit 0.
    flip = noise.from_qiskit(aer.pauli_error([("IX", 0.1), ("II", 0.9)]))
    assert flip.chi[list(dense.strings(2)).index("XI")].sum() == approx(0.1)
    weak = noise.to_qiskit(noise.depolarizing(1e-30))
    assert noise.from_qiskit(weak).infidelity == approx(1e-30)
    rounded = quantum_info.PTM(noise.amplitude_damping(0.1).ptm.round(2))
    assert noise.from_qiskit(rounded, project=True).infidelity == pytest.approx(0.05, abs=1e-3)
    with pytest.raises(TypeError, match="Wrap an array"):
        noise.from_qiskit(np.eye(4))


@pytest.mark.parametrize("dims", [[2], [2, 2], [3]])
def test_qutip_channels(rng, dims):
    qutip = pytest.importorskip("qutip")
    kraus = random_kraus(rng, side=np.prod(dims))
    operators = [qutip.Qobj(k, dims=[dims, dims]) for k in kraus]
    theirs = qutip.kraus_to_super(operators)
    given = [operators, theirs, qutip.to_choi(theirs)] + (
        [qutip.to_chi(theirs)] if 2 in dims else []
    )
    for each in given:
        np.testing.assert_allclose(
            noise.from_qutip(each).chi, noise.from_kraus(kraus).chi, atol=1e-14
        )
    state = qutip.rand_dm(dims, seed=1)
    output = noise.to_qutip(noise.from_kraus(kraus))(state)
    expected = sum(k @ state.full() @ k.conj().T for k in kraus)
    np.testing.assert_allclose(output.full(), expected, atol=1e-14)


def test_qutip_order_and_dynamics():
    qutip = pytest.importorskip("qutip")
    flip = noise.from_qutip(qutip.expand_operator(qutip.sigmax(), [2, 2], 0))
    np.testing.assert_allclose(flip.ptm, dense.ptm_of([dense.matrix("XI")]), atol=1e-15)
    decay = noise.from_qutip((0.3 * qutip.lindblad_dissipator(qutip.destroy(2))).expm())
    np.testing.assert_allclose(decay.ptm, dense.ptm_of(dense.damping(1 - np.exp(-0.3))), atol=1e-14)
    with pytest.raises(TypeError, match="superoperator or a unitary"):
        noise.from_qutip(qutip.basis(2, 0))


@pytest.mark.parametrize("letters", [*dense.strings(1), *dense.strings(2)])
def test_stim_applies_each_pauli_to_the_right_qubit(letters):
    targets = [2, 0][: len(letters)]
    instruction = noise.to_stim(noise.from_unitary(dense.matrix(letters)), targets)
    simulator = stim.FlipSimulator(
        batch_size=1, num_qubits=3, disable_stabilizer_randomization=True, seed=0
    )
    simulator.do(instruction)
    [flips] = simulator.peek_pauli_flips()
    assert "".join("IXYZ"[flips[target]] for target in targets) == letters


def test_a_logical_channel_as_a_stim_instruction():
    result = qec.logical_noise(codes.three_qubit(), noise.bit_flip(0.1))
    instruction = noise.to_stim(result.average)
    assert (instruction.name, instruction.target_groups()) == (
        "PAULI_CHANNEL_1",
        [[stim.GateTarget(0)]],
    )
    assert instruction.gate_args_copy() == approx([3 * 0.1**2 - 2 * 0.1**3, 0, 0])
    with pytest.raises(ValueError, match="normalized"):
        noise.to_stim(result.conditional("01"))
    assert noise.to_stim(result.conditional("01").normalized()).gate_args_copy()[0] == approx(0.1)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: codes.from_stim([stim.PauliString("iXX")]), ValueError, "not Hermitian"),
        (lambda: codes.from_stim(stim.Tableau(3)), ValueError, "needs logical_qubits"),
        (lambda: codes.from_stim(stim.Tableau(3), logical_qubits=[3]), ValueError, "0 to 2"),
        (lambda: codes.from_stim(stim.Circuit("H 0")), TypeError, "to_tableau"),
        (lambda: codes.from_qecsim("steane"), TypeError, "got str"),
        (lambda: noise.to_stim(noise.from_unitary(np.eye(8))), ValueError, "one or two qubits"),
        (lambda: noise.to_stim(noise.from_unitary(np.eye(4)), [0]), ValueError, "2 at a time"),
        (lambda: noise.to_stim(np.eye(4)), TypeError, "must be a channel"),
    ],
)
def test_bad_arguments(call, error, message):
    with pytest.raises(error, match=message):
        call()
