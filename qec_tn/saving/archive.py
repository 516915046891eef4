"""The container: a ZIP file of NumPy arrays and one JSON header. Nothing in it is ever executed.

In the header, {"array": name} stands for the member `name.npy`. ZIP's checksums catch damage.
"""

import io
import json
import os
import zipfile
import zlib
from typing import Any

import jax
import numpy as np

from qec_tn._util.atomic_writes import write_atomically

FORMAT_NAME = "qec_tn"
FORMAT_VERSION = 4
MAX_BYTES = 16 * 10**9
_HEADER = "header.json"


class DamagedError(ValueError):
    def __init__(self, path: str | os.PathLike[str], cause: Exception) -> None:
        super().__init__(
            f"{os.fspath(path)} is damaged, or was not written by qec_tn.save ({cause!r:.120}). "
            "Restore it from a copy, or compute it again."
        )


def write(path: str | os.PathLike[str], record: dict[str, Any]) -> None:
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:

        def set_aside(value: object) -> object:
            if isinstance(value, np.generic):
                return value.item()
            if not isinstance(value, np.ndarray | jax.Array):
                raise TypeError(f"A {type(value).__name__} cannot be saved.")
            name = str(len(archive.namelist()))
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(value), allow_pickle=False)
            return {"array": name}

        header = {"format": FORMAT_NAME, "version": FORMAT_VERSION, "content": record}
        archive.writestr(_HEADER, json.dumps(header, default=set_aside))
    write_atomically(path, data.getvalue())


def read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], int]:
    """The record and the version of its format."""
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                    raise ValueError(f"it unpacks to more than {MAX_BYTES:,} bytes")
                text = archive.read(_HEADER)
                header = json.loads(text)
                if header["format"] != FORMAT_NAME:
                    raise ValueError("it has another format")
                if header["version"] <= FORMAT_VERSION:
                    filled = json.loads(text, object_hook=lambda item: _filled(item, archive))
                    return filled["content"], header["version"]
        except (
            *(zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError),
            *(LookupError, TypeError, ValueError, MemoryError),
        ) as error:
            raise DamagedError(path, error) from None
    raise ValueError(
        f"{os.fspath(path)} has format {header['version']}, and this qec_tn reads up to "
        f"{FORMAT_VERSION}. Upgrade qec_tn."
    )


def _filled(item: dict[str, Any], archive: zipfile.ZipFile) -> object:
    if item.keys() != {"array"}:
        return item
    data = io.BytesIO(archive.read(f"{item['array']}.npy"))
    return np.lib.format.read_array(data, allow_pickle=False)
