"""The arguments of `s(...)`, `te(...)` and `ti(...)`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayespline.formula.specs import SmoothSpec, SurfaceSpec
from bayespline.formula.text import Argument, arguments_of, function_of
from bayespline.spline.penalty import CURVATURE

_SMOOTH_POSITIONS = ("x", "k", "by", "penalty")
_SMOOTH_KEYWORDS = (*_SMOOTH_POSITIONS, "period", "reference", "bs")
_SMOOTH_USAGE = "s(x, k=, by=, penalty=, period=, reference=)"
_SURFACE_KEYWORDS = ("k", "period", "by", "bs")


def read_smooth(term: str, context: dict[str, Any]) -> SmoothSpec:
    """Read `s(...)`, whose settings are evaluated in `context`."""
    arguments = arguments_of(term)
    for position, name in enumerate(_SMOOTH_POSITIONS[: len(arguments)]):
        if not arguments[position].keyword and arguments[position].value:
            arguments[position] = Argument(name, arguments[position].value)
    given = _by_keyword(term, arguments, _SMOOTH_KEYWORDS, _SMOOTH_USAGE)
    if "x" not in given:
        raise ValueError(f"The term {term} has no x; write {_SMOOTH_USAGE}.")
    if _setting("bs", given, term, context) not in (None, "cr"):
        raise ValueError(f'The term {term} asks for another basis than bs="cr"; leave bs out.')
    penalty = _setting("penalty", given, term, context)
    spec = SmoothSpec(
        text=term,
        x=given["x"],
        k=_setting("k", given, term, context),
        by=_by(given),
        penalty=CURVATURE if penalty is None else penalty,
        period=_setting("period", given, term, context),
        reference=_setting("reference", given, term, context),
    )
    if spec.reference is not None and spec.by is None:
        raise ValueError(f"The term {term} has a reference level and no factor; give one, as by=g.")
    return spec


def read_surface(term: str, context: dict[str, Any]) -> SurfaceSpec:
    """Read `te(...)` or `ti(...)`, whose settings are evaluated in `context`."""
    kind = str(function_of(term))
    usage = f"{kind}(x, z, k=, period=, by=)"
    arguments = arguments_of(term)
    variables = tuple(value for keyword, value in arguments if not keyword)
    given = _by_keyword(term, [item for item in arguments if item.keyword], _SURFACE_KEYWORDS, usage)
    if len(variables) == 1 and variables[0]:
        raise ValueError(f"The term {term} has one variable; write s{term[2:]}.")
    if len(variables) > 3 or not variables or not all(variables):
        raise ValueError(f"The term {term} needs two or three variables; write {usage}.")
    if len(set(variables)) < len(variables):
        raise ValueError(f"The term {term} has one variable twice; give two or three different ones.")
    margins = {}
    for name in ("k", "period", "bs"):
        value = _setting(name, given, term, context)
        is_several = isinstance(value, list | tuple) or np.ndim(value) > 0
        margins[name] = tuple(value) if is_several else (value,) * len(variables)
        if len(margins[name]) != len(variables):
            raise ValueError(
                f"The term {term} has {len(variables)} variables and {len(margins[name])} value(s) of "
                f"{name}; give one for all, or one for each."
            )
    if any(basis not in (None, "cr") for basis in margins["bs"]):
        raise ValueError(f'The term {term} asks for another basis than bs="cr"; leave bs out.')
    return SurfaceSpec(term, kind, variables, margins["k"], margins["period"], _by(given))


def _by_keyword(
    term: str, arguments: Sequence[Argument], keywords: Sequence[str], usage: str
) -> dict[str, str]:
    given = {}
    for argument in arguments:
        if argument.keyword not in keywords or argument.keyword in given or not argument.value:
            raise ValueError(f"The term {term} is malformed at {str(argument)!r}; write {usage}.")
        given[argument.keyword] = argument.value
    return given


def _by(given: dict[str, str]) -> str | None:
    return None if given.get("by") == "None" else given.get("by")


def _setting(name: str, given: dict[str, str], term: str, context: dict[str, Any]) -> Any:
    if name not in given:
        return None
    try:
        return eval(given[name], context)
    except Exception as error:  # the user's own code may raise anything
        raise ValueError(
            f"The term {term} has a bad {name} ({error}); give a value that needs no column, as in "
            "s(x, k=20, penalty=Penalty(a1=1))."
        ) from error
