"""Energy: where the spot price may go, what a unit ends up costing, and whether default comes with high prices."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from backtest.reporting import drawing
from backtest.reporting.content import Cell, Chart, Section, Style, Table
from backtest.reporting.wording import path_noun, words
from backtest.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINTS = {"q01": "1%", "q05": "5%", "q50": "Median", "q95": "95%", "q99": "99%"}


def build(result: Result) -> Section | None:
    """Return the section on energy prices, or None for a study of any other market."""
    energy = result.summary.get("energy")
    if energy is None:
        return None
    noun = path_noun(result)
    prices = result.details("spot_prices")
    parts: list[str | Table | Chart] = [
        "The spot price cannot be locked in by storing energy, so hedges trade forwards on the delivery period."
    ]
    if "unit_price" in energy:
        parts += _unit_prices(energy["unit_price"], energy["unit_price_is"], noun)
    caption = f"The bands hold 50%, 90% and 98% of up to 2,000 {noun} at each date."
    draw = partial(_fan, prices=prices, deliveries=energy["deliveries"], noun=noun)
    parts.append(Chart("Spot prices", caption, draw))
    if "forward" in prices:
        caption = (
            "Today's price for delivery on each date, and the spot price to expect then. A gap between them is the risk"
            " premium: what a buyer gives up, on average, by fixing the price."
        )
        draw = partial(_curve, prices=prices, deliveries=energy["deliveries"])
        parts.append(Chart("The forward curve", caption, draw, 2.9))
    if "default_by_price" in result.tables:
        caption = (
            f"Each point is a tenth of the {noun}. A line that rises is wrong-way risk for a buyer: the seller is"
            " likeliest to fail when its contract is worth most."
        )
        parts.append(Chart("Default against price", caption, partial(_defaults, result=result), 2.9))
    return Section("Energy prices", parts)


def _unit_prices(figures: dict[str, Any], verb: str, noun: str) -> list[Table | Chart]:
    """Return the table and chart of what a unit of energy comes to under each strategy. `verb` is "paid" or "received"."""
    style = Style.fitting([own["q50"] for own in figures.values()])
    rows: list[list[Cell]] = [
        [name, style.of(own, "mean"), *(style(own[key]) for key in _POINTS)] for name, own in figures.items()
    ]
    note = (
        f"The average spot price over delivery, after the hedge's gains, its costs and any default. The price is below"
        f" each figure on that share of the {noun}."
    )
    caption = f"The box holds half of the {noun}, the thick line 90% and the thin line 98%. The dot is the mean."
    return [
        Table(f"Price {verb} per unit", ["Strategy", "Mean", *_POINTS.values()], rows, note, terminal=True),
        Chart(f"Range of the price {verb}", caption, partial(_ranges, figures=figures, verb=verb), 1 + 0.4 * len(rows)),
    ]


def _ranges(figure: Figure, figures: dict[str, Any], verb: str) -> None:
    axes = figure.subplots()
    for number, own in enumerate(figures.values()):
        for low, high, width in (("q01", "q99", 1), ("q05", "q95", 3.5), ("q25", "q75", 13)):
            axes.hlines(number, own[low], own[high], drawing.colour(number, len(figures)), linewidth=width)
        axes.plot(own["mean"], number, "o", color="white", markeredgecolor=drawing.INK, markersize=5)
    axes.set_yticks(range(len(figures)), map(drawing.label, figures))
    axes.set(xlabel=f"Price {verb} per unit", ylim=(len(figures) - 0.5, -0.5))
    axes.grid(axis="y", visible=False)
    drawing.amounts(axes.xaxis, 9)


def _frame(figure: Figure, prices: Any, deliveries: list[list[float]]) -> tuple[Any, dict[str, Any]]:
    """Return axes of price against time, and the legend so far."""
    axes = figure.subplots()
    legend = {}
    for start, end in deliveries:
        legend["Delivery"] = axes.axvspan(start, end, color=drawing.PALE, alpha=0.5, zorder=0)
    axes.set(xlabel="Years", ylabel="Price", xlim=(0, prices["time"].iloc[-1]))
    drawing.amounts(axes.yaxis)
    return axes, legend


def _fan(figure: Figure, prices: Any, deliveries: list[list[float]], noun: str) -> None:
    axes, legend = _frame(figure, prices, deliveries)
    for low, high in (("q01", "q99"), ("q05", "q95"), ("q25", "q75")):
        band = axes.fill_between(prices["time"], prices[low], prices[high], color=drawing.SKY, alpha=0.25, linewidth=0)
    singles = axes.plot(prices["time"], prices.filter(like="sample_"), color=drawing.VERMILION, linewidth=0.7)
    legend["Range of prices"] = band
    legend["Median"] = axes.plot(prices["time"], prices["q50"], color=drawing.INK)[0]
    if singles:
        legend[f"Single {noun}"] = singles[0]
    drawing.legend_of(figure, legend)


def _curve(figure: Figure, prices: Any, deliveries: list[list[float]]) -> None:
    axes, legend = _frame(figure, prices, deliveries)
    legend["Forward price"] = axes.plot(prices["time"], prices["forward"], **drawing.line(1))[0]
    legend["Expected spot price"] = axes.plot(prices["time"], prices["expected"], **drawing.line(2))[0]
    drawing.legend_of(figure, legend)


def _defaults(figure: Figure, result: Result) -> None:
    axes = figure.subplots()
    legend = {}
    for number, (name, own) in enumerate(result.details("default_by_price").groupby("counterparty", sort=False)):
        legend[str(name)] = axes.plot(own["price"], own["chance"], marker="o", **drawing.line(number + 1))[0]
    axes.set(xlabel=words(result)["driver_label"], ylabel="Chance of default", ylim=(0, None))
    drawing.percents(axes.yaxis)
    drawing.legend_of(figure, legend)
