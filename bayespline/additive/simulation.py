"""New responses from a fitted additive model."""

from __future__ import annotations

import numpy as np

from bayespline.additive.estimate import Estimate
from bayespline.inputs.arguments import fits_in_memory


def simulate(estimate: Estimate, draws: int, new_groups: bool, rng: np.random.Generator) -> np.ndarray:
    """`new_responses` in every input row, with NaN in those that are left out."""
    used = estimate.model.data.used
    fits_in_memory(f"{draws:,} draws of {len(used):,} rows", draws * len(used), "ask for fewer draws")
    responses = np.full((draws, len(used)), np.nan)
    responses[:, used] = new_responses(estimate, draws, new_groups, rng)
    return responses


def new_responses(estimate: Estimate, draws: int, new_groups: bool, rng: np.random.Generator) -> np.ndarray:
    """For the rows in the fit, of shape (draws, rows). The curves and fixed effects stay as fitted."""
    model = estimate.model
    eta = np.tile(model.predictor(estimate.law), (draws, 1))
    if new_groups:
        for row in eta:
            row += model.design.matrix.times(_change_of_groups(estimate, rng))
    return model.draw(estimate.point, eta, rng)


def _change_of_groups(estimate: Estimate, rng: np.random.Generator) -> np.ndarray:
    """What turns the fitted coefficients into some with every level drawn anew."""
    design = estimate.model.design
    conditional = estimate.point.conditional
    change = np.zeros(len(conditional.coefficients))
    for group in design.groups:
        root = estimate.point.sigma_w * conditional.elimination.roots[group]
        effects = rng.standard_normal((len(group.levels), group.q)) @ root.T
        change[design.transform.block_of(group).coefficients] = effects.ravel() - conditional.of(group)
    return change
