"""One term of an additive model on its own: a curve, a surface, or the curves of a group's levels."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayespline.additive.law import AdditiveLaw
from bayespline.engine.design import Design
from bayespline.engine.functionals import Functionals
from bayespline.formula.frames import select
from bayespline.inputs.arguments import choice, whole
from bayespline.inputs.columns import Column, column_names
from bayespline.laws.bands import Band, covering_points
from bayespline.laws.law import band_columns
from bayespline.smoothing.law import within_knots
from bayespline.terms.domain import Domain
from bayespline.terms.smooth import Smooth
from bayespline.terms.subjects import SubjectCurves
from bayespline.terms.surface import Surface
from bayespline.terms.term import Term

_GRID = {2: 40, 3: 12}
"""The points along each side of a surface's grid, by its number of variables."""

_POINTS_OF_A_SUBJECT = 30


@dataclass(frozen=True, eq=False)
class Effects:
    """Tables of terms under one law, with one kind of band."""

    design: Design
    law: AdditiveLaw
    band: Band
    rng: np.random.Generator
    extrapolate: str = "linear"

    def table(self, name: str, x: Any, deriv: Any) -> pd.DataFrame:
        """The term of that name at x, or else across its data."""
        by_name: dict[str, Callable[[Any, Any], pd.DataFrame]] = {}
        for term in self.design.curves:
            for part in term.components:
                if isinstance(part, Smooth):
                    by_name[part.name] = partial(self.of_curve, term, part)
                else:
                    by_name[part.name] = partial(self.of_surface, term, part)
        for group in self.design.groups:
            if isinstance(group, SubjectCurves):
                by_name[group.curve_name] = partial(self.of_subjects, group)
        if not by_name:
            raise ValueError(f"term={name!r} is unknown: the model has no smooth; use predict.")
        spaceless = {known.replace(" ", ""): known for known in by_name}
        if isinstance(name, str) and name not in by_name:
            name = spaceless.get(name.replace(" ", ""), name)
        return by_name[choice("term", name, by_name)](x, deriv)

    def of_curve(self, term: Term, smooth: Smooth, x: Any, deriv: Any) -> pd.DataFrame:
        """A simultaneous band holds over the curve's whole range, wherever it is read."""
        domain = smooth.domain
        deriv = whole("deriv", deriv, 0, 3)
        new = domain.column(np.linspace(*smooth.extent, 200)) if x is None else domain.read(x)
        rows = self.design.of_term(term, smooth.at(self._allowed(domain, new), deriv))

        def cover() -> Functionals:
            grid = domain.shown(covering_points(domain.knots, len(domain.knots) / 2))
            return self.design.of_term(term, smooth.at(np.clip(grid, *smooth.extent), deriv))

        columns = band_columns(self.law, rows, self.band, self.rng, cover=cover)
        return pd.DataFrame({"x": new.shown, **columns}, index=new.index)

    def of_surface(self, term: Term, surface: Surface, table: Any, deriv: Any) -> pd.DataFrame:
        """A simultaneous band holds over the rows of the table."""
        domains = surface.domains
        derivs = _orders(deriv, len(domains))
        if table is None:
            sides = [np.linspace(*extent, _GRID[len(domains)]) for extent in surface.extents]
            grid = np.meshgrid(*sides, indexing="ij")
            table = {
                domain.axis.name: domain.column(x.ravel()).shown
                for domain, x in zip(domains, grid, strict=True)
            }
        points = self._variables(surface.name, domains, table)
        values = [self._allowed(domain, domain.read(points[domain.axis.name])) for domain in domains]
        return self._beside(points, self.design.of_term(term, surface.at(values, derivs)))

    def of_subjects(self, group: SubjectCurves, table: Any, deriv: Any) -> pd.DataFrame:
        """Each level's distance from the population. A simultaneous band holds over the rows of the table."""
        domain = group.domain
        deriv = whole("deriv", deriv, 0, 3)
        if table is None:
            grid = domain.column(np.linspace(*group.extent, _POINTS_OF_A_SUBJECT))
            table = group.level_keys.merge(pd.DataFrame({domain.axis.name: grid.shown}), how="cross")
        points = self._variables(group.curve_name, [domain], table, group.levels.factors)
        t = self._allowed(domain, domain.read(points[domain.axis.name]))
        has_level = points[group.levels.factors].notna().all(axis=1).to_numpy(dtype=bool)
        codes = np.zeros(len(points), np.int32)
        codes[has_level] = group.levels(self.design.rows_of(points[has_level]))
        return self._beside(points, self.design.of_term(group, group.at(t, codes, deriv)).without(~has_level))

    def _allowed(self, domain: Domain, new: Column) -> np.ndarray:
        """The values, with those beyond the knots treated as `extrapolate` says. A cycle has none."""
        ends = domain.knots if domain.period is None else np.array([-1e300, 1e300])
        return within_knots(new, ends, self.extrapolate)

    def _variables(
        self, name: str, domains: Sequence[Domain], table: Any, factors: Sequence[str] = ()
    ) -> pd.DataFrame:
        """A term's variables from a user's table, which has each of them or the columns that make it."""
        names = [*(domain.axis.name for domain in domains), *factors]
        if not (isinstance(table, Mapping) or hasattr(table, "columns")):
            raise ValueError(
                f"{name} has several variables; give a table with the columns {', '.join(names)}."
            )
        given = column_names(table)
        absent = [domain for domain in domains if domain.axis.name not in given]
        sources = [source for domain in absent for source in domain.sources]
        frame = select(
            table, list(dict.fromkeys([*(each for each in names if each in given), *sources, *factors]))
        )
        for domain in absent:
            complete = frame[domain.sources].notna().all(axis=1).to_numpy(dtype=bool)
            rows = self.design.rows_of(frame[complete])
            values = np.full(len(frame), np.nan)
            values[complete] = domain.values(rows)
            rows.refuse_faults()
            frame[domain.axis.name] = values
        return frame[list(dict.fromkeys(names))]

    def _beside(self, points: pd.DataFrame, rows: Functionals) -> pd.DataFrame:
        columns = pd.DataFrame(band_columns(self.law, rows, self.band, self.rng), index=points.index)
        return pd.concat([points, columns], axis=1)


def _orders(deriv: Any, count: int) -> list[int]:
    """The order of a surface's derivative in each of its variables."""
    if isinstance(deriv, tuple | list) and len(deriv) == count:
        return [whole("deriv", order, 0, 3) for order in deriv]
    if np.ndim(deriv) == 0 and deriv == 0:
        return [0] * count
    example = (1,) + (0,) * (count - 1)
    raise ValueError(
        f"deriv={deriv!r} will not do for a surface; give each variable's order, as in deriv={example}."
    )
