"""Circuits in sweeps, plans, files and the command line."""

import json
from pathlib import Path

import numpy as np
import pytest
from compare import approx
from test_circuit_slopes import MAJORITY
from typer.testing import CliRunner

import qec_tn as qec
from qec_tn import noise
from qec_tn.cli.commands import app

pytestmark = pytest.mark.filterwarnings("ignore:The failure .* rounding floor")

HERE = Path(__file__).parent
FILE, THREE = HERE / "inputs" / "memory.stim", qec.Circuit(MAJORITY.format(0.01))
ZZ = noise.rotation(0.05, "ZZ")
CHIP = "qubit,T1 (us),T2 (us)\n" + "".join(
    f"{q},{20 + 9 * q},{15 + q}\n" for q in (7, 4, 3, 2, 1, 0)
)


def chip(time):
    return [noise.thermal_relaxation(20 + 9 * q, 15 + q, time) for q in range(5)]


@pytest.mark.parametrize("decoder", ["optimal", "matching", lambda pattern: pattern == "01"])
def test_a_sweep_over_stims_own_probability(decoder):
    p = np.array([0, 0.01, 0.2])
    swept = qec.sweep(THREE, lambda p: {"X_ERROR": p}, p, decoder=decoder, gradients=True)
    assert swept.infidelity[0] == approx(3 * p**2 - 2 * p**3, abs=1e-15)
    assert swept.values["d_infidelity_d_p"][0] == approx(6 * p - 6 * p**2, abs=1e-14)


def test_a_sweep_checks_its_grid_and_its_checkpoint(tmp_path):
    def run(key, circuit=THREE, rates=(0.1, 0.2)):
        return qec.sweep(circuit, lambda p: {key: p}, rates, checkpoint=tmp_path / "kept")

    with pytest.raises(ValueError, match=r"At p = 1\.5: Probabilities"):
        run("X_ERROR", rates=[0.1, 1.5])
    assert run("X_ERROR").infidelity == approx([[0.028, 0.104]], rel=1e-13)
    assert run("X_ERROR").infidelity == approx([[0.028, 0.104]], rel=1e-13)
    with pytest.raises(ValueError, match="other settings: noise"):
        run("M")
    with pytest.raises(ValueError, match="other settings: codes"):
        run("X_ERROR", qec.Circuit(THREE.text, [1, 0]))


def test_where_two_circuits_cross():
    """A bare qubit with a fixed flip of 0.028 is as good as three at p = 0.1."""
    bare = qec.Circuit("X_ERROR(0) 1\nM(0.028) 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert qec.threshold(THREE, lambda p: {"X_ERROR": p}, versus=bare) == approx(0.1, rel=1e-9)
    for versus in (None, "physical"):
        with pytest.raises(ValueError, match="another Circuit"):
            qec.threshold(THREE, lambda p: {"X_ERROR": p}, versus=versus)


def test_a_plan_agrees_with_the_run():
    job = qec.Circuit(FILE), {"data": noise.amplitude_damping(0.1)}
    cost = qec.plan(*job)
    limits = {"memory_budget": cost.peak_memory, "max_operations": cost.operations}
    assert qec.logical_noise(*job, **limits, decoder="optimal").method == cost.method == "circuit"
    for name, limit in limits.items():
        with pytest.raises(qec.TooLargeError):
            qec.logical_noise(*job, **{name: limit - 1})


@pytest.mark.parametrize(
    ("job", "options", "message"),
    [
        (qec.sample, {"shots": 10, "seed": 0}, "takes no shots"),
        (qec.sample, {"shots": 10, "seed": 0, "bond": 4}, "takes no"),
        (qec.plan, {"syndromes": 1, "bond": 4}, "takes no"),
        (qec.logical_noise, {"readout": qec.Readout(0.9)}, r"M\(0.01\)"),
        (qec.logical_noise, {"max_weight": 1}, "takes no max_weight"),
        (qec.logical_noise, {"method": "cosets"}, "takes no method"),
        (qec.logical_noise, {"decoder": "css"}, "no decoder 'css'"),
        (qec.logical_noise, {"decoder": qec.LevelByLevel()}, "takes no LevelByLevel"),
    ],
)
def test_options_of_codes_are_refused(job, options, message):
    with pytest.raises(ValueError, match=message):
        job(THREE, {}, **options)


def stored_job():
    channels = {"data": chip(1), "CX": ZZ, "MR": 0.03, "M": noise.local([(noise.bit_flip(0.1), 2)])}
    return qec.Circuit(FILE, [5, 0, 1, 2, 3]), channels


@pytest.mark.parametrize("decoder", ["optimal", "matching", lambda pattern: pattern[0]])
def test_saving(tmp_path, decoder):
    circuit, channels = stored_job()
    found = qec.logical_noise(circuit, channels, decoder=decoder)
    qec.save(found, path := tmp_path / "result.qec")
    qec.save(qec.load(path), path)
    loaded = qec.load(path, code=circuit, noise=channels)
    assert (str(loaded), loaded.code, loaded.bounds) == (str(found), circuit, found.bounds)
    assert loaded.pattern_chances() == approx(found.pattern_chances(), abs=1e-15)
    assert loaded.recovery("10100") == found.recovery("10100")
    with pytest.raises(ValueError, match="another code"):
        qec.load(path, code=qec.Circuit(FILE))
    with pytest.raises(ValueError, match="other noise"):
        qec.load(path, noise=channels | {"MR": 0.04})


def test_the_sample_of_format_three():
    circuit, channels = stored_job()
    stored = qec.load(HERE / "stored" / "format_3" / "circuit.qec", code=circuit, noise=channels)
    found = qec.logical_noise(circuit, channels, decoder=lambda pattern: pattern[0])
    assert stored.infidelity == approx(found.infidelity, abs=1e-14)
    assert stored.firing_rates == approx(found.firing_rates, abs=1e-14)
    assert stored.pattern_chances() == approx(found.pattern_chances(), abs=1e-14)


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout


def test_run_with_noise_by_gate_tag_tick_and_qubit(tmp_path):
    (path := tmp_path / "chip.csv").write_text(CHIP)
    steps = [
        f"TICK={path},time=40,time_unit=ns",
        "data=amplitude_damping:0.1",
        "data=rotation:0.2,x",
        "cx=rotation:0.05,ZZ",
        "M=bit_flip:0.3@0,4",
        "MR=0.03",
    ]
    words = [word for step in steps for word in ("--noise", step)]
    record = json.loads(command("run", f"{FILE},detectors=5,0..3", *words, "--json"))
    channels = {
        "TICK": chip(0.04),
        "data": noise.compose(noise.amplitude_damping(0.1), noise.rotation(0.2, "x")),
        "CX": ZZ,
        "M": noise.local([(noise.bit_flip(0.3), q) for q in (0, 4)]),
        "MR": 0.03,
    }
    found = qec.logical_noise(qec.Circuit(FILE, [5, 0, 1, 2, 3]), channels)
    assert record["infidelity"] == approx(found.infidelity, abs=1e-14)
    assert record["firing_rates"] == approx(found.firing_rates, abs=1e-14)
    assert record["detectors"] == [5, 0, 1, 2, 3]
    assert 0 < record["rounding_error"] < 1e-12
    assert "circuit" in command("plan", FILE, *words)


def test_budget_plot_and_sweep_from_the_command_line(tmp_path):
    tag = "R_X(theta=0.1*pi)"
    (path := tmp_path / "three.stim").write_text(MAJORITY.format(0.1))
    assert "infidelity 0.028" in command("run", path)
    record = json.loads(command("run", path, "--error-budget", "qubit", "--json"))
    assert record["error_budget"] == pytest.approx(dict.fromkeys("012", 0.018))
    assert "X_ERROR  5.4" in command(
        "run", path, "--error-budget", "gate", "--plot", tmp_path / "a.svg"
    )
    assert "<svg" in (tmp_path / "a.svg").read_text()
    path.write_text(f"I[{tag}] 0 1 2\n{MAJORITY.format(0.1)}")
    words = "--noise", f"{tag}=bit_flip", "--noise", "X_ERROR=0", "--grid", "p=0.2"
    assert float(command("sweep", path, *words).split(",")[-1]) == approx(0.104, rel=1e-13)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([FILE], r"line \d+: I_ERROR\[data\] may stand for"),
        ([FILE, "--noise", "bit_flip:0.1"], "takes KEY=NOISE"),
        ([FILE, "--noise", "M=0.1", "--noise", "M=bit_flip:0.1"], "probabilities and more"),
        ([FILE, "--levels", "2"], "--levels"),
        ([FILE, "--rounds", "2"], "--rounds"),
        ([FILE, "--mix", "0.1=bit_flip:0.1"], "--mix"),
        ([f"{FILE},detectors=a"], "detectors"),
        (["missing.stim"], "neither a file"),
        (["steane"], "--noise"),
        (["steane", "--noise", "bit_flip:0.1", "--error-budget", "gate"], "is for a circuit"),
    ],
)
def test_mistakes_on_the_command_line(words, message):
    with pytest.raises(ValueError, match=message):
        command("run", *words)
