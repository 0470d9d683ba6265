from pathlib import Path

import pandas as pd
import pytest

import bayespline as bs


@pytest.fixture(scope="session")
def read_curves():
    """Simulated by reference.R: numbers x, z and v, factors g, subject and site, weights w, and y."""
    return lambda: pd.read_csv(Path(__file__).parent / "curves.csv")


@pytest.fixture
def curves(read_curves):
    return read_curves()


@pytest.fixture(scope="session")
def mixed_fit(read_curves):
    return bs.gamm("y ~ s(x, k=12, by=g) + s(z, k=15) + C(site) + (z | subject)", read_curves())
