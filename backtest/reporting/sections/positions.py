"""Which positions made and lost the money."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from backtest.reporting.content import WHOLE, Cell, Number, Section, Style, Table
from backtest.reporting.wording import path_noun
from backtest.results.positions import AMOUNTS
from backtest.results.result import Result
from backtest.spec.wording import counted

if TYPE_CHECKING:
    import pandas as pd

_HEADINGS = ["Premium", "Payments", "Closing value", "P&L"]
_EXTREMES, _MOST_GROUPS, _MOST_LABELS, _MOST_LISTED = 5, 30, 7, 2_500


def build(result: Result) -> Section | None:
    """Return the positions' totals, their groups, and the largest gains and losses. None if the run has no such table."""
    about = result.summary.get("positions")
    if about is None:
        return None
    table = result.positions()
    amount = Style.fitting([*table[list(AMOUNTS)].sum(), *table[list(AMOUNTS)].abs().max()], digits=5)
    parts = [_totals(result, table, amount), *(_groups(result, name, amount) for name in about["by"])]
    if len(table) > 2 * _EXTREMES:
        losses, gains = table.nsmallest(_EXTREMES, "pnl"), table.nlargest(_EXTREMES, "pnl")
        for title, some in (("Largest losses", losses[losses.pnl < 0]), ("Largest gains", gains[gains.pnl > 0])):
            if len(some):
                parts.append(_listing(title, some, amount, _MOST_LABELS))
    if len(table) <= _MOST_LISTED:
        parts.append(_listing("Every position", table, amount, None, folded=len(table) > 2 * _EXTREMES))
    else:
        largest = table.loc[table.pnl.abs().nlargest(_MOST_LISTED).index]
        note = "All are in positions.parquet, and in `Result.positions()`."
        parts.append(_listing(f"The {_MOST_LISTED:,} largest results", largest, amount, None, note, folded=True))
    return Section("Positions", parts)


def _totals(result: Result, table: pd.DataFrame, amount: Style) -> Table:
    about = result.summary["positions"]
    rows: list[list[Cell]] = [[counted(len(table), "position"), *(amount(table[key].sum()) for key in AMOUNTS)]]
    rest = about["unhedged_pnl"] - about["pnl"]
    if abs(rest) >= 0.5 * 10.0**-amount.decimals:
        rows.append(["Defaults and funding", "", "", "", amount(rest)])
        rows.append(["With no hedge", "", "", "", amount(about["unhedged_pnl"])])
    note = "What the positions made with no hedge. Amounts are ours, so a premium that we paid is negative."
    if about["dated"]:
        note += " A position from before the run has its opening mark as its premium."
        note += " Premiums and payments include interest to the last date."
    elif about["paths"] == result.summary["paths"]:
        note += f" They are means over the {path_noun(result)}, discounted to the start."
    else:
        note += (
            f" They are means over {about['paths']:,} of the {result.summary['paths']:,} {path_noun(result)}, to save"
            " time, and so differ from the mean of them all. They are discounted to the start."
        )
    if result.summary["sampling"]["weighted"]:
        note += " Those were drawn again, without importance sampling."
    said = result.summary["assumptions"]
    if "Book" in said:
        note += f" {said['Book']}. {said['Columns of the book']}."
    return Table("The positions together", ["", *_HEADINGS], rows, note, terminal=True)


def _groups(result: Result, name: str, amount: Style) -> Table:
    sums = result.positions(by=name)
    labels = _cells(sums.index.to_series(), "(empty)")
    order = list(range(len(sums)))
    if len(sums) > _MOST_GROUPS:
        order = (-sums.pnl.abs().to_numpy()).argsort(kind="stable").tolist()

    def row(label: Cell, figures: Any) -> list[Cell]:
        return [label, WHOLE(figures["positions"]), *(amount(figures[key]) for key in AMOUNTS)]

    rows = [row(str(labels[place]), sums.iloc[place]) for place in order[:_MOST_GROUPS]]
    if rest := order[_MOST_GROUPS:]:
        rows.append(row(counted(len(rest), "smaller group"), sums.iloc[rest].sum()))
    return Table(f"By {name}", [name, "Positions", *_HEADINGS], rows)


def _listing(
    title: str, table: pd.DataFrame, amount: Style, most_labels: int | None, note: str = "", folded: bool = False
) -> Table:
    labels = [name for name in table.columns if name not in AMOUNTS][:most_labels]
    columns = [_cells(table[name]) for name in labels] + [list(map(amount, table[key])) for key in AMOUNTS]
    headings = [name.capitalize() if name in ("line", "contract") else name for name in labels]
    return Table(title, [*headings, *_HEADINGS], list(zip(*columns, strict=True)), note, folded=folded)


def _cells(column: pd.Series, empty: str = "") -> list[Cell]:
    """Show numbers with the places that they need, and all else as text."""
    present = column.notna().tolist()
    if column.dtype.kind in "fi":
        numbers = column.dropna()
        places = next((each for each in range(6) if (numbers - numbers.round(each)).abs().max() < 1e-9), 6)
        return [Number(float(each), None, places) if has else empty for each, has in zip(column, present, strict=True)]
    return [(str(each) if has else "") or empty for each, has in zip(column, present, strict=True)]
