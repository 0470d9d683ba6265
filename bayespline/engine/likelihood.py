"""What the search, the posterior and the tests ask of a marginal likelihood."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from bayespline.engine.conditional import Conditional
from bayespline.engine.parameters import Factors, Parameters

if TYPE_CHECKING:
    from bayespline.engine.gaussian import GaussianLikelihood


class Evaluation(ABC):
    """A likelihood at one θ. All but the deviance is computed when it is asked for."""

    theta: np.ndarray
    factors: Factors
    deviance: float
    """−2 loglik, with every constant."""
    sigma_w: float
    """The scale of the noise, and the unit of every Λ: the best at this θ, or 1 where there is none."""

    @property
    @abstractmethod
    def gradient(self) -> np.ndarray:
        """The deviance's gradient in θ."""

    @property
    @abstractmethod
    def conditional(self) -> Conditional:
        """The law of the coefficients."""

    @abstractmethod
    def frozen(self) -> GaussianLikelihood:
        """The likelihood of the variances alone, with the rows' precision and working response held.

        The search scans it for other peaks. Its θ is the first part of this one.
        """

    @property
    def cancellation(self) -> float:
        """About the error that the deviance has here, beyond the likelihood's `rounding`."""
        return 4 * math.ulp(self.deviance)

    @property
    def is_resolved(self) -> bool:
        """Whether the deviance is more than rounding here."""
        return True


class Likelihood(ABC):
    """The likelihood of θ, with the random coefficients integrated out."""

    parameters: Parameters
    restricted: bool
    """Whether the fixed effects are integrated out too."""
    rounding: float
    """About the error of a deviance."""

    @abstractmethod
    def at(self, theta: np.ndarray) -> Evaluation:
        """Raises `LinAlgError` where there is no value."""

    def tried(self, theta: np.ndarray) -> Evaluation | None:
        """The same, or None where there is no value."""
        try:
            return self.at(theta)
        except np.linalg.LinAlgError:
            return None

    def starts(self) -> list[np.ndarray]:
        """Where to begin a descent: once for each peak that the noise's parameters may have."""
        return [self.parameters.start()]
