"""The columns of an additive model, for the rows of the fit or for new ones.

Each term has its own run of *local* columns, in which rows are sparse. The largest group *leads*:
it is kept apart from them, and is eliminated level by level.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from bayespline.engine.fixed_effects import FixedEffects
from bayespline.engine.functionals import Functionals
from bayespline.engine.matrix import Block, ModelMatrix, Transform, column_sums
from bayespline.engine.products import CrossProducts, cross_products, gram_of, without_fixed_fit
from bayespline.formula.expressions import check_coefficients
from bayespline.formula.frames import Rows
from bayespline.inputs.arguments import fits_in_memory
from bayespline.terms.formula_terms import read_terms
from bayespline.terms.term import Component, LocalRows, Term, Variance


class Design:
    """The terms of a formula, with knots, levels and transforms fixed by the rows of the fit.

    With serial noise, `previous` has each row's predecessor. A group can then lead only if each
    series lies within one of its levels.
    """

    def __init__(self, rows: Rows, weights: np.ndarray, previous: np.ndarray | None = None) -> None:
        self.formula = rows.formula
        self.factors = rows.factors
        self.weights = weights
        self.fixed, self.curves, self.groups, self._offsets = read_terms(rows)
        may_lead = [
            group
            for group in self.groups
            if previous is None or np.array_equal(group.levels.codes[previous], group.levels.codes)
        ]
        self.lead = max(may_lead, key=lambda group: group.size, default=None)
        is_crossed = self._check_size()

        self.starts: dict[Term, int] = {}
        """The first local column of each term but the leading group."""
        self.width = 0
        for term in self.terms:
            if term is not self.lead:
                self.starts[term] = self.width
                self.width += term.width
        local = self._beside({term: term.build(rows, weights) for term in self.starts})
        lead = (
            LocalRows.of(np.empty((len(weights), 0))) if self.lead is None else self.lead.build(rows, weights)
        )
        self.offset = self._offset(rows)
        """The known part of the linear predictor, in the rows of the fit."""
        rows.refuse_faults()

        self._local_gram = gram_of(local, self.width, weights)
        sums = column_sums(*local, weights, self.width)
        self.far_values = list(dict.fromkeys(text for term in self.terms for text in term.far_values))
        """A sentence on each variable that has values far from the rest."""
        try:
            self.fixed_effects = FixedEffects(self.fixed, self.starts, self._local_gram, sums, weights.sum())
        except ValueError as error:  # a row that is far in two columns makes them look collinear
            raise ValueError(" ".join([str(error), *self.far_values])) from None
        self.transform = Transform(self._blocks(), self.fixed_effects.columns, self.fixed_effects.log_det)
        self.matrix = ModelMatrix(local, lead, self.transform, is_crossed)

    @property
    def terms(self) -> list[Term]:
        """The curves, the groups and the parametric columns."""
        return [*self.curves, *self.groups, self.fixed]

    @property
    def components(self) -> list[Component]:
        """In the order of `terms`."""
        return [component for term in self.terms for component in term.components]

    @property
    def variances(self) -> list[Variance]:
        """In the order of `components`."""
        return [variance for component in self.components for variance in component.variances]

    def _check_size(self) -> bool:
        """Refuse too large a model. Returns whether other groups make up most of its dense columns."""
        crossed = sum(group.size for group in self.groups if group is not self.lead)
        filled = self.fixed.size + sum(term.size for term in self.curves)
        check_coefficients(crossed + filled)
        is_crossed = crossed > max(3 * filled, 100)
        if self.lead is not None:
            columns = filled if is_crossed else filled + crossed
            what = f"The cross-products of {len(self.lead.levels):,} levels with {columns:,} columns"
            fits_in_memory(what, self.lead.size * columns, "give the smooths a smaller k")
        return is_crossed

    def _beside(self, parts: dict[Term, LocalRows]) -> LocalRows:
        """Some terms' rows, side by side in the model's local columns."""
        count = len(parts[self.fixed].index)
        entries = sum(part.index.shape[1] for part in parts.values())
        result = LocalRows(np.empty((count, entries), np.int32), np.empty((count, entries)))
        first = 0
        for term, part in parts.items():
            own = slice(first, first + part.index.shape[1])
            np.add(part.index, self.starts[term], out=result.index[:, own])
            result.values[:, own] = part.values
            first = own.stop
        return result

    def _blocks(self) -> list[Block]:
        blocks = []
        first = 0
        for term, start in self.starts.items():
            for component in term.components:
                column = start + component.first_column
                width = component.size if component.basis is None else len(component.basis)
                blocks.append(
                    Block(component, slice(first, first + component.size), slice(column, column + width))
                )
                first += component.size
        if self.lead is not None:
            first += len(self.fixed_effects.owners)
            blocks.append(Block(self.lead, slice(first, first + self.lead.size), None))
        return blocks

    def _offset(self, rows: Rows) -> np.ndarray:
        return sum((offset(rows, dates=False).values for offset in self._offsets), np.zeros(len(rows.frame)))

    def least_squares(self, y: np.ndarray) -> tuple[CrossProducts, np.ndarray]:
        """The cross-products under the rows' weights, and y less its offset and its fixed effects' fit."""
        rest, origin = without_fixed_fit(self.matrix, self.weights, y - self.offset)
        return cross_products(self.matrix, self.weights, rest, origin, local_gram=self._local_gram), rest

    def columns_needed(self, groups: bool) -> list[str]:
        """The columns of a table that a prediction reads."""
        if not isinstance(groups, bool | np.bool_):
            raise ValueError(f"groups={groups!r} will not do; give True, or False for the population curve.")
        return self.formula.predictor_columns(bool(groups))

    def rows_of(self, frame: pd.DataFrame) -> Rows:
        """Complete rows, to be read as those of the fit were."""
        return Rows(frame, self.factors, self.formula)

    def at(self, rows: Rows, groups: bool = True) -> Functionals:
        """The linear predictor at complete rows, with or without the group effects."""
        terms = [self.fixed, *self.curves, *(self.groups if groups else ())]
        values = self._functionals({term: term(rows) for term in terms}, self._offset(rows))
        return values.without(np.logical_or.reduce([values.unknown, *(mask for mask, _ in rows.faults)]))

    def _functionals(self, parts: dict[Term, LocalRows], offset: np.ndarray) -> Functionals:
        """The sum of an offset and some terms' rows. A group's may have levels that the fit has not seen."""
        count = len(offset)
        local = {self.fixed: LocalRows.of(np.empty((count, 0)))} | parts
        lead = sparse.csr_array((count, self.matrix.lead_size))
        unseen: dict[Component, sparse.csr_array] = {}
        for group in self.groups:
            if group not in parts:
                continue
            index, values = local.pop(group)
            is_seen = index < group.width
            if not is_seen.all():
                columns = LocalRows(index, values).matrix(int(index.max()) + 1)
                unseen[group] = columns[:, group.width :]
            seen = LocalRows(index * is_seen, values * is_seen)
            if group is self.lead:
                lead = seen.matrix(group.width)
            else:
                local[group] = seen
        return Functionals(
            self._beside(local).matrix(self.width), lead, unseen, offset, np.zeros(count, bool)
        )

    def at_table(self, frame: pd.DataFrame, groups: bool, strict: bool = True) -> Functionals:
        """The same for any rows. Incomplete ones are unknown; so are faulty ones, unless `strict`."""
        complete = frame[self.columns_needed(groups)].notna().all(axis=1).to_numpy(dtype=bool)
        rows = self.rows_of(frame[complete])
        values = self.at(rows, groups)
        if strict:
            rows.refuse_faults()
        if complete.all():
            return values
        return values.combined(sparse.eye_array(len(frame), format="csr")[:, complete]).without(~complete)

    def of_term(self, term: Term, rows: LocalRows) -> Functionals:
        """Some rows in the local columns of one term. Those with a NaN are unknown."""
        unknown = np.isnan(rows.values).any(axis=1)
        known = LocalRows(rows.index, np.nan_to_num(rows.values))
        return self._functionals({term: known}, np.zeros(len(unknown))).without(unknown)

    def of_parameters(self) -> Functionals:
        """The coefficients of the parametric columns, in the order of `fixed.names`."""
        return self.of_term(self.fixed, LocalRows.of(self.fixed.coefficients()))

    def to_beta(self) -> sparse.csr_array:
        """The same as a map from the dense coefficients."""
        return self.of_parameters().local @ self.transform.matrix()
