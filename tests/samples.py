"""Seeded data and the settings over which the contract tests run."""

import numpy as np

import bayespline as bs

METHODS = ["reml", "ml", "sure", "gcv", "loocv", "discrepancy"]
PENALTIES = [
    bs.Penalty(a2=1),
    bs.Penalty(a1=1),
    bs.Penalty(1, 1, 1),
    bs.Penalty(0, 2, -0.5),
    bs.Penalty(a0=1),
]

_RANDOM = np.sort(np.random.default_rng(1).uniform(size=12))
HARD_KNOTS = {
    "even": np.linspace(0, 1, 12),
    "random": _RANDOM,
    "nearly tied": np.sort(np.r_[_RANDOM[:8], _RANDOM[[0, 3, 7]] + 1e-13, _RANDOM[3] + 1e-9]),
    "log-spaced": np.logspace(-9, 0, 12),
    "gapped": np.r_[_RANDOM[:6] / 1000, 1 + _RANDOM[6:] / 1000],
}


def wave(n=80, seed=0, noise=0.3):
    rng = np.random.default_rng(seed)
    x = rng.uniform(size=n)
    return x, np.sin(8 * x) + noise * rng.normal(size=n)


def serial_wave(n=80, seed=0, phi=0.6):
    """A wave at rising uneven x, in noise of sd 0.3 whose correlation at the median gap is `phi`."""
    rng = np.random.default_rng(seed)
    x = np.sort(rng.uniform(size=n))
    correlations = phi ** (np.abs(x[:, None] - x) / np.median(np.diff(x)))
    return x, 3 * np.sin(8 * x) + 0.3 * np.linalg.cholesky(correlations) @ rng.normal(size=n)


def uneven_knots(seed, m=None):
    rng = np.random.default_rng(seed)
    return np.cumsum(rng.uniform(0.05, 1, m or rng.integers(4, 12)))


def dense_fit(x, y, w, lam, penalty=PENALTIES[0]):
    """The rows' design X, and the coordinates' mean and covariance (for σ_w = 1), by plain inversion."""
    basis = bs.NaturalBasis(np.unique(x))
    X = basis(x)
    covariance = np.linalg.inv(X.T @ (w[:, None] * X) + lam * basis.penalty_matrix(penalty))
    return X, covariance @ X.T @ (w * y), covariance
