"""R's answers, which `reference.R` wrote, and the rows on which it gave them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

HERE = Path(__file__).parent
REFERENCE = json.loads((HERE / "reference.json").read_text(encoding="utf-8"))


def pytest_generate_tests(metafunc):
    """An argument such as `mgcv_case` takes each of that peer's cases."""
    for peer, cases in REFERENCE.items():
        if f"{peer}_case" in metafunc.fixturenames:
            metafunc.parametrize(f"{peer}_case", cases.values(), ids=cases)


@pytest.fixture
def reference():
    return REFERENCE


@pytest.fixture
def rows_of():
    def read(case):
        table = pd.read_csv(HERE.parents[2] / case["file"])
        return table[np.arange(1, len(table) + 1) % case["thin"] > 0] if case.get("thin") else table

    return read


@pytest.fixture
def series():
    return pd.read_csv(HERE.parent / "series.csv")
