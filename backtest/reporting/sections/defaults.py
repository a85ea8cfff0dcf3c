"""Defaults: how often, when, and at what cost."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from backtest.reporting import drawing
from backtest.reporting.content import FINE_PERCENT, WHOLE, Cell, Chart, Section, Style, Table
from backtest.reporting.wording import money, path_noun, words
from backtest.results.result import Result, design_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def touches(party: dict[str, Any], strategy: str) -> bool:
    """Say whether a party's default bears on a strategy."""
    return "credit_charge" in party["strategies"][strategy] or party["role"] != "counterparty"


def _frequency_table(parties: dict[str, Any]) -> Table:
    rows: list[list[Cell]] = [
        [name, FINE_PERCENT.of(party, "probability"), WHOLE(party["count"]), Style(2).of(party, "mean_time")]
        for name, party in parties.items()
    ]
    return Table("How often", ["Who", "Chance of default", "Defaults seen", "Mean time, years"], rows, terminal=True)


def _cost_table(result: Result, parties: dict[str, Any]) -> Table:
    columns = {"pnl_with_default": "Mean P&L with a default", "pnl_without_default": "Mean P&L without"}
    note = ""
    # Only a counterparty can leave us unpaid.
    if any(party["role"] == "counterparty" for party in parties.values()):
        columns = {"credit_charge": "Credit charge", "loss_given_default": "Loss given default", **columns}
        note = (
            "Loss given default is the mean amount left unpaid at the close-out, after netting, collateral and"
            f" recovery. The credit charge is that loss averaged over all {path_noun(result)}: what to add to the premium"
            " to break even on it. Mean P&L with a default also holds what follows it, such as the cost of hedging"
            " again or of going without."
        )
    amount = money(result)
    rows: list[list[Cell]] = [
        [strategy, name, *(amount.of(party["strategies"][strategy], key) for key in columns)]
        for strategy in result.strategies
        for name, party in parties.items()
        if touches(party, strategy)
    ]
    return Table("What a default costs", ["Strategy", "Who defaults", *columns.values()], rows, note, terminal=True)


def build(result: Result) -> Section | None:
    """Return the section on defaults and the exposure to them, or None if the study has no party that can fail."""
    parties = result.summary["defaults"]
    if not parties:
        return None
    noun = path_noun(result)
    parts: list[str | Table | Chart] = [_frequency_table(parties)]
    costs = _cost_table(result, parties)
    if costs.rows:
        parts.append(costs)
    times = np.concatenate([result.column(f"default_time:{name}") for name in parties])
    times = times[~np.isnan(times)]
    if len(times) > 1 and not np.ptp(times):
        parts.append(f"Every default comes at the same time, {times[0]:.3g} years from the start.")
    elif len(times) > 1:
        caption = f"The share of {noun} on which each has defaulted by each time."
        parts.append(Chart("When defaults come", caption, lambda figure: _timing(figure, result), 2.8))
    if "exposure" in result.tables and words(result)["exposure"]:
        count = len(result.details("exposure").groupby(["strategy", "counterparty"]))
        caption = (
            f"What a default would leave unsecured, before recovery, on the {noun} where there has been none yet."
            f" A default that comes with a {words(result)['jump']} can cost far more: see the loss given default."
            f" The 95% line comes from up to 2,000 {noun}."
        )
        height = drawing.panels_height(count, 2.0) + 0.3
        parts.append(Chart("Exposure over time", caption, lambda figure: _exposure(figure, result), height))
    return Section("Defaults", parts)


def _timing(figure: Figure, result: Result) -> None:
    axes = figure.subplots()
    names = list(result.summary["defaults"])
    edges = np.linspace(0, result.summary["horizon"], 253)
    weights = design_of(result).weights
    handles = []
    for number, name in enumerate(names):
        counts, _ = np.histogram(np.nan_to_num(result.column(f"default_time:{name}"), nan=-1), edges, weights=weights)
        handles += axes.plot(edges, np.cumsum([0, *counts]) / result.summary["paths"], **drawing.line(number + 1))
    axes.set(xlabel="Years", ylabel="Defaulted so far", ylim=(0, None))
    drawing.percents(axes.yaxis)
    drawing.legend(figure, handles, names)


def _exposure(figure: Figure, result: Result) -> None:
    groups = list(result.details("exposure").groupby(["strategy", "counterparty"], sort=False))
    grid = drawing.panels(figure, [strategy for (strategy, _), _ in groups], sharey=True)
    for ((_, party), exposure), axes in zip(groups, grid, strict=True):
        marker = "." if len(exposure) < 5 else ""
        handles = axes.plot(exposure["time"], exposure["expected"], color=drawing.BLUE, marker=marker)
        handles += axes.plot(exposure["time"], exposure["q95"], color=drawing.VERMILION, linestyle="--", marker=marker)
        axes.annotate(f"to {drawing.label(party)}", (0.03, 0.98), xycoords="axes fraction", va="top")
        axes.set(xlabel="Years", xlim=(0, result.summary["horizon"]))
        axes.margins(y=0.2)
        drawing.amounts(axes.yaxis, 5)
    axes.set_ylim(bottom=0)
    figure.supylabel("Exposure", fontsize="medium")
    drawing.legend(figure, handles, ["Expected", "95th percentile"])
