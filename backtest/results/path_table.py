"""Per-path results, gathered block by block. A long run streams them to Parquet and keeps none in memory."""

from __future__ import annotations

import os
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from backtest.errors import InputError
from backtest.results.checksums import crc32
from backtest.results.storage import writing_errors

_BATCH_ROWS = 65_536


def column_name(strategy: str, figure: str) -> str:
    """Name the column that holds one of a strategy's figures."""
    return f"{strategy}/{figure}"


def to_arrow(columns: Mapping[str, Any]) -> pa.Table:
    """Make a table in which a missing number is null, never NaN."""
    return pa.table({name: _to_array(values) for name, values in columns.items()})


def _to_array(values: Any) -> pa.Array:
    holds_floats = isinstance(values, np.ndarray) and values.dtype.kind == "f" and len(values) > 0
    if holds_floats and np.isnan(values.min()):
        return pa.array(values, mask=np.isnan(values))
    return pa.array(values)


class PathTable:
    """A row for each path, held in `file`, in memory, or both. A failure to write the file names `destination`."""

    def __init__(self, file: Path | None = None, in_memory: bool = True, destination: Path | None = None) -> None:
        self.file = file
        self._destination = destination or file or Path()
        #: Once the file is saved: its checksum, and its size, times and number when that was last found to hold.
        self._checksum: str | None = None
        self._stamp: tuple[int, ...] | None = None
        self._blocks: list[pa.Table] | None = [] if in_memory else None
        self._writer: pq.ParquetWriter | None = None
        self._scribe: ThreadPoolExecutor | None = None
        self._writing: Future[None] | None = None

    def append(self, columns: Mapping[str, Any]) -> None:
        """Add a block of paths, given as an array for each column."""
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
            with writing_errors(self._destination):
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
        """Wait until the file is whole, and close it."""
        try:
            if self._writing:
                self._writing.result()
        finally:
            if self._scribe:
                self._scribe.shutdown()
            writer, self._writer, self._scribe, self._writing = self._writer, None, None, None
            if writer:
                with writing_errors(self._destination):
                    writer.close()

    def saved_as(self, file: Path, checksum: str) -> None:
        """Take note of the file that holds these rows. Should another take its place, that is refused and not read."""
        self.file, self._checksum, self._stamp = file.resolve(), checksum, None

    def hold_in_memory(self) -> None:
        """Read the whole file, so that it is not needed again."""
        self._blocks = [self.read()]

    def copy_to(self, file: Path) -> None:
        """Write every row to a new Parquet file."""
        with file.open("wb") as copy:
            if self._blocks:
                pq.write_table(self.read(), copy, use_dictionary=False)
                return
            with self._open() as original:
                original.seek(0)
                shutil.copyfileobj(original, copy)

    @contextmanager
    def _open(self) -> Iterator[pa.NativeFile]:
        """The file is open only while it is read, since Windows could not replace it meanwhile."""
        assert self.file is not None
        lost = (
            f"{self.file} has been replaced, changed or removed since these results were made or loaded, and their paths"
            " were too many to keep in memory. `load_result` opens what the folder holds now."
        )
        try:
            opened = pa.OSFile(os.fsencode(self.file))
        except FileNotFoundError:
            raise InputError(lost) from None
        with opened:
            status = os.fstat(opened.fileno())
            stamp = status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino
            if self._checksum and stamp != self._stamp and crc32(opened) != self._checksum:
                raise InputError(lost)
            self._stamp = stamp
            yield opened

    @property
    def names(self) -> list[str]:
        """The names of the columns, in order."""
        if self._blocks:
            return list(self._blocks[0].schema.names)
        with self._open() as opened:
            return list(pq.read_schema(opened).names)

    def read(self, names: Sequence[str] | None = None) -> pa.Table:
        """Return some columns, or all of them."""
        if self._blocks:
            return pa.concat_tables(block.select(names or block.schema.names) for block in self._blocks)
        with self._open() as opened:
            return pq.ParquetFile(opened).read(names, use_threads=False)

    def batches(self) -> Iterator[pa.RecordBatch]:
        """Yield the rows in order, some tens of thousands at a time."""
        if self._blocks:
            yield from self.read().to_batches(_BATCH_ROWS)
            return
        with self._open() as opened:
            yield from pq.ParquetFile(opened).iter_batches(_BATCH_ROWS, use_threads=False)

    def column(self, name: str) -> Any:
        """Return a column as an array, with NaN for null."""
        if self._blocks:
            return np.concatenate([block[name].to_numpy() for block in self._blocks])
        with self._open() as opened:
            file = pq.ParquetFile(opened)
            groups = (file.read_row_group(number, [name], use_threads=False) for number in range(file.num_row_groups))
            return np.concatenate([group[0].to_numpy() for group in groups])
