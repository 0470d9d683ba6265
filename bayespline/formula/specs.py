"""What a formula says, as records. Variables stand as they were written, and settings are evaluated."""

from __future__ import annotations

import importlib
from dataclasses import dataclass
from typing import Any, NamedTuple

from bayespline.formula.text import names_in


class SmoothSpec(NamedTuple):
    """`s(x, k, by, penalty, period=, reference=)`."""

    text: str  # the whole term
    x: str
    k: Any  # the number of knots, or None for the default
    by: str | None  # a factor, for a curve in each level, or a number that multiplies the curve
    penalty: Any
    period: Any = None  # in the units of x, or None if the curve is not periodic
    reference: Any = None  # the level of `by` from which the others' curves are differences


class SurfaceSpec(NamedTuple):
    """`te(x, z, k=, period=, by=)` or `ti(...)`, in two or three variables."""

    text: str  # the whole term
    kind: str  # "te", or "ti" for a surface without its main effects
    variables: tuple[str, ...]
    k: tuple[Any, ...]  # for each variable, the number of knots, or None for the default
    period: tuple[Any, ...]  # for each variable, its period or None
    by: str | None  # as for a smooth


class GroupSpec(NamedTuple):
    """`(effects | factors)`, where the group is the interaction of the columns `factors`."""

    text: str  # the whole term
    effects: str  # formulaic's terms; those of `(s(t) | g)` are the curve's intercept and slope
    correlated: bool  # written with one bar
    factors: tuple[str, ...]
    curve: SmoothSpec | None = None  # the smooth of `(s(t) | g)`


class ModuleName(NamedTuple):
    """Stands for a module, which cannot be pickled."""

    name: str


@dataclass(frozen=True, eq=False)
class Formula:
    """A parsed formula, with the columns and the caller's objects that it uses."""

    text: str
    response: str  # the left side, which is empty in the formula of the noise's spread
    fixed: str  # the terms that are formulaic's, as one sum
    smooths: tuple[SmoothSpec, ...]
    groups: tuple[GroupSpec, ...]
    columns: tuple[str, ...]  # of the data, on either side
    objects: dict[str, Any]  # the caller's functions and settings, by name
    surfaces: tuple[SurfaceSpec, ...] = ()
    offsets: tuple[str, ...] = ()  # what stands inside each `offset(...)`
    counts: tuple[str, str] | None = None  # the successes and failures of the response `cbind(a, b)`

    @property
    def context(self) -> dict[str, Any]:
        """The objects, for evaluating the formula's code."""
        return {
            name: importlib.import_module(value.name) if isinstance(value, ModuleName) else value
            for name, value in self.objects.items()
        }

    def predictor_columns(self, groups: bool = True) -> list[str]:
        """The columns that a prediction reads, with or without the group terms."""
        texts = [self.fixed, *self.offsets]
        for smooth in self.smooths:
            texts += [smooth.x, smooth.by or ""]
        for surface in self.surfaces:
            texts += [*surface.variables, surface.by or ""]
        if groups:
            texts += [group.text for group in self.groups]
        return self.columns_in(*texts)

    def columns_in(self, *texts: str) -> list[str]:
        """The columns that some parts of the formula use."""
        return list(dict.fromkeys(name for text in texts for name in names_in(text, self.columns)[0]))

    def columns_of(self, factor: str) -> list[str]:
        """The columns in one of formulaic's factors, which for a plain column has lost its backticks."""
        return [factor] if factor in self.columns else self.columns_in(factor)
