"""The labels of groups: when two stand for the same thing, and how several are written as one."""

from __future__ import annotations

import decimal
import re
from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def joined(combinations: Sequence[tuple[Any, ...]]) -> list[str]:
    """Distinct combinations as distinct labels. Text is quoted only if two would otherwise be alike.

    >>> joined([("a", 1), ("b", 2)]), joined([("a:b", "c"), ("a", "b:c")])
    (['a:1', 'b:2'], ["'a:b':'c'", "'a':'b:c'"])
    """
    labels = [":".join(map(str, parts)) for parts in combinations]
    if len(set(labels)) == len(labels):
        return labels
    return [":".join(map(_quoted, parts)) for parts in combinations]


def _quoted(label: Any) -> str:
    return repr(str(label)) if isinstance(label, str) else str(label)


def find_retyped(new: Sequence[Any], known: Sequence[Any]) -> tuple[Any, Any] | None:
    """A new label and a known one that differ only in their type, as 9 and "009" do. Each may be a tuple."""
    by_spelling = {_spelling(label): label for label in known}
    for label in new:
        if _spelling(label) in by_spelling:
            return label, by_spelling[_spelling(label)]
    # Only across types, since two texts such as "1.1" and "1.10" may well be two groups.
    known_types = list(map(_types, known))
    for types in dict.fromkeys(map(_types, new)):
        others = (label for label, own in zip(known, known_types, strict=True) if own != types)
        by_meaning = {tuple(map(_meaning, _parts(label))): label for label in others}
        for label in new if by_meaning else ():
            meaning = tuple(map(_meaning, _parts(label)))
            if _types(label) == types and meaning in by_meaning:
                return label, by_meaning[meaning]
    return None


def _parts(label: Any) -> tuple[Any, ...]:
    return label if isinstance(label, tuple) else (label,)


def _types(label: Any) -> tuple[type, ...]:
    return tuple(str if isinstance(part, str) else type(part) for part in _parts(label))


def _spelling(label: Any) -> tuple[str, ...]:
    return tuple(str(part).removesuffix(".0") for part in _parts(label))


def _meaning(label: Any) -> Hashable:
    """The number or the time that a label stands for, whatever its type; else its text."""
    text = (label.decode(errors="replace") if isinstance(label, bytes) else str(label)).strip()
    if text.lower() in ("true", "false"):
        return decimal.Decimal(text.lower() == "true")
    if _ISO_DATE.match(text):
        with suppress(ValueError):
            return pd.Timestamp(text).tz_localize(None)
    with suppress(decimal.InvalidOperation):
        number = decimal.Decimal(text)
        if number.is_finite():
            return number
    return text
