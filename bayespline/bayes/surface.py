"""The likelihood of (σ_s, σ_w), at a cost that does not depend on the number of rows.

With β and η integrated out it needs only D and Q as functions of ρ = log λ. Both are analytic
within π of the real axis, so Chebyshev interpolants on short panels follow them closely.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from bayespline.laws.likelihood import deviance_from_logs
from bayespline.smoothing.criteria import Problem

TOLERANCE = 1e-5
"""The error allowed in the deviance, for each unit by which it lies above its minimum, and one more."""


def powers_of_series(order: int) -> np.ndarray:
    """Row i has the coefficients of the i-th Chebyshev polynomial."""
    return np.array(
        [np.pad(chebyshev.cheb2poly(row), (0, order - 1 - i)) for i, row in enumerate(np.eye(order))]
    )


_NODES = chebyshev.chebpts1(16)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_TO_POWERS = powers_of_series(len(_NODES))


class Interpolant:
    """D and log(Q / Q at ∞), interpolated between `edges` and by their asymptotes beyond.

    Methods that take `xp` work on NumPy arrays, or on scalar symbols with `pytensor.tensor`.
    """

    def __init__(self, problem: Problem) -> None:
        solver = problem.solver
        self.null_dim, self.rank, self.dof = solver.null_dim, problem.rank, problem.dof(restricted=True)
        self.scatter, self.null_rss = problem.data.scatter, solver.null_rss
        self.constant = problem.constant(restricted=True)
        low, high = max(solver.span[0] - 18, solver.floor), solver.span[1] + 12
        edges = np.linspace(low, high, math.ceil((high - low) / (5 if self.rank < 2000 else 12)) + 1)
        todo, least, starts, series = np.column_stack([edges[:-1], edges[1:]]), math.inf, [], []
        while len(todo):
            middle, half = todo.mean(axis=1), (todo[:, 1] - todo[:, 0]) / 2
            D, Q = solver.likelihood((middle[:, None] + half[:, None] * _NODES).ravel())
            fall = np.log(Q / self.null_rss) if self.null_rss else np.zeros(len(Q))
            deviance = (D + self.dof * np.log(self.scatter + Q + 1e-300)).reshape(len(todo), -1).min(axis=1)
            least = min(least, deviance.min())
            found = np.stack([D, fall]).reshape(2, len(todo), -1) @ _TO_SERIES.T
            error = np.abs(found[:, :, -2:]).sum(axis=2)
            # D is held to its own size too, since its slope is the edf.
            sizes = np.minimum(D.reshape(len(todo), -1).min(axis=1), deviance - least), deviance - least
            done = (error * [[1], [self.dof]] < TOLERANCE * (1 + np.stack(sizes))).all(axis=0)
            done |= half < 0.75  # the series has converged to 1e-15, and what is left is rounding
            starts.append(todo[done, 0])
            series.append(found[:, done])
            todo = np.column_stack([todo[:, 0], middle, middle, todo[:, 1]])[~done].reshape(-1, 2)
        order = np.argsort(np.concatenate(starts))
        self.edges = np.append(np.concatenate(starts)[order], high)
        self._powers = (np.concatenate(series, axis=1)[:, order] @ _TO_POWERS).transpose(0, 2, 1).copy()
        self._slopes = self._powers[0, 1:] * np.arange(1, 16)[:, None] * 2 / np.diff(self.edges)

    def _interpolated(self, tables: Any, rho: Any, xp: Any) -> list[Any]:
        inside, constant = (
            xp.clip(rho, self.edges[0], self.edges[-1]),
            np.asarray if xp is np else xp.constant,
        )
        panel = np.searchsorted(self.edges[1:-1], inside) if xp is np else (inside > self.edges[1:-1]).sum()
        t = 2 * (inside - constant(self.edges)[panel]) / constant(np.diff(self.edges))[panel] - 1
        if xp is not np:  # one symbol, for which few operations compile faster than Horner's rule
            rows = constant(np.moveaxis(tables, -1, 0).copy())[panel]
            values = rows[:, 0] + (rows[:, 1:] * t ** np.arange(1.0, tables.shape[1])).sum(axis=1)
            return [values[0], values[1]]
        results = []
        for table in tables:
            value = table[-1].take(panel)
            for row in table[-2::-1]:
                value *= t
                value += row.take(panel)
            results.append(value)
        return results

    def at(self, rho: Any, xp: Any = np) -> tuple[Any, Any]:
        """D, and the log of Q with the scatter within ties."""
        D, fall = self._interpolated(self._powers, rho, xp)
        below, fade = xp.maximum(self.edges[0] - rho, 0), xp.exp(-xp.maximum(rho - self.edges[-1], 0))
        log_Q = (fall - below) * fade + math.log(self.null_rss or 1e-300)
        if self.scatter:
            log_Q = xp.logaddexp(log_Q, math.log(self.scatter))
        return (D + self.rank * below) * fade, log_Q

    def loglik(self, log_sigma_s: Any, log_sigma_w: Any, xp: Any = np) -> Any:
        """The restricted log-likelihood."""
        D, log_Q = self.at(2 * (log_sigma_w - log_sigma_s), xp)
        return -deviance_from_logs(self.dof, log_Q, D, self.constant, log_sigma_w, xp) / 2

    def edf(self, rho: Any) -> Any:
        """d − dD/dρ."""
        slope = self._interpolated([self._slopes], rho, np)[0]
        return self.null_dim + np.clip(-slope, 0, self.rank) * np.exp(-np.maximum(rho - self.edges[-1], 0))
