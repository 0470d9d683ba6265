"""The code in a formula gives the columns that a statistician expects, at the fit and on new rows."""

import math
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayespline as bs

RNG = np.random.default_rng(0)
LEVELS = ["low", "mid", "high"]
CODES = RNG.integers(3, size=60)
SCORES = np.array([1, 2, 5])[CODES]
P, Q = RNG.integers(2, size=(2, 60))
Y, Z = RNG.normal(size=(2, 60))
DAY = np.arange(60) % 11
TABLE = pd.DataFrame(
    {
        "y": Y,
        "z": Z,
        "day": DAY,
        "p": P == 1,
        "q": pd.array(Q == 1, dtype="boolean"),
        "g": np.array(LEVELS)[CODES],
        "o": pd.Categorical.from_codes(CODES, [*LEVELS, "top"], ordered=True),
        "site": CODES + 7,
    }
)
LOW, MID, HIGH = np.eye(3)[CODES].T
ZERO_ROW = np.array([[1.0, 0], [0, 0], [1, 2]])  # for high, low and mid


def assert_has_columns(fit, table, *columns):
    X = np.column_stack([np.ones(60), *columns])
    beta = np.linalg.lstsq(X, Y, rcond=None)[0]
    assert_allclose(fit.fixed_effects["estimate"], beta, atol=1e-9)
    again = pickle.loads(pickle.dumps(fit))
    for row in np.unique(CODES, return_index=True)[1]:
        assert again.predict(table.iloc[[row]])["mean"].item() == pytest.approx(X[row] @ beta)


@pytest.mark.parametrize(
    ("terms", "columns"),
    [
        ("I(p + q)", [P + Q]),
        ("{p - q}", [P - Q]),
        ("I(-p)", [-P]),
        ("log(1 + p + q)", [np.log(1 + P + Q)]),
        ("exp(p)", [np.exp(P)]),
        ("I((z > 0) + (day > 4))", [1 * (Z > 0) + (DAY > 4)]),
        ("I(p | q)", [P | Q]),
        ("I(p ^ q)", [P ^ Q]),
        ("log(day + 1, 2)", [np.log2(DAY + 1)]),
        ("exp10(z)", [10**Z]),
        ("I(day^2)", [DAY**2]),
        ("I(2 * day^2 + z)", [2 * DAY**2 + Z]),
        ("I((day * z)^2)", [(DAY * Z) ** 2]),
        ("(day + z)^2", [DAY, Z, DAY * Z]),
        ("sin(2 * pi * day / 11) + cos(z)", [np.sin(2 * np.pi * DAY / 11), np.cos(Z)]),
        ("g.map({'low': 1, 'mid': 2, 'high': 5})", [SCORES]),
        ("o.map({'low': 1, 'mid': 2, 'high': 5})", [SCORES]),
        ("I(g.map({'low': 1, 'mid': 2, 'high': 5}) * z)", [SCORES * Z]),
        ("g.map({'low': 1, 'mid': 1, 'high': 5})", [1 + 4 * HIGH]),
        ("C(o.map({'low': 1, 'mid': 2, 'high': 5}))", [MID, HIGH]),
        ("I(o >= 'mid')", [MID + HIGH]),
        ("o", [MID, HIGH]),
        ("factor(site)", [MID, HIGH]),
        ("as.factor(site):z", [LOW * Z, MID * Z, HIGH * Z]),
        ("factor(g, c('mid', 'high', 'low'))", [HIGH, LOW]),
        ("poly(z, 2, raw=TRUE)", [Z, Z**2]),
        ("C(o, Treatment)", [MID, HIGH]),
        ("C(o, Sum)", [LOW - HIGH, MID - HIGH]),
        ("C(o, Helmert)", [MID - LOW, 2 * HIGH - LOW - MID]),
        ("C(o, Poly)", [(HIGH - LOW) / 2**0.5, (LOW - 2 * MID + HIGH) / 6**0.5]),
        ("C(o, Diff)", [1 / 3 - LOW, HIGH - 1 / 3]),
        ("C(g, ZERO_ROW)", [HIGH + MID, 2 * MID]),
        ("C(o, [[0], [1], [3]])", [MID + 3 * HIGH]),
    ],
)
def test_a_term_has_its_columns(terms, columns):
    assert_has_columns(bs.gamm(f"y ~ {terms}", TABLE), TABLE, *columns)


@pytest.mark.parametrize(("name", "other"), [("C", "C(site)"), ("I", "I(o > 'low') + I(o > 'mid')")])
def test_a_column_does_not_hide_the_function_of_its_name(name, other):
    table = TABLE.rename(columns={"z": name})
    columns = [MID, HIGH] if name == "C" else [MID + HIGH, HIGH]
    assert_has_columns(bs.gamm(f"y ~ {name} + {other}", table), table, Z, *columns)
    assert_has_columns(bs.gamm(f"y ~ {other} + {name}:day", table), table, *columns, Z * DAY)


def test_a_callers_own_names_come_first():
    factor, sin, pi = np.square, np.sign, 3  # noqa: F841
    fit = bs.gamm("y ~ factor(day) + I(pi * sin(z))", TABLE)
    assert_has_columns(fit, TABLE, DAY**2, 3 * np.sign(Z))


def test_the_sine_of_math_serves_a_column():
    sin = math.sin  # noqa: F841
    assert_has_columns(bs.gamm("y ~ sin(z)", TABLE), TABLE, np.sin(Z))


def test_the_response_and_a_smooths_variable_are_read_alike():
    table = TABLE.assign(total=P + Q, square=DAY**2)
    assert_allclose(bs.gamm("p + q ~ s(day^2)", table).fitted, bs.gamm("total ~ s(square)", table).fitted)


def test_an_ordered_factor_is_compared_in_the_order_of_the_fit():
    fit = bs.gamm("y ~ I(o >= 'mid')", TABLE)
    assert_allclose(fit.predict({"o": ["high", "low"]})["mean"], [Y[CODES > 0].mean(), Y[CODES == 0].mean()])


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("I(o >= 'mid')", "new level 'other'"),
        ("C(g, ZERO_ROW)", "new level 'other'"),
        ("g.map({'low': 1, 'mid': 2, 'high': 5})", "NaN or infinite"),
    ],
)
def test_a_new_level_is_an_error(term, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        bs.gamm(f"y ~ {term}", TABLE).predict({"o": ["other"], "g": ["other"]})
