"""European calls and puts."""

from __future__ import annotations

from typing import ClassVar

from pydantic import Field

from backtest.contracts.base import years
from backtest.contracts.options import OptionContract, Struck
from backtest.contracts.quotes import Quotes
from backtest.errors import InputError
from backtest.market.options import CALL, PUT, Leg
from backtest.spec.units import Number, Positive


class Vanilla(OptionContract):
    sign: ClassVar[float]
    one_sided = True

    strike: Number = Field(description="The strike, as a price.")
    quantity: Positive = Field(default=1.0, description="The number of options.")

    def strike_legs(self, quotes: Quotes) -> Struck:
        if self.strike <= 0 and quotes.pricing.model.positive:
            raise InputError(f"= {self.strike:g} must be above zero, as the pricing model's prices are.", "strike")
        return Struck([Leg(self.sign, self.strike, self.quantity)], self.quantity)

    def describe(self) -> str:
        kind = "call" if self.sign == CALL else "put"
        count = kind if self.quantity == 1 else f"{self.quantity:,.10g} {kind}s"
        return f"{count} struck at {self.strike:,.10g} for {years(self.maturity)}"

    def warnings(self, spots: tuple[float, float]) -> list[str]:
        low, high = spots
        if high > 1.1 * low > 0:
            return [
                f"Paths start at prices from {low:,.6g} to {high:,.6g}, but the strike is always {self.strike:,.6g}."
                " To give every path the same moneyness, set market.spot."
            ]
        if low > 0 and not low / 5 < self.strike < high * 5:
            return [f"The strike, {self.strike:,.6g}, is far from the starting price, {low:,.6g}. Both are prices."]
        return []


class Call(Vanilla):
    """Pays quantity x max(price - strike, 0) at maturity."""

    tag = ("kind", "call")
    sign = CALL


class Put(Vanilla):
    """Pays quantity x max(strike - price, 0) at maturity."""

    tag = ("kind", "put")
    sign = PUT
