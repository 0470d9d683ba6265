"""The margins of a surface, each in the basis that makes its curvature penalty diagonal.

A surface's coefficients are its values on the grid of the knots, and its penalty is
λ₁ S₁ ⊗ I + λ₂ I ⊗ S₂. In the products of the margins' eigenvectors, both parts are diagonal.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayespline.spline.penalty import CURVATURE
from bayespline.spline.periodic import periodic_bases
from bayespline.spline.pieces import Splines
from bayespline.spline.split import Split, bases, centred, diagonalise, knot_root, with_straight_ends


class Margin(NamedTuple):
    """The eigenvectors of one margin's S, as splines whose values at the knots are orthonormal."""

    splines: Splines  # the unpenalised ones come first, and any constant first of all
    roughness: np.ndarray  # the eigenvalues: each spline's ∫ s″², rising


def margin(knots: np.ndarray, periodic: bool, centred_on: np.ndarray | None = None) -> Margin:
    """The natural or periodic splines on some knots; with `centred_on`, those whose mean there is 0."""
    weights = np.ones(len(knots))
    if periodic:
        weights[-1] = 0  # the closing knot is the first one again
        null, penalised = periodic_bases(knots, knots, weights, CURVATURE)
    else:
        null, penalised = bases(knots, knots, weights, CURVATURE)
        penalised = with_straight_ends(penalised)
    if centred_on is not None:
        null, penalised, _ = centred(
            Split(null, penalised, np.empty(0)), centred_on, np.ones(len(centred_on))
        )
    null, penalised, eigenvalues = diagonalise(null, penalised, knot_root(weights))[0]
    norms = np.sqrt(np.concatenate([weights @ null.states[:, 0] ** 2, eigenvalues]))
    states = np.concatenate([null.states, penalised.states], axis=2) / norms
    return Margin(Splines(knots, states), np.pad(1 / eigenvalues, (null.states.shape[2], 0)))


def product_roughness(margins: list[Margin]) -> np.ndarray:
    """The diagonal of each margin's part of the penalty, of shape (margins, products).

    The products are in the order of `np.kron`, in which the last margin changes fastest.
    """
    grids = np.meshgrid(*(each.roughness for each in margins), indexing="ij")
    return np.stack([grid.ravel() for grid in grids])
