"""The stresses and the sweep of a dated run: the same history again, with something changed."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from backtest.reporting import drawing
from backtest.reporting.content import MISSING, Cell, Chart, Section, Table
from backtest.reporting.dated.common import RATIO, axis_name
from backtest.reporting.sections.stress import BASE, facts, heat_map, meanings
from backtest.reporting.sections.sweep import settings, tracks
from backtest.reporting.wording import money
from backtest.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_UNFOLDED = 40


def build_stress(result: Result) -> Section | None:
    """Return the section on the study's stresses, or None if none ran."""
    stresses = result.summary.get("stress")
    if not stresses:
        return None
    amount, names = money(result), result.strategies
    cases = [(BASE, result.summary["strategies"]), *((name, own["strategies"]) for name, own in stresses.items())]
    reprices = any("implied_volatility_effect" in own[names[0]] for _, own in cases)
    rows: list[list[Cell]] = [
        [
            *(case, name, amount(figures["performance"]["total"])),
            amount(figures["change"]["total"]["difference"]) if "change" in figures else MISSING,
            *([amount(figures.get("implied_volatility_effect"))] if reprices else []),
            *(amount(figures["performance"][key]) for key in ("worst_day", "max_drawdown", "peak_cash")),
        ]
        for case, own in cases
        for name, figures in own.items()
    ]
    columns = ["Stress", "Strategy", "Total P&L", "Change"]
    columns += ["Of which implied volatility"] if reprices else []
    columns += ["Worst day", "Maximum drawdown", "Peak cash need"]
    opening = (
        "Each stress replays the same history with a shock added. Later prices keep their real returns from the shocked"
        " level, so the change in the total holds both the shock and all that follows from it, such as options"
        " written at a new volatility. A stress says what would"
        " have happened, and not how likely that is."
    )
    totals = [[own[name]["performance"]["total"] for name in names] for _, own in cases]
    draw = partial(heat_map, result=result, labels=[case for case, _ in cases], values=totals)
    caption = "Red is a loss and blue a gain, deeper for a larger one."
    chart = Chart("Total P&L under each stress", caption, draw, 0.9 + 0.3 * len(cases))
    is_short = len(rows) <= _MOST_UNFOLDED
    table = Table("Every stress and strategy", columns, rows, terminal=is_short, folded=not is_short)
    return Section("Stresses", [opening, chart, table, meanings(stresses), *facts(stresses)])


def build_sweep(result: Result) -> Section | None:
    """Return every hedge of a sweep, or None if there is no sweep."""
    hedges = result.summary.get("frontier")
    if not hedges:
        return None
    amount = money(result)
    rows: list[list[Cell]] = [
        [
            *(hedge["strategy"], settings(hedge) or "as in the study", amount(hedge["costs"])),
            *(amount.of(hedge, key) for key in ("total", "daily_sd")),
            *(RATIO.of(hedge, "sharpe"), amount(hedge["max_drawdown"])),
            "yes" if hedge["efficient"] else "",
        ]
        for hedge in sorted(hedges, key=lambda hedge: result.strategies.index(hedge["strategy"]))
    ]
    columns = ["Strategy", "Settings", "Trading cost", "Total P&L", "Daily standard deviation", "Sharpe ratio"]
    note = (
        "A hedge is on the frontier when no other under the same conditions has both a lower trading cost and a lower"
        " daily standard deviation. Every row is from the same history, so the best of them flatters."
    )
    is_short = len(rows) <= _MOST_UNFOLDED
    table = Table("The sweep", [*columns, "Maximum drawdown", "Frontier"], rows, note, is_short, folded=not is_short)
    if any(hedge["daily_sd"] is None for hedge in hedges):
        return Section("Sweep", [table])
    caption = "Each line follows one strategy through the sweep. The table has the settings."
    return Section(
        "Sweep", [Chart("Risk against cost and P&L", caption, partial(_sweep, result=result, hedges=hedges)), table]
    )


def _sweep(figure: Figure, result: Result, hedges: list[dict[str, Any]]) -> None:
    names, lines = result.strategies, {}
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (key, heading) in zip(panels, (("costs", "Trading cost"), ("total", "Total P&L")), strict=True):
        for (name, *_), track in tracks(hedges).items():
            look = drawing.line(names.index(name), len(names)) | {"marker": "o", "markersize": 4}
            (lines[name],) = axes.plot([each[key] for each in track], [each["daily_sd"] for each in track], **look)
        axes.set_xlabel(axis_name(result, heading))
        drawing.amounts(axes.xaxis, 5)
        drawing.amounts(axes.yaxis)
    panels[0].set_ylabel("Daily standard deviation")
    drawing.legend_of(figure, lines)
