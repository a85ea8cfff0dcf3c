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


@dataclass(frozen=True)
class Joined:
    """The value known on each of a price series' dates: NaN before the first value and well after the last."""

    values: Array
    fact: str
    warnings: list[str]


class Dated(SeriesFile):
    """A series of yearly rates or volatilities. Each date uses the latest value at or before it."""

    unit: Literal["percent", "decimal"] | None = Field(
        default=None, description="Whether 5% is written 5 or 0.05. Needed only where the sizes leave it open."
    )
    quote: Literal["continuous", "annual", "discount"] = Field(
        default="continuous",
        description='How a rate is quoted: "annual" is effective; "discount" is a 13-week bill\'s.',
    )
    lag: Whole = Field(default=0, description="Observations by which a value is published after its date.")

    def join(self, dates: Any) -> Joined:
        loaded = self.loaded
        values, unit = self._as_decimals()
        if self.quote == "annual":
            values = np.log1p(values)
        elif self.quote == "discount":
            values = -np.log1p(-values * _BILL_DAYS / 360) * 365 / _BILL_DAYS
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
        warnings = []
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
        fact = f"{loaded.name}, read as {unit}" + ("" if self.quote == "continuous" else f", {self.quote} quotes")
        return Joined(np.where(usable, values[np.maximum(latest - self.lag, 0)], np.nan), fact, warnings)

    def _as_decimals(self) -> tuple[Array, str]:
        loaded = self.loaded
        values = loaded.values.to_numpy()
        top = float(np.abs(values).max())
        unit = self.unit or ("percent" if loaded.percent or top > 3 else None)
        if unit is None:
            raise InputError(
                f'is missing. The values of {loaded.name} reach {top:g}, which may mean {top:g}% (unit = "percent")'
                f' or {100 * top:g}% (unit = "decimal").',
                "unit",
            )
        if unit == "decimal" and top > 3:
            raise InputError(f'= "decimal" makes {top:g} in {loaded.name} mean {100 * top:,.0f}% a year.', "unit")
        if top > 1000:
            raise InputError(f"{loaded.name} reaches {top:,.0f}% a year. Is it the right column?")
        return (values / 100 if unit == "percent" else values), unit


def dated(value: Any) -> Dated:
    if hasattr(value, "index") and hasattr(value, "to_numpy"):
        return Dated(series=value, unit="decimal")
    return Dated.parse(value)


def _rate_or_dated(value: Any) -> Any:
    return dated(value) if isinstance(value, Mapping | Dated) or np.ndim(value) else read_as(Rate, value)


RateOrDated = Annotated[float | Dated, PlainValidator(_rate_or_dated)]
DatedOnly = Annotated[Dated | None, PlainValidator(lambda value: None if value is None else dated(value))]
