"""The file in which a sweep keeps its finished points.

It is an SQLite database, so every write is atomic and two processes can share it. It has
`settings(name, value)` and `points(code, point, numbers)`, with values and numbers as JSON.
Format 1 lacks the settings `importance` and `rtol`. Its shots were plain, and stay so. Format 3
adds the setting `bond`. It also lets `sample` keep its networks, each under a hash of its inputs.
Format 4 adds the setting `accept`, under which the points have other numbers.
"""

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import numpy as np

FORMAT_VERSION = 4
_APPLICATION_ID = int.from_bytes(b"QECS")
_TABLES = (
    "CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    "CREATE TABLE points (code INTEGER, point INTEGER, numbers TEXT, PRIMARY KEY (code, point))",
)


class Checkpoint:
    def __init__(self, path: str | os.PathLike[str], settings: dict[str, Any]) -> None:
        """Start a file, or check that an existing one has these settings."""
        self._path = os.fspath(path)
        if self._path in ("", ":memory:"):  # SQLite would keep these only while they are open.
            raise ValueError(
                f"checkpoint must name a file that outlives the sweep, got {self._path!r}. Give a "
                "path, or None to keep nothing."
            )
        with self._transaction() as database:
            (owner,) = database.execute("PRAGMA application_id").fetchone()
            (version,) = database.execute("PRAGMA user_version").fetchone()
            (tables,) = database.execute("SELECT count(*) FROM sqlite_master").fetchone()
            if not (owner or tables):
                _create(database, settings)
                version = FORMAT_VERSION
            elif owner != _APPLICATION_ID:
                raise ValueError(
                    f"{self._path} is not the checkpoint of a sweep. Use another path."
                )
            elif version > FORMAT_VERSION:
                raise ValueError(
                    f"{self._path} has format {version}, and this qec_tn reads up to "
                    f"{FORMAT_VERSION}. Upgrade qec_tn."
                )
            stored = dict(database.execute("SELECT name, value FROM settings"))
        self.version: int = version
        if version == 1:
            settings = {name: value for name, value in settings.items() if name != "importance"}
        changed = [name for name, value in settings.items() if not _same(stored.get(name), value)]
        if changed:
            raise ValueError(
                f"{self._path} belongs to a job with other settings: {', '.join(changed)}. "
                "Resume with the same ones, or give this job another path."
            )

    def read_into(self, results: np.ndarray) -> None:
        """Fill in `results[code, point]` for every finished point."""
        with self._transaction() as database:
            for code, point, numbers in database.execute("SELECT * FROM points"):
                results[code, point] = json.loads(numbers)

    def find(self, code: int, points: np.ndarray) -> dict[int, list[float]]:
        """The numbers of those points that are finished."""
        query = f"SELECT point, numbers FROM points WHERE code = {code:d} AND point = ?"
        with self._transaction() as database:
            found = (database.execute(query, (point,)).fetchone() for point in points.tolist())
            return {point: json.loads(numbers) for point, numbers in filter(None, found)}

    def add(self, code: int, points: np.ndarray, rows: np.ndarray) -> None:
        records = zip(points.tolist(), map(json.dumps, rows.tolist()), strict=True)
        with self._transaction() as database:
            database.executemany(f"INSERT OR IGNORE INTO points VALUES ({code:d}, ?, ?)", records)

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        path = os.path.abspath(self._path)  # Some builds read a name such as "file:a" as a URI.
        try:
            with closing(sqlite3.connect(path, timeout=60, isolation_level=None)) as database:
                database.execute("BEGIN IMMEDIATE")
                yield database
                database.execute("COMMIT")
        except sqlite3.OperationalError as error:
            raise OSError(
                f"Cannot use the checkpoint {self._path}: {error}. It needs a folder that exists "
                "and can be written, with file locks that work. On a network file system they may "
                "not: keep the checkpoint on a local disk, and copy it between runs."
            ) from None
        except (sqlite3.DatabaseError, json.JSONDecodeError, IndexError) as error:
            raise ValueError(
                f"{self._path} is damaged, or is not the checkpoint of a sweep ({error}). Use "
                "another path."
            ) from None


def _create(database: sqlite3.Connection, settings: dict[str, Any]) -> None:
    database.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
    database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
    for statement in _TABLES:
        database.execute(statement)
    records = [(name, json.dumps(value)) for name, value in settings.items()]
    database.executemany("INSERT INTO settings VALUES (?, ?)", records)


def _same(stored: str | None, value: object) -> bool:
    """A list of floats may differ by rounding, as it can between machines."""
    found = None if stored is None else json.loads(stored)
    if isinstance(value, list) and isinstance(value[0], float) and isinstance(found, list):
        return len(found) == len(value) and np.allclose(found, value, rtol=1e-12, atol=1e-300)
    return found == json.loads(json.dumps(value))
