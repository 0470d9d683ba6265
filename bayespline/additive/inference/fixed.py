"""The t of each parametric coefficient, and the type II test of each parametric term."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from scipy import linalg
from scipy.special import chdtrc, fdtrc, stdtr, stdtrit

from bayespline.additive.inference.result import UNTESTED, Test
from bayespline.additive.inference.satterthwaite import Satterthwaite
from bayespline.engine.design import Design
from bayespline.formula.text import bare, split
from bayespline.terms.fixed import Fixed


def coefficient_table(freedom: Satterthwaite) -> pd.DataFrame:
    """``estimate, sd, lower, upper, df, pvalue``, with 95% limits."""
    design = freedom.estimate.model.design
    contrasts = _coefficients(design)
    estimate = contrasts @ freedom.effects
    sd = np.sqrt(freedom.variances(contrasts))
    df = freedom.each(contrasts)
    half = stdtrit(df, 0.975) * sd
    columns = {
        "estimate": estimate,
        "sd": sd,
        "lower": estimate - half,
        "upper": estimate + half,
        "df": df,
        "pvalue": 2 * stdtr(df, -np.abs(estimate) / sd),
    }
    return pd.DataFrame(columns, index=design.fixed.names)


def fixed_tests(freedom: Satterthwaite) -> dict[str, Test]:
    """Each term but the intercept, after all the others that do not contain it."""
    design = freedom.estimate.model.design
    fixed = design.fixed
    coefficients = _coefficients(design)
    owners = np.array(fixed.expression.terms, object)[fixed.kept]
    # lmerTest takes the containing terms out by least squares, and a GLM's test by its own covariance.
    root = np.eye(design.transform.p) if freedom.is_gaussian else np.linalg.cholesky(freedom.covariance)
    terms = _terms(fixed)
    tests = {}
    for term in terms:
        containing = [other for other in terms if _contains(fixed, other, term)]
        ignored = coefficients[np.isin(owners, containing)]
        own = coefficients[owners == term]
        basis = np.linalg.qr((np.vstack([ignored, own]) @ root).T)[0][:, len(ignored) :]
        contrasts = linalg.solve_triangular(root, basis, lower=True, trans="T").T if len(own) else own
        tests[bare(term)] = joint_test(freedom, contrasts)
    return tests


def notes_on_origins(fixed: Fixed) -> list[str]:
    """For each term whose test depends on where a number is 0."""
    terms = _terms(fixed)
    notes = []
    for term in terms:
        wider = [other for other in terms if _operands(other) > _operands(term)]
        numbers = {name for other in wider for name in _operands(other) - _operands(term)}
        if numbers := numbers - fixed.expression.factors:
            names = " and ".join(sorted(numbers))
            notes.append(f"{bare(term)} is tested at 0 in {names}; centre that to test it at the mean.")
    return notes


def _coefficients(design: Design) -> np.ndarray:
    """The contrast that gives each parametric coefficient."""
    return design.of_parameters().local @ design.transform.fixed


def _terms(fixed: Fixed) -> list[str]:
    return [term for term in dict.fromkeys(fixed.expression.terms) if term != "1"]


def _operands(term: str) -> set[str]:
    return {bare(operand) for operand in split(term, ":")[::2]}


def _contains(fixed: Fixed, outer: str, inner: str) -> bool:
    """Whether one term is another times some factors, which is how SAS and lmerTest define it."""
    more = _operands(outer) - _operands(inner)
    return _operands(outer) > _operands(inner) and more <= fixed.expression.factors


def joint_test(freedom: Satterthwaite, contrasts: np.ndarray) -> Test:
    """That all these contrasts are 0."""
    df = len(contrasts)
    if df == 0:
        return UNTESTED
    values = contrasts @ freedom.effects
    chi_square = float(values @ np.linalg.solve(contrasts @ freedom.covariance @ contrasts.T, values))
    df_resid = freedom.joint(contrasts)
    pvalue = chdtrc(df, chi_square) if df_resid == math.inf else fdtrc(df, df_resid, chi_square / df)
    return Test(df, df_resid, chi_square / df if freedom.is_gaussian else chi_square, float(pvalue))
