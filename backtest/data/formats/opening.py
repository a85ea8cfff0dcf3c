"""Opening a file by what it holds, whatever its name: text, a workbook, Parquet, or one of them compressed."""

from __future__ import annotations

import gzip
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from backtest.data.formats.grid import SEPARATORS, Table, from_cells, split_text
from backtest.data.text import decoding
from backtest.data.text.cells import narrow
from backtest.data.text.messages import Notes, listed, option, quoted
from backtest.errors import InputError

SAMPLES = ("sp500", "nasdaq", "vix", "wti")
MOST_CELLS = 10**8


def locate(file: str | Path) -> Path:
    if not (isinstance(file, str) and file.startswith("sample:")):
        return Path(file)
    name = file.removeprefix("sample:")
    if name not in SAMPLES:
        raise InputError(f"there is no such sample. Use {listed(f'sample:{s}' for s in SAMPLES)}.", source=file)
    package = find_spec("arch")  # found, not imported: importing it takes seconds
    if not package or not package.origin:
        raise InputError("the samples come with the arch package. Install it: pip install arch.", source=file)
    return Path(package.origin).parent / "data" / name / f"{name}.csv.gz"


def open_tables(
    data: bytes, source: str, notes: Notes, *, sheet: str | int | None, encoding: str | None, one_column: bool
) -> dict[str, Table]:
    """Return the tables of a file by the name of their sheet; "" names the only table of any other file."""
    data = _unpack(data, source)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        notes.choices["format"] = "workbook"
        return _sheets(data, source, sheet, one_column)
    if sheet is not None:
        raise InputError(
            "this is not a workbook, so it has no sheets. Drop --sheet, or sheet in a study.", source=source
        )
    if data.startswith(b"PAR1"):
        notes.choices["format"] = "Parquet"
        return {"": _parquet(data, source)}
    if data.startswith(b"%PDF"):
        raise InputError("this is a PDF. Export the data as CSV, xlsx or Parquet.", source=source)
    content = decoding.decode(data, source, encoding, notes)
    start = "".join(content[:1000].split()).lower()
    for kind, marks in (("a web page or XML", ("<!doctype", "<html", "<?xml", "<table")), ("JSON", ('{"', "[{", "[["))):
        if start.startswith(marks):
            raise InputError(f"this is {kind}, not a table. Export the data as CSV, xlsx or Parquet.", source=source)
    table = split_text(content, source, one_column=one_column)
    notes.choices["separator"] = SEPARATORS.get(table.separator, "none: one column")
    return {"": table}


@contextmanager
def _reading(kind: str, source: str) -> Iterator[None]:
    """The libraries that open these formats fail in many ways on a damaged file; a Rust panic is no Exception."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise InputError(
            f"this {kind} cannot be opened ({quoted(error)}). It may be damaged or have a password: export it again.",
            source=source,
        ) from None


def _unpack(data: bytes, source: str) -> bytes:
    if data.startswith(b"\x1f\x8b"):
        with _reading("gzip file", source), gzip.open(io.BytesIO(data)) as stream:
            chunks, size = [], 0
            while chunk := stream.read(1 << 22):
                chunks.append(chunk)
                decoding.check_size(size := size + len(chunk), source)
            data = b"".join(chunks)
    if data.startswith(b"PK\x03\x04"):
        with _reading("workbook or zip file", source), zipfile.ZipFile(io.BytesIO(data)) as archive:
            decoding.check_size(sum(member.file_size for member in archive.infolist()), source)
            names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
            if {"[Content_Types].xml", "mimetype"}.isdisjoint(names):
                if len(names) != 1:
                    raise InputError(f"this zip file holds {len(names)} files. Unpack the one you want.", source=source)
                data = archive.read(names[0])
            else:
                _check_extent(archive, source)
    return data


def _check_extent(archive: zipfile.ZipFile, source: str) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell in a far corner would exhaust the memory."""
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            with archive.open(name) as stream:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]+)([0-9]+)"', stream.read(4096))
            if corner:
                columns = sum((letter - 64) * 26**power for power, letter in enumerate(corner[1][::-1]))
                if columns * int(corner[2]) > MOST_CELLS:
                    raise InputError(
                        f"a sheet reaches to cell {(corner[1] + corner[2]).decode()}, which is too far. "
                        "Copy the data to a new workbook, or save it as CSV.",
                        source=source,
                    )


def _sheets(data: bytes, source: str, sheet: str | int | None, one_column: bool) -> dict[str, Table]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _reading("workbook", source):
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [about for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet]
        if sheet is None:
            names = [about.name for about in sheets if about.visible == SheetVisibleEnum.Visible]
        else:
            names = [_named_sheet([about.name for about in sheets], sheet, source)]
        grids = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    return {name: _grid(rows, f"{source}, sheet {quoted(name)}", one_column) for name, rows in grids.items()}


def _named_sheet(names: list[str], sheet: str | int, source: str) -> str:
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


def _grid(rows: list[list], source: str, one_column: bool) -> Table:
    values = [cell for row in rows for cell in row]
    if rows and len(rows[0]) == 1 and all(isinstance(cell, str) for cell in values):  # CSV text pasted in a column
        return split_text("\n".join(values), source, one_column=one_column)
    typed = np.array([type(cell) in (int, float) for cell in values], bool)
    cells = list(map(_cell_text, values))
    lines = range(1, len(rows) + 1)
    return from_cells(source, pa.array(cells, pa.large_string()), [len(row) for row in rows], lines, typed=typed)


def _cell_text(cell: object) -> str:
    if type(cell) is float:
        return str(cell).removesuffix(".0")
    if type(cell) is datetime and cell.microsecond > 950_000 and cell.year < 9999:
        # Adding 1/24 row after row falls just short of the hour, which the spreadsheet does not show.
        cell = cell.replace(microsecond=0) + timedelta(seconds=1)
    return narrow(str(cell))


def _parquet(data: bytes, source: str) -> Table:
    import pyarrow.parquet as pq

    with _reading("Parquet file", source):
        file = pq.ParquetFile(pa.BufferReader(data))
        decoding.check_size(8 * file.metadata.num_rows * file.metadata.num_columns, source)
        table = file.read(use_threads=False)
        table.validate(full=True)
        count = table.num_rows
        flat = pa.concat_arrays([_as_text(column.combine_chunks()) for column in table.columns])
        numeric = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
        typed = np.repeat([any(test(field.type) for test in numeric) for field in table.schema], count)
        names = tuple("" if name.startswith("__index_level_") else name for name in table.column_names)
    rows = np.arange(count)
    return Table(source, flat, rows, np.full(count, len(names)), rows + 1, stride=count, typed=typed, names=names)


def _as_text(column: pa.Array) -> pa.Array:
    if pa.types.is_nested(column.type):
        return pa.repeat(pa.scalar("", pa.large_string()), len(column))
    if pa.types.is_timestamp(column.type) and column.type.tz:
        column = pc.local_timestamp(column)
    return column.cast(pa.large_string()).fill_null("")
