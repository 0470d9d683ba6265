"""The search for an additive model's variances.

The parameters are the arcsinh of the entries of each Λ: linear through 0, so that a zero variance
is a regular minimum and needs no bound, and logarithmic for large values. The gradient vanishes at
Λ = 0 whatever the data, so every stop is checked against the derivative in the variance itself,
and each smooth's λ against a scan of its whole range.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bayespline.additive.conditional import Conditional
from bayespline.additive.system import System

MAX_STEPS = 300
_MAX_RESTARTS = 12


class Search:
    """Minimises the deviance over the Λ of `system.factors`, the first `smooths` of which are smooths."""

    def __init__(self, system: System, smooths: int, restricted: bool) -> None:
        self.system, self.smooths, self.restricted = system, smooths, restricted
        self.masks = []
        for factor in system.factors:
            mask = np.zeros((factor.q, factor.q), bool)
            for block in factor.blocks:
                mask[block, block] = True
            self.masks.append(np.tril(mask))
        self.noise = 1e-14 * system.rows  # in the deviance
        # A large model stops within 1e-4 standard errors, since each further step is costly.
        self.tolerance = max(self.noise, 1e-8 if system.n > 500 else 1e-13)

    def run(self) -> tuple[Conditional, bool]:
        """The best model, and whether the search converged."""
        start = [(30.0 if i < self.smooths else 2.0) * np.eye(len(mask)) for i, mask in enumerate(self.masks)]
        best = Conditional(self.system, start, self.restricted)
        if not start:
            return best, True
        for i in range(self.smooths):
            best = self._better(best, i, self._rescanned(best, i)) or best
        for _ in range(_MAX_RESTARTS):
            best, converged = self._descend(best)
            improved = next((model for model in self._escapes(best) if model is not None), None)
            if improved is None:
                # A residual sum of squares this small is mostly the rounding of the cross-products.
                return self._snap(best), converged and bool(1e-12 * self.system.gram[-1, -1] < best.Q)
            best = improved
        return best, False

    def _model(self, roots: list[np.ndarray]) -> Conditional | None:
        try:
            return Conditional(self.system, roots, self.restricted)
        except np.linalg.LinAlgError:
            return None

    def _changed(self, model: Conditional, i: int, root: np.ndarray) -> Conditional | None:
        return self._model([*model.roots[:i], root, *model.roots[i + 1 :]])

    def _better(self, model: Conditional, i: int, root: np.ndarray | None) -> Conditional | None:
        trial = None if root is None else self._changed(model, i, root)
        return trial if trial is not None and trial.deviance < model.deviance - 100 * self.tolerance else None

    def _parameters(self, model: Conditional) -> tuple[np.ndarray, np.ndarray]:
        """The parameters, and the gradient in them."""
        entries = np.concatenate([root[mask] for root, mask in zip(model.roots, self.masks, strict=True)])
        gradient = np.concatenate([model.gradient(i)[mask] for i, mask in enumerate(self.masks)])
        return np.arcsinh(entries), gradient * np.hypot(1, entries)

    def _at(self, parameters: np.ndarray) -> Conditional | None:
        roots, entries = [np.zeros(mask.shape) for mask in self.masks], np.sinh(parameters)
        for root, mask in zip(roots, self.masks, strict=True):
            root[mask], entries = entries[: mask.sum()], entries[mask.sum() :]
        return self._model(roots)

    def _descend(self, model: Conditional) -> tuple[Conditional, bool]:
        """BFGS. It starts from the expected curvature, about 3 for each degree of freedom of a factor.

        SciPy's takes a first step of length 1 and searches lines below the rounding of the
        deviance, which for a large model costs several times the evaluations.
        """
        sizes = [model.edf(i) if i < self.smooths else f.levels for i, f in enumerate(self.system.factors)]
        inverse = np.diag(np.repeat(1 / (3 * np.maximum(sizes, 0.3)), [mask.sum() for mask in self.masks]))
        here, gradient = self._parameters(model)
        for _ in range(MAX_STEPS):
            step = -inverse @ gradient
            promised = -gradient @ step
            if promised < self.tolerance:
                return model, True
            step /= max(1, np.abs(step).max() / 2)
            for _ in range(25):
                trial = self._at(here + step)
                if (
                    trial is not None
                    and trial.deviance <= model.deviance + 1e-4 * gradient @ step + self.noise
                ):
                    break
                step /= 3
            else:
                return model, bool(promised < 1e-4)
            model, (here, new) = trial, self._parameters(trial)
            change, gradient = new - gradient, new
            bend = step @ change
            if bend > 0:
                shift = np.eye(len(step)) - np.outer(step, change) / bend
                inverse = shift @ inverse @ shift.T + np.outer(step, step) / bend
            else:  # concave here, so go faster along this line
                inverse = inverse + 2 * np.outer(step, step) / max(abs(step @ (gradient - change)), 1e-300)
        return model, bool(promised < 1e-6)

    def _rescanned(self, model: Conditional, i: int) -> np.ndarray | None:
        """The best of the other local minima along the variance of smooth i."""
        # A scan multiplies the variance, so it must start from one above 0.
        probe = model if abs(model.roots[i][0, 0]) > 0.1 else self._changed(model, i, np.ones((1, 1)))
        if probe is None:
            return None
        variances = np.exp(np.arange(-9, 45, 0.25))
        deviances = np.append(np.inf, probe.scan(i, variances / probe.roots[i][0, 0] ** 2))
        dips = np.flatnonzero(
            (deviances[1:-1] <= deviances[:-2])
            & (deviances[1:-1] < deviances[2:])
            & np.isfinite(deviances[2:])
        )
        dips = dips[deviances[dips + 1] < model.deviance - 100 * self.tolerance]
        return np.full((1, 1), variances[dips[deviances[dips + 1].argmin()]] ** 0.5) if len(dips) else None

    def _escapes(self, model: Conditional) -> Iterator[Conditional | None]:
        """Attempts to leave a false stop. Each is a better model, or None."""
        for i in range(self.smooths):
            yield self._better(model, i, self._rescanned(model, i))
        for i, block in self._nearly_singular(model, 0.3):
            values, vectors = np.linalg.eigh(model.variance_slope(i)[block, block])
            size = 1.0
            while -values[0] * size > 100 * self.tolerance and size > 1e-8:
                root = model.roots[i].copy()
                widened = np.vstack([root[block, block].T, np.sqrt(size) * vectors[:, 0]])
                root[block, block] = np.transpose(np.linalg.qr(widened, mode="r"))
                yield self._better(model, i, root)
                size /= 10

    def _nearly_singular(self, model: Conditional, below: float) -> Iterator[tuple[int, slice]]:
        for i, factor in enumerate(self.system.factors):
            for block in factor.blocks:
                if np.linalg.svd(model.roots[i][block, block], compute_uv=False)[-1] < below:
                    yield i, block

    def _snap(self, model: Conditional) -> Conditional:
        """Make exactly 0 each variance that the likelihood cannot tell from 0."""
        for i, block in list(self._nearly_singular(model, 0.05)):
            vectors, sizes, _ = np.linalg.svd(model.roots[i][block, block])
            for rank in range(int(np.sum(sizes >= 0.05)), len(sizes)):
                root = model.roots[i].copy()
                root[block, block] = vectors * sizes * (np.arange(len(sizes)) < rank)
                trial = self._changed(model, i, root)
                if trial is not None and trial.deviance <= model.deviance + 10 * self.tolerance:
                    model = trial
                    break
        return model
