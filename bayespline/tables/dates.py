"""Dates and times, read in one order of day, month and year for a whole column.

pandas does the calendar, from ISO 8601 alone: given anything else it guesses the order, cell by cell.
"""

import datetime
import re
import sys
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
import pandas as pd

from bayespline.inputs.wording import argument
from bayespline.tables.cells import Cells, shapes_in
from bayespline.tables.grid import BLOCK_ROWS

ORDERS = ("dmy", "mdy", "ymd")

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:n]: i for i, name in enumerate(_NAMES.split(), 1) for n in (3, len(name))} | {"sept": 9}
_PLAIN_ISO = re.compile(r"9999-99-99(?:[T ]99:99(?::99(?:\.9+)?)?)?")
_COMPACT = re.compile(r"((?:1[89]|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:T?(\d\d)(\d\d)(\d\d)?(Z?))?")
_TIME = re.compile(
    r"(?:T|,?\s+(?:at )?)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*(?:([ap])\.?m\.?)?"
    r"\s*(Z|UTC|GMT)?\s*([-+]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b(?: of)?")
_DIGITS = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?", re.ASCII)


def is_date(cell: str) -> bool:
    """Tell whether a trimmed cell is written as a date."""
    return bool(_readings(_split(cell)[0]))


def is_compact_date(cell: str) -> bool:
    """Tell whether a cell is a date such as 20200304, which is also a number."""
    return _COMPACT.fullmatch(cell) is not None and is_date(cell)


def parse_dates(cells: Cells, order: str | None) -> np.ndarray:
    """Convert a column to ``datetime64``; times with an offset are converted to UTC."""
    is_iso = all(map(_PLAIN_ISO.fullmatch, shapes_in(cells.joined)))
    iso = iter(cells) if is_iso else _to_iso(cells, order)
    blocks = [
        pd.to_datetime(list(islice(iso, BLOCK_ROWS)), format="ISO8601", utc=True, errors="coerce")
        for _ in range(0, len(cells), BLOCK_ROWS)
    ]
    dates = blocks[0].append(blocks[1:])
    if dates.hasnans:
        raise cells.unreadable(dates.isna(), "a date")
    return dates.tz_localize(None).to_numpy()


def _to_iso(cells: Cells, order: str | None) -> Iterator[str]:
    # Days, times and zones repeat, and each is held once.
    parts = map(sys.intern, map(str, chain.from_iterable(map(_split, cells))))
    days, times, zones = np.fromiter(parts, object, 3 * len(cells)).reshape(-1, 3).T
    codes, distinct = pd.factorize(days)
    firsts = cells.where(~pd.Index(codes).duplicated())
    readings = [_readings(day) for day in distinct]
    is_readable = np.array([bool(reading) for reading in readings])
    if not is_readable.all():
        raise cells.unreadable(~is_readable[codes], "a date")
    chosen = _choose_order(firsts, readings, order)
    for index, reading in enumerate(readings):
        if reading[chosen].startswith("?"):
            raise firsts.error(index, "could be in the 1900s or the 2000s; write the years with four digits")
    zoned = zones != ""
    if zoned.any() and not zoned.all():
        raise cells.error(
            np.argmin(zoned),
            f"has no time zone, but row {cells.rows[np.argmax(zoned)]} has; give all rows one, or none",
        )
    iso_days = np.array([reading[chosen] for reading in readings], dtype=object)[codes]
    return map("".join, zip(iso_days, times, zones, strict=True))


def _choose_order(cells: Cells, readings: list[dict[str, str]], order: str | None) -> str:
    possible = [order] if order else list(ORDERS)
    reason = argument("date_order", order)
    for index, reading in enumerate(readings):
        left = [each for each in possible if each in reading]
        if not left:
            raise cells.error(
                index,
                f"is in the order {next(iter(reading))}, unlike {reason}; all dates need the same order",
            )
        if left != possible:
            possible = left
            reason = f"{cells.texts[index]!r} in row {cells.rows[index]}"
    for index, reading in enumerate(readings):
        meanings = {reading[each]: each for each in reversed(possible)}
        if len(meanings) > 1:
            choices = " or ".join(
                f"{argument('date_order', each)} for {day}" for day, each in reversed(meanings.items())
            )
            raise cells.error(index, f"is an ambiguous date; give {choices}")
    return possible[0]


def _split(cell: str) -> tuple[str, str, str]:
    """Part a cell into its day as written, and its time and offset in ISO 8601."""
    if match := _COMPACT.fullmatch(cell):
        year, month, day, hour, minute, second, zone = match.groups("00")
        return f"{year}-{month}-{day}", f"T{hour}:{minute}:{second}", "Z" if zone == "Z" else ""
    match = _TIME.search(cell)
    if not match:
        return cell, "T00:00:00", ""
    hour, minute, second, fraction, half, utc, offset = match.groups()
    if half and int(hour) <= 12:
        hour = str(int(hour) % 12 + 12 * (half in "pP"))
    time = f"T{hour:0>2}:{minute}:{second or '00'}" + (f".{fraction}" if fraction else "")
    return cell[: match.start()], time, offset or ("Z" if utc else "")


def _readings(day: str) -> dict[str, str]:
    """Map each order in which `day` is a date to that date. One that spells out its order fits them all."""
    day = _ORDINAL.sub("", _WEEKDAY.sub("", day.lower()))
    match = _DIGITS.fullmatch(day)
    if match and len(match[1]) < 4:
        a, _, b, c = match.groups()
        dates = {
            "dmy": _iso(c, b, a),
            "mdy": _iso(c, a, b),
            "ymd": _iso(a, b, c) if len(b + c) == 4 else None,
        }
        return {order: date for order, date in dates.items() if date}
    fields = (match[1], match[3], match[4]) if match else _spelled_out(day)
    date = _iso(*fields) if fields else None
    return dict.fromkeys(ORDERS, date) if date else {}


def _spelled_out(day: str) -> tuple[str, str, str] | None:
    """Find year, month and day in a date with a month's name, or in a month or a quarter."""
    if match := re.fullmatch(r"(?P<y>\d{4})[-/](?P<m>\d\d?)", day) or re.fullmatch(
        r"(?P<m>\d\d?)[-/](?P<y>\d{4})", day
    ):
        return match["y"], match["m"], "1"
    if match := re.fullmatch(r"(?P<y>\d{4})[- ]?q(?P<q>\d)", day) or re.fullmatch(
        r"q(?P<q>\d)[- ](?P<y>\d{4})", day
    ):
        return match["y"], str(3 * int(match["q"]) - 2), "1"
    words = re.findall(r"[^-/.,\s\d]+", day)
    numbers = re.findall(r"\d+", day)
    if len(words) != 1 or words[0] not in _MONTHS:
        return None
    month = str(_MONTHS[words[0]])
    if len(numbers) == 2:
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        return year, month, day
    return (numbers[0], month, "1") if len(numbers) == 1 and len(numbers[0]) == 4 else None


def _iso(year: str, month: str, day: str) -> str | None:
    """Write a valid date in ISO 8601, with ``??`` for a century that is in doubt."""
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    century = "" if len(year) == 4 else "20" if int(year) < 69 else "19"
    try:
        date = datetime.date(int(century + year), int(month), int(day)).isoformat()
    except ValueError:
        return None
    # Excel puts these years in the 1900s, and POSIX in the 2000s.
    return "??" + date[2:] if century and 30 <= int(year) < 69 else date
