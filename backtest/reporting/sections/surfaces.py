"""The value and the hedge of a claim that can default."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from backtest.reporting import drawing
from backtest.reporting.content import Chart, Section
from backtest.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _ChartText(NamedTuple):
    title: str
    axis_label: str
    caption: str


#: By what the price is plotted against.
_TEXTS = {
    "time": _ChartText(
        "By time and price",
        "Years",
        "Before any default. The minimum so far is the lower of the price and its start.",
    ),
    "minimum": _ChartText(
        "By minimum and price",
        "Lowest price so far",
        "At the start. A price cannot be below its minimum.",
    ),
}


def build(result: Result) -> Section | None:
    """Return contour charts of the contract's value and hedge ratio, or None if the run saved no such surfaces."""
    if "surfaces" not in result.tables:
        return None
    surfaces = result.details("surfaces")
    lrm = result.summary["strategies"][surfaces["strategy"].iloc[0]]["marked_by"] == "lrm"
    titles = ("LRM value", "LRM hedge, in units") if lrm else ("Value", "Delta")
    charts = []
    for against, points in surfaces.groupby("against", sort=False):
        if points[against].nunique() > 1:
            draw = partial(_contours, points=points, against=against, titles=titles)
            charts.append(Chart(_TEXTS[against].title, _TEXTS[against].caption, draw))
    intro = "What the contract is worth, on the left, and how many units of the underlying hedge it, on the right."
    return Section("Value and hedge", [intro, *charts])


def _contours(figure: Figure, points: Any, against: str, titles: tuple[str, str]) -> None:
    for key, axes in zip(("value", "ratio"), drawing.panels(figure, titles), strict=True):
        grid = points.pivot_table(key, "price", against)
        filled = axes.contourf(grid.columns, grid.index, np.ma.masked_invalid(grid.to_numpy()), 12, cmap="cividis")
        figure.colorbar(filled, ax=axes)
        axes.set(xlabel=_TEXTS[against].axis_label, ylabel="Price")
        axes.grid(visible=False)
