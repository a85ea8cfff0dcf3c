"""Checksums of saved files, which show damage and tell one run's files from another's. They are no seal against fraud."""

from __future__ import annotations

import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from backtest.errors import InputError
from backtest.results.storage import SUMMARY

#: The key of `summary.json` that holds them, by file. Results from the first release have none.
KEY = "checksums"
_CHUNK_BYTES = 1 << 22


def crc32(opened: Any) -> str:
    """Return the CRC-32 of all that an open binary file holds."""
    opened.seek(0)
    value = 0
    while chunk := opened.read(_CHUNK_BYTES):
        value = zlib.crc32(chunk, value)
    return f"{value:08x}"


def of_table(file: Path) -> dict[str, Any]:
    """Return what is recorded of a Parquet file."""
    with file.open("rb") as opened:
        return {"rows": pq.read_metadata(opened).num_rows, "crc32": crc32(opened)}


def of_summary(summary: dict[str, Any]) -> dict[str, Any]:
    """Return what a summary records of itself: a checksum of all else in it, however its file is laid out."""
    others = {name: entry for name, entry in summary[KEY].items() if name != SUMMARY}
    return {"crc32": f"{zlib.crc32(json.dumps(summary | {KEY: others}).encode()):08x}"}


def damaged(file: Path, sign: str) -> InputError:
    """Return the error for a saved file that cannot be trusted. `sign` is what shows that."""
    return InputError(f"{file} is missing or damaged: {sign}. Restore it from a copy, or run the study again.")


@contextmanager
def reading_errors(file: Path) -> Iterator[None]:
    """Turn whatever a damaged Parquet file makes Arrow raise into a refusal that names the file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except (OSError, ValueError, LookupError, TypeError, OverflowError, pa.ArrowException) as error:
        raise damaged(file, str(error).strip().rstrip(".")[:200]) from None
