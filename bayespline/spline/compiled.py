"""How kernels are compiled: without the GIL, and cached wherever a cache can be written."""

from __future__ import annotations

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core import caching, serialize

# Fused multiply-adds, and dropping terms that are a literal 0. Nothing is reordered.
RELAXATIONS = {"contract", "nnan", "nsz"}
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": RELAXATIONS, "no_cfunc_wrapper": True}


class _CheckedCode(caching.CompileResultCacheImpl):
    """Machine code stored with a checksum, since running damaged code would crash the process."""

    def reduce(self, compiled: Any) -> tuple[int, bytes]:
        code = serialize.dumps(super().reduce(compiled))
        return zlib.crc32(code), code

    def rebuild(self, context: Any, stored: tuple[int, bytes]) -> Any:
        checksum, code = stored
        if zlib.crc32(code) != checksum:
            raise ValueError("the cached code is damaged")
        return super().rebuild(context, pickle.loads(code))


class _OptionalCache(caching.FunctionCache):
    """A cache whose faults cost a compilation, and never the fit."""

    _impl_class = _CheckedCode

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling damaged bytes can raise anything.
            self._forget()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:
            # Numba writes the index first, which may now point to an older file of code.
            self._forget()

    def _forget(self) -> None:
        with suppress(OSError):
            self.flush()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    compiled = numba.njit(function, nogil=True, **OPTIONS)
    # Where neither the package's folder nor the user's cache is writable, each process compiles.
    with suppress(RuntimeError, OSError):
        compiled._cache = _OptionalCache(function)  # what cache=True does, with Numba's own class
    return compiled


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a step of a kernel, which only other compiled code calls."""
    return numba.njit(function, forceinline=True, no_cpython_wrapper=True, **OPTIONS)
