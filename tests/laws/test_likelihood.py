import numpy as np
import pytest
from scipy import stats

from bayespline.laws.likelihood import deviance, deviance_from_logs


def test_the_deviance_is_that_of_a_normal_sample():
    y = np.random.default_rng(0).normal(size=9)
    Q = float(y @ y)
    given = -2 * stats.norm(0, 0.7).logpdf(y).sum() + 3
    best = -2 * stats.norm(0, np.sqrt(Q / 9)).logpdf(y).sum() + 3
    assert deviance(9, Q, 1.0, 2.0, sigma_w=0.7) == pytest.approx(given)
    assert deviance_from_logs(9, np.log(Q), 1.0, 2.0, np.log(0.7)) == pytest.approx(given)
    assert deviance(9, Q, 1.0, 2.0) == pytest.approx(best)
    assert deviance(9, np.array([Q, 0]), 1.0, 2.0) == pytest.approx([best, -np.inf])
    assert deviance(9, 0.0) == -np.inf
    assert np.isnan(deviance(0, 0.0))
