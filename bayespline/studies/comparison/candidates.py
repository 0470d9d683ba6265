"""Either kind of fit, as `compare` scores it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayespline.additive.estimate import Estimate
from bayespline.additive.fit import GammFit, estimate_of
from bayespline.additive.generalised import FamilyModel
from bayespline.additive.inference.criteria import noise_edf
from bayespline.noise.gaussian import RowNoise
from bayespline.smoothing.fit import SplineFit, problem_of
from bayespline.studies.comparison.left_out import (
    LeftOut,
    Omissions,
    noise_of_smooth,
    one_less,
    refitted_without,
)
from bayespline.studies.comparison.rows import FittedRows


@dataclass(frozen=True, eq=False)
class Candidate(ABC):
    """Arrays are of the rows in the fit."""

    fit: SplineFit | GammFit

    @staticmethod
    def of(fit: SplineFit | GammFit) -> Candidate:
        return _Smooth(fit) if isinstance(fit, SplineFit) else _Additive(fit)

    @cached_property
    def rows(self) -> FittedRows:
        return FittedRows.of(self.fit)

    @property
    @abstractmethod
    def noise(self) -> RowNoise: ...

    @property
    def has_plain_noise(self) -> bool:
        """Whether it is Gaussian, independent and of one size, as SURE and GCV assume."""
        return not self.fit.phi

    @property
    def is_discrete(self) -> bool:
        return False

    @property
    def residuals(self) -> np.ndarray:
        return self.fit.residuals[self.rows.used]

    @property
    def leverage(self) -> np.ndarray:
        return self.fit.leverage[self.rows.used]

    @property
    def rss(self) -> float:
        """NaN unless the noise is plain."""
        return float(self.rows.weights @ self.residuals**2) if self.has_plain_noise else math.nan

    @property
    def gcv(self) -> float:
        n = len(self.rows.y)
        return n * self.rss / (n - self.fit.edf) ** 2 if n > self.fit.edf else math.nan

    @property
    @abstractmethod
    def caic(self) -> float: ...

    @abstractmethod
    def without_rows(self) -> LeftOut:
        """Each left out alone. The noise must be independent."""

    @abstractmethod
    def without_folds(self, folds: np.ndarray) -> LeftOut: ...

    def loocv(self, squares: np.ndarray) -> float:
        """From the weighted squared errors of `without_rows`."""
        return float(squares.mean())


@dataclass(frozen=True, eq=False)
class _Smooth(Candidate):
    fit: SplineFit

    @cached_property
    def noise(self) -> RowNoise:
        return noise_of_smooth(self.fit)

    @property
    def gcv(self) -> float:
        """Its solver has this and `loocv` without cancellation, down to λ = 0."""
        return self.fit.path([self.fit.lam])["gcv"].item() if self.has_plain_noise else math.nan

    def loocv(self, squares: np.ndarray) -> float:
        return self.fit.path([self.fit.lam])["loocv"].item()

    @property
    def caic(self) -> float:
        deviance = -2 * self.noise.row_logliks(self.residuals, self.fit.sigma_w).sum()
        return deviance + 2 * (self.fit.edf + 1 + problem_of(self.fit).estimates_phi)

    def without_rows(self) -> LeftOut:
        one_less_h = one_less(self.leverage)
        errors = self.residuals / one_less_h
        noise = RowNoise(self.rows.weights * one_less_h)
        return LeftOut(errors, -2 * noise.row_logliks(errors, self.fit.sigma_w))

    def without_folds(self, folds: np.ndarray) -> LeftOut:
        return refitted_without(self.fit, folds)


@dataclass(frozen=True, eq=False)
class _Additive(Candidate):
    fit: GammFit

    @property
    def _estimate(self) -> Estimate:
        return estimate_of(self.fit)

    @property
    def noise(self) -> RowNoise:
        return self._estimate.model.row_noise(self._estimate.point)

    @property
    def has_plain_noise(self) -> bool:
        return self.fit.family == "gaussian" and self._estimate.model.spread is None and not self.fit.phi

    @property
    def is_discrete(self) -> bool:
        model = self._estimate.model
        return isinstance(model, FamilyModel) and model.family.discrete

    @property
    def caic(self) -> float:
        estimate = self._estimate
        logliks = estimate.model.row_logliks(estimate.point, estimate.model.predictor(estimate.law))
        return -2 * logliks.sum() + 2 * (self.fit.edf + noise_edf(estimate))

    def without_rows(self) -> LeftOut:
        return Omissions(self._estimate).of_rows(self.leverage)

    def without_folds(self, folds: np.ndarray) -> LeftOut:
        return Omissions(self._estimate).of_folds(folds)
