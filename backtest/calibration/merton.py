"""Merton's model: normal log jumps, so a step is a Poisson mixture of normals."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from backtest.calibration.estimate import Estimate
from backtest.calibration.gbm import LOG_ROOT_TWO_PI
from backtest.calibration.likelihood import Family, SearchRange, maximise, most_jumps
from backtest.numerics.compiled import Array

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class MertonStep:
    """The law of one step's log return: N(mean, sd^2) plus a Poisson(jumps) number of N(jump_mean, jump_sd^2)."""

    mean: float
    sd: float
    jumps: float
    jump_mean: float
    jump_sd: float

    def _mixture(self) -> tuple[Array, Array, Array, Array]:
        """Return each count of jumps with its log probability, and the mean and variance given that count."""
        counts = np.arange(most_jumps(self.jumps) + 1.0)
        log_weights = counts * math.log(self.jumps) - self.jumps - np.log(np.maximum(counts, 1)).cumsum()
        return counts, log_weights, self.mean + counts * self.jump_mean, self.sd**2 + counts * self.jump_sd**2

    def scores(self, moves: Array) -> tuple[Array, Array]:
        """Return the log density of each move, and its derivatives in the five fields, with shape (5, moves)."""
        counts, log_weights, means, variances = self._mixture()
        gaps = moves - means[:, None]
        pulls = gaps / variances[:, None]
        log_terms = (log_weights - 0.5 * np.log(variances))[:, None] - 0.5 * gaps * pulls
        peak = log_terms.max(axis=0)
        # The chance of each count given the move. The floor keeps out subnormal numbers, which are slow.
        posterior = np.exp(np.maximum(log_terms - peak, -200))
        total = posterior.sum(axis=0)
        posterior /= total
        by_mean = posterior * pulls
        by_variance = by_mean * pulls - posterior / variances[:, None]
        scores = [
            by_mean.sum(axis=0),
            self.sd * by_variance.sum(axis=0),
            counts @ posterior / self.jumps - 1,
            counts @ by_mean,
            self.jump_sd * (counts @ by_variance),
        ]
        return peak + np.log(total) - LOG_ROOT_TWO_PI, np.array(scores)

    def log_density(self, moves: Array) -> Array:
        """Return the log of the mixture's density at each move."""
        return self.scores(moves)[0]

    def tails(self, moves: Array) -> tuple[Array, Array]:
        """Return the probabilities of a lower and of a higher move."""
        from scipy.special import ndtr

        _, log_weights, means, variances = self._mixture()
        z = (moves[:, None] - means) / np.sqrt(variances)
        weights = np.exp(log_weights)
        return ndtr(z) @ weights, ndtr(-z) @ weights

    def cumulants(self) -> tuple[float, float, float, float]:
        """Return the first four cumulants. Jumps add their expected number times E[jump^n] to the n-th."""
        m, v = self.jump_mean, self.jump_sd**2
        return (
            self.mean + self.jumps * m,
            self.sd**2 + self.jumps * (m**2 + v),
            self.jumps * (m**3 + 3 * m * v),
            self.jumps * (m**4 + 6 * m**2 * v + 3 * v**2),
        )

    def yearly(self, per_year: float) -> dict[str, float]:
        """Return the keys of a `[market]` table. Its drift is the growth of the mean price, jumps included."""
        mean_jump = math.expm1(self.jump_mean + self.jump_sd**2 / 2)
        return {
            "drift": per_year * (self.mean + self.sd**2 / 2 + self.jumps * mean_jump),
            "volatility": self.sd * math.sqrt(per_year),
            "jump_intensity": self.jumps * per_year,
            "jump_mean": self.jump_mean,
            "jump_sd": self.jump_sd,
        }


def jump_ranges(typical: float, largest: float) -> tuple[SearchRange, SearchRange]:
    """Return where to seek `jump_mean` and `jump_sd`, given the sizes of the typical move and the largest."""
    return SearchRange(-2 * largest, 2 * largest, typical), SearchRange(0.1 * typical, 2 * largest)


def jump_start(size: float) -> tuple[float, float]:
    """Return first guesses of `jump_mean` and `jump_sd`, given the root mean square of a jump."""
    return 0.0, size


def estimate(prices: pd.Series, steps_per_year: float) -> Estimate:
    """Fit Merton's model by maximum likelihood, to prices that are 1 / `steps_per_year` of a year apart."""
    return maximise(Family(MertonStep, jump_ranges, jump_start), prices, steps_per_year)
