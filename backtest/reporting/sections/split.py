"""Where the P&L came from."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from backtest.reporting import drawing
from backtest.reporting.content import Cell, Chart, Section, Table
from backtest.reporting.wording import money, part_meanings, shown_parts, words
from backtest.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def build(result: Result) -> Section:
    """Return the section that splits each strategy's mean P&L by cause, leaving out causes that never arise."""
    amount = money(result)
    jump = words(result)["jump"]

    def largest(part: str) -> float:
        strategies = result.summary["strategies"].values()
        return max(abs(each["attribution"][part]) + (each["attribution_se"][part] or 0) for each in strategies)

    parts = shown_parts(result, largest)
    rows: list[list[Cell]] = [
        [
            name,
            *(amount.estimate(figures["attribution"][part], figures["attribution_se"][part]) for part in parts),
            amount.of(figures["pnl"], "mean"),
        ]
        for name, figures in result.summary["strategies"].items()
    ]
    note = part_meanings(result, parts)
    counted = result.summary["assumptions"].get("Jumps", "")
    if counted.startswith("a return") and "event_premium" in parts:
        note += (
            f" Here a {jump} is {counted}. The pricing model may count smaller moves as"
            " well; those fall under other moves, so read the three parts together."
        )
    panel_height = 0.6 + 0.24 * (len(parts) + 1)
    chart = Chart(
        "Mean P&L by cause",
        "The parts add up to the total. Whiskers reach two standard errors, where those can be told.",
        lambda figure: _bars(figure, result, parts),
        drawing.panels_height(len(rows), panel_height),
    )
    return Section("P&L split", [Table("The P&L split", ["Strategy", *parts.values(), "Total"], rows, note), chart])


def _bars(figure: Figure, result: Result, parts: dict[str, str]) -> None:
    names = result.strategies
    for name, axes in zip(names, drawing.panels(figure, names, sharex=True, sharey=True), strict=True):
        figures = result.summary["strategies"][name]
        means = np.array([*(figures["attribution"][part] for part in parts), figures["pnl"]["mean"]])
        standard_errors = [*(figures["attribution_se"][part] for part in parts), figures["pnl"]["mean_se"]]
        errors = [2 * (error or 0) for error in standard_errors]
        means[np.abs(means) <= result.summary["sampling"]["dust"]] = 0
        colours = [drawing.BLUE if mean > 0 else drawing.VERMILION for mean in means[:-1]] + [drawing.GREY]
        axes.barh([*parts.values(), "Total"], means, 0.65, xerr=errors, color=colours, error_kw={"elinewidth": 0.8})
        axes.axvline(0, color=drawing.INK, linewidth=0.6)
        axes.grid(axis="y", visible=False)
        axes.xaxis.set_tick_params(labelbottom=True)
        axes.use_sticky_edges = False
        drawing.amounts(axes.xaxis, 4)
    axes.invert_yaxis()
    figure.supxlabel("Mean P&L", fontsize="medium")
