"""From the bytes of a file to its text."""

import codecs
import re

from bayespline.inputs.wording import ArgumentError, argument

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
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"ARROW1\0": "a Feather file",
    b"\x89HDF": "an HDF5 or netCDF file",
    b"SQLite format 3": "an SQLite database",
    b"$FL2": "an SPSS file",
    b"<stata_dta>": "a Stata file",
    b"RDX3\n": "an R workspace",
    b"X\n\0\0\0": "an R object",
    b"%PDF-": "a PDF document",
}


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
        raise ArgumentError("encoding", encoding, "is unknown; try utf-8, utf-16 or cp1252.") from None
    except UnicodeDecodeError as error:
        row = error.object[: error.start].decode(encoding, "replace").count("\n") + 1
        advice = "save the file again" if marked else f"name the file's encoding with {argument('encoding')}"
        raise ValueError(f"row {row} is not valid {encoding} text; {advice}.") from None
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(
            f"row {row} holds a zero byte, which is not text; save the file as CSV or .xlsx, "
            f"or name its {argument('encoding')}."
        )
    text = text.replace("\ufeff", "")
    text = text.replace("\r\r\n", "\n")  # what comes of writing Windows' line ends on Windows
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\x1a")  # DOS programs end a file with Ctrl-Z.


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
            first = data.count(b"\n", 0, error.start) + 1
            second = data.count(b"\n", 0, foreign.start()) + 1
            other = "" if first == second else f"row {second} "
            raise ValueError(
                f"row {first} is not UTF-8, and {other}does not look like Windows-1252; "
                f"name its encoding with {argument('encoding')} (such as cp1250, cp1251 or cp1252)."
            ) from None
        return "cp1252"
    return "utf-8"
