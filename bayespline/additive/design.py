"""The columns of an additive model, for the rows of the fit or for new ones.

Rows are stored sparsely, in *local* columns: each smooth's states, each group's effects, and the
parametric columns. `transform` takes these to the model's *dense* coefficients, in the order
smooths' η, the other groups' effects, fixed effects. The largest group leads, and is kept apart.
"""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from bayespline.additive.groups import Group
from bayespline.additive.smooths import Smooth, SmoothTerm
from bayespline.formula.expressions import Expression, check_coefficients
from bayespline.formula.frames import Rows
from bayespline.formula.parse import Formula, factor_column
from bayespline.inputs.arguments import fits_in_memory
from bayespline.spline.pieces import Stencil


class Functionals(NamedTuple):
    """Linear functions of the coefficients, one for each row of these matrices."""

    local: sparse.csr_array
    lead: sparse.csr_array
    fresh: tuple[sparse.csr_array, ...]  # for each group, on levels that the fit has not seen
    unknown: np.ndarray  # which have no value

    def combined(self, matrix: sparse.csr_array, unknown: np.ndarray | None = None) -> Functionals:
        """The combinations of these that a matrix gives."""
        spread = abs(matrix) @ self.unknown.astype(float) > 0
        fresh = tuple(matrix @ part for part in self.fresh)
        return Functionals(
            matrix @ self.local, matrix @ self.lead, fresh, spread if unknown is None else spread | unknown
        )

    def take(self, rows: slice) -> Functionals:
        return Functionals(
            self.local[rows], self.lead[rows], tuple(part[rows] for part in self.fresh), self.unknown[rows]
        )


class Design:
    """The terms of a formula, with knots, levels and transforms fixed by the rows of the fit."""

    def __init__(self, rows: Rows, weights: np.ndarray) -> None:
        formula = self.formula = rows.formula
        self.factors = rows.factors
        by_group: dict[tuple[str, ...], list] = {}
        for spec in formula.groups:
            by_group.setdefault(spec.factors, []).append(spec)
        groups = [Group(specs, rows, weights) for specs in by_group.values()]
        self.group_names = [group.name for group in groups]
        self.groups = sorted(groups, key=lambda group: -np.prod(group.shape))
        others = sum(int(np.prod(group.shape)) for group in self.groups[1:])
        check_coefficients(others)
        for first, second in combinations(groups, 2):
            if first.repeats(second, rows):
                raise ValueError(
                    f"The groups {first.name} in {first.text} and {second.name} in {second.text} divide the "
                    "rows alike, so their variances cannot be told apart; keep one."
                )
        self.terms = [SmoothTerm(spec, rows) for spec in formula.smooths]
        names, knots = [term.name for term in self.terms], sum(term.size for term in self.terms)
        if len(set(names)) < len(names):
            raise ValueError(f"The term {max(names, key=names.count)} stands twice in the formula; keep one.")
        check_coefficients(others + knots)
        self.fixed = Expression(formula.fixed, rows)
        if absent := self._absent_factors(formula):
            self.fixed = Expression(" + ".join([formula.fixed, *absent]), rows)
        wide = len(self.fixed.names) + knots
        check_coefficients(others + wide)
        self.mostly_crossed = others > 3 * wide  # then the leading group touches few of the dense columns
        wide += 0 if self.mostly_crossed else others
        self.lead_shape = self.groups[0].shape if self.groups else (0, 1)
        what = f"The cross-products of {self.lead_shape[0]:,} levels with {wide:,} columns"
        fits_in_memory(what, int(np.prod(self.lead_shape)) * wide, "give the smooths a smaller k")
        self.smooths = [smooth for term in self.terms for smooth in term.build(rows, weights)]

        # A column far from 0 would lose its digits in the cross-products, so the intercept takes its mean.
        X, shares = self.fixed(rows), weights / weights.sum()
        means = X.T @ shares
        far = (2 * means**2 > X.power(2).T @ shares) & (np.array(self.fixed.names) != "Intercept")
        self.centres = means * (far & ("Intercept" in self.fixed.names))
        self._state_starts = np.cumsum([0] + [3 * len(smooth.knots) for smooth in self.smooths]).tolist()
        self.width = self._state_starts[-1] + others + len(self.fixed.names)

    def _absent_factors(self, formula: Formula) -> list[str]:
        """The factors of `by=` that have no fixed or random term of their own, as they are to be added."""
        absent = []
        for term, spec in zip(self.terms, formula.smooths, strict=True):
            alone = [name for name in self.fixed.terms if ":" not in name]
            coded = [
                name for name in alone if name.startswith("C(") and formula.columns_in(name) == [term.factor]
            ]
            plain = term.factor in self.factors and {term.factor, f"`{term.factor}`"} & set(alone)
            random = any(g.factors == [term.factor] and "Intercept" in g.effects for g in self.groups)
            if term.factor and spec.by and not (coded or plain or random):
                absent.append(spec.by if factor_column(spec.by)[1] else f"`{term.factor}`")
        return list(dict.fromkeys(absent))

    def columns_needed(self, groups: bool) -> list[str]:
        """The columns of a table that a prediction reads."""
        if not isinstance(groups, bool | np.bool_):
            raise ValueError(f"groups={groups!r} will not do; give True, or False for the population curve.")
        formula = self.formula
        texts = [self.fixed.text, *(part or "" for spec in formula.smooths for part in (spec.x, spec.by))]
        return formula.columns_in(*texts, *(spec.text for spec in formula.groups if groups))

    def rows_of(self, frame: pd.DataFrame) -> Rows:
        """Complete rows, to be read as those of the fit were."""
        return Rows(frame, self.factors, self.formula)

    def at(self, rows: Rows, groups: bool = True) -> Functionals:
        """The model's value at complete rows, with or without the group effects."""
        n = len(rows.frame)
        fixed = self.fixed(rows) - sparse.csr_array(np.ones((n, 1))) @ sparse.csr_array(self.centres[None])
        pairs = [
            group(rows)
            if groups
            else (sparse.csr_array((n, int(np.prod(group.shape)))), sparse.csr_array((n, 0)))
            for group in self.groups
        ]
        parts = [*(term(rows) for term in self.terms), *(seen for seen, _ in pairs[1:]), fixed]
        unknown = np.logical_or.reduce([np.zeros(n, bool), *(mask for mask, _ in rows.faults)])
        lead = pairs[0][0] if pairs else sparse.csr_array((n, 0))
        return Functionals(sparse.hstack(parts, format="csr"), lead, tuple(new for _, new in pairs), unknown)

    def at_table(self, frame: pd.DataFrame, groups: bool, strict: bool = True) -> Functionals:
        """The same for any rows. Incomplete ones are unknown; so are faulty ones, unless `strict`."""
        complete = frame[self.columns_needed(groups)].notna().all(axis=1).to_numpy(dtype=bool)
        rows = self.rows_of(frame[complete])
        values = self.at(rows, groups)
        if strict:
            rows.refuse_faults()
        if complete.all():
            return values
        return values.combined(sparse.eye_array(len(frame), format="csr")[:, complete], ~complete)

    def _local(self, matrix: sparse.csr_array, start: int, unknown: np.ndarray) -> Functionals:
        n = matrix.shape[0]
        local = sparse.csr_array((matrix.data, matrix.indices + start, matrix.indptr), shape=(n, self.width))
        return Functionals(local, sparse.csr_array((n, int(np.prod(self.lead_shape)))), (), unknown)

    def of_smooth(self, smooth: Smooth, points: Stencil) -> Functionals:
        """One smooth at the points of a stencil."""
        unknown = np.isnan(points.weights).any(axis=1)
        matrix = points._replace(weights=np.nan_to_num(points.weights)).matrix(len(smooth.knots))
        return self._local(matrix, self._state_starts[self.smooths.index(smooth)], unknown)

    def of_parameters(self) -> Functionals:
        """The coefficients of the parametric columns, as they were before centring."""
        p = len(self.centres)
        matrix = np.eye(p) - np.outer(np.array(self.fixed.names) == "Intercept", self.centres)
        return self._local(sparse.csr_array(matrix), self.width - p, np.zeros(p, bool))

    def random_columns(self) -> sparse.csr_array:
        """The map from the dense random coefficients to the local columns."""
        blocks = [sparse.csr_array(smooth.split.range.flat * smooth.unit) for smooth in self.smooths]
        blocks += [sparse.eye_array(int(np.prod(group.shape))) for group in self.groups[1:]]
        return sparse.csr_array(sparse.block_diag([*blocks, sparse.csr_array((len(self.centres), 0))]))

    def fixed_columns(
        self, gram: sparse.csr_array, sums: np.ndarray, total: float
    ) -> tuple[np.ndarray, list[str]]:
        """The map from the fixed effects to the local columns, and the term of each.

        A smooth gives up any unpenalised column that terms in its own variables already span; a
        centred one, up to a constant. `gram` has the local columns' weighted cross-products, `sums`
        their weighted sums, and `total` is the sum of the weights.
        """
        p, terms = len(self.centres), list(self.fixed.terms)
        variables = list(self.fixed.variables)
        columns, is_centred = [np.eye(self.width, p, p - self.width)], [False] * p
        for smooth, start in zip(self.smooths, self._state_starts, strict=False):
            states = smooth.split.null.flat
            columns.append(np.pad(states, [(start, self.width - start - len(states)), (0, 0)]))
            terms += [smooth.name] * states.shape[1]
            is_flat = np.ptp(smooth.split.null.states[:, 0], axis=0) == 0
            variables += [set(smooth.scaled_by if flat else smooth.variables) for flat in is_flat]
            is_centred += [not smooth.scaled_by] * states.shape[1]
        matrix = np.hstack(columns)
        ones = (sums @ matrix)[None]  # a column of ones comes last
        products = np.block([[matrix.T @ (gram @ matrix), ones.T], [ones, np.full((1, 1), total)]])
        sizes = np.sqrt(np.maximum(np.diag(products), 1e-300))
        products /= np.outer(sizes, sizes)
        kept = list(range(p))
        for j in range(p, len(terms)):
            own = [i for i in kept if variables[i] <= variables[j]] + [-1] * is_centred[j]
            explained = (
                products[j, own] @ linalg.pinvh(products[np.ix_(own, own)]) @ products[own, j] if own else 0
            )
            if explained < 1 - 1e-10:
                kept.append(j)
        values, vectors = np.linalg.eigh(products[np.ix_(kept, kept)])
        involved = np.linalg.norm(vectors[:, values < 1e-11], axis=1) > 1e-4
        if involved.any():
            names = dict.fromkeys(terms[j] for j, is_in in zip(kept, involved, strict=True) if is_in)
            listed = ", ".join("Intercept" if name == "1" else name for name in names)
            raise ValueError(
                f"The term(s) {listed} are collinear, constant or empty in these rows, so their effects "
                "cannot be told apart; drop one, or centre a column that lies far from 0."
            )
        return matrix[:, kept], [terms[j] for j in kept]
