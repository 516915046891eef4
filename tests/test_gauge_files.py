"""Subsystem codes from files of gauge generators."""

import json

import numpy as np
import pytest

from qec_tn import SubsystemCode, codes

XS, ZS = ["XIIXII", "IXIIXI", "IIXIIX"], ["ZZIIII", "IZZIII", "IIIZZI", "IIIIZZ"]
GAUGE, CHECKS = XS + ZS, ["IZZIZZ", "-XXXXXX", "ZZIZZI"]
GX, GZ = ([[int(letter != "I") for letter in row] for row in own] for own in (XS, ZS))
BLOCKS = [row + [0] * 6 for row in GX] + [[0] * 6 + row for row in GZ]
LOGICALS = {"logical_x": "IIIXXX", "logical_z": "IZIIZI"}


def lines(*parts):
    rows = (row for part in parts for row in ([part] if isinstance(part, str) else part))
    return "\n".join(row if isinstance(row, str) else " ".join(map(str, row)) for row in rows)


def alist(matrix):
    lists = [[np.flatnonzero(row) + 1 for row in own] for own in (np.transpose(matrix), matrix)]
    weights = [list(map(len, own)) for own in lists]
    padded = [
        [[*row, *[0] * (max(w) - len(row))] for row in own]
        for own, w in zip(lists, weights, strict=True)
    ]
    return lines([list(map(len, lists)), list(map(max, weights))], weights, *padded)


@pytest.fixture
def write(tmp_path):
    def written(content, name="code.txt"):
        (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content))
        return tmp_path / name

    return written


@pytest.mark.parametrize(
    "content",
    [
        lines("gauge:", GAUGE),
        lines("# Gauge generators", GAUGE),
        lines("A [[6,1,2,2]] subsystem code with 7 gauge generators.", "Gauge group", GAUGE),
        lines("gauge checks:", [f"g{i} = {row}" for i, row in enumerate(GAUGE)]),
        lines("gauge operators", "X0 X3", "X1 X4", "X2 X5", "Z0 Z1", "Z1 Z2", "Z3 Z4", "Z4 Z5"),
        lines("gauge:", BLOCKS),
        lines("X gauge:", GX, "Z gauge:", GZ),
        lines("X gauge:", GX, "# Then the Z gauge generators along rows", GZ),
        lines("gauge", "Gx", GX, "Gz", GZ),
        lines("gauge_generators:", [f"  - {row}" for row in GAUGE]),
        {"n": 6, "k": 1, "gauge_qubits": 2, "gauge_ops": GAUGE},
        {"gauge": {"generators": GAUGE}},
        {"gauge": {"hz": GZ, "hx": GX}},
        {"gauge_z": GZ, "gauge_x": GX},
        {"x_gauge": [[0, 3], [1, 4], [2, 5]], "z_gauge": [[0, 1], [1, 2], [3, 4], [4, 5]]},
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_label_names_the_gauge_generators(write, content):
    assert codes.load(write(content)) == SubsystemCode(GAUGE)


@pytest.mark.parametrize(
    "content",
    [
        lines(GAUGE),
        lines("# The gauge operators of a small code", GAUGE),
        lines(BLOCKS),
        lines("Hx", GX, "Hz", GZ),
        {"checks": GAUGE},
        # These may also be the two parts of one matrix of stabilizers.
        {"gx": GX, "gz": GZ},
    ],
    ids=lambda value: str(value)[:24],
)
def test_unlabelled_generators_need_the_option(write, content):
    assert codes.load(write(content), gauge=True) == SubsystemCode(GAUGE)
    with pytest.raises(ValueError, match=r"anticommute.*gauge code.*gauge=True"):
        codes.load(write(content))


def test_two_matrices(write, tmp_path):
    expected = SubsystemCode(GAUGE)
    np.savez(tmp_path / "both.npz", gauge_x=GX, gauge_z=GZ)
    assert codes.load(tmp_path / "both.npz") == expected
    pair = write(lines(GX), "gx.txt"), write(lines(GZ), "gz.txt")
    assert codes.load(*pair, gauge=True) == expected
    assert codes.load(write(lines("# gauge", GX)), pair[1]) == expected
    with pytest.raises(ValueError, match=r"anticommute.*gauge=True"):
        codes.load(*pair)
    with pytest.raises(ValueError, match="says Hz"):
        codes.load(*pair[::-1], gauge=True)
    with pytest.raises(ValueError, match="this is Hx"):
        codes.load(pair[0], gauge=True)


def test_commutation_cannot_settle_the_layout_of_gauge_generators(write):
    path = write(alist(BLOCKS))
    with pytest.raises(ValueError, match="layout="):
        codes.load(path, gauge=True, qubits=6)
    assert codes.load(path, gauge=True, layout="blocks") == SubsystemCode(GAUGE)
    pair = write(alist(GX), "a.alist"), write(alist(GZ[:3]), "b.alist")
    with pytest.raises(ValueError, match="qubits="):
        codes.load(*pair, gauge=True)
    assert codes.load(*pair, gauge=True, qubits=6) == SubsystemCode(GAUGE[:6])


@pytest.mark.parametrize("gauge", [GAUGE, ["XIIXII", "ZZIIII", "IIXIIX", "IZZIII"]])
def test_listed_stabilizers_keep_their_order_and_signs(write, gauge):
    labelled = [f"bare {name}: {row}" for name, row in LOGICALS.items()]
    for content in (
        {"gauge": gauge, "stabilizers": CHECKS, **LOGICALS},
        lines("gauge:", gauge, [f"S{i}: {row}" for i, row in enumerate(CHECKS)], labelled),
        lines(CHECKS, "gauge:", gauge, labelled),
    ):
        code = codes.load(write(content))
        assert (list(code.stabilizers), code.gauge_qubits) == (CHECKS, 2)
        assert list(code.gauge) == (GAUGE if gauge == GAUGE else gauge + CHECKS)
        assert code.logical_x + code.logical_z == tuple(LOGICALS.values())


def test_stabilizers_and_gauge_generators_as_bits(write):
    checks = {"hx": [[1] * 6], "hz": [[0, 1, 1, 0, 1, 1], [1, 1, 0, 1, 1, 0]]}
    code = codes.load(write(checks | {"gauge_x": GX, "gauge_z": GZ}))
    assert code == SubsystemCode(GAUGE, stabilizers=["XXXXXX", "IZZIZZ", "ZZIZZI"])
    # XX, ZZ and YY cannot all have a plus sign.
    rows = ["1100|0000", "0000|1100", "1100|1100", "0010|0000", "0000|0010"]
    assert codes.load(write(lines(rows)), gauge=True).gauge[2] == "-YYII"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lines("gauge:", GAUGE, "stabilizers:", "XXXXXI"), "XXXXXI on line 10.*IIIIZZ on line 8"),
        ({"gauge": GAUGE, "stabilizers": CHECKS[:2]}, "ZZIZZI, which is no product"),
        ({"gauge": ["XIIXII", "ZZIIII", "IIXIIX"], "stabilizers": CHECKS}, "lost row"),
        ({"gauge": GAUGE, "logical_x": "XIIIXX", "logical_z": "ZIIZII"}, "bare"),
        ({"gauge": [*GAUGE, *LOGICALS.values()]}, "no logical qubit"),
        (lines("# [[6,2,2]]", "gauge:", GAUGE), r"announces a \[\[6, 2\]\]"),
        (lines("# 7 gauge generators", "gauge:", GAUGE[1:]), "7 generators, but 6"),
        (lines("gauge:", "XIII", "ZIII", "# encoded Z", "IZII"), "line 4"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_mistakes_in_gauge_files(write, content, message):
    with pytest.raises(ValueError, match=message):
        codes.load(write(content))


def test_an_empty_list_of_gauge_generators_leaves_a_stabilizer_code(write):
    code = codes.load(write({"isotropic_generators": ["XXXX", "ZZZZ"], "gauge_ops": []}))
    assert repr(code) == "<StabilizerCode [[4, 2]]>"
    with pytest.raises(ValueError, match="True or False"):
        codes.load(write("ZZ"), gauge="no")
