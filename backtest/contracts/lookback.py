"""Payoffs of the final price and the lowest price on the way."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pydantic import Field

from backtest.contracts.base import Claim, Contract, Origination
from backtest.contracts.defaultable import ClaimDefault, PathClaim
from backtest.credit.rules.base import DefaultRule
from backtest.errors import InputError
from backtest.market.state import MINIMUM
from backtest.numerics.compiled import Array
from backtest.spec.units import Maturity, PositiveAmount, PositivePrice
from backtest.spec.wording import price_level, years


class Lookback(Contract):
    """A lookback: pays quantity x (price - minimum) at maturity or, with a strike, quantity x max(strike - minimum, 0).

    >>> import backtest as bt
    >>> round(bt.price(bt.Study(market=bt.GBM(volatility="20%"), contract=bt.Lookback(maturity="1y")))["value"], 2)
    14.98
    """

    tag = ("kind", "lookback")

    maturity: Maturity = Field(description='The time to payment, such as "1y".')
    strike: PositivePrice | None = Field(default=None, description="Makes it a put on the minimum.")
    quantity: PositiveAmount = Field(default=1.0, description="The number of options.")
    payoff: Callable[[Any, Any], Any] | None = Field(
        default=None, description="From Python, another payoff of one option: a function of arrays (price, minimum)."
    )
    default: ClaimDefault | None = Field(default=None, description="How the claim itself defaults.")

    def dates(self) -> Sequence[float]:
        return (self.maturity,)

    def factors(self) -> frozenset[str]:
        return frozenset([MINIMUM])

    def own_default(self) -> DefaultRule | None:
        return self.default.rule if self.default else None

    def open(self, origin: Origination) -> Claim:
        kinks = (self.strike,) if self.strike else ()
        return PathClaim(self, origin, self._pay, kinks, self.default, size=self.quantity)

    def _pay(self, price: Array, minimum: Array) -> Array:
        price, minimum = np.broadcast_arrays(price, minimum)
        if self.payoff is None:
            return self.quantity * (np.maximum(self.strike - minimum, 0) if self.strike else price - minimum)
        try:
            paid = np.broadcast_to(np.asarray(self.payoff(price.copy(), minimum.copy()), dtype=float), price.shape)
        except Exception as error:
            raise InputError(f"The payoff function failed with {type(error).__name__}: {error}") from error
        if not np.isfinite(paid).all():
            raise InputError("The payoff function returned a number that is not finite.")
        return self.quantity * paid

    def describe(self) -> str:
        kind = f"put struck at {price_level(self.strike)}" if self.strike else "call"
        name = "claim on the price and its minimum" if self.payoff else f"lookback {kind}"
        quantity = "" if self.quantity == 1 else f", quantity {self.quantity:,.10g}"
        return f"{name} for {years(self.maturity)}{quantity}"
