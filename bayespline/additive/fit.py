"""The fitted additive mixed model."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayespline.additive.law import AdditiveLaw, Model
from bayespline.inputs.arguments import Seed
from bayespline.inputs.columns import read_only
from bayespline.laws.bands import Band
from bayespline.report import Summarised, Summary, summarise


@dataclass(frozen=True, eq=False, repr=False)
class GammFit(Summarised):
    """An additive mixed model, as `gamm` returns it. Bands are given the estimated variances.

    Attributes
    ----------
    sigma_w : float
        The noise's standard deviation at weight 1.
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
    _model: Model
    _roots: tuple[np.ndarray, ...]  # each factor's Λ
    _effects: tuple[np.ndarray, ...]  # each group's, in working columns
    _edfs: tuple[float, ...]  # each smooth's

    @cached_property
    def _law(self) -> AdditiveLaw:
        return AdditiveLaw(self._model, [self._roots], [self.sigma_w])

    @property
    def fixed_effects(self) -> pd.DataFrame:
        """``estimate, sd, lower, upper`` by parametric coefficient, with 95% limits."""
        design = self._model.design
        columns = Band(0.95, "credible").columns(self._law.mixture(design.of_parameters()), None, math.nan)
        return pd.DataFrame(columns, index=design.fixed.names).rename(columns={"mean": "estimate"})

    @property
    def smooths(self) -> pd.DataFrame:
        """``lam, sigma_s, edf`` by term. `edf` counts the term's linear part, and not the intercept."""
        smooths = self._model.design.smooths
        ratios = np.array(
            [abs(root[0, 0]) * smooth.unit for smooth, root in zip(smooths, self._roots, strict=False)]
        )
        with np.errstate(divide="ignore"):
            columns = {"lam": ratios**-2.0, "sigma_s": ratios * self.sigma_w, "edf": np.array(self._edfs)}
        return pd.DataFrame(columns, index=[smooth.name for smooth in smooths])

    def _by_group(self) -> list[tuple[Any, np.ndarray, np.ndarray]]:
        """Each group with its Λ and effects, in the formula's order."""
        design = self._model.design
        entries = zip(design.groups, self._roots[len(design.smooths) :], self._effects, strict=True)
        return sorted(entries, key=lambda entry: design.group_names.index(entry[0].name))

    @property
    def random_effects(self) -> dict[str, pd.DataFrame]:
        """For each group, the predicted effects (BLUPs), with one row for each level."""
        return {
            group.name: pd.DataFrame(effects @ group.whitener.T, index=group.levels, columns=group.effects)
            for group, _, effects in self._by_group()
        }

    @property
    def random_covariance(self) -> dict[str, pd.DataFrame]:
        """For each group, the covariance of one level's effects."""
        roots = [(group, self.sigma_w * group.whitener @ root) for group, root, _ in self._by_group()]
        return {group.name: pd.DataFrame(L @ L.T, group.effects, group.effects) for group, L in roots}

    @cached_property
    def _fitted(self) -> np.ndarray:
        rows = self._model.design.at_table(self._model.frame, groups=True, strict=False)
        return next(self._law.conditionals()).mean(rows)

    @cached_property
    def _leverage(self) -> np.ndarray:
        variance = (self.predict()["sd"].to_numpy() / self.sigma_w) ** 2
        return np.where(self._model.used, variance * self._model.row_weights, np.nan)

    @property
    def fitted(self) -> np.ndarray:
        """The model's value at each input row, group effects included; NaN where a predictor is missing."""
        return read_only(self._fitted)

    @property
    def residuals(self) -> np.ndarray:
        """The response less `fitted`."""
        return read_only(self._model.y.values - self._fitted)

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
    ) -> pd.DataFrame:
        """``mean, sd, lower, upper`` on the index of `data`, which is by default the fit's.

        ``groups=False`` gives the population curve. A group that the fit has not seen gets the
        population mean, and a band widened by that group's variance. A simultaneous band holds
        over the rows of `data`. The rest is as in `SplineFit.predict`.
        """
        return self._law.predict(
            data, groups=groups, level=level, interval=interval, weights=weights, seed=seed
        )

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
        """One smooth, with the columns of `SplineFit.predict`; by default at 200 points across its data."""
        return self._law.effect(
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
        return self._law.contrast(data_a, data_b, groups=groups, level=level, interval=interval, seed=seed)

    def plot(self, *, ax: Any = None) -> np.ndarray:
        """Draw each smooth over its partial residuals, and return the array of axes.

        The curves of one factor `by` share a vertical scale. A model without smooths shows its
        groups' effects instead.
        """
        return self._law.plot(ax)

    def _doubts(self) -> list[str]:
        """What `gamm` warns of, and the summary repeats."""
        doubts = []
        if not self.converged:
            doubts.append(
                "The search for the variances did not converge, so these are only the best values found. "
                "The data may have no noise left, or too little information for so many variances."
            )
        for smooth, edf in zip(self._model.design.smooths, self._edfs, strict=True):
            k = len(smooth.knots)
            if smooth.reduced and edf > 0.8 * (k - 1):
                doubts.append(
                    f"{smooth.name} has edf {edf:.1f} on k={k} knots, so k is probably too small; "
                    f"try k={2 * k}."
                )
        return doubts

    def summary(self) -> Summary:
        """The effects and variances, with notes on a variance of 0, too small a k and a failed search."""
        left_out = len(self._model.used) - self.n_obs
        facts = {
            "rows": f"{self.n_obs:,}" + (f" ({left_out:,} left out)" if left_out else ""),
            "method": self.method,
            "sigma_w": self.sigma_w,
            "edf": self.edf,
            "loglik": f"{self.loglik:.3f}",
        }
        smooths, notes = self.smooths, self._doubts()
        tables = {"Fixed effects": self.fixed_effects, "Smooths": smooths}
        notes += [note for term in self._model.design.terms for note in term.notes]
        notes += [
            f"{name} has zero variance (λ = ∞): it is not curved."
            for name in smooths.index[smooths["sigma_s"] == 0]
        ]
        for (group, root, _), covariance in zip(
            self._by_group(), self.random_covariance.values(), strict=True
        ):
            tables[f"Group {group.name} ({group.shape[0]:,} levels)"] = _spread_table(
                covariance, group.blocks
            )
            for block in group.blocks:
                names, rank = (
                    ", ".join(group.effects[block]),
                    np.count_nonzero(root[block, block].any(axis=0)),
                )
                if rank == 0:
                    notes.append(
                        f"Group {group.name} has zero variance in {names}: its levels do not differ in that."
                    )
                elif rank < block.stop - block.start:
                    notes.append(
                        f"Group {group.name} is singular: a combination of {names} has zero variance."
                    )
        tables = {caption: table for caption, table in tables.items() if len(table)}
        return summarise(f"Additive mixed model: {self.formula}", facts, tables, notes)


def _spread_table(covariance: pd.DataFrame, blocks: list[slice]) -> pd.DataFrame:
    """Standard deviations, and the correlations that the model has."""
    matrix = covariance.to_numpy()
    sd = np.sqrt(np.diag(matrix))
    table = pd.DataFrame({"sd": sd}, index=covariance.index)
    for block in blocks:
        for j in range(block.start, block.stop - 1):
            cells = [
                matrix[i, j] / (sd[i] * sd[j]) if j < i < block.stop and sd[i] * sd[j] else ""
                for i in range(len(sd))
            ]
            table[f"corr with {covariance.index[j]}"] = pd.Series(cells, index=table.index, dtype=object)
    return table
