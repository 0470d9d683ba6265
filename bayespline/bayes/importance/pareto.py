"""Pareto smoothing of importance weights, after Vehtari, Simpson, Gelman, Yao and Gabry."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import exprel, softmax


def effective_draws(weights: np.ndarray) -> float:
    """How many independent draws some weighted ones are worth."""
    return float(weights.sum() ** 2 / (weights @ weights))


def smoothed(log_ratios: np.ndarray) -> tuple[np.ndarray, float]:
    """Weights that sum to 1, and the shape k of their upper tail. They have a variance if k < 1/2.

    The largest are replaced by the quantiles of a generalised Pareto law that is fitted to them.
    """
    weights = np.exp(log_ratios - log_ratios.max())
    count = math.ceil(min(len(weights) / 5, 3 * math.sqrt(len(weights))))
    order = np.argsort(weights)
    tail = order[-count:]
    threshold = weights[order[-count - 1]]
    excess = weights[tail] - threshold
    if excess[-1] < 1e-9:  # the weights are equal, and have no tail
        return weights / weights.sum(), -math.inf
    if excess[count // 4] < 1e-100:  # a few weights dwarf all the others
        return weights / weights.sum(), math.inf
    k, scale = _fit(excess)
    depths = -np.log1p(-(np.arange(count) + 0.5) / count)
    weights[tail] = np.minimum(threshold + scale * depths * exprel(k * depths), 1)
    return weights / weights.sum(), k


def _fit(excess: np.ndarray) -> tuple[float, float]:
    """Zhang and Stephens's shape and scale of rising values. The shape is drawn a little towards 1/2."""
    count = len(excess)
    nodes = 30 + math.isqrt(count)
    quartile = max(excess[int(count / 4 + 0.5) - 1], excess[count // 4] / 1e6)
    rates = 1 / excess[-1] + (1 - np.sqrt(nodes / (np.arange(nodes) + 0.5))) / (3 * quartile)  # −k/scale
    shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
    logliks = count * (np.log(-rates / shapes) - shapes - 1)
    rate = softmax(logliks) @ rates
    k = float(np.log1p(-rate * excess).mean())
    return (count * k + 5) / (count + 10), -k / rate
