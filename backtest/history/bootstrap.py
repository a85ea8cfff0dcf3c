"""New paths stitched from stretches of real returns (Politis and Romano, "The Stationary Bootstrap")."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from backtest.history.recorded import PriceSeriesMarket, as_model
from backtest.history.replay import Observation, ReplaySource, observation_offsets
from backtest.history.walk_forward import WalkForward
from backtest.market.grid import TimeGrid
from backtest.market.source import Cohort, PathSet, Source
from backtest.models.base import Market, Model, PathRequest
from backtest.numerics.compiled import Array, Index
from backtest.numerics.streams import Stream
from backtest.spec.units import Positive, Rate


class Bootstrap(PriceSeriesMarket):
    """Each path follows the real returns from a random date, and moves to another date at random times.

    Long stretches keep the clustering of volatility. Paths start at `spot`, or else at the last price. The default
    pricing model is Merton fitted to the whole series.
    """

    tag = ("model", "bootstrap")

    rate: Rate = Field(default=0.0, description="The interest rate, continuous.")
    dividend: Rate = Field(default=0.0, description="The dividend yield, continuous.")
    mean_block: Positive = Field(default=21, ge=1, description="The mean length of a stretch, in observations.")

    def present(self, pricing: Market | None) -> Model:
        self.require_positive("the bootstrap resamples returns, which need prices above zero")
        if pricing is None:
            pricing, _ = WalkForward().model(self.loaded.values, self.frequency, 0.0)
        spot = self.spot or float(self.prices[-1])
        return as_model(pricing).inheriting(
            spot=spot, rate=self.rate, dividend=self.dividend, steps_per_year=self.frequency
        )

    def path_set(self, request: PathRequest) -> PathSet:
        pricing, grid = self.present(request.pricing), TimeGrid.through(request.dates, self.frequency)
        offsets, warnings = observation_offsets(grid)
        paths = f"{request.paths:,} resampled with seed {request.seed}, in stretches of {self.mean_block:g} on average"
        return _Resamples(
            grid=grid,
            cohorts=[Cohort(range(request.paths), pricing)],
            spots=(pricing.spot, pricing.spot),
            facts=self.series_facts() | {"Paths": paths},
            warnings=[*warnings, *self.loaded.warnings],
            data={self.loaded.name: self.loaded.sha256},
            market=self,
            growth=self.prices[1:] / self.prices[:-1],
            offsets=offsets,
            stream=Stream(request.seed, "bootstrap"),
        )


@dataclass(kw_only=True)
class _Resamples(PathSet):
    market: Bootstrap
    growth: Array
    offsets: Index
    stream: Stream

    def source(self, paths: Index, factors: frozenset[str]) -> Source:
        return _ResampleSource(self, paths, factors)


class _ResampleSource(ReplaySource):
    def __init__(self, resamples: _Resamples, paths: Index, factors: frozenset[str]) -> None:
        self._resamples, self._paths = resamples, paths
        self._price = np.full(len(paths), resamples.spots[0])
        self._position = self._first = self._anywhere(resamples.stream.uniforms(paths, 0)[1])
        self._drawn = 0
        super().__init__(resamples.grid, resamples.market.threshold(resamples.grid.steps_per_year), True, factors)

    def _anywhere(self, uniform: Array) -> Index:
        return (uniform * len(self._resamples.growth)).astype(np.intp)

    def observe(self, tick: int) -> Observation:
        resamples, market = self._resamples, self._resamples.market
        while self._drawn < resamples.offsets[tick]:
            self._price = self._price * resamples.growth[self._position]
            self._drawn += 1
            leave, landing = resamples.stream.uniforms(self._paths, self._drawn)
            onward = (self._position + 1) % len(resamples.growth)
            self._position = np.where(leave * market.mean_block < 1, self._anywhere(landing), onward)
        return Observation(self._price, float(market.rate), float(market.dividend), {})

    def past_returns(self, count: int) -> Array | None:
        returns = np.log(self._resamples.growth)
        return returns[(self._first + np.arange(-count, 0)[:, None]) % len(returns)]
