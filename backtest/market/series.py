"""A dated series that a study names: a file, or a pandas Series from Python."""

from __future__ import annotations

import datetime
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from backtest.errors import InputError
from backtest.spec import Spec
from backtest.spec.files import FileName
from backtest.spec.units import Day

if TYPE_CHECKING:  # the reader imports pandas, which a study with no data file should not wait for
    from backtest.data.tables.dividends import Reinvested


@dataclass(frozen=True)
class Loaded:
    """A series as read. `values` is a pandas Series of floats on a rising DatetimeIndex, and `name` says where from."""

    values: Any
    name: str
    warnings: tuple[str, ...]
    #: Whether the file's cells carried a percent sign.
    percent: bool = False
    #: Why the values seem to include their dividends, if they do.
    reinvested: Reinvested | None = None

    @cached_property
    def sha256(self) -> str:
        """A hash of the numbers and dates, which a change of the file's spelling leaves alone."""
        stamps = self.values.index.to_numpy().astype("datetime64[s]")
        return hashlib.sha256(stamps.tobytes() + self.values.to_numpy().tobytes()).hexdigest()

    def day(self, position: int) -> str:
        """Spell the date of one observation, as 2008-09-15."""
        return f"{self.values.index[position]:%Y-%m-%d}"


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _conditions(table: Any) -> dict[str, Any] | None:
    if table is None:
        return None
    if not isinstance(table, Mapping):
        raise ValueError('must be a table of columns and their values, such as { Ticker = "AAA" }.')
    for column, wanted in table.items():
        values = _as_list(wanted)
        if not values or not all(isinstance(value, str | int | float | datetime.date) for value in values):
            raise InputError("must be a word, a number or a date, or a list of them.", str(column))
    return {str(column): wanted for column, wanted in table.items()}


#: The type of the key `where`: for each column, the value that a row must hold, or a list of those that it may.
RowFilter = Annotated[Any, PlainValidator(_conditions)]


class FileOptions(Spec):
    """How to read a file. All but the name are needed only where the file leaves them open."""

    file: FileName | None = Field(
        default=None, description='A CSV, Excel, Parquet, JSON or HTML file, or "sample:sp500".'
    )
    column: str | int | None = Field(default=None, description="The column of values, by name or number.")
    date_column: str | int | None = Field(default=None, description="The column of dates, by name or number.")
    where: RowFilter = Field(
        default=None, description='Keep only the rows with these values: { Ticker = "AAA" }. A list allows several.'
    )
    sheet: str | int | None = Field(
        default=None, description="The sheet of a workbook, or the table of a file with several."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="The order of day, month and year."
    )
    decimal: Literal[".", ",", "32nds"] | None = Field(
        default=None, description="The decimal mark, or that prices are in 32nds."
    )
    encoding: str | None = Field(default=None, description='The text encoding, such as "cp1252".')

    def reading(self) -> dict[str, Any]:
        """Return the options as the keywords of `read_prices`."""
        return {key: getattr(self, key) for key in FileOptions.model_fields if key != "file"}


class SeriesFile(FileOptions):
    """A dated series: a column of a file, or a pandas Series, with the stretch of it to use."""

    series: Any = Field(default=None, description="From Python, in place of `file`: a pandas Series indexed by date.")
    start: Day | None = Field(default=None, description="Leave out what comes before this date.")
    end: Day | None = Field(default=None, description="Leave out what comes after this date.")
    daily: bool = Field(default=False, description="Average each day's observations, as for hourly power prices.")

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if self.file is None and self.series is None:
            raise InputError('is missing. Name a file of dates and values, or "sample:sp500".', "file")
        if self.file is not None and self.series is not None:
            raise InputError("cannot be given together with `file`. Keep one.", "series")
        if self.where and self.file is None:
            raise InputError("applies only with a `file`. Select the rows of a Series before you pass it.", "where")
        return self

    @cached_property
    def loaded(self) -> Loaded:
        """The series from `start` to `end`, read on first use, with the doubts that bear on that stretch."""
        from backtest import data

        whole = self._whole()
        values = whole.values
        if self.start or self.end:
            values = values.loc[self.start and str(self.start) : self.end and str(self.end)]
        if self.daily:
            values = data.daily_means(values)
        if len(values) < 2:
            span = f"{whole.day(0)} to {whole.day(-1)}"
            raise InputError(f"{whole.name} runs from {span}, which leaves {len(values)} observations to use here.")
        doubts = whole.warnings
        if self.file is None or values is not whole.values:
            # Doubts about how the file was read still stand; those about its prices are asked again of what is left.
            about_prices = data.check_prices(whole.values) if doubts else ()
            doubts = (*(doubt for doubt in doubts if doubt not in about_prices), *data.check_prices(values))
        return replace(whole, values=values, warnings=tuple(f"{whole.name}: {doubt}" for doubt in doubts))

    def _whole(self) -> Loaded:
        from backtest.data import read_prices
        from backtest.data.tables.dividends import by_name

        if self.file is None:
            values = _from_python(self.series)
            reinvested = by_name(str(values.name))
            return Loaded(values, f'the Series "{values.name}"' if reinvested else "the Series", (), False, reinvested)
        read = read_prices(self.file, **self.reading())
        name = f"{Path(self.file).name}, column {read.prices.name}"
        for column, value in (self.where or {}).items():
            name += f", {column} = {' or '.join(map(str, _as_list(value)))}"
        return Loaded(read.prices, name, read.warnings, read.percent, read.reinvested)


def _from_python(series: Any) -> Any:
    import pandas as pd

    if not isinstance(series, pd.Series) or not isinstance(series.index, pd.DatetimeIndex) or series.empty:
        raise InputError("must be a pandas Series of numbers with a DatetimeIndex.", "series")
    if not pd.api.types.is_numeric_dtype(series) or series.index.hasnans:
        raise InputError("holds values that are not numbers, or missing dates. Convert or drop them.", "series")
    values = series.astype(float).tz_localize(None).sort_index(kind="stable")
    bad = ~np.isfinite(values.to_numpy())
    if bad.any():
        first = values.index[bad][0]
        raise InputError(f"has {bad.sum()} missing values, the first on {first:%Y-%m-%d}. Use .dropna().", "series")
    return values
