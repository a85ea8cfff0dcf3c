"""European calls and puts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

from pydantic import Field

from backtest.contracts.base import Claim, Origination, PlainOption
from backtest.contracts.delivery import NEEDS_ENERGY, Delivery, dates_of, describe_delivery
from backtest.contracts.options import OptionContract, Struck
from backtest.contracts.quotes import Quotes
from backtest.contracts.variants import special_claim
from backtest.errors import InputError
from backtest.market.state import INTEGRAL
from backtest.models.options.leg import CALL, PUT, Leg
from backtest.spec.units import Number, Positive, Term
from backtest.spec.wording import counted, years


class Vanilla(OptionContract):
    """What calls and puts share."""

    sign: ClassVar[float]
    one_sided = True

    strike: Number = Field(description="The strike, as a price.")
    quantity: Positive = Field(default=1.0, description="The number of options.")
    maturity: Term | None = Field(  # type: ignore[assignment]
        default=None, description='The time to expiry, such as "1y". Leave it out for an option on an average.'
    )
    delivery: Delivery | None = Field(
        default=None,
        description='For energy, a period such as ["6m", "9m"]: the option is on its average price or, with `maturity`,'
        " on the forward for it. Either is paid at the end of delivery.",
    )
    asset: str | None = Field(default=None, description="For energy, one of the market's further `assets`.")

    def model_post_init(self, context: Any) -> None:
        if self.maturity is None and self.delivery is None:
            raise InputError('is missing. Give the time to expiry, such as "1y".', "maturity")
        if self.maturity and self.delivery and self.maturity > self.delivery[0]:
            problem = f"= {self.maturity:g} is after delivery starts. For an option on the average, leave it out."
            raise InputError(problem, "maturity")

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

    def plain_option(self) -> PlainOption | None:
        if self.maturity is None or self.delivery or self.asset is not None or self.default:
            return None
        return PlainOption(self.sign, self.strike, self.maturity, self.quantity)

    def strike_legs(self, quotes: Quotes) -> Struck:
        if self.strike <= 0 and quotes.pricing.model.positive:
            raise InputError(f"= {self.strike:g} must be above zero, as the pricing model's prices are.", "strike")
        return Struck([Leg(self.sign, self.strike, self.quantity)], self.quantity)

    def describe(self) -> str:
        kind = "call" if self.sign == CALL else "put"
        count = kind if self.quantity == 1 else counted(self.quantity, kind)
        struck = f"{count} struck at {self.strike:,.10g}"
        if self.delivery is None:
            asset = f" on {self.asset}" if self.asset else ""
            return f"{struck}{asset} for {years(self.dates()[-1])}"
        forward = f"the forward, in {years(self.maturity)}, for " if self.maturity else ""
        return f"{struck} on {forward}{describe_delivery(self.delivery, self.asset)}"

    def warnings(self, spots: tuple[float, float]) -> list[str]:
        low, high = spots
        if self.asset:
            return []
        if high > 1.1 * low > 0:
            return [
                f"Paths start at prices from {low:,.6g} to {high:,.6g}, but the strike is always {self.strike:,.6g}."
                " To give every path the same moneyness, set market.spot."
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
