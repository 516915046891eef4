"""The named codes. The order of their checks and their logicals fix the meaning of syndromes."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations, product

import numpy as np

from qec_tn._util.caches import keep_last
from qec_tn.algebra.pauli import spell
from qec_tn.codes.general import GeneralCode
from qec_tn.codes.size import check_qubits, require_size
from qec_tn.codes.stabilizer import StabilizerCode
from qec_tn.codes.subsystem import SubsystemCode

Point = tuple[int, int]
_MAX_STATE_QUBITS = 16


def repetition(n: int) -> StabilizerCode:
    """The bit-flip code, with the checks ZZ on neighbours and logical X on all qubits.

    Args:
        n: The number of qubits. Logical Z is Z on all of them if n is odd, and else on the first.
    """
    require_size(n, "n", 1)
    check_qubits(n)
    checks = [_on_qubits("Z", (qubit, qubit + 1), n) for qubit in range(n - 1)]
    return StabilizerCode(checks, "X" * n, "Z" * n if n % 2 else _on_qubits("Z", [0], n))


@keep_last(1)
def three_qubit() -> StabilizerCode:
    """The [[3, 1]] bit-flip code, with the checks ZZI and IZZ."""
    return repetition(3)


@keep_last(1)
def five_qubit() -> StabilizerCode:
    """The perfect [[5, 1, 3]] code, whose checks are XZZXI and its cyclic shifts."""
    return StabilizerCode(["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"], "X" * 5, "Z" * 5)


@keep_last(1)
def steane() -> StabilizerCode:
    """Steane's [[7, 1, 3]] code: 3 Z checks, then 3 X checks."""
    supports = [(0, 1, 2, 3), (0, 1, 4, 5), (0, 2, 4, 6)]
    checks = [_on_qubits(pauli, support, 7) for pauli in "ZX" for support in supports]
    return StabilizerCode(checks, "X" * 7, "Z" * 7)


@keep_last(1)
def shor() -> StabilizerCode:
    """Shor's [[9, 1, 3]] code, ZZ pairs first. Logical 0 is three copies of |000> + |111>."""
    pairs = [_on_qubits("Z", (qubit, qubit + 1), 9) for qubit in (0, 1, 3, 4, 6, 7)]
    return StabilizerCode([*pairs, "XXXXXXIII", "IIIXXXXXX"], "Z" * 9, "X" * 9)


@keep_last(1)
def four_two_two() -> StabilizerCode:
    """The [[4, 2, 2]] code, whose checks XXXX and ZZZZ detect one error."""
    return StabilizerCode(["XXXX", "ZZZZ"], ["XXII", "XIXI"], ["ZIZI", "ZZII"])


@keep_last(1)
def reed_muller() -> StabilizerCode:
    """The [[15, 1, 3]] Reed-Muller code: 4 X checks, then 10 Z checks."""
    cells = [{qubit for qubit in range(15) if (qubit + 1) >> bit & 1} for bit in range(4)]
    faces = [first & second for first, second in combinations(cells, 2)]
    checks = [_on_qubits("X", cell, 15) for cell in cells]
    checks += [_on_qubits("Z", support, 15) for support in cells + faces]
    return StabilizerCode(checks, "X" * 15, "Z" * 15)


@keep_last(1)
def golay() -> StabilizerCode:
    """The cyclic [[23, 1, 7]] Golay code: 11 X checks, then 11 Z checks."""
    # Powers of x in (1 + x)(1 + x + x^5 + x^6 + x^7 + x^9 + x^11), which generates the even words.
    word = (0, 2, 5, 8, 9, 10, 11, 12)
    checks = [
        _on_qubits(pauli, (power + shift for power in word), 23)
        for pauli in "XZ"
        for shift in range(11)
    ]
    return StabilizerCode(checks, "X" * 23, "Z" * 23)


@keep_last(32)
def surface(d: int, width: int | None = None) -> StabilizerCode:
    """The rotated surface code. X checks come first, and qubits are numbered row by row.

    Args:
        d: The number of rows. Logical X runs down the first column.
        width: The number of columns, by default d. Logical Z runs along the first row.

    Examples:
        >>> import qec_tn as qec
        >>> qec.codes.surface(3, 5)
        <StabilizerCode [[15, 1]]>
    """
    width = d if width is None else width
    require_size(d, "d", 2)
    require_size(width, "width", 2)
    check_qubits(n := int(d) * int(width))
    checks: dict[str, list[str]] = {"X": [], "Z": []}
    for row, column in product(range(-1, d), range(-1, width)):
        pauli = "XZ"[(row + column) % 2]
        # Top and bottom boundaries keep their X checks, the sides their Z checks.
        if 0 <= column < width - 1 if pauli == "X" else 0 <= row < d - 1:
            corners = product((row, row + 1), (column, column + 1))
            qubits = [i * width + j for i, j in corners if 0 <= i < d and 0 <= j < width]
            checks[pauli].append(_on_qubits(pauli, qubits, n))
    return StabilizerCode(
        checks["X"] + checks["Z"],
        _on_qubits("X", range(0, n, width), n),
        _on_qubits("Z", range(width), n),
    )


@keep_last(32)
def xzzx(d: int, width: int | None = None) -> StabilizerCode:
    """The XZZX code: `surface` with X and Z exchanged on each qubit whose row plus column is odd.

    Every full check is then X, Z, Z, X on its corners, row by row, which suits biased noise.

    Args:
        d: The number of rows.
        width: The number of columns, by default d.

    Examples:
        >>> import qec_tn as qec
        >>> qec.codes.xzzx(2).stabilizers
        ('XZZX', 'ZIXI', 'IXIZ')
    """
    plain = surface(d, width)
    is_odd = np.indices((d, plain.n // d)).sum(axis=0).ravel() % 2 == 1
    rows = plain.tableau.rows
    # X and Z are 1 and 3, and no Y occurs.
    strings = list(map(spell, np.where(is_odd & (rows > 0), 4 - rows, rows)))
    return StabilizerCode(strings[:-2], *strings[-2:])


@keep_last(32)
def planar(d: int, width: int | None = None) -> StabilizerCode:
    """The unrotated surface code, on d^2 + (d - 1)^2 qubits if it is square. X checks come first.

    The qubits are the points (i, j) of a 2d - 1 by 2 width - 1 grid with i + j even, row by row.

    Args:
        d: The weight of logical X, which runs down the first column.
        width: The weight of logical Z, which runs along the first row. By default, d.

    Examples:
        >>> import qec_tn as qec
        >>> qec.codes.planar(3)
        <StabilizerCode [[13, 1]]>
    """
    width = d if width is None else width
    require_size(d, "d", 2)
    require_size(width, "width", 2)
    rows, columns = 2 * int(d) - 1, 2 * int(width) - 1
    check_qubits(n := (rows * columns + 1) // 2)

    def operator(letter: str, points: Iterable[Point]) -> str:
        inside = ((i, j) for i, j in points if 0 <= i < rows and 0 <= j < columns)
        return _on_qubits(letter, ((i * columns + j) // 2 for i, j in inside), n)

    checks = [
        operator(letter, [(i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)])
        for start, letter in enumerate("XZ")
        for i, j in product(range(start, rows, 2), range(1 - start, columns, 2))
    ]
    down, across = product(range(0, rows, 2), [0]), product([0], range(0, columns, 2))
    return StabilizerCode(checks, operator("X", down), operator("Z", across))


@keep_last(32)
def bacon_shor(a: int, b: int | None = None) -> SubsystemCode:
    """The Bacon-Shor code on a grid of a rows and b columns, numbered row by row.

    Its gauge generators are XX on neighbours in a column, and ZZ on neighbours in a row. The checks
    are X on two neighbouring rows, and then Z on two neighbouring columns.

    Args:
        a: The number of rows. Logical Z runs down the first column.
        b: The number of columns, by default a. Logical X runs along the first row.

    Examples:
        >>> import qec_tn as qec
        >>> qec.codes.bacon_shor(2, 3).stabilizers
        ('XXXXXX', 'ZZIZZI', 'IZZIZZ')
    """
    b = a if b is None else b
    require_size(a, "a", 1)
    require_size(b, "b", 1)
    check_qubits(n := int(a) * int(b))
    grid = np.arange(n).reshape(a, b)
    gauge = [
        _on_qubits(letter, pair, n)
        for letter, lines in (("X", grid), ("Z", grid.T))
        for pair in np.column_stack([lines[:-1].ravel(), lines[1:].ravel()])
    ]
    return SubsystemCode(gauge or "I", _on_qubits("X", grid[0], n), _on_qubits("Z", grid[:, 0], n))


@keep_last(32)
def toric(a: int, b: int | None = None) -> StabilizerCode:
    """The toric code, with two logical qubits in 2ab. X checks come first.

    The qubits are the points (i, j) of a 2a by 2b grid with i + j odd, numbered row by row.

    Args:
        a: The number of cells down the torus.
        b: The number of cells across it, by default a.
    """
    b = a if b is None else b
    require_size(a, "a", 2)
    require_size(b, "b", 2)
    check_qubits(2 * int(a) * int(b))
    rows, columns = 2 * a, 2 * b

    def operator(pauli: str, points: Iterable[Point]) -> str:
        qubits = ((i % rows) * b + (j % columns) // 2 for i, j in points)
        return _on_qubits(pauli, qubits, 2 * a * b)

    checks = [
        operator(pauli, [(i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)])
        for start, pauli in enumerate("XZ")
        for i, j in product(range(start, rows, 2), range(start, columns, 2))
    ]
    logical_x = [product(range(0, rows, 2), [1]), product([1], range(0, columns, 2))]
    logical_z = [product([0], range(1, columns, 2)), product(range(1, rows, 2), [0])]
    return StabilizerCode(
        checks,
        [operator("X", line) for line in logical_x],
        [operator("Z", line) for line in logical_z],
    )


@keep_last(32)
def color(d: int) -> StabilizerCode:
    """The triangular 4.8.8 colour code, on (d^2 - 1) / 2 + d qubits. X checks come first.

    Args:
        d: The distance, which is odd and at least 3.
    """
    require_size(d, "d", 3)
    if d % 2 == 0:
        raise ValueError(f"The triangular colour code needs an odd distance, got d = {d}.")
    check_qubits((int(d) ** 2 - 1) // 2 + int(d))
    # Face centres: squares at odd coordinates, octagons (whole or cut) at even ones.
    faces = {(i, j) for i, j in product(range(1, d, 2), repeat=2) if i + j < d}
    faces |= {(i, j) for i, j in product(range(2, d, 2), repeat=2) if i + j <= d + 1}
    faces |= {(i, 0) for i in range(2, d, 4)} | {(0, j) for j in range(4, d, 4)}

    # A qubit sits where a square meets two octagons, if two of the three belong to the code.
    points_of: dict[Point, list[Point]] = defaultdict(list)
    for i, j in product(range(-1, d + 1, 2), repeat=2):
        for di, dj in [(1, 0), (-1, 0), (0, 1), (0, -1)]:
            meeting = faces & {(i, j), (i + di + dj, j + dj + di), (i + di - dj, j + dj - di)}
            if len(meeting) >= 2:
                for face in meeting:
                    points_of[face].append((3 * i + 2 * di, 3 * j + 2 * dj))
    # The three corner qubits lie on one face each, and make its weight even.
    for (i, j), points in points_of.items():
        if len(points) % 2:
            points.append((3 * i, 3 * j))

    ordered = sorted({point for points in points_of.values() for point in points})  # Row by row.
    qubit_at = {point: qubit for qubit, point in enumerate(ordered)}
    n = len(qubit_at)
    checks = [
        _on_qubits(pauli, (qubit_at[point] for point in points_of[face]), n)
        for pauli in "XZ"
        for face in sorted(faces)
    ]
    return StabilizerCode(checks, "X" * n, "Z" * n)


@keep_last(1)
def leung() -> GeneralCode:
    """Leung's code for damping, |0000> + |1111> and |0011> + |1100>, with the Petz recovery."""
    encoder = np.zeros((16, 2))
    encoder[[0b0000, 0b1111, 0b0011, 0b1100], [0, 0, 1, 1]] = 0.5**0.5
    return GeneralCode(encoder)


@keep_last(8)
def permutation_invariant(gap: int = 3, occupancy: int = 3) -> GeneralCode:
    """Ouyang's code on gap * occupancy qubits. The default is Ruskai's nine-qubit code.

    Logical 0 and 1 sum the Dicke states of weight gap * j, over even and over odd j, with squared
    amplitudes in proportion to C(occupancy, j). It uses the Petz recovery.

    Args:
        gap: The step between the weights of the Dicke states.
        occupancy: The largest j.
    """
    require_size(gap, "gap", 1)
    require_size(occupancy, "occupancy", 1)
    n = gap * occupancy
    if n > _MAX_STATE_QUBITS:
        raise ValueError(
            f"gap * occupancy is the number of qubits, at most {_MAX_STATE_QUBITS}, got {n}."
        )
    weights, encoder = np.bitwise_count(np.arange(2**n)), np.zeros((2**n, 2))
    for j in range(occupancy + 1):
        share = math.comb(occupancy, j) / 2 ** (occupancy - 1) / math.comb(n, gap * j)
        encoder[weights == gap * j, j % 2] = share**0.5
    return GeneralCode(encoder)


@keep_last(1)
def three_qutrit() -> GeneralCode:
    """The [[3, 1, 2]] qutrit code with the Petz recovery. Logical j sums |a, a + j, a + 2j>."""
    encoder = np.zeros((3, 3, 3, 3))
    for a, j in product(range(3), repeat=2):
        encoder[a, (a + j) % 3, (a + 2 * j) % 3, j] = 3**-0.5
    return GeneralCode(encoder.reshape(27, 3), dims=(3, 3, 3))


def _on_qubits(pauli: str, qubits: Iterable[int], n: int) -> str:
    paulis = ["I"] * n
    for qubit in qubits:
        paulis[qubit] = pauli
    return "".join(paulis)
