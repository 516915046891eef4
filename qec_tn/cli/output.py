"""Where things go: results to standard output, pictures to files, progress to a terminal."""

import io
import json
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from qec_tn._util.atomic_writes import write_atomically
from qec_tn._util.errors import optional

_PICTURE_FORMATS = ("png", "pdf", "svg")
_PANEL_INCHES = (5.8, 4.2)


def print_json(record: dict[str, object]) -> None:
    print(json.dumps(record, allow_nan=False))


def print_warning(message: Warning | str, *_: object, **__: object) -> None:
    """On standard error, without the file and line that Python adds."""
    print(f"warning: {message}", file=sys.stderr)


def working() -> AbstractContextManager[object]:
    """A spinner with the time so far, if standard error is a terminal."""
    if not sys.stderr.isatty():
        return nullcontext()
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), "Working", TimeElapsedColumn())
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task("", total=None)
    return bar


def check_picture(path: Path | None) -> None:
    """Before the job, so that a mistake costs no work."""
    if path is None:
        return
    if path.suffix[1:].lower() not in _PICTURE_FORMATS:
        raise ValueError(f"--plot writes .png, .pdf or .svg, but got {path}. Change the ending.")
    if not path.parent.is_dir():
        raise ValueError(f"--plot cannot write {path}: create the folder {path.parent} first.")
    optional("matplotlib", "--plot")


def save_picture(path: Path | None, *panels: Callable[..., object]) -> None:
    """Each panel is drawn by a function that takes `ax`."""
    if path is None:
        return
    from matplotlib.figure import Figure

    width, height = _PANEL_INCHES
    figure, data = Figure((width * len(panels), height), layout="constrained"), io.BytesIO()
    for draw, ax in zip(panels, figure.subplots(1, len(panels), squeeze=False)[0], strict=True):
        draw(ax=ax)
    figure.savefig(data, format=path.suffix[1:].lower(), dpi=200)
    write_atomically(path, data.getvalue())
