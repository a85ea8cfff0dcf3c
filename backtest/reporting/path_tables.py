"""One path's events, days and months, as tables."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from backtest.reporting.content import Cell, Style, Table
from backtest.reporting.wording import money, part_meanings, shown_parts, words
from backtest.results.periods import by_month
from backtest.results.result import Result

if TYPE_CHECKING:
    import pandas as pd


def _when(frame: pd.DataFrame) -> tuple[str, list[Cell]]:
    """Return the heading and the cells of the first column: dates on history, and years otherwise."""
    if "date" not in frame:
        return "Years", [Style(4)(time) for time in frame["time"]]
    whole_days = (frame["date"] == frame["date"].dt.normalize()).all()
    return "Date", list(frame["date"].dt.strftime("%Y-%m-%d" if whole_days else "%Y-%m-%d %H:%M"))


def _parts(days: pd.DataFrame, result: Result) -> dict[str, str]:
    return shown_parts(result, lambda part: days[part].abs().max())


def _numbers(column: Any, style: Style | None = None) -> list[Cell]:
    style = style or Style.fitting(column, 5)
    return ["" if math.isnan(value) else style(value) for value in column]


def events_table(events: pd.DataFrame, result: Result, title: str) -> Table:
    """Return a row for each of a path's events, such as a jump, a trade or a payment, with the cash and P&L after it."""
    heading, when = _when(events)
    cash = Style(max(money(result).decimals, Style.fitting(events["cash"], 5).decimals))
    columns: dict[str, list[Cell]] = {
        heading: when,
        "Event": list(events["event"]),
        "Detail": list(events["detail"]),
        words(result)["price"]: _numbers(events["price"]),
    }
    if events["units"].notna().any():
        quote = Style(Style.fitting(events["mid"], 6).decimals)
        columns |= {"Units": _numbers(events["units"]), "Mid": _numbers(events["mid"], quote)}
        columns |= {"Fill": _numbers(events["fill"], quote), "Fee": _numbers(events["fee"], cash)}
    columns |= {"Cash flow": _numbers(events["amount"], cash), "Cash": _numbers(events["cash"], cash)}
    columns |= {"P&L so far": _numbers(events["pnl"], cash)}
    note = "Cash is in the money of the day, and also earns interest and dividends between events. P&L is discounted."
    return Table(title, list(columns), list(zip(*columns.values(), strict=True)), note)


def days_table(days: pd.DataFrame, result: Result, title: str) -> Table:
    """Return a row for each of a path's dates: the price, the position, the value owed and the day's P&L by cause."""
    heading, when = _when(days)
    wording = words(result)
    # A day's P&L is small beside the whole, so it takes one more decimal, unless amounts are whole numbers.
    decimals = money(result).decimals
    amount = Style(decimals + 1 if decimals else 0)
    columns = {heading: when, wording["price"]: _numbers(days["price"])}
    course = wording["course"]
    if course != "price" and course in days:
        columns[wording["course_label"]] = _numbers(days[course])
    if days["position"].any():
        columns[wording["position"]] = _numbers(days["position"])
    figures = {"value": "Value owed", **_parts(days, result), "pnl": "P&L", "pnl_to_date": "P&L so far"}
    columns |= {name: _numbers(days[key], amount) for key, name in figures.items()}
    return Table(title, list(columns), list(zip(*columns.values(), strict=True)), folded=True)


def months_table(days: pd.DataFrame, result: Result, title: str, folded: bool = False) -> Table:
    """Return a path's P&L by cause, summed from its `days` for each month and in total."""
    months = by_month(days)
    amount = money(result)
    figures = _parts(days, result) | {"pnl": "P&L"}
    rows: list[list[Cell]] = [[str(month), *(amount(row[key]) for key in figures)] for month, row in months.iterrows()]
    rows.append(["Total", *(amount(months[key].sum()) for key in figures)])
    return Table(title, ["Month", *figures.values()], rows, part_meanings(result, _parts(days, result)), folded=folded)
