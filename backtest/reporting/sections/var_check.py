"""The VaR of a dated run, against what followed."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from backtest.reporting import drawing
from backtest.reporting.content import MISSING, WHOLE, Cell, Chart, Section, Style, Table
from backtest.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEVELS = {"var_99": "99%", "var_95": "95%"}
_KINDS = ("frozen", "actual")
_P_VALUE = Style(3)


def build(result: Result) -> Section | None:
    """Return the count of breaches with its tests, a chart, and each breach. None if the VaR was not checked."""
    check = result.summary.get("var_check")
    if not check:
        return None
    days = check["horizon"].removesuffix("d")
    level = "var_99" if check["lookback"] >= 100 else "var_95"
    about = (
        f"From {check['first_date']} to {check['last_date']}, the {days}-day VaR of the book and its hedges was worked"
        f" out by full revaluation, from the {check['lookback']:,} moves known at each close, for periods that do"
        " not overlap. The frozen P&L revalues that close's positions under the move that followed, with time standing"
        " still, which is just what the VaR forecasts. The actual P&L is the run's own, with time decay, trades, costs,"
        " interest and defaults."
    )
    chart = Chart(
        f"The {days}-day {_LEVELS[level]} VaR and what followed",
        "The VaR is drawn as a loss, on the day that it was for. Each panel has its own scale.",
        partial(_draw, result=result, level=level),
        0.8 + 1.8 * len(check["strategies"]),
    )
    return Section("VaR check", [about, _tests(check), chart, _breaches(result, level)])


def _tests(check: dict[str, Any]) -> Table:
    rows: list[list[Cell]] = []
    for name, own in check["strategies"].items():
        for measure, level in _LEVELS.items():
            for kind in _KINDS:
                if (test := own[kind][measure]) is None:
                    continue
                zone = f"{test['traffic_light']} ({test['recent_breaches']})" if test["traffic_light"] else MISSING
                counts = WHOLE(test["breaches"]), Style(1)(test["expected"])
                verdicts = _P_VALUE(test["kupiec_p"]), test["verdict"], _P_VALUE(test["clustering_p"])
                rows.append([name, level, kind, *counts, *verdicts, zone])
    note = (
        "Kupiec's test rejects a count of breaches where its p-value is below 0.05; with few periods it rejects little."
        " A clustering p-value (Christoffersen's) below 0.05 says that breaches do not come independently. The Basel"
        " zone counts those of a one-day 99% VaR in the last 250 days: green to 4, yellow to 9, and then red."
    )
    if any(own["periods_without_risk"] for own in check["strategies"].values()):
        note += " Periods in which no past move would have changed a strategy's value are left out."
    columns = ["Strategy", "VaR", "P&L", "Breaches", "Expected", "Kupiec p", "Verdict", "Clustering p", "Basel zone"]
    return Table("Breaches of the VaR", columns, rows, note)


def _breaches(result: Result, level: str) -> Table:
    table = result.details("var_check")
    table = table[table["at_risk"] & (table[["frozen_pnl", "actual_pnl"]].min(axis=1) < -table[level])]
    amounts = table[[level, "frozen_pnl", "actual_pnl"]].to_numpy()
    amount = Style.fitting(amounts.ravel(), 5)
    rows: list[list[Cell]] = [
        [name, f"{date:%Y-%m-%d}", *map(amount, own)]
        for name, date, own in zip(table["strategy"], table["date"], amounts, strict=True)
    ]
    columns = ["Strategy", "Date", f"VaR {_LEVELS[level]}", "Frozen P&L", "Actual P&L"]
    return Table(f"Each breach of the {_LEVELS[level]} VaR", columns, rows, "By either P&L.", folded=True)


def _draw(figure: Figure, result: Result, level: str) -> None:
    names = list(result.summary["var_check"]["strategies"])
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    drawn: dict[str, Any] = {}
    for name, axes in zip(names, panels, strict=True):
        own = result.details("var_check", name)
        frozen, actual = (own[own["at_risk"] & (own[f"{kind}_pnl"] < -own[level])] for kind in _KINDS)
        drawn["Frozen P&L"] = axes.vlines(own["date"], 0, own["frozen_pnl"], color=drawing.SKY, linewidth=0.8)
        (drawn[f"VaR {_LEVELS[level]}"],) = axes.plot(own["date"], -own[level], color=drawing.INK, linewidth=0.9)
        (drawn["Breach, frozen"],) = axes.plot(frozen["date"], frozen["frozen_pnl"], "o", color=drawing.VERMILION, ms=4)
        (drawn["Breach, actual"],) = axes.plot(actual["date"], actual["actual_pnl"], "x", color=drawing.INK, ms=5)
        axes.set_title(drawing.label(name))
        axes.set_ylabel("P&L")
        drawing.amounts(axes.yaxis, 4)
    drawing.dates(panels[-1].xaxis, 12)
    drawing.legend_of(figure, drawn)
