"""P&L by year, quarter and month, and in named periods."""

from __future__ import annotations

from backtest.reporting.content import Cell, Section, Table
from backtest.reporting.dated.common import dailies, dated
from backtest.reporting.wording import money
from backtest.results.periods import calendar_rows
from backtest.results.result import Result

_MOST_UNFOLDED = 30


def build(result: Result) -> Section:
    """Return the tables of P&L by period."""
    return Section("Periods", [*_named(result), *(_by(result, unit) for unit in ("year", "quarter", "month"))])


def _by(result: Result, unit: str) -> Table:
    amount, tables = money(result), dailies(result)
    periods = calendar_rows(tables[result.strategies[0]]["date"], unit)
    rows: list[list[Cell]] = [
        [label, *(amount(table["pnl"][own].sum()) for table in tables.values())] for label, own in periods.items()
    ]
    rows.append(["Total", *(amount(table["pnl"].sum()) for table in tables.values())])
    note = f"The first and the last {unit} hold only the days inside the run."
    is_folded = unit != "year" and len(rows) > _MOST_UNFOLDED
    return Table(f"P&L by {unit}", [unit.capitalize(), *tables], rows, note, folded=is_folded)


def _named(result: Result) -> list[Table]:
    periods, amount, names = result.summary["periods"], money(result), result.strategies
    if not periods:
        return []
    totals: list[list[Cell]] = [
        [
            period,
            dated(own["first_date"]),
            dated(own["last_date"]),
            *(amount(own["strategies"][name]["total"]) for name in names),
        ]
        for period, own in periods.items()
    ]
    detail: list[list[Cell]] = [
        [period, name, *(amount(figures[key]) for key in ("total", "worst_day", "max_drawdown"))]
        for period, own in periods.items()
        for name, figures in own["strategies"].items()
    ]
    note = "Both dates count."
    if any(own["built_in"] for own in periods.values()):
        note += (
            " The well-known crises are falls of the S&P 500, each to its lowest close, whatever this study's market."
        )
    columns = ["Period", "Strategy", "P&L", "Worst day", "Maximum drawdown"]
    return [
        Table("P&L in named periods", ["Period", "From", "To", *names], totals, note, terminal=True),
        Table(
            "The worst of each named period", columns, detail, "A drawdown counts from the period's start.", folded=True
        ),
    ]
