"""Simulation of Heston's and Bates's models.

The variance follows the quadratic-exponential scheme with the martingale correction (Andersen, "Efficient Simulation
of the Heston Stochastic Volatility Model"): it is never negative, and the expected price is exact. Inside a step the
log price is a Brownian bridge at that step's own mean variance.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from backtest.market.grid import TimeGrid
from backtest.market.state import BROWNIAN, VARIANCE, State
from backtest.models.bridged import BridgedMove
from backtest.models.diffusion_source import JumpSource
from backtest.numerics.compiled import Array, Index, Level, kernel, pick
from backtest.numerics.elementary import exp, log, normal_cdf
from backtest.numerics.streams import Stream

_LONGEST = 1 / 48  # years in a sub-step
#: The most that reversion or vol_of_vol, times a sub-step, may be. It also keeps the correction finite.
_FASTEST = 0.1
_SWITCH = 1.5  # variance / mean^2 at which the scheme turns from quadratic to exponential
_LEAST = 1e-8  # stands in for a vol_of_vol or a long-run variance of zero


class HestonSource(JumpSource):
    """Simulates the price and its variance, in sub-steps. The variance is the state's factor "variance"."""

    def __init__(self, model: Any, grid: TimeGrid, paths: Index, seed: int, factors: frozenset[str]) -> None:
        super().__init__(model, grid, paths, seed, factors)
        self.state.factors[VARIANCE] = np.full(len(paths), float(model.first_variance))

    def _diffuse(self, tick: int, length: float, start: State, end: State) -> None:
        law = self._law
        assert start.log_price is not None and end.log_price is not None
        sub_steps_a_year = max(1 / _LONGEST, max(law.reversion, law.vol_of_vol) / _FASTEST)
        count = max(1, math.ceil(length * sub_steps_a_year - 1e-9))
        variance, integral = start.factors[VARIANCE].copy(), np.zeros(len(start))
        np.add(start.log_price, (self._growth - self._jump_growth) * length, out=end.log_price)
        vol_of_vol = max(law.vol_of_vol, _LEAST)
        for part in range(count):
            shared, own = self._diffusion.normals(self._paths, tick, part)
            _step(
                law.reversion, law.long_variance, vol_of_vol, law.correlation, length / count,
                shared, own, variance, integral, end.log_price, end.price,
            )  # fmt: skip
            if BROWNIAN in end.factors:
                shock = law.correlation * shared + math.sqrt(1 - law.correlation**2) * own
                end.factors[BROWNIAN] = end.factors[BROWNIAN] + math.sqrt(length / count) * shock
        end.factors[VARIANCE] = variance
        self._volatility = np.sqrt(integral / length)

    def _reach_jump(self, start: State, before: State, end: State, sizes: Array, normals: Array) -> None:
        law, target = self._law, end.take(before.indices)
        assert target.log_price is not None
        target.log_price -= sizes
        apart = law.vol_of_vol * math.sqrt(1 - law.correlation**2) * pick(self._volatility, before.rows) * normals
        _place_variance(start, before, target, law.correlation * law.vol_of_vol, apart)

    def _bridged(self, *parts: Any) -> BridgedMove:
        move = _VarianceMove(*parts)
        move.lean = self._law.correlation * self._law.vol_of_vol
        return move

    def change(self, key: str, amount: float, times: bool) -> None:
        """A change of "volatility" moves both the variance now and its long-run level."""
        if key not in ("volatility", VARIANCE):
            return super().change(key, amount, times)
        if key == "volatility":
            amount *= amount
            level = amount * self.model.long_variance if times else amount
            self.model = self.model.model_copy(update={"long_variance": max(level, _LEAST)})
        now = self.state.factors[VARIANCE]
        return self._set_variance(amount * now if times else np.full(len(now), float(amount)))

    def restorer(self, key: str) -> Callable[[], None]:
        if key not in ("volatility", VARIANCE):
            return super().restorer(key)
        level = self.model.long_variance if key == "volatility" else None
        return partial(self._set_variance, self.state.factors[VARIANCE], level)

    def _set_variance(self, variance: Array, long_variance: float | None = None) -> None:
        self.state = self.state.changed(factors=self.state.factors | {VARIANCE: variance})
        if long_variance is not None:
            self.model = self.model.model_copy(update={"long_variance": long_variance})


class _VarianceMove(BridgedMove):
    """At a default inside a stretch, the variance is the one to expect from the ends and the price."""

    #: How far the variance moves with the log price: correlation x vol_of_vol.
    lean = 0.0

    def between(self, where: Index, times: Array, stream: Stream) -> State:
        return self._placed(where, super().between(where, times, stream))

    def passage(self, where: Index, level: float) -> State:
        return self._placed(where, super().passage(where, level))

    def _placed(self, where: Index, inside: State) -> State:
        _place_variance(self.start_of(where), inside, self.end.take(where), self.lean, 0.0)
        return inside


def _place_variance(start: State, inside: State, end: State, lean: float, apart: Level) -> None:
    """Give a state its variance on a bridge: `lean` times the log price's own excursion, and a shock `apart` from it."""
    assert start.log_price is not None and inside.log_price is not None and end.log_price is not None
    elapsed = inside.time - start.time
    share = np.clip(elapsed / np.maximum(end.time - start.time, 1e-300), 0.0, 1.0)
    excursion = inside.log_price - start.log_price - share * (end.log_price - start.log_price)
    line = (1 - share) * start.factors[VARIANCE] + share * end.factors[VARIANCE]
    shock = lean * excursion + apart * np.sqrt(np.maximum(elapsed, 0.0) * (1 - share))
    # Cutting both tails keeps the mean.
    inside.factors[VARIANCE] = line + np.clip(shock, -line, line)


@kernel
def _step(
    reversion: float, level: float, vol_of_vol: float, correlation: float, length: float,
    shared: Array, own: Array, variance: Array, integral: Array, log_price: Array, price: Array,
) -> None:  # fmt: skip
    """Move the variance and the log price, less its drift, over one sub-step, and add to the variance's integral.

    Everything is measured from the expected variance, so that nothing cancels as vol_of_vol nears zero.
    """
    gone = -math.expm1(-reversion * length)
    apart = 1 - correlation**2
    # What the log price gains for each unit by which the variance ends above its mean.
    slope = correlation * (1 + reversion * length / 2) / vol_of_vol - correlation**2 * length / 4
    for i in range(len(variance)):
        v, z = variance[i], shared[i]
        mean = v + (level - v) * gone
        ratio = vol_of_vol**2 * gone / reversion * (v * (1 - gone) + level * gone / 2) / mean**2
        if ratio <= _SWITCH:
            square = 2 / ratio - 1 + math.sqrt(2 / ratio * (2 / ratio - 1))
            scale = mean / (1 + square)
            surprise = scale * (2 * math.sqrt(square) * z + z * z - 1)
            u = 2 * slope * scale
            correction = square * u * u / (2 * (1 - u)) - (log(1 - u) + u) / 2
        else:
            positive = 2 / (ratio + 1)
            scale = mean / positive
            surprise = scale * max(log(positive / max(normal_cdf(-z), 1e-300)), 0.0) - mean
            correction = log(1 - positive + positive / (1 - slope * scale)) - slope * mean
        area = max(level * length + (v - level) * gone / reversion + length / 2 * surprise, 0.0)
        variance[i] = max(mean + surprise, 0.0)
        integral[i] += area
        log_price[i] += slope * surprise - correction - apart * area / 2 + math.sqrt(apart * area) * own[i]
        price[i] = exp(log_price[i])
