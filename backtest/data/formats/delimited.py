"""Splitting text such as CSV into cells, by a separator that is found from the text itself."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from backtest.data.formats.table import SEPARATORS, Table, from_cells, kind_of, shape_kind
from backtest.data.text.cells import narrow, shape_of
from backtest.errors import InputError


def split_text(text: str, source: str, *, one_column: bool = False) -> Table:
    """Split by the separator that leaves the most of the text as dates and numbers."""
    text = narrow(text.removesuffix("\n"))
    sample = text[:200_000].split("\n")[:300]
    if len(text) > 20_000:
        sample += text[-20_000:].split("\n")[1:][-50:]
    sample = [line for line in sample if line.strip()]
    scores = {separator: _score(sample, separator) for separator in SEPARATORS}
    separator = max(scores, key=scores.__getitem__)
    if one_column and _is_one_column(sample, separator):
        separator = "\x00"
    elif not scores[separator]:
        separator = max("\t;,|", key=lambda mark: sum(mark in line for line in sample))
        # A spreadsheet that opened a CSV file as a single column saves each whole line in quotes.
        if len(sample) > 1 and all(re.fullmatch(r'"([^"]|"")*"[,;\t]*', line) for line in sample):
            inner = "\n".join(line.rstrip(",;\t")[1:-1].replace('""', '"') for line in text.split("\n"))
            if any(_score(inner[:20_000].split("\n"), mark) for mark in "\t;,|"):
                return split_text(inner, source, one_column=one_column)
    if separator.isspace() and separator != "\t":
        text = _spaces_to_tabs(text, separator)
    delimiter = "\t" if separator.isspace() else separator
    cells, widths, lines = _split_simply(text, delimiter) or _split_quoted(text, delimiter, source)
    quoted_numbers = any(re.search(r'"[^"A-Za-z]*\d\.\d{3}"', line) for line in sample)
    return from_cells(source, cells, widths, lines, separator=separator, quoted=quoted_numbers)


def _spaces_to_tabs(text: str, separator: str) -> str:
    gap = r"[ \t]+" if separator == " " else r"[ \t]{2,}|\t"
    trimmed = "\n".join(line.strip(" \t") for line in text.split("\n"))
    if '"' not in text:
        return re.sub(gap, "\t", trimmed)
    return re.sub(rf'("[^"\n]*")|{gap}', lambda match: match[1] or "\t", trimmed)


def _cells(line: str, separator: str) -> list[str]:
    if separator in (" ", "  "):
        line, separator = _spaces_to_tabs(line, separator), "\t"
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _score(lines: Iterable[str], separator: str) -> int:
    """Count the digits that fall in cells which are dates or numbers."""
    score = 0
    for line in lines:
        if separator in line and len(cells := _cells(line, separator)) > 1:
            for shape in map(shape_of, cells[:50]):
                if len(shape) <= 100 and (kind := shape_kind(shape)) != "text":
                    # A date counts double: spaces also split "30 Dec 2020  5 979" into numbers.
                    score += shape.count("0") * (1 if kind == "number" else 2)
    return score


def _is_one_column(lines: list[str], separator: str) -> bool:
    """Is this a bare list of numbers, in which a comma or a space is part of the number?"""
    words = [line for line in lines if kind_of(line) != "number"]
    return len(words) < len(lines) / 2 and not any(
        len(_cells(line, separator)) > 1 for line in words if separator != " "
    )


def _split_simply(text: str, delimiter: str) -> tuple[pa.Array, np.ndarray, np.ndarray] | None:
    """Split in bulk, if every pair of quotes wraps one whole cell on one line. The csv module is slower."""

    def lines_of(content: str | bytes) -> pa.Array:
        return pc.split_pattern(pa.array([content], pa.large_string()), "\n").flatten()

    lines = lines_of(text)
    if '"' in text:
        mark = f"\\x{ord(delimiter):02x}"
        cell = f'(?:"[^"]*"|[^"{mark}]*)'
        if not pc.all(pc.match_substring_regex(lines, f"^{cell}(?:{mark}{cell})*$")).as_py():
            return None
        data = np.frombuffer(text.encode(), np.uint8).copy()
        quotes = data == ord('"')
        data[(data == ord(delimiter)) & ~np.logical_xor.accumulate(quotes)] = 0
        lines, delimiter = lines_of(data.tobytes().replace(b'"', b"")), "\x00"
    rows = pc.split_pattern(lines, delimiter)
    return rows.flatten(), pc.list_value_length(rows).to_numpy(), np.arange(1, len(rows) + 1)


def _split_quoted(text: str, delimiter: str, source: str) -> tuple[pa.Array, np.ndarray, np.ndarray]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    chunks, cells, widths, ends = [], [], [], [0]
    try:
        for row in reader:
            if reader.line_num > ends[-1] + 1 and _swallows_rows(row, delimiter):
                raise csv.Error
            cells += row
            widths.append(len(row))
            ends.append(reader.line_num)
            if len(cells) > 100_000:  # Python's strings take ten times the room of Arrow's
                chunks.append(pa.array(cells, pa.large_string()))
                cells = []
    except csv.Error:
        raise InputError(
            "a quotation mark opens here and is not closed, so it would swallow the rows below. Close or remove it.",
            source=f"{source}, line {ends[-1] + 1}",
        ) from None
    return pa.concat_arrays([*chunks, pa.array(cells, pa.large_string())]), np.array(widths), np.array(ends[:-1]) + 1


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    """Do the later lines of a quoted cell look like rows of data?"""
    for cell in row:
        for line in cell.split("\n")[1:]:
            kinds = [kind_of(part) for part in line.split(delimiter)[:3]]
            if "date" in kinds or ("number" in kinds and len(kinds) > 1):
                return True
    return False
