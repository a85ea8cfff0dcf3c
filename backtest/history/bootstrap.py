"""New paths stitched from stretches of real returns (Politis and Romano, "The Stationary Bootstrap")."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from backtest.history.recorded import PriceSeriesMarket, as_model
from backtest.history.replay import Observation, ReplaySource, SampleMoves, observation_offsets
from backtest.history.walk_forward import WalkForward
from backtest.market.grid import TimeGrid
from backtest.market.origin import ERAS, Origin
from backtest.market.source import Source
from backtest.models.base import Cohort, Market, Model, PathRequest, PathSet
from backtest.numerics.compiled import Array, Index
from backtest.numerics.streams import Stream
from backtest.spec.units import Positive, Rate

#: The error of the history is judged from this many paths, as more would hardly narrow it.
_PATHS_TRACED = 20_000
#: For error bars, the history must hold this many contracts end to end.
_FEWEST_CONTRACTS = 4.5


class Bootstrap(PriceSeriesMarket):
    """Each path follows the real returns from a random date, and moves to another date at random times.

    Long stretches keep the clustering of volatility. Paths start at `spot`, or else at the last price. The default
    pricing model is Merton fitted to the whole series.

    >>> import backtest as bt
    >>> put = bt.Put(strike=100, maturity="1m")
    >>> market = bt.Bootstrap(file="sample:sp500", spot=100, mean_block=21)
    >>> study = bt.Study(market=market, pricing=bt.GBM(volatility="20%"), contract=put, strategy={"kind": "delta"})
    >>> len(bt.run(study.replace(paths=50)).paths())
    50
    """

    tag = ("model", "bootstrap")
    drawn = True

    rate: Rate = Field(default=0.0, description="The interest rate, continuous.")
    dividend: Rate = Field(default=0.0, description="The dividend yield, continuous.")
    mean_block: Positive = Field(default=21, ge=1, description="The mean length of a stretch, in observations.")

    def present(self, pricing: Market | None) -> Model:
        """Return the pricing model, as it stands at the start of every path."""
        self.require_positive("the bootstrap resamples returns, which need prices above zero")
        if pricing is None:
            pricing, _ = WalkForward().model(self.loaded.values, self.frequency, 0.0)
        spot = self.spot or float(self.prices[-1])
        return as_model(pricing).inheriting(
            spot=spot, rate=self.rate, dividend=self.dividend, steps_per_year=self.frequency
        )

    def path_set(self, request: PathRequest) -> PathSet:
        """Return the resampled paths. Each is a pure function of the seed and its own number."""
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
    #: Each observed price over the one before it.
    growth: Array
    #: How many returns have passed at each tick.
    offsets: Index
    stream: Stream

    def source(self, paths: Index, factors: frozenset[str]) -> Source:
        return _ResampleSource(self, paths, factors)

    def draw(self, paths: Index, step: int) -> tuple[Any, Index]:
        """Return whether each path starts a new stretch at a step, and at which of the history's returns if it does."""
        leave, landing = self.stream.uniforms(paths, step)
        starts_anew = (leave * self.market.mean_block < 1) | (step == 0)
        return starts_anew, (landing * len(self.growth)).astype(np.intp)

    def origin(self) -> Origin:
        size, length, stretch = len(self.growth), int(self.offsets[-1]), self.market.mean_block
        paths = np.arange(min(self.size, _PATHS_TRACED))
        draws = np.zeros((len(paths), ERAS))
        for step in range(length):
            starts_anew, landing = self.draw(paths, step)
            draws[paths[starts_anew], landing[starts_anew] * ERAS // size] += 1
        doubt = ""
        if size < _FEWEST_CONTRACTS * length:
            doubt = f"the history is under {math.ceil(_FEWEST_CONTRACTS)} times as long as the contract"
        return Origin(size / self.market.frequency, size / min(length, stretch), draws, stretch < length, doubt)


class _ResampleSource(ReplaySource):
    def __init__(self, resamples: _Resamples, paths: Index, factors: frozenset[str]) -> None:
        self._resamples, self._paths = resamples, paths
        self._price = np.full(len(paths), resamples.spots[0])
        self._position = self._first = resamples.draw(paths, 0)[1]
        self._drawn = 0
        super().__init__(resamples.grid, resamples.market.threshold(resamples.grid.steps_per_year), True, factors)

    def sample_moves(self) -> SampleMoves:
        market = self._resamples.market
        stretch = min(int(self._resamples.offsets[-1]), round(market.mean_block))
        return SampleMoves.of_series(market.prices, stretch, market.frequency)

    def observe(self, tick: int) -> Observation:
        resamples, market = self._resamples, self._resamples.market
        while self._drawn < resamples.offsets[tick]:
            self._price = self._price * resamples.growth[self._position]
            self._drawn += 1
            starts_anew, landing = resamples.draw(self._paths, self._drawn)
            onward = (self._position + 1) % len(resamples.growth)
            self._position = np.where(starts_anew, landing, onward)
        return Observation(self._price, float(market.rate), float(market.dividend), {})

    def past_returns(self, count: int) -> Array | None:
        returns = np.log(self._resamples.growth)
        return returns[(self._first + np.arange(-count, 0)[:, None]) % len(returns)]
