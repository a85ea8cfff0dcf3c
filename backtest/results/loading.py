"""Reads a folder of results, and refuses any that differ from what was saved."""

from __future__ import annotations

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from backtest.engine.ledger import PARTS
from backtest.results import checksums, storage
from backtest.results.checksums import damaged, reading_errors
from backtest.results.path_table import PathTable, column_name

#: Paths that take up to this much are read at once, and then outlive their folder.
IN_MEMORY_BYTES = 64_000_000
#: What every summary of format 1 holds.
_SUMMARY_KEYS = {
    "title": str,
    "description": str,
    "paths": int,
    "seed": int,
    "steps": int,
    "horizon": int | float,
    "premium": int | float,
    "side": str,
    "terms": dict,
    "strategies": dict,
    "comparison": list,
    "sampling": dict,
    "findings": list,
    "warnings": list,
    "assumptions": dict,
    "words": dict,
    "study": dict,
    "study_file": str | None,
    "data": dict,
    "versions": dict,
}


def read_folder(folder: Path) -> tuple[dict[str, Any], PathTable, dict[str, pa.Table]]:
    """Return a folder's summary, its paths, and its other tables by name."""
    summary = storage.read_summary(folder)
    _check_summary(summary, folder / storage.SUMMARY)
    recorded = summary.get(checksums.KEY, {})
    tables = {}
    for name in storage.saved_files(summary):
        if name.endswith(".parquet") and name != storage.PATHS:
            tables[name.removesuffix(".parquet")] = _read_table(folder / name, recorded.get(name))
    file = folder / storage.PATHS
    with reading_errors(file):
        with file.open("rb") as opened:
            checksum = _verified(opened, file, recorded.get(file.name))
            size = opened.tell()
        paths = PathTable(in_memory=False)
        paths.saved_as(file, checksum)
        if size <= IN_MEMORY_BYTES:
            paths.hold_in_memory()
    if not recorded:
        _check_against_summary(summary, paths, tables, folder)
    return summary, paths, tables


def _check_summary(summary: dict[str, Any], file: Path) -> None:
    if checksums.KEY in summary:
        recorded = summary[checksums.KEY]
        if not isinstance(recorded, dict) or recorded.get(file.name) != checksums.of_summary(summary):
            raise damaged(file, "it has been changed since it was saved")
        return
    for key, kind in _SUMMARY_KEYS.items():
        if key not in summary or not isinstance(summary[key], kind):  # type: ignore[arg-type]
            raise damaged(file, f'its "{key}" is lost')


def _verified(opened: Any, file: Path, recorded: dict[str, Any] | None) -> str:
    """Return a table's checksum, which must be the recorded one if there is one."""
    checksum = checksums.crc32(opened)
    if recorded and checksum != recorded["crc32"]:
        rows = pq.read_metadata(opened).num_rows
        if rows != recorded["rows"]:
            raise damaged(file, f"it has {rows:,} rows, and was saved with {recorded['rows']:,}")
        raise damaged(file, f"its checksum is not the one in {storage.SUMMARY}")
    return checksum


def _read_table(file: Path, recorded: dict[str, Any] | None) -> pa.Table:
    with reading_errors(file):
        content = file.read_bytes()
        _verified(io.BytesIO(content), file, recorded)
        table = pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)
        table.validate(full=True)
        return table


def _check_against_summary(
    summary: dict[str, Any], paths: PathTable, tables: dict[str, pa.Table], folder: Path
) -> None:
    """Check results that have no checksums, as far as their figures bear each other out."""
    try:
        dust, weighted = float(summary["sampling"]["dust"]), summary["sampling"]["weighted"]
        stated = {name: _stated_figures(figures) for name, figures in summary["strategies"].items()}
    except (KeyError, TypeError, ValueError) as error:
        raise damaged(folder / storage.SUMMARY, f"a figure is lost ({error})") from None
    file = folder / storage.PATHS
    with reading_errors(file), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        numbers = paths.column("path")
        if len(numbers) != summary["paths"]:
            raise damaged(file, f"it has {len(numbers):,} rows, and was saved with {summary['paths']:,}")
        if not np.array_equal(numbers, np.arange(len(numbers))):
            raise damaged(file, "its paths are not numbered in order")
        for name in paths.names:
            paths.column(name)  # which fails if it cannot be decoded
        weights = paths.column("weight") if weighted else None
        for strategy, figures in stated.items():
            if fault := _disagreement(paths, strategy, figures, weights, dust):
                raise damaged(file, f'for "{strategy}", {fault}')
    for name in ("cost_process", "worst_days"):
        file = folder / f"{name}.parquet"
        with reading_errors(file):
            rows, expected = len(tables[name]), len(stated) * (summary["steps"] + 1)
        if rows != expected:
            raise damaged(file, f"it has {rows:,} rows, and was saved with {expected:,}")


def _stated_figures(figures: dict[str, Any]) -> dict[str, float]:
    """Return the means that a summary gives of a strategy's columns, and the extremes of its P&L."""
    stated = {"min": figures["pnl"]["min"], "max": figures["pnl"]["max"]}
    stated |= {column: figures[column]["mean"] for column in ("pnl", "residual_loss")}
    stated |= {column: figures[column] for column in ("turnover", "trades")}
    stated |= {part: figures["attribution"][part] for part in PARTS}
    return {name: float(figure) for name, figure in stated.items()}


def _disagreement(paths: PathTable, strategy: str, stated: dict[str, float], weights: Any, dust: float) -> str | None:
    """Say how a strategy's columns contradict the summary or each other, if they do."""
    pnl = paths.column(column_name(strategy, "pnl"))
    unexplained, size = pnl.copy(), np.abs(pnl)
    for name, figure in stated.items():
        if name in ("min", "max"):
            found, rounding = getattr(pnl, name)(), 0.0
        else:
            column = paths.column(column_name(strategy, name))
            found, rounding = np.average(column, weights=weights), 1e-11 * np.average(np.abs(column), weights=weights)
        if not abs(found - figure) <= rounding < np.inf:
            return f'the figure "{name}" comes to {found:.10g}, and {storage.SUMMARY} has {figure:.10g}'
        if name in PARTS:
            unexplained -= column
            size += np.abs(column)
    wrong = ~(np.abs(unexplained) <= 1e4 * dust + 1e-6 * size)
    return f"the parts of path {wrong.argmax()} do not add up to its P&L" if wrong.any() else None
