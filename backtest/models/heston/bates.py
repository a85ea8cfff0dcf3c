"""Bates's model: a stochastic variance, and jumps."""

from __future__ import annotations

from backtest.models.heston.model import Heston
from backtest.models.merton import WithNormalJumps


class Bates(WithNormalJumps, Heston):
    """Bates's model: Heston's stochastic variance, with Merton's jumps in the price. A jump leaves the variance as it was.

    >>> import backtest as bt
    >>> market = bt.Bates(
    ...     reversion=2, long_variance=0.04, vol_of_vol=0.4, correlation=-0.7,
    ...     jump_intensity=0.5, jump_mean=-0.2, jump_sd=0.1,
    ... )
    >>> round(bt.price(bt.Study(market=market, contract=bt.Call(strike=100, maturity="1y")))["value"], 2)
    9.54
    """

    tag = ("model", "bates")
