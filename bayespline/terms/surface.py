"""`te(x, z)` and `ti(x, z)`: a surface in two or three variables, with a λ for each.

Its local columns are the products of its margins' own. Its coefficients are those of the
products of their eigenvectors (spline/margins.py), in which every penalty is diagonal.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np

from bayespline.formula.frames import Rows
from bayespline.formula.specs import SurfaceSpec
from bayespline.inputs.arguments import fits_in_memory
from bayespline.spline.margins import Margin, product_roughness
from bayespline.spline.pieces import Splines
from bayespline.terms.by import By, Copy
from bayespline.terms.domain import Domain
from bayespline.terms.periodic import domain_of
from bayespline.terms.term import Component, FreeColumn, LocalRows, Term, Variance, naming

DEFAULT_KNOTS = 5


@dataclass(eq=False)
class Surface(Component):
    """One surface. With f_j the factor of margin j, a coefficient's precision is Σ roughness_j / f_j²."""

    name: str
    variances: tuple[Variance, ...]
    domains: Sequence[Domain]
    extents: Sequence[tuple[float, float]]
    """For each variable, its range in the surface's own rows, or one cycle."""
    roughness: np.ndarray
    """Each margin's penalty on each coefficient, in the units of its variance: (margins, coefficients)."""
    basis: np.ndarray
    first_column: int = 0

    def __post_init__(self) -> None:
        self.size = self.roughness.shape[1]

    def _precisions(self, factors: Sequence[np.ndarray]) -> np.ndarray:
        """Each margin's part of each coefficient's precision. A factor of 0 makes it vast but finite."""
        squares = np.array([factor[0] for factor in factors]) ** 2
        return self.roughness / np.maximum(squares, 1e-200)

    def shares(self, factors: Sequence[np.ndarray]) -> np.ndarray:
        """Each margin's share in the penalty of each coefficient."""
        precisions = self._precisions(factors)
        return precisions / precisions.sum(axis=0)

    def root(self, factors: Sequence[np.ndarray]) -> np.ndarray:
        return self._precisions(factors).sum(axis=0) ** -0.5

    def pull_back(self, factors: Sequence[np.ndarray], gradient: np.ndarray) -> list[np.ndarray]:
        # d log root / d log f_j is margin j's share.
        in_logs = self.shares(factors) @ (gradient * self.root(factors))
        return [part / f if f[0, 0] else np.zeros((1, 1)) for part, f in zip(in_logs, factors, strict=True)]

    def restarts(self) -> list[dict[Variance, np.ndarray]]:
        """Where every margin penalises every coefficient, any one of them can do the smoothing alone."""
        if not self.roughness.all():
            return []
        return [
            {variance: np.full((1, 1), 1.0 if variance is stiff else 100.0) for variance in self.variances}
            for stiff in self.variances
        ]

    def doubts(self, edf: float) -> list[str]:
        k = tuple(domain.k for domain in self.domains)
        larger = tuple(domain.k * (2 if domain.reduced else 1) for domain in self.domains)
        if k == larger or edf <= 0.8 * (math.prod(k) - 1):
            return []
        return [f"{self.name} has edf {edf:.1f} on k={k} knots, so k is probably too small; try k={larger}."]

    def at(self, values: Sequence[np.ndarray], derivs: Sequence[int] | None = None) -> LocalRows:
        """The surface or a derivative at the values of each variable, in its term's local columns."""
        index, entries = _products(self.domains, values, derivs)
        return LocalRows(index + self.first_column, entries)


class SurfaceTerm(Term):
    """A `te(...)` or `ti(...)` of the formula. All its surfaces have the same margins."""

    components: list[Surface]
    free: list[FreeColumn]

    def __init__(self, spec: SurfaceSpec, rows: Rows) -> None:
        self.spec = spec
        self.text = spec.text
        self.by = By(spec.by, rows, spec.text)
        self.domains = [
            self._domain(*margin, rows) for margin in zip(spec.variables, spec.k, spec.period, strict=True)
        ]
        names = ",".join(domain.axis.name for domain in self.domains)
        self.name = f"{spec.kind}({names}){self.by.suffix}"
        self.notes = [note for domain in self.domains for note in domain.notes]
        self.notes += self.by.note_on_codes(self.name, "surface", rows)
        self.far_values = [text for domain in self.domains for text in domain.far_values]
        self._copy_width = math.prod(domain.width for domain in self.domains)
        self.size = math.prod(domain.k for domain in self.domains) * len(self.by)
        self.width = self._copy_width * len(self.by)

    def _domain(self, text: str, k: object, period: object, rows: Rows) -> Domain:
        domain = domain_of(text, rows, self.text, DEFAULT_KNOTS if k is None else k, period)
        if domain.k < 3:
            raise ValueError(
                f"{domain.axis.name} in {self.text} has fewer than 3 distinct values, which is too few for a "
                "margin; take it out, or give it as by=, for a factor as by=C(column)."
            )
        return domain

    def repeats(self, other: SurfaceTerm) -> bool:
        """Whether another surface has the same margins and `by`, in any order."""
        margins = [{(domain.axis.name, domain.period) for domain in term.domains} for term in (self, other)]
        return margins[0] == margins[1] and self.by.suffix == other.by.suffix

    def build(self, rows: Rows, weights: np.ndarray) -> LocalRows:
        fits_in_memory(f"The cross-products of {self.text}", self.width**2, "give it a smaller k")
        values = [domain.values(rows) for domain in self.domains]
        local = _products(self.domains, values)
        is_interaction = self.spec.kind == "ti"
        margins = [
            domain.margin(x if is_interaction else None)
            for domain, x in zip(self.domains, values, strict=True)
        ]
        self.components = []
        self.free = []
        with naming(self.text):
            for copy in self.by.copies(rows, weights):
                self._add(copy, margins, values, local, rows)
        return self.by.spread(local, self._copy_width, rows)

    def _add(
        self, copy: Copy, margins: list[Margin], values: list[np.ndarray], local: LocalRows, rows: Rows
    ) -> None:
        """Add one surface and its free columns."""
        name = self.name + copy.label
        first_column = len(self.components) * self._copy_width
        own_values = [x[copy.own] for x in values]
        own_weights = copy.weights[copy.own]
        for domain, x in zip(self.domains, own_values, strict=True):
            domain.check_varies(x, copy.where)
        own = local if copy.own.all() else LocalRows(local.index[copy.own], local.values[copy.own])
        gram = own.gram(own_weights, self._copy_width)

        free, in_margins = self._null_space(margins, own_values, own_weights)
        roughness = product_roughness(margins)
        is_penalised = roughness.any(axis=0)
        roughness = roughness[:, is_penalised]
        sides = [
            domain.coefficients(each.splines) for domain, each in zip(self.domains, margins, strict=True)
        ]
        penalised = reduce(np.kron, sides)[:, is_penalised]
        penalised -= free @ _regression(free, penalised, gram)  # FᵀWR = 0, as for a curve
        penalised_gram = penalised.T @ gram @ penalised
        variances = tuple(
            self._variance(f"{name}[{domain.axis.name}]", penalised_gram, part, copy, len(in_margins))
            for domain, part in zip(self.domains, roughness, strict=True)
        )

        is_centred = self.spec.kind == "te" and copy.centred_on is not None
        if is_centred:
            shares = copy.weights * copy.centred_on
            means = shares / shares.sum() @ local.matrix(self._copy_width)
            constant = free[:, :1].copy()
            penalised -= constant * (means @ penalised)
            free -= constant * (means @ free)
        for column, margins_used in zip(free.T, in_margins, strict=True):
            if margins_used or not is_centred:
                variables = self.by.columns.union(rows.formula.columns_in(*margins_used))
                self.free.append(FreeColumn(name, first_column, column, variables, is_centred))

        units = np.array([variance.unit[0] for variance in variances])
        extents = [domain.extent(x) for domain, x in zip(self.domains, own_values, strict=True)]
        self.components.append(
            Surface(name, variances, self.domains, extents, roughness / units**2, penalised, first_column)
        )

    def _null_space(
        self, margins: list[Margin], values: list[np.ndarray], weights: np.ndarray
    ) -> tuple[np.ndarray, list[list[str]]]:
        """The products of 1 and each centred variable, and the variables in each product."""
        parts = []
        for text, domain, each, x in zip(self.spec.variables, self.domains, margins, values, strict=True):
            columns: list[tuple[np.ndarray, list[str]]] = []
            if self.spec.kind == "te":
                columns.append((domain.constant(), []))
            if domain.period is None:
                states = each.splines.states[:, :, np.count_nonzero(each.roughness == 0) - 1]
                line = Splines(domain.knots, (states / states[0, 1])[:, :, None])
                coefficients = domain.coefficients(line)[:, 0]
                if self.spec.kind == "te":
                    coefficients -= (
                        domain.constant() * line(np.array([np.average(x, weights=weights)])).item()
                    )
                columns.append((coefficients, [text]))
            parts.append(columns)
        products = list(product(*parts))
        free = np.empty((self._copy_width, len(products)))
        for j, factors in enumerate(products):
            free[:, j] = reduce(np.kron, [coefficients for coefficients, _ in factors])
        return free, [[text for _, texts in factors for text in texts] for factors in products]

    def _variance(
        self, label: str, gram: np.ndarray, roughness: np.ndarray, copy: Copy, free: int
    ) -> Variance:
        """The variance of one margin. Its spectrum is that of the coefficients which it penalises."""
        own = np.flatnonzero(roughness)
        scale = roughness[own] ** -0.5
        spectrum = np.maximum(np.linalg.eigvalsh(gram[np.ix_(own, own)] * np.outer(scale, scale))[::-1], 0)
        unit = np.full((1, 1), float(spectrum[0] or 1) ** -0.5)
        return Variance(self.name, (label,), unit, 1, spectrum, free, int(copy.own.sum()))

    def __call__(self, rows: Rows) -> LocalRows:
        values = [domain.values(rows) for domain in self.domains]
        return self.by.spread(_products(self.domains, values), self._copy_width, rows)


def _products(
    domains: Sequence[Domain], values: Sequence[np.ndarray], derivs: Sequence[int] | None = None
) -> LocalRows:
    """The products of each margin's local columns, row by row, in the order of `np.kron`."""
    count = len(values[0])
    index = np.zeros((count, 1), np.int32)
    entries = np.ones((count, 1))
    for domain, x, deriv in zip(domains, values, derivs or [0] * len(domains), strict=True):
        margin = domain.at(x, deriv)
        shape = count, index.shape[1] * margin.index.shape[1]
        index = (domain.width * index[:, :, None] + margin.index[:, None, :]).reshape(shape)
        entries = (entries[:, :, None] * margin.values[:, None, :]).reshape(shape)
    return LocalRows(index, entries)


def _regression(free: np.ndarray, penalised: np.ndarray, gram: np.ndarray) -> np.ndarray:
    """The least-squares coefficients of some columns on others, which may be collinear."""
    crossed = free.T @ gram
    products = crossed @ free
    sizes = np.sqrt(np.maximum(np.diag(products), 1e-300))[:, None]
    return np.linalg.pinv(products / sizes / sizes.T, 1e-12) @ (crossed @ penalised / sizes) / sizes
