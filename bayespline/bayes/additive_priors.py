"""The variances of an additive model, each with its name and its prior."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayespline.additive.estimate import relative_sds
from bayespline.additive.fit import GammFit, estimate_of
from bayespline.bayes.priors import Freedom, HalfT, Prior, noise_prior, read_prior
from bayespline.engine.parameters import triangular
from bayespline.terms.term import Variance

MAX_COEFFICIENTS = 1000
"""The most coefficients outside the largest group. Each gradient factors a matrix of that size."""

MAX_CELLS = 20_000_000
"""The most entries in the dense matrices that each gradient reads."""


class Components:
    """`priors` has one for each smooth, then for each effect of each group in the formula's order.

    `pairs` names the correlations, each of which has its place (variance, i, j) with j < i.
    """

    def __init__(self, fit: GammFit, sigma_s: Any, sigma_w: Any, form: str) -> None:
        self.estimate = estimate_of(fit)
        self.model = self.estimate.model
        self.design = self.model.design
        self._check_size(form)
        if not self.design.variances:
            raise ValueError(
                "The model has no smooth and no group, so no variance to infer; see its fixed_effects."
            )
        rows = self.design.matrix.rows
        size = math.sqrt(self.model.products.gram[-1, -1] / (rows - self.design.transform.p))
        self.sigma_w = noise_prior(sigma_w, None, size)
        # For each standard deviation: its name and its owner's, its default, and its edf.
        entries: list[tuple[tuple[str, ...], Prior, Freedom | None]] = []
        self.pairs: dict[str, tuple[Variance, int, int]] = {}
        for component in self.design.components:
            free = sum(column.owner == component.name for term in self.design.terms for column in term.free)
            for variance in component.variances:
                if variance.spectrum is not None:
                    (name,) = variance.labels
                    if not variance.spectrum[0] > 0:
                        raise ValueError(f"{name} has too few distinct x to be curved; use a linear term.")
                    default = Freedom.of(variance.spectrum, variance.null_dim).default(size, variance.rows)
                    entries.append(((name, variance.owner), default, Freedom.of(variance.spectrum, free)))
                    continue
                # The size of an effect that moves the rows by `size`, beside the others of its block.
                scales = size * np.linalg.norm(variance.unit, axis=1) * math.sqrt(rows / variance.levels)
                for i, (name, scale) in enumerate(zip(variance.labels, scales, strict=True)):
                    entries.append(((name, variance.owner), HalfT(3, float(scale)), None))
                    for j in range(i):
                        effect = variance.labels[j].removesuffix(f" | {variance.owner}")
                        self.pairs[f"{effect}, {name}"] = variance, i, j
        known = list(dict.fromkeys(key for keys, _, _ in entries for key in keys))
        given = sigma_s if isinstance(sigma_s, Mapping) else dict.fromkeys(known, sigma_s)
        if unknown := [key for key in given if key not in known]:
            raise ValueError(
                f"sigma_s has the key {unknown[0]!r}, which is no term or group; "
                f"choose from {', '.join(map(repr, known))}."
            )
        self.priors = {
            name: read_prior(f"sigma_s[{name}]", given.get(name, given.get(wider)), default, freedom)
            for (name, wider), default, freedom in entries
        }

    def _check_size(self, form: str) -> None:
        n = self.design.transform.n
        cure = "give the smooths a smaller k, or use the fit's own bands"
        if n > MAX_COEFFICIENTS:
            raise ValueError(
                f"The model has {n:,} coefficients outside its largest group, and its posterior takes "
                f"at most {MAX_COEFFICIENTS:,}; {cure}."
            )
        tall = self.design.matrix.lead_size
        if tall * n <= MAX_CELLS and form == "hierarchical":
            tall = self.design.matrix.rows
            cure = 'use the "collapsed" form, whose cost does not grow with the rows'
        if tall * n > MAX_CELLS:
            raise ValueError(
                f"Each gradient of the {form} form would read {tall:,} × {n:,} numbers, and the "
                f"limit is {MAX_CELLS:,}; {cure}."
            )

    def estimates(self) -> list[float]:
        """The fit's own value of each σ_s, and then of σ_w."""
        point = self.estimate.point
        ratios = [relative_sds(variance, point) for variance in self.design.variances]
        return (point.sigma_w * np.concatenate([*ratios, [1.0]])).tolist()

    def theta(self, ratios: np.ndarray, correlations: np.ndarray) -> np.ndarray:
        """The engine's parameters, from every σ_s/σ_w and every correlation."""
        ratio_of = dict(zip(self.priors, ratios, strict=True))
        matrices = {variance: np.eye(variance.size) for variance in self.design.variances}
        for (variance, i, j), value in zip(self.pairs.values(), correlations, strict=True):
            matrices[variance][i, j] = matrices[variance][j, i] = value
        factors = {}
        for variance, matrix in matrices.items():
            values, vectors = np.linalg.eigh(matrix)
            sds = np.array([ratio_of[label] for label in variance.labels])
            root = sds[:, None] * vectors * np.sqrt(np.maximum(values, 0))
            factors[variance] = triangular(np.linalg.solve(variance.unit, root))
        return self.estimate.likelihood.parameters.changed(self.estimate.point.theta, factors)
