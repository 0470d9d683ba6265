"""The tables of predictions that a fit and a posterior of an additive model both give."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayespline.additive.effects import Effects
from bayespline.additive.figures import plot_terms
from bayespline.additive.law import AdditiveLaw
from bayespline.additive.model import Model
from bayespline.engine.functionals import Functionals
from bayespline.formula.frames import check_dates, select
from bayespline.inputs.arguments import Seed, choice, generator, warn, whole
from bayespline.inputs.columns import Column, column, common_index, lookup
from bayespline.laws.bands import Band
from bayespline.laws.law import band_columns


@dataclass(frozen=True, eq=False)
class Predictions:
    """The methods have the arguments that `GammFit` explains."""

    model: Model
    law: AdditiveLaw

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
        band = Band.read(level, interval)
        is_link = self._is_link(scale)
        if is_link and band.interval == "prediction":
            raise ValueError("A new response has no value on the link's scale; leave out scale=.")
        frame = self._frame(data, groups)
        row_weights = self._weights(band, weights, data, frame)
        rows = self._determined(self.model.design.at_table(frame, groups, strict=data is not None))
        columns = band_columns if is_link else self.model.response_columns
        return pd.DataFrame(columns(self.law, rows, band, generator(seed), row_weights), index=frame.index)

    def sample(
        self,
        data: Any = None,
        *,
        groups: bool = True,
        draws: int = 1000,
        seed: Seed = None,
        scale: str = "response",
    ) -> np.ndarray:
        rows = self.model.design.at_table(self._frame(data, groups), groups, strict=data is not None)
        eta = self.law.draws(self._determined(rows), whole("draws", draws), generator(seed))
        return eta if self._is_link(scale) else self.model.link.mean(eta)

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
        band = _band_of_the_mean(level, interval)
        return Effects(self.model.design, self.law, band, generator(seed), extrapolate).table(term, x, deriv)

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
        band = _band_of_the_mean(level, interval)
        a = self._frame(data_a, groups)
        b = self._frame(data_b, groups)
        n = len(b) if len(a) == 1 else len(a)
        if len(b) not in (1, n):
            raise ValueError(
                f"data_a has {len(a)} rows and data_b has {len(b)}; give as many of each, or one."
            )
        # Both are coded together, so that a new group which they share cancels.
        both = self.model.design.at_table(pd.concat([a, b]), groups)
        pick = sparse.eye_array(len(a) + len(b), format="csr")
        each = np.arange(n)
        differences = pick[each % len(a)] - pick[len(a) + each % len(b)] if n else pick[:0]
        rows = self._determined(both.combined(differences))
        index = a.index if len(a) == n else b.index
        return pd.DataFrame(band_columns(self.law, rows, band, generator(seed)), index=index)

    def plot(self, ax: Any) -> np.ndarray:
        return plot_terms(self.model, self.law, ax)

    def _is_link(self, scale: Any) -> bool:
        """Whether the link's scale is asked for, and differs from the response's."""
        return choice("scale", scale, ("response", "link")) == "link" and self.model.link.name != "identity"

    def _frame(self, data: Any, groups: bool) -> pd.DataFrame:
        if data is None:
            return self.model.data.frame
        frame = select(data, self.model.design.columns_needed(groups))
        check_dates(frame, self.model.data.frame)
        return frame

    def _weights(self, band: Band, weights: Any, data: Any, frame: pd.DataFrame) -> np.ndarray | None:
        """The new rows' weights, if the band needs them. Under `sigma`, each part of the law has its own."""
        own = self.model.noise_weights
        if data is None and weights is None and band.interval == "prediction":
            weights = own
        if isinstance(weights, str):
            weights = lookup(data, weights, "weights")
        has_trials = own is not None and self.model.family_name == "binomial"
        if has_trials and weights is None and band.interval == "prediction":
            raise ValueError("A prediction interval for a proportion needs the new rows' trials as weights=.")
        result = band.weights(weights, len(frame), weighted=own is not None)
        if isinstance(weights, pd.Series) and len(weights) > 1 and (data is None or hasattr(data, "iloc")):
            rows = Column(np.empty(len(frame)), "data", frame.index)
            common_index({"data": rows, "weights": column(weights, "weights")})
        slopes = None if result is None else self.model.log_sd_slopes(self.law.likelihood, data)
        return result if slopes is None else result * np.exp(-2 * self.law.thetas @ slopes.T)

    def _determined(self, rows: Functionals) -> Functionals:
        """The same, with no value where the data determine none."""
        undetermined = self.model.design.fixed_effects.undetermined(rows.local) & ~rows.unknown
        if undetermined.any():
            warn(
                f"The data do not determine {undetermined.sum():,} of these row(s), the first at position "
                f"{undetermined.argmax()}, so they are NaN: the fit has no such combination of values."
            )
        return rows.without(undetermined)


def _band_of_the_mean(level: Any, interval: Any) -> Band:
    return Band.read(level, choice("interval", interval, ("credible", "simultaneous")))
