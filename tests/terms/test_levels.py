"""A group's labels are distinct, and one that has only changed its type is not taken for a new group."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest

import bayespline as bs

CODES = np.arange(24) % 4
Y = CODES + np.random.default_rng(0).normal(0, 0.3, 24)
DAYS = pd.date_range("2020-01-01", periods=4)


def fit_on(labels, formula="y ~ (1 | id)"):
    return bs.gamm(formula, {"y": Y, "id": [labels[code] for code in CODES], "site": "a"})


@pytest.mark.parametrize("formula", ["y ~ (1 | id)", "y ~ (1 | site:id)"])
@pytest.mark.parametrize(
    ("labels", "new"),
    [
        (["009", "010", "011", "012"], 9),
        (["009", "010", "011", "012"], 9.0),
        ([9, 10, 11, 12], "009"),
        (["0", "1", "2", "3"], 0),
        (["1.50", "2", "3", "x"], 1.5),
        ([" 9", "10", "11", "12"], 9),
        (["TRUE", "FALSE", "c", "d"], True),
        ([b"a", b"b", b"c", b"d"], "a"),
        (list(DAYS.strftime("%Y-%m-%d")), DAYS[0]),
        (list(DAYS.date), "2020-01-01"),
    ],
)
def test_a_label_of_another_type_is_refused(labels, new, formula):
    with pytest.raises(
        ValueError, match=rf"another type than in the fit, such as \W*a?\W*{re.escape(repr(new))}"
    ):
        fit_on(labels, formula).predict({"id": [new], "site": "a"})


@pytest.mark.parametrize(
    ("labels", "new"),
    [
        (["009", "010", "011", "012"], 8),
        (["1.1", "1.2", "1.3", "nan"], "1.10"),
        ([str(10**17 + code) for code in range(4)], 10**17 + 4),
        (list(DAYS.date), datetime.date(2021, 1, 1)),
    ],
)
def test_any_other_label_is_a_new_group(labels, new):
    assert fit_on(labels).predict({"id": [new]})["mean"].item() == pytest.approx(Y.mean())


def test_colons_in_the_labels_of_an_interaction_leave_them_distinct():
    a = np.array(["p:q", "p", "r", "r"])[CODES]
    b = np.array(["r", "q:r", "s", "t"])[CODES]
    effects = bs.gamm("y ~ (1 | a:b)", {"y": Y, "a": a, "b": b}).random_effects["a:b"]
    assert list(effects["Intercept"].sort_values().index) == ["'p:q':'r'", "'p':'q:r'", "'r':'s'", "'r':'t'"]


def test_labels_that_are_distinct_as_they_stand_are_not_quoted():
    effects = fit_on(["10:00", "10:30", "11:00", "11:30"], "y ~ (1 | site:id)").random_effects["site:id"]
    assert effects.index[0] == "a:10:00"
