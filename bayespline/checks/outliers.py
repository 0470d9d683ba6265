"""Are some rows too far out for this noise, or codes for a missing value?"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import stdtr

from bayespline.checks.finding import LEVEL, Finding
from bayespline.checks.residuals import Residuals, shown_at
from bayespline.inputs.columns import Column
from bayespline.inputs.wording import argument, as_missing

_NINES = [float("9" * whole + "." + "9" * decimals) for whole in range(1, 11) for decimals in range(5)]
_CODES = np.array([*_NINES, *np.negative(_NINES), -32768.0, 32767.0, 65535.0])
_MOST_SUSPECTS = 1000
_ROWS_NAMED = 3


def check_outliers(residuals: Residuals, cause: str = "") -> Finding:
    """The statistic is the largest residual, in units of the sd of the others.

    `cause` names a fault that another check found, and that can pass for outliers.
    """
    rows = residuals.informative
    sizes = np.abs(residuals.studentised[rows])
    distances, pvalues = _peel(sizes, float(np.sum(1 - residuals.leverage[rows])))
    statistic = float(distances[0])
    pvalue = min(float(pvalues.min()), 1.0)
    code = missing_value_code(residuals)
    if code is not None:
        return replace(code, statistic=statistic, pvalue=pvalue)
    if pvalue >= LEVEL:
        return Finding(statistic, pvalue)

    worst = int(rows[sizes.argmax()])
    shown = [residuals.response, *list(residuals.variables.values())[:1]]
    values = ", ".join(f"{column.name} = {shown_at(column, worst)}" for column in shown)
    fault = f"The value {residuals.where(worst)} ({values}) is {statistic:,.1f} sd from the fit"
    fault += ", and is not the only one too far out." if (pvalues[1:] < LEVEL).any() else "."
    if cause:
        cure = f"The {cause} may explain that, so mend it first."
    elif residuals.family == "gaussian":
        given = [argument("correlation")] * residuals.is_serial + [argument("sigma")] * bool(residuals.sigma)
        instead = f" in place of {' and '.join(given)}" if given else ""
        student = residuals.gamm_argument("family", "student")
        cure = residuals.family_or(f"{student}{instead}, unless the value is a mistake")
    else:
        cure = "See whether the value is a mistake."
    return Finding(statistic, pvalue, fault, cure)


def _peel(sizes: np.ndarray, dof: float) -> tuple[np.ndarray, np.ndarray]:
    """The k-th largest size against the sd of all smaller ones, so that outliers cannot hide each other.

    The p-values are Student's, times the number of rows and times k² for the many values of k.
    """
    count = int(np.clip(dof // 4, 1, _MOST_SUSPECTS))
    parted = np.partition(sizes, -count)
    largest = np.sort(parted[-count:])[::-1]
    k = np.arange(1, count + 1)
    smaller_suspects = np.append(np.cumsum(largest[:0:-1] ** 2)[::-1], 0)
    variance = (np.sum(parted[:-count] ** 2) + smaller_suspects) / (len(sizes) - k)
    distances = largest / np.sqrt(np.maximum(variance, 1e-30 * largest[0] ** 2))
    pvalues = 2 * stdtr(np.maximum(dof - k, 1), -distances) * len(sizes) * k**2
    return distances, pvalues


def missing_value_code(residuals: Residuals) -> Finding | None:
    """A value such as −99.99 far from all the others in its column.

    It is sought in the data themselves, since a curve can follow a run of codes and leave no large residual.
    """
    for column in (residuals.response, *residuals.variables.values()):
        rows, others = _coded_rows(column)
        if len(rows):
            code = f"{_CODES[np.abs(_CODES - column.values[rows[0]]).argmin()]:.15g}"
            where = ", ".join(residuals.where(row) for row in rows[:_ROWS_NAMED])
            if len(rows) > _ROWS_NAMED:
                where += f" and in {len(rows) - _ROWS_NAMED:,} more row(s)"
            fault = (
                f"{column.name} is {code} {where}, which looks like a code for a missing value: the "
                f"others run from {others.min():.4g} to {others.max():.4g}."
            )
            cure = f"{as_missing(code)}, which leaves such rows out."
            return Finding(np.nan, np.nan, fault, cure, comes_first=True)
    return None


def _coded_rows(column: Column) -> tuple[np.ndarray, np.ndarray]:
    """The rows that hold the farthest code, and the values that are no codes."""
    values = column.values
    none = np.empty(0, dtype=int)
    if column.times is not None or not _is_code(np.array([values.min(), values.max()])).any():
        return none, values
    is_code = _is_code(values)
    others = values[~is_code]
    if len(np.unique(others[:1000])) < 5:
        return none, values
    # A code below 0 in a column that is otherwise never negative needs less distance to give itself away.
    below = (others.min() - values.min()) * (10 if values.min() < 0 <= others.min() else 1)
    above = values.max() - others.max()
    if max(below, above) <= 2 * np.ptp(others):
        return none, values
    return np.flatnonzero(values == (values.min() if below > above else values.max())), others


def _is_code(values: np.ndarray) -> np.ndarray:
    """In single precision, through which a file may have passed."""
    return np.isin(np.clip(values, -1e30, 1e30).astype(np.float32), _CODES.astype(np.float32))
