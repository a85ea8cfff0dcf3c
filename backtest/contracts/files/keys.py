"""The keys that name a file of positions or trades, and say how to read it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, PlainValidator

from backtest.errors import InputError
from backtest.market.series import FileOptions
from backtest.spec.files import locate


def _is_frame(value: Any) -> bool:
    return hasattr(value, "columns") and hasattr(value, "iloc")


def _file_or_frame(value: Any) -> Any:
    return value if _is_frame(value) else locate(value)


class FileKeys(FileOptions):
    """Where a table of contracts is, and what its columns mean."""

    #: Whether its rows are trades, which have a date and fees, and are in the underlying unless they say otherwise.
    holds_trades: ClassVar[bool] = False

    file: Annotated[Any, PlainValidator(_file_or_frame)] = Field(
        description="A CSV, Excel or Parquet file or, from Python, a DataFrame."
    )
    columns: dict[str, str] = Field(
        default={},
        description='The heading of each key that is not found by itself: { strike = "Basispreis" }. "" means that no'
        " column holds that key.",
    )
    defaults: dict[str, Any] = Field(
        default={},
        description='The value of a key with no column, or an empty cell: { side = "sold", multiplier = 100 }.',
    )

    @classmethod
    def parse(cls, table: Any) -> Self:
        """A file's name, or a DataFrame, may stand for the whole table."""
        if isinstance(table, str | os.PathLike) or _is_frame(table):
            return cls(file=table)
        return super().parse(table)

    def note_given(self, given: Mapping[str, Any]) -> None:
        for key in ("column", "date_column"):
            if getattr(self, key) is not None:
                raise InputError('does not apply here. Name columns by key: columns = { start = "Dealt" }.', key)

    @property
    def label(self) -> str:
        """What messages call it."""
        return Path(self.file).name if isinstance(self.file, str) else "the DataFrame"
