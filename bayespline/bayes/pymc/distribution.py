"""A user's PyMC distribution as a prior."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import expit, log_expit

from bayespline.bayes.quadrature import Envelope
from bayespline.bayes.versions import quietly
from bayespline.noise.serial import log_range_of

with quietly():
    import pymc as pm
    import pytensor.tensor as pt
    from pymc.distributions.shape_utils import change_dist_size
    from pymc.exceptions import TruncationError

_SIZES = np.logspace(-12, 12, 25)


class Distribution:
    """The `Prior` of a positive number, from an unnamed PyMC distribution, which is copied and never changed.

    One that goes into the user's own model, `in_model`, may depend on that model's variables.
    Within this class z is the value on an unbounded scale, here its log.
    """

    _CURE = "give one unnamed, continuous distribution on the positive numbers, like pm.HalfNormal.dist(1)."
    _GREATEST = np.inf
    _BEYOND = np.empty(0)  # some values above that
    _FAR = np.array(
        [-300.0, 300.0]
    )  # beyond these z, numbers fail, and the log density goes on as a parabola

    def __init__(self, name: str, given: Any, in_model: bool = False) -> None:
        self._name = name
        self._given = given
        if given.name is not None:
            raise self._refusal(f"is the variable {given.name!r} of a model")
        if given.ndim or not given.dtype.startswith("float"):
            raise self._refusal("is a vector" if given.ndim else "is discrete")
        if _uses_named_variable(given):
            if in_model:
                return
            raise self._refusal("depends on a variable of another model")
        try:
            self._copy()
            value = pt.dvector()
            # Without a compiler this is ready at once, and it is called on few values.
            with quietly():
                self._logp = pm.compile([value], pm.logp(given, value), mode="FAST_COMPILE")
        except (NotImplementedError, RuntimeError) as error:
            raise self._refusal("is an expression, not a distribution") from error
        own = self.draws(1000, np.random.default_rng(0))
        values, counts = np.unique(np.empty(0) if own is None else own, return_counts=True)
        self._check_support(values, counts)
        values = values[(values > 0) & (values < self._GREATEST)]
        self.landmarks = self._searched(np.append(values[::25], values[-1:]))
        """Where the mass lies, on the scale of `log_density`."""

    def _refusal(self, fault: str) -> ValueError:
        return ValueError(f"The prior for {self._name} {fault}; {self._CURE}")

    @np.errstate(all="ignore")
    def _check_support(self, values: np.ndarray, counts: np.ndarray) -> None:
        def allows(points: np.ndarray) -> bool:
            return len(points) > 0 and bool(np.isfinite(self._logp(points)).any())

        if allows(values[counts > 20]):
            raise self._refusal(f"is {self}, which has a point mass")
        if allows(-_SIZES) or (values < 0).any():
            raise self._refusal(f"is {self}, which allows negative values")
        if allows(self._BEYOND) or (values > self._GREATEST).any():
            raise self._refusal(f"is {self}, which allows values above {self._GREATEST:g}")

    def at_least(self, least: float) -> Distribution:
        """The prior given that the value is no less."""
        if not np.isfinite(self._logp(least * np.array([1e-6, 0.5, 1 - 1e-9]))).any():
            return self
        try:
            return Distribution(self._name, pm.Truncated.dist(self._copy(), lower=least))
        except (NotImplementedError, ValueError) as error:
            fault = f"The prior for {self._name}, {self}, allows values below {least:g}"
            raise ValueError(f"{fault}; give one that starts there.") from error

    def _copy(self, size: tuple[int, ...] = ()) -> Any:
        return change_dist_size(self._given, size)

    def _searched(self, values: np.ndarray) -> np.ndarray:
        return np.log(values)

    def _value(self, z: np.ndarray) -> np.ndarray:
        return np.exp(z)

    def _log_slope(self, z: np.ndarray) -> np.ndarray:
        """Of `_value`."""
        return z

    def log_density(self, place: np.ndarray) -> np.ndarray:
        return self._log_density_of_z(place)

    @np.errstate(all="ignore")
    def _log_density_of_z(self, z: np.ndarray) -> np.ndarray:
        strides = self._FAR / 30
        probes = self._FAR[:, None] - strides[:, None] * np.arange(3)
        inside = np.append(np.clip(z, *self._FAR), probes)
        values = self._logp(self._value(inside)) + self._log_slope(inside)
        values[~np.isfinite(values)] = -np.inf  # a pole at the end of the support is one point
        result = values[:-6].reshape(np.shape(z))
        for far, stride, (last, before, first) in zip(
            self._FAR, strides, values[-6:].reshape(2, 3), strict=True
        ):
            if np.isfinite([last, before, first]).all():
                steps = np.maximum((z - far) / stride, 0)
                bend = last - 2 * before + first
                result += steps * (last - before + (bend if bend < -1e-10 else 0) * (steps + 1) / 2)
        return result

    @np.errstate(all="ignore")  # a vague prior's draws overflow
    def draws(self, count: int, rng: np.random.Generator) -> np.ndarray | None:
        try:
            with quietly():
                seed = int(rng.integers(2**31))
                return pm.draw(self._copy((count,)), random_seed=seed, mode="FAST_COMPILE")
        except NotImplementedError:
            return None
        except (OverflowError, TruncationError):  # PyMC has the density of these truncations, but cannot draw
            tail = 3.0 ** np.arange(4, 9)
            nodes = np.concatenate([-tail[::-1], np.linspace(-30, 30, 601), tail])
            return self._value(Envelope(self._log_density_of_z, [nodes]).draws(count, rng)[0])
        except ValueError as error:
            raise ValueError(f"The prior {self} has a parameter out of its range; correct it.") from error

    def registered(self, name: str) -> Any:
        """A copy, as a variable of the model in context."""
        return pm.modelcontext(None).register_rv(self._copy(), name)

    def __str__(self) -> str:
        return _describe(self._given)


class PhiDistribution(Distribution):
    """The same for φ. Here z is its logit, and `log_density` is that of its log range."""

    _CURE = "give one unnamed, continuous distribution between 0 and 1, like pm.Beta.dist(2, 2)."
    _GREATEST = 1.0
    _BEYOND = 1 + _SIZES
    _FAR = np.array([-300.0, 18.0])

    def _searched(self, values: np.ndarray) -> np.ndarray:
        return log_range_of(values)

    def _value(self, z: np.ndarray) -> np.ndarray:
        return expit(z)

    def _log_slope(self, z: np.ndarray) -> np.ndarray:
        return log_expit(z) + log_expit(-z)

    def log_density(self, place: np.ndarray) -> np.ndarray:
        log_phi = -np.exp(-place)
        log_rest = np.log(-np.expm1(log_phi))  # of 1 − φ
        return self._log_density_of_z(log_phi - log_rest) - place - log_rest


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
