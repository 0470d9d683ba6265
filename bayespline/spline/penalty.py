"""What roughness means: a differential operator, or any matrix on the natural coordinates."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from bayespline.inputs.arguments import number
from bayespline.inputs.matrices import finite_array, symmetric
from bayespline.spline.knots import check_dense


@dataclass(frozen=True)
class Penalty:
    """The integral of (a0 s + a1 s′ + a2 s″)² over the range of the knots.

    Parameters
    ----------
    a0, a1, a2 : float
        In the units of x, and not all 0. ``Penalty(a2=1)`` is the usual curvature penalty.

    Examples
    --------
    >>> bs.Penalty(a1=1).null_dim  # constants go unpenalised
    1
    """

    a0: float = 0
    a1: float = 0
    a2: float = 0

    def __post_init__(self) -> None:
        for name in ("a0", "a1", "a2"):
            value = number(name, getattr(self, name))
            if math.isinf(value):
                raise ValueError(f"{name}={value} is infinite; give a finite coefficient.")
            object.__setattr__(self, name, value)
        if not any(self.coefficients):
            raise ValueError("A Penalty's a0, a1 and a2 are all 0; set one, as in Penalty(a2=1).")

    @property
    def coefficients(self) -> tuple[float, float, float]:
        """(a0, a1, a2)."""
        return self.a0, self.a1, self.a2

    @property
    def null_dim(self) -> int:
        """How many splines go unpenalised: 2 for lines, 1 for constants, or 0."""
        return 0 if self.a0 else 1 if self.a1 else 2

    def __repr__(self) -> str:
        terms = (f"a{k}={repr(a).removesuffix('.0')}" for k, a in enumerate(self.coefficients) if a)
        return f"Penalty({', '.join(terms)})"


CURVATURE = Penalty(a2=1)

AnyPenalty: TypeAlias = Penalty | np.ndarray


def checked_penalty(penalty: Any, m: int) -> AnyPenalty:
    """A `Penalty`, or a copy of a matrix of the right size, symmetric and with an invertible corner.

    Whether a matrix is indefinite shows when it is diagonalised.
    """
    if isinstance(penalty, Penalty):
        return penalty
    size = m + 2
    shape: Any = np.shape(penalty) if isinstance(penalty, list | tuple) else getattr(penalty, "shape", ())
    if len(shape) != 2:
        raise ValueError(f"penalty={penalty!r} is neither a Penalty nor a matrix; try Penalty(a2=1).")
    check_dense(m, "A penalty matrix")
    if shape != (size, size):
        raise ValueError(
            f"penalty has the wrong size, {shape[0]} × {shape[1]}: {m} knots need {size} × {size}, for the "
            "coordinates (u_first, p_1 … p_m, u_last)."
        )
    matrix = symmetric("penalty", finite_array("penalty", penalty))
    first, last, mixed = matrix[0, 0], matrix[-1, -1], matrix[0, -1]
    if min(first, last) < 0 or abs(mixed) > (1 + 1e-10) * math.sqrt(first) * math.sqrt(last):
        raise ValueError("penalty is indefinite in its corner block; give a positive semi-definite matrix.")
    if abs(mixed) >= (1 - 1e-12) * math.sqrt(first) * math.sqrt(last):
        raise ValueError(
            "penalty has a singular corner block on (u_first, u_last), so the end curvatures are not "
            "determined; penalise both, for example with positive entries [0, 0] and [-1, -1]."
        )
    return matrix


def describe(penalty: AnyPenalty) -> str:
    """The penalty in a few words, for a summary."""
    return repr(penalty) if isinstance(penalty, Penalty) else f"a {len(penalty)} × {len(penalty)} matrix"
