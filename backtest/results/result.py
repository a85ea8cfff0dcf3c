"""The outcome of a study."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from backtest.errors import InputError
from backtest.results import checksums, storage
from backtest.results.folders import staged
from backtest.results.loading import read_folder
from backtest.results.path_table import PathTable, column_name
from backtest.results.positions import grouped
from backtest.results.statistics import Design
from backtest.spec import suggest

if TYPE_CHECKING:
    import pandas as pd

_TABLE = ("mean", "mean_se", "sd", "var_95", "es_95", "var_99", "es_99", "es_99_se", "loss_probability")


class Result:
    """The outcome of a study: its summary, a row for each path, and the tables behind the report's charts.

    `run` and `load_result` make one. Amounts are in the contract's currency, for the whole position. P&L is positive for
    a gain, and discounted to the start. VaR and expected shortfall are losses, so they are positive when money is lost.
    Times are in years, and a name that ends in `_se` is a standard error.

    Attributes:
        summary: Every figure of the report, as `summary.json` has them.
        folder: Where the results were last saved or loaded from, or None.

    >>> import backtest as bt
    >>> result = bt.run({
    ...     "market": {"model": "gbm", "volatility": "20%", "steps_per_year": 12},
    ...     "contract": {"kind": "call", "strike": 100, "maturity": "1y"},
    ...     "strategy": [{"kind": "none"}, {"kind": "delta"}],
    ...     "paths": 200,
    ... })
    >>> result.strategies
    ['none', 'delta']
    >>> round(result.summary["premium"], 2)
    7.97
    """

    def __init__(self, summary: dict[str, Any], paths: PathTable, tables: Mapping[str, pa.Table]) -> None:
        self.summary = summary
        self._paths = paths
        self._tables = dict(tables)
        #: Where it is saved, if it is.
        self.folder: Path | None = None

    @property
    def strategies(self) -> list[str]:
        """The strategies' names, in the study's order."""
        return list(self.summary["strategies"])

    @property
    def tables(self) -> list[str]:
        """The names that `details` takes, such as "cost_process" and "worst_days"."""
        return list(self._tables)

    def table(self) -> pd.DataFrame:
        """Compare the strategies.

        Returns:
            A row for each strategy. The columns are the P&L's `mean` and `sd`; the losses `var_95`, `es_95`, `var_99`
            and `es_99`; `loss_probability`, from 0 to 1; and the means of `trading_cost` (positive) and `turnover`. A
            figure that needs more paths is <NA>.

        >>> import backtest as bt
        >>> result = bt.run("merton-call", paths=200)
        >>> table = result.table()
        >>> bool(table.loc["LRM", "sd"] < table.loc["unhedged", "sd"])
        True
        """
        import pandas as pd

        rows = {}
        for name, figures in self.summary["strategies"].items():
            rows[name] = {key: figures["pnl"][key] for key in _TABLE}
            rows[name] |= {key: figures[key] for key in ("trading_cost", "turnover")}
        return pd.DataFrame.from_dict(rows, orient="index").astype("Float64").rename_axis("strategy")

    def paths(self, strategy: str | None = None) -> pd.DataFrame:
        """Return a row for each path, indexed by its number from 0.

        Args:
            strategy: Whose figures to give, as `pnl`, its seven parts, `turnover` and so on. Without it, every
                strategy's are given, as "STRATEGY/pnl". The path's own facts, such as `final_price`, come first.

        >>> import backtest as bt
        >>> result = bt.run("merton-call", paths=200)
        >>> result.paths("LRM")[["final_price", "pnl"]].shape
        (200, 2)
        """
        names = self._paths.names
        if strategy is None:
            return self._paths.read().to_pandas().set_index("path")
        own = {column_name(self._known(strategy), figure): figure for figure in self._figures(strategy)}
        shared = names[: names.index(column_name(self.strategies[0], "pnl"))]
        return self._paths.read([*shared, *own]).to_pandas().rename(columns=own).set_index("path")

    def column(self, figure: str, strategy: str | None = None) -> Any:
        """Return one figure of every path, without loading the rest.

        Args:
            figure: A column of `paths`, such as "pnl" or "final_price".
            strategy: Whose figure it is. Leave it out for a fact of the path itself.

        Returns:
            An array of shape (paths,). It has NaN where there is no value, as for the time of a default that never came.

        >>> import backtest as bt
        >>> result = bt.run("merton-call", paths=200)
        >>> result.column("pnl", "LRM").shape
        (200,)
        """
        name = figure if strategy is None else column_name(self._known(strategy), figure)
        if name not in self._paths.names:
            raise InputError(f'The paths have no figure "{name}". {suggest(name, self._paths.names)}')
        return self._paths.column(name)

    def path_batches(self) -> Iterator[pa.RecordBatch]:
        """Yield the rows of `paths()` in order, as Arrow batches, for runs too large to load at once.

        >>> import backtest as bt
        >>> result = bt.run("merton-call", paths=200)
        >>> sum(batch.num_rows for batch in result.path_batches())
        200
        """
        return self._paths.batches()

    def cost_process(self, strategy: str) -> pd.DataFrame:
        """Return a strategy's cost process: what we owe and have paid, less the hedge's gains net of its costs.

        Args:
            strategy: The strategy's name.

        Returns:
            A row for each date, indexed by years from the start. Amounts are discounted, and a rise is a loss. `mean`
            and `sd` are over all paths. The quantiles `q01` to `q99` come from a sample of the paths and dates, and are
            missing on the other dates.

        >>> import backtest as bt
        >>> result = bt.run("merton-call", paths=200)
        >>> float(result.cost_process("LRM").index[0])
        0.0
        """
        return self.details("cost_process", strategy).set_index("time")

    def daily(self, strategy: str) -> pd.DataFrame:
        """Return a strategy's P&L on each date of a dated run, with what explains it.

        Args:
            strategy: The strategy's name.

        Returns:
            A row for each date, indexed by date, in the money of the day. Everything is ours, so a gain is positive and
            what we have sold has a negative value. `pnl` is the sum of the columns `explained:NAME`. The first row holds
            only opening costs and new business. Vega is for 1.00 of volatility, and theta for a year.

        >>> import backtest as bt
        >>> market = bt.History(file="sample:sp500", start="2008-09-12", end="2008-09-16", windows=False)
        >>> result = bt.run({"market": market, "contract": bt.Holding(side="bought"), "strategy": {"kind": "none"}})
        >>> result.daily("none")["pnl"].round(1).tolist()
        [0.0, -59.0, 20.9]
        """
        return self._dated("daily", strategy).set_index("date")

    def trades(self, strategy: str) -> pd.DataFrame:
        """Return a strategy's trades in its hedges, in a dated run.

        Args:
            strategy: The strategy's name.

        Returns:
            A row for each trade: its `date`, `instrument`, `counterparty`, `strike`, `expiry`, `units` (negative for a
            sale), `mid`, `fill`, `fee` and `cost`. The cost is the spread paid plus the fee, in the money of the day.

        >>> import backtest as bt
        >>> market = bt.History(file="sample:sp500", start="2008-09-12", end="2008-09-16", windows=False)
        >>> result = bt.run({"market": market, "contract": bt.Holding(side="bought"), "strategy": {"kind": "static"}})
        >>> result.trades("static")[["instrument", "units"]].values.tolist()
        [['underlying', -1.0]]
        """
        return self._dated("trades", strategy)

    def _dated(self, name: str, strategy: str) -> pd.DataFrame:
        if name not in self._tables:
            raise InputError(
                f'Only a dated run has the table "{name}". On history, set market.windows = false. For the days and'
                " trades of one path of these results, use `explain`."
            )
        return self.details(name, strategy)

    def positions(self, by: str | Sequence[str] | None = None) -> pd.DataFrame:
        """Return what each position made with no hedge, for a study with a `[book]`, or several contracts and dates.

        Args:
            by: A column of the book's file, or several, to add the positions up by.

        Returns:
            A row for each position: its `line`, the file's own columns, and `premium`, `payments`, `closing_value` and
            their sum, `pnl`. With `by`, a row for each group, with its count of `positions`. Amounts are ours. In a dated
            run they include interest to the last date. Otherwise they are discounted to the start, and are means over
            `summary["positions"]["paths"]` of the paths.

        >>> import pandas as pd
        >>> import backtest as bt
        >>> book = pd.DataFrame({"kind": "holding", "position": [2, 1, -1], "desk": ["A", "A", "B"]})
        >>> market = bt.History(file="sample:sp500", start="2008-09-12", end="2008-09-15", windows=False)
        >>> result = bt.run({"market": market, "book": book, "strategy": {"kind": "none"}})
        >>> result.positions(by="desk")["pnl"].round().to_dict()
        {'A': -177.0, 'B': 59.0}
        """
        if "positions" not in self._tables:
            raise InputError(
                "Only a study with a [book], or with several contracts and dates, has results by position."
            )
        table = self.details("positions")
        return table if by is None else grouped(table, by)

    def details(self, name: str, strategy: str | None = None) -> pd.DataFrame:
        """Return one of the tables behind the report's charts.

        Args:
            name: One of `tables`.
            strategy: Keep this strategy's rows only, and leave out the column `strategy`.

        >>> import backtest as bt
        >>> result = bt.run("merton-call", paths=200)
        >>> worst = result.details("worst_days", "LRM")
        >>> round(float(worst["pnl"].sum()), 6) == round(result.summary["strategies"]["LRM"]["pnl"]["min"], 6)
        True
        """
        if name not in self._tables:
            raise InputError(f'These results have no table "{name}". {suggest(name, self._tables)}')
        frame = self._tables[name].to_pandas()
        if strategy is None:
            return frame
        if "strategy" not in frame:
            raise InputError(f'The table "{name}" is the same for every strategy. Ask for it without one.')
        return frame[frame["strategy"] == self._known(strategy)].drop(columns="strategy").reset_index(drop=True)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write `summary.json` and the Parquet tables to a folder, for `load_result`. Return that folder.

        Args:
            folder: A new or empty folder.
            overwrite: Replace earlier results there, and their report. Other files are left alone.

        >>> import backtest as bt
        >>> result = bt.run("merton-call", paths=200)
        >>> print(result.save("kept"))
        kept
        """
        with staged(Path(folder), overwrite) as stage:
            self._paths.copy_to(stage / storage.PATHS)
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
        table = self.table().to_html(float_format="{:,.4g}".format, na_rep="-", classes="tex2jax_ignore")
        return f'<p class="tex2jax_ignore"><b>{escape(self.summary["title"])}</b></p>{table}'


def design_of(result: Result) -> Design:
    """Return how a result's paths were drawn, for further figures from them. It lacks the history behind them."""
    sampling = result.summary["sampling"]
    weights = result.column("weight") if sampling["weighted"] else None
    return Design.of(sampling["overlap"], sampling["group"], weights, sampling["dust"])


def write_rest(result: Result, folder: Path) -> None:
    """Write everything else to a folder that already holds a result's paths, with the summary last."""
    summary = result.summary
    for name, table in result._tables.items():
        pq.write_table(table, folder / f"{name}.parquet", use_dictionary=["strategy"])
    if summary["study_file"] is not None:
        (folder / "study.toml").write_text(summary["study_file"], encoding="utf-8", errors="replace")
    files = sorted(folder.iterdir())
    summary["files"] = [file.name for file in files]
    summary[checksums.KEY] = {file.name: checksums.of_table(file) for file in files if file.suffix == ".parquet"}
    summary[checksums.KEY][storage.SUMMARY] = checksums.of_summary(summary)
    text = json.dumps(summary, indent=1, allow_nan=False)
    (folder / storage.SUMMARY).write_text(text + "\n", encoding="utf-8")


def saved_in(result: Result, folder: Path) -> Path:
    """Tell a result that the files which `write_rest` finished are now in a folder. Return that folder."""
    result.folder = folder
    result._paths.saved_as(folder / storage.PATHS, result.summary[checksums.KEY][storage.PATHS]["crc32"])
    return folder


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Open results that this or an earlier release saved. This reads JSON and Parquet, and runs no code.

    Args:
        folder: The folder that `run(..., out=folder)`, `Result.save` or the command wrote.

    Returns:
        The results. Up to 64 MB of paths are read at once. More stay on disk, and are refused if their file changes.

    Raises:
        InputError: If a file is missing, or differs from what was saved.

    >>> import backtest as bt
    >>> saved = bt.run("merton-call", paths=200, out="call")
    >>> load_result("call").summary == saved.summary
    True
    """
    result = Result(*read_folder(Path(folder)))
    result.folder = Path(folder)
    return result
