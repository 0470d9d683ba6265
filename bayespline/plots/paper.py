"""The seven figures of Dermoune and Preda, for any knots."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bayespline.inputs.arguments import instance, non_negative, whole
from bayespline.plots.style import BLUE, GREY, VERMILION, panel, panels
from bayespline.spline.basis import NaturalBasis
from bayespline.spline.knots import check_dense
from bayespline.spline.penalty import CURVATURE
from bayespline.spline.split import split_at_knots
from bayespline.spline.sweep.solver import Sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_IN_LEGEND = 12


def _size(basis: NaturalBasis) -> int:
    instance("basis", basis, NaturalBasis)
    check_dense(len(basis.knots), "A plot with a line for each knot")
    return len(basis.knots)


def _lines(ax: Axes, x: np.ndarray, columns: np.ndarray, symbol: str, **style: Any) -> None:
    """One line for each knot, shaded in their order. The second half is dashed, to show mirror images."""
    from matplotlib import colormaps

    m = columns.shape[1]
    for i, colour in enumerate(colormaps["viridis"](np.linspace(0, 0.88, m))):
        named = m <= _MAX_IN_LEGEND or i in np.linspace(0, m - 1, 5).astype(int)
        dash = "-" if i < m / 2 else (0, (3, 2))
        ax.plot(
            x, columns[:, i], color=colour, linestyle=dash, label=symbol % (i + 1) if named else None, **style
        )


def _legend(ax: Axes) -> None:
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small")


def _hat_solver(basis: NaturalBasis) -> tuple[Sweep, np.ndarray]:
    """A solver on the knots, and values of λ over which H(λ) goes from I to the regression line."""
    m = len(basis.knots)
    sweep = Sweep(np.array(basis.knots), np.ones(m), np.zeros(m), CURVATURE)
    return sweep, np.exp(np.linspace(sweep.span[0] - 3, sweep.span[1] + 3, 100))


def basis(basis: NaturalBasis, deriv: int = 0, *, ax: Axes | None = None) -> Axes:
    """Draw the m + 2 elements of the basis, or a derivative of each.

    Examples
    --------
    >>> bs.plots.basis(bs.NaturalBasis(np.linspace(0, 1, 8)), deriv=2).get_ylabel()
    'second derivative'
    """
    m, knots, deriv = _size(basis), basis.knots, whole("deriv", deriv, 0, 3)
    x = np.interp(np.linspace(0, m - 1, (m - 1) * max(600 // m, 2) + 1), np.arange(m), knots)
    values, ax = basis(x, deriv), panel(ax)
    ax.plot(x, values[:, 0], color=VERMILION, label=r"$\varphi_0$", zorder=3)
    _lines(ax, x, values[:, 1:-1], r"$\varphi_{%d}$", linewidth=1.3)
    ax.plot(x, values[:, -1], "--", color="black", label=rf"$\varphi_{{{m + 1}}}$", zorder=3)
    ax.plot(knots, np.zeros(m), "|", color=GREY, transform=ax.get_xaxis_transform(), markersize=12)
    ax.set(xlabel="t", ylabel=("value", "first derivative", "second derivative", "third derivative")[deriv])
    _legend(ax)
    return ax


def noise_to_signal(basis: NaturalBasis, *, ax: Axes | None = None) -> Axes:
    """Draw λ ↦ ‖e_i − H_i(λ)‖² for each knot i.

    Examples
    --------
    >>> len(bs.plots.noise_to_signal(bs.NaturalBasis([0, 1, 3, 4])).lines)
    4
    """
    m = _size(basis)
    _, lams = _hat_solver(basis)
    _, penalised, k = split_at_knots(np.array(basis.knots), np.ones(m), CURVATURE)
    shares = penalised.states[:, 0, :-2] ** 2 / k[:-2]
    ax = panel(ax)
    _lines(ax, lams, (lams[:, None] / (k[:-2] + lams[:, None])) ** 2 @ shares.T, "i = %d")
    ax.set(xscale="log", xlabel="λ", ylabel=r"$\|e_i - H_{\cdot i}(\lambda)\|^2$")
    _legend(ax)
    return ax


def hat_columns(basis: NaturalBasis, lams: Any = (0.1, 0.5, 1), *, ax: Any = None) -> np.ndarray:
    """Draw the columns of H(λ), with one panel for each λ, and return the array of axes.

    Examples
    --------
    >>> bs.plots.hat_columns(bs.NaturalBasis([0, 1, 3, 4]), [0.1, 1]).shape
    (2,)
    """
    m, lams = _size(basis), [non_negative("lams", lam) for lam in np.ravel(lams)]
    if not lams:
        raise ValueError("lams is empty; give one λ for each panel.")
    axes = panels(ax, len(lams), sharey=True)
    for axis, lam in zip(axes, lams, strict=True):
        _lines(axis, basis.knots, basis.hat_matrix(lam), "i = %d", marker="." if m <= 30 else None)
        axis.set(xlabel="knot $t_j$", title=f"λ = {lam:g}")
    axes[0].set_ylabel(r"$H_{ji}(\lambda)$")
    _legend(axes[-1])
    return axes


def regression_lines(basis: NaturalBasis, *, ax: Axes | None = None) -> Axes:
    """Draw the least-squares line of each unit vector e_i. All pass through (mean of t, 1/m).

    Examples
    --------
    >>> bs.plots.regression_lines(bs.NaturalBasis([0, 1, 3, 4])).get_xlabel()
    't'
    """
    m, ax = _size(basis), panel(ax)
    _lines(ax, basis.knots[[0, -1]], basis.hat_matrix(np.inf)[[0, -1]], "i = %d")
    ax.plot(basis.knots.mean(), 1 / m, "o", color=VERMILION, label=r"$(\bar t, 1/m)$")
    ax.set(xlabel="t", ylabel="regression line of $e_i$")
    _legend(ax)
    return ax


def trace(basis: NaturalBasis, *, ax: Axes | None = None) -> Axes:
    """Draw λ ↦ tr H(λ), which falls from m to 2.

    Examples
    --------
    >>> bs.plots.trace(bs.NaturalBasis([0, 1, 3, 4])).get_ylabel()
    'tr H(λ)'
    """
    instance("basis", basis, NaturalBasis)
    (sweep, lams), ax = _hat_solver(basis), panel(ax)
    ax.plot(lams, sweep.profile(np.log(lams)).edf, color=BLUE)
    for limit in (2, len(basis.knots)):
        ax.axhline(limit, color=GREY, linestyle=":", linewidth=1)
    ax.set(xscale="log", xlabel="λ", ylabel="tr H(λ)")
    return ax
