"""The term to write for a smooth that is spelled as only mgcv spells it."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayespline.formula.frames import column_if_any, factors_in
from bayespline.formula.text import arguments_of, factor_column, function_of, names_in
from bayespline.inputs.columns import column

_OWN_SETTINGS = ("k", "by", "period")
_FOREIGN_SETTINGS = ("m", "fx", "sp", "id", "xt", "pc")
_CYCLIC = ("cc", "cp")
_CYCLES = (1, 2 * math.pi, 7, 12, 24, 52, 60, 360, 365)
"""The usual lengths of a cycle."""


@dataclass(frozen=True)
class _Smooth:
    """One of mgcv's smooths, as written."""

    function: str
    variables: list[str]
    bases: list[str]  # for each variable
    settings: dict[str, str]  # the keyword arguments
    data: Any  # the table, or None if it is not at hand

    def is_factor(self, variable: str) -> bool:
        values = column_if_any(self.data, variable)
        return factor_column(variable)[1] or (values is not None and bool(factors_in(values)))


def refuse_smooth(term: str, columns: Collection[str], scope: Mapping[str, Any], data: Any) -> None:
    """Refuse a smooth of mgcv's that has another spelling here. `data` tells factors from numbers."""
    function = function_of(term) or ""
    if function not in ("s", "te", "ti", "t2") or (function != "s" and callable(scope.get(function))):
        return
    arguments = arguments_of(term)
    settings = {keyword: value for keyword, value in arguments if keyword}
    variables = [value for keyword, value in arguments if not keyword]
    if function == "s" and len(variables) > 1 and not names_in(variables[1], columns)[0]:
        variables = variables[:1]  # the others are k and by
    bases = re.findall(r"""["'](\w+)["']""", settings.get("bs", "")) or ["cr"]
    lacking = [f"{name}=" for name in _FOREIGN_SETTINGS if name in settings]
    is_foreign = function == "t2" or (function == "s" and len(variables) > 1) or set(bases) != {"cr"}
    if (is_foreign or lacking) and variables and all(variables):
        bases += bases[-1:] * (len(variables) - len(bases))
        advice = _advice(_Smooth(function, variables, bases[: len(variables)], settings, data))
        if lacking:
            advice += f", as there is no {' or '.join(lacking)} here"
        raise ValueError(f"The term {term} is spelled as in mgcv; write {advice}.")


def _advice(smooth: _Smooth) -> str:
    if set(smooth.bases) == {"re"}:
        return _group(smooth)
    numbers, factors = _numbers_and_factors(smooth)
    if not factors or not numbers:
        return _curve(smooth)
    x = numbers[0]
    g = factors[0]
    k = f", k={smooth.settings['k']}" if smooth.settings.get("k", "").isdigit() else ""
    if {"fs", "re"} & set(smooth.bases):
        return f"(s({x}{k}) | {_without_c(g)})"
    by = g if smooth.is_factor(g) else f"C({g})"
    return f"{'s' if len(numbers) == 1 else 'te'}({', '.join(numbers)}{k}, by={by})"


def _numbers_and_factors(smooth: _Smooth) -> tuple[list[str], list[str]]:
    """Where the basis asks for a factor and there is none, it is the last variable that holds integers."""
    variables = smooth.variables
    factors = [variable for variable in variables if smooth.is_factor(variable)]
    if not factors and {"re", "fs", "sz"} & set(smooth.bases):
        tables = {variable: column_if_any(smooth.data, variable) for variable in reversed(variables)}
        whole = {name: table for name, table in tables.items() if table is not None and _is_whole(table)}
        factors = [next(iter(whole or tables))]
    return [variable for variable in variables if variable not in factors], factors


def _is_whole(table: pd.DataFrame) -> bool:
    return table.dtypes.iloc[0].kind in "iu"


def _without_c(factor: str) -> str:
    return re.sub(r"^C\((.*)\)$", r"\1", factor)


def _group(smooth: _Smooth) -> str:
    by = [smooth.settings["by"]] if "by" in smooth.settings else []
    numbers, factors = _numbers_and_factors(smooth)
    grouping = ":".join(map(_without_c, factors))
    if by and smooth.is_factor(by[0]):
        return f"(0 + {':'.join(numbers + by)} || {grouping})"
    return f"(0 + {':'.join(numbers + by)} | {grouping})" if numbers + by else f"(1 | {grouping})"


def _curve(smooth: _Smooth) -> str:
    count = len(smooth.variables)
    settings = {name: value for name, value in smooth.settings.items() if name in _OWN_SETTINGS}
    if smooth.function == "s" and count > 1 and settings.get("k", "").isdigit():
        settings["k"] = str(max(3, round(int(settings["k"]) ** (1 / count))))  # te's k is for each variable
    note = ""
    if set(_CYCLIC) & set(smooth.bases) and "period" not in settings:
        periods = [
            _period(column_if_any(smooth.data, variable)) if basis in _CYCLIC else "None"
            for variable, basis in zip(smooth.variables, smooth.bases, strict=True)
        ]
        settings["period"] = periods[0] if count == 1 else f"({', '.join(periods)})"
        note = ", and check that the period is the length of one cycle"
    function = "s" if count == 1 else "ti" if smooth.function == "ti" else "te"
    arguments = [*smooth.variables, *(f"{name}={value}" for name, value in settings.items())]
    return f"{function}({', '.join(arguments)}){note}"


def _period(table: pd.DataFrame | None) -> str:
    """The usual cycle that just holds the values, or else their range, which is mgcv's own choice."""
    if table is None or factors_in(table) or table.iloc[:, 0].isna().all():
        return "..."
    values = column(table, str(table.columns[0]), dates=True).values
    span = np.nanmax(values) - np.nanmin(values)
    period = next((cycle for cycle in _CYCLES if span <= cycle <= 1.2 * span), span)
    return "2 * pi" if period == 2 * math.pi else f"{period:g}"
