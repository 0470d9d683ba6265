"""What the command says of a fit: as text, and as JSON."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayespline.additive.fit import GammFit
from bayespline.bayes.result import Posterior
from bayespline.mixed.equivalence import equivalence
from bayespline.report import summarise
from bayespline.smoothing.fit import SplineFit
from bayespline.studies.methods import compare_methods

_MAX_DESIGN = 150_000
"""The equivalence is dense algebra, and takes seconds once rows × knots passes this."""


@dataclass(frozen=True)
class Report:
    """A fit and its posterior. One smooth also has the rules, and the routes or why they are skipped."""

    fit: SplineFit | GammFit
    posterior: Posterior | None
    checks: pd.DataFrame
    """The table of `check()`."""
    rules: pd.DataFrame | None = None
    """The table of `compare_methods`."""
    routes: pd.DataFrame | None = None
    """The table of `equivalence`."""
    skipped: str | None = None
    """Why there are no routes."""

    @classmethod
    def of(cls, fit: SplineFit | GammFit, posterior: Posterior | None) -> Report:
        """Work out the comparisons that suit the fit."""
        checks = fit.check()
        if isinstance(fit, GammFit):
            return cls(fit, posterior, checks)
        rules = compare_methods(fit, posterior=posterior)
        skipped = _obstacle_to_equivalence(fit)
        routes = None if skipped else equivalence(fit)
        return cls(fit, posterior, checks, rules, routes, skipped)

    def as_text(self) -> str:
        """The report for a reader."""
        parts = [str(self.fit)]
        if self.rules is not None:
            parts.append(summarise("Each rule for λ, on the same data", {}, {"": self.rules}))
        if self.routes is not None:
            notes = [
                "max_abs_diff is the largest distance from the fit. statsmodels estimates its own variances."
            ]
            if self.fit.method not in ("reml", "ml"):
                notes = [f"{notes[0]} It does so by REML, so its curve need not be this fit's."]
            title = "The same curve as a mixed model, with λ = σ_w²/σ_s²"
            parts.append(summarise(title, {}, {"": self.routes}, notes))
        if self.skipped:
            parts.append(summarise(f"The equivalence with the mixed model is skipped:\n  {self.skipped}", {}))
        if self.posterior is not None:
            parts.append(str(self.posterior))
        if len(self.checks):
            parts.append(self._verdict())
        return "\n\n".join(parts)

    def _verdict(self) -> str:
        """The last line, since the fit's own notes may have left the screen."""
        failed = self.checks.index[~self.checks["passed"]]
        if len(failed):
            return f"Checks failed: {', '.join(failed)}. The notes under the fit say why, and what to try."
        return f"Checks passed: {', '.join(self.checks.index)}."

    def as_json(self) -> str:
        """One object of strict JSON, with ∞ as "inf" and NaN as null."""
        fit = self.fit
        result = {name: getattr(fit, name) for name in ("method", "n_obs", "edf", "sigma_w", "loglik")}
        if isinstance(fit, SplineFit):
            result |= {name: getattr(fit, name) for name in ("lam", "sigma_s", "rss", "roughness")}
            result |= {
                "n_knots": len(fit.knots),
                "methods": self.rules,
                "equivalence": self.routes,
                "equivalence_skipped": self.skipped,
            }
        else:
            names = (
                "formula",
                "converged",
                "fixed_effects",
                "smooths",
                "random_covariance",
                "family",
                "link",
            )
            result |= {name: getattr(fit, name) for name in names}
        shape = fit.shape if isinstance(fit, GammFit) else math.nan
        result |= {"phi": fit.phi, "step": fit.step, "shape": shape, "checks": self.checks}
        if self.posterior is not None:
            draws = self.posterior.to_frame()
            # As in the summary, no quantile is interpolated, since λ may be infinite.
            quantiles = np.quantile(draws, [0.5, 0.025, 0.975], axis=0, method="closest_observation")
            result["posterior"] = {
                "method": self.posterior.method,
                "log_bayes_factor": self.posterior.log_bayes_factor,
                **pd.DataFrame(quantiles, ["median", "lower", "upper"], draws.columns).to_dict(),
                "log_evidence": self.posterior.log_evidence,
                "effective_draws": self.posterior.effective_draws,
                "pareto_k": self.posterior.pareto_k,
            }
        return json.dumps(_plain(result), indent=2, allow_nan=False)


def _obstacle_to_equivalence(fit: SplineFit) -> str | None:
    if not (fit.sigma_w > 0 and math.isfinite(fit.sigma_s)):
        return "there is no such model at λ = 0, or with no noise."
    if fit.n_obs * len(fit.knots) > _MAX_DESIGN:
        return f"it would be slow for {fit.n_obs:,} rows at {len(fit.knots):,} knots."
    return None


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("index")
    if isinstance(value, dict):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
