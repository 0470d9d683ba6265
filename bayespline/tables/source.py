"""From a path to the bytes of a table, expanded if they are compressed."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

MAX_EXPANDED = 1_000_000_000
"""The most bytes to which a compressed file, a workbook or a Parquet file may expand."""

_ZIP = b"PK\x03\x04"
# Each signature, with the format's name and the function that opens it. bzip2's own is also a word.
_COMPRESSIONS: dict[bytes, tuple[str, Callable[..., Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"\xfd7zXZ\x00": ("xz", lzma.open),
    **{b"BZh%d1AY&SY" % level: ("bzip2", bz2.open) for level in range(1, 10)},
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def read_bytes(source: str) -> bytes:
    """Read a file, or standard input for ``"-"``. Its format is told by content, as a pipe has no suffix."""
    try:
        data = sys.stdin.buffer.read() if source == "-" else Path(source).read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read {source!r}: {error.strerror}.") from error
    for signature, (name, opener) in _COMPRESSIONS.items():
        if data.startswith(signature):
            data = _expanded(data, name, opener)
    if is_zip(data):
        data = _unzipped(data)
    return _unzipped(data) if is_zip(data) else data  # A workbook in an archive has its size checked too.


def is_zip(data: bytes) -> bool:
    """Tell a zip archive, which is what a workbook is."""
    return data.startswith(_ZIP)


def check_expanded_size(size: float) -> None:
    """Refuse a file that expands to this many bytes, or more, if that is past the limit."""
    if size > MAX_EXPANDED:
        raise ValueError(
            f"the file expands to more than {MAX_EXPANDED / 1e9:g} GB, which is the limit; "
            "save the columns that you need as plain CSV."
        )


def _expanded(data: bytes, name: str, opener: Callable[..., Any]) -> bytes:
    try:
        with opener(io.BytesIO(data)) as file:
            # A first pass keeps nothing, so a small file cannot take all the memory.
            while file.read(1 << 20):
                check_expanded_size(file.tell())
            size = file.tell()
            file.seek(0)
            return file.read(size)
    except _DAMAGE as error:
        raise ValueError(f"the {name} file is damaged or cut short; fetch or compress it again.") from error


def _unzipped(data: bytes) -> bytes:
    """The one file in an archive, or the archive itself if it is a workbook."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_expanded_size(sum(member.file_size for member in archive.infolist()))
            if "[Content_Types].xml" in archive.namelist():
                return data
            member = _only_file(archive)
            with archive.open(member) as file:
                return file.read(member.file_size)
    except (*_DAMAGE, RuntimeError) as error:  # The last is for a password, or an unknown compression.
        raise ValueError(
            "the file is not a readable .xlsx workbook or zip archive; save it as .xlsx or CSV."
        ) from error


def _only_file(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    if "mimetype" in archive.namelist():
        raise ValueError("the file is an OpenDocument file, such as .ods; save the table as .xlsx or CSV.")
    files = [each for each in archive.infolist() if not each.is_dir() and "__MACOSX/" not in each.filename]
    if len(files) != 1:
        raise ValueError(f"the file is a zip archive of {len(files)} files; unpack it, and name the table.")
    return files[0]
