"""The P&L distributions and their tails."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from backtest.reporting import drawing
from backtest.reporting.content import Chart, Section, Table
from backtest.reporting.wording import chances, least_span, money, path_noun, tail_measure
from backtest.results.result import Result, design_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from backtest.numerics.compiled import Array

_FEWEST = 20
#: The tail is drawn down to one path in this many.
_RAREST = 10_000
#: A bar this many times as tall as the next would flatten the rest.
_TOWERING = 8


def build(result: Result) -> Section | None:
    """Return each strategy's histogram, tail and extremes of P&L, or None if there are too few paths to show a shape."""
    if result.summary["paths"] < _FEWEST:
        return None
    noun = path_noun(result)
    amount = money(result)
    shortfall = tail_measure(result) or "es_95"
    level = shortfall.removeprefix("es_")
    shapes = Chart(
        "P&L distributions",
        f"The share of {noun} in each bar. Each panel has its own scale, and its end bars may also hold the most extreme"
        f" 0.05%. The solid line is the mean, and the dashed one the {level}% expected shortfall. A bar"
        " that would dwarf the rest is cut short, with its share beside it.",
        lambda figure: _histograms(figure, result, shortfall),
        drawing.panels_height(len(result.strategies), 2.0),
    )
    caption = "The chance of losing more than each amount, on a logarithmic scale. A line further left is safer."
    if result.summary["paths"] >= 2 * _RAREST:
        caption += f" Losses rarer than 1 in {_RAREST:,} are left off: the lowest P&L is below."
    tails = Chart("The tail of losses", caption, lambda figure: _tails(figure, result), height=3.8)
    keys = {"var_999": "VaR 99.9%", "es_999": "Shortfall 99.9%", "min": "Lowest P&L", "max": "Highest P&L"}
    if result.summary["paths"] < 5_000 or result.summary["sampling"]["overlap"]:
        keys = {key: heading for key, heading in keys.items() if "999" not in key}
    rows = [[name, *(amount.of(own["pnl"], key) for key in keys)] for name, own in result.summary["strategies"].items()]
    return Section("Distributions", [shapes, tails, Table("Extremes", ["Strategy", *keys.values()], rows)])


def _histograms(figure: Figure, result: Result, tail: str) -> None:
    names, weights = result.strategies, design_of(result).weights
    least = least_span(result)
    for number, (name, axes) in enumerate(zip(names, drawing.panels(figure, names), strict=True)):
        pnl = result.column("pnl", name)
        figures = result.summary["strategies"][name]["pnl"]
        low, middle, high = np.quantile(pnl, [0.0005, 0.5, 0.9995])
        # Where nearly every path has the same P&L, the few others must not be hidden in its bar.
        if middle - low < least:
            low = pnl.min()
        if high - middle < least:
            high = pnl.max()
        if high - low < least:
            low, high = (low + high - least) / 2, (low + high + least) / 2
        bins = int(np.clip(np.sqrt(len(pnl)), 10, 70)) | 1  # odd, so that one bar is in the middle
        counts, edges = np.histogram(np.clip(pnl, low, high), bins, (low, high), weights=weights)
        axes.stairs(counts / len(pnl), edges, fill=True, color=drawing.colour(number, len(names)), alpha=0.8)
        _cut_tower(axes, counts / len(pnl), edges)
        axes.axvline(figures["mean"], color=drawing.INK, linewidth=1)
        axes.axvline(-figures[tail], color=drawing.INK, linewidth=1, linestyle="--")
        drawing.amounts(axes.xaxis, drawing.panel_ticks(len(names)))
        drawing.percents(axes.yaxis)
    figure.supxlabel("P&L", fontsize="medium")


def _cut_tower(axes: Axes, shares: Array, edges: Array) -> None:
    """Cut short a bar that would dwarf the rest, and write its share beside it, on the side with more room."""
    second, tallest = np.argsort(shares)[-2:]
    if not 0 < _TOWERING * shares[second] < shares[tallest]:
        return
    axes.set_ylim(0, 2.5 * shares[second])
    share = chances([shares[tallest]])(shares[tallest])
    if tallest > len(shares) / 2:
        text = f"{share} \N{RIGHTWARDS ARROW}"
        edge, offset, alignment = edges[tallest], -4, "right"
    else:
        text = f"\N{LEFTWARDS ARROW} {share}"
        edge, offset, alignment = edges[tallest + 1], 4, "left"
    axes.annotate(
        text,
        (edge, 0.9),
        xycoords=("data", "axes fraction"),
        xytext=(offset, 0),
        textcoords="offset points",
        ha=alignment,
        bbox={"color": "white", "pad": 1},
    ).set_in_layout(False)


def _tails(figure: Figure, result: Result) -> None:
    axes = figure.subplots()
    names = result.strategies
    weights = design_of(result).weights
    handles = []
    for number, name in enumerate(names):
        pnl = result.column("pnl", name)
        order = np.argsort(pnl)
        chance = np.cumsum(np.ones(len(pnl)) if weights is None else weights[order]) / len(pnl)
        first = np.searchsorted(chance, 0.999 / _RAREST) if len(pnl) >= 2 * _RAREST else 0
        ranks = np.unique(np.geomspace(first + 1, np.searchsorted(chance, 0.5) + 1, 300).round().astype(int)) - 1
        handles += axes.plot(-pnl[order[ranks]], chance[ranks], **drawing.line(number, len(names)))
    axes.set(yscale="log", xlabel="Loss", ylabel="Chance of a greater loss")
    axes.minorticks_off()
    low, high = axes.get_xlim()
    least = least_span(result)
    if high - low < least:
        axes.set_xlim((low + high - least) / 2, (low + high + least) / 2)
    drawing.amounts(axes.xaxis, 8)
    drawing.percents(axes.yaxis)
    drawing.legend(figure, handles, names)
