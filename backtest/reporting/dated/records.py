"""The trade list and the daily table, and how they add up to the totals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from backtest.reporting.content import WHOLE, Cell, Day, Section, Style, Table
from backtest.reporting.dated.common import PART_NAMES
from backtest.reporting.wording import GREEK_UNITS, money, words
from backtest.results.result import Result
from backtest.results.words import quoted

if TYPE_CHECKING:
    import pandas as pd

_MOST_ON_THE_PAGE = 250
#: A sheet of Excel's has 1,048,576 rows.
_MOST_IN_A_SHEET = 1_000_000
_TRADES_NOTE = (
    "Units are negative for a sale. The cost is the distance from the mid to the fill on all the units, plus the fee. A"
    " forward's mid is its forward price. Contracts that we write, expiries, close-outs and reinvestment are not listed."
)


def _fine(result: Result) -> Style:
    """Return the rounding of one day's or one trade's amounts, which are small beside the totals."""
    return Style(max(money(result).decimals, 2))


def _days(column: pd.Series) -> list[Cell]:
    spelled = np.datetime_as_string(column.to_numpy(), "D").tolist()
    return ["" if text == "NaT" else Day(text) for text in spelled]


def _numbers(column: Any, style: Style | None = None) -> list[Cell]:
    values = column.to_numpy(dtype=float).tolist()
    return list(map(style or Style.fitting(values, 6), values))


def _table(title: str, columns: dict[str, Sequence[Cell]], note: str, folded: bool = False) -> Table:
    return Table(title, list(columns), list(zip(*columns.values(), strict=True)), note, folded=folded)


def _trade_columns(result: Result, trades: pd.DataFrame) -> dict[str, Sequence[Cell]]:
    columns: dict[str, Sequence[Cell]] = {"Date": _days(trades["date"]), "Instrument": list(trades["instrument"])}
    if trades["counterparty"].str.len().any():
        columns["With"] = list(trades["counterparty"])
    if trades["expiry"].notna().any():
        columns |= {"Strike": _numbers(trades["strike"]), "Expiry": _days(trades["expiry"])}
    price = Style.fitting(trades["mid"], 7)
    columns |= {"Units": _numbers(trades["units"]), "Mid": _numbers(trades["mid"], price)}
    columns["Fill"] = _numbers(trades["fill"], price)
    return columns | {key.capitalize(): _numbers(trades[key], _fine(result)) for key in ("fee", "cost")}


def build(result: Result) -> Section:
    """Return how the records reconcile to the totals, and each strategy's latest trades."""
    amount, rows, lists = _fine(result), [], []
    for name, figures in result.summary["strategies"].items():
        days, trades = result.daily(name), result.trades(name)
        at_the_end = figures["pnl"]["mean"] / days["discount"].iloc[-1]
        sums = (at_the_end, days["pnl"].sum(), 0.0 - days["explained:costs"].sum(), trades["cost"].sum())
        row: list[Cell] = [name, WHOLE(len(trades)), *map(amount, sums)]
        rows.append(row)
        if len(trades):
            shown = trades.tail(_MOST_ON_THE_PAGE)
            which = f"The last {len(shown)} trades" if len(shown) < len(trades) else "The trades"
            note = f"{_TRADES_NOTE} The workbook has them all."
            lists.append(_table(f"{which} of {quoted(name)}", _trade_columns(result, shown), note, folded=True))
    columns = [
        "Strategy",
        "Trades listed",
        "P&L in the ledger",
        "Sum of the days",
        "Costs in the days",
        "Costs of the trades",
    ]
    note = "The ledger's P&L is in the money of the last date. The workbook has every day and every trade."
    table = Table("The records against the totals", columns, rows, note)
    return Section("Trading", [table, *(replace(each, exported=False) for each in lists)])


def _fitting_a_sheet(frame: pd.DataFrame, method: str) -> tuple[pd.DataFrame, str]:
    if len(frame) <= _MOST_IN_A_SHEET:
        return frame, ""
    note = f"Only the first {_MOST_IN_A_SHEET:,} of {len(frame):,} rows fit here. `Result.{method}` has them all. "
    return frame.head(_MOST_IN_A_SHEET), note


def build_trades(result: Result) -> Section | None:
    """Return every trade, as a sheet of the workbook. None if there are none."""
    trades, cut = _fitting_a_sheet(result.details("trades"), "trades")
    if not len(trades):
        return None
    columns = {"Strategy": list(trades["strategy"])} | _trade_columns(result, trades)
    return Section("Trades", [_table("Every trade", columns, cut + _TRADES_NOTE)], is_data=True)


def build_daily(result: Result) -> Section:
    """Return every day of every strategy, as a sheet of the workbook."""
    days, cut = _fitting_a_sheet(result.details("daily"), "daily")
    amounts = {"pnl": "P&L", "pnl_to_date": "P&L so far"}
    amounts |= {f"explained:{part}": name for part, name in PART_NAMES.items()}
    amounts |= {"contracts_pnl": "Change in contracts", "hedges_pnl": "Change in hedges", "cash": "Cash"}
    amounts |= {"contracts_value": "Value of contracts", "hedges_value": "Value of hedges"}
    columns: dict[str, Sequence[Cell]] = {"Strategy": list(days["strategy"]), "Date": _days(days["date"])}
    columns[words(result)["price"]] = _numbers(days["price"])
    columns |= {heading: _numbers(days[key], _fine(result)) for key, heading in amounts.items()}
    columns |= {heading: _numbers(scale * days[greek]) for greek, (heading, scale) in GREEK_UNITS.items()}
    note = (
        "The columns from Delta to Unexplained add up to the P&L. A strategy's first row holds only opening costs and new"
        " business. The last five columns are the Greeks at the close, of contracts and hedges together."
    )
    return Section("Daily", [_table("Every day", columns, cut + note)], is_data=True)
