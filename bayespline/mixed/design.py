"""The spline as the design of a mixed model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayespline.inputs.arguments import fits_in_memory, whole
from bayespline.inputs.columns import column, read_only, weight_column
from bayespline.report import Summarised, Summary, summarise
from bayespline.smoothing.observations import usable_rows
from bayespline.spline.basis import NaturalBasis
from bayespline.spline.knots import check_dense, find_knots, quantile_knots
from bayespline.spline.penalty import CURVATURE, AnyPenalty, checked_penalty
from bayespline.spline.pieces import stencil
from bayespline.spline.split import Split, split_at_knots, split_between_knots

DEFAULT_KNOTS = 100
"""The most knots that a term of a larger model takes, unless it asks for more."""


@dataclass(frozen=True, eq=False, repr=False)
class MixedDesign(Summarised):
    """y = Fβ + Rη + w, where the spline's coordinates are P₀β + P₁η and its penalty is ‖η‖².

    FᵀWF is diagonal, FᵀWR = 0, and RᵀWR is diagonal and falling. In each column of R, the first
    value at the knots that reaches a tenth of the largest is positive.
    """

    _split: Split  # P₀ and P₁, as splines
    _x: np.ndarray  # of every input row

    @cached_property
    def basis(self) -> NaturalBasis:
        """The basis in which P₀ and P₁ are written."""
        return NaturalBasis(self._split.null.knots)

    @property
    def P0(self) -> np.ndarray:
        """A basis of the penalty's null space, as columns of coordinates."""
        return read_only(self._split.null.coef)

    @property
    def P1(self) -> np.ndarray:
        """A basis of the rest, with P₁ᵀ P_pen P₁ = I."""
        return read_only(self._split.range.coef)

    @cached_property
    def _at_rows(self) -> tuple[np.ndarray, np.ndarray]:
        return self.at(self._x)

    @property
    def F(self) -> np.ndarray:
        """The fixed effects' design, with one row for each row of x."""
        return read_only(self._at_rows[0])

    @property
    def R(self) -> np.ndarray:
        """The random effects' design, with one row for each row of x."""
        return read_only(self._at_rows[1])

    def at(self, x_new: Any) -> tuple[np.ndarray, np.ndarray]:
        """F and R at other values of x, on the same knots and the same β and η."""
        x = column(x_new, "x_new", dates=True).values
        knots = self._split.null.knots
        check_design_size(len(x), len(knots))
        points = stencil(knots, x)
        return self._split.null.at(points), self._split.range.at(points)

    def summary(self) -> Summary:
        """The sizes of the design."""
        facts = {
            "rows": len(self._x),
            "knots": len(self._split.null.knots),
            "fixed effects": self._split.null.states.shape[2],
            "random effects": len(self._split.eigenvalues),
        }
        return summarise("Mixed-model design of a spline", facts)


def mixed_design(
    x: Any, *, weights: Any = None, penalty: AnyPenalty = CURVATURE, k: int | None = None
) -> MixedDesign:
    """Split a spline's penalty into fixed and random effects.

    Parameters
    ----------
    x, weights : array-like
        Rows with a missing value or a zero weight give no knot, and have no part in W.
    penalty : Penalty or array
    k : int, optional
        Take k knots at quantiles of the distinct x, in place of all. If that leaves x between
        knots, the curvature penalty keeps the spline natural.

    Returns
    -------
    MixedDesign

    Examples
    --------
    >>> design = bs.mixed_design([0, 1, 2, 5])
    >>> design.F[:, 1], design.R.shape
    (array([-2., -1.,  0.,  3.]), (4, 4))
    """
    columns = {"x": column(x, "x", dates=True)}
    if weights is not None:
        columns["weights"] = weight_column(weights)
    _, used = usable_rows(columns)
    values = columns["x"].values
    w = np.ones(len(values)) if weights is None else columns["weights"].values
    split = split_for(values[used], w[used], penalty, k, rows=len(values))
    return MixedDesign(split, values)


def split_for(x: np.ndarray, weights: np.ndarray, penalty: AnyPenalty, k: int | None, rows: int = 0) -> Split:
    """The split on all distinct x, or on k quantiles of them. F and R must have room for `rows` rows."""
    distinct, order, starts = find_knots(x)
    knots = distinct if k is None else quantile_knots(distinct, whole("k", k, 3))
    check_design_size(rows, len(knots))
    penalty = checked_penalty(penalty, len(knots))
    totals = np.add.reduceat(weights[order], starts[:-1])
    if len(knots) == len(distinct):
        return split_at_knots(knots, totals, penalty)
    return split_between_knots(knots, distinct, totals, penalty)


def check_design_size(rows: int, m: int) -> None:
    """Refuse a design of this many rows and knots if it is too large to hold."""
    check_dense(m, "A mixed design")
    fits_in_memory(
        f"A design of {rows:,} rows and {m:,} knots", rows * (m + 2), "ask for fewer knots with k="
    )
