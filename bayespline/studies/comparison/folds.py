"""Which rows are left out together. Each row in the fit has its fold's number, counted from 0."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayespline.additive.fit import GammFit, estimate_of
from bayespline.noise.serial import Series
from bayespline.smoothing.fit import SplineFit

_LEAST_FOLDS = 10


def folds_by(by: Any, fits: Iterable[SplineFit | GammFit], used: np.ndarray) -> np.ndarray:
    """The levels of a column of the fits' table, or of a label for each input row."""
    if isinstance(by, str):
        labels = _column(by, fits)
    elif np.ndim(by) == 1 and len(by) == len(used):
        labels = pd.Series(by)[used]
    else:
        raise ValueError(f"by will not do; give a column's name, or a label for each of {len(used):,} rows.")
    folds, levels = pd.factorize(labels)
    if missing := np.count_nonzero(folds < 0):
        raise ValueError(f"by is missing in {missing:,} of the fits' rows; fit again without them.")
    if len(levels) < 2:
        raise ValueError("by has only one level, which leaves no rows to fit; give a column of groups.")
    return folds


def _column(name: str, fits: Iterable[SplineFit | GammFit]) -> pd.Series:
    errors = []
    for fit in fits:
        if isinstance(fit, GammFit):
            try:
                return estimate_of(fit).model.data.columns([name])[name]
            except ValueError as error:
                errors.append(error)
    if errors:
        raise errors[0]
    raise ValueError(f"A fit by smooth keeps no column {name!r}; give the labels, as in by=data[{name!r}].")


def stretches(series: Series) -> np.ndarray:
    """Whole series. If those are few, each is cut into stretches of about as many rows."""
    rows = len(series.order)
    firsts = np.flatnonzero(np.isinf(series.gaps[series.order]))
    lengths = np.diff(firsts, append=rows)
    cuts = math.ceil(_LEAST_FOLDS / len(firsts))
    own = np.repeat(np.arange(len(firsts)), lengths)
    place = np.arange(rows) - firsts[own]
    folds = np.empty(rows, int)
    folds[series.order] = pd.factorize(cuts * own + cuts * place // lengths[own])[0]
    return folds
