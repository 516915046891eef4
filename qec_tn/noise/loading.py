"""Reading noise from a user's file."""

import re
from collections.abc import Iterable

from qec_tn._util import reading
from qec_tn._util.arrays import Scalar
from qec_tn._util.reading import Line, documents
from qec_tn.channels.channel import Channel
from qec_tn.noise import matrices
from qec_tn.noise.formats import (
    choice,
    delimited,
    interpretation,
    named,
    number_rows,
    records,
    relaxation,
)
from qec_tn.noise.formats.calibration import columns_of

_NESTED_LIST = re.compile(r'\s*(\[\s*\{|\[\s*\[\s*([\[{"]|[^\s,\]]+\s*,))')


def load(
    path: reading.FilePath,
    form: str | None = None,
    *,
    time: Scalar | None = None,
    time_unit: str | None = None,
    project: bool = False,
    qubits: Iterable[int | str] | None = None,
) -> Channel | list[Channel]:
    """Read a channel, or a list with one for each qubit, from .npy, .npz, JSON, YAML or CSV.

    Args:
        path: The file. Its content decides the format.
        form: "kraus", "unitary", "ptm", "choi" or "chi". It is needed only if the file names no
            form and its numbers fit several.
        time: For a table of T1 and T2, how long the qubits relax.
        time_unit: "s", "ms", "us" or "ns". It is needed if the table states units.
        project: Replace a slightly unphysical map by the nearest channel, and lower T2 to 2 T1.
        qubits: The file's labels of the qubits to take, in the order of the code's qubits. The
            other qubits may be dead or unphysical. A file with no labels counts from 0.
    """
    if form not in (None, *matrices.BUILDERS):
        raise ValueError(f"form must be one of {', '.join(matrices.BUILDERS)}, got {form!r}.")
    chosen = choice.checked(qubits)
    with reading.naming(path):
        content, comments = _parsed(reading.read_bytes(path))
        is_text = isinstance(content, str)
        table = delimited.read(str(content)) if is_text else records.read(content, comments)
        if table and time is None and "time" not in columns_of(table):
            # T1 and T2 may only describe the qubit on which a channel was measured.
            table = None if named.names_a_form(content) else table
        if table:
            if form:
                raise ValueError("This is a table of T1 and T2, so leave out form.")
            return relaxation.channels(table, time, time_unit, project, chosen)
        if time is not None or time_unit is not None:
            raise ValueError(
                "time and time_unit are for a table of T1 and T2, but no header names both. Name "
                "the columns as in 'qubit, T1 (us), T2 (us)'."
            )
        numbers = number_rows.read(str(content)) if is_text else named.read(content, comments)
        return interpretation.to_noise(numbers, form, project, chosen)


def _parsed(data: bytes) -> tuple[object, list[Line]]:
    """Scalars by name, or a document with its comments, or else the text."""
    if reading.is_numpy(data):
        return reading.to_arrays(data), []
    text = reading.to_text(data)
    comments = reading.yaml_comments(reading.to_lines(text))
    document, bare = documents.parse(text), documents.without_comment_lines(text)
    if document is None and _NESTED_LIST.match(bare):
        document = documents.from_json(bare)
    return text if document is None else document, comments
