"""How an error, a warning or a note names an argument or a row.

A message never spells out ``lam=2`` or ``at position 3`` itself. It asks `argument` and `at_row`, so that
the same message reads ``--lam 2`` and ``in row 5`` when the command is the caller.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any


class Wording:
    """The terms of a caller in Python. Another kind of caller overrides them."""

    def argument(self, name: str, value: Any, of: str | None) -> str:
        """See the function `argument`."""
        if value is ...:
            return name if of is None else f"bs.{of}'s {name}"
        given = f"{name}={value:g}" if isinstance(value, float) else f"{name}={value!r}"
        return given if of is None else f"bs.{of}(..., {given})"

    def at_row(self, position: int, index: Any) -> str:
        """See the function `at_row`."""
        return f"at position {position}" if index is None else f"at index {index[position]}"

    def as_missing(self, code: str) -> str:
        """See the function `as_missing`."""
        return f"Replace {code} by NaN or an empty cell"


_PYTHON = Wording()
_current: ContextVar[Wording] = ContextVar("wording", default=_PYTHON)


@contextmanager
def worded_by(wording: Wording) -> Iterator[None]:
    """Word the messages that are made within this block in another caller's terms."""
    token = _current.set(wording)
    try:
        yield
    finally:
        _current.reset(token)


def argument(name: str, value: Any = ..., *, of: str | None = None) -> str:
    """Name an argument, with a value if one is given. `of` is its function, if not the one that was called.

    >>> argument("sigma_w"), argument("lam", 2.0), argument("family", "student", of="gamm")
    ('sigma_w', 'lam=2', "bs.gamm(..., family='student')")
    """
    return _current.get().argument(name, value, of)


def at_row(position: Any, index: Any = None) -> str:
    """Say where a row is, given its position among all the rows of the input, and their index if any.

    >>> at_row(1), at_row(1, pd.Index([1875, 1876]))
    ('at position 1', 'at index 1876')
    """
    return _current.get().at_row(int(position), index)


def as_missing(code: str) -> str:
    """Begin a sentence that says how to have a code, such as -999, taken for a missing value."""
    return _current.get().as_missing(code)


class ArgumentError(ValueError):
    """A value that will not do. It carries the argument's name as `argument`, and its `value`.

    >>> str(ArgumentError("lam", -1.0, "is negative; give 0 or more."))
    'lam=-1 is negative; give 0 or more.'
    """

    def __init__(self, name: str, value: Any, problem: str) -> None:
        super().__init__(f"{argument(name, value)} {problem}")
        self.argument = name
        self.value = value
        self._problem = problem

    def __reduce__(self) -> tuple[Any, ...]:
        """Let the error come back from a worker process."""
        return type(self), (self.argument, self.value, self._problem)
