"""`s(x, by=g, reference=)`."""

import numpy as np
import pandas as pd
import pytest

import bayespline as bs


def notes_of(fit):
    return " ".join(str(fit.summary()).split())


def test_each_curve_is_a_difference_from_the_reference_less_its_mean(fields):
    fit = bs.gamm("field ~ s(z) + s(z, by=g, reference='b')", fields)
    assert list(fit.smooths.index) == ["s(z)", "s(z):g[a]", "s(z):g[c]"]
    own = fields[fields["g"] == "c"]
    difference = fit.contrast(own, own.assign(g="b"))["mean"]
    assert np.allclose(fit.effect("s(z):g[c]", own["z"])["mean"], difference - difference.mean())
    with pytest.raises(ValueError, match="new level 'd'"):
        fit.predict({"z": 0, "g": "d"})


def test_the_reference_may_be_a_code_or_a_truth_value(fields):
    fields["code"] = fields["g"].map({"a": 0, "b": 7, "c": 7})
    fields["other"] = fields["code"] > 0
    coded = bs.gamm("field ~ s(z) + s(z, by=C(code), reference=0)", fields)
    true = bs.gamm("field ~ s(z) + s(z, by=other, reference=False)", fields)
    assert list(coded.smooths.index) == ["s(z)", "s(z):code[7]"]
    assert np.allclose(coded.fitted, true.fitted)


def test_an_ordered_factor_gives_whole_curves_and_a_pointer(fields):
    plain = bs.gamm("field ~ s(z, by=g)", fields)
    fields["g"] = pd.Categorical(fields["g"], ["b", "a", "c"], ordered=True)
    fit = bs.gamm("field ~ s(z, by=g)", fields)
    assert np.allclose(fit.fitted, plain.fitted, atol=1e-5)
    assert "write s(z) + s(z, by=g, reference='b')" in notes_of(fit)
    assert "reference=" not in notes_of(plain)


def test_the_summary_says_when_the_reference_has_no_curve(fields):
    assert "has no curve for 'a'" in notes_of(bs.gamm("field ~ s(z, by=g, reference='a')", fields))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("by=g, reference='d'", "'d' .* is no level of g .* choose one of 'a', 'b', 'c'"),
        ("by=g, reference=['a']", "is no level of g"),
        ("by=month, reference=1", r"write by=C\(month\)"),
    ],
)
def test_a_bad_reference_is_refused(fields, settings, message):
    with pytest.raises(ValueError, match=message):
        bs.gamm(f"field ~ s(z) + s(z, {settings})", fields)


@pytest.mark.parametrize("by", ["C(month > 6)", "g:month", "interaction(g, month)"])
def test_a_factor_that_is_made_in_by_is_refused_with_the_cure(fields, by):
    with pytest.raises(ValueError, match="to the data as a column"):
        bs.gamm(f"field ~ s(z, by={by})", fields)
