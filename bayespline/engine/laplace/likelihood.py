"""REML and ML for any family: a search for the mode inside each evaluation."""

from __future__ import annotations

import math
from copy import copy
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from bayespline.engine.conditional import Conditional
from bayespline.engine.elimination import Elimination
from bayespline.engine.gaussian import GaussianLikelihood
from bayespline.engine.laplace.approximation import Approximation, with_best_fixed_effects
from bayespline.engine.laplace.mode import EXACT, FamilyRows, Iterate, find_mode, point_at
from bayespline.engine.likelihood import Evaluation, Likelihood
from bayespline.engine.parameters import NoiseParameter, Parameters, Roots
from bayespline.engine.products import CrossProducts, cross_products
from bayespline.noise.families.family import Family


class Quadratic(NamedTuple):
    """A Gaussian model of the rows, whose least squares at any θ are a start for the mode."""

    products: CrossProducts
    with_response: np.ndarray
    """XᵀWz, for the working response z."""
    eta: np.ndarray
    """Where it was taken."""
    deviance: float
    """Of the evaluation that it was taken from, if any."""

    @classmethod
    def guessed(cls, rows: FamilyRows, family: Family, eta: np.ndarray) -> Quadratic:
        """Of a transformed response, with the weights that it would have around some η."""
        weights = family.scale**2 * family.safe_information(rows.response, eta)
        z = family.predictor_near(rows.response.values, rows.response.weights) - rows.offset
        return cls(rows.products(weights), rows.matrix.transposed_times(weights * z), eta, math.inf)

    @classmethod
    def at(cls, point: LaplaceEvaluation) -> Quadratic:
        """That which has the mode of an evaluation for its own least squares."""
        mode = point.approximation.mode
        products = point.approximation.elimination.products
        # Under ML the fixed effects' score is not 0, and will be about the same at the next optimum.
        with_response = products.times(point.coefficients) + mode.rows.random_part(mode.score)
        return cls(products, with_response, mode.eta, point.deviance)


class LaplaceLikelihood(Likelihood):
    """θ ends with the family's coordinates. `family` has their starts, and `guess` is a first η.

    Each mode is sought from that of the best θ so far. So once a search has ended, an evaluation no
    longer depends on those before it.
    """

    mode_tolerance = EXACT
    """Newton's decrement at which a mode is accepted. The deviance's error is about its square root."""

    def __init__(self, rows: FamilyRows, family: Family, restricted: bool, guess: np.ndarray) -> None:
        self.rows = rows
        self.family = family
        self.restricted = restricted
        count = rows.matrix.rows
        noise = []
        if "shape" in family.parameters:
            noise.append(
                NoiseParameter("shape", family.parameters["shape"], 2.0 * count, limits=family.limits)
            )
        if "scale" in family.parameters:
            least = math.log(family.least_scale)
            noise.append(NoiseParameter("scale", family.parameters["scale"], 2.0 * count, lower=least))
        self.parameters = Parameters(rows.matrix.transform, noise)
        self._first_theta = self.parameters.start()
        self._anchor = Quadratic.guessed(rows, family, guess)
        self._saturated = None if noise else float(family.saturated_loglik(rows.response).sum())
        self.rounding = 1e-10 + 1e-14 * count
        if family.discrete:  # large counts beside small ones cost log det H its digits
            self.rounding += 2e-16 * rows.response.total_weights @ rows.response.values

    @classmethod
    def started(cls, rows: FamilyRows, family: Family, restricted: bool) -> Self:
        """With a shape that suits the plain fit, and a first η close to each response."""
        family = family.started(rows.response, rows.offset + rows.matrix.times(rows.plain))
        return cls(
            rows, family, restricted, family.predictor_near(rows.response.values, rows.response.weights)
        )

    def family_at(self, theta: np.ndarray) -> Family:
        """The family with the shape and scale of some θ."""
        own = self.parameters.of_noise
        return self.family.at(dict(zip(self.parameters.names[own], theta[own].tolist(), strict=True)))

    def at(self, theta: np.ndarray) -> LaplaceEvaluation:
        if not np.abs(theta).max(initial=0) < 200:
            raise np.linalg.LinAlgError("The parameters are out of range.")
        family = self.family_at(theta)
        roots = self.parameters.roots(self.parameters.factors(theta))
        approximation = self.approximation(*self._start(family, roots))
        saturated = self._saturated or float(family.saturated_loglik(self.rows.response).sum())
        point = LaplaceEvaluation(self, theta, approximation, approximation.deviance - 2 * saturated)
        if point.deviance < self._anchor.deviance - 1000 * self.rounding:
            self.on_progress(point)
        return point

    def on_progress(self, point: LaplaceEvaluation) -> None:
        """Take note of the best evaluation so far."""
        self._anchor = Quadratic.at(point)

    def approximation(self, start: Iterate, elimination: Elimination) -> Approximation:
        """At the mode that lies downhill of a start."""
        if self.restricted or not self.parameters.places:
            return Approximation(
                *find_mode(start, elimination, tolerance=self.mode_tolerance), self.restricted
            )
        is_near = self._anchor.deviance < math.inf and self._is_near(start)
        first = Approximation(*find_mode(start, elimination, with_fixed=not is_near), restricted=False)
        return with_best_fixed_effects(first, self.rounding + first.cancellation)

    def rough(self) -> Self:
        """A quicker copy, whose deviance is right to about 0.01."""
        result = copy(self)
        result.mode_tolerance = 1e-4
        return result

    def starts(self) -> list[np.ndarray]:
        return [self._first_theta]

    def start_at(self, point: LaplaceEvaluation) -> None:
        """Begin a search at the θ and the mode of an evaluation, which may be of another likelihood."""
        self._first_theta = point.theta
        self._anchor = Quadratic.at(point)._replace(deviance=math.inf)

    def _is_near(self, start: Iterate) -> bool:
        return bool(np.abs(start.eta - self._anchor.eta).max() < start.family.scale)

    def _start(self, family: Family, roots: Roots) -> tuple[Iterate, Elimination]:
        """The anchor's least squares, drawn back towards the plain fit where they overshoot."""
        rows = self.rows
        try:
            elimination = Elimination(self._anchor.products, roots)
            units = elimination.solve(elimination.in_units(self._anchor.with_response))
        except np.linalg.LinAlgError:  # Student's weights may be negative
            guessed = Quadratic.guessed(rows, family, self._anchor.eta)
            elimination = Elimination(guessed.products, roots)
            units = elimination.solve(elimination.in_units(guessed.with_response))
        start = point_at(rows, family, elimination, units)
        if self._is_near(start):
            return start, elimination
        plain = point_at(rows, family, elimination, rows.plain)
        for _ in range(60):
            nearer = start.moved((plain.units - start.units) / 4, (plain.eta - start.eta) / 4)
            if start.misfit <= nearer.misfit:
                break
            start = nearer
        return start, elimination


class LaplaceEvaluation(Evaluation):
    """Its law has Fisher's information, as in `glm` and mgcv. Unlike the observed, that is never negative."""

    def __init__(
        self, likelihood: LaplaceLikelihood, theta: np.ndarray, approximation: Approximation, deviance: float
    ) -> None:
        self.likelihood = likelihood
        self.theta = theta
        self.factors = likelihood.parameters.factors(theta)
        self.approximation = approximation
        self.deviance = deviance
        self.family = approximation.mode.family
        self.eta = approximation.mode.eta
        """The linear predictor of each row."""
        self.sigma_w = self.family.scale

    @cached_property
    def gradient(self) -> np.ndarray:
        parameters = self.likelihood.parameters
        gradient = parameters.gradient(self.theta, self.factors, self.approximation.in_roots())
        in_family = self.approximation.in_family()
        if in_family:
            in_family["shape"] *= self.family.orientation(self.theta[parameters.of_noise.start])
        gradient[parameters.of_noise] = [in_family[parameter.name] for parameter in parameters.noise]
        return gradient

    @property
    def cancellation(self) -> float:
        return super().cancellation + self.approximation.cancellation

    @property
    def is_resolved(self) -> bool:
        return self.family.scale > 1.01 * self.family.least_scale

    @cached_property
    def coefficients(self) -> np.ndarray:
        return self.approximation.elimination.coefficients(self.approximation.mode.units)

    @property
    def weights(self) -> np.ndarray:
        """Each row's expected information, times σ²."""
        return self.approximation.mode.expected_information

    @property
    def working_residuals(self) -> np.ndarray:
        """The step in each row's η that Fisher's scoring would take."""
        return self.approximation.mode.derivatives.score / np.maximum(self.weights, 1e-300)

    @cached_property
    def _working_products(self) -> CrossProducts:
        """Those of the Gaussian model that has the same score and expected information here."""
        rows = self.likelihood.rows
        random = rows.matrix.times(rows.random_part(self.coefficients))
        weighted = self.weights * random + self.approximation.mode.derivatives.score
        origin = (self.coefficients - rows.random_part(self.coefficients))[: rows.fixed.stop]
        # With σ known, the response's own sum of squares is a constant, and this one cannot overflow.
        return cross_products(rows.matrix, self.weights, random, origin, weighted_y=weighted)

    @cached_property
    def conditional(self) -> Conditional:
        elimination = self.approximation.elimination
        if not self.family.is_canonical:
            elimination = Elimination(self._working_products, elimination.roots)
        return Conditional(elimination, self.factors, self.coefficients)

    def frozen(self) -> GaussianLikelihood:
        return GaussianLikelihood(self._working_products, 0.0, self.likelihood.restricted, self.sigma_w)
