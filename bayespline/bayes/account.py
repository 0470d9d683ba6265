"""What a posterior's summary says."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayespline.report import Summary, summarise


@dataclass(frozen=True, eq=False, kw_only=True)
class Sampling:
    """How the draws were made, and how good they are."""

    description: str  # such as "exact, 4,000 independent draws"
    diagnostics: pd.DataFrame | None = None  # further columns of the summary's table, by variable
    troubles: Sequence[str] = ()  # a sentence on each sign of poor draws; each is a warning too
    effective_draws: float = math.nan  # of weighted draws
    pareto_k: float = math.nan  # of their weights


@dataclass(frozen=True, eq=False, kw_only=True)
class Account:
    """The words around a posterior's numbers."""

    subject: str  # follows "Posterior of"
    priors: dict[str, str]  # each variable's, in words
    sampling: Sampling
    notes: Sequence[str] = ()  # remarks that are no warnings

    def summary(
        self, draws: pd.DataFrame, log_bayes_factor: float, log_evidence: float, failed: Sequence[str]
    ) -> Summary:
        """Lay it all out. `failed` names the checks that the fit fails."""
        # λ has no mean where σ_s may be near 0, and may be infinite, so no quantile is interpolated.
        quantiles = np.quantile(draws.to_numpy(), [0.5, 0.025, 0.975], axis=0, method="closest_observation")
        table = pd.DataFrame(quantiles.T, index=draws.columns, columns=["median", "lower", "upper"])
        if self.sampling.diagnostics is not None:
            table = table.join(self.sampling.diagnostics)

        facts = {"method": self.sampling.description}
        facts |= {f"prior of {name}": text for name, text in self.priors.items()}
        if not math.isnan(log_bayes_factor):
            facts["log Bayes factor"] = f"{round(log_bayes_factor, 2):.9g} against sigma_s = 0"
        if not math.isnan(log_evidence):
            facts["log evidence"] = f"{log_evidence:.2f}"
        notes = [*self.sampling.troubles, *self.notes]
        if failed:
            notes.append(
                f"The model fails the check of {' and of '.join(failed)}, so these intervals may mislead; "
                "the fit's summary says why, and what to try."
            )
        return summarise(f"Posterior of {self.subject}", facts, {"Medians and 95% intervals": table}, notes)
