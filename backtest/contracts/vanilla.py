"""European calls and puts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field

from backtest.contracts.base import Claim, Origination
from backtest.contracts.delivery import NEEDS_ENERGY, Delivery, dates_of, describe_delivery, pinned_delivery
from backtest.contracts.options import OptionContract, Struck
from backtest.contracts.quotes import Quotes
from backtest.contracts.strikes import MAX_MONEYNESS, struck
from backtest.contracts.terms import OptionRow, PlainOption
from backtest.contracts.variants import special_claim
from backtest.errors import InputError
from backtest.market.calendar import Calendar
from backtest.market.state import INTEGRAL
from backtest.models.options.leg import CALL, PUT, Leg
from backtest.numerics.compiled import Level
from backtest.spec.spelled import OfSpot
from backtest.spec.units import Maturity, Positive, PositiveAmount, Price
from backtest.spec.wording import counted, percent, years


class Vanilla(OptionContract):
    """What calls and puts share."""

    sign: ClassVar[float]
    one_sided = True
    is_one_option = True
    size_key = "quantity"

    strike: Price | None = Field(
        default=None, description='The strike, as a price. One such as "90%" is a `moneyness`.'
    )
    moneyness: Positive | None = Field(
        default=None,
        description='In place of `strike`: its share of the price when the option is written, such as "95%".',
    )
    strike_step: PositiveAmount | None = Field(
        default=None, description="Rounds a strike by moneyness away from the money, to a multiple of this."
    )
    quantity: PositiveAmount = Field(default=1.0, description="The number of options.")
    maturity: Maturity | None = Field(  # type: ignore[assignment]
        default=None,
        description='The time to expiry, such as "1y", or its date. Leave it out for an option on an average.',
    )
    delivery: Delivery | None = Field(
        default=None,
        description='For energy, a period such as ["6m", "9m"]: the option is on its average price or, with `maturity`,'
        " on the forward for it. Either is paid at the end of delivery.",
    )
    asset: str | None = Field(default=None, description="For energy, one of the market's further `assets`.")

    def model_post_init(self, context: Any) -> None:
        if self.strike is None and self.moneyness is None:
            raise InputError('is missing. Give it as a price, or give a `moneyness` such as "95%".', "strike")
        if self.strike is not None and self.moneyness is not None:
            raise InputError("cannot be given together with `strike`. Keep one.", "moneyness")
        if self.moneyness and self.moneyness > MAX_MONEYNESS:
            problem = f'= {self.moneyness:g} is a strike of {self.moneyness:g} times the price. For 95%, write "95%".'
            raise InputError(problem, "moneyness")
        if self.strike_step and self.share_of_price is None:
            raise InputError("rounds only a strike that is set by `moneyness`.", "strike_step")
        if self.maturity is None and self.delivery is None:
            raise InputError('is missing. Give the time to expiry, such as "1y".', "maturity")
        if self.maturity and self.delivery and self.maturity > self.delivery[0]:
            problem = f"= {self.maturity:g} is after delivery starts. For an option on the average, leave it out."
            raise InputError(problem, "maturity")

    @property
    def share_of_price(self) -> float | None:
        """Its moneyness, under either key, or None if its strike is a price."""
        return float(self.strike) if isinstance(self.strike, OfSpot) else self.moneyness

    def strike_from(self, price: Level) -> Level:
        """Return its strike when it is written at a price."""
        if self.share_of_price is None:
            assert self.strike is not None
            return self.strike
        return struck(self.sign, self.share_of_price, self.strike_step or 0.0, price)

    def with_numbers(self, convert: Callable[[float, str], float]) -> Self:
        """A strike such as "90%" is a moneyness, which needs no one starting price."""
        plain = self.unchecked(strike=None, moneyness=float(self.strike)) if isinstance(self.strike, OfSpot) else self
        return super(Vanilla, plain).with_numbers(convert)

    def pinned(self, start: float, end: Callable[[float], float], calendar: Calendar) -> Self:
        if self.default:
            self.require_opening(start)
        delivery = self.delivery and pinned_delivery(self.delivery, start, end)
        return self.unchecked(maturity=self.maturity and end(self.maturity), delivery=delivery)

    def struck_by_price_alone(self) -> bool:
        return True

    def option_rows(self) -> Sequence[OptionRow] | None:
        if self.default or self.delivery or self.asset is not None:
            return None
        if self.share_of_price is None:
            return [OptionRow(self.sign, self.quantity, strike=float(self.strike_from(1.0)))]
        return [OptionRow(self.sign, self.quantity, moneyness=self.share_of_price, step=self.strike_step or 0.0)]

    def dates(self) -> Sequence[float]:
        return dates_of(self.maturity or 0.0, *self.delivery or ())

    def factors(self) -> frozenset[str]:
        return super().factors() | ({INTEGRAL} if self.delivery else set())

    def open(self, origin: Origination) -> Claim:
        if claim := special_claim(self, origin):
            return claim
        if self.delivery or self.asset is not None:
            raise InputError(NEEDS_ENERGY.format(model=origin.pricing.model.word))
        return super().open(origin)

    @property
    def rolls(self) -> bool:
        return False

    def plain_option(self, spot: float) -> PlainOption | None:
        if self.maturity is None or self.delivery or self.asset is not None or self.default:
            return None
        return PlainOption(self.sign, float(self.strike_from(spot)), self.maturity, self.quantity)

    def strike_legs(self, quotes: Quotes) -> Struck:
        strike = self.strike_from(quotes.price)
        if np.min(strike) <= 0 and quotes.pricing.model.positive:
            raise InputError(f"= {np.min(strike):g} must be above zero, as the pricing model's prices are.", "strike")
        return Struck([Leg(self.sign, strike, self.quantity)], self.quantity)

    def describe(self) -> str:
        kind = "call" if self.sign == CALL else "put"
        count = kind if self.quantity == 1 else counted(self.quantity, kind)
        share = self.share_of_price
        struck = f"{count} struck at " + (f"{self.strike:,.10g}" if share is None else f"{percent(share)} of the price")
        if self.delivery is None:
            asset = f" on {self.asset}" if self.asset else ""
            return f"{struck}{asset} for {years(self.dates()[-1])}"
        forward = f"the forward, in {years(self.maturity)}, for " if self.maturity else ""
        return f"{struck} on {forward}{describe_delivery(self.delivery, self.asset)}"

    def warnings(self, spots: tuple[float, float]) -> list[str]:
        low, high = spots
        if self.asset or self.strike is None or self.share_of_price is not None or self.schedule.start:
            return []
        if high > 1.1 * low > 0:
            return [
                f"Paths start at prices from {low:,.6g} to {high:,.6g}, but the strike is always {self.strike:,.6g}."
                " To give every path the same moneyness, give `moneyness` or set market.spot."
            ]
        if low > 0 and not low / 5 < self.strike < high * 5:
            return [f"The strike, {self.strike:,.6g}, is far from the starting price, {low:,.6g}. Both are prices."]
        return []


class Call(Vanilla):
    """A European call: pays quantity x max(price - strike, 0) at maturity. By default we have sold it.

    >>> import backtest as bt
    >>> market = bt.GBM(spot=100, rate="5%", volatility="20%")
    >>> round(bt.price(bt.Study(market=market, contract=bt.Call(strike=100, maturity="1y")))["value"], 4)
    10.4506
    """

    tag = ("kind", "call")
    sign = CALL


class Put(Vanilla):
    """A European put: pays quantity x max(strike - price, 0) at maturity. By default we have sold it.

    >>> import backtest as bt
    >>> market = bt.GBM(spot=100, rate="5%", volatility="20%")
    >>> round(bt.price(bt.Study(market=market, contract=bt.Put(strike=100, maturity="1y")))["value"], 4)
    5.5735
    """

    tag = ("kind", "put")
    sign = PUT
