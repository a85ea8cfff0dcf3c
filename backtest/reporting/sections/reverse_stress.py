"""The smallest shocks that break a loss limit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from backtest.reporting import drawing
from backtest.reporting.content import FINE_PERCENT, PERCENT, Cell, Chart, Section, Style, Table
from backtest.reporting.sections.searches import measure_style
from backtest.reporting.wording import path_noun
from backtest.results.result import Result
from backtest.results.words import MEASURE_NAMES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLES = {"volatility": Style(2), "spread": FINE_PERCENT}


def _heading(kind: str) -> str:
    return "Volatility multiple" if kind == "volatility" else kind.capitalize()


def build(result: Result) -> Section | None:
    found = result.summary.get("reverse_stress")
    if not found:
        return None
    shocks, limit = found["shocks"], measure_style(result, found["measure"])(found["limit"])
    measure = "mean loss" if found["measure"] == "mean" else MEASURE_NAMES[found["measure"]]
    rows: list[list[Cell]] = [
        [
            name,
            *(_cell(own["strategies"][name], own["sizes"], _STYLES.get(kind, PERCENT)) for kind, own in shocks.items()),
        ]
        for name in result.strategies
    ]
    note = (
        f"Each shock comes alone, at {found['at']:.4g} years, and a volatility or a spread stays to the end. The search"
        f" used {found['paths']:,} {path_noun(result)}. It climbs through the sizes marked in the chart, and could miss a"
        " break that both starts and ends between two of them."
    )
    title = f"The smallest shock that takes the {measure} past {limit}"
    recovering = [
        f"{name} ({kind})"
        for kind, own in shocks.items()
        for name, each in own["strategies"].items()
        if each["recovers"]
    ]
    note += f" A larger shock is within the limit again for: {', '.join(recovering)}." if recovering else ""
    chart = Chart(
        "Loss by size of shock",
        "The thin black line is the limit. Losses far from it run off the chart.",
        lambda figure: _curves(figure, result, found, measure),
        drawing.panels_height(len(shocks)) + 0.3,
    )
    return Section(
        "Reverse stress", [Table(title, ["Strategy", *map(_heading, shocks)], rows, note, terminal=True), chart]
    )


def _cell(found: dict[str, Any], sizes: list[float], style: Style) -> Cell:
    if found["verdict"] == "breaks":
        return style.of(found, "size")
    return f"holds to {style(sizes[-1])}" if found["verdict"] == "holds" else "past it already"


def _curves(figure: Figure, result: Result, found: dict[str, Any], measure: str) -> None:
    shocks, names, limit = found["shocks"], result.strategies, found["limit"]
    panels = drawing.panels(figure, [_heading(kind) for kind in shocks], sharey=True)
    for axes, (kind, own) in zip(panels, shocks.items(), strict=True):
        lines = [
            axes.plot(own["sizes"], own["strategies"][name]["losses"], marker=".", **drawing.line(number, len(names)))[
                0
            ]
            for number, name in enumerate(names)
        ]
        axes.axhline(limit, color=drawing.INK, linewidth=0.8)
        if kind != "volatility":
            drawing.percents(axes.xaxis)
    curves = [each["losses"] for own in shocks.values() for each in own["strategies"].values()]
    low = min(0, limit, *(curve[0] for curve in curves))
    high = min(max(limit, *map(max, curves)), max(low + 4 * (limit - low), *(1.3 * curve[0] for curve in curves)))
    if high > low:
        axes.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
    (drawing.percents if found["measure"] == "loss_probability" else drawing.amounts)(axes.yaxis)
    figure.supylabel(measure[0].upper() + measure[1:], fontsize="medium")
    drawing.legend(figure, lines, names)
