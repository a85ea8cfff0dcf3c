"""P&L by start date, for windows of history."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from backtest.reporting import drawing
from backtest.reporting.content import WHOLE, Cell, Chart, Section, Table
from backtest.reporting.wording import least_span, money
from backtest.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def build(result: Result) -> Section | None:
    """Return each window's P&L against its first date, and the means by year. None for undated paths."""
    if not result.summary["sampling"]["dated"] or result.summary["paths"] < 2:
        return None
    names, amount = result.strategies, money(result)
    years = result.column("start_date").astype("datetime64[Y]")
    pnl = [result.column("pnl", name) for name in names]
    rows: list[list[Cell]] = [
        [str(year), WHOLE((years == year).sum()), *(amount(own[years == year].mean()) for own in pnl)]
        for year in np.unique(years)
    ]
    by_date = Chart(
        "P&L by start date",
        "Each point is one whole window, placed at its first date. Each panel has its own scale.",
        lambda figure: _by_date(figure, result),
        0.5 + 1.35 * len(names),
    )
    parts: list[Chart | Table] = [by_date]
    moving = [name for name in result.summary["terms"] if np.ptp(result.column(f"term:{name}")) > 1e-9]
    for name in moving:
        caption = "Solved for each window from what was known on its first date."
        parts.append(Chart(f"The {name} by start date", caption, partial(_term, result=result, name=name), 2.2))
    return Section(
        "History", [*parts, Table("Mean P&L by starting year", ["Year", "Windows", *names], rows, folded=True)]
    )


def _by_date(figure: Figure, result: Result) -> None:
    names, starts = result.strategies, result.column("start_date")
    grid = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for number, (name, axes) in enumerate(zip(names, grid, strict=True)):
        axes.axhline(0, color=drawing.INK, linewidth=0.6)
        marker = "." if len(starts) < 60 else ""
        axes.plot(
            starts, result.column("pnl", name), color=drawing.colour(number, len(names)), linewidth=1, marker=marker
        )
        axes.set_title(drawing.label(name))
        drawing.at_least(axes, least_span(result))
        drawing.amounts(axes.yaxis, 3)
    drawing.dates(grid[-1].xaxis, 12)
    figure.supylabel("P&L", fontsize="medium")


def _term(figure: Figure, result: Result, name: str) -> None:
    axes = figure.subplots()
    axes.plot(result.column("start_date"), result.column(f"term:{name}"), color=drawing.BLUE, linewidth=1.2)
    axes.set_ylabel(name.capitalize())
    (drawing.percents if name.startswith("cap") else drawing.amounts)(axes.yaxis)
    drawing.dates(axes.xaxis, 12)
