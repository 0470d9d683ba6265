"""Posterior draws as plain arrays, which become ArviZ's objects only when asked."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayespline.bayes.versions import to_arviz

SAMPLE = ("chain", "draw")
SUMMARISED = ("sigma_s", "correlation", "sigma_w", "sigma_beta", "phi", "shape", "lam", "smooth_edf", "edf")


class DrawnVariable(NamedTuple):
    dims: tuple[str, ...]
    values: np.ndarray


@dataclass
class Draws:
    """The posterior's variables, and ArviZ's other groups as datasets or mappings of variables."""

    variables: dict[str, DrawnVariable] = field(default_factory=dict)
    coords: dict[str, Any] = field(default_factory=dict)
    groups: dict[str, Any] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)
    asked: int = 0  # how many a sampler was to make in all; an interrupted one has made fewer

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of chains and of draws in each."""
        return next(iter(self.variables.values())).values.shape[:2]

    def flat(self, name: str) -> np.ndarray:
        """A variable with its chains joined."""
        values = self.variables[name].values
        return values.reshape(math.prod(self.shape), *values.shape[2:])

    def add(self, name: str, flat: np.ndarray, *dims: str) -> None:
        """Set a variable from its draws with the chains joined."""
        self.variables[name] = DrawnVariable((*SAMPLE, *dims), flat.reshape(*self.shape, *flat.shape[1:]))

    def pop(self, name: str) -> np.ndarray | None:
        """Remove a variable if it is there, and return it with its chains joined."""
        if name not in self.variables:
            return None
        values = self.flat(name)
        del self.variables[name]
        return values

    def add_checks(self, used: np.ndarray, y: np.ndarray, loglik: np.ndarray, new_y: np.ndarray) -> None:
        """Add the groups for leave-one-out and predictive checks, at the `used` rows of the input.

        `loglik` and `new_y` have the shape (draws, rows).
        """
        dims = (*SAMPLE, "row")
        self.coords["row"] = np.flatnonzero(used)
        self.groups |= {
            "observed_data": {"y": (("row",), y)},
            "log_likelihood": {"y": (dims, loglik.reshape(*self.shape, -1))},
            "posterior_predictive": {"y": (dims, new_y.reshape(*self.shape, -1))},
        }

    def table(self) -> pd.DataFrame:
        """The variances and what follows from them, with one row for each draw."""
        columns: dict[str, np.ndarray] = {}
        for name in (name for name in SUMMARISED if name in self.variables):
            dims, values = self.variables[name].dims[2:], self.flat(name)
            if dims:
                columns |= {f"{name}[{label}]": values[:, j] for j, label in enumerate(self.coords[dims[0]])}
            else:
                columns[name] = values
        return pd.DataFrame(columns, index=pd.MultiIndex.from_product(map(range, self.shape), names=SAMPLE))

    def to_arviz(self) -> Any:
        """A copy in ArviZ's container."""
        import xarray as xr

        coords = dict(zip(SAMPLE, map(np.arange, self.shape), strict=True)) | self.coords
        datasets = {}
        for name, group in {"posterior": self.variables, **self.groups}.items():
            if isinstance(group, dict):
                group = xr.Dataset({key: tuple(item) for key, item in group.items()}, attrs=self.attrs)
                group = group.assign_coords({dim: coords[dim] for dim in group.dims if dim in coords})
            datasets[name] = group.copy(deep=True)
        return to_arviz(datasets)
