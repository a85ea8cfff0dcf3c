"""The outcome of a study."""

from __future__ import annotations

import json
import os
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from backtest.errors import InputError
from backtest.results import storage
from backtest.results.path_table import PathTable, column_name
from backtest.results.statistics import Design
from backtest.spec import suggest

if TYPE_CHECKING:
    import pandas as pd

_TABLE = ("mean", "mean_se", "sd", "var_95", "es_95", "var_99", "es_99", "es_99_se", "loss_probability")


class Result:
    """`summary` holds what `summary.json` does. P&L is positive for a gain, and discounted to the start."""

    def __init__(self, summary: dict[str, Any], paths: PathTable, tables: Mapping[str, pa.Table]) -> None:
        self.summary = summary
        self._paths = paths
        self._tables = dict(tables)
        #: Where it is saved, if it is.
        self.folder: Path | None = None

    @property
    def strategies(self) -> list[str]:
        return list(self.summary["strategies"])

    @property
    def tables(self) -> list[str]:
        """The names that `details` takes."""
        return list(self._tables)

    def table(self) -> pd.DataFrame:
        """Return the comparison, with a row for each strategy. A figure that needs more paths is <NA>."""
        import pandas as pd

        rows = {
            name: {key: figures["pnl"][key] for key in _TABLE} | {k: figures[k] for k in ("trading_cost", "turnover")}
            for name, figures in self.summary["strategies"].items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").astype("Float64").rename_axis("strategy")

    def paths(self, strategy: str | None = None) -> pd.DataFrame:
        """Return a row for each path: one strategy's figures, or else every strategy's, as "strategy/figure"."""
        names = self._paths.names
        if strategy is None:
            return self._paths.read().to_pandas().set_index("path")
        own = {column_name(self._known(strategy), figure): figure for figure in self._figures(strategy)}
        shared = names[: names.index(column_name(self.strategies[0], "pnl"))]
        return self._paths.read([*shared, *own]).to_pandas().rename(columns=own).set_index("path")

    def column(self, figure: str, strategy: str | None = None) -> Any:
        """Return one figure of every path as an array, without loading the rest."""
        name = figure if strategy is None else column_name(self._known(strategy), figure)
        if name not in self._paths.names:
            raise InputError(f'The paths have no figure "{name}". {suggest(name, self._paths.names)}')
        return self._paths.column(name)

    def path_batches(self) -> Iterator[pa.RecordBatch]:
        """Yield the figures of every path a block at a time, for runs too large to load at once."""
        return self._paths.batches()

    def cost_process(self, strategy: str) -> pd.DataFrame:
        """Return C_t by time: its mean and sd over all paths, and its quantiles from a sample of paths and dates."""
        return self.details("cost_process", strategy).set_index("time")

    def details(self, name: str, strategy: str | None = None) -> pd.DataFrame:
        """Return one of `tables`, for every strategy or for one."""
        if name not in self._tables:
            raise InputError(f'These results have no table "{name}". {suggest(name, self._tables)}')
        frame = self._tables[name].to_pandas()
        if strategy is None:
            return frame
        return frame[frame["strategy"] == self._known(strategy)].drop(columns="strategy").reset_index(drop=True)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write `summary.json` and Parquet tables to a new or empty folder. `overwrite` replaces earlier results."""
        with storage.staged(Path(folder), overwrite) as stage:
            if self._paths.file is None:
                pq.write_table(self._paths.read(), stage / storage.PATHS, use_dictionary=False)
            else:
                shutil.copyfile(self._paths.file, stage / storage.PATHS)
            write_rest(self, stage)
        return saved_in(self, Path(folder))

    def _known(self, strategy: str) -> str:
        if strategy not in self.strategies:
            raise InputError(f'These results have no strategy "{strategy}". {suggest(strategy, self.strategies)}')
        return strategy

    def _figures(self, strategy: str) -> list[str]:
        """A strategy's columns run from its "pnl" to the next strategy's."""
        names = self._paths.names
        edges = [names.index(column_name(each, "pnl")) for each in self.strategies] + [len(names)]
        number = self.strategies.index(strategy)
        return [name[len(strategy) + 1 :] for name in names[edges[number] : edges[number + 1]]]

    def __repr__(self) -> str:
        return f"{self.summary['title']}\n{self.table().to_string(float_format='{:.4g}'.format, na_rep='-')}"

    def _repr_html_(self) -> str:
        from html import escape

        table = self.table().to_html(float_format="{:,.4g}".format, na_rep="-", classes="tex2jax_ignore")
        return f'<p class="tex2jax_ignore"><b>{escape(self.summary["title"])}</b></p>{table}'


def design_of(result: Result) -> Design:
    """Return how a result's paths were drawn, for further figures from them. It lacks the history behind them."""
    sampling = result.summary["sampling"]
    weights = result.column("weight") if sampling["weighted"] else None
    return Design.of(sampling["overlap"], sampling["group"], weights, sampling["dust"])


def write_rest(result: Result, folder: Path) -> None:
    """Write everything but the paths."""
    for name, table in result._tables.items():
        pq.write_table(table, folder / f"{name}.parquet", use_dictionary=["strategy"])
    if result.summary["study_file"] is not None:
        (folder / "study.toml").write_text(result.summary["study_file"], encoding="utf-8")
    result.summary["files"] = sorted(file.name for file in folder.iterdir())
    text = json.dumps(result.summary, indent=1, allow_nan=False)
    (folder / storage.SUMMARY).write_text(text + "\n", encoding="utf-8")


def saved_in(result: Result, folder: Path) -> Path:
    result.folder = folder
    result._paths.file = (folder / storage.PATHS).resolve()
    return folder


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Open saved results. This reads JSON and Parquet, and runs no code."""
    folder = Path(folder)
    summary = storage.read_summary(folder)
    files = [folder / Path(str(name)).name for name in summary["files"] if str(name).endswith(".parquet")]
    tables = {}
    for file in files:
        try:
            with pq.ParquetFile(file) as opened:
                if file.name != storage.PATHS:
                    tables[file.stem] = opened.read()
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"{file} is missing or damaged ({error}). Run the study again.") from None
    result = Result(summary, PathTable(folder / storage.PATHS, in_memory=False), tables)
    saved_in(result, folder)
    return result
