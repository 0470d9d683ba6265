from pathlib import Path

import pandas as pd
import pytest


@pytest.fixture
def fields():
    """From reference.R: numbers x, z, v, t and month, factors g and site, weights w, and three responses."""
    return pd.read_csv(Path(__file__).with_name("fields.csv"), dtype={"site": str})
