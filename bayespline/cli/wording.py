"""The library's messages in the command's terms: options for arguments, and the file's rows for positions."""

import re
import shlex
from collections.abc import Collection
from typing import Any

import numpy as np

from bayespline.inputs.wording import Wording

_OPTIONS = frozenset(
    {
        *("x", "y", "formula", "weights", "penalty", "sigma_w", "method", "lam", "edf"),
        *("correlation", "time", "series", "sigma", "family", "link", "seed", "draws", "target_accept"),
        *("encoding", "sep", "decimal", "date_order", "sheet", "header_row", "skip_rows", "na"),
    }
)
"""The arguments that the command has under the same name."""

ONLY_FOR_SMOOTH = ("lam", "edf", "sigma_w")
_DISPLACED = {"formula": ("x", "y", *ONLY_FOR_SMOOTH), "sigma": ONLY_FOR_SMOOTH, "family": ONLY_FOR_SMOOTH}
"""What must be left out by one who takes the advice to give an option."""


def flag(name: str) -> str:
    """The option that sets an attribute of the parsed options."""
    return "--" + name.replace("_", "-")


class CommandWording(Wording):
    """Names options as a shell takes them. `rows` has the file's row for each position, once it is read."""

    def __init__(self, given: Collection[str] = ()) -> None:
        """`given` has the names of the options that the user gave."""
        self._given = given
        self.rows = np.empty(0, dtype=int)

    def argument(self, name: str, value: Any, of: str | None) -> str:
        """The option, with its value; Python's spelling where the command has no such option."""
        if (name, of) == ("method", "posterior"):
            return _option("posterior", value)
        if name == "correlation" and hasattr(value, "by"):
            return _serial_options(value)
        displaced = [flag(other) for other in _DISPLACED.get(name, ()) if other in self._given]
        if displaced and value is not ... and name not in self._given:
            return f"{_option(name, value)} in place of {' and '.join(displaced)}"
        if name in _OPTIONS:
            return _option(name, value)
        return super().argument(name, value, of)

    def at_row(self, position: int, index: Any) -> str:
        """The row of the file. An index is the command's own, which counts the table's rows from 0."""
        return f"in row {self.rows[position if index is None else index[position]]}"

    def as_missing(self, code: str) -> str:
        """The option that does so."""
        return f"Try {_option('na', code)}"


def _option(name: str, value: Any) -> str:
    if value is ...:
        return flag(name)
    text = f"{value:g}" if isinstance(value, float) else str(value)
    # Double quotes serve Windows' shells as well, but leave some characters to a POSIX one.
    if re.search(r'["`$\\!]', text):
        text = shlex.quote(text)
    elif shlex.quote(text) != text:
        text = f'"{text}"'
    # argparse takes what begins with a dash for an option, unless it is a plain number.
    joint = "=" if re.match(r"-(?!\d*\.?\d+$)", text) else " "
    return f"{flag(name)}{joint}{text}"


def _serial_options(correlation: Any) -> str:
    """The options that stand for an `AR1`."""
    options = [_option("correlation", "ar1")]
    if correlation.time is not None:
        options.append(_option("time", correlation.time))
    series = [correlation.by] if isinstance(correlation.by, str) else correlation.by or []
    options += [_option("series", name) for name in series]
    return " ".join(options)
