"""What each stress does to each strategy."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np

from backtest.reporting import drawing
from backtest.reporting.content import Cell, Chart, Section, Style, Table
from backtest.reporting.wording import money, part_meanings, part_names, path_noun, tail_measure
from backtest.results.result import Result
from backtest.results.words import MEASURE_NAMES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BASE = "(no stress)"


def build(result: Result) -> Section | None:
    """Return the section on the study's stresses, or None if none ran."""
    stresses = result.summary.get("stress")
    if not stresses:
        return None
    amount, names, tail = money(result), result.strategies, tail_measure(result)
    cases = [(BASE, result.summary["strategies"]), *((name, own["strategies"]) for name, own in stresses.items())]
    shading = "Red is a loss and blue a gain, deeper for a larger one."
    captions = {"mean": ("Mean P&L under each stress", f"The mean over all {path_noun(result)}. {shading}")}
    if tail:
        caption = f"The mean P&L of the worst {100 - int(tail[3:])}%: the {MEASURE_NAMES[tail]}, with its sign turned."
        captions[tail] = "Bad outcomes under each stress", f"{caption} {shading}"
    charts = [
        Chart(*text, partial(_measure_map, result=result, cases=cases, measure=measure), 0.9 + 0.3 * len(cases))
        for measure, text in captions.items()
    ]
    means: list[list[Cell]] = [[case, *(amount.of(own[name]["pnl"], "mean") for name in names)] for case, own in cases]
    opening = (
        f"Each stress reruns the study on the same {path_noun(result)}, with the premium, the terms and what each"
        " strategy believes left as they were. A stress says what would happen, and not how likely that is."
    )
    table = Table("Mean P&L by stress", ["Stress", *names], means, terminal=True, folded=True)
    tables = [*_implied_volatility(result), meanings(stresses), table, _changes(result, tail), _split(result)]
    return Section("Stresses", [opening, *charts, *tables, *facts(stresses)])


def _implied_volatility(result: Result) -> list[Table]:
    """Show what dearer options do to each strategy, in the stresses that move their prices."""
    amount, key = money(result), "implied_volatility_effect"
    rows: list[list[Cell]] = [
        [name, *(amount.of(stress["strategies"][strategy], key) for strategy in result.strategies)]
        for name, stress in result.summary["stress"].items()
        if key in stress["strategies"][result.strategies[0]]
    ]
    if not rows:
        return []
    note = (
        "Implied volatility sets the price of options. Each figure is the mean P&L less that of the same stress with"
        " implied volatility left as it was. It counts options bought, sold or closed out at the new prices, and hedges"
        " that follow the new marks. Every maturity moves alike, where in a real crisis long options move less."
    )
    return [Table("What the change in implied volatility adds to mean P&L", ["Stress", *result.strategies], rows, note)]


def meanings(stresses: dict[str, Any]) -> Table:
    """Say what happens in each stress, as it ran."""
    rows: list[list[Cell]] = []
    note = "Each shock falls just after that date's trading. Later ones are timed from the first."
    for name, own in stresses.items():
        story = " ".join(own["shocks"])
        if own["title"]:
            story = f"{own['title'].rstrip('.')}. {story}"
        asides = " ".join(own["notes"])
        rows.append([name, f"{story}\n{asides}" if asides else story])
    if any(own["moves"] for own in stresses.values()):
        note += " Times that fall between this study's steps are moved to a step, and are shown as they ran."
    return Table("What each stress is", ["Stress", "What happens"], rows, note)


def facts(stresses: dict[str, Any]) -> list[Table]:
    rows: list[list[Cell]] = [[name, own["facts"], own["source"]] for name, own in stresses.items() if own["facts"]]
    return [Table("The facts behind the stresses", ["Stress", "Facts", "Source"], rows, folded=True)] if rows else []


def _each_run(result: Result) -> list[tuple[str, str, dict[str, Any]]]:
    """Return the name of each stress and strategy, with that strategy's figures under that stress."""
    stresses = result.summary["stress"]
    return [(stress, name, figures) for stress in stresses for name, figures in stresses[stress]["strategies"].items()]


def _changes(result: Result, tail: str | None) -> Table:
    """List the mean and the tail under each stress, with their changes from the base."""
    amount, headings = money(result), {"mean": ["Mean P&L", "Change in mean"]}
    if tail:
        headings[tail] = [f"Shortfall {tail.removeprefix('es_')}%", "Change in shortfall"]
    rows = []
    for stress, name, figures in _each_run(result):
        row: list[Cell] = [stress, name]
        for measure in headings:
            change = figures["change"][measure]
            row += [amount.of(figures["pnl"], measure), amount.estimate(change["difference"], change["se"])]
        rows.append(row)
    columns = ["Stress", "Strategy", *(heading for pair in headings.values() for heading in pair)]
    note = "Changes are from the run with no stress, path by path."
    return Table("Every stress and strategy", columns, rows, note, folded=True)


def _split(result: Result) -> Table:
    """Split the mean P&L under each stress by cause, leaving out the causes that are zero throughout."""
    amount, runs, dust = money(result), _each_run(result), result.summary["sampling"]["dust"]
    names = part_names(result) | {"diffusion": "Volatility and other moves"}
    parts = [part for part in names if any(abs(figures["attribution"][part]) > dust for _, _, figures in runs)]
    rows: list[list[Cell]] = [
        [stress, name, *(amount(figures["attribution"][part]) for part in parts), amount(figures["pnl"]["mean"])]
        for stress, name, figures in runs
    ]
    note = part_meanings(result, [part for part in parts if part != "diffusion"])
    if "diffusion" in parts:
        note += (
            " Volatility and other moves is the rest: options marked anew as implied volatility or rates change, prices"
            " that move more or less than was paid for, and open exposure."
        )
    columns = ["Stress", "Strategy", *(names[part] for part in parts), "Mean P&L"]
    return Table("Mean P&L under each stress, by cause", columns, rows, note.strip(), folded=True)


def _measure_map(figure: Figure, result: Result, cases: list[tuple[str, Any]], measure: str) -> None:
    """Draw one measure of each strategy under each stress."""
    sign = 1 if measure == "mean" else -1  # a shortfall is positive for a loss
    values = sign * np.array([[own[name]["pnl"][measure] for name in result.strategies] for _, own in cases])
    heat_map(figure, result, [case for case, _ in cases], values)


def heat_map(figure: Figure, result: Result, labels: list[str], values: Any) -> None:
    """Draw P&Ls as a grid of coloured figures, with a row for each label and a column for each strategy."""
    names, dust = result.strategies, result.summary["sampling"]["dust"]
    top = max(float(np.abs(values).max()), 100 * dust, 1e-300)
    # A square root keeps one huge loss from washing out the rest.
    depth = np.sign(values) * np.sqrt(np.abs(values) / top)
    axes = figure.subplots()
    axes.pcolormesh(depth, cmap="RdBu", vmin=-1.1, vmax=1.1, edgecolors="white", linewidth=1.5)
    amount = replace(money(result), decimals=min(money(result).decimals, Style.fitting([top], 5).decimals))
    for (row, column), value in np.ndenumerate(values):
        ink = "white" if abs(depth[row, column]) > 0.62 else drawing.INK
        text, size = str(amount(value)).replace("-", "\N{MINUS SIGN}"), min(9.5, 75 / len(names))
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", color=ink, fontsize=size)
    axes.set_xticks(
        np.arange(len(names)) + 0.5, [fill(drawing.label(name), max(70 // len(names), 8)) for name in names]
    )
    axes.set_yticks(np.arange(len(labels)) + 0.5, [drawing.label(case) for case in labels])
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    axes.grid(visible=False)
    axes.invert_yaxis()
