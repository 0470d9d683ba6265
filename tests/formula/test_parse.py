"""The records that the text of a formula becomes."""

import re

import pytest

from bayespline.formula.parse import parse

COLUMNS = ["y", "n", "x", "z", "t", "g", "h", "my t"]


def read(text, response=True, **scope):
    return parse(text, COLUMNS, 50, scope, response=response)


def test_a_smooth_takes_a_period_and_a_reference():
    season, difference = read("y ~ s(t, period=2 * p, bs='cr') + s(x, by=g, reference='a')", p=6).smooths
    assert (season.x, season.period, season.reference) == ("t", 12, None)
    assert (difference.by, difference.period, difference.reference) == ("g", None, "a")


def test_a_surface_has_each_setting_for_each_variable():
    first, second = read("y ~ te(x, log(z), k=7) + ti(x, z, t, period=(None, None, 12), by=g)").surfaces
    assert first[1:] == ("te", ("x", "log(z)"), (7, 7), (None, None), None)
    assert second[1:] == ("ti", ("x", "z", "t"), (None,) * 3, (None, None, 12), "g")


@pytest.mark.parametrize(
    ("term", "effects", "correlated"),
    [
        ("(s(t, k=10) | g)", "1 + t", True),
        ("(z + s(`my t`, k=10) || g)", "1 + `my t` + z", False),
        ("(s(t / 7, k=10) | g)", "1 + I(t / 7)", True),
    ],
)
def test_a_groups_curve_brings_its_intercept_and_slope(term, effects, correlated):
    (group,) = read(f"y ~ {term}").groups
    assert (group.effects, group.correlated, group.factors, group.curve.k) == (
        effects,
        correlated,
        ("g",),
        10,
    )


def test_offsets_and_counts_are_kept_apart_from_the_fixed_terms():
    formula = read("cbind(y, n - y) ~ x + offset(log(t)) + offset(z)", offset=3)
    assert (formula.counts, formula.fixed, formula.offsets) == (("y", "n - y"), "1 + x", ("log(t)", "z"))


def test_a_prediction_reads_the_columns_of_every_kind_of_term():
    formula = read("y ~ offset(n) + te(x, z, by=h) + (s(t) | g)")
    assert formula.predictor_columns(groups=False) == ["n", "x", "z", "h"]
    assert formula.predictor_columns() == ["n", "x", "z", "h", "t", "g"]


@pytest.mark.parametrize("name", ["te", "ti", "offset"])
def test_a_callers_function_keeps_its_name(name):
    formula = read(f"y ~ {name}(x, z)", **{name: max})
    assert (formula.fixed, formula.objects) == (f"1 + {name}(x, z)", {name: max})
    assert not formula.surfaces + formula.offsets


@pytest.mark.parametrize("text", ["~ g + s(x)", "g + s(x)"])
def test_a_right_side_may_stand_alone(text):
    formula = read(text, response=False)
    assert (formula.response, formula.fixed, formula.columns) == ("", "1 + g", ("g", "x"))
    with pytest.raises(ValueError, match="no response"):
        read("y ~ x", response=False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y ~ te(x, k=5)", "write s(x, k=5)"),
        ("y ~ te(x, z, t, n)", "two or three variables"),
        ("y ~ te(x, x)", "one variable twice"),
        ("y ~ te(x, z, k=(4, 5, 6))", "2 variables and 3 value(s) of k"),
        ("y ~ te(x, z):g", "by itself"),
        ("y ~ x - offset(z)", "by itself"),
        ("y ~ (offset(z) | g)", "by itself"),
        ("y ~ offset(x, z)", "write it as offset(log(t))"),
        ("cbind(y) ~ x", "cbind(successes, failures)"),
        ("y ~ s(x, reference='a')", "no factor"),
        ("y ~ (s(t) + s(x) | g)", "(s(t, k=10) | g)"),
        ("y ~ (0 + s(t) | g)", "(s(t, k=10) | g)"),
        ("y ~ (s(t, by=h) | g)", "(s(t, k=10) | g)"),
    ],
)
def test_a_malformed_term_is_refused(text, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read(text)
