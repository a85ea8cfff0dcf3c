"""What the sections on reverse stresses, tuning and solving share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from backtest.reporting import drawing
from backtest.reporting.content import PERCENT, Style
from backtest.reporting.wording import measure_heading, money
from backtest.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def measure_style(result: Result, measure: str) -> Style:
    """Return how to show a measure of risk: a probability as a percentage, and any other as money."""
    return PERCENT if measure == "loss_probability" else money(result)


def plot_tries(axes: Axes, tried: list[dict[str, Any]], key: str, measure: str) -> list[Any]:
    """Plot a measure at each value that a search tried, and return where each lies on the horizontal axis."""
    values = [each["value"] for each in tried]
    numeric = all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
    places = values if numeric else list(range(len(values)))
    points = sorted((at, each["score"], 2 * (each["score_se"] or 0)) for at, each in zip(places, tried, strict=True))
    across, scores, errors = zip(*points, strict=True)
    axes.errorbar(across, scores, errors, color=drawing.BLUE, marker="o", markersize=3.5, elinewidth=0.7)
    if numeric:
        drawing.amounts(axes.xaxis, 8)
    else:
        axes.set_xticks(places, [drawing.label(str(value)) for value in values])
    if measure == "loss_probability":
        drawing.percents(axes.yaxis)
    else:
        drawing.amounts(axes.yaxis)
    axes.set(xlabel=key, ylabel=measure_heading(measure))
    return places
