"""Post-selection of loaded results, and files of what it gives."""

from pathlib import Path

import numpy as np
import pytest
from compare import approx
from test_postselection import CIRCUIT

import qec_tn as qec
from qec_tn import codes, noise
from qec_tn.saving import circuit_records, exact_records

STORED = Path(__file__).parent / "stored"
DAMPING, READOUT = noise.amplitude_damping(0.1), qec.Readout(0.9, 0.8)
FIGURES = ("acceptance", "rejection", "infidelity", "outside_code_space")


def reloaded(item, folder):
    qec.save(item, folder / "item.qec")
    return qec.load(folder / "item.qec")


def require_equal(first, second, names=FIGURES):
    for name in names:
        assert getattr(first, name) == approx(getattr(second, name), 1e-12)


@pytest.mark.parametrize(
    ("code", "channel", "options", "accept"),
    [
        (codes.five_qubit(), DAMPING, {"decoder": "min_weight"}, ["0000", "0110"]),
        (codes.five_qubit(), DAMPING, {"readout": READOUT}, "weight<=1"),
        (codes.leung(), DAMPING, {}, [0]),
        (qec.Circuit(CIRCUIT), {"CX": noise.depolarizing(0.1)}, {}, "weight<=1"),
    ],
    ids=["fixed", "readout", "general", "circuit"],
)
def test_a_loaded_result_does_not_run_again(tmp_path, monkeypatch, code, channel, options, accept):
    result = qec.logical_noise(code, channel, **options)
    loaded, kept = reloaded(result, tmp_path), result.postselected(accept)
    with monkeypatch.context() as patch:
        for module in (exact_records, circuit_records):
            patch.setattr(module, "solve", None)
        again = loaded.postselected(accept)
        require_equal(again, kept)
        assert repr(again).splitlines()[0] == repr(kept).splitlines()[0]
        require_equal(loaded.acceptance_curve(), result.acceptance_curve(), FIGURES[:3])
    require_equal(again, kept, ["bounds"])
    if not isinstance(code, qec.Circuit):
        assert again.average.chi == approx(kept.average.chi, abs=1e-14)


def test_a_result_without_a_ledger_runs_again(tmp_path):
    result = qec.logical_noise(qec.Memory(codes.three_qubit(), 2), DAMPING, readout=READOUT)
    loaded = reloaded(result, tmp_path)
    require_equal(loaded.postselected("trivial"), result.postselected("trivial"))
    require_equal(loaded.acceptance_curve(), result.acceptance_curve(), FIGURES[:3])
    old = qec.load(STORED / "result.qec")
    assert old.postselected(lambda _: True).infidelity == approx(old.infidelity, 1e-10)


@pytest.mark.filterwarnings("ignore::qec_tn.SamplingWarning")
def test_what_was_selected_is_saved(tmp_path):
    run = qec.sample(codes.five_qubit(), DAMPING, shots=20, seed=0)
    memory = qec.logical_noise(qec.Memory(codes.three_qubit(), [1, 9], "each_round"), DAMPING)
    require_equal(reloaded(run, tmp_path).postselected("trivial"), run.postselected("trivial"))
    for kept in (run.postselected(lambda s: s[0] == "0"), memory.postselected("trivial")):
        loaded = reloaded(reloaded(kept, tmp_path), tmp_path)
        require_equal(loaded, kept, (*FIGURES, "bounds", "stderr", "acceptance_stderr"))
        assert np.array_equal(loaded.average.chi, kept.average.chi)
        assert (repr(loaded), loaded.doubts, loaded.code) == (repr(kept), kept.doubts, kept.code)
    curve = reloaded(run.acceptance_curve(), tmp_path)
    assert repr(curve) == repr(run.acceptance_curve())
    assert curve.stderr_at(0.9) == run.acceptance_curve().stderr_at(0.9) > 0
    with pytest.raises(ValueError, match="Save the result"):
        curve.accepted_at(0.9)
    circuit = qec.logical_noise(qec.Circuit(CIRCUIT), {}).postselected("trivial")
    with pytest.raises(ValueError, match="no logical channel"):
        _ = reloaded(circuit, tmp_path).average


def test_the_samples_of_format_4_open():
    result, kept, curve = (
        qec.load(STORED / "format_4" / f"{name}.qec")
        for name in ("ledger", "postselected", "acceptance_curve")
    )
    for each in (kept, result.postselected("00")):
        assert (each.acceptance, each.infidelity) == approx([0.73, 1 / 730], 1e-12)
    assert curve.infidelity == approx([1 / 730, 0.028], 1e-12)
