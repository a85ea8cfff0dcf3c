"""Equity curves, drawdowns and the need for cash."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from backtest.reporting import drawing
from backtest.reporting.content import Cell, Chart, Section, Table
from backtest.reporting.dated.common import (
    axis_name,
    dailies,
    dated,
    default_dates,
    performances,
    plot_strategies,
    stacked_panels,
)
from backtest.reporting.wording import least_span, money, words
from backtest.results.performance import drawdown
from backtest.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def build(result: Result) -> Section:
    """Return each strategy's P&L through time, with its deepest fall and its worst day."""
    amount = money(result)
    rows: list[list[Cell]] = [
        [
            name,
            amount(own["max_drawdown"]),
            *(dated(own[key]) for key in ("drawdown_peak", "drawdown_trough")),
            "not by the end" if own["drawdown_trough"] and not own["recovered"] else dated(own["recovered"]),
            amount(own["worst_day"]),
            dated(own["worst_day_date"]),
        ]
        for name, own in performances(result).items()
    ]
    columns = ["Strategy", "Maximum drawdown", "Peak", "Trough", "Made back", "Worst day", "On"]
    note = "These are single events of one history. They have no error bar, and do not rank the strategies."
    caption = "A drawdown is how far the P&L so far is below its highest, which starts at zero."
    if default_dates(result):
        caption += " A dotted upright line marks a default."
    chart = Chart("P&L so far, and drawdowns", caption, partial(_curves, result=result), 6.0)
    return Section("Equity curves", [chart, Table("The deepest falls", columns, rows, note)])


def _curves(figure: Figure, result: Result) -> None:
    tables = dailies(result)
    titles = [axis_name(result, "P&L so far"), axis_name(result, "Drawdown"), words(result)["price"]]
    so_far, below, price = panels = stacked_panels(figure, titles, height_ratios=[2.4, 1.3, 1])
    lines = plot_strategies(so_far, tables, lambda table: table["pnl_to_date"])
    plot_strategies(below, tables, lambda table: -drawdown(table["pnl"]))
    market = tables[result.strategies[0]]
    price.plot(market["date"], market["price"], color=drawing.INK, linewidth=0.9)
    drawing.amounts(price.yaxis, 3)
    for axes in (so_far, below):
        drawing.at_least(axes, least_span(result))
    for date in default_dates(result).values():
        for axes in panels:
            axes.axvline(date, color=drawing.INK, linestyle=":", linewidth=1)
    drawing.dates(price.xaxis, 12)
    drawing.legend_of(figure, lines)


def build_cash(result: Result) -> Section | None:
    """Return each strategy's cash through time, and its peak need. None where no strategy ever holds or owes any."""
    amount, tables = money(result), dailies(result)
    if all(abs(table["cash"][:-1]).max() < least_span(result) / 40 for table in tables.values()):
        return None
    rows: list[list[Cell]] = [
        [name, amount(own["peak_cash"]), dated(own["peak_cash_date"]), amount(tables[name]["cash"][-1])]
        for name, own in performances(result).items()
    ]
    note = (
        "The need is the most that was borrowed at any close, starting from no cash. Premiums, payments, interest and"
        " the full price of every hedge count, and a short sale brings cash in. Margin that we would have to post does"
        " not: the Summary gives the need with it."
    )
    if result.summary["dated_run"]["has_holding"]:
        note += " The holding is taken as already paid for."

    def draw(figure: Figure) -> None:
        (axes,) = stacked_panels(figure, [axis_name(result, "Cash")])
        lines = plot_strategies(axes, tables, lambda table: table["cash"])
        drawing.dates(axes.xaxis, 12)
        drawing.legend_of(figure, lines)

    table = Table("The peak need for cash", ["Strategy", "Peak need", "On", "Cash at the end"], rows, note)
    return Section("Cash", [table, Chart("Cash at each close", "Below zero, it is borrowed.", draw, 2.9)])
