"""`s(x)`: one curve, one for each level of a factor, or a curve times a number."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayespline.formula.frames import Rows, first_label
from bayespline.formula.specs import SmoothSpec
from bayespline.formula.text import bare
from bayespline.mixed.design import DEFAULT_KNOTS
from bayespline.spline.split import Split, centred
from bayespline.terms.by import By, Copy
from bayespline.terms.domain import Domain
from bayespline.terms.periodic import domain_of
from bayespline.terms.term import Component, FreeColumn, LocalRows, Term, Variance, naming


@dataclass(eq=False)
class Smooth(Component):
    """One curve with its own λ."""

    name: str
    split: Split
    variances: tuple[Variance]
    domain: Domain
    extent: tuple[float, float]
    """The range of x in its own rows, or one cycle."""
    first_column: int = 0

    def __post_init__(self) -> None:
        self.size = len(self.split.eigenvalues)
        self.basis = self.domain.coefficients(self.split.range) * self.variances[0].unit

    @cached_property
    def _ones(self) -> np.ndarray:
        return np.ones(self.size)

    def root(self, factors: Sequence[np.ndarray]) -> np.ndarray:
        return factors[0][0, 0] * self._ones

    def pull_back(self, factors: Sequence[np.ndarray], gradient: np.ndarray) -> list[np.ndarray]:
        return [gradient.sum().reshape(1, 1)]

    def doubts(self, edf: float) -> list[str]:
        k = self.domain.k
        if not (self.domain.reduced and edf > 0.8 * (k - 1)):
            return []
        return [f"{self.name} has edf {edf:.1f} on k={k} knots, so k is probably too small; try k={2 * k}."]

    def at(self, x: np.ndarray, deriv: int = 0) -> LocalRows:
        """The curve or a derivative at x, in its term's local columns."""
        index, values = self.domain.at(x, deriv)
        return LocalRows(index + self.first_column, values)


class SmoothTerm(Term):
    """An `s(...)` of the formula. All its curves have the same knots."""

    components: list[Smooth]
    free: list[FreeColumn]

    def __init__(self, spec: SmoothSpec, rows: Rows) -> None:
        self.spec = spec
        self.text = spec.text
        self.domain = domain_of(
            spec.x, rows, spec.text, DEFAULT_KNOTS if spec.k is None else spec.k, spec.period
        )
        self.by = By(spec.by, rows, spec.text, spec.reference)
        x = bare(spec.x)
        siblings = [other for other in rows.formula.smooths if bare(other.x) == x]
        self.name = f"s({x}{self._mark_of_period(siblings)}){self.by.suffix}"
        self.notes = [
            *self.domain.notes,
            *self.by.note_on_codes(self.name, "curve", rows),
            *self._notes_on_reference(rows, siblings),
        ]
        self.far_values = self.domain.far_values
        self.size = self.domain.k * len(self.by)
        self.width = self.domain.width * len(self.by)

    def _mark_of_period(self, siblings: list[SmoothSpec]) -> str:
        """What tells a season from the trend of the same variable, and from its other seasons."""
        if self.domain.period is None:
            return ""
        periods = [other.period for other in siblings]
        if any(period is not None and np.any(period != self.spec.period) for period in periods):
            return f",period={self.domain.period:g}"
        return ",period" if any(period is None for period in periods) else ""

    def _notes_on_reference(self, rows: Rows, siblings: list[SmoothSpec]) -> list[str]:
        x = self.spec.x
        if len(self.by.reference):
            if any(other.by is None for other in siblings):
                return []
            return [
                f"{self.name} has no curve for {first_label(self.by.reference)}. For differences from a "
                f"curve, add s({x})."
            ]
        if not (self.by.factor and getattr(rows.frame[self.by.factor].dtype, "ordered", False)):
            return []
        return [
            f"{self.by.factor} is ordered, and each level of {self.name} has a whole curve. For differences "
            f"from the first, as in R, write s({x}) + s({x}, by={self.spec.by}, "
            f"reference={first_label(self.by.levels)})."
        ]

    def build(self, rows: Rows, weights: np.ndarray) -> LocalRows:
        x = self.domain.values(rows)
        self.components = []
        self.free = []
        with naming(self.text):
            for copy in self.by.copies(rows, weights):
                smooth = self._smooth(x, copy, first_column=len(self.components) * self.domain.width)
                self.components.append(smooth)
                self.free += self._free_columns(smooth)
        return self.by.spread(self.domain.at(x), self.domain.width, rows)

    def _smooth(self, x: np.ndarray, copy: Copy, first_column: int) -> Smooth:
        own = x[copy.own]
        self.domain.check_varies(own, copy.where)
        split = self.domain.split(own, copy.weights[copy.own], self.spec.penalty)
        name = self.name + copy.label
        variance = Variance(
            owner=self.name,
            labels=(name,),
            unit=np.full((1, 1), float(split.eigenvalues[0] or 1) ** -0.5),
            levels=1,
            spectrum=split.eigenvalues,
            null_dim=split.null.states.shape[2],
            rows=len(own),
        )
        if copy.centred_on is not None:
            split = centred(split, self.domain.placed(x[copy.centred_on]), copy.weights[copy.centred_on])
        return Smooth(name, split, (variance,), self.domain, self.domain.extent(own), first_column)

    def _free_columns(self, smooth: Smooth) -> Iterator[FreeColumn]:
        in_x = frozenset(self.domain.sources)
        null = smooth.split.null
        for weights, values in zip(self.domain.coefficients(null).T, null.states[:, 0].T, strict=True):
            variables = self.by.columns if np.ptp(values) == 0 else in_x | self.by.columns
            yield FreeColumn(smooth.name, smooth.first_column, weights, variables, self.by.number is None)

    def __call__(self, rows: Rows) -> LocalRows:
        return self.by.spread(self.domain.at(self.domain.values(rows)), self.domain.width, rows)
