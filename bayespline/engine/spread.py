"""The noise's changing size: log sd = log σ_w + Zγ, where Z has the columns of the `sigma` formula.

Z is centred on the rows of the fit, which makes σ_w the geometric mean of their sd. Its curves are
penalised like any others, on a *working model*: the Gaussian one that has the likelihood's score
and information in γ.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg

from bayespline.engine.design import Design
from bayespline.engine.gaussian import GaussianEvaluation, GaussianLikelihood
from bayespline.engine.matrix import Precision, weigh
from bayespline.engine.products import cross_products
from bayespline.engine.row_covariances import row_covariances
from bayespline.formula.frames import Rows
from bayespline.inputs.wording import argument, at_row
from bayespline.spline.penalty import Penalty
from bayespline.terms.term import Component

DEFAULT_KNOTS = 20
"""Rows say far less about their spread than about their mean."""


class Spread:
    """The columns Z. A γ has an entry for each dense coefficient of `design`; the intercept's is idle."""

    def __init__(self, rows: Rows) -> None:
        formula = rows.formula
        self.argument = argument("sigma", formula.text)
        """As the user gave it, for messages."""
        if formula.groups or formula.offsets:
            raise ValueError(
                f"{self.argument} has a group term or an offset; it takes fixed terms and smooths. Write "
                "C(g) for an sd in each level of g, and give a known part of the variance as weights."
            )
        smooths = tuple(
            spec._replace(k=DEFAULT_KNOTS) if spec.k is None and isinstance(spec.penalty, Penalty) else spec
            for spec in formula.smooths
        )
        formula = replace(formula, fixed=f"{formula.fixed} + 1", smooths=smooths)
        self.rows = len(rows.frame)
        try:
            self.design = Design(Rows(rows.frame, rows.factors, formula), np.ones(self.rows))
        except ValueError as error:
            raise ValueError(f"In {self.argument}: {error}") from error
        self.size = self.design.transform.n
        self.intercept = self.size - self.design.transform.p
        """Its place in γ. The curves' coefficients come before it, and the other fixed ones after."""
        self._means = self.design.matrix.transposed_times(np.full(self.rows, 1 / self.rows))
        self._refuse_undetermined(rows.frame.index)

    def _refuse_undetermined(self, index: pd.Index) -> None:
        if dropped := self.design.fixed_effects.dropped:
            raise ValueError(
                f"In {self.argument}, the column(s) {', '.join(dropped[:5])} are constant, empty or "
                "collinear with earlier ones, so the rows cannot determine them; drop a term."
            )
        elimination = self.straight.working.elimination
        leverage = 2 * row_covariances(self.design.matrix, elimination, elimination.inverse())
        if leverage.max() > 1 - 1e-8:
            raise ValueError(
                f"{self.argument} gives the value {at_row(leverage.argmax(), index)} an sd of its own, which "
                "one row cannot determine; merge rare levels, or drop a term."
            )

    @property
    def has_curves(self) -> bool:
        return self.intercept > 0

    def log_sds(self, gamma: np.ndarray) -> np.ndarray:
        """Zγ, in the rows of the fit."""
        return self.design.matrix.times(gamma) - self._means @ gamma

    def slopes(self) -> tuple[list[str], np.ndarray]:
        """The names of the parametric columns but the intercept, and the map from γ to their coefficients."""
        names = self.design.fixed.names
        kept = [j for j, name in enumerate(names) if name != "Intercept"]
        return [names[j] for j in kept], self.design.to_beta().toarray()[kept]

    def pull_back(self, slopes: np.ndarray) -> np.ndarray:
        """A gradient in γ, from that in `log_sds`."""
        return self.design.matrix.transposed_times(slopes) - self._means * slopes.sum()

    def times(self, frame: pd.DataFrame, gammas: np.ndarray, strict: bool = True) -> np.ndarray:
        """Z at any rows, times a matrix whose columns are γ. Rows are NaN as in `Design.at_table`."""
        rows = self.design.at_table(frame, groups=False, strict=strict)
        values = rows.local @ self.design.transform.times(gammas) - self._means @ gammas
        values[rows.unknown] = np.nan
        return values

    def working_model(
        self, log_sds: np.ndarray, score: np.ndarray, information: Precision
    ) -> GaussianLikelihood:
        """The likelihood of the curves' variances, from the score and information in each row's log sd."""
        weighted = weigh(information, log_sds) + score
        products = cross_products(self.design.matrix, information, log_sds, weighted_y=weighted)
        return GaussianLikelihood(products, 0.0, restricted=True, sigma_w=1.0)

    @cached_property
    def straight(self) -> SpreadScale:
        """With each curve held straight. θ then has coefficients of columns whose mean square is 1."""
        zeros = np.zeros(self.rows)
        working = self.working_model(zeros, zeros, np.full(self.rows, 2.0))
        return SpreadScale(self, working.at(np.zeros(len(working.parameters))))


@dataclass(frozen=True, eq=False)
class SpreadScale:
    """γ = Λu at given variances of the curves, and coordinates for u in which the likelihood is round."""

    spread: Spread
    working: GaussianEvaluation
    """The working model at those variances."""

    @property
    def curvature(self) -> float:
        """About the deviance's second derivative in each coordinate."""
        return 4.0 * self.spread.rows

    @cached_property
    def roots(self) -> np.ndarray:
        """The diagonal of Λ."""
        return self.working.elimination.times_roots(np.ones(self.spread.size))

    @cached_property
    def _free(self) -> np.ndarray:
        return np.delete(np.arange(self.spread.size), self.spread.intercept)

    @cached_property
    def to_units(self) -> np.ndarray:
        """The map from the coordinates to u."""
        covariance = self.working.elimination.inverse()[np.ix_(self._free, self._free)]
        result = np.zeros((self.spread.size, len(self._free)))
        result[self._free] = np.linalg.cholesky(covariance) * math.sqrt(self.curvature / 2)
        return result

    @cached_property
    def to_gamma(self) -> np.ndarray:
        """The map from the coordinates to γ."""
        return self.roots[:, None] * self.to_units

    def edfs(self) -> dict[Component, float]:
        """The degrees of freedom of each curve, with its unpenalised columns."""
        design = self.spread.design
        edfs = self.working.conditional.edfs
        return {
            curve: sum(edfs[variance] for variance in curve.variances)
            + design.fixed_effects.owners.count(curve.name)
            for curve in design.components
        }

    def coordinates(self, units: np.ndarray) -> np.ndarray:
        """The inverse of `to_units`."""
        return linalg.solve_triangular(self.to_units[self._free], units[self._free], lower=True)

    def penalty(self, coordinates: np.ndarray) -> tuple[float, np.ndarray]:
        """What the curves add to the deviance by Laplace's approximation, and its gradient."""
        to_penalised = self.to_units[: self.spread.intercept]
        units = to_penalised @ coordinates
        return float(units @ units) + self._log_det, 2 * units @ to_penalised

    @cached_property
    def _log_det(self) -> float:
        """log det (ΛJΛ + I), for the information J that the fixed terms leave to the curves."""
        if not self.roots[: self.spread.intercept].any():
            return 0.0
        fixed = slice(self.spread.intercept, self.spread.size)
        gram = self.working.likelihood.products.gram
        return self.working.log_det - float(np.linalg.slogdet(gram[fixed, fixed])[1])
