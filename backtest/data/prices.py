"""Reading a dated series of prices, rates or volatilities."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from backtest.data.checks import check_prices, clock_change_repeats, stamp
from backtest.data.dates.frequency import frequency
from backtest.data.dates.text import DAY, HOUR, Stamps
from backtest.data.reading import DateOrder, DecimalMark, Options, open_layout, read_values
from backtest.data.tables.columns import FOLLOWS_THE_CLOSE, price_column
from backtest.data.tables.date_columns import choose_dates, date_candidates, read_stamps, with_companions
from backtest.data.tables.dividends import Reinvested, reinvested
from backtest.data.tables.layout import Layout, row_kinds
from backtest.data.tables.rows import data_rows
from backtest.data.tables.selection import Where, suggest_where
from backtest.data.text import words
from backtest.data.text.messages import Notes, Skipped, counted, listed, option, quoted, where_option

_REPEATED_DATES = f"If another column has the full time, name it ({option('date_column', 'NAME')})."


@dataclass(frozen=True, eq=False)
class PriceFile:
    """A dated series as `read_prices` found it, with an account of how it was read.

    Attributes:
        prices: The values as floats, oldest first, on a DatetimeIndex of local times. The Series is named after its
            column. The index repeats only in the hour when clocks go back.
        choices: What was chosen and on what evidence, by topic: "column", "dates", "decimal" and so on.
        skipped: The rows that were left out. Each entry has a `reason`, a `count` and the first twenty `lines`.
        warnings: Doubts about the reading, and what in the prices may spoil a backtest.
        percent: Whether the cells carried a percent sign. Values are as printed, so 5.25% is 5.25.
        sha256: The hash of the file's bytes.
        reinvested: Why the prices seem to include their dividends, or None if nothing shows that they do.

    >>> file = read_prices("sample:vix")
    >>> float(file.prices["2018-02-05"])
    37.32
    >>> [each.reason for each in file.skipped]
    ['missing value']
    >>> file.summary()["frequency"]
    'daily (trading days)'
    """

    prices: pd.Series
    choices: dict[str, str]
    skipped: tuple[Skipped, ...]
    warnings: tuple[str, ...]
    percent: bool
    sha256: str
    reinvested: Reinvested | None = None

    def summary(self) -> dict[str, Any]:
        """Return the account as plain values, ready for JSON."""
        index = self.prices.index
        dates_only = bool((index == index.normalize()).all())
        first, last = (time.date().isoformat() if dates_only else time.isoformat() for time in index[[0, -1]])
        name, per_year = frequency(index)
        return {
            "rows": len(index),
            "first_date": first,
            "last_date": last,
            "first_price": float(self.prices.iloc[0]),
            "last_price": float(self.prices.iloc[-1]),
            "column": self.prices.name,
            "frequency": name,
            "observations_per_year": per_year,
            "percent": self.percent,
            "choices": dict(self.choices),
            "skipped": [skipped.summary() for skipped in self.skipped],
            "warnings": list(self.warnings),
            "sha256": self.sha256,
        }


def read_prices(
    file: str | Path,
    *,
    column: str | int | None = None,
    date_column: str | int | None = None,
    where: Where | None = None,
    sheet: str | int | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
) -> PriceFile:
    """Read one dated series of prices, rates or volatilities from a file, as it was downloaded.

    Each option is inferred from the whole file, so give one only to overrule a choice, or when an error asks for it.

    Args:
        file: The path of a CSV, Excel, Parquet, JSON or HTML file, which may be gzipped or zipped; or one of
            "sample:sp500", "sample:nasdaq", "sample:vix" and "sample:wti".
        column: The column of values, by name or by position counted from one. The default is an adjusted close, or
            else the close, the settlement price, the last price, or the only column of numbers.
        date_column: The column of dates, by name or position.
        where: Keep only the rows that hold these values, as in `{"Ticker": "AAA"}`. A list allows any of its values.
        sheet: The sheet of a workbook, or the table of a file that has several, by name or position.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/2024.
        decimal: The decimal mark, "." or ",", for numbers such as 1.234; or "32nds", for prices such as 110'125.
        encoding: The encoding of text, such as "cp1250".

    Returns:
        A `PriceFile`. Its `prices` is a pandas Series, oldest first. Its `warnings` are returned, not raised.

    Raises:
        InputError: If a cell cannot be read, or the file leaves a choice open. It names the line, or the option.

    >>> file = read_prices("sample:sp500", column="Close")
    >>> len(file.prices), round(float(file.prices["2008-10-15"]), 2)
    (5031, 907.84)

    One ticker, from a file that stacks several:

    >>> rows = ["Date,Ticker,Close", "2024-03-13,AAA,57.8", "2024-03-13,BBB,74.3", "2024-03-14,AAA,58.5"]
    >>> _ = Path("closes.csv").write_text("\\n".join(rows))
    >>> read_prices("closes.csv", where={"Ticker": "AAA"}).prices.tolist()
    [57.8, 58.5]
    """
    notes = Notes()
    options = Options(where=where, sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding)
    layout, sha256 = open_layout(file, "series", options, notes)
    candidates = date_candidates(layout) if date_column is None else [layout.find(date_column, "date_column")]
    if not candidates:
        raise layout.error(
            f"no column holds dates; the first row of data is {quoted(' | '.join(layout.table.row(layout.rows[0])))}. "
            f"Each row needs its own date, such as 2024-01-31. If one has, name it ({option('date_column', 'NAME')})."
        )
    dates = with_companions(layout, choose_dates(layout, candidates))
    taken = {*candidates, *dates.all()}

    def dated_rows() -> np.ndarray:
        rows = layout.rows[row_kinds(layout.cells(dates.date)) == layout.kinds[dates.date]]
        if not len(rows):
            return rows
        return rows[np.argsort(read_stamps(layout, dates, rows, Notes(), date_order).local, kind="stable")]

    if column is None:
        chosen, evidence = price_column(layout, taken, notes, dated_rows)
    else:
        chosen, evidence = layout.find(column, "column"), "as you asked"
    notes.choices["column"] = f"{quoted(layout.names[chosen])} ({evidence})"
    dates = with_companions(layout, choose_dates(layout, candidates, chosen))
    if chosen in dates.all():
        raise layout.error(
            f"column {quoted(layout.names[chosen])} holds the dates. Name the prices ({option('column', 'NAME')})."
        )

    rows = data_rows(layout, chosen, dates.date, notes)
    stamps = read_stamps(layout, dates, rows, notes, date_order)
    values, percent = read_values(layout, chosen, rows, taken, notes, decimal)
    present = ~np.isnan(values)
    if np.mean(present) < 0.8 and len(present) >= 20:
        notes.warn(f"Column {quoted(layout.names[chosen])} has no value in {1 - np.mean(present):.0%} of the rows.")
    rows, stamps = rows[present], Stamps(stamps.local[present], stamps.offsets[present])
    _check_one_series(layout, rows, notes)
    try:
        prices = _in_order(stamps, values[present], layout.table.lines[rows], notes)
    except _SeveralSeriesError as error:
        remedy = suggest_where(layout, rows, stamps.local, {chosen, *dates.all()}) or _REPEATED_DATES
        raise layout.error(f"{error} {remedy}") from None
    dividends = reinvested(layout, chosen, rows, stamps.local, follows_the_close=evidence == FOLLOWS_THE_CLOSE)
    if dividends:
        notes.choices["dividends"] = f"taken to be in the prices already ({dividends.evidence})"
    return PriceFile(
        prices=prices.rename(layout.names[chosen]),
        choices=notes.choices,
        skipped=tuple(notes.skipped.values()),
        warnings=(*notes.warnings, *check_prices(prices)),
        percent=percent,
        sha256=sha256,
        reinvested=dividends,
    )


class _SeveralSeriesError(Exception):
    """Too many rows share a time for them to be corrections."""


def _newest_first(times: np.ndarray) -> bool:
    return bool(np.sign(np.diff(times)).sum() < 0)


def _check_one_series(layout: Layout, rows: np.ndarray, notes: Notes) -> None:
    for column in range(len(layout.names)):
        if (named := set(layout.words(column))) and named <= words.SERIES | {"currency"}:
            found = pc.unique(layout.table.column(column, rows).text).to_pylist()
            labels = sorted({label.strip().upper() for label in found} - {""})
            if len(labels) > 1:
                notes.warn(
                    f"Column {quoted(layout.names[column])} changes ({listed(map(quoted, labels), 4)}), "
                    "so the rows may belong to several series. "
                    f"Keep the rows of one ({where_option(layout.names[column], labels[0])})."
                )


def _in_order(stamps: Stamps, values: np.ndarray, lines: np.ndarray, notes: Notes) -> pd.Series:
    """Sort oldest first, and keep one row for each time, but both rows of the hour that a clock change repeats."""
    local, offsets = stamps.local, stamps.offsets
    order = np.arange(len(local))
    if newest_first := _newest_first(local):
        order = order[::-1]
    notes.choices["order"] = "newest first in the file, so reversed" if newest_first else "oldest first"
    if len(back := np.flatnonzero(np.diff((local - offsets)[order]) < 0)):
        steps = np.diff(local[order])[back]
        if (steps < -HOUR).any():
            notes.choices["order"] = "not in order in the file, so sorted"
            notes.warn(
                f"The rows are not in date order, first at line {lines[order[back[np.argmax(steps < -HOUR)] + 1]]}, "
                "and were sorted. Check that no date is mistyped."
            )
    order = order[np.lexsort((-offsets[order], local[order]))]
    local, offsets, values, lines = local[order], offsets[order], values[order], lines[order]
    index = pd.DatetimeIndex(local.astype("datetime64[us]"), name="date")

    repeats = np.r_[False, np.diff(local) == 0]
    one_a_day = len(np.unique(local // DAY)) == np.sum(~repeats)
    if not one_a_day and np.ptp(offsets) > HOUR:
        notes.warn("The offsets from UTC differ by more than an hour. Times are kept as printed: use one time zone.")
    clock_change = clock_change_repeats(index) | (repeats & np.r_[False, np.diff(offsets) != 0] & (not one_a_day))
    if clock_change.any():
        notes.choices["clock change"] = (
            f"both rows are kept where the clocks go back, first on {stamp(index[clock_change][0])}"
        )
    keep = _without_duplicates(index, repeats & ~clock_change, values, lines, notes)
    if one_a_day and (local % DAY).any():
        notes.choices["time of day"] = "dropped, since no day has more than one price"
        index = index.normalize()
    return pd.Series(values[keep], index[keep])


def _without_duplicates(
    index: pd.DatetimeIndex, repeats: np.ndarray, values: np.ndarray, lines: np.ndarray, notes: Notes
) -> np.ndarray:
    """Mark the rows to keep: of those with one time, the latest entry, which is taken for a correction."""
    keep = ~np.r_[repeats[1:], False]
    kept = np.flatnonzero(keep)[np.cumsum(~repeats) - 1]
    conflicts = np.flatnonzero(values != values[kept])
    if len(conflicts):
        row = conflicts[0]
        example = (
            f"{stamp(index[row])} has {values[row]:.10g} on line {lines[row]} and "
            f"{values[kept[row]]:.10g} on line {lines[kept[row]]}"
        )
        if len(conflicts) > max(2, 0.05 * len(values)):
            raise _SeveralSeriesError(
                f"{counted(len(conflicts), 'row')} repeat a date with another price, as if of several series: {example}."
            )
        notes.warn(f"Conflicting duplicates: {len(conflicts):,}. {example}; the latter was kept.")
    notes.skip("conflicting duplicates", lines[conflicts])
    notes.skip("repeated rows", lines[~keep & (values == values[kept])])
    return keep
