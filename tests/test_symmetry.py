import json
import re
from itertools import compress, permutations, product

import dense
import numpy as np
import pytest
import stim
from compare import approx
from public_data import PUBLIC_DATA, needs_public_data
from random_inputs import noise_pairs, random_decoder, random_kraus, with_random_signs

import qec_tn as qec
from qec_tn import codes, noise
from qec_tn.symmetry import signs

# Cross and Vandeth's database of small codes, from qiskit-qec.
DATABASE = PUBLIC_DATA / "small-codes"
CLIFFORDS = [gate.to_unitary_matrix(endian="big") for gate in stim.Tableau.iter_all(1)]


@pytest.mark.parametrize(
    ("code", "any_iid", "depolarizing"),
    [
        (codes.three_qubit(), (6, 2), (48, 2)),
        (codes.five_qubit(), (10, 4), (360, 2)),
        (codes.steane(), (168, 5), (1008, 3)),
        (codes.shor(), (1296, 10), (82944, 6)),
        (codes.four_two_two(), (24, 4), (144, 2)),
        (codes.surface(3), (32, 45), (1024, 15)),
        (codes.toric(2), (32, 17), (64, 11)),
        (codes.toric(2, 3), (24, 100), (48, 57)),
        (codes.toric(3), (72, 1120), (144, 602)),
        (codes.reed_muller(), (20160, 23), (645120, 12)),
        (codes.color(5), (322560, 115), (1935360, 34)),
        (codes.golay(), (10200960, 36), (61205760, 13)),
        (codes.surface(5), (512, 840456), (262144, 101096)),
    ],
    ids=str,
)
def test_orders_and_classes(code, any_iid, depolarizing):
    for channel, expected in [(None, any_iid), (noise.depolarizing(0.1), depolarizing)]:
        group = qec.symmetries(code, channel)
        assert (group.order, len(group.syndrome_classes())) == expected
        assert group.complete


@needs_public_data
@pytest.mark.parametrize(("n", "k"), list(product(range(3, 8), (1, 2))))
def test_orders_of_all_small_codes(n, k):
    entries = json.loads((DATABASE / f"codes_n_{n}_k_{k}.json").read_text()).values()
    assert entries
    for entry in entries:
        placed = [
            {int(qubit): letter for letter, qubit in re.findall(r"([XYZ])(\d+)", generator)}
            for generator in entry["isotropic_generators"]
        ]
        code = qec.StabilizerCode(["".join(p.get(q, "I") for q in range(n)) for p in placed])
        assert qec.symmetries(code, noise.depolarizing(0.1)).order == entry["aut_group_size"]


def unitary_of(images):
    xs, zs = (list(map(stim.PauliString, list(images.values())[i::2])) for i in (0, 1))
    rough = stim.Tableau.from_conjugated_generators(xs=xs, zs=zs).to_unitary_matrix(endian="big")
    left, _, right = np.linalg.svd(rough.astype(complex))  # Stim works in single precision.
    return left @ right


def dense_operation(permutation, gates):
    n = len(gates)
    local = np.eye(1)
    for gate in gates:
        local = np.kron(local, gate)
    return np.moveaxis(local.reshape([2] * n + [-1]), range(n), permutation).reshape(2**n, -1)


def commutes(gate, source, target):
    turned = dense.ptm_of([gate @ k @ gate.conj().T for k in source])
    return np.allclose(turned, dense.ptm_of(target), atol=1e-5)


def brute_force_order(code, kraus):
    """Tries every permutation with every allowed Clifford on the dense code space."""
    encoder = dense.encoder(code)
    projector, found = encoder @ encoder.conj().T, set()
    unsigned = [np.abs(dense.ptm_of([gate])).round().tobytes() for gate in CLIFFORDS]
    distinct = {id(each): each for each in kraus}
    by_pair = {
        (i, j): [c for c, gate in enumerate(CLIFFORDS) if commutes(gate, a, b)]
        for (i, a), (j, b) in product(distinct.items(), repeat=2)
    }
    allowed = [[by_pair[id(a), id(b)] for b in kraus] for a in kraus]
    for permutation in permutations(range(code.n)):
        options = [allowed[q][target] for q, target in enumerate(permutation)]
        moved, gates = dense_operation(permutation, [np.eye(2)] * code.n), np.ones((1, 1, 1))
        for own in options:  # The product of the gates of every choice.
            gates = np.einsum("aij,bkl->abikjl", gates, np.array(CLIFFORDS)[own])
            gates = gates.reshape(-1, *[2 * gates.shape[2]] * 2)
        images = moved @ gates @ encoder
        keeps = np.abs(projector @ images - images).max(axis=(1, 2)) < 1e-5
        for choice in compress(product(*options), keeps):
            found.add((permutation, tuple(unsigned[c] for c in choice)))
    return len(found)


@pytest.mark.parametrize("family", ["damping", "y_rotation", "cyclic_rotation", "edge_rotation"])
@pytest.mark.parametrize(
    "stabilizers",
    [
        ["ZZI", "-IZZ"],
        ["-XXXX", "ZZZZ"],
        ["XXXX", "-ZZZZ"],
        ["XXII", "-IIXX", "ZZZZ"],
        ["-YYII", "IYYI", "-IIYY"],
        ["XXII", "ZZII", "-IIXX", "-IIZZ"],
        ["XYZI", "-IXYZ"],
    ],
    ids=str,
)
def test_signed_orders_against_brute_force(stabilizers, family):
    code = qec.StabilizerCode(stabilizers)
    channel, kraus = noise_pairs()[family]
    assert qec.symmetries(code, channel).order == brute_force_order(code, [kraus] * code.n)


@pytest.mark.parametrize("case", range(4))
def test_non_iid_orders_against_brute_force(rng, case):
    code = with_random_signs(rng, codes.four_two_two())
    pairs = [(rng.choice([0.3, -0.3]), np.eye(3)[rng.integers(3)]) for _ in range(4)]
    group = qec.symmetries(code, [noise.rotation(*pair) for pair in pairs])
    assert group.order == brute_force_order(code, [dense.rotation(*pair) for pair in pairs])


def test_signs_leave_a_subgroup_that_filtering_generators_would_miss(rng):
    """The permutations that keep a random sign pattern, counted one by one."""
    code = qec.StabilizerCode(
        ["-" + codes.steane().stabilizers[0], *codes.steane().stabilizers[1:]]
    )
    signed = {stim.PauliString(7).__str__()}
    for check in map(stim.PauliString, code.stabilizers):
        signed |= {str(stim.PauliString(element) * check) for element in signed}
    count = sum(
        all(c[0] + "".join(c[1:][q] for q in p) in signed for c in signed)
        for p in permutations(range(7))
    )
    assert qec.symmetries(code).order == count == 24
    assert qec.symmetries(code, noise.depolarizing(0.1)).order == 1008
    # Z repairs cannot flip a Z check back, but they can flip any X check.
    assert qec.symmetries(code, noise.amplitude_damping(0.1)).order == 48
    flipped_x = qec.StabilizerCode([*codes.steane().stabilizers[:5], "-XIXIXIX"])
    assert qec.symmetries(flipped_x, noise.amplitude_damping(0.1)).order == 336


@pytest.mark.parametrize("family", ["depolarizing", "damping", "cyclic_rotation"])
@pytest.mark.parametrize("name", ["five_qubit", "steane", "four_two_two"])
def test_generators_act_as_they_say(rng, name, family):
    code = with_random_signs(rng, getattr(codes, name)())
    channel, kraus = noise_pairs()[family]
    encoder = dense.encoder(code)
    generators = qec.symmetries(code, channel).generators
    assert generators
    for generator in generators:
        gates = list(map(unitary_of, generator.cliffords))
        assert all(commutes(gate, kraus, kraus) for gate in gates)
        operation = dense_operation(generator.permutation, gates)
        overlap = np.vdot(encoder @ unitary_of(generator.logical), operation @ encoder)
        assert abs(overlap) == approx(2**code.k)
        check = code.logical_x[0]
        image = operation @ dense.matrix(check) @ operation.conj().T
        np.testing.assert_allclose(image, dense.matrix(generator.conjugate(check)), atol=1e-6)


@pytest.mark.parametrize("family", ["depolarizing", "damping", "cyclic_rotation"])
@pytest.mark.parametrize("name", ["five_qubit", "steane", "four_two_two"])
def test_relations_carry_the_representative_to_each_member(rng, name, family):
    code = with_random_signs(rng, getattr(codes, name)())
    channel, kraus = noise_pairs()[family]
    reference = dense.Dense(code, [kraus] * code.n)
    decoded = qec.logical_noise(code, channel, decoder=random_decoder(rng, code))
    for classes in (qec.symmetries(code, channel).syndrome_classes(), decoded.classes):
        assert sorted(m for each in classes for m in each.members) == dense.syndromes(code)
        for each in classes:
            assert each.size == len(each.members)
            assert each.relation(each.representative).is_strict
            base = reference.ptm(each.relation(each.representative).recovery)
            for group in each.strict_classes():
                relations = [each.relation(member) for member in group]
                assert len({(str(r.clifford), r.pauli) for r in relations}) == 1
                assert relations[0].is_strict == (each.representative in group)
                clifford = dense.ptm_of([unitary_of(relations[0].clifford)]).round()
                pauli = dense.ptm_of([dense.matrix(relations[0].pauli)])
                for member, relation in zip(group, relations, strict=True):
                    assert dense.syndrome(code, relation.recovery) == member
                    np.testing.assert_allclose(
                        reference.ptm(relation.recovery),
                        pauli @ clifford @ base @ clifford.T,
                        atol=1e-13,
                    )


@pytest.mark.parametrize(
    ("code", "counts"), [(codes.five_qubit(), [1, 1]), (codes.steane(), [1, 3, 1])]
)
def test_strict_classes_under_depolarizing_noise(code, counts):
    classes = qec.symmetries(code, noise.depolarizing(0.1)).syndrome_classes()
    assert [len(each.strict_classes()) for each in classes] == counts


def test_alternating_noise_keeps_one_reflection(rng):
    first, second = (noise.from_kraus(random_kraus(rng)) for _ in range(2))
    group = qec.symmetries(codes.five_qubit(), [first, second, first, second, first])
    assert group.order == 2
    assert [each.permutation for each in group.generators] == [(4, 3, 2, 1, 0)]


def test_equal_matrices_show_their_symmetry():
    depolarizing = noise.depolarizing(0.1)
    for channel in (
        noise.from_kraus(dense.pauli_channel(*[0.1 / 3] * 3)),
        noise.from_ptm(np.diag([1, 0.9, 0.9, 0.9])),
        noise.from_chi(depolarizing.chi),
        noise.pauli(0.1, 0.1, 0.1),
        [noise.depolarizing(0.1) for _ in range(7)],
    ):
        assert qec.symmetries(codes.steane(), channel).order == 1008
    independent = noise.compose(noise.bit_flip(0.1), noise.phase_flip(0.1))
    assert qec.symmetries(codes.steane(), independent).order == 336


def test_a_large_code_gets_a_subgroup_and_says_so():
    group = qec.symmetries(codes.toric(4))
    assert (group.order, group.complete) == (16 * 8, False)
    assert "subgroup" in str(group)
    with pytest.raises(qec.TooLargeError, match="syndromes"):
        group.syndrome_classes()


def test_too_long_a_sign_orbit_falls_back_to_permutations(monkeypatch):
    monkeypatch.setattr(signs, "_MAX_ORBIT", 2)
    code = qec.StabilizerCode(["-ZZIII", "IZZII", "IIZZI", "IIIZZ"])
    group = qec.symmetries(code, noise.amplitude_damping(0.1))
    assert (group.order, group.complete) == (24, False)
