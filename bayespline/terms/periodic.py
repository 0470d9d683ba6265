"""`period=`: a variable that is taken modulo its period, in a curve or in a surface."""

from __future__ import annotations

import datetime
from typing import Any

import numpy as np
import pandas as pd

from bayespline.formula.expressions import Variable
from bayespline.formula.frames import Rows
from bayespline.inputs.arguments import positive
from bayespline.inputs.columns import Column
from bayespline.inputs.dates import to_days
from bayespline.spline.knots import check_range
from bayespline.spline.penalty import AnyPenalty, Penalty
from bayespline.spline.periodic import closed_knots, distinct_phases, split_periodic, wrap
from bayespline.spline.split import Split
from bayespline.terms.domain import Domain
from bayespline.terms.term import naming


class Cycle(Domain):
    """The periodic splines. `knots` ends with the first one again, a period on, which `k` does not count."""

    period: float

    def __init__(self, text: str, rows: Rows, term: str, k: Any, period: Any) -> None:
        x = Variable(text, rows, term)(rows)
        with naming(term):
            self.period = _in_units_of(x, period)
        super().__init__(text, rows, term, k)
        self._start = self._start_of_cycle(x)
        self.notes = self._doubts_of_units(x)

    def _distinct(self, x: Column) -> np.ndarray:
        phases = distinct_phases(x.values, self.period)
        if len(phases) < 3:
            raise ValueError(
                f"{self.axis.name} has fewer than 3 distinct values modulo {self.period:g}, which is too few "
                f"for a periodic curve; give the length of a whole cycle, in {self._units}."
            )
        return phases

    def _knots(self, distinct: np.ndarray) -> np.ndarray:
        return closed_knots(distinct, self.k, self.period)

    @property
    def _units(self) -> str:
        return f"the units of {self.axis.name}" if self.axis.times is None else "days"

    def _start_of_cycle(self, x: Column) -> float:
        """Where the cycle that is shown begins: with the data's first year or day, or else at 0."""
        if isinstance(x.times, pd.DatetimeIndex):
            first = x.times.min()
            day = (1, 1) if self.period >= 360 else (first.month, first.day)
            midnight = pd.DatetimeIndex([datetime.datetime(first.year, *day)])
            return float(to_days(midnight.tz_localize(x.times.tz, True, "shift_forward"))[0])
        low = float(x.values.min())
        high = float(x.values.max())
        is_one_cycle = high - low <= self.period
        is_first_cycle = low >= 0 and high < self.period
        return low if is_one_cycle and not is_first_cycle else 0.0

    def _doubts_of_units(self, x: Column) -> list[str]:
        """A period in the wrong units still gives a curve, and a meaningless one."""
        distinct = np.unique(x.values)
        span = distinct[-1] - distinct[0]
        gap = np.diff(distinct).min()
        if span < self.period / 2:
            fault = f"{x.name} spans only {span:.3g}, less than half of its period of {self.period:g}"
        elif gap > self.period:
            fault = (
                f"Values of {x.name} are at least {gap:.3g} apart, more than its period of {self.period:g}"
            )
        else:
            return []
        return [f"{fault}. The period is in {self._units}."]

    def placed(self, x: np.ndarray) -> np.ndarray:
        return wrap(x, self.knots, self.period)

    def shown(self, x: np.ndarray) -> np.ndarray:
        return self._start + np.mod(x - self._start, self.period)

    def extent(self, x: np.ndarray) -> tuple[float, float]:
        return self._start, self._start + self.period

    def split(self, x: np.ndarray, weights: np.ndarray, penalty: AnyPenalty) -> Split:
        if not isinstance(penalty, Penalty):
            raise ValueError("a periodic curve takes no matrix as its penalty; give a Penalty, or none.")
        return split_periodic(self.knots, self.placed(x), weights, penalty)


def domain_of(text: str, rows: Rows, term: str, k: Any, period: Any) -> Domain:
    """The domain of one variable of a term: a cycle, unless the period is None."""
    return Domain(text, rows, term, k) if period is None else Cycle(text, rows, term, k, period)


def _in_units_of(x: Column, period: Any) -> float:
    if isinstance(period, datetime.timedelta | np.timedelta64):
        if x.times is None:
            raise ValueError(f"the period is a duration, and {x.name} holds no dates; give a number.")
        period = pd.Timedelta(period) / pd.Timedelta(days=1)
    length = positive("period", period)
    check_range(0, length)
    return length
