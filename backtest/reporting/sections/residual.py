"""Residual loss, against what the market did."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from backtest.reporting import drawing
from backtest.reporting.content import Chart, Section, Table
from backtest.reporting.wording import least_span, money, path_noun, words
from backtest.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINTS, _WORST = 4_000, 200


def build(result: Result) -> Section | None:
    if result.summary["paths"] < 2:
        return None
    amount, count = money(result), result.summary["paths"]
    intro = "Residual loss is the rise of the cost process from start to end: what the hedge left over, with its costs."
    noun = path_noun(result)
    caption = f"All the {noun}."
    if count > _POINTS + _WORST:
        caption = (
            f"An even sample of {_POINTS:,} {noun}, and each strategy's {_WORST} worst, so large losses look more"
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
    driver, title = words(result)["driver"], words(result)["driver_label"]
    if driver not in ("return", "change"):
        return result.column(driver), title, False
    start, final = result.column("start_price"), result.column("final_price")
    if driver == "return" and start.min() > 0:
        return final / start - 1, title, True
    return final - start, title if driver == "change" else "Change in price", False


def _scatter(figure: Figure, result: Result) -> None:
    names, jump = result.strategies, words(result)["jump"]
    count = result.summary["paths"]
    sample = drawing.thinned(count, _POINTS if count > _POINTS + _WORST else count)
    driver, title, is_share = _driver(result)
    jumped, failed = result.column("jump_count") > 0, np.zeros(count, dtype=bool)
    for party in result.summary["defaults"]:
        failed |= ~np.isnan(result.column(f"default_time:{party}"))
    kinds = {
        f"No {jump}": (~jumped & ~failed, drawing.BLUE, "o"),
        f"With a {jump}": (jumped & ~failed, drawing.ORANGE, "o"),
        "With a default": (failed, drawing.INK, "^"),
    }
    kinds = dict(sorted(((key, kind) for key, kind in kinds.items() if kind[0].any()), key=lambda it: -it[1][0].sum()))
    size = 2.6 if count > 300 else 4.5
    look: dict[str, Any] = {"linestyle": "", "markersize": size, "markeredgewidth": 0, "rasterized": True}
    for name, axes in zip(names, drawing.panels(figure, names), strict=True):
        loss = result.column("residual_loss", name)
        shown = np.union1d(sample, np.argpartition(-loss, min(_WORST, count - 1))[:_WORST])
        axes.axhline(0, color=drawing.INK, linewidth=0.6)
        for kind, colour, marker in kinds.values():
            chosen = shown[kind[shown]]
            axes.plot(driver[chosen], loss[chosen], color=colour, marker=marker, alpha=0.55, **look)
        axes.set_xlabel(title)
        drawing.at_least(axes, least_span(result))
        drawing.amounts(axes.yaxis, 5)
        drawing.amounts(axes.xaxis, drawing.panel_ticks(len(names)))
        if is_share:
            drawing.percents(axes.xaxis)
    figure.supylabel("Residual loss", fontsize="medium")
    if len(kinds) > 1:
        keys = [axes.plot([], [], color=colour, marker=marker, linestyle="")[0] for _, colour, marker in kinds.values()]
        drawing.legend(figure, keys, list(kinds))
