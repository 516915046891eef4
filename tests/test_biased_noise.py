"""Pauli noise given by its total and its bias, and deformed codes on the command line."""

import json

import dense
import jax
import numpy as np
import pytest
from compare import approx
from test_cli import cli  # noqa: F401 (a fixture)

import qec_tn as qec
from qec_tn import codes, noise
from qec_tn.cli import specs

# ruff: noqa: F811


def rates(p, bias, axis="z"):
    main = p if bias == np.inf else p * bias / (1 + bias)
    return [main if letter == axis else p / (2 + 2 * bias) for letter in "xyz"]


def dense_infidelity(code, *arguments):
    return dense.Dense(
        code, [dense.pauli_channel(*rates(*arguments))] * code.n
    ).optimal_infidelity()


@pytest.mark.parametrize("axis", "xyz")
@pytest.mark.parametrize("bias", [0, 1e-20, 0.5, 3, 1e20, np.inf])
def test_rates_symmetry_and_infidelity(bias, axis):
    channel, code = noise.biased(0.2, bias, axis), codes.five_qubit()
    assert channel.chi.diagonal() == approx([0.8, *rates(0.2, bias, axis)], rel=1e-15, abs=0)
    plain = noise.pauli(*channel.chi.diagonal().real[1:])
    assert qec.symmetries(code, channel).order == qec.symmetries(code, plain).order
    expected = dense_infidelity(code, 0.2, bias, axis)
    assert qec.logical_noise(code, channel).infidelity == approx(expected, rel=1e-12)


@pytest.mark.parametrize(("p", "bias"), [(0.1, 0.5), (0.1, 0.0), (0.0, 7.0), (0.1, np.inf)])
def test_slopes(p, bias):
    code = codes.three_qubit().deformed(["H", "H", "I"]) if p == 0 else codes.five_qubit()

    def infidelity(p, bias):
        return qec.logical_noise(code, noise.biased(p, bias)).infidelity

    step, here = 1e-7, dense_infidelity(code, p, bias)
    moved = dense_infidelity(code, p + step, bias), dense_infidelity(code, p, bias + step)
    expected = (np.array(moved) - here) / step
    assert jax.grad(infidelity, (0, 1))(p, bias) == approx(expected, abs=2e-6)


def test_bad_parameters():
    for arguments, message in [
        ((0.1, -1), "bias must be"),
        ((0.1, np.nan), "bias must be"),
        ((1.5, 1), "p must be"),
        ((0.1, 1, "xy"), "axis must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            noise.biased(*arguments)
    code = codes.three_qubit()
    assert np.isnan(
        jax.jit(lambda b: qec.logical_noise(code, noise.biased(0.1, b)).infidelity)(-2.0)
    )


def test_the_command_line(cli, tmp_path):
    def run(arguments):
        return json.loads(cli(f"run {arguments} --json")[1])

    flips = "--noise biased:0.1,inf"
    assert run(f"three_qubit {flips},x")["infidelity"] == approx(0.028)
    assert run(f"three_qubit {flips} --deform H")["infidelity"] == approx(0.028)
    twice = run(f"three_qubit {flips} --deform H,H,H --levels 2 --decoding hard")
    assert (twice["infidelity"], twice["deform"]) == (approx(0.028**2 * (3 - 0.056)), "H,H,H")
    expected = dense_infidelity(qec.StabilizerCode(["XZI", "IZY"]), 0.1, 4)
    swept = cli("sweep three_qubit --deform H,I,H_YZ --noise biased --grid p=0.1 --grid eta=4")[1]
    assert float(swept.split(",")[-1]) == approx(expected, rel=1e-12)
    assert "has 7 qubits" in cli(f"run steane {flips} --deform H,I")[0]
    assert "not a single-qubit Clifford" in cli(f"run steane {flips} --deform T")[0]
    assert "needs a stabilizer code" in cli(f"run leung {flips} --deform H")[0]

    (path := tmp_path / "code.txt").write_text("\n".join(codes.bacon_shor(2, 3).gauge))
    assert "FILE,gauge=True" in cli(f"symmetries {path}")[0]
    assert specs.parse_code(f"{path},gauge=True").gauge == specs.parse_code("bacon_shor:2,3").gauge
