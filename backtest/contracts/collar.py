"""The floor-and-cap rider (Gunawan, Margaretha and Winayaka)."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import Field

from backtest.contracts.options import ReturnContract, Struck
from backtest.contracts.quotes import Quotes
from backtest.errors import InputError
from backtest.models.options.leg import CALL, PUT, Leg
from backtest.numerics.compiled import Array, Level
from backtest.spec.units import Return, Term, or_word
from backtest.spec.wording import percent


class Collar(ReturnContract):
    """A floor and a cap on a fund's return: we make good any return below the floor, and keep any above the cap.

    It pays its holder notional x [max(floor - R, 0) - max(R - cap, 0)] on each period's return R.

    >>> import backtest as bt
    >>> rider = bt.Collar(floor="-10%", cap="zero-cost", maturity="1y")
    >>> round(bt.price(bt.Study(market=bt.GBM(rate="3%", volatility="20%"), contract=rider))["terms"]["cap"], 3)
    0.2
    """

    tag = ("kind", "collar")

    floor: Return = Field(gt=-1, description='The lowest return that the holder keeps, such as 0 or "-10%".')
    cap: Annotated[float | str, or_word(Return, "zero-cost")] = Field(
        description='The highest. "zero-cost" is where the call sold at the bid pays for the put bought at the ask,'
        " and never below the floor."
    )
    reset: Annotated[float | str, or_word(Term, "never")] = Field(
        default=1.0, description='The time between payments, at each of which the strikes are fixed again; or "never".'
    )

    def model_post_init(self, context: Any) -> None:
        if not isinstance(self.cap, str) and self.cap < self.floor:
            raise InputError(f"= {self.cap:g} is below the floor, {self.floor:g}.", "cap")

    def strike_legs(self, quotes: Quotes) -> Struck:
        cap: Level = quotes.at_unit_price(self, self._zero_cost_cap) if isinstance(self.cap, str) else self.cap
        solved = {"cap": cap} if isinstance(self.cap, str) else {}
        return self.on_returns(quotes, [Leg(PUT, self.floor, 1.0), Leg(CALL, cap, -1.0)], **solved)

    def return_legs(self) -> list[Leg] | None:
        return None if isinstance(self.cap, str) else [Leg(PUT, self.floor, 1.0), Leg(CALL, self.cap, -1.0)]

    def _zero_cost_cap(self, quotes: Quotes) -> Array:
        ask = quotes.option(PUT, 1 + self.floor).value * (1 + quotes.half_spread)
        return quotes.call_strike(ask / (1 - quotes.half_spread), lowest=1 + self.floor) - 1

    @property
    def solves_from_quotes(self) -> bool:
        return isinstance(self.cap, str)

    def term_warnings(self, lowest: dict[str, float]) -> list[str]:
        if lowest.get("cap", 1 + self.floor) > self.floor + 1e-12:
            return []
        return [
            "Somewhere no cap above the floor pays for it, as the rate less the dividend is too low. There the cap"
            " is set at the floor, and the collar costs more than zero."
        ]

    def describe(self) -> str:
        cap = "a zero-cost cap" if isinstance(self.cap, str) else f"a cap of {percent(self.cap)}"
        return f"rider with a floor of {percent(self.floor)} and {cap}, {self.describe_term()}"
