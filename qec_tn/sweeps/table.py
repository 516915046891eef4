"""The result of a sweep."""

import csv
import io
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice, product
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float

from qec_tn._util.atomic_writes import write_atomically
from qec_tn._util.errors import optional
from qec_tn.results.summary import MAX_ROWS, Summarized, Summary

if TYPE_CHECKING:
    from xarray import Dataset


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Summarized):
    """What `sweep` returns. Each array has an axis for the codes, then one for each parameter.

    Attributes:
        codes: The names of the codes.
        grid: The values of each parameter, by name.
        values: The arrays by name: "infidelity", and any acceptance, errors, bounds and gradients.
        trusted: False at sampled points that cannot vouch for their error bars.
    """

    codes: tuple[str, ...]
    grid: dict[str, np.ndarray]
    values: dict[str, np.ndarray]
    trusted: np.ndarray = field(default_factory=lambda: np.array(True))

    def __post_init__(self) -> None:
        object.__setattr__(self, "trusted", np.broadcast_to(self.trusted, self.infidelity.shape))

    @property
    def infidelity(self) -> Float[np.ndarray, "*axes"]:
        """The logical infidelity of each code at each point."""
        return self.values["infidelity"]

    def to_xarray(self) -> "Dataset":
        """An `xarray.Dataset` with the dimension 'code' and those of the grid."""
        xarray = optional("xarray", "to_xarray")
        coordinates = {"code": list(self.codes), **self.grid}
        variables = {name: (list(coordinates), array) for name, array in self.values.items()}
        return xarray.Dataset(variables, coordinates)

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """The text of a table with one row for each code and point, with all digits.

        Args:
            path: A file to write it to as well.
        """
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\r\n")
        writer.writerow(["code", *self.grid, *self.values])
        writer.writerows([_as_text(name), *numbers] for name, *numbers in self._rows())
        if path is not None:
            write_atomically(path, text.getvalue().encode())
        return text.getvalue()

    def _summary(self) -> Summary:
        rows = [["code", *self.grid, *self.values]] + [
            [name, *(f"{number:.6g}" for number in numbers)]
            for name, *numbers in islice(self._rows(), MAX_ROWS)
        ]
        hidden = self.infidelity.size - len(rows[1:])
        if not self.trusted.all():
            marks = ["trusted", *np.where(self.trusted.flat[:MAX_ROWS], "yes", "no").tolist()]
            rows = [[*row, mark] for row, mark in zip(rows, marks, strict=True)]
        return Summary("", rows, [f"{hidden:,} more rows"] * bool(hidden) + self.warnings)

    @property
    def warnings(self) -> list[str]:
        if self.trusted.all():
            return []
        code, *indices = np.argwhere(~self.trusted)[0]
        positions = zip(self.grid.items(), indices, strict=True)
        first = ", ".join([self.codes[code], *(f"{n} = {x[i]:g}" for (n, x), i in positions)])
        return [
            f"Do not trust the error bars of {(~self.trusted).sum():,} of {self.trusted.size:,} "
            f"points, the first at {first}. Too few effective shots, plain shots or a decoder of "
            "your own can each miss rare failures."
            + " A bond that is too small adds a bias."
            * ("truncation_error" in self.values)
        ]

    def _rows(self) -> Iterator[tuple[Any, ...]]:
        labels = product(self.codes, *(axis.tolist() for axis in self.grid.values()))
        numbers = zip(*(array.flat for array in self.values.values()), strict=True)
        return ((*label, *map(float, row)) for label, row in zip(labels, numbers, strict=True))


def _as_text(name: str) -> str:
    """A spreadsheet would run a name that starts like a formula."""
    return f"'{name}" if name.lstrip(" ").startswith(tuple("=+-@\t\r")) else name
