"""The part of a model that pricers read. The pricers themselves are chosen by a registry, and live apart."""

from __future__ import annotations

from collections.abc import Hashable
from typing import ClassVar

from backtest.errors import InputError
from backtest.market.state import State
from backtest.pricing.levy import Levy
from backtest.spec import Spec


class PricingLaw(Spec):
    """A model's law under the measure that values claims: the pricing one or, with `lrm`, the minimal martingale one."""

    #: Whether the law needs prices above zero.
    positive: ClassVar[bool] = True
    #: Whether the asset can be held. If not, hedges trade forwards.
    storable: ClassVar[bool] = True
    #: The keys that set its pricing law apart from its real-world one.
    risk_prices: ClassVar[tuple[str, ...]] = ()
    #: Whether local risk minimisation means anything under it, so that `price` should say why it has no such value.
    has_lrm: ClassVar[bool] = True
    #: Whether it reads the volatility of the market's own moves, so that a stress of that moves its prices too.
    follows_market_volatility: ClassVar[bool] = False
    #: Whether its parameters change as time passes. If so, it gives `regime`.
    varies_in_time: ClassVar[bool] = False

    def process(self, lrm: bool, start: float, end: float) -> Levy:
        """Return the law between two times, in years, where the log price has independent increments."""
        what = "local risk minimisation" if lrm else "this contract"
        raise InputError(f'The model "{self.word}" does not support {what}. Use "gbm", "merton" or "kou".')

    def jump_growth(self, lrm: bool, time: float) -> float:
        """Return the growth a year that is expected from jumps, as a share of the price."""
        return 0.0

    def regime(self, time: float) -> Hashable:
        """Return something that is equal at two times when the law is the same from both."""
        return None

    def require_factors(self, opening: State) -> None:
        """Refuse to value on a market that does not track what this law reads, such as a variance."""

    def black_scholes_volatility(self) -> float | None:
        """Return its volatility if it is the Black-Scholes model, for which there are textbook results."""
        return None

    def describe_pricing(self) -> str:
        """Say how the model prices, when it is the market's too."""
        priced = [key for key in self.risk_prices if getattr(self, key)]
        if not priced:
            return "the market's own model, with no premium for the risks that cannot be hedged"
        return f"the market's own model, with risk priced by {' and '.join(priced)}"
