"""How a fit predicts rows that are left out of it, at its own variances.

Let A be the precision of the noise and LLᵀ the covariance of the fitted values, both in units of σ_w²,
and s = A × residuals. A fold's rows have, given all the others, the precision M = A − BBᵀ and the errors
M⁻¹s, where B = AL and each is cut down to the fold. That is exact for Gaussian noise. In a family, A is the
information and s the score, and it is one step of Newton's method from the fit.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from bayespline.additive.estimate import Estimate
from bayespline.additive.generalised import FamilyModel
from bayespline.engine.functionals import Functionals
from bayespline.engine.matrix import weigh
from bayespline.engine.threads import one_thread
from bayespline.inputs.arguments import fits_in_memory
from bayespline.noise.gaussian import RowNoise
from bayespline.noise.serial import AR1, Tridiagonal, series_of
from bayespline.progress import Progress
from bayespline.smoothing.fit import SplineFit, problem_of
from bayespline.smoothing.smooth import smooth
from bayespline.spline.penalty import Penalty

_LEAST_ONE_LESS_H = 1e-9
"""Below this, 1 − leverage has too few digits to divide by."""

_CELLS_AT_ONCE = 500_000


class LeftOut(NamedTuple):
    """NaN where the other rows do not determine the prediction."""

    errors: np.ndarray
    """The response less its prediction, in each row of the fit."""
    deviances: np.ndarray
    """−2 × the log density of each fold's responses, given all the others."""


class _FoldNoise:
    """A for the rows of one fold, which must be in their series' order."""

    def __init__(self, noise: RowNoise, rows: np.ndarray) -> None:
        precision = noise.precision
        bands = np.zeros((2, len(rows)))
        if isinstance(precision, Tridiagonal):
            bands[0] = precision.diagonal[rows]
            bands[1, :-1] = precision.beside[rows[1:]] * (precision.previous[rows[1:]] == rows[:-1])
        else:
            bands[0] = np.maximum(precision[rows], 1e-300)
        self._factor = linalg.cholesky_banded(bands, lower=True)
        self.log_det = 2 * float(np.log(self._factor[0]).sum())

    def solve(self, values: np.ndarray) -> np.ndarray:
        return linalg.cho_solve_banded((self._factor, True), values)


def _rows_of_folds(folds: np.ndarray, noise: RowNoise) -> list[np.ndarray]:
    order = np.arange(len(folds)) if noise.correlation is None else noise.correlation.series.order
    order = order[np.argsort(folds[order], kind="stable")]
    return np.split(order, np.cumsum(np.bincount(folds))[:-1])


@dataclass(frozen=True, eq=False)
class Omissions:
    """Of an additive model, which needs no other fit for them."""

    estimate: Estimate

    @cached_property
    def _noise(self) -> RowNoise:
        return self.estimate.model.row_noise(self.estimate.point)

    @cached_property
    def _eta(self) -> np.ndarray:
        return self.estimate.model.predictor(self.estimate.law)

    @cached_property
    def _y(self) -> np.ndarray:
        model = self.estimate.model
        return model.y.values[model.data.used]

    @cached_property
    def _scores(self) -> np.ndarray:
        model = self.estimate.model
        if isinstance(model, FamilyModel):
            return model.scores(self.estimate.point)
        return weigh(self._noise.precision, self._y - self._eta)

    def of_rows(self, leverage: np.ndarray) -> LeftOut:
        """Each row alone, for independent noise."""
        point = self.estimate.point
        one_less_h = one_less(leverage)
        shifts = leverage / one_less_h * self._scores / np.maximum(self._noise.weights, 1e-300)
        own = -2 * self.estimate.model.row_logliks(point, self._eta)
        deviances = own + shifts * self._scores / point.sigma_w**2 - np.log(one_less_h)
        return LeftOut(self._errors(shifts), deviances)

    def of_folds(self, folds: np.ndarray) -> LeftOut:
        model = self.estimate.model
        sigma_w = self.estimate.point.sigma_w
        is_serial = self._noise.correlation is not None
        of_rows = None if is_serial else -2 * model.row_logliks(self.estimate.point, self._eta)
        shifts = np.full(len(folds), np.nan)
        deviances = np.full(folds.max() + 1, np.nan)
        with one_thread(model.design.transform.n), Progress("Leaving out", len(deviances)) as progress:
            for fold, (rows, B) in enumerate(self._loadings(_rows_of_folds(folds, self._noise))):
                progress.advance()
                A = _FoldNoise(self._noise, rows)
                L = A.solve(B)
                one_less_h, axes = np.linalg.eigh(np.eye(B.shape[1]) - B.T @ L)
                if one_less_h.min(initial=1) < _LEAST_ONE_LESS_H:
                    continue
                scores = self._scores[rows]
                along = scores @ L @ axes
                shifts[rows] = L @ (axes @ (along / one_less_h))
                if of_rows is None:  # the neighbours' noise predicts some of the fold's
                    innovations = A.solve(scores)
                    shifts[rows] += innovations - (self._y[rows] - self._eta[rows])
                    own = len(rows) * math.log(2 * math.pi * sigma_w**2) - A.log_det
                    own += scores @ innovations / sigma_w**2
                else:
                    own = of_rows[rows].sum()
                deviances[fold] = own + along @ (along / one_less_h) / sigma_w**2 - np.log(one_less_h).sum()
        return LeftOut(self._errors(shifts), deviances)

    def _errors(self, shifts: np.ndarray) -> np.ndarray:
        """From how far each row's η falls when it is left out."""
        with np.errstate(over="ignore", invalid="ignore"):
            return self._y - self.estimate.model.link.mean(self._eta - shifts)

    def _loadings(self, folds: list[np.ndarray]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each fold's rows and its B, with no more columns than rows."""
        matrix = self.estimate.model.design.matrix
        precision = self._noise.precision
        A = precision.matrix() if isinstance(precision, Tridiagonal) else sparse.diags_array(precision)
        local = matrix.local.matrix(matrix.transform.width)
        lead = matrix.lead.matrix(matrix.lead_size)
        every_row = Functionals(local, lead, {}, np.zeros(matrix.rows), np.zeros(matrix.rows, bool))
        weighted = every_row.combined(sparse.csr_array(A)[np.concatenate(folds)])
        ends = np.cumsum([len(rows) for rows in folds])
        held = slice(0, 0)
        for rows, end in zip(folds, ends, strict=True):
            start = end - len(rows)
            if end > held.stop:  # small folds share one product
                held = slice(start, max(end, start + _CELLS_AT_ONCE // (matrix.transform.n + 1)))
                _refuse_too_large(held.stop - start, matrix.transform.n)
                shared, own = self.estimate.point.conditional.loadings(weighted.take(held))
            part = slice(start - held.start, end - held.start)
            of_lead = own[part]
            touched = np.unique(of_lead.indices)
            _refuse_too_large(len(rows), len(touched))
            B = np.hstack([shared[part], of_lead[:, touched].toarray()])
            if B.shape[1] > len(B):  # a square factor has the same BBᵀ
                B = np.transpose(np.linalg.qr(B.T, mode="r"))
            yield rows, B


def one_less(leverage: np.ndarray) -> np.ndarray:
    """1 − leverage, or NaN where that is too small to divide by."""
    return np.where(1 - leverage > _LEAST_ONE_LESS_H, 1 - leverage, np.nan)


def _refuse_too_large(rows: int, columns: int) -> None:
    what = f"Leaving out {rows:,} rows with {columns:,} coefficients"
    fits_in_memory(what, 3 * rows * columns, "give by= a column of smaller groups")


def noise_of_smooth(fit: SplineFit) -> RowNoise:
    """For the rows in the fit, in the input's order."""
    data = problem_of(fit).data
    correlation = series_of(data.x.values[data.used]).at(fit.phi) if fit.phi else None
    return RowNoise(data.row_weights[data.used], correlation)


def refitted_without(fit: SplineFit, folds: np.ndarray) -> LeftOut:
    """Of one smooth, whose fits are quick at any size. A fold's density is a ratio of their likelihoods."""
    data = problem_of(fit).data
    x = data.x.values[data.used]
    y = data.y.values[data.used]
    noise = noise_of_smooth(fit)

    def refit(kept: np.ndarray) -> SplineFit:
        step = np.median(np.diff(np.sort(x[kept])))
        serial = AR1(phi=fit.phi ** (step / fit.step)) if fit.phi else None
        held: dict[str, Any] = {"lam": fit.lam, "sigma_w": fit.sigma_w, "penalty": fit.penalty}
        return smooth(x[kept], y[kept], weights=noise.weights[kept], correlation=serial, **held)

    result = LeftOut(np.full(len(y), np.nan), np.full(folds.max() + 1, np.nan))
    if not (fit.lam > 0 and fit.sigma_w > 0):
        return result
    loglik = refit(folds >= 0).loglik
    with Progress("Leaving out", len(result.deviances)) as progress:
        for fold, rows in enumerate(_rows_of_folds(folds, noise)):
            progress.advance()
            knots = len(np.unique(x[folds != fold]))
            if knots < data.m and not _holds_on_any_knots(fit):
                raise ValueError(
                    "Leaving out these rows would take knots from a smooth whose penalty is not the "
                    "curvature, and so change its model; fit it by gamm, which keeps its knots."
                )
            if knots < 2:
                continue
            rest = refit(folds != fold)
            result.errors[rows] = _FoldNoise(noise, rows).solve(weigh(noise.precision, y - rest(x))[rows])
            result.deviances[fold] = 2 * (rest.loglik - loglik)
    return result


def _holds_on_any_knots(fit: SplineFit) -> bool:
    """Whether its prior is the integrated random walk."""
    return isinstance(fit.penalty, Penalty) and fit.penalty.a0 == fit.penalty.a1 == 0
