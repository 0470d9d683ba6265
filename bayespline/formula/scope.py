"""What each name in a formula stands for: a column, an object of the caller's, or a known function."""

from __future__ import annotations

import builtins
import copy
import keyword
import math
import re
from collections.abc import Collection, Mapping, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from bayespline.formula.functions import CONTRASTS, MATHEMATICS, transforms
from bayespline.formula.specs import ModuleName
from bayespline.formula.text import calls_of, names_in
from bayespline.spline.penalty import Penalty

TERM_FUNCTIONS = ("te", "ti", "offset", "cbind")
"""Calls that the parser reads itself, unless the caller has a function of that name."""


class UnknownColumnError(ValueError):
    """A formula has a `name` that stands for nothing."""

    name: str


def term_functions(scope: Mapping[str, Any]) -> list[str]:
    """The calls that the parser is to read, for a caller with these variables."""
    return ["s", *(name for name in TERM_FUNCTIONS if not callable(scope.get(name)))]


def resolve(
    terms: Sequence[str], columns: Collection[str], rows: int, scope: Mapping[str, Any]
) -> tuple[tuple[str, ...], dict[str, Any]]:
    """The columns that the terms use, and the caller's objects by name. Any other name must be known."""
    used = []
    objects = {}
    for term in terms:
        found, others = names_in(term, columns)
        used += found
        for name in others:
            if name in term_functions(scope) and calls_of(name, term):
                continue
            is_code = _is_code(name, term)
            if is_code and name != "bs" and name in transforms():
                continue
            if name in scope and _may_use(name, scope[name], term, is_code, rows):
                objects[name] = _kept(scope[name])
            elif not _is_known(name, term, is_code):
                raise _unknown(name, term, columns)
    return tuple(dict.fromkeys(used)), objects


def _is_code(name: str, term: str) -> bool:
    """Whether the name is called, has an attribute taken, or is in a keyword's value."""
    return bool(re.search(rf"(?<![\w`]){re.escape(name)}\s*[(.]|=[^,]*\b{re.escape(name)}\b", term))


def _is_setting(value: Any) -> bool:
    return np.isscalar(value) or isinstance(value, Penalty | np.ndarray | list | tuple | dict)


def _may_use(name: str, value: Any, term: str, is_code: bool, rows: int) -> bool:
    """A variable of the caller's never stands in for a column: its rows could be any."""
    shape = (len(value),) if isinstance(value, list | tuple) else getattr(value, "shape", None)
    if shape == (rows,):
        return False
    if name in MATHEMATICS and value is getattr(math, name):  # math's functions take one number
        return False
    return is_code or (_is_setting(value) and bool(re.search("[({]", term)))


def _kept(value: Any) -> Any:
    """An object as a fit holds it: it can be pickled, and a later change does not reach it."""
    if isinstance(value, ModuleType):
        return ModuleName(value.__name__)
    return copy.copy(value) if _is_setting(value) else value


def _is_known(name: str, term: str, is_code: bool) -> bool:
    if name in MATHEMATICS:
        return is_code or (name == "pi" and term != name)
    if name in CONTRASTS:
        return bool(calls_of("C", term))
    return keyword.iskeyword(name) or (is_code and (name in ("Penalty", "bs") or hasattr(builtins, name)))


def _unknown(name: str, term: str, columns: Collection[str]) -> ValueError:
    if calls_of(name, term):
        return ValueError(
            f"The function {name} in the term {term} is unknown; use s(...), a transform of "
            "formulaic's, or a function that is defined where gamm is called."
        )
    error = UnknownColumnError(
        f"{name!r} in the term {term} is not a column of data; choose one of {list(columns)}, "
        "in backticks if it has spaces."
    )
    error.name = name
    return error
