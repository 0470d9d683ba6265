"""The likelihood of (σ_s, σ_w, φ), at a cost that does not depend on the number of rows.

It joins the `Interpolant`s at some values of φ along τ, the log of the correlation's range.
The functions of τ are analytic within π/2 of the real axis, and within π once the range passes the gaps.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from bayespline.bayes.surface import TOLERANCE, Interpolant, powers_of_series
from bayespline.laws.law import runs
from bayespline.laws.likelihood import deviance, deviance_from_logs
from bayespline.progress import Progress
from bayespline.smoothing.criteria import Problem

_ORDER = 12
_NODES = chebyshev.chebpts1(_ORDER)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _ORDER - 1))
_TO_POWERS = powers_of_series(_ORDER).T @ _TO_SERIES  # from the values at the nodes
_RHO_WIDTH = 2.0
_LEAST_RANGE = -12.0  # below it, the uniform prior of φ has the mass exp(−160,000)


class SerialSurface:
    """Polynomials in ρ and τ on the patches between `rho_edges` and `range_edges`, and asymptotes beyond.

    They give the log of Q, the edf, and `log_det`, which is D with all else that φ adds to the deviance.
    Methods that take `xp` work on NumPy arrays, or on scalar symbols with `pytensor.tensor`.
    """

    def __init__(self, problem: Problem) -> None:
        self.dof = problem.dof(restricted=True)
        self.rank = problem.rank
        self.null_dim = problem.solver.null_dim
        # A random walk's level, which is over √w, costs nothing only if a free constant can take it up.
        self._level_is_free = self.null_dim > 0 and np.ptp(problem.data.totals) == 0
        self.range_edges, panels = _panels(problem)
        self.rho_edges = _common_edges([surface for panel in panels for surface in panel])
        rho = self.rho_edges[:-1, None] + _RHO_WIDTH * (_NODES + 1) / 2
        values = np.array([[_functions(surface, rho) for surface in panel] for panel in panels])
        # Function, panel of τ, panel of ρ, power of τ, power of ρ.
        self._powers = _TO_POWERS @ values.transpose(2, 0, 3, 1, 4) @ _TO_POWERS.T

    def loglik(self, log_sigma_s: Any, log_sigma_w: Any, log_range: Any, xp: Any = np) -> Any:
        """The restricted log-likelihood."""
        beyond = self._beyond(log_range, xp)
        log_step = log_sigma_w - beyond / 2
        rho = 2 * (log_step - log_sigma_s)
        log_det, log_Q = self._interpolated(self._powers[:2], rho, log_range, xp)
        below = xp.maximum(self.rho_edges[0] - rho, 0)
        log_det += self.rank * below
        if not self._level_is_free:
            log_det += beyond
        return -deviance_from_logs(self.dof, log_Q - below, log_det, 0.0, log_step, xp) / 2

    def edf(self, rho: np.ndarray, log_range: np.ndarray) -> np.ndarray:
        """tr H."""
        [edf] = self._interpolated(self._powers[2:], rho - self._beyond(log_range, np), log_range, np)
        return np.clip(edf, self.null_dim, self.null_dim + self.rank)

    def _beyond(self, log_range: Any, xp: Any) -> Any:
        """How far τ is past the last edge. There the noise is a random walk, and only σ_w²/range matters."""
        return xp.maximum(log_range - self.range_edges[-1], 0)

    def _interpolated(self, tables: np.ndarray, rho: Any, log_range: Any, xp: Any) -> list[Any]:
        i, s = _locate(self.range_edges, log_range, xp)
        j, t = _locate(self.rho_edges, rho, xp)
        if xp is not np:
            patches = xp.constant(np.moveaxis(tables, 0, 2).reshape(-1, len(tables), _ORDER**2))
            monomials = _symbolic_powers(s, xp)[:, None] * _symbolic_powers(t, xp)
            values = (patches[i * tables.shape[2] + j] * monomials.ravel()).sum(axis=1)
            return [values[0], values[1]]
        if np.size(s) * _ORDER > np.size(t):
            return [_at_points(table, i, s, j, t) for table in tables]
        return [_on_grid(table, i, s, j, t) for table in tables]


def _panels(problem: Problem) -> tuple[np.ndarray, list[list[Interpolant]]]:
    """Edges in τ, and the surfaces at each panel's nodes. A panel is halved until it is close enough."""
    series = problem.series
    assert series is not None
    independent = max(math.log(series.gaps.min()) - 3, _LEAST_RANGE)  # the closest rows' correlation is 2e-9
    walk = math.log(series.span) + 6
    edges = np.append(_even(independent, 2, 2.5)[:-1], _even(2, walk, 4))
    todo = list(pairwise(edges))
    finished = {}
    least = math.inf
    with Progress("Integrating over φ") as progress:
        while todo:
            found: dict[tuple[float, float], list[Interpolant]] = {}
            for low, high in todo:
                found[low, high] = []
                for log_range in low + (high - low) * (_NODES + 1) / 2:
                    found[low, high].append(Interpolant(problem.at_log_range(log_range)))
                    progress.advance()
            measures = {span: _deviance_and_error(panel) for span, panel in found.items()}
            least = min(least, *(best.min() for best, _ in measures.values()))
            todo = []
            for (low, high), (best, error) in measures.items():
                if high - low < 0.7 or (error < 100 * TOLERANCE * (1 + best - least)).all():
                    finished[low] = found[low, high]
                else:
                    todo += [(low, (low + high) / 2), ((low + high) / 2, high)]
    starts = sorted(finished)
    return np.append(starts, walk), [finished[start] for start in starts]


def _deviance_and_error(panel: list[Interpolant]) -> tuple[np.ndarray, np.ndarray]:
    """At each of many ρ, the panel's least deviance, and a bound on the error of interpolating along τ."""
    rho = _common_edges(panel)
    log_det, log_Q, _ = np.stack([_functions(surface, rho) for surface in panel], axis=1)
    dof = panel[0].dof
    best = (deviance(dof, 1.0, log_det) + dof * log_Q).min(axis=0)
    last_terms = np.abs(_TO_SERIES[-1] @ log_det) + dof * np.abs(_TO_SERIES[-1] @ log_Q)
    return best, last_terms


def _functions(surface: Interpolant, rho: np.ndarray) -> np.ndarray:
    D, log_Q = surface.at(rho)
    return np.array([D + surface.constant, log_Q, surface.edf(rho)])


def _even(low: float, high: float, width: float) -> np.ndarray:
    return np.linspace(low, high, math.ceil((high - low) / width) + 1)


def _common_edges(surfaces: list[Interpolant]) -> np.ndarray:
    """Edges in ρ, below which all the surfaces are straight, and above which they are level."""
    low = min(surface.edges[0] for surface in surfaces)
    high = max(surface.edges[-1] for surface in surfaces) + 6
    return np.arange(low, high + _RHO_WIDTH, _RHO_WIDTH)


def _locate(edges: np.ndarray, value: Any, xp: Any) -> tuple[Any, Any]:
    """The nearest panel, and the place within it, from −1 to 1."""
    inside = xp.clip(value, edges[0], edges[-1])
    constant = np.asarray if xp is np else xp.constant
    panel = np.searchsorted(edges[1:-1], inside) if xp is np else (inside > edges[1:-1]).sum()
    return panel, 2 * (inside - constant(edges)[panel]) / constant(np.diff(edges))[panel] - 1


def _powers(t: np.ndarray) -> np.ndarray:
    return np.vander(t, _ORDER, increasing=True)


def _symbolic_powers(t: Any, xp: Any) -> Any:
    """The power 0 stands apart, as its gradient at t = 0 would be NaN."""
    return xp.concatenate([np.ones(1), t ** np.arange(1.0, _ORDER)])


def _at_points(table: np.ndarray, i: Any, s: Any, j: Any, t: Any) -> np.ndarray:
    """The value of patch (i, j) at (s, t), for points that each have their own τ."""
    shape = np.broadcast_shapes(s.shape, t.shape)
    i, s, j, t = (np.broadcast_to(part, shape).ravel() for part in (i, s, j, t))
    values = [
        np.einsum("na,nab,nb->n", _powers(s[run]), table[i[run], j[run]], _powers(t[run]))
        for run in runs(len(s), 10 * _ORDER**2)
    ]
    return np.concatenate(values).reshape(shape)


def _on_grid(table: np.ndarray, i: np.ndarray, s: np.ndarray, j: np.ndarray, t: np.ndarray) -> np.ndarray:
    """The same where many points share each τ, whose powers are summed first."""
    in_rho = np.einsum("ka,kjab->bkj", _powers(s.ravel()), table[i.ravel()])
    place = np.arange(s.size).reshape(s.shape) * table.shape[1] + j
    value = in_rho[-1].take(place)
    for row in in_rho[-2::-1]:
        value *= t
        value += row.take(place)
    return value
