"""The part of the rider's section that looks through the years: the zero-cost cap, and the percentile scenarios."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from backtest.reporting import drawing
from backtest.reporting.content import FINE_PERCENT, Cell, Chart, Number, Style, Table
from backtest.reporting.wording import path_noun
from backtest.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TENTHS = Style(1)
_INTERVALS = {
    "rates": "The band is the range of the cap over the ends of the jump rates' intervals, with all else held fixed.",
    "paths": "The line is the median and the band runs from the 5th to the 95th percentile, as the cap follows the"
    " interest rate and the volatility of its day.",
    None: "There is no band, as the pricing model's parameters are taken as known.",
}
_RATES = {"up_rate": "Up rate", "down_rate": "Down rate", "jump_intensity": "Jumps a year"}


def parts(result: Result) -> list[str | Table | Chart]:
    """Return the paragraphs, charts and tables of the projection, or nothing if the run made none."""
    if "rider_projection" not in result.tables:
        return []
    caps, scenarios = result.details("rider_projection"), result.details("rider_scenarios")
    interval = result.summary["rider"]["interval"]
    noun = path_noun(result)
    caption = _INTERVALS[interval]
    if caps["cap_low"].isna().any():
        caption += " In the hatched years, those intervals are too wide to give one."
    ends = np.unique(scenarios["end"])
    shown = scenarios[scenarios["end"].isin(ends[drawing.thinned(len(ends), 2)])]
    note = (
        "The index and the fund start at 100, without dividends, and cover is renewed on the whole fund. A scenario is"
        f" the smooth curve through each date's percentile of the index, so the floor and cap act on it far less than"
        f" on real {noun}, and the floor locks in its sampling noise. The last column, the same percentile of the fund"
        f" over all {noun}, is the one to rely on."
    )
    return [
        "The zero-cost cap is where the call sold at the bid pays for the put bought at the ask. Being free of"
        " arbitrage, it depends neither on the level of the index nor on its expected return: a high or a low market"
        " moves the strikes, and not the cap.",
        Chart("The zero-cost cap by year", caption, lambda figure: _caps(figure, caps, interval), height=2.8),
        _cap_table(caps, interval),
        Chart(
            "Five scenarios",
            f"Percentiles at each date over all {noun}, from 100 and on a logarithmic scale. The fund is credited with"
            " each period's return, held between the floor and the cap.",
            lambda figure: _fans(figure, scenarios),
        ),
        _scenario_table("The scenarios in the first and last period", shown, note, folded=False),
        _scenario_table("The scenarios in every period", scenarios, "", folded=True),
    ]


def _cap_table(caps: Any, interval: str | None) -> Table:
    shares = {"cap": "Cap"}
    if interval:
        shares |= {"cap_low": "Low", "cap_high": "High"}
    rates = {key: name for key, name in _RATES.items() if key in caps}
    rows: list[list[Cell]] = [
        [f"{row['end']:.4g}", *(FINE_PERCENT(row[key]) for key in shares), *(_TENTHS(row[key]) for key in rates)]
        for row in caps.to_dict("records")
    ]
    note = "A rate is one over the mean log size of a jump." if rates else ""
    return Table("The cap in every period", ["To year", *shares.values(), *rates.values()], rows, note, folded=True)


def _scenario_table(title: str, scenarios: Any, note: str, folded: bool) -> Table:
    def level(row: dict[str, float], key: str) -> Number:
        error = row.get(f"{key}_se", 0.0)
        if not error:
            return _TENTHS(row[key])
        return _TENTHS.estimate(row[key], None if math.isnan(error) else error)

    levels = {"put_strike": "Put strike", "call_strike": "Call strike", "index": "Index"}
    levels |= {"fund": "Fund on the curve", "fund_percentile": "Fund percentile"}
    rows: list[list[Cell]] = [
        [f"{row['end']:.4g}", f"{row['percentile']}th", FINE_PERCENT(row["cap"]), *(level(row, key) for key in levels)]
        for row in scenarios.sort_values(["end", "percentile"]).to_dict("records")
    ]
    return Table(title, ["To year", "Scenario", "Cap", *levels.values()], rows, note, folded=folded)


def _caps(figure: Figure, caps: Any, interval: str | None) -> None:
    axes = figure.subplots()
    edges = [0.0, *caps["end"]]
    if interval:
        for row in caps.to_dict("records"):
            start, end = row["start"], row["end"]
            low, high = row["cap_low"], row["cap_high"]
            if math.isnan(low):
                axes.axvspan(start, end, facecolor="none", edgecolor=drawing.PALE, hatch="//", linewidth=0)
            else:
                axes.fill_between((start, end), low, high, color=drawing.BLUE, alpha=0.18, linewidth=0)
    axes.stairs(caps["cap"], edges, baseline=None, color=drawing.BLUE, linewidth=1.6)
    axes.set(xlabel="Years", ylabel="Cap", xlim=(0, edges[-1]))
    drawing.at_least(axes, 0.02)
    drawing.percents(axes.yaxis)


def _fans(figure: Figure, scenarios: Any) -> None:
    from matplotlib.ticker import LogLocator, NullFormatter

    colours = drawing.VERMILION, drawing.ORANGE, drawing.INK, drawing.SKY, drawing.BLUE
    groups = scenarios.groupby("percentile")
    span = np.ptp(np.log10(scenarios[["index", "fund_percentile"]].to_numpy()))
    panels = drawing.panels(figure, ["The index", "The fund with the rider"], sharey=True)
    for axes, key in zip(panels, ("index", "fund_percentile"), strict=True):
        handles = [
            axes.plot([0, *own["end"]], [100, *own[key]], color=colour)[0]
            for (_, own), colour in zip(groups, colours, strict=True)
        ]
        axes.set(xlabel="Years", yscale="log", xlim=(0, scenarios["end"].max()))
        drawing.amounts(axes.yaxis)
        if span > 0.7:
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if span < 3 else (1,)))
        axes.yaxis.set_minor_formatter(NullFormatter())
    drawing.legend(figure, handles, [f"{share}th" for share, _ in groups])
