"""Delta hedging at a volatility that allows for costs (Leland, "Option Pricing and Replication with Transactions Costs")."""

import numpy as np

from backtest import Array, View

from .cost_aware import CostAware


class Leland(CostAware):
    """Hold the delta at Leland's volatility, which is higher where we are short gamma and lower where we are long.

        variance = volatility^2 (1 +- sqrt(2 / pi) spread / (volatility sqrt(interval)))

    `spread` is the full bid-ask width, and `interval` is the time between trades that `every` gives.

    >>> import backtest as bt
    >>> market = bt.GBM(volatility="20%")
    >>> study = bt.Study(market=market, contract=bt.Put(strike=100, maturity="1m"), paths=200, costs=bt.Costs(spread="1%"))
    >>> result = bt.run(study.replace(strategy=[{"kind": "delta"}, Leland()]))
    >>> {name: round(float(result.column("trading", name).mean()), 2) for name in result.strategies}  # what trading costs
    {'delta': -1.21, 'leland': -1.12}
    """

    tag = ("kind", "leland")

    def target(self, now: View) -> Array:
        spread = 2 * self.cost(now)
        # Leland's number: the share by which the variance is raised or cut.
        markup = spread * np.sqrt(2 / (np.pi * self.interval(now))) / self.believed_volatility(now)
        gamma = self.believed(now).gamma
        return self.hedge_ratio * self.adjusted_delta(now, gamma, markup)

    def describe(self) -> str:
        return self.scaled("the delta with Leland's allowance for costs")
