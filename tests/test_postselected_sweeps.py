"""Post-selection in sweeps, on the command line and in pictures."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from compare import approx
from matplotlib.figure import Figure
from test_cli import cli  # noqa: F401 (a fixture)
from test_postselection import CIRCUIT

import qec_tn as qec
from qec_tn import codes, noise
from qec_tn.sweeps.evaluation import Evaluation

# ruff: noqa: F811
slow = pytest.mark.slow
THREE, FLIP, POINTS = codes.three_qubit(), noise.bit_flip, np.array([0.1, 0.2])
STORED = Path(__file__).parent / "stored"


def trivial(p, n=3):
    """The acceptance, the infidelity and its slope."""
    chance = p**n + (1 - p) ** n
    return chance, p**n / chance, n * (p * (1 - p)) ** (n - 1) / chance**2


@pytest.mark.parametrize(
    ("code", "options"),
    [
        (THREE, {}),
        pytest.param(THREE, {"max_weight": 0}, marks=slow),
        pytest.param(qec.Memory(THREE, 1), {}, marks=slow),
        pytest.param(qec.concatenate(THREE, THREE), {}, marks=slow),
        pytest.param(qec.concatenate(THREE, THREE), {"decoder": qec.LevelByLevel()}, marks=slow),
        pytest.param(THREE, {"shots": 500, "seed": 0}, marks=slow),
        pytest.param(qec.Memory(THREE, 1), {"shots": 500, "seed": 0}, marks=slow),
    ],
    ids=["plain", "light", "memory", "soft", "hard", "sampled", "sampled memory"],
)
def test_a_sweep_of_the_trivial_syndrome(code, options):
    table = qec.sweep(code, FLIP, {"p": POINTS}, accept="trivial", gradients=True, **options)
    values, (chance, infidelity, slope) = table.values, trivial(POINTS, code.n)
    assert (table.infidelity[0], values["d_infidelity_d_p"][0]) == approx([infidelity, slope], 1e-9)
    assert (abs(values["acceptance"] - chance) <= 3 * values.get("stderr_acceptance", 1e-13)).all()
    if "max_weight" in options:
        assert (values["lower"][0], values["upper"][0]) == approx([infidelity] * 2, 1e-9)
    assert table.trusted.all()


@slow
def test_the_errors_of_sampled_slopes_cover_the_exact_ones():
    code, grid = codes.five_qubit(), {"p": np.repeat([1e-5, 0.1], 15)}
    options = {"accept": "weight<=1", "gradients": True}
    exact, drawn = (
        qec.sweep(code, noise.depolarizing, grid, **options, **more).values
        for more in ({}, {"shots": 1000, "seed": 0})
    )
    scores = (
        abs(drawn["d_infidelity_d_p"] - exact["d_infidelity_d_p"])
        / drawn["stderr_d_infidelity_d_p"]
    )
    assert (scores > 2).sum() <= 5 and 0.3 < scores.mean() < scores.max() < 4


@slow
def test_a_tie_is_reported_only_where_there_is_one(recwarn):
    qec.sweep(
        THREE,
        lambda a, b: [FLIP(a), FLIP(b), FLIP(b)],
        {"a": [0.1], "b": [0.1]},
        accept="trivial",
        gradients=True,
    )
    assert not recwarn.list
    with pytest.warns(UserWarning, match="tied"):
        qec.sweep(
            codes.repetition(2),
            lambda a, b: [FLIP(a), FLIP(b)],
            {"a": [0.1], "b": [0.1]},
            accept="1",
            gradients=True,
        )


def test_each_accept_has_its_own_program_and_checkpoint(tmp_path):
    wanted, path = ["00"], tmp_path / "file"

    def run(accept, **options):
        return qec.sweep(THREE, FLIP, [0.1], accept=accept, **options).values["acceptance"].item()

    assert run(wanted.__contains__, checkpoint=path) == approx(0.73, 1e-12)
    wanted[0] = "10"
    assert run(wanted.__contains__) == approx(0.09, 1e-12)
    for other in (wanted.__contains__, ["10"], "weight<=1", None):
        with pytest.raises(ValueError, match="other settings: accept"):
            run(other, checkpoint=path)


def test_stored_checkpoints_resume(tmp_path, monkeypatch):
    monkeypatch.setattr(Evaluation, "_values", None)  # A run would now fail.
    new = shutil.copy(STORED / "format_4" / "accept.checkpoint", tmp_path)
    table = qec.sweep(THREE, FLIP, [0.1, 0.5], accept=iter(["00", "00"]), checkpoint=new)
    assert (table.values["acceptance"][0], table.infidelity[0]) == approx(
        [[0.73, 0.25], [1 / 730, 0.5]], 1e-12
    )
    old = shutil.copy(STORED / "sweep.checkpoint", tmp_path)
    with pytest.raises(ValueError, match="other settings: accept"):
        qec.sweep(THREE, FLIP, [0.1, 0.5], accept="trivial", checkpoint=old)


def test_a_point_with_no_accepted_run():
    with pytest.warns(UserWarning, match="No run was accepted at 1 point"):
        table = qec.sweep(qec.Memory(THREE, 1), FLIP, [0, 0.1], accept="10 10")
    assert np.isnan(table.infidelity[0, 0]) and table.infidelity[0, 1] == approx(0.1, 1e-12)


def test_what_a_sweep_refuses(tmp_path):
    shots, nested = {"shots": 100, "seed": 0}, qec.concatenate(THREE, THREE, THREE)
    for code, grid, options, message in [
        (THREE, [0.1], shots | {"rtol": 0.1}, "give shots alone"),
        (THREE, {"acceptance": [0.1]}, {}, "Rename"),
        (nested, [0.1], shots, "flatten"),
        (qec.Memory(THREE, 20, "each_round"), [0.1], {"checkpoint": tmp_path / "a"}, "cannot tell"),
    ]:
        with pytest.raises(ValueError, match=message):
            qec.sweep(
                code,
                lambda **given: FLIP(*given.values()),
                {"p": grid} if grid == [0.1] else grid,
                accept=lambda _: True,
                **options,
            )


def test_the_command_line_accepts(cli, tmp_path):
    run = "run three_qubit --noise bit_flip:0.1"
    assert cli(f"{run} --accept trivial")[1].splitlines()[1] == "acceptance 0.73"
    record = json.loads(cli(f"{run} --accept 00,10 --json")[1])
    assert (record["acceptance"], record["infidelity"]) == approx([0.82, 0.01 / 0.82], 1e-12)
    record = json.loads(cli(f"{run} --accept weight<=1 --shots 2000 --json")[1])
    assert abs(record["acceptance"] - 0.91) < 3 * record["acceptance_stderr"] < 0.05
    record = json.loads(cli(f"{run} --rounds 1,2 --accept 00,00 --json")[1])
    assert record["infidelity"] == [approx(1 / 730, 1e-12), None]
    assert cli("run leung --noise amplitude_damping:0.1 --accept 0")[0] == 0
    rows = cli("sweep three_qubit --noise bit_flip --grid p=0.1 --rounds 1 --accept trivial")[1]
    assert rows.splitlines()[0] == "code,p,infidelity,acceptance"
    curve = json.loads(cli(f"{run} --curve --json")[1])["curve"]
    assert (curve["acceptance"], curve["infidelity"]) == approx(
        [[0.73, 1], [1 / 730, 0.028]], 1e-12
    )
    for options, message in [
        ("--accept 000", "--accept '000': A syndrome of this code is 2 bits"),
        ("--accept trivial --curve", "only one of"),
        ("--accept trivial --shots 100 --rtol 0.1", "--rtol stops"),
        ("--noise bit_flip:0 --accept ,", "is 2 bits"),
    ]:
        assert message in cli(f"{run} {options}")[0]


@slow
def test_the_command_line_draws(cli, tmp_path):
    CIRCUIT.to_file(tmp_path / "a.stim")
    run = "run three_qubit --noise bit_flip:0.1"
    lines = [
        f"{run} --curve",
        f"{run} --accept trivial",
        f"{run} --rounds 1,3 --accept trivial --shots 500",
    ]
    for number, line in enumerate([*lines, f"run {tmp_path}/a.stim --curve"]):
        assert cli(f"{line} --plot {tmp_path}/{number}.svg")[0] == 0
        assert (tmp_path / f"{number}.svg").stat().st_size > 5000


def test_the_picture_shows_the_curves():
    exact, run = (
        qec.logical_noise(THREE, FLIP(0.1)),
        qec.sample(THREE, FLIP(0.1), shots=2000, seed=0),
    )
    ax = qec.plot.acceptance(
        exact, run.acceptance_curve(), labels=["_a", "$b$"], ax=Figure().subplots()
    )
    kept, infidelity = ax.lines[0].get_data()
    assert infidelity == approx((0.001 + 0.1 * (kept - 0.73)) / kept, 1e-9)
    assert [each.get_text() for each in ax.get_legend().get_texts()] == ["_a", "$b$"]
    assert len(ax.collections) == 1 and ax.get_yscale() == "log"
    weak = qec.logical_noise(THREE, FLIP(1e-20))
    dropped, infidelity = (
        qec.plot.acceptance(weak, x="rejection", ax=Figure().subplots()).lines[0].get_data()
    )
    assert infidelity[:-1] == approx(1e-20 * (3e-20 - dropped[:-1]), 1e-9)
    assert infidelity[-1] == approx(1e-60, 1e-9)
    for results, options in [((), {}), ((exact,), {"x": "p"}), ((exact,), {"labels": ["a", "b"]})]:
        with pytest.raises((TypeError, ValueError), match=r"Give|must be"):
            qec.plot.acceptance(*results, **options)
