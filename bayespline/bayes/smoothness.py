"""What the smoothness plot shows for each kind of model."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayespline.plots.smoothness import Panel, draw_rivals, draw_smoothness
from bayespline.smoothing.criteria import Problem
from bayespline.smoothing.plane import with_best_phi
from bayespline.smoothing.rules import choose


@dataclass(frozen=True, eq=False, kw_only=True)
class EdfPlot:
    """One smooth's edf, with the choices of REML and SURE. A free φ is drawn beside it."""

    problem: Problem  # at φ, if that is fixed
    prior_edf: np.ndarray | None  # draws under the priors, or None if one is improper
    is_phi_free: bool
    prior_phi: np.ndarray | None  # draws, if φ is free

    def draw(self, ax: Any, draws: pd.DataFrame) -> Any:
        problem = with_best_phi(self.problem) if self.is_phi_free else self.problem
        reml = choose(problem, "reml").rho
        sure = choose(problem, "sure", reml).rho
        chosen = problem.solver.profile(np.array([reml, sure])).edf
        edf = Panel(
            label="effective degrees of freedom",
            posterior=draws["edf"],
            prior=self.prior_edf,
            marks={"REML": chosen[0], "SURE": chosen[1]},
            limits=(problem.solver.null_dim, problem.data.m),
        )
        if not self.is_phi_free:
            return draw_smoothness(ax, [edf])[0]
        phi = Panel(
            label="serial correlation φ",
            posterior=draws["phi"],
            prior=self.prior_phi,
            marks={"REML": problem.phi},
            limits=(0, 1),
        )
        return draw_rivals(ax, edf, phi)


@dataclass(frozen=True, eq=False, kw_only=True)
class ParameterPlot:
    """A panel for each parameter of an additive model. The keys are columns of `to_frame`."""

    prior_draws: dict[str, np.ndarray | None]  # None where the prior is improper
    estimates: dict[str, float]  # the fit's own
    rule: str  # the name under which those are marked, such as "REML"

    def draw(self, ax: Any, draws: pd.DataFrame) -> np.ndarray:
        panels = []
        for name, prior in self.prior_draws.items():
            estimate = self.estimates[name]
            panels.append(
                Panel(
                    label=name,
                    posterior=draws[name],
                    prior=prior,
                    marks={self.rule: estimate} if math.isfinite(estimate) else {},
                    limits=(0, 1 if name == "phi" else math.inf),
                )
            )
        return draw_smoothness(ax, panels)
