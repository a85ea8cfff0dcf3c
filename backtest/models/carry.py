"""The pricing model of a study with no options."""

from __future__ import annotations

import numpy as np

from backtest.errors import InputError
from backtest.market.grid import TimeGrid
from backtest.market.source import Source
from backtest.models.base import Model
from backtest.models.gbm import GBM
from backtest.numerics.compiled import Index
from backtest.pricing.levy import Levy


class CarryOnly(Model):
    """Values the asset and forwards on it from the rate and the dividend, and has no view of volatility."""

    has_lrm = False

    @property
    def word(self) -> str:
        return "carry alone"

    def source(self, grid: TimeGrid, paths: Index, seed: int, factors: frozenset[str]) -> Source:
        """Give prices that grow at the carry, which serves a valuation at the start."""
        still = GBM(volatility=0.0).model_copy(update={key: getattr(self, key) for key in self.inherited})
        if self.spot > 0:
            return still.source(grid, paths, seed, factors)
        # A history may end at zero or below, where a price has no logarithm.
        source = still.model_copy(update={"spot": 1.0}).source(grid, paths, seed, factors)
        source.state = source.state.changed(log_price=None).repriced(np.full(len(paths), self.spot))
        return source

    def process(self, lrm: bool, start: float, end: float) -> Levy:
        raise InputError('Options need a model of volatility. Add a [pricing] table, such as one with model = "gbm".')
