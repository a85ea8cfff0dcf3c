"""The sheets of a workbook.

calamine is fast and reads every format, but it loads a sheet as a full rectangle, so that one stray cell far from the
data costs gigabytes, and it refuses some sound files. xlrd (for xls) and openpyxl (for xlsx) have neither fault. The
library that suits a file is tried first, and the other if that fails.
"""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from backtest.data.formats.damage import DamagedFileError, refusing_damage
from backtest.data.formats.delimited import split_text
from backtest.data.formats.table import Table, from_rows
from backtest.data.text.messages import listed, option, quoted
from backtest.errors import InputError

#: The first bytes of a zip file, which xlsx, xlsb and ods are; and of xls.
ZIP = b"PK\x03\x04"
OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
#: A rectangle of this many cells takes about 30 MB.
_HARMLESS_CELLS = 10**6


@dataclass(frozen=True)
class _Sheet:
    name: str
    visible: bool
    #: Loads the rows from the top of the sheet, each from its first column.
    rows: Callable[[], Iterable[Sequence[object]]]


def workbook_tables(data: bytes, source: str, sheet: str | int | None, one_column: bool) -> dict[str, Table]:
    """Return the visible sheets by name, or else just `sheet`. Line numbers are the rows of the sheet."""
    failures = []
    for library in _libraries(data, source):
        try:
            with refusing_damage("workbook", source), warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it would not save again
                sheets = library(data)
                if sheet is None:
                    sheets = [each for each in sheets if each.visible]
                else:
                    name = named_sheet([each.name for each in sheets], sheet, source)
                    sheets = [each for each in sheets if each.name == name]
                return {each.name: _table(each, source, one_column) for each in sheets}
        except DamagedFileError as error:
            failures.append(error)
    raise failures[0]


def named_sheet(names: list[str], sheet: str | int, source: str) -> str:
    """Return the one of `names` that `sheet` means: by its name in any case, or by its position counted from one."""
    for name in names:
        if isinstance(sheet, str) and name.strip().casefold() == sheet.strip().casefold():
            return name
    for position, name in enumerate(names, 1):
        if str(sheet) == str(position):
            return name
    raise InputError(
        f"there is no sheet {quoted(sheet)}. The sheets are {listed(map(quoted, names))}: "
        f"name one ({option('sheet', names[0])}).",
        source=source,
    )


def _table(sheet: _Sheet, source: str, one_column: bool) -> Table:
    source = f"{source}, sheet {quoted(sheet.name)}"
    table = from_rows(source, enumerate(sheet.rows(), 1))
    assert table.typed is not None
    if len(table) and table.widths.max() == 1 and not table.typed.any():  # CSV text pasted in a column
        lines = iter(table.flat.to_pylist())
        text = "\n".join(next(lines) if width else "" for width in table.widths)
        return split_text(text, source, one_column=one_column)
    return table


def _libraries(data: bytes, source: str) -> list[Callable[[bytes], list[_Sheet]]]:
    if data.startswith(OLD_WORKBOOK):
        return [_by_xlrd, _by_calamine]
    with refusing_damage("workbook", source), zipfile.ZipFile(io.BytesIO(data)) as archive:
        sheets = [name for name in archive.namelist() if re.search(r"worksheets[/\\][^/\\]+\.xml$", name)]
        if any(_is_sparse(archive, name) for name in sheets):
            return [_by_openpyxl]
    return [_by_calamine, _by_openpyxl]


def _is_sparse(archive: zipfile.ZipFile, sheet: str) -> bool:
    """Is the rectangle around a sheet's cells large and mostly empty? The size that a sheet declares may be wrong."""
    cells, last_row, letters = 0, 0, {b"A"}
    with archive.open(sheet) as stream:
        unfinished = b""
        while block := stream.read(1 << 22):
            chunk, _, unfinished = (unfinished + block).rpartition(b">")  # so that no tag is cut in two
            columns = re.findall(rb' r="([A-Z]{1,3})', chunk)
            cells += len(columns)
            letters.update(columns)
            last_row = max([last_row, *map(int, re.findall(rb' r="([0-9]{1,9})"', chunk))])
    last_letters = max(letters, key=lambda name: (len(name), name))
    last_column = sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(last_letters)))
    return last_row * last_column > max(_HARMLESS_CELLS, 4 * cells)


def _by_calamine(data: bytes) -> list[_Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))

    def rows(name: str) -> Iterable[Sequence[object]]:
        return book.get_sheet_by_name(name).to_python(skip_empty_area=False)

    return [
        _Sheet(about.name, about.visible == SheetVisibleEnum.Visible, partial(rows, about.name))
        for about in book.sheets_metadata
        if about.typ == SheetTypeEnum.WorkSheet
    ]


def _by_openpyxl(data: bytes) -> list[_Sheet]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)

    def rows(sheet: Any) -> Iterable[Sequence[object]]:
        sheet.reset_dimensions()  # or else every row is padded to the declared width
        return sheet.iter_rows(values_only=True)

    return [_Sheet(sheet.title, sheet.sheet_state == "visible", partial(rows, sheet)) for sheet in book.worksheets]


def _by_xlrd(data: bytes) -> list[_Sheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, ragged_rows=True, logfile=io.StringIO())

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return None
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype != xlrd.XL_CELL_DATE:
            return cell.value
        moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
        if 0 <= cell.value < 1:
            return moment.time()
        return moment.date() if cell.value.is_integer() else moment

    def rows(sheet: Any) -> Iterator[Sequence[object]]:
        for row in sheet.get_rows():
            yield [value(cell) for cell in row]

    return [_Sheet(sheet.name, sheet.visibility == 0, partial(rows, sheet)) for sheet in book.sheets()]
