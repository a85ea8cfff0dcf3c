"""Local risk minimisation (Okhrati and Karpathopoulos)."""

from pydantic import Field

from backtest import Array, Setting, Valuation, View
from backtest.fields import Rate

from .dynamic import Dynamic


class LRM(Dynamic):
    """Hold the position that leaves the least variance over the next instant, jumps included.

        theta = [volatility^2 S f_S + integral of (f(S e^z) - f(S)) (e^z - 1) nu(dz)] / (variance of returns x S)

    f is the value under the minimal martingale measure, which also marks this strategy's cost process.

    >>> import backtest as bt
    >>> market = bt.Merton(volatility="20%", jump_intensity=2, jump_mean=-0.1, jump_sd=0.05, drift="8%")
    >>> study = bt.Study(market=market, contract=bt.Put(strike=100, maturity="1m"), paths=200)
    >>> result = bt.run(study.replace(strategy=[{"kind": "delta"}, LRM()]))
    >>> result.table()["sd"].round(2).to_dict()
    {'delta': 1.79, 'lrm': 1.51}
    """

    tag = ("kind", "lrm")

    excess_return: Rate | None = Field(
        default=None,
        description="The expected return above the rate. The default is the pricing model's `drift` less `rate`.",
    )

    def marking(self, setting: Setting) -> Valuation:
        return setting.valuation(self.belief, lrm=True, excess_return=self.excess_return)

    def target(self, now: View) -> Array:
        ratio = now.ratio(self.marking(now.setting))
        return ratio if self.hedge_ratio == 1 else self.hedge_ratio * ratio

    def describe(self) -> str:
        return self.scaled("the locally risk-minimising position")
