"""What reaches the terminal: plain lines in its own encoding, and no traceback."""

import codecs
import io
import os
import signal
import sys
import threading
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

_IN_ASCII = {"λ": "lambda", "σ": "sigma", "∞": "inf", "²": "^2", "×": "x", "−": "-", "…": "...", "≥": ">="}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Stand in for a character that the terminal lacks."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character = error.object[error.start]
    plain = (
        _IN_ASCII.get(character)
        or unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    )
    return plain or ascii(character)[1:-1], error.start + 1


def tolerate_any_encoding() -> None:
    """Let standard output and error take any text."""
    codecs.register_error("bayespline", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="bayespline")


def write(stream: TextIO | None, text: str) -> None:
    """Write now, so that a failure is raised here and not again when Python exits."""
    if stream is None:
        return
    try:
        stream.write(text)
        stream.flush()
    except OSError:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise


def tell(kind: str, message: object) -> None:
    """Put an error or a warning on one line of standard error."""
    with suppress(OSError):
        write(sys.stderr, f"bayespline: {kind}: {' '.join(str(message).splitlines())}\n")


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Tell each warning once, without Python's file and line, and none that is meant for programmers."""
    told = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in told:
            told.add(str(message))
            tell("warning", message)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("ignore", FutureWarning)
        warnings.showwarning = show
        yield


@contextmanager
def exit_on_interrupt() -> Iterator[None]:
    """Turn Ctrl-C into an exit. PyMC would catch a KeyboardInterrupt, and go on with part of its draws."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed = False

    def stop(*_: Any) -> None:
        nonlocal pressed
        pressed = True
        # Numba's compiler runs callbacks that cannot raise, and Python would print their traceback.
        sys.unraisablehook = lambda _: None
        raise SystemExit(130)

    signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if pressed:  # Compiled code may have swallowed the exit, or wrapped it in another error.
            raise SystemExit(130)
