"""What formulas mean, and the errors for those that mean nothing."""

import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayespline as bs


def halve(values):
    return values / 2


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("y ~ s(x)", "y ~ x + s(x)"),
        ("y ~ g + s(x)", "y ~ 0 + g + x + s(x)"),
        ("y ~ s(x, 10, g)", "y ~ g * x + s(x, by=g, k=10)"),
        ("y ~ s(x, k=10, by=g)", "y ~ C(g, contr.sum) + s(x, k=10, by=C(g))"),
        ("y ~ s(x, k=10, by=v)", "y ~ v + x:v + s(x, k=10, by=v)"),
        ("y ~ s(x, k=10, by=v) + s(z, k=15, by=v)", "y ~ v + s(z, k=15, by=v) + s(x, k=10, by=v)"),
        ("y ~ s(x)", "y ~ s(halve(x))"),
        ("y ~ s(x)", "y ~ s(x, k=100, by=None, penalty=bs.Penalty(a2=3))"),
        ("y ~ (z || subject)", "y ~ (1 | subject) + (0 + z | subject)"),
        ("y ~ (z | subject)", "y~(1+z|C(subject))"),
        ("y ~ (1 | site/g)", "y ~ (1 | g:site) +\n (1 | site)"),
        ("y ~ 0 + x + (0 + z | subject)", "y ~ x + (z - 1 | subject) + -1"),
        ("y ~ z + (z | subject)", "y ~ I(z + 1e7) + (I(z + 1e7) | subject)"),
    ],
)
def test_two_spellings_of_a_model_fit_alike(curves, first, second):
    assert_allclose(bs.gamm(first, curves).predict(), bs.gamm(second, curves).predict(), atol=1e-5)


def test_terms_are_named_as_documented(curves):
    fit = bs.gamm("y ~ s(x, k=10, by=g) + s(z, k=15, by=v) + (1 | site/subject)", curves)
    assert list(fit.smooths.index) == ["s(x):g[a]", "s(x):g[b]", "s(x):g[c]", "s(z):v"]
    assert list(fit.smooths.columns) == ["lam", "sigma_s", "edf"]
    assert list(fit.fixed_effects.index) == ["Intercept", "g[T.b]", "g[T.c]"]
    assert list(fit.random_effects) == list(fit.random_covariance) == ["site", "site:subject"]
    site, subject = curves.sort_values(["site", "subject"]).iloc[0][["site", "subject"]]
    assert fit.random_effects["site:subject"].index[0] == f"{site}:{subject}"


def test_beside_x_a_smooth_gives_up_its_line(curves):
    whole, parted = bs.gamm("y ~ s(x)", curves), bs.gamm("y ~ x + s(x)", curves)
    assert parted.smooths["edf"].iloc[0] == pytest.approx(whole.smooths["edf"].iloc[0] - 1)
    assert parted.fixed_effects["estimate"]["x"] == pytest.approx(np.polyfit(curves.x, curves.y, 1)[0])


def test_each_levels_curve_is_centred_on_its_own_rows(mixed_fit, curves):
    for level, rows in curves.groupby("g"):
        assert mixed_fit.effect(f"s(x):g[{level}]", rows.x)["mean"].mean() == pytest.approx(0, abs=1e-12)


def test_a_random_intercept_can_carry_the_levels_of_by(curves):
    fit = bs.gamm("y ~ s(x, k=10, by=C(site)) + (1 | site)", curves)
    assert list(fit.fixed_effects.index) == ["Intercept"]
    assert fit.random_covariance["site"].iloc[0, 0] > 0


@pytest.mark.parametrize(
    "names",
    [("s", "my group", "a subject"), ("a.b", "class", "a:b"), ("x|y", "a + b", "it's"), ("é", "log", "s")],
)
def test_a_column_may_have_any_name(curves, names):
    formula = "y ~ {0} + s({0}, k=10, by={1}) + ({0} || {2})"
    renamed = curves.rename(columns=dict(zip(["x", "g", "subject"], names, strict=True)))
    fit = bs.gamm(formula.format(*(n if n.isidentifier() else f"`{n}`" for n in names)), renamed)
    assert_allclose(fit.predict(renamed), bs.gamm(formula.format("x", "g", "subject"), curves).predict())
    assert fit.smooths.index[0] == f"s({names[0]}):{names[1]}[a]"


def test_a_name_is_not_confused_with_the_words_in_it(curves):
    table = curves.assign(**{"my z": curves.x, "my site": curves.site})
    fit = bs.gamm("y ~ `my z` + s(`my z`, k=10, by=C(`my site`)) + z + log(`my z`)", table)
    plain = bs.gamm("y ~ x + s(x, k=10, by=C(site)) + z + log(x)", curves)
    assert_allclose(fit.predict(table), plain.predict(), atol=1e-6)
    with pytest.raises(ValueError, match="new level 77"):
        fit.predict(table.assign(**{"my site": 77}))


def test_the_callers_settings_are_read_once(curves):
    knots, order = 10, ["c", "b", "a"]  # noqa: F841
    fit = bs.gamm("y ~ s(x, k=knots) + C(g, levels=order)", curves)
    order.reverse()
    assert list(fit.fixed_effects.index)[1:] == ["C(g, levels=order)[T.b]", "C(g, levels=order)[T.a]"]
    assert_allclose(fit.predict(curves), bs.gamm("y ~ s(x, k=10) + g", curves).predict(), atol=1e-6)


@pytest.mark.parametrize("kind", [list, np.array, pd.Series])
def test_a_callers_variable_is_never_a_column(curves, kind):
    other = kind(curves.z)  # noqa: F841
    for formula in ["y ~ other", "y ~ s(other)", "y ~ I(x * other)"]:
        with pytest.raises(ValueError, match=r"'other' .* is not a column"):
            bs.gamm(formula, curves)


def test_powers_of_large_integers_do_not_overflow(curves):
    table = curves.assign(n=(curves.x * 1e10).astype(np.int64))
    assert_allclose(bs.gamm("y ~ I(n**2)", table).fitted, bs.gamm("y ~ I(x**2)", table).fitted, atol=1e-8)


def test_the_response_may_be_any_expression(curves):
    fit = bs.gamm("y / y.std() ~ 1", curves)
    assert fit.sigma_w == pytest.approx(1)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y", 'needs a response, one "~"'),
        ("~ x", "needs a response"),
        (None, "needs a response"),
        ("y ~ x +", 'missing after "+"'),
        ("y ~ (1 | g", "brackets or quotes"),
        ("y ~ x z", "x z cannot be evaluated"),
        ("y ~ .", "name them instead"),
        ("y ~ nope", "'nope' in the term nope is not a column"),
        ("y ~ s(x, by=nope)", "'nope' in the term s(x, by=nope) is not a column"),
        ("y ~ (1 | nope)", "'nope' in the term (1 | nope) is not a column"),
        ("y ~ lo(x, z)", "function lo in the term lo(x, z) is unknown"),
        ("y ~ s()", "s() is malformed"),
        ("y ~ s(k=5)", "s(k=5) has no x"),
        ("y ~ s(x, z)", "write te(x, z)"),
        ("y ~ s(x, k=z)", "s(x, k=z) has a bad k"),
        ("y ~ s(x, k=2)", "s(x, k=2): k=2 will not do"),
        ("y ~ s(x, penalty=2)", "s(x, penalty=2): penalty=2 is neither"),
        ("y ~ s(x, k=5, penalty=np.eye(3))", "5 knots need 7 × 7"),
        ("y ~ s(x):g", "s(x):g is malformed"),
        ("y ~ s(g)", "g in s(g) is a factor"),
        ("y ~ s('x')", "in s('x') uses no column"),
        ("y ~ s(x, by='g')", "in s(x, by='g') uses no column"),
        ("y ~ s(poly(x, 2))", "s(poly(x, 2))"),
        ("y ~ s(constant)", "s(constant): There is 1 distinct x"),
        ("y ~ s(site, by=C(site))", "fewer than 2 distinct values for the level 1"),
        ("y ~ s(x) + s(x, k=5)", "s(x) stands twice"),
        ("g ~ x", "g in the response is a factor"),
        ("1 ~ x", "1 in the response uses no column"),
        ("y ~ y", "fit all 300 rows exactly"),
        ("y ~ 1 | g + x", "1 | g is malformed"),
        ("y ~ (1 |)", "(1 |) is malformed"),
        ("y ~ (0 | g)", "(0 | g) has no effect"),
        ("y ~ (1 | g * site)", "group of (1 | g * site) must be a column"),
        ("y ~ one", "factor one has only one level"),
        ("y ~ s(x, by=one)", "one in s(x, by=one) has only one level"),
        ("y ~ (1 | one)", "one in (1 | one) has only one level"),
        ("y ~ (1 | row)", "Every level of row in (1 | row) has one row"),
        ("y ~ s(x) + s(twice)", "s(x), s(twice) are collinear"),
        ("y ~ (x + twice | g)", "x, twice in (x + twice | g) are collinear"),
        ("y ~ g + (1 | g)", "(1 | g) is collinear with fixed terms"),
        ("y ~ g * x + (1 | subject) + (0 + x | g)", "(0 + x | g) is collinear with fixed terms"),
        ("y ~ (1 | g/one)", "g in (1 | g/one) and g:one in (1 | g/one) divide the rows alike"),
        ("y ~ log(z)", "log(z) is NaN or infinite in 157 row(s)"),
        ("y ~ s(log(z))", "log(z) is NaN or infinite"),
        ("y ~ exp(300 * x)", "The largest of exp(300 * x) is"),
        ("y ~ I(x - x.mean())", "x - x.mean() depends on other rows"),
        ("y ~ s(x / np.max(x))", "x / np.max(x) depends on other rows"),
        ("y ~ (I(x > x.median()) | g)", "x > x.median() depends on other rows"),
        ("y ~ C(pd.qcut(x, 3))", "C(pd.qcut(x, 3)) depends on other rows"),
        ("y ~ Intercept", "rename the column"),
    ],
)
def test_an_error_names_the_term(curves, formula, message):
    table = curves.assign(one="a", constant=1.0, twice=2 * curves.x, row=curves.index, Intercept=curves.z)
    with pytest.raises(ValueError, match=re.escape(message)):
        bs.gamm(formula, table)


@pytest.mark.parametrize(
    ("formula", "limit"),
    [
        ("y ~ (1 | a) + (1 | b)", "5,000"),
        ("y ~ C(a)", "5,000"),
        ("y ~ C(a // 2)", "5,000"),
        ("y ~ C(a % 100):C(b % 99)", "5,000"),
        ("y ~ s(x, k=6000)", "5,000"),
        ("y ~ s(x, by=C(b))", "5,000"),
        ("y ~ (C(a % 60) | b)", "limit is 50"),
        ("y ~ s(x, k=4900) + (x | a)", "limit is 2 GB"),
    ],
)
def test_a_model_past_a_limit_is_refused_before_memory_is_taken(rng, formula, limit):
    rows = np.arange(60_000)
    table = {"y": rng.normal(size=60_000), "x": rng.normal(size=60_000), "a": rows // 2, "b": rows % 7000}
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=limit):
            bs.gamm(formula, table)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
