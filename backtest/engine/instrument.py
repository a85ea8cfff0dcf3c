"""What a strategy trades, and with whom."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from backtest.contracts.base import Contract


class Fill(NamedTuple):
    """A trade that was really done: at a time in years, so many units (negative for a sale), at a price, for a fee.

    With no `price`, it is filled at the mark and the study's spread.
    """

    time: float
    units: float
    price: float | None = None
    fee: float = 0.0
    #: Its line in its file.
    line: int = 0
    #: Whether it was done before the run, and so comes in at the mark for nothing.
    opening: bool = False
    #: For a trade on the contract's last day, which is settled at once: what a unit really paid.
    settles_at: float | None = None


@dataclass(frozen=True)
class Instrument:
    """Something that a strategy trades. `Strategy.instruments` returns a list of them.

    `contract` comes from the `Setting`: one of its `hedges` or its `replication`, or an `option`. It may also be a
    `HedgeForward`. `counterparty` names who it is traded with, if they can default. `spread` is its full bid-ask width as
    a share of its price, in place of the study's.

    >>> import backtest as bt
    >>> class HoldAPut(bt.Strategy):
    ...     def instruments(self, setting):
    ...         return [Instrument(setting.option(bt.HedgeOption(kind="put", moneyness="90%")), spread=0.04)]
    ...
    ...     def target(self, now):
    ...         return 1.0
    >>> study = bt.Study(market=bt.GBM(volatility="20%"), contract=bt.Put(strike=100, maturity="1m"), paths=10)
    >>> bt.run(study.replace(strategy=HoldAPut())).strategies
    ['HoldAPut']
    """

    contract: Contract
    counterparty: str | None = None
    spread: float | None = None
    #: Trades that are made at their times, before the strategy is asked for its target.
    fills: tuple[Fill, ...] = ()

    @property
    def is_asset(self) -> bool:
        """Whether it is the underlying itself, which is held outright, and not a derivative."""
        return self.contract.is_asset

    def describe(self) -> str:
        """Name it in a phrase for a report."""
        return self.contract.describe()
