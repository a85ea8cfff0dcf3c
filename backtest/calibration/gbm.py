"""Geometric Brownian motion, whose likelihood has its maximum in closed form."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from backtest.calibration.estimate import Errors, Estimate, Evidence
from backtest.calibration.returns import log_returns, without_stale
from backtest.numerics.compiled import Array

if TYPE_CHECKING:
    import pandas as pd

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
#: The model has no jumps, so its diagnostics count the moves beyond this many standard deviations.
OUTLIER = 3.0
#: The chance that a normal move is so far out, either way.
OUTLIER_CHANCE = math.erfc(OUTLIER / math.sqrt(2))


@dataclass(frozen=True)
class NormalStep:
    """The `Law` of a step without jumps: a normal move, with the `mean` and `sd` of one step."""

    mean: float
    sd: float

    def log_density(self, moves: Array) -> Array:
        """Return the log of the normal density at each move."""
        return -0.5 * ((moves - self.mean) / self.sd) ** 2 - math.log(self.sd) - LOG_ROOT_TWO_PI

    def tails(self, moves: Array) -> tuple[Array, Array]:
        """Return the probabilities of a lower and of a higher move."""
        from scipy.special import ndtr

        z = (moves - self.mean) / self.sd
        return ndtr(z), ndtr(-z)

    def cumulants(self) -> tuple[float, float, float, float]:
        """Return the first four cumulants, of which the last two are zero."""
        return self.mean, self.sd**2, 0.0, 0.0


def normal_fit(moves: Array) -> NormalStep:
    """Return the normal law of greatest likelihood.

    Its variance divides by the number of moves, and not by one fewer:

    >>> normal_fit(np.array([-1.0, 3.0]))
    NormalStep(mean=1.0, sd=2.0)
    """
    return NormalStep(float(moves.mean()), float(moves.std()))


def gain_over_normal(log_likelihood: float, moves: Array) -> float:
    """Return the likelihood-ratio statistic: twice the log-likelihood gained over the best normal law."""
    return 2 * (log_likelihood - float(normal_fit(moves).log_density(moves).sum()))


def moment_errors(moves: Array, per_year: float) -> Errors:
    """Return the standard errors of GBM's drift and volatility. They hold for fat-tailed moves too."""
    centred = moves - moves.mean()
    root_count = math.sqrt(len(moves))
    return {
        "drift": per_year * float(np.std(centred + centred**2 / 2)) / root_count,
        "volatility": math.sqrt(per_year) * float(np.std(centred**2) / (2 * centred.std())) / root_count,
    }


def estimate(prices: pd.Series, steps_per_year: float) -> Estimate:
    """Fit by maximum likelihood: volatility^2 = variance, and drift = mean + variance / 2, of yearly log returns."""
    returns, per_year, warnings = without_stale(log_returns(prices, at_least=10), steps_per_year)
    moves = returns.to_numpy()
    law = normal_fit(moves)
    parameters = {"drift": per_year * (law.mean + law.sd**2 / 2), "volatility": law.sd * math.sqrt(per_year)}

    def evidence() -> Evidence:
        outliers = np.abs(moves - law.mean) > OUTLIER * law.sd
        return Evidence(moment_errors(moves, per_year), jumps=outliers.astype(float), expected_jumps=OUTLIER_CHANCE)

    return Estimate(parameters, law, returns, per_year, evidence, warnings)
