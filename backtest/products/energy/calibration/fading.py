"""Spikes that fade faster than the rest of the price reverts.

Prices show only the sum X + Y, so a filter carries a normal belief about the spike part Y from step to step. Each step
is a mixture over the number of new spikes, which gives the likelihood, and is then collapsed to its mean and variance.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from backtest.calibration.merton import MertonStep
from backtest.numerics.compiled import Array, kernel

#: Spikes are rare: at most this many a step on average, and _COUNTS - 1 in any one.
_MOST_SPIKES, _COUNTS = 0.2, 5
#: A spike that decays faster than this in a step is gone before it is seen, so its size is not identified.
_FASTEST = 2.0


@kernel
def _filter(
    gaps: Array, x_kept: float, y_kept: float, sd: float, jumps: float, jump_mean: float, jump_sd: float
) -> tuple[Array, Array]:
    """Return each step's log density, and its surprise: the move less what was expected without a new spike.

    `gaps` are the prices less their trend. Over a step X keeps `x_kept` of itself, and Y `y_kept`. The other
    parameters are those of a `MertonStep`.
    """
    densities, surprises = np.empty(len(gaps) - 1), np.empty(len(gaps) - 1)
    # The belief about Y starts from its long-run law.
    mean = jumps * jump_mean / (1 - y_kept)
    variance = jumps * (jump_mean**2 + jump_sd**2) / (1 - y_kept**2)
    for t in range(len(gaps) - 1):
        surprises[t] = gaps[t + 1] - x_kept * gaps[t] - (y_kept - x_kept) * mean
        chance = math.exp(-jumps)
        density = first_moment = second_moment = 0.0
        for count in range(_COUNTS):
            # Given this many new spikes, the move and the new Y are jointly normal.
            new_variance = count * jump_sd**2
            miss = surprises[t] - count * jump_mean
            miss_variance = (y_kept - x_kept) ** 2 * variance + sd**2 + new_variance
            covariance = y_kept * (y_kept - x_kept) * variance + new_variance
            exponent = min(0.5 * miss**2 / miss_variance, 600.0)
            weight = chance * math.exp(-exponent) / math.sqrt(2 * math.pi * miss_variance)
            after = y_kept * mean + count * jump_mean + covariance / miss_variance * miss
            density += weight
            first_moment += weight * after
            second_moment += weight * (after**2 + y_kept**2 * variance + new_variance - covariance**2 / miss_variance)
            chance *= jumps / (count + 1)
        densities[t] = math.log(density)
        mean = first_moment / density
        variance = max(second_moment / density - mean**2, 0.0)
    return densities, surprises


@dataclass(frozen=True)
class TwoSpeedStep:
    """The parameters of one step. The speeds are per step, and `trend` weighs the constant and the season."""

    trend: Array
    speed: float
    spike_speed: float
    step: MertonStep


@dataclass(frozen=True)
class TwoSpeedFit:
    """The most likely parameters with two speeds, and each step's surprise under them."""

    point: TwoSpeedStep
    surprises: Array
    #: Twice the log-likelihood gained over the best fit with one speed.
    gain: float
    #: Gives the standard errors of some functions of the parameters.
    errors: Callable[[Callable[[TwoSpeedStep], dict[str, float]]], dict[str, float | None]]


class _Peak(NamedTuple):
    coordinates: Array
    #: Minus the mean log density.
    loss: float
    #: Whether a speed, the diffusion or the number of spikes is at the end of its range.
    at_bound: bool


def two_speeds(values: Array, waves: Array, speed: float, start: MertonStep) -> TwoSpeedFit | None:
    """Fit a second speed for the spikes. Return None where the best fit has no rare, fast spikes on a reverting price.

    `values` are the prices or their logarithms, and `waves` has a column for each term of the trend: a constant,
    then any cosine and sine of the season. `speed` (per step) and `start` come from the fit with one speed.
    """
    from scipy.optimize import minimize

    scale = float(values.std())
    size = math.hypot(start.jump_mean, start.jump_sd)

    def unpack(at: Array) -> TwoSpeedStep:
        """Read the optimiser's coordinates: five logarithms, the mean spike and the trend, each of about unit scale."""
        slow, ratio, sd, jumps, spread = np.exp(at[:5]).tolist()
        step = MertonStep(0.0, sd * start.sd, jumps, float(at[5]) * size, spread * size)
        return TwoSpeedStep(scale * at[6:], slow, slow * ratio, step)

    def run(at: Array) -> tuple[Array, Array]:
        point = unpack(at)
        step = point.step
        x_kept, y_kept = math.exp(-point.speed), math.exp(-point.spike_speed)
        gaps = values - waves @ point.trend
        return _filter(gaps, x_kept, y_kept, step.sd, step.jumps, step.jump_mean, step.jump_sd)

    def climb(ratio: float, widest: float) -> _Peak:
        """Climb from spikes `ratio` times as fast as the price, and let them be up to `widest` times as fast."""
        ranges = [(0.5 / len(values), 3), (1, widest), (0.1, 10), (1 / len(values), _MOST_SPIKES), (0.02, 10)]
        unbounded = [(-np.inf, np.inf)] * (1 + waves.shape[1])
        bounds = np.array([*np.log(ranges), *unbounded])
        first = np.log([speed / math.sqrt(ratio), ratio, 1, start.jumps, start.jump_sd / size])
        first = np.concatenate([first, [start.jump_mean / size], np.linalg.lstsq(waves, values, None)[0] / scale])
        found = minimize(lambda at: -run(at)[0].mean(), np.clip(first, *bounds.T), method="L-BFGS-B", bounds=bounds)
        to_bounds = np.abs(bounds - found.x[:, None])
        return _Peak(found.x, float(found.fun), at_bound=bool((to_bounds[:4] < 1e-3).any()))

    best, loss, at_bound = min((climb(ratio, 1e4) for ratio in (4, 40)), key=lambda peak: peak.loss)
    if at_bound or unpack(best).spike_speed > _FASTEST:
        return None

    def slopes(function: Callable[[Array], Array]) -> Array:
        return np.array([(function(best + step) - function(best - step)) / 2e-5 for step in 1e-5 * np.eye(len(best))])

    def errors(figures: Callable[[TwoSpeedStep], dict[str, float]]) -> dict[str, float | None]:
        scores = slopes(lambda at: run(at)[0])
        carried = slopes(lambda at: np.array(list(figures(unpack(at)).values())))
        variances = np.diag(carried.T @ np.linalg.pinv(scores @ scores.T) @ carried)
        return dict(zip(figures(unpack(best)), np.sqrt(np.abs(variances)).tolist(), strict=True))

    _, surprises = run(best)
    one_speed = climb(ratio=1, widest=1)
    return TwoSpeedFit(unpack(best), surprises, gain=2 * len(values) * (one_speed.loss - loss), errors=errors)
