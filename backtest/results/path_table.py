"""Per-path results, gathered block by block. A long run streams them to Parquet and keeps none in memory."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq


def column_name(strategy: str, figure: str) -> str:
    return f"{strategy}/{figure}"


def to_arrow(columns: Mapping[str, Any]) -> pa.Table:
    """Make a table in which a missing number is null, never NaN."""

    def array(values: Any) -> pa.Array:
        missing = np.isnan(values) if isinstance(values, np.ndarray) and values.dtype.kind == "f" else None
        return pa.array(values, mask=missing if missing is not None and missing.any() else None)

    return pa.table({name: array(values) for name, values in columns.items()})


class PathTable:
    """Holds its rows in `file`, in memory, or both."""

    def __init__(self, file: Path | None = None, in_memory: bool = True) -> None:
        self.file = file
        self._blocks: list[pa.Table] | None = [] if in_memory else None
        self._writer: pq.ParquetWriter | None = None

    def append(self, columns: Mapping[str, Any]) -> None:
        block = to_arrow(columns)
        if self._blocks is not None:
            self._blocks.append(block)
        if self.file is not None:
            # Random doubles do not compress, so a dictionary or statistics would only cost time.
            self._writer = self._writer or pq.ParquetWriter(
                self.file, block.schema, compression="snappy", use_dictionary=False, write_statistics=False
            )
            self._writer.write_table(block)

    def close(self) -> None:
        if self._writer is not None:
            writer, self._writer = self._writer, None
            writer.close()

    @property
    def names(self) -> list[str]:
        return list((self._blocks[0].schema if self._blocks else pq.read_schema(self.file)).names)

    def read(self, names: Sequence[str] | None = None) -> pa.Table:
        if self._blocks:
            return pa.concat_tables(block.select(names or block.schema.names) for block in self._blocks)
        with pq.ParquetFile(self.file) as file:
            return file.read(names, use_threads=False)

    def batches(self) -> Iterator[pa.RecordBatch]:
        if self._blocks:
            yield from self.read().to_batches()
            return
        with pq.ParquetFile(self.file) as file:
            yield from file.iter_batches(use_threads=False)

    def column(self, name: str) -> Any:
        """Return a column as an array, with NaN for null."""
        if self._blocks:
            return np.concatenate([block[name].to_numpy() for block in self._blocks])
        with pq.ParquetFile(self.file) as file:
            groups = range(file.num_row_groups)
            return np.concatenate([file.read_row_group(n, [name], use_threads=False)[0].to_numpy() for n in groups])
