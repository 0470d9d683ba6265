"""Checks of scalar arguments, and the one way in which the package warns."""

from __future__ import annotations

import math
import numbers
import sys
import warnings
from collections.abc import Collection
from typing import Any, TypeAlias

import numpy as np

from bayespline.inputs.wording import ArgumentError

Seed: TypeAlias = int | np.random.Generator | None

MAX_CELLS = 250_000_000
"""The most numbers (2 GB) in any one array that a call may ask for."""


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """Return `value` if it is one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise ArgumentError(name, value, f"is unknown; choose one of {', '.join(map(repr, options))}.")
    return value


def number(name: str, value: Any) -> float:
    """Return a real number, which may be infinite but not NaN."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or math.isnan(value):
        raise ArgumentError(name, value, "is not a number; give one real number.")
    return float(value)


def non_negative(name: str, value: Any) -> float:
    """Return a number from 0 to infinity, both included."""
    result = number(name, value)
    if result < 0:
        raise ArgumentError(name, result, "is negative; give 0 or more.")
    return result


def positive(name: str, value: Any) -> float:
    """Return a finite number above 0."""
    result = number(name, value)
    if not 0 < result < math.inf:
        raise ArgumentError(name, result, "is out of range; give a finite number above 0.")
    return result


def noise_level(value: Any) -> float:
    """Return a σ_w whose square, and its ratio to that of any y, are ordinary numbers."""
    result = positive("sigma_w", value)
    if not 1e-50 <= result <= 1e50:
        raise ArgumentError("sigma_w", result, "is out of range; rescale y so that it is from 1e-50 to 1e50.")
    return result


def flag(name: str, value: Any) -> bool:
    """Return True or False, and refuse what merely has a truth value, such as "no"."""
    if not isinstance(value, bool | np.bool_):
        raise ArgumentError(name, value, "will not do; give True or False.")
    return bool(value)


def fraction(name: str, value: Any) -> float:
    """Return a number strictly between 0 and 1."""
    result = number(name, value)
    if not 0 < result < 1:
        raise ArgumentError(name, result, "is out of range; give a number between 0 and 1.")
    return result


def whole(name: str, value: Any, least: int = 1, most: int | None = None) -> int:
    """Return a whole number in a range."""
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not is_whole or value < least or (most is not None and value > most):
        allowed = f"of at least {least}" if most is None else f"from {least} to {most}"
        kind = ", not a float" if isinstance(value, float) else ""
        raise ArgumentError(name, value, f"will not do; give a whole number {allowed}{kind}.")
    return int(value)


def generator(seed: Seed) -> np.random.Generator:
    """Return the generator that `seed` stands for."""
    if seed is not None and not isinstance(seed, np.random.Generator):
        seed = whole("seed", seed, least=0)
    return np.random.default_rng(seed)


def instance(name: str, value: Any, *kinds: type) -> None:
    """Refuse an object of the wrong class."""
    if not isinstance(value, kinds):
        wanted = " or a ".join(kind.__name__ for kind in kinds)
        raise ValueError(f"{name} is a {type(value).__name__}; give a {wanted}.")


def fits_in_memory(what: str, cells: int, cure: str) -> None:
    """Refuse a request for more than `MAX_CELLS` numbers, before any memory is taken."""
    if cells > MAX_CELLS:
        raise ValueError(
            f"{what} would take {cells * 8e-9:,.1f} GB, and the limit is {MAX_CELLS * 8e-9:g} GB; {cure}."
        )


def warn(message: str) -> None:
    """Warn, pointing at the line of the user's code that called the package."""
    level, frame = 2, sys._getframe(1)
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith("bayespline."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, UserWarning, stacklevel=level)
