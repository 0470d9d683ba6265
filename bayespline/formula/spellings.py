"""R's spellings of functions: those that are read as they stand, and what to write for the others."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import Any

from bayespline.formula.frames import column_if_any
from bayespline.formula.functions import used_levels
from bayespline.formula.text import Argument, arguments_of, calls_of, outline, renamed, split, unquoted

_CONSTANTS = {"TRUE": "True", "FALSE": "False", "NULL": "None"}

_COUNTERPARTS = {
    "as.ordered": "C({0}, Poly)",
    "ordered": "C({0}, Poly)",
    "as.character": "C({0})",
    "relevel": "C({0}, Treatment({1}))",
    "ifelse": "np.where({0}, {1}, {2})",
    "pmax": "np.maximum({0}, {1})",
    "pmin": "np.minimum({0}, {1})",
    "ns": "s({0})",
    "rcs": "s({0})",
}
"""For a function of R's, the term that takes its place, in the values of its arguments."""

_CONTRASTS = ("sum", "helmert", "poly", "treatment")


def in_python(text: str, columns: Collection[str], scope: Mapping[str, Any]) -> str:
    """A formula with `C(g)` for `factor(g)`, lists for `c(...)` and Python's constants for R's.

    A name that the caller has defined keeps its meaning.
    """
    constants = {
        name: ours
        for name, ours in _CONSTANTS.items()
        if name in text and name not in columns and name not in scope
    }
    if constants:
        text = renamed(text, constants, {})
    for function in ("as.factor", "factor", "c"):
        if callable(scope.get(function)):
            continue
        before = r"[=,]\s*" if function == "c" else r"(?<![\w.])"
        starts = re.finditer(rf"{before}({re.escape(function)})\s*\(", unquoted(text))
        for start in reversed([match.start(1) for match in starts]):
            call = calls_of(function, text[start:])[0]
            text = text[:start] + _translated(function, call) + text[start + len(call) :]
    return text


def _translated(function: str, call: str) -> str:
    arguments = arguments_of(call)
    if function == "c":
        return f"[{', '.join(argument.value for argument in arguments)}]"
    if len(arguments) > 1 and not arguments[1].keyword:
        arguments[1] = Argument("levels", arguments[1].value)
    return f"C({', '.join(map(str, arguments))})"


def _counterpart(function: str, call: str, data: Any) -> str | None:
    """What to write for a call of a function of R's, or None if it lacks an argument."""
    values = [argument.value for argument in arguments_of(call)]
    if function == "interaction":
        return ":".join(values)
    if function == "dummy":
        return " + ".join(f"I({values[0]} == {level})" for level in _dummy_levels(values, data))
    if function == "as.numeric":
        return _as_numbers(values[0], data)
    template = _COUNTERPARTS[function]
    return None if f"{{{len(values)}}}" in template else template.format(*values)


def _as_numbers(text: str, data: Any) -> str:
    """R numbers the levels of a factor from 1, and leaves other values as they are."""
    table = column_if_any(data, text)
    if table is None or table.dtypes.iloc[0].kind != "O":
        return f"I({text})"
    levels = used_levels(table.iloc[:, 0]).categories.tolist()
    codes = {level: code for code, level in enumerate(levels, 1)}
    return f"{text}.map({codes})"


def _dummy_levels(values: list[str], data: Any) -> list[str]:
    """The levels, as code, for which lme4's `dummy` makes a column: by default, all but the first."""
    if len(values) > 1:
        return split(values[1].strip("[]"), ",")[::2]
    table = column_if_any(data, values[0])
    if table is None:
        return ["level"]
    return [repr(level) for level in used_levels(table.iloc[:, 0]).categories[1:]]


def refuse_functions(term: str, scope: Mapping[str, Any], data: Any) -> None:
    """Refuse a term that calls a function of R's, with the term to write for it."""
    if "(" not in term:
        return
    for function in (*_COUNTERPARTS, "interaction", "dummy", "as.numeric"):
        if function not in term or callable(scope.get(function)) or not calls_of(function, term):
            continue
        call = calls_of(function, term)[0]
        if function == "interaction" and re.search(rf"\bby\s*=\s*{re.escape(call)}", term):
            raise ValueError(
                f"The function interaction in the term {term} is R's; add the combined labels to the data "
                "as a column, and give that column's name as by=."
            )
        ours = _counterpart(function, call, data)
        if ours and ours.startswith("C(") and call in term.partition("|")[2]:
            ours = arguments_of(call)[0].value  # a group has no contrasts
        if ours:
            needs_brackets = call != term and "+" in outline(ours)
            whole = term.replace(call, f"({ours})" if needs_brackets else ours)
            raise ValueError(f"The function {function} in the term {term} is R's; write {whole}.")
    for call in calls_of("C", term):
        labels, *others = arguments_of(call)
        if others and others[0].value in _CONTRASTS and others[0].value not in scope:
            whole = term.replace(call, f"C({labels}, {others[0].value.title()})")
            raise ValueError(f"The contrasts in the term {term} are spelled as in R; write {whole}.")
