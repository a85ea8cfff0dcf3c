"""A report's tables as an Excel workbook or as CSV files, with real numbers at full precision."""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from backtest.reporting.content import Cell, Document, Listing, Number, Table
from backtest.reporting.document import document
from backtest.results.result import Result
from backtest.results.storage import write_whole


def _with_errors(table: Table) -> tuple[list[str], list[list[Cell]]]:
    """Give standard errors columns of their own."""
    uncertain = [
        any(isinstance(cell := row[column], Number) and (cell.error is not None or cell.withheld) for row in table.rows)
        for column in range(len(table.columns))
    ]

    def error(cell: Cell) -> Cell:
        if isinstance(cell, Number) and cell.withheld:
            return "cannot tell"
        return Number(cell.error, None, cell.decimals, cell.percent) if isinstance(cell, Number) else ""

    def spread(cells: Sequence[Any], extra: Any) -> list[Any]:
        return [each for cell, more in zip(cells, uncertain, strict=True) for each in [cell, extra(cell)][: 1 + more]]

    return spread(table.columns, lambda name: f"{name}, s.e."), [spread(row, error) for row in table.rows]


def write_workbook(result: Result, file: str | os.PathLike[str]) -> Path:
    """Write every table of the report to an Excel workbook, with a sheet for each section."""
    return write_sheets(document(result), file)


def write_sheets(content: Document, file: str | os.PathLike[str]) -> Path:
    import xlsxwriter

    output = io.BytesIO()
    opening = [content.headline, *(f"\N{BULLET} {each}" for each in content.points)]
    opening += [f"Read with care: {each}" for each in content.warnings]
    with xlsxwriter.Workbook(output, {"in_memory": True}) as book:
        style = cache(lambda **properties: book.add_format({"valign": "top", **properties}))
        for number, section in enumerate(section for section in content.sections if section.tables):
            sheet = _Sheet(book.add_worksheet(re.sub(r"[\[\]:*?/\\]", " ", section.title)[:31]), style)
            sheet.heading(content.title if number == 0 else section.title, 14)
            for text in opening * (number == 0):
                sheet.paragraph(text)
            for part in section.parts:
                if isinstance(part, Table):
                    sheet.table(part)
                elif isinstance(part, Listing) and not part.folded:
                    sheet.paragraph(f"{part.title}: {part.text}")
    write_whole(Path(file), output.getvalue())
    return Path(file)


class _Sheet:
    """Text goes in through `write_string` alone, so that none of it can become a formula or a link."""

    def __init__(self, sheet: Any, style: Any) -> None:
        self._sheet, self._style, self._row = sheet, style, 0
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

    def table(self, table: Table) -> None:
        self._row += 1
        self.heading(table.title, 11)
        columns, rows = _with_errors(table)
        for column, name in enumerate(columns):
            align = "right" if any(isinstance(row[column], Number) for row in rows) else "left"
            header = self._style(bold=True, bottom=1, text_wrap=True, align=align, bg_color="#eef6fb")
            self._sheet.write_string(self._row, column, name, header)
        for row in rows:
            self._row += 1
            for column, cell in enumerate(row):
                self._cell(column, cell)
        self._row += 1
        if table.note:
            self.paragraph(table.note)

    def _cell(self, column: int, cell: Cell) -> None:
        if not isinstance(cell, Number):
            self._sheet.write_string(self._row, column, cell, self._style(text_wrap=True))
        elif cell.value is not None:
            pattern = "#,##0" + f".{'0' * cell.decimals}" * bool(cell.decimals) + "%" * cell.percent
            self._sheet.write_number(self._row, column, cell.value, self._style(num_format=pattern))
        if (
            width := min(len(str(replace(cell, millions=None) if isinstance(cell, Number) else cell)) + 2, 70)
        ) > self._widths.get(column, 13):
            self._widths[column] = width
            self._sheet.set_column(column, column, width)


def _inert(text: Any) -> Any:
    """Keep a spreadsheet that opens a CSV file from reading text as a formula."""
    return f"'{text}" if isinstance(text, str) and text.lstrip()[:1] in tuple("=+-@") else text


def csv_bytes(columns: Iterable[str], rows: Iterable[Iterable[Any]]) -> bytes:
    output = io.StringIO()
    writer = csv.writer(output)
    writer.writerow(map(_inert, columns))
    writer.writerows(map(_inert, row) for row in rows)
    # The byte-order mark tells Excel that the text is UTF-8.
    return output.getvalue().encode("utf-8-sig", "replace")


def write_table_csv(table: Table, file: Path) -> Path:
    columns, rows = _with_errors(table)
    plain = ([cell.value if isinstance(cell, Number) else cell for cell in row] for row in rows)
    write_whole(file, csv_bytes(columns, plain))
    return file


def write_csv(result: Result, folder: str | os.PathLike[str]) -> list[Path]:
    """Write every table of the report, and the figures of every path, as CSV files in a new or empty folder."""
    import pyarrow.csv

    from backtest.results.storage import staged

    with staged(Path(folder), overwrite=False) as stage:
        tables = [table for section in document(result).sections for table in section.tables]
        for number, table in enumerate(tables, start=1):
            write_table_csv(
                table, stage / f"{number:02}-{re.sub('[^a-z0-9]+', '-', table.title.lower())[:50].strip('-')}.csv"
            )
        with (stage / "paths.csv").open("wb") as file:
            for number, batch in enumerate(result.path_batches()):
                file.write(csv_bytes(batch.schema.names, ()).replace(b"\r\n", b"\n") * (number == 0))
                pyarrow.csv.write_csv(batch, file, pyarrow.csv.WriteOptions(include_header=False))
        names = sorted(file.name for file in stage.iterdir())
    return [Path(folder) / name for name in names]
