"""Spikes that fade faster than the rest of the price reverts.

Prices show only the sum X + Y, so a filter carries a normal belief about the spike part Y from step to step. Each step
is a mixture over the number of new spikes, which gives the likelihood, and is then collapsed to its mean and variance.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from backtest.calibration.merton import MertonStep
from backtest.numerics.compiled import Array, kernel

#: Spikes are rare: at most this many a step on average, and _COUNTS - 1 in any one.
_MOST_SPIKES, _COUNTS = 0.2, 5
#: A spike that decays faster than this in a step is gone before it is seen, so its size is not identified.
_FASTEST = 2.0


@kernel
def _filter(
    gaps: Array, kept: float, left: float, sd: float, jumps: float, size: float, spread: float
) -> tuple[Array, Array]:
    """Return each step's log density and surprise. X keeps `kept` of itself over a step, and Y `left`."""
    densities, surprises = np.empty(len(gaps) - 1), np.empty(len(gaps) - 1)
    mean, variance = jumps * size / (1 - left), jumps * (size**2 + spread**2) / (1 - left**2)
    for t in range(len(gaps) - 1):
        surprises[t] = gaps[t + 1] - kept * gaps[t] - (left - kept) * mean
        chance, total, first, second = math.exp(-jumps), 0.0, 0.0, 0.0
        for count in range(_COUNTS):
            own = count * spread**2
            miss, width = surprises[t] - count * size, (left - kept) ** 2 * variance + sd**2 + own
            shared = left * (left - kept) * variance + own
            weight = chance * math.exp(-min(0.5 * miss**2 / width, 600.0)) / math.sqrt(2 * math.pi * width)
            after = left * mean + count * size + shared / width * miss
            total, first = total + weight, first + weight * after
            second += weight * (after**2 + left**2 * variance + own - shared**2 / width)
            chance *= jumps / (count + 1)
        densities[t], mean = math.log(total), first / total
        variance = max(second / total - mean**2, 0.0)
    return densities, surprises


@dataclass(frozen=True)
class Point:
    """The parameters of one step. The speeds are per step, and `trend` weighs the constant and the season."""

    trend: Array
    speed: float
    spike_speed: float
    step: MertonStep


@dataclass(frozen=True)
class TwoSpeeds:
    point: Point
    surprises: Array
    #: Twice the log-likelihood gained over the best fit with one speed.
    gain: float
    #: Gives the standard errors of some functions of the parameters.
    errors: Callable[[Callable[[Point], dict[str, float]]], dict[str, float | None]]


def two_speeds(values: Array, waves: Array, speed: float, start: MertonStep) -> TwoSpeeds | None:
    """Fit from a one-speed start. Return None where the best fit has no rare, fast spikes on a reverting price."""
    from scipy.optimize import minimize

    scale, size = float(values.std()), math.hypot(start.jump_mean, start.jump_sd)

    def unpack(at: Array) -> Point:
        slow, ratio, sd, jumps, spread = np.exp(at[:5]).tolist()
        step = MertonStep(0.0, sd * start.sd, jumps, float(at[5]) * size, spread * size)
        return Point(scale * at[6:], slow, slow * ratio, step)

    def run(at: Array) -> tuple[Array, Array]:
        point = unpack(at)
        step, kept = point.step, (math.exp(-point.speed), math.exp(-point.spike_speed))
        return _filter(values - waves @ point.trend, *kept, step.sd, step.jumps, step.jump_mean, step.jump_sd)

    def climb(ratio: float, widest: float) -> tuple[Array, float, bool]:
        ranges = [(0.5 / len(values), 3), (1, widest), (0.1, 10), (1 / len(values), _MOST_SPIKES), (0.02, 10)]
        bounds = np.array([*np.log(ranges), *[(-np.inf, np.inf)] * (1 + waves.shape[1])])
        first = np.log([speed / math.sqrt(ratio), ratio, 1, start.jumps, start.jump_sd / size])
        first = np.concatenate([first, [start.jump_mean / size], np.linalg.lstsq(waves, values, None)[0] / scale])
        found = minimize(lambda at: -run(at)[0].mean(), np.clip(first, *bounds.T), method="L-BFGS-B", bounds=bounds)
        return found.x, float(found.fun), bool((np.abs(bounds - found.x[:, None])[:4] < 1e-3).any())

    best, loss, held = min((climb(ratio, 1e4) for ratio in (4, 40)), key=lambda peak: peak[1])
    if held or unpack(best).spike_speed > _FASTEST:
        return None

    def slopes(function: Callable[[Array], Array]) -> Array:
        return np.array([(function(best + step) - function(best - step)) / 2e-5 for step in 1e-5 * np.eye(len(best))])

    def errors(figures: Callable[[Point], dict[str, float]]) -> dict[str, float | None]:
        scores = slopes(lambda at: run(at)[0])
        carried = slopes(lambda at: np.array(list(figures(unpack(at)).values())))
        variances = np.diag(carried.T @ np.linalg.pinv(scores @ scores.T) @ carried)
        return dict(zip(figures(unpack(best)), np.sqrt(np.abs(variances)).tolist(), strict=True))

    return TwoSpeeds(unpack(best), run(best)[1], 2 * len(values) * (climb(1, 1)[1] - loss), errors)
