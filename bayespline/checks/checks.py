"""All the checks of one fit: as a table, as notes for its summary, and as a figure."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayespline.checks.finding import Finding
from bayespline.checks.outliers import check_outliers, missing_value_code
from bayespline.checks.residuals import Residuals
from bayespline.checks.serial import Rival, Timeline, check_correlogram, check_rival
from bayespline.checks.smoothness import Flexibility, check_smoothness
from bayespline.checks.spread import FITTED, check_spread, dependences
from bayespline.inputs.columns import Column
from bayespline.plots import checks as figure
from bayespline.plots.style import panel

NAMES = ("serial", "spread", "outliers", "dispersion", "smoothness")

SKIPPED = "The checks were skipped, since the fit is large; check() runs them."


@dataclass(frozen=True, eq=False)
class Checks:
    """What `run_checks` found, with what its figure needs."""

    findings: Mapping[str, Finding]
    """The checks that apply, in the order of `NAMES`."""
    residuals: Residuals
    timeline: Timeline | None
    rival: Rival | None
    spread_along: str
    """The variable or factor on which the spread depends most."""

    def table(self) -> pd.DataFrame:
        """The result of `check()`."""
        findings = self.findings.values()
        columns = {
            "statistic": np.array([finding.statistic for finding in findings], dtype=float),
            "pvalue": np.array([finding.pvalue for finding in findings], dtype=float),
            "passed": np.array([finding.passed for finding in findings], dtype=bool),
            "advice": [" ".join(finding.advice) for finding in findings],
        }
        return pd.DataFrame(columns, index=list(self.findings))

    def notes(self) -> list[str]:
        """The advice of the failed checks, with each fault and each cure as a note of its own."""
        findings = sorted(self.findings.values(), key=lambda finding: not finding.comes_first)
        lines = [line for finding in findings for line in finding.advice]
        return list(dict.fromkeys(lines[::-1]))[::-1]  # a cure for two faults follows both

    def plot(self, ax: Any) -> np.ndarray:
        """Four panels: the residuals, their correlations, their sizes and their quantiles."""
        residuals = self.residuals
        rows, values = self._drawn()
        axes = figure.four_panels(ax)
        along = self._axis(next(iter(residuals.variables), FITTED))
        if self.timeline is not None:
            along = self.timeline.time
        figure.draw_scatter(axes[0], along, along.values[rows], values)
        figure.draw_correlations(axes[1], self._correlograms())
        if self.spread_along in residuals.factors:
            levels = residuals.factors[self.spread_along][rows]
            figure.draw_sizes_by_level(axes[2], self.spread_along, levels, values)
        else:
            along = self._axis(self.spread_along)
            figure.draw_sizes(axes[2], along, along.values[rows], values)
        figure.draw_quantiles(axes[3], values, residuals.where(rows[np.abs(values).argmax()]))
        for own, name in zip(axes, ("smoothness", "serial", "spread", "outliers"), strict=True):
            finding = self.findings.get(name)
            figure.give_verdict(own, name, None if finding is None else finding.passed)
        return axes

    def plot_residuals(self, ax: Any) -> Any:
        """One panel: the residuals against the fitted values."""
        rows, values = self._drawn()
        along = self._axis(FITTED)
        ax = panel(ax)
        figure.draw_scatter(ax, along, along.values[rows], values)
        return ax

    def _drawn(self) -> tuple[np.ndarray, np.ndarray]:
        residuals = self.residuals
        if residuals.has_repeats:
            raise ValueError(
                "These weights repeat rows, which then have no residuals of their own to draw; write each "
                "repeat as a row, as data.loc[data.index.repeat(weights)] does."
            )
        if not residuals.are_usable:
            raise ValueError("The fit leaves too few residuals to draw; fit more rows, or a smoother curve.")
        return residuals.informative, residuals.studentised[residuals.informative]

    def _axis(self, name: str) -> Column:
        return self.residuals.variables.get(name) or Column(self.residuals.fitted, "fitted value")

    def _correlograms(self) -> dict[str, pd.DataFrame]:
        if self.timeline is None:
            return {}
        label = "whitened" if self.timeline.is_modelled else "this fit"
        found = {label: self.timeline.correlogram(self.residuals.studentised)}
        if self.rival is not None and not self.findings["serial"].passed:
            found[f"refitted with φ = {self.rival.phi:.3g}"] = self.rival.correlogram()
        return {name: pd.DataFrame(vars(correlogram)) for name, correlogram in found.items()}


def run_checks(
    residuals: Residuals,
    smooths: Sequence[Flexibility],
    timeline: Timeline | None,
    refit: Callable[[], Rival | None] | None = None,
    dispersion: Finding | None = None,
) -> Checks:
    """Run the checks that apply.

    `refit` fits the model again with serial noise on the `timeline`, or returns None if it cannot.
    `dispersion` is the family's own check.
    """
    findings = {"dispersion": dispersion}
    if timeline is not None and not timeline.is_usable:
        timeline = None
    rival = None if timeline is None or refit is None else refit()
    if timeline is not None and rival is not None:
        findings["serial"] = check_rival(residuals, timeline, rival)
    elif timeline is not None and residuals.are_usable:
        findings["serial"] = check_correlogram(
            residuals, timeline, timeline.correlogram(residuals.studentised)
        )

    spread_along = FITTED
    if residuals.are_usable:
        found = [] if residuals.is_binary else dependences(residuals)
        spread = check_spread(residuals, found) if found else None
        spread_along = next((item.name for item in found if item.name != FITTED), FITTED)
        findings["spread"] = spread
        causes = {"changing spread": spread, "extra variation": dispersion}
        cause = next((name for name, finding in causes.items() if finding and not finding.passed), "")
        findings["outliers"] = check_outliers(residuals, cause)
    else:
        findings["outliers"] = missing_value_code(residuals)
    if smooths:
        findings["smoothness"] = check_smoothness(residuals, smooths, timeline)
    applied = {name: finding for name in NAMES if (finding := findings.get(name)) is not None}
    return Checks(applied, residuals, timeline, rival, spread_along)
