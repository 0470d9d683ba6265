"""The smooth terms of a model. A row touches four of a smooth's states, and is stored as those."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from bayespline.additive.formula import SmoothSpec, factor_column
from bayespline.additive.frames import Rows, Variable
from bayespline.inputs.arguments import whole
from bayespline.inputs.columns import Column
from bayespline.mixed.design import DEFAULT_KNOTS
from bayespline.spline.knots import check_dense, find_knots, quantile_knots
from bayespline.spline.penalty import checked_penalty
from bayespline.spline.pieces import Stencil, stencil
from bayespline.spline.split import Split, centred, split_at_knots, split_between_knots


@dataclass(frozen=True, eq=False)
class Smooth:
    """One curve with its own λ."""

    name: str
    split: Split
    null_dim: int  # before centring
    axis: Column  # names x, and knows whether it is a date
    extent: tuple[float, float]  # of its own rows
    variables: frozenset[str]
    reduced: bool  # has fewer knots than distinct x

    @property
    def knots(self) -> np.ndarray:
        return self.split.null.knots

    @property
    def unit(self) -> float:
        """The σ_s/σ_w at which the smoothest penalised direction is half shrunk."""
        return float(self.split.eigenvalues[0] or 1) ** -0.5


class SmoothTerm:
    """An `s(...)` of the formula: one smooth, or one for each level of a factor, on the same knots."""

    def __init__(self, spec: SmoothSpec, rows: Rows, weights: np.ndarray) -> None:
        self.text, self.x = spec.text, Variable(spec.x, rows, spec.text)
        self.name, self.by, self.factor, self.levels = f"s({self.x.name})", None, "", pd.Index([None])
        if spec.by is not None:
            name, wrapped = factor_column(spec.by)
            if name in rows.factors or (wrapped and name in rows.frame):
                self.factor, self.levels = name, sorted_levels(rows.frame[name], spec.text)
            else:
                self.by = Variable(spec.by, rows, spec.text)
            self.name += f":{name}"
        x, level, scale = self.x(rows), self.level_of(rows), self._scale(rows)
        rows.refuse_faults()
        variables = frozenset(rows.formula.columns_in(spec.x, spec.by or ""))
        try:
            self.smooths = self._build(spec, x, level, weights * scale**2, variables)
        except ValueError as error:
            raise ValueError(f"In the term {spec.text}: {error}") from error

    def _build(
        self, spec: SmoothSpec, x: Column, level: np.ndarray, weights: np.ndarray, variables: frozenset[str]
    ) -> list[Smooth]:
        distinct = find_knots(x.values).values
        self.knots = quantile_knots(distinct, DEFAULT_KNOTS if spec.k is None else whole("k", spec.k, 3))
        check_dense(len(self.knots) * len(self.levels), "This term")
        penalty, reduced = checked_penalty(spec.penalty, len(self.knots)), len(self.knots) < len(distinct)
        axis = Column(np.empty(0), x.name, None, None if x.times is None else x.times[:0])
        smooths = []
        for code, label in enumerate(self.levels):
            own = (level == code) & (weights > 0)
            at, w = x.values[own], weights[own]
            if len(at) == 0 or at.min() == at.max():
                where = f" for the level {label!r}" if self.factor else " where by is not 0"
                raise ValueError(f"{x.name} has fewer than 2 distinct values{where}; a curve needs more.")
            totals = np.zeros(1) if reduced else np.bincount(stencil(self.knots, at).knot, w, len(self.knots))
            if totals.all():
                split = split_at_knots(self.knots, totals, penalty)
            else:
                split = split_between_knots(self.knots, at, w, penalty, natural=reduced)
            name = f"{self.name}[{label}]" if self.factor else self.name
            smooth = Smooth(
                name, split, split.null.states.shape[2], axis, (at.min(), at.max()), variables, reduced
            )
            smooths.append(smooth if self.by else replace(smooth, split=centred(split, at, w)))
        return smooths

    def level_of(self, rows: Rows) -> np.ndarray:
        """Which of the term's smooths each row has."""
        if not self.factor:
            return np.zeros(len(rows.frame), int)
        values = rows.frame[self.factor]
        codes = self.levels.get_indexer(np.asarray(values))
        if (codes < 0).any():
            cause = f"The term {self.text} has the new level {values.iloc[codes.argmin()]!r}"
            rows.flag(codes < 0, cause, "use the levels of the fit")
        return np.maximum(codes, 0)

    def _scale(self, rows: Rows) -> np.ndarray:
        return np.ones(len(rows.frame)) if self.by is None else self.by(rows).values

    def __call__(self, rows: Rows) -> sparse.csr_array:
        """The rows' weights on the states of all the term's smooths."""
        m, points = len(self.knots), stencil(self.knots, self.x(rows).values)
        placed = Stencil(points.knot + m * self.level_of(rows), points.weights * self._scale(rows)[:, None])
        return placed.matrix(m * len(self.levels))


def sorted_levels(values: pd.Series, term: str) -> pd.Index:
    """The levels that occur, in a categorical's own order or else sorted. There must be two."""
    levels = pd.Categorical(values).remove_unused_categories().categories
    if len(levels) < 2:
        raise ValueError(
            f"The factor {values.name} in {term} has only one level, {levels[0]!r}; remove the term."
        )
    return levels
