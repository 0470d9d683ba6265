"""The columns that --out adds to the user's rows."""

import numpy as np
import pandas as pd

from bayespline.additive.fit import GammFit
from bayespline.bayes.result import Posterior
from bayespline.smoothing.fit import SplineFit, problem_of

_BAND = ["sd", "lower", "upper"]
_PARTS = 20
"""One smooth predicts in this many parts, as a prediction takes several times its own memory on the way."""


def by_row(fit: SplineFit | GammFit, posterior: Posterior | None) -> pd.DataFrame:
    """The fitted values and their band, for every row of the input."""
    columns = {"fitted": fit.fitted, **_band(fit), "residual": fit.residuals, "leverage": fit.leverage}
    if posterior is not None:
        columns |= dict(posterior.predict()[["mean", *_BAND]].add_prefix("posterior_"))
    return pd.DataFrame({name: np.asarray(values) for name, values in columns.items()}, copy=False)


def _band(fit: SplineFit | GammFit) -> dict[str, np.ndarray]:
    if isinstance(fit, GammFit):
        return dict(fit.predict()[_BAND])
    x = problem_of(fit).data.x.shown
    band = np.empty((len(_BAND), len(x)))
    size = len(x) // _PARTS + 1
    for start in range(0, len(x), size):
        rows = slice(start, start + size)
        band[:, rows] = fit.predict(x[rows])[_BAND].to_numpy().T
    return dict(zip(_BAND, band, strict=True))
