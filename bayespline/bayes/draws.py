"""Posterior draws as plain arrays, which become ArviZ's objects only when asked."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayespline.bayes.versions import to_arviz

SAMPLE = ("chain", "draw")
SUMMARISED = ("sigma_s", "correlation", "sigma_w", "lam", "smooth_edf", "edf")


class Variable(NamedTuple):
    dims: tuple[str, ...]
    values: np.ndarray


@dataclass
class Draws:
    """The posterior's variables, and ArviZ's other groups as datasets or mappings of variables."""

    variables: dict[str, Variable] = field(default_factory=dict)
    coords: dict[str, Any] = field(default_factory=dict)
    groups: dict[str, Any] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of chains and of draws in each."""
        return self.variables["sigma_w"].values.shape

    def flat(self, name: str) -> np.ndarray:
        """A variable with its chains joined."""
        values = self.variables[name].values
        return values.reshape(math.prod(self.shape), *values.shape[2:])

    def add(self, name: str, flat: np.ndarray, *dims: str) -> None:
        """Set a variable from its draws with the chains joined."""
        self.variables[name] = Variable((*SAMPLE, *dims), flat.reshape(*self.shape, *flat.shape[1:]))

    @np.errstate(all="ignore")  # σ_w may have underflowed to 0
    def add_rows(
        self, used: np.ndarray, y: np.ndarray, weights: np.ndarray, rng: np.random.Generator
    ) -> None:
        """Add the groups for leave-one-out and predictive checks. `mu` must be there."""
        dims, mu = self.variables["mu"]
        sd = self.variables["sigma_w"].values[..., None] / np.sqrt(weights[used])
        self.coords["row"] = np.flatnonzero(used)
        self.groups |= {
            "observed_data": {"y": (("row",), y[used])},
            "log_likelihood": {
                "y": (dims, -(((y[used] - mu) / sd) ** 2 + math.log(2 * math.pi)) / 2 - np.log(sd))
            },
            "posterior_predictive": {"y": (dims, rng.normal(mu, sd))},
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
