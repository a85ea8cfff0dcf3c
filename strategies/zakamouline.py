"""A band fitted to the exact utility-based hedge (Zakamouline, "Optimal Hedging of Options with Transaction Costs")."""

import numpy as np

from backtest import Array, View

from .cost_aware import UtilityBand


class Zakamouline(UtilityBand):
    """Keep the position in a band around the delta at an adjusted volatility, and trade only to its edge.

        half width = cost / (aversion x price x volatility^2 T) + 1.12 cost^0.31 T^0.05 D (|gamma| / aversion)^0.5
        variance = volatility^2 (1 +- 4.76 cost^0.78 T^-0.02 D (aversion x price^2 |gamma|)^0.15)

    T is the time left, D = (e^(-rate T) / volatility)^0.25, `cost` is half the spread, and `aversion` is
    `risk_aversion` over the contracts' notional. The sign is plus where we are short gamma.

    >>> import backtest as bt
    >>> market = bt.GBM(volatility="20%")
    >>> study = bt.Study(market=market, contract=bt.Put(strike=100, maturity="1m"), paths=200, costs=bt.Costs(spread="20bp"))
    >>> result = bt.run(study.replace(strategy=[{"kind": "delta"}, Zakamouline()]))
    >>> {name: round(float(result.column("trading", name).mean()), 2) for name in result.strategies}  # what trading costs
    {'delta': -0.24, 'zakamouline': -0.17}
    """

    tag = ("kind", "zakamouline")

    def no_trade_band(self, now: View, gamma: Array, aversion: Array) -> tuple[Array, Array]:
        cost = self.cost(now)
        volatility = self.believed_volatility(now)
        curvature = np.abs(gamma)
        left = np.maximum(now.mean_time_left, 1e-9)
        scale = (np.exp(-now.rate * left) / volatility) ** 0.25  # D in the formulas
        without_gamma = cost / (aversion * now.price * volatility**2 * left)
        from_gamma = 1.12 * cost**0.31 * left**0.05 * scale * np.sqrt(curvature / aversion)
        markup = 4.76 * cost**0.78 * left**-0.02 * scale * (aversion * now.price**2 * curvature) ** 0.15
        centre = self.hedge_ratio * self.adjusted_delta(now, gamma, markup)
        return centre, without_gamma + from_gamma

    def describe(self) -> str:
        return self.scaled(f"the delta, within Zakamouline's band for a risk aversion of {self.risk_aversion:g}")
