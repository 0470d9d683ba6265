"""Serial noise: within a series, rows a time h apart have the correlation φ^(h/step).

`AR1` is what a user asks for, `Series` says which row follows which, and `Correlation` holds the formulas
at one φ. They concern e = √w × noise, so weigh the rows before whitening them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import solve_banded

from bayespline.inputs.arguments import number
from bayespline.inputs.wording import ArgumentError, argument

LEAST_PHI = 1e-6
"""An estimate of φ is 0, or lies from here to `Series.greatest_phi`."""


@dataclass(frozen=True, init=False, repr=False)
class AR1:
    """Noise whose correlation fades with the time between two rows, for `correlation=`.

    Rows one step apart have the correlation φ, where the step is the median gap within series. Times may
    be uneven, unsorted or dates. `correlation="ar1"` is short for `AR1()`.

    Parameters
    ----------
    time : str, optional
        The column of times. In `smooth` it is x. In `gamm` it may be left out if the model's smooths
        have one variable between them.
    by : str or list of str, optional
        Columns whose levels are separate series, such as subjects.
    phi : float, optional
        Holds φ at this value, from 0 to below 1. By default it is estimated.

    Examples
    --------
    >>> AR1("week", by="cow")
    bs.AR1('week', by='cow')
    """

    time: str | None
    by: tuple[str, ...]
    phi: float | None

    def __init__(
        self, time: str | None = None, *, by: str | Sequence[str] | None = None, phi: float | None = None
    ) -> None:
        if time is not None and not isinstance(time, str):
            raise ValueError(
                f"time is of type {type(time).__name__}; give the name of a column, as in AR1('week'), "
                "or a correlation by keyword, as in AR1(phi=0.5)."
            )
        object.__setattr__(self, "time", time)
        object.__setattr__(self, "by", _names(by))
        object.__setattr__(self, "phi", None if phi is None else read_phi(phi))

    def __repr__(self) -> str:
        arguments = [] if self.time is None else [repr(self.time)]
        if self.by:
            shown = self.by[0] if len(self.by) == 1 else list(self.by)
            arguments.append(f"by={shown!r}")
        if self.phi is not None:
            arguments.append(f"phi={self.phi!r}")
        return f"bs.AR1({', '.join(arguments)})"


def _names(by: Any) -> tuple[str, ...]:
    if by is None:
        return ()
    if isinstance(by, str):
        return (by,)
    if isinstance(by, list | tuple) and all(isinstance(name, str) for name in by):
        return tuple(by)
    raise ValueError(f"by is of type {type(by).__name__}; give the name of a column, or a list of names.")


def read_phi(value: Any) -> float:
    """Return a correlation from 0 to below 1."""
    phi = number("phi", value)
    if not 0 <= phi < 1:
        raise ArgumentError("phi", phi, "is out of range; give a correlation from 0 to below 1.")
    return phi


def read_correlation(value: Any) -> AR1 | None:
    """What the argument `correlation=` stands for."""
    if value is None or isinstance(value, AR1):
        return value
    if isinstance(value, str) and value.lower() == "ar1":
        return AR1()
    shown = repr(value) if isinstance(value, str | int | float) else f"<{type(value).__name__}>"
    raise ValueError(
        f"correlation={shown} is unknown; give 'ar1', or an AR1 such as AR1('week', by='cow') "
        "or AR1(phi=0.5)."
    )


def log_range_of(phi: ArrayLike) -> np.ndarray:
    """The log of the steps over which the correlation falls to 1/e: the scale on which to search for φ."""
    with np.errstate(divide="ignore"):
        return -np.log(-np.log(phi))


def phi_of(log_range: ArrayLike) -> np.ndarray:
    """The inverse of `log_range_of`."""
    return np.exp(-np.exp(np.negative(log_range)))


@dataclass(frozen=True, eq=False)
class Series:
    """Which row follows which, and how closely. Rows keep the order in which they were given."""

    order: np.ndarray
    """The rows, series by series and in time within each."""
    previous: np.ndarray
    """Each row's predecessor. The first row of a series has itself."""
    gaps: np.ndarray
    """The time since the predecessor, in steps; infinite for the first row of a series."""
    step: float
    """The median gap within series, in the units of time."""
    span: float
    """The length of the longest series, in steps."""

    @property
    def greatest_phi(self) -> float:
        """Where a search stops: 0.999, or the φ whose range is the longest series if that is more.

        Beyond it the noise is a random walk, in which the level of a curve is lost.
        """
        return max(0.999, math.exp(-1 / self.span))

    def at(self, phi: float) -> Correlation:
        """The rows' correlation for this φ."""
        rate = -math.log(phi) if phi > 0 else math.inf
        return Correlation(self, rate * self.gaps)


def series_of(
    time: np.ndarray, labels: np.ndarray | None = None, *, name: str = "x", shown: Any = None, cure: str = ""
) -> Series:
    """Arrange rows with finite times in series, one for each of the integer `labels`.

    Tied times are refused by the column's `name`, with the value as it is in `shown`, and with the `cure`.
    """
    labels = np.zeros(len(time), dtype=np.int8) if labels is None else labels
    order = np.lexsort((time, labels))
    is_continued = labels[order[1:]] == labels[order[:-1]]
    later = order[1:][is_continued]
    earlier = order[:-1][is_continued]
    if len(later) == 0:
        raise ValueError(
            "Every series has a single row, so nothing shows the noise's correlation; name coarser "
            f"series, or leave out {argument('correlation')}."
        )
    waits = time[later] - time[earlier]
    tied = later[waits == 0]
    if len(tied):
        value = f"{time[tied[0]]:.12g}" if shown is None else shown[tied[0]]
        example = argument("correlation", AR1(by="subject"), of="gamm")
        cure = cure or f"average the rows at each time, or name the column of the series, as in {example}"
        raise ValueError(
            f"{name} has {len(tied)} tied value(s) within a series, the first at {value}, and serial noise "
            f"would be the same in such rows; {cure}."
        )
    step = float(np.median(waits))
    previous = np.arange(len(time))
    previous[later] = earlier
    gaps = np.full(len(time), np.inf)
    gaps[later] = waits / step
    span = np.bincount(labels[later], weights=gaps[later]).max()
    return Series(order, previous, gaps, step, float(span))


@dataclass(frozen=True, eq=False)
class Tridiagonal:
    """A symmetric matrix over the rows, which joins each row to its predecessor alone."""

    diagonal: np.ndarray
    beside: np.ndarray
    """The entry at (i, previous[i]) and its mirror; 0 for the first row of a series."""
    previous: np.ndarray
    """As in `Series`."""

    def diagonal_of_product(self, other: Tridiagonal) -> np.ndarray:
        """The diagonal of this matrix times a symmetric one, of which `other` has the entries that count."""
        pairs = self.beside * other.beside
        return self.diagonal * other.diagonal + pairs + np.bincount(self.previous, pairs, len(pairs))

    def matrix(self) -> sparse.csr_array:
        """The same as a sparse matrix."""
        size = len(self.diagonal)
        half = sparse.csr_array((self.beside, (np.arange(size), self.previous)), shape=(size, size))
        return sparse.csr_array(half + half.T + sparse.diags_array(self.diagonal))


@dataclass(frozen=True, eq=False)
class Correlation:
    """The correlation matrix K of the rows at one φ. Each formula takes time linear in the rows."""

    series: Series
    decay: np.ndarray
    """−log φ_i, where φ_i is a row's correlation with its predecessor."""

    @cached_property
    def carried(self) -> np.ndarray:
        """φ_i."""
        return np.exp(-self.decay)

    @cached_property
    def lost(self) -> np.ndarray:
        """1 − φ_i, to full precision however close the rows are."""
        return -np.expm1(-self.decay)

    @cached_property
    def innovation(self) -> np.ndarray:
        """1 − φ_i², the variance of a row given its predecessor."""
        return self.lost * (2 - self.lost)

    @property
    def log_det(self) -> float:
        """log det K, which −2 loglik gains."""
        return float(np.log(self.innovation).sum())

    def whiten(self, values: np.ndarray) -> np.ndarray:
        """(e_i − φ_i e_{i−1})/√(1 − φ_i²) along the first axis, which makes serial noise white."""
        across = (-1,) + (1,) * (values.ndim - 1)
        before = values[self.series.previous]
        change = (values - before) + self.lost.reshape(across) * before
        return change / np.sqrt(self.innovation).reshape(across)

    def whitening(self) -> sparse.csr_array:
        """`whiten` as a sparse matrix L, so that K⁻¹ = LᵀL."""
        size = len(self.decay)
        scale = 1 / np.sqrt(self.innovation)
        places = (np.arange(size), self.series.previous)
        before = sparse.csr_array((self.carried * scale, places), shape=(size, size))
        return sparse.csr_array(sparse.diags_array(scale) - before)

    def colour(self, white: np.ndarray) -> np.ndarray:
        """The inverse of `whiten`."""
        order = self.series.order
        across = (-1,) + (1,) * (white.ndim - 1)
        bands = np.ones((2, len(order)))
        bands[1, :-1] = -self.carried[order[1:]]
        shocks = white * np.sqrt(self.innovation).reshape(across)
        result = np.empty(white.shape)
        result[order] = solve_banded((1, 0), bands, shocks[order])
        return result

    def draw(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        """Serial noise of variance 1, of shape (draws, rows)."""
        return self.colour(rng.standard_normal((draws, len(self.decay))).T).T

    def precision(self) -> Tridiagonal:
        """K⁻¹."""
        return self._tridiagonal(1.0, self._excess, -self.carried / self.innovation)

    def penalty_on_differences(self, diagonal: np.ndarray) -> Tridiagonal:
        """A diagonal matrix plus K⁻¹∘K − I, whose quadratic form is Σ (v_i − v_{i−1})² φ_i²/(1 − φ_i²)."""
        return self._tridiagonal(diagonal, self._excess, -self._excess)

    @property
    def _excess(self) -> np.ndarray:
        return self.carried**2 / self.innovation

    def precision_slope(self) -> Tridiagonal:
        """The derivative of K⁻¹ in the log range."""
        scale = self._carried_slope / self.innovation**2
        return self._tridiagonal(0.0, 2 * self.carried * scale, -(1 + self.carried**2) * scale)

    @property
    def log_det_slope(self) -> float:
        """The derivative of log det K in the log range."""
        return float(-2 * np.sum(self.carried * self._carried_slope / self.innovation))

    @property
    def _carried_slope(self) -> np.ndarray:
        return self.carried * np.where(np.isinf(self.decay), 0.0, self.decay)

    def _tridiagonal(self, base: Any, excess: np.ndarray, beside: np.ndarray) -> Tridiagonal:
        # Each pair of neighbours adds its excess to the diagonal of both.
        previous = self.series.previous
        diagonal = base + excess + np.bincount(previous, weights=excess, minlength=len(previous))
        return Tridiagonal(diagonal, beside, previous)
