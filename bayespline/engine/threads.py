"""One BLAS thread while the matrices are small.

NumPy and SciPy each bring a pool of threads that spin while they wait. A search alternates between
the two, and on a busy machine the pools then make it several times slower than one thread does.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_WORTH_THREADS = 2500  # dense coefficients


class _Limit:
    """The setting belongs to the process, so the first caller sets it and the last one restores it."""

    def __init__(self) -> None:
        self._lock, self._callers = threading.Lock(), 0
        self._libraries: Any = None
        self._limiter: Any = None

    @contextmanager
    def __call__(self, coefficients: int = 0) -> Iterator[None]:
        if coefficients > _WORTH_THREADS:
            yield
            return
        with self._lock:
            if self._libraries is None:
                from threadpoolctl import ThreadpoolController

                self._libraries = ThreadpoolController().select(user_api="blas")
            if self._callers == 0:
                self._limiter = self._libraries.limit(limits=1)
            self._callers += 1
        try:
            yield
        finally:
            with self._lock:
                self._callers -= 1
                if self._callers == 0:
                    self._limiter.restore_original_limits()


one_thread = _Limit()
