"""Where trades are filled: at what cost, and whether at all."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from backtest.engine.costs import Costs
from backtest.engine.line import LedgerLine

#: Takes the key of a spread, "spread" or "option_spread", and its usual width. It returns the width now.
SpreadRule = Callable[[str, float], float]


class Frictions(NamedTuple):
    """What a trade in one instrument pays on top of the mid price."""

    #: A share of the absolute price.
    half_spread: float
    #: Money for each unit traded, and for the trade as a whole.
    per_unit: float
    per_trade: float
    #: For a trade at a stated price: how far that is on the wrong side of the mid. It may be negative.
    slippage: float = 0.0


class Venue:
    """The trading conditions of one block. They are the study's costs, until a stress widens spreads or halts trading."""

    def __init__(self, costs: Costs) -> None:
        self._costs = costs
        self._spread_rule: SpreadRule | None = None
        self._halted = False

    @property
    def halted(self) -> bool:
        """Whether nothing can be traded now."""
        return self._halted

    @property
    def as_it_was(self) -> bool:
        """Whether no stress has touched the market, so that the prices of trades really done still mean something."""
        return self._spread_rule is None

    def set_conditions(self, halted: bool, spreads: SpreadRule) -> None:
        """Change the conditions from now on."""
        self._halted, self._spread_rule = halted, spreads

    def frictions(self, hedge: LedgerLine) -> Frictions:
        """Return what a trade in a hedge pays now."""
        key = "option_spread" if hedge.is_option else "spread"
        spread = getattr(self._costs, key) if hedge.spread is None else hedge.spread
        if self._spread_rule:
            spread = self._spread_rule(key, spread)
        return Frictions(spread / 2, 0.0 if hedge.is_option else self._costs.per_unit, self._costs.per_trade)
