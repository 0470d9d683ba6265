"""The model whose Gaussian noise is serial, changes its size, or both."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayespline.additive.dataset import Dataset
from bayespline.additive.independent import gaussian_products, refuse_a_level_for_each_row
from bayespline.additive.model import Model
from bayespline.additive.series import read_series
from bayespline.engine.curvature import Curvature
from bayespline.engine.design import Design
from bayespline.engine.likelihood import Evaluation, Likelihood
from bayespline.engine.noisy import NoisyEvaluation, NoisyLikelihood
from bayespline.engine.noisy_search import search_noisy
from bayespline.engine.search import Optimum
from bayespline.engine.spread import Spread
from bayespline.formula.frames import Rows, check_dates, select
from bayespline.formula.specs import Formula
from bayespline.inputs.columns import Column
from bayespline.inputs.wording import argument, at_row
from bayespline.noise.gaussian import RowNoise
from bayespline.noise.serial import AR1, Series
from bayespline.report import show

_GREATEST_RATIO = 1e5
"""Of two rows' sds. Beyond it, and sooner if the search fails, the lesser is on its way to 0."""

_FEW_ROWS = 4
"""With no more than this in a level, its effects may mimic the noise's parameters exactly."""


@dataclass(frozen=True, eq=False)
class NoisyModel(Model):
    """Its design and `products` are under the user's weights, as if the noise were independent."""

    time: Column | None
    """Of the rows in the fit, under serial noise."""
    series: Series | None

    @classmethod
    def of(cls, data: Dataset, serial: AR1 | None, sigma: Formula | None) -> NoisyModel:
        rows = data.rows
        y = data.response(rows.formula.response)
        time, series = (None, None) if serial is None else read_series(serial, rows)
        design = Design(rows, data.row_weights[data.used], None if series is None else series.previous)
        if serial is None or serial.phi == 0:  # beside serial noise, such a group is white noise
            refuse_a_level_for_each_row(design)
        products = gaussian_products(design, y.values[data.used])
        spread = None if sigma is None else Spread(Rows(rows.frame, rows.factors, sigma))
        model = cls(design, data, y, products, time, series, serial=serial, spread=spread)
        model._refuse_too_few_rows()
        return model

    def _refuse_too_few_rows(self) -> None:
        rows = self.design.matrix.rows
        p = self.design.transform.p
        own = 1 if self.spread is None else self.spread.design.transform.p
        own += self.serial is not None and self.serial.phi is None
        if rows - p < own:
            raise ValueError(
                f"{rows} rows cannot determine {p} fixed effect(s) and {own} parameters of the noise; use "
                f"more rows, or a simpler {argument('correlation' if self.spread is None else 'sigma')}."
            )

    def likelihood(self, restricted: bool) -> NoisyLikelihood:
        """With the spread's curves held straight. `search` frees them."""
        design = self.design
        origin = self.products.origin
        known = design.offset + design.matrix.times(np.append(origin, np.zeros(design.matrix.lead_size)))
        return NoisyLikelihood(
            matrix=design.matrix,
            weights=design.weights,
            y=self.y.values[self.data.used] - known,
            origin=origin,
            restricted=restricted,
            series=self.series,
            phi=0.0 if self.serial is None else self.serial.phi,
            scale=None if self.spread is None else self.spread.straight,
        )

    def search(self, restricted: bool) -> tuple[Likelihood, Optimum]:
        optimum = search_noisy(self.likelihood(restricted))
        point = _own(optimum.point)
        if self.spread is not None:
            self._refuse_undetermined(self.spread, point, optimum.converged)
        return point.likelihood, optimum

    def _refuse_undetermined(self, spread: Spread, point: NoisyEvaluation, converged: bool) -> None:
        log_sds = point.likelihood.log_sds_at(point.theta)
        index = self.data.rows.frame.index
        if np.ptp(log_sds) > math.log(_GREATEST_RATIO if converged else _GREATEST_RATIO / 100):
            raise ValueError(
                f"Under {spread.argument} the noise falls to nothing in some rows, such as that "
                f"{at_row(log_sds.argmin(), index)}: the model can fit them exactly, so they cannot "
                "determine an sd. Give it fewer terms, merge their level with another, or leave them out."
            )
        fixed = slice(spread.intercept, spread.size)
        information = point.working_model().products.gram[fixed, fixed]
        if np.linalg.eigvalsh(information)[0] < 1e-7:
            raise ValueError(
                f"The formula fits some rows exactly, which leaves nothing to determine their sd under "
                f"{spread.argument}; give either formula fewer terms."
            )

    def phi(self, point: Evaluation) -> float:
        return _own(point).phi

    @property
    def step(self) -> float:
        return math.nan if self.series is None else self.series.step

    def information(self, point: Evaluation) -> np.ndarray:
        """Under serial noise, that of each row alone."""
        return _own(point).noise.weights

    def row_noise(self, point: Evaluation) -> RowNoise:
        return _own(point).noise

    def log_sd_slopes(self, likelihood: Likelihood, data: Any) -> np.ndarray | None:
        assert isinstance(likelihood, NoisyLikelihood)
        if self.spread is None or likelihood.scale is None:
            return None
        frame = self.data.frame
        if data is not None:
            frame = select(data, self.spread.design.columns_needed(groups=False))
            check_dates(frame, self.data.frame)
        gammas = np.zeros((self.spread.size, len(likelihood.parameters)))
        gammas[:, likelihood.of_spread] = likelihood.scale.to_gamma
        return self.spread.times(frame, gammas, strict=data is not None)

    def facts(self, point: Evaluation) -> dict[str, str | float]:
        facts = super().facts(point)
        if self.spread is not None:
            sds = point.sigma_w * np.sqrt(self.design.weights / self.information(point))
            facts["sigma"] = f"{self.spread.design.formula.text}: from {show(sds.min())} to {show(sds.max())}"
        if self.serial is not None and self.time is not None:
            unit = "" if self.time.times is None else " days"
            within = f", within {':'.join(self.serial.by)}" if self.serial.by else ""
            name = "phi" if self.serial.phi is None else "phi (given)"
            facts[name] = (
                f"{show(self.phi(point))} at a step of {show(self.step)}{unit} in {self.time.name}{within}"
            )
        return facts

    def notes(self, point: Evaluation) -> list[str]:
        if self.serial is None or self.series is None or self.serial.phi is not None:
            return []
        if self.phi(point) == 0:
            return ["φ is 0: the data show no serial noise."]
        if self.phi(point) >= self.series.greatest_phi * (1 - 1e-12):
            return [
                "φ is at the top of its range, where the noise is a random walk. The level of each series is "
                "then lost in it, and sigma_w and the width of bands are set by that limit."
            ]
        return []

    def doubts(self, point: Evaluation) -> list[str]:
        return self._doubts_of_curves(_own(point)) + self._doubts_of_a_ridge(_own(point))

    def _doubts_of_curves(self, point: NoisyEvaluation) -> list[str]:
        scale = point.likelihood.scale
        if scale is None:
            return []
        return [
            f"In {argument('sigma')}, {doubt}"
            for component, edf in scale.edfs().items()
            for doubt in component.doubts(edf)
        ]

    def _doubts_of_a_ridge(self, point: NoisyEvaluation) -> list[str]:
        rows = self.design.matrix.rows
        short = [group.name for group in self.design.groups if rows <= _FEW_ROWS * len(group.levels)]
        parameters = point.likelihood.parameters
        if not short or not parameters.noise:
            return []
        _, values, vectors = Curvature.at(point.likelihood, point).principal()
        flat = vectors[parameters.of_noise, np.abs(values) < 1e-5]
        if np.linalg.norm(flat) < 0.01:
            return []
        return [
            f"The noise's parameters cannot be told apart from the variances of {', '.join(short)} in these "
            "rows: other values fit as well as those shown. Remove a group effect, simplify the noise, or "
            "give each level more rows."
        ]


def _own(point: Evaluation) -> NoisyEvaluation:
    assert isinstance(point, NoisyEvaluation)
    return point
