"""Long NUTS runs, against which importance sampling is tested. Writes bayes/nuts_reference.json.

python tests/nuts_reference.py [MODEL ...]
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayespline as bs

DATA = Path(__file__).parents[1] / "data"
STORE = Path(__file__).parent / "bayes" / "nuts_reference.json"
LEVELS = (0.025, 0.5, 0.975)

MODELS = {
    "smooths": ("airquality", "Ozone ~ s(Temp, k=10) + s(Wind, k=10) + (1 | Month)", {}),
    "slopes": ("sleepstudy", "Reaction ~ Days + (Days | Subject)", {}),
    "serial": ("lakehuron", "level ~ s(year, k=10)", {"correlation": "ar1"}),
    "negative_binomial": ("discoveries", "count ~ s(year, k=10)", {"family": "negative_binomial"}),
    "binary": ("bacteria", "y ~ trt + week + (1 | ID)", {"family": "binomial"}),
    "surface": ("airquality", "log(Ozone) ~ te(Temp, Wind, k=4)", {}),
    "subjects": ("sleepstudy", "Reaction ~ Days + (s(Days, k=4) || Subject)", {}),
    "spread": (
        "chickweight",
        "log(weight) ~ C(Diet) + s(Time, k=6) + s(Time, k=6, by=Diet, reference='3') + (1 | Chick)",
        {"sigma": "~ Time"},
    ),
    "seasons": ("co2", "co2 ~ s(date, k=10) + s(date, period=365.25, k=10)", {}),
    "student": ("airquality", "Ozone ~ s(Temp, k=10)", {"family": "student"}),
    "binomial": (
        "cbpp",
        "cbind(incidence, size - incidence) ~ C(period) + (1 | herd)",
        {"family": "binomial"},
    ),
}


def fit_of(name):
    file, formula, options = MODELS[name]
    table = pd.read_csv(DATA / f"{file}.csv").dropna()
    if file == "chickweight":
        table = table.query("Diet > 2").astype({"Diet": str})
    if file == "co2":
        table = table.head(72).astype({"date": "datetime64[ns]"})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*k is probably too small")
        return bs.gamm(formula, table, **options)


def draws_of(post):
    """The parameters, the edfs and any coefficients, with the chains joined."""
    draws = {
        name: column.to_numpy() for name, column in post.to_frame().items() if not name.startswith("lam")
    }
    variables = post.idata.posterior
    for name in {"beta", "sigma_beta"} & set(variables.data_vars):
        labels = variables[name][variables[name].dims[-1]].to_numpy()
        draws |= {
            f"{name}[{each}]": variables[name][..., j].to_numpy().ravel() for j, each in enumerate(labels)
        }
    return draws


def reference(name):
    """Each variable's quantiles, and the Monte Carlo error of the share of the posterior below each."""
    import arviz as az

    method = "collapsed" if name in ("smooths", "slopes", "seasons") else "hierarchical"
    options = {"chains": 2, "cores": 1, "draws": 4000, "target_accept": 0.95, "progressbar": False}
    if name != "smooths":
        options |= {"draws": 2500, "tune": 500, "target_accept": 0.9}
    post = bs.posterior(fit_of(name), method=method, seed=1, **options)
    variables = {}
    for variable, draws in sorted(draws_of(post).items()):
        quantiles = np.quantile(draws, LEVELS)
        sizes = [float(az.ess((draws <= each).reshape(2, -1) * 1.0, method="mean")) for each in quantiles]
        errors = [(p * (1 - p) / size) ** 0.5 for p, size in zip(LEVELS, sizes, strict=True)]
        variables[variable] = {
            "quantiles": [float(f"{each:.6g}") for each in quantiles],
            "errors": [round(each, 5) for each in errors],
        }
    divergences = int(post.idata.sample_stats["diverging"].sum())
    return {"method": method, "divergences": divergences, "variables": variables}


if __name__ == "__main__":
    for model in sys.argv[1:] or MODELS:
        result = reference(model)
        stored = json.loads(STORE.read_text()) if STORE.exists() else {}
        lines = [
            f"{json.dumps(key)}: {json.dumps(value)}" for key, value in (stored | {model: result}).items()
        ]
        STORE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
