"""The posterior, as users hold it."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from bayespline.additive.checking import is_quick_to_check
from bayespline.additive.fit import GammFit, estimate_of
from bayespline.bayes.account import Account
from bayespline.bayes.draws import Draws
from bayespline.inputs.arguments import Seed, choice, warn
from bayespline.report import Summarised, Summary
from bayespline.smoothing.checking import MOST_ROWS_FOR_SUMMARY
from bayespline.smoothing.fit import SplineFit

_NEUTRAL: dict[str, Any] = {"deriv": 0, "extrapolate": "linear", "groups": True, "scale": "response"}
"""The options that only one kind of fit has, each at the value which asks for nothing."""


class Averaged(Protocol):
    """A model's law averaged over its variances. Each method takes the arguments of the fit's own."""

    @property
    def predict(self) -> Callable[..., pd.DataFrame]: ...

    @property
    def sample(self) -> Callable[..., np.ndarray]: ...

    @property
    def effect(self) -> Callable[..., pd.DataFrame]: ...

    @property
    def contrast(self) -> Callable[..., pd.DataFrame]: ...

    def plot(self, ax: Any) -> Any: ...


class SmoothnessPlot(Protocol):
    """What ``plot("smoothness")`` draws for one kind of model."""

    def draw(self, ax: Any, draws: pd.DataFrame) -> Any:
        """Draw the priors and the posterior, whose `draws` are those of `to_frame`."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Posterior(Summarised):
    """The posterior of a fit's variances and curve, as `posterior` returns it.

    Attributes
    ----------
    method : str
        The one that `posterior` used.
    log_bayes_factor : float
        The evidence for this model against σ_s = 0, which for the default penalty is a straight
        line. It depends on the scale of the prior of σ_s. NaN under an improper prior, and for a
        `GammFit`.
    log_evidence : float
        The log marginal likelihood, which compares models with the same rows and unpenalised
        terms. NaN under an improper prior, and from NUTS on a `GammFit`.

    Examples
    --------
    >>> x = np.linspace(0, 1, 100)
    >>> fit = bs.smooth(x, np.sin(8 * x) + np.random.default_rng(0).normal(0, 0.3, 100))
    >>> post = bs.posterior(fit, seed=1)
    >>> post.log_bayes_factor > 10, list(post.to_frame())
    (True, ['sigma_s', 'sigma_w', 'lam', 'edf'])
    """

    method: str
    log_bayes_factor: float = math.nan
    log_evidence: float = math.nan
    _fit: SplineFit | GammFit  # whose data and model this is the posterior of
    _draws: Draws  # for `to_frame` and `idata`
    _law: Averaged  # for predictions and their figure
    _account: Account  # for the summary
    _smoothness: SmoothnessPlot

    @property
    def effective_draws(self) -> float:
        """How many independent draws those of importance sampling are worth; NaN for other methods."""
        return self._account.sampling.effective_draws

    @property
    def pareto_k(self) -> float:
        """The shape of the importance weights' tail, which should be under 0.7; NaN for other methods."""
        return self._account.sampling.pareto_k

    @cached_property
    def idata(self) -> Any:
        """The draws in ArviZ's own type: `InferenceData` before ArviZ 1, and `DataTree` since."""
        return self._draws.to_arviz()

    def to_frame(self) -> pd.DataFrame:
        """The draws of ``sigma_s, sigma_w, phi, shape, lam, edf``, as far as the model has them."""
        return self._draws.table()

    def predict(
        self,
        x: Any = None,
        *,
        data: Any = None,
        deriv: int = 0,
        groups: bool = True,
        level: float = 0.95,
        interval: str = "credible",
        weights: Any = None,
        extrapolate: str = "linear",
        scale: str = "response",
        seed: Seed = None,
    ) -> pd.DataFrame:
        """As the fit's `predict`, but averaged over the variances.

        Parameters
        ----------
        x, data : array-like or table, optional
            Where to predict, under either name; by default at the input's rows.
        level, interval, weights, seed
            As for any fit.
        deriv, extrapolate
            As in `SplineFit.predict`, for one smooth alone.
        groups, scale
            As in `GammFit.predict`, for a `GammFit` alone.
        """
        method = self._law.predict
        own = _options_of(method, deriv=deriv, groups=groups, extrapolate=extrapolate, scale=scale)
        return method(_either(x, data), level=level, interval=interval, weights=weights, seed=seed, **own)

    def sample(
        self,
        x: Any = None,
        *,
        data: Any = None,
        draws: int = 1000,
        deriv: int = 0,
        groups: bool = True,
        scale: str = "response",
        seed: Seed = None,
    ) -> np.ndarray:
        """Draws of the curve, of shape (draws, rows), with the arguments as in `predict`."""
        method = self._law.sample
        own = _options_of(method, deriv=deriv, groups=groups, scale=scale)
        return method(_either(x, data), draws=draws, seed=seed, **own)

    def effect(
        self,
        term: str,
        x: Any = None,
        *,
        deriv: int = 0,
        level: float = 0.95,
        interval: str = "credible",
        extrapolate: str = "linear",
        seed: Seed = None,
    ) -> pd.DataFrame:
        """As `GammFit.effect`, but averaged over the variances."""
        return self._law.effect(
            term, x, deriv=deriv, level=level, interval=interval, extrapolate=extrapolate, seed=seed
        )

    def contrast(
        self,
        data_a: Any,
        data_b: Any,
        *,
        groups: bool = True,
        level: float = 0.95,
        interval: str = "credible",
        seed: Seed = None,
    ) -> pd.DataFrame:
        """As `GammFit.contrast`, but averaged over the variances."""
        return self._law.contrast(data_a, data_b, groups=groups, level=level, interval=interval, seed=seed)

    def summary(self) -> Summary:
        """The priors, each variable's median and central 95% interval, and any sign of trouble."""
        return self._account.summary(
            self.to_frame(), self.log_bayes_factor, self.log_evidence, _failed_checks(self._fit)
        )

    def plot(self, kind: str = "fit", *, ax: Any = None) -> Any:
        """Draw the curve and its band (``"fit"``), or the prior and posterior of the ``"smoothness"``.

        For a `GammFit` there is a panel for each term, and the result is an array of axes. So it is
        for the smoothness of one smooth whose φ is estimated, which adds the edf against φ.
        """
        if choice("kind", kind, ("fit", "smoothness")) == "fit":
            return self._law.plot(ax)
        return self._smoothness.draw(ax, self.to_frame())


def fit_of(posterior: Posterior) -> SplineFit | GammFit:
    """The fit behind a posterior, for the package's other folders."""
    return posterior._fit


def warn_of_troubles(posterior: Posterior) -> None:
    """Give a warning for each sign that the draws are poor."""
    for trouble in posterior._account.sampling.troubles:
        warn(trouble)


def _failed_checks(fit: SplineFit | GammFit) -> list[str]:
    """Their names, unless the fit is too large to check unasked."""
    is_quick = (
        fit.n_obs <= MOST_ROWS_FOR_SUMMARY
        if isinstance(fit, SplineFit)
        else is_quick_to_check(estimate_of(fit))
    )
    if not is_quick:
        return []
    passed = fit.check()["passed"]
    return list(passed.index[~passed])


def _either(x: Any, data: Any) -> Any:
    if x is not None and data is not None:
        raise ValueError("x and data both say where to predict; give one of them.")
    return data if x is None else x


def _options_of(method: Callable[..., Any], **options: Any) -> dict[str, Any]:
    """The options that this kind of model takes. Any other must have been left alone."""
    known = inspect.signature(method).parameters
    for name, value in options.items():
        if name not in known and not np.array_equal(value, _NEUTRAL[name]):
            raise ValueError(
                f"{name}={value!r} is no option of {method.__name__} for this kind of fit; leave it out."
            )
    return {name: value for name, value in options.items() if name in known}
