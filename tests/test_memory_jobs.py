"""A memory in sweeps, thresholds, plans, files and on the command line, and what is refused."""

import json
from functools import partial
from pathlib import Path

import dense
import jax
import numpy as np
import pytest
from compare import approx
from dense_memory import DenseMemory
from test_cli import cli  # noqa: F401
from test_devices import lowered_for_cuda

import qec_tn as qec
from qec_tn import Memory, codes
from qec_tn.noise import amplitude_damping, bit_flip, rotation

THREE, FIVE, READOUT = codes.three_qubit(), codes.five_qubit(), qec.Readout(0.9, 0.8)
STORED = Path(__file__).parent / "stored" / "format_3"
TABLE = dense.lightest(THREE)


def reference(gamma):
    return DenseMemory.iid(THREE, dense.damping(gamma), 0.9, 0.8)


def at_end(gamma, rounds):
    return dense.infidelity(reference(gamma).at_end(rounds))


def by_last(history):
    return TABLE[history[-1]]


def test_a_sweep_has_a_row_for_each_count(tmp_path):
    options = {"readout": READOUT, "checkpoint": tmp_path / "points"}
    swept = qec.sweep({"three": Memory(THREE, [1, 3])}, amplitude_damping, [0.1, 0.2], **options)
    assert swept.codes == ("three, 1 round", "three, 3 rounds")
    expected = [[at_end(gamma, rounds) for gamma in (0.1, 0.2)] for rounds in (1, 3)]
    assert swept.infidelity == approx(expected, rel=1e-12)
    with pytest.raises(ValueError, match="other settings: codes"):
        other = {"three": Memory(THREE, [1, 3], "each_round")}
        qec.sweep(other, amplitude_damping, [0.1, 0.2], **options)
    with pytest.raises(ValueError, match="cannot tell this decoder"):
        qec.sweep(Memory(THREE, 2), bit_flip, [0.1], decoder=by_last, **options)


@pytest.mark.slow
def test_slopes_in_a_sweep():
    job, options = (
        (Memory(THREE, 3), bit_flip, {"p": [1e-3]}),
        {"readout": READOUT, "gradients": True},
    )
    exact = qec.sweep(*job, **options).values["d_infidelity_d_p"].item()
    ends = [
        DenseMemory.iid(THREE, dense.pauli_channel(p, 0, 0), 0.9, 0.8) for p in (0.999e-3, 1.001e-3)
    ]
    assert exact == approx(
        np.diff([dense.infidelity(x.at_end(3)) for x in ends])[0] / 2e-6, rel=1e-5
    )
    sampled = qec.sweep(*job, shots=2000, seed=0, **options)
    slope, error = (sampled.values[f"{x}d_infidelity_d_p"].item() for x in ("", "stderr_"))
    assert sampled.trusted.all() and abs(slope - exact) < 4 * error < 0.2 * exact


def test_thresholds():
    memory, noise = Memory(FIVE, 10, "each_round"), partial(rotation, axis="z")
    found = qec.threshold(memory, noise, (0.001, 0.3), versus="physical", readout=qec.Readout(0.99))
    ours = qec.logical_noise(memory, noise(found), readout=qec.Readout(0.99)).infidelity
    assert ours == approx(np.sin(10 * found / 2) ** 2, rel=1e-8)
    with pytest.raises(ValueError, match="cannot be concatenated"):
        qec.threshold(memory, bit_flip)
    with pytest.raises(ValueError, match="Give one count"):
        qec.threshold(Memory(THREE, [1, 2]), bit_flip, versus="physical")


def test_concatenated_codes():
    code, noise = qec.concatenate(codes.repetition(2), codes.repetition(2)), amplitude_damping(0.1)
    found = qec.logical_noise(Memory(code, 2), noise, readout=READOUT).infidelity
    expected = DenseMemory.iid(code, dense.damping(0.1), 0.9, 0.8).at_end(2)
    assert found == approx(dense.infidelity(expected), rel=1e-12)
    deep = Memory(qec.concatenate(*[THREE] * 3), 1000, "each_round")
    rate = qec.logical_noise(deep, bit_flip(0.1), decoder=qec.LevelByLevel())
    p = 0.1
    for _ in range(3):
        p = 3 * p**2 - 2 * p**3
    assert rate.infidelity == approx((1 - (1 - 2 * p) ** 1000) / 2, rel=1e-11)


def stored_items():
    noise, options = amplitude_damping(0.1), {"readout": READOUT}
    return {
        "memory": qec.logical_noise(Memory(THREE, [1, 100], "each_round"), noise, **options),
        "memory_estimate": qec.sample(Memory(THREE, 3), noise, shots=200, seed=0, **options),
        "memory_curve": qec.sample(Memory(THREE, [1, 2]), noise, shots=200, seed=0, **options),
    }


def test_stored_files(tmp_path):
    for name, item in stored_items().items():
        qec.save(item, tmp_path / "item.qec")
        for loaded in map(qec.load, (tmp_path / "item.qec", STORED / f"{name}.qec")):
            assert (loaded.code, repr(loaded)) == (item.code, repr(item))
            assert loaded.average.chi == approx(item.average.chi, abs=1e-13)
            if name == "memory":
                assert loaded.error_per_round == approx(item.error_per_round, rel=1e-12)
                assert loaded.conditional("01 00").chi == approx(item.conditional("01 00").chi)
            elif name == "memory_estimate":
                assert loaded.syndromes == item.syndromes
                other = amplitude_damping(0.12)
                assert loaded.reweighted(other).stderr == approx(item.reweighted(other).stderr)
    with pytest.raises(ValueError, match="another code"):
        qec.load(STORED / "memory.qec", code=Memory(THREE, [1, 100]))


def test_stored_decoders(tmp_path):
    def reloaded(decoder):
        result = qec.logical_noise(Memory(THREE, 2), bit_flip(0.1), decoder=decoder)
        qec.save(result, tmp_path / "result.qec")
        assert qec.load(tmp_path / "result.qec").infidelity == result.infidelity
        return qec.load(tmp_path / "result.qec")

    assert reloaded(list(TABLE.values())).recovery("00 10 10") == "XII"
    with pytest.raises(ValueError, match="a file cannot hold"):
        reloaded(by_last).conditional("00 10 10")


def test_the_command_line(cli, tmp_path):  # noqa: F811
    job = "three_qubit --noise amplitude_damping:0.1 --readout 0.9,0.8 --rounds"
    record = json.loads(cli(f"run {job} 1,3 --json --plot {tmp_path}/curve.png")[1])
    assert (record["rounds"], (tmp_path / "curve.png").exists()) == ([1, 3], True)
    assert record["infidelity"] == approx([at_end(0.1, 1), at_end(0.1, 3)], rel=1e-12)
    lines = cli(f"run {job} 1:100:3:log --correct each_round --decoder min_weight")[1].splitlines()
    expected = dense.infidelity(reference(0.1).each_round(10, TABLE))
    assert lines[3].split()[0] == "10" and float(lines[3].split()[1]) == approx(expected, rel=1e-10)
    assert lines[-1].startswith("error per round")
    record = json.loads(cli(f"run {job} 3 --shots 500 --json")[1])
    assert abs(record["infidelity"] - at_end(0.1, 3)) < 4 * record["stderr"] < 0.05
    assert json.loads(cli(f"plan {job} 3 --no-reduce --json")[1])["classes"] == 64
    row = cli(f"sweep {job.replace(':0.1', '')} 2 --grid p=0.1")[1].splitlines()[1]
    assert float(row.split(",")[-1]) == approx(at_end(0.1, 2), rel=1e-12)
    line = (
        "threshold three_qubit --noise bit_flip --versus physical --bracket 0.001 0.3 --rounds 10"
    )
    p = json.loads(cli(f"{line} --correct each_round --readout 0.9 --json")[1])["threshold"]
    ptm = DenseMemory.iid(THREE, dense.pauli_channel(p, 0, 0), 0.9, 0.9).each_round(10, TABLE)
    assert dense.infidelity(ptm) == approx((1 - (1 - 2 * p) ** 10) / 2, rel=1e-8)
    mistakes = {
        f"{job} 2.5": "whole numbers",
        f"{job} 0": "at least 1",
        f"{job} 2 --correct now": "at_end",
    }
    mistakes["steane --noise bit_flip:0.1 --correct each_round"] = "without --rounds"
    for words, message in mistakes.items():
        assert message in cli(f"run {words}")[0]


@pytest.mark.parametrize(
    ("memory", "options", "words"),
    [
        (Memory(codes.surface(5), 2), {}, r"transitions between syndromes needs about .* PB"),
        (Memory(codes.steane(), 8), {}, r"2.8e\+14 histories needs about .* operations.*sample"),
        (Memory(codes.steane(), 10**6), {}, r"2\^6,000,000 histories"),
        (Memory(FIVE, 7), {"decoder": by_last}, "histories needs about"),
        (Memory(FIVE, 10**9), {"shots": 100}, "200 histories for 1.0e.09 rounds needs about"),
    ],
)
def test_large_memories_are_refused_with_their_cost(memory, options, words):
    job = qec.sample if "shots" in options else qec.logical_noise
    with pytest.raises(qec.TooLargeError, match=words):
        qec.plan(memory, rotation(0.1, "z"), readout=READOUT, **options)
    with pytest.raises(qec.TooLargeError, match=words):
        job(
            memory,
            rotation(0.1, "z"),
            readout=READOUT,
            **options | {"seed": 0} if job is qec.sample else options,
        )


def test_bad_input():
    def run(**options):
        return qec.logical_noise(Memory(THREE, 2), bit_flip(0.1), **options)

    mistakes = {
        "needs a stabilizer code": lambda: Memory(codes.leung(), 2),
        "at least 1": lambda: Memory(THREE, [3, 2.0]),
        "from 1 to 10,000 entries": lambda: Memory(THREE, range(1, 10**12)),
        "correct must be": lambda: Memory(THREE, 2, "never"),
        "cannot take max_weight": lambda: run(max_weight=1),
        "cannot take LevelByLevel": lambda: run(decoder=qec.LevelByLevel()),
        "cannot take bond": lambda: qec.sample(
            Memory(THREE, 2), bit_flip(0.1), shots=9, seed=0, bond=4
        ),
        "has 1 entries": lambda: run(readout=qec.Readout([0.9])),
        "has histories": lambda: qec.conditional_channels(Memory(THREE, 2), bit_flip(0.1), "XII"),
        "list of 3 syndromes": lambda: run().conditional(["00", "00"]),
        "is 2 bits": lambda: run().conditional("00 0 00"),
        "history's last syndrome": lambda: run(decoder=lambda history: "III"),
        "takes a tuple": lambda: run(decoder=TABLE.get),
        "correct='each_round'": lambda: run().error_per_round,
        "Use sample": lambda: run().mean_unitarity,
        "Count them with plan": lambda: run().classes,
    }
    for words, mistake in mistakes.items():
        with pytest.raises((TypeError, ValueError), match=words):
            mistake()


@pytest.mark.parametrize("correct", ["at_end", "each_round"])
def test_kernels_lower_for_cuda(correct):
    def job(x):
        memory = Memory(THREE, 3 if correct == "at_end" else [2, 1000], correct)
        result = qec.logical_noise(memory, amplitude_damping(x), readout=qec.Readout(1 - x))
        if correct == "at_end":
            return result.infidelity + result.conditional("01 00 00 00").probability
        return result.infidelity.sum() + result.error_per_round

    assert "dot_general" in lowered_for_cuda(jax.value_and_grad(job), 0.1)


def test_the_sampler_lowers_for_cuda(monkeypatch):
    from qec_tn.engines.memory import filtering, wandering

    def lowering(kernel, static):
        def launched(share, *arguments):
            lowered.append(
                lowered_for_cuda(
                    lambda *own: kernel(share, *arguments[:static], *own), *arguments[static:]
                )
            )
            return kernel(share, *arguments)

        return launched

    lowered = []
    monkeypatch.setattr(filtering, "_followed", lowering(filtering._followed, 0))
    monkeypatch.setattr(wandering, "_wandered", lowering(wandering._wandered, 2))
    qec.sample(Memory(THREE, 3, "each_round"), bit_flip(0.1), readout=READOUT, shots=200, seed=0)
    assert len(lowered) == 3
