"""Sampling with `bond`, and the threshold that is fitted to several distances."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import jax
import numpy as np
import pytest
from compare import approx
from random_inputs import generic, random_code
from scipy import stats
from typer.testing import CliRunner

import qec_tn as qec
from qec_tn import codes, noise
from qec_tn._util.budget import Budget
from qec_tn.cli.commands import app
from qec_tn.engines.truncated.true_draws import TruncatedSource
from qec_tn.network.planar import drawing, in_rows
from qec_tn.network.planar.cell_tensors import Form, network_of
from qec_tn.network.planar.layouts import layout_of
from qec_tn.noise.model import NoiseModel
from qec_tn.sweeps.finite_size import scaling_fit
from qec_tn.symmetry.spaces import unpacked

pytestmark = pytest.mark.filterwarnings("error::qec_tn.SamplingWarning")
SMALL, STORED, slow = (
    codes.surface(3),
    Path(__file__).parent / "stored" / "format_3",
    pytest.mark.slow,
)
WEAK = noise.depolarizing(1e-4)


@pytest.mark.parametrize(
    ("name", "bond", "shots"),
    [
        ("surface", 4, 600),
        pytest.param("planar", 16, 500, marks=slow),
        pytest.param("random", 16, 200, marks=slow),
    ],
)
def test_draws_have_their_true_chances(name, bond, shots, rng):
    code = {"surface": SMALL, "planar": codes.planar(2, 3)}.get(name) or random_code(rng, 5, 1)
    channel = generic(0.25)
    source = TruncatedSource(code, NoiseModel(channel, code.n), bond, in_rows.Runner(Budget()))
    keys, counts = np.unique(source.draw(rng, shots), return_counts=True)
    exact = qec.logical_noise(code, channel)
    chances = np.array([exact.conditional(s).probability for s in unpacked(keys, code.n - 1)])
    assert np.exp(source.log_chances(keys)) == approx(chances, rel=1e-9)
    is_common = shots * chances > 10
    observed, expected = (
        np.append(each[is_common], shots - each[is_common].sum())
        for each in (counts, shots * chances)
    )
    assert len(observed) > 2 and stats.chisquare(observed, expected).pvalue > 1e-3


@slow
def test_weak_noise_and_its_slope_against_the_exact_sum():
    grid = {"p": [1e-5, 0.2]}
    exact = qec.sweep(SMALL, noise.depolarizing, grid, gradients=True).values
    options = {"shots": 600, "seed": 0, "bond": 4, "gradients": True}
    found = qec.sweep(SMALL, noise.depolarizing, grid, **options).values
    for name, error in [("infidelity", "stderr"), ("d_infidelity_d_p", "stderr_d_infidelity_d_p")]:
        assert (abs(found[name] - exact[name]) < 3 * found[error]).all()
        assert (found[error] < 0.1 * exact[name]).all()
    assert found["truncation_error"].max() < 1e-9


@slow
def test_the_slope_at_a_rate_of_zero_has_the_decoder_of_weak_noise():
    """One error never fails, though at zero all of its classes are tied."""
    run = qec.load(STORED / "truncated.qec")
    with pytest.warns(qec.SamplingWarning, match="too few effective shots"):
        slope = jax.grad(lambda p: run.reweighted(noise.depolarizing(p)).infidelity)(0.0)
    assert slope == approx(0, abs=1e-12)


@slow
@pytest.mark.parametrize(
    ("d", "channel", "options", "expected"),
    [
        (5, noise.amplitude_damping(0.1), {"bond": 8}, 8.27701298637e-3),
        (5, noise.amplitude_damping(1e-2), {"bond": 6}, 8.857862238e-6),
        (5, noise.rotation(0.04, "z"), {"bond": "auto"}, 7.9172e-8),
        (5, noise.depolarizing(1e-3), {"bond": 4, "decoder": "matching"}, 1.722e-7),
        (3, generic(0.05), {"bond": 8, "readout": qec.Readout(0.999)}, None),
        (11, noise.depolarizing(1e-3), {"bond": 6}, 1.81e-14),
    ],
)
def test_estimates_against_known_values(d, channel, options, expected):
    run = qec.sample(codes.surface(d), channel, shots=600, seed=1, **options)
    expected = expected or qec.logical_noise(SMALL, channel, readout=options["readout"]).infidelity
    # The last is itself an estimate, to 6.4%.
    error = np.hypot(run.stderr, 0.064 * expected * (d == 11))
    assert abs(run.infidelity - expected) < 3 * error < 0.7 * expected
    assert run.truncation_error * run.infidelity < run.stderr


@slow
@pytest.mark.parametrize(
    ("d", "channel"), [(5, noise.depolarizing(1e-6)), (3, noise.amplitude_damping(0.35))]
)
def test_the_error_bar_covers_the_exact_value(d, channel):
    code = codes.surface(d)
    exact = qec.logical_noise(code, channel, max_weight=3 if d == 5 else None).infidelity
    runs = [qec.sample(code, channel, shots=300, seed=seed, bond=4) for seed in range(20)]
    errors = [2 * run.stderr + run.truncation_error * run.infidelity for run in runs]
    assert np.mean(abs(np.array([run.infidelity for run in runs]) - exact) < errors) >= 0.85


@slow
def test_the_stated_bias_covers_that_of_the_same_shots():
    code, channel, options = codes.surface(9), noise.depolarizing(0.18), {"shots": 200, "seed": 0}
    exact = qec.sample(code, channel, **options)
    with pytest.warns(qec.SamplingWarning, match="Raise bond"):
        run = qec.sample(code, channel, bond=2, **options)
    assert run.syndromes == exact.syndromes and exact.truncation_error == 0
    assert 1e-4 < abs(exact.infidelity / run.infidelity - 1) < run.truncation_error
    assert run.average.truncation_error == approx(run.truncation_error)
    assert run.channels.truncation_error.shape == run.counts.shape
    assert run.bounds == (0, 1) and "relative truncation error" in str(run)
    with pytest.raises(ValueError, match="same bond"):
        run + exact


def test_a_stored_run_adds_up_and_is_reweighted(tmp_path):
    stored = qec.load(STORED / "truncated.qec")
    assert (stored.shots, stored.directed_draws, stored.doubts) == (200, 200, ())
    total = stored + qec.sample(SMALL, WEAK, shots=600, seed=1, bond=4)
    assert abs(total.infidelity - qec.logical_noise(SMALL, WEAK).infidelity) < 3 * total.stderr
    assert 0 < total.truncation_error < 1e-9
    qec.save(total, tmp_path / "total.qec")
    loaded = qec.load(tmp_path / "total.qec")
    assert str(loaded) == str(total)
    doubled = loaded.reweighted(noise.depolarizing(2e-4))
    assert doubled.infidelity == approx(4 * total.infidelity, rel=0.01)
    assert 0 < doubled.truncation_error < 1e-9


def test_a_run_resumes_from_its_checkpoint(tmp_path, monkeypatch, capsys):
    def run(path):
        return qec.sample(SMALL, WEAK, shots=200, seed=0, bond=4, checkpoint=path, progress=True)

    first = run(tmp_path / "own")
    assert "Sweeping with 5 states" in capsys.readouterr().err
    with closing(sqlite3.connect(tmp_path / "own")) as database, database:
        database.execute("DELETE FROM points WHERE point % 2")
    assert run(tmp_path / "own").infidelity == first.infidelity
    stored = run(shutil.copy(STORED / "sample.checkpoint", tmp_path))
    assert stored.infidelity == approx(qec.load(STORED / "truncated.qec").infidelity, rel=1e-9)
    monkeypatch.setattr("qec_tn.engines.truncated.directions.closed_values", lambda *_: 1 / 0)
    assert run(tmp_path / "own").infidelity == first.infidelity
    with pytest.raises(ValueError, match="Only a run with bond"):
        qec.sample(SMALL, WEAK, shots=10, seed=0, checkpoint=tmp_path / "exact")


def test_a_sweeps_checkpoint_knows_its_bond(tmp_path):
    options = {
        "shots": 300,
        "seed": 0,
        "checkpoint": shutil.copy(STORED / "bond.checkpoint", tmp_path),
    }
    assert qec.sweep(SMALL, noise.depolarizing, [0.2], bond=4, **options).trusted.all()
    for bond in (None, 9):
        with pytest.raises(ValueError, match="other settings: bond"):
            qec.sweep(SMALL, noise.depolarizing, [0.2], bond=bond, **options)


def test_the_draws_lower_for_cuda():
    lattice = layout_of(SMALL).lattices[0]
    for function, bond, form in [
        (drawing.draw_outcomes, 4, Form.TRANSFER),
        (drawing.draw_stabilizers, (3, 4), Form.PAULI),
    ]:
        values = network_of(lattice, form), np.ones((9, 4**form.sides))
        program = jax.jit(function, static_argnums=(0, 1))
        exported = jax.export.export(program, platforms=["cuda"])(
            bond, (), values, np.ones((2, 3, 25))
        )
        assert "callback" not in exported.mlir_module()


def test_the_command_line():
    job = "surface:3 --noise depolarizing:0.2 --bond 4"
    found = CliRunner().invoke(app, f"run {job} --shots 300 --json".split(), catch_exceptions=False)
    assert 0 < json.loads(found.stdout)["truncation_error"] < 1e-9
    assert (
        "truncated syndromes" in CliRunner().invoke(app, f"plan {job} --syndromes 5".split()).stdout
    )
    assert "without --shots" in str(CliRunner().invoke(app, f"run {job}".split()).exception)


@pytest.mark.parametrize("error", [0.001, 0.01])
def test_the_fit_covers_a_known_threshold(error, rng):
    distances, points = np.array([9, 13, 17, 25]), np.linspace(0.17, 0.21, 7)
    curves = 0.3 + 0.2 * np.tanh(2 * (points - 0.188) * distances[:, None] ** (1 / 1.4))
    errors = np.full(curves.shape, error)
    fits = [
        scaling_fit(distances, points, rng.normal(curves, error), errors, 0 * errors)
        for _ in range(60)
    ]
    pulls = np.array([(fit.threshold - 0.188) / fit.stderr for fit in fits])
    assert np.mean(abs(pulls) < 2) >= 0.9 and pulls.std() > 0.6
    clean = scaling_fit(distances, points, curves, errors, 0 * errors)
    assert (clean.threshold, clean.exponent) == approx((0.188, 1.4), rel=0.05)

    # A bias that grows with the distance moves the crossing, and is covered once it is declared.
    bias = 2 * error * (distances[:, None] == 25) + 0 * errors
    biased = scaling_fit(distances, points, curves + bias, errors / 10, bias)
    assert abs(biased.threshold - clean.threshold) < biased.stderr and biased.doubts
    with pytest.raises(ValueError, match="do not cross"):
        scaling_fit(distances, points, curves / distances[:, None], errors / 10, 0 * errors)


def test_the_threshold_of_repetition_codes_is_where_symmetry_puts_it(tmp_path):
    """Flips of chance p and 1 - p are alike, so the fixed decoder's curves cross at one half."""
    family = {d: codes.repetition(d) for d in (5, 7, 9)}
    options = {"shots": 4000, "seed": 0, "decoder": "min_weight", "points": 5}
    found = qec.threshold(family, noise.bit_flip, (0.42, 0.56), **options)
    assert abs(found - 0.5) < 3 * found.stderr < 0.06
    assert found.sweep.infidelity.shape == (3, 5) and "exponent" in found._repr_html_()
    assert "finite-size" in qec.plot.threshold(found).get_legend().get_texts()[-1].get_text()

    job = (
        "repetition --distances 5,7,9 --noise bit_flip --bracket 0.42 0.56 --points 5 --shots 4000"
    )
    arguments = [
        *f"threshold {job} --decoder min_weight --json --checkpoint".split(),
        str(tmp_path / "c"),
    ]
    printed = CliRunner().invoke(app, arguments, catch_exceptions=False).stdout
    assert json.loads(printed)["threshold"] == approx(float(found))
    for bad in ({"shots": None, "seed": None}, {"versus": "physical"}):
        with pytest.raises(ValueError, match="finite-size fit needs"):
            qec.threshold(family, noise.bit_flip, (0.42, 0.56), **options | bad)
    with pytest.raises(ValueError, match="for a fit"):
        qec.threshold(SMALL, noise.bit_flip, points=5)


@slow
def test_two_devices_give_the_same_numbers():
    job = "run surface:3 --noise amplitude_damping:0.01 --shots 100 --bond 4 --json"

    def printed(devices):
        environment = os.environ | {"JAX_NUM_CPU_DEVICES": devices}
        command = [sys.executable, "-m", "qec_tn", *job.split()]
        found = subprocess.run(command, env=environment, capture_output=True, check=True)
        return json.loads(found.stdout)["infidelity"]

    assert printed("2") == approx(printed("1"), rel=1e-9)
