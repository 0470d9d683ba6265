"""All that differs between PyMC 5 with ArviZ 0.x, and PyMC 6 with ArviZ 1."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any


@contextmanager
def quietly() -> Iterator[None]:
    """Hide the libraries' notices about themselves, which say nothing of the user's data."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing a major refactor")
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        log = logging.getLogger("pytensor.tensor.blas")
        log.addFilter(hide := lambda record: "NumPy C-API" not in record.getMessage())
        try:
            yield
        finally:
            log.removeFilter(hide)


def linalg() -> Any:
    """PyTensor's module of Cholesky factors and triangular solves."""
    import pytensor.tensor as pt

    return pt.linalg


def ancestors(variables: list[Any]) -> Iterator[Any]:
    """Some symbols, and all on which they depend."""
    try:
        from pytensor.graph.traversal import ancestors
    except ImportError:
        from pytensor.graph.basic import ancestors
    return ancestors(variables)


def to_arviz(groups: Mapping[str, Any]) -> Any:
    """ArviZ's own container for some named datasets."""
    with quietly():
        import arviz as az
    import xarray as xr

    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(dict(groups))


def from_arviz(idata: Any) -> dict[str, Any]:
    """The named datasets in ArviZ's container."""
    if hasattr(idata, "children"):
        return {name: node.to_dataset() for name, node in idata.children.items()}
    return {name: idata[name] for name in idata.groups()}
