"""The outcome of one check, and the cure in the words of Python and of the command."""

from __future__ import annotations

import math
import shlex
from dataclasses import dataclass

from bayespline.checks.residuals import Residuals, in_formula

LEVEL = 0.01
"""A check fails below this p-value, so that all of them together seldom raise a false alarm."""


@dataclass(frozen=True)
class Cure:
    """A sentence that says what to do."""

    python: str
    command: str
    """The same with the command's options in place of arguments."""

    @classmethod
    def plain(cls, sentence: str) -> Cure:
        """One that reads the same in both."""
        return cls(sentence, sentence)


@dataclass(frozen=True)
class Finding:
    """One row of `check()`. It has passed unless it names a fault."""

    statistic: float
    pvalue: float = math.nan
    fault: str = ""
    """What is wrong, in a sentence."""
    cure: Cure = Cure("", "")

    @property
    def passed(self) -> bool:
        return not self.fault

    def advice(self, *, command: bool = False) -> list[str]:
        """The fault and its cure, or nothing."""
        cure = self.cure.command if command else self.cure.python
        return [sentence for sentence in (self.fault, cure) if sentence]


def gamm_argument(residuals: Residuals, name: str, value: str, purpose: str = "") -> Cure:
    """Advise an argument that only `gamm` has."""
    argument = f'{name}="{value}"' if '"' not in value else f"{name}={value!r}"
    if not residuals.is_gamm:
        formula = f"{in_formula(residuals.response.name)} ~ s({next(iter(residuals.variables))})"
        argument = f'bs.gamm("{formula}", data, {argument})'
    return Cure(f"Try {argument}{purpose}.", f"Try --{name} {shlex.quote(value)}{purpose}.")
