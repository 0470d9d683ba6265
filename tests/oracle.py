"""A smoother in 150 digits that shares nothing with the package.

It uses the truncated power basis, integrates the penalty as polynomials, and inverts densely.
"""

import mpmath
import numpy as np

mp = mpmath.mp.clone()
mp.dps = 150


class Oracle:
    def __init__(self, knots, weights, a, phi=0):
        self.knots = [mp.mpf(float(t)) for t in knots]
        self.W = mp.diag([mp.mpf(float(w)) for w in weights])
        if phi:  # serial noise, whose step is the median gap
            step = mp.mpf(float(np.median(np.diff(knots))))
            K = mp.matrix([[mp.mpf(phi) ** (abs(s - t) / step) for s in self.knots] for t in self.knots])
            root = self.W.apply(mp.sqrt)
            self.W = root * K**-1 * root
        self.B = mp.matrix([self.row(t) for t in self.knots])
        self.P = mp.zeros(len(knots) + 2)
        for left, right in zip(self.knots, self.knots[1:], strict=False):
            # Taylor coefficients at `left` of a0 s + a1 s' + a2 s'', for each basis function.
            derivatives = [mp.matrix([self.row(left, k)]) for k in range(6)]
            terms = [sum(a[k] * derivatives[j + k] for k in range(3)) / mp.factorial(j) for j in range(4)]
            for i in range(4):
                moments = sum(terms[j] * (right - left) ** (i + j + 1) / (i + j + 1) for j in range(4))
                self.P += terms[i].T * moments

    def row(self, x, deriv=0):
        x = mp.mpf(x)
        pieces = [(self.knots[0], k) for k in range(4)] + [(t, 3) for t in self.knots[1:-1]]
        return [mp.ff(k, deriv) * (x - t) ** (k - deriv) if k >= deriv and x >= t else 0 for t, k in pieces]

    def solve(self, y, lam, x=(), deriv=0):
        """Fitted values, leverages, Q, the log-determinant less (m + 2) log λ, and the law at x."""
        y, system = mp.matrix([float(v) for v in y]), self.B.T * self.W * self.B + mp.mpf(lam) * self.P
        inverse = system**-1
        coef = inverse * (self.B.T * (self.W * y))
        fitted, hat = self.B * coef, self.B * inverse * self.B.T * self.W
        rows = [mp.matrix([self.row(float(v), deriv)]) for v in x]
        return {
            "fitted": np.array([float(v) for v in fitted]),
            "leverage": np.array([float(hat[i, i]) for i in range(len(y))]),
            "Q": float((y.T * self.W * (y - fitted))[0]),
            "rss": float(((y - fitted).T * self.W * (y - fitted))[0]),
            "roughness": float((coef.T * self.P * coef)[0]),
            "mean": np.array([float((r * coef)[0]) for r in rows]),
            "variance": np.array([float((r * inverse * r.T)[0]) for r in rows]),
        }

    def D(self, lam, null_dim):
        """log det(I + RᵀWR/λ), by comparison with a λ so large that it is 0."""

        def scaled(value):
            system = self.B.T * self.W * self.B + value * self.P
            return mp.log(mp.det(system)) - (system.rows - null_dim) * mp.log(value)

        return float(scaled(mp.mpf(lam)) - scaled(mp.mpf(10) ** 50))
