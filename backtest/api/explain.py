"""Replays any one path, with its full record."""

from __future__ import annotations

import os
import tomllib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from backtest.analyses.stress.script import schedule_all
from backtest.api.load import load_study
from backtest.errors import InputError
from backtest.results.path_table import to_arrow
from backtest.results.periods import by_month
from backtest.results.result import Result, load_result
from backtest.runner.fingerprints import fingerprints
from backtest.runner.prepare import plan_run
from backtest.runner.replay import replay
from backtest.spec import suggest
from backtest.study.study import Study

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Explanation:
    """One strategy on one path. Money is of the day, but P&L is discounted to the start."""

    path: int
    strategy: str
    #: The premium, jumps, defaults, trades and payments, with the cash and the P&L so far after each.
    events: pd.DataFrame
    #: Each date's price, marks, position and cash, and that date's P&L in its parts.
    days: pd.DataFrame
    #: The stress that it ran under, if any.
    stress: str | None = None

    @property
    def months(self) -> pd.DataFrame:
        """The P&L and its parts by calendar month or, on simulated paths, by twelfths of a year."""
        return by_month(self.days)


def explain(
    result: Result | str | os.PathLike[str],
    path: int | str = "worst",
    strategy: str | None = None,
    *,
    study: Study | None = None,
    stress: str | None = None,
) -> Explanation:
    """Run one path of some results again, and return all that happened on it.

    The saved study is run for that path, and with it any Python file that it names.

    Args:
        result: A `Result`, or the folder of a saved one.
        path: A path's number from 0; "worst" or "best", by the strategy's P&L; the date on which a window of history
            starts, as "2008-09-15"; or a replayed year.
        strategy: Whose trades to follow. The default is the last strategy.
        study: The study itself. It is needed only if it held objects from Python, which are not saved.
        stress: The name of one of the study's stresses, to replay the path under. "worst" and "best" are then its own.

    Returns:
        Three DataFrames: `events` has a row for each jump, default, trade and payment, `days` one for each date, and
        `months` the P&L by month. Times are in years, and positions in units, positive when long. Prices and cash are in
        the money of the day. P&L is positive for a gain, and discounted to the start.

    Raises:
        InputError: If the data or a strategy's code has changed, or the path no longer gives its saved P&L.

    >>> import backtest as bt
    >>> result = bt.run("merton-call", paths=200)
    >>> worst = explain(result, "worst", "LRM")
    >>> worst.path == int(result.column("pnl", "LRM").argmin())
    True
    >>> worst.events["event"].iloc[0]
    'premium'
    """
    result = result if isinstance(result, Result) else load_result(result)
    strategy = result.strategies[-1] if strategy is None else strategy
    pnl = result.column("pnl", strategy)
    stresses = result.summary.get("stress", {})
    if stress is not None and stress not in stresses:
        raise InputError(f'These results have no stress "{stress}". {suggest(stress, stresses)}')
    if stress is not None and path in ("worst", "best"):
        path = stresses[stress]["strategies"][strategy][f"{path}_path"]
    number = _path_number(result, pnl, path)
    if study is None and result.summary["study_file"] is None:
        raise InputError("This study held objects from Python. Pass it in: explain(result, path, study=study).")
    study = load_study(study or tomllib.loads(result.summary["study_file"]))
    plan = plan_run(study)
    _check_data(fingerprints(plan), result.summary["data"])
    if strategy not in (names := [each.name for each in study.strategy]):
        raise InputError(f'The study has no strategy "{strategy}". {suggest(strategy, names)}')
    events, days = replay(plan, number, strategy)
    replayed = days["pnl_to_date"][-1]
    rounding = 1e5 * result.summary["sampling"]["dust"] + 1e-6 * np.abs(pnl).max()  # as much as the run itself allows
    if abs(replayed - pnl[number]) > rounding:
        raise InputError(
            f"Path {number} replays to a P&L of {replayed:.10g}, not the saved {pnl[number]:.10g}."
            " The study or the program has changed, or a strategy lets one path's trades depend on other paths."
        )
    if stress is not None:
        # Stressed paths are not saved, so the check above is of the same path unstressed.
        fitted = schedule_all(tuple(each for each in study.stress if each.name == stress), plan)
        if stress not in fitted:
            raise InputError(f'The study has no stress "{stress}".')
        _check_data(fitted[stress].data, stresses[stress]["data"])
        events, days = replay(fitted[stress].plan, number, strategy)
    return Explanation(number, strategy, to_arrow(events).to_pandas(), to_arrow(days).to_pandas(), stress)


def _check_data(digests: dict[str, str], saved: dict[str, str]) -> None:
    """Go by what was saved, since earlier releases recorded fewer files, and only one of any two with the same name."""
    for name, digest in saved.items():
        if digest not in digests.values():
            raise InputError(f"{name} has changed since these results were made, so their paths cannot be replayed.")


def _path_number(result: Result, pnl: Any, path: int | str) -> int:
    if path in ("worst", "best"):
        return int(pnl.argmin() if path == "worst" else pnl.argmax())
    if str(path).isdecimal() and int(path) < len(pnl):
        return int(path)
    choices = f'a number from 0 to {len(pnl) - 1}, "worst" or "best"'
    if label := result.summary["words"].get("path_label"):
        labels = result.column(label).astype(str)
        if str(path) in labels:
            return int(np.argmax(labels == str(path)))
        choices += f", or a {label} from {labels[0]} to {labels[-1]}"
    elif result.summary["sampling"]["dated"]:
        starts = result.column("start_date").astype("datetime64[D]").astype(str)
        if path in starts:
            return int(np.argmax(starts == path))
        nearest = starts[min(int(np.searchsorted(starts, str(path))), len(starts) - 1)]
        choices += f", or a window's first date, such as {nearest}"
    raise InputError(f"There is no path {path}. Give {choices}.")
