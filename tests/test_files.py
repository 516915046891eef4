"""Saving and loading. The files in tests/stored must always open."""

import json
import zipfile
from pathlib import Path

import dense
import jax
import numpy as np
import pytest
from compare import approx

import qec_tn as qec
from qec_tn import codes, noise

FIVE, STEANE, THREE = codes.five_qubit(), codes.steane(), codes.three_qubit()
DAMPING, STORED = noise.amplitude_damping(0.1), Path(__file__).parent / "stored"
EVERY_FAMILY = noise.mixture(
    [
        (0.5, [noise.from_ptm(DAMPING.ptm), noise.from_choi(DAMPING.choi), DAMPING.twirled()]),
        (
            0.3,
            noise.compose(
                noise.rotation(0.1, "x"), noise.rotation(0.2, (1, 2, 3)), noise.pauli(0.1, 0, 0.2)
            ),
        ),
        (
            0.1,
            [
                noise.thermal_relaxation(2, 1, 0.1),
                noise.from_kraus(dense.damping(0.2)),
                noise.from_chi(DAMPING.chi),
            ],
        ),
        (
            0.1,
            noise.local(
                [
                    (noise.rotation(0.3, "XZ"), (0, 2)),
                    (noise.depolarizing(0.1, dimension=4), (0, 1)),
                    (noise.bit_flip(0.1), 1),
                    (noise.depolarizing(0.1), 2),
                ]
            ),
        ),
    ]
)


def round_trip(item, folder, **checks):
    qec.save(item, folder / "item.qec")
    return qec.load(folder / "item.qec", **checks)


@pytest.mark.parametrize(
    ("code", "channel", "options"),
    [
        (THREE, EVERY_FAMILY, {"readout": qec.Readout([0.9, 0.8], 0.95, 3)}),
        (
            qec.StabilizerCode(["ZZI", "-IZZ", "-ZIZ"]),
            DAMPING,
            {"decoder": ["III", "XII", "XXI", "IYI"]},
        ),
        (FIVE, DAMPING, {"max_weight": 0, "decoder": lambda _: "XXXXX"}),
        (FIVE, DAMPING, {"method": "transform"}),
        (qec.concatenate(THREE, THREE), DAMPING, {}),
        (
            qec.concatenate(THREE, THREE),
            DAMPING,
            {"decoder": qec.LevelByLevel("css", ["III", "XII", "IXI", "IIY"])},
        ),
    ],
)
def test_results(tmp_path, monkeypatch, code, channel, options):
    result = qec.logical_noise(code, channel, **options)
    loaded = round_trip(round_trip(result, tmp_path), tmp_path, code=code, noise=channel)
    with monkeypatch.context() as patch:
        patch.setattr("qec_tn.saving.exact_records.solve", None)  # These need no new run.
        assert (loaded.infidelity, loaded.bounds, str(loaded)) == (
            result.infidelity,
            result.bounds,
            str(result),
        )
    assert loaded.code == code
    assert loaded.average.chi == approx(result.average.chi, abs=1e-16)
    syndrome = "0" * (code.n - code.k)
    assert loaded.conditional(syndrome).chi == approx(result.conditional(syndrome).chi, abs=1e-16)
    if hasattr(result, "classes"):
        last = [
            (r.classes[-1].size, r.classes[-1].infidelity, r.classes[-1].members)
            for r in (loaded, result)
        ]
        assert last[0] == last[1]


def test_a_general_code(tmp_path):
    channel = noise.amplitude_damping(0.1, dimension=3)
    code = qec.GeneralCode(codes.three_qutrit().encoder, [np.eye(27)], (3, 3, 3))
    result = qec.logical_noise(code, channel)
    loaded = round_trip(result, tmp_path, code=code)
    assert loaded.leakage == result.leakage > 0
    assert loaded.conditional(0).chi == approx(result.conditional(0).chi, abs=1e-16)


@pytest.mark.parametrize("code", [THREE, qec.concatenate(THREE, THREE)])
def test_estimates_still_add_up(tmp_path, code):
    first, second = (
        qec.sample(code, noise.bit_flip(0.2), shots=1000, seed=seed) for seed in (0, 1)
    )
    total, expected = round_trip(first, tmp_path) + second, first + second
    assert (total.infidelity, total.stderr, total.shots) == (
        expected.infidelity,
        expected.stderr,
        2000,
    )
    assert getattr(total, "syndromes", None) == getattr(expected, "syndromes", None)


def test_classes_found_once_serve_other_noise(tmp_path, monkeypatch):
    group = round_trip(qec.symmetries(STEANE), tmp_path, code=STEANE, noise=DAMPING)
    monkeypatch.setattr("qec_tn.engines.classes.job.find_group", None)
    monkeypatch.setattr("qec_tn.symmetry.orbits.merge_along", None)
    result = qec.logical_noise(STEANE, DAMPING, symmetries=group, decoder="css")
    assert (len(result.classes), result.infidelity) == (5, approx(4.3238770309e-2, rel=1e-10))


def test_what_does_not_fit_is_refused_by_name(tmp_path):
    group = qec.symmetries(STEANE, noise.depolarizing(0.1))
    with pytest.raises(ValueError, match=r"item\.qec: It was made for another code"):
        round_trip(group, tmp_path, code=FIVE)
    with pytest.raises(ValueError, match=r"item\.qec: These symmetries do not fit this noise"):
        round_trip(group, tmp_path, noise=DAMPING)
    with pytest.raises(ValueError, match="do not fit this noise"):
        qec.logical_noise(STEANE, DAMPING, symmetries=group)
    with pytest.raises(ValueError, match="another code"):
        qec.logical_noise(FIVE, DAMPING, symmetries=group)
    with pytest.raises(ValueError, match=r"item\.qec: It was computed for other noise"):
        round_trip(qec.logical_noise(FIVE, DAMPING), tmp_path, noise=noise.amplitude_damping(0.2))
    with pytest.raises(TypeError, match="JAX transformation"):
        qec.save(jax.jit(lambda: qec.logical_noise(FIVE, DAMPING))(), tmp_path / "item.qec")
    assert qec.load(tmp_path / "item.qec").code == FIVE


def test_damage_is_refused_or_harmless(tmp_path, rng):
    data, path = (STORED / "decoder.qec").read_bytes(), tmp_path / "bad.qec"
    syndromes = dense.syndromes(STEANE)
    expected, refusals = qec.load(STORED / "decoder.qec").decode(syndromes), 0
    for place in rng.integers(len(data), size=200):
        flipped = data[:place] + bytes([data[place] ^ 1 << rng.integers(8)]) + data[place + 1 :]
        path.write_bytes(data[:place] if place % 4 == 0 else flipped)
        try:
            assert (qec.load(path).decode(syndromes) == expected).all()
        except ValueError as error:
            assert "bad.qec is damaged" in str(error)
            refusals += 1
    assert refusals > 100


def test_a_newer_file_and_a_pickle_are_refused(tmp_path):
    def write(version):
        with zipfile.ZipFile(tmp_path / "new.qec", "w") as archive:
            header = {"format": "qec_tn", "version": version, "content": {"array": "0"}}
            archive.writestr("header.json", json.dumps(header))
            with archive.open("0.npy", "w") as member:
                np.save(member, np.array([{}], dtype=object))

    for version, message in (
        (5, r"new\.qec has format 5"),
        (1, r"new\.qec is damaged.*allow_pickle"),
    ):
        write(version)
        with pytest.raises(ValueError, match=message):
            qec.load(tmp_path / "new.qec")


def test_files_of_format_one_open(tmp_path):
    assert len(qec.load(STORED / "symmetries.qec", code=STEANE).syndrome_classes()) == 5
    decoder = qec.load(STORED / "decoder.qec")
    assert qec.logical_noise(STEANE, DAMPING, decoder=decoder).infidelity == approx(
        2.4294374390e-2, rel=1e-10
    )
    result = qec.load(STORED / "result.qec", noise=None)
    expected = qec.logical_noise(THREE, EVERY_FAMILY, readout=qec.Readout(0.9))
    assert result.infidelity == approx(expected.infidelity, rel=1e-13)
    assert result.after_ideal_round.chi == approx(expected.after_ideal_round.chi, abs=1e-14)
    more = qec.sample(THREE, noise.bit_flip(0.25), shots=100, seed=1)
    assert (qec.load(STORED / "estimate.qec") + more).counts.sum() == 200
    assert qec.load(STORED / "sweep.qec").infidelity[0] == approx([0.028, 0.5], rel=1e-12)

    (tmp_path / "copy").write_bytes((STORED / "sweep.checkpoint").read_bytes())
    resumed = qec.sweep(THREE, noise.bit_flip, [0.1, 0.5], checkpoint=tmp_path / "copy")
    assert resumed.to_csv() == qec.load(STORED / "sweep.qec").to_csv()
