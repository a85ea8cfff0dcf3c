"""The tables of a web page or of Excel's old XML format. Sites often serve either under the name .xls."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from html.parser import HTMLParser

from backtest.data.formats.damage import refusing_damage
from backtest.data.formats.table import MOST_COLUMNS, Table, check_cells, from_rows
from backtest.errors import InputError

_ROWS = ("tr", "row")
_CELLS = ("td", "th", "cell")
#: What these hold is no part of a cell's value. A superscript is the mark of a footnote.
_UNSEEN = ("script", "style", "comment", "sup")


def is_markup(text: str) -> bool:
    """Does the text start as HTML or XML does, perhaps after a few lines of notes?"""
    return (
        re.search(r"(?im)^\s{0,80}<(!doctype|\?xml|(html|head|body|meta|div|style|table)[\s>])", text[:2000])
        is not None
    )


def markup_tables(text: str, source: str) -> dict[str, Table]:
    """Return the tables by their position, from "1", or under "" if there is one. A row's line is where it opens."""
    parser = _TableParser(source)
    with refusing_damage("web page", source):
        parser.feed(text)
        parser.close()
    if parser.open:
        raise InputError("a table is not closed, so the file may be cut short. Download it again.", source=source)
    found = [table.rows for table in parser.tables if table.rows]
    if not found:
        raise InputError(
            "this is a web page or XML with no table in it. Export the data as CSV, xlsx or Parquet.", source=source
        )
    if len(found) == 1:
        return {"": from_rows(source, found[0])}
    return {str(number): from_rows(source, rows) for number, rows in enumerate(found, 1)}


@dataclass
class _OpenTable:
    """A table as far as it has been read."""

    rows: list[tuple[int, list[object]]] = field(default_factory=list)
    #: By column: the last row that a tall cell reaches, and its value.
    tall: dict[int, tuple[int, object]] = field(default_factory=dict)
    #: The pieces of text in the open cell, if there is one, and its attributes.
    pieces: list[str] | None = None
    attributes: dict[str, str] = field(default_factory=dict)

    def count(self, attribute: str, default: int) -> int:
        given = self.attributes.get(attribute, "").strip()
        return int(given) if re.fullmatch("[0-9]{1,6}", given) else default

    def close_cell(self) -> int:
        """Put the open cell in its column, and return how many cells the row has grown by."""
        if self.pieces is None or not self.rows:
            return 0
        text = " ".join("".join(self.pieces).split())
        self.pieces = None
        value = float(text) if self.attributes.get("type") == "Number" and text else text
        row = self.rows[-1][1]
        before = len(row)
        self.continue_tall_cells()
        row += [""] * (min(self.count("index", 1), MOST_COLUMNS) - 1 - len(row))
        width = min(self.count("colspan", 1) + self.count("mergeacross", 0), MOST_COLUMNS)
        height = self.count("rowspan", 1)
        for part in [value, *[""] * (width - 1)]:
            if height > 1:
                self.tall[len(row)] = len(self.rows) + height - 1, part
            row.append(part)
        return len(row) - before

    def continue_tall_cells(self) -> None:
        """Repeat the values that reach down from above, such as one date beside all its hours."""
        row = self.rows[-1][1]
        while len(row) in self.tall and self.tall[len(row)][0] >= len(self.rows):
            row.append(self.tall[len(row)][1])


class _TableParser(HTMLParser):
    def __init__(self, source: str) -> None:
        super().__init__()
        self.tables: list[_OpenTable] = []
        #: Pages are often laid out as tables within tables. The innermost is last.
        self.open: list[_OpenTable] = []
        self._source = source
        self._cells = 0
        self._unseen = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.rpartition(":")[2]
        attributes = {name.rpartition(":")[2]: value or "" for name, value in attrs}
        if tag == "table":
            self.tables.append(_OpenTable())
            self.open.append(self.tables[-1])
        if not self.open:
            return
        table = self.open[-1]
        if tag in _ROWS:
            self._close_cell()  # HTML lets closing tags be left out
            table.rows.append((self.getpos()[0], []))
        elif tag in _CELLS:
            self._close_cell()
            if not table.rows:
                table.rows.append((self.getpos()[0], []))
            table.pieces, table.attributes = [], attributes
        elif tag == "data":
            table.attributes |= attributes
        elif tag in ("br", "p", "div"):
            self.handle_data(" ")
        elif tag in _UNSEEN:
            self._unseen = True

    def handle_endtag(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if tag in _UNSEEN:
            self._unseen = False
        elif self.open and tag in (*_CELLS, *_ROWS, "table"):
            self._close_cell()
            if tag == "table":
                self.open.pop()

    def handle_data(self, data: str) -> None:
        if self.open and self.open[-1].pieces is not None and not self._unseen:
            self.open[-1].pieces.append(data)

    def _close_cell(self) -> None:
        self._unseen = False
        self._cells += self.open[-1].close_cell()
        check_cells(self._cells, self._source)
