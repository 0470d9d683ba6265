"""Numbers, with either decimal mark and any thousands separator.

A column of a million numbers has only a few *shapes*, such as ``-9,999.99``. The grammar is checked on
those, and the conversion is done on the column's text as a whole.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from bayespline.inputs.arguments import warn
from bayespline.inputs.wording import argument
from bayespline.tables.cells import FOOTNOTE_MARKS, Cells, shape_of, shapes_in, split_lazily
from bayespline.tables.hints import DECIMAL_MARKS

_SPELLING = str.maketrans("−–’\u00a0\u202f\u2009０１２３４５６７８９．，－", "--'   0123456789.,-")
_UNITS = "$€£¥%"
FOOTNOTE = re.compile(rf"(?<=\d)[{FOOTNOTE_MARKS}]+(?=\0|$)")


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
    shape = shape_of(cell.translate(_SPELLING))
    return any(grammar.fullmatch(shape) for grammar in _GRAMMARS.values())


def proven_mark(cells: Iterable[str]) -> str | None:
    """Find the one decimal mark under which all of the cells are numbers, if there is just one."""
    text = "\0".join(cells).translate(_SPELLING)
    marks = _possible_marks(text, shapes_in(text))
    return marks[0] if len(marks) == 1 else None


def parse_numbers(cells: Cells, decimal: str | None, fallback: Callable[[str], str | None]) -> np.ndarray:
    """Convert a column to floats.

    The decimal mark is `decimal` if given, else the one that the cells prove. Where they read both ways,
    `fallback` is given the mark that they hold, and returns the decimal mark or None.
    """
    if not cells:
        return np.empty(0)
    text = cells.joined.translate(_SPELLING)
    if any(mark in text for mark in FOOTNOTE_MARKS) and FOOTNOTE.search(text):
        return _parse_with_footnotes(cells, decimal, fallback)
    shapes = shapes_in(text)
    marks = [mark for mark in _possible_marks(text, shapes) if decimal in (None, mark)]
    if not marks:
        raise _fault(cells, decimal)
    mark = marks[0]
    written = [each for each in _GRAMMARS if each in text]
    if len(marks) == 2 and written:
        mark = (fallback(written[0]) if len(written) == 1 else None) or ""
        if not mark:
            raise cells.error(
                next(i for i, cell in enumerate(cells.texts) if "." in cell or "," in cell),
                "is ambiguous, as its mark may set off decimals or thousands; name the decimal mark "
                f"with {argument('decimal', 'point')} or {argument('decimal', 'comma')}",
            )
    _check_one_unit(cells, shapes)
    dropped = " ')" + _UNITS + ("," if mark == "." else ".")
    plain = text.translate(str.maketrans("(" + mark, "-.", dropped))
    if any(shape.endswith("-") for shape in shapes):  # As accounting systems write it.
        plain = "\0".join("-" + cell[:-1] if cell.endswith("-") else cell for cell in plain.split("\0"))
    values = np.fromiter(map(float, split_lazily(plain, "\0")), float, len(cells))
    if not np.isfinite(values).all():
        raise cells.unreadable(~np.isfinite(values), "a finite number")
    return values / 100 if "%" in text else values


def _parse_with_footnotes(
    cells: Cells, decimal: str | None, fallback: Callable[[str], str | None]
) -> np.ndarray:
    bare, count = FOOTNOTE.subn("", cells.joined)
    values = parse_numbers(replace(cells, joined=bare), decimal, fallback)
    row, text = next(
        (row, text) for row, text in zip(cells.rows, cells, strict=True) if FOOTNOTE.search(text)
    )
    warn(
        f"{count:,} number(s) in column {cells.name!r} have a footnote's mark, such as {text!r} "
        f"in row {row}. They are used like the others."
    )
    return values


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


def _fault(cells: Cells, decimal: str | None) -> ValueError:
    """Find the cells that are no numbers, or else the first that contradicts the decimal mark."""
    faulty = np.zeros(len(cells), dtype=bool)
    first_with: dict[str, int] = {}
    for index, cell in enumerate(cells.texts):
        text = cell.translate(_SPELLING)
        marks = _possible_marks(text, {shape_of(text)})
        faulty[index] = not marks
        if len(marks) == 1:
            first_with.setdefault(marks[0], index)
    if faulty.any():
        is_infinite = "inf" in cells.texts[faulty.argmax()].lower()
        return cells.unreadable(faulty, "a finite number" if is_infinite else "a number")
    if decimal:
        other = "comma" if decimal == "." else "point"
        return cells.error(
            first_with[DECIMAL_MARKS[other]],
            f"has a decimal {other}; correct it, or give {argument('decimal', other)}",
        )
    early, late = sorted(first_with.values())
    return cells.error(
        late,
        f"and {cells.texts[early]!r} in row {cells.rows[early]} have different decimal marks; "
        "write the column with one of them",
    )


def _check_one_unit(cells: Cells, shapes: set[str]) -> None:
    def unit(cell: str) -> str:
        return next((symbol for symbol in _UNITS if symbol in cell), "")

    units = set(map(unit, shapes))
    # A bare amount among dollars is in dollars, but a bare 0.5 among percentages may be 0.5% or 50%.
    if len(units if "%" in units else units - {""}) > 1:
        known = [i for i, cell in enumerate(cells.texts) if "%" in units or unit(cell)]
        first = cells.texts[known[0]]
        raise cells.error(
            next(i for i in known if unit(cells.texts[i]) != unit(first)),
            f"and {first!r} in row {cells.rows[known[0]]} have different units; write the column in one",
        )
