"""A user's PyMC distribution as the prior of a standard deviation."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayespline.bayes.versions import quietly

with quietly():
    import pymc as pm
    import pytensor.tensor as pt
    from pymc.distributions.shape_utils import change_dist_size

_FAR = 300.0
"""Beyond this |log σ|, where squares would overflow, the log density continues as a parabola."""


class Distribution:
    """The `Prior` for an unnamed PyMC distribution, which is copied and never changed.

    One that goes into the user's own model, `in_model`, may depend on that model's variables.
    """

    def __init__(self, name: str, given: Any, in_model: bool) -> None:
        cure = (
            "give one unnamed, continuous distribution on the positive numbers, like pm.HalfNormal.dist(1)."
        )
        if given.name is not None:
            raise ValueError(f"The prior for {name} is the variable {given.name!r} of a model; {cure}")
        if given.ndim or not given.dtype.startswith("float"):
            raise ValueError(f"The prior for {name} is {'a vector' if given.ndim else 'discrete'}; {cure}")
        self._given, value = given, pt.dvector()
        if _uses_named_variable(given):
            if in_model:
                return
            raise ValueError(f"The prior for {name} depends on a variable of another model; {cure}")
        try:
            self._copy()
            # Without a compiler this is ready at once, and it is called on few values.
            with quietly():
                self._logp = pm.compile([value], pm.logp(given, value), mode="FAST_COMPILE")
        except (NotImplementedError, RuntimeError) as error:
            raise ValueError(f"The prior for {name} is an expression, not a distribution; {cure}") from error
        with np.errstate(all="ignore"):
            own = self.draws(1000, np.random.default_rng(0))
            negative = np.isfinite(self._logp(-np.logspace(-12, 12, 25))).any()
            values, counts = np.unique(np.empty(0) if own is None else own, return_counts=True)
            atoms = np.isfinite(self._logp(values[counts > 20])).any() if (counts > 20).any() else False
        if atoms:
            raise ValueError(f"The prior for {name}, {self}, has a point mass; {cure}")
        if negative or (own is not None and (own < 0).any()):
            raise ValueError(f"The prior for {name}, {self}, allows negative values; {cure}")
        values = values[(values > 0) & np.isfinite(values)]
        self.landmarks = np.log(np.append(values[::25], values[-1:]))  # where the mass of log σ lies

    def _copy(self, size: tuple[int, ...] = ()) -> Any:
        return change_dist_size(self._given, size)

    def log_density(self, log_sigma: np.ndarray) -> np.ndarray:
        far = _FAR - np.array([0, 10, 20])
        inside = np.append(np.clip(log_sigma, -_FAR, _FAR), [-far, far])
        values = self._logp(np.exp(inside)) + inside
        values[~np.isfinite(values)] = -np.inf  # a pole at the end of the support is one point
        result = values[:-6].reshape(np.shape(log_sigma))
        for sign, (last, before, first) in zip((-1, 1), values[-6:].reshape(2, 3), strict=True):
            if np.isfinite([last, before, first]).all():
                steps, bend = np.maximum(sign * log_sigma - _FAR, 0) / 10, last - 2 * before + first
                result += steps * (last - before + (bend if bend < -1e-10 else 0) * (steps + 1) / 2)
        return result

    @np.errstate(all="ignore")  # a vague prior's draws overflow
    def draws(self, count: int, rng: np.random.Generator) -> np.ndarray | None:
        try:
            with quietly():
                return pm.draw(
                    self._copy((count,)), random_seed=int(rng.integers(2**31)), mode="FAST_COMPILE"
                )
        except NotImplementedError:
            return None
        except ValueError as error:
            raise ValueError(f"The prior {self} has a parameter out of its range; correct it.") from error

    def variable(self, name: str, sigma_w: Any = None) -> Any:
        return pm.modelcontext(None).register_rv(self._copy(), name)

    def __str__(self) -> str:
        return _describe(self._given)


def _uses_named_variable(variable: Any) -> bool:
    inputs = [part for part in variable.owner.inputs if part.owner is not None]
    return any((part.name and hasattr(part.type, "dtype")) or _uses_named_variable(part) for part in inputs)


def _describe(variable: Any) -> str:
    """A distribution with the parameters that PyMC stores, or the value of one of those."""
    node = variable.owner
    if node is None or not hasattr(node.op, "dist_params"):
        values = np.ravel(variable.eval(mode="FAST_COMPILE"))
        return f"{values[0]:g}" if len(values) == 1 else f"[{', '.join(f'{value:g}' for value in values)}]"
    name = getattr(node.op, "_print_name", [type(node.op).__name__])[0]
    if hasattr(node.op, "base_rv_op"):  # a truncated one, whose inputs are not its parameters alone
        return name
    parts = [_describe(part) for part in node.op.dist_params(node) if hasattr(part.type, "dtype")]
    if name in ("Gamma", "Exponential"):  # given by a rate, and stored by its inverse
        parts[-1] = f"scale={parts[-1]}"
    return f"{name}({', '.join(parts[name == 'HalfNormal' :])})"
