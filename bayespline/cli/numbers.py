"""Numbers, with either decimal mark and any thousands separator.

A column of a million numbers has only a few *shapes*, such as ``-9,999.99``. The grammar is checked on
those, and the conversion is done on the column's text as a whole.
"""

import re
from collections.abc import Callable, Iterable

import numpy as np

from bayespline.cli.cells import Column

_SPELLING = str.maketrans("−–’\u00a0\u202f\u2009０１２３４５６７８９．，－", "--'   0123456789.,-")
_SHAPE = str.maketrans("012345678", "9" * 9)
_UNITS = "$€£¥%"


def _grammar(mark: str, group: str) -> re.Pattern[str]:
    # The last grouping is the Indian one: 12,34,567.
    grouped = rf"9{{1,3}}(?:[{group}]999)+|9{{1,3}}(?:[ ']999)+|99?(?:[{group}]99)+[{group}]999"
    scientific = rf"(?:9+(?:[{mark}]9*)?|[{mark}]9+)(?:[eE][-+]?9+)?"
    digits = rf"(?:(?:{grouped})(?:[{mark}]9*)?|{scientific})"
    amount = rf"(?:[$€£¥] *{digits}|{digits}(?: ?[{_UNITS}])?)"
    return re.compile(rf"[-+]?{amount}|{digits}-|\({amount}\)|[$€£¥] *(?:-{digits}|\({digits}\))")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def is_number(cell: str) -> bool:
    """Tell whether a trimmed cell is a number under either decimal mark."""
    shape = cell.translate(_SPELLING).translate(_SHAPE)
    return any(grammar.fullmatch(shape) for grammar in _GRAMMARS.values())


def proven_mark(cells: Iterable[str]) -> str | None:
    """Find the one decimal mark under which all of the cells are numbers, if there is just one."""
    text = "\0".join(cells).translate(_SPELLING)
    marks = _possible_marks(text, set(text.translate(_SHAPE).split("\0")))
    return marks[0] if len(marks) == 1 else None


def parse_numbers(column: Column, decimal: str | None, fallback: Callable[[str], str | None]) -> np.ndarray:
    """Convert a column to floats.

    The decimal mark is `decimal` if given, else the one that the cells prove. Where they read both ways,
    `fallback` is given the mark that they hold, and returns the decimal mark or None.
    """
    if not len(column.cells):
        return np.empty(0)
    original = "\0".join(column.cells.tolist())
    text = original.translate(_SPELLING)
    shapes = set(text.translate(_SHAPE).split("\0"))
    marks = [mark for mark in _possible_marks(text, shapes) if decimal in (None, mark)]
    if not marks:
        raise _fault(column, decimal)
    mark = marks[0]
    written = [each for each in _GRAMMARS if each in text]
    if len(marks) == 2 and written:
        mark = (fallback(written[0]) if len(written) == 1 else None) or ""
        if not mark:
            raise column.error(
                next(i for i, cell in enumerate(column.cells) if "." in cell or "," in cell),
                "is ambiguous, as its mark may set off decimals or thousands; "
                "name the decimal mark with --decimal point or --decimal comma",
            )
    _check_one_unit(column, shapes)
    dropped = " ')" + _UNITS + ("," if mark == "." else ".")
    plain = text.translate(str.maketrans("(" + mark, "-.", dropped))
    if any(shape.endswith("-") for shape in shapes):  # As accounting systems write it.
        plain = "\0".join("-" + cell[:-1] if cell.endswith("-") else cell for cell in plain.split("\0"))
    cells = column.cells if plain == original else np.array(plain.split("\0"), dtype=object)
    values = cells.astype(float)
    if not np.isfinite(values).all():
        raise column.unreadable(np.argmin(np.isfinite(values)), "a finite number")
    return values / 100 if "%" in text else values


def _possible_marks(text: str, shapes: set[str]) -> list[str]:
    return [
        mark
        for mark, grammar in _GRAMMARS.items()
        if all(map(grammar.fullmatch, shapes)) and not _groups_a_zero(text, mark)
    ]


def _groups_a_zero(text: str, mark: str) -> bool:
    # 0,125 has the shape of a number in thousands, but cannot be one.
    group = "," if mark == "." else "."
    return group in text and re.search(rf"0(?<![\d.,]0)\d{{0,2}}[{group}]", text) is not None


def _fault(column: Column, decimal: str | None) -> ValueError:
    """Find the first cell that is no number, or else the first that contradicts the decimal mark."""
    first: dict[str, int] = {}
    for index, cell in enumerate(column.cells):
        text = cell.translate(_SPELLING)
        marks = _possible_marks(text, {text.translate(_SHAPE)})
        if not marks:
            return column.unreadable(index, "a finite number" if "inf" in cell.lower() else "a number")
        if len(marks) == 1:
            first.setdefault(marks[0], index)
    if decimal:
        other, name = (",", "comma") if decimal == "." else (".", "point")
        return column.error(first[other], f"has a decimal {name}; correct it, or give --decimal {name}")
    early, late = sorted(first.values())
    return column.error(
        late,
        f"and {column.cells[early]!r} in row {column.rows[early]} have different decimal marks; "
        "write the column with one of them",
    )


def _check_one_unit(column: Column, shapes: set[str]) -> None:
    def unit(cell: str) -> str:
        return next((symbol for symbol in _UNITS if symbol in cell), "")

    units = set(map(unit, shapes))
    # A bare amount among dollars is in dollars, but a bare 0.5 among percentages may be 0.5% or 50%.
    if len(units if "%" in units else units - {""}) > 1:
        known = [i for i, cell in enumerate(column.cells) if "%" in units or unit(cell)]
        first = column.cells[known[0]]
        raise column.error(
            next(i for i in known if unit(column.cells[i]) != unit(first)),
            f"and {first!r} in row {column.rows[known[0]]} have different units; write the column in one",
        )
