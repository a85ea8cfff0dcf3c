"""The smallest shocks that break a loss limit, and what the search for them held fixed."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from backtest.reporting import drawing
from backtest.reporting.content import FINE_PERCENT, PERCENT, Cell, Chart, Section, Style, Table
from backtest.reporting.sections.searches import measure_style
from backtest.reporting.wording import path_noun
from backtest.results.result import Result
from backtest.results.words import limited_measure, listed, shock_time

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The kinds of shock whose sizes are multiples. The rest are shares.
_MULTIPLES = ("volatility", "implied volatility")
_STYLES = dict.fromkeys(_MULTIPLES, Style(2)) | {"spread": FINE_PERCENT}

#: By a strategy and the counterparties that fail, and then by kind of shock: what the search found.
_Searches = dict[tuple[str, tuple[str, ...]], dict[str, dict[str, Any]]]


def build(result: Result) -> Section | None:
    """Return the section on the reverse stress, or None if the study has none."""
    found = result.summary.get("reverse_stress")
    if not found:
        return None
    searches = _searches(found, result.strategies)
    limit = measure_style(result, found["measure"])(found["limit"])
    rows: list[list[Cell]] = [
        [_label(*case), *(_cell(by_kind[kind], kind, shock["sizes"]) for kind, shock in found["shocks"].items())]
        for case, by_kind in searches.items()
    ]
    table = Table(
        f"The smallest shock that takes the {limited_measure(found)} past {limit}",
        ["Strategy", *map(_heading, found["shocks"])],
        rows,
        _note(result, found, searches),
        terminal=True,
    )
    caption = "The thin black line is the limit. Losses far from it run off the chart."
    if any(failing for _, failing in searches):
        caption += " A line with crosses is the strategy's worst loss with counterparties failing."
    chart = Chart(
        "Loss by size of shock",
        caption,
        partial(_curves, names=result.strategies, found=found, searches=searches),
        drawing.panels_height(len(found["shocks"])) + 0.3,
    )
    return Section("Reverse stress", [table, chart, *_other_runs(found), *_scope(found)])


def _heading(kind: str) -> str:
    return f"{kind.capitalize()} multiple" if kind in _MULTIPLES else kind.capitalize()


def _label(name: str, failing: tuple[str, ...]) -> str:
    if not failing:
        return name
    return f"{name}, if {listed(failing)} {'fails' if len(failing) == 1 else 'fail'}"


def _searches(found: dict[str, Any], names: list[str]) -> _Searches:
    """Put each strategy's searches with defaults straight after its own. Older results have none."""
    searches: _Searches = {}
    for name in names:
        for kind, shock in found["shocks"].items():
            for search in (shock, *shock.get("with_defaults", ())):
                if name in search["strategies"]:
                    failing = tuple(search.get("failing", ()))
                    searches.setdefault((name, failing), {})[kind] = search["strategies"][name]
    return searches


def _cell(search: dict[str, Any], kind: str, sizes: list[float]) -> Cell:
    style = _STYLES.get(kind, PERCENT)
    if search["verdict"] == "breaks":
        return style.of(search, "size")
    if search["verdict"] == "already broken":
        return "past it already"
    doubt = "?" if search.get("in_doubt") else ""
    return f"none to {style(sizes[-1])}{doubt}"


def _note(result: Result, found: dict[str, Any], searches: _Searches) -> str:
    sentences = [
        f"Each shock comes {shock_time(found)} with all else held fixed, and a volatility or a spread stays to the end."
    ]
    if any(failing for _, failing in searches):
        sentences.append("A counterparty that a row names fails straight after it; the rest keep their usual chances.")
    elif "not_searched" not in found:
        sentences.append("No counterparty was made to fail with it.")
    sentences.append(
        f"The search used {found['paths']:,} {path_noun(result, found['paths'])}. It climbs through the sizes"
        " marked in the chart, and could miss a narrow break between two of them."
    )
    each = [(case, kind, search) for case, by_kind in searches.items() for kind, search in by_kind.items()]
    if any(search.get("in_doubt") for _, _, search in each):
        sentences.append("A ? after a size marks a loss too uncertain to be sure that it is within the limit.")
    if recovering := [f"{_label(*case)} ({kind})" for case, kind, search in each if search["recovers"]]:
        sentences.append(f"A larger shock is within the limit again for: {'; '.join(recovering)}.")
    return " ".join(sentences)


def _other_runs(found: dict[str, Any]) -> list[Table]:
    """List the base run and the study's own stresses, where they pass the same limit."""
    rows: list[list[Cell]] = []
    for name, runs in found.get("strategies", {}).items():
        unstressed = ["(no stress)"] if runs["past_limit_unstressed"] else []
        if past := [*unstressed, *runs["stresses_past_limit"]]:
            rows.append([name, ", ".join(past)])
    if not rows:
        return []
    note = "These use all the paths, and a stress may mix shocks that the search tries only one at a time."
    return [Table("Runs that break the same limit", ["Strategy", "Past the limit in"], rows, note, terminal=True)]


def _scope(found: dict[str, Any]) -> list[Table]:
    """Say what each search held fixed, and why any other was not made. Older results did not record it."""
    if "not_searched" not in found:
        return []
    rows: list[list[Cell]] = [
        [kind.capitalize(), f"Holds fixed {listed(shock['held_fixed'])}."] for kind, shock in found["shocks"].items()
    ]
    rows += [[kind.capitalize(), f"Not searched. {reason}"] for kind, reason in found["not_searched"].items()]
    return [Table("What the search held fixed", ["Shock", "Search"], rows)]


def _curves(figure: Figure, names: list[str], found: dict[str, Any], searches: _Searches) -> None:
    """Draw a panel for each kind of shock, with each strategy's loss against its size."""
    shocks, limit = found["shocks"], found["limit"]
    panels = drawing.panels(figure, [_heading(kind) for kind in shocks], sharey=True)
    handles = {}
    for axes, (kind, shock) in zip(panels, shocks.items(), strict=True):
        for number, name in enumerate(names):
            look = drawing.line(number, len(names))
            (handles[name],) = axes.plot(shock["sizes"], searches[name, ()][kind]["losses"], marker=".", **look)
            defaults = [own[kind]["losses"] for (whose, failing), own in searches.items() if whose == name and failing]
            if defaults:
                worst = [max(losses) for losses in zip(*defaults, strict=True)]
                axes.plot(shock["sizes"], worst, marker="x", linewidth=1.0, **look)
        axes.axhline(limit, color=drawing.INK, linewidth=0.8)
        if kind not in _MULTIPLES:
            drawing.percents(axes.xaxis)
    low, high = _span([search["losses"] for by_kind in searches.values() for search in by_kind.values()], limit)
    if high > low:
        axes.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
    if found["measure"] == "loss_probability":
        drawing.percents(axes.yaxis)
    else:
        drawing.amounts(axes.yaxis)
    measure = limited_measure(found)
    figure.supylabel(measure[0].upper() + measure[1:], fontsize="medium")
    drawing.legend_of(figure, handles)


def _span(curves: list[list[float]], limit: float) -> tuple[float, float]:
    """Return the range of losses to show: the limit and where each curve starts, but not every huge loss."""
    starts = [curve[0] for curve in curves]
    low = min(0, limit, *starts)
    largest = max(limit, *map(max, curves))
    enough = max(low + 4 * (limit - low), 1.3 * max(starts))
    return low, min(largest, enough)
