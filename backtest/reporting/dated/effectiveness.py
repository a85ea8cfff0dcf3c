"""How well the hedges offset the contracts, by period."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from backtest.reporting import drawing
from backtest.reporting.content import PERCENT, WHOLE, Cell, Chart, Section, Style, Table
from backtest.reporting.dated.common import RATIO, axis_name, dailies, noise
from backtest.reporting.wording import money
from backtest.results.performance import effectiveness
from backtest.results.periods import calendar_rows
from backtest.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The customary tests: an offset, or minus the slope, in this range, and an R squared of at least the first.
_LOW, _HIGH = 0.8, 1.25
#: A regression on fewer days gets no verdict.
_FEWEST_DAYS = 15
_MOST_UNFOLDED = 24
_COLUMNS = ["Days", "Contracts", "Hedges", "Dollar offset", "Offset test", "Slope", "R squared", "Regression test"]


def build(result: Result) -> Section | None:
    """Return the tests of each strategy that hedges, over the whole run and by period. None if none does."""
    tables = {name: table for name, table in dailies(result).items() if abs(table["hedges_pnl"]).max() > noise(result)}
    if not tables:
        return None
    dates = next(iter(tables.values()))["date"]
    days = dates.astype("datetime64[D]").astype(str)
    named = {
        name: ((days >= own["first_date"]) & (days <= own["last_date"])).nonzero()[0]
        for name, own in result.summary["periods"].items()
    }
    columns = [*_COLUMNS, "Variance reduction"]
    whole: list[list[Cell]] = [[name, *_tests(result, table, slice(1, None))] for name, table in tables.items()]
    note = (
        "Contracts (x) and hedges (y) are each side's change in value, above the interest on it and before trading"
        " costs. The dollar offset is minus the sum of y over the sum of x, so a perfect hedge has 100%. Where x all but"
        " cancels over a period, that is a ratio of small numbers and says little: it is then too small to test."
        " The slope is of daily y on x, so a perfect hedge has -1. Variance reduction is 1 - var(x + y) / var(x). The"
        " customary tests ask for an offset of 80% to 125%, or a slope of -0.8 to -1.25 with an R squared of 0.8. They"
        " are of the whole book, so a partial hedge fails them by design, and an option's time value counts against it."
    )
    parts: list[Table | Chart] = [Table("Effectiveness over the whole run", ["Strategy", *columns], whole, note)]
    caption = "Each point is a day. A perfect hedge lies on the line."
    height = drawing.panels_height(len(tables), 2.6)
    parts.append(Chart("Hedges against contracts", caption, partial(_scatter, result=result, tables=tables), height))
    groups = {f"by {unit}": calendar_rows(dates, unit) for unit in ("year", "quarter", "month")}
    for title, periods in (groups | {"in named periods": named}).items():
        rows: list[list[Cell]] = [
            [name, label, *_tests(result, table, own[own > 0])]
            for name, table in tables.items()
            for label, own in periods.items()
            if own[-1] > 0
        ]
        if rows:
            is_folded = title != "by year" or len(rows) > _MOST_UNFOLDED
            parts.append(Table(f"Effectiveness {title}", ["Strategy", "Period", *columns], rows, folded=is_folded))
    return Section("Hedge effectiveness", parts)


def _tests(result: Result, table: dict[str, Any], rows: Any) -> list[Cell]:
    contracts, hedges, amount = table["contracts_pnl"][rows], table["hedges_pnl"][rows], money(result)
    found = effectiveness(contracts, hedges, result.summary["sampling"]["dust"])
    if found["small_change"]:
        offset_test = "too small"
    else:
        offset_test = _verdict(_LOW <= round(found["dollar_offset"], 9) <= _HIGH)
    if len(contracts) < _FEWEST_DAYS:
        regression_test = "too few days"
    elif found["slope"] is None:
        regression_test = "too small"
    else:
        regression_test = _verdict(_LOW <= round(-found["slope"], 9) <= _HIGH and (found["r_squared"] or 0.0) >= _LOW)
    return [
        *(WHOLE(len(contracts)), amount(contracts.sum()), amount(hedges.sum())),
        *(Style(0, percent=True)(found["dollar_offset"]), offset_test),
        *(RATIO(found["slope"]), RATIO(found["r_squared"]), regression_test),
        PERCENT(found["variance_reduction"]),
    ]


def _verdict(passes: bool) -> str:
    return "passes" if passes else "fails"


def _scatter(figure: Figure, result: Result, tables: dict[str, dict[str, Any]]) -> None:
    names = result.strategies
    for (name, table), axes in zip(tables.items(), drawing.panels(figure, list(tables)), strict=True):
        contracts, hedges = table["contracts_pnl"][1:], table["hedges_pnl"][1:]
        ends = [contracts.min(), contracts.max()]
        axes.plot(ends, [-end for end in ends], color=drawing.INK, linewidth=0.7)
        colour = drawing.colour(names.index(name), len(names))
        axes.plot(contracts, hedges, ".", color=colour, markersize=3, alpha=0.6, rasterized=True)
        axes.set_xlabel(axis_name(result, "Contracts"))
        drawing.amounts(axes.xaxis, drawing.panel_ticks(len(tables)))
        drawing.amounts(axes.yaxis, 5)
    figure.supylabel(axis_name(result, "Hedges"), fontsize="medium")
