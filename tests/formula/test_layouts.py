"""The columns of plain terms are formulaic's, and a model of too many is refused before it is expanded."""

import formulaic
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import bayespline as bs
from bayespline.formula.expressions import Expression
from bayespline.formula.frames import Rows, factors_in
from bayespline.formula.limits import count_terms
from bayespline.formula.parse import parse


def test_main_effects_have_formulaics_names_and_values():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "x": rng.normal(size=40),
            "my z": rng.integers(4, size=40),
            "n": rng.integers(8, 12, size=40),
            "p": rng.random(40) < 0.5,
            "g": pd.Categorical(rng.choice(list("cab"), 40)),
            "o": pd.Categorical(rng.choice(list("cab"), 40), list("bca")),
        }
    )
    terms = ["x", "`my z`", "n", "C(n)", "p", "C(p)", "g", "C(g)", "o", "0", "1", "-1"]
    for _ in range(60):
        formula = parse(" + ".join(["x ~ x", *rng.choice(terms, 4)]), list(table), 40, {})
        rows = Rows(table, factors_in(table), formula)
        ours = Expression(formula.fixed, rows)
        theirs = formulaic.model_matrix(formula.fixed, table)
        assert ours.names == list(theirs.columns)
        assert_array_equal(ours.dense(rows), theirs.to_numpy(float))
        assert_array_equal(ours(rows).toarray(), theirs.to_numpy(float))


@pytest.mark.parametrize(
    "text", ["a * b * c", "(a + b) * (c + d)", "a / b / c", "(a + b + c + d)**3", "(a + b):(c + d) + e * f"]
)
def test_terms_are_counted_without_expanding_them(text):
    assert count_terms(text) == len(formulaic.Formula(text)) - 1


NUMBERS = [f"x{i}" for i in range(20)]
FACTORS = [f"g{i}" for i in range(20)]


@pytest.mark.parametrize(
    "terms",
    [
        "*".join(NUMBERS),
        ":".join(FACTORS),
        "/".join(FACTORS),
        f"({'+'.join(NUMBERS)})^20",
        f"({'*'.join(NUMBERS)} | g0)",
        f"x0 - {'*'.join(NUMBERS)}",
    ],
)
def test_a_product_of_twenty_variables_is_refused_before_it_is_expanded(terms):
    rng = np.random.default_rng(0)
    table = {name: rng.normal(size=50) for name in ["y", *NUMBERS]}
    table |= {name: rng.choice(["a", "b"], 50) for name in FACTORS}
    with pytest.raises(ValueError, match=r"limit .*is 5,000"):
        bs.gamm(f"y ~ {terms}", table)
