"""The fitted smoothing spline."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import PPoly

from bayespline.checks.checks import SKIPPED, Checks
from bayespline.inputs.arguments import Seed, choice, fits_in_memory, flag, generator, whole
from bayespline.inputs.columns import read_only
from bayespline.inputs.wording import argument
from bayespline.noise.gaussian import RowNoise
from bayespline.plots.curves import draw_path, draw_residuals, lams_near_minima
from bayespline.report import Summarised, Summary, summarise
from bayespline.smoothing.checking import MOST_ROWS_FOR_SUMMARY, check_smooth
from bayespline.smoothing.criteria import Problem
from bayespline.smoothing.estimate import estimate
from bayespline.smoothing.law import GaussianCurve
from bayespline.smoothing.path import default_lams, path_table
from bayespline.smoothing.rules import Choice
from bayespline.spline.penalty import AnyPenalty, Penalty, describe


@dataclass(frozen=True, eq=False, repr=False)
class SplineFit(Summarised):
    """A smoothing spline, as `smooth` returns it. Call it to evaluate the curve.

    Attributes
    ----------
    lam, sigma_s, sigma_w : float
        The smoothing parameter, and the standard deviations of which it is the ratio σ_w²/σ_s².
    edf, rss, roughness : float
        The trace of the hat matrix, the weighted residual sum of squares, and the penalty's value.
    loglik : float
        The restricted log-likelihood at `lam` and `sigma_w`; the full one for ``method="ml"``.
    phi, step : float
        The correlation of the noise in rows one step apart, and that step, which is the median gap
        in x. Without `correlation` they are 0 and NaN.
    n_obs : int
        The number of rows in the fit.
    method : str
        The rule that chose λ, or ``"fixed"``.

    Examples
    --------
    >>> fit = bs.smooth([0, 1, 2, 3], [0, 1, 4, 9], lam=np.inf)
    >>> fit([0, 10]).round(6)
    array([-1., 29.])
    """

    lam: float
    sigma_s: float
    sigma_w: float
    edf: float
    rss: float
    roughness: float
    loglik: float
    n_obs: int
    method: str
    phi: float
    step: float
    _notes: tuple[str, ...]
    _problem: Problem
    _law: GaussianCurve

    @property
    def penalty(self) -> AnyPenalty:
        """The `Penalty`, or the matrix."""
        penalty = self._problem.penalty
        return penalty if isinstance(penalty, Penalty) else read_only(penalty)

    @property
    def knots(self) -> np.ndarray:
        """The m distinct values of x, rising."""
        return read_only(self._problem.data.knots.values)

    @property
    def coef(self) -> np.ndarray:
        """The m + 2 coordinates in the natural basis: (u_first, p, u_last)."""
        return read_only(self._law.solution.mean.coef)

    @property
    def aic(self) -> float:
        """−2 `loglik`, plus 2 for each fixed effect and each estimate of λ, σ_w or φ, as in lme4."""
        return -2 * self.loglik + 2 * self._parameters

    @property
    def bic(self) -> float:
        """As `aic`, with log N in place of 2."""
        return -2 * self.loglik + math.log(self.n_obs) * self._parameters

    @property
    def _parameters(self) -> int:
        problem = self._problem
        estimated = (self.method != "fixed", problem.sigma_w is None, problem.estimates_phi)
        return problem.independent.null_dim + sum(estimated)

    @cached_property
    def _by_row(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        data, solution = self._problem.data, self._law.solution
        fitted = data.to_rows(data.means - solution.residuals)
        if data.n < len(fitted):
            others = np.isnan(fitted)
            fitted[others] = solution.mean(data.x.values[others])
        if self._problem.correlation is None:
            leverage = np.minimum(data.to_rows(solution.variances) * data.row_weights, 1)
        else:
            leverage = data.to_rows(solution.leverages)
        return fitted, data.y.values - fitted, leverage

    @property
    def fitted(self) -> np.ndarray:
        """The curve at each input row; NaN where x is missing."""
        return read_only(self._by_row[0])

    @property
    def residuals(self) -> np.ndarray:
        """y less the curve at each input row; NaN where either is missing."""
        return read_only(self._by_row[1])

    @property
    def leverage(self) -> np.ndarray:
        """The diagonal of the hat matrix; NaN for the rows that are not in the fit."""
        return read_only(self._by_row[2])

    def __call__(self, x: Any, deriv: int = 0) -> np.ndarray:
        """The curve, or a derivative up to the third, with one value for each x."""
        points = self._problem.data.read_points(x)
        return self._law.solution.mean(points.values, whole("deriv", deriv, 0, 3))

    def predict(
        self,
        x: Any = None,
        *,
        deriv: int = 0,
        level: float = 0.95,
        interval: str = "credible",
        weights: Any = None,
        extrapolate: str = "linear",
        seed: Seed = None,
    ) -> pd.DataFrame:
        """The curve and a band, given λ and σ_w.

        Parameters
        ----------
        x : array-like or table, optional
            The points, or a table that holds the fit's column of them. By default, the input's rows.
        deriv : int
            The order of the derivative, from 0 to 3.
        level : float
            The band's probability.
        interval : {"credible", "prediction", "simultaneous"}
            For the curve at each point; for a new observation; or for the whole curve over the
            range of the data at once, which is simulated with `seed`.
        weights : array-like, or the name of a column of the table, optional
            The new rows' weights, which a weighted fit needs for a prediction interval.
            A new row's noise is taken to be independent of the fit's, even if that is serial.
        extrapolate : {"linear", "nan", "raise"}
            What to do beyond the data.

        Returns
        -------
        DataFrame
            Columns ``x, mean, sd, lower, upper``.
        """
        return self._law.predict(
            x,
            deriv=deriv,
            level=level,
            interval=interval,
            weights=weights,
            extrapolate=extrapolate,
            seed=seed,
        )

    def sample(self, x: Any = None, *, draws: int = 1000, deriv: int = 0, seed: Seed = None) -> np.ndarray:
        """Draws of the curve, or of a derivative, given λ and σ_w: shape (draws, len(x))."""
        return self._law.sample(x, draws=draws, deriv=deriv, seed=seed)

    def simulate(self, draws: int = 1, *, new_groups: bool = False, seed: Seed = None) -> np.ndarray:
        """New responses: the fitted curve, plus noise with the fit's σ_w, weights and φ.

        One smooth has no groups, so `new_groups` has no effect.

        Returns
        -------
        ndarray
            Of shape (draws, input rows), with NaN in the rows that are not in the fit.

        Examples
        --------
        >>> bs.smooth([0, 1, 2, 3, 4], [0, 1, 4, 9, 15]).simulate(3, seed=0).shape
        (3, 5)
        """
        draws = whole("draws", draws)
        flag("new_groups", new_groups)
        rng = generator(seed)
        data = self._problem.data
        rows = len(data.y.values)
        fits_in_memory(f"{draws:,} draws of {rows:,} rows", draws * rows, "ask for fewer draws")
        if math.isnan(self.sigma_w):
            raise ValueError(f"This fit cannot estimate σ_w; give {argument('sigma_w')} to simulate.")
        used = data.knots.order
        noise = RowNoise(data.row_weights[used], self._problem.correlation).draw(draws, rng)
        responses = np.full((draws, rows), np.nan)
        responses[:, used] = self.fitted[used] + self.sigma_w * noise
        return responses

    def path(self, lams: Any = None) -> pd.DataFrame:
        """Every criterion at each λ; by default about 100 values around the fit's.

        Returns
        -------
        DataFrame
            Columns ``lam, edf, rss, roughness, reml, ml, sure, pe, gcv, loocv``. `reml` and `ml` are
            log-likelihoods at the best σ_w for each λ, or at the one given to `smooth`. `sure` and
            `pe` use the fit's σ_w. Under serial noise all are at the fit's φ, and `loocv` is NaN.
        """
        lams = default_lams(self._problem, self.lam, self.edf) if lams is None else lams
        return path_table(self._problem, lams, self.sigma_w)

    @cached_property
    def _checks(self) -> Checks:
        return check_smooth(self._problem, self._law.solution, *self._by_row, self.sigma_w)

    def check(self, *, seed: Seed = None) -> pd.DataFrame:
        """Ask whether the model suits the data. Nothing here is random, so `seed` has no effect.

        Returns
        -------
        DataFrame
            Columns ``statistic, pvalue, passed, advice``, with a row for each of ``serial, spread,
            outliers, smoothness`` that applies. A check fails below a p-value of 0.01.

        Examples
        --------
        >>> y = np.random.default_rng(0).normal(315, 1, 100)
        >>> y[40] = -99.99
        >>> bs.smooth(np.arange(100), y).check().advice["outliers"]  # doctest: +ELLIPSIS
        'y is -99.99 at position 40, which looks like a code for a missing value...'
        """
        generator(seed)
        return self._checks.table()

    def summary(self) -> Summary:
        """The fit in a few lines, with notes on a limit, a borrowed σ_w and each check that fails."""
        data = self._problem.data
        left_out = len(data.y.values) - data.n
        facts = {
            "rows": f"{data.n:,} at {data.m:,} distinct x"
            + (f" ({left_out:,} left out)" if left_out else ""),
            "penalty": describe(self.penalty),
            "method": self.method,
            **{name: getattr(self, name) for name in ("lam", "edf", "sigma_s")},
            "sigma_w" + " (given)" * (self._problem.sigma_w is not None): self.sigma_w,
            **self._serial_facts(),
            "loglik": f"{self.loglik:.3f}",
        }
        is_checked = data.n <= MOST_ROWS_FOR_SUMMARY or "_checks" in vars(self)
        notes = [*self._notes, *(self._checks.notes() if is_checked else [SKIPPED])]
        return summarise(f"Smoothing spline of {data.y.name} on {data.x.name}", facts, notes=notes)

    def _serial_facts(self) -> dict[str, str]:
        problem = self._problem
        if problem.serial is None:
            return {}
        digits = 4 + max(0, -math.ceil(math.log10(1 - self.phi)))  # so that it never reads 1
        unit = "" if problem.data.x.times is None else " days"
        name = "phi" if problem.estimates_phi else "phi (given)"
        return {name: f"{self.phi:.{digits}g} at a step of {self.step:.4g}{unit}"}

    def to_frame(self) -> pd.DataFrame:
        """Columns ``x, y, weight, fitted, residual, leverage``, on the input's index."""
        data = self._problem.data
        inputs = {"x": data.x.shown, "y": data.y.values, "weight": data.row_weights}
        results = dict(zip(("fitted", "residual", "leverage"), self._by_row, strict=True))
        return pd.DataFrame(
            {name: item.copy() for name, item in (inputs | results).items()}, index=data.index
        )

    def to_ppoly(self) -> PPoly:
        """The curve in SciPy's form, straight beyond the knots."""
        return self._law.solution.mean.to_ppoly()

    def plot(self, kind: str = "fit", *, ax: Any = None) -> Any:
        """Draw the data, curve and band (``"fit"``), the criteria (``"path"``) or the ``"residuals"``.

        These return their axes. ``"check"`` draws the four panels of `check`, and returns an array of them.
        """
        data = self._problem.data
        if choice("kind", kind, ("fit", "path", "residuals", "check")) == "check":
            return self._checks.plot(ax)
        if kind == "fit":
            rule = "" if self.method == "fixed" else f"{rule_label(self.method)}, "
            serial = "" if self._problem.serial is None else f", φ {self.phi:.3g}"
            return self._law.plot(ax, f"Spline ({rule}edf {self.edf:.1f}{serial})")
        if kind == "path":
            lams = lams_near_minima(self.path(), self.lam, data.n, self.sigma_w)
            return draw_path(ax, self.path(lams), self.lam, data.n, self.sigma_w)
        used = data.knots.order
        residuals = self.residuals[used] * np.sqrt(data.row_weights[used])
        return draw_residuals(ax, data.x, data.x.values[used], residuals, data.weights is not None)


def problem_of(fit: SplineFit) -> Problem:
    """The data, penalty and solver behind a fit, for the package's other folders."""
    return fit._problem


def law_of(fit: SplineFit) -> GaussianCurve:
    """The law of a fit's curve, for the package's other folders."""
    return fit._law


def rule_label(method: str) -> str:
    """A rule's name as it is written in prose."""
    return method if method == "discrepancy" else method.upper()


def fit_at(problem: Problem, method: str, chosen: Choice, lam: float | None = None) -> SplineFit:
    """Solve at the chosen λ. `lam` is the user's own number for it, which is kept to the last digit."""
    solution = problem.solver.solve(chosen.rho)
    numbers = estimate(problem, method, chosen, solution.profile)._asdict()
    between = numbers["sigma_w"]
    if chosen.rho <= problem.solver.floor:
        between = numbers["sigma_s"] * math.exp(problem.solver.floor / 2)
    return SplineFit(
        lam=math.exp(chosen.rho) if lam is None else lam,
        n_obs=problem.data.n,
        method=method,
        phi=problem.phi,
        step=math.nan if problem.series is None else problem.series.step,
        _notes=numbers.pop("notes"),
        _problem=problem,
        _law=GaussianCurve(problem.data, solution, numbers["sigma_w"], between),
        **numbers,
    )
