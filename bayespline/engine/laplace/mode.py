"""The mode of the coefficients at given variances, by Newton's method with step halving.

It minimises the *misfit* σ² × deviance + ‖u‖², where σ is the family's scale and u are the random
units. Scores and information are multiplied by σ² likewise, so H is that of a Gaussian model with
the weights σ²W.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayespline.engine.elimination import Elimination
from bayespline.engine.matrix import ModelMatrix
from bayespline.engine.parameters import Roots
from bayespline.engine.products import CrossProducts, cross_products
from bayespline.noise.families.family import Family, Response
from bayespline.noise.families.links import Derivatives

MAX_STEPS = 150
EXACT = 1e-19  # Newton's decrement, in deviance, at which log det H is right to about 1e-10
_NEAR = 1e-6  # the decrement below which a failure to fall any further is put down to rounding
_SHORT_STEP = 1e-3  # in η over σ. Such a step is taken untested, since rounding may hide its gain
_LONGEST_STEP = 30.0  # beyond the largest η, on the scale of a link that is not the identity


@dataclass(frozen=True, eq=False)
class FamilyRows:
    """The rows of a fit."""

    matrix: ModelMatrix
    response: Response
    offset: np.ndarray
    plain: np.ndarray
    """Coefficients that are 0 but for the fixed effects, and that fit the rows roughly."""

    @cached_property
    def fixed(self) -> slice:
        """Where the fixed effects stand among all the coefficients."""
        transform = self.matrix.transform
        return slice(transform.n - transform.p, transform.n)

    def products(self, weights: np.ndarray) -> CrossProducts:
        """The cross-products under some weights, with no response."""
        zeros = np.zeros(len(weights))
        return cross_products(self.matrix, weights, zeros, weighted_y=zeros)

    def random_part(self, units: np.ndarray) -> np.ndarray:
        """A copy with 0 for the fixed effects."""
        random = units.copy()
        random[self.fixed] = 0
        return random


@dataclass(frozen=True, eq=False)
class Iterate:
    """One value of the units, and what the family makes of it."""

    rows: FamilyRows
    family: Family
    units: np.ndarray
    eta: np.ndarray
    """The linear predictor, with its offset."""

    @cached_property
    def misfit(self) -> float:
        random = self.rows.random_part(self.units)
        deviance = self.family.deviance(self.rows.response, self.eta).sum()
        return float(self.family.scale**2 * deviance + random @ random)

    @cached_property
    def derivatives(self) -> Derivatives:
        """Those of σ²ℓ, for each row."""
        derivatives = self.family.derivatives(self.rows.response, self.eta)
        if self.family.scale == 1:
            return derivatives
        return Derivatives(*(self.family.scale**2 * part for part in derivatives))

    @cached_property
    def expected_information(self) -> np.ndarray:
        """Fisher's, times σ², for each row."""
        response = self.rows.response
        expected = self.family.expected_information(self.eta, response.weights)
        return self.family.scale**2 * response.repeats * expected

    @cached_property
    def score(self) -> np.ndarray:
        """The gradient of σ²ℓ in the coefficients."""
        return self.rows.matrix.transposed_times(self.derivatives.score)

    def moved(self, step: np.ndarray, change: np.ndarray) -> Iterate:
        """The point after a step in the units, which makes this change in η."""
        return Iterate(self.rows, self.family, self.units + step, self.eta + change)

    def curvature(self, roots: Roots) -> tuple[Elimination, bool]:
        """H here, and whether it is of the observed information, which may not be positive definite."""
        try:
            return Elimination(self.rows.products(self.derivatives.information), roots), True
        except np.linalg.LinAlgError:
            weights = self.family.scale**2 * self.family.safe_information(self.rows.response, self.eta)
            return Elimination(self.rows.products(weights), roots), False


def point_at(rows: FamilyRows, family: Family, elimination: Elimination, units: np.ndarray) -> Iterate:
    """The point with these units, under the roots of an elimination."""
    return Iterate(rows, family, units, rows.offset + rows.matrix.times(elimination.coefficients(units)))


def find_mode(
    point: Iterate, elimination: Elimination, with_fixed: bool = True, tolerance: float = EXACT
) -> tuple[Iterate, Elimination]:
    """The mode and its H, from a start and an H near that. Raises `LinAlgError` if there is no mode.

    An H serves for as long as its steps converge fast, since a new one costs several steps.
    `with_fixed=False` holds the fixed effects where they are. `tolerance` is for the decrement.
    """
    is_observed = True
    previous = math.inf  # the decrement of the last step
    previous_fresh = math.inf  # and of the last one whose H was its own
    for _ in range(MAX_STEPS):
        step, decrement = _newton_step(point, elimination, with_fixed)
        is_fresh = decrement < tolerance or not decrement < previous / 50
        if is_fresh:
            elimination, is_observed = point.curvature(elimination.roots)
            step, decrement = _newton_step(point, elimination, with_fixed)
            if is_observed and (decrement < tolerance or previous_fresh / 2 < decrement < _NEAR):
                return point, elimination
            previous_fresh = decrement
        better = _along(point, elimination, step, decrement, is_cautious=not is_observed)
        if better is None and is_fresh:
            break
        point = better or point
        previous = decrement if better and is_observed else 0.0
    raise np.linalg.LinAlgError("The coefficients have no mode at these variances.")


def _newton_step(point: Iterate, elimination: Elimination, with_fixed: bool) -> tuple[np.ndarray, float]:
    """The step in the units, and the fall in deviance that it promises."""
    downhill = elimination.in_units(point.score) - point.rows.random_part(point.units)
    step = elimination.solve(downhill, restricted=with_fixed)
    return step, float(step @ downhill) / point.family.scale**2


def _along(
    point: Iterate, elimination: Elimination, step: np.ndarray, decrement: float, is_cautious: bool
) -> Iterate | None:
    """A point of lower misfit along a step, or None.

    A step that gains well more than it promised, as down the side of an exponential, is stretched as
    far as it pays. So is a cautious one, whose H is not of the observed information.
    """
    change = point.rows.matrix.times(elimination.coefficients(step))
    longest = float(np.abs(change).max()) / point.family.scale
    if not math.isfinite(longest):
        return None
    if longest < _SHORT_STEP and not is_cautious:
        return point.moved(step, change)
    allowed = _LONGEST_STEP + np.abs(point.eta).max()
    length = 1.0 if point.family.link.name == "identity" else allowed / max(longest, allowed)
    for _ in range(30):
        trial = point.moved(length * step, length * change)
        if trial.misfit <= point.misfit * (1 + 1e-14):
            break
        length /= 2
    else:
        return None
    gain = (point.misfit - trial.misfit) / point.family.scale**2
    while is_cautious or (longest > 0.5 and gain > 1.2 * length * decrement):
        further = trial.moved(trial.units - point.units, trial.eta - point.eta)
        if not further.misfit < trial.misfit:
            break
        trial = further
    return trial
