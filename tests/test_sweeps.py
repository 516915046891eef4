import csv
import io
import math
import sqlite3
import subprocess
import sys
from contextlib import closing

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from compare import approx

import qec_tn as qec
from qec_tn import codes, noise

THREE = codes.three_qubit()
RATES = [0.1, 0.2, 0.3, 0.4]


def failure(p):
    return 3 * p**2 - 2 * p**3


def test_codes_by_a_grid_with_gradients():
    def family(theta, gamma):
        return noise.compose(noise.rotation(theta, "x"), noise.amplitude_damping(gamma))

    named = {"three": THREE, "nine": qec.concatenate(THREE, THREE)}
    result = qec.sweep(
        named, family, {"gamma": [0.05, 0.1, 0.2], "theta": [0, 0.3]}, gradients=True
    )
    data = result.to_xarray()
    assert data.infidelity.dims == ("code", "gamma", "theta")
    for name, code in named.items():

        def direct(theta, gamma, code=code):
            return qec.logical_noise(code, family(theta, gamma)).infidelity

        point = data.sel(code=name, gamma=0.2, theta=0.3)
        assert float(point.infidelity) == approx(direct(0.3, 0.2), rel=1e-12)
        slope = (direct(0.3, 0.2 + 1e-6) - direct(0.3, 0.2 - 1e-6)) / 2e-6
        assert float(point.d_infidelity_d_gamma) == approx(slope, rel=1e-7)


def test_many_points_and_families_that_jax_cannot_trace():
    rates = np.linspace(0, 0.5, 2500)
    assert qec.sweep(THREE, noise.bit_flip, rates).infidelity[0] == approx(
        failure(rates), rel=1e-12
    )
    result = qec.sweep([THREE], lambda t: noise.bit_flip(math.sin(t) ** 2), {"angle": RATES})
    assert result.infidelity[0] == approx(failure(np.sin(RATES) ** 2), rel=1e-12)


@pytest.fixture
def compilations():
    found = []

    def listen(event, seconds, **_):
        found.extend([event] * event.endswith("backend_compile_duration"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    jax.jit(lambda x: x + 1)(0)
    assert found, "JAX has renamed the event."
    yield found
    jax.monitoring.unregister_event_duration_listener(listen)


@pytest.mark.parametrize("gradients", [False, True])
def test_a_second_call_compiles_nothing_and_reads_its_family_anew(compilations, gradients):
    rates = np.array(RATES)
    for scale in (1.0, 0.5):
        compilations.clear()

        def family(p, scale=scale):
            return noise.bit_flip(scale * p)

        found = qec.sweep(codes.three_qubit(), family, rates, gradients=gradients).values
        assert found["infidelity"][0] == approx(failure(scale * rates), rel=1e-12)
        if gradients:
            slopes = 6 * scale**2 * rates * (1 - scale * rates)
            assert found["d_infidelity_d_p"][0] == approx(slopes, rel=1e-12)
    assert not compilations


def test_a_second_threshold_compiles_nothing(compilations):
    for _ in range(2):
        compilations.clear()
        found = qec.threshold(
            THREE, lambda p: noise.bit_flip(p), (0.1, 0.7), versus="physical", decoder="min_weight"
        )
    assert found == approx(0.5, rel=1e-9) and not compilations


def test_a_sweep_sees_what_has_changed_since_the_last():
    p, fixed, sure = np.array(RATES), [0.1], qec.Readout(1)
    table = {"00": "III", "10": "XII", "11": "IXI", "01": "IIX"}

    def family(p):
        return [noise.bit_flip(p), noise.bit_flip(p), noise.bit_flip(fixed[0])]

    def run(rates=RATES, readout=sure):
        return qec.sweep(THREE, family, rates, decoder=table.get, readout=readout).infidelity[0]

    for q in (0.1, 0.2):
        fixed[0] = q
        assert run() == approx(p**2 + 2 * p * (1 - p) * q, rel=1e-12)
    expected = run()
    assert run(readout=qec.Readout(0.5)) == approx(1 - (1 - expected) / 4, rel=1e-12)
    original, table = table, dict(table)
    original["00"] = "XXX"  # The kept program was traced with this very dictionary.
    assert run(RATES[:2]) == approx(expected[:2], rel=1e-12)
    table["00"] = "XXX"
    assert run() == approx(expected + (1 - p) ** 2 * (1 - q) - p**2 * q, rel=1e-12)


@pytest.mark.slow
def test_slopes_through_complex_parameters():
    def family(t):
        return noise.from_kraus([jnp.cos(t) * np.eye(2) - 1j * jnp.sin(t) * np.eye(2)[::-1]])

    found = qec.sweep(THREE, family, RATES, decoder="min_weight", gradients=True).values
    p = np.sin(RATES) ** 2
    slopes = 6 * p * (1 - p) * np.sin(2 * np.array(RATES))
    assert found["d_infidelity_d_t"][0] == approx(slopes, rel=1e-12)


def test_bounds_and_shots():
    bounded = qec.sweep(codes.repetition(5), noise.bit_flip, RATES, max_weight=1).values
    exact = qec.sweep(codes.repetition(5), noise.bit_flip, RATES).infidelity
    assert ((bounded["lower"] < exact) & (exact < bounded["upper"])).all()
    sampled = qec.sweep(THREE, noise.bit_flip, [0.2, 0.2], shots=2000, seed=0).values
    assert (abs(sampled["infidelity"] - failure(0.2)) < 3 * sampled["stderr"]).all()
    assert len(set(sampled["infidelity"][0])) == 2


def test_csv_keeps_every_digit_and_names_stay_text(tmp_path, capsys):
    names = ['a, "b"\nc', "=cmd()", "ü"]
    result = qec.sweep(dict.fromkeys(names, THREE), noise.bit_flip, [1 / 3], progress=True)
    assert "3/3" in capsys.readouterr().err
    result.to_csv(tmp_path / "out.csv")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "out.csv").read_text(encoding="utf-8"))))
    assert [row["code"] for row in rows] == [names[0], "'=cmd()", "ü"]
    assert (float(rows[0]["p"]), float(rows[0]["infidelity"])) == (1 / 3, result.infidelity[0, 0])
    assert [path.name for path in tmp_path.iterdir()] == ["out.csv"]


KILLED_SWEEP = """
import os, signal, sys
import qec_tn as qec
from qec_tn.sweeps import checkpoint

class Dying(list):
    def tolist(self):
        yield from self[:2]
        os.kill(os.getpid(), signal.SIGKILL)

add = checkpoint.Checkpoint.add
checkpoint.Checkpoint.add = lambda self, code, points, rows: add(
    self, code, Dying(points.tolist()) if code else points, rows
)
codes = [qec.codes.three_qubit()] * 2
qec.sweep(codes, qec.noise.bit_flip, [0.1, 0.2, 0.3, 0.4], checkpoint=sys.argv[1])
"""


def test_resuming_after_a_kill_in_the_middle_of_a_write(tmp_path):
    path = tmp_path / "run.checkpoint"
    assert subprocess.run([sys.executable, "-c", KILLED_SWEEP, path]).returncode == -9
    with closing(sqlite3.connect(path)) as database, database:
        assert database.execute("SELECT count(*) FROM points").fetchone() == (4,)
        database.execute("UPDATE points SET numbers = '[7.0]' WHERE point = 0")
    result = qec.sweep([THREE] * 2, noise.bit_flip, RATES, checkpoint=path)
    expected = np.tile(failure(np.array(RATES)), (2, 1))
    expected[0, 0] = 7  # Read from the file, not computed again.
    assert result.infidelity == approx(expected, rel=1e-12)
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("SELECT count(*) FROM points").fetchone() == (8,)


def test_a_resumed_sweep_draws_the_same_shots(tmp_path):
    def run():
        return qec.sweep(THREE, noise.bit_flip, RATES, shots=300, seed=3, checkpoint=tmp_path / "c")

    first = run()
    with closing(sqlite3.connect(tmp_path / "c")) as database, database:
        database.execute("DELETE FROM points WHERE point IN (0, 2)")
    assert run().to_csv() == first.to_csv()


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"codes": {"a": qec.StabilizerCode(["ZZI", "-IZZ"])}}, "codes"),
        ({"family": noise.phase_flip}, "noise"),
        ({"grid": [0.1, 0.2, 0.3, 0.41]}, "grid values"),
        ({"decoder": "min_weight"}, "decoder"),
        ({"decoder": ["III", "XII", "IXI", "XXI"]}, "decoder"),
        ({"gradients": True}, "gradients"),
        ({"shots": 10, "seed": 0}, "shots, seed"),
    ],
)
def test_other_settings_are_refused(tmp_path, change, named):
    settings = {"codes": {"a": THREE}, "family": noise.bit_flip, "grid": RATES}
    settings |= {"decoder": ["III", "XII", "IXI", "IIX"], "checkpoint": tmp_path / "c"}
    qec.sweep(**settings)
    before = (tmp_path / "c").read_bytes()
    with pytest.raises(ValueError, match=f"other settings: .*{named}"):
        qec.sweep(**settings | change)
    assert (tmp_path / "c").read_bytes() == before


def test_files_that_are_not_ours_are_refused_and_kept(tmp_path):
    def run(name):
        return qec.sweep(THREE, noise.bit_flip, RATES, checkpoint=tmp_path / name)

    (tmp_path / "text").write_text("code,p\n")
    with pytest.raises(ValueError, match="not the checkpoint"):
        run("text")
    assert (tmp_path / "text").read_text() == "code,p\n"
    run("newer")
    with closing(sqlite3.connect(tmp_path / "newer")) as database:
        database.execute("PRAGMA user_version = 5")
    with pytest.raises(ValueError, match="format 5"):
        run("newer")
    with pytest.raises(OSError, match=r"Cannot use the checkpoint.*network file system"):
        run("no/folder")


@pytest.mark.parametrize(
    ("arguments", "options", "error", "message"),
    [
        (([], noise.bit_flip, RATES), {}, ValueError, "at least one code"),
        ((THREE, noise.bit_flip(0.1), RATES), {}, TypeError, "family must be"),
        ((THREE, noise.pauli, {"px": RATES}), {}, ValueError, "one axis for each"),
        ((THREE, noise.bit_flip, [0.1, math.nan]), {}, ValueError, "finite numbers"),
        ((THREE, noise.bit_flip, [0.1, 1.5]), {}, ValueError, "At p = 1.5"),
        ((THREE, noise.bit_flip, RATES), {"shots": 10}, ValueError, "both shots and seed"),
        (
            (THREE, lambda p: noise.bit_flip(float(p)), RATES),
            {"gradients": True},
            TypeError,
            "trace",
        ),
        (([THREE, codes.surface(9)], noise.bit_flip, RATES), {}, qec.TooLargeError, "syndromes"),
    ],
)
def test_errors(arguments, options, error, message):
    with pytest.raises(error, match=message):
        qec.sweep(*arguments, **options)


@pytest.mark.parametrize("name", ["", ":memory:"])
def test_a_checkpoint_must_outlive_the_sweep(name):
    with pytest.raises(ValueError, match="must name a file"):
        qec.sweep(THREE, noise.bit_flip, RATES, checkpoint=name)
