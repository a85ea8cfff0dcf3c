"""The table of results by position, and its sums by any of its columns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from backtest.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

#: What each position made. The last is the sum of the others.
AMOUNTS = ("premium", "payments", "closing_value", "pnl")
#: The names that a column of the user's file cannot keep.
OWN_COLUMNS = ("contract", "line", "positions", "strategy", *AMOUNTS)


def grouped(table: pd.DataFrame, by: str | Sequence[str]) -> pd.DataFrame:
    """Return the count of positions and their amounts for each value of some columns. Empty cells are a group too."""
    names = [by] if isinstance(by, str) else list(by)
    known = [name for name in table.columns if name not in AMOUNTS]
    for name in names or [""]:
        if name not in known:
            raise InputError(f'The positions have no column "{name}" to group by. Choose from: {", ".join(known)}.')
    groups = table.groupby(names, dropna=False)
    sums = groups[list(AMOUNTS)].sum()
    sums.insert(0, "positions", groups.size())
    return sums
