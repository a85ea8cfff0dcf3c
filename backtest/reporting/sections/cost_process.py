"""The cost process, as a fan."""

from __future__ import annotations

from typing import TYPE_CHECKING

from backtest.reporting import drawing
from backtest.reporting.content import Chart, Section
from backtest.reporting.wording import least_span, path_noun
from backtest.results.result import Result
from backtest.results.words import listed, quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BANDS = {"1% to 99%": ("q01", "q99"), "5% to 95%": ("q05", "q95"), "25% to 75%": ("q25", "q75")}
_SINGLE_PATHS = 5


def build(result: Result) -> Section:
    """Return the section that charts what the contract and each hedge have cost through time."""
    by_lrm = [quoted(name) for name, each in result.summary["strategies"].items() if each["marked_by"] == "lrm"]
    marking = "The contract is marked at the pricing model's value"
    if by_lrm:
        marking += f", except for {listed(by_lrm)}, where it is marked at the locally risk-minimising (LRM) value"
    intro = (
        "The cost process is what the contract has cost us so far: its value, plus payments made and the costs of hedging, less"
        f" the hedge's gains, all discounted. A perfect hedge keeps it flat. {marking}."
    )
    caption = f"The mean is over all {path_noun(result)}, and the bands over up to 2,000. Each panel has its own scale."
    height = drawing.panels_height(len(result.strategies)) + 0.3
    chart = Chart("Cost through time", caption, lambda figure: _fans(figure, result), height)
    return Section("Cost process", [intro, chart])


def _fans(figure: Figure, result: Result) -> None:
    names = result.strategies
    for name, axes in zip(names, drawing.panels(figure, names), strict=True):
        cost = result.details("cost_process", name).dropna(subset="q50")
        bands = [
            axes.fill_between(cost["time"], cost[low], cost[high], color=colour, linewidth=0)
            for (low, high), colour in zip(_BANDS.values(), drawing.BANDS, strict=True)
        ]
        for _, path in list(result.details("cost_paths", name).groupby("path"))[:: 40 // _SINGLE_PATHS]:
            single = axes.plot(path["time"], path["cost"], color=drawing.VERMILION, linewidth=0.6)
        mean = axes.plot(cost["time"], cost["mean"], color=drawing.INK)
        axes.margins(x=0.015)  # so that a default at maturity is not drawn on the frame
        axes.set_xlabel("Years")
        drawing.at_least(axes, least_span(result))
        drawing.amounts(axes.yaxis, 5)
    figure.supylabel("Cost so far", fontsize="medium")
    drawing.legend(figure, [*mean, *bands, *single], ["Mean", *_BANDS, f"Single {path_noun(result)}"])
