"""The commands that take saved results: explain and report."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from backtest.cli.output import Json, print_document, print_json, print_tables, say, warn, working
from backtest.errors import InputError

if TYPE_CHECKING:
    from backtest.reporting.content import Document

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")]


def render(content: "Document", folder: Path) -> list[Path]:
    """Write a report's HTML and workbook to a folder of results, and return the two files."""
    from backtest.reporting.html import write_html
    from backtest.reporting.sheets import write_sheets
    from backtest.results.storage import RENDERED

    page, workbook = RENDERED
    return [write_html(content, folder / page), write_sheets(content, folder / workbook)]


def report(
    folder: Folder,
    csv: Annotated[Path | None, typer.Option(help="Also export every table and path to this new folder.")] = None,
    as_json: Json = False,
) -> None:
    """Write the HTML report and the workbook of saved results again."""
    from backtest.reporting.document import document
    from backtest.reporting.sheets import write_csv
    from backtest.results.folders import reserve
    from backtest.results.result import load_result

    with working():
        with reserve(folder):  # or the report could land among the results that replace these
            result = load_result(folder)
            content = document(result)
            written = render(content, folder)
        exported = write_csv(result, csv) if csv else []
    warn(content.warnings)
    if as_json:
        print_json({"files": [str(file) for file in (*written, *exported)]})
    else:
        print_document(content)
        for file in written:
            say(f"Report:  {file}")
        if csv:
            say(f"CSV:     {csv}")


def explain(
    folder: Folder,
    path: Annotated[
        str, typer.Option(help="A path's number, worst, best, a window's first date, or a replayed year.")
    ] = "worst",
    strategy: Annotated[str | None, typer.Option(help="Whose trades to show. Default: the last strategy's.")] = None,
    stress: Annotated[str | None, typer.Option(help="Replay it under the stress of this name.")] = None,
    daily: Annotated[bool, typer.Option("--daily", help="Show each day's P&L by cause, not the events.")] = False,
    out: Annotated[Path | None, typer.Option(help="Also write it to a new .xlsx, .html or .csv file.")] = None,
    as_json: Json = False,
) -> None:
    """Replay one path: its jumps, defaults, trades and cash, and its P&L by day and month."""
    from backtest.api.explain import explain as explain_path
    from backtest.reporting import path_tables, sheets
    from backtest.reporting.content import Document, Section
    from backtest.reporting.html import write_html
    from backtest.reporting.wording import money, path_noun, words
    from backtest.results.result import load_result
    from backtest.results.words import quoted

    if out and (out.suffix not in (".xlsx", ".html", ".csv") or os.path.lexists(out)):
        raise InputError(f"--out {out} must be a new file whose name ends in .xlsx, .html or .csv.")
    result = load_result(folder)
    with working():
        found = explain_path(result, path, strategy, stress=stress)
    events = path_tables.events_table(found.events, result, "Events")
    days = replace(path_tables.days_table(found.days, result, "Day by day"), folded=False)
    months = path_tables.months_table(found.days, result, "Month by month")
    detail = days if daily else events
    pnl = float(found.days["pnl_to_date"].iloc[-1])
    noun, label = path_noun(result, 1), words(result)["path_label"]
    which = f"On {noun} {found.path}"
    if label:
        kind = noun if noun == label else f"{noun} from"
        which = f"In the {kind} {result.column(label)[found.path]} (path {found.path})"
    finding = f"{which}, {quoted(found.strategy)} ends with a P&L of {money(result)(pnl)}."
    finding += f" That is under the stress {quoted(stress)}." if stress else ""
    if out and out.suffix == ".csv":
        sheets.write_table_csv(detail, out)
    elif out:
        sections = [Section(table.title, [table]) for table in (months, days, events)]
        write = write_html if out.suffix == ".html" else sheets.write_sheets
        write(Document(result.summary["title"], "", finding, [], sections, result.summary.get("currency", "")), out)
    if as_json:
        frames = {"events": found.events, "days": found.days, "months": found.months.reset_index()}
        options = {"orient": "records", "date_format": "iso", "date_unit": "s", "double_precision": 15}
        records = {name: json.loads(frame.to_json(**options)) for name, frame in frames.items()}
        print_json({"path": found.path, "strategy": found.strategy, "stress": stress, "pnl": pnl} | records)
    else:
        print_tables([detail, months], notes=True)
        say(f"\n{finding}")
