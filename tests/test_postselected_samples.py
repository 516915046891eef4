"""Post-selection of sampled results: how often the errors cover the exact values."""

import jax
import numpy as np
import pytest
from compare import approx

import qec_tn as qec
from qec_tn import codes, noise

pytestmark = pytest.mark.filterwarnings("ignore::qec_tn.SamplingWarning")
slow = pytest.mark.slow
MISREAD = {"readout": qec.Readout(0.999, 0.99)}
MEMORY, READ = qec.Memory(codes.three_qubit(), 4), {"readout": qec.Readout(0.98)}
JOBS = {
    "weak": (codes.surface(3), noise.depolarizing(1e-6), {}),
    "strong": (codes.surface(3), noise.depolarizing(0.15), {}),
    "weak damping": (codes.steane(), noise.amplitude_damping(1e-4), {}),
    "strong damping": (codes.steane(), noise.amplitude_damping(0.2), {}),
    "fixed": (codes.surface(3), noise.depolarizing(1e-4), {"decoder": "min_weight"}),
    "long": (codes.repetition(17), noise.bit_flip(1e-5), {}),
    "weak misread": (codes.steane(), noise.depolarizing(1e-5), MISREAD),
    "strong misread": (codes.steane(), noise.depolarizing(0.1), MISREAD),
    "weak memory": (MEMORY, noise.bit_flip(1e-5), READ),
    "strong memory": (MEMORY, noise.bit_flip(0.1), READ),
}


def require_coverage(gaps, errors, scale):
    """Two standard errors should cover 95%. With 40 runs, under 85% has a chance of 0.3%."""
    scores = np.abs(gaps) / (np.array(errors) + 1e-11 * scale + 1e-300)
    assert (scores > 2).sum() <= 6 and scores.max(initial=0) < 5


@pytest.mark.parametrize("job", [pytest.param(x, marks=[slow] * (x != "weak")) for x in JOBS])
def test_the_errors_cover_the_exact_values(job):
    code, channel, options = JOBS[job]
    exact = qec.logical_noise(code, channel, **options)
    runs = [qec.sample(code, channel, shots=2000, seed=seed, **options) for seed in range(40)]
    for accept in ("trivial", "weight<=1", "weight<=2"):
        true, kept = exact.postselected(accept), [run.postselected(accept) for run in runs]
        gaps = [each.rejection - true.rejection for each in kept]
        require_coverage(gaps, [each.acceptance_stderr for each in kept], true.rejection)
        kept = [each for each in kept if not each.doubts]
        assert len(kept) == 40 or job == "long"
        gaps = [each.infidelity - true.infidelity for each in kept]
        require_coverage(gaps, [each.stderr for each in kept], true.infidelity)
        assert job == "long" or max(each.stderr for each in kept) < 0.3 * true.infidelity
    if options is MISREAD:
        return
    true, curves = exact.acceptance_curve(), [run.acceptance_curve() for run in runs]
    for share in true.rejection[0] * np.array([0.9, 0.3, 0.01, 0]):
        value = true.infidelity_at(rejection=share)
        trusted = [x for x in curves if x.trusted[(x.rejection > share).sum()]]
        assert len(trusted) > 35 or job == "long"
        gaps = [each.infidelity_at(rejection=share) - value for each in trusted]
        require_coverage(gaps, [each.stderr_at(rejection=share) for each in trusted], value)


@pytest.mark.parametrize("code", [codes.steane(), MEMORY], ids=["code", "memory"])
def test_a_point_of_the_curve_is_the_selection_of_its_syndromes(code):
    channel = noise.amplitude_damping(0.05)
    run = qec.sample(code, channel, shots=2000, seed=0)
    curve = run.acceptance_curve()
    point = len(curve.cutoff) - 2
    accepted = curve.accepted_at(rejection=curve.rejection[point])
    kept = run.postselected(accepted)
    assert kept.acceptance == approx(curve.acceptance[point], 1e-12)
    assert (kept.infidelity, kept.average.infidelity) == approx(
        [curve.infidelity[point]] * 2, 1e-10
    )
    assert kept.stderr == approx(curve.stderr[point], 0.1)
    assert kept.acceptance_stderr == approx(curve.acceptance_stderr[point], 0.1)
    assert curve.stderr[-1] == approx(run.postselected(lambda _: True).stderr, 0.1)
    true = qec.logical_noise(code, channel).postselected(accepted)
    assert kept.average.ptm == approx(true.average.ptm, abs=5 * kept.stderr)


def test_a_function_and_a_limit_agree_under_noisy_readout():
    run = qec.sample(codes.steane(), noise.depolarizing(0.1), shots=500, seed=0, **MISREAD)
    limit, asked = (run.postselected(x) for x in ("weight<=1", lambda s: s.count("1") <= 1))
    for name in ("acceptance", "rejection", "infidelity", "stderr", "outside_code_space"):
        assert getattr(asked, name) == approx(getattr(limit, name), 1e-11)
    with pytest.raises(ValueError, match="cannot rank"):
        run.acceptance_curve()


def test_a_list_of_rounds():
    memory, flips = qec.Memory(codes.three_qubit(), [1, 4], "each_round"), noise.bit_flip(0.1)
    true = qec.logical_noise(memory, flips, **READ).postselected("weight<=1")
    kept = qec.sample(memory, flips, shots=2000, seed=0, **READ).postselected("weight<=1")
    assert (abs(kept.infidelity - true.infidelity) < 3 * kept.stderr).all()
    assert (abs(kept.acceptance - true.acceptance) < 3 * kept.acceptance_stderr).all()
    assert "+-" in repr(kept) and kept.average.chi.shape == (2, 4, 4)


def test_a_rare_or_missed_syndrome_is_not_trusted():
    run = qec.sample(codes.repetition(17), noise.bit_flip(0.4), shots=200, seed=0)
    with pytest.warns(qec.SamplingWarning, match="too few of the accepted"):
        assert run.postselected("weight<=4").doubts
    kept = run.postselected("trivial")
    assert (kept.acceptance, kept.acceptance_stderr) == (0, 1 / 200)
    with pytest.raises(ValueError, match="take more shots"):
        _ = kept.infidelity


@slow
def test_a_reweighted_run_has_a_slope():
    code, flips = codes.repetition(5), noise.bit_flip
    run = qec.sample(code, flips(0.01), shots=500, seed=0)

    def infidelity(p):
        return run.reweighted(flips(p)).postselected("trivial").infidelity

    assert jax.jit(jax.grad(infidelity))(0.01) == approx(5 * 0.01**4 / 0.99**6, 1e-8)


@slow
def test_truncation_shows_in_the_error():
    code, channel = codes.surface(5), noise.depolarizing(0.05)
    true = qec.logical_noise(code, channel, max_weight=0).postselected("trivial").infidelity
    narrow, wide = (
        qec.sample(code, channel, shots=100, seed=0, bond=bond).postselected("trivial")
        for bond in (2, 16)
    )
    assert abs(narrow.infidelity / true - 1) <= narrow.truncation_error > 0
    assert "truncation" in " ".join(narrow.doubts)
    assert (
        abs(wide.infidelity / true - 1) <= wide.truncation_error + 1e-12 < narrow.truncation_error
    )


@slow
def test_a_sampled_concatenation_says_what_to_do():
    code = qec.concatenate(*[codes.three_qubit()] * 3)
    with pytest.raises(ValueError, match="flatten"):
        qec.sample(code, noise.bit_flip(0.2), shots=100, seed=0).postselected("trivial")
