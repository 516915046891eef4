"""The result types are the same whichever engine ran, and so is the way to add an engine."""

import ast
import pickle
from collections import Counter
from pathlib import Path

import jax
import numpy as np
import pytest
from compare import approx

import qec_tn as qec
from qec_tn import codes, noise
from qec_tn.engines import registry
from qec_tn.engines.classes.per_class import Classes
from qec_tn.network.build.chi import plan_network

THREE, FLIP = codes.three_qubit(), noise.bit_flip(0.1)
NINE, SOURCE = qec.concatenate(THREE, THREE), Path(qec.__file__).parent
OF_EXPERIMENTS = {"round_channel", "error_per_round", "firing_rates", "observable_flips"}
OF_EXPERIMENTS |= {"recovery_kraus"}  # And what only the semidefinite program has.
# Each engine's job, and the attributes that it cannot give beside those of memories and circuits.
JOBS = {
    "classes": (THREE, {}, {"levels"}),
    "cosets": (THREE, {"method": "cosets"}, {"levels"}),
    "transform": (THREE, {"method": "transform"}, {"levels"}),
    "bounded": (THREE, {"max_weight": 1}, {"levels"}),
    "one level": (THREE, {"decoder": qec.LevelByLevel()}, {"classes"}),
    "readout": (THREE, {"readout": qec.Readout(0.9)}, {"levels"}),
    "soft": (NINE, {}, {"levels"}),
    "hard": (NINE, {"decoder": qec.LevelByLevel()}, {"classes", "mean_unitarity"}),
    "general": (codes.leung(), {}, {"levels", "after_ideal_round"}),
    "memory": (qec.Memory(THREE, 2), {}, {"levels", "classes", "mean_unitarity"}),
}


def missing_from(result):
    names = {name for name in dir(result) if name[0] != "_" and not hasattr(result, name)}
    for name in names:
        with pytest.raises(AttributeError, match=r"\. [A-Z]"):  # A reason, and then advice.
            getattr(result, name)
    return names


@pytest.mark.parametrize("engine", JOBS)
def test_exact_results_fresh_and_loaded(engine, tmp_path, monkeypatch):
    code, options, lacking = JOBS[engine]
    result, lacking = qec.logical_noise(code, FLIP, **options), lacking | OF_EXPERIMENTS
    assert type(result) is qec.ExactResult and isinstance(result, qec.Result)
    assert missing_from(result) == lacking
    assert result.leakage == result.outside_code_space
    assert result.average.probability + result.outside_code_space == approx(1, rel=1e-12)

    qec.save(result, tmp_path / "result.qec")
    loaded = qec.load(tmp_path / "result.qec")
    with monkeypatch.context() as patch:
        patch.setattr("qec_tn.saving.exact_records.solve", None)  # A run would now fail.
        assert type(loaded) is qec.ExactResult and loaded.method == result.method
        assert not any(hasattr(loaded, name) for name in {"infidelty", "stderr", *lacking})
        assert {name for name in dir(loaded) if not hasattr(loaded, name)} == lacking
        assert getattr(loaded, "mean_unitarity", None) == getattr(result, "mean_unitarity", None)
        assert hasattr(loaded, "conditional") and hasattr(loaded, "recovery")
        assert loaded.mean_average_gate_infidelity == result.mean_average_gate_infidelity
    assert missing_from(loaded) == lacking


def loaded_without_a_run(result, folder, monkeypatch, lacking):
    qec.save(result, folder / "result.qec")
    loaded = qec.load(folder / "result.qec")
    with monkeypatch.context() as patch:
        patch.setattr("qec_tn.saving.exact_records.solve", None)
        names = set(dir(loaded)) - {"mean_unitarity"} | lacking
        assert {name for name in names if not hasattr(loaded, name)} == lacking | OF_EXPERIMENTS
    return loaded


def test_a_loaded_result_without_all_syndromes(tmp_path, monkeypatch):
    result = qec.logical_noise(THREE, FLIP, max_weight=0, readout=qec.Readout(0.9))
    lacking = {"levels", "after_ideal_round", "mean_unitarity", "mean_average_gate_infidelity"}
    loaded = loaded_without_a_run(result, tmp_path, monkeypatch, lacking)
    assert missing_from(loaded) == lacking | OF_EXPERIMENTS


def test_what_was_not_stored_is_computed_when_it_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr("qec_tn.saving.exact_records._MAX_LISTED_SYNDROMES", 0)
    result = qec.logical_noise(THREE, FLIP, method="cosets")
    loaded = loaded_without_a_run(result, tmp_path, monkeypatch, {"levels"})
    chi = np.diag([0.972, 0.028, 0, 0])
    # Each line meets a channel that has not been read yet.
    assert loaded.after_ideal_round.chi == approx(chi, abs=1e-15)
    assert jax.tree.leaves(loaded.average)[0] == approx(chi, abs=1e-15)
    assert jax.jit(lambda own: own.infidelity)(loaded.average) == approx(0.028, rel=1e-12)
    assert pickle.loads(pickle.dumps(loaded.average)) == loaded.average == loaded.average
    assert [each.size for each in loaded.classes] == [1, 3] and "size 3" in repr(loaded.classes)
    # A bit flip of chance q has the unitarity (1 + 2 (1 - 2q)^2) / 3.
    means = [p * (1 + 2 * (1 - 2 * q / p) ** 2) / 3 for p, q in ((0.73, 0.001), (0.27, 0.027))]
    assert loaded.mean_unitarity == approx(sum(means), rel=1e-12)

    qec.save(qec.logical_noise(THREE, loaded.average), tmp_path / "outer.qec")
    twice = 3 * 0.028**2 - 2 * 0.028**3
    outer = qec.load(tmp_path / "outer.qec", noise=loaded.average)
    assert outer.infidelity == approx(twice, rel=1e-12)
    hard = qec.logical_noise(NINE, FLIP, decoder=qec.LevelByLevel())
    levels = loaded_without_a_run(hard, tmp_path, monkeypatch, {"classes", "mean_unitarity"}).levels
    assert [each.infidelity for each in levels] == approx([0.028, twice], rel=1e-12)


def test_sampled_results(tmp_path, monkeypatch):
    flat, nested = (qec.sample(code, FLIP, shots=2000, seed=0) for code in (THREE, NINE))
    assert type(flat) is type(nested) is qec.SampledResult and isinstance(flat, qec.Result)
    assert not missing_from(flat)
    assert {"syndromes", "channels"} <= missing_from(nested)
    monkeypatch.setattr(registry, "ENGINES", ())
    for result in (flat, nested):
        qec.save(result, tmp_path / "sampled.qec")
        assert missing_from(qec.load(tmp_path / "sampled.qec")) == missing_from(result)


def test_a_result_of_format_one_runs_only_for_its_mean(monkeypatch):
    loaded = qec.load(Path(__file__).parent / "stored" / "result.qec")
    with monkeypatch.context() as patch:
        patch.setattr(registry, "ENGINES", ())
        names = set(dir(loaded)) - {"mean_unitarity"}
        assert {name for name in names if not hasattr(loaded, name)} == {"levels"} | OF_EXPERIMENTS
    assert isinstance(loaded.mean_unitarity, float)


@pytest.mark.parametrize("engine", ["classes", "soft", "general"])
def test_naming_the_channel_of_a_loaded_class_runs_nothing(engine, tmp_path, monkeypatch):
    result = qec.logical_noise(JOBS[engine][0], FLIP)
    qec.save(result, tmp_path / "result.qec")
    loaded = qec.load(tmp_path / "result.qec").classes[-1]
    with monkeypatch.context() as patch:
        patch.setattr("qec_tn.saving.exact_records.solve", None)
        channel = loaded.channel
    assert channel.chi == approx(result.classes[-1].channel.chi, abs=1e-16)


def test_a_new_engine_is_one_entry_and_serves_every_job(monkeypatch):
    class Renamed(Classes):
        name = "renamed"
        runs = 0

        def run(self, problem):
            Renamed.runs += 1
            return super().run(problem)

    monkeypatch.setattr(registry, "ENGINES", (Renamed(), *registry.ENGINES))
    assert qec.plan(THREE, FLIP).method == "renamed"
    qec.logical_noise(THREE, FLIP)
    # A budget of its own keeps it out of the programs that other tests have compiled.
    qec.sweep(THREE, noise.bit_flip, [0.1], memory_budget=1.03e9)
    assert Renamed.runs == 2


def test_one_call_clears_the_caches(monkeypatch):
    cleared = []
    monkeypatch.setattr(jax, "clear_caches", lambda: cleared.append("programs"))
    result = qec.logical_noise(THREE, FLIP)
    qec.clear_caches()
    assert plan_network.cache_info().currsize == 0 and cleared
    assert result.conditional("10").probability == approx(0.09, rel=1e-12)


def test_no_cache_is_made_elsewhere_and_no_two_files_share_a_name():
    files = [path for path in SOURCE.rglob("*.py") if path.stem != "__init__"]
    assert max(Counter(path.stem for path in files).values()) == 1
    for path in files:
        decorators = [
            ast.unparse(decorator)
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            for decorator in getattr(node, "decorator_list", [])
        ]
        assert not [name for name in decorators if name.split("(")[0] in ("cache", "lru_cache")]
