"""A forward: on the price at one time or, for energy, on its average over a period of delivery."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from backtest.contracts.base import Claim, Contract, Origination, Replica
from backtest.contracts.delivery import NEEDS_ENERGY, Delivery, dates_of, describe_delivery, pinned_delivery
from backtest.contracts.flows import Flow
from backtest.contracts.quotes import condensed
from backtest.contracts.underlying import UNDERLYING
from backtest.contracts.variants import special_claim
from backtest.errors import InputError
from backtest.market.calendar import Calendar
from backtest.market.state import INTEGRAL, State
from backtest.numerics.compiled import Level
from backtest.spec.units import PositiveAmount, Price, or_word
from backtest.spec.wording import counted, price_level


class Forward(Contract):
    """Pays quantity x (the average price over `delivery` - strike) at the end of delivery.

    Sold, it is also the position of anyone who must buy at spot prices against a budget of `strike`.

    >>> import backtest as bt
    >>> market = bt.GBM(spot=1.1, rate="4.5%", dividend="2.5%", volatility="8%")
    >>> round(bt.price(bt.Study(market=market, contract=bt.Forward(delivery="1y")))["terms"]["strike"], 4)
    1.1222
    """

    tag = ("kind", "forward")
    traded_as = "underlying"
    needs_volatility = False
    size_key = "quantity"

    delivery: Delivery = Field(description='The start and end of delivery, such as ["6m", "9m"], or one time.')
    strike: Annotated[float | str, or_word(Price, "fair")] = Field(
        default="fair", description='The fixed price, or "fair" for the one at which it is worth nothing.'
    )
    quantity: PositiveAmount = Field(default=1.0, description="The units delivered in a period.")
    asset: str | None = Field(default=None, description="One of the market's `assets`. The default is its main price.")
    convention: Literal["market", "voided", "floating-lost"] = Field(
        default="market",
        description="What the seller's default takes from the buyer: only a positive value; the whole contract; or"
        " the floating leg, with the fixed price still to pay.",
    )

    def model_post_init(self, context: object) -> None:
        if self.convention != "market" and not (self.side == "bought" and self.counterparty):
            raise InputError(
                'says what a seller\'s default does, so it needs side = "bought" and a `counterparty`.', "convention"
            )

    def periods(self) -> list[tuple[float, float]]:
        """Return the start and the end of each period that it pays on, in years."""
        return [self.delivery]

    def struck_by_price_alone(self) -> bool:
        return not isinstance(self.strike, str)

    def pinned(self, start: float, end: Callable[[float], float], calendar: Calendar) -> Self:
        return self.unchecked(delivery=pinned_delivery(self.delivery, start, end))

    def joins_series(self) -> bool:
        return True

    def dates(self) -> Sequence[float]:
        return dates_of(*(time for period in self.periods() for time in period))

    def factors(self) -> frozenset[str]:
        return frozenset([INTEGRAL])

    def open(self, origin: Origination) -> Claim:
        return special_claim(self, origin) or ForwardClaim(self, origin)

    @property
    def rolls(self) -> bool:
        return False

    def describe(self) -> str:
        return f"forward on {describe_delivery(self.delivery, self.asset)}{self.describe_size()}"

    def describe_size(self) -> str:
        """Finish its description with the quantity and the price."""
        price = "the fair price" if isinstance(self.strike, str) else price_level(self.strike)
        lost = "" if self.convention == "market" else f' ("{self.convention}" at a default)'
        return f", {counted(self.quantity, 'unit')} at {price}{lost}"


class HedgeForward(Forward):
    """A forward for a strategy to trade: one unit at the market's opening price. Give it `delivery`, and any `asset`.

    A later trade pays or receives the forward's value then.

    >>> import backtest as bt
    >>> bt.Instrument(bt.HedgeForward(delivery=["6m", "9m"], asset="gas")).describe()
    'forward on the average price of gas from 6 months to 9 months'
    """

    def describe(self) -> str:
        return f"forward on {describe_delivery(self.delivery, self.asset)}"


class ForwardClaim(Claim):
    """A forward on an asset that can be held, for delivery at one time. Its fair price follows from the carry."""

    hedges = (UNDERLYING,)

    def __init__(self, contract: Forward, origin: Origination) -> None:
        start, end = contract.delivery
        if start < end or contract.asset is not None:
            raise InputError(NEEDS_ENERGY.format(model=origin.pricing.model.word))
        if contract.convention != "market":
            raise InputError("applies only to energy. Leave it out, for the usual close-out.", "convention")
        self._contract, self.grid = contract, origin.grid
        self.size, self.expiry = contract.quantity, origin.grid.snap(end)
        if isinstance(contract.strike, str):
            state = origin.state
            self.strike = condensed(state.price * np.exp((state.rate - state.dividend) * (self.expiry - state.time)))
        else:
            self.strike = contract.strike

    def payment(self, state: State) -> Flow:
        return Flow(self.size * (state.price - self.strike))

    def terms(self) -> dict[str, Level]:
        return {"strike": self.strike} if isinstance(self._contract.strike, str) else {}

    def replication(self) -> Sequence[Replica]:
        return [Replica(HedgeForward(delivery=self._contract.delivery), self.size)]
