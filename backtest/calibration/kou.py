"""Kou's model: log jumps are exponential, up or down.

An up jump plus a down jump is again one exponential jump, up or down. So any number of jumps is a mixture of Erlang
sums that all go one way, and a step's density is a weighted sum of the functions g[k]: the normal density convolved
with k up jumps (k > 0) or -k down jumps. See Kou, "A Jump-Diffusion Model for Option Pricing", appendix B.
Adding a jump is a linear map of the weights, and that gives the derivatives too.
"""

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

#: The price has a finite variance only while up_rate is above 2.
LEAST_UP_RATE = 2.05


def _log_erlang_normal(z: Array, rate: float, orders: int) -> Array:
    """Return the log density at z of a standard normal plus k exponentials, as rows k = 1..orders.

    It is rate^k exp(rate^2 / 2 - rate z) H[k-1](x), where x = rate - z, H[-1] is the normal density, and
    n H[n] = H[n-2] - x H[n-1]. The ratios H[n] / H[n-1] are stable upwards for small x and downwards for large.
    """
    from scipy.special import log_ndtr

    x = rate - z
    log_tail = log_ndtr(-x)
    ratios = np.ones((orders, len(z)))
    upwards = x < 1.5

    near = x[upwards]
    inverse = np.exp(-0.5 * near**2 - LOG_ROOT_TWO_PI - log_tail[upwards])
    for n in range(1, orders):
        ratios[n, upwards] = ratio = (inverse - near) / n
        inverse = 1 / ratio

    far = x[~upwards]
    top = orders + 50  # far enough up that the error of the first guess has died away
    ratio = 2 / (far + np.sqrt(far**2 + 4 * top + 6))
    for n in range(top - 1, 0, -1):
        ratio = 1 / (far + (n + 1) * ratio)
        if n < orders:
            ratios[n, ~upwards] = ratio
    return rate * (rate / 2 - z) + log_tail + np.log(rate * ratios).cumsum(axis=0)


def _add_up_jump(orders: int, survives: float) -> Array:
    """Return the map of weights, ordered from -orders to orders, that adds an up jump.

    It cancels the down jumps one by one, and `survives` is its chance of outlasting each.
    """
    matrix = np.eye(2 * orders + 1, k=-1)
    downs = np.arange(orders, 0, -1)
    cancelled = downs - downs[:, None]
    matrix[:, :orders] = 0
    matrix[:orders, :orders] = np.tril((1 - survives) * survives ** np.abs(cancelled))
    matrix[orders + 1, :orders] = survives**downs
    return matrix


@dataclass(frozen=True)
class KouStep:
    """The law of one step's log return: N(mean, sd^2) plus a Poisson(jumps) number of double-exponential jumps.

    A jump is upward with `up_probability`. Each rate is one over the mean size of a log jump on its side.
    """

    mean: float
    sd: float
    jumps: float
    up_probability: float
    up_rate: float
    down_rate: float

    def _mixture(self) -> tuple[Array, Array, Array]:
        """Return the weights of g, and the maps that add an up and a down jump."""
        most = most_jumps(self.jumps)
        orders = most + 2  # The derivative by a rate adds two jumps.
        survives = self.down_rate / (self.up_rate + self.down_rate)
        up = _add_up_jump(orders, survives)
        down = _add_up_jump(orders, 1 - survives)[::-1, ::-1]
        either = self.jumps * (self.up_probability * up + (1 - self.up_probability) * down)
        term = np.zeros(2 * orders + 1)
        term[orders] = math.exp(-self.jumps)
        weights = term.copy()
        for count in range(1, most + 1):
            term = either @ term / count
            weights += term
        return weights, up, down

    def _log_basis(self, z: Array, orders: int) -> Array:
        """Return log g for the standardised moves z, as rows from -orders to orders."""
        downs = _log_erlang_normal(-z, self.down_rate * self.sd, orders)
        ups = _log_erlang_normal(z, self.up_rate * self.sd, orders)
        return np.vstack([downs[::-1], -0.5 * z**2 - LOG_ROOT_TWO_PI, ups]) - math.log(self.sd)

    def scores(self, moves: Array) -> tuple[Array, Array]:
        """Return the log density of each move, and its derivatives in the six fields, with shape (6, moves)."""
        weights, up, down = self._mixture()
        orders = len(weights) // 2
        p = self.up_probability
        z = (moves - self.mean) / self.sd
        log_basis = self._log_basis(z, orders)
        peak = log_basis.max(axis=0)
        basis = np.exp(np.maximum(log_basis - peak, -200))
        density = weights @ basis
        basis /= density

        # g[k]' = up_rate (g[k-1] - g[k]) and its mirror image; the normal's own slope is -z g[0] / sd.
        slope = np.zeros_like(up)
        k = np.arange(1, orders + 1)
        slope[orders + k - 1, orders + k] = self.up_rate
        slope[orders + k, orders + k] = -self.up_rate
        slope[orders - k + 1, orders - k] = -self.down_rate
        slope[orders - k, orders - k] = self.down_rate
        first = slope @ weights
        normal = basis[orders]
        with_up, with_down = up @ weights, down @ weights
        by_weights = [
            -first,
            self.sd * (slope @ first),  # The heat equation: d/d(sd) = sd d2/dx2.
            p * with_up + (1 - p) * with_down - weights,
            self.jumps * (with_up - with_down),
            self.jumps * p / self.up_rate * (with_up - up @ with_up),
            self.jumps * (1 - p) / self.down_rate * (with_down - down @ with_down),
        ]
        scores = np.array(by_weights) @ basis
        scores[0] += normal * weights[orders] * z / self.sd
        scores[1] += normal * (weights[orders] * (z**2 - 1) / self.sd - first[orders] * z)
        return peak + np.log(density), scores

    def log_density(self, moves: Array) -> Array:
        """Return the log of the mixture's density at each move."""
        return self.scores(moves)[0]

    def tails(self, moves: Array) -> tuple[Array, Array]:
        """Return the probabilities of a lower and of a higher move."""
        from scipy.special import ndtr

        weights = self._mixture()[0]
        orders = len(weights) // 2
        z = (moves - self.mean) / self.sd
        # The k-th up jump carries g[k] / up_rate of probability from below a move to above it.
        down = -weights[:orders].cumsum() / self.down_rate
        up = weights[:orders:-1].cumsum()[::-1] / self.up_rate
        carried = np.concatenate([down, [0], up]) @ np.exp(self._log_basis(z, orders))
        return np.clip(ndtr(z) - carried, 0, 1), np.clip(ndtr(-z) + carried, 0, 1)

    def cumulants(self) -> tuple[float, float, float, float]:
        """Return the first four cumulants. Jumps add their expected number times E[jump^n] to the n-th."""
        p = self.up_probability
        first, second, third, fourth = (
            self.jumps * math.factorial(n) * (p / self.up_rate**n + (1 - p) / (-self.down_rate) ** n)
            for n in range(1, 5)
        )
        return self.mean + first, self.sd**2 + second, third, fourth

    def yearly(self, per_year: float) -> dict[str, float]:
        """Return the keys of a `[market]` table. Its drift is the growth of the mean price, jumps included."""
        mean_jump = self.up_probability / (self.up_rate - 1) - (1 - self.up_probability) / (self.down_rate + 1)
        return {
            "drift": per_year * (self.mean + self.sd**2 / 2 + self.jumps * mean_jump),
            "volatility": self.sd * math.sqrt(per_year),
            "jump_intensity": self.jumps * per_year,
            "up_probability": self.up_probability,
            "up_rate": self.up_rate,
            "down_rate": self.down_rate,
        }


def _ranges(typical: float, largest: float) -> tuple[SearchRange, SearchRange, SearchRange]:
    # Jumps that average a tenth of the typical move are lost in the diffusion.
    lowest, highest = 0.5 / largest, max(10 / typical, 2 * LEAST_UP_RATE)
    up_probability = SearchRange(0.001, 0.999, unit=0.25)
    up_rate = SearchRange(max(lowest, LEAST_UP_RATE), highest)
    down_rate = SearchRange(lowest, highest)
    return up_probability, up_rate, down_rate


def _start(size: float) -> tuple[float, float, float]:
    """Guess jumps that are alike both ways, with the root mean square `size`."""
    return 0.5, math.sqrt(2) / size, math.sqrt(2) / size


def estimate(prices: pd.Series, steps_per_year: float) -> Estimate:
    """Fit Kou's model by maximum likelihood, to prices that are 1 / `steps_per_year` of a year apart."""
    return maximise(Family(KouStep, _ranges, _start), prices, steps_per_year)
