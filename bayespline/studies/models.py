"""Models of the same rows, ranked by how well they predict."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayespline.additive.fit import GammFit
from bayespline.inputs.arguments import instance, noise_level, warn
from bayespline.report import with_notes
from bayespline.smoothing.fit import SplineFit
from bayespline.studies.comparison.candidates import Candidate
from bayespline.studies.comparison.folds import folds_by, stretches


class _Score(NamedTuple):
    """A criterion, which is the mean or the sum of a part for each fold."""

    value: float
    parts: np.ndarray


def compare(
    fits: Mapping[Any, SplineFit | GammFit], *, by: Any = None, sigma_w: float | None = None
) -> pd.DataFrame:
    """Rank models of the same response, whatever their terms, noise and family.

    Restricted likelihoods cannot do that, so every criterion here estimates prediction error. Each
    takes a model's λ and variances as known, and without `by` predicts new rows of the groups that it has
    seen. A criterion that means nothing for a model is NaN, and the table prints why.

    Parameters
    ----------
    fits : dict of SplineFit or GammFit, by name
        Of the same y and weights, in the same order.
    by : str or array-like, optional
        A column of groups such as subjects, or each row's label. Each group is then left out whole.
    sigma_w : float, optional
        The noise level at which to take `sure`. By default, that of the best model that has one.

    Returns
    -------
    DataFrame
        One row for each model, the least `loocv` first. `edf` and `sigma_w` are the model's own.
        `caic` is −2 × the conditional log-likelihood + 2(edf + the noise's parameters); `sure`, `gcv` and
        `loocv` are as in `SplineFit.path`. `loocv_diff` is the excess over the first row, and
        `loocv_diff_se` its standard error, from the differences row by row or group by group.

        With `by`, or any other noise than independent Gaussian noise of one size, ``cv_deviance,
        cv_deviance_diff, cv_deviance_diff_se`` follow: −2 × the log density of the rows left out. With such
        noise it ranks the models. Under serial noise it leaves out whole series, or stretches of time.

    Examples
    --------
    >>> x = np.linspace(0, 1, 200)
    >>> y = np.sin(8 * x) + np.random.default_rng(0).normal(0, 0.3, 200)
    >>> list(bs.compare({"line": bs.smooth(x, y, lam=np.inf), "curve": bs.smooth(x, y)}).index)
    ['curve', 'line']
    """
    candidates = _candidates(fits)
    sigma_w = None if sigma_w is None else noise_level(sigma_w)
    rows = candidates[0].rows
    groups = None if by is None else folds_by(by, fits.values(), rows.used)
    folds = _serial_folds(candidates) if groups is None else groups
    scores = [_scores(name, each, groups, folds) for name, each in zip(fits, candidates, strict=True)]
    errors, deviances = zip(*scores, strict=True)

    table = pd.DataFrame(
        [(each.fit.edf, each.fit.sigma_w, each.caic, each.rss, each.gcv) for each in candidates],
        columns=["edf", "sigma_w", "caic", "sure", "gcv"],
    )
    criteria = {"loocv": errors}
    is_plain = all(each.has_plain_noise for each in candidates)
    is_mixed = len({each.is_discrete for each in candidates}) > 1
    if is_mixed:
        table["caic"] = math.nan
    elif groups is not None or not is_plain:
        criteria["cv_deviance"] = deviances
    ranking = "loocv" if is_plain or is_mixed else "cv_deviance"
    table = table.iloc[np.lexsort([table["caic"], [score.value for score in criteria[ranking]]])].copy()

    if sigma_w is None:
        sigma_w = next((level for level in table["sigma_w"][table["sure"].notna()] if level > 0), math.nan)
    table["sure"] += sigma_w**2 * (2 * table["edf"] - len(rows.y))
    for name, column in criteria.items():
        ranked = [column[i] for i in table.index]
        table[name] = [score.value for score in ranked]
        table[f"{name}_diff"] = table[name] - ranked[0].value
        table[f"{name}_diff_se"] = [_standard_error(score.parts - ranked[0].parts) for score in ranked]
    names = list(fits)
    table.index = pd.Index([names[i] for i in table.index], name="model", tupleize_cols=False)
    return with_notes(table, _notes(candidates, ranking, groups, folds))


def _candidates(fits: Any) -> list[Candidate]:
    if not isinstance(fits, Mapping) or not fits:
        raise ValueError('fits must map names to fits; give a dict such as {"line": a, "curve": b}.')
    for name, fit in fits.items():
        instance(f"fits[{name!r}]", fit, SplineFit, GammFit)
    candidates = [Candidate.of(fit) for fit in fits.values()]
    for name, other in zip(fits, candidates, strict=True):
        if cause := candidates[0].rows.difference(other.rows):
            raise ValueError(f"{next(iter(fits))!r} and {name!r} are fits of different data: {cause}.")
    return candidates


def _serial_folds(candidates: Sequence[Candidate]) -> np.ndarray | None:
    """Those of the serial model that has the longest series; None if there is no such model."""
    correlations = [each.noise.correlation for each in candidates]
    series = [correlation.series for correlation in correlations if correlation is not None]
    return stretches(min(series, key=lambda each: np.isinf(each.gaps).sum())) if series else None


def _scores(
    name: Any, candidate: Candidate, groups: np.ndarray | None, folds: np.ndarray | None
) -> tuple[_Score, _Score]:
    """`loocv`, which leaves out the `groups`, and `cv_deviance`, which leaves out the `folds`."""
    weights = candidate.rows.weights
    left_out = candidate.without_rows() if folds is None else candidate.without_folds(folds)
    deviance = _Score(left_out.deviances.sum(), left_out.deviances)
    if groups is not None:
        parts = np.bincount(groups, weights * left_out.errors**2) / len(weights)
        error = _Score(parts.sum(), parts)
    elif candidate.fit.phi:
        error = _Score(math.nan, np.full(len(weights), np.nan))
    else:
        squares = weights * (left_out if folds is None else candidate.without_rows()).errors ** 2
        error = _Score(candidate.loocv(squares), squares / len(weights))

    lost = np.count_nonzero(np.isnan(left_out.errors if folds is None else left_out.deviances))
    if lost and folds is None:
        result = (
            "loocv is NaN, and it is ranked last, by caic"
            if np.isnan(error.value)
            else "loocv_diff_se is NaN"
        )
        warn(f"{name!r} passes through {lost:,} row(s) whatever their y (leverage 1), so its {result}.")
    elif lost:
        warn(
            f"{name!r} cannot predict {lost:,} of the sets of rows left out, since no other rows bear on "
            "some fixed effect of theirs, or it has no noise. Its scores are NaN, and it is ranked last."
        )
    return error, deviance


def _standard_error(parts: np.ndarray) -> float:
    """Of their sum."""
    return float(np.std(parts, ddof=1) * math.sqrt(len(parts)))


def _notes(
    candidates: Sequence[Candidate], ranking: str, groups: np.ndarray | None, folds: np.ndarray | None
) -> list[str]:
    notes = []
    if ranking == "cv_deviance":
        notes.append("The order is by cv_deviance, which scores a model's noise as well as its mean.")
    if groups is not None:
        notes.append(f"Each of {groups.max() + 1:,} groups is left out whole, in all but caic, sure and gcv.")
    elif folds is not None:
        notes.append(
            "Under serial noise a row's neighbours share its error, so leaving out one row is no measure of "
            "prediction. loocv is NaN for such a model, and both it and caic flatter a curve that follows "
            f"the noise. cv_deviance leaves out {folds.max() + 1:,} whole series or stretches of time."
        )
    if not all(each.has_plain_noise for each in candidates):
        notes.append("sure and gcv are NaN unless the noise is Gaussian, independent and of one size.")
    if len({each.is_discrete for each in candidates}) > 1:
        notes.append(
            "Some models give probabilities and others densities, which do not compare. So there is no caic "
            "or cv_deviance, and the order is by loocv, the squared error on the response's scale."
        )
    if any(isinstance(each.fit, GammFit) and each.fit.family != "gaussian" for each in candidates):
        notes.append("Outside the Gaussian family, the fit without some rows is approximated by one step.")
    return notes
