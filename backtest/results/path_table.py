"""Per-path results, gathered block by block. A long run streams them to Parquet and keeps none in memory."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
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
        floats = isinstance(values, np.ndarray) and values.dtype.kind == "f" and len(values)
        return pa.array(values, mask=np.isnan(values) if floats and np.isnan(values.min()) else None)

    return pa.table({name: array(values) for name, values in columns.items()})


class PathTable:
    """Holds its rows in `file`, in memory, or both."""

    def __init__(self, file: Path | None = None, in_memory: bool = True) -> None:
        self.file = file
        self._blocks: list[pa.Table] | None = [] if in_memory else None
        self._writer: pq.ParquetWriter | None = None
        self._scribe: ThreadPoolExecutor | None = None
        self._writing: Future[None] | None = None

    def append(self, columns: Mapping[str, Any]) -> None:
        block = to_arrow(columns)
        if self._blocks is not None:
            self._blocks.append(block)
        if self.file is not None:
            self._in_background(partial(self._write, block))

    def _in_background(self, job: Callable[[], None]) -> None:
        """Write while the run goes on. Unless the rows are kept in memory anyway, only one block waits at a time."""
        before = self._writing
        if before and self._blocks is None:
            before.result()

        def in_turn() -> None:
            if before:
                before.result()  # so that the last write reports any earlier one's failure
            job()

        self._scribe = self._scribe or ThreadPoolExecutor(1)
        self._writing = self._scribe.submit(in_turn)

    def _write(self, block: pa.Table) -> None:
        if self._writer is None:
            # Random doubles do not compress, so only columns that repeat themselves are worth the time.
            repeating = {name: len(block[name][:64].unique()) < 32 for name in block.column_names}
            codecs = {name: "snappy" if repeats else "none" for name, repeats in repeating.items()}
            options = {"compression": codecs, "use_dictionary": False, "write_statistics": False}
            self._writer = pq.ParquetWriter(self.file, block.schema, **options)
        self._writer.write_table(block)

    def finish(self) -> None:
        """Make the rows readable. Those in memory are so at once, and `close` waits for their file."""
        if self._blocks is None:
            self.close()

    def close(self) -> None:
        try:
            if self._writing:
                self._writing.result()
        finally:
            if self._scribe:
                self._scribe.shutdown()
            writer, self._writer, self._scribe, self._writing = self._writer, None, None, None
            if writer:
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
