"""PyTensor takes most of a minute to compile a model's C, so these tests interpret it unless they ask."""

import pytensor
import pytest


@pytest.fixture(autouse=True)
def _without_a_compiler(request):
    if "compiler" in request.fixturenames:
        yield
        return
    with pytensor.config.change_flags(cxx=""):
        yield


@pytest.fixture
def compiler():
    """Leaves PyTensor as users have it."""
