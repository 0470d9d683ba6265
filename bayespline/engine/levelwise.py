"""The leading group's small matrices, for all its levels at once.

Arrays have the shape (q, q, levels). The levels are in the innermost loops, which the compiler turns
into vector code.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayespline.spline.compiled import kernel


@kernel
def _multiply(a: Any, b: Any, transposed: np.bool_) -> Any:
    """a_l b_l, or a_lᵀ b_l, for each level."""
    result = np.zeros(b.shape)
    for i in range(len(a)):
        for k in range(len(a)):
            left = a[k, i] if transposed else a[i, k]
            for j in range(len(a)):
                for level in range(len(left)):
                    result[i, j, level] += left[level] * b[k, j, level]
    return result


@kernel
def lead_gradient(G: Any, E: Any, unit_roots: Any, R: Any) -> Any:
    """2 Σ (G − E + G RᵀR E) U over the levels, where E = A K Aᵀ and U = Λ (ΛᵀGΛ + I)⁻¹."""
    U = _multiply(R, unit_roots, np.True_)
    EU = _multiply(E, U, np.False_)
    inner = _multiply(R, _multiply(R, EU, np.False_), np.True_)
    for i in range(len(G)):
        for j in range(len(G)):
            for level in range(G.shape[2]):
                inner[i, j, level] += U[i, j, level]
    outer = _multiply(G, inner, np.False_)
    result = np.zeros((len(G), len(G)))
    for i in range(len(G)):
        for j in range(len(G)):
            total = 0.0
            for level in range(G.shape[2]):
                total += outer[i, j, level] - EU[i, j, level]
            result[i, j] = 2 * total
    return result


@kernel
def factor_levels(G: Any, root: Any) -> Any:
    """For each level's LLᵀ = ΛᵀGΛ + I: L⁻¹, and R = L⁻¹Λᵀ. Then Σ log det LLᵀ, or −∞ if one fails."""
    q, _, levels = G.shape
    half = _times_root(root, G, np.False_)
    M = _times_root(root, half, np.True_)
    inverse = np.zeros(G.shape)
    for j in range(q):
        for level in range(levels):
            M[j, j, level] += 1
            inverse[j, j, level] = 1
    log_det = 0.0
    scale = np.empty(levels)
    for j in range(q):
        product = 1.0
        for level in range(levels):
            if M[j, j, level] <= 0:
                return inverse, inverse, -np.inf
            product *= M[j, j, level]
            if not 1e-100 < product < 1e100:  # a logarithm for each level would take most of the time
                log_det += math.log(product)
                product = 1.0
        log_det += math.log(product)
        for level in range(levels):
            scale[level] = 1 / math.sqrt(M[j, j, level])
        for k in range(q):
            row = inverse[j, k] if k <= j else M[k, j]
            for level in range(levels):
                row[level] *= scale[level]
        for i in range(j + 1, q):
            for k in range(i + 1):
                target = inverse[i, k] if k <= j else M[i, k]
                source = inverse[j, k] if k <= j else M[k, j]
                for level in range(levels):
                    target[level] -= M[i, j, level] * source[level]
    R = np.zeros(G.shape)
    for i in range(q):
        for j in range(q):
            for k in range(i + 1):
                if root[j, k] != 0:
                    for level in range(levels):
                        R[i, j, level] += inverse[i, k, level] * root[j, k]
    return inverse, R, log_det


@kernel
def _times_root(root: Any, blocks: Any, transposed: np.bool_) -> Any:
    """Λᵀ B_l, or Λᵀ B_lᵀ, for each level."""
    result = np.zeros(blocks.shape)
    for i in range(len(root)):
        for k in range(len(root)):
            if root[k, i] != 0:
                for j in range(len(root)):
                    source = blocks[j, k] if transposed else blocks[k, j]
                    for level in range(len(source)):
                        result[i, j, level] += root[k, i] * source[level]
    return result
