"""What the claims on insured losses share."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from backtest.contracts.base import Claim, Flow
from backtest.contracts.desk import Desk
from backtest.errors import InputError
from backtest.market.state import Marks, State
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Array, Level
from backtest.products.insurance.models.asset_loss import AssetLoss
from backtest.products.insurance.models.catastrophe import Catastrophe
from backtest.products.insurance.models.factors import EXPECTED_LOSS, LOSS
from backtest.products.insurance.pricing.exchange import AssetLossLaw, ExchangeValues, exchange


def loss_model(valuation: Valuation, state: State) -> AssetLoss | Catastrophe:
    """Return a valuation's model, if it can value claims on the losses that the market tracks."""
    model = valuation.model
    if valuation.lrm:
        raise InputError("Local risk minimisation does not cover insured losses.")
    if isinstance(model, AssetLoss) and EXPECTED_LOSS in state.factors:
        return model
    if isinstance(model, Catastrophe) and LOSS in state.factors:
        return model
    raise InputError('Insured losses need the model "catastrophe" or "asset-loss", the same for market and pricing.')


def exchange_at(law: AssetLossLaw, assets: Level, state: State, expiry: float) -> ExchangeValues:
    tolerance = 1e-14 if state.exact else 1e-7
    return exchange(law, assets, state.factors[EXPECTED_LOSS], expiry - state.time, tolerance)


class LossClaim(Claim):
    """A claim that pays once, at its expiry."""

    def __init__(self, desk: Desk, maturity: float) -> None:
        self.expiry = desk.grid.snap(maturity)
        self._outcomes: dict[str, Level] = {}

    @abstractmethod
    def running(self, state: State, valuation: Valuation) -> Marks: ...

    @abstractmethod
    def payoff(self, state: State) -> Array: ...

    def value(self, state: State, valuation: Valuation) -> Marks:
        if not self.expired:
            return self.running(state, valuation)
        nothing = np.zeros(len(state))
        return Marks(nothing, (nothing,) * len(self.hedges()), nothing)

    def settle(self, state: State) -> Flow:
        self.expired, paid = True, self.payoff(state)
        self._outcomes |= {"paid": paid, "gross_loss": state.factors.get(LOSS, state.factors.get(EXPECTED_LOSS, 0.0))}
        return Flow(paid)

    def outcomes(self) -> dict[str, Level]:
        return self._outcomes
