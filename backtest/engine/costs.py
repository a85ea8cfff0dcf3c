"""What trading and financing cost."""

from __future__ import annotations

from typing import Any

from pydantic import Field

from backtest.errors import InputError
from backtest.numerics.compiled import Level
from backtest.spec import Spec
from backtest.spec.units import NonNegativeAmount, Rate, Spread, TradingSpread


class Costs(Spec):
    """What trading and financing cost. Every cost is zero by default.

    A spread is the full bid-ask width as a share of the absolute mid price, so each trade pays half of it.

    >>> Costs(spread="6bp", option_spread="5%", borrow_fee="0.5%").spread
    0.0006
    """

    spread: TradingSpread = Field(default=0.0, description='On the underlying and on forwards, such as "6bp".')
    option_spread: Spread = Field(default=0.0, description='On options, as a share of the option\'s price: "5%".')
    per_unit: NonNegativeAmount = Field(
        default=0.0, description="Money for each unit of the underlying or a forward traded."
    )
    per_trade: NonNegativeAmount = Field(default=0.0, description="Money for each trade in any instrument.")
    borrow_fee: Rate = Field(default=0.0, ge=0, description="A yearly fee on the value of stock sold short.")
    borrowing_rate: Rate | None = Field(
        default=None, description="Paid on negative cash. The default is the market's rate."
    )
    lending_rate: Rate | None = Field(
        default=None, description="Earned on positive cash. The default is the market's rate."
    )
    borrowing_spread: Rate = Field(
        default=0.0, ge=0, description="In place of `borrowing_rate`: how far above the market's."
    )
    lending_spread: Rate = Field(
        default=0.0, ge=0, description="In place of `lending_rate`: how far below the market's."
    )

    def model_post_init(self, context: Any) -> None:
        for way in ("borrowing", "lending"):
            if getattr(self, f"{way}_rate") is not None and getattr(self, f"{way}_spread"):
                raise InputError(f"cannot be given together with `{way}_rate`. Keep one.", f"{way}_spread")

    @property
    def has_funding(self) -> bool:
        """Whether cash earns or costs anything but the market's rate."""
        rates = self.borrowing_rate, self.lending_rate
        return rates != (None, None) or bool(self.borrowing_spread or self.lending_spread)

    def funding_spreads(self, rate: Level) -> tuple[Level, Level]:
        """Return the lending and the borrowing rate, each less the market's `rate`. The first is usually negative."""
        return (
            -self.lending_spread if self.lending_rate is None else self.lending_rate - rate,
            self.borrowing_spread if self.borrowing_rate is None else self.borrowing_rate - rate,
        )
