"""Floats are written as Python writes them."""

import numpy as np
import pytest

from bayespline.tables.digits import shortest_texts

N = 10_000
TENS = 10.0 ** np.arange(-210, 25)
KINDS = {
    "any bits": lambda rng: rng.integers(0, 2**64, N, np.uint64).view(float),
    "usual": lambda rng: rng.normal(size=N) * 10.0 ** rng.integers(-8, 17, N),
    "few digits": lambda rng: rng.integers(-(10**5), 10**5, N) / 10.0 ** rng.integers(-9, 14, N),
    "few bits": lambda rng: rng.integers(1, 2**20, N) * 2.0 ** rng.integers(-60, 35, N),
    "ties": lambda rng: rng.integers(10**13, 10**15, N) + rng.integers(0, 32, N) / 32,
    "beside powers of ten": lambda _: np.concatenate([TENS + k * np.spacing(TENS) for k in range(-9, 10)]),
    "special": lambda _: np.array([0.0, -0.0, np.nan, np.inf, -np.inf, 5e-324, 1.0, -2.0]),
    "none": lambda _: np.empty(0),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_text_is_reprs(kind, rng):
    values = KINDS[kind](rng)
    values = np.where(np.isnan(values), np.nan, values)  # arithmetic makes no signalling NaN
    assert shortest_texts(values) == [repr(value).encode() for value in values.tolist()]
