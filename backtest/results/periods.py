"""A path's daily P&L, in monthly totals."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from backtest.engine.ledger import PARTS

if TYPE_CHECKING:
    import pandas as pd


def by_month(days: pd.DataFrame) -> pd.DataFrame:
    """Sum by calendar month or, on simulated paths, by twelfths of a year."""
    if "date" in days:
        month = days["date"].dt.strftime("%Y-%m")
    else:
        month = np.maximum(np.ceil(12 * days["time"] - 1e-9), 1).astype(int)
    return days.groupby(month.rename("month"))[[*PARTS, "pnl"]].sum()
