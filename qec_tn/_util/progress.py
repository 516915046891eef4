"""What a long run has: a bar on standard error, and a store of finished work."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

import jax
import numpy as np


class RowStore(Protocol):
    """Keeps rows of numbers between runs."""

    def find(self, code: int, points: np.ndarray) -> dict[int, list[float]]: ...

    def add(self, code: int, points: np.ndarray, rows: np.ndarray) -> None: ...


@contextmanager
def progress_bar(
    show: bool | None, total: int, done: int, title: str = "Sweeping"
) -> Iterator[Callable[[int], None]]:
    if not (sys.stderr.isatty() if show is None else show) or jax.process_index():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(title, total=total, completed=done)
        yield lambda count: bar.advance(task, count)
