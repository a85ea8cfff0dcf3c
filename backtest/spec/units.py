"""Field types that read numbers as people write them ("6bp", "20%", "6m") and catch slips of scale."""

from __future__ import annotations

import datetime
import json
import math
import numbers
import re
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from functools import cache
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter, ValidationError, WrapValidator

from backtest.spec.spelled import OfSpot, OnDate, Percentage, Span

MAX_YEARS = 100
#: About three seconds. The clock cannot tell much closer times apart.
SHORTEST_TERM = 1e-7
#: Within these sizes, the products and squares of a study's numbers stay finite.
LARGEST, SMALLEST = 1e18, 1e-18

_NUMBER = re.compile(r"\s*([+-]?(?:\d[\d_]*\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([a-z%]*)\s*", re.IGNORECASE)
_PER_UNIT = {"": 1, "%": 100, "bp": 10_000, "bps": 10_000}
_PER_YEAR = {"": 1, "y": 1, "m": 12, "w": 52, "d": 252, "cd": 365}
_DATE = re.compile(r"\s*\d{4}-\d\d-\d\d\s*")


def _read(value: Any, divisors: dict[str, int], examples: str) -> float:
    number = math.nan
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            number = float(value)
    elif isinstance(value, str):
        match = _NUMBER.fullmatch(value.replace("\N{MINUS SIGN}", "-"))
        if match and match[2].lower() in divisors:
            number = float(match[1].replace("_", "")) / divisors[match[2].lower()]
    if not math.isfinite(number):
        raise ValueError(f"is not {examples}.")
    if abs(number) > LARGEST:
        raise ValueError(f"is beyond {LARGEST:.0e}, the limit for any number. For money, use a larger unit.")
    return number


def number(value: Any) -> float:
    """Read a finite number, which may be written as a percentage or in basis points: 0.0006, "0.06%" or "6bp"."""
    return _read(value, _PER_UNIT, 'a finite number. Write it like 0.0006, "0.06%" or "6bp"')


def _positive(value: Any) -> float:
    size = number(value)
    if 0 < size < SMALLEST:
        raise ValueError(f"is below {SMALLEST:.0e}, the limit for a number that must be above zero.")
    return size


def term(value: Any) -> float:
    """Read a length of time, in years. A day is a trading day, 1/252 of a year, until a market says otherwise."""
    if isinstance(value, Span):
        return value
    if isinstance(value, datetime.date | OnDate):
        raise ValueError('is a date, where a length of time is needed. Write it like "6m", "10d" or "30cd".')
    years = _read(value, _PER_YEAR, 'a length of time. Write it like 0.5 (years), "6m", "26w", "10d" or "1y"')
    if years > MAX_YEARS:
        raise ValueError(f'is more than the limit of {MAX_YEARS} years. A bare number is in years; days are "10d".')
    if 0 < years < SHORTEST_TERM:
        raise ValueError(f"is less than the limit of {SHORTEST_TERM:.0e} years, or about three seconds.")
    match = _NUMBER.fullmatch(value) if isinstance(value, str) else None
    return Span(years, float(match[1].replace("_", "")), match[2].lower()) if match and match[2] else years


def term_or_date(value: Any) -> float:
    """Read a length of time, or a date that stands for the time until then."""
    if isinstance(value, OnDate):
        return value
    if isinstance(value, datetime.date) or (isinstance(value, str) and _DATE.fullmatch(value)):
        return OnDate(_day(value.strip() if isinstance(value, str) else value))
    return term(value)


def _price(value: Any) -> float:
    if isinstance(value, OfSpot) or (isinstance(value, str) and value.rstrip().endswith("%")):
        return OfSpot(number(value))
    return number(value)


def _note_percentage(value: Any, read: Callable[[Any], float]) -> float:
    size = read(value)
    in_percent = isinstance(value, Percentage) or (isinstance(value, str) and value.rstrip().endswith("%"))
    return Percentage(size) if in_percent else size


def _as_spelled(read: Callable[[Any], float]) -> WrapValidator:
    """Return a validator that checks the field's bounds, and keeps the subclass of float that `read` gives."""

    def check(value: Any, field_bounds: Callable[[float], Any]) -> float:
        size = read(value)
        field_bounds(float(size))
        return size

    return WrapValidator(check)


def plausible(limit: float, per: str = "") -> Callable[[Any], float]:
    """Return a reader that refuses a bare number of `limit` or more: most likely a percentage without its sign.

    The same size written with "%" is deliberate, and passes.
    """

    def read(value: Any) -> float:
        size = number(value)
        if abs(size) >= limit and not isinstance(value, Deliberate):
            if _is_deliberate(value):
                return Deliberate(size)
            raise ValueError(f'means {100 * size:,.0f}%{per}. For {size:g}%, write {size / 100:g} or "{size:g}%".')
        return value if isinstance(value, Deliberate) else size

    return read


class Deliberate(float):
    """A large share that was written with its unit, and so passes the check when it is read again."""

    def written(self) -> str:
        """Spell it as a percentage, without the noise of multiplying by 100."""
        return f"{Decimal(repr(float(self))).scaleb(2):f}%"


class Unmarked(float):
    """A share that is possible but large, and was written with no unit: 0.75 may well have been meant as 0.75%."""


def doubted_above(usual: float) -> WrapValidator:
    """Return a validator that notes how a share larger than `usual` was written, so that a run can warn of a slip.

    The value becomes `Deliberate` if it had a unit, and `Unmarked` if not.

    >>> share = Annotated[Number, doubted_above(0.2)]
    >>> [type(read_as(share, value)).__name__ for value in (0.05, 0.75, "75%")]
    ['float', 'Unmarked', 'Deliberate']
    """

    def note(value: Any, read: Callable[[Any], float]) -> float:
        size = read(value)
        if abs(size) <= usual:
            return size
        return Deliberate(size) if _is_deliberate(value) else Unmarked(size)

    return WrapValidator(note)


def _is_deliberate(value: Any) -> bool:
    if isinstance(value, str):
        return value.rstrip().lower().endswith(("%", "bp", "bps"))
    return isinstance(value, Deliberate)


def _whole(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("is not a whole number.")
    return value


def or_word(kind: Any, *words: str) -> PlainValidator:
    """Return a validator that takes one of some words, or else a value of the field type `kind`."""

    def read(value: Any) -> Any:
        if value is None or (isinstance(value, str) and value in words):
            return value
        try:
            return _adapter(kind).validate_python(value)
        except ValidationError as error:
            fault = error.errors()[0]
            reason = fault.get("ctx", {}).get("error") or f"{fault['msg'].replace('Input should', 'must')}."
            raise ValueError(f"{reason} It may also be {' or '.join(map(json.dumps, words))}.") from None

    return PlainValidator(read)


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def read_as(kind: Any, value: Any) -> Any:
    """Read a value as the field type `kind`, from inside another validator."""
    return _adapter(kind).validate_python(value)


def _day(value: Any) -> datetime.date:
    if isinstance(value, datetime.datetime):
        return value.date()
    if isinstance(value, datetime.date):
        return value
    try:
        return datetime.date.fromisoformat(value)
    except (TypeError, ValueError):
        raise ValueError("is not a date. Write it like 2008-09-15.") from None


def _bounded(read: Callable[[Any], float], low: float = -math.inf, high: float = math.inf) -> Any:
    def check(value: Any, field_bounds: Callable[[float], Any]) -> float:
        size = read(value)
        if size < low:
            raise ValueError(f"must be at least {low:g}.")
        if size > high:
            raise ValueError(f"must be at most {high:g}.")
        field_bounds(size)  # what that returns would no longer be `Deliberate`
        return size

    return WrapValidator(check)


Number = Annotated[float, BeforeValidator(number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_positive)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(number)]
#: Money, or a number of units. One that is written as a percentage is marked, so that a run can warn of it.
Amount = Annotated[Number, WrapValidator(_note_percentage)]
PositiveAmount = Annotated[Positive, WrapValidator(_note_percentage)]
NonNegativeAmount = Annotated[NonNegative, WrapValidator(_note_percentage)]
Probability = Annotated[float, Field(ge=0, le=1), BeforeValidator(number)]
Correlation = Annotated[float, Field(ge=-1, le=1), BeforeValidator(number)]
Count = Annotated[int, Field(ge=1, lt=2**63), BeforeValidator(_whole)]
Whole = Annotated[int, Field(ge=0, lt=2**63), BeforeValidator(_whole)]
Term = Annotated[float, Field(gt=0), _as_spelled(term)]
Time = Annotated[float, Field(ge=0), _as_spelled(term)]
#: When something ends: after a term, or on a date.
Maturity = Annotated[float, Field(gt=0), _as_spelled(term_or_date)]
#: When something happens: at a time from the start, or on a date.
When = Annotated[float, Field(ge=0), _as_spelled(term_or_date)]
#: A level of the price, which may be written as a share of the starting price: "90%".
Price = Annotated[Number, _as_spelled(_price)]
PositivePrice = Annotated[Positive, _as_spelled(_price)]
#: Few interest rates, yields, drifts or fees pass 20% a year.
USUAL_RATE = 0.2
_YEARLY = doubted_above(USUAL_RATE)
Rate = Annotated[float, _bounded(plausible(1, " a year"), -5, 5), _YEARLY]
Volatility = Annotated[float, _bounded(plausible(3, " a year"), 0, 10)]
Return = Annotated[float, _bounded(plausible(3), -1, 1_000)]
Spread = Annotated[float, _bounded(plausible(1), 0, 1.99)]
#: The gap between bid and ask on the underlying, as a share of its price.
TradingSpread = Annotated[Spread, doubted_above(0.04)]
#: A yearly spread over the interest rate, for the risk of default.
CreditSpread = Annotated[Spread, _YEARLY]
#: A yearly coupon or charge, as a share of what it is paid on.
Coupon = Annotated[Probability, _YEARLY]
Day = Annotated[datetime.date, PlainValidator(_day)]
