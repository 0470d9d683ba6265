"""Reading values off a PyMC model."""

import functools

import numpy as np
import pymc as pm
from scipy.optimize import minimize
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


def with_gradient(model):
    """The log density and its gradient, as a function of all the model's values in one vector."""
    names = [each.name for each in model.value_vars]
    shapes = [np.shape(value) for value in map(model.initial_point().get, names)]
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes])
    both = model.compile_fn([model.logp(), model.dlogp()], inputs=model.value_vars, mode="FAST_COMPILE")

    def point_of(vector):
        return {
            n: part.reshape(s) for n, part, s in zip(names, np.split(vector, ends[:-1]), shapes, strict=True)
        }

    return lambda vector: both(point_of(vector)), point_of, ends[-1]


def assert_gradient_matches_differences(model, rng):
    """Along one random line, which is all that NUTS needs of a model beyond its density."""
    function, _, size = with_gradient(model)
    at, direction = rng.normal(0, 0.5, (2, size))
    change = function(at + 1e-5 * direction)[0] - function(at - 1e-5 * direction)[0]
    np.testing.assert_allclose(function(at)[1] @ direction, change / 2e-5, rtol=1e-6)


def mode_of(model):
    """The point of the greatest density."""
    function, point_of, size = with_gradient(model)
    found = minimize(lambda vector: [-each for each in function(vector)], np.zeros(size), jac=True, tol=1e-4)
    return point_of(found.x)


def replace_sampler(monkeypatch, points_of):
    """Put in the sampler's place a function from a model and a count to so many of its points."""

    def sample(draws, chains, **options):
        model = pm.modelcontext(None)
        variables = model.free_RVs + model.deterministics
        rows = map(function_of(model, variables), points_of(model, chains * draws))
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


def scatter_in_place_of_sampling(monkeypatch, rng, centre, spread):
    """Make the sampler give points scattered around a given one, or else around 0."""

    def points_of(model, count):
        start = {each.name: centre.get(each.name, np.zeros(each.type.shape)) for each in model.value_vars}
        return [{name: rng.normal(value, spread) for name, value in start.items()} for _ in range(count)]

    replace_sampler(monkeypatch, points_of)
