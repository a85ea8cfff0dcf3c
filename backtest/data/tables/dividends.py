"""Whether a column of prices has its dividends in it already, as an adjusted close or a total return index does."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np

from backtest.data.dates.text import DAY
from backtest.data.tables.columns import is_adjusted, plain_close
from backtest.data.tables.layout import Layout
from backtest.data.text import words
from backtest.data.text.messages import quoted
from backtest.data.text.numbers import plain_numbers

#: "Total Return", "TOT_RETURN_INDEX", and tickers such as "SP500TR".
_TOTAL_RETURN = re.compile(r"(?<![a-z])(tot(al)?|net|gross)[ _-]?return|accumulation index|[0-9] ?tr(?![a-z])")
#: The yearly gain on the plain close below which an adjusted close differs only by rounding.
_LEAST_YIELD = 0.001
#: A larger step in the log of their ratio is a split.
_LARGEST_DIVIDEND = 0.15


@dataclass(frozen=True)
class Reinvested:
    """The sign that a series includes its dividends: a clause that says why, and whether that is beyond doubt."""

    evidence: str
    certain: bool


def by_name(name: str) -> Reinvested | None:
    """Judge a series by its name alone."""
    named = set(words.tokens(name))
    if _TOTAL_RETURN.search(words.fold(name)) or "tri" in named or (len(named) > 1 and words.tokens(name)[-1] == "tr"):
        return Reinvested("its name marks a total return", certain=False)
    only_for_splits = named & {"split", "splits"} and not named & {"dividend", "dividends"}
    if named & words.ADJUSTED and not only_for_splits and not named & {"un", "non", "not", "seasonally"}:
        return Reinvested("an adjusted close usually does", certain=False)
    return None


def reinvested(
    layout: Layout, column: int, rows: np.ndarray, times: np.ndarray, *, follows_the_close: bool
) -> Reinvested | None:
    """Judge a column by the plain close beside it, if there is one, or else by what it and its file are called.

    `rows` are those with a price, and `times` their dates in microseconds. `follows_the_close` says that a column with
    no heading was taken for an adjusted close.
    """
    order = np.argsort(times, kind="stable")
    rows, years = rows[order], np.ptp(times) / (365.25 * DAY)
    named = by_name(layout.names[column])
    close = plain_close(layout)
    if is_adjusted(layout, column) and close not in (None, column) and years > 0:
        assert close is not None
        gain = _gain_on_close(layout, column, close, rows) / years
        if gain > _LEAST_YIELD:
            return Reinvested(f"it gains {gain:.1%} a year on column {quoted(layout.names[close])}", certain=True)
        named = None  # an index, or a share that pays nothing
    if named:
        return named
    if follows_the_close:
        return Reinvested("it was taken for an adjusted close", certain=False)
    # A title or a file's name speaks of every column, so it says nothing where one of them is the total return.
    titles = [PurePath(layout.table.source).name, *(" ".join(layout.table.row(row)) for row in layout.above)]
    has_own_column = any(_TOTAL_RETURN.search(words.fold(name)) for name in layout.names)
    if not has_own_column and any(_TOTAL_RETURN.search(words.fold(title)) for title in titles):
        return Reinvested("the file's name or title marks a total return", certain=False)
    if _adjusted_in_place(layout, column, rows):
        return Reinvested("the file lists dividends, and its closes are not in whole cents", certain=False)
    return None


def _gain_on_close(layout: Layout, adjusted: int, close: int, rows: np.ndarray) -> float:
    """Return the log return of the adjusted close less that of the close, leaving out splits."""
    own, plain = (plain_numbers(layout.table.column(column, rows)) for column in (adjusted, close))
    usable = (own > 0) & (plain > 0)
    steps = np.diff(np.log(own[usable]) - np.log(plain[usable]))
    return float(steps[np.abs(steps) < _LARGEST_DIVIDEND].sum())


def _adjusted_in_place(layout: Layout, column: int, rows: np.ndarray) -> bool:
    """Some downloads adjust the close itself, keep its name, and list each dividend on its day."""
    numeric = layout.of_kind("number")
    listed = [other for other in numeric if layout.words(other) in (["dividend"], ["dividends"])]
    if not listed or any(is_adjusted(layout, other) for other in numeric):
        return False
    paid = plain_numbers(layout.table.column(listed[0], rows)) > 0
    cents = 100 * plain_numbers(layout.table.column(column, rows))
    return bool(0 < paid.mean() < 0.5 and np.mean(np.abs(cents - np.round(cents)) > 0.01) > 0.5)
