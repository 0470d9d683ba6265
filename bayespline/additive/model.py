"""A design with its data and its noise: all of an additive model but the values of its parameters."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

from bayespline.additive.dataset import Dataset
from bayespline.engine.design import Design
from bayespline.engine.likelihood import Evaluation, Likelihood
from bayespline.engine.products import CrossProducts
from bayespline.inputs.columns import Column


@dataclass(frozen=True, eq=False)
class Model(ABC):
    """There is one subclass for each kind of noise."""

    design: Design
    data: Dataset
    y: Column
    """The response, in every input row."""
    products: CrossProducts
    """Of least squares under the design's weights."""

    @abstractmethod
    def likelihood(self, restricted: bool) -> Likelihood:
        """The marginal likelihood of the parameters: REML's, or else ML's."""

    @property
    def has_white_noise(self) -> bool:
        """Whether the noise is Gaussian and independent, just as a group effect for each row would be."""
        return False

    def doubts(self, point: Evaluation) -> list[str]:
        """What to warn of in the noise, for a fit at this point."""
        return []
