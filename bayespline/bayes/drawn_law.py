"""The law of an additive model's coefficients as a sampler drew them, with no approximation."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from bayespline.additive.law import AdditiveLaw
from bayespline.engine.functionals import Functionals
from bayespline.inputs.arguments import fits_in_memory
from bayespline.laws.bands import Mixture


@dataclass(frozen=True, eq=False)
class DrawnLaw(AdditiveLaw):
    """Each of the K components is one draw. Its only spread is that of groups which the fit has not seen."""

    drawn: np.ndarray = field(kw_only=True)
    """All the coefficients, of shape (K, coefficients)."""

    def _values(self, points: Functionals, coefficients: np.ndarray) -> np.ndarray:
        """The functionals, with a row for each row of coefficients."""
        transform = self.likelihood.parameters.transform
        what = f"Evaluating {len(coefficients):,} draws at {len(points.unknown):,} rows"
        fits_in_memory(what, 4 * len(coefficients) * len(points.unknown), "pass fewer rows at a time")
        dense, lead = np.split(coefficients.T, [transform.n])
        values = (points.local @ transform.times(dense) + points.lead @ lead).T + points.offset
        return np.where(points.unknown, np.nan, values)

    def _unseen(self, points: Functionals, k: int) -> sparse.csr_array:
        """What multiplies independent standard normals to give the new groups' part, in draw k."""
        parameters = self.likelihood.parameters
        roots = parameters.roots(parameters.factors(self.thetas[k]))
        parts = [
            columns @ sparse.kron(sparse.eye_array(columns.shape[1] // len(roots[group])), roots[group])
            for group, columns in points.unseen.items()
        ]
        return self.sigma_w[k] * sparse.hstack(parts, format="csr")

    def mixture(self, points: Functionals) -> Mixture:
        means = self._values(points, self.drawn)
        sds = 0 * means
        for k in range(len(means)) if points.unseen else ():
            sds[k] += np.sqrt(self._unseen(points, k).power(2).sum(axis=1))
        return Mixture(self.shares, means, sds, self.sigma_w)

    def draws(self, points: Functionals, count: int, rng: np.random.Generator) -> np.ndarray:
        source = np.resize(rng.permutation(len(self.drawn)), count)  # no draw is used twice before all are
        result = self._values(points, self.drawn[source])
        for k in np.unique(source) if points.unseen else ():
            loadings = self._unseen(points, k)
            result[source == k] += (
                loadings @ rng.standard_normal((loadings.shape[1], np.sum(source == k)))
            ).T
        return result

    def mean(self, points: Functionals) -> np.ndarray:
        return self._values(points, self.coefficients[None])[0]

    @cached_property
    def coefficients(self) -> np.ndarray:
        return self.shares @ self.drawn
