"""The commands that take a price file: inspect and calibrate."""

from pathlib import Path
from typing import Annotated, Any

import typer

from backtest.cli.output import Json, print_document, print_json, print_tables, say, warn, working
from backtest.errors import InputError

File = Annotated[str, typer.Argument(metavar="FILE", help="A CSV, Excel, Parquet, JSON or HTML file, or sample:sp500.")]
Column = Annotated[str | None, typer.Option(help="The column of prices, by name or number.")]
DateColumn = Annotated[str | None, typer.Option(help="The column of dates, by name or number.")]
Where = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN=VALUE", help="Keep only the rows with this value. Repeat it for more."),
]
Sheet = Annotated[str | None, typer.Option(help="The sheet of a workbook, or the table of a file with several.")]
DateOrder = Annotated[str | None, typer.Option(help="dmy, mdy or ymd.")]
Decimal = Annotated[str | None, typer.Option(help="The decimal mark, . or , or else 32nds.")]
Encoding = Annotated[str | None, typer.Option(help="The text encoding, such as cp1252.")]


def _conditions(pairs: list[str] | None) -> dict[str, list[str]] | None:
    """Read the --where options. Several for one column allow any of their values."""
    conditions: dict[str, list[str]] = {}
    for pair in pairs or ():
        column, equals, value = pair.partition("=")
        if not equals or not column.strip():
            raise InputError(f"--where {pair} must name a column and a value, as in --where Ticker=AAA.")
        conditions.setdefault(column.strip(), []).append(value.strip())
    return conditions or None


def inspect(
    file: File,
    column: Column = None,
    date_column: DateColumn = None,
    where: Where = None,
    sheet: Sheet = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    as_json: Json = False,
) -> None:
    """Say how a price file is read, and what in it could spoil a backtest."""
    from backtest.data import read_prices
    from backtest.reporting.content import Table

    options: dict[str, Any] = {"column": column, "date_column": date_column, "sheet": sheet}
    options |= {"where": _conditions(where), "date_order": date_order, "decimal": decimal, "encoding": encoding}
    read = read_prices(file, **options)
    summary = read.summary()
    warn(read.warnings)
    if as_json:
        print_json(summary)
        return
    first = f"{summary['first_price']:,.10g} on {summary['first_date']}"
    last = f"{summary['last_price']:,.10g} on {summary['last_date']}"
    say(f"{Path(file).name}: {summary['rows']:,} prices, {summary['frequency']}, from {first} to {last}.", "bold")
    print_tables([Table("How it was read", ["Choice", "Made"], list(read.choices.items()))])
    say("\n" + ("\n".join(f"Skipped: {each}" for each in read.skipped) or "No row was skipped."))


def calibrate(
    file: File,
    model: Annotated[str, typer.Option(help="gbm, merton, kou, ou or geometric-ou.")],
    method: Annotated[str, typer.Option(help="likelihood; threshold for kou; one-speed for ou.")] = "likelihood",
    start: Annotated[str | None, typer.Option(help="The first date to use, as 2008-09-15.")] = None,
    end: Annotated[str | None, typer.Option(help="The last date to use.")] = None,
    steps_per_year: Annotated[float | None, typer.Option(help="Observations a year. Default: from the dates.")] = None,
    daily: Annotated[bool, typer.Option("--daily", help="Average each day's observations first.")] = False,
    report: Annotated[Path | None, typer.Option(help="Write the diagnostics and plots to this new HTML file.")] = None,
    column: Column = None,
    date_column: DateColumn = None,
    where: Where = None,
    sheet: Sheet = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    as_json: Json = False,
) -> None:
    """Fit a model to a price file, and print a [market] table to paste into a study."""
    from backtest.api.calibrate import calibrate as fit_model
    from backtest.reporting.calibration import calibration_document, market_table
    from backtest.reporting.html import write_html

    if report and report.exists():
        raise InputError(f"--report {report} already exists. Name a new file.")
    options: dict[str, Any] = {"method": method, "start": start, "end": end, "steps_per_year": steps_per_year}
    options |= {"daily": daily, "column": column, "date_column": date_column, "sheet": sheet}
    options |= {"where": _conditions(where), "date_order": date_order, "decimal": decimal, "encoding": encoding}
    with working():
        fit = fit_model(file, model, **options)
    content = calibration_document(fit, Path(file).name)
    if report:
        say(f"Report: {write_html(content, report)}", stderr=True)
    warn(fit.warnings)
    if as_json:
        print_json({key: getattr(fit, key) for key in ("market", "standard_errors", "diagnostics", "warnings")})
    else:
        print_document(content, stderr=True)
        print(market_table(fit), end="")
