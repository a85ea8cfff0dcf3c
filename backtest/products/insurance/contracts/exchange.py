"""The option to exchange the loss for the assets."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from backtest.contracts.base import Claim, Contract, Origination
from backtest.errors import InputError
from backtest.market.state import State
from backtest.numerics.compiled import Array
from backtest.products.insurance.contracts.loss_claim import LossClaim
from backtest.products.insurance.models.factors import EXPECTED_LOSS
from backtest.spec.units import PositiveAmount, Term
from backtest.spec.wording import years


class Exchange(Contract):
    """The option to exchange the loss for the assets, which is what an insurer's shareholders hold.

    It pays quantity x max(assets - loss, 0), on the market "asset-loss". Only the assets can be traded against it.

    >>> import backtest as bt
    >>> market = bt.AssetLoss(spot=1.3, volatility="15%", loss=1, loss_volatility="20%")
    >>> round(bt.price(bt.Study(market=market, contract=bt.Exchange(maturity="1y")))["value"], 3)
    0.321
    """

    tag = ("kind", "exchange")
    one_sided = True

    maturity: Term = Field(description="When it pays.")
    quantity: PositiveAmount = Field(default=1.0, description="How many.")

    def dates(self) -> Sequence[float]:
        return (self.maturity,)

    def open(self, origin: Origination) -> Claim:
        if EXPECTED_LOSS not in origin.state.factors:
            raise InputError('= "exchange" needs the market "asset-loss".', "kind")
        return ExchangeClaim(self, origin)

    def describe(self) -> str:
        count = "an option" if self.quantity == 1 else f"{self.quantity:,.10g} options"
        return f"{count} to exchange the loss for the assets in {years(self.maturity)}"


class ExchangeClaim(LossClaim):
    """The option to exchange, on a block."""

    def __init__(self, contract: Exchange, origin: Origination) -> None:
        super().__init__(origin, contract.maturity)
        self.size = contract.quantity

    def payoff(self, state: State) -> Array:
        return self.size * np.maximum(state.price - state.factors[EXPECTED_LOSS], 0.0)
