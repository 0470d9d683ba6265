"""From the bytes of a file to its text."""

import codecs
import re
import sys
from pathlib import Path

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls or password-protected workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF-": "a PDF document",
}


def read_bytes(source: str) -> bytes:
    """Read a file, or standard input for ``"-"``."""
    try:
        return sys.stdin.buffer.read() if source == "-" else Path(source).read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read {source!r}: {error.strerror}.") from error


def decode(data: bytes, encoding: str | None) -> str:
    """Decode a text file, and end each of its lines with a line feed alone."""
    for signature, kind in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise ValueError(f"the file is {kind}; save the table as plain CSV or .xlsx.")
    # A byte-order mark is the file's own statement, so it outranks the option.
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _detect(data)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise ValueError(f"--encoding {encoding} is unknown; try utf-8, utf-16 or cp1252.") from None
    except UnicodeDecodeError as error:
        row = error.object[: error.start].decode(encoding, "replace").count("\n") + 1
        advice = "save the file again" if marked else "name the file's encoding with --encoding"
        raise ValueError(f"row {row} is not valid {encoding} text; {advice}.") from None
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(
            f"row {row} holds a zero byte, which is not text; save the file as CSV or .xlsx, "
            "or name its --encoding."
        )
    # DOS programs end a file with Ctrl-Z.
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _detect(data: bytes) -> str:
    # Digits and separators each have one zero byte in UTF-16, on the side that gives the byte order.
    head = data[:4096]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        # Nearly any bytes are valid Windows-1252, so look for what Western text does not hold: whole words
        # beyond ASCII (Cyrillic, Greek, Chinese), UTF-8's accents, or a symbol inside a word (Polish).
        foreign = re.search(rb"[\xa1-\xff]{4}|\xc3[\x80-\xbf]|[\xa3\xa5\xb3\xb9\xbf](?<=[a-z].)[a-z]", data)
        if foreign:
            first, second = (data.count(b"\n", 0, at) + 1 for at in (error.start, foreign.start()))
            other = "" if first == second else f"row {second} "
            raise ValueError(
                f"row {first} is not UTF-8, and {other}does not look like Windows-1252; "
                "name its encoding with --encoding (such as cp1250, cp1251 or cp1252)."
            ) from None
        return "cp1252"
    return "utf-8"
