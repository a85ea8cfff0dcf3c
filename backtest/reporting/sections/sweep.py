"""The points of a sweep, and the frontier of trading cost against risk."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING, Any

from backtest.reporting import drawing
from backtest.reporting.content import Cell, Chart, Section, Style, Table
from backtest.reporting.wording import measure_heading, money, tail_measure
from backtest.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Hedge = dict[str, Any]

_MOST_UNFOLDED = 40
_MOST_MARKED = 12
_MARKERS = "osD^vP"
#: The width and height of a letter, as shares of a panel.
_LETTER = (0.022, 0.045)


def build(result: Result) -> Section | None:
    """Return every hedge of a sweep, in a table and a chart of cost against risk. None if there is no sweep."""
    hedges = result.summary.get("frontier")
    if not hedges:
        return None
    amount, tail = money(result), tail_measure(result)
    cost = Style(max(amount.decimals, Style.fitting((hedge["trading_cost"] for hedge in hedges), 3).decimals))
    measures = ["mean", "sd", *([tail] if tail else [])]
    one_world = len({hedge["world"] for hedge in hedges}) == 1
    rows: list[list[Cell]] = [
        [
            hedge["strategy"],
            settings(hedge) or "as in the study",
            cost.of(hedge, "trading_cost"),
            *(amount.of(hedge, key) for key in measures),
            "yes" if hedge["efficient"] else "",
        ]
        for hedge in sorted(hedges, key=lambda hedge: result.strategies.index(hedge["strategy"]))
    ]
    headings = ["Trading cost", "Mean P&L", "Standard deviation", *([f"Shortfall {tail[3:]}%"] if tail else [])]
    rival = "no other" if one_world else "no other under the same conditions"
    note = (
        f"A hedge is on the frontier when {rival} has both a lower trading cost and a lower standard deviation. That"
        " describes these paths, and is no verdict: close calls can be sampling error."
    )
    short = len(rows) <= _MOST_UNFOLDED
    table = Table("The sweep", ["Strategy", "Settings", *headings, "Frontier"], rows, note, short, folded=not short)
    if any(hedge["sd"] is None for hedge in hedges):
        return Section("Sweep", [table])
    shown = _shown(hedges)
    costless = max(hedge["trading_cost"] for hedge in hedges) <= result.summary["sampling"]["dust"]
    marks = ", with its values marked where they fit" if _has_room(shown) else ""
    caption = f"Each line follows one strategy through the sweep{marks}."
    if not costless:
        caption += " Down and to the left is better."
    if one_world and not costless:
        caption += " The pale band is the frontier."
    if len(shown) < len(hedges):
        caption += " Hedges with far more risk than those swept are in the table only."
    title = "Mean P&L against risk" if costless else "Cost against risk"
    across = "mean" if costless else "trading_cost"
    chart = Chart(title, caption, lambda figure: _draw(figure, result, shown, across, measures[1:], one_world), 4.2)
    return Section("Sweep", [chart, table])


def settings(hedge: Hedge) -> str:
    """Spell the values that the sweep gave a hedge."""
    own = {key.removeprefix(f"strategy.{hedge['strategy']}."): value for key, value in hedge["values"].items()}
    return ", ".join(f"{key} = {value}" for key, value in own.items())


def _shown(hedges: list[Hedge]) -> list[Hedge]:
    """An unhedged book would squeeze the hedges into one corner."""
    hedging = [hedge for hedge in hedges if hedge["trades"]] or hedges
    reach = 1.5 * max(hedge["sd"] for hedge in hedging)
    return [hedge for hedge in hedges if hedge["sd"] <= reach]


def tracks(hedges: list[Hedge]) -> dict[tuple[str, ...], list[Hedge]]:
    """Group the hedges that differ only in the value of their last key."""
    found = defaultdict(list)
    for hedge in hedges:
        found[hedge["strategy"], *hedge["values"], *map(str, list(hedge["values"].values())[:-1])].append(hedge)
    return found


def _has_room(hedges: list[Hedge]) -> bool:
    """Whether the points are few enough to carry their values."""
    return len(hedges) <= _MOST_MARKED


def _draw(figure: Figure, result: Result, hedges: list[Hedge], across: str, risks: list[str], one_world: bool) -> None:
    names, handles = result.strategies, {}
    for axes, risk in zip(figure.subplots(1, len(risks), squeeze=False)[0], risks, strict=True):
        if one_world and across == "trading_cost":
            _frontier(axes, hedges, risk)
        for (name, *_), track in tracks(hedges).items():
            number = names.index(name)
            style = drawing.line(number, len(names)) | {"marker": _MARKERS[number % len(_MARKERS)], "markersize": 4}
            (handles[name],) = axes.plot([each[across] for each in track], [each[risk] for each in track], **style)
        axes.set_xlabel("Mean P&L" if across == "mean" else "Mean trading cost")
        axes.set_title(measure_heading(risk))
        axes.margins(0.1)
        if _has_room(hedges):
            _mark_values(axes, hedges, across, risk)
        drawing.amounts(axes.xaxis, 5)
        drawing.amounts(axes.yaxis)
    drawing.legend_of(figure, handles)


def _mark_values(axes: Any, hedges: list[Hedge], across: str, risk: str) -> None:
    """Write each point's value beside it, unless another's is in the way."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    taken: list[tuple[float, float, float]] = []
    for point in (point for track in tracks(hedges).values() if len(track) > 1 for point in track):
        text = drawing.label(str(list(point["values"].values())[-1]))
        x, y = point[across] / (right - left), point[risk] / (top - bottom)
        end = x + _LETTER[0] * len(text)
        if not any(
            x < other_end and other_x < end and abs(y - other_y) < _LETTER[1] for other_x, other_end, other_y in taken
        ):
            taken.append((x, end, y))
            axes.annotate(text, (point[across], point[risk]), xytext=(4, 4), textcoords="offset points", fontsize=8)


def _frontier(axes: Any, hedges: list[Hedge], risk: str) -> None:
    edge: list[tuple[float, float]] = []
    for point in sorted((hedge["trading_cost"], hedge[risk]) for hedge in hedges):
        if not edge or point[1] < edge[-1][1]:
            edge.append(point)
    axes.plot(*zip(*edge, strict=True), color=drawing.PALE, linewidth=9, solid_capstyle="round", zorder=1)
