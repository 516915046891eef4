"""Codes as people list them: the labels, keys and remarks around the rows are used or refused."""

import json

import numpy as np
import pytest
from sample_files import INPUTS, write_fixture  # noqa: F401
from test_code_files import FIVE, SHOR_X, SHOR_Z, alist, spaced

from qec_tn import StabilizerCode, codes

FOUR, PAIRS, SIX = ["XXXX", "ZZII", "IIZZ"], ["ZZI", "IZZ"], ["XXXXXX", "ZZZZZZ"]
STEANE = ["XXXXIII", "XXIIXXI", "XIXIXIX", "ZZZZIII", "ZZIIZZI", "ZIZIZIZ"]
SHORT = "\nXZZXI\nIXZZX\nXIXZZ"


def given(name):
    return (INPUTS / name).read_text()


def cases(stabilizers, *contents):
    return [(json.dumps(c) if not isinstance(c, str) else c, stabilizers) for c in contents]


@pytest.mark.parametrize(
    ("content", "stabilizers"),
    [
        (given("listed.yaml"), ["ZZII", "IIZZ", "XXXX"]),
        (given("idle_last_qubit.txt"), ["XXXXI", "ZZIII", "IIZZI"]),
        *cases(FIVE, given("table.tex"), "# [5,1,3] code, 4 generators" + SHORT + "\nZXIXZ"),
        *cases(STEANE, "# From the [7,4,3] code\n" + spaced(STEANE)),
        *cases(["ZZI", "-IZZ"], "+ ZZ_\n- _ZZ", "stabilizers:\n  - '+ZZI'\n  - -IZZ"),
        *cases(["ZZII", "IZZI"], "# n=4\nZ0 Z1\nZ1 Z2", "# [[4,2]], 1-based\nZ1 Z2\nZ2 Z3"),
        *cases(
            SIX,
            given("sections.txt"),
            "Hx = np.array([[1,1,1,1,1,1]])\nHz = np.array([[1,1,1,1,1,1]], dtype=int)",
            "% X checks\n111111\n% Z checks\n111111",
            "[Hx]\n1 1 1 1 1 1\n[Hz]\n1 1 1 1 1 1",
            "1 1 1 1 1 1 # X check\n1 1 1 1 1 1 # Z check",
        ),
        *cases(
            FOUR,
            given("code_object.json"),
            {"hz": ["1100", "0011"], "hx": ["1111"]},
            {"n": 4, "k": 1, "stabilizers": FOUR},
            {"code": {"n": 4, "checks": {"Z": [[0, 1], [2, 3]], "X": [[0, 1, 2, 3]]}}, "d": 2},
            {"index_base": 1, "x_checks": [[1, 2, 3, 4]], "z_checks": [[1, 2], [3, 4]]},
        ),
        *cases(
            PAIRS,
            given("z_first.txt"),
            "CHECK MATRIX,(HZ,|,HX)\n1,1,0,|,0,0,0\n0,1,1,|,0,0,0",
            "H = [Hx|Hz]\n000|110\n000|011",
            "z0,z1,z2,x0,x1,x2\n1,1,0,0,0,0\n0,1,1,0,0,0",
            {"layout": "zx", "H": [[1, 1, 0, 0, 0, 0], [0, 1, 1, 0, 0, 0]]},
            "- ZZI\n- IZZ",
            "## Stabilizers\n* `ZZI`\n* `IZZ`",
            "- g1: ZZI\n- g2: IZZ",
            "# logical X is XXX\nZZI\nIZZ",
            "# one logical qubit\nZZI\nIZZ",
            '[stim.PauliString("+ZZI"), stim.PauliString("+IZZ")]',
            "| Name | Operator |\n|---|---|\n| g1 | ZZI |\n| g2 | IZZ |",
            r"\begin{array}{ccc} Z & Z & \cdot \\ \cdot & Z & Z \end{array}",
            r"\left(\begin{array}{ccc|ccc}0&0&0&1&1&0\\0&0&0&0&1&1\end{array}\right)",
            r"\begin{tabular}{cc} $M_1$ & $\sigma_z \otimes \sigma_z \otimes I$ \\ \hline"
            r" $M_2$ & $I \otimes Z\otimes Z$ \end{tabular}",
        ),
    ],
    ids=lambda value: str(value)[:24],
)
def test_stabilizers(write, content, stabilizers):
    assert codes.load(write(content)) == StabilizerCode(stabilizers)


def test_headings_give_the_logical_operators():
    assert codes.load(INPUTS / "headings.txt") == StabilizerCode(STEANE, "X" * 7, "Z" * 7)


@pytest.mark.parametrize(
    "text",
    [
        "ZZI\nIZZ\n# logical Z\nIZI\n# logical X\nXXX",
        "[stabilizers]\nZZI\nIZZ\n[logical_x]\nXXX\n[logical_z]\nIZI",
        "code:\n  generators: [ZZI, IZZ]\n  logicals:\n    z: [IZI]\n    x: [XXX]",
        "type,pauli\nstabilizer,ZZI\nstabilizer,IZZ\nlogical_x,XXX\nlogical_z,IZI",
        r"\begin{tabular}{c|ccc} $g_1$ & Z&Z&I \\ $g_2$ & I&Z&Z \\ $\bar{X}$ & X&X&X \\"
        r" $\bar Z$ & I&Z&I \end{tabular}",
    ],
)
def test_logical_operators(write, text):
    assert codes.load(write(text)) == StabilizerCode(PAIRS, "XXX", "IZI")


def test_alists_with_rows_first(write):
    assert codes.load(*[INPUTS / "rows_first.alist"] * 2) == StabilizerCode(STEANE)
    loaded = codes.load(write(alist(SHOR_X.T, False), "a"), write(alist(SHOR_Z.T, False), "b"))
    assert set(loaded.stabilizers) == set(codes.shor().stabilizers)


def alists_over_gf4(strings, alphabet):
    """With each value after its position, and with the values in lists of their own."""
    values = np.array([[alphabet.index(letter) for letter in string] for string in strings])
    head = alist(values, padded=False).splitlines(keepends=True)
    pairs = [
        [n for q in np.flatnonzero(row) for n in (q + 1, row[q])] for row in (*values.T, *values)
    ]
    apart = [row[row > 0] for row in (*values, *values.T)]
    return "".join(head[:4]) + spaced(pairs), "".join(head) + spaced(apart)


def test_alists_over_gf4(write):
    strings = ["XYYXI", "IXYYX", "ZZZZZ"]
    for comment, alphabet in (("", "IXZY"), ("# 1 = X, 2 = Y, 3 = Z\n", "IXYZ")):
        for text in alists_over_gf4(strings, alphabet):
            assert codes.load(write(comment + text)) == StabilizerCode(strings)
    with pytest.raises(ValueError, match="which Pauli each value"):
        codes.load(write(alists_over_gf4(FIVE, "IXYZ")[0]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (given("comment_logical.txt"), "line 5.*0 logical X and 1 logical Z"),
        (given("short_of_a_row.txt"), r"line 1.*\[\[5, 1\]\].*\[\[5, 2\]\]"),
        ("# [5,1,3] code" + SHORT, "line 1.*announces"),
        ("# 5 qubits, 1 logical qubit" + SHORT, "line 1.*k = 1"),
        ("# 4 generators" + SHORT, "line 1.*4 stabilizers, but 3"),
        ("# 4 qubits\nZ0 Z1\nZ1 Z2", "line 1.*4 qubits"),
        ("- ZZI", "minus sign, or mark an item"),
        ("XXXX\nZZZZ\n# encoded Z\nZZII", "line 3.*not stabilizers"),
        ("XXXX\nZZZZ\n# logical Z of qubit 1 (not a check)\nZZII", "line 3.*not stabilizers"),
        ("XXXX\nZZZZ\n# gauge\nZZII", "gauge"),
        ("# columns: Z then X\n110000\n011000", "line 1.*Z columns first"),
        ("name,pauli\ng1,missing\ng2,IZZ", "line 2"),
        (r"\begin{array}{ccc} Z & \star & I \\ I & Z & Z \end{array}", "line 1"),
        (json.dumps({"n": 4, "k": 2, "stabilizers": FOUR}), "k = 2"),
        (json.dumps({"stabilizers": PAIRS, "signs": [1, -1]}), "signs"),
        (json.dumps({"stabilizers": PAIRS, "qubit_order": "reversed"}), "reverse the qubits"),
        (json.dumps({"a": {"stabilizers": PAIRS}, "b": {"stabilizers": FOUR}}), "several codes"),
        ("stabilizers: !!python/object:collections.Counter [ZZI]", "not plain data"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_doubtful_remarks_are_refused(write, content, message):
    with pytest.raises(ValueError, match=message):
        codes.load(write(content))


@pytest.mark.parametrize(
    ("content", "stabilizers"),
    [
        *cases(
            ["XXXX", "ZZZZ"],
            {"hx": ["XXXX"], "hz": "zzzz"},
            "hx: [XXXX]\nhz: 1111",
            {"hx": ["XXXX"], "hz": {"first": "zzzz"}},
            {"hx": ["XXXX"], "hz": {"1": 1111}},
            {"checks": {"x": "XXXX", "z": "ZZZZ", "css": True}},
            {"stabilizers": {"c": "XXXX", "d": "ZZZZ", "format": "pauli", "name": "X"}},
            {"hx": ["XXXX"], "hz": ["ZZZZ"], "l": 10, "m": 6, "is_stabilizer_code": True},
            {"hx": ["XXXX"], "hz": ["ZZZZ"], "weights": {"hx": 4, "hz": 4}, "logicals": []},
        ),
        *cases(["XX", "ZZ"], {"hx": ["XX"], "hz": "ZZ"}, {"hx": "xx", "hz": {"first": "ZZ"}}),
    ],
)
def test_single_values_under_a_label_are_rows(write, content, stabilizers):
    assert list(codes.load(write(content)).stabilizers) == stabilizers


def test_short_logical_operators_are_kept(write):
    logicals = {"logical_x": "YY", "logical_z": "zi"}
    for entries in (logicals, {"notes": logicals}):
        code = codes.load(write(json.dumps({"stabilizers": ["ZZ"], **entries})))
        assert code == StabilizerCode(["ZZ"], "YY", "ZI")


def test_logical_operators_by_the_name_of_their_qubit(write):
    logicals = {"q0": {"x": "XXII", "z": "ZIZI"}, "other": {"Z": "ZZII", "X": "XIXI"}}
    code = codes.load(write(json.dumps({"stabilizers": ["XXXX", "ZZZZ"], "logicals": logicals})))
    assert code == StabilizerCode(["XXXX", "ZZZZ"], ["XXII", "XIXI"], ["ZIZI", "ZZII"])
    with pytest.raises(ValueError, match="logical"):  # They are not taken for stabilizers.
        codes.load(write(json.dumps({"logicals": {"q0": {"x": "XX", "z": "ZZ"}}})))


@pytest.mark.parametrize("key", ["hz", "logical_x", "gauge"])
@pytest.mark.parametrize(
    "value",
    [
        *[True, False, 0, 4, 0.5, "", "zz", "none"],
        *[{"1": None}, {"a": "ZZZZ", "b": "ZZQQ"}, {"rows": ["zzzz"]}, {"a": {"b": "zzzz"}}],
    ],
)
def test_no_labelled_entry_is_dropped(write, key, value):
    with pytest.raises(ValueError, match=key):
        codes.load(write(json.dumps({"hx": ["XXXX"], key: value})))


@pytest.mark.parametrize("step", [1, -1])
def test_n_beside_the_qubits_in_either_order(write, step):
    def load(*entries):
        return codes.load(write(json.dumps({**dict(entries[::step]), "hz": ["Z1 Z2", "Z2 Z3"]})))

    assert list(load(("n", 3), ("qubits", [1, 2, 3])).stabilizers) == PAIRS
    for other in [("n", 5), ("data_qubits", [0, 1, 2])]:
        with pytest.raises(ValueError, match="already stated"):
            load(other, ("qubits", [1, 2, 3]))


def test_null_stands_for_no_logicals_but_not_for_no_checks(tmp_path):
    (path := tmp_path / "code.json").write_text('{"hx": ["XXXX"], "hz": ["ZZZZ"], "lx": null}')
    assert codes.load(path).stabilizers == ("XXXX", "ZZZZ")
    path.write_text('{"hx": ["XXXX"], "hz": null}')
    with pytest.raises(ValueError, match="hz"):
        codes.load(path)
