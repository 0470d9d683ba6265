"""The tests of one estimate, as the tables that a user sees, with what makes each approximate."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayespline.additive.estimate import Estimate
from bayespline.additive.inference.fixed import coefficient_table, fixed_tests, notes_on_origins
from bayespline.additive.inference.result import Test
from bayespline.additive.inference.satterthwaite import Satterthwaite
from bayespline.additive.inference.smooths import SmoothTests, curve_variances, smooth_name
from bayespline.additive.inference.variances import DRAWS, variance_test
from bayespline.engine.threads import one_thread
from bayespline.progress import Progress
from bayespline.report import with_notes
from bayespline.terms.term import Component


@dataclass(frozen=True, eq=False)
class Inference:
    """Each table is a new one, which its caller may change."""

    estimate: Estimate

    @cached_property
    def _freedom(self) -> Satterthwaite:
        return Satterthwaite(self.estimate)

    @property
    def _dense(self) -> int:
        return self.estimate.model.design.transform.n

    @cached_property
    def _coefficients(self) -> pd.DataFrame:
        with one_thread(self._dense):
            return coefficient_table(self._freedom)

    @cached_property
    def _smooths(self) -> dict[Component, Test]:
        with one_thread(self._dense):
            return SmoothTests(self.estimate, self._freedom).all()

    @cached_property
    def _restricted(self) -> Estimate:
        return self.estimate.by_method(restricted=True)

    def fixed_effects(self) -> pd.DataFrame:
        return self._coefficients.copy()

    def smooths(self) -> pd.DataFrame:
        """`Estimate.smooths` with each term's p-value against zero."""
        pvalues = {
            variance.labels[0]: test.pvalue
            for component, test in self._smooths.items()
            for variance in curve_variances(component)
        }
        return self.estimate.smooths().assign(pvalue=pd.Series(pvalues, dtype=float))

    def tests(self, rng: np.random.Generator, doubts: list[str]) -> pd.DataFrame:
        """The fixed terms, the smooths and the groups. `doubts` of the model end its notes."""
        design = self.estimate.model.design
        total = len(self._smooths) + len(design.groups)
        with one_thread(self._dense), Progress("Testing", total) as progress:
            rows = [(name, *test, math.nan) for name, test in fixed_tests(self._freedom).items()]
            for component, test in self._smooths.items():
                linear = variance_test(self._restricted, component, curve_variances(component), rng)
                rows.append((smooth_name(component), *test, linear.pvalue))
                progress.advance()
            for group in design.groups:
                is_taken = any(group.name == name for name, *_ in rows)
                test = variance_test(self._restricted, group, group.variances, rng)
                rows.append((group.text if is_taken else group.name, *test, math.nan))
                progress.advance()
        table = pd.DataFrame(rows, columns=["term", *Test._fields, "pvalue_linear"]).set_index("term")
        notes = [*self._notes_on_laws(), *notes_on_origins(design.fixed), *self.notes(), *doubts]
        return with_notes(table.astype(float), notes)

    def _notes_on_laws(self) -> list[str]:
        design = self.estimate.model.design
        notes = []
        if set(design.fixed.expression.terms) - {"1"}:
            if not self._freedom.is_gaussian:
                notes.append("Fixed terms have type II Wald χ² tests, which are approximate.")
            elif len(self.estimate.point.theta):
                notes.append("Fixed terms have type II F tests, with Satterthwaite's approximate df_resid.")
        if self._smooths:
            notes.append("A smooth's pvalue is against zero. It is approximate, since it takes λ as known.")
        tested = ["each pvalue_linear"] * bool(self._smooths) + ["each group's pvalue"] * bool(design.groups)
        if tested:
            notes.append(
                f"For {' and '.join(tested)} the null is a variance of 0, on the boundary. The restricted "
                f"likelihood ratio's law there is approximated by {DRAWS:,} draws, and below 0.002 by a χ² "
                "tail. bs.likelihood_ratio(draws=) gives a bootstrap."
            )
        return notes

    def notes(self) -> list[str]:
        """What is unusual in this fit's p-values, for the summary too."""
        estimate = self.estimate
        design = estimate.model.design
        df = self._coefficients["df"]
        notes = []
        if not self._freedom.is_gaussian and np.isfinite(df).any():
            notes.append(
                "Some effects rest on so few groups or rows that Wald's p-values would be too small. Where "
                "df is finite, it is Satterthwaite's, and is used instead."
            )
        is_small = self._freedom.may_have_few and len(df) > 0
        if is_small and not estimate.likelihood.restricted and (design.groups or self._freedom.is_gaussian):
            notes.append(
                "With so few groups or rows, ML's variances are too small, and so are the p-values of fixed "
                "effects; REML's are closer."
            )
        singular = [
            variance.owner
            for variance, factor in estimate.point.factors.items()
            if not variance.is_curve and not factor.any(axis=0).all()
        ]
        if singular and len(df):
            notes.append(
                f"The df and p-values of fixed effects are only approximate, since they take the zero "
                f"variance of {', '.join(dict.fromkeys(singular))} as known."
            )
        return notes
