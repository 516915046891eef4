"""Turning a user's file into clean lines or arrays, whatever program saved it."""

import codecs
import io
import math
import os
import re
import unicodedata
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, NamedTuple

import numpy as np

from qec_tn._util.budget import TooLargeError

FilePath = str | os.PathLike[str]

MAX_FILE_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 500_000_000
MAX_LINES = 1_000_000
MAX_ARRAYS = 10_000

_BYTE_ORDER_MARKS = [
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
]
# Minus signs, quotation marks and invisible characters as word processors write them.
_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2028\u2029\x85", "\n")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060", "")
)
_SUPERSCRIPTS = re.compile("[\u00b2\u00b3\u00b9\u2070-\u207f]+")
# A spreadsheet's error values start with '#' too, and a row that holds one must not vanish.
COMMENT = re.compile(r"#(?!N/A|NAME\?|[A-Z/0]{3,8}!)|//|^%")


class Line(NamedTuple):
    number: int
    text: str

    @property
    def place(self) -> str:
        return f"line {self.number}"

    def error(self, cause: str) -> ValueError:
        return ValueError(f"{self.place}: {cause}")


class Keyed(Line):
    """What stands under a key of a JSON, YAML or .npz file. The text is 'key: value', or a key."""

    @property
    def place(self) -> str:
        return f"key {self.text.partition(': ')[0][:60]!r}"


class Placed(Line):
    """A row that has no line of its own. The text says where it is, as in 'column 3'."""

    @property
    def place(self) -> str:
        return self.text


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Start the message of any ValueError with the place that caused it."""
    try:
        yield
    except ValueError as error:
        joint = "," if str(error).startswith(("line ", "key ", "row ", "column ")) else ":"
        kind = TooLargeError if isinstance(error, TooLargeError) else ValueError
        raise kind(f"{place}{joint} {error}") from None


def read_bytes(path: FilePath) -> bytes:
    if not isinstance(path, str | bytes | os.PathLike):
        raise TypeError(f"Expected the path of a file, got {type(path).__name__}.")
    with open(path, "rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise ValueError(f"The file is over the limit of {MAX_FILE_BYTES:,} bytes.")
    return data


def to_text(data: bytes) -> str:
    """With plain characters, and a line feed at the end of each line."""
    text = _decoded(data)
    if "\0" in text:
        raise ValueError("The file is binary. Save it as UTF-8 text, or with numpy.save.")
    if not text.isascii():
        # Without the caret, normalising would turn ten squared into 102.
        text = unicodedata.normalize("NFKC", _SUPERSCRIPTS.sub(r"^\g<0>", text)).translate(_PLAIN)
    text = re.sub("\r{0,2}\n|[\r\f\v]", "\n", text).replace("\x1a", "")
    return re.sub(r"(?m)^```[a-z]*$", "", text)


def to_lines(text: str) -> list[Line]:
    """The lines that hold more than separators, stripped."""
    if text.count("\n") > MAX_LINES:
        raise ValueError(f"The file is over the limit of {MAX_LINES:,} lines.")
    numbered = enumerate(text.split("\n"), start=1)
    return [Line(number, raw.strip(" ")) for number, raw in numbered if raw.strip(' \t,;"')]


def without_comments(lines: list[Line]) -> list[Line]:
    cut = (Line(number, COMMENT.split(text, maxsplit=1)[0]) for number, text in lines)
    return [line for line in cut if line.text.strip(' \t,;"')]


def comments_of(lines: list[Line]) -> list[Line]:
    """What `without_comments` leaves out, without the marks."""
    parts = ((number, COMMENT.split(text, maxsplit=1)[1:]) for number, text in lines)
    return [Line(number, text[0].strip(' \t#%/,;"')) for number, text in parts if text]


def yaml_comments(lines: list[Line]) -> list[Line]:
    """In YAML a comment starts a line or follows a space."""
    found = ((number, re.search(r"(?:^|\s)(?:#|//)+(.*)", text)) for number, text in lines)
    return [Line(number, comment[1].strip()) for number, comment in found if comment]


def words_of(name: str) -> list[str]:
    """In lower case: 'logicalX_2' has the words logical, x and 2."""
    return re.findall(r"[^\W\d_]+|[0-9]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _decoded(data: bytes) -> str:
    for marks, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(marks):
            return data.decode(encoding, errors="replace")
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.5 * len(zeros) and others.count(0) < 0.1 * len(others):
            return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Data is ASCII. Of a legacy code page only the micro sign and the dashes can matter.
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def is_numpy(data: bytes) -> bool:
    return data.startswith((b"\x93NUMPY", b"PK\x03\x04", b"PK\x05\x06"))


def to_arrays(data: bytes) -> dict[str, np.ndarray]:
    """The arrays of an .npz file by name, or that of an .npy file under the empty name."""
    with damage_reported("a NumPy binary"):
        if not data.startswith(b"PK"):
            return {"": _read_array(io.BytesIO(data), len(data))}
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            if not members or not all(each.filename.endswith(".npy") for each in members):
                raise ValueError("it is not an archive of .npy files. Save a spreadsheet as CSV")
            unpacked = sum(each.file_size for each in members)
            if unpacked > MAX_UNPACKED_BYTES or len(members) > MAX_ARRAYS:
                raise ValueError(
                    f"it is over the limit of {MAX_UNPACKED_BYTES:,} unpacked bytes or "
                    f"{MAX_ARRAYS:,} arrays"
                )
            return {
                each.filename[:-4]: _read_array(archive.open(each), each.file_size)
                for each in members
            }


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """NumPy, SciPy and zipfile raise a dozen unrelated types of error on damaged input."""
    try:
        yield
    except Exception as error:
        raise ValueError(f"Cannot read this as {kind} file: {str(error).rstrip('.')}.") from None


def _read_array(file: IO[bytes], size: int) -> np.ndarray:
    """The header is checked first, so that a damaged one cannot ask for all the memory."""
    npy = np.lib.format
    is_first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise ValueError(
            "it holds pickled objects, which are never loaded. Save plain arrays, and a sparse "
            "matrix with scipy.sparse.save_npz"
        )
    if math.prod(shape) * max(dtype.itemsize, 1) != size - file.tell():
        raise ValueError(
            f"its size does not fit one array of shape {shape}. It is cut short or added to"
        )
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)
