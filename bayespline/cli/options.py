"""The command's options."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from bayespline import __version__
from bayespline.cli.combinations import check_combination
from bayespline.cli.reading import add_reading_options
from bayespline.noise.families import FAMILIES
from bayespline.smoothing.rules import METHODS
from bayespline.spline.penalty import Penalty

_FIGURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".tif", ".tiff")
_FAMILIES = ("gaussian", *FAMILIES)
_USAGE = """\
%(prog)s FILE --x COL --y COL [options]
       %(prog)s FILE --formula "y ~ s(x) + (1 | g)" [options]"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """Report a mistake like any other, in place of a page of usage."""
        raise ValueError(f"{message}; see bayespline fit --help.")


def parse_options(argv: Sequence[str] | None) -> argparse.Namespace:
    """Read the command line, and raise a ValueError for a mistake in it."""
    options = _parser().parse_args(argv)
    check_combination(options)
    return options


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="bayespline", description="Smoothing splines as mixed models.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"bayespline {__version__}")
    fit = parser.add_subparsers(required=True, metavar="fit").add_parser(
        "fit",
        help="fit a table's columns",
        description="Fit a smoothing spline, or an additive mixed model, to the columns of a table.",
        usage=_USAGE,
        allow_abbrev=False,
    )
    fit.add_argument(
        "file", metavar="FILE", help="a text table, .xlsx workbook or Parquet file; - for standard input"
    )

    add = fit.add_argument_group("the model").add_argument
    add("--x", metavar="COL", help="column of numbers or dates")
    add("--y", metavar="COL", help="column of the response")
    add("--formula", metavar="TEXT", help="smooths, linear terms and group effects, in place of --x and --y")
    add("--weights", metavar="COL", help="column of weights; the noise variance is sigma_w^2 / weight")
    add(
        "--penalty",
        type=_penalty,
        metavar="A0,A1,A2",
        help="penalise (a0 s + a1 s' + a2 s'')^2; default 0,0,1",
    )
    add("--sigma-w", type=_number, metavar="S", help="standard deviation of the noise, if it is known")

    add = fit.add_argument_group(
        "the noise", "By default it is independent, Gaussian and of one size."
    ).add_argument
    add("--correlation", type=str.lower, choices=["ar1"], help="serial noise, whose correlation is estimated")
    add("--time", metavar="COL", help="column of its times; by default the smooth's variable")
    add("--series", action="append", metavar="COL", help="column that tells series apart; may be repeated")
    add("--sigma", metavar="FORMULA", help='what its size changes with, such as "~ s(x) + C(g)"')
    add("--family", type=_name, choices=_FAMILIES, metavar="F", help=", ".join(_FAMILIES))
    add("--link", type=str.lower, metavar="L", help="for binomial: logit (default), probit or cloglog")

    add = (
        fit.add_argument_group("the smoothness", "At most one of these.")
        .add_mutually_exclusive_group()
        .add_argument
    )
    add("--method", type=str.lower, choices=METHODS, metavar="M", help=f"{', '.join(METHODS)}; default reml")
    add("--lam", type=_number, metavar="L", help="smoothing parameter, from 0 to inf")
    add("--edf", type=_number, metavar="E", help="effective degrees of freedom")

    add = fit.add_argument_group("the posterior").add_argument
    add(
        "--posterior",
        nargs="?",
        const=True,
        type=str.lower,
        choices=("exact", "importance", "collapsed", "hierarchical"),
        help="add the posterior of the variances; exact and importance are quick, and the others run NUTS",
    )
    add("--seed", type=_seed, metavar="N", help="make its draws repeatable")
    add("--draws", type=int, metavar="N", help="draws in each of its 4 chains; default 1000")
    add("--target-accept", type=_fraction, metavar="P", help="NUTS's rate of acceptance; default 0.9")

    add = fit.add_argument_group("the results").add_argument
    add("--out", type=Path, metavar="TABLE.csv", help="write the rows with their fitted values and bands")
    add("--plot", type=_figure, metavar="FIGURE.png", help=f"write a figure: {', '.join(_FIGURES)}")
    add("--x-label", metavar="TEXT", help="its horizontal label; by default the column's name")
    add("--y-label", metavar="TEXT", help="its vertical label")
    add("--json", action="store_true", help="print one JSON object in place of the report")
    add_reading_options(fit)
    return parser


def _name(text: str) -> str:
    return text.lower().replace("-", "_")


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number such as 2.5 or 1e-3") from None


def _fraction(text: str) -> float:
    if not 0 < _number(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not between 0 and 1")
    return float(text)


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 0")
    return int(text)


def _penalty(text: str) -> Penalty:
    try:
        a0, a1, a2 = map(float, text.split(","))
        return Penalty(a0, a1, a2)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not three finite numbers, not all 0, such as 0,0,1"
        ) from None


def _figure(text: str) -> Path:
    if Path(text).suffix.lower() not in _FIGURES:
        raise argparse.ArgumentTypeError(f"{text!r} does not end in one of {', '.join(_FIGURES)}")
    return Path(text)
