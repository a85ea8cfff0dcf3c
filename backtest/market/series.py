"""A dated series that a study names: a file, or a pandas Series from Python."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from backtest.errors import InputError
from backtest.spec import Spec
from backtest.spec.files import FileName
from backtest.spec.units import Day


@dataclass(frozen=True)
class Loaded:
    """A series as read: floats on a rising DatetimeIndex."""

    values: Any
    name: str
    warnings: tuple[str, ...]
    #: Whether the file's cells carried a percent sign.
    percent: bool = False

    @cached_property
    def sha256(self) -> str:
        """A hash of the numbers and dates, which a change of the file's spelling leaves alone."""
        stamps = self.values.index.to_numpy().astype("datetime64[s]")
        return hashlib.sha256(stamps.tobytes() + self.values.to_numpy().tobytes()).hexdigest()

    def day(self, position: int) -> str:
        return f"{self.values.index[position]:%Y-%m-%d}"


class FileOptions(Spec):
    """How to read a file. All but the name are needed only where the file leaves them open."""

    file: FileName | None = Field(default=None, description='A CSV, TSV, Excel or Parquet file, or "sample:sp500".')
    column: str | int | None = Field(default=None, description="The column of values, by name or number.")
    date_column: str | int | None = Field(default=None, description="The column of dates, by name or number.")
    sheet: str | int | None = Field(default=None, description="The sheet of a workbook.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="The order of day, month and year."
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark.")
    encoding: str | None = Field(default=None, description='The text encoding, such as "cp1252".')

    def reading(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in FileOptions.model_fields if key != "file"}


class SeriesFile(FileOptions):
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
        return self

    @cached_property
    def loaded(self) -> Loaded:
        from backtest import data

        percent = False
        if self.file is None:
            values, name, doubts = _from_python(self.series), "the Series", None
        else:
            read = data.read_prices(self.file, **self.reading())
            values, doubts, percent = read.prices, read.warnings, read.percent
            name = f"{Path(self.file).name}, column {values.name}"
        whole = values
        if self.start or self.end:
            values = values.loc[self.start and str(self.start) : self.end and str(self.end)]
        if self.daily:
            values = data.daily_means(values)
        if len(values) < 2:
            span = f"{whole.index[0]:%Y-%m-%d} to {whole.index[-1]:%Y-%m-%d}"
            raise InputError(f"{name} runs from {span}, which leaves {len(values)} observations to use here.")
        if doubts is None or values is not whole:
            # Doubts about how the file was read still stand; those about its prices are asked again of what is left.
            about_prices = data.check_prices(whole) if doubts else ()
            doubts = (*(doubt for doubt in doubts or () if doubt not in about_prices), *data.check_prices(values))
        return Loaded(values, name, tuple(f"{name}: {doubt}" for doubt in doubts), percent)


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
