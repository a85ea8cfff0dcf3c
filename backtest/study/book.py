"""The table `[book]`: positions from a file."""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from backtest.contracts.files.file import ContractFile
from backtest.data.text.messages import listed, quoted
from backtest.errors import InputError
from backtest.market.calendar import Calendar


def _one_or_more(names: Any) -> Any:
    return (names,) if isinstance(names, str) else names


class BookFile(ContractFile):
    """Positions of any kinds, one on each row, with a column for each key. `position` is signed: positive is bought."""

    by: Annotated[tuple[str, ...], BeforeValidator(_one_or_more)] = Field(
        default=(), description='Columns that the report adds up results by, each in a table: ["Desk", "Product"].'
    )

    def check(self) -> None:
        """Read the file, and refuse whatever is wrong with it in any market."""
        try:
            names = list(self.rows.table)
        except InputError as error:
            raise (error.under("book") if error.key else error) from None
        for name in self.by:
            if name not in names:
                problem = f"names {quoted(name)}, which is not a column. Choose from: {listed(map(quoted, names))}."
                raise InputError(problem, "book", "by")

    def strike_doubts(self, calendar: Calendar, spots: tuple[float, float]) -> list[str]:
        """Warn of strikes that do not fit the market's prices, whose first lie between `spots`."""
        strikes, (low, high) = self.rows.column("strike").numbers, spots
        if np.isnan(strikes).all() or low <= 0 or "asset" in self.rows.terms:
            return []
        if high > 1.1 * low:
            return [
                f"Paths start at prices from {low:,.6g} to {high:,.6g}, but the strikes in {self.label} are fixed. To give"
                " every path the same moneyness, set market.spot. To follow the real dates, set market.windows = false."
            ]
        if calendar.prices is not None:
            low, high = float(calendar.prices.min()), float(calendar.prices.max())
        far = (strikes < low / 5) | (strikes > 5 * high)
        if not far.any():
            return []
        return [
            f"{self.label}: the strike is far from the market's price, {spots[0]:,.6g}, for"
            f" {self.rows.at_lines(far, 'position')}. A strike is a price. For a share of the price, write 95%."
        ]
