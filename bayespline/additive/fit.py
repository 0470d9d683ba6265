"""The fitted additive mixed model."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayespline.additive.by_row import fitted_values, leverages, row_table
from bayespline.additive.checking import check_gamm, is_quick_to_check
from bayespline.additive.estimate import Estimate
from bayespline.additive.inference.criteria import parameter_count
from bayespline.additive.inference.tables import Inference
from bayespline.additive.noise_sd import noise_sd_table
from bayespline.additive.predictions import Predictions
from bayespline.additive.simulation import simulate
from bayespline.additive.summary import group_tables, variance_notes
from bayespline.checks.checks import SKIPPED, Checks
from bayespline.engine.threads import one_thread
from bayespline.inputs.arguments import Seed, choice, flag, generator, whole
from bayespline.inputs.columns import read_only
from bayespline.noise.serial import AR1
from bayespline.report import Summarised, Summary, summarise


@dataclass(frozen=True, eq=False, repr=False)
class GammFit(Summarised):
    """An additive mixed model, as `gamm` returns it. Bands are given the estimated variances.

    Attributes
    ----------
    sigma_w : float
        The noise's standard deviation at weight 1. It is Student's scale, and 1 in the other families.
        With `sigma` it is the geometric mean over the rows.
    edf : float
        The trace of the hat matrix, group effects included.
    loglik : float
        The restricted log-likelihood, or the full one for ``method="ml"``.
    n_obs : int
        The number of rows in the fit.
    converged : bool
        Whether the search for the variances ended at an optimum.

    Examples
    --------
    >>> table = {"y": [1, 3, 5, 7, 12, 14], "g": list("aabbcc")}
    >>> bs.gamm("y ~ (1 | g)", table).random_covariance["g"].round(3)
               Intercept
    Intercept       30.0
    """

    formula: str
    method: str
    sigma_w: float
    edf: float
    loglik: float
    n_obs: int
    converged: bool
    _estimate: Estimate

    @cached_property
    def _predictions(self) -> Predictions:
        return Predictions(self._estimate.model, self._estimate.law)

    @cached_property
    def _inference(self) -> Inference:
        return Inference(self._estimate)

    @property
    def family(self) -> str:
        """The name of the response's family."""
        return self._estimate.model.family_name

    @property
    def link(self) -> str:
        """The name of the link, on whose scale the terms add up."""
        return self._estimate.model.link.name

    @property
    def shape(self) -> float:
        """The negative binomial's or the gamma's shape, or Student's degrees of freedom; otherwise NaN."""
        return self._estimate.model.shape(self._estimate.point)

    @property
    def phi(self) -> float:
        """The correlation of the noise in rows one `step` apart; 0 without `correlation`."""
        return self._estimate.model.phi(self._estimate.point)

    @property
    def step(self) -> float:
        """The median gap within series, in units of time (days for dates); NaN without `correlation`."""
        return self._estimate.model.step

    def noise_sd(self, data: Any = None, *, level: float = 0.95) -> pd.DataFrame:
        """The noise's standard deviation at weight 1, in the rows of `data`, which is by default the fit's.

        Returns
        -------
        DataFrame
            Columns ``estimate, lower, upper``. `data` needs only the columns of `sigma`.

        Examples
        --------
        >>> table = {"y": [9, 10, 11, 10, 20, 30], "g": list("aaabbb")}
        >>> bs.gamm("y ~ g", table, sigma="~ g").noise_sd({"g": ["a", "b"]}).round(1)
           estimate  lower  upper
        0       1.0    0.5    6.3
        1      10.0    5.2   62.8
        """
        return noise_sd_table(self._estimate, data, level)

    @property
    def fixed_effects(self) -> pd.DataFrame:
        """``estimate, sd, lower, upper, df, pvalue`` by parametric coefficient, with 95% limits.

        The limits and the p-value are those of a t on Satterthwaite's `df`. Outside the Gaussian family
        `df` is infinite, as in Wald's test, unless it is below 20.
        """
        return self._inference.fixed_effects()

    def tests(self, *, seed: Seed = None) -> pd.DataFrame:
        """Test each term but the intercept. The table prints what is approximate in it.

        A fixed term has a type II F, or Wald's χ² outside the Gaussian family. A smooth is tested against
        zero, and in `pvalue_linear` against its line. A group is tested against no variance, by the
        restricted likelihood ratio. Those last two null laws are simulated with `seed`, by default 0.

        Returns
        -------
        DataFrame
            Columns ``df, df_resid, statistic, pvalue, pvalue_linear``, with its notes in ``attrs["notes"]``.

        Examples
        --------
        >>> table = {"y": [1, 3, 5, 7, 12, 14, 18, 22], "g": list("aabbccdd"), "arm": list("ppppqqqq")}
        >>> bs.gamm("y ~ arm + (1 | g)", table).tests().loc["arm"].round(3).tolist()
        [1.0, 2.0, 9.615, 0.09, nan]
        """
        return self._inference.tests(generator(0 if seed is None else seed), doubts_of_tests(self))

    @property
    def aic(self) -> float:
        """−2 `loglik`, plus 2 for each fixed effect and variance parameter, as in lme4.

        Under REML it compares only fits with the same fixed effects, among which are smooths' lines.
        """
        return -2 * self.loglik + 2 * parameter_count(self._estimate)

    @property
    def bic(self) -> float:
        """As `aic`, with log N in place of 2."""
        return -2 * self.loglik + math.log(self.n_obs) * parameter_count(self._estimate)

    @property
    def smooths(self) -> pd.DataFrame:
        """``lam, sigma_s, edf`` for each λ. `edf` counts the term's linear part, and not the intercept.

        A surface's edf is shared between its rows. That of ``s(t)|g`` is of the levels' wiggles alone.
        """
        return self._estimate.smooths()

    @property
    def random_effects(self) -> dict[str, pd.DataFrame]:
        """For each group, the predicted effects (BLUPs), with one row for each level."""
        return self._estimate.random_effects()

    @property
    def random_covariance(self) -> dict[str, pd.DataFrame]:
        """For each group, the covariance of one level's effects."""
        return self._estimate.random_covariance()

    @cached_property
    def _fitted(self) -> np.ndarray:
        return fitted_values(self._estimate)

    @cached_property
    def _leverage(self) -> np.ndarray:
        return leverages(self._estimate)

    @property
    def fitted(self) -> np.ndarray:
        """The model's value at each input row, group effects included; NaN where a predictor is missing."""
        return read_only(self._fitted)

    @property
    def residuals(self) -> np.ndarray:
        """The response less `fitted`."""
        return read_only(self._estimate.model.y.values - self._fitted)

    @property
    def leverage(self) -> np.ndarray:
        """The diagonal of the hat matrix; NaN for the rows that are not in the fit."""
        return read_only(self._leverage)

    def predict(
        self,
        data: Any = None,
        *,
        groups: bool = True,
        level: float = 0.95,
        interval: str = "credible",
        weights: Any = None,
        seed: Seed = None,
        scale: str = "response",
    ) -> pd.DataFrame:
        """``mean, sd, lower, upper`` on the index of `data`, which is by default the fit's.

        ``groups=False`` gives the population curve. A group that the fit has not seen gets the
        population mean, and a band widened by that group's variance. A simultaneous band holds
        over the rows of `data`. The rest is as in `SplineFit.predict`.

        ``scale="link"`` gives the linear predictor. On the response's scale its mean and limits are
        transformed, and a prediction interval has the quantiles of a new response. For the binomial
        that is a proportion, and `weights` are its trials.
        """
        return self._predictions.predict(
            data, groups=groups, level=level, interval=interval, weights=weights, seed=seed, scale=scale
        )

    def sample(
        self,
        data: Any = None,
        *,
        draws: int = 1000,
        groups: bool = True,
        scale: str = "response",
        seed: Seed = None,
    ) -> np.ndarray:
        """Joint draws of what `predict` gives the mean of, given the variances: shape (draws, rows)."""
        return self._predictions.sample(data, groups=groups, draws=draws, seed=seed, scale=scale)

    def simulate(self, draws: int = 1, *, new_groups: bool = False, seed: Seed = None) -> np.ndarray:
        """New responses, from the fitted curves and the fit's noise. Binomial ones are proportions.

        Each level keeps its predicted effects, or with `new_groups` has new ones in every draw.

        Returns
        -------
        ndarray
            Of shape (draws, input rows), with NaN in the rows that are not in the fit.

        Examples
        --------
        >>> bs.gamm("y ~ 1", {"y": [0, 3, 1, 4]}, family="poisson").simulate(5, seed=0).shape
        (5, 4)
        """
        return simulate(
            self._estimate, whole("draws", draws), flag("new_groups", new_groups), generator(seed)
        )

    def to_frame(self) -> pd.DataFrame:
        """The predictors' columns, and then ``y, weight, fitted, residual, leverage``, on the input's index.

        A predictor that has one of those names gets a trailing underscore.
        """
        return row_table(self._estimate.model, self._fitted, self._leverage)

    def effect(
        self,
        term: str,
        x: Any = None,
        *,
        deriv: int = 0,
        level: float = 0.95,
        interval: str = "credible",
        extrapolate: str = "linear",
        seed: Seed = None,
    ) -> pd.DataFrame:
        """One term, with the columns of `SplineFit.predict`; by default on a grid across its data.

        For a surface or a group's curves, `x` is a table of the term's variables, which begin the
        result in place of ``x``. A surface's `deriv` has an order for each, as in ``(1, 0)``.
        """
        return self._predictions.effect(
            term, x, deriv=deriv, level=level, interval=interval, extrapolate=extrapolate, seed=seed
        )

    def contrast(
        self,
        data_a: Any,
        data_b: Any,
        *,
        groups: bool = True,
        level: float = 0.95,
        interval: str = "credible",
        seed: Seed = None,
    ) -> pd.DataFrame:
        """The prediction at `data_a` less that at `data_b`, row by row. Either may be a single row."""
        return self._predictions.contrast(
            data_a, data_b, groups=groups, level=level, interval=interval, seed=seed
        )

    @cached_property
    def _checks(self) -> Checks:
        return check_gamm(self._estimate, AR1(), generator(0))

    def _check_notes(self) -> list[str]:
        is_checked = is_quick_to_check(self._estimate) or "_checks" in vars(self)
        return self._checks.notes() if is_checked else [SKIPPED]

    def check(
        self, *, time: str | None = None, by: str | Sequence[str] | None = None, seed: Seed = None
    ) -> pd.DataFrame:
        """Ask whether the model suits the data.

        Parameters
        ----------
        time, by : str, optional
            Columns of the data that order the rows and part them into series, for the serial check. By
            default those of `correlation`, or the variable of the first smooth or group slope, within the
            group that has the most levels.
        seed : int, optional
            For the randomised residuals of counts and proportions. The default is 0, as in `summary`.

        Returns
        -------
        DataFrame
            Columns ``statistic, pvalue, passed, advice``, with a row for each of ``serial, spread,
            outliers, dispersion, smoothness`` that applies. A check fails below a p-value of 0.01.

        Examples
        --------
        >>> counts = np.random.default_rng(0).negative_binomial(2, 0.2, 100)
        >>> bs.gamm("y ~ 1", {"y": counts}, family="poisson").check().advice["dispersion"][-31:]
        "Try family='negative_binomial'."
        """
        asked = AR1(time, by=by)
        if asked == AR1() and (seed is None or (isinstance(seed, int) and seed == 0)):
            return self._checks.table()
        return check_gamm(self._estimate, asked, generator(0 if seed is None else seed)).table()

    def plot(self, kind: str = "fit", *, ax: Any = None) -> Any:
        """Draw each smooth over its partial residuals (``"fit"``), and return the array of axes.

        Surfaces are contours, and subjects' curves lie over their population's. The panels of one
        term share their scales. A model without any of these shows its groups' effects
        instead. ``"check"`` draws the four panels of `check`, and ``"residuals"`` draws
        the residuals against the fitted values on one axes.
        """
        if choice("kind", kind, ("fit", "residuals", "check")) == "check":
            return self._checks.plot(ax)
        if kind == "residuals":
            return self._checks.plot_residuals(ax)
        return self._predictions.plot(ax)

    def summary(self) -> Summary:
        """The effects, their p-values and the variances, with a note on each doubt and each failed check."""
        estimate = self._estimate
        design = estimate.model.design
        left_out = len(estimate.model.data.used) - self.n_obs
        facts = {
            "rows": f"{self.n_obs:,}" + (f" ({left_out:,} left out)" if left_out else ""),
            "method": self.method,
            **estimate.model.facts(estimate.point),
            "edf": self.edf,
            "loglik": f"{self.loglik:.3f}",
        }
        tables = {
            "Fixed effects": self.fixed_effects,
            "Smooths": self._inference.smooths(),
            **group_tables(estimate),
        }
        tables = {caption: table for caption, table in tables.items() if len(table)}
        notes = [
            *estimate.doubts,
            *dict.fromkeys(note for term in design.terms for note in term.notes),
            *(note for note in design.far_values if note not in " ".join(estimate.doubts)),
            *design.fixed_effects.notes,
            *variance_notes(estimate),
            *self._inference.notes(),
            *estimate.model.notes(estimate.point),
        ]
        notes += [note for note in self._check_notes() if note not in notes]
        return summarise(f"Additive mixed model: {self.formula}", facts, tables, notes)


def fit_of(estimate: Estimate) -> GammFit:
    """The user's view of an estimate."""
    design = estimate.model.design
    with one_thread(design.transform.n):
        edf = estimate.point.conditional.edf
    return GammFit(
        formula=design.formula.text,
        method="reml" if estimate.likelihood.restricted else "ml",
        sigma_w=estimate.point.sigma_w,
        edf=edf,
        loglik=-estimate.point.deviance / 2,
        n_obs=design.matrix.rows,
        converged=estimate.converged,
        _estimate=estimate,
    )


def doubts_of_tests(fit: GammFit) -> list[str]:
    """The fit's doubts and failed checks, to print under p-values that rest on it."""
    doubts = [*fit._estimate.doubts, *fit._check_notes()]
    return ["P-values assume that the model suits the data.", *doubts] if doubts else []


def estimate_of(fit: GammFit) -> Estimate:
    """What the posterior and the studies build on."""
    return fit._estimate
