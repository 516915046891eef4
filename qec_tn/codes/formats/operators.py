"""The code that a list of labelled operators stands for."""

import re

from qec_tn.algebra import pauli
from qec_tn.codes.formats import notes
from qec_tn.codes.formats.contents import Listing, Row
from qec_tn.codes.formats.gauge_groups import GAUGE_FIX, signed_generators, subsystem_code
from qec_tn.codes.formats.labels import LOGICALS
from qec_tn.codes.formats.titles import check_titles
from qec_tn.codes.size import check_qubits
from qec_tn.codes.stabilizer import StabilizerCode, paulis_of, signed_checks

_SO_MANY_QUBITS = re.compile(rf"{notes.NUMBER}[ -](?:physical |data )?qubit", re.IGNORECASE)


def as_code(listing: Listing, qubits: int | range | None, gauge: bool) -> StabilizerCode:
    labels = _qubit_labels(listing, qubits)
    check_titles(listing.titles, len(labels), any(row.kind == "sparse" for row in listing.rows))
    sized = (row.line for row in listing.rows if row.kind != "sparse")
    origin = "" if qubits else next((f", as {line.place} shows" for line in sized), "")
    own = listing.generators()
    are_bits = all(row.kind == "bits" for row in own)
    strings = {row: _string(row, labels, origin) for row in listing.rows}
    checks = [strings[row] for row in own]
    letters = pauli.parse_all(checks, len(labels), "The entry")[0]
    is_gauge = [row.is_gauge for row in own]
    if not any(is_gauge):
        is_gauge = [gauge] * len(own)
    if not any(is_gauge) and (clash := pauli.first_clash(letters)):
        first, second = (f"{checks[row][:60]} on {own[row].line.place}" for row in clash)
        raise ValueError(
            f"{first} and {second} anticommute. Check them for a mistyped letter. {GAUGE_FIX}"
        )
    xs, zs = ([strings[row] for row in rows] or None for rows in _logicals(listing))
    if any(is_gauge):
        checks = signed_generators(letters) if are_bits else checks
        return subsystem_code(checks, is_gauge, lambda row: own[row].line.place, xs, zs)
    return StabilizerCode(signed_checks(letters) if are_bits else checks, xs, zs)


def _logicals(listing: Listing) -> tuple[list[Row], list[Row]]:
    """Without letters in their labels, every X comes first and then every Z."""
    rows = listing.of_role(LOGICALS)
    xs, zs, both = ([row for row in rows if row.label.letter == each] for each in ("x", "z", ""))
    for own in (xs, zs):
        if all(row.label.number is not None for row in own):
            own.sort(key=lambda row: row.label.number or 0)
    xs, zs = xs + both[: len(both) // 2], zs + both[len(both) // 2 :]
    if len(xs) != len(zs):
        raise rows[0].line.error(
            f"The file has {len(xs)} logical X and {len(zs)} logical Z operators. Give both "
            "logical_x and logical_z for every logical qubit, or neither to have them found."
        )
    return xs, zs


def _qubit_labels(listing: Listing, qubits: int | range | None) -> range:
    """The numbers by which sparse operators refer to qubits 0, 1 and so on."""
    if isinstance(qubits, range):
        check_qubits(len(qubits))
        return qubits
    sized = (row for row in listing.rows if row.kind != "sparse")
    lengths = (len(row.symbols) // (2 if row.kind == "bits" else 1) for row in sized)
    n = next(lengths, None) if qubits is None else qubits
    used = {qubit for row in listing.rows for qubit in row.qubits}
    first = 0 if 0 in used or not used else notes.first_qubit(listing.notes)
    if n is None:
        n = _announced_length(listing, max(used, default=0) + (first == 0))
    n = max(used) + 1 - first if n is None and first is not None else n
    if n is not None:
        check_qubits(n)
        if first is not None:
            return range(first, first + n)
        if max(used) >= n:
            return range(1, n + 1)
    last = max(used, default=1) if n is None else n
    line = next(row.line for row in listing.rows if row.kind == "sparse")
    raise line.error(
        "No operator acts on qubit 0, so the qubits may be counted from 0 or from 1. Add the line "
        f"'qubits: 1..{last}' or 'qubits: 0..{last - (n is not None)}'."
    )


def _announced_length(listing: Listing, least: int) -> int | None:
    """Sparse operators do not show a last qubit on which none of them acts."""
    lengths = [size.n for size in listing.all_sizes() if size.n and not size.may_be_classical]
    if lengths:
        return least if least in lengths else lengths[0]
    for line in listing.notes:
        counts = list(map(notes.number_of, _SO_MANY_QUBITS.findall(line.text)))
        if counts and min(counts) > least:
            raise line.error(
                f"This speaks of {counts[0]} qubits, but the operators show {least}. Add the line "
                f"'qubits: {counts[0]}' or 'qubits: {least}'."
            )
    return None


def _string(row: Row, labels: range, origin: str) -> str:
    """`origin` says where the code's length comes from."""
    n, length = len(labels), len(row.symbols)
    if row.kind == "sparse":
        letters = ["I"] * n
        for qubit, letter in zip(row.qubits, row.symbols, strict=True):
            if qubit not in labels:
                span = f"{labels.start}..{labels.stop - 1}"
                raise row.line.error(f"Qubit {qubit} is not among {span}.")
            letters[labels.index(qubit)] = letter
        return row.sign + "".join(letters)
    if row.kind == "bits" and row.label.letter and not row.is_barred and length == n:
        row.spell_half()
    if row.kind == "bits":
        if length == 2 * n:
            return pauli.spell(paulis_of(row.bits()[None])[0])
        raise row.line.error(f"This row has {length} bits, but [X|Z] on {n} qubits needs {2 * n}.")
    text = row.sign + row.symbols
    if length != n:
        raise row.line.error(
            f"The entry {text[:60]!r} has length {length}, but the code has {n} qubits{origin}. "
            "Give every row the same length, with I or 0 on unused qubits."
        )
    return text
