"""Parts of a contract's terms, in the plain forms that tables, timetables and textbook formulas read."""

from __future__ import annotations

import math
from typing import NamedTuple

from backtest.spec.wording import every, moment


class Schedule(NamedTuple):
    """The keys of a contract that say when it is written. Each is None where it is not given."""

    start: float | None
    start_price: float | None
    expires_on: str | None
    repeat: float | str | None
    until: float | None

    @property
    def is_plain(self) -> bool:
        """Whether the contract is written once, at the start of the run, on its own terms."""
        return self == (None,) * len(self)

    def describe(self) -> str:
        """Say it in a phrase, or nothing if it is plain."""
        phrases = [f"written {moment(self.start)}"] if self.start else []
        if self.start_price:
            phrases.append(f"struck from a price of {self.start_price:,.10g}")
        if self.expires_on:
            phrases.append("expiring on a third Friday")
        if self.repeat:
            again = "at each expiry" if isinstance(self.repeat, str) else every(self.repeat)
            last = "" if self.until is None else f", last {moment(self.until)}"
            phrases.append(f"written again {again}{last}")
        return ", ".join(phrases)


class OptionRow(NamedTuple):
    """Calls (`sign` +1) or puts (-1) whose strike is fixed, or is a share of the price when they are written."""

    sign: float
    #: How many the holder has or, with `per_price`, that times the price when they are written.
    units: float
    strike: float = math.nan
    moneyness: float = math.nan
    #: A strike by moneyness is rounded away from the money to a multiple of this, unless it is zero.
    step: float = 0.0
    per_price: bool = False


class PlainOption(NamedTuple):
    """Some European calls (`sign` +1) or puts (-1) at one strike, expiring after `maturity` years."""

    sign: float
    strike: float
    maturity: float
    quantity: float
