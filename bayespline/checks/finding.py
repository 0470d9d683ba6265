"""The outcome of one check."""

from __future__ import annotations

import math
from dataclasses import dataclass

LEVEL = 0.01
"""A check fails below this p-value, so that all of them together seldom raise a false alarm."""


@dataclass(frozen=True)
class Finding:
    """One row of `check()`. It has passed unless it names a fault."""

    statistic: float
    pvalue: float = math.nan
    fault: str = ""
    """What is wrong, in a sentence."""
    cure: str = ""
    """What to do. It starts with the argument, which a summary then does not break across lines."""
    comes_first: bool = False
    """Whether the fault is in the data themselves, and so may be behind any other."""

    @property
    def passed(self) -> bool:
        return not self.fault

    @property
    def advice(self) -> list[str]:
        """The fault and its cure, or nothing."""
        return [sentence for sentence in (self.fault, self.cure) if sentence]
