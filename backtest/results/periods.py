"""A path's daily P&L, by calendar period."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from backtest.engine.ledger import PARTS
from backtest.numerics.compiled import Index

if TYPE_CHECKING:
    import pandas as pd


def by_month(days: pd.DataFrame) -> pd.DataFrame:
    """Sum by calendar month or, on simulated paths, by twelfths of a year."""
    if "date" in days:
        month = days["date"].dt.strftime("%Y-%m")
    else:
        month = np.maximum(np.ceil(12 * days["time"] - 1e-9), 1).astype(int)
    return days.groupby(month.rename("month"))[[*PARTS, "pnl"]].sum()


def calendar_rows(dates: Any, unit: str) -> dict[str, Index]:
    """Return which of some rising dates fall in each "year", "quarter" or "month", by the period's name.

    >>> calendar_rows(np.array(["2008-09-30", "2008-10-01", "2008-12-31"], "datetime64[D]"), "quarter")
    {'2008-Q3': array([0]), '2008-Q4': array([1, 2])}
    """
    months = dates.astype("datetime64[M]")
    _, firsts = np.unique(months.astype(int) // {"year": 12, "quarter": 3, "month": 1}[unit], return_index=True)
    found = {}
    for rows in np.split(np.arange(len(dates)), firsts[1:]):
        year, month = str(months[rows[0]]).split("-")
        names = {"year": year, "quarter": f"{year}-Q{(int(month) + 2) // 3}", "month": f"{year}-{month}"}
        found[names[unit]] = rows
    return found
