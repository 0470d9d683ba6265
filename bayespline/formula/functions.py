"""The functions and constants that a formula may use without defining them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

MATHEMATICS: dict[str, Any] = {
    "pi": np.pi,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "tanh": np.tanh,
    "sqrt": np.sqrt,
    "log1p": np.log1p,
    "expm1": np.expm1,
    "floor": np.floor,
}
"""R's names. An object of the caller's with one of these names takes its place."""

CONTRASTS = ("Treatment", "Sum", "Helmert", "Poly", "Diff")
"""formulaic's codings of a factor, which may stand without brackets, as in C(g, Sum)."""


def transforms() -> dict[str, Any]:
    """formulaic's functions, by name."""
    from formulaic.transforms import TRANSFORMS

    return {**TRANSFORMS, "log": _log, "exp10": _exp10, "C": _coded}


def used_levels(values: Any) -> pd.Categorical:
    """Labels with the levels that occur, in a categorical's own order or else sorted."""
    labels = pd.Categorical(values)
    occurs = np.bincount(labels.codes.astype(np.intp) + 1, minlength=len(labels.categories) + 1)[1:] > 0
    return labels if occurs.all() else labels.set_categories(labels.categories[occurs])


def with_levels(values: Any, levels: pd.Index, ordered: bool = False) -> pd.Categorical:
    """Labels with the given levels. Any other label becomes missing."""
    labels = pd.Categorical(values)
    places = np.append(levels.get_indexer(labels.categories), -1)  # the code of a missing label is -1
    return pd.Categorical.from_codes(places[labels.codes], levels, ordered)


def _log(values: Any, base: Any = None) -> Any:
    """NumPy's second argument is where to write the result, and R's is the base."""
    return np.log(values) if base is None else np.log(values) / np.log(base)


def _exp10(values: Any) -> Any:
    """formulaic's own exp10 gives the tenth power of its argument."""
    return np.power(10.0, values)


def _coded(values: Any, contrasts: Any = None, *, levels: Any = None, **options: Any) -> Any:
    """formulaic's C, on labels that know their levels."""
    from formulaic.transforms import C

    values = getattr(values, "__wrapped__", values)
    labels = used_levels(values) if levels is None else with_levels(values, pd.Index(list(levels)))
    if contrasts is transforms()["Treatment"]:  # the others are classes, which formulaic calls itself
        contrasts = contrasts()
    return C(labels, contrasts, **options)
