"""An additive model at the peak of its likelihood, with its variances in the user's terms."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayespline.additive.law import AdditiveLaw
from bayespline.additive.model import Model
from bayespline.engine.curvature import Curvature
from bayespline.engine.far_values import lost_digits
from bayespline.engine.identifiability import confounded
from bayespline.engine.likelihood import Evaluation, Likelihood
from bayespline.engine.threads import one_thread
from bayespline.terms.term import Component, Variance


@dataclass(frozen=True, eq=False)
class Estimate:
    """What a `GammFit` holds."""

    model: Model
    likelihood: Likelihood
    point: Evaluation
    """The likelihood at its highest peak."""
    converged: bool
    rival: Evaluation | None
    """At the second peak, if that is nearly as high."""

    @classmethod
    def of(cls, model: Model, restricted: bool) -> Estimate:
        """Search for the peak of REML's likelihood, or else of ML's."""
        with one_thread(model.design.transform.n):
            likelihood, optimum = model.search(restricted)
        return cls(model, likelihood, *optimum)

    def by_method(self, restricted: bool) -> Estimate:
        """Itself, or the same model's by the other likelihood."""
        return self if restricted == self.likelihood.restricted else Estimate.of(self.model, restricted)

    @cached_property
    def curvature(self) -> Curvature:
        """Of the likelihood at its peak."""
        return Curvature.at(self.likelihood, self.point)

    @cached_property
    def law(self) -> AdditiveLaw:
        return AdditiveLaw.single(self.likelihood, self.point)

    def edf(self, component: Component) -> float:
        """The degrees of freedom of a component, with its unpenalised columns."""
        random = sum(self.point.conditional.edfs[variance] for variance in component.variances)
        return random + self.model.design.fixed_effects.owners.count(component.name)

    def smooths(self) -> pd.DataFrame:
        """A row for each λ. Those of one component share its unpenalised columns equally."""
        owners = self.model.design.fixed_effects.owners
        ratios = {}
        edfs = []
        for component in self.model.design.components:
            curves = [variance for variance in component.variances if variance.is_curve]
            for variance in curves:
                ratios[variance.labels[0]] = relative_sds(variance, self.point)[0]
                edfs.append(
                    self.point.conditional.edfs[variance] + owners.count(component.name) / len(curves)
                )
        ratio = np.array(list(ratios.values()))
        with np.errstate(divide="ignore"):
            columns = {"lam": ratio**-2.0, "sigma_s": ratio * self.point.sigma_w, "edf": np.array(edfs)}
        return pd.DataFrame(columns, index=list(ratios))

    def random_effects(self) -> dict[str, pd.DataFrame]:
        """For each group, the predicted effects of each level."""
        tables = {}
        for group in self.model.design.groups:
            effects = group.by_level(self.point.conditional.of(group))
            tables[group.name] = pd.DataFrame(effects, index=group.levels.labels, columns=group.effects)
        return tables

    def random_covariance(self) -> dict[str, pd.DataFrame]:
        """For each group, the covariance of one level's effects."""
        roots = self.likelihood.parameters.roots(self.point.factors)
        tables = {}
        for group in self.model.design.groups:
            covariance = self.point.sigma_w**2 * group.covariance(roots[group])
            tables[group.name] = pd.DataFrame(covariance, index=group.effects, columns=group.effects)
        return tables

    @cached_property
    def doubts(self) -> list[str]:
        """What `gamm` warns of, and the summary repeats."""
        model = self.model
        doubts = lost_digits(model.design)
        if dropped := model.design.fixed_effects.dropped:
            shown = ", ".join(dropped[:20]) + (
                f" and {len(dropped) - 20:,} more" if len(dropped) > 20 else ""
            )
            doubts.append(
                f"{len(dropped):,} column(s) are empty or collinear with earlier ones in these rows, and "
                f"were dropped: {shown}. A prediction that would need one of them is NaN."
            )
        if not self.converged:
            doubts.append(
                "The search for the variances did not converge, so these are only the best values found. "
                "The data may have no noise left, or too little information for so many variances."
            )
        if names := confounded(model.design, model.products, with_noise=model.has_white_noise):
            doubts.append(
                f"The variances of {', '.join(names)} cannot be told apart in these rows: other values fit "
                "exactly as well as those shown. Remove a group effect, or give each level more rows."
            )
        for term in model.design.curves:
            for component in term.components:
                doubts += component.doubts(self.edf(component))
        return doubts + model.doubts(self.point)


def relative_sds(variance: Variance, point: Evaluation) -> np.ndarray:
    """The standard deviation of each of a variance's effects, over σ_w."""
    return np.linalg.norm(variance.unit @ point.factors[variance], axis=1)
