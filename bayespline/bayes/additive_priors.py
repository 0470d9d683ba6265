"""The parameters of an additive model, each with its name and its prior. Every method reads them here."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayespline.additive.estimate import Estimate, relative_sds
from bayespline.additive.generalised import FamilyModel
from bayespline.bayes.noise_priors import phi_prior, shape_prior
from bayespline.bayes.priors import EdfCurve, HalfT, PointMass, Prior, Ratio, noise_prior, read_prior
from bayespline.engine.design import Design
from bayespline.engine.noisy import NoisyLikelihood
from bayespline.terms.smooth import Smooth
from bayespline.terms.term import Variance

IN_SIGMA = "sigma:"
"""Begins the name of a curve in the `sigma` formula."""

SPREAD_SD = 1.0
"""The fixed terms of `sigma` are normal with this sd, on orthogonal columns whose mean square is 1.

So their prior does not depend on units, or on how a factor is coded.
"""


class EffectPair(NamedTuple):
    """The place of one correlation."""

    variance: Variance
    row: int
    column: int  # less than `row`

    @property
    def concentration(self) -> float:
        """Partial correlations that are Beta(a, a) on (−1, 1), with this a, make the matrix uniform."""
        return (self.variance.size - self.column) / 2


class _Sd(NamedTuple):
    """One σ_s, before the user's priors are read."""

    name: str
    owner: str  # its term or group, which is a key for it too
    default: Prior
    edf_curve: EdfCurve | None  # where an `EdfPrior` makes sense


class ModelPriors:
    """The checked priors of a fit's model. β is flat."""

    sigma_s: dict[str, Prior]
    """For each λ, then each effect of each group in the formula's order, and then each λ of `sigma`."""
    pairs: dict[str, EffectPair]
    """The correlations, whose matrices are uniform."""
    sigma_w: Prior
    """Fixed at 1 in a family that has none."""
    phi: Prior | None
    shape: Prior | None

    def __init__(
        self, estimate: Estimate, sigma_s: Any = None, sigma_w: Any = None, phi: Any = None, shape: Any = None
    ) -> None:
        self.estimate = estimate
        self.model = model = estimate.model
        self.design = design = model.design
        self.family = model.family if isinstance(model, FamilyModel) else None
        self.has_sigma_w = self.family is None or "scale" in self.family.parameters
        if self.has_sigma_w:
            size = math.sqrt(model.products.gram[-1, -1] / (design.matrix.rows - design.transform.p))
            self.sigma_w = noise_prior(sigma_w, None, size)
        elif sigma_w is None:
            size = math.sqrt(design.weights.mean())  # 1 on the link's scale, for a row of that weight
            self.sigma_w = PointMass(1.0)
        else:
            raise ValueError(f"The {model.family_name} family has no sigma_w; leave its prior out.")
        sds = list(_sds(design, size, "", has_edf_priors=self.family is None))
        if model.spread is not None:
            sds += _sds(model.spread.design, 1.0, IN_SIGMA, has_edf_priors=False)
        self.sigma_s = _read_sds(sds, sigma_s)
        self.pairs = dict(_pairs(design))
        self.phi = phi_prior(phi, model.serial)
        self.shape = shape_prior(shape, self.family)

    @property
    def by_column(self) -> dict[str, Prior]:
        """Each parameter that has a prior of its own, by its name in `to_frame`."""
        others = {"sigma_w": self.sigma_w if self.has_sigma_w else None, "phi": self.phi, "shape": self.shape}
        priors = {f"sigma_s[{name}]": prior for name, prior in self.sigma_s.items()}
        return priors | {name: prior for name, prior in others.items() if prior is not None}

    @property
    def gamma_sd(self) -> float:
        """That of each fixed entry of the spread's γ, whose column's squares sum to 1."""
        return SPREAD_SD * math.sqrt(self.design.matrix.rows)

    def in_words(self) -> dict[str, str]:
        """For the summary."""
        words = {name: str(prior) for name, prior in self.by_column.items()}
        if self.pairs:
            words["correlations"] = "uniform, LKJ(1)"
        if self.model.spread is not None:
            words["sigma's fixed terms"] = f"normal with sd {SPREAD_SD:g}, on standardised columns"
        return words

    def estimates(self) -> dict[str, float]:
        """The fit's own value of each of `by_column`."""
        point = self.estimate.point
        sds = [point.sigma_w * relative_sds(variance, point) for variance in self.design.variances]
        likelihood = self.estimate.likelihood
        if isinstance(likelihood, NoisyLikelihood) and likelihood.scale is not None:
            scale = likelihood.scale
            sds += [relative_sds(variance, scale.working) for variance in scale.spread.design.variances]
        values = dict(zip(self.by_column, (float(sd) for part in sds for sd in part), strict=False))
        values |= {"sigma_w": point.sigma_w, "phi": self.model.phi(point), "shape": self.model.shape(point)}
        return {name: values[name] for name in self.by_column}

    @cached_property
    def draws(self) -> dict[str, np.ndarray | None]:
        """Of each of `by_column` under its prior; None where that is improper."""
        count = 20_000
        rng = np.random.default_rng(0)
        noise = self.sigma_w.draws(count, rng)
        result = {}
        for name, prior in self.by_column.items():
            own = noise if prior is self.sigma_w else prior.draws(count, rng)
            if isinstance(prior, Ratio):
                own = None if noise is None or own is None else own * noise
            result[name] = own
        return result


def _sds(design: Design, size: float, prefix: str, has_edf_priors: bool) -> Iterator[_Sd]:
    """Each σ_s of a design whose rows vary about their fixed effects by `size`, at weight 1."""
    for component in design.components:
        free = sum(column.owner == component.name for term in design.terms for column in term.free)
        for variance in component.variances:
            owner = prefix + variance.owner
            rows = variance.rows / variance.levels
            if variance.spectrum is None:
                # The size of an effect that moves the rows by `size`, beside the others of its block.
                scales = size * np.linalg.norm(variance.unit, axis=1) * math.sqrt(rows)
                for name, scale in zip(variance.labels, scales, strict=True):
                    yield _Sd(name, owner, HalfT(3, float(scale)), None)
                continue
            name = prefix + variance.labels[0]
            if not variance.spectrum[0] > 0:
                raise ValueError(f"{name} has too few distinct x to be curved; use a linear term.")
            default = EdfCurve.of(variance.spectrum, variance.null_dim).default(size, rows)
            has_own_edf = has_edf_priors and isinstance(component, Smooth)
            yield _Sd(name, owner, default, EdfCurve.of(variance.spectrum, free) if has_own_edf else None)


def _read_sds(sds: list[_Sd], sigma_s: Any) -> dict[str, Prior]:
    """One prior for all is for the model's own terms alone, since those of `sigma` are in other units."""
    known = list(dict.fromkeys(key for sd in sds for key in (sd.name, sd.owner)))
    if isinstance(sigma_s, Mapping):
        given = sigma_s
    else:
        given = {key: sigma_s for key in known if not key.startswith(IN_SIGMA)}
        if sigma_s is not None and not given:
            raise ValueError("The formula has no smooth and no group, so it has no sigma_s; leave that out.")
    for key in given:
        if key not in known:
            cure = f"choose from {', '.join(map(repr, known))}" if known else "leave sigma_s out"
            raise ValueError(f"sigma_s has the key {key!r}, which is no term or group; {cure}.")
    return {
        name: read_prior(f"sigma_s[{name}]", given.get(name, given.get(owner)), default, edf_curve)
        for name, owner, default, edf_curve in sds
    }


def _pairs(design: Design) -> Iterator[tuple[str, EffectPair]]:
    for variance in design.variances:
        for row, name in enumerate(variance.labels):
            for column in range(row):
                effect = variance.labels[column].removesuffix(f" | {variance.owner}")
                yield f"{effect}, {name}", EffectPair(variance, row, column)
