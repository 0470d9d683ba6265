"""A smoother in 150 digits that shares nothing with the package.

It uses the truncated power basis, integrates the penalty as polynomials, and inverts densely.
Its matrices are arrays of `Decimal`, which is many times faster than mpmath.
"""

import functools
import math
from decimal import Decimal, localcontext

import numpy as np

HUGE = Decimal("1e50")


def precisely(function):
    @functools.wraps(function)
    def wrapped(*args, **options):
        with localcontext(prec=150):
            return function(*args, **options)

    return wrapped


def exact(values):
    return np.array([Decimal(float(value)) for value in values], object)


def inverse_and_det(matrix):
    """By Gauss and Jordan's elimination, which needs no pivoting for a positive definite matrix."""
    n = len(matrix)
    both = np.hstack([matrix, np.eye(n, dtype=object)])
    det = 1
    for j in range(n):
        det *= both[j, j]
        row = both[j] / both[j, j]
        both -= np.outer(both[:, j], row)
        both[j] = row
    return both[:, n:], det


class Oracle:
    @precisely
    def __init__(self, knots, weights, a, phi=0):
        self.knots = exact(knots)
        self.W = np.diag(exact(weights))
        if phi:  # serial noise, whose step is the median gap
            steps = np.abs(self.knots[:, None] - self.knots) / Decimal(np.median(np.diff(knots)))
            root = np.sqrt(exact(weights))
            self.W = np.outer(root, root) * inverse_and_det(np.exp(Decimal(phi).ln() * steps))[0]
        self.B = self.rows(knots)
        self.P = 0
        for left, width in zip(knots, np.diff(self.knots), strict=False):
            # Taylor coefficients at `left` of a0 s + a1 s' + a2 s'', for each basis function.
            derivatives = np.vstack([self.rows([left], k) for k in range(6)])
            terms = np.array([exact(a) @ derivatives[j : j + 3] / math.factorial(j) for j in range(4)])
            moments = np.array([[width ** (i + j + 1) / (i + j + 1) for j in range(4)] for i in range(4)])
            self.P += terms.T @ moments @ terms

    def rows(self, x, deriv=0):
        def value(x, start, power):
            if power < deriv or x < start:
                return 0
            return math.perm(power, deriv) * math.prod([x - start] * (power - deriv))

        pieces = [(self.knots[0], k) for k in range(4)] + [(t, 3) for t in self.knots[1:-1]]
        values = [Decimal(value(v, *piece)) for v in exact(x) for piece in pieces]
        return np.array(values, object).reshape(len(x), len(pieces))

    @precisely
    def solve(self, y, lam, x=(), deriv=0):
        """Fitted values, leverages, Q, the two sums of squares, and the law at x."""
        y = exact(y)
        weighted = self.B.T @ self.W
        inverse, _ = inverse_and_det(weighted @ self.B + Decimal(lam) * self.P)
        coef = inverse @ (weighted @ y)
        residuals = y - self.B @ coef
        rows = self.rows(x, deriv)
        return {
            "fitted": (self.B @ coef).astype(float),
            "leverage": (self.B @ inverse * weighted.T).sum(axis=1).astype(float),
            "Q": float(y @ self.W @ residuals),
            "rss": float(residuals @ self.W @ residuals),
            "roughness": float(coef @ self.P @ coef),
            "mean": (rows @ coef).astype(float),
            "variance": (rows @ inverse * rows).sum(axis=1).astype(float),
        }

    @precisely
    def D(self, lam, null_dim):
        """log det(I + RᵀWR/λ), by comparison with a λ so large that it is 0."""
        gram = self.B.T @ self.W @ self.B

        def scaled(value):
            _, det = inverse_and_det(gram + value * self.P)
            return det.ln() - (len(gram) - null_dim) * value.ln()

        return float(scaled(Decimal(lam)) - scaled(HUGE))

    @precisely
    def hat_matrix(self, x, weights, lam, natural):
        """Of other rows than the knots. A natural spline has no curvature at its ends."""
        B = self.rows(x)
        weighted = B.T * exact(weights)
        ends = self.rows(self.knots[[0, -1]], 2)
        inverse, _ = inverse_and_det(weighted @ B + Decimal(lam) * self.P + natural * HUGE * ends.T @ ends)
        return (B @ inverse @ weighted).astype(float)
