"""Self-financing mean-variance hedging (Schweizer, "Approximating Random Variables by Stochastic Integrals")."""

from collections.abc import Sequence

from backtest import Array, InputError, Instrument, Setting, View

from .lrm import LRM


class MeanVariance(LRM):
    """Hold the position that leaves the least mean square of the residual loss at the end.

        position = LRM ratio + excess return / variance of returns x (value - wealth) / price

    Wealth starts at the LRM value and takes every gain and cost since, so it buys more after losses. With no excess
    return it is LRM.

    >>> import backtest as bt
    >>> market = bt.Merton(volatility="20%", jump_intensity=2, jump_mean=-0.1, jump_sd=0.05, drift="8%")
    >>> study = bt.Study(market=market, contract=bt.Put(strike=100, maturity="1m"), paths=200)
    >>> result = bt.run(study.replace(strategy=[{"kind": "delta"}, MeanVariance()]))
    >>> result.table()["sd"].round(2).to_dict()
    {'delta': 1.79, 'mean-variance': 1.53}
    """

    tag = ("kind", "mean-variance")

    def instruments(self, setting: Setting) -> Sequence[Instrument]:
        self.require_underlying(setting)
        return super().instruments(setting)

    def _appetite(self, now: View) -> float:
        """Return the excess return over the variance of returns."""
        valuation = self.marking(now.setting)
        variance = now.under(valuation).return_variance
        if valuation.excess_return and not variance:
            raise InputError("Its model has an excess return and no risk. Give it a volatility above zero.")
        return valuation.excess_return / variance if variance else 0.0

    def target(self, now: View) -> Array:
        feedback = self._appetite(now) * now.residual_loss / (now.discount * now.price)
        return super().target(now) + self.hedge_ratio * feedback

    def describe(self) -> str:
        return self.scaled("the mean-variance hedge")
