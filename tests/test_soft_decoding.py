"""Exact soft decoding, against the flattened code, dense matrices and published values."""

from functools import reduce

import dense
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from compare import approx
from random_inputs import noise_pairs, random_code, random_kraus, thinned, with_random_signs

import qec_tn as qec
from qec_tn import codes, noise

FIVE, STEANE, THREE, TWO = (
    codes.five_qubit(),
    codes.steane(),
    codes.three_qubit(),
    codes.repetition(2),
)
PHASE_FLIP = qec.StabilizerCode(["XXI", "IXX"], "XXX", "ZZZ")
SHOR = qec.concatenate(THREE, PHASE_FLIP)
FIVE_TWICE = qec.concatenate(FIVE, FIVE)
EPSILON = np.finfo(float).eps


def random_syndromes(rng, code, count):
    """Half of them from light errors, where the channels are large."""
    errors = [
        rng.choice(list("IXYZ"), code.n, p=[1 - 3 * p, p, p, p]) for p in [0.05, 0.25] * count
    ]
    return [code.syndrome("".join(error)) for error in errors[:count]]


def term_sizes(code, channel, recovery):
    """For each entry of a conditional chi, a bound on the summed moduli of its terms.

    A term is a product of entries of the qubits' chi matrices, for one error of each of two cosets,
    and no entry exceeds the geometric mean of its two diagonal ones.
    """

    def letters(string):
        return np.array(list(map("IXYZ".index, string.lstrip("+-"))), np.uint8)

    channels = channel if isinstance(channel, list) else [channel] * code.n
    roots = np.sqrt([abs(each.chi.diagonal()) for each in channels])
    errors = letters(recovery)[None]
    for x, z in zip(code.logical_x, code.logical_z, strict=True):
        logicals = [0 * letters(x), letters(x), letters(x) ^ letters(z), letters(z)]
        errors = (errors[:, None] ^ np.array(logicals)).reshape(-1, code.n)
    errors = errors[:, None]
    for check in code.stabilizers:
        errors = np.concatenate([errors, errors ^ letters(check)], axis=1)
    sums = roots[np.arange(code.n), errors].prod(axis=-1).sum(axis=-1)
    return np.outer(sums, sums)


def assert_same_as_flat(rng, code, channel, compare_average):
    nested, flat = (qec.logical_noise(each, channel) for each in (code, code.flatten()))
    assert nested.infidelity == approx(flat.infidelity, rel=1e-11)
    assert nested.average.infidelity == approx(flat.infidelity, rel=1e-11)
    if compare_average:
        assert nested.average.chi == approx(flat.average.chi, abs=1e-13)
    for syndrome in random_syndromes(rng, code, 12):
        assert nested.recovery(syndrome) == flat.recovery(syndrome)
        found, expected = (each.conditional(syndrome).chi for each in (nested, flat))
        # A term takes one rounding for each qubit, and an entry can cancel to nothing.
        rounding = code.n * EPSILON * term_sizes(flat.code, channel, flat.recovery(syndrome))
        assert (abs(found - expected) <= rounding).all()
    assert sum(each.size for each in nested.classes) == 2 ** (code.n - code.k)
    assert sum(each.probability for each in nested.classes) == approx(1)
    assert sum(each.infidelity for each in nested.classes) == approx(flat.infidelity)
    return nested


@pytest.mark.parametrize(
    ("inner", "channel", "expected", "digits"),
    [
        (FIVE, noise.depolarizing(0.1), 3.597681789609e-2, 12),
        (FIVE, noise.amplitude_damping(0.1), 1.192981467e-3, 9),
        (STEANE, noise.depolarizing(0.1), 3.129903699675e-2, 12),
        (STEANE, noise.amplitude_damping(0.1), 1.165079571e-3, 9),
    ],
)
def test_two_level_table(inner, channel, expected, digits):
    result = qec.logical_noise(qec.concatenate(inner, inner), channel)
    assert result.infidelity == approx(expected, rel=10.0**-digits)


@pytest.mark.slow
def test_shor_as_two_repetition_codes_against_dense_matrices(rng):
    kraus = random_kraus(rng)
    result, reference = (
        qec.logical_noise(SHOR, noise.from_kraus(kraus)),
        dense.Dense(SHOR, [kraus] * 9),
    )
    ptms = [reference.ptm(result.recovery(syndrome)) for syndrome in dense.syndromes(SHOR)]
    assert result.average.ptm == approx(sum(ptms), abs=1e-12)
    assert result.infidelity == approx(dense.infidelity(sum(ptms)), abs=1e-12)
    shor = qec.logical_noise(codes.shor(), noise.from_kraus(kraus))
    assert result.infidelity == approx(shor.infidelity, rel=1e-12)


@pytest.mark.parametrize(
    "levels", [(FIVE, THREE), (THREE, FIVE), (THREE, codes.four_two_two()), (TWO, PHASE_FLIP, TWO)]
)
def test_random_noise_against_the_flat_code(rng, levels):
    code = qec.concatenate(*(with_random_signs(rng, level) for level in levels))
    # Swapping the two halves of an even code ties its recoveries.
    untied = all(level.n % 2 for level in levels)
    assert_same_as_flat(rng, code, noise.from_kraus(random_kraus(rng)), untied)


@pytest.mark.parametrize("shapes", [[(3, 1), (3, 1)], [(2, 1), (4, 2)], [(2, 1), (2, 1), (2, 1)]])
def test_random_codes_with_noise_that_differs_between_qubits(rng, shapes):
    code = qec.concatenate(*(random_code(rng, *shape) for shape in shapes))
    channels = [noise.from_kraus(random_kraus(rng)) for _ in range(code.n)]
    assert_same_as_flat(rng, code, channels, True)


def test_blocks_of_mixed_structure(rng):
    kinds = [noise.depolarizing(0.1), noise.rotation(0.3, (1, 2, 3)), noise.amplitude_damping(0.2)]
    channels = [kinds[block] for block in (0, 1, 2, 1, 0) for _ in range(3)]
    assert_same_as_flat(rng, qec.concatenate(THREE, FIVE), channels, False)


def assert_relation_holds(result, each, member):
    relation = each.relation(member)
    k = result.code.k
    images = {"I" * k: np.eye(2**k)} | {a: dense.matrix(b) for a, b in relation.clifford.items()}
    columns = []
    for string in dense.strings(k):
        image = np.eye(2**k)
        for qubit, letter in enumerate(string):
            x, z = (images["I" * qubit + p + "I" * (k - qubit - 1)] for p in "XZ")
            image = image @ {"I": np.eye(2**k), "X": x, "Y": 1j * x @ z, "Z": z}[letter]
        columns.append([np.trace(dense.matrix(p) @ image).real / 2**k for p in dense.strings(k)])
    turn = np.array(columns).T
    expected = dense.ptm_of([dense.matrix(relation.pauli)]) @ turn @ each.channel.ptm @ turn.T
    scale = expected[0, 0]
    assert result.conditional(member).ptm == approx(expected, abs=1e-9 * scale + 1e-18)
    assert relation.recovery == result.recovery(member)


@pytest.mark.parametrize(
    ("levels", "name"),
    thinned([(FIVE, TWO), (TWO, codes.four_two_two()), (TWO, TWO, PHASE_FLIP)], noise_pairs(), 3),
)
def test_symmetric_noise_against_the_flat_code(rng, levels, name):
    code = qec.concatenate(*(with_random_signs(rng, level) for level in levels))
    channel = noise_pairs()[name][0]
    result = assert_same_as_flat(rng, code, channel, False)
    for syndrome in random_syndromes(rng, code, 6):
        each = result.class_of(syndrome)
        assert syndrome in each.members
        assert each.representative in each.members
        assert len(set(each.members)) == each.size
        assert_relation_holds(result, each, syndrome)


@pytest.mark.parametrize("name", ["depolarizing", "damping", "cyclic_rotation"])
@pytest.mark.parametrize("levels", [(FIVE, THREE), (THREE, FIVE)])
def test_reduction_changes_nothing(levels, name):
    code, channel = qec.concatenate(*levels), noise_pairs()[name][0]
    reduced, full = (qec.logical_noise(code, channel, reduce=each) for each in (True, False))
    assert len(reduced.classes) < len(full.classes) == 2**14
    assert reduced.infidelity == approx(full.infidelity, rel=1e-12)
    assert reduced.average.chi == approx(full.average.chi, abs=1e-13)


def test_a_subgroup_is_as_exact(monkeypatch):
    monkeypatch.setattr("qec_tn.symmetry.nested.elements.MAX_ELEMENTS", 30)
    # A budget of its own keeps this job out of the caches of other tests.
    result = qec.logical_noise(FIVE_TWICE, noise.depolarizing(0.1), memory_budget="1.01GB")
    assert len(result.classes) > 16
    assert result.infidelity == approx(3.597681789609e-2, rel=1e-12)


def paper_syndrome(flagged, outer_qubit):
    """X on qubit 0 of each flagged block, and a logical X on one block or on none."""
    blocks = ["XIIII" if block in flagged else "IIIII" for block in range(5)]
    if outer_qubit is not None:
        blocks[outer_qubit] = dense.times(blocks[outer_qubit], "XXXXX")
    return FIVE_TWICE.syndrome("".join(blocks))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (({2}, 0), ({2}, 1)),
        (({0, 4}, None), ({1, 3}, None)),
        (({0, 4}, 1), ({0, 4}, 2)),
        (({1, 3}, 0), ({1, 3}, 2)),
        (({1, 2, 3}, None), ({0, 2, 4}, None)),
        (({0, 2, 4}, 0), ({0, 2, 4}, 2)),
        (({1, 2, 3}, 1), ({1, 2, 3}, 2)),
        (({0, 1, 3, 4}, 0), ({0, 1, 3, 4}, 1)),
    ],
)
def test_the_papers_eight_degeneracies_each_have_a_symmetry(first, second):
    result = qec.logical_noise(FIVE_TWICE, noise.depolarizing(0.1))
    each = result.class_of(paper_syndrome(*first))
    assert len(result.classes) == 16
    assert result.class_of(paper_syndrome(*second)).representative == each.representative

    def unitary(symmetry):
        """Built from dense matrices: the gate with the stated images, then the permutation."""
        total = np.eye(1)
        for gate in symmetry.cliffords:
            x, z = dense.matrix(gate["X"]), dense.matrix(gate["Z"])
            zero = np.linalg.eigh(z)[1][:, 1]
            total = np.kron(total, np.column_stack([zero, x @ zero]))
        order = np.argsort(symmetry.permutation)
        return total.reshape(*[2] * 5, 32).transpose(*order, 5).reshape(32, 32)

    there, back = (each.symmetry(paper_syndrome(*case)) for case in (second, first))
    carry = unitary(there) @ unitary(back).conj().T
    projector = dense.encoder(FIVE) @ dense.encoder(FIVE).conj().T
    assert carry @ projector @ carry.conj().T == approx(projector, abs=1e-12)
    moved = {there.permutation[back.permutation.index(block)] for block in first[0]}
    assert moved == second[0]
    source, target = (
        dense.matrix("".join("IX"[q == case[1]] for q in range(5))) for case in (first, second)
    )
    arrived = carry @ source @ projector @ source @ carry.conj().T
    assert arrived == approx(target @ projector @ target, abs=1e-12)


def distinct_rows(rows):
    return len(np.unique(np.round(np.log(rows), 8), axis=0))


def test_the_five_qubit_code_has_16_distinct_channels_and_24_strict_classes(rng):
    result = qec.logical_noise(FIVE_TWICE, noise.depolarizing(0.1))
    weights = np.array([each.channel.chi.diagonal().real for each in result.classes])
    assert distinct_rows(np.sort(weights)) == 16
    members = [
        FIVE_TWICE.syndrome("".join(flip if bit else "IIIII" for bit in flags))[:20] + outer
        for flags in np.tri(6, 5, -1)
        for flip in ("XIIII", "IIYII", "IIIIZ")
        for outer in dense.syndromes(FIVE)
    ]
    assert distinct_rows([result.conditional(s).chi.diagonal().real for s in members]) == 24


def test_steane_twice_has_6474_distinct_channels():
    result = qec.logical_noise(qec.concatenate(STEANE, STEANE), noise.depolarizing(0.1))
    weights = np.asarray(result._solution.top.class_channels(result._solution.tables))
    assert distinct_rows(np.sort(weights)) == 6474
    assert len(result.classes) < 6600


def test_inner_classes_that_differ_by_a_clifford_must_stay_apart():
    channel = noise.depolarizing(0.1)
    inner = qec.logical_noise(STEANE, channel).classes
    result = qec.logical_noise(qec.concatenate(STEANE, STEANE), channel)
    assert [each.size for each in inner] == [1, 21, 42]
    assert result._solution.top.classes.types.multiplicities == [1, 7, 7, 7, 42]

    # One channel for each class, summed plainly over all patterns and errors, gives a wrong value.
    merged = np.array([each.size * each.channel.chi.diagonal().real for each in inner])
    probes = type("Probes", (), {"stabilizers": (*STEANE.stabilizers, "X" * 7, "Y" * 7)})
    cosets = np.array([int(dense.syndrome(probes, error), 2) for error in dense.strings(7)])
    wrong = 0
    for pattern in np.ndindex(*[3] * 7):
        chances = reduce(np.multiply.outer, merged[list(pattern)]).ravel()
        wrong += np.sort(np.bincount(cosets, chances).reshape(64, 4))[:, :3].sum()
    assert (wrong, result.infidelity) == approx([0.0498, 0.0313], abs=5e-5)


def test_three_levels_against_a_plain_sum_over_patterns():
    def weights_by_syndrome(blocks):
        """For each pattern, outer syndrome and logical class: a sum over all 1,024 errors."""
        joint = blocks[0]
        for block in blocks[1:]:
            joint = (joint[:, :, None] * block[:, None, :]).reshape(len(joint), -1)
        return (joint @ to_cosets).reshape(-1, 4)

    probes = [*FIVE.stabilizers, "XXXXX", "YYYYY"]
    checks = type("Checks", (), {"stabilizers": probes})
    to_cosets = np.eye(64)[[int(dense.syndrome(checks, e), 2) for e in dense.strings(5)]]
    channels, counts = np.array([[0.9, *[0.1 / 3] * 3]]), np.ones(1)
    for _ in range(2):
        patterns = np.indices([len(counts)] * 5).reshape(5, -1)
        found = weights_by_syndrome(channels[patterns])
        found = np.take_along_axis(found, found.argmax(axis=1)[:, None] ^ np.arange(4), 1)
        _, first, labels = np.unique(np.round(np.log(found), 9), True, True, axis=0)
        counts = np.bincount(labels, counts[patterns].prod(axis=0).repeat(16))
        channels = found[first]
    # A third level of 24^5 patterns is too slow this way, so it is sampled.
    rng = np.random.default_rng(0)
    chances = counts * channels.sum(axis=1)
    drawn = (channels.T / channels.sum(axis=1)).T[rng.choice(len(counts), (5, 30_000), p=chances)]
    failures = np.sort(weights_by_syndrome(drawn))[:, :3].reshape(30_000, -1).sum(axis=1)
    exact = qec.logical_noise(qec.concatenate(FIVE, FIVE, FIVE), noise.depolarizing(0.1)).infidelity
    assert abs(exact - failures.mean()) < 3 * failures.std() / 30_000**0.5 < 0.1 * exact


def test_the_soft_decoder_corrects_four_errors_where_the_hard_one_fails():
    error = "XXIII" + "ZIZII" + "I" * 15
    syndrome = FIVE_TWICE.syndrome(error)
    logicals = type("Checks", (), {"stabilizers": FIVE_TWICE.logical_x + FIVE_TWICE.logical_z})
    outcomes = [
        qec.logical_noise(FIVE_TWICE, noise.depolarizing(0.01), decoder=decoder).recovery(syndrome)
        for decoder in ("optimal", qec.LevelByLevel())
    ]
    assert [FIVE_TWICE.syndrome(recovery) for recovery in outcomes] == [syndrome] * 2
    soft, hard = (dense.syndrome(logicals, dense.times(error, each)) for each in outcomes)
    assert soft == "00" != hard


def test_weak_noise_keeps_its_digits():
    results = [qec.logical_noise(FIVE_TWICE, noise.depolarizing(p)) for p in (1e-20, 1e-50)]
    assert results[1].infidelity * 1e250 == approx(results[0].infidelity * 1e100, rel=1e-12)
    damped = qec.logical_noise(qec.concatenate(THREE, FIVE), noise.amplitude_damping(1e-20))
    flat = qec.logical_noise(damped.code.flatten(), noise.amplitude_damping(1e-20))
    assert damped.infidelity / flat.infidelity == approx(1, rel=1e-11)
    assert 0 < damped.rounding_error < 1e-10 * damped.infidelity


def test_conditional_channels_against_the_flat_code(rng):
    code = qec.concatenate(random_code(rng, 3, 1), random_code(rng, 2, 1), random_code(rng, 3, 2))
    channels = [noise.from_kraus(random_kraus(rng, rank)) for rank in [1] * 3 + [2] * 15]
    recoveries = ["".join(rng.choice(list("IIIIIXYZ"), code.n)) for _ in range(5)]
    nested, flat = (
        qec.conditional_channels(c, channels, recoveries) for c in (code, code.flatten())
    )
    assert nested.chi == approx(flat.chi, rel=1e-10, abs=1e-20)


def test_fixed_decoders_act_on_the_flat_code():
    result = qec.logical_noise(SHOR, noise.depolarizing(0.1), decoder="min_weight")
    expected = qec.logical_noise(codes.shor(), noise.depolarizing(0.1), decoder="min_weight")
    assert result.infidelity == approx(expected.infidelity, rel=1e-12)


@pytest.mark.slow
def test_transformations_match_the_flat_code():
    syndrome = SHOR.syndrome("XIIIIZIII")

    def numbers(code, rates):
        channels = [
            noise.compose(noise.rotation(0.2, (1, 2, 3)), noise.amplitude_damping(r)) for r in rates
        ]
        result = qec.logical_noise(code, [channels[0]] * 4 + [channels[1]] * 5)
        ptms = (result.average.ptm, result.conditional(syndrome).ptm)
        return jnp.array([result.infidelity, ptms[0][2, 1], ptms[1][3, 3]])

    # Equal rates: a reduction by value would share the slope out wrongly.
    slope = jax.jit(jax.jacrev(numbers, 1), static_argnums=0)
    rates = jnp.array([0.1, 0.1])
    assert slope(SHOR, rates) == approx(slope(SHOR.flatten(), rates), rel=1e-9, abs=1e-15)


@pytest.mark.slow
def test_slopes_at_zero_noise_and_batched_results():
    def run(p, code=SHOR):
        return qec.logical_noise(code, noise.depolarizing(p))

    assert jax.grad(lambda p: run(p).infidelity)(0.0) == 0
    assert jax.grad(lambda p: run(p).average.infidelity)(0.0) == 0
    # The bit-flip code twice fails on a Z on any of its nine qubits, and on one of X and Y.
    twice = qec.concatenate(THREE, THREE)
    assert jax.grad(lambda p: run(p, twice).infidelity)(0.0) == approx(9 * 2 / 3)
    curvature = jax.hessian(lambda p, code: run(p, code).infidelity)
    assert curvature(0.05, SHOR) == approx(curvature(0.05, codes.shor()), rel=1e-10)
    batch = jax.vmap(run)(jnp.array([0.05, 0.1]))
    assert batch.average.chi[1] == approx(run(0.1).average.chi, abs=1e-15)
    assert batch.classes[1].probability[1] == approx(run(0.1).classes[1].probability)
