"""The variances of an additive model, each with its name and its prior."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayespline.additive.fit import GammFit
from bayespline.bayes.priors import Freedom, HalfT, Prior, noise_prior, read_prior

MAX_COEFFICIENTS = 1000
"""The most coefficients outside the largest group. Each gradient factors a matrix of that size."""

MAX_CELLS = 20_000_000
"""The most entries in the dense matrices that each gradient reads."""


class Components:
    """`priors` has one for each smooth, then for each effect of each group in the formula's order.

    `pairs` names the correlations, each of which has its place (group, i, j) with j < i.
    """

    def __init__(self, fit: GammFit, sigma_s: Any, sigma_w: Any, form: str) -> None:
        self.fit, self.design, self.system = fit, fit._model.design, fit._model.system
        self._check_size(form)
        if not self.system.factors:
            raise ValueError(
                "The model has no smooth and no group, so no variance to infer; see its fixed_effects."
            )
        size, rows = math.sqrt(self.system.null_variance), self.system.rows
        self.sigma_w = noise_prior(sigma_w, None, size)
        # For each variance: the keys that choose it, the most specific first; its default; and its edf.
        entries: list[tuple[tuple[str, ...], Prior, Freedom | None]] = []
        for term in self.design.terms:
            counts = np.bincount(term.level_of(self.design.rows_of(fit._model.frame[fit._model.used])))
            for smooth, count in zip(term.smooths, counts.tolist(), strict=True):
                if not smooth.split.eigenvalues[0] > 0:
                    raise ValueError(f"{smooth.name} has too few distinct x to be curved; use a linear term.")
                freedom = Freedom.of(smooth.split.eigenvalues, smooth.null_dim)
                default = freedom.default(size, count)
                shown = Freedom.of(smooth.split.eigenvalues, smooth.split.null.states.shape[2])
                entries.append(((smooth.name, term.name), default, shown))
        self.pairs: dict[str, tuple[Any, int, int]] = {}
        self.groups = sorted(self.design.groups, key=lambda group: self.design.group_names.index(group.name))
        for group in self.groups:
            # The size of an effect that moves the rows by `size`, beside the others of its block.
            scales = size * np.linalg.norm(group.whitener, axis=1) * math.sqrt(rows / group.shape[0])
            for effect, scale in zip(group.effects, scales, strict=True):
                entries.append(((f"{effect} | {group.name}", group.name), HalfT(3, float(scale)), None))
            for block in group.blocks:
                for i in range(block.start, block.stop):
                    for j in range(block.start, i):
                        self.pairs[f"{group.effects[j]}, {group.effects[i]} | {group.name}"] = group, i, j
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
        system, cure = self.system, "give the smooths a smaller k, or use the fit's own bands"
        if system.n > MAX_COEFFICIENTS:
            raise ValueError(
                f"The model has {system.n:,} coefficients outside its largest group, and its posterior takes "
                f"at most {MAX_COEFFICIENTS:,}; {cure}."
            )
        tall = math.prod(self.design.lead_shape)
        if tall * system.n <= MAX_CELLS and form == "hierarchical":
            tall, cure = system.rows, 'use the "collapsed" form, whose cost does not grow with the rows'
        if tall * system.n > MAX_CELLS:
            raise ValueError(
                f"Each gradient of the {form} form would read {tall:,} × {system.n:,} numbers, and the "
                f"limit is {MAX_CELLS:,}; {cure}."
            )

    def estimates(self) -> list[float]:
        """The fit's own value of each σ_s, and then of σ_w."""
        groups = [np.sqrt(np.diag(matrix)) for matrix in self.fit.random_covariance.values()]
        return np.concatenate([self.fit.smooths["sigma_s"], *groups, [self.fit.sigma_w]]).tolist()

    def places(self, group: Any) -> list[int]:
        """Where a group's effects stand among the priors."""
        return [list(self.priors).index(f"{effect} | {group.name}") for effect in group.effects]

    def roots(self, ratios: np.ndarray, correlations: np.ndarray) -> list[np.ndarray]:
        """Each factor's Λ, from every σ_s/σ_w and every correlation."""
        roots = [np.array([[ratios[i] / smooth.unit]]) for i, smooth in enumerate(self.design.smooths)]
        for group in self.design.groups:
            matrix = np.eye(group.shape[1])
            for (owner, i, j), value in zip(self.pairs.values(), correlations, strict=True):
                if owner is group:
                    matrix[i, j] = matrix[j, i] = value
            values, vectors = np.linalg.eigh(matrix)
            root = ratios[self.places(group), None] * vectors * np.sqrt(np.maximum(values, 0))
            roots.append(np.linalg.solve(group.whitener, root))
        return roots
