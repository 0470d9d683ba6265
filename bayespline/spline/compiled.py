"""How kernels are compiled: without the GIL, and cached wherever a cache can be written."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba

# Fused multiply-adds, and dropping terms that are a literal 0. Nothing is reordered.
RELAXATIONS = {"contract", "nnan", "nsz"}
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": RELAXATIONS, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    try:
        return numba.njit(function, nogil=True, cache=True, **OPTIONS)
    except RuntimeError:
        # Neither the package's folder nor the user's cache is writable: compile in each process.
        return numba.njit(function, nogil=True, **OPTIONS)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a step of a kernel, which only other compiled code calls."""
    return numba.njit(function, forceinline=True, no_cpython_wrapper=True, **OPTIONS)
