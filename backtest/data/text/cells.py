"""Columns of cells, grouped by shape.

The shape of a cell is its text with every digit made a zero: "$1,234.50" has the shape "$0,000.00". A million cells
have a handful of shapes, so each shape is understood once, in Python, and its cells are then read as one array.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import SupportsIndex

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from backtest.data.text.messages import quoted
from backtest.errors import InputError

_MISSING = re.compile(
    r"[-\u2010-\u2015\u2212.?*:_]*|\$ ?-|#[^0]*|#n/a.*|#div/0!|<?n[./]? ?[aedvc]\.?>?|-?nan|nat|null|none|nil|\\n"
    r"|\(null\)|missing|k\.a\.|s/d|b\.d\.|н/д|bank holiday|holiday|closed|no data|not available",
    re.IGNORECASE,
)
_SAMPLE = 300
_ZEROED = np.arange(256, dtype=np.uint8)
_ZEROED[ord("0") : ord("9") + 1] = ord("0")


def spread(rows: np.ndarray) -> np.ndarray:
    """Return a sample of `rows`, evenly spread from the first to the last."""
    return rows[np.unique(np.linspace(0, len(rows) - 1, min(len(rows), _SAMPLE)).astype(int))]


def shape_of(cell: str) -> str:
    """Return the text with every digit made a zero."""
    return re.sub("[0-9]", "0", cell)


def narrow(text: str) -> str:
    """Make plain the full-width digits and marks of East Asian keyboards."""
    return text if text.isascii() else re.sub("[\uff05\uff0b-\uff1a]", lambda wide: chr(ord(wide[0]) - 0xFEE0), text)


def bare(shape: str) -> str:
    """Remove what spreadsheets and word processors wrap a value in: ="...", quotes, odd spaces, direction marks."""
    shape = re.sub("[\u200b-\u200f\u202a-\u202e\u2060]", "", shape)
    return " ".join(shape.split()).removeprefix("=").strip("\"' \u2018\u2019\u201c\u201d")


def is_missing(shape: str) -> bool:
    """Is this an empty cell, or a mark for no value such as "N/A"?"""
    return _MISSING.fullmatch(bare(shape)) is not None


@dataclass(frozen=True)
class Group:
    """The cells of one shape: their rows, and their digits as characters in an array of (cells, digits)."""

    shape: str
    rows: np.ndarray
    digits: np.ndarray

    def integer(self, span: slice) -> np.ndarray:
        """Return, for each cell, the whole number that a run of its digits spells."""
        digits = self.digits[:, span].astype(np.int64) - ord("0")
        return digits @ 10 ** np.arange(digits.shape[1] - 1, -1, -1)


@dataclass(frozen=True)
class Cells:
    """One column as text. `typed` marks the cells that a workbook or Parquet file holds as numbers."""

    text: pa.LargeStringArray
    typed: np.ndarray
    lines: np.ndarray

    def __len__(self) -> int:
        return len(self.text)

    def __getitem__(self, row: SupportsIndex) -> str:
        return self.text[int(row)].as_py()

    def take(self, rows: np.ndarray) -> Cells:
        """Return the cells at some positions."""
        return Cells(self.text.take(rows), self.typed[rows], self.lines[rows])

    def some_shapes(self) -> set[str]:
        """Return the shapes of a few hundred cells, spread over the column: a quick look at what it holds."""
        return {group.shape for group in self.take(spread(np.arange(len(self)))).groups()}

    def groups(self) -> Iterator[Group]:
        """Yield the cells shape by shape, in the order in which the shapes first appear."""
        if not len(self):
            return
        text = self.text
        _, offset_buffer, byte_buffer = text.buffers()
        offsets = np.frombuffer(offset_buffer, np.int64)[text.offset : text.offset + len(text) + 1]
        data = np.frombuffer(byte_buffer or b"", np.uint8)
        zeroed = pa.LargeStringArray.from_buffers(len(text), pa.py_buffer(offsets), pa.py_buffer(_ZEROED[data]))
        shapes = pc.dictionary_encode(zeroed)
        codes = shapes.indices.to_numpy()
        order = np.argsort(codes, kind="stable")
        start = 0
        for shape, end in zip(shapes.dictionary, np.cumsum(np.bincount(codes)), strict=True):
            rows, start = order[start:end], end
            places = np.flatnonzero(np.frombuffer(shape.as_buffer(), np.uint8) == ord("0"))
            digits = np.empty((len(rows), len(places)), np.uint8)
            firsts = offsets[rows]
            for column, place in enumerate(places):
                digits[:, column] = data[firsts + place]
            yield Group(shape.as_py(), rows, digits)


@dataclass(frozen=True)
class Place:
    """A column of a file, for refusals that quote one of its cells."""

    source: str
    column: str

    def error(self, cells: Cells, row: SupportsIndex, problem: str) -> InputError:
        """Return a refusal that gives the cell's line. `problem` continues a sentence that quotes the cell."""
        return InputError(
            f"{quoted(cells[row].strip())} in column {quoted(self.column)} {problem}",
            source=f"{self.source}, line {cells.lines[int(row)]}",
        )
