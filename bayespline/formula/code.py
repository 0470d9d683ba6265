"""The Python inside a formula, with the meaning that a statistician expects.

`^` is a power, true and false add as 1 and 0, labels that are mapped to numbers are numbers, and a column
does not hide a function of its name.
"""

from __future__ import annotations

import ast
import builtins
import warnings
from collections import ChainMap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from bayespline.formula.frames import Rows, first_label
from bayespline.formula.functions import MATHEMATICS, transforms, used_levels, with_levels
from bayespline.formula.text import code_spans, is_coded, renamed, unquoted

_MAPPING_METHODS = ("map", "apply", "replace", "rename_categories")
_INEXACT_ON_TRUTH_VALUES = ("exp", "exp2", *MATHEMATICS)  # NumPy answers in half precision


@contextmanager
def evaluating(text: str) -> Iterator[None]:
    """Turn any failure of a formula's code into an error that names the terms."""
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # of NaN, which is an error here
            yield
    except MemoryError:
        raise
    except Exception as error:
        reason = (str(error) or repr(error)).splitlines()[0].rstrip(".")
        raise ValueError(
            f"The term(s) {text.removeprefix('1 + ')} cannot be evaluated: {reason}; correct the formula, "
            "or the columns."
        ) from error


class Code:
    """One Python expression in columns. Its transforms, such as `scale`, remember the first rows they see."""

    def __init__(self, text: str, rows: Rows) -> None:
        self.text = text
        self.columns = rows.formula.columns_in(text)
        self._aliases = _aliases(self.columns)
        self._state: dict[str, Any] = {}
        # A comparison needs every level of an ordered factor, whichever of them the rows hold.
        self._orders = {
            name: rows.frame[name].cat.categories
            for name in self.columns
            if getattr(rows.frame[name].dtype, "ordered", False)
        }
        settings = [name for name, value in rows.formula.context.items() if not callable(value)]
        # Where one of these names is called, the function is meant.
        self._hidden = {name: f"_function_{name}" for name in [*self.columns, *settings]}
        with evaluating(text):
            python = renamed(_powers(text, rows), self._aliases, self._hidden)
            self._python = ast.unparse(_Arithmetic().visit(_tree(python)))

    def __call__(self, rows: Rows) -> Any:
        from formulaic.utils.stateful_transforms import stateful_eval

        objects = rows.formula.context
        predefined = {**MATHEMATICS, **transforms(), "_counted": _counted, "_mapped": _mapped}
        functions = ChainMap({k: v for k, v in objects.items() if callable(v)}, predefined, vars(builtins))
        names = predefined | objects | {alias: functions.get(name) for name, alias in self._hidden.items()}
        for name, alias in self._aliases.items():
            names[alias] = pd.Series(self._column(name, rows), name=name, copy=True)
        with evaluating(self.text):
            return stateful_eval(self._python, names, None, self._state, None)

    def _column(self, name: str, rows: Rows) -> Any:
        if name not in self._orders:
            values = rows.values(name, keep_integers=is_coded(name, self.text))
            return used_levels(values) if isinstance(values, pd.Series) else values
        labels = with_levels(rows.frame[name], self._orders[name], ordered=True)
        unseen = labels.isna()
        if unseen.any():
            cause = f"The factor {name} has the new level {first_label(rows.frame[name][unseen])}"
            rows.flag(unseen, cause, "use the levels of the fit")
        return labels


def with_powers(terms: str, rows: Rows) -> str:
    """A sum of terms with `**` for each `^` in its code. formulaic would drop the brackets of `(a * b)^2`."""
    if "^" not in terms:
        return terms
    for start, stop in reversed(code_spans(terms)):
        terms = terms[:start] + _powers(terms[start:stop], rows) + terms[stop:]
    return terms


def _powers(code: str, rows: Rows) -> str:
    """Code with `**` for `^`, unless each `^` is between truth values, and so is Python's exclusive or."""
    if "^" not in code:
        return code
    aliases = _aliases(rows.formula.columns_in(code))
    is_logical = {alias: rows.factors.get(name, False) for name, alias in aliases.items()}
    carets = [
        node
        for node in ast.walk(_tree(renamed(code, aliases, {})))
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor)
    ]
    if all(_may_be_logical(node, is_logical) for node in carets):
        return code
    return "".join("**" if seen == "^" else own for own, seen in zip(code, unquoted(code), strict=True))


def _may_be_logical(node: ast.expr, is_logical: Mapping[str, bool]) -> bool:
    match node:
        case ast.Name(id=name):
            return is_logical.get(name, False)
        case ast.BinOp(left=left, op=ast.BitXor() | ast.BitAnd() | ast.BitOr(), right=right):
            return _may_be_logical(left, is_logical) and _may_be_logical(right, is_logical)
        case ast.Call(func=ast.Name(id=name)):
            return name not in MATHEMATICS and name not in transforms()
    return isinstance(node, ast.Compare | ast.Call) or isinstance(getattr(node, "op", None), ast.Invert)


def _aliases(columns: list[str]) -> dict[str, str]:
    """The name of each column in Python."""
    return {name: name if name.isidentifier() else f"_column_{i}" for i, name in enumerate(columns)}


def _tree(python: str) -> ast.Expression:
    return ast.parse(f"({python})", mode="eval")  # the brackets allow line breaks


class _Arithmetic(ast.NodeTransformer):
    """Passes what is added through `_counted`, and what is mapped through `_mapped`."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.Add | ast.Sub):
            node.left = _through("_counted", node.left)
            node.right = _through("_counted", node.right)
        return node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.USub):
            node.operand = _through("_counted", node.operand)
        return node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        written = list(node.args)
        self.generic_visit(node)
        function = ast.unparse(node.func).removeprefix("_function_").removeprefix("np.")
        if function == "C":
            node.args[:1] = written[:1]  # without `_mapped`, so that mapped labels keep their order
        if function in _INEXACT_ON_TRUTH_VALUES:
            node.args = [_through("_counted", argument) for argument in node.args]
        is_mapping = isinstance(node.func, ast.Attribute) and node.func.attr in _MAPPING_METHODS
        return _through("_mapped", node) if is_mapping else node


def _through(function: str, node: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(function, ast.Load()), [node], [])


def _counted(values: Any) -> Any:
    """NumPy adds truth values as `or`, and pandas negates them as `not`."""
    return values.astype(np.int64) if getattr(getattr(values, "dtype", None), "kind", "") == "b" else values


def _mapped(values: Any) -> Any:
    """pandas keeps a factor a factor when it is mapped one to one, even to numbers."""
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, pd.CategoricalDtype) and dtype.categories.dtype.kind in "iuf":
        return values.astype(float)
    return values
