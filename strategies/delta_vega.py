"""Delta- and vega-neutral hedging."""

from backtest import Array, View

from .with_options import SecondGreek


class DeltaVega(SecondGreek):
    """Offset vega with an option, and the delta that is left with the underlying.

    Where that takes n options and n is past the limit L that `max_options` sets, it holds L^2 / n. Where the option's
    vega / price is below 0.001, it keeps the options that it has.

    >>> import backtest as bt
    >>> market = bt.GBM(volatility="20%")
    >>> study = bt.Study(market=market, contract=bt.Put(strike=100, maturity="1m"), paths=200)
    >>> result = bt.run(study.replace(strategy=[{"kind": "delta"}, DeltaVega(option={"maturity": "2m"})]))
    >>> result.table()["sd"].round(2).to_dict()
    {'delta': 0.47, 'delta-vega': 0.36}
    """

    tag = ("kind", "delta-vega")

    def greek(self, now: View) -> Array:
        return now.vega / now.price

    def describe(self) -> str:
        return self.scaled("a hedge of delta and vega")
