"""What each stress does to each strategy."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from backtest.reporting import drawing
from backtest.reporting.content import Cell, Chart, Section, Style, Table
from backtest.reporting.wording import money, part_names, path_noun, tail_measure
from backtest.results.result import Result
from backtest.results.words import MEASURE_NAMES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BASE = "(no stress)"


def build(result: Result) -> Section | None:
    stresses = result.summary.get("stress")
    if not stresses:
        return None
    amount, names, tail = money(result), result.strategies, tail_measure(result)
    cases = [(_BASE, result.summary["strategies"]), *((name, own["strategies"]) for name, own in stresses.items())]
    shading = "Red is a loss and blue a gain, deeper for a larger one."
    captions = {"mean": ("Mean P&L under each stress", f"The mean over all {path_noun(result)}. {shading}")}
    if tail:
        caption = f"The mean P&L of the worst {100 - int(tail[3:])}%: the {MEASURE_NAMES[tail]}, with its sign turned."
        captions[tail] = "Bad outcomes under each stress", f"{caption} {shading}"
    charts = [
        Chart(*text, partial(_heat_map, result=result, cases=cases, measure=measure), 0.9 + 0.3 * len(cases))
        for measure, text in captions.items()
    ]
    means: list[list[Cell]] = [[case, *(amount.of(own[name]["pnl"], "mean") for name in names)] for case, own in cases]
    opening = (
        f"Each stress reruns the study on the same {path_noun(result)}, with the premium, the terms and what each"
        " strategy believes left as they were. A stress says what would happen, and not how likely that is."
    )
    table = Table("Mean P&L by stress", ["Stress", *names], means, terminal=True, folded=True)
    return Section(
        "Stresses", [opening, *charts, _meanings(stresses), table, _details(result, tail), *_facts(stresses)]
    )


def _meanings(stresses: dict[str, Any]) -> Table:
    rows: list[list[Cell]] = []
    note = "Each shock falls just after that date's trading. Later ones are timed from the first."
    for name, own in stresses.items():
        story = " ".join([f"{own['title'].rstrip('.')}."] * bool(own["title"]) + own["shocks"])
        asides = " ".join(own["notes"])
        rows.append([name, f"{story}\n{asides}" if asides else story])
    if any(own["moves"] for own in stresses.values()):
        note += " Times that fall between this study's steps are moved to a step, and are shown as they ran."
    return Table("What each stress is", ["Stress", "What happens"], rows, note)


def _facts(stresses: dict[str, Any]) -> list[Table]:
    rows: list[list[Cell]] = [[name, own["facts"], own["source"]] for name, own in stresses.items() if own["facts"]]
    return [Table("The facts behind the stresses", ["Stress", "Facts", "Source"], rows, folded=True)] if rows else []


def _details(result: Result, tail: str | None) -> Table:
    amount, measures = money(result), ["mean", *([tail] if tail else [])]
    parts = {part: name for part, name in part_names(result).items() if part in ("jumps", "default", "trading")}
    rows: list[list[Cell]] = [
        [
            stress,
            name,
            *(
                cell
                for key in measures
                for cell in (
                    amount.of(own["pnl"], key),
                    amount.estimate(own["change"][key]["difference"], own["change"][key]["se"]),
                )
            ),
            *(amount(own["attribution"][part]) for part in parts),
        ]
        for stress, found in result.summary["stress"].items()
        for name, own in found["strategies"].items()
    ]
    headings = ["Mean P&L", "Change in mean", *([f"Shortfall {tail[3:]}%", "Change in shortfall"] if tail else [])]
    note = "Changes are from the run with no stress, path by path. The last three columns are parts of the mean P&L."
    return Table(
        "Every stress and strategy", ["Stress", "Strategy", *headings, *parts.values()], rows, note, folded=True
    )


def _heat_map(figure: Figure, result: Result, cases: list[tuple[str, Any]], measure: str) -> None:
    from textwrap import fill

    names, sign, dust = result.strategies, 1 if measure == "mean" else -1, result.summary["sampling"]["dust"]
    values = sign * np.array([[own[name]["pnl"][measure] for name in names] for _, own in cases])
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
    axes.set_yticks(np.arange(len(cases)) + 0.5, [drawing.label(case) for case, _ in cases])
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    axes.grid(visible=False)
    axes.invert_yaxis()
