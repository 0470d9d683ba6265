"""What the checks know of a fit: a record of its rows, from any kind of model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayespline.inputs.columns import Column
from bayespline.inputs.wording import argument, at_row

FEWEST_ROWS = 8
"""With fewer informative rows than this, no check applies."""

_SMALL_COUNT = 10
"""Whole numbers that never come down to this are more likely rounded measurements than counts."""


@dataclass(frozen=True, eq=False)
class Residuals:
    """Each array has one entry for each row in the fit."""

    values: np.ndarray
    """Residuals that the model takes for independent and normal, with the variance 1 − leverage.

    So they are divided by the noise's sd and whitened, or are quantile residuals.
    """
    leverage: np.ndarray
    fitted: np.ndarray
    response: Column
    positions: np.ndarray
    """Of each row among all those of the input."""
    index: pd.Index | None
    """The input's own, if it had one."""
    variables: Mapping[str, Column]
    """The numeric predictors, by the names that a formula would use."""
    factors: Mapping[str, pd.Categorical] = field(default_factory=dict)
    """The fixed factors, likewise."""
    family: str = "gaussian"
    sigma: tuple[str, ...] = ()
    """The terms that the fit's `sigma` formula already has."""
    is_serial: bool = False
    """Whether the fit has serial noise."""
    has_season: bool = False
    """Whether the model has a periodic smooth."""
    has_row_effects: bool = False
    """Whether a group has a level for each row, so that fitted values are partly noise."""
    is_binary: bool = False
    """Whether each response is 0 or 1, so that its mean fixes its whole law."""
    has_repeats: bool = False
    """Whether weights repeat rows. A tally of equal responses is no sample of them, and has no `values`."""
    is_gamm: bool = True
    """False for `smooth`, whose user must turn to `gamm` for some cures."""

    @cached_property
    def informative(self) -> np.ndarray:
        """The rows that the fit does not simply pass through."""
        return np.flatnonzero((self.leverage < 1 - 1e-6) & np.isfinite(self.values))

    @cached_property
    def studentised(self) -> np.ndarray:
        """The residuals at variance 1, and 0 in the rows that are not informative."""
        rows = self.informative
        result = np.zeros(len(self.values))
        result[rows] = self.values[rows] / np.sqrt(1 - self.leverage[rows])
        return result

    @property
    def are_usable(self) -> bool:
        """Whether enough noise is left to be checked."""
        return len(self.informative) >= FEWEST_ROWS and bool(self.studentised.any())

    def where(self, row: int) -> str:
        """Where the user finds a row, as in "at index 7"."""
        return at_row(self.positions[row], self.index)

    def gamm_argument(self, name: str, value: str) -> str:
        """Name an argument that only `gamm` has."""
        return argument(name, value, of=None if self.is_gamm else "gamm")

    def family_or(self, cure: str) -> str:
        """Advise a `cure` for a Gaussian fit, unless the response's values call for another family."""
        y = self.response.values
        has_noise_model = self.is_serial or bool(self.sigma)
        if has_noise_model or not 0 <= y.min() <= _SMALL_COUNT or (y % 1).any():
            return f"Try {cure}."
        if y.max() == 1:
            return f"Try {self.gamm_argument('family', 'binomial')}, since the response is 0 or 1."
        poisson = self.gamm_argument("family", "poisson")
        return f"Try {poisson} if the response is a count, or else {cure}."


def standardised(white: np.ndarray, sd: float, residuals: np.ndarray, y: np.ndarray) -> np.ndarray:
    """`white` over its sd; NaN if that is unknown, or if the plain residuals are only the rounding of y."""
    if sd > 0 and np.abs(residuals).max() > 100 * np.finfo(float).eps * np.abs(y).max():
        return white / sd
    return np.full(len(white), np.nan)


def rows_of(column: Column, rows: np.ndarray | slice) -> Column:
    """Some rows of a column, by position or by a mask."""
    times = None if column.times is None else column.times[rows]
    return replace(column, values=column.values[rows], index=None, times=times)


def shown_at(column: Column, row: int) -> str:
    """One value, as the user would write it."""
    if column.times is None:
        value = column.values[row]
        return f"{value:.7g}" if abs(value) < 1e6 else f"{value:.12g}"
    return str(column.times[row]).removesuffix(" 00:00:00")


def in_formula(name: str) -> str:
    """A column's name as a formula must spell it."""
    return name if name.isidentifier() else f"`{name}`"
