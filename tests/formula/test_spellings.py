"""R's spellings are read as R reads them, or refused with the term to write."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayespline as bs
from bayespline.formula.parse import parse

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(RNG.uniform(size=(120, 2)), columns=["x", "z"]).assign(
    g=RNG.choice(list("abcde"), 120),
    h=RNG.choice(["u", "v"], 120),
    id=np.arange(120) // 15,
    month=np.arange(120) % 12 + 1,
    y=lambda table: np.sin(5 * table.x) + table.id % 3 + RNG.normal(0, 0.3, 120),
)


def read(text):
    return parse(text, list(TABLE), len(TABLE), {}, data=TABLE)


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("1 | id", "(1 | id)"),
        ("1 + x || id", "(x || id)"),
        ("x + (1 | factor(id))", "x + (1 | id)"),
        ("s(x, k=10, by=as.factor(h))", "s(x, k=10, by=h)"),
        ('s(x, bs="cr", k=8)', "s(x, k=8)"),
    ],
)
def test_rs_spelling_gives_the_same_fit(theirs, ours):
    fit = bs.gamm(f"y ~ {theirs}", TABLE)
    assert fit.formula == f"y ~ {theirs}"
    assert_allclose(fit.predict(TABLE), bs.gamm(f"y ~ {ours}", TABLE).predict(), atol=1e-8)


def test_settings_may_be_written_as_in_r():
    (surface,) = read("y ~ te(x, z, k=c(4, 6), period=c(NULL, 2 * pi), bs=c('cr', 'cr'))").surfaces
    assert (surface.k, surface.period) == ((4, 6), (None, 2 * np.pi))


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ('s(g, bs="re")', "(1 | g)"),
        ('s(factor(id), bs="re")', "(1 | id)"),
        ('s(id, bs="re")', "(1 | id)"),
        ('s(g, h, bs="re")', "(1 | g:h)"),
        ('s(g, x, bs="re")', "(0 + x | g)"),
        ('s(x, g, bs="re")', "(0 + x | g)"),
        ('s(id, x, bs="re")', "(0 + x | id)"),
        ('s(g, by=x, bs="re")', "(0 + x | g)"),
        ('s(g, by=h, bs="re")', "(0 + h || g)"),
        ('s(month, bs="cc", k=8)', "s(month, k=8, period=12)"),
        ('s(x, bs="cp", by=h)', "s(x, by=h, period=1)"),
        ('te(x, month, bs=c("cr", "cc"))', "te(x, month, period=(None, 12))"),
        ('s(x, g, bs="fs", k=5, m=1)', "(s(x, k=5) | g)"),
        ('s(month, id, bs="fs")', "(s(month) | id)"),
        ('te(x, g, bs=c("tp", "re"))', "(s(x) | g)"),
        ('s(x, g, bs="sz")', "s(x, by=g)"),
        ('s(x, bs="tp", k=12)', "s(x, k=12)"),
        ("s(x, z)", "te(x, z)"),
        ("s(x, z, k=36)", "te(x, z, k=6)"),
        ("s(x, g)", "s(x, by=g)"),
        ("t2(x, z, k=4)", "te(x, z, k=4)"),
        ('ti(x, z, bs="tp")', "ti(x, z)"),
        ("ordered(month)", "C(month, Poly)"),
        ("(1 | ordered(g))", "(1 | g)"),
        ("x:as.ordered(g)", "x:C(g, Poly)"),
        ('(0 + dummy(g, "a") | id)', '(0 + I(g == "a") | id)'),
        ('dummy(g, c("a", "b"))', 'I(g == "a") + I(g == "b")'),
        ('x:dummy(g, c("a", "b"))', 'x:(I(g == "a") + I(g == "b"))'),
        ("(0 + dummy(h) | id)", "(0 + I(h == 'v') | id)"),
        ('relevel(g, ref="b")', 'C(g, Treatment("b"))'),
        ("C(g, helmert)", "C(g, Helmert)"),
        ("(1 | interaction(g, h))", "(1 | g:h)"),
        ("ifelse(x > 0.5, z, 0)", "np.where(x > 0.5, z, 0)"),
        ("as.numeric(h)", "h.map({'u': 1, 'v': 2})"),
        ("as.numeric(x > 0.5)", "I(x > 0.5)"),
        ("ns(x, df=4)", "s(x)"),
        ("x + 1 | g", "x + (1 | g)"),
        ("s(x) + z | g", "s(x) + (z | g)"),
    ],
)
def test_the_error_gives_the_term_to_write(theirs, ours):
    with pytest.raises(ValueError, match=rf"; write {re.escape(ours)}(\.$|, a)"):
        read(f"y ~ {theirs}")
    assert read(f"y ~ {ours}").columns[0] == "y"


@pytest.mark.parametrize("setting", ["fx=TRUE", "m=1", "sp=0.1"])
def test_a_setting_that_would_change_the_model_is_not_dropped_in_silence(setting):
    with pytest.raises(ValueError, match=rf"write s\(x, k=5\), as there is no {setting.split('=')[0]}= here"):
        read(f"y ~ s(x, k=5, {setting})")
