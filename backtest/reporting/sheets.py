"""A report's tables as an Excel workbook or as CSV files, with real numbers at full precision."""

from __future__ import annotations

import csv
import datetime
import io
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from backtest.reporting.content import Cell, Day, Document, Listing, Number, Table
from backtest.reporting.document import document
from backtest.results.folders import staged
from backtest.results.result import Result
from backtest.results.storage import write_whole

#: Excel has no earlier dates, or counts them wrongly.
_FIRST_DATE = "1900-03-01"


def _with_errors(table: Table) -> tuple[list[str], list[list[Cell]]]:
    """Give standard errors columns of their own."""
    columns: list[str] = []
    rows: list[list[Cell]] = [[] for _ in table.rows]
    for name, *cells in zip(table.columns, *table.rows, strict=True):
        has_errors = any(isinstance(cell, Number) and (cell.error is not None or cell.withheld) for cell in cells)
        columns.append(name)
        if has_errors:
            columns.append(f"{name}, s.e.")
        for row, cell in zip(rows, cells, strict=True):
            row.append(cell)
            if has_errors:
                row.append(_error_cell(cell))
    return columns, rows


def _error_cell(cell: Cell) -> Cell:
    if not isinstance(cell, Number):
        return ""
    if cell.withheld:
        return "cannot tell"
    return Number(cell.error, None, cell.decimals, cell.percent)


def write_workbook(result: Result, file: str | os.PathLike[str]) -> Path:
    """Write every table of the report to an Excel workbook, with a sheet for each section that has any.

    Figures are real numbers at full precision, and standard errors have columns of their own. There are no charts.

    Args:
        result: What `run` or `load_result` returned. Nothing is run again.
        file: Where to write, ending in `.xlsx`. Missing folders are made, and a file that is already there is replaced.

    Returns:
        The path of the file.

    Raises:
        InputError: If the file cannot be written.

    >>> import tempfile
    >>> import backtest as bt
    >>> study = bt.Study(
    ...     market=bt.GBM(volatility="20%", steps_per_year=12),
    ...     contract=bt.Call(strike=100, maturity="1y"),
    ...     strategy=[{"kind": "delta"}],
    ...     paths=200,
    ... )
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bt.write_workbook(bt.run(study), f"{folder}/call.xlsx").name
    'call.xlsx'
    """
    return write_sheets(document(result), file)


def write_sheets(content: Document, file: str | os.PathLike[str]) -> Path:
    """Write any document's tables as a workbook, with its finding and warnings at the top of the first sheet."""
    import xlsxwriter

    output = io.BytesIO()
    opening = [content.headline, *(f"\N{BULLET} {each}" for each in content.points)]
    opening += [f"Read with care: {each}" for each in content.warnings]
    with xlsxwriter.Workbook(output, {"in_memory": True}) as book:
        style = cache(lambda **properties: book.add_format({"valign": "top", **properties}))
        for number, section in enumerate(section for section in content.sections if section.tables):
            sheet = _Sheet(book.add_worksheet(re.sub(r"[\[\]:*?/\\]", " ", section.title)[:31]), style)
            if number == 0:
                sheet.heading(content.title, 14)
                for text in opening:
                    sheet.paragraph(text)
            else:
                sheet.heading(section.title, 14)
            if content.currency:
                sheet.paragraph(content.currency_note)
            for part in section.parts:
                if isinstance(part, Table) and part.exported:
                    sheet.table(part, section.is_data)
                elif isinstance(part, Listing) and not part.folded:
                    sheet.paragraph(f"{part.title}: {part.text}")
    write_whole(Path(file), output.getvalue())
    return Path(file)


class _Sheet:
    """A worksheet that is filled from the top down.

    Text goes in through `write_string` alone, so that none of it can become a formula or a link.
    """

    def __init__(self, sheet: Any, style: Any) -> None:
        self._sheet = sheet
        self._style = style
        self._row = 0
        self._widths: dict[int, float] = {}
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.set_column(0, 7, 13)

    def heading(self, text: str, size: int) -> None:
        self._sheet.write_string(self._row, 0, text, self._style(bold=True, font_size=size))
        self._row += 1

    def paragraph(self, text: str) -> None:
        wrapped = self._style(text_wrap=True, font_color="#444444")
        self._sheet.merge_range(self._row, 0, self._row, 7, "", wrapped)
        self._sheet.write_string(self._row, 0, text, wrapped)
        self._sheet.set_row(self._row, min(15 * (1 + len(text) // 105), 400))
        self._row += 1

    def table(self, table: Table, is_data: bool) -> None:
        """Write a table. One that `is_data` has its note first, and headings that stay in view and filter it."""
        if is_data:
            self.paragraph(table.note)
        self._row += 1
        self.heading(table.title, 11)
        columns, rows = _with_errors(table)
        for column, name in enumerate(columns):
            align = "right" if any(isinstance(row[column], Number) for row in rows) else "left"
            header = self._style(bold=True, bottom=1, text_wrap=True, align=align, bg_color="#eef6fb")
            self._sheet.write_string(self._row, column, name, header)
        if is_data:
            self._sheet.freeze_panes(self._row + 1, 0)
            self._sheet.autofilter(self._row, 0, self._row + len(rows), len(columns) - 1)
        for row in rows:
            self._row += 1
            for column, cell in enumerate(row):
                self._cell(column, cell)
        for column, cells in enumerate(zip(*rows, strict=True)):
            self._widen(column, cells)
        self._row += 1
        if table.note and not is_data:
            self.paragraph(table.note)

    def _cell(self, column: int, cell: Cell) -> None:
        if isinstance(cell, Day) and cell >= _FIRST_DATE:
            look = self._style(num_format="yyyy-mm-dd", align="left")
            self._sheet.write_datetime(self._row, column, datetime.date.fromisoformat(cell), look)
        elif not isinstance(cell, Number):
            self._sheet.write_string(self._row, column, cell, self._style(text_wrap=True))
        elif cell.value is not None:
            self._sheet.write_number(self._row, column, cell.value, self._style(num_format=_number_format(cell)))

    def _widen(self, column: int, cells: Sequence[Cell]) -> None:
        """Make room for a column's longest cell. Of figures that are rounded alike, that is the highest or the lowest."""
        shown = {cell for cell in cells if isinstance(cell, str)}
        values = defaultdict(list)
        for cell in cells:
            if isinstance(cell, Number) and cell.value is not None:
                values[cell.decimals, cell.percent].append(cell.value)
        # A workbook shows the whole number, even where the report has it in millions.
        shown |= {str(Number(end(own), None, *rounding)) for rounding, own in values.items() for end in (min, max)}
        width = min(max(map(len, shown), default=0) + 2, 70)
        if width > self._widths.get(column, 13):
            self._widths[column] = width
            self._sheet.set_column(column, column, width)


def _number_format(cell: Number) -> str:
    """Return Excel's pattern for a figure's rounding, such as #,##0.00%."""
    pattern = "#,##0"
    if cell.decimals:
        pattern += "." + "0" * cell.decimals
    if cell.percent:
        pattern += "%"
    return pattern


def _inert(text: Any) -> Any:
    """Keep a spreadsheet that opens a CSV file from reading text as a formula."""
    return f"'{text}" if isinstance(text, str) and text.lstrip()[:1] in tuple("=+-@") else text


def csv_bytes(columns: Iterable[str], rows: Iterable[Iterable[Any]]) -> bytes:
    """Return a header and rows as the content of a CSV file that is safe to open in a spreadsheet."""
    output = io.StringIO()
    writer = csv.writer(output)
    writer.writerow(map(_inert, columns))
    writer.writerows(map(_inert, row) for row in rows)
    # The byte-order mark tells Excel that the text is UTF-8.
    return output.getvalue().encode("utf-8-sig", "replace")


def write_table_csv(table: Table, file: Path) -> Path:
    """Write one table as a CSV file, with its figures unrounded, and return the file's path."""
    columns, rows = _with_errors(table)
    plain = ([cell.value if isinstance(cell, Number) else cell for cell in row] for row in rows)
    write_whole(file, csv_bytes(columns, plain))
    return file


def write_csv(result: Result, folder: str | os.PathLike[str]) -> list[Path]:
    """Write every table of the report, and the figures of every path, as CSV files.

    The tables are numbered in the report's order, with their figures unrounded: 5% is 0.05. `paths.csv` has a row
    for each path, as `Result.paths()` does.

    Args:
        result: What `run` or `load_result` returned. Nothing is run again.
        folder: A new or empty folder. No file appears in it until all have been written.

    Returns:
        The paths of the files, in order of name.

    Raises:
        InputError: If the folder already holds files, or cannot be written to.

    >>> import tempfile
    >>> import backtest as bt
    >>> study = bt.Study(
    ...     market=bt.GBM(volatility="20%", steps_per_year=12),
    ...     contract=bt.Call(strike=100, maturity="1y"),
    ...     strategy=[{"kind": "delta"}],
    ...     paths=200,
    ... )
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bt.write_csv(bt.run(study), folder)[-1].name
    'paths.csv'
    """
    import pyarrow.csv

    with staged(Path(folder), overwrite=False) as stage:
        tables = [table for section in document(result).sections for table in section.tables]
        for number, table in enumerate(tables, start=1):
            slug = re.sub("[^a-z0-9]+", "-", table.title.lower())[:50].strip("-")
            write_table_csv(table, stage / f"{number:02}-{slug}.csv")
        with (stage / "paths.csv").open("wb") as file:
            for number, batch in enumerate(result.path_batches()):
                if number == 0:
                    header = csv_bytes(batch.schema.names, rows=())
                    file.write(header.replace(b"\r\n", b"\n"))  # as Arrow ends its lines
                pyarrow.csv.write_csv(batch, file, pyarrow.csv.WriteOptions(include_header=False))
        names = sorted(file.name for file in stage.iterdir())
    return [Path(folder) / name for name in names]
