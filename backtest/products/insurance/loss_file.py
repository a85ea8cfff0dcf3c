"""Reading a list of loss events."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from backtest.data.checks import far_future
from backtest.data.reading import DateOrder, DecimalMark, Options, open_layout, read_values
from backtest.data.tables.columns import loss_column
from backtest.data.tables.date_columns import choose_dates, date_candidates, read_stamps, with_companions
from backtest.data.tables.layout import Layout
from backtest.data.tables.rows import data_rows
from backtest.data.tables.selection import Where
from backtest.data.text import words
from backtest.data.text.messages import Notes, Skipped, option, quoted


@dataclass(frozen=True, eq=False)
class LossFile:
    """One loss for each event, oldest first if the file has dates. A year alone is dated 1 January."""

    losses: np.ndarray
    dates: pd.DatetimeIndex | None
    column: str
    choices: dict[str, str]
    skipped: tuple[Skipped, ...]
    warnings: tuple[str, ...]
    sha256: str


def read_losses(
    file: str | Path,
    *,
    column: str | int | None = None,
    date_column: str | int | None = None,
    where: Where | None = None,
    sheet: str | int | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
) -> LossFile:
    """Read a list of loss events. Several may share a date, and there may be years only, or no dates.

    The options are those of `read_prices`. The default `column` is the only one of amounts, the one plainly called a
    loss, or a total that is the sum of the others.

    >>> _ = Path("events.csv").write_text("Year,Peril,Loss\\n1992,wind,26.5\\n1994,quake,15.3\\n2005,wind,65")
    >>> read_losses("events.csv", where={"Peril": "wind"}).losses.tolist()
    [26.5, 65.0]
    """
    notes = Notes()
    options = Options(where=where, sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding)
    layout, sha256 = open_layout(file, "amounts", options, notes)
    asked = None if column is None else layout.find(column, "column")
    if date_column is None:
        # Sorted losses can pass for serial dates, so a number is a date only under a heading that says so.
        candidates = [c for c in date_candidates(layout) if c != asked and _says_date(layout, c)]
    else:
        candidates = [layout.find(date_column, "date_column")]
    dates = with_companions(layout, choose_dates(layout, candidates)) if candidates else None
    taken = {*candidates, *(dates.all() if dates else ())}
    chosen, evidence = loss_column(layout, taken) if asked is None else (asked, "as you asked")
    name = layout.names[chosen]
    if dates and chosen in dates.all():
        raise layout.error(f"column {quoted(name)} holds the dates. Name the losses ({option('column', 'NAME')}).")
    notes.choices["column"] = f"{quoted(name)} ({evidence})"

    rows = data_rows(layout, chosen, dates.date if dates else None, notes)
    values, percent = read_values(layout, chosen, rows, taken, notes, decimal)
    order = np.flatnonzero(~np.isnan(values))
    index = None
    if dates:
        times = read_stamps(layout, dates, rows, notes, date_order).local
        order = order[np.argsort(times[order], kind="stable")]
        index = pd.DatetimeIndex(times[order].astype("datetime64[us]"), name="date")
        notes.warnings += far_future(index)
        if len(candidates) > 1 and date_column is None:
            notes.warn(
                f"Several columns hold dates, and {quoted(layout.names[dates.date])} was used. "
                f"For another, use {option('date_column', 'NAME')}."
            )
    else:
        notes.choices["date column"] = "none"
    _check(values, layout.table.lines[rows], layout, percent, notes)
    skipped = tuple(notes.skipped.values())
    return LossFile(values[order], index, name, notes.choices, skipped, tuple(notes.warnings), sha256)


def _says_date(layout: Layout, column: int) -> bool:
    return layout.kinds[column] == "date" or bool(set(layout.words(column)) & (words.DATE | words.YEAR))


def _check(values: np.ndarray, lines: np.ndarray, layout: Layout, percent: bool, notes: Notes) -> None:
    if missing := notes.skipped.get("missing value"):
        notes.warn(f"Events without an amount: {missing.count:,}. Leaving them out understates how often losses occur.")
    if (low := values <= 0).any():
        notes.warn(f"Zero or negative losses: {low.sum():,}, the first on line {lines[low][0]}. They were kept.")
    if len(values) > 5 and np.isclose(np.nansum(values[:-1]), values[-1], rtol=1e-6):
        notes.warn(f"The amount on line {lines[-1]} is the sum of all the others. If it is a total, remove the row.")
    if percent:
        notes.warn("The losses carry a percent sign, and are kept as printed: 5% is read as 5.")
    for column, name in enumerate(layout.names):
        if {"censored", "limit", "deductible"} & set(layout.words(column)):
            notes.warn(
                f"Column {quoted(name)} suggests that some losses are capped or cut off. They are read as given."
            )
            break
