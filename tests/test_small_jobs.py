"""Small jobs run on NumPy, and are compiled once they have come often enough."""

import dense
import jax
import numpy as np
import pytest
from compare import approx
from random_inputs import generic, noise_pairs, random_code, random_kraus

import qec_tn as qec
from qec_tn import codes, noise
from qec_tn.decoders import ties
from qec_tn.engines.sampled import weighted
from qec_tn.network.run import feed, small_jobs


@pytest.fixture
def compilations(monkeypatch):
    monkeypatch.setenv("QEC_TN_COMPILE", "auto")
    events = []

    def listen(name, *_, **__):
        events.extend([name] * name.endswith("backend_compile_duration"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield events
    jax.monitoring.unregister_event_duration_listener(listen)


@pytest.mark.parametrize(
    ("n", "k"), [(2, 1), (4, 2), (7, 1), pytest.param(8, 1, marks=pytest.mark.slow)]
)
def test_a_new_code_is_not_compiled(rng, compilations, n, k):
    code, kraus = random_code(rng, n, k), [random_kraus(rng) for _ in range(n)]
    result = qec.logical_noise(code, list(map(noise.from_kraus, kraus)))
    reference, syndrome = dense.Dense(code, kraus), "1" * (n - k)
    assert result.infidelity == approx(reference.optimal_infidelity(), rel=1e-12)
    expected = reference.ptm(result.recovery(syndrome))
    assert result.conditional(syndrome).ptm == approx(expected, abs=1e-14)
    assert 0 < result.rounding_error < 1e-12
    assert not compilations


def test_a_job_is_compiled_once_when_it_has_cost_as_much(rng, compilations, monkeypatch):
    monkeypatch.setattr(small_jobs, "_PER_EFFORT", 1e-6)
    code, kraus = random_code(rng, 5, 1), random_kraus(rng)
    expected, counts = dense.Dense(code, [kraus] * 5).optimal_infidelity(), []
    for _ in range(8):
        assert qec.logical_noise(code, noise.from_kraus(kraus)).infidelity == approx(
            expected, rel=1e-12
        )
        counts.append(len(compilations))
    assert counts == [0] * 3 + [1] * 5


@pytest.mark.filterwarnings("ignore::qec_tn.SamplingWarning")
@pytest.mark.parametrize("table_bits", [0, 24], ids=["even ties", "lightest"])
def test_sampled_syndromes_are_decoded_and_summed_in_calls_of_one_shape(
    compilations, monkeypatch, table_bits
):
    def run(shots):
        return qec.sample(code, noise.amplitude_damping(0.3), shots=shots, seed=0, importance=False)

    monkeypatch.setattr(ties, "_MAX_TABLE_BITS", table_bits)
    monkeypatch.setattr(feed, "_MOST_ROWS", 3)
    code = codes.four_two_two()
    expected = [run(300), run(3)]
    assert len(expected[0].syndromes) == 4 and not compilations
    monkeypatch.setattr(feed, "share_of", lambda *_: np.inf)
    counts = []
    for other in expected:
        found = run(other.shots)
        assert found.channels.chi == approx(other.channels.chi, abs=1e-15)
        assert found.average.chi == approx(other.average.chi, abs=1e-15)
        counts.append(len(compilations))
    assert counts[0] == counts[1] > 0


def test_the_sum_over_tied_recoveries_lowers_for_cuda():
    arrays = np.zeros((3, 4, 4), complex), np.ones(3), np.ones((3, 4), bool)
    exported = jax.export.export(jax.jit(weighted._corrected_sum), platforms=["cuda"])(*arrays)
    assert "dot_general" in exported.mlir_module()


NESTED = qec.concatenate(codes.three_qubit(), codes.four_two_two())
JOBS = {
    "classes": lambda channel: qec.logical_noise(codes.surface(3), channel),
    "tiny": lambda channel: qec.logical_noise(codes.four_two_two(), channel),
    "cosets": lambda channel: qec.logical_noise(codes.five_qubit(), channel, method="cosets"),
    "transform": lambda channel: qec.logical_noise(codes.five_qubit(), channel, method="transform"),
    "soft": lambda channel: qec.logical_noise(NESTED, channel),
}
NOISES = {"generic": generic(0.1)} | {name: pair[0] for name, pair in noise_pairs().items()}
QUICK = [
    *((job, "generic") for job in JOBS),
    ("classes", "biased"),
    ("classes", "edge_rotation"),
    ("classes", "damping"),
    ("soft", "biased"),
]


@pytest.mark.parametrize(
    ("job", "name"),
    [
        pytest.param(job, name, marks=[pytest.mark.slow] * ((job, name) not in QUICK))
        for job in JOBS
        for name in NOISES
    ],
)
def test_compiled_programs_give_the_same_numbers(monkeypatch, job, name):
    def numbers():
        result = JOBS[job](NOISES[name])
        last = result.conditional(result.classes[-1].representative)
        return result.infidelity, result.average.chi, last.chi, result.rounding_error

    launches, wait = [], jax.block_until_ready
    monkeypatch.setattr(jax, "block_until_ready", lambda found: launches.append(1) or wait(found))
    monkeypatch.setenv("QEC_TN_COMPILE", "auto")
    monkeypatch.setattr(small_jobs, "_spent", lambda _: [0.0])
    on_host = numbers()
    assert not launches
    monkeypatch.setenv("QEC_TN_COMPILE", "always")
    infidelity, average, last, error = numbers()
    assert launches
    assert on_host[0] == approx(infidelity, rel=1e-12)
    assert on_host[1] == approx(average, abs=1e-14)
    assert on_host[2] == approx(last, abs=1e-12 * abs(last).max())
    assert on_host[3] == approx(error, rel=1e-9)


def test_a_long_code_starts_without_compiling(compilations):
    p, n = 0.05, 301
    found = qec.conditional_channels(codes.repetition(n), noise.bit_flip(p), "X" * 150 + "I" * 151)
    assert found.log_probability == approx(150 * np.log(p * (1 - p)), rel=1e-14)
    assert found.normalized().infidelity == approx(p, rel=1e-12)
    assert not compilations


def test_a_draft_that_underflows_gives_way():
    found = qec.conditional_channels(
        codes.repetition(41), noise.bit_flip(1e-20), "X" * 20 + "I" * 21
    )
    assert found.log_probability == approx(20 * np.log(1e-20), rel=1e-14)
    assert found.normalized().infidelity == approx(1e-20, rel=1e-12)


def test_a_chosen_device_gets_the_work(rng, compilations):
    qec.logical_noise(random_code(rng, 3, 1), noise.bit_flip(0.1), devices=jax.devices()[:1])
    assert compilations


def test_a_mistyped_setting_is_refused(monkeypatch):
    monkeypatch.setenv("QEC_TN_COMPILE", "yes")
    with pytest.raises(ValueError, match="QEC_TN_COMPILE must be"):
        qec.logical_noise(codes.steane(), noise.bit_flip(0.1))
