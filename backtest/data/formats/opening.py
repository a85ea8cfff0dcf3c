"""Opening a file by what it holds, whatever its name, and even if it is compressed."""

from __future__ import annotations

import gzip
import io
import zipfile
from importlib.util import find_spec
from pathlib import Path

from backtest.data.formats.columnar import parquet_table
from backtest.data.formats.damage import refusing_damage
from backtest.data.formats.delimited import split_text
from backtest.data.formats.json_tables import is_json, json_tables
from backtest.data.formats.markup import is_markup, markup_tables
from backtest.data.formats.table import SEPARATORS, Table
from backtest.data.formats.workbooks import OLD_WORKBOOK, ZIP, workbook_tables
from backtest.data.text import decoding
from backtest.data.text.messages import Notes, listed
from backtest.errors import InputError

SAMPLES = ("sp500", "nasdaq", "vix", "wti")


def locate(file: str | Path) -> Path:
    """Return the path of a file, or of a sample such as "sample:sp500"."""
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
    """Return the tables of a file by name: a workbook's sheets, or the tables of a web page or of JSON.

    "" names the only table of any other file. Of a workbook, only `sheet` is loaded if that is given.
    `one_column` allows text that is a bare list of numbers.
    """
    data = _unpack(data, source)
    if data.startswith((ZIP, OLD_WORKBOOK)):
        notes.choices["format"] = "workbook"
        return workbook_tables(data, source, sheet, one_column)
    if data.startswith(b"PAR1"):
        notes.choices["format"] = "Parquet"
        return {"": parquet_table(data, source)}
    if data.startswith(b"%PDF"):
        raise InputError("this is a PDF. Export the data as CSV, xlsx or Parquet.", source=source)
    content = decoding.decode(data, source, encoding, notes)
    if is_json(content):
        notes.choices["format"] = "JSON"
        return json_tables(content, source)
    if is_markup(content):
        notes.choices["format"] = "web page or XML"
        return markup_tables(content, source)
    table = split_text(content, source, one_column=one_column)
    notes.choices["separator"] = SEPARATORS.get(table.separator, "none: one column")
    return {"": table}


def _unpack(data: bytes, source: str) -> bytes:
    if data.startswith(b"\x1f\x8b"):
        with refusing_damage("gzip file", source), gzip.open(io.BytesIO(data)) as stream:
            chunks, size = [], 0
            while chunk := stream.read(1 << 22):
                chunks.append(chunk)
                size += len(chunk)
                decoding.check_size(size, source)
            data = b"".join(chunks)
    if data.startswith(ZIP):
        with refusing_damage("workbook or zip file", source), zipfile.ZipFile(io.BytesIO(data)) as archive:
            decoding.check_size(sum(member.file_size for member in archive.infolist()), source)
            names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
            if {"[Content_Types].xml", "mimetype"}.isdisjoint(names):
                if len(names) != 1:
                    raise InputError(f"this zip file holds {len(names)} files. Unpack the one you want.", source=source)
                data = archive.read(names[0])
    return data
