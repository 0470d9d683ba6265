"""The deviance, −2 loglik, of a Gaussian mixed model: the formula that REML and ML share.

    dof log 2πσ_w² + Q/σ_w² + log_det + constant

`dof` is N − d for REML and N for ML. `Q` is the least penalised sum of squares. `log_det` is the
determinant that changes with the variances, and `constant` is the rest: log det FᵀWF for REML,
less the log determinant of the noise's precision, which is Σ log w for independent rows.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

_LOG_TWO_PI = math.log(2 * math.pi)


def deviance(dof: Any, Q: Any, log_det: Any = 0.0, constant: Any = 0.0, sigma_w: Any = None) -> Any:
    """The deviance at `sigma_w`, or else at the best σ_w² = Q/dof, for numbers or arrays.

    The best is −∞ where Q is 0, and NaN where dof is 0.
    """
    if sigma_w is None and isinstance(Q, float) and isinstance(dof, int | float) and Q > 0 and dof > 0:
        return dof * (_LOG_TWO_PI + math.log(Q / dof) + 1) + log_det + constant  # spares NumPy's overhead
    with np.errstate(divide="ignore", invalid="ignore"):
        variance = np.divide(Q, dof) if sigma_w is None else np.square(sigma_w)
        misfit = dof if sigma_w is None else Q / variance
        return dof * (_LOG_TWO_PI + np.log(variance)) + misfit + log_det + constant


def deviance_from_logs(
    dof: Any, log_Q: Any, log_det: Any, constant: Any, log_sigma_w: Any, xp: Any = np
) -> Any:
    """The same, for a σ_w too small or large to square. `xp` is NumPy or `pytensor.tensor`."""
    return dof * (_LOG_TWO_PI + 2 * log_sigma_w) + xp.exp(log_Q - 2 * log_sigma_w) + log_det + constant
