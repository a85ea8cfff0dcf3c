"""The `delivery` key of a contract."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import PlainValidator

from backtest.errors import InputError
from backtest.market.grid import INSTANT
from backtest.spec.spelled import OnDate
from backtest.spec.units import term_or_date
from backtest.spec.wording import years

#: The refusal of an average, or of a further asset, under a model that has neither.
NEEDS_ENERGY = 'A contract on energy needs the model "ou" or "geometric-ou", not "{model}".'


def _read(value: Any) -> tuple[float, float]:
    times = value if isinstance(value, list | tuple) else (value, value)
    if len(times) != 2:
        raise ValueError('must be a start and an end, such as ["6m", "9m"], or one time.')
    start, end = map(term_or_date, times)
    if isinstance(start, OnDate) and not isinstance(end, OnDate):
        raise ValueError("starts on a date, so it must end on one.")
    if start < 0 or end < start or end <= INSTANT:
        raise ValueError("must start at 0 or later, and end after its start.")
    return (start, end) if end - start > 1000 * INSTANT else (end, end)


#: The start and the end of a period. They are equal for delivery at one instant.
Delivery = Annotated[tuple[float, float], PlainValidator(_read)]


def pinned_delivery(delivery: tuple[float, float], start: float, end: Callable[[float], float]) -> tuple[float, float]:
    """Return a period's times from the start of the run, for a contract that is written at `start`."""
    first, last = (end(time) if time else start for time in delivery)
    if first < max(start, 0.0) and first < last and last > 0:
        raise InputError(
            "has begun before the contract comes into the run, and its average so far is not known.", "delivery"
        )
    return first, last


def dates_of(*times: float) -> list[float]:
    """Return the distinct times after the start, in rising order."""
    return sorted({time for time in times if time > 0})


def describe_delivery(delivery: tuple[float, float], asset: str | None = None) -> str:
    """Name the price that a delivery period settles on."""
    start, end = delivery
    what = "price" if asset is None else f"price of {asset}"
    if start == end:
        return f"the {what} in {years(end)}"
    return f"the average {what} from {years(start) if start else 'now'} to {years(end)}"
