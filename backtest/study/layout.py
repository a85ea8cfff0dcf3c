"""Lays a study's positions out on its market's calendar."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

from backtest.contracts.base import Contract
from backtest.contracts.programmes.base import Programme
from backtest.contracts.programmes.gathering import Gathering
from backtest.contracts.programmes.timetable import Timetable
from backtest.errors import InputError
from backtest.market.calendar import Calendar
from backtest.market.grid import INSTANT
from backtest.spec import Spec
from backtest.spec.spelled import OfSpot
from backtest.spec.wording import counted
from backtest.study.study import Study

S = TypeVar("S", bound=Spec)


@dataclass
class Layout:
    """The contracts of a run, with every date turned into a time."""

    contracts: list[Contract]
    #: The times, in years, that the clock must tick at. The last is the horizon.
    times: list[float]
    position_count: int
    #: The position that each of the first `contracts` is.
    lone_positions: list[int]
    warnings: list[str] = field(default_factory=list)


def needs_volatility(study: Study) -> bool:
    """Return whether anything in a study is an option."""
    held = any(contract.needs_volatility for contract in study.contract_shapes)
    return held or any(strategy.trades_options() for strategy in study.strategy)


def lay_out(study: Study, calendar: Calendar) -> Layout:
    """Return a study's positions as the contracts that the ledger holds."""
    horizon = _horizon(study, calendar)
    on_step = _stepper(study)
    gathering = Gathering(Timetable(calendar, horizon and on_step(horizon), on_step))
    for number, contract in enumerate(study.contract):
        try:
            gathering.add(number, contract)
        except InputError as error:
            place = ("contract", number) if len(study.contract) > 1 else ("contract",)
            raise error.under(*place) from None
    count = len(study.contract)
    of_book: list[str] = []
    if study.book is not None:
        from backtest.contracts.files.placing import Placing  # it needs pandas, which is slow to import

        rows = study.book.rows
        of_book = [*rows.warnings, *Placing(rows, gathering, count, study.counterparty).place()]
        count += len(rows)
    contracts = gathering.contracts()
    if not contracts:
        problem = ": every position has expired before the run starts, or is written after it ends."
        raise InputError(problem, "contract" if study.book is None else "book")
    if sum(contract.reinvests for contract in contracts) > 1:
        raise InputError(": only one holding can have `reinvest`.", "book")
    times = {time for contract in contracts for time in contract.dates()}
    times |= {time for each in contracts if isinstance(each, Programme) for time in each.writing_times() if time > 0}
    if horizon is not None:
        times = {time for time in times if time < on_step(horizon) - INSTANT} | {on_step(horizon)}
    if not times:
        raise InputError(
            'is missing. The contracts have no last date, so give the run a length, such as "1y".', "horizon"
        )
    left_out = [position for position in gathering.left_out if position < len(study.contract)]
    warnings = _doubts(study, calendar, left_out, len(study.contract)) + of_book
    return Layout(contracts, sorted(times), count, list(gathering.alone), warnings)


def _horizon(study: Study, calendar: Calendar) -> float | None:
    if study.market.is_dated:
        assert calendar.observations is not None
        return calendar.time_of(calendar.observations[-1])
    if study.horizon is None:
        return None
    try:
        horizon = calendar.after(0.0, study.horizon)
    except InputError as error:
        raise error.under("horizon") from None
    if horizon <= 0:
        raise InputError("is not after the start of the run.", "horizon")
    return horizon


def _stepper(study: Study) -> Callable[[float], float]:
    """Return what moves a time onto an observation, for windows and other paths that have prices at nothing else."""
    interval = 0.0 if study.market.is_dated else study.market.watch_interval()
    if not interval:
        return float
    return lambda time: max(round(time / interval), 1) * interval if time > interval / 2 else 0.0


def _doubts(study: Study, calendar: Calendar, left_out: list[int], count: int) -> list[str]:
    found = []
    if left_out:
        found.append(
            f"Left out: {counted(len(set(left_out)), 'position')} of {count:,}, which expired before the run starts or"
            " would be written after it ends."
        )
    if calendar.first is None and any(contract.schedule.expires_on for contract in study.contract_shapes):
        found.append(
            "These paths have no dates, so `expires_on` moves nothing: each expiry comes a whole term after its writing."
            " To put them on a calendar, give the study an `as_of`."
        )
    return found


def in_plain_numbers(spec: S, calendar: Calendar, spots: tuple[float, float], *place: str | int) -> S:
    """Return a part of a study with its dates as times, its days as the market's, and its percentages as prices."""
    try:
        return spec.with_numbers(partial(_plain, calendar, spots))
    except InputError as error:
        raise error.under(*place) from None


def _plain(calendar: Calendar, spots: tuple[float, float], number: float, key: str) -> float:
    if not isinstance(number, OfSpot):
        return calendar.plain_number(number, key)
    if spots[0] != spots[1]:
        raise InputError(
            f'= "{number.written()}" is a share of the starting price, which differs from path to path. Set market.spot.',
            key,
        )
    return float(number) * spots[0]


def we_hold_all(study: Study) -> bool:
    """Return whether we bought every position, so that values are quoted as the holder's and not as what we owe."""
    return all(contract.side == "bought" for contract in study.contract_shapes)


def as_quoted(study: Study, owed: float) -> float:
    """Turn an amount that we owe, or receive for owing it, into the holder's where we are the holder."""
    return 0.0 - owed if we_hold_all(study) else owed + 0.0
