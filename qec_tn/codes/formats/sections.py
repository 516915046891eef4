"""Deciding what labelled rows of bits are: one matrix [X|Z], Hx and Hz, or one of those alone."""

from collections import Counter

import numpy as np

from qec_tn.codes.formats import notes
from qec_tn.codes.formats.contents import Listing, Row, count_of
from qec_tn.codes.formats.labels import GENERATOR_ROLES
from qec_tn.codes.formats.parity_checks import BitMatrix
from qec_tn.codes.formats.titles import check_titles

_UNLABELLED = "Other rows are labelled Hx or Hz. Label this one too."


def settle_bits(listing: Listing, layout: str | None) -> BitMatrix | None:
    """The matrix, if the file holds one and nothing else. Otherwise its checks of bits are left as
    [X|Z], or spelled with the one letter that they stand for."""
    checks = _bit_checks(listing)
    has_both = {row.label.letter for row in checks if not row.is_barred} >= {"x", "z"}
    if has_both and _are_halves(listing, checks, layout):
        _settle_halves(listing, checks)
        checks = _bit_checks(listing)
    if len(checks) == len(listing.rows):
        return _matrix(listing)
    if checks:
        _put_in_order(listing, len(checks[0].symbols))
    return None


def _bit_checks(listing: Listing) -> list[Row]:
    return [row for row in listing.generators() if row.kind == "bits"]


def _common_width(rows: list[Row]) -> int:
    width = len(rows[0].symbols)
    for row in rows:
        if len(row.symbols) != width:
            raise row.line.error(
                f"This row has {len(row.symbols)} bits, but {rows[0].line.place} has {width}."
            )
    return width


def _parts(row: Row, order: str) -> tuple[str, str]:
    """The X bits and the Z bits."""
    bits, middle = row.symbols, len(row.symbols) // 2
    if order == "interleaved":
        return bits[0::2], bits[1::2]
    return (bits[:middle], bits[middle:]) if order == "blocks" else (bits[middle:], bits[:middle])


def _fits(checks: list[Row], order: str) -> bool:
    """Whether, as one matrix, the rows are of the types that their labels give them."""
    for row in checks:
        x, z = _parts(row, order)
        if len(x) != len(z) or "1" in {"x": z, "z": x}.get(row.label.letter, ""):
            return False
    return True


def _are_halves(listing: Listing, checks: list[Row], layout: str | None) -> bool:
    lengths = {size.n for size in listing.all_sizes()} | {count_of(listing.qubits)}
    if _common_width(checks) in lengths or any(row.label.style == "part" for row in checks):
        return True
    if _fits(checks, layout or notes.column_order(listing.notes) or "blocks"):
        return False
    if any(_fits(checks, order) for order in ("blocks", "exchanged", "interleaved")):
        raise checks[0].line.error(
            "These may be Hx and Hz, or one matrix with its columns in another order than [X|Z]. "
            "State the number of qubits, as in n = 7, or write [Z|X] or 'interleaved' above it."
        )
    return True


def _settle_halves(listing: Listing, checks: list[Row]) -> None:
    for row in checks:
        if row.is_barred or not row.label.letter:
            raise row.line.error(_UNLABELLED)
    xs, zs = ([row for row in checks if row.label.letter == letter] for letter in "xz")
    styles = {row.label.style for row in checks}
    may_be_parts = len(xs) == len(zs) and [x.symbols for x in xs] != [z.symbols for z in zs]
    if "part" in styles and [x.is_gauge for x in xs] == [z.is_gauge for z in zs]:
        for x, z in zip(xs, zs, strict=True):
            x.symbols, x.is_barred = x.symbols + z.symbols, True
            x.label = x.label._replace(letter="")
        taken = set(checks)
        listing.rows = xs + [row for row in listing.rows if row not in taken]
        listing.notes = [line for line in listing.notes if "part" not in line.text.lower()]
    elif "part" in styles or (styles == {"bare"} and may_be_parts):
        raise checks[0].line.error(
            "X and Z may be two sets of checks, or the two parts of one matrix. Label them Hx and "
            "Hz, or 'X part' and 'Z part' with equally many rows."
        )
    else:
        for row in checks:
            row.spell_half()
        # The checks go first, because the first row gives the code's length.
        listing.rows.sort(key=lambda row: row.label.role not in GENERATOR_ROLES)


def _put_in_order(listing: Listing, width: int) -> None:
    """Beside other operators, rows of bits follow what the notes say of their columns."""
    order = notes.column_order(listing.notes)
    if order is None:
        notes.check_plain_order(listing.notes, None)
    for row in listing.rows:
        if order and row.kind == "bits" and len(row.symbols) == width:
            row.symbols = "".join(_parts(row, order))


def _matrix(listing: Listing) -> BitMatrix:
    rows, lines = listing.rows, [row.line for row in listing.rows]
    rows_on_line = Counter(map(id, lines))
    if len(rows_on_line) > 1 and set(rows_on_line.values()) == {2}:
        raise lines[0].error(
            "This may be two rows, or an X and a Z part. Put | between parts, and each row on its "
            "own line."
        )
    is_barred, width = any(row.is_barred for row in rows), _common_width(rows)
    check_titles(listing.titles, width // 2 if is_barred else width, is_sparse=False)
    letters = {row.label.letter for row in rows}
    if len(letters) == 2 and "" in letters and not is_barred and not _fits(rows, "blocks"):
        raise next(row.line for row in rows if not row.label.letter).error(_UNLABELLED)
    bits, layout = np.array([row.bits() for row in rows]), "blocks" if is_barred else None
    half = letters.pop() if len(letters) == 1 else ""
    is_gauge = [row.is_gauge for row in rows]
    return BitMatrix(bits, layout, half=half, notes=listing.notes, lines=lines, is_gauge=is_gauge)
