import inspect
import json
import os
import subprocess
import sys

import dense
import numpy as np
import pytest
from compare import approx

import qec_tn as qec
from qec_tn.cli import main, vocabulary


@pytest.fixture
def cli(monkeypatch, capsys):
    def invoke(line):
        monkeypatch.setattr(sys, "argv", ["qec-tn", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, capsys.readouterr().out

    return invoke


def test_the_table(cli):
    status, output = cli("run steane --noise amplitude_damping:0.1")
    title, header, *rows, last = output.splitlines()
    assert status == 0
    assert title == "[[7, 1]] code, optimal decoder: 64 syndromes in 4 classes"
    assert header.split() == ["syndrome", "size", "probability", "infidelity"]
    assert float(last.split()[1]) == approx(2.4294374390e-2, rel=1e-10)
    sums = [sum(float(row.split()[column]) for row in rows) for column in (1, 2, 3)]
    assert sums == approx([64, 1, 2.4294374390e-2], rel=1e-6)


def test_a_long_table_is_cut_and_still_adds_up(cli):
    _, _, *rows, _ = cli("run surface:3 --noise depolarizing:0.1 --no-reduce")[1].splitlines()
    assert rows[-1].startswith("244 more")
    assert sum(float(row.split()[-2]) for row in rows) == approx(1)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("steane --noise amplitude_damping:0.1 --decoder css", 4.3238770309e-2),
        ("five-qubit --noise rotation:0.3,1,2,3", 8.1751342415e-3),
        ("surface(3) --noise rotation:0.1,z", 3.0778616659e-4),
        ("three_qubit --noise rotation:0.04:z --noise rotation:0.06:z", 2.2331755437e-2),
        ("five_qubit --levels 2 --noise depolarizing:0.1", 3.597681789609e-2),
    ],
)
def test_json(cli, arguments, expected):
    record = json.loads(cli(f"run {arguments} --json")[1])
    assert record["infidelity"] == approx(expected, rel=1e-10)
    assert sum(each["infidelity"] for each in record["classes"]) == approx(expected)


@pytest.mark.parametrize(
    "arguments", ["--levels 2 --decoder css", "--outer steane --decoding hard --decoder css"]
)
def test_hard_decoding(cli, arguments):
    record = json.loads(cli(f"run steane --noise depolarizing:0.1 {arguments} --json")[1])
    assert record["levels"] == approx([1.1542201591e-1, 1.284895151869e-1], rel=1e-10)
    assert (record["n"], record["infidelity"]) == (49, approx(record["levels"][-1], rel=1e-14))


def test_sampling(cli):
    line = "run five_qubit --levels 2 --noise depolarizing:0.1 --shots 1000 --seed 4 --json"
    record = json.loads(cli(line)[1])
    assert abs(record["infidelity"] - 3.597681789609e-2) < 3 * record["stderr"] < 0.01


def test_thresholds(cli):
    output = cli("threshold steane --noise depolarizing --decoder css")[1]
    assert output.startswith("hard-decoding threshold 0.09689435")
    for rival in ("--versus physical", "--levels 2 --versus-levels 1 --decoding hard"):
        line = f"threshold three_qubit --noise pauli:p,0,0 --bracket 0.1 0.7 {rival} --json"
        decoder = " --decoder min_weight"
        assert json.loads(cli(line + decoder)[1])["threshold"] == approx(0.5, rel=1e-9)


def test_a_bounded_threshold(cli):
    line = "threshold surface:3 --noise depolarizing --versus physical --json"
    lower, upper = json.loads(cli(f"{line} --max-weight 2")[1])["bounds"]
    assert lower < json.loads(cli(line)[1])["threshold"] < upper


def test_bounds_and_routes(cli):
    line = "run steane --noise amplitude_damping:0.1 --json"
    lower, upper = json.loads(cli(f"{line} --max-weight 1")[1])["bounds"]
    assert lower < 2.4294374390e-2 < upper
    record = json.loads(cli(f"{line} --method transform")[1])
    assert record["method"] == "transform"
    assert record["infidelity"] == approx(2.4294374390e-2, rel=1e-10)


def test_general_codes_and_readout(cli):
    record = json.loads(cli("run leung --noise amplitude_damping:0.1 --json")[1])
    assert 1 - record["infidelity"] == approx(0.9823761221, rel=1e-10)
    assert "Petz" in cli("run three_qutrit --noise depolarizing:0.1")[1]
    assert json.loads(cli("symmetries leung --json")[1])["order"] == 8
    line = "run five_qubit --noise amplitude_damping:0.1 --decoder min_weight --readout 0.99,0.95"
    assert json.loads(cli(f"{line} --json")[1])["infidelity"] == approx(7.981042577e-2, rel=1e-10)


def test_plan(cli):
    record = json.loads(cli("plan surface:3 --noise depolarizing:0.1 --json")[1])
    assert (record["method"], record["classes"]) == ("classes", 15)
    assert "peak memory" in cli("plan surface:3 --noise depolarizing:0.1 --syndromes 5")[1]


def test_sweep(cli, tmp_path):
    line = "sweep three_qubit repetition:5 --noise pauli:p,0,q --grid p=0.1:0.3:3 --grid q=0"
    header, *rows = cli(line)[1].splitlines()
    assert header == "code,p,q,infidelity"
    assert rows[1].startswith("three_qubit,0.2,0.0,0.104")
    assert len(rows) == 6
    for _ in range(2):
        assert cli(f"{line} --output {tmp_path}/out.csv") == (0, "")
        assert (tmp_path / "out.csv").read_text().splitlines() == [header, *rows]
    (tmp_path / "notes.csv").write_text("mine")
    assert "would be overwritten" in cli(f"{line} --output {tmp_path}/notes.csv")[0]


def test_symmetries(cli):
    output = cli("symmetries steane")[1]
    assert "order 168" in output
    assert "5 classes" in output
    record = json.loads(cli("symmetries five_qubit --noise depolarizing:0.1 --json")[1])
    assert (record["order"], [each["size"] for each in record["classes"]]) == (360, [1, 15])
    assert json.loads(cli("symmetries toric:5 --json")[1])["classes"] is None


def test_the_list_has_every_name_with_its_arguments(cli):
    output = cli("list")[1]
    for module, listed in ((qec.codes, vocabulary.CODES), (qec.noise, vocabulary.NOISES)):
        for name, usage in vocabulary.usages(listed).items():
            assert usage in output
            required = usage.partition("[")[0]
            for form in (required, usage):
                inspect.signature(getattr(module, name)).bind(
                    *range(form.count(":") + form.count(","))
                )
    builders = {name for name in qec.codes.__all__ if name.islower()}
    readers = {name for name in builders if name.startswith(("from_", "load"))}
    assert builders - readers == set(vocabulary.usages(vocabulary.CODES))
    assert inspect.signature(qec.threshold).parameters["bracket"].default == vocabulary.BRACKET


@pytest.mark.parametrize("option", ["decoder", "method"])
def test_every_listed_choice_runs(cli, option):
    for choice in set(getattr(vocabulary, f"{option.upper()}S")) - {"sdp"}:
        record = json.loads(
            cli(f"run three_qubit --noise bit_flip:0.1 --{option} {choice} --json")[1]
        )
        assert record["infidelity"] == approx(0.028, rel=1e-12)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hamming = "1,1,1,1,0,0,0\n1,1,0,0,1,1,0\n1,0,1,0,1,0,1\n"
    texts = {
        "hx.csv": hamming,
        "hz.csv": hamming,
        "sparse.txt": "Z1 Z2\nZ2 Z3\n",
        "chip.csv": "T1 (us),T2 (us)\n50,70\n80,60\n120,100\n",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    np.save("damping.npy", dense.damping(0.1))
    np.savetxt("measured.csv", np.diag([1, 0.99, 0.99, 0.97]), delimiter=",")


def test_codes_and_noise_from_files(cli, files):
    def infidelity(arguments):
        return json.loads(cli(f"run {arguments} --json")[1])["infidelity"]

    assert infidelity("hx.csv,hz.csv --noise damping.npy") == approx(2.4294374390e-2, rel=1e-10)
    assert infidelity("sparse.txt,qubits=1..3 --noise bit_flip:0.1") == approx(0.028, rel=1e-12)
    assert "project" in cli("run steane --noise measured.csv,form=ptm")[0]
    assert 0 < infidelity("three_qubit --noise measured.csv,form=ptm,project=True") < 0.02
    assert "Did you mean project?" in cli("run steane --noise measured.csv,projet=True")[0]

    chip = [qec.noise.thermal_relaxation(*own, 0.5) for own in [(50, 70), (80, 60), (120, 100)]]
    expected = dense.Dense(
        qec.codes.three_qubit(), [own.kraus for own in chip]
    ).optimal_infidelity()
    noise = "three_qubit --noise chip.csv,time_unit=ns,time"
    assert infidelity(f"{noise}=500") == approx(expected, rel=1e-11)
    last = cli(f"sweep {noise}=t --grid t=100,500")[1].splitlines()[-1]
    assert float(last.split(",")[-1]) == approx(expected, rel=1e-11)


@pytest.mark.parametrize(
    "line",
    [
        "run steane --noise amplitude_damping:0.1 --json",
        "run three_qubit --noise bit_flip:0.1 --levels 2 --decoding hard",
        "run three_qubit --noise bit_flip:0.1 --shots 100",
        "run leung --noise amplitude_damping:0.1",
        "threshold five_qubit --noise depolarizing --versus physical",
        "sweep three_qubit --noise bit_flip --grid p=0.1,0.2",
    ],
)
def test_a_picture_leaves_the_output_as_it_is(cli, tmp_path, line):
    assert cli(f"{line} --plot {tmp_path}/out.png") == (0, cli(line)[1])
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run stean --noise bit_flip:0.1", "Did you mean steane?"),
        ("run surface --noise bit_flip:0.1", "surface:D[,WIDTH]"),
        ("run steane --noise depolarising:0.1", "Did you mean depolarizing:P?"),
        ("run steane --noise bit_flip:2", "from 0 to 1"),
        ("run steane --noise bit_flip:often", "not a number"),
        ("run steane --noise rotation:0.1", "rotation:THETA,AXIS"),
        ("run steane --noise bit_flip:0.1 --decoder best", "must be one of"),
        ("run steane --noise bit_flip:0.1 --memory-budget 1kB", "memory budget"),
        ("run steane --noise bit_flip:0.1 --decoder optimum", "Did you mean optimal?"),
        ("run steane --noise bit_flip:0.1 --plot out.doc", ".png, .pdf or .svg"),
        ("run steane --noise bit_flip:0.1 --plot nowhere/out.png", "create the folder"),
        ("symmetries .", "directory"),
        ("sweep steane --noise bit_flip --grid p=0:1", "START:STOP:COUNT"),
        ("sweep steane --noise bit_flip --grid p=0:1:5:log", "cannot reach 0"),
        ("sweep steane --noise bit_flip --grid p=0.5,2", "At p = 2"),
        ("run steane --noise bit_flip:0.1 --shots 9 --max-weight 1", "do not apply"),
        ("run steane --noise bit_flip:0.1 --decoder css --decoding soft", "--decoding hard"),
        ("run steane --noise depolarizing:0.1 --levels 3", "--shots"),
        ("run steane --noise bit_flip:0.1 --seed 1", "without --shots"),
        ("threshold steane --noise bit_flip:0.1", "no parameter to vary"),
        ("threshold steane --noise bit_flip --decoding soft", "--versus-levels"),
    ],
)
def test_mistakes_get_a_message(cli, line, message):
    status, output = cli(line)
    assert message in status
    assert output == ""


def run_process(folder, arguments, **environment):
    command = [sys.executable, "-m", "qec_tn", *arguments.split()]
    return subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )


def test_a_typed_file_in_a_fresh_process(tmp_path):
    (tmp_path / "five.txt").write_text("# the five-qubit code\nXZZXI\nIXZZX\nXIXZZ\nZXIXZ\nZZXIX\n")
    done = run_process(tmp_path, "run five.txt --noise amplitude_damping:0.1 --json")
    assert json.loads(done.stdout)["infidelity"] == approx(2.0192690035e-2, rel=1e-10)
    assert done.stderr == ""


@pytest.mark.parametrize("arguments", ["--help", "run --help", "list"])
def test_help_does_not_import_jax(tmp_path, arguments):
    done = run_process(tmp_path, arguments, PYTHONPROFILEIMPORTTIME="1")
    imported = {line.split()[-1] for line in done.stderr.splitlines()}
    assert done.returncode == 0
    assert imported & {"jax", "numpy", "typer"} == {"typer"}


@pytest.mark.parametrize("modules", ["jax, qec_tn", "qec_tn, jax"])
def test_float64_is_on_in_either_order_of_imports(modules):
    script = f"import os, {modules}; print(jax.numpy.ones(1).dtype); qec_tn.noise; "
    script += "print(os.environ.get('JAX_ENABLE_X64'))"
    assert subprocess.check_output([sys.executable, "-c", script]).split() == [b"float64", b"None"]


def test_a_users_choice_of_float32_is_kept_and_reported(tmp_path):
    done = run_process(tmp_path, "run steane --noise bit_flip:0.1", JAX_ENABLE_X64="0")
    assert done.returncode == 1
    assert "needs float64" in done.stderr
    assert "Traceback" not in done.stderr


def test_sampling_at_weak_noise(cli):
    job = "run repetition:9 --noise bit_flip:1e-6 --shots 100000"
    record = json.loads(cli(f"{job} --rtol 0.02 --json")[1])
    assert abs(record["infidelity"] - 126e-30) < 3 * record["stderr"] < 0.06 * record["infidelity"]
    assert record["shots"] < 100_000 and record["doubts"] == []
    assert record["bounds"][0] < 126e-30 < record["bounds"][1] < 1e-24
    assert "Do not trust the error bar" in cli(f"{job} --no-importance")[1]
    assert "no effect without --shots" in cli("run steane --noise bit_flip:0.1 --rtol 0.1")[0]

    swept = cli("sweep repetition:9 --noise bit_flip --grid p=1e-6 --shots 2000 --gradients")[1]
    row = dict(zip(*(line.split(",") for line in swept.splitlines()), strict=True))
    assert abs(float(row["d_infidelity_d_p"]) - 630e-24) < 3 * float(row["stderr_d_infidelity_d_p"])


def test_correlated_noise(cli):
    def infidelity(arguments):
        return json.loads(cli(f"run five_qubit {arguments} --json")[1])["infidelity"]

    ring = "--noise rotation:0.2,ZZ@0-1,1-2,2-3,3-4,4-0 --noise amplitude_damping:0.05"
    assert infidelity(ring) == approx(5.221816828e-2, rel=1e-9)
    assert infidelity(f"{ring} --shots 4000") == approx(5.221816828e-2, rel=0.1)

    # Of the 15 errors on a pair, a perfect code's lightest decoder fails on the 9 of weight two.
    pair = "--noise depolarizing:0 --mix 0.01=depolarizing:0.1@0-3 --decoder min_weight"
    assert infidelity(pair) == approx(0.01 * 0.1 * 9 / 15, rel=1e-12)
    assert infidelity("--noise bit_flip:0.1@1,4 --decoder min_weight") == approx(0.01, rel=1e-12)

    cases = "--noise bit_flip:0 --mix 0.1=bit_flip:1 --mix 0.2=bit_flip:1 --mix w=bit_flip:0"
    swept = cli(f"sweep three_qubit {cases} --grid w=0.7 --decoder min_weight")[1]
    assert float(swept.split(",")[-1]) == approx(0.3, rel=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run steane --noise rotation:0.1,ZZ", "Say which"),
        ("run steane --noise bit_flip:0.1@0-1,2", "groups of one size"),
        ("run steane --noise bit_flip:0.1@7", "only 0 to 6"),
        ("run steane --noise bit_flip:0.1 --mix bit_flip:0.2", "WEIGHT=NOISE"),
        ("run steane --noise bit_flip:0.1 --mix 1.5=bit_flip:0.2", "add up to 1"),
        ("sweep steane shor --noise bit_flip@0 --grid p=0.1", "codes of one size"),
        ("run steane --noise bit_flip:0.1 --devices 7", "device"),
    ],
)
def test_mistakes_in_correlated_noise_and_devices(cli, arguments, message):
    assert message in cli(arguments)[0]


def test_a_bug_is_not_reported_as_a_mistake_of_the_user(cli, monkeypatch):
    monkeypatch.setattr(qec, "logical_noise", lambda *_, **__: len(1))
    with pytest.raises(TypeError, match="has no len"):
        cli("run steane --noise bit_flip:0.1")


@pytest.mark.parametrize(
    "arguments",
    [
        "run leung --noise bit_flip:0.1 --shots 100",
        "run leung --noise bit_flip:0.1 --levels 2",
        "run steane --outer leung --noise bit_flip:0.1",
        "threshold leung --noise bit_flip",
        "sweep leung --noise bit_flip --grid p=0.1 --shots 100",
    ],
)
def test_jobs_that_need_a_stabilizer_code_say_so(cli, arguments):
    assert "needs a stabilizer code" in cli(arguments)[0]
