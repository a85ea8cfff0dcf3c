"""The arithmetic Ornstein-Uhlenbeck model, whose prices can be negative."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from backtest.market.grid import TimeGrid
from backtest.market.source import Source
from backtest.market.state import State
from backtest.numerics.compiled import Array, Index, Level
from backtest.products.energy.models.base import MeanReverting, Outstanding
from backtest.products.energy.models.source import RevertingSource
from backtest.products.energy.pricing.reverting import Fixing, decayed


class OU(MeanReverting):
    """A price that reverts to a seasonal level and has spikes, as power does: the Ornstein-Uhlenbeck model.

        price = level + season + X + Y,   dX = -reversion X dt + volatility dW,   dY = -jump_reversion Y dt + spikes

    The volatility, the spikes and the season are in money, and the price can be negative. It cannot be stored, so
    hedges trade forwards.

    >>> import backtest as bt
    >>> market = bt.OU(spot=80, level=50, reversion=2, volatility=25)
    >>> round(bt.price(bt.Study(market=market, contract=bt.Forward(delivery="6m")))["terms"]["strike"], 2)  # 50 + 30 / e
    61.04
    """

    tag = ("model", "ou")
    positive = False

    def source(self, grid: TimeGrid, paths: Index, seed: int, factors: frozenset[str]) -> Source:
        return RevertingSource(self, grid, paths, seed, factors)

    def scaled(self, price: Level) -> Any:
        return price

    def unscaled(self, value: Level) -> Any:
        return value

    def _mean_centre(self, asset: str | None, state: State, start: Level, length: Level) -> Any:
        own = self.asset(asset)
        if not own.seasonal_amplitude:
            return own.level
        middle = self.angle(asset, state, start) + math.pi * length
        return own.level + own.seasonal_amplitude * np.cos(middle) * np.sinc(length)

    def outstanding(self, state: State, fixing: Fixing, asset: str | None) -> Outstanding:
        (deviation, spike), spikes, time = self.split(state, asset), self.spikes(asset), state.time
        share, reach = fixing.to_come(time), fixing.loading(spikes.speed, time)
        # Each fixing lies in the middle of a step that starts half a step later than its own.
        first = np.maximum(time, fixing.start) + fixing.step / 2
        mean = share * self._mean_centre(asset, state, first, share * fixing.width)
        if spikes.intensity:
            whole = Fixing(fixing.start, fixing.end, fixing.end, fixing.step)
            mean = mean + spikes.intensity * spikes.mean * whole.overlap(spikes.speed, None, time)
        moved = deviation * fixing.loading(self.asset(asset).reversion, time) + spike * reach
        return Outstanding(mean + moved, spikes.mean * reach)

    def integral(self, asset: str | None, start: State, length: Level, noise: tuple[Array, Array], nodes: int) -> Array:
        own, (deviation, spike) = self.asset(asset), self.split(start, asset)
        fading = deviation * decayed(own.reversion, length) + spike * decayed(self.spikes().speed, length)
        return length * self._mean_centre(asset, start, start.time, length) + fading + own.volatility * noise[1]
