"""Puts the rows of a book on a run's calendar, and hands them to its `Gathering`."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from backtest.contracts.base import Contract
from backtest.contracts.files.cells import groups, members
from backtest.contracts.files.rows import ContractRows
from backtest.contracts.programmes.gathering import NO_PAST_PRICE, Gathering
from backtest.contracts.programmes.rows import OptionRows
from backtest.contracts.programmes.series import Share
from backtest.contracts.terms import OptionRow
from backtest.data.records import Faults
from backtest.errors import InputError
from backtest.market.calendar import Calendar
from backtest.market.grid import INSTANT
from backtest.numerics.compiled import Array, Index, Mask
from backtest.spec.spelled import OnDate, Span

#: The most calls and puts in the table, once each row has been split into its legs and repeated.
MAX_LEGS = 10_000_000
#: The most distinct contracts that are valued one by one, and the most rows that are each a line of the ledger.
MAX_SERIES, MAX_LONE = 20_000, 1_000


class Writings(NamedTuple):
    """Each time that a row is written: the row, and the times of that writing and of its expiry."""

    row: Index
    start: Array
    expiry: Array


def times_of(rows: ContractRows, key: str, calendar: Calendar) -> Array:
    """Return the time of each row's date, or term from the start of the run. An empty cell is zero."""
    try:
        return rows.column(key).each(lambda when: calendar.after(0.0, when) if when else 0.0)
    except InputError as error:
        raise InputError(f"{key} {error}", source=rows.source) from None


def _expanded(counts: Index, chosen: Index) -> tuple[Index, Index]:
    """Lists of some lengths lie end to end, and each item has `chosen` one. Return (item, place) for all their entries."""
    own = counts[chosen]
    if own.sum() > MAX_LEGS:
        raise InputError(f": its rows come to {own.sum():,} calls and puts, and the limit is {MAX_LEGS:,}.", "book")
    item = np.repeat(np.arange(len(chosen)), own)
    within = np.arange(len(item)) - (np.cumsum(own) - own)[item]
    return item, (np.cumsum(counts) - counts)[chosen[item]] + within


class Placing:
    """A book on its way into a run. Its rows are the positions numbered from `first`."""

    def __init__(self, rows: ContractRows, gathering: Gathering, first: int, counterparties: Collection[str]) -> None:
        self._rows, self._gathering, self._first, self._parties = rows, gathering, first, counterparties
        self._timetable = gathering.timetable
        self._faults = Faults(rows.source)
        self._start = times_of(rows, "start", self._timetable.calendar)
        #: Whether each row has a part in the run.
        self._runs = np.zeros(len(rows), bool)

    def place(self) -> list[str]:
        """Add every row to the gathering, or refuse all that cannot be. Return warnings of what was left out."""
        rows = self._rows
        in_table = self._by_shape([legs is not None for legs in rows.legs])
        held = rows.units != 0
        dated = in_table & rows.column("maturity").each(lambda when: isinstance(when, OnDate))
        dated &= self._by_shape([_timing(shape) == _ONCE for shape in rows.shapes])
        worked_out, resetting = self._by_timetable(np.flatnonzero(held & in_table & ~dated))
        self._add_options(worked_out)
        self._add_options(self._by_dates(held & dated))
        self._add_others(np.union1d(np.flatnonzero(held & ~in_table), resetting))
        self._faults.refuse()
        return self._doubts()

    def _by_shape(self, values: list[Any]) -> Any:
        return np.array(values)[self._rows.shape_of]

    def _on_steps(self, times: Array) -> Array:
        distinct, back = np.unique(times, return_inverse=True)
        return np.array([self._timetable.on_step(t) if t > 0 else t for t in distinct.tolist()], float)[back]

    def _is_late(self, start: Array) -> Mask:
        return self._on_steps(start) >= (self._timetable.horizon or math.inf) - INSTANT

    def _by_dates(self, chosen: Mask) -> Writings:
        """Place the rows that are written once and expire on a date, however many pairs of dates they have."""
        row = np.flatnonzero(chosen)
        expiry = times_of(self._rows, "maturity", self._timetable.calendar)[row] if len(row) else np.empty(0)
        start = self._start[row]
        runs = (self._on_steps(expiry) > INSTANT) & ~self._is_late(start)
        at_once = runs & (self._on_steps(expiry) <= self._on_steps(start) + INSTANT)
        self._rows.blame(row[at_once], "it expires at the same close at which it is written.", self._faults)
        return Writings(row[runs], start[runs], expiry[runs])

    def _by_timetable(self, chosen: Index) -> tuple[Writings, Index]:
        """Place rows with terms, listed expiries or repeats. Also return those that reset, which no table can hold."""
        rows = self._rows
        start, maturity = rows.column("start"), rows.column("maturity")
        numbers: dict[Any, int] = {}
        timing = self._by_shape([numbers.setdefault(repr(_timing(each)), len(numbers)) for each in rows.shapes])
        firsts, group = groups([start.codes, maturity.codes, timing], chosen)
        times: list[tuple[float, float]] = []
        counts, resetting = np.zeros(len(firsts), np.intp), [chosen[:0]]
        for number, own in enumerate(members(group, chosen)):
            contract = rows.shapes[rows.shape_of[own[0]]].unchecked(
                start=start.at(own[0]), maturity=maturity.at(own[0])
            )
            try:
                writings = list(self._timetable.writings(contract))
            except InputError as error:
                rows.blame(own, error, self._faults)
                continue
            if any(len(pinned.dates()) > 1 for _, pinned in writings):
                resetting.append(own)
            else:
                times += [(written, pinned.dates()[-1]) for written, pinned in writings]
                counts[number] = len(writings)
        item, place = _expanded(counts, group)
        return Writings(chosen[item], *np.array(times).reshape(-1, 2)[place].T), np.concatenate(resetting)

    def _add_options(self, writings: Writings) -> None:
        rows = self._rows
        self._runs[writings.row] = True
        counts = np.array([len(legs or ()) for legs in rows.legs], np.intp)
        item, place = _expanded(counts, rows.shape_of[writings.row])
        if not len(item):
            return
        every_leg = np.array([leg for legs in rows.legs for leg in legs or ()], float)
        leg = dict(zip(OptionRow._fields, every_leg[place].T, strict=True))
        row, start = writings.row[item], writings.start[item]
        leads = np.append(True, item[1:] != item[:-1])
        own_strike, units = rows.column("strike").numbers[row], rows.units[row]
        table = OptionRows(
            start=start,
            expiry=writings.expiry[item],
            sign=leg["sign"],
            strike=np.where(np.isnan(own_strike), leg["strike"], own_strike),
            moneyness=leg["moneyness"],
            step=leg["step"],
            units=units * leg["units"],
            per_price=leg["per_price"] > 0,
            premium=np.sign(units) * rows.premiums[row] * leads,
            size=units * leads,
            position=self._first + row,
        )
        start_prices = self._start_prices(row, (start < 0) & np.isnan(table.strike), start)
        parties = list(dict.fromkeys(self._party(shape) for shape in rows.shapes))
        party_of = self._by_shape([parties.index(self._party(shape)) for shape in rows.shapes])[row]
        for number, party in enumerate(parties):
            if (own := party_of == number).any():
                self._gathering.add_rows(party, table.take(own), start_prices[own])

    def _start_prices(self, row: Index, needed: Mask, start: Array) -> Array:
        rows = self._rows
        own = rows.column("start_price").numbers
        shared = self._by_shape([shape.schedule.start_price or math.nan for shape in rows.shapes])
        prices = np.where(np.isnan(own), shared, own)[row]
        wanted = needed & np.isnan(prices)
        if wanted.any():
            prices[wanted] = self._timetable.calendar.prices_at(start[wanted])
            rows.blame(np.unique(row[needed & np.isnan(prices)]), f"start {NO_PAST_PRICE}", self._faults)
        return prices

    def _party(self, contract: Contract) -> str | None:
        """A counterparty with no table cannot default, so its name is only a label."""
        return contract.counterparty if contract.counterparty in self._parties else None

    def _add_others(self, chosen: Index) -> None:
        rows, alike, lone = self._rows, self._rows.alike(chosen), 0
        if len(alike) > MAX_SERIES:
            raise InputError(
                f": it has {len(alike):,} different contracts that are not sums of calls and puts with one expiry. Each"
                f" is valued by itself, so the limit is {MAX_SERIES:,}. Group them by their dates.",
                "book",
            )
        for own in alike:
            try:
                contract = rows.contract_at(own[0])
                if contract.joins_series():
                    self._add_series(own, contract.unchecked(counterparty=self._party(contract)))
                    continue
                if (lone := lone + len(own)) > MAX_LONE:
                    raise InputError(
                        f"a book may have {MAX_LONE:,} rows of kinds that cannot share a table. Add up like ones."
                    )
                for row in own:
                    self._add_lone(row)
            except InputError as error:
                rows.blame(own, error, self._faults)

    def _add_series(self, own: Index, contract: Contract) -> None:
        units = self._rows.units[own]
        paid = [None if math.isnan(each) else each for each in (np.sign(units) * self._rows.premiums[own]).tolist()]
        shares = list(map(Share, (self._first + own).tolist(), units.tolist(), paid))
        self._runs[own] = self._gathering.add_shares(contract, shares)

    def _add_lone(self, row: int) -> None:
        rows, position = self._rows, self._first + int(row)
        premium = None if math.isnan(rows.premiums[row]) else float(rows.premiums[row])
        contract = rows.contract_at(row, abs(float(rows.units[row])), premium=premium)
        self._gathering.add(position, contract.unchecked(counterparty=self._party(contract)), grouped=True)
        self._runs[row] = position in self._gathering.alone

    def _doubts(self) -> list[str]:
        rows = self._rows
        empty, late = rows.units == 0, self._is_late(self._start)
        reasons = {
            "expired by the start of the run": ~self._runs & ~empty & ~late,
            "written on its last date or later": ~self._runs & ~empty & late,
            "of size zero": empty,
        }
        phrases = [f"{rows.at_lines(own, 'position')} {reason}" for reason, own in reasons.items() if own.any()]
        found = [f"Left out of {rows.label}, which has {len(rows):,}: {'; '.join(phrases)}."] if phrases else []
        carried = self._runs & (self._start < 0) & (np.nan_to_num(rows.premiums) != 0)
        if carried.any():
            found.append(
                f"{rows.label}: what was written before the run comes in at its mark, so the premium is not used for"
                f" {rows.at_lines(carried, 'position')}."
            )
        return found + rows.unknown_parties(self._parties)


def _timing(shape: Contract) -> tuple[Any, ...]:
    """Return all that bears on when a shape is written and pays, beside its start and its maturity."""
    schedule = shape.schedule
    keys = schedule.expires_on, schedule.repeat, schedule.until, getattr(shape, "reset", "never")
    return tuple(each.written() if isinstance(each, Span | OnDate) else each for each in keys)


_ONCE = (None, None, None, "never")
