"""The `[risk]` table of a study."""

from __future__ import annotations

from typing import Any, Literal

from pydantic import Field

from backtest.errors import InputError
from backtest.market.calendar import Calendar
from backtest.spec import Spec
from backtest.spec.units import Return, Term

#: A shortfall at 95% needs one move in its tail.
FEWEST_MOVES = 20
_MOST_SHOCKS = 25


class Risk(Spec):
    """How `backtest risk` measures today's risk. In a dated run, `backtest run` also checks this VaR against what followed."""

    horizon: Term | None = Field(
        default=None,
        description='The length of a move, for the headline VaR and for the check. The default is `"1d"`. One and ten'
        " days are always shown too.",
    )
    lookback: Term | None = Field(
        default=None, description='How many past moves are used, one ending on each day. The default is `"500d"`.'
    )
    volatility_moves: Literal["relative", "absolute"] = Field(
        default="relative",
        description='A past rise from 10% to 12% takes 30% today to 36% if "relative", and to 32% if "absolute".',
    )
    strategy: str | None = Field(
        default=None, description="In a dated run, the strategy whose hedges the headline counts. The default is none."
    )
    price_shocks: tuple[Return, ...] = Field(
        default=(-0.2, -0.1, -0.05, -0.02, 0.0, 0.02, 0.05, 0.1, 0.2), description="The grid's simple returns."
    )
    volatility_shocks: tuple[Return, ...] = Field(
        default=(-0.1, -0.05, 0.0, 0.05, 0.1, 0.2), description='What the grid adds to volatility: "5%" is five points.'
    )
    library: bool = Field(
        default=True, description="Whether the library's stresses that suit the market are shown beside the study's."
    )
    check: bool = Field(
        default=True, description="Whether a dated run checks the VaR, which revalues every move on every date."
    )

    def model_post_init(self, context: Any) -> None:
        if self.horizon is not None and self.horizon > 1:
            raise InputError(f'is {self.horizon:g} years, and the limit is one. For ten days, write "10d".', "horizon")
        for key in ("price_shocks", "volatility_shocks"):
            if not 1 <= len(getattr(self, key)) <= _MOST_SHOCKS:
                raise InputError(f'must list from 1 to {_MOST_SHOCKS} sizes, such as ["-10%", "0%", "10%"].', key)
        if min(self.price_shocks) <= -1:
            raise InputError('cannot take the price to zero. Try "-99%".', "price_shocks")

    def horizon_days(self, trading_days: float) -> int:
        """Return the observations in one move, on a market that has so many a year."""
        return 1 if self.horizon is None else max(_days(self.horizon, trading_days), 1)

    def lookback_days(self, trading_days: float) -> int:
        """Return how many past moves are wanted."""
        count = 500 if self.lookback is None else _days(self.lookback, trading_days)
        if count < FEWEST_MOVES:
            problem = f'gives {count} moves, and a VaR needs at least {FEWEST_MOVES}. "500d" is usual.'
            raise InputError(problem, "risk", "lookback")
        return count


def _days(length: float, trading_days: float) -> int:
    return round(Calendar(trading_days=trading_days).years(length) * trading_days)
