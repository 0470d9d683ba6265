"""The text of a formula, split into smooths, surfaces, groups, offsets and the rest, which is formulaic's."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from bayespline.formula.curves import read_smooth, read_surface
from bayespline.formula.mgcv import refuse_smooth
from bayespline.formula.scope import resolve, term_functions
from bayespline.formula.specs import Formula, GroupSpec, SmoothSpec, SurfaceSpec
from bayespline.formula.spellings import in_python, refuse_functions
from bayespline.formula.text import (
    arguments_of,
    bare,
    calls_of,
    factor_column,
    function_of,
    names_in,
    outline,
    signed_terms,
    split,
    unquoted,
)
from bayespline.spline.penalty import CURVATURE, Penalty

__all__ = ["Formula", "GroupSpec", "SmoothSpec", "SurfaceSpec", "bare", "factor_column", "names_in", "parse"]


def parse(
    text: Any,
    columns: Collection[str],
    rows: int,
    scope: Mapping[str, Any],
    *,
    response: bool = True,
    data: Any = None,
) -> Formula:
    """Parse a formula for a table of these columns and this many rows.

    `scope` has the caller's variables. Without `response`, the formula is a right side alone, as "~ x".
    The table itself, `data`, serves only to advise on a term that is spelled as in R.
    """
    left, right = (in_python(side, columns, scope) for side in _sides(text, response))
    terms = signed_terms(_bracketed(right))
    for _, term in terms:
        refuse_smooth(term, columns, scope, data)
        refuse_functions(term, scope, data)
    used, objects = resolve([left, *(term for _, term in terms)], columns, rows, scope)
    context = {"Penalty": Penalty, "bs": SimpleNamespace(Penalty=Penalty), "np": np, "pi": np.pi}
    context |= {name: scope[name] for name in objects}
    objects.pop("bs", None)  # formulaic has its own
    functions = term_functions(scope)

    fixed = "1"
    smooths = []
    surfaces = []
    groups = []
    offsets = []
    for sign, term in terms:
        if not term:
            raise ValueError(f'A term is missing after "{sign}" in {text!r}; add it, or remove the sign.')
        function = function_of(term) if sign == "+" else None
        if function == "" and "|" in outline(term[1:-1]):
            groups += _groups(term, columns, context, functions)
        elif function == "s":
            smooths.append(read_smooth(term, context))
        elif function in ("te", "ti") and function in functions:
            surfaces.append(read_surface(term, context))
        elif function == "offset" and function in functions:
            offsets += _positional(term, 1, "offset(log(t))")
        else:
            _check_plain(term, functions)
            fixed += f" {sign} {term}"
    return Formula(
        text=text,
        response=left,
        fixed=fixed,
        smooths=tuple(smooths),
        groups=tuple(groups),
        columns=used,
        objects=objects,
        surfaces=tuple(surfaces),
        offsets=tuple(offsets),
        counts=_counts(left, functions),
    )


def _sides(text: Any, response: bool) -> tuple[str, str]:
    sides = split(text, "~")[::2] if isinstance(text, str) else []
    if response and (len(sides) != 2 or not all(sides)):
        raise ValueError(
            f'The formula {text!r} needs a response, one "~" and terms, as in "y ~ s(x) + (1 | g)".'
        )
    if not response and (len(sides) not in (1, 2) or any(sides[:-1]) or not sides[-1]):
        raise ValueError(f'The formula {text!r} needs terms and no response, as in "~ s(x) + C(g)".')
    return (sides[0] if response else ""), sides[-1]


def _bracketed(right: str) -> str:
    """As in R, a bar outside brackets makes one group term of the whole right side."""
    parts = split(right, r"\|\|?")
    if len(parts) != 3 or not all(parts):
        return right
    effects, bar, grouping = parts
    *others, (_, last) = signed_terms(effects)
    has_group = any(function_of(term) in ("", "s") for _, term in others)
    if len(signed_terms(grouping)) > 1:
        return right
    if others and (has_group or effects.removesuffix("1").rstrip().endswith("+")):
        before = effects.removesuffix(last)
        raise ValueError(f"The bar in {right} needs brackets; write {before}({last} {bar} {grouping}).")
    return f"({right})"


def _counts(response: str, functions: Sequence[str]) -> tuple[str, str] | None:
    if function_of(response) != "cbind" or "cbind" not in functions:
        return None
    successes, failures = _positional(response, 2, "cbind(successes, failures)")
    return successes, failures


def _positional(call: str, count: int, usage: str) -> list[str]:
    arguments = arguments_of(call)
    if len(arguments) != count or any(keyword or not value for keyword, value in arguments):
        raise ValueError(f"The term {call} is malformed; write it as {usage}.")
    return [value for _, value in arguments]


def _check_plain(term: str, functions: Sequence[str]) -> None:
    """Refuse what formulaic would misread."""
    plain = unquoted(term)
    if any(calls_of(name, term) for name in functions) or "|" in re.sub(r"(\w\(|\{).*", "", plain):
        raise ValueError(
            f"The term {term} is malformed: add each smooth, offset and group term by itself, as in "
            '"+ s(x, by=g)" and "+ (1 | g)".'
        )
    if re.search(r"(?<![\w)])\.(?!\d)", plain):
        raise ValueError(f'The term {term} uses "." for the other columns; name them instead.')


def _groups(
    term: str, columns: Collection[str], context: dict[str, Any], functions: Sequence[str]
) -> list[GroupSpec]:
    """One record for `(effects | g)`, and one for each depth of `(effects | a/b)`."""
    parts = split(term[1:-1], r"\|\|?")
    if len(parts) != 3 or not all(parts):
        raise ValueError(f"The term {term} is malformed; write (effects | group), as in (1 + x | subject).")
    written, bar, grouping = parts
    effects, curve = _effects(written, term, context)
    _check_plain(effects, functions)
    specs = []
    factors: tuple[str, ...] = ()
    for nested in split(grouping, "/")[::2]:
        factors += tuple(factor_column(name)[0] for name in split(nested, ":")[::2])
        specs.append(GroupSpec(term, effects, bar == "|", factors, curve))
    if not set(factors) <= set(columns):
        raise ValueError(f"The group of {term} must be a column, or columns joined by ':' or '/'.")
    return specs


def _effects(written: str, term: str, context: dict[str, Any]) -> tuple[str, SmoothSpec | None]:
    """A group's effects with any smooth replaced by its slope, which comes first; and that smooth."""
    parts = signed_terms(written)
    smooths = [part for sign, part in parts if sign == "+" and function_of(part) == "s"]
    if not smooths:
        return written, None
    curve = read_smooth(smooths[0], context)
    others = [f"{sign} {part}" for sign, part in parts if part != curve.text]
    is_ordinary = curve.by is None and curve.period is None and curve.penalty is CURVATURE
    if len(smooths) > 1 or not is_ordinary or {"+ 0", "- 1"} & set(others):
        raise ValueError(
            f"The term {term} is malformed: the curves of a group have one variable, an intercept and no "
            "setting but k; write them as (s(t, k=10) | g)."
        )
    is_one_factor = re.fullmatch(r"[\w.]+(\(_*\))?", outline(curve.x))
    slope = curve.x if is_one_factor else f"I({curve.x})"
    return " ".join(["1 +", slope, *others]), curve
