"""Which of the command's options go together. This is settled before the file is read."""

import argparse

from bayespline.cli.wording import ONLY_FOR_SMOOTH, flag
from bayespline.noise.families import read_family
from bayespline.tables.cells import fold

_NEEDS = {
    "draws": "posterior",
    "target_accept": "posterior",
    "x_label": "plot",
    "y_label": "plot",
    "time": "correlation",
    "series": "correlation",
    "link": "family",
}
_NOT_WITH_FORMULA = {
    "x": "name the columns in the formula",
    "y": "name the columns in the formula",
    "penalty": "write it in the term, as in s(x, penalty=Penalty(a1=1))",
    "x_label": "each panel is named after its term, so leave it out",
    "y_label": "each panel is named after its term, so leave it out",
}


def needing_gamm(options: argparse.Namespace) -> str | None:
    """The first option that asks for more than `smooth` can fit, if there is one."""
    for name in ("formula", "sigma", "family", "series"):
        if getattr(options, name) is not None:
            return flag(name)
    if options.time is not None and fold(options.time) != fold(options.x):
        return "a --time other than --x"
    return "--posterior importance" if options.posterior == "importance" else None


def check_combination(options: argparse.Namespace) -> None:
    """Raise a ValueError if an option contradicts another, or has no use."""
    if options.formula is not None:
        for name, cure in _NOT_WITH_FORMULA.items():
            if getattr(options, name) is not None:
                raise ValueError(f"{flag(name)} does not go with --formula; {cure}.")
    elif options.x is None or options.y is None:
        raise ValueError('give both --x COL and --y COL, or else --formula "y ~ s(x)".')
    for name, needed in _NEEDS.items():
        if getattr(options, name) is not None and getattr(options, needed) is None:
            raise ValueError(f"{flag(name)} has no use without {flag(needed)}; add that, or leave it out.")
    if cause := needing_gamm(options):
        _check_for_gamm(options, cause)


def _check_for_gamm(options: argparse.Namespace, cause: str) -> None:
    for name in ONLY_FOR_SMOOTH:
        if getattr(options, name) is not None:
            raise ValueError(
                f"{flag(name)} does not go with {cause}; such a model's variances are always estimated, "
                "so leave it out."
            )
    if options.posterior == "exact":
        raise ValueError(
            f"--posterior exact does not go with {cause}; choose collapsed or hierarchical for NUTS, "
            "or importance, which is quick."
        )
    if options.method not in (None, "reml", "ml"):
        raise ValueError(f"--method {options.method} does not go with {cause}; choose reml or ml.")
    read_family(options.family or "gaussian", options.link)
