"""`(s(t) | g)`: a curve for each level of a group.

Level g's curve is F b_g + R η_g, with F and R those of `mixed_design` on all rows. So b_g is its level
at the mean of t and its slope, and the wiggles η_g of all levels have one σ_s.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bayespline.formula.frames import Rows
from bayespline.formula.specs import GroupSpec
from bayespline.spline.penalty import CURVATURE
from bayespline.terms.domain import Domain
from bayespline.terms.group import MAX_EFFECTS, Group
from bayespline.terms.term import LocalRows, Variance

DEFAULT_KNOTS = 10


class SubjectCurves(Group):
    """A group in which each level has its wiggles η after its named `effects`."""

    def __init__(self, specs: Sequence[GroupSpec], rows: Rows) -> None:
        specs = sorted(specs, key=lambda spec: spec.curve is None)  # so the effects begin with b
        super().__init__(specs, rows)
        curve = specs[0].curve
        assert curve is not None
        if len(specs) > 1 and specs[1].curve is not None:
            raise ValueError(f"{self.text} gives each level two curves; keep one.")
        self.domain = Domain(curve.x, rows, self.text, DEFAULT_KNOTS if curve.k is None else curve.k)
        self.curve_name = f"s({self.domain.axis.name})|{self.name}"
        self.far_values = self.domain.far_values
        self._wiggles = slice(self.q, self.q + self.domain.k - (2 if self.domain.reduced else 0))
        self.q = self._wiggles.stop
        if self.q > MAX_EFFECTS:
            raise ValueError(
                f"{self.text} has {self.q:,} effects for each level, and the limit is {MAX_EFFECTS}; give it "
                "a smaller k."
            )
        if self.domain.k < 3:
            raise ValueError(
                f"{self.domain.axis.name} in {self.text} has fewer than 3 distinct values, which is too few "
                f"for a curve; write (1 | {self.name})."
            )
        self.size = len(self.levels) * self.q
        self.width = self.size

    def build(self, rows: Rows, weights: np.ndarray) -> LocalRows:
        t = self.domain.values(rows)
        self.centre = float(np.average(t, weights=weights))
        self.first_rows = np.unique(self.levels.codes, return_index=True)[1]
        """Of each level, among the rows of the fit."""
        self.extent = self.domain.extent(t)
        self.level_keys = rows.frame[self.levels.factors].iloc[self.first_rows].reset_index(drop=True)
        """The labels of each level, in the columns of the data."""
        split = self.domain.split(t, weights, CURVATURE)
        spectrum = split.eigenvalues / len(self.levels)
        unit = np.full((1, 1), spectrum[0] ** -0.5)
        self._shapes = self.domain.coefficients(split.range) * unit
        local = super().build(rows, weights)
        self.variances += (
            Variance(self.name, (self.curve_name,), unit, len(self.levels), spectrum, 2, len(t)),
        )
        return local

    def root(self, factors: Sequence[np.ndarray]) -> np.ndarray:
        root = factors[-1][0, 0] * np.eye(self.q)
        for block, factor in zip(self.blocks, factors[:-1], strict=True):
            root[block, block] = factor
        return root

    def pull_back(self, factors: Sequence[np.ndarray], gradient: np.ndarray) -> list[np.ndarray]:
        in_wiggles = np.trace(gradient[self._wiggles, self._wiggles])
        return [*super().pull_back(factors[:-1], gradient), in_wiggles.reshape(1, 1)]

    def doubts(self, edf: float) -> list[str]:
        """`edf` is that of the wiggles, in all levels."""
        k = self.domain.k
        each = edf / len(self.levels) + 1
        if not (self.domain.reduced and each > 0.8 * (k - 1)):
            return []
        return [
            f"{self.curve_name} has edf {each:.1f} for each level on k={k} knots, so k is probably too "
            f"small; try k={2 * k}."
        ]

    def _columns(self, rows: Rows) -> np.ndarray:
        columns = super()._columns(rows)
        columns[:, 1] -= self.centre
        return columns

    def _whitened(self, Z: np.ndarray, rows: Rows) -> np.ndarray:
        return np.hstack([Z @ self.whitener, self._wiggles_at(self.domain.values(rows))])

    def _wiggles_at(self, t: np.ndarray, deriv: int = 0) -> np.ndarray:
        return self.domain.at(t, deriv).matrix(self.domain.width) @ self._shapes

    def at(self, t: np.ndarray, codes: np.ndarray, deriv: int = 0) -> LocalRows:
        """Some levels' curves or a derivative, without any other effects of the group."""
        line = np.zeros((len(t), len(self.effects)))
        if deriv == 0:
            line[:, 0] = 1
            line[:, 1] = t - self.centre
        elif deriv == 1:
            line[:, 1] = 1
        return self._local(codes, np.hstack([line @ self.whitener, self._wiggles_at(t, deriv)]))
