"""The model of a response that is not Gaussian."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayespline.additive.dataset import Dataset
from bayespline.additive.family_notes import family_notes
from bayespline.additive.independent import gaussian_products, refuse_a_level_for_each_row
from bayespline.additive.law import AdditiveLaw
from bayespline.additive.model import Model
from bayespline.additive.outcomes import read_outcome
from bayespline.additive.separated import fixed_separation_doubt, random_separation_doubts
from bayespline.engine.design import Design
from bayespline.engine.functionals import Functionals
from bayespline.engine.gaussian import GaussianLikelihood
from bayespline.engine.laplace.likelihood import LaplaceEvaluation, LaplaceLikelihood
from bayespline.engine.laplace.mode import FamilyRows
from bayespline.engine.laplace.runaway import watched_search
from bayespline.engine.laplace.separation import Separation, eased, find_separation
from bayespline.engine.laplace.student import student_likelihood
from bayespline.engine.likelihood import Evaluation, Likelihood
from bayespline.engine.products import CrossProducts
from bayespline.engine.search import Optimum
from bayespline.laws.bands import Band
from bayespline.laws.law import band_columns
from bayespline.laws.response_bands import mean_columns, new_response_columns
from bayespline.noise.families.family import Family, Response
from bayespline.noise.families.links import Link
from bayespline.noise.families.student import Student


@dataclass(frozen=True, eq=False)
class FamilyModel(Model):
    """The design's weights are the user's, times the information in a typical row.

    `products` are those of the response on the link's scale.
    """

    family: Family
    """At no particular shape."""
    response: Response
    """Of the rows in the fit."""
    variance_weights: np.ndarray | None
    """What divides the variance of every input row, such as its trials; None if nothing does."""
    levels: tuple[str, ...]
    """The failure and the success, if the response is a factor."""

    @classmethod
    def of(cls, data: Dataset, family: Family) -> FamilyModel:
        data, y, response, weights, levels = read_outcome(data, family)
        design = Design(data.rows, response.total_weights * family.typical_information(response))
        if not family.discrete:
            refuse_a_level_for_each_row(design)
        return cls(
            design, data, y, _link_products(design, family, response), family, response, weights, levels
        )

    def with_response(self, y: np.ndarray) -> FamilyModel:
        response = replace(self.response, values=y)
        products = _link_products(self.design, self.family, response)
        return replace(self, y=self.in_every_row(y), products=products, response=response)

    @cached_property
    def separation(self) -> Separation | None:
        """The directions in which the data put no bound on the fixed effects."""
        return find_separation(self.design.matrix, self.family.escapes(self.response))

    @property
    def observations(self) -> FamilyRows:
        """The rows as they are fitted, with half an event for each direction of separation."""
        matrix = self.design.matrix
        response = self.response
        if self.separation is not None:
            response = eased(response, self.family.escapes(response), self.separation.leverage)
        plain = np.append(self.products.origin, np.zeros(matrix.lead_size))
        return FamilyRows(matrix, response, self.design.offset, plain)

    def likelihood(self, restricted: bool) -> LaplaceLikelihood:
        if isinstance(self.family, Student):
            gaussian = GaussianLikelihood(self.products, 0.0, restricted)
            return student_likelihood(self.observations, self.family, gaussian)
        return LaplaceLikelihood.started(self.observations, self.family, restricted)

    def search(self, restricted: bool) -> tuple[Likelihood, Optimum]:
        try:
            if self.family.discrete:
                return watched_search(self.observations, self.family, restricted)
            return super().search(restricted)
        except np.linalg.LinAlgError as error:
            raise ValueError(
                f"The {self.family.name} model cannot be fitted: its rows differ in weight or in some x by "
                "more than floating point can hold. Look for missing-value codes among the predictors."
            ) from error

    @property
    def family_name(self) -> str:
        return self.family.name

    @property
    def link(self) -> Link:
        return self.family.link

    @property
    def noise_weights(self) -> np.ndarray | None:
        return self.variance_weights

    def shape(self, point: Evaluation) -> float:
        return _own(point).family.shape

    def information(self, point: Evaluation) -> np.ndarray:
        return _own(point).weights

    def draw(self, point: Evaluation, eta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return _own(point).family.draw(eta, self.response.weights, rng)

    def row_logliks(self, point: Evaluation, eta: np.ndarray) -> np.ndarray:
        return _own(point).family.loglik(self.response, eta)

    def scores(self, point: Evaluation) -> np.ndarray:
        """Their derivatives in η at the mode, times σ_w²."""
        return _own(point).approximation.mode.derivatives.score

    def quantile_residuals(self, point: Evaluation, rng: np.random.Generator) -> np.ndarray:
        """Those of the rows in the fit, which are about standard normal if the model is right."""
        return _own(point).family.quantile_residuals(self.response, _own(point).eta, rng)

    def scatter(self, law: AdditiveLaw) -> np.ndarray:
        """Quantile residuals, times the error with which one row measures η, or a typical row if less."""
        eta = self.predictor(law)
        family = _families(law)[int(law.shares.argmax())]
        residuals = family.quantile_residuals(self.response, eta, np.random.default_rng(0))
        information = family.expected_information(eta, self.response.weights)
        return residuals / np.sqrt(np.maximum(information, np.median(information)))

    def response_columns(
        self,
        law: AdditiveLaw,
        rows: Functionals,
        band: Band,
        rng: np.random.Generator,
        weights: np.ndarray | None,
    ) -> dict[str, np.ndarray]:
        if weights is None:
            mixture = law.mixture(rows) if len(law.shares) > 1 else None
            return mean_columns(band_columns(law, rows, band, rng), self.link, mixture)
        weights = self.family.read_new_weights(weights)
        return new_response_columns(law.mixture(rows), _families(law), band.level, weights)

    def facts(self, point: Evaluation) -> dict[str, str | float]:
        family = _own(point).family
        facts: dict[str, str | float] = {"family": f"{family.name} ({family.link.name} link)"}
        if self.levels:
            facts["success"] = f"{self.levels[1]} (against {self.levels[0]})"
        if "shape" in family.parameters:
            facts["shape"] = family.shape
        if "scale" in family.parameters:
            facts["sigma_w"] = family.scale
        return facts

    def notes(self, point: Evaluation) -> list[str]:
        return family_notes(self.design, _own(point))

    def doubts(self, point: Evaluation) -> list[str]:
        escapes = self.family.escapes(self.response)
        doubts = random_separation_doubts(self, _own(point), escapes) if escapes.any() else []
        if self.separation is not None:
            doubts.insert(0, fixed_separation_doubt(self, self.separation, escapes))
        return doubts


def _link_products(design: Design, family: Family, response: Response) -> CrossProducts:
    """Least squares on the link's scale. A continuous response must leave it some noise."""
    z = family.predictor_near(response.values, response.weights)
    return design.least_squares(z)[0] if family.discrete else gaussian_products(design, z)


def _own(point: Evaluation) -> LaplaceEvaluation:
    assert isinstance(point, LaplaceEvaluation)
    return point


def _families(law: AdditiveLaw) -> list[Family]:
    """The family of each of a law's components."""
    assert isinstance(law.likelihood, LaplaceLikelihood)
    return [law.likelihood.family_at(theta) for theta in law.thetas]
