"""Gathers a study's positions into the few contracts that the ledger holds."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from backtest.contracts.base import Contract
from backtest.contracts.programmes.rows import OptionRows
from backtest.contracts.programmes.series import ContractSeries, LinearSeries, Share, Writing
from backtest.contracts.programmes.table import Lines, OptionBook
from backtest.contracts.programmes.timetable import Timetable
from backtest.errors import InputError
from backtest.market.grid import INSTANT
from backtest.numerics.compiled import Array
from backtest.spec.spelled import OfSpot
from backtest.spec.wording import counted

NO_PAST_PRICE = (
    "is before the run, and the price then is not known. Give `start_price`, or a strike that is a price, or a price"
    " file that reaches back to it."
)
_COLUMNS = "start expiry sign strike moneyness step units per_price premium size position start_price".split()  # noqa: SIM905


class Gathering:
    """Takes positions one by one, or as a table, and gives the contracts of a run.

    A contract that is written once at the start stays as it is. Calls and puts with dates share one table for each
    counterparty, and other contracts with dates one series. Positions are numbered by the caller, from zero.
    """

    def __init__(self, timetable: Timetable) -> None:
        self.timetable = timetable
        #: The contracts that stay as they are, by position.
        self.alone: dict[int, Contract] = {}
        #: The positions that have expired before the run, or start after it.
        self.left_out: list[int] = []
        self._rows: dict[str | None, list[tuple[Any, ...]]] = defaultdict(list)
        self._tables: dict[str | None, list[OptionRows]] = defaultdict(list)
        self._writings: dict[tuple[str | None, str], dict[Hashable, Writing]] = defaultdict(dict)

    def add(self, position: int, contract: Contract, grouped: bool = False) -> None:
        """Take a position. With `grouped` it joins a table or a series wherever it can, even if it has no dates."""
        schedule, timetable = contract.schedule, self.timetable
        if schedule.is_plain and not grouped:
            timetable = Timetable(timetable.calendar, timetable.horizon)
            if timetable.calendar.first is None and not contract.has_date():
                self.alone[position] = contract.with_numbers(timetable.calendar.plain_number)
                return
        writings = list(timetable.writings(contract))
        if not writings:
            self.left_out.append(position)
        for start, pinned in writings:
            shared = grouped or not schedule.is_plain
            if shared and pinned.option_rows() is not None:
                self._add_legs(position, start, pinned)
            elif shared and pinned.joins_series():
                premium = None if pinned.premium is None else pinned.direction * pinned.premium
                self._add_writing(start, pinned, [Share(position, pinned.split_size()[1], premium)])
            else:
                self.alone[position] = pinned.unchecked(start=None) if schedule.start is not None else pinned

    def add_shares(self, contract: Contract, shares: Sequence[Share]) -> bool:
        """Take many positions in one contract that `joins_series`. Return whether it is ever written in the run."""
        writings = list(self.timetable.writings(contract))
        for start, pinned in writings:
            self._add_writing(start, pinned, shares)
        return bool(writings)

    def _add_legs(self, position: int, start: float, contract: Contract) -> None:
        legs = contract.option_rows() or ()
        start_price = contract.schedule.start_price or math.nan
        if start < 0 and math.isnan(start_price) and any(math.isnan(leg.strike) for leg in legs):
            start_price = self._past_price(start)
        units = contract.split_size()[1]
        for number, leg in enumerate(legs):
            premium = math.nan
            if contract.premium is not None:
                premium = contract.direction * contract.premium if number == 0 else 0.0
            terms = leg.sign, leg.strike, leg.moneyness, leg.step, contract.direction * leg.units, leg.per_price
            size = units if number == 0 else 0.0
            row = start, contract.dates()[-1], *terms, premium, size, position, start_price
            self._rows[contract.counterparty].append(row)

    def add_rows(self, counterparty: str | None, rows: OptionRows, start_prices: Array) -> None:
        """Take many calls and puts at once, with their times already on the calendar.

        `start_prices` has the price that each row's strike was set from, or NaN for the market's own at its start. It
        must be known for a row by moneyness that starts before the run.
        """
        timetable = self.timetable
        times, back = np.unique(np.concatenate([rows.start, rows.expiry]), return_inverse=True)
        start, expiry = np.array([timetable.on_step(t) if t > 0 else t for t in times.tolist()])[back].reshape(2, -1)
        runs = (expiry > INSTANT) & (expiry > start) & (start < (timetable.horizon or math.inf) - INSTANT)
        self.left_out += np.unique(rows.position[~runs]).tolist()
        # What was written before the run comes in at its mark.
        premium = np.where(start < 0, math.nan, rows.premium)
        rows = rows.fixed_at(start_prices).changed(start=np.maximum(start, 0.0), expiry=expiry, premium=premium)
        if runs.any():
            self._tables[counterparty].append(rows.take(runs))

    def _past_price(self, time: float) -> float:
        price = float(self.timetable.calendar.prices_at(np.array([time]))[0])
        if math.isnan(price):
            raise InputError(NO_PAST_PRICE, "start")
        return price

    def _add_writing(self, start: float, contract: Contract, shares: Sequence[Share]) -> None:
        start_price = contract.schedule.start_price
        if isinstance(getattr(contract, "strike", None), OfSpot) and contract.traded_as != "option":
            raise InputError('must be a price, or "fair", for a contract with dates.', "strike")
        if start < 0 and not contract.struck_by_price_alone():
            problem = "is before the run, and the terms that were solved for then are not known. Give them as numbers."
            raise InputError(problem, "start")
        if start < 0 and contract.traded_as == "option":
            last_reset = max(time for time in (start, *contract.dates()) if time <= 0)
            if last_reset == 0:
                start_price = None
            elif last_reset > start or start_price is None:
                start_price = self._past_price(last_reset)
        unit = contract.split_size()[0]
        unit = unit.unchecked(**dict.fromkeys(("start", "start_price", "expires_on", "repeat", "repeat_until")))
        alike = self._writings[contract.counterparty, contract.traded_as]
        key = max(start, 0.0), unit, tuple(unit.dates()), start_price
        writing = alike.setdefault(key, Writing(max(start, 0.0), unit, start_price))
        writing.shares += [share._replace(premium=None) for share in shares] if start < 0 else shares

    def contracts(self) -> list[Contract]:
        """Return the contracts of the run: those that stay alone, in order, and then the tables and the series."""
        for counterparty, rows in self._rows.items():
            columns = dict(zip(_COLUMNS, map(np.array, zip(*rows, strict=True)), strict=True))
            start_prices = columns.pop("start_price")
            self.add_rows(counterparty, OptionRows(**columns), start_prices)
        self._rows.clear()
        found = list(self.alone.values())
        for counterparty, tables in self._tables.items():
            table = OptionRows.joined(tables)
            label = f"book of {counted(len(table), 'option position')}"
            found.append(OptionBook(lines=Lines(table), label=label, side="bought", counterparty=counterparty))
        for (counterparty, traded_as), alike in self._writings.items():
            writings = tuple(sorted(alike.values(), key=lambda each: each.start))
            kind = ContractSeries if traded_as == "option" else LinearSeries
            label = f"series of {counted(len(writings), 'contract')}"
            found.append(kind(writings=writings, label=label, side="bought", counterparty=counterparty))
        return found
