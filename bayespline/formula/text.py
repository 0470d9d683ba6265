"""Reading the text of a formula: its top level, its calls and the names in it."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

_QUOTED = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'""")
_NAME = re.compile(
    r"""`([^`]*)`|\bQ\(\s*["']([^"']*)["']\s*\)|"[^"]*"|'[^']*'|(?<![\w.])([^\W\d][\w.]*)(\s*\(|\s*=(?!=))?"""
)
_BRACKET = re.compile(r"[(){}]")
_KEYWORD = re.compile(r"(\w+)\s*=(?!=)\s*(.*)", re.DOTALL)


class Argument(NamedTuple):
    """One argument of a call, as written."""

    keyword: str  # empty if it is given by position
    value: str

    def __str__(self) -> str:
        return f"{self.keyword}={self.value}" if self.keyword else self.value


def unquoted(text: str) -> str:
    """`text` with its strings and backticked names blanked, at the same length."""
    return _QUOTED.sub(lambda match: "_" * len(match[0]), text)


def outline(text: str) -> str:
    """`text` with everything inside quotes and brackets blanked, so that only its top level shows."""
    plain = unquoted(text)
    shown = []
    opened: list[str] = []
    for character in plain:
        if character in ")]}" and (not opened or opened.pop() + character not in ("()", "[]", "{}")):
            opened.append("?")
            break
        shown.append("_" if opened else character)
        if character in "([{":
            opened.append(character)
    if opened or re.search("[`'\"]", plain):
        raise ValueError(f"The brackets or quotes of {text!r} do not match; close each one that is opened.")
    return "".join(shown)


def split(text: str, pattern: str) -> list[str]:
    """Split at the top level. The separators stand between the parts, as in `re.split` with a group."""
    edges = [edge for match in re.finditer(pattern, outline(text)) for edge in match.span()]
    return [text[start:stop].strip() for start, stop in zip([0, *edges], [*edges, len(text)], strict=True)]


def signed_terms(text: str) -> list[tuple[str, str]]:
    """The terms of a sum, each after its sign, "+" or "-"."""
    pieces = split(text, r"\+\s*-|[+-]")
    pieces = ["+", *pieces] if pieces[0] else pieces[1:]
    return [(sign[-1], term) for sign, term in zip(pieces[::2], pieces[1::2], strict=True)]


def function_of(text: str) -> str | None:
    """The function's name if all of `text` is one call, and "" if it is one pair of round brackets."""
    call = re.fullmatch(r"([\w.]*)\s*\(_*\)", outline(text))
    return call[1] if call else None


def arguments_of(call: str) -> list[Argument]:
    """The arguments of one call."""
    arguments = []
    for part in split(call[call.index("(") + 1 : -1], ",")[::2]:
        named = _KEYWORD.fullmatch(part)
        arguments.append(Argument(named[1], named[2]) if named else Argument("", part))
    return arguments


def calls_of(function: str, text: str) -> list[str]:
    """Each call of a function in `text`, at any depth."""
    plain = unquoted(text)
    starts = re.finditer(rf"(?<![\w.]){re.escape(function)}\s*\(", plain)
    return [text[start.start() : _closing(plain, start.end())] for start in starts]


def code_spans(terms: str) -> list[tuple[int, int]]:
    """Where a sum of terms holds Python: in its outermost calls and braces."""
    plain = unquoted(terms)
    spans = [(0, 0)]
    for start in re.finditer(r"[\w.]+\(|\{", plain):
        if start.start() >= spans[-1][1]:
            spans.append((start.start(), _closing(plain, start.end())))
    return spans[1:]


def _closing(plain: str, inside: int) -> int:
    """The position after the bracket that closes the one just before `inside`."""
    depth = 1
    for bracket in _BRACKET.finditer(plain, inside):
        depth += 1 if bracket[0] in "({" else -1
        if depth == 0:
            return bracket.end()
    return len(plain)


def names_in(text: str, columns: Collection[str]) -> tuple[list[str], list[str]]:
    """The names in `text` that are columns, and the others."""
    found = []
    others = []
    for ticked, quoted, name, follows in _NAME.findall(text):
        name = ticked or quoted or name
        if not name or follows.endswith("="):
            continue
        head = name if ticked or quoted or name in columns else name.split(".")[0]
        if head in columns and (not follows or head != name):
            found.append(head)
        elif head != "s" or not follows:
            others.append(head)
    return found, others


def renamed(code: str, variables: Mapping[str, str], functions: Mapping[str, str]) -> str:
    """Code with other names for some of its variables, however they are quoted, and of its functions."""

    def rename(match: re.Match[str]) -> str:
        ticked, quoted, name, follows = match.groups("")
        if follows.endswith("("):
            return functions.get(name, name) + follows
        return match[0] if follows else variables.get(ticked or quoted or name, match[0])

    return _NAME.sub(rename, code)


def bare(text: str) -> str:
    """A column's name without its backticks."""
    return text[1:-1] if re.fullmatch(r"`[^`]*`", text) else text


def factor_column(text: str) -> tuple[str, bool]:
    """The column in `g` or `C(g)`, and whether it was written as a factor."""
    wrapped = re.fullmatch(r"C\((.*)\)", text)
    return bare(wrapped[1].strip() if wrapped else text), bool(wrapped)


def is_coded(name: str, text: str) -> bool:
    """Whether `text` has the column as `C(name)` or `C(name, ...)`."""
    return bool(re.search(rf"""\bC\(\s*(Q\(["']|`)?{re.escape(name)}(["']\)|`)?\s*[,)]""", text))
