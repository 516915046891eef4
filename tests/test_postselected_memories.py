"""Post-selection of the histories of a memory, against dense matrices and closed formulas."""

import math
from itertools import product

import dense
import jax
import numpy as np
import pytest
from compare import approx
from dense_memory import DenseMemory
from random_inputs import random_code, random_kraus
from test_postselection import reference, require_same

import qec_tn as qec
from qec_tn import codes, noise


def is_light(history):
    return all(each.count("1") <= 1 for each in history)


@pytest.mark.parametrize("readout", [(), (0.9, 0.8)], ids=["ideal", "misread"])
@pytest.mark.parametrize(
    ("correct", "decoder"),
    [("each_round", "optimal"), ("at_end", "optimal"), ("at_end", "table"), ("at_end", "function")],
)
def test_histories_equal_dense_matrices(rng, readout, correct, decoder):
    code, kraus = random_code(rng, 3, 1), random_kraus(rng)
    own, lightest = DenseMemory.iid(code, kraus, *readout), dense.lightest(code)
    # Even the trivial syndrome has a logical recovery.
    table = {s: dense.times(each, code.logical_x[0]) for s, each in lightest.items()}
    decoders = {"table": table, "function": lambda h: (table if h[0] == "01" else lightest)[h[-1]]}
    options = {"readout": qec.Readout(*readout) if readout else None}
    options["decoder"] = decoders.get(decoder, decoder)
    result = qec.logical_noise(qec.Memory(code, 2, correct), noise.from_kraus(kraus), **options)
    histories = list(product(own.syndromes, repeat=3))
    if correct == "each_round":
        table = {s: result.recovery(s) for s in own.syndromes}
        last = table if readout else lightest
        ptms = {h: own.along(h, last[h[-1]], table) for h in histories}
    else:
        ptms = {h: own.along(h, result.recovery(h)) for h in histories}
    chosen = [histories[i] for i in rng.choice(64, 30)]
    for accept, function in [
        ("trivial", {("00",) * 3}.__contains__),
        ("weight<=1", is_light),
        (is_light, is_light),
        (chosen, chosen.__contains__),
        (
            ["10", "00", "00"] if correct == "each_round" else "10 00 00",
            {("10", "00", "00")}.__contains__,
        ),
    ]:
        require_same(result.postselected(accept), *reference(ptms, function))
    curve = result.acceptance_curve()
    ratios = sorted(dense.infidelity(x) / x[0, 0] for x in ptms.values() if x[0, 0] > 1e-14)
    assert curve.cutoff[[0, -1]] == approx([ratios[0], ratios[-1]], 1e-9)
    assert curve.infidelity[-1] == approx(result.infidelity, 1e-10)
    kept = result.postselected(curve.accepted_at(0.7))
    assert kept.infidelity == approx(curve.infidelity_at(kept.acceptance), 1e-10)


@pytest.mark.parametrize("readout", [(), (0.9, 0.8)], ids=["ideal", "misread"])
@pytest.mark.parametrize("correct", ["each_round", "at_end"])
def test_many_rounds_equal_dense_matrices(rng, readout, correct):
    code, kraus = codes.three_qubit(), random_kraus(rng, strength=0.1)
    own, table = DenseMemory.iid(code, kraus, *readout), dense.lightest(code)
    options = {"readout": qec.Readout(*readout) if readout else None, "decoder": table}
    memory = qec.Memory(code, [70, 1, 33], correct)
    kept = qec.logical_noise(memory, noise.from_kraus(kraus), **options).postselected("weight<=1")
    states, found = own.start.noisy, []
    for _ in range(70):
        states = own.round(states, table if correct == "each_round" else None)[:3].sum(axis=0)
        found.append(sum(own.start.decoded(states, table[s]) for s in own.syndromes[:3]))
    ptms = np.array(found)[[69, 0, 32]]
    chances = ptms[:, 0, 0]
    assert (kept.acceptance, kept.rejection) == approx([chances, 1 - chances], 1e-10)
    assert kept.average.ptm == approx(ptms / chances[:, None, None], abs=1e-10)
    assert repr(kept).splitlines()[2].split()[0] == "70"


@pytest.mark.parametrize(
    "options",
    [("each_round", None), ("at_end", None), ("each_round", qec.Readout(1.0))],
    ids=["repeated", "at_end", "misread"],
)
@pytest.mark.parametrize(("p", "rounds"), [(1e-30, 10**10), (1e-12, 10**13), (1e-3, 10**8)])
def test_a_quiet_history_of_a_long_memory(options, p, rounds):
    """The last acceptance is too small for a float."""
    memory = qec.Memory(codes.three_qubit(), rounds, options[0])
    result = qec.logical_noise(memory, noise.bit_flip(p), decoder="min_weight", readout=options[1])
    kept, log = result.postselected("trivial"), rounds * math.log1p(-3 * p * (1 - p))
    flip = p**3 / (1 - 3 * p * (1 - p))
    assert (kept.acceptance, kept.rejection) == approx([math.exp(log), -math.expm1(log)], 1e-11)
    assert kept.infidelity == approx(-math.expm1(rounds * math.log1p(-2 * flip)) / 2, 1e-11)
    assert kept.bounds[0] <= kept.infidelity <= kept.bounds[1] < kept.infidelity * (1 + 1e-9)


def test_listed_histories_keep_a_tiny_rejection_and_go_by_their_length():
    memory = qec.Memory(codes.three_qubit(), [1, 3])
    kept = qec.logical_noise(memory, noise.bit_flip(1e-20)).postselected(["00"] * 4)
    assert (kept.acceptance, kept.rejection) == approx([[0, 1], [1, 9e-20]], 1e-12)
    assert np.isnan(kept.infidelity[0]) and kept.infidelity[1] == approx(3e-60, 1e-12)


def test_a_listed_history_of_a_larger_code():
    memory = qec.Memory(codes.repetition(11), 3, "each_round")
    result = qec.logical_noise(memory, noise.bit_flip(0.1))
    listed, light = (result.postselected(each) for each in (["0" * 10] * 4, "trivial"))
    assert (listed.infidelity, listed.rejection) == approx(
        [light.infidelity, light.rejection], 1e-11
    )


def test_what_a_memory_refuses():
    flips, three = noise.bit_flip(0.01), codes.three_qubit()
    long = qec.logical_noise(qec.Memory(three, 10**6, "each_round"), flips)
    for ask in (long.acceptance_curve, lambda: long.postselected(is_light)):
        with pytest.raises(qec.TooLargeError, match="use sample"):
            ask()
    with pytest.raises(ValueError, match="list of 1,000,001 syndromes"):
        long.postselected(["00", "01"])
    with pytest.raises(ValueError, match="single number of rounds"):
        qec.logical_noise(qec.Memory(three, [1, 2]), flips).acceptance_curve()


@pytest.mark.slow
@pytest.mark.parametrize("rounds", [2, 1000], ids=["stepped", "squared"])
def test_the_compiled_kernels(compiled, rounds):
    def infidelity(p):
        memory, readout = qec.Memory(codes.three_qubit(), rounds), qec.Readout(1.0)
        result = qec.logical_noise(memory, noise.bit_flip(p), decoder="css", readout=readout)
        return result.postselected("trivial").infidelity

    assert infidelity(0.1) == approx((1 - (1 - 2 / 730) ** rounds) / 2, 1e-11)
    job = jax.jit(jax.value_and_grad(infidelity))
    assert "callback" not in jax.export.export(job, platforms=["cuda"])(0.1).mlir_module()
