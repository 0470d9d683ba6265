"""Where a large table's text waits between reading and writing, to leave the memory to the fit."""

import tempfile
import weakref
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import IO

IN_MEMORY = 5_000_000
"""How many characters are kept in memory. The rest go to a temporary file that has no name."""


class Shelf:
    """Keeps texts until nothing refers to them."""

    def __init__(self) -> None:
        self._characters = 0

    def put(self, text: str) -> Callable[[], str]:
        """Keep a text, and return a function that fetches it. Memory serves if no file can be written."""
        self._characters += len(text)
        if self._characters > IN_MEMORY:
            data = text.encode(errors="surrogatepass")
            with suppress(OSError):
                start = self._file.seek(0, 2)
                if self._file.write(data) == len(data):
                    return partial(self._fetch, start, len(data))
        return lambda: text

    @cached_property
    def _file(self) -> IO[bytes]:
        file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file

    def _fetch(self, start: int, size: int) -> str:
        self._file.seek(start)
        return self._file.read(size).decode(errors="surrogatepass")
