"""Seeded designs whose likelihood often has several peaks, and a search for the highest by brute force."""

import re

import numpy as np
import pandas as pd

import bayespline as bs


def _groups(rng, most_levels=20, most_rows=8):
    sizes = rng.integers(1, most_rows + 1, rng.integers(4, most_levels + 1))
    if rng.random() < 0.5:
        sizes[:] = max(sizes[0], 3)
    sizes[:2] += 2
    return np.repeat(np.arange(len(sizes)), sizes)


def _effect(rng, g, sd=1.0):
    return sd * rng.normal(size=g.max() + 1)[g]


def _size(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def _two_slopes(rng, g):
    """An x whose slope between the groups is not that within them, and its y."""
    between = _effect(rng, g, _size(rng, 1, 100))
    within = rng.normal(size=len(g))
    y = between * rng.normal() + within * rng.normal() + _effect(rng, g, _size(rng, 0.01, 3))
    return between + within, y + rng.normal(0, _size(rng, 0.05, 2), len(g))


def intercepts(rng):
    g = _groups(rng)
    x, y = _two_slopes(rng, g)
    return "y ~ x + (1 | g)", pd.DataFrame({"y": y, "x": x, "g": g})


def slopes(rng):
    _, table = intercepts(rng)
    table["y"] += _effect(rng, table.g.to_numpy(), _size(rng, 1e-3, 1)) * table.x
    return "y ~ x + (x | g)", table


def uncorrelated_slopes(rng):
    return "y ~ x + (x || g)", slopes(rng)[1]


def crossed(rng):
    _, table = intercepts(rng)
    h = rng.permutation(np.arange(len(table)) % rng.integers(3, 7))
    z, more = _two_slopes(rng, h)
    return "y ~ x + z + (1 | g) + (1 | h)", table.assign(y=table.y + more, z=z, h=h)


def many_slopes(rng):
    """Several correlated slopes on few rows."""
    g = np.repeat(np.arange(rng.integers(5, 10)), rng.integers(4, 8))
    names = list("abc")[: rng.integers(2, 4)]
    table = pd.DataFrame(
        {name: rng.normal(size=len(g)) + _effect(rng, g, rng.uniform(0, 2)) for name in names}
    )
    y = _effect(rng, g, _size(rng, 0.1, 3)) + rng.normal(size=len(g))
    for name in names:
        y += _effect(rng, g, _size(rng, 0.1, 3)) * table[name].to_numpy()
    terms = " + ".join(names)
    return f"y ~ {terms} + ({terms} | g)", table.assign(y=y, g=g)


def curve_or_groups(rng):
    """Groups that lie side by side along x, so that either they or a curve can explain y."""
    g = _groups(rng, 15, 10)
    x = g + rng.uniform(0, _size(rng, 0.3, 4), len(g))
    y = np.sin(x * _size(rng, 0.3, 3)) + _effect(rng, g, _size(rng, 0.05, 2)) + x * rng.normal()
    y += rng.normal(0, _size(rng, 0.1, 1), len(g))
    return "y ~ s(x, k=12) + (1 | g)", pd.DataFrame({"y": y, "x": x, "g": g})


def two_curves(rng):
    n = rng.integers(30, 100)
    x = rng.uniform(size=n)
    z = x + rng.normal(0, _size(rng, 0.01, 0.5), n)
    y = np.sin(x * _size(rng, 3, 25)) + rng.normal() * np.cos(z * _size(rng, 3, 25))
    y += rng.normal(0, _size(rng, 0.1, 1.5), n)
    return "y ~ s(x, k=12) + s(z, k=12)", pd.DataFrame({"y": y, "x": x, "z": z})


KINDS = [intercepts, slopes, uncorrelated_slopes, crossed, many_slopes, curve_or_groups, two_curves]


def _columns(formula, table):
    """The fixed columns, and for each variance its columns, of shape (rows, levels, effects)."""
    fixed = [np.ones(len(table))]
    random = []
    for term in re.findall(r"s\(.*?\)|\(.*?\)|\w+", formula.split("~")[1]):
        if term.startswith("s("):
            design = bs.mixed_design(table[term[2]], k=12)
            fixed.append(table[term[2]])
            random.append(design.R[:, :, None] / np.linalg.norm(design.R[:, 0]))
        elif term.startswith("("):
            *names, group = re.findall(r"[a-z]", term)
            effects = np.column_stack([np.ones(len(table)), table[names]])
            blocks = np.hsplit(effects, effects.shape[1]) if "||" in term else [effects]
            indicators = pd.get_dummies(table[group]).to_numpy(float)
            random += [indicators[:, :, None] * np.linalg.qr(block)[0][:, None, :] for block in blocks]
        else:
            fixed.append(table[term])
    return np.column_stack(fixed), random


def brute_force(formula, table, method, points=150, rounds=6):
    """The highest loglik that a random search finds, which narrows around its best points of each round."""
    F, random = _columns(formula, table)
    n, p = F.shape
    basis, triangle = np.linalg.qr(F)
    rest = table["y"] - basis @ (basis.T @ table["y"])
    columns = np.column_stack([*(Z.reshape(n, -1) for Z in random), basis, rest])
    gram = columns.T @ columns
    size = len(gram) - p - 1
    dof = n - p if method == "reml" else n
    constant = 2 * np.log(np.abs(np.diag(triangle))).sum() if method == "reml" else 0

    def logliks(entries):
        roots = np.tile(np.eye(len(gram)), (len(entries), 1, 1))
        unused = iter(np.sinh(entries.T) / 10)
        first = 0
        for Z in random:
            _, levels, q = Z.shape
            starts = first + q * np.arange(levels)
            for i, j in zip(*np.tril_indices(q), strict=True):
                roots[:, starts + i, starts + j] = next(unused)[:, None]
            first += levels * q
        penalised = roots.transpose(0, 2, 1) @ gram @ roots + np.diag(np.arange(len(gram)) < size)
        logs = 2 * np.log(np.diagonal(np.linalg.cholesky(penalised), axis1=1, axis2=2))
        log_det = logs[:, : size + n - dof].sum(axis=1)
        return -(dof * (1 + np.log(2 * np.pi / dof) + logs[:, -1]) + log_det + constant) / 2

    rng = np.random.default_rng(0)
    count = sum(Z.shape[2] * (Z.shape[2] + 1) // 2 for Z in random)
    entries = rng.uniform(-1, 1, (points, count)) * rng.uniform(6, 13, (points, 1))
    for spread in 1.5 * 0.5 ** np.arange(rounds - 1):
        best = entries[np.argsort(-logliks(entries))[: points // 15]]
        moved = np.repeat(best, 5, axis=0) + rng.normal(0, spread, (5 * len(best), count))
        entries = np.vstack([best, moved])
    return logliks(entries).max()
