"""Replays any one path, with its full record."""

from __future__ import annotations

import os
import tomllib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from backtest.analyses.stress.script import schedule_all
from backtest.api.load import load_study
from backtest.api.provenance import fingerprints
from backtest.errors import InputError
from backtest.results.path_table import to_arrow
from backtest.results.periods import by_month
from backtest.results.result import Result, load_result
from backtest.runner.plan import plan_run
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
    """Replay a path of some results: a number, "worst", "best", the date on which a window starts, or a replayed year.

    `strategy` defaults to the last. The saved study is run again for that path, and with it any Python file that it
    names. Results of a study that held objects from Python need that `study` passed in. With `stress`, the path is replayed
    under the stress of that name, and "worst" and "best" are that stress's.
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
    _check_data(fingerprints(study, plan), result.summary["data"])
    if strategy not in (names := [each.name for each in study.strategy]):
        raise InputError(f'The study has no strategy "{strategy}". {suggest(strategy, names)}')
    events, days = replay(plan, number, strategy)
    if abs(days["pnl_to_date"][-1] - pnl[number]) > 1e4 * result.summary["sampling"]["dust"] + 1e-9 * abs(pnl[number]):
        raise InputError(
            f"Path {number} replays to a P&L of {days['pnl_to_date'][-1]:.10g}, not the saved {pnl[number]:.10g}."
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
    for name, digest in digests.items():
        if saved.get(name) != digest:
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
