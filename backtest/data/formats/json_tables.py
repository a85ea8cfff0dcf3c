"""The tables in a JSON document, found by their form and not by any service's names.

A table is a list of records, a list of rows, an object keyed by date, or several lists of one length. Its line numbers
are its rows, counted from one.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from backtest.data.formats.table import Table, cell_text, check_cells, from_rows, kind_of
from backtest.data.text.messages import quoted
from backtest.errors import InputError

_Path = tuple[str, ...]


def is_json(text: str) -> bool:
    """Does the text start as JSON does, perhaps after a comment? A header such as "[DATE], [CLOSE]" does not."""
    return re.match(r'(?:(?://|#|```).*\n)?\s*(\{\s*["}]|\[\s*[\[\]{])', text) is not None


def json_tables(text: str, source: str) -> dict[str, Table]:
    """Return the tables by their dotted path in the document. One record a line (JSON Lines) is read too."""
    finder = _TableFinder(source)
    try:
        finder.search(_documents(text), ())
    except json.JSONDecodeError as error:
        raise InputError(
            f"this is not valid JSON ({error.msg}). Fix it, or if it is cut short, download it again.",
            source=f"{source}, line {error.lineno}",
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("this JSON is nested too deeply, or has an endless number in it.", source=source) from None
    if not (tables := finder.tables()):
        raise InputError(
            f"this JSON holds no table: it begins {quoted(text.strip())}. Give a list of records, such as "
            '[{"date": "2024-01-31", "close": 101.5}].',
            source=source,
        )
    return tables


def _documents(text: str) -> Any:
    """Return the document, or a list of them if several follow one another."""
    decoder, content = json.JSONDecoder(), re.compile(r"\S")
    found, end = [], 0
    while start := content.search(text, end):
        document, end = decoder.raw_decode(text, start.start())
        found.append(document)
    return found[0] if len(found) == 1 else found


def _is_plain(value: Any) -> bool:
    return not isinstance(value, dict | list)


def _fields(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield a record's plain values. Those of inner objects get dotted names."""
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{prefix}{key}.")
        elif _is_plain(value):
            yield prefix + key, value


def _is_keyed_by_row(value: dict[str, Any]) -> bool:
    return bool(value) and all(kind_of(key) in ("date", "number") for key in islice(value, 100))


class _TableFinder:
    """Walks a document, collecting whole tables, and loose columns that may belong together."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._tables: dict[str, Table] = {}
        #: Columns belong together if they have the same keys, or else the same length.
        self._columns: dict[tuple[str, ...] | int, dict[_Path, list[Any]]] = {}

    def search(self, value: Any, path: _Path, beside: Sequence[Any] = ()) -> None:
        """Look in `value`, which lies at `path` and has the values `beside` it in the same object."""
        if isinstance(value, dict):
            self._search_object(value, path)
        elif isinstance(value, list) and value:
            self._search_list(value, path, beside)

    def tables(self) -> dict[str, Table]:
        """Return all that was found."""
        for rows, columns in self._columns.items():
            last_words = [path[-1] if path else "" for path in columns]
            names = last_words if len(set(last_words)) == len(columns) else [".".join(path) for path in columns]
            values = list(columns.values())
            if isinstance(rows, tuple):
                names, values = ["", *names], [list(rows), *values]
            if len(values) > 1:
                self._add(next(iter(columns))[:-1], list(zip(*values, strict=True)), names)
        return self._tables

    def _search_object(self, value: dict[str, Any], path: _Path) -> None:
        inner = list(value.values())
        if _is_keyed_by_row(value) and all(map(_is_plain, inner)):
            self._columns.setdefault(tuple(value), {})[path] = inner
        elif _is_keyed_by_row(value) and all(isinstance(record, dict) for record in inner):
            self._add_records(path, [{"": key} | record for key, record in value.items()])
        elif {"index", "columns", "data"} == value.keys() and all(isinstance(part, list) for part in inner):
            rows = [
                [key, *row] for key, row in zip(value["index"], value["data"], strict=False) if isinstance(row, list)
            ]
            self._add(path, rows, ["", *value["columns"]])  # as pandas splits a table
        else:
            for key, part in value.items():
                self.search(part, (*path, key), inner)

    def _search_list(self, value: list[Any], path: _Path, beside: Sequence[Any]) -> None:
        if all(map(_is_plain, value)):
            self._columns.setdefault(len(value), {})[path] = value
        elif all(isinstance(row, list) for row in value):
            self._add(path, value, _names_among(beside, len(value[0])))
        elif len(value) == 1 and any(isinstance(part, list) for part in value[0].values()):
            self.search(value[0], path)  # a wrapper, not a record
        elif all(isinstance(record, dict) or record is None for record in value):
            self._add_records(path, [record or {} for record in value])
        else:
            for position, part in enumerate(value, 1):
                self.search(part, (*path, str(position)))

    def _add_records(self, path: _Path, records: list[dict[str, Any]]) -> None:
        flat = [dict(_fields(record)) for record in records]
        names = list(dict.fromkeys(name for record in flat for name in record))
        check_cells(len(flat) * len(names), self._source)
        self._add(path, [[record.get(name) for name in names] for record in flat], names)

    def _add(self, path: _Path, rows: Sequence[Sequence[Any]], names: Sequence[Any] | None) -> None:
        name = ".".join(path)
        if name in self._tables:
            name += f"#{len(self._tables) + 1}"
        headings = None if names is None else [cell_text(each) for each in names]
        self._tables[name] = from_rows(self._source, enumerate(rows, 1), headings)


def _names_among(values: Sequence[Any], width: int) -> list[str] | None:
    """Find the list that names the columns of rows with `width` cells."""
    for value in values:
        if not isinstance(value, list) or len(value) != width:
            continue
        names = [each.get("name") if isinstance(each, dict) else each for each in value]
        if all(isinstance(name, str) for name in names) and any(kind_of(str(name)) == "text" for name in names):
            return [str(name) for name in names]
    return None
