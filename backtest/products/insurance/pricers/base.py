"""What the pricers of insured losses share."""

from __future__ import annotations

from typing import ClassVar, Generic, TypeVar, cast

from backtest.contracts.pricer import MarkSource, Pricer
from backtest.errors import InputError
from backtest.market.state import State
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Level
from backtest.products.insurance.contracts.loss_claim import NEEDS_LOSSES, LossClaim
from backtest.products.insurance.models.factors import EXPECTED_LOSS
from backtest.products.insurance.pricing.exchange import AssetLossLaw, ExchangeValues, exchange

C = TypeVar("C", bound=LossClaim)
M = TypeVar("M")


class LossPricer(Pricer[C], Generic[C, M]):
    """A pricer under one of the two models of losses, which must be the kind that the market has."""

    #: Whether its model counts losses event by event.
    needs_events: ClassVar[bool]

    def __init__(self, claim: C, valuation: Valuation, others: MarkSource) -> None:
        super().__init__(claim, valuation, others)
        if valuation.lrm:
            raise InputError("Local risk minimisation does not cover insured losses.")
        if claim.has_events != self.needs_events:
            raise InputError(NEEDS_LOSSES)
        self.model = cast(M, valuation.model)


def exchange_at(law: AssetLossLaw, assets: Level, state: State, expiry: float) -> ExchangeValues:
    """Return the values of the options between some assets and the loss that is expected at a state."""
    tolerance = 1e-14 if state.exact else 1e-7
    return exchange(law, assets, state.factors[EXPECTED_LOSS], expiry - state.time, tolerance)
