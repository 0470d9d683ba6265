"""The tests of smooths against zero, which need no other fit. Both are Wood's (2013), as in mgcv."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayespline.additive.estimate import Estimate
from bayespline.additive.inference.result import UNTESTED, Test
from bayespline.additive.inference.satterthwaite import FEW, Satterthwaite
from bayespline.additive.inference.spectra import variance_spectrum
from bayespline.engine.gaussian import GaussianLikelihood
from bayespline.laws.chi_squares import weighted_tail
from bayespline.terms.subjects import SubjectCurves
from bayespline.terms.term import Component, Variance

_FAINT = 1e-2
"""A factor at which a curve is as good as 0, while its sum of squares still has digits."""


def curve_variances(component: Component) -> list[Variance]:
    """Those of its variances that have a λ."""
    return [variance for variance in component.variances if variance.is_curve]


def smooth_name(component: Component) -> str:
    """The name of a component's curve or surface."""
    return component.curve_name if isinstance(component, SubjectCurves) else component.name


@dataclass(frozen=True, eq=False)
class SmoothTests:
    """Of one estimate's curves, surfaces and subjects' curves."""

    estimate: Estimate
    freedom: Satterthwaite

    def all(self) -> dict[Component, Test]:
        design = self.estimate.model.design
        return {
            component: self._by_wald(component) if self._free(component).any() else self._by_gain(component)
            for component in design.components
            if curve_variances(component)
        }

    def _free(self, component: Component) -> np.ndarray:
        """Which of the fixed effects' columns are a smooth's straight part."""
        owners = self.estimate.model.design.fixed_effects.owners
        is_group = isinstance(component, SubjectCurves)
        return np.array([owner == component.name and not is_group for owner in owners], bool)

    @property
    def _df_resid(self) -> float:
        if not self.freedom.is_gaussian:
            return math.inf
        return max(self.estimate.model.design.matrix.rows - self.estimate.point.conditional.edf, 1)

    @cached_property
    def _inverse(self) -> np.ndarray:
        return self.estimate.point.conditional.elimination.inverse()

    @cached_property
    def _frozen(self) -> GaussianLikelihood:
        return self.estimate.point.frozen()

    def _by_wald(self, component: Component) -> Test:
        """The squared scores of the curve's values along the leading axes of their covariance."""
        model = self.estimate.model
        design = model.design
        free = self._free(component)
        scores = self._scores(component, free)
        rank = min(self._reference_df(component) + free.sum(), len(scores))
        df_resid = self._df_resid
        if design.groups or model.serial is not None:  # a line between groups has only their freedom
            of_line = self.freedom.joint(design.fixed_effects.in_columns[free])
            df_resid = min(of_line, df_resid) if of_line < FEW else df_resid
        statistic, pvalue = _of_fractional_rank(scores, rank, df_resid)
        return Test(rank, df_resid, statistic / rank if self.freedom.is_gaussian else statistic, pvalue)

    def _scores(self, component: Component, free: np.ndarray) -> np.ndarray:
        """Independent standard scores of the values at the rows, the least certain axis first."""
        point = self.estimate.point
        elimination = point.conditional.elimination
        design = self.estimate.model.design
        own = design.transform.block_of(component).coefficients
        places = np.r_[own, elimination.random : elimination.n]
        in_columns = design.fixed_effects.in_columns
        part = np.eye(len(places))  # from the coefficients to the term's share of them
        part[component.size :, component.size :] = np.linalg.inv(in_columns)[:, free] @ in_columns[free]
        sizes, vectors = np.linalg.eigh(elimination.products.gram[np.ix_(places, places)])
        to_values = (vectors * np.sqrt(np.maximum(sizes, 0))).T @ part
        roots = elimination.times_roots(np.ones(elimination.n))[places]
        covariance = (to_values * roots) @ self._inverse[np.ix_(places, places)] @ (to_values * roots).T
        variances, axes = np.linalg.eigh(covariance)
        kept = variances > 1e-13 * variances[-1]
        values = to_values @ point.conditional.coefficients[places]
        return (values @ axes[:, kept] / np.sqrt(variances[kept]))[::-1] / point.sigma_w

    def _reference_df(self, component: Component) -> float:
        """The trace of 2F − F² over the penalised coefficients, where F = I − H⁻¹S gives their edf."""
        elimination = self.estimate.point.conditional.elimination
        own = self.estimate.model.design.transform.block_of(component).coefficients
        total = 0.0
        for row in self._inverse[own]:
            units = np.delete(elimination.with_lead(row), slice(elimination.random, elimination.n))
            total += 1 - units @ units
        return max(total, 0)

    def _by_gain(self, component: Component) -> Test:
        """For a curve with no straight part: its fall in the penalised sum of squares, all else held."""
        point = self.estimate.point
        parameters = self._frozen.parameters
        variances = curve_variances(component)
        null = self._frozen.at(
            parameters.changed(point.theta, {each: np.zeros((1, 1)) for each in variances})
        )
        factors = {each: np.maximum(np.abs(point.factors[each]), _FAINT) for each in variances}
        fitted = self._frozen.at(parameters.changed(point.theta, factors))
        if isinstance(component, SubjectCurves):
            spectrum = variance_spectrum(null, component, variances[0])
            signals = np.exp(spectrum.logs) * factors[variances[0]].item() ** 2
            weights = signals / (1 + signals)
            counts = spectrum.counts
        else:
            own = parameters.transform.block_of(component).coefficients
            weights = np.maximum(1 - np.linalg.eigvalsh(fitted.elimination.inverse_block(own)), 0)
            counts = np.ones(len(weights))
        if weights.max(initial=0) < 1e-12:
            return UNTESTED
        gain = (null.Q - fitted.Q) / point.sigma_w**2
        mean = counts @ weights
        df = mean**2 / (counts @ weights**2)  # of the χ² that has the same mean and variance
        statistic = gain / mean if self.freedom.is_gaussian else df * gain / mean
        return Test(df, self._df_resid, statistic, weighted_tail(gain, weights, counts, self._df_resid))


def _of_fractional_rank(scores: np.ndarray, rank: float, df_resid: float) -> tuple[float, float]:
    """The statistic with the mean and the variance of a χ² on `rank`, and its p-value.

    The last whole score shares with the next. Their signs are arbitrary, so both are averaged.
    """
    whole = int(rank)
    share = rank - whole
    following = scores[whole] if share else 0.0
    statistic = float(scores[:whole] @ scores[:whole] + share * following**2)
    cross = math.sqrt(2 * share * (1 - share)) * scores[whole - 1] * following
    larger = (1 + share + math.sqrt(1 - share**2)) / 2
    weights = np.array([1, larger, 1 + share - larger])
    counts = np.array([whole - 1, 1, 1])
    tails = [weighted_tail(statistic + sign * cross, weights, counts, df_resid) for sign in (-1, 1)]
    return statistic, sum(tails) / 2
