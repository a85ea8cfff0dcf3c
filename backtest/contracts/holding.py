"""The asset itself, as what is hedged."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Self

from pydantic import Field

from backtest.contracts.base import Claim, Contract, Origination, Replica
from backtest.contracts.underlying import UNDERLYING, AssetClaim
from backtest.errors import InputError
from backtest.market.calendar import Calendar
from backtest.spec.units import PositiveAmount
from backtest.spec.wording import counted


class Holding(Contract):
    """Units of the asset that we own or owe: a fund, an inventory or a foreign balance. It earns the dividend.

    Its P&L is over what the same money would have earned at the interest rate. It has no last date, so a study of
    holdings alone needs a `horizon`, or a dated run.

    >>> import backtest as bt
    >>> study = bt.Study(market=bt.GBM(volatility="20%"), contract=Holding(side="bought", quantity=3), horizon="1y")
    >>> bt.price(study)["value"]
    300.0
    """

    tag = ("kind", "holding")
    traded_as = "underlying"
    is_asset = True
    needs_volatility = False
    size_key = "quantity"

    quantity: PositiveAmount = Field(default=1.0, description="The number of units at the start.")
    reinvest: bool = Field(
        default=False,
        description="Dividends and the hedge's cash buy and sell units at the mid, so that no cash is held.",
    )

    def model_post_init(self, context: Any) -> None:
        if "side" not in self.model_fields_set:
            raise InputError('is missing. Write "bought" for what we own, or "sold" for what we owe.', "side")
        if self.counterparty is not None:
            raise InputError("does not apply: the asset is held outright.", "counterparty")
        if self.reinvest and self.side != "bought":
            raise InputError('needs side = "bought".', "reinvest")
        for key in ("repeat", "expires_on", "start_price"):
            if getattr(self, key) is not None:
                raise InputError("does not apply to a holding, which has no strike and no expiry.", key)

    @property
    def reinvests(self) -> bool:
        return self.reinvest

    def pinned(self, start: float, end: Callable[[float], float], calendar: Calendar) -> Self:
        if start > 0:
            raise InputError(
                'must not be after the start of the run for a holding. State later purchases with kind = "trades".',
                "start",
            )
        # One bought before the run comes in at its mark.
        return self.unchecked(premium=None) if start < 0 else self

    def dates(self) -> Sequence[float]:
        return ()

    def open(self, origin: Origination) -> Claim:
        UNDERLYING.open(origin)  # refuses a price that cannot be stored
        return HoldingClaim(origin, self.quantity)

    def describe(self) -> str:
        reinvested = ", with its cash reinvested" if self.reinvest else ""
        return f"holding of {counted(self.quantity, 'unit')}{reinvested}"


class HoldingClaim(AssetClaim):
    """A holding on a block. Its static hedge is the asset."""

    def __init__(self, origin: Origination, quantity: float) -> None:
        super().__init__(origin.grid)
        self.size = quantity

    def replication(self) -> Sequence[Replica]:
        return [Replica(UNDERLYING, self.size)]
