"""The seven figures of Dermoune and Preda, for any knots.

Beyond 30 knots, a figure that has a line for each knot draws 10 of them, and its legend says so.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bayespline.inputs.arguments import instance, non_negative, whole
from bayespline.plots.style import BLUE, GREY, VERMILION, panel, panels
from bayespline.spline.basis import NaturalBasis
from bayespline.spline.penalty import CURVATURE
from bayespline.spline.pieces import Splines
from bayespline.spline.solver import log_of
from bayespline.spline.sweep.solver import Sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LINES = 30
"""With more knots than this, a line for each would fill the panel, so `_SAMPLE` of them are drawn."""
_SAMPLE = 10


def _shown(basis: NaturalBasis) -> np.ndarray:
    """The positions of the knots that get a line."""
    instance("basis", basis, NaturalBasis)
    m = len(basis.knots)
    return np.arange(m) if m <= _MAX_LINES else np.linspace(0, m - 1, _SAMPLE).round().astype(int)


def _units(size: int, positions: np.ndarray) -> np.ndarray:
    """Some rows of the identity matrix."""
    return (np.arange(size) == positions[:, None]).astype(float)


def _lines(ax: Axes, x: np.ndarray, curves: Any, shown: np.ndarray, symbol: str, **style: Any) -> None:
    """One line for each knot, shaded in their order. The second half is dashed, to show mirror images."""
    from matplotlib import colormaps

    colours = colormaps["viridis"](np.linspace(0, 0.8, len(shown)))
    for j, (i, curve, colour) in enumerate(zip(shown, curves, colours, strict=True)):
        dash = "-" if j < len(shown) / 2 else (0, (3, 2))
        ax.plot(x, curve, color=colour, linestyle=dash, label=symbol % (i + 1), **style)


def _legend(ax: Axes, basis: NaturalBasis) -> None:
    m = len(basis.knots)
    ax.legend(
        title=f"{_SAMPLE} of {m:,}\nknots" if m > _MAX_LINES else None,
        ncols=1 + (len(ax.lines) > 16),
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        frameon=False,
        labelspacing=0.2,
        columnspacing=1,
    )


def _solver(basis: NaturalBasis, y: np.ndarray) -> Sweep:
    return Sweep(np.array(basis.knots), np.ones(len(y)), y, CURVATURE)


def _log_lams(sweep: Sweep) -> np.ndarray:
    """Values of log λ over which H(λ) goes from I to the regression line."""
    return np.linspace(sweep.span[0] - 3, sweep.span[1] + 3, 160)


def _hat_columns(basis: NaturalBasis, shown: np.ndarray, lam: float) -> list[np.ndarray]:
    return [e - _solver(basis, e).solve(log_of(lam)).residuals for e in _units(len(basis.knots), shown)]


def basis(basis: NaturalBasis, deriv: int = 0, *, ax: Axes | None = None) -> Axes:
    """Draw the m + 2 elements of the basis, or a derivative of each.

    Examples
    --------
    >>> bs.plots.basis(bs.NaturalBasis(np.linspace(0, 1, 8)), deriv=2).get_ylabel()
    'second derivative'
    """
    shown, knots, deriv = _shown(basis), basis.knots, whole("deriv", deriv, 0, 3)
    m, ax = len(knots), panel(ax)
    x = np.interp(np.linspace(0, m - 1, (m - 1) * max(600 // m, 8) + 1), np.arange(m), knots)
    elements = Splines.from_coef(np.array(knots), _units(m + 2, np.r_[0, shown + 1, m + 1]).T)
    first, *natural, last = elements(x, deriv).T
    ax.plot(x, first, color=VERMILION, linewidth=1.3, label=r"$\varphi_{0}$")
    _lines(ax, x, natural, shown, r"$\varphi_{%d}$", linewidth=1.3, zorder=3)
    ax.plot(x, last, "--", color="black", linewidth=1.3, label=rf"$\varphi_{{{m + 1}}}$")
    ax.vlines(
        knots[shown], 0, 1, color="#E0E0E0", linewidth=0.6, transform=ax.get_xaxis_transform(), zorder=0
    )
    ax.set(xlabel="t", ylabel=("value", "first derivative", "second derivative", "third derivative")[deriv])
    _legend(ax, basis)
    return ax


def noise_to_signal(basis: NaturalBasis, *, ax: Axes | None = None) -> Axes:
    """Draw λ ↦ ‖e_i − H_i(λ)‖² for each knot i.

    Examples
    --------
    >>> len(bs.plots.noise_to_signal(bs.NaturalBasis([0, 1, 3, 4])).lines)
    4
    """
    shown, ax = _shown(basis), panel(ax)
    sweeps = [_solver(basis, e) for e in _units(len(basis.knots), shown)]
    rho = _log_lams(sweeps[0])
    _lines(ax, np.exp(rho), [sweep.profile(rho).rss for sweep in sweeps], shown, "i = %d")
    ax.set(xscale="log", xlabel="λ", ylabel=r"$\|e_i - H_{\cdot i}(\lambda)\|^2$")
    _legend(ax, basis)
    return ax


def hat_columns(basis: NaturalBasis, lams: Any = (0.1, 0.5, 1), *, ax: Any = None) -> np.ndarray:
    """Draw the columns of H(λ), with one panel for each λ, and return the array of axes.

    Examples
    --------
    >>> bs.plots.hat_columns(bs.NaturalBasis([0, 1, 3, 4]), [0.1, 1]).shape
    (2,)
    """
    shown, lams = _shown(basis), [non_negative("lams", lam) for lam in np.ravel(lams)]
    if not lams:
        raise ValueError("lams is empty; give one λ for each panel.")
    axes, marker = panels(ax, len(lams), sharey=True), "." if len(basis.knots) <= _MAX_LINES else None
    for axis, lam in zip(axes, lams, strict=True):
        _lines(axis, basis.knots, _hat_columns(basis, shown, lam), shown, "i = %d", marker=marker)
        axis.set(xlabel="knot $t_j$", title=f"λ = {lam:g}".replace("inf", "∞"))
    for axis in axes[::3]:
        axis.set_ylabel(r"$H_{ji}(\lambda)$")
    _legend(axes[:3][-1], basis)
    return axes


def regression_lines(basis: NaturalBasis, *, ax: Axes | None = None) -> Axes:
    """Draw the least-squares line of each unit vector e_i. All pass through (mean of t, 1/m).

    Examples
    --------
    >>> bs.plots.regression_lines(bs.NaturalBasis([0, 1, 3, 4])).get_xlabel()
    't'
    """
    shown, ax = _shown(basis), panel(ax)
    ends = [line[[0, -1]] for line in _hat_columns(basis, shown, np.inf)]
    _lines(ax, basis.knots[[0, -1]], ends, shown, "i = %d")
    ax.plot(basis.knots.mean(), 1 / len(basis.knots), "o", color="black", label=r"$(\bar t, 1/m)$")
    ax.set(xlabel="t", ylabel="regression line of $e_i$")
    _legend(ax, basis)
    return ax


def trace(basis: NaturalBasis, *, ax: Axes | None = None) -> Axes:
    """Draw λ ↦ tr H(λ), which falls from m to 2.

    Examples
    --------
    >>> bs.plots.trace(bs.NaturalBasis([0, 1, 3, 4])).get_ylabel()
    'tr H(λ)'
    """
    instance("basis", basis, NaturalBasis)
    sweep, ax = _solver(basis, np.zeros(len(basis.knots))), panel(ax)
    rho = _log_lams(sweep)
    ax.plot(np.exp(rho), sweep.profile(rho).edf, color=BLUE)
    ax.hlines([2, len(basis.knots)], *np.exp(rho[[0, -1]]), color=GREY, linestyle=":", linewidth=1)
    ax.set(xscale="log", xlabel="λ", ylabel="tr H(λ)")
    return ax
