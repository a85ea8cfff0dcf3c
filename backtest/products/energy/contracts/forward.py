"""A forward on a delivery period's average."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from backtest.contracts.base import Claim, Contract, Flow
from backtest.contracts.desk import Desk
from backtest.contracts.quotes import condensed
from backtest.contracts.vulnerable import Exposed, Failure, net_of_failure, structural
from backtest.errors import InputError
from backtest.market.grid import INSTANT
from backtest.market.state import INTEGRAL, Marks, State
from backtest.models.option_pricers import CALL, PUT
from backtest.models.valuation import Valuation
from backtest.numerics.compiled import Array, Level, pick
from backtest.products.energy.contracts.delivery import Average, EnergyClaim, scaled
from backtest.products.energy.contracts.period import Delivery, dates_of, describe_delivery
from backtest.products.energy.models.pricer import Partner, Pricer, pricing_law
from backtest.products.energy.pricing.options import Weight
from backtest.spec.units import Number, Positive, or_word


class Forward(Contract):
    """Pays quantity x (the average price over `delivery` - strike) at the end of delivery.

    Sold, it is also the position of anyone who must buy at spot prices against a budget of `strike`.
    """

    tag = ("kind", "forward")
    traded_as = "underlying"

    delivery: Delivery = Field(description='The start and end of delivery, such as ["6m", "9m"], or one time.')
    strike: Annotated[float | str, or_word(Number, "fair")] = Field(
        default="fair", description='The fixed price, or "fair" for the one at which it is worth nothing.'
    )
    quantity: Positive = Field(default=1.0, description="The units delivered in a period.")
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
        return [self.delivery]

    def dates(self) -> Sequence[float]:
        return dates_of(*(time for period in self.periods() for time in period))

    def factors(self) -> frozenset[str]:
        return frozenset([INTEGRAL])

    def open(self, desk: Desk) -> Claim:
        return Strip(self, desk)

    def describe(self) -> str:
        return f"forward on {describe_delivery(self.delivery, self.asset)}{self.describe_size()}"

    def describe_size(self) -> str:
        price = "the fair price" if isinstance(self.strike, str) else f"{self.strike:,.10g}"
        lost = "" if self.convention == "market" else f' ("{self.convention}" at a default)'
        return f", {self.quantity:,.10g} unit{'s' * (self.quantity != 1)} at {price}{lost}"


class TradedForward(Forward):
    """One unit at the market's opening price, as a hedge. A later trade pays or receives its value."""

    def describe(self) -> str:
        return f"forward on {describe_delivery(self.delivery, self.asset)}"


class Strip(EnergyClaim, Exposed):
    """Forwards at one strike on consecutive periods."""

    def __init__(self, contract: Forward, desk: Desk) -> None:
        self._contract, self._quantity = contract, contract.quantity
        self._averages = [Average(desk, period, contract.asset) for period in contract.periods()]
        self._paid = 0
        #: Over the periods paid so far, discounted: the units, and what they cost at spot prices.
        self._units: Level = 0.0
        self._cost: Level = 0.0
        self.size, self.expiry = self._quantity * len(self._averages), self._averages[0].end
        self.strike = self._fair_strike(desk) if isinstance(contract.strike, str) else contract.strike

    def _fair_strike(self, desk: Desk) -> Level:
        state, pricing = desk.opening, desk.pricing
        annuity = sum(each.discount(state) for each in self._averages)
        floating = sum(each.discount(state) * each.forward(state, pricing) for each in self._averages)
        self.strike = condensed(np.asarray(floating / annuity))
        if (failure := structural(self._contract, desk)) is None:
            return self.strike
        if np.ndim(self.strike) == np.ndim(state.rate) == 0:
            state = state.take(np.array([0]))

        def value(strike: Array) -> Array:
            self.strike = strike
            fresh = state.changed()
            return net_of_failure(self.worth(fresh, pricing), self, fresh, pricing, failure(fresh)).value

        # The value is convex or concave in the strike, so Newton's method converges from anywhere.
        strike = self.strike + np.zeros(len(state))
        for _ in range(12):
            step, here = 1e-5 * (1 + np.abs(strike)), value(strike)
            slope = (value(strike + step) - here) / step
            if (slope > -1e-6 * self._quantity).any():
                raise InputError('= "fair" has no solution, as the counterparty is all but sure to fail.', "strike")
            strike = strike - here / slope
        return condensed(strike)

    def worth(self, state: State, valuation: Valuation) -> Marks:
        intensity = pricing_law(valuation).spikes(self._contract.asset).intensity
        value, drift, quote = np.zeros(len(state)), np.zeros(len(state)), None
        for average in self._averages[self._paid :]:
            units, quote = self._quantity * average.discount(state), average.forward(state, valuation)
            value += units * (quote - pick(self.strike, state.rows))
            drift += units * intensity * average.outstanding(state, valuation).per_spike
        ratios = tuple(self._quantity * (number >= self._paid) for number in range(len(self._averages)))
        return Marks(value, ratios, drift if intensity else None, quote)

    def default_loss(self, state: State, valuation: Valuation, failure: Failure) -> Marks:
        """Only the last period is still unpaid when a firm's assets are tested."""
        last, contract = self._averages[-1], self._contract
        pricer = Pricer.of(valuation, last.fixing, last.asset, Partner(failure.correlation, failure.horizon))
        fixed = 0.0 if contract.convention == "floating-lost" else pick(self.strike, state.rows)
        value, ratio, drift = np.zeros(len(state)), np.zeros(len(state)), None
        for sign in [contract.direction] if contract.convention == "market" else [CALL, PUT]:
            rest, strike = last.outstanding(state, valuation), fixed - last.delivered(state)
            found, spikes = pricer.expect(state, rest, sign, strike, Weight(failure.edge))
            value, ratio = value + sign * found.value, ratio + sign * found.by_forward
            drift = None if spikes is None else sign * spikes + (0.0 if drift is None else drift)
        return scaled(self._quantity, value, (*[0.0] * (len(self._averages) - 1), ratio), drift, last.discount(state))

    def forfeit(self, state: State, valuation: Valuation) -> Array | None:
        if self._contract.convention == "market":
            return None
        value = self.marks(state, valuation).value
        if self._contract.convention == "voided":
            return value
        annuity = sum(each.discount(state) for each in self._averages[self._paid :])
        return value + self._quantity * annuity * pick(self.strike, state.rows)

    def settle(self, state: State) -> Flow | None:
        for average in self._averages[self._paid :]:
            average.note(state)
        due = self._averages[self._paid]
        if state.time < due.end - INSTANT:
            return None
        price, self._paid = due.realised(state), self._paid + 1
        self._units = self._units + self._quantity * state.discount
        self._cost = self._cost + self._quantity * state.discount * price
        self.expired = self._paid == len(self._averages)
        self.expiry = self._averages[min(self._paid, len(self._averages) - 1)].end
        return Flow(self._quantity * (price - self.strike), final=self.expired)

    def terms(self) -> dict[str, Level]:
        return {"strike": self.strike} if isinstance(self._contract.strike, str) else {}

    def outcomes(self) -> dict[str, Level]:
        return {"average_price": self._cost / self._units, "discounted_units": self._units}

    def hedges(self) -> Sequence[Contract]:
        return [TradedForward(delivery=period, asset=self._contract.asset) for period in self._contract.periods()]

    def replication(self) -> Sequence[Contract]:
        return self.hedges()

    def replicating_units(self) -> Sequence[Level]:
        return [self._quantity] * len(self._averages)
