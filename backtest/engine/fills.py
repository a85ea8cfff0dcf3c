"""Puts the trades of a blotter on a run's clock, as instruments and their fills."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Hashable
from dataclasses import dataclass, field

import numpy as np

from backtest.contracts.base import Contract
from backtest.contracts.files.placing import times_of
from backtest.contracts.files.rows import ContractRows
from backtest.contracts.programmes.gathering import NO_PAST_PRICE
from backtest.contracts.programmes.series import ContractSeries, LinearSeries, Share, Writing
from backtest.contracts.programmes.timetable import Timetable
from backtest.contracts.underlying import UNDERLYING
from backtest.data.records import Faults
from backtest.engine.instrument import Fill, Instrument
from backtest.errors import InputError
from backtest.market.calendar import Calendar
from backtest.market.grid import INSTANT, TimeGrid
from backtest.spec.spelled import OfSpot, OnDate

#: Each trade is booked by itself, and each instrument is a line of the ledger.
MAX_TRADES, MAX_INSTRUMENTS = 100_000, 2_000

#: What may become of a trade, each as the end of a sentence that counts them.
_EMPTY = "left out, as the size is zero"
_LATE = "left out, as nothing is traded on the run's last date or after it"
_EXPIRED = "left out, as the contract had expired by the start of the run"
_EARLY = "made before the run, and so held from its start at the mark, with no price or fee"
_NO_CLOSE = "dated on a day with no price, and so booked at the close before"
_NO_PRICE = "with no price, and so filled at the mark and the study's spread"


@dataclass
class _Traded:
    """One derivative, and the trades in it."""

    writing: Writing
    counterparty: str | None
    fills: list[Fill] = field(default_factory=list)

    def instrument(self) -> Instrument:
        contract = self.writing.contract
        kind = ContractSeries if contract.traded_as == "option" else LinearSeries
        series = kind(writings=(self.writing,), label=contract.word, one_at_a_time=True)
        return Instrument(series, self.counterparty, fills=tuple(self.fills))


class Fills:
    """The `instruments` that replay a blotter on a grid, and `warnings` of each trade that is not made as it was."""

    def __init__(self, rows: ContractRows, calendar: Calendar, grid: TimeGrid, counterparties: Collection[str]) -> None:
        if len(rows) > MAX_TRADES:
            raise InputError(
                f"{rows.label} has {len(rows):,} trades, and the limit is {MAX_TRADES:,}. Add up each day's."
            )
        self._rows, self._calendar, self._grid, self._parties = rows, calendar, grid, counterparties
        self._timetable = Timetable(calendar, grid.horizon, grid.nearest)
        self._in_asset: list[Fill] = []
        self._traded: dict[Hashable, _Traded] = {}
        self._fates: dict[str, list[int]] = defaultdict(list)
        times, faults = times_of(rows, "start", calendar), Faults(rows.source)
        for row in np.argsort(times, kind="stable").tolist():
            try:
                self._add(row, float(times[row]))
            except InputError as error:
                rows.blame(np.array([row]), error, faults)
        faults.refuse()
        if len(self._traded) > MAX_INSTRUMENTS:
            raise InputError(
                f"{rows.label} trades {len(self._traded):,} contracts, and the limit is {MAX_INSTRUMENTS:,}."
            )
        self.instruments = [Instrument(UNDERLYING, fills=tuple(self._in_asset))] if self._in_asset else []
        self.instruments += [each.instrument() for each in self._traded.values()]
        self.warnings = [
            f"{rows.label}: {rows.at_lines(np.sort(own), 'trade')} {fate}." for fate, own in self._fates.items()
        ]
        self.warnings += rows.unknown_parties(counterparties)

    def _add(self, row: int, exact: float) -> None:
        rows = self._rows
        time = self._grid.nearest(exact) if exact > 0 else exact
        if not rows.units[row]:
            self._fates[_EMPTY].append(row)
        elif time >= self._grid.horizon - INSTANT:
            self._fates[_LATE].append(row)
        elif rows.shapes[rows.shape_of[row]].is_asset:
            self._in_asset.append(self._fill(row, time))
        else:
            self._add_derivative(row, time)

    def _fill(self, row: int, time: float) -> Fill:
        rows = self._rows
        units, line = float(rows.units[row]), int(rows.lines[row])
        if time < 0:
            self._fates[_EARLY].append(row)
            return Fill(0.0, units, line=line, opening=True)
        when = rows.column("start").at(row)
        if self._grid.dated and isinstance(when, OnDate) and self._calendar.dates_at(time) != when.date:
            self._fates[_NO_CLOSE].append(row)
        price = float(rows.premiums[row]) / abs(units)
        if math.isnan(price):
            self._fates[_NO_PRICE].append(row)
        return Fill(time, units, None if math.isnan(price) else price, float(rows.fees[row]), line)

    def _add_derivative(self, row: int, time: float) -> None:
        contract = self._rows.contract_at(row)
        if not contract.joins_series():
            raise InputError(f"the {contract.describe()} cannot be traded as a hedge.")
        if contract.schedule.repeat is not None:
            raise InputError("does not apply to a trade that was done. Give each its own row.", "repeat")
        if isinstance(getattr(contract, "strike", None), OfSpot) and contract.traded_as != "option":
            raise InputError("must be a price for a forward.", "strike")
        # A contract with a fixed strike and a date of expiry is the same whenever it is traded.
        is_listed = _has_fixed_strike(contract) and contract.unchecked(start=None).has_date()
        writings = list(self._timetable.writings(contract.unchecked(start=None) if is_listed else contract))
        if not writings:
            if time > 0 or (time == 0 and not is_listed):
                raise InputError("the contract had expired by the date of the trade.")
            self._fates[_EXPIRED].append(row)
            return
        pinned = writings[0][1]
        expiry, start = pinned.dates()[-1], max(time, 0.0)
        if time > expiry + INSTANT:
            raise InputError("the contract had expired by the date of the trade.")
        fill = self._fill(row, time)
        if time > expiry - INSTANT:
            fill, start = fill._replace(settles_at=self._payoff(pinned, expiry)), self._grid.step_start(expiry)
        party = contract.counterparty if contract.counterparty in self._parties else None
        unit = pinned.split_size()[0].unchecked(start=None, start_price=None, expires_on=None)
        start_price = None if _has_fixed_strike(contract) else self._start_price(pinned, time)
        key = unit, party, None if _has_fixed_strike(contract) else (time, start_price)
        writing = Writing(start, unit, start_price, [Share(0, 1.0, None)])
        self._traded.setdefault(key, _Traded(writing, party)).fills.append(fill)

    def _start_price(self, contract: Contract, time: float) -> float | None:
        """Return the price that a contract's strikes were set from, unless that is the market's when it is written."""
        if time < 0 and (not contract.struck_by_price_alone() or len(contract.dates()) > 1):
            raise InputError(
                "is before the run, and its terms then are not known. Put it among the contracts.", "start"
            )
        if time >= 0 or contract.schedule.start_price:
            return contract.schedule.start_price
        price = float(self._calendar.prices_at(np.array([time]))[0])
        if math.isnan(price):
            raise InputError(NO_PAST_PRICE, "start")
        return price

    def _payoff(self, contract: Contract, expiry: float) -> float:
        """Return what a unit of a call, a put or a forward really paid. It is NaN outside a dated run."""
        gain = float(self._calendar.prices_at(np.array([expiry]))[0]) - contract.strike  # type: ignore[attr-defined]
        sign = getattr(contract, "sign", None)
        return gain if sign is None else max(sign * gain, 0.0)


def _has_fixed_strike(contract: Contract) -> bool:
    return type(getattr(contract, "strike", None)) is float
