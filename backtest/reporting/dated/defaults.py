"""Who defaulted in a dated run, what that cost, and what was at stake."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from backtest.reporting import drawing
from backtest.reporting.content import MISSING, Cell, Chart, Section, Table
from backtest.reporting.dated.common import axis_name, dated, default_dates, stacked_panels
from backtest.reporting.sections.defaults import touches
from backtest.reporting.wording import least_span, money
from backtest.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def build(result: Result) -> Section | None:
    """Return the section on defaults, or None if the study has no party that can fail."""
    parties = result.summary["defaults"]
    if not parties:
        return None
    amount, dates = money(result), default_dates(result)
    rows: list[list[Cell]] = []
    for party, figures in parties.items():
        touched = [name for name in result.strategies if touches(figures, name)]
        if party not in dates or not touched:
            rows.append([party, dated(dates[party]) if party in dates else "no default", *[MISSING] * 4])
            continue
        for name in touched:
            days = result.daily(name)
            on_the_day, unpaid = days.loc[dates[party]], figures["strategies"][name].get("credit_charge")
            since = days["pnl"][days.index > dates[party]].sum()
            unpaid = None if unpaid is None else unpaid / on_the_day["discount"]
            rows.append([party, dated(dates[party]), name, *map(amount, (unpaid, on_the_day["pnl"], since))])
    note = (
        "What is left unpaid is after netting, collateral and recovery. The P&L afterwards holds the cost of hedging"
        " again, or of going without. One history says nothing of the chance of a default."
    )
    columns = ["Who", "When", "Strategy", "Left unpaid", "P&L that day", "P&L afterwards"]
    parts: list[Table | Chart] = [Table("Defaults in this run", columns, rows, note, terminal=True)]
    if "exposure" in result.tables:
        count = len(result.details("exposure").groupby(["strategy", "counterparty"]))
        caption = "What a default would have left unsecured at each close, before recovery."
        parts.append(Chart("Exposure through time", caption, partial(_exposure, result=result), 0.7 + 1.5 * count))
    return Section("Defaults", parts)


def _exposure(figure: Figure, result: Result) -> None:
    groups = list(result.details("exposure").groupby(["strategy", "counterparty"], sort=False))
    days, failed = result.details("daily", result.strategies[0]), default_dates(result)
    panels = stacked_panels(
        figure, [f"{drawing.label(name)}, to {drawing.label(party)}" for (name, party), _ in groups]
    )
    for ((_, party), exposure), axes in zip(groups, panels, strict=True):
        dates = days["date"].to_numpy()[np.searchsorted(days["time"], exposure["time"] - 1e-9)]
        axes.plot(dates, exposure["expected"], color=drawing.BLUE, linewidth=1.1)
        if party in failed:
            axes.axvline(failed[party], color=drawing.INK, linestyle=":", linewidth=1)
        axes.set_xlim(days["date"].iloc[0], days["date"].iloc[-1])
        drawing.at_least(axes, least_span(result))
        drawing.amounts(axes.yaxis, 3)
    figure.supylabel(axis_name(result, "Exposure"), fontsize="medium")
    drawing.dates(panels[-1].xaxis, 12)
