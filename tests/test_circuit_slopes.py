"""Decoders, slopes and error budgets of circuits."""

import dense
import dense_circuits
import jax
import numpy as np
import pytest
import stim
from compare import approx
from random_circuits import REPETITION, SURFACE, generated, own_basis
from random_inputs import random_kraus

import qec_tn as qec
from qec_tn import noise
from qec_tn.engines.circuit import circuit_kernels, pattern_decoders, sweep_steps

pytestmark = pytest.mark.filterwarnings("ignore:The failure .* rounding floor")

TEXT = """RX 0 1 2
MXX 0 1 1 2
TICK
PAULI_CHANNEL_1({}, {}, {}) 0 1 2
E({}) Z0 Y1
ELSE_CORRELATED_ERROR({}) Z2
II[cross] 1 2
MXX({}) 0 1
MX 0 1 2
DETECTOR rec[-4] rec[-6]
DETECTOR rec[-3] rec[-2] rec[-4]
DETECTOR rec[-2] rec[-1] rec[-5]
OBSERVABLE_INCLUDE(0) rec[-1]"""
RATES = np.array([0.01, 0.02, 0.05, 0.03, 0.04, 0.06])
SMALL = qec.Circuit(TEXT.format(*RATES))


def channels(gamma=0.1, theta=0.4):
    return {"TICK": noise.amplitude_damping(gamma), "cross": noise.rotation(theta, "ZY")}


def dense_table(gamma=0.1, theta=0.4, rates=RATES, quiet=None):
    """The qubit or tag that is `quiet` loses its channel."""
    product = np.kron(*map(dense_circuits.PAULIS.get, "ZY"))
    turn = np.cos(theta / 2) * np.eye(4) - 1j * np.sin(theta / 2) * product
    kraus = {"TICK": dense.damping(gamma)} | ({} if quiet == "cross" else {"cross": [turn]})
    placed = dense_circuits.keyed(kraus, [q for q in range(3) if q != quiet])
    return dense_circuits.chances(stim.Circuit(TEXT.format(*rates)), placed)


def failure_with(guesses, table):
    return 1 - table[np.arange(len(table)), guesses].sum()


def differences(function, point, step=1e-5):
    moves = step * np.eye(len(point))
    return [(function(point + move) - function(point - move)) / (2 * step) for move in moves]


def test_slopes_under_jit_and_vmap():
    def failure(x):
        return qec.logical_noise(SMALL, channels(x[0], x[1]) | {"E": x[2]}).infidelity

    def expected(x):
        return dense_circuits.optimal_failure(dense_table(*x[:2], [*RATES[:3], x[2], *RATES[4:]]))

    points = np.array([[0.1, 0.4, 0.03], [0.3, 0.0, 0.2], [0.1, 0.4, 1.5]])
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(failure)))(points)
    assert values[:2] == approx(list(map(expected, points[:2])), abs=1e-14)
    assert slopes[:2] == approx([differences(expected, x) for x in points[:2]], abs=1e-8)
    assert np.isnan(values[2])


def test_a_batch_of_results():
    found = jax.vmap(lambda gamma: qec.logical_noise(SMALL, channels(gamma)))(np.array([0.1, 0.3]))
    tables = np.array([dense_table(0.1), dense_table(0.3)])
    assert found.pattern_chances() == approx(tables, abs=1e-14)
    assert found.firing_rates[:, 0] == approx(tables[:, 4:].sum(axis=(1, 2)), abs=1e-14)
    with pytest.raises(TypeError, match="one concrete result"):
        found.error_budget()


def test_slopes_in_stims_probabilities_and_the_budget():
    found, table = qec.logical_noise(SMALL, channels()), dense_table()
    guesses, slopes = table.argmax(axis=1), found.probability_slopes()
    expected = differences(lambda p: dense_circuits.optimal_failure(dense_table(rates=p)), RATES)
    assert list(slopes) == [4, 5, 6, 8]
    assert np.concatenate(list(slopes.values())) == approx(expected, abs=1e-9)

    def saved(quiet):
        return failure_with(guesses, table) - failure_with(guesses, dense_table(quiet=quiet))

    own, ticks = RATES * expected, list(map(saved, range(3)))
    by_gate = {"TICK": sum(ticks), "PAULI_CHANNEL_1": own[:3].sum(), "II": saved("cross")}
    by_gate |= {"E": own[3], "ELSE_CORRELATED_ERROR": own[4], "MXX": own[5]}
    assert found.error_budget().contributions == pytest.approx(by_gate, abs=1e-10)
    by_tag = {"cross": saved("cross"), "(no tag)": sum(ticks) + own.sum()}
    assert found.error_budget("tag").contributions == pytest.approx(by_tag, abs=1e-10)
    assert found.error_budget("line").contributions["7: II[cross]"] == approx(saved("cross"), 1e-9)
    assert sum(found.error_budget("qubit").shares.values()) == approx(1, 1e-12)
    with pytest.raises(ValueError, match="by must be one of"):
        found.error_budget("round")

    plain = qec.logical_noise(qec.Circuit(TEXT.format(*[0] * 6)), channels())
    table = dense_table(rates=[0] * 6)
    guesses, by_qubit = table.argmax(axis=1), plain.error_budget("qubit").contributions
    parts = {
        quiet: failure_with(guesses, table)
        - failure_with(guesses, dense_table(rates=[0] * 6, quiet=quiet))
        for quiet in (0, 1, 2, "cross")
    }
    expected = [parts[q] + parts["cross"] / 2 * (q > 0) for q in range(3)]
    assert [by_qubit[str(q)] for q in range(3)] == approx(expected, abs=1e-12)


MAJORITY = """X_ERROR({}) 0 1 2
M 0 1 2
DETECTOR rec[-3] rec[-2]
DETECTOR rec[-2] rec[-1]
OBSERVABLE_INCLUDE(0) rec[-1]"""


@pytest.mark.parametrize("decoder", ["optimal", "matching"])
def test_with_no_noise_the_slope_is_that_of_a_little(decoder):
    """All patterns but one are then tied, and a wrong choice would give a slope of 1 or more."""
    circuit = qec.Circuit(MAJORITY.format(0))

    def failure(p):
        return qec.logical_noise(circuit, {"X_ERROR": p}, decoder=decoder).infidelity

    assert jax.grad(failure)(0.0) == approx(0, abs=1e-14)
    assert jax.grad(failure)(0.1) == approx(6 * 0.1 * 0.9, rel=1e-12)
    if decoder == "optimal":
        assert qec.logical_noise(circuit, {}).probability_slopes()[1] == approx([0], abs=1e-14)


def test_a_tie_that_the_parameters_can_break_is_announced():
    """With two qubits the decoder trusts the better one, so the failure is the lesser rate."""
    circuit = qec.Circuit(
        "TICK \n M 0 1 \n DETECTOR rec[-1] rec[-2] \n OBSERVABLE_INCLUDE(0) rec[-1]"
    )

    def failure(rates):
        return qec.logical_noise(circuit, {"TICK": [noise.bit_flip(p) for p in rates]}).infidelity

    with pytest.warns(UserWarning, match="tied"):
        assert jax.grad(failure)(np.array([0.1, 0.1])) == approx([0.5, 0.5], rel=1e-12)
    assert jax.grad(failure)(np.array([0.1, 0.2])) == approx([1, 0], abs=1e-14)


@pytest.mark.slow
def test_a_second_derivative_at_no_rotation():
    circuit = qec.Circuit("TICK \n TICK \n M 0 \n OBSERVABLE_INCLUDE(0) rec[-1]")

    def failure(theta):
        return qec.logical_noise(circuit, {"TICK": noise.rotation(theta, "x")}).infidelity

    assert jax.hessian(failure)(0.0) == approx(2, rel=1e-12)  # It is sin(theta)^2.


def test_compiled_loops_and_their_slopes(monkeypatch):
    """With the thresholds of a long and wide circuit lowered."""
    monkeypatch.setattr(circuit_kernels, "_LONG_LOOP", 4)
    monkeypatch.setattr(circuit_kernels, "_MAX_TERMS_AT_ONCE", 4)
    monkeypatch.setattr(sweep_steps, "_MAX_FACTORS", 3)
    circuit = qec.Circuit("REPEAT 70 {\n TICK \n} \n M 0 \n OBSERVABLE_INCLUDE(0) rec[-1]")

    def failure(theta):
        return qec.logical_noise(circuit, {"TICK": noise.rotation(theta, "x")}).infidelity

    value, slope = jax.jit(jax.value_and_grad(failure))(0.01)
    assert [value, slope] == approx([np.sin(0.35) ** 2, 35 * np.sin(0.7)], rel=1e-11)


def test_the_compiled_kernel(rng, compiled):
    circuit, kraus = generated(REPETITION, 3, 2, 0.01), {"CX": random_kraus(rng, side=4)}
    found = qec.logical_noise(qec.Circuit(circuit), {"CX": noise.from_kraus(kraus["CX"])})
    expected = dense_circuits.chances(circuit, dense_circuits.keyed(kraus, range(5)))
    assert np.abs(found.pattern_chances() - expected).sum() <= found.rounding_error


def test_programs_lower_for_cuda_and_do_not_grow_with_the_gates():
    def program(rounds):
        circuit = qec.Circuit(generated(REPETITION, 2, rounds, 0.01), [0])
        job = jax.value_and_grad(
            lambda x: qec.logical_noise(circuit, {"TICK": noise.amplitude_damping(x)}).infidelity
        )
        return jax.export.export(jax.jit(job), platforms=["cuda"])(0.1).mlir_module()

    short, long = program(50), program(250)
    assert "callback" not in long
    assert long.count("\n") < 2 * short.count("\n")


def by_pymatching(twirled, table):
    import pymatching  # The environment of the lowest versions lacks it.

    model = twirled.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    count = twirled.num_detectors
    events = (np.arange(2**count)[:, None] >> np.arange(count)[::-1] & 1).astype(np.uint8)
    return failure_with(pymatching.Matching(model).decode_batch(events)[:, 0], table)


def test_matching_takes_its_weights_from_the_twirl():
    circuit = generated(REPETITION, 3, 2, 0.01, tagged=True)
    twirled = str(circuit).replace("I_ERROR[data]", f"X_ERROR({np.sin(0.35) ** 2})")
    turn = np.cos(0.35) * np.eye(2) - 1j * np.sin(0.35) * dense_circuits.PAULIS["X"]
    table = dense_circuits.chances(circuit, dense_circuits.keyed({"data": [turn]}, ()))
    expected = by_pymatching(stim.Circuit(twirled), table)
    for detectors in (None, [4, 0, 5, 2, 1, 3]):
        kept, turned = qec.Circuit(circuit, detectors), {"data": noise.rotation(0.7, "x")}
        found = qec.logical_noise(kept, turned, decoder="matching")
        assert found.infidelity == approx(expected, rel=1e-11)
        guesses = [int(found.recovery(f"{pattern:06b}")) for pattern in range(64)]
        assert failure_with(guesses, found.pattern_chances()) == approx(expected, rel=1e-11)
    with pytest.raises(ValueError, match=r"cannot run under jax\.jit"):
        jax.jit(lambda x: qec.logical_noise(kept, {"data": noise.bit_flip(x)}, decoder="matching"))(
            0.1
        )


@pytest.mark.parametrize("most", [2, 18])
def test_matching_on_a_surface_code(monkeypatch, most):
    """It skips the other basis, and past so many detectors the rarest patterns too."""
    monkeypatch.setattr(pattern_decoders, "_MAX_ALL_MATCHED", most)
    circuit = generated(SURFACE + "x", 3, 2, 1e-4)
    found = qec.logical_noise(qec.Circuit(circuit), {}, decoder="matching")
    expected = by_pymatching(circuit, found.pattern_chances())
    assert found.infidelity == approx(expected, abs=found.rounding_error)
    best = qec.logical_noise(qec.Circuit(circuit), {}).infidelity
    assert best < qec.logical_noise(own_basis(circuit), {}).infidelity <= found.infidelity + 1e-12


def test_matching_with_wide_channels_and_no_boundary():
    text = MAJORITY.replace("X_ERROR({}) 0 1 2", "TICK") + "\nDETECTOR rec[-3] rec[-1]"
    flips = [(noise.rotation(0.6, axis), (0, 1, 2)) for axis in ("XII", "IXI", "IIX")]
    found = qec.logical_noise(qec.Circuit(text), {"TICK": noise.local(flips)}, decoder="matching")
    p = np.sin(0.3) ** 2
    assert found.infidelity == approx(3 * p**2 - 2 * p**3, rel=1e-12)


def test_a_decoder_of_your_own(rng):
    guesses, table = rng.integers(2, size=8), dense_table()
    forms = [
        lambda pattern: str(guesses[int(pattern, 2)]),
        lambda pattern: np.array([guesses[int(pattern, 2)]], np.uint8),
        lambda pattern: bool(guesses[int(pattern, 2)]),
        guesses,
        list(map(str, guesses)),
    ]
    for decoder in forms:
        found = qec.logical_noise(SMALL, channels(), decoder=decoder)
        assert found.infidelity == approx(failure_with(guesses, table), rel=1e-12)
    for decoder in (lambda _: "01", lambda _: 2, lambda _: None, lambda _: "X"):
        with pytest.raises(ValueError, match="one bit for each of the 1 observable"):
            qec.logical_noise(SMALL, channels(), decoder=decoder)
    with pytest.raises(ValueError, match="3 detectors have 8 patterns"):
        qec.logical_noise(SMALL, channels(), decoder=[0, 1])


def test_the_plot_of_a_budget():
    from matplotlib.figure import Figure

    circuit = qec.Circuit(MAJORITY.replace("X_ERROR", "X_ERROR[$a^$<b>]").format(0.1))
    found = qec.logical_noise(circuit, {})
    budget, figure = found.error_budget("tag"), Figure()
    ax = qec.plot.error_budget(budget, ax=figure.subplots())
    figure.draw_without_rendering()
    assert [bar.get_width() for bar in ax.patches] == approx([0.1 * 0.54], rel=1e-12)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["$a^$<b>"]
    assert "&lt;b&gt;" in budget._repr_html_()
    ax = qec.plot.error_budget(found.error_budget("qubit"), limit=1, ax=Figure().subplots())
    assert [bar.get_width() for bar in ax.patches] == approx([0.018, 0.036], rel=1e-12)
    with pytest.raises(TypeError, match="error_budget"):
        qec.plot.error_budget(found)
