"""The band that is best for small costs.

Whalley and Wilmott, "An Asymptotic Analysis of an Optimal Hedging Model for Option Pricing with Transaction Costs".
"""

import numpy as np

from backtest import Array, View

from .cost_aware import UtilityBand


class WhalleyWilmott(UtilityBand):
    """Keep the position in a band around the delta that widens with gamma, and trade only to its edge.

        half width = (3/2 e^(-rate x time left) cost x price x gamma^2 / aversion)^(1/3)

    `cost` is half the spread, and `aversion` is `risk_aversion` over the contracts' notional.

    >>> import backtest as bt
    >>> market = bt.GBM(volatility="20%")
    >>> study = bt.Study(market=market, contract=bt.Put(strike=100, maturity="1m"), paths=200, costs=bt.Costs(spread="20bp"))
    >>> result = bt.run(study.replace(strategy=[{"kind": "delta"}, WhalleyWilmott()]))
    >>> {name: round(float(result.column("trading", name).mean()), 2) for name in result.strategies}  # what trading costs
    {'delta': -0.24, 'whalley-wilmott': -0.16}
    """

    tag = ("kind", "whalley-wilmott")

    def no_trade_band(self, now: View, gamma: Array, aversion: Array) -> tuple[Array, Array]:
        half = np.cbrt(1.5 * np.exp(-now.rate * now.mean_time_left) * self.cost(now) * now.price * gamma**2 / aversion)
        return self.hedge_ratio * self.believed(now).delta, half

    def describe(self) -> str:
        return self.scaled(f"the delta, within the Whalley-Wilmott band for a risk aversion of {self.risk_aversion:g}")
