"""Rates, yields and implied volatilities that change from date to date, joined to prices without looking ahead."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainValidator

from backtest.errors import InputError
from backtest.market.series import SeriesFile
from backtest.numerics.compiled import Array
from backtest.spec.units import Rate, Whole, read_as

_BILL_DAYS = 91
_STALE_DAYS = 14
_PERIODS_A_YEAR = {"year": 1, "quarter": 4, "month": 12, "week": 52}
#: No rate or volatility reaches 300% a year, so values past this are in percent.
_LARGEST_DECIMAL = 3


@dataclass(frozen=True)
class Joined:
    """The value known on each of a price series' dates: NaN before the first value and well after the last."""

    values: Array
    fact: str
    warnings: list[str]
    #: How many days old each value is, and how many usually pass between two.
    ages: Array
    spacing: float


class Dated(SeriesFile):
    """A series of yearly rates or volatilities. Each date uses the latest value at or before it."""

    unit: Literal["percent", "decimal"] | None = Field(
        default=None, description="Whether 5% is written 5 or 0.05. Needed only where the sizes leave it open."
    )
    quote: Literal["continuous", "annual", "discount"] = Field(
        default="continuous",
        description='How a rate is quoted: "annual" is effective, over its `per`; "discount" is a 13-week bill\'s.',
    )
    per: Literal["year", "quarter", "month", "week", "day"] | None = Field(
        default=None, description='What a rate is earned over: "month" for 0.4% a month. The default is a year.'
    )
    lag: Whole = Field(default=0, description="Observations by which a value is published after its date.")

    def model_post_init(self, context: Any) -> None:
        """Refuse keys that contradict each other."""
        if self.quote == "discount" and self.per not in (None, "year"):
            raise InputError('does not go with quote = "discount", which is always for a year. Keep one.', "per")

    def yearly(self) -> Array:
        """Return the values on their own dates, as decimals a year, and rates as continuous ones."""
        values = self.loaded.values.to_numpy() / (100 if self.unit_in_use() == "percent" else 1)
        if self.quote == "annual":
            values = np.log1p(values)
        elif self.quote == "discount":
            values = -np.log1p(-values * _BILL_DAYS / 360) * 365 / _BILL_DAYS
        if self.per != "day":
            return values * _PERIODS_A_YEAR[self.per or "year"]
        # A file of trading days puts a weekend's interest on the days that it has.
        has_weekends = np.mean(self.loaded.values.index.day_of_week >= 5) > 0.2
        return values * (365 if has_weekends else 252)

    def join(self, dates: Any) -> Joined:
        """Return the yearly value that was known on each of `dates`, a DatetimeIndex."""
        loaded, values = self.loaded, self.yearly()
        known = loaded.values.index.to_numpy().astype("datetime64[s]")
        wanted = dates.to_numpy().astype("datetime64[s]")
        day = np.timedelta64(1, "D")
        spacing = float(np.median(np.diff(known) / day))
        if (wanted.astype("datetime64[D]") != wanted).any() and (known.astype("datetime64[D]") == known).all():
            known = known + day  # a day's closing value is not known during that day
        latest = np.searchsorted(known, wanted, side="right") - 1
        age = (wanted - known[np.maximum(latest, 0)]) / day
        stale = age > max(_STALE_DAYS, 2 * spacing)
        usable = (latest >= self.lag) & ~(stale & (latest == len(known) - 1))
        # Rates stand still, touch zero and double overnight, so of the reader's doubts only those of reading count.
        warnings = self._reading_doubts()
        if (stale & usable).any():
            worst = int(np.argmax(np.where(usable, age, 0)))
            warnings.append(
                f"{loaded.name} has a gap: on {dates[worst]:%Y-%m-%d} its latest value is {age[worst]:.0f} days old."
            )
        if spacing > 5 and not self.lag:
            warnings.append(
                f"{loaded.name} has one value every {spacing:.0f} days, each used from its own date. If a value"
                " averages the period that follows its date, that looks ahead: set lag = 1."
            )
        fact = f"{loaded.name}, read as {self.unit_in_use()} a {self.per or 'year'}"
        if self.quote != "continuous":
            fact += f", {self.quote} quotes"
        return Joined(np.where(usable, values[np.maximum(latest - self.lag, 0)], np.nan), fact, warnings, age, spacing)

    def _reading_doubts(self) -> list[str]:
        from backtest.data.checks import check_prices, far_future

        loaded = self.loaded
        about_prices = set(check_prices(loaded.values)) - set(far_future(loaded.values.index))
        return [doubt for doubt in loaded.warnings if doubt.removeprefix(f"{loaded.name}: ") not in about_prices]

    def unit_in_use(self) -> str:
        """Return "percent" or "decimal": as given, or as the values show. Refuse values that leave it open."""
        loaded = self.loaded
        top = float(np.abs(loaded.values.to_numpy()).max())
        if self.unit == "decimal" and loaded.percent:
            raise InputError(f'= "decimal" contradicts the percent signs in {loaded.name}. Leave it out.', "unit")
        if self.unit == "decimal" and top > _LARGEST_DECIMAL:
            raise InputError(f'= "decimal" makes {top:g} in {loaded.name} mean {100 * top:,.0f}% a year.', "unit")
        if top > 1000:
            raise InputError(f"{loaded.name} reaches {top:,.0f}% a year. Is it the right column?")
        if self.unit:
            return self.unit
        if loaded.percent or top > _LARGEST_DECIMAL:
            return "percent"
        raise InputError(
            f'is missing. The values of {loaded.name} reach {top:g}, which may mean {top:g}% (unit = "percent")'
            f' or {100 * top:g}% (unit = "decimal").',
            "unit",
        )


class BareRates(Dated):
    """A pandas Series given directly as a rate or a yield. Like a bare number, it is in decimals, and below 100%."""

    def unit_in_use(self) -> str:
        """Return "decimal", unless the values are too large for that."""
        top = float(np.abs(self.loaded.values.to_numpy()).max())
        if top >= 1:
            raise InputError(
                f"the Series reaches {top:g}, which means {100 * top:,.0f}% a year. If it is in percent, divide it"
                ' by 100, or give {"series": ..., "unit": "percent"}.'
            )
        return "decimal"


def _is_series(value: Any) -> bool:
    return hasattr(value, "index") and hasattr(value, "to_numpy")


def _rate_or_dated(value: Any) -> float | Dated:
    if _is_series(value):
        return BareRates(series=value)
    if isinstance(value, Mapping | Dated) or np.ndim(value):
        return Dated.parse(value)
    return read_as(Rate, value)


def _dated_volatility(value: Any) -> Dated | None:
    if value is None:
        return None
    series = Dated(series=value, unit="decimal") if _is_series(value) else Dated.parse(value)
    if series.per not in (None, "year"):
        raise InputError("applies only to rates and yields. Give volatilities a year.", "per")
    return series


RateOrDated = Annotated[float | Dated, PlainValidator(_rate_or_dated)]
DatedOnly = Annotated[Dated | None, PlainValidator(_dated_volatility)]
