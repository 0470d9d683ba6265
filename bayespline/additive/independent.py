"""The model whose noise is Gaussian, independent and of one size at weight 1."""

from __future__ import annotations

import numpy as np

from bayespline.additive.dataset import Dataset
from bayespline.additive.model import Model
from bayespline.engine.design import Design
from bayespline.engine.gaussian import GaussianLikelihood
from bayespline.engine.products import CrossProducts
from bayespline.spline.solver import beyond_rounding


class IndependentModel(Model):
    """Its likelihood needs the rows only once, for their cross-products."""

    @classmethod
    def of(cls, data: Dataset) -> IndependentModel:
        y = data.response(data.rows.formula.response)
        design = Design(data.rows, data.row_weights[data.used])
        refuse_a_level_for_each_row(design)
        return cls(design, data, y, gaussian_products(design, y.values[data.used]))

    def likelihood(self, restricted: bool) -> GaussianLikelihood:
        return GaussianLikelihood(self.products, float(np.log(self.design.weights).sum()), restricted)

    @property
    def has_white_noise(self) -> bool:
        return True


def refuse_a_level_for_each_row(design: Design) -> None:
    """Refuse a group whose effects would be just another noise."""
    for group in design.groups:
        if group.has_a_level_for_each_row:
            raise ValueError(
                f"Every level of {group.name} in {group.text} has one row, so its variance cannot be "
                "told from the noise; remove the term."
            )


def gaussian_products(design: Design, y: np.ndarray) -> CrossProducts:
    """The cross-products of least squares, for a response that leaves some noise."""
    products, rest = design.least_squares(y)
    p = design.transform.p
    if len(y) <= p or not beyond_rounding(rest, y):
        raise ValueError(
            f"The {p} fixed effects fit all {len(y)} rows exactly, so no variance can be "
            "estimated; use more rows, or fewer terms."
        )
    return products
