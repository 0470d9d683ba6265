"""Successes out of a number of trials."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc

from bayespline.inputs.columns import Column
from bayespline.inputs.wording import argument
from bayespline.noise.families.family import Family, Response, read_counts, refuse_rows
from bayespline.noise.families.links import Cloglog, Derivatives, Logit, ProbabilityLink, Probit
from bayespline.noise.families.series import LOG_2PI, stirling_error


@dataclass(frozen=True)
class Binomial(Family):
    """y is the proportion of successes, and `weights` are the trials."""

    link: ProbabilityLink

    name = "binomial"
    links = (Logit(), Probit(), Cloglog())
    discrete = True

    @property
    def is_canonical(self) -> bool:
        return self.link.name == "logit"

    def read(self, y: Column, weights: np.ndarray) -> Response:
        values = y.values
        forms = "give 0 or 1, cbind(successes, failures), or a proportion with its trials as "
        forms += argument("weights")
        refuse_rows(y, values < 0, "is negative", forms)
        refuse_rows(y, values > 1, "is above 1, which means more successes than trials,", forms)
        if not np.any((values > 0) & (values < 1)):
            return Response(values, np.ones(len(weights)), weights)
        trials = np.rint(weights)
        successes = np.rint(values * trials)
        odd_trials = (np.abs(weights - trials) > 1e-8 * weights) & ~np.isnan(values)
        proportions = successes / np.maximum(trials, 1)
        refuse_rows(y, odd_trials, "is a proportion whose weight is not a whole number of trials", forms)
        # A proportion may have been rounded to two decimals, which moves it by up to 0.005.
        odd_successes = (np.abs(values - proportions) > 0.00501) & (trials > 0)
        refuse_rows(y, odd_successes, "is not a whole number of successes out of its trials", forms)
        return Response(proportions, trials, np.ones(len(weights)))

    def read_pair(self, successes: Column, failures: Column, weights: np.ndarray) -> Response:
        """Check the two columns of `cbind(successes, failures)`."""
        whole = "cbind takes the counts of successes and of failures"
        won = read_counts(successes, whole, whole)
        lost = read_counts(failures, f"there are more successes than trials, and {whole}", whole)
        trials = won + lost
        return Response(won / np.maximum(trials, 1), trials, weights)

    def read_new_weights(self, weights: np.ndarray) -> np.ndarray:
        if np.any(np.abs(weights - np.rint(weights)) > 1e-8):
            raise ValueError("weights are the new rows' trials; give whole numbers.")
        return np.rint(weights)

    def saturated_loglik(self, response: Response) -> np.ndarray:
        mixed = response.weights * np.minimum(response.values, 1 - response.values) > 0.9
        y = response.values[mixed]
        n = response.weights[mixed]
        errors = stirling_error(1 / n) - stirling_error(1 / (n * y)) - stirling_error(1 / (n * (1 - y)))
        result = np.zeros(len(mixed))
        result[mixed] = errors - (LOG_2PI + np.log(n * y * (1 - y))) / 2
        return response.repeats * result

    def deviance(self, response: Response, eta: np.ndarray) -> np.ndarray:
        y = response.values
        log_p, log_q = self.link.log_probabilities(eta)
        half = -y * log_p - (1 - y) * log_q
        mixed = np.flatnonzero((y > 0) & (y < 1))
        if len(mixed):
            # The terms in expm1 sum to 0, and cancel the rounding that many trials would magnify.
            share = y[mixed]
            a = log_p[mixed] - np.log(share)
            b = log_q[mixed] - np.log1p(-share)
            half[mixed] = share * (np.expm1(a) - a) + (1 - share) * (np.expm1(b) - b)
        return 2 * response.total_weights * half

    def derivatives(self, response: Response, eta: np.ndarray) -> Derivatives:
        successes = response.total_weights * response.values
        return self.link.derivatives(eta, successes, response.total_weights - successes)

    def typical_information(self, response: Response) -> float:
        trials = response.total_weights.sum()
        overall = self.predictor_near(response.total_weights @ response.values / trials, trials)
        return float(self.expected_information(overall, np.ones(())))

    def escapes(self, response: Response) -> np.ndarray:
        return (response.values == 1).astype(float) - (response.values == 0)

    def predictor_near(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self.link.predictor((weights * y + 0.5) / (weights + 1))

    def variance(self, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        log_p, log_q = self.link.log_probabilities(eta)
        return np.exp(log_p + log_q) / weights

    def cdf(self, y: np.ndarray, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        k = np.rint(y * weights)
        q = np.exp(self.link.log_probabilities(eta)[1])
        return np.where(k < weights, betainc(np.maximum(weights - k, 1), k + 1, q), 1)

    def survival(self, y: np.ndarray, eta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        k = np.rint(y * weights)
        return np.where(k < weights, betainc(k + 1, np.maximum(weights - k, 1), self.link.mean(eta)), 0)

    def draw(self, eta: np.ndarray, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.binomial(np.rint(weights).astype(np.int64), self.link.mean(eta)) / weights
