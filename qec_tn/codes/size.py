"""The limits on the size of a code. They are checked before anything of that size is built."""

from numbers import Integral

from qec_tn._util.budget import TooLargeError, format_count

# A code is stored as a dense table, so its memory grows as the square of this.
MAX_QUBITS = 5_000
MAX_FILE_ROWS = 10_000


def require_size(value: object, name: str, minimum: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}, got {value!r}.")


def check_qubits(count: int) -> None:
    if count > MAX_QUBITS:
        raise TooLargeError(
            f"A code of {format_count(count)} qubits is over the limit of {MAX_QUBITS:,}, whatever "
            "the budget. Take a smaller code, or give a concatenated one level by level."
        )


def check_rows(count: int) -> None:
    if count > MAX_FILE_ROWS:
        raise ValueError(
            f"There are more rows than the limit of {MAX_FILE_ROWS:,} for a code file."
        )


def check_shape(rows: int, columns: int) -> None:
    check_rows(rows)
    if not 0 < columns <= 2 * MAX_QUBITS or rows < 0:
        raise ValueError(
            f"A matrix of {rows:,} by {columns:,} is outside the limit for a code file: from 1 to "
            f"{MAX_QUBITS:,} qubits, with at most two columns each."
        )
