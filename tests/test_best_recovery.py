"""The best recovery of a general code, against Kraus operators and a plain semidefinite program."""

import json
import sys
from pathlib import Path

import dense
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from compare import approx
from random_inputs import random_kraus
from test_cli import cli  # noqa: F401 (a fixture)
from test_general_codes import REPETITION, choi_of, whole_space

import qec_tn as qec
from qec_tn import codes, noise
from qec_tn.decoders import semidefinite
from qec_tn.network.run import state_vectors
from qec_tn.noise.on_sites import SiteNoise

cvxpy = pytest.importorskip("cvxpy")
LEUNG, THREE, DAMPING = codes.leung(), qec.GeneralCode(REPETITION), noise.amplitude_damping(0.1)
# Damping keeps these two states in their span or empties them, and dephasing moves them out of it.
ONE_EXCITATION = np.eye(16)[:, [1, 2, 4, 8]] @ np.array([[1, 1], [1, -1], [1, 1], [1, -1]]) / 2
STORED = Path(__file__).parent / "stored" / "format_4"


def best(code, channel, **options):
    return qec.logical_noise(code, channel, decoder="sdp", **options)


def random_encoder(rng, size, dimension=2):
    return np.linalg.qr(rng.normal(size=(size, dimension, 2)) @ [1, 1j])[0]


def check_attained(result, encoder, kraus):
    """That the recovery is a channel, and gives the logical channel that is reported."""
    recovery = result.recovery_kraus
    assert sum(r.conj().T @ r for r in recovery) == approx(np.eye(len(encoder)), abs=1e-14)
    logical = [r @ k @ encoder for k in kraus for r in recovery]
    assert result.average.choi == approx(choi_of(logical), abs=1e-14)
    d = encoder.shape[1]
    errors = sum(np.linalg.norm(k - np.trace(k) / d * np.eye(d)) ** 2 for k in logical) / d
    assert result.bounds[0] <= errors <= result.bounds[1]


def plain_optimum(encoder, kraus):
    """The dual program on the whole space, by an interior-point solver."""
    size, d = encoder.shape
    objective, dual = (
        choi_of([(k @ encoder).conj().T for k in kraus]),
        cvxpy.Variable((size, size), hermitian=True),
    )
    feasible = cvxpy.kron(dual, np.eye(d)) >> objective / d**2
    program = cvxpy.Problem(cvxpy.Minimize(cvxpy.real(cvxpy.trace(dual))), [feasible])
    return 1 - program.solve(cvxpy.CLARABEL)


def test_the_leung_code():
    result = best(LEUNG, DAMPING)
    assert 1 - result.infidelity == approx(0.987517, abs=5e-7)
    check_attained(result, LEUNG.encoder, whole_space([dense.damping(0.1)] * 4))
    assert "best recovery" in str(result)
    assert result.conditional(0).probability == approx(1, abs=1e-14)
    assert best(LEUNG, noise.amplitude_damping(1e-4)).infidelity == approx(1.25e-8, rel=1e-3)


@pytest.mark.parametrize(("dims", "dimension", "rank"), [((2, 2), 2, 2), ((3, 2), 3, 3)])
def test_random_codes_against_a_plain_program(rng, dims, dimension, rank):
    encoder = random_encoder(rng, np.prod(dims), dimension)
    kraus = [random_kraus(rng, side=side, rank=rank) for side in dims]
    result = best(qec.GeneralCode(encoder, dims=dims), list(map(noise.from_kraus, kraus)))
    check_attained(result, encoder, whole_space(kraus))
    assert result.infidelity == approx(plain_optimum(encoder, whole_space(kraus)), abs=1e-7)
    assert result.rounding_error < 1e-13


@pytest.mark.parametrize("p", [0, 1e-9, 1e-6, 1e-4, 1e-2, 0.3, 0.5 - 1e-8, 0.5, 0.9, 1])
def test_the_bounds_hold_known_optima(rng, p):
    """Under Pauli noise no recovery beats the best Pauli one, in any basis of the qubits."""
    turns = [random_kraus(rng, rank=1) for _ in range(3)]
    code = qec.GeneralCode(whole_space(turns)[0] @ REPETITION)
    flips = dense.pauli_channel(p, 0, 0)
    turned = [noise.from_kraus([u @ k @ u.conj().T for k in flips]) for (u,) in turns]
    q = min(p, 1 - p)
    for lower, upper in (best(THREE, noise.bit_flip(p)).bounds, best(code, turned).bounds):
        assert lower <= q**2 * (3 - 2 * q) <= upper < lower + 1e-13


@pytest.mark.parametrize("gamma", [1e-6, 1e-4, 0.03, 0.6, 1])
def test_it_beats_petz_and_every_pauli_decoder(gamma):
    checks = qec.StabilizerCode(["XXXX", "ZZII", "IIZZ"])
    code, channel = qec.GeneralCode(dense.encoder(checks)), noise.amplitude_damping(gamma)
    result, petz = best(code, channel), qec.logical_noise(code, channel)
    assert result.bounds[0] <= min(petz.bounds[1], qec.logical_noise(checks, channel).infidelity)
    assert petz.bounds[0] <= 2 * result.bounds[1]
    assert result.rounding_error < 1e-13


@pytest.mark.parametrize("gamma", [1e-3, 0.3])
def test_the_bounds_of_a_search_that_stops_early(rng, monkeypatch, gamma):
    code, channel = qec.GeneralCode(random_encoder(rng, 16)), noise.amplitude_damping(gamma)
    finished = best(code, channel).infidelity
    monkeypatch.setattr(semidefinite, "_ROUNDS", (1,))
    monkeypatch.setattr(semidefinite, "_MAX_SOLVER_SIDE", 0)
    with pytest.warns(UserWarning, match="short of the highest fidelity"):
        early = best(code, channel)
    assert early.bounds[0] <= finished < early.infidelity - 1e-12
    check_attained(early, code.encoder, whole_space([dense.damping(gamma)] * 4))


def test_the_solver_alone_finds_the_optimum(rng):
    encoder, kraus = random_encoder(rng, 4), whole_space([random_kraus(rng)] * 2)
    noisy = sum(np.einsum("ai,bj->ijab", k @ encoder, np.conj(k @ encoder)) for k in kraus)
    objective = semidefinite._objective(noisy)
    fidelity = np.trace(objective @ semidefinite._by_solver(objective, 2)).real
    assert 1 - fidelity == approx(plain_optimum(encoder, kraus), abs=1e-3)


@pytest.mark.filterwarnings("error")
def test_slopes_in_the_noise_and_the_encoder(rng):
    start, direction = random_encoder(rng, 8), random_encoder(rng, 8)

    def infidelity(point):
        code = qec.GeneralCode(jnp.linalg.qr(start + point[0] * direction)[0])
        return best(code, noise.amplitude_damping(point[1])).infidelity

    point, step = np.array([0.1, 0.07]), 1e-5
    differences = [infidelity(point + step * x) - infidelity(point - step * x) for x in np.eye(2)]
    assert jax.grad(infidelity)(point) == approx(np.array(differences) / 2 / step, rel=1e-6)


@pytest.mark.slow
def test_a_symmetric_encoder_has_no_gradient(rng):
    direction = rng.normal(size=(16, 2))

    def infidelity(t):
        encoder = jnp.linalg.qr(LEUNG.encoder + t * direction)[0]
        return best(qec.GeneralCode(encoder), DAMPING).infidelity

    left, right = np.diff([infidelity(t) for t in (-1e-7, 0.0, 1e-7)]) / 1e-7
    with pytest.warns(UserWarning, match="equally good for this encoder"):
        assert left - 1e-5 > jax.grad(infidelity)(0.0) > right + 1e-5


@pytest.mark.slow
def test_slopes_at_an_edge_and_at_a_tie():
    slope = jax.grad(lambda p: best(THREE, noise.bit_flip(p)).infidelity)
    assert [slope(p) for p in (0.0, 1e-4, 1.0)] == approx([0, 6e-4 * (1 - 1e-4), 0], abs=1e-8)
    with pytest.warns(UserWarning, match="tied"):
        slope(0.5)


@pytest.mark.slow
@pytest.mark.parametrize("code", [LEUNG, qec.GeneralCode(ONE_EXCITATION)])
def test_the_slope_with_no_pure_dephasing(code):
    def infidelity(t2):
        return best(code, noise.thermal_relaxation(1.0, t2, 0.004)).infidelity

    expected = (infidelity(2.0) - infidelity(2 - 1e-6)) / 1e-6
    assert jax.grad(infidelity)(2.0) == approx(expected, rel=1e-3, abs=1e-7)


def test_slopes_that_would_be_wrong_are_refused():
    def result(p):
        return best(THREE, noise.bit_flip(p))

    for function in (
        jax.grad(lambda p: result(p).average.ptm[1, 1]),
        jax.grad(lambda p: result(p).recovery_kraus.real.sum()),
        jax.grad(lambda p: result(p).postselected([0]).infidelity),
        jax.grad(jax.grad(lambda p: result(p).infidelity)),
        jax.hessian(lambda p: result(p).infidelity),
    ):
        with pytest.raises(ValueError, match=r"only result\.infidelity has a slope"):
            function(0.1)
    value, tangent = jax.jvp(result, (0.1,), (1.0,))
    assert (value.average.infidelity, tangent.infidelity) == approx((0.028, 0.54))
    assert np.isnan(tangent.average.chi).all()
    with pytest.raises(ValueError, match=r"cannot run under jax\.jit"):
        jax.jit(result)(0.1)


def test_sweeps_and_crossings(tmp_path):
    rates, options = np.array([0.1, 0.2]), {"decoder": "sdp", "checkpoint": tmp_path / "points"}
    swept = qec.sweep(THREE, noise.bit_flip, {"p": rates}, gradients=True, **options)
    assert swept.infidelity[0] == approx(rates**2 * (3 - 2 * rates))
    assert swept.values["d_infidelity_d_p"][0] == approx(6 * rates * (1 - rates))

    def family(p):
        return noise.compose(noise.bit_flip(p), noise.phase_flip(0.01))

    arguments = {"family": family, "bracket": (0.005, 0.3), "versus": "physical"}
    expected = qec.threshold(codes.three_qubit(), **arguments)
    assert qec.threshold(THREE, decoder="sdp", **arguments) == approx(expected, rel=1e-8)


def test_stored_results(tmp_path, monkeypatch):
    result = best(LEUNG, noise.compose(DAMPING, noise.biased(0.01, np.inf, "y")))
    qec.save(result, tmp_path / "best.qec")
    for loaded in map(qec.load, (tmp_path / "best.qec", STORED / "best_recovery.qec")):
        assert (loaded.method, loaded.infidelity) == (result.method, approx(result.infidelity))
        flips = dense.followed_by(dense.damping(0.1), dense.pauli_channel(0, 0.01, 0)[::2])
        check_attained(loaded, LEUNG.encoder, whole_space([flips] * 4))
    monkeypatch.setattr("qec_tn.saving.exact_records.solve", None)
    assert np.array_equal(qec.load(tmp_path / "best.qec").recovery_kraus, result.recovery_kraus)


def test_the_command_line(cli):  # noqa: F811
    job = "leung --noise amplitude_damping:0.1 --decoder sdp --json"
    record = json.loads(cli(f"run {job}")[1])
    assert record["infidelity"] == approx(1 - 0.987517, abs=5e-7)
    assert json.loads(cli(f"plan {job}")[1])["method"] == record["method"]


def test_refusals(monkeypatch):
    needed = qec.plan(LEUNG, DAMPING, decoder="sdp").operations
    with pytest.raises(qec.TooLargeError, match=r"program on \d+ states needs about"):
        best(LEUNG, DAMPING, max_operations=needed - 1)
    with pytest.raises(qec.TooLargeError, match="program on 2,048 states"):
        best(qec.GeneralCode(np.eye(2048, 2)), DAMPING)
    with pytest.raises(ValueError, match="Leave out readout"):
        best(LEUNG, DAMPING, readout=qec.Readout(0.9))
    with pytest.raises(ValueError, match="or take 'sdp'"):
        qec.logical_noise(LEUNG, DAMPING, decoder="css")
    assert not hasattr(qec.logical_noise(codes.three_qubit(), DAMPING), "recovery_kraus")
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(ImportError, match="pip install cvxpy"):
        best(LEUNG, DAMPING)


def test_the_kernel_lowers_for_cuda():
    own = SiteNoise(DAMPING, LEUNG.dims)
    kernel = jax.jit(lambda *x: state_vectors.noisy_code(LEUNG.dims, own.targets, *x))
    exported = jax.export.export(kernel, platforms=["cuda"])(LEUNG.encoder, own.changes())
    assert "callback" not in exported.mlir_module()


@pytest.mark.slow
@pytest.mark.parametrize("p", [1e-5, 0.02, 0.3])
def test_larger_codes_under_pauli_noise(p):
    for checks in (codes.five_qubit(), codes.four_two_two(), codes.steane()):
        channel = noise.biased(p, 3)
        lower, upper = best(qec.GeneralCode(dense.encoder(checks)), channel).bounds
        assert lower <= qec.logical_noise(checks, channel).infidelity <= upper < lower + 1e-12
