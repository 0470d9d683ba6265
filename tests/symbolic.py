"""Reading values off a PyMC model."""

import numpy as np
from scipy.special import logit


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
