"""The posterior, as users hold it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayespline.additive.fit import GammFit
from bayespline.additive.law import AdditiveLaw
from bayespline.bayes.averaged import AveragedCurve
from bayespline.bayes.draws import Draws
from bayespline.inputs.arguments import choice
from bayespline.plots.smoothness import Panel, draw_smoothness
from bayespline.report import Summarised, Summary, summarise
from bayespline.smoothing.fit import SplineFit
from bayespline.smoothing.rules import choose


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Summarised):
    """The posterior of a fit's variances and curve, as `posterior` returns it.

    Attributes
    ----------
    method : str
        ``"exact"``, ``"collapsed"`` or ``"hierarchical"``.
    log_bayes_factor : float
        The evidence for this model against σ_s = 0, which for the default penalty is a straight
        line. It depends on the scale of the prior of σ_s. NaN under an improper prior, and for a
        `GammFit`.

    Examples
    --------
    >>> x = np.linspace(0, 1, 100)
    >>> fit = bs.smooth(x, np.sin(8 * x) + np.random.default_rng(0).normal(0, 0.3, 100))
    >>> post = bs.posterior(fit, seed=1)
    >>> post.log_bayes_factor > 10, list(post.to_frame())
    (True, ['sigma_s', 'sigma_w', 'lam', 'edf'])
    """

    method: str
    log_bayes_factor: float
    _fit: SplineFit | GammFit
    _draws: Draws
    _law: AveragedCurve | AdditiveLaw
    _priors: dict[str, str]
    _prior_draws: dict[str, np.ndarray | None]  # of the columns that the smoothness plot shows
    _diagnostics: pd.DataFrame | None = None
    _troubles: list[str] = field(default_factory=list)
    _estimates: list[float] = field(default_factory=list)  # a GammFit's own, for the same columns

    @cached_property
    def idata(self) -> Any:
        """The draws in ArviZ's own type: `InferenceData` before ArviZ 1, and `DataTree` since."""
        return self._draws.to_arviz()

    def to_frame(self) -> pd.DataFrame:
        """The draws of ``sigma_s, sigma_w, lam, edf``, indexed by chain and draw."""
        return self._draws.table()

    def predict(self, *args: Any, **options: Any) -> pd.DataFrame:
        """As the fit's `predict`, with the same arguments, but averaged over the variances."""
        return self._law.predict(*args, **options)

    def sample(self, *args: Any, **options: Any) -> np.ndarray:
        """As `SplineFit.sample`, but averaged over the variances.

        For a `GammFit` the arguments are ``data=None, *, groups=True, draws=1000, seed=None``.
        """
        return self._law.sample(*args, **options)

    def _additive(self, name: str) -> AdditiveLaw:
        if not isinstance(self._law, AdditiveLaw):
            raise ValueError(
                f"{name} is for the posterior of a GammFit; for one smooth, use predict or sample."
            )
        return self._law

    def effect(self, *args: Any, **options: Any) -> pd.DataFrame:
        """As `GammFit.effect`, but averaged over the variances."""
        return self._additive("effect").effect(*args, **options)

    def contrast(self, *args: Any, **options: Any) -> pd.DataFrame:
        """As `GammFit.contrast`, but averaged over the variances."""
        return self._additive("contrast").contrast(*args, **options)

    def summary(self) -> Summary:
        """The priors, each variable's median and central 95% interval, and any trouble in sampling."""
        draws, (chains, length) = self.to_frame(), self._draws.shape
        # λ has no mean where σ_s may be near 0, and may be infinite, so no quantile is interpolated.
        quantiles = np.quantile(draws.to_numpy(), [0.5, 0.025, 0.975], axis=0, method="closest_observation")
        table = pd.DataFrame(quantiles.T, index=draws.columns, columns=["median", "lower", "upper"])
        if self._diagnostics is None:
            how = f"exact, {chains * length:,} independent draws"
        else:
            how = f"{self.method}, NUTS, {chains} × {length:,} draws"
            table = table.join(self._diagnostics)
        facts: dict[str, Any] = {"method": how} | {
            f"prior of {name}": text for name, text in self._priors.items()
        }
        if not math.isnan(self.log_bayes_factor):
            facts["log Bayes factor"] = f"{round(self.log_bayes_factor, 2):.9g} against sigma_s = 0"
        if isinstance(self._fit, GammFit):
            subject = self._fit.formula
        else:
            data = self._fit._problem.data
            subject = f"the spline of {data.y.name} on {data.x.name}"
        return summarise(
            f"Posterior of {subject}", facts, {"Medians and 95% intervals": table}, self._troubles
        )

    def plot(self, kind: str = "fit", *, ax: Any = None) -> Any:
        """Draw the curve and its band (``"fit"``), or the prior and posterior of the ``"smoothness"``.

        For a `GammFit` there is a panel for each term, and the result is an array of axes.
        """
        fit, draws = self._fit, self.to_frame()
        if choice("kind", kind, ("fit", "smoothness")) == "fit":
            return (
                self._law.plot(ax)
                if isinstance(self._law, AdditiveLaw)
                else self._law.plot(ax, "Posterior mean")
            )
        if isinstance(fit, SplineFit):
            problem = fit._problem
            reml = choose(problem, "reml").rho
            edf = problem.solver.profile(np.array([reml, choose(problem, "sure", reml).rho])).edf
            marks, limits = {"REML": edf[0], "SURE": edf[1]}, (problem.solver.null_dim, problem.data.m)
            label = "effective degrees of freedom"
            return draw_smoothness(ax, [Panel(label, draws["edf"], self._prior_draws["edf"], marks, limits)])[
                0
            ]
        panels = [
            Panel(name, draws[name], prior, {fit.method.upper(): estimate}, (0, math.inf))
            for (name, prior), estimate in zip(self._prior_draws.items(), self._estimates, strict=True)
        ]
        return draw_smoothness(ax, panels)
