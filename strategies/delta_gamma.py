"""Delta- and gamma-neutral hedging."""

from backtest import Array, View

from .with_options import SecondGreek


class DeltaGamma(SecondGreek):
    """Offset gamma with an option, and the delta that is left with the underlying.

    Where that takes n options and n is past the limit L that `max_options` sets, it holds L^2 / n. Where the option's
    gamma x price is below 0.01, it keeps the options that it has.

    >>> import backtest as bt
    >>> market = bt.GBM(volatility="20%")
    >>> study = bt.Study(market=market, contract=bt.Put(strike=100, maturity="1m"), paths=200)
    >>> result = bt.run(study.replace(strategy=[{"kind": "delta"}, DeltaGamma(option={"maturity": "2m"})]))
    >>> result.table()["sd"].round(2).to_dict()
    {'delta': 0.47, 'delta-gamma': 0.16}
    """

    tag = ("kind", "delta-gamma")

    def greek(self, now: View) -> Array:
        return now.gamma * now.price / 10

    def describe(self) -> str:
        return self.scaled("a hedge of delta and gamma")
