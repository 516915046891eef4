"""Reading a code from a user's files."""

import os
from numbers import Integral
from pathlib import Path

from qec_tn._util import reading
from qec_tn._util.reading import FilePath, naming
from qec_tn.codes.formats import notes, operators, parity_checks, recognition, sections
from qec_tn.codes.formats.contents import Listing, count_of
from qec_tn.codes.formats.labels import LOGICALS
from qec_tn.codes.formats.parity_checks import BitMatrix
from qec_tn.codes.stabilizer import LAYOUTS, StabilizerCode
from qec_tn.codes.subsystem import SubsystemCode


def load(
    path: FilePath,
    hz: FilePath | None = None,
    *,
    layout: str | None = None,
    qubits: int | range | None = None,
    gauge: bool = False,
) -> StabilizerCode:
    """Read a code from one file, or a CSS code from the files of Hx and Hz.

    The content decides the format: Pauli strings or rows of bits, as text, Markdown, LaTeX, JSON or
    YAML; chflow, MatrixMarket, alist, .npy or .npz. Operators under a label such as "gauge" give a
    `SubsystemCode`.

    Args:
        path: The file of the whole code, or of Hx.
        hz: The file of Hz.
        layout: For a single matrix, "blocks" for [X|Z], or "interleaved" for x0 z0 x1 z1 and so on.
        qubits: Their number, or the range of numbers that sparse operators such as X1 Z3 use.
        gauge: Take the operators as the gauge generators of a `SubsystemCode`, though no label says
            so.
    """
    _check_options(hz, layout, qubits, gauge)
    with naming(path):
        if hz is None:
            return _load_one(path, layout, qubits, gauge)
        x_half, x_sizes = _load_half(path, "x", gauge)
    with naming(hz):
        z_half, z_sizes = _load_half(hz, "z", gauge)
    with naming(f"{path} and {hz}"):
        if gauge or x_half.has_gauge or z_half.has_gauge:
            x_half, z_half = x_half.as_gauge(), z_half.as_gauge()
        code = parity_checks.css_code(x_half, z_half, count_of(qubits))
        # Each half fixes the length, so a note with another n is about another code.
        sizes = [size for size in x_sizes + z_sizes if size.n in (None, code.n)]
        notes.check_sizes(sizes, code.n, code.k)
        return _of_length(code, qubits)


def _check_options(hz: object, layout: object, qubits: object, gauge: object) -> None:
    if gauge not in (True, False):
        raise ValueError(f"gauge must be True or False, got {gauge!r:.40}.")
    if layout is not None and layout not in LAYOUTS:
        raise ValueError(f"layout must be 'blocks' or 'interleaved', got {layout!r}.")
    if layout is not None and hz is not None:
        raise ValueError("layout is for a single matrix. Leave it out for Hx and Hz.")
    is_count = isinstance(qubits, Integral) and int(qubits) > 0
    if not (qubits is None or is_count or (isinstance(qubits, range) and qubits)):
        raise ValueError(f"qubits must be a positive integer or a range, got {qubits!r}.")


def _read(path: FilePath, layout: str | None) -> tuple[Listing, BitMatrix | None]:
    """All that the file says, and its matrix if it holds one and no other operators."""
    content = recognition.read(reading.read_bytes(path))
    if isinstance(content, Listing):
        return content, sections.settle_bits(content, layout)
    return Listing(notes=list(content.notes)), content


def _stem(path: FilePath) -> str:
    return Path(os.fsdecode(path)).stem


def _load_one(
    path: FilePath, layout: str | None, qubits: int | range | None, gauge: bool
) -> StabilizerCode:
    listing, matrix = _read(path, layout)
    if layout and matrix is None:
        raise ValueError("layout is for a file with one matrix of bits. Leave it out for this one.")
    if matrix is None:
        code = operators.as_code(listing, _agreed(qubits, listing.qubits), gauge)
    else:
        # chflow's heading says that its rows are whole stabilizers, whatever the file's name.
        is_whole = any(size.n and size.k is not None for size in listing.sizes)
        matrix, name = matrix.as_gauge() if gauge else matrix, "" if is_whole else _stem(path)
        code = parity_checks.single_code(matrix, layout, name, count_of(qubits))
    sizes = listing.all_sizes()
    notes.check_sizes(sizes, code.n, code.k)
    is_counted = bool(listing.of_role(LOGICALS)) or any(
        size.k is not None and not size.may_be_classical for size in sizes
    )
    generators = code.gauge if isinstance(code, SubsystemCode) else ()
    has_signs = any(check.startswith("-") for check in code.stabilizers + generators)
    numbers = [row.line.number for row in listing.rows if row.line.number]
    rows = range(min(numbers, default=0), max(numbers, default=-1) + 1)
    notes.check_remarks(listing.notes, is_counted, has_signs, bool(generators), rows)
    listed = len(listing.generators()) or len(generators) or len(code.given_rows)
    notes.check_count(listing.notes, listed, bool(generators))
    return _of_length(_of_length(code, qubits), listing.qubits)


def _agreed(asked: int | range | None, stated: int | range | None) -> int | range | None:
    """The more exact of the two. Their lengths are compared with the code's later."""
    if isinstance(asked, range) and isinstance(stated, range) and asked != stated:
        raise ValueError(f"qubits={asked}, but the file states {stated.start}..{stated.stop - 1}.")
    return stated if asked is None or isinstance(stated, range) else asked


def _load_half(path: FilePath, letter: str, gauge: bool) -> tuple[BitMatrix, list[notes.Size]]:
    listing, matrix = _read(path, None)
    if matrix is None or matrix.layout:
        raise ValueError(
            f"H{letter} must be a matrix of 0 and 1 with a column for each qubit. Load a file that "
            "holds a whole code by itself."
        )
    named = matrix.named_half(_stem(path))
    if named not in (None, letter):
        raise ValueError(
            f"Its name or title says H{named}, but it was given as H{letter}. Pass Hx first and Hz "
            "second. To exchange them on purpose, rename them."
        )
    sizes = [size for size in notes.sizes_in(matrix.notes) if size.is_remark]
    notes.check_remarks(
        matrix.notes, bool(sizes), has_signs=False, is_gauge=gauge or matrix.has_gauge
    )
    return matrix, sizes + listing.sizes


def _of_length(code: StabilizerCode, qubits: int | range | None) -> StabilizerCode:
    if (count := count_of(qubits)) not in (None, code.n):
        raise ValueError(f"The code has {code.n} qubits, but {count} were stated.")
    return code
