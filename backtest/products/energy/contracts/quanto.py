"""The energy quanto: the product of options on two assets' averages."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from backtest.contracts.base import Claim, Contract, Flow
from backtest.contracts.desk import Desk
from backtest.errors import InputError
from backtest.market.grid import INSTANT
from backtest.market.state import INTEGRAL, Marks, State
from backtest.models.option_pricers import CALL, PUT
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Level
from backtest.products.energy.contracts.delivery import Average, EnergyClaim, scaled
from backtest.products.energy.contracts.forward import TradedForward
from backtest.products.energy.contracts.period import Delivery, dates_of, describe_delivery
from backtest.products.energy.models.pricer import Partner, Pricer, pricing_law
from backtest.products.energy.pricing.options import Weight
from backtest.spec.units import Number, Positive

_SIGNS = {"call": CALL, "put": PUT}


class Quanto(Contract):
    """Pays quantity x an option on the main price's average x an option on a second asset's, at the end of delivery."""

    tag = ("kind", "quanto")
    one_sided = True

    delivery: Delivery = Field(description='The period of both averages, such as ["6m", "9m"].')
    option: Literal["call", "put"] = Field(default="put", description="The option on the main price.")
    strike: Number = Field(description="Its strike.")
    second_asset: str = Field(description="One of the market's `assets`.")
    second_option: Literal["call", "put"] = Field(default="call", description="The option on the second asset.")
    second_strike: Number = Field(description="Its strike.")
    quantity: Positive = Field(default=1.0, description="The amount that the product is multiplied by.")

    def dates(self) -> Sequence[float]:
        return dates_of(*self.delivery)

    def factors(self) -> frozenset[str]:
        return frozenset([INTEGRAL])

    def open(self, desk: Desk) -> Claim:
        return _Quanto(self, desk)

    def describe(self) -> str:
        return (
            f"quanto: {self.quantity:,.10g} x a {self.option} at {self.strike:,.10g} on"
            f" {describe_delivery(self.delivery)} x a {self.second_option} at {self.second_strike:,.10g} on that of"
            f" {self.second_asset}"
        )


class _Quanto(EnergyClaim):
    def __init__(self, contract: Quanto, desk: Desk) -> None:
        self._contract = contract
        self._first = Average(desk, contract.delivery, None)
        self._second = Average(desk, contract.delivery, contract.second_asset, "second_asset")
        self._signs = _SIGNS[contract.option], _SIGNS[contract.second_option]
        self._realised: dict[str, Level] = {}
        self.size, self.expiry = contract.quantity, self._first.end

    def worth(self, state: State, valuation: Valuation) -> Marks:
        law, contract, first, (sign, second_sign) = pricing_law(valuation), self._contract, self._first, self._signs
        if law.positive:
            raise InputError(f'The quanto has no formula under "{law.word}". Price it with the model "ou".')
        if self.expired:
            return Marks(np.zeros(len(state)), (0.0, 0.0))
        gap = second_sign * (self._second.forward(state, valuation) - contract.second_strike)
        other, fixing = law.assets[contract.second_asset], first.fixing
        sd = np.maximum(
            other.volatility * np.sqrt(fixing.overlap(other.reversion, other.reversion, state.time)), 1e-100
        )
        # The second option pays gap - sd U where that is positive.
        pricer = Pricer.of(
            valuation, fixing, None, Partner(-second_sign * other.correlation, first.end, other.reversion)
        )
        rest, strike = first.outstanding(state, valuation), contract.strike - first.delivered(state)
        found, drift = pricer.expect(state, rest, sign, strike, Weight(gap / sd, gap, -sd))
        ratios = found.by_forward, second_sign * found.by_level
        return scaled(self.size, found.value, ratios, drift, first.discount(state))

    def settle(self, state: State) -> Flow | None:
        self._first.note(state)
        self._second.note(state)
        if state.time < self.expiry - INSTANT:
            return None
        self.expired, contract = True, self._contract
        first, second = self._first.realised(state), self._second.realised(state)
        self._realised = {"average_price": first, "second_average": second}
        gaps = self._signs[0] * (first - contract.strike), self._signs[1] * (second - contract.second_strike)
        return Flow(self.size * np.maximum(gaps[0], 0.0) * np.maximum(gaps[1], 0.0))

    def outcomes(self) -> dict[str, Level]:
        return self._realised

    def hedges(self) -> Sequence[Contract]:
        assets = None, self._contract.second_asset
        return [TradedForward(delivery=self._contract.delivery, asset=asset) for asset in assets]
