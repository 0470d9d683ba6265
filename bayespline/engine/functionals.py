"""Linear functions of a model's coefficients: what a prediction, an effect or a contrast asks for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bayespline.terms.term import Component


class Functionals(NamedTuple):
    """One function for each row of these matrices."""

    local: sparse.csr_array
    """On the local columns."""
    lead: sparse.csr_array
    """On the leading group's effects."""
    unseen: dict[Component, sparse.csr_array]
    """For each group, on the effects of levels that the fit has not seen."""
    offset: np.ndarray
    """The known part."""
    unknown: np.ndarray
    """Which have no value."""

    def combined(self, matrix: sparse.csr_array) -> Functionals:
        """The combinations of these that a matrix gives."""
        unseen = {group: matrix @ part for group, part in self.unseen.items()}
        unknown = abs(matrix) @ self.unknown.astype(float) > 0
        return Functionals(matrix @ self.local, matrix @ self.lead, unseen, matrix @ self.offset, unknown)

    def without(self, unknown: np.ndarray) -> Functionals:
        """The same, of which some more have no value."""
        return self._replace(unknown=self.unknown | unknown)

    def take(self, rows: slice) -> Functionals:
        """A run of them."""
        unseen = {group: part[rows] for group, part in self.unseen.items()}
        return Functionals(self.local[rows], self.lead[rows], unseen, self.offset[rows], self.unknown[rows])
