"""The geometric Ornstein-Uhlenbeck model (Schwartz's one-factor model), whose prices stay above zero."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from pydantic import Field

from backtest.errors import InputError
from backtest.market.grid import TimeGrid
from backtest.market.source import Source
from backtest.market.state import State
from backtest.numerics.compiled import Array, Index, Level
from backtest.products.energy.models.base import MeanReverting, Outstanding
from backtest.products.energy.models.source import RevertingSource
from backtest.products.energy.pricing.reverting import Fixing, decayed, gauss, step_covariance
from backtest.spec.units import Positive, Volatility

_LARGEST_LOG = 3.0


class GeometricOU(MeanReverting):
    """A price that stays above zero, and whose logarithm reverts to a seasonal level, as that of gas or oil does.

    ln price = ln level + season + X + Y, with X and Y as in "ou". `spot` and `level` are prices; the volatility, the
    spikes and the season are of the log price.

    >>> import backtest as bt
    >>> market = bt.GeometricOU(spot=80, level=50, reversion=2, volatility="40%")
    >>> round(bt.price(bt.Study(market=market, contract=bt.Forward(delivery="6m")))["terms"]["strike"], 2)
    60.47
    """

    tag = ("model", "geometric-ou")

    spot: Positive = Field(default=1.0, description="The price at the start. The default is `level`.")
    level: Positive = Field(description="The price whose logarithm it reverts to, leaving spikes and the season aside.")
    volatility: Volatility = Field(description='The volatility of the log price\'s diffusion, such as "60%".')

    def model_post_init(self, context: Any) -> None:
        sizes: dict[tuple[str, ...], float] = {
            (key,): getattr(self, key) for key in ("jump_mean", "jump_sd", "seasonal_amplitude")
        }
        for name, own in self.assets.items():
            if min(own.spot, own.level) <= 0:
                raise InputError(': `spot` and `level` must be above zero. Otherwise use model = "ou".', "assets", name)
            sizes |= {("assets", name, key): getattr(own, key) for key in ("volatility", "seasonal_amplitude")}
        for place, size in sizes.items():
            if abs(size) > _LARGEST_LOG:
                problem = f"= {size:g} is of the log price, and the limit is {_LARGEST_LOG:g}."
                raise InputError(f'{problem} For sizes in money, use model = "ou".', *place)

    def source(self, grid: TimeGrid, paths: Index, seed: int, factors: frozenset[str]) -> Source:
        return RevertingSource(self, grid, paths, seed, factors)

    def scaled(self, price: Level) -> Any:
        return np.log(price)

    def unscaled(self, value: Level) -> Any:
        return np.exp(value)

    def outstanding(self, state: State, fixing: Fixing, asset: str | None) -> Outstanding:
        own, spikes, (deviation, spike) = self.asset(asset), self.spikes(asset), self.split(state, asset)
        share, first = fixing.to_come(state.time), np.maximum(state.time, fixing.start) + fixing.step / 2
        turns = (max(own.reversion, spikes.speed) + 2 * math.pi * bool(own.seasonal_amplitude)) * fixing.width
        nodes, weights = gauss(min(8 + math.ceil(3 * math.sqrt(turns)), 64) if fixing.width else 1)
        mean, per_spike = np.zeros(len(state)), np.zeros(len(state))
        # Squared nodes crowd at the start, where a spike fades.
        for node, weight in zip(nodes**2, 2 * nodes * weights, strict=True):
            time = first + node * share * fixing.width
            ahead = time - state.time
            level = self.centre(asset, state, time) + 0.5 * own.volatility**2 * decayed(2 * own.reversion, ahead)
            level = level + (spikes.log_growth(ahead) if spikes.intensity else 0.0)
            left = np.exp(-spikes.speed * ahead)
            part = weight * share * np.exp(level + deviation * np.exp(-own.reversion * ahead) + spike * left)
            mean += part
            per_spike += part * spikes.growth(left)
        return Outstanding(mean, per_spike)

    def integral(self, asset: str | None, start: State, length: Level, noise: tuple[Array, Array], nodes: int) -> Array:
        """Its mean given the stretch's noise, which leaves every forward price unbiased at any step."""
        own, (deviation, spike) = self.asset(asset), self.split(start, asset)
        speed, total = own.reversion, np.zeros(len(start))
        # The noise in two independent parts: the shock to the end point, and what that leaves open of the area.
        end, end_variance = noise[0] - speed * noise[1], np.maximum(decayed(2 * speed, length), 1e-300)
        shared = decayed(speed, length) ** 2 / 2
        area = noise[1] - shared / end_variance * end
        area_variance = np.maximum(step_covariance([speed], [1.0], length)[1][1] - shared**2 / end_variance, 1e-300)
        for node, weight in zip(*gauss(nodes), strict=True):
            ahead = node * length
            variance = decayed(2 * speed, ahead)
            with_end = np.exp(-speed * (length - ahead)) * variance
            with_area = (decayed(speed, ahead) - with_end) / speed - shared / end_variance * with_end
            on_end, on_area = with_end / end_variance, with_area / area_variance
            unknown = variance - on_end * with_end - on_area * with_area
            level = self.centre(asset, start, start.time + ahead) + 0.5 * own.volatility**2 * unknown
            fading = deviation * np.exp(-speed * ahead) + spike * np.exp(-self.spikes().speed * ahead)
            total += weight * length * np.exp(level + fading + own.volatility * (on_end * end + on_area * area))
        return total
