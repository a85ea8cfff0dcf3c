"""What history and its bootstrap share: a price series, and the pricing model that goes with it."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from pydantic import Field

from backtest.errors import InputError
from backtest.history.replay import ObservedMarket
from backtest.market.calendar import TRADING_DAYS
from backtest.market.series import SeriesFile
from backtest.models.base import Market, Model
from backtest.numerics.compiled import Array
from backtest.spec.units import Positive


class PriceSeriesMarket(ObservedMarket, SeriesFile):
    """A market whose paths come from one dated series of prices."""

    historical = True

    steps_per_year: Positive | None = Field(
        default=None, description="Observations a year. The default is from the dates."
    )

    @cached_property
    def prices(self) -> Array:
        return self.loaded.values.to_numpy(dtype=float, copy=True)

    @cached_property
    def frequency(self) -> float:
        from backtest.data import observations_per_year

        return self.steps_per_year or observations_per_year(self.loaded.values.index)

    def trading_days(self) -> float:
        """A market that is open at weekends has more days in its year."""
        days = np.unique(self.loaded.values.index.to_numpy().astype("datetime64[D]"))
        consecutive = np.mean(np.diff(days) == np.timedelta64(1, "D")) if len(days) > 1 else 0.0
        weekdays = np.bincount(days.astype(int) % 7, minlength=7)
        open_days = int(np.count_nonzero(weekdays > weekdays.max() / 2))
        if consecutive < 0.5 or open_days <= 5 or len(days) < 14:
            return TRADING_DAYS
        return self.frequency if self.frequency < 400 else open_days * 365 / 7

    def watch_interval(self) -> float:
        return 1 / self.frequency

    def series_facts(self) -> dict[str, str]:
        loaded = self.loaded
        origin = "as given" if self.steps_per_year else "inferred from the dates"
        return {
            "Prices": f"{loaded.name}: {len(self.prices):,} observations, {loaded.day(0)} to {loaded.day(-1)}",
            "Observations a year": f"{self.frequency:g}, {origin}",
        } | self.jump_fact(self.frequency)

    def require_positive(self, reason: str) -> None:
        bad = np.flatnonzero(self.prices <= 0)
        if len(bad):
            raise InputError(
                f": {self.loaded.name} is {self.prices[bad[0]]:g} on {self.loaded.day(bad[0])}, and {reason}."
                ' Set `start` or `end` to leave that date out, or price with [pricing] model = "ou", unrebased.',
                "market",
            )


def as_model(pricing: Market) -> Model:
    if not isinstance(pricing, Model):
        raise InputError(
            f'= "{pricing.word}" cannot price this market. Name a model such as "gbm".', "pricing", "model"
        )
    return pricing
