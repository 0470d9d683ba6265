"""The text of a formula, split into its smooths, its group terms and the rest, which is formulaic's."""

from __future__ import annotations

import builtins
import copy
import importlib
import keyword
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from types import ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from bayespline.spline.penalty import CURVATURE, Penalty

_QUOTED = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'""")
_NAME = re.compile(
    r"""`([^`]*)`|\bQ\(\s*["']([^"']*)["']\s*\)|"[^"]*"|'[^']*'|(?<![\w.])([^\W\d][\w.]*)(\s*\(|\s*=(?!=))?"""
)
_SMOOTH_ARGUMENTS = ("x", "k", "by", "penalty")


class SmoothSpec(NamedTuple):
    """`s(x, k, by, penalty)`, with `x` and `by` as written."""

    text: str
    x: str
    k: Any
    by: str | None
    penalty: Any


class GroupSpec(NamedTuple):
    """`(effects | factors)`, where the group is the interaction of the columns `factors`."""

    text: str
    effects: str
    correlated: bool
    factors: tuple[str, ...]


class _Module(NamedTuple):
    """Stands for a module, which cannot be pickled."""

    name: str


@dataclass(frozen=True, eq=False)
class Formula:
    """A parsed formula, with the columns and the caller's objects that it uses."""

    text: str
    response: str
    fixed: str
    smooths: tuple[SmoothSpec, ...]
    groups: tuple[GroupSpec, ...]
    columns: tuple[str, ...]
    objects: dict[str, Any]

    @property
    def context(self) -> dict[str, Any]:
        """The objects, for evaluating the formula's code."""
        return {
            k: importlib.import_module(v.name) if isinstance(v, _Module) else v
            for k, v in self.objects.items()
        }

    def columns_in(self, *texts: str) -> list[str]:
        """The columns that some parts of the formula use."""
        return list(dict.fromkeys(name for text in texts for name in names_in(text, self.columns)[0]))

    def columns_of(self, factor: str) -> list[str]:
        """The columns in one of formulaic's factors, which for a plain column has lost its backticks."""
        return [factor] if factor in self.columns else self.columns_in(factor)

    def is_code(self, term: str) -> bool:
        """Whether one of formulaic's terms is more than a product of columns and `C(column)`."""
        parts = (factor_column(part)[0] for part in term.split(":"))
        return term not in ("1", *self.columns) and not all(part in self.columns for part in parts)


def names_in(text: str, columns: Collection[str]) -> tuple[list[str], list[str]]:
    """The names in `text` that are columns, and the others."""
    found, others = [], []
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


def _outline(text: str) -> str:
    """`text` with everything inside quotes and brackets blanked, so that only its top level shows."""
    plain, result = _QUOTED.sub(lambda match: "_" * len(match[0]), text), []
    opened: list[str] = []
    for character in plain:
        if character in ")]}" and (not opened or opened.pop() + character not in ("()", "[]", "{}")):
            opened.append("?")
            break
        result.append("_" if opened else character)
        if character in "([{":
            opened.append(character)
    if opened or re.search("[`'\"]", plain):
        raise ValueError(f"The brackets or quotes of {text!r} do not match; close each one that is opened.")
    return "".join(result)


def _split(text: str, pattern: str) -> list[str]:
    """Split at the top level. The separators stand between the parts, as in `re.split` with a group."""
    edges = [edge for match in re.finditer(pattern, _outline(text)) for edge in match.span()]
    return [text[start:stop].strip() for start, stop in zip([0, *edges], [*edges, len(text)], strict=True)]


def parse(text: Any, columns: Collection[str], rows: int, scope: Mapping[str, Any]) -> Formula:
    """Parse a formula for a table of these columns. `scope` has the caller's variables."""
    sides = _split(text, "~") if isinstance(text, str) else []
    if len(sides) != 3 or not sides[0] or not sides[2]:
        raise ValueError(
            f'The formula {text!r} needs a response, one "~" and terms, as in "y ~ s(x) + (1 | g)".'
        )
    pieces = _split(sides[2], r"\+\s*-|[+-]")
    pieces = ["+", *pieces] if pieces[0] else pieces[1:]
    used, objects = _resolve([sides[0], *pieces[1::2]], columns, rows, scope)
    context = {"Penalty": Penalty, "bs": SimpleNamespace(Penalty=Penalty), "np": np}
    context |= {name: scope[name] for name in objects}
    objects.pop("bs", None)  # formulaic has its own
    fixed, smooths, groups = "1", [], []
    for sign, term in zip(pieces[::2], pieces[1::2], strict=True):
        outline = _outline(term)
        if not term:
            raise ValueError(f'A term is missing after "{sign}" in {text!r}; add it, or remove the sign.')
        if sign == "+" and re.fullmatch(r"s\s*\(_*\)", outline):
            smooths.append(_smooth(term, context))
        elif sign == "+" and re.fullmatch(r"\(_*\)", outline) and "|" in _outline(term[1:-1]):
            groups += _groups(term, columns)
        else:
            _check_plain(term)
            fixed += f" {sign[-1]} {term}"
    return Formula(text, sides[0], fixed, tuple(smooths), tuple(groups), used, objects)


def _resolve(
    terms: list[str], columns: Collection[str], rows: int, scope: Mapping[str, Any]
) -> tuple[tuple[str, ...], dict[str, Any]]:
    from formulaic.transforms import TRANSFORMS

    used, objects = [], {}
    for term in terms:
        found, others = names_in(term, columns)
        used += found
        for name in others:
            value: Any = scope.get(name)
            is_code = bool(
                re.search(rf"(?<![\w`]){re.escape(name)}\s*[(.]|=[^,]*\b{re.escape(name)}\b", term)
            )
            # A variable of the caller's never stands in for a column: its rows could be any.
            shape = (len(value),) if isinstance(value, list | tuple) else getattr(value, "shape", None)
            is_column = shape == (rows,)
            is_setting = np.isscalar(value) or isinstance(value, Penalty | np.ndarray | list | tuple | dict)
            if name in TRANSFORMS and is_code and name != "bs":
                continue
            if name in scope and not is_column and (is_code or (is_setting and re.search("[({]", term))):
                value = copy.copy(value) if is_setting else value  # a later change must not reach the fit
                objects[name] = _Module(value.__name__) if isinstance(value, ModuleType) else value
            elif not (
                keyword.iskeyword(name)
                or (is_code and (name in ("Penalty", "bs") or hasattr(builtins, name)))
            ):
                if re.search(rf"(?<![\w`]){re.escape(name)}\s*\(", term):
                    raise ValueError(
                        f"The function {name} in the term {term} is unknown; use s(...), a transform of "
                        "formulaic's, or a function that is defined where gamm is called."
                    )
                raise ValueError(
                    f"{name!r} in the term {term} is not a column of data; choose one of {list(columns)}, "
                    "in backticks if it has spaces."
                )
    return tuple(dict.fromkeys(used)), objects


def _check_plain(term: str) -> None:
    plain = _QUOTED.sub("_", term)
    if re.search(r"(?<![\w.])s\s*\(", plain) or "|" in re.sub(r"(\w\(|\{).*", "", plain):
        raise ValueError(
            f"The term {term} is malformed: add each smooth and each group term by itself, as in "
            '"+ s(x, by=g)" and "+ (1 | g)".'
        )
    if re.search(r"(?<![\w)])\.(?!\d)", plain):
        raise ValueError(f'The term {term} uses "." for the other columns; name them instead.')


def _smooth(term: str, context: dict[str, Any]) -> SmoothSpec:
    given: dict[str, str] = {}
    for position, argument in enumerate(_split(term[term.index("(") + 1 : -1], ",")[::2]):
        named = re.fullmatch(r"(\w+)\s*=(?!=)\s*(.*)", argument, re.DOTALL)
        name, value = named.groups() if named else ((*_SMOOTH_ARGUMENTS, "")[min(position, 4)], argument)
        if name not in _SMOOTH_ARGUMENTS or name in given or not value:
            raise ValueError(f"The term {term} is malformed at {argument!r}; write s(x, k=, by=, penalty=).")
        given[name] = value
    if "x" not in given:
        raise ValueError(f"The term {term} has no x; write s(x, k=, by=, penalty=).")
    try:
        k, penalty = (eval(given.get(name, "None"), context) for name in ("k", "penalty"))
    except Exception as error:  # the user's own code may raise anything
        raise ValueError(
            f"The term {term} has a bad k or penalty ({error}); a smooth takes one x, as in "
            "s(x, k=20, penalty=Penalty(a1=1))."
        ) from error
    by = None if given.get("by", "None") == "None" else given["by"]
    return SmoothSpec(term, given["x"], k, by, CURVATURE if penalty is None else penalty)


def _groups(term: str, columns: Collection[str]) -> list[GroupSpec]:
    parts = _split(term[1:-1], r"\|\|?")
    if len(parts) != 3 or not all(parts):
        raise ValueError(f"The term {term} is malformed; write (effects | group), as in (1 + x | subject).")
    _check_plain(parts[0])
    specs: list[GroupSpec] = []
    factors: tuple[str, ...] = ()
    for nested in _split(parts[2], "/")[::2]:
        factors += tuple(factor_column(name)[0] for name in _split(nested, ":")[::2])
        specs.append(GroupSpec(term, parts[0], parts[1] == "|", factors))
    if not set(factors) <= set(columns):
        raise ValueError(f"The group of {term} must be a column, or columns joined by ':' or '/'.")
    return specs
