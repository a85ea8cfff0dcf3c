"""Dates written as numbers: 20240131, years, spreadsheet serials and Unix epochs."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from backtest.data.dates.text import DAY, SECOND, Stamps, day_numbers, read_dates
from backtest.data.text.cells import Cells, Place
from backtest.data.text.messages import Notes
from backtest.data.text.numbers import plain_numbers

_SERIAL_OF_1970 = 25_569
_SERIALS = (3_000, 80_000)  # 1908 to 2119; smaller numbers are years or row numbers
# Each unit with its microseconds. A history that ends between 1980 and 2100 ends between 3e8 and 4.1e9 seconds.
_EPOCHS = (("seconds", 1e6), ("milliseconds", 1e3), ("microseconds", 1.0), ("nanoseconds", 1e-3))
# A spreadsheet takes 2018.10 for a number, and saves October as 2018.1.
_DOTTED = {"yyyy.mm": "year.month: 2018.1 is October", "yyyy.q": "year.quarter", "mm.yyyy": "month.year"}


def numeric_kind(values: np.ndarray) -> str | None:
    """Say which way of writing dates most of these numbers fit, if any."""
    values = values[~np.isnan(values)]
    if not len(values):
        return None
    whole = values == np.round(values)

    def most(fits: np.ndarray) -> bool:
        return bool(np.mean(fits) > 0.8)

    def between(numbers: np.ndarray, low: float, high: float) -> np.ndarray:
        return (numbers >= low) & (numbers <= high)

    if most(whole & between(values, 1600, 2200)):
        return "yyyy"
    for kind in _DOTTED:
        year, month = _year_and_month(values, kind)
        if most(between(year, 1600, 2200) & between(month, 1, 12)) and len(np.unique(month)) > 2:
            return kind
    for kind in ("yyyymm", "yyyymmdd", "yyyymmddhh", "yyyymmddhhmm", "yyyymmddhhmmss"):
        months = values // 10.0 ** (len(kind) - 6)
        days = between(values // 10.0 ** (len(kind) - 8) % 100, 1, 31) if len(kind) > 6 else True
        if most(whole & between(months // 100, 1600, 2100) & between(months % 100, 1, 12) & days):
            return kind
    if most(whole & between(values, 1e6, 3.2e7) & between(values % 1e4, 1900, 2100)):
        return "ddmmyyyy"
    month_and_day = between(values // 100 % 100, 1, 12) & between(values % 100, 1, 31)
    # A short run of serials can look like yymmdd too, but it stays within one hundred.
    if most(whole & between(values, 101, 991_231) & month_and_day) and (
        values.max() > _SERIALS[1] or np.ptp(values) > 100
    ):
        return "yymmdd"
    if most(between(values, *_SERIALS)):
        return "serial"
    latest = np.quantile(values, 0.99, method="lower")
    return next((unit for unit, size in _EPOCHS if 3e8 <= latest * size / SECOND <= 4.1e9), None)


def _year_and_month(values: np.ndarray, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """Split numbers of a dotted kind. The month is zero where there are too many decimals for it."""
    before = np.floor(values)
    decimals = (values - before) * 10 ** len(kind.partition(".")[2])
    after = np.round(decimals)
    year, month = (after, before) if kind == "mm.yyyy" else (before, after)
    if kind == "yyyy.q":
        month = 3 * month - 2
    return year, np.where(np.abs(decimals - after) < 1e-3, month, 0)


def read_numeric_dates(cells: Cells, place: Place, notes: Notes, order: str | None) -> Stamps:
    """Read dates written as numbers, all in the one way that most of them fit."""
    values = plain_numbers(cells)
    kind = numeric_kind(values)

    def require(fits: np.ndarray) -> None:
        if not fits.all():
            raise place.error(cells, np.argmin(fits), "is not a date. Write it like the others, or as 2024-01-31.")

    require(~np.isnan(values) & (kind is not None))
    assert kind is not None
    if kind == "serial":
        require((values >= _SERIALS[0]) & (values <= _SERIALS[1]))
        # Serials are printed with few decimals: 45000.04167 is one o'clock.
        seconds = (values - _SERIAL_OF_1970) * 86_400
        minutes = np.round(seconds / 60) * 60
        local = (minutes if np.abs(seconds - minutes).max() < 5 else np.round(seconds)).astype(np.int64) * SECOND
        notes.choices["dates"] = "spreadsheet serial numbers, counted from 1900"
    elif kind in _DOTTED:
        require((values > 0) & (values < 2201))
        year, month = (part.astype(np.int64) for part in _year_and_month(values, kind))
        days, valid = day_numbers(year, month, np.ones_like(month))
        require(valid)
        local = days * DAY
        notes.choices["dates"] = _DOTTED[kind]
    elif kind in dict(_EPOCHS):
        micro = values * dict(_EPOCHS)[kind]
        if kind in ("milliseconds", "microseconds") and ((values >= 3e14) | ((values > 3e11) & (values < 5e12))).all():
            micro = np.where(values < 5e12, values * 1e3, values)  # exchanges have changed from one unit to the other
        require(np.abs(micro) < 5e15)
        local = np.round(micro).astype(np.int64)
        notes.choices["dates"] = f"Unix {kind}, in UTC"
    else:
        require((values == np.round(values)) & (values > 0) & (values < 10.0 ** len(kind)))
        if kind in ("ddmmyyyy", "yymmdd"):
            digits = pc.utf8_lpad(pa.array(values.astype(np.int64)).cast(pa.large_string()), len(kind), "0")
            text = pc.replace_substring_regex(digits, r"^(..)(..)", r"\1/\2/")
            return read_dates(Cells(text, cells.typed, cells.lines), place, notes, order)
        # Pad to yyyymmddhhmmss: a year or a month stands for its first day.
        full = values.astype(np.int64) * 10 ** (14 - len(kind)) + {4: 101_000_000, 6: 1_000_000}.get(len(kind), 0)
        month, day, hour, minute, second = (full // 10**power % 100 for power in (8, 6, 4, 2, 0))
        days, valid = day_numbers(full // 10**10, month, day)
        require(valid & (hour <= 24) & (minute < 60) & (second < 60))
        local = days * DAY + ((hour * 60 + minute) * 60 + second) * SECOND
        notes.choices["dates"] = "years, each dated 1 January" if kind == "yyyy" else f"numbers of the form {kind}"
    return Stamps(local, np.zeros_like(local))
