"""`gamm` as scikit-learn's regressor and classifier."""

from __future__ import annotations

import keyword
from typing import Any, Self

import numpy as np
import pandas as pd

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d, validate_data
except ImportError as error:
    raise ImportError(
        'bayespline.sklearn needs scikit-learn 1.6 or later; pip install "bayespline[sklearn]".'
    ) from error

from bayespline.additive.gamm import gamm
from bayespline.formula.frames import factors_in, select
from bayespline.formula.text import names_in
from bayespline.inputs.columns import column, column_names, lookup, weight_column

__all__ = ["GammClassifier", "GammRegressor"]

_ALL_KNOTS = 300
"""The default smooths share this many knots, since the cost of a fit is cubic in them."""

_FEWEST_KNOTS = 10
_GAMM_KNOTS = 100


class _Gamm(BaseEstimator):
    """What the two estimators share: X as a table, the default terms, and the call of `gamm`."""

    terms: str | None
    weights: str | None

    def _table(self, X: Any, *, fitting: bool) -> pd.DataFrame:
        """X under its own names, or those of the fit, or else x0, x1 and so on. Its rows go by position."""
        if hasattr(X, "columns") or hasattr(X, "column_names"):
            table = select(X, column_names(X))
        else:
            is_mixed = isinstance(X, np.ndarray) and X.dtype == object and _holds_text(X)
            X = check_array(
                X,
                dtype=None if is_mixed else "numeric",
                ensure_all_finite=False,
                ensure_min_samples=2 if fitting else 1,
                estimator=self,
            )
            table = pd.DataFrame(X).infer_objects()
        validate_data(self, table, reset=fitting, skip_check_array=True)
        table.columns = getattr(self, "feature_names_in_", [f"x{j}" for j in range(table.shape[1])])
        return table.reset_index(drop=True)

    def _target(self, y: Any, rows: int, dtype: Any) -> np.ndarray:
        if y is None:
            raise ValueError(f"{type(self).__name__} requires y to be passed, but the target y is None.")
        y = column_or_1d(check_array(y, ensure_2d=False, dtype=dtype, input_name="y"), warn=True)
        if len(y) != rows:
            raise ValueError(f"The lengths differ: X has {rows}, y has {len(y)}; give one y for each row.")
        return y

    def _fit(self, table: pd.DataFrame, y: np.ndarray, weights: np.ndarray | None, **options: Any) -> None:
        terms = self.terms
        if terms is None:
            fitted = table if weights is None else table[weights > 0]
            terms = _default_terms(fitted.drop(columns=self.weights or []))
        elif not isinstance(terms, str):
            raise ValueError(
                f'terms={terms!r} is not text; give the right side of a formula, as "s(x0) + x1".'
            )
        _refuse_missing(table, terms)
        response = "y"
        while response in table:
            response += "_"
        formula = f"{response} ~ {terms.strip().removeprefix('~').strip()}"
        self.fit_ = _gamm_alone(formula, table.assign(**{response: y}), weights=weights, **options)

    def _row_weights(self, table: pd.DataFrame, sample_weight: Any) -> np.ndarray | None:
        """The product of `sample_weight` and the column that `weights` names."""
        if not isinstance(self.weights, str | None):
            raise ValueError("weights must name a column of X; pass an array to fit, as sample_weight.")
        weights = None
        for given in (lookup(table, self.weights, "weights"), sample_weight):
            if given is None:
                continue
            values = weight_column(np.full(len(table), given) if np.isscalar(given) else given).values
            if len(values) != len(table) or np.isnan(values).any() or not values.any():
                raise ValueError(
                    f"Give one weight for each of the {len(table)} rows, none NaN and not all zero."
                )
            weights = values if weights is None else weights * values
        return weights

    def _predict(self, X: Any, **options: Any) -> pd.DataFrame:
        check_is_fitted(self, "fit_")
        table = self._table(X, fitting=False)
        _refuse_missing(table, self.fit_.formula)
        return self.fit_.predict(table, **options)


class GammRegressor(RegressorMixin, _Gamm):
    """An additive mixed model as a scikit-learn regressor.

    Parameters
    ----------
    terms : str, optional
        The right side of a formula, in the columns of X. Those of an array are ``x0``, ``x1`` and so on.
        The default has a smooth of each column of numbers or dates, and a fixed effect of each factor.
    weights : str, optional
        A column of X that holds `gamm`'s weights. `sample_weight` multiplies it.
    method, family, link, correlation, sigma
        As in `gamm`.

    Attributes
    ----------
    fit_ : GammFit
    n_features_in_, feature_names_in_
        As for any estimator.

    Examples
    --------
    >>> from bayespline.sklearn import GammRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(size=(200, 2))
    >>> y = np.sin(6 * X[:, 0]) + X[:, 1] + rng.normal(0, 0.2, 200)
    >>> model = GammRegressor().fit(X, y)
    >>> model.fit_.formula, round(model.score(X, y), 1)
    ('y ~ s(x0) + s(x1)', 0.9)
    """

    def __init__(
        self,
        terms: str | None = None,
        *,
        weights: str | None = None,
        method: str = "reml",
        family: str = "gaussian",
        link: str | None = None,
        correlation: Any = None,
        sigma: str | None = None,
    ) -> None:
        self.terms = terms
        self.weights = weights
        self.method = method
        self.family = family
        self.link = link
        self.correlation = correlation
        self.sigma = sigma

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model. A row's `sample_weight` is the inverse of its noise's variance, up to a factor."""
        table = self._table(X, fitting=True)
        options = {name: getattr(self, name) for name in ("method", "family", "link", "correlation", "sigma")}
        weights = self._row_weights(table, sample_weight)
        self._fit(table, self._target(y, len(table), float), weights, **options)
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The mean response at each row, and with `return_std` also the sd of its band, without the noise."""
        table = self._predict(X)
        mean = table["mean"].to_numpy(copy=True)
        return (mean, table["sd"].to_numpy(copy=True)) if return_std else mean

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.family not in ("gaussian", "student")
        return tags


class GammClassifier(ClassifierMixin, _Gamm):
    """A binomial additive mixed model as a scikit-learn classifier of two classes.

    Parameters
    ----------
    terms : str, optional
        The right side of a formula, as for `GammRegressor`.
    weights : str, optional
        A column of X that holds each row's number of trials. `sample_weight` multiplies it.
    method, family, link
        As in `gamm`. The family can only be ``"binomial"``.

    Attributes
    ----------
    fit_ : GammFit
        The model of the probability of ``classes_[1]``.
    classes_, n_features_in_, feature_names_in_
        As for any classifier.

    Examples
    --------
    >>> from bayespline.sklearn import GammClassifier
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(-2, 2, size=(300, 1))
    >>> y = np.where(X[:, 0] ** 2 + rng.normal(0, 0.5, 300) > 1, "outer", "inner")
    >>> GammClassifier().fit(X, y).predict([[0], [2]]).tolist()
    ['inner', 'outer']
    """

    def __init__(
        self,
        terms: str | None = None,
        *,
        weights: str | None = None,
        method: str = "reml",
        family: str = "binomial",
        link: str | None = None,
    ) -> None:
        self.terms = terms
        self.weights = weights
        self.method = method
        self.family = family
        self.link = link

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model. A row's `sample_weight` counts it that many times."""
        if self.family != "binomial":
            raise ValueError(f"family={self.family!r} has no classes; use GammRegressor.")
        table = self._table(X, fitting=True)
        labels = self._target(y, len(table), None)
        weights = self._row_weights(table, sample_weight)
        check_classification_targets(labels)
        classes, codes = np.unique(labels, return_inverse=True)
        if len(classes) > 2:
            raise ValueError(
                f"Only binary classification is supported. y has {len(classes)} classes; wrap the "
                "classifier in OneVsRestClassifier."
            )
        counted = np.unique(labels if weights is None else labels[weights > 0])
        if len(counted) < 2:
            raise ValueError(f"y has only one class of any weight, {counted.item()!r}; give rows of two.")
        self._fit(table, codes, weights, method=self.method, family=self.family, link=self.link)
        self.classes_ = classes
        return self

    def decision_function(self, X: Any) -> np.ndarray:
        """The linear predictor, less its value at even odds, which is 0 unless the link is cloglog."""
        even = np.log(np.log(2)) if self.link == "cloglog" else 0
        return self._predict(X, scale="link")["mean"].to_numpy() - even

    def predict_proba(self, X: Any) -> np.ndarray:
        """The probability of each class, in the order of `classes_`."""
        second = self._predict(X)["mean"].to_numpy()
        return np.column_stack([1 - second, second])

    def predict(self, X: Any) -> np.ndarray:
        """The likelier class of each row."""
        scores = self.decision_function(X)
        if np.isnan(scores).any():
            raise ValueError(f"The fit has no answer for {np.isnan(scores).sum()} row(s) of X; remove them.")
        return self.classes_[(scores > 0).astype(int)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


def _gamm_alone(*arguments: Any, **options: Any) -> Any:
    """A formula sees the variables of `gamm`'s caller, and should see none of an estimator's."""
    return gamm(*arguments, **options)


def _holds_text(X: np.ndarray) -> bool:
    return any(isinstance(item, str) for item in X[:1].ravel())


def _refuse_missing(table: pd.DataFrame, terms: str) -> None:
    """`gamm` would leave such rows out, but a pipeline needs an answer for each."""
    for name in names_in(terms, list(table))[0]:
        missing = table[name].isna().sum()
        if missing:
            raise ValueError(f"{name} is NaN in {missing} row(s) of X; remove them, or add an imputer.")


def _default_terms(table: pd.DataFrame) -> str:
    """A smooth of each column that can bend, and a plain term for each other that is not constant."""
    factors = factors_in(table)
    distinct = {name: table[name].nunique() for name in table}
    curved = [name for name in table if name not in factors and distinct[name] > 2]
    k = max(_ALL_KNOTS // max(len(curved), 1), _FEWEST_KNOTS)
    # gamm drops an aliased fixed column, but cannot choose between the lines of two smooths.
    lines_apart = _are_collinear(
        table[[name for name in table if name not in factors and distinct[name] > 1]]
    )
    terms = []
    for name in table:
        written = name if name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`"
        varies = distinct[name] > 1 or table[name].isna().any()
        if varies and (lines_apart or name not in curved):
            terms.append(written)
        if name in curved:
            terms.append(f"s({written}, k={k})" if k < min(distinct[name], _GAMM_KNOTS) else f"s({written})")
    return " + ".join(terms) or "1"


def _are_collinear(table: pd.DataFrame) -> bool:
    """Whether one of some columns of numbers or dates is a linear function of the others."""
    if table.shape[1] < 2 or table.isna().any(axis=None):
        return False
    X = np.column_stack([column(values, str(name), dates=True).values for name, values in table.items()])
    return bool(np.linalg.eigvalsh(np.corrcoef(X, rowvar=False))[0] < 1e-8)
