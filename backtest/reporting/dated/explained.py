"""What explains each day's P&L, and the Greeks through time."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from backtest.reporting import drawing
from backtest.reporting.content import PERCENT, Cell, Chart, Section, Style, Table
from backtest.reporting.dated.common import (
    PART_NAMES,
    axis_name,
    dailies,
    dated,
    noise,
    plot_strategies,
    stacked_panels,
)
from backtest.reporting.wording import GREEK_UNITS, least_span, money
from backtest.results.periods import calendar_rows
from backtest.results.result import Result
from backtest.results.words import quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WORST_DAYS = 5
_MEANINGS = {
    "delta": "Delta is the move in the price.",
    "gamma": "Gamma is half that move's square.",
    "vega": "Vega is the move in the volatility that marks the options.",
    "theta": "Theta is the calendar days that passed.",
    "rho": "Rho is the move in the interest rate.",
    "cross": "Cross terms are volatility moving with the price, and its own square (vanna and volga).",
    "new_trades": "New trades is what premiums were above their marks.",
    "interest": "Interest is on cash, with funding spreads and the fee for borrowing stock.",
    "costs": "Costs are spreads and fees.",
    "unexplained": "Unexplained is the rest, and is never spread over the others.",
}
#: The lines of the chart, each with its parts and its look.
_LINES = {
    "Delta": (["delta"], 1),
    "Gamma": (["gamma"], 2),
    "Vega, cross": (["vega", "cross"], 4),
    "Theta": (["theta"], 3),
    "Others": (["rho", "dividends", "new_trades", "interest", "costs", "defaults"], 0),
    "Unexplained": (["unexplained"], 5),
}


def build(result: Result) -> Section:
    """Return the P&L by Greek: in all, through time, by year, and on the worst days."""
    amount, tables = money(result), dailies(result)

    def arises(part: str) -> bool:
        return any(np.abs(table[f"explained:{part}"]).sum() > noise(result) for table in tables.values())

    parts = {part: name for part, name in PART_NAMES.items() if part == "unexplained" or arises(part)}
    columns = {f"explained:{part}": name for part, name in parts.items()} | {"pnl": "Total"}
    totals: list[list[Cell]] = [
        [name, *(amount(table[key].sum()) for table in tables.values())] for key, name in columns.items()
    ]
    totals.append(["Unexplained, by size", *(PERCENT(_rest(table, noise(result))) for table in tables.values())])
    note = "A Greek's part is the last close's Greek, of contracts and hedges together, times what then changed. "
    note += " ".join(_MEANINGS[part] for part in parts if part in _MEANINGS)
    note += " The last row is its share of the daily P&L, with signs ignored."
    caption = "Each line is a part's sum so far, and the thick one their total. Others are rho, dividends, new trades, interest,"
    caption += " costs and defaults. Each panel has its own scale."
    return Section(
        "P&L explained",
        [
            Table("P&L by Greek", ["Part", *tables], totals, note, terminal=True),
            Chart("The parts through time", caption, partial(_parts, result=result), 0.9 + 1.9 * len(tables)),
            *(detail for name, table in tables.items() for detail in _details(name, table, columns, amount)),
        ],
    )


def _details(name: str, table: dict[str, Any], columns: dict[str, str], amount: Style) -> list[Table]:
    """Return one strategy's parts by year, and on its worst days."""
    by_year: list[list[Cell]] = [
        [year, *(amount(table[key][rows].sum()) for key in columns)]
        for year, rows in calendar_rows(table["date"], "year").items()
    ]
    worst: list[list[Cell]] = [
        [dated(table["date"][row]), *(amount(table[key][row]) for key in columns)]
        for row in 1 + np.argsort(table["pnl"][1:], kind="stable")[:_WORST_DAYS]
    ]
    note = "The workbook has every day."
    return [
        Table(f"The parts of {quoted(name)} by year", ["Year", *columns.values()], by_year, folded=True),
        Table(f"The worst days of {quoted(name)}", ["Date", *columns.values()], worst, note, folded=True),
    ]


def _rest(table: dict[str, Any], least: float) -> float | None:
    size = np.abs(table["pnl"][1:]).sum()
    return np.abs(table["explained:unexplained"][1:]).sum() / size if size > least else None


def _parts(figure: Figure, result: Result) -> None:
    tables, lines = dailies(result), {}
    panels = stacked_panels(figure, [drawing.label(name) for name in tables])
    for axes, table in zip(panels, tables.values(), strict=True):
        (lines["Total"],) = axes.plot(table["date"], table["pnl_to_date"], color=drawing.INK, linewidth=1.8)
        for name, (parts, look) in _LINES.items():
            so_far = np.cumsum(sum(table[f"explained:{part}"] for part in parts))
            if np.abs(so_far).max() > noise(result):
                (lines[name],) = axes.plot(table["date"], so_far, linewidth=1.1, **drawing.line(look))
        drawing.at_least(axes, least_span(result))
        drawing.amounts(axes.yaxis, 5)
    figure.supylabel(axis_name(result, "P&L so far"), fontsize="medium")
    drawing.dates(panels[-1].xaxis, 12)
    drawing.legend_of(figure, {name: lines[name] for name in ("Total", *_LINES) if name in lines})


def build_greeks(result: Result) -> Section | None:
    """Return the Greeks through time, leaving out those that are zero throughout."""
    tables = dailies(result)
    price = np.abs(tables[result.strategies[0]]["price"]).max()

    def matters(greek: str) -> bool:
        in_money = {"delta": price, "gamma": (0.01 * price) ** 2}.get(greek, 1.0)
        return any(in_money * np.abs(table[greek]).max() > noise(result) for table in tables.values())

    greeks = list(filter(matters, GREEK_UNITS))
    if not greeks:
        return None
    rows: list[list[Cell]] = []
    for greek in greeks:
        heading, scale = GREEK_UNITS[greek]
        style = Style.fitting(scale * np.abs(table[greek]).max() for table in tables.values())
        for name, table in tables.items():
            level = scale * table[greek]
            rows.append([heading, name, *map(style, (level.min(), level.mean(), level.max(), level[-1]))])

    def draw(figure: Figure) -> None:
        panels = stacked_panels(figure, [GREEK_UNITS[greek][0] for greek in greeks])
        lines, first = {}, tables[result.strategies[0]]
        for axes, greek in zip(panels, greeks, strict=True):
            if len(tables) > 1 and all(np.array_equal(table[greek], first[greek]) for table in tables.values()):
                (lines["Every strategy"],) = axes.plot(
                    first["date"], _as_shown(first, greek), color=drawing.INK, linewidth=0.8
                )
            else:
                lines |= plot_strategies(axes, tables, partial(_as_shown, greek=greek))
            drawing.amounts(axes.yaxis, 3)
        drawing.dates(panels[-1].xaxis, 12)
        drawing.legend_of(figure, lines)

    caption = (
        "Contracts and hedges together, after each close's trading. They are ours, so what we have sold has negative gamma"
        " and vega. Gamma is the change in delta for a rise of one in the price, and a point is 1% of volatility or of"
        " the rate. Strategies with the same Greek hide one another."
    )
    columns = ["Greek", "Strategy", "Lowest", "Mean", "Highest", "At the end"]
    chart = Chart("Greeks through time", caption, draw, 0.9 + 1.25 * len(greeks))
    return Section("Greeks", [chart, Table("The range of each Greek", columns, rows, folded=True)])


def _as_shown(table: Any, greek: str) -> Any:
    return GREEK_UNITS[greek][1] * table[greek]
