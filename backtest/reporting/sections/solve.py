"""The premium, cap or other key that meets a target."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from backtest.reporting import drawing
from backtest.reporting.content import WHOLE, Cell, Chart, Section, Style, Table
from backtest.reporting.sections.searches import measure_style, plot_tries
from backtest.results.result import Result
from backtest.results.words import MEASURE_NAMES, quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def build(result: Result) -> Section | None:
    """Return the solutions, and a chart of the values tried for each. None if the study solves for nothing."""
    solved = result.summary.get("solve")
    if not solved:
        return None
    rows: list[list[Cell]] = [
        [
            found["key"],
            (WHOLE if isinstance(found["value"], int) else Style.fitting([found["value"]])).of(found, "value"),
            found["strategy"],
            MEASURE_NAMES[found["measure"]],
            (style := measure_style(result, found["measure"]))(found["target"]),
            style.of(found, "reached"),
        ]
        for found in solved
    ]
    note = (
        "Each key is solved for on its own, and the rest of this report keeps the study's own value. The solution's"
        " standard error is the measure's, divided by how fast the key moves it."
    )
    table = Table(
        "What meets the target", ["Key", "Solution", "Strategy", "Measure", "Target", "Reached"], rows, note, True
    )
    charts = [
        Chart(
            f"The {MEASURE_NAMES[found['measure']]} of {quoted(found['strategy'])} against {found['key']}",
            "Every value tried. Whiskers reach two standard errors, where those can be told.",
            partial(_draw, found=found),
            2.8,
        )
        for found in solved
    ]
    return Section("Solved terms", [table, *charts])


def _draw(figure: Figure, found: dict[str, Any]) -> None:
    axes = figure.subplots()
    plot_tries(axes, found["tried"], found["key"], found["measure"])
    target = axes.axhline(found["target"], color=drawing.INK, linestyle=":", linewidth=1)
    solution = axes.axvline(found["value"], color=drawing.VERMILION, linestyle="--", linewidth=1)
    drawing.legend(figure, [target, solution], ["Target", "Solution"])
