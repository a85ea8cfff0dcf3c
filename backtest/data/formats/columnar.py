"""Tables that come as named, typed columns: Parquet files and pandas DataFrames."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from backtest.data.formats.damage import refusing_damage
from backtest.data.formats.table import Table, cell_text, is_number
from backtest.data.text.decoding import check_size
from backtest.errors import InputError

#: A column as text, and which of its cells were numbers.
_Column = tuple[pa.Array, np.ndarray]


def parquet_table(data: bytes, source: str) -> Table:
    """Return the table of a Parquet file. Its line numbers are its rows, counted from one."""
    import pyarrow.parquet as pq  # slow to import, and seldom needed

    with refusing_damage("Parquet file", source):
        file = pq.ParquetFile(pa.BufferReader(data))
        check_size(8 * file.metadata.num_rows * file.metadata.num_columns, source)
        table = file.read(use_threads=False)
        table.validate(full=True)
        columns = [_from_arrow(column.combine_chunks()) for column in table.columns]
    names = ["" if name.startswith("__index_level_") else name for name in table.column_names]
    return _joined(source, names, columns)


def frame_table(frame: pd.DataFrame, source: str) -> Table:
    """Return a DataFrame as a table. An index that is more than row numbers comes first, as a column."""
    names, columns = [], []
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        for level, name in enumerate(frame.index.names):
            names.append(cell_text(name))
            columns.append(_from_pandas(frame.index.get_level_values(level).to_series()))
    for name, values in frame.items():
        levels = name if isinstance(name, tuple) else (name,)
        names.append(" ".join(map(cell_text, levels)).strip())
        columns.append(_from_pandas(values))
    return _joined(source, names, columns)


def _joined(source: str, names: Sequence[str], columns: Sequence[_Column]) -> Table:
    if not columns:
        raise InputError("there is no data here: the table has no columns.", source=source)
    flat = pa.concat_arrays([text for text, _ in columns])
    typed = np.concatenate([numbers for _, numbers in columns])
    rows = np.arange(len(columns[0][0]))
    widths = np.full(len(rows), len(names))
    return Table(source, flat, rows, widths, rows + 1, stride=len(rows), typed=typed, names=tuple(names))


def _from_pandas(values: pd.Series) -> _Column:
    if values.dtype != object and not isinstance(values.dtype, pd.PeriodDtype | pd.CategoricalDtype):
        try:
            column = pa.array(values, from_pandas=True)
            return _from_arrow(column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column)
        except (pa.ArrowException, TypeError):
            pass  # a type that Arrow lacks is spelled cell by cell
    cells = values.astype(object).where(values.notna(), None).tolist()
    return pa.array(map(cell_text, cells), pa.large_string()), np.fromiter(map(is_number, cells), bool, len(cells))


def _from_arrow(column: pa.Array) -> _Column:
    kind = column.type
    numeric = pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    typed = np.full(len(column), numeric)
    if pa.types.is_nested(kind):
        return pa.repeat(pa.scalar("", pa.large_string()), len(column)), typed
    if pa.types.is_timestamp(kind) and kind.tz:
        column = pc.local_timestamp(column)
    return column.cast(pa.large_string()).fill_null(""), typed
