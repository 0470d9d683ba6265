"""The entry points for a fit's posterior and its PyMC model."""

from __future__ import annotations

from typing import Any

from bayespline.additive.fit import GammFit, estimate_of
from bayespline.bayes.additive import importance_posterior, nuts_posterior
from bayespline.bayes.additive_priors import ModelPriors
from bayespline.bayes.forms import check_form, check_importance, default_for
from bayespline.bayes.result import Posterior, warn_of_troubles
from bayespline.bayes.single import read_variances, single_posterior
from bayespline.inputs.arguments import Seed, choice, fits_in_memory, flag, generator, instance, whole
from bayespline.smoothing.fit import SplineFit

QUICK = ("exact", "importance")
FORMS = ("hierarchical", "collapsed")

_OURS = {"random_seed": "use seed", "model": "sample bs.pymc_model(fit) yourself"}
_OURS |= dict.fromkeys(("return_inferencedata", "var_names"), _OURS["model"])


def posterior(
    fit: SplineFit | GammFit,
    *,
    sigma_s: Any = None,
    sigma_w: Any = None,
    phi: Any = None,
    shape: Any = None,
    method: str | None = None,
    draws: int = 1000,
    chains: int = 4,
    pointwise: bool = False,
    seed: Seed = None,
    **sample_kwargs: Any,
) -> Posterior:
    """The posterior of a fit's variances and curve. It does not depend on how the fit chose λ.

    Parameters
    ----------
    fit : SplineFit or GammFit
    sigma_s, sigma_w : optional
        Priors: unnamed PyMC distributions such as ``pm.HalfNormal.dist(10)``, a number to fix the
        value, or for `sigma_s` an `EdfPrior`. The defaults follow the units of the data. For a
        `GammFit`, `sigma_s` may be a dict by term or group.
    phi, shape : optional
        The priors of φ under serial noise, such as ``pm.Beta.dist(2, 2)``, and of a family's shape.
        A number fixes either.
    method : {"exact", "importance", "collapsed", "hierarchical"}, optional
        Quadrature, for a `SplineFit`; importance sampling, for a `GammFit`; or NUTS, with β and η
        integrated out or explicit. The first two take seconds. The default is ``"exact"`` for a
        `SplineFit`, ``"collapsed"`` for plain smooths and groups with independent Gaussian noise,
        ``"hierarchical"`` where `sigma` has a smooth, and otherwise ``"importance"``.
    draws, chains : int
        The draws in each chain, and the number of chains. Importance sampling gives as many in one
        chain, and goes on until they are worth over a quarter of that number.
    pointwise : bool
        Add the curve ``mu`` at each row, and the groups for ``az.loo`` and predictive checks.
    **sample_kwargs
        Passed to ``pm.sample``.

    Returns
    -------
    Posterior

    Examples
    --------
    >>> x = np.linspace(0, 1, 200)
    >>> fit = bs.smooth(x, np.sin(8 * x) + np.random.default_rng(0).normal(0, 0.3, 200))
    >>> post = bs.posterior(fit, sigma_s=bs.EdfPrior(20), seed=1)
    >>> float(post.to_frame()["sigma_w"].median().round(1))
    0.3

    >>> table = pd.DataFrame({"g": np.arange(60) % 6, "y": np.random.default_rng(0).normal(size=60)})
    >>> post = bs.posterior(bs.gamm("y ~ (1 | g)", table), method="importance", seed=1)
    >>> post.effective_draws > 1000
    True
    """
    instance("fit", fit, SplineFit, GammFit)
    method = choice("method", default_method(fit) if method is None else method, (*QUICK, *FORMS))
    _check_method(fit, method, sample_kwargs)
    rng, total = generator(seed), whole("draws", draws) * whole("chains", chains)
    rows = fit.n_obs * flag("pointwise", pointwise)
    fits_in_memory(
        f"Keeping {total:,} draws" + (f" at each of {rows:,} rows" if rows else ""),
        total * (10 + 4 * rows),
        "ask for fewer draws"
        + (", or leave out pointwise and use predict or sample on a grid" if rows else ""),
    )
    options = {"draws": draws, "chains": chains, **sample_kwargs}
    if isinstance(fit, SplineFit):
        variances = read_variances(fit, sigma_s, sigma_w, phi, shape, method)
        result = single_posterior(fit, variances, method, pointwise, rng, options)
    elif method == "importance":
        priors = ModelPriors(estimate_of(fit), sigma_s, sigma_w, phi, shape)
        check_importance(priors)
        result = importance_posterior(fit, priors, total, pointwise, rng)
    else:
        check_form(estimate_of(fit).model, method)
        priors = ModelPriors(estimate_of(fit), sigma_s, sigma_w, phi, shape)
        result = nuts_posterior(fit, priors, method, pointwise, rng, options)
    warn_of_troubles(result)
    return result


def default_method(fit: SplineFit | GammFit) -> str:
    """The method that `posterior` takes if none is named."""
    return "exact" if isinstance(fit, SplineFit) else default_for(estimate_of(fit).model)


def _check_method(fit: SplineFit | GammFit, method: str, sample_kwargs: dict[str, Any]) -> None:
    if method == "exact" and isinstance(fit, GammFit):
        raise ValueError(
            'method="exact" is for one smooth; for a GammFit use "importance", "collapsed" or "hierarchical".'
        )
    if method == "importance" and isinstance(fit, SplineFit):
        raise ValueError(
            'method="importance" is for a GammFit; for one smooth use "exact", which is quicker.'
        )
    for name in _OURS.keys() & sample_kwargs:
        raise ValueError(f"{name} cannot be passed on to PyMC; {_OURS[name]}.")
    if method in QUICK and (unused := [name for name in sample_kwargs if name != "progressbar"]):
        form = "collapsed" if method == "exact" else "hierarchical"
        raise ValueError(
            f'method="{method}" runs no sampler, so it has no use for {", ".join(unused)}; '
            f'leave that out, or choose method="{form}".'
        )


def pymc_model(
    fit: SplineFit | GammFit,
    *,
    sigma_s: Any = None,
    sigma_w: Any = None,
    phi: Any = None,
    shape: Any = None,
    form: str = "hierarchical",
) -> Any:
    """A fit as an ordinary ``pm.Model``, to inspect or to sample with any back end.

    Parameters
    ----------
    fit : SplineFit or GammFit
    sigma_s, sigma_w, phi, shape : optional
        Priors, as in `posterior`.
    form : {"hierarchical", "collapsed"}
        With ``beta`` and ``eta`` explicit, or integrated out. For one smooth they are those of
        `mixed_design`, and the collapsed form's gradient costs the same at any number of rows.

    Examples
    --------
    >>> model = bs.pymc_model(bs.smooth([0, 1, 2, 3, 4], [1, 3, 2, 5, 4]), form="collapsed")
    >>> model.free_RVs
    [sigma_w, sigma_s]
    """
    instance("fit", fit, SplineFit, GammFit)
    choice("form", form, FORMS)
    if isinstance(fit, SplineFit):
        variances = read_variances(fit, sigma_s, sigma_w, phi, shape, form)
        from bayespline.bayes.pymc.single_model import single_model

        return single_model(variances, form)
    check_form(estimate_of(fit).model, form)
    priors = ModelPriors(estimate_of(fit), sigma_s, sigma_w, phi, shape)
    from bayespline.bayes.pymc.additive_model import additive_model

    return additive_model(priors, form)
