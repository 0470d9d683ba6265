"""The terms that a formula asks for, checked against each other and against the limits of size."""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

from bayespline.formula.expressions import Expression, Variable, check_coefficients
from bayespline.formula.frames import Rows
from bayespline.formula.specs import GroupSpec
from bayespline.formula.text import factor_column
from bayespline.terms.fixed import Fixed
from bayespline.terms.group import Group
from bayespline.terms.smooth import SmoothTerm
from bayespline.terms.subjects import SubjectCurves
from bayespline.terms.surface import SurfaceTerm


class Terms(NamedTuple):
    """Each kind in the formula's order. None is built yet."""

    fixed: Fixed
    curves: list[SmoothTerm | SurfaceTerm]
    groups: list[Group]
    offsets: list[Variable]


def read_terms(rows: Rows) -> Terms:
    """The terms of `rows.formula`."""
    formula = rows.formula
    groups = _groups(rows)
    beside_largest = sum(sorted(group.size for group in groups)[:-1])
    check_coefficients(beside_largest)
    curves = _curves(rows)
    check_coefficients(beside_largest + sum(term.size for term in curves))
    expression = Expression(formula.fixed, rows)
    absent = []
    for term in curves:
        if not term.by.factor or _has_fixed_term(term.by.factor, expression, rows):
            continue
        if any(group.levels.factors == [term.by.factor] and "Intercept" in group.effects for group in groups):
            term.by.centre_on_all_rows = True
        else:
            written = str(term.by.text)
            absent.append(written if factor_column(written)[1] else f"`{term.by.factor}`")
    if absent:
        expression = Expression(" + ".join([formula.fixed, *dict.fromkeys(absent)]), rows)
    offsets = [Variable(text, rows, f"offset({text})") for text in formula.offsets]
    return Terms(Fixed(expression), curves, groups, offsets)


def _groups(rows: Rows) -> list[Group]:
    by_factors: dict[tuple[str, ...], list[GroupSpec]] = {}
    for spec in rows.formula.groups:
        by_factors.setdefault(spec.factors, []).append(spec)
    groups = [
        SubjectCurves(specs, rows) if any(spec.curve for spec in specs) else Group(specs, rows)
        for specs in by_factors.values()
    ]
    for first, second in combinations(groups, 2):
        if first.repeats(second):
            raise ValueError(
                f"The groups {first.name} in {first.text} and {second.name} in {second.text} divide the "
                "rows alike, so their variances cannot be told apart; keep one."
            )
    return groups


def _curves(rows: Rows) -> list[SmoothTerm | SurfaceTerm]:
    smooths = [SmoothTerm(spec, rows) for spec in rows.formula.smooths]
    surfaces = [SurfaceTerm(spec, rows) for spec in rows.formula.surfaces]
    for first, second in combinations(surfaces, 2):
        if first.repeats(second):
            raise ValueError(f"The terms {first.text} and {second.text} give one surface twice; keep one.")
    curves: list[SmoothTerm | SurfaceTerm] = [*smooths, *surfaces]
    names = [term.name for term in curves]
    if len(set(names)) < len(names):
        raise ValueError(f"The term {max(names, key=names.count)} stands twice in the formula; keep one.")
    return curves


def _has_fixed_term(factor: str, expression: Expression, rows: Rows) -> bool:
    """Whether each level of a factor has a fixed intercept."""
    main_effects = {name for name in expression.terms if ":" not in name}
    if factor in rows.factors and {factor, f"`{factor}`"} & main_effects:
        return True
    return any(name.startswith("C(") and rows.formula.columns_in(name) == [factor] for name in main_effects)
