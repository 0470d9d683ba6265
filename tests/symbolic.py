"""Reading values off a PyMC model."""


def evaluate(model, outputs, point):
    """Some of a model's quantities at a point, without compiling."""
    graphs = model.replace_rvs_by_values(outputs)
    options = {"inputs": model.value_vars, "on_unused_input": "ignore", "mode": "FAST_COMPILE"}
    return model.compile_fn(graphs, **options)(point)
