"""A design with its data and its noise: all of an additive model but the values of its parameters."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from bayespline.additive.dataset import Dataset
from bayespline.additive.law import AdditiveLaw
from bayespline.engine.design import Design
from bayespline.engine.functionals import Functionals
from bayespline.engine.likelihood import Evaluation, Likelihood
from bayespline.engine.products import CrossProducts
from bayespline.engine.search import Optimum, search
from bayespline.engine.spread import Spread
from bayespline.inputs.columns import Column
from bayespline.laws.bands import Band
from bayespline.laws.law import band_columns
from bayespline.noise.families.links import Identity, Link
from bayespline.noise.gaussian import RowNoise
from bayespline.noise.serial import AR1


@dataclass(frozen=True, eq=False)
class Model(ABC):
    """There is one subclass for each kind of noise."""

    design: Design
    data: Dataset
    y: Column
    """The response, in every input row."""
    products: CrossProducts
    """Of least squares under the design's weights."""
    serial: AR1 | None = field(default=None, kw_only=True)
    """The serial noise that the user asked for."""
    spread: Spread | None = field(default=None, kw_only=True)
    """The columns of `sigma`, if it was given."""

    @abstractmethod
    def likelihood(self, restricted: bool) -> Likelihood:
        """The marginal likelihood of the parameters: REML's, or else ML's."""

    def search(self, restricted: bool) -> tuple[Likelihood, Optimum]:
        """The likelihood's highest peak, and the likelihood to which its θ belongs."""
        likelihood = self.likelihood(restricted)
        return likelihood, search(likelihood)

    @property
    def has_white_noise(self) -> bool:
        """Whether the noise is Gaussian and independent, just as a group effect for each row would be."""
        return False

    def with_response(self, y: np.ndarray) -> Self:
        """The same model of other responses for the rows in the fit."""
        return replace(self, y=self.in_every_row(y), products=self.design.least_squares(y)[0])

    def in_every_row(self, y: np.ndarray) -> Column:
        """Responses for the rows in the fit, with NaN in the others."""
        values = np.full(len(self.data.used), np.nan)
        values[self.data.used] = y
        return Column(values, self.y.name)

    def predictor(self, law: AdditiveLaw) -> np.ndarray:
        """The linear predictor η of the rows in the fit."""
        return self.design.matrix.times(law.coefficients) + self.design.offset

    # What follows is for independent Gaussian noise, until a subclass says otherwise.

    @property
    def family_name(self) -> str:
        return "gaussian"

    @property
    def link(self) -> Link:
        return Identity()

    @property
    def noise_weights(self) -> np.ndarray | None:
        """What divides the noise's variance in every input row; None if nothing does."""
        return self.data.weights

    def shape(self, point: Evaluation) -> float:
        """The family's shape, or NaN."""
        return math.nan

    def information(self, point: Evaluation) -> np.ndarray:
        """The precision with which each row in the fit measures its η, times σ_w²."""
        return self.design.weights

    def row_noise(self, point: Evaluation) -> RowNoise:
        """The same with the rows' correlation."""
        return RowNoise(self.information(point))

    def phi(self, point: Evaluation) -> float:
        """The correlation of the noise in rows one `step` apart."""
        return 0.0

    @property
    def step(self) -> float:
        return math.nan

    def log_sd_slopes(self, likelihood: Likelihood, data: Any) -> np.ndarray | None:
        """What θ multiplies to give log(sd/σ_w) in the rows of a table, or the input's; None if that is 0."""
        return None

    def draw(self, point: Evaluation, eta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """New responses for the rows in the fit, which are the last axis of `eta`."""
        noise = self.row_noise(point).draw(math.prod(eta.shape[:-1]), rng)
        return eta + point.sigma_w * noise.reshape(eta.shape)

    def row_logliks(self, point: Evaluation, eta: np.ndarray) -> np.ndarray:
        """log p(y | η) of each row in the fit. Under serial noise it is also given the rows before."""
        return self.row_noise(point).row_logliks(self.y.values[self.data.used] - eta, point.sigma_w)

    def scatter(self, law: AdditiveLaw) -> np.ndarray:
        """Residuals of the rows in the fit, to draw around a curve on the link's scale."""
        return self.y.values[self.data.used] - self.predictor(law)

    def response_columns(
        self,
        law: AdditiveLaw,
        rows: Functionals,
        band: Band,
        rng: np.random.Generator,
        weights: np.ndarray | None,
    ) -> dict[str, np.ndarray]:
        """A band on the response's scale. `weights` are the new rows', for a prediction interval."""
        return band_columns(law, rows, band, rng, weights)

    def facts(self, point: Evaluation) -> dict[str, str | float]:
        """What the head of the summary says of the noise."""
        return {"sigma_w": point.sigma_w}

    def notes(self, point: Evaluation) -> list[str]:
        """What its foot says."""
        return []

    def doubts(self, point: Evaluation) -> list[str]:
        """What to warn of in the noise, for a fit at this point."""
        return []
