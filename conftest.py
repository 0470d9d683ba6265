"""Fixtures for the tests and for the examples in docstrings."""

import sys
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest

import bayespline as bs

matplotlib.use("Agg")
DATA = Path(__file__).parent / "data"


@pytest.fixture(autouse=True)
def _names_and_figures(doctest_namespace):
    doctest_namespace.update(bs=bs, np=np, pd=pd)
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture(scope="session")
def data_folder():
    return DATA


@pytest.fixture
def mcycle():
    return pd.read_csv(DATA / "mcycle.csv")


@pytest.fixture(scope="session")
def mcycle_fit():
    return bs.smooth("times", "accel", data=pd.read_csv(DATA / "mcycle.csv"))


@pytest.fixture
def rng():
    return np.random.default_rng(20)


@pytest.fixture(scope="session")
def read_curves():
    """Simulated by reference.R: numbers x, z and v, factors g, subject and site, weights w, and y."""
    return lambda: pd.read_csv(Path(__file__).parent / "tests" / "additive" / "curves.csv")


@pytest.fixture
def curves(read_curves):
    return read_curves()


@pytest.fixture(scope="session")
def mixed_fit(read_curves):
    return bs.gamm("y ~ s(x, k=12, by=g) + s(z, k=15) + C(site) + (z | subject)", read_curves())
