"""From the file's columns to a fit, and to its posterior."""

import argparse
import sys
from typing import Any

from bayespline.additive.fit import GammFit
from bayespline.additive.gamm import gamm
from bayespline.bayes.posterior import FORMS, default_method
from bayespline.checks.residuals import in_formula
from bayespline.cli.columns import frame_for, response
from bayespline.cli.combinations import needing_gamm
from bayespline.noise.serial import AR1
from bayespline.smoothing.fit import SplineFit
from bayespline.smoothing.smooth import smooth
from bayespline.tables.table import Table


def fit_table(table: Table, options: argparse.Namespace) -> SplineFit | GammFit:
    """Fit the model that the options describe."""
    weights = None if options.weights is None else table.numbers(options.weights)
    correlation = AR1(options.time, by=options.series) if options.correlation else None
    shared = _given(weights=weights, method=options.method, correlation=correlation)
    if needing_gamm(options) is None:
        shared |= _given(penalty=options.penalty, lam=options.lam, edf=options.edf, sigma_w=options.sigma_w)
        if correlation is not None:
            shared["correlation"] = "ar1"  # Its time is x, however --time spells that.
        return smooth(table.axis(options.x), response(table, options.y), **shared)
    formula = _one_smooth(table, options) if options.formula is None else options.formula
    noise = _given(sigma=options.sigma, family=options.family, link=options.link)
    return gamm(formula, frame_for(table, formula, options), **shared, **noise)


def posterior_keywords(fit: SplineFit | GammFit, options: argparse.Namespace) -> dict[str, Any]:
    """What the options ask of `posterior`."""
    method = default_method(fit) if options.posterior is True else options.posterior
    keywords = _given(method=method, seed=options.seed, draws=options.draws)
    if method in FORMS:
        keywords["tune"] = max(options.draws or 0, 1000)
        keywords["progressbar"] = sys.stderr is not None and sys.stderr.isatty()
        return keywords | _given(target_accept=options.target_accept)
    if options.target_accept is not None:
        raise ValueError("--target-accept is for NUTS; leave it out, or give --posterior hierarchical.")
    return keywords


def _given(**keywords: Any) -> dict[str, Any]:
    """Leave the others to the library's defaults."""
    return {name: value for name, value in keywords.items() if value is not None}


def _one_smooth(table: Table, options: argparse.Namespace) -> str:
    """The formula that --x, --y and --penalty stand for."""
    x = table.resolve(options.x)
    y = table.resolve(options.y)
    if "`" in x + y:
        raise ValueError(f"{needing_gamm(options)} needs columns with no ` in their names; rename them.")
    penalty = "" if options.penalty is None else f", penalty={options.penalty!r}"
    return f"{in_formula(y)} ~ s({in_formula(x)}{penalty})"
