"""The fast forms of products and loops, against the plain ones."""

import re
from functools import partial

import dense
import jax
import numpy as np
import pytest
from compare import approx
from random_inputs import random_kraus

import qec_tn as qec
from qec_tn.algebra import gf2
from qec_tn.decoders import optimal
from qec_tn.network.run import batches, threads
from qec_tn.network.run.tensors import Tensor, multiply


@pytest.mark.parametrize(
    ("rows", "inner", "width"),
    [((5,), 9, 3), ((300,), 67, 129), ((40, 9), 64, 64), ((9000,), 17, 1)],
)
def test_products_of_bits(rng, rows, inner, width):
    left, right = rng.integers(2, size=(*rows, inner)), rng.integers(2, size=(width, inner)).T
    assert np.array_equal(gf2.matmul(left.astype(bool), right.astype(np.uint8)), left @ right % 2)


@pytest.mark.parametrize("sizes", [(2, 3, 4, 5), (3, 30, 40, 50), (3, 5, 400, 7)])
def test_complex_products_in_real_parts(rng, sizes):
    sizes = dict(zip("bnso", sizes, strict=True))
    shapes = ([sizes[index] for index in term] for term in ("nsb", "obs"))
    first, second = (rng.normal(size=shape) + 1j * rng.normal(size=shape) for shape in shapes)
    tensors = (
        Tensor(first[None], "nsb", sizes).in_parts(),
        Tensor(second[None], "obs", sizes).in_parts(),
    )
    expected = np.einsum("nsb,obs->obn", first, second).ravel()
    assert multiply(*tensors, "bno").result("obn")[0] == approx(expected, abs=1e-12)


def tilted(angle):
    return qec.noise.rotation(angle, (1, 2, 3))


def tilted_damping(x):
    return qec.noise.compose(qec.noise.amplitude_damping(x), tilted(x))


@pytest.fixture
def shares(monkeypatch, compiled):
    """Three cores and no least effort. Lists the number of threads of each job."""
    counts, pool = [], threads.ThreadPoolExecutor
    monkeypatch.setattr(threads, "_cores", lambda: 3)
    monkeypatch.setattr(threads, "_MIN_EFFORT_EACH", 1)
    monkeypatch.setattr(threads, "ThreadPoolExecutor", lambda n: counts.append(n) or pool(n))
    return counts


def test_threads_against_dense_matrices(rng, shares):
    code, kraus = qec.codes.steane(), [random_kraus(rng) for _ in range(7)]
    reference, noise = dense.Dense(code, kraus), list(map(qec.noise.from_kraus, kraus))
    errors = ["".join(rng.choice(list("IXYZ"), 7)) for _ in range(41)]
    expected = np.array(list(map(reference.ptm, errors)))
    assert qec.conditional_channels(code, noise, errors).ptm == approx(expected, abs=1e-14)
    # A budget of its own, so that the job is not one that another test has left.
    found = qec.logical_noise(code, noise, memory_budget=1.01e9).infidelity
    assert found == approx(reference.optimal_infidelity(), rel=1e-12)
    assert shares == [3, 3]


def test_threads_keep_a_scoped_float64(shares):
    jax.config.update("jax_enable_x64", False)
    try:
        with jax.enable_x64(True):
            found = threads.in_threads(jax.jit(lambda x: x / 3), np.arange(7.0), 3)
    finally:
        jax.config.update("jax_enable_x64", True)
    assert (found.dtype, shares) == (np.float64, [3])
    assert found == approx(np.arange(7) / 3, rel=1e-15)


def test_threads_under_a_callers_vmap(shares):
    def infidelity(gamma):
        channel = qec.noise.amplitude_damping(gamma)
        return qec.logical_noise(code, channel, memory_budget=1.03e9).infidelity

    code, rates = qec.codes.five_qubit(), np.linspace(0.01, 0.2, 7)
    expected = [dense.Dense(code, [dense.damping(x)] * 5).optimal_infidelity() for x in rates]
    assert jax.vmap(infidelity)(rates) == approx(expected, rel=1e-10)
    assert shares == [3]


@pytest.mark.parametrize("family", [qec.noise.depolarizing, tilted, tilted_damping])
def test_threads_under_a_callers_grad(family, shares, monkeypatch, rng):
    def chances(x):
        return qec.conditional_channels(code, family(x), errors, memory_budget=1.04e9).ptm[:, 1, 1]

    monkeypatch.setattr(batches, "_CPU_BATCH_BYTES", 1)  # Seven batches, for three threads.
    code, weights = qec.codes.five_qubit(), rng.normal(size=7)
    errors = ["".join(rng.choice(list("IXYZ"), 5)) for _ in range(7)]
    slopes = (chances(0.2 + 1e-6) - chances(0.2 - 1e-6)) / 2e-6
    shares.clear()
    assert jax.grad(lambda x: weights @ chances(x))(0.2) == approx(weights @ slopes, rel=1e-6)
    assert shares == [3, 3]
    if family is qec.noise.depolarizing:  # The other ways to use that linear map.
        line = jax.linearize(chances, 0.2)[1]
        ways = jax.jacrev(chances)(0.2), line(1.0), jax.jit(line)(1.0), jax.jacfwd(line)(1.0)
        for found in (*ways, jax.vmap(line)(np.ones(1))[0]):
            assert found == approx(slopes, abs=1e-8)


def test_threads_in_a_sweep(shares):
    code, rates = qec.codes.steane(), np.linspace(0.01, 0.2, 31)
    found = qec.sweep(code, qec.noise.amplitude_damping, rates).infidelity.ravel()
    assert shares == [3]
    for point in (0, 17, 30):
        expected = dense.Dense(code, [dense.damping(rates[point])] * 7).optimal_infidelity()
        assert found[point] == approx(expected, rel=1e-10)


def test_threads_stay_within_the_budget(shares):
    def peak(budget):
        code, noise = qec.codes.surface(7), qec.noise.amplitude_damping(0.1)
        return qec.plan(code, noise, syndromes=6, memory_budget=budget).peak_memory

    assert peak(peak(1e9) / 2) == pytest.approx(peak(1e9) / 3, rel=0.01)


def test_the_contraction_that_breaks_ties_stays_in_its_loop():
    """Moved out, it would run for every gradient, and not only at the edge of a range."""
    arguments = (np.eye(4), np.eye(4), np.eye(4), ())
    program = jax.jit(partial(optimal.winners_inside, jax.numpy.sin)).lower(*arguments).compile()
    computations = program.as_text().split("\n\n")
    body = re.search(r"body=(%[\w.]+)", program.as_text())[1]
    assert "sin" in next(each for each in computations if each.startswith(body))
