"""The option to exchange the loss for the assets."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from backtest.contracts.base import Claim, Contract, years
from backtest.contracts.desk import Desk
from backtest.errors import InputError
from backtest.market.state import Marks, State
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Array
from backtest.products.insurance.contracts.marking import LossClaim, exchange_at, loss_model
from backtest.products.insurance.models.asset_loss import AssetLoss
from backtest.products.insurance.models.factors import EXPECTED_LOSS
from backtest.spec.units import Positive, Term


class Exchange(Contract):
    """Pays what the assets exceed the loss by, on the market "asset-loss". Only the assets can be traded against it."""

    tag = ("kind", "exchange")
    one_sided = True

    maturity: Term = Field(description="When it pays.")
    quantity: Positive = Field(default=1.0, description="How many.")

    def dates(self) -> Sequence[float]:
        return (self.maturity,)

    def open(self, desk: Desk) -> Claim:
        if not isinstance(desk.pricing.model, AssetLoss):
            raise InputError('= "exchange" needs the market "asset-loss".', "kind")
        return _Option(self, desk)

    def describe(self) -> str:
        count = "an option" if self.quantity == 1 else f"{self.quantity:,.10g} options"
        return f"{count} to exchange the loss for the assets in {years(self.maturity)}"


class _Option(LossClaim):
    def __init__(self, contract: Exchange, desk: Desk) -> None:
        super().__init__(desk, contract.maturity)
        self.size = contract.quantity

    def running(self, state: State, valuation: Valuation) -> Marks:
        model = loss_model(valuation, state)
        assert isinstance(model, AssetLoss)
        call = exchange_at(model.pricing_law(), state.price, state, self.expiry).call
        return Marks(self.size * np.maximum(call.value, 0.0), (self.size * call.delta,), self.size * call.event_drift)

    def payoff(self, state: State) -> Array:
        return self.size * np.maximum(state.price - state.factors[EXPECTED_LOSS], 0.0)
