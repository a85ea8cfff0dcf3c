"""The rider's cap: the highest that each hedge allows, and the insurer's risk and return by cap."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from backtest.products.rider import report_projection as rider_projection
from backtest.reporting import drawing
from backtest.reporting.content import FINE_PERCENT, PERCENT, Cell, Chart, Section, Table
from backtest.reporting.wording import path_noun
from backtest.results.result import Result
from backtest.results.words import MEASURE_NAMES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PERCENTILES = {"q01": "1st", "q05": "5th", "q20": "20th", "q80": "80th", "q95": "95th", "q99": "99th"}


def build(result: Result) -> Section | None:
    """Return the section that compares caps and projects them through the years, or None if the study asks for none."""
    rider = result.summary.get("rider")
    if not rider:
        return None
    period = "one year" if rider["period"] == 1 else f"{rider['period']:.3g} years"
    premium = f"a premium of {FINE_PERCENT(rider['premium'])}" if rider["premium"] else "no premium"
    opening = (
        f"The insurer makes up any return below the floor of {PERCENT(rider['floor'])}, and keeps any above the cap."
        f" Caps are compared over one period, of {period}, for {premium}, on the same {rider['paths']:,}"
        f" {path_noun(result)}. Returns are the insurer's P&L, discounted, as a share of the notional."
    )
    chart = Chart(
        "Return and risk by cap",
        "A lower cap earns the insurer more. Bars reach two standard errors each way, and a dashed black line marks"
        " a requirement.",
        lambda figure: _draw(figure, result),
    )
    parts: list[str | Table | Chart] = [opening]
    if rider["highest_cap"]:
        parts.append(_highest(rider))
    parts += [chart, *_by_cap(rider), *rider_projection.parts(result)]
    return Section("Rider", parts)


def _highest(rider: dict[str, Any]) -> Table:
    shortfall = MEASURE_NAMES[rider["shortfall"]]
    limits = {
        "mean": f"required return of {FINE_PERCENT(rider['required_return'])}",
        "shortfall": f"shortfall limit of {FINE_PERCENT(rider['shortfall_limit'])}",
    }
    rows: list[list[Cell]] = []
    for name, found in rider["highest_cap"].items():
        reason = {
            "found": f"Set by the {limits[found['binding']]}",
            "none": f"None will do: even the floor misses the {limits[found['binding']]}",
            "any": "The highest tried: no limit was reached",
        }[found["verdict"]]
        if found["in_doubt"]:
            reason += "; the verdict is within sampling error"
        cap = FINE_PERCENT.of(found, "cap") if found["verdict"] == "found" else FINE_PERCENT(found["cap"])
        rows.append([name, cap, *(FINE_PERCENT.of(found, key) for key in ("mean", "shortfall")), reason])
    note = (
        "The return and the shortfall are those at that cap or, where no cap will do, with the cap at the floor. The"
        " errors are of sampling alone, and do not allow for a wrong model."
    )
    return Table("The highest cap", ["Strategy", "Cap", "Mean return", shortfall, "Why"], rows, note, terminal=True)


def _by_cap(rider: dict[str, Any]) -> list[Table]:
    def rows(keys: list[str]) -> list[list[Cell]]:
        return [
            [row["strategy"], FINE_PERCENT(row["cap"]), *(FINE_PERCENT.of(row, key) for key in keys)]
            for row in rider["by_cap"]
        ]

    measures = ["Mean return", "Standard deviation", MEASURE_NAMES[rider["shortfall"]]]
    tail = 100 - int(rider["shortfall"].removeprefix("es_"))
    note = f"The shortfall is the mean loss in the worst {tail}%; a negative one is a gain."
    return [
        Table(
            "Risk and return by cap",
            ["Strategy", "Cap", *measures],
            rows(["mean", "sd", "shortfall"]),
            note,
            terminal=True,
        ),
        Table(
            "Percentiles of the return by cap",
            ["Strategy", "Cap", *_PERCENTILES.values()],
            rows(list(_PERCENTILES)),
            folded=True,
        ),
    ]


def _draw(figure: Figure, result: Result) -> None:
    rider, names = result.summary["rider"], result.strategies
    panels = drawing.panels(figure, ["Mean return", MEASURE_NAMES[rider["shortfall"]]])
    for axes, key, limit in zip(panels, ("mean", "shortfall"), ("required_return", "shortfall_limit"), strict=True):
        handles = []
        for number, name in enumerate(names):
            by_cap = result.details("rider_caps", name)
            style = drawing.line(number, len(names))
            errors = 2 * np.nan_to_num(by_cap[f"{key}_se"])
            axes.errorbar(
                by_cap["cap"], by_cap[key], errors, fmt="none", color=style["color"], linewidth=0.8, capsize=2
            )
            handles += axes.plot(by_cap["cap"], by_cap[key], marker="o", markersize=3, **style)
        if rider[limit] is not None:
            axes.axhline(rider[limit], color=drawing.INK, linewidth=0.8, linestyle=(0, (6, 4)))
        axes.set_xlabel("Cap")
        drawing.percents(axes.xaxis)
        drawing.percents(axes.yaxis)
    drawing.legend(figure, handles, names)
