"""Residual loss, against what the market did."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from backtest.reporting import drawing
from backtest.reporting.content import Chart, Section, Table
from backtest.reporting.sections.defaults import touches
from backtest.reporting.wording import least_span, money, path_noun, words
from backtest.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINTS, _WORST = 4_000, 200


def build(result: Result) -> Section | None:
    """Return the section that plots what each hedge left over, path by path, or None for a run of one path."""
    if result.summary["paths"] < 2:
        return None
    amount = money(result)
    count = result.summary["paths"]
    intro = "Residual loss is the rise of the cost process from start to end: what the hedge left over, with its costs."
    noun = path_noun(result)
    caption = f"All the {noun}."
    if count > _POINTS + _WORST:
        caption = (
            f"An even sample of {_POINTS:,} {noun}, and more of each strategy's worst, so large losses look more"
            " common than they are."
        )
    caption += " Each panel has its own scale."
    height = drawing.panels_height(len(result.strategies)) + 0.3
    rows = [
        [name, amount.of(figures["residual_loss"], "mean"), amount.of(figures["residual_loss"], "sd")]
        for name, figures in result.summary["strategies"].items()
    ]
    chart = Chart("Where the hedges leak", caption, lambda figure: _scatter(figure, result), height)
    return Section(
        "Residual loss", [intro, chart, Table("Residual loss", ["Strategy", "Mean", "Standard deviation"], rows)]
    )


def _driver(result: Result) -> tuple[Any, str, bool]:
    """Return what to plot each path's loss against, the title of that axis, and whether it is a share."""
    driver, title = words(result)["driver"], words(result)["driver_label"]
    if driver not in ("return", "change"):
        return result.column(driver), title, False
    start, final = result.column("start_price"), result.column("final_price")
    if driver == "return" and start.min() > 0:
        return final / start - 1, title, True
    if driver == "return":  # which has no meaning from a price of zero or less
        title = "Change in price"
    return final - start, title, False


def _failed(result: Result, strategy: str) -> Any:
    """Find the paths with a default that touches a strategy."""
    failed = np.zeros(result.summary["paths"], dtype=bool)
    for party, own in result.summary["defaults"].items():
        if touches(own, strategy):
            failed |= ~np.isnan(result.column(f"default_time:{party}"))
    return failed


def _scatter(figure: Figure, result: Result) -> None:
    names = result.strategies
    jump = words(result)["jump"]
    count = result.summary["paths"]
    sample = drawing.thinned(count, _POINTS if count > _POINTS + _WORST else count)
    # The worst thin out gradually: a sharp cut would show as a cluster that is not there.
    ranks = np.geomspace(1, max(count // 50, 1), _WORST).astype(int) - 1
    driver, title, is_share = _driver(result)
    jumped = result.column("jump_count") > 0
    marks = {
        f"No {jump}": (drawing.BLUE, "o"),
        f"With a {jump}": (drawing.ORANGE, "o"),
        "With a default": (drawing.INK, "^"),
    }
    seen = set()
    size = 2.6 if count > 300 else 4.5
    look: dict[str, Any] = {"linestyle": "", "markersize": size, "markeredgewidth": 0, "rasterized": True}
    for name, axes in zip(names, drawing.panels(figure, names), strict=True):
        loss = result.column("residual_loss", name)
        worst = np.argpartition(-loss, ranks[-1])[: ranks[-1] + 1]
        shown = np.union1d(sample, worst[np.argsort(-loss[worst])[ranks]])
        axes.axhline(0, color=drawing.INK, linewidth=0.6)
        failed = _failed(result, name)
        kinds = zip(marks, (~jumped & ~failed, jumped & ~failed, failed), strict=True)
        # The commonest kind is drawn first, so that it hides none of the rarer ones.
        for key, kind in sorted(kinds, key=lambda each: -each[1].sum()):
            chosen = shown[kind[shown]]
            if len(chosen):
                seen.add(key)
                colour, marker = marks[key]
                axes.plot(driver[chosen], loss[chosen], color=colour, marker=marker, alpha=0.55, **look)
        axes.set_xlabel(title)
        drawing.at_least(axes, least_span(result))
        drawing.amounts(axes.yaxis, 5)
        drawing.amounts(axes.xaxis, drawing.panel_ticks(len(names)))
        if is_share:
            drawing.percents(axes.xaxis)
    figure.supylabel("Residual loss", fontsize="medium")
    if len(seen) > 1:
        keys = {
            key: axes.plot([], [], marker, color=colour)[0] for key, (colour, marker) in marks.items() if key in seen
        }
        drawing.legend_of(figure, keys)
