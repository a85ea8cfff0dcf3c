"""The energy quanto: the product of options on two assets' averages."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Literal, Self

import numpy as np
from pydantic import Field

from backtest.contracts.base import Claim, Contract, Origination
from backtest.contracts.delivery import NEEDS_ENERGY, Delivery, dates_of, describe_delivery, pinned_delivery
from backtest.contracts.flows import Flow
from backtest.contracts.forward import HedgeForward
from backtest.market.calendar import Calendar
from backtest.market.grid import INSTANT
from backtest.market.state import INTEGRAL, State
from backtest.models.options.leg import CALL, PUT
from backtest.numerics.compiled import Level
from backtest.products.energy.contracts.average import Average
from backtest.spec.units import Amount, PositiveAmount, Price

_SIGNS = {"call": CALL, "put": PUT}


class Quanto(Contract):
    """An energy quanto: an option on two prices together, such as power and gas.

    At the end of delivery it pays quantity x an option on the main price's average x an option on a second asset's.

    >>> import backtest as bt
    >>> gas = {"spot": 20, "level": 20, "reversion": 2, "volatility": 6, "correlation": 0.5}
    >>> market = bt.OU(level=50, reversion=2, volatility=25, assets={"gas": gas})
    >>> quanto = bt.Quanto(delivery=["6m", "9m"], option="call", strike=50, second_asset="gas", second_strike=20)
    >>> round(bt.price(bt.Study(market=market, contract=quanto))["value"], 2)
    8.77
    """

    tag = ("kind", "quanto")
    one_sided = True
    size_key = "quantity"

    delivery: Delivery = Field(description='The period of both averages, such as ["6m", "9m"].')
    option: Literal["call", "put"] = Field(default="put", description="The option on the main price.")
    strike: Price = Field(description="Its strike.")
    second_asset: str = Field(description="One of the market's `assets`.")
    second_option: Literal["call", "put"] = Field(default="call", description="The option on the second asset.")
    second_strike: Amount = Field(description="Its strike.")
    quantity: PositiveAmount = Field(default=1.0, description="The amount that the product is multiplied by.")

    def pinned(self, start: float, end: Callable[[float], float], calendar: Calendar) -> Self:
        return self.unchecked(delivery=pinned_delivery(self.delivery, start, end))

    def joins_series(self) -> bool:
        return True

    def dates(self) -> Sequence[float]:
        return dates_of(*self.delivery)

    def factors(self) -> frozenset[str]:
        return frozenset([INTEGRAL])

    def open(self, origin: Origination) -> Claim:
        return QuantoClaim(self, origin)

    @property
    def rolls(self) -> bool:
        return False

    def describe(self) -> str:
        return (
            f"quanto: {self.quantity:,.10g} x a {self.option} at {self.strike:,.10g} on"
            f" {describe_delivery(self.delivery)} x a {self.second_option} at {self.second_strike:,.10g} on that of"
            f" {self.second_asset}"
        )


class QuantoClaim(Claim):
    """A quanto on a block, with its two averages. Its hedges are a forward on each."""

    needs = NEEDS_ENERGY

    def __init__(self, contract: Quanto, origin: Origination) -> None:
        self.contract = contract
        self.first = Average(origin, contract.delivery, None)
        self.second = Average(origin, contract.delivery, contract.second_asset, "second_asset")
        self.first_sign, self.second_sign = _SIGNS[contract.option], _SIGNS[contract.second_option]
        self.hedges = [HedgeForward(delivery=contract.delivery, asset=each.asset) for each in (self.first, self.second)]
        self.size, self.expiry = contract.quantity, self.first.end
        self._realised: dict[str, Level] = {}

    def observe(self, state: State) -> None:
        self.first.note(state)
        self.second.note(state)
        if state.time >= self.expiry - INSTANT:
            self._realised = {
                "average_price": self.first.realised(state),
                "second_average": self.second.realised(state),
            }

    def payment(self, state: State) -> Flow | None:
        if not self._realised:
            return None
        first = np.maximum(self.first_sign * (self._realised["average_price"] - self.contract.strike), 0.0)
        second = np.maximum(self.second_sign * (self._realised["second_average"] - self.contract.second_strike), 0.0)
        return Flow(self.size * first * second)

    def outcomes(self) -> dict[str, Level]:
        return self._realised
