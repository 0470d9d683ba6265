"""What the engine asks of a term.

A `Term` is one item of a formula. It writes any row in its *local* columns, of which a row touches
few. Its coefficients are `FreeColumn`s, which are not penalised, and `Component`s, each of which is
N(0, σ_w² ΛΛᵀ). A component builds its root Λ from the lower triangular *factors* of its `Variance`s,
and the entries of those are the model's parameters.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bayespline.formula.frames import Rows
from bayespline.spline.compiled import kernel


class LocalRows(NamedTuple):
    """Rows of a sparse matrix that has as many entries in each row, some of which may be 0."""

    index: np.ndarray  # type: ignore[assignment]
    """Each entry's column, as int32 of shape (rows, entries)."""
    values: np.ndarray
    """The entries, of the same shape."""

    @classmethod
    def of(cls, matrix: np.ndarray | sparse.csr_array) -> LocalRows:
        """From a dense or a sparse matrix."""
        if isinstance(matrix, np.ndarray):
            return cls(np.broadcast_to(np.arange(matrix.shape[1], dtype=np.int32), matrix.shape), matrix)
        counts = np.diff(matrix.indptr)
        filled = np.arange(counts.max(initial=0)) < counts[:, None]
        result = cls(np.zeros(filled.shape, np.int32), np.zeros(filled.shape))
        result.index[filled] = matrix.indices
        result.values[filled] = matrix.data
        return result

    def matrix(self, width: int) -> sparse.csr_array:
        """A copy as a SciPy matrix of so many columns."""
        rows, entries = self.index.shape
        parts = self.values.flatten(), self.index.flatten(), entries * np.arange(rows + 1)
        return sparse.csr_array(parts, shape=(rows, width))

    def gram(self, weights: np.ndarray, width: int) -> np.ndarray:
        """The weighted cross-products of so many columns."""
        half = np.zeros((width, width))
        _add_half_gram(self.index, self.values, weights, half)
        return half + half.T


@kernel
def _add_half_gram(index: Any, values: Any, weights: Any, half: Any) -> None:
    """Add a matrix that, with its transpose, is Σ w x xᵀ."""
    for row in range(len(index)):
        for a in range(index.shape[1]):
            i = np.uint32(index[row, a])
            weighted = weights[row] * values[row, a]
            half[i, i] += weighted * values[row, a] / 2
            for b in range(a):
                half[i, np.uint32(index[row, b])] += weighted * values[row, b]


@dataclass(frozen=True, eq=False)
class Variance:
    """One variance, or the covariance matrix of a few correlated effects: σ_w² U L Lᵀ Uᵀ for a factor L."""

    owner: str
    """The term or group to which it belongs."""
    labels: tuple[str, ...]
    """The name of each standard deviation, as in `s(x)` or `Days | Subject`."""
    unit: np.ndarray
    """U, chosen so that at L = I the data and the prior weigh about the same."""
    levels: int
    """How many times the effects are drawn; 1 for a curve."""
    spectrum: np.ndarray | None = None
    """For a curve's σ_s, the falling eigenvalues of RᵀWR. Such a variance has a λ and a row in `smooths`."""
    null_dim: int = 0
    """For a curve, the dimension of its penalty's null space, before any centring."""
    rows: int = 0
    """The number of rows that it acts on."""

    @property
    def size(self) -> int:
        """The number of effects."""
        return len(self.labels)

    @property
    def is_curve(self) -> bool:
        return self.spectrum is not None


class Component(ABC):
    """Random coefficients with one root Λ: a curve's, a surface's or a group's."""

    name: str
    size: int
    """The number of coefficients."""
    variances: tuple[Variance, ...]
    first_column: int = 0
    """Where its local columns begin among its term's."""
    basis: np.ndarray | None = None
    """The map from its coefficients to its local columns; None if they are the same."""

    @abstractmethod
    def root(self, factors: Sequence[np.ndarray]) -> np.ndarray:
        """Λ from a factor for each variance: its diagonal, or the q × q block that repeats for each level."""

    @abstractmethod
    def pull_back(self, factors: Sequence[np.ndarray], gradient: np.ndarray) -> list[np.ndarray]:
        """The gradient in each factor, from the gradient in what `root` returns."""

    def restarts(self) -> list[dict[Variance, np.ndarray]]:
        """Factors near which it may have peaks that no scan of one variance reaches."""
        return []

    def doubts(self, edf: float) -> list[str]:
        """What to warn of, for a fit in which it has this edf."""
        return []


class FreeColumn(NamedTuple):
    """One unpenalised column."""

    owner: str
    """The name of its component, or of its parametric term."""
    first_column: int
    """Where `weights` begin among its term's local columns."""
    weights: np.ndarray
    """The combination of local columns that it is."""
    variables: frozenset[str]
    """The columns of the data on which it depends."""
    centred: bool
    """Whether a constant was taken from it."""


class Term(ABC):
    """A term is made in two steps, so that a model's size is known before `build` computes any basis."""

    name: str
    text: str
    """As it stands in the formula."""
    size: int
    """About how many coefficients it will have."""
    width: int
    """The number of its local columns."""
    components: Sequence[Component] = ()
    free: Sequence[FreeColumn] = ()
    notes: Sequence[str] = ()
    """For the summary."""
    far_values: Sequence[str] = ()
    """A sentence on each of its variables that has values far from the rest."""

    @abstractmethod
    def build(self, rows: Rows, weights: np.ndarray) -> LocalRows:
        """Set `components` and `free` from the rows of the fit, and return those rows."""

    @abstractmethod
    def __call__(self, rows: Rows) -> LocalRows:
        """Any complete rows. Those that it cannot take are flagged in `rows`."""


@contextmanager
def naming(term: str) -> Iterator[None]:
    """Say in which term a `ValueError` arose."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"In the term {term}: {error}") from error
