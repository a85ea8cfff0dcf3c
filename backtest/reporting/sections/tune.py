"""A tuned parameter, and how it fares on paths that it was not chosen on."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from backtest.reporting import drawing
from backtest.reporting.content import Cell, Chart, Section, Style, Table
from backtest.reporting.sections.searches import measure_style, plot_tries
from backtest.reporting.wording import measure_heading
from backtest.results.result import Result
from backtest.results.words import quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def build(result: Result) -> Section | None:
    """Return a table and a chart for each tuning, or None if the study has none."""
    tunings = result.summary.get("tune")
    return Section("Tuning", [part for found in tunings for part in _parts(result, found)]) if tunings else None


def _parts(result: Result, found: dict[str, Any]) -> list[Table | Chart]:
    measure, change = found["objective"], found["change"]
    style = measure_style(result, measure)
    chosen, judged = found["chosen_on"], found["judged_on"]
    untuned = "not set" if found["untuned"] is None else _cell(found["untuned"])
    rows: list[list[Cell]] = [
        ["Tuned, where it was chosen", _cell(found["best"]), chosen["description"], style.of(chosen, "score")],
        ["Tuned, on fresh data", _cell(found["best"]), judged["description"], style.of(judged, "score")],
        ["Untuned, on fresh data", untuned, judged["description"], style.of(found["untuned_pnl"], measure)],
    ]
    note = "The first figure flatters, as it is the best of many tries. Rely on the second."
    heading = measure_heading(measure)
    if "dated_run" in result.summary:
        heading += " of a day"
        note += " Its days are later ones of the same history."
    if change["low"] is not None:
        note += (
            f" Tuned less untuned is {style(change['difference'])}, with a 95% interval from {style(change['low'])} to"
            f" {style(change['high'])}: {change['verdict']}."
        )
    elif change.get("withheld"):
        note += f" We cannot tell whether tuning helps, because {change['withheld']}."
    subject = f"{found['parameter']} for {quoted(found['strategy'])}"
    columns = ["Case", found["parameter"], "Measured on", heading]
    caption = (
        "Every value tried, where the choice was made. Whiskers reach two standard errors, where those can be told."
    )
    return [
        Table(f"Tuning {subject}", columns, rows, note, terminal=True),
        Chart(f"The search over {subject}", caption, partial(_draw, found=found), 2.8),
    ]


def _cell(value: Any) -> Cell:
    text = _spelled(value)
    is_plain = isinstance(value, int | float) and not isinstance(value, bool) and "e" not in text
    return Style(len(text.partition(".")[2]))(value) if is_plain else text


def _spelled(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _draw(figure: Figure, found: dict[str, Any]) -> None:
    axes = figure.subplots()
    places = plot_tries(axes, found["tried"], found["parameter"], found["objective"])
    best = places[[each["value"] for each in found["tried"]].index(found["best"])]
    drawing.legend(figure, [axes.axvline(best, color=drawing.VERMILION, linestyle="--", linewidth=1)], ["Chosen"])
