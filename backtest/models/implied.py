"""Black-Scholes at the volatility of the day."""

from __future__ import annotations

from typing import Self

import numpy as np

from backtest.market.state import IMPLIED, State
from backtest.market.volatility_shock import VolatilityShock
from backtest.models.base import Model
from backtest.models.risk_factors import Bumped, PriceShocks, Worth
from backtest.numerics.compiled import Array, Level


class ImpliedVolatility(Model):
    """For `[pricing]`: Black-Scholes at a history's `implied_volatility`, for every strike and maturity."""

    tag = ("model", "implied")

    has_vega = True

    def total_variance(self, state: State) -> Level:
        return state.factors[IMPLIED] ** 2

    def volatility_level(self, state: State) -> Level:
        return state.factors[IMPLIED]

    def bump_volatility(self, state: State, size: float) -> Bumped[Self]:
        volatility = np.maximum(state.factors[IMPLIED] + size, 0.0)
        return Bumped(state.changed(factors=state.factors | {IMPLIED: volatility}), self, volatility)

    def shocked(self, shock: VolatilityShock) -> Self:
        return self

    def shocked_state(self, state: State, shock: VolatilityShock) -> State:
        return state.changed(factors=state.factors | {IMPLIED: shock.of(state.factors[IMPLIED])})

    def exposures(self, state: State, time: float, years: Level, worth: Worth) -> Array:
        return np.stack(PriceShocks(state, worth, years).diffusion(self.total_variance(state)), axis=1)
