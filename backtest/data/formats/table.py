"""A grid of cells as text, which is what every format is turned into."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cached_property, lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from backtest.data.dates.shapes import date_shape
from backtest.data.text.cells import Cells, is_missing, narrow, shape_of
from backtest.data.text.numbers import spelling
from backtest.data.text.ticks import is_in_ticks
from backtest.errors import InputError

SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "vertical bar", "  ": "runs of spaces", " ": "space"}
MOST_COLUMNS = 20_000
#: For formats in which a small file can describe a huge grid.
MOST_CELLS = 3 * 10**7


@dataclass(frozen=True)
class Table:
    """A grid of cells as text, in rows that may differ in length.

    The cell in row i and column j is `flat[starts[i] + j * stride]`, for j < `widths[i]`. `lines` are the rows' line
    numbers, and `typed` marks the cells of `flat` that the format holds as numbers. For text, `quoted` says that
    numbers stand in quotation marks.
    """

    source: str
    flat: pa.LargeStringArray
    starts: np.ndarray
    widths: np.ndarray
    lines: np.ndarray
    stride: int = 1
    typed: np.ndarray | None = None
    separator: str = ""
    quoted: bool = False
    names: tuple[str, ...] | None = None  # given where the format holds them apart from the rows

    def __len__(self) -> int:
        return len(self.starts)

    def row(self, row: int) -> list[str]:
        """Return the cells of one row, trimmed."""
        places = self.starts[row] + self.stride * np.arange(self.widths[row])
        return [cell.strip() for cell in self.flat.take(places).to_pylist()]

    def column(self, column: int, rows: np.ndarray) -> Cells:
        """Return one column's cells in `rows`. A row that is too short gives an empty one."""
        absent = self.widths[rows] <= column
        if absent.all():
            return Cells(pa.array([""] * len(rows), pa.large_string()), ~absent, self.lines[rows])
        places = np.where(absent, 0, self.starts[rows] + column * self.stride)
        text = self.flat.take(pa.array(places, mask=absent)).fill_null("")
        typed = np.zeros(len(rows), bool) if self.typed is None else self.typed[places] & ~absent
        return Cells(text, typed, self.lines[rows])

    def part(self, rows: slice) -> Table:
        """Return a run of rows as a table of its own. They keep their line numbers."""
        return replace(self, starts=self.starts[rows], widths=self.widths[rows], lines=self.lines[rows])

    @cached_property
    def filled(self) -> np.ndarray:
        """Mark the rows that hold anything."""
        if self.names is not None or not len(self):
            return np.ones(len(self), bool)
        lengths = pc.binary_length(pc.utf8_trim_whitespace(self.flat)).to_numpy()
        totals = np.r_[0, np.cumsum(lengths)]
        return totals[self.starts + self.widths] > totals[self.starts]


def kind_of(cell: str) -> str:
    """Say "date", "time", "number", "missing" or "text"."""
    return shape_kind(shape_of(cell)) if len(cell) <= 100 else "text"


@lru_cache(maxsize=4096)
def shape_kind(shape: str) -> str:
    """As `kind_of`, for a cell whose digits have been made zeros."""
    if spelling(shape) or is_in_ticks(shape):
        return "number"
    if found := date_shape(shape):
        return "date" if found.readings else "time"
    return "missing" if is_missing(shape) else "text"


def from_cells(
    source: str, cells: pa.Array, widths: Sequence[int] | np.ndarray, lines: Sequence[int] | np.ndarray, **more: object
) -> Table:
    """Make a table from its cells, row after row, and each row's width and line. `more` are other fields of `Table`."""
    counts = np.asarray(widths, np.int64)
    if len(counts) and counts.max() > MOST_COLUMNS:
        raise InputError(
            f"this row has {counts.max():,} cells. Give each date its own row.",
            source=f"{source}, line {lines[int(counts.argmax())]}",
        )
    return Table(source, cells, np.cumsum(counts) - counts, counts, np.asarray(lines, np.int64), **more)  # type: ignore[arg-type]


def from_rows(source: str, rows: Iterable[tuple[int, Sequence[object]]], names: Sequence[str] | None = None) -> Table:
    """Make a table from pairs of a line number and a row of Python values. Empty cells at a row's end take no room."""
    cells: list[str] = []
    typed: list[bool] = []
    widths, lines = array("q"), array("q")
    for line, row in rows:
        width = len(row)
        while width and (row[width - 1] is None or row[width - 1] == ""):
            width -= 1
        widths.append(width)
        lines.append(line)
        if width:
            cells += map(cell_text, row[:width])
            typed += map(is_number, row[:width])
            check_cells(len(cells), source)
    # JSON can spell half a character, which UTF-8 cannot hold.
    flat = pa.array([cell.encode(errors="replace") for cell in cells], pa.large_string())
    headings = None if names is None else tuple(names)
    return from_cells(source, flat, widths, lines, typed=np.array(typed, bool), names=headings)


def check_cells(count: int, source: str) -> None:
    """Refuse a grid that would exhaust the memory."""
    if count > MOST_CELLS:
        raise InputError(
            f"the table has more than {MOST_CELLS:,} cells. Keep only the data, or save it as CSV or Parquet.",
            source=source,
        )


def is_number(cell: object) -> bool:
    """Is this Python value a number, as opposed to text that spells one?"""
    return isinstance(cell, int | float | Decimal | np.number) and not isinstance(cell, bool)


def cell_text(cell: object) -> str:
    """Spell a Python value as a cell. None is an empty one."""
    if cell is None:
        return ""
    if isinstance(cell, float):
        return str(cell).removesuffix(".0")
    if type(cell) is datetime and cell.microsecond > 950_000 and cell.year < 9999:
        # Adding 1/24 row after row falls just short of the hour, which the spreadsheet does not show.
        cell = cell.replace(microsecond=0) + timedelta(seconds=1)
    return narrow(str(cell))
