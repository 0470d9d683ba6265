"""Reading values off a PyMC model."""

import functools

import numpy as np
import pymc as pm
from scipy.special import logit

from bayespline.bayes.versions import quietly

with quietly():
    import arviz as az


def function_of(model, outputs):
    """Some of a model's quantities as a function of a point, without compiling."""
    graphs = model.replace_rvs_by_values(outputs)
    return model.compile_fn(graphs, inputs=model.value_vars, on_unused_input="ignore", mode="FAST_COMPILE")


def evaluate(model, outputs, point):
    """The same at one point."""
    return function_of(model, outputs)(point)


def at_the_fit(fit):
    """A `GammFit`'s own variances and φ, as a point of its PyMC model."""
    point = {f"sd[{name}]_log__": np.log(value) for name, value in fit.smooths["sigma_s"].items()}
    for group, covariance in fit.random_covariance.items():
        sd = np.sqrt(np.diag(covariance))
        point |= {
            f"sd[{name} | {group}]_log__": np.log(value) for name, value in zip(covariance, sd, strict=True)
        }
        if len(sd) == 2 and covariance.iloc[0, 1]:
            label = f"partial[{', '.join(covariance)} | {group}]_logodds__"
            point[label] = 2 * np.arctanh(covariance.iloc[0, 1] / sd.prod())
    if fit.phi:
        point["phi_logodds__"] = logit(fit.phi)
    return point | {"sigma_w_log__": np.log(fit.sigma_w)}


def scatter_in_place_of_sampling(monkeypatch, rng, centre, spread):
    """Make the sampler give points scattered around a given one, or else around 0."""

    def sample(draws, chains, **options):
        model = pm.modelcontext(None)
        variables = model.free_RVs + model.deterministics
        values = function_of(model, variables)
        start = {each.name: centre.get(each.name, np.zeros(each.type.shape)) for each in model.value_vars}
        rows = [
            values({name: rng.normal(value, spread) for name, value in start.items()})
            for _ in range(chains * draws)
        ]
        arrays = {
            each.name: np.reshape(drawn, (chains, draws, *np.shape(drawn[0])))
            for each, drawn in zip(variables, zip(*rows, strict=True), strict=True)
        }
        coords = {name: list(labels) for name, labels in model.coords.items()}
        dims = {name: list(own) for name, own in model.named_vars_to_dims.items()}
        if az.__version__.startswith("0."):
            return az.from_dict(arrays, coords=coords, dims=dims)
        return az.from_dict({"posterior": arrays}, coords=coords, dims=dims)

    monkeypatch.setattr(pm, "sample", functools.wraps(pm.sample)(sample))
