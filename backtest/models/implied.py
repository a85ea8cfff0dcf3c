"""Black-Scholes at the volatility of the day."""

from __future__ import annotations

from backtest.market.state import State
from backtest.models.base import Model
from backtest.models.option_pricers import BlackScholesPricer, OptionPricer
from backtest.numerics.compiled import Level

#: The name of the factor that holds it.
IMPLIED = "implied_volatility"


class ImpliedVolatility(Model):
    """For `[pricing]`: Black-Scholes at a history's `implied_volatility`, for every strike and maturity."""

    tag = ("model", "implied")

    def option_pricer(self, lrm: bool, start: float, expiry: float) -> OptionPricer:
        return BlackScholesPricer(IMPLIED)

    def total_variance(self, state: State) -> Level:
        return state.factors[IMPLIED] ** 2
