"""No hedge."""

from collections.abc import Sequence

from backtest import Array, Instrument, Setting, Strategy, View


class Unhedged(Strategy):
    """No hedge: keep the premium, and bear the payoff.

    >>> import backtest as bt
    >>> worthless = bt.Put(strike=1, maturity="1m", premium=2)
    >>> study = bt.Study(market=bt.GBM(volatility="20%"), contract=worthless, strategy=Unhedged(), paths=3)
    >>> bt.run(study).column("pnl", "none").round(2).tolist()
    [2.0, 2.0, 2.0]
    """

    tag = ("kind", "none")

    def instruments(self, setting: Setting) -> Sequence[Instrument]:
        return ()

    def target(self, now: View) -> list[Array]:
        return []

    def describe(self) -> str:
        return "No hedge"
