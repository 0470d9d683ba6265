"""Fixtures of the posterior's tests."""

import numpy as np
import pandas as pd
import pytensor
import pytest


@pytest.fixture(autouse=True)
def _without_a_compiler(request):
    """PyTensor takes most of a minute to compile a model's C, so tests interpret it unless they ask."""
    if "compiler" in request.fixturenames:
        yield
        return
    with pytensor.config.change_flags(cxx=""):
        yield


@pytest.fixture
def compiler():
    """Leaves PyTensor as users have it."""


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(4)
    table = pd.DataFrame({"x": rng.random(150), "z": rng.normal(3, 1, 150), "w": rng.uniform(0.5, 2, 150)})
    a, b = rng.integers(12, size=150), rng.integers(6, size=150)
    effects = rng.normal(size=(4, 12))
    groups = effects[0, a] + effects[1, a] * (table.z - 2) + effects[2, b] + 2 * effects[3, b] * table.x
    return table.assign(a=a, b=b, y=np.sin(8 * table.x) + groups + rng.normal(0, 0.3, 150))
