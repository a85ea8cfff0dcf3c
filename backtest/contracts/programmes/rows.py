"""Positions in calls and puts, as the rows of a table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from backtest.contracts.strikes import struck
from backtest.numerics.compiled import Array, Index, Mask

#: The columns that two rows must share to be the same option.
_TERMS = ("start", "expiry", "sign", "strike", "moneyness", "step", "per_price")


@dataclass(frozen=True, eq=False, kw_only=True)
class OptionRows:
    """European calls and puts that are written at different times. Each array has shape (rows,)."""

    #: When each is written and when it expires, in years from the start of the run.
    start: Array
    expiry: Array
    #: +1 for a call, and -1 for a put.
    sign: Array
    #: The strike or, where that is NaN, its share of the price at `start`, rounded to any `step` above zero.
    strike: Array
    moneyness: Array
    step: Array
    #: How many we hold, negative where we have sold. With `per_price`, it is that times the price at `start`.
    units: Array
    per_price: Mask
    #: What we pay for the row, negative where we receive. NaN stands for its mark.
    premium: Array
    #: The units of the underlying that the row counts for in the size of the book, signed and scaled as `units` is.
    size: Array
    #: The number of the position that it belongs to.
    position: Index

    def __len__(self) -> int:
        return len(self.start)

    def _columns(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def joined(cls, tables: Sequence[OptionRows]) -> OptionRows:
        """Return the rows of several tables, one after another."""
        columns = {name: np.concatenate([getattr(each, name) for each in tables]) for name in tables[0]._columns()}
        return cls(**columns)

    def take(self, where: Index | Mask) -> OptionRows:
        """Return some of the rows."""
        return OptionRows(**{name: column[where] for name, column in self._columns().items()})

    def changed(self, **columns: Any) -> OptionRows:
        """Return the table with some columns replaced."""
        return OptionRows(**self._columns() | columns)

    def fixed_at(self, price: Array) -> OptionRows:
        """Return the table with strikes and units fixed from a price for each row. NaN leaves a row as it is."""
        known = ~np.isnan(price)
        floating = known & np.isnan(self.strike)
        scale = np.where(known & self.per_price, price, 1.0)
        return self.changed(
            strike=np.where(floating, struck(self.sign, self.moneyness, self.step, price), self.strike),
            moneyness=np.where(floating, np.nan, self.moneyness),
            step=np.where(floating, 0.0, self.step),
            units=self.units / scale,
            size=self.size / scale,
            per_price=self.per_price & ~known,
        )

    def lines(self) -> tuple[OptionRows, Index]:
        """Return one row for each distinct option, in order of writing and with the net units, and each row's line."""
        keys = [np.nan_to_num(getattr(self, name).astype(float), nan=-1.0) for name in _TERMS]
        order = np.lexsort(keys[::-1])
        is_new = np.ones(len(self), dtype=bool)
        is_new[1:] = np.any([key[order][1:] != key[order][:-1] for key in keys], axis=0)
        line_of = np.empty(len(self), dtype=np.intp)
        line_of[order] = np.cumsum(is_new) - 1

        def net(column: Array) -> Array:
            total, gross = np.bincount(line_of, column), np.bincount(line_of, np.abs(column))
            return np.where(np.abs(total) > 1e-13 * gross, total, 0.0)

        return self.take(order[is_new]).changed(units=net(self.units), size=net(self.size)), line_of
