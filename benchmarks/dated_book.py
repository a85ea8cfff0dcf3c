"""Times a dated run of a large book against a vectorised NumPy loop that gives only its value and delta.

The book has 10,000 open options on each of ten years of days. Two shapes are timed: one whose options all outlive the
run, and one in which some expire and are replaced every day. Start-up and the report are left out, and so is laying
out the book, which is timed apart. The engine's side also gives the delta hedge, every Greek and the daily table.
"""

from __future__ import annotations

import statistics
import time
import warnings
from collections.abc import Callable
from typing import TypeVar

import numpy as np
import pandas as pd
from scipy.special import ndtr

import backtest as bt
from backtest.engine.plan import RunPlan
from backtest.runner.daily import daily_table
from backtest.runner.plan import one_path
from backtest.runner.prepare import plan_run

OPEN, DAYS, VOLATILITY, RATE, ROUNDS = 10_000, 2_520, 0.2, 0.02, 5
T = TypeVar("T")

RANDOM = np.random.default_rng(1)
CALENDAR = pd.bdate_range("2010-01-04", periods=2 * DAYS)
PRICES = 100 * np.exp(np.cumsum(RANDOM.normal(0, VOLATILITY / 16, DAYS)))
TIMES = (CALENDAR - CALENDAR[0]).days.to_numpy() / 365


def positions(life: int | None) -> pd.DataFrame:
    """Return a book in which each option lives so many days and is then replaced or, with None, outlives the run."""
    if life is None:
        start, end = np.zeros(OPEN, dtype=int), RANDOM.integers(DAYS, 2 * DAYS, OPEN)
    else:
        ends = np.add.outer(np.arange(0, DAYS + life, life), RANDOM.integers(1, life + 1, OPEN)).ravel()
        end = ends[ends - life < DAYS - 1]
        start = np.maximum(end - life, 0)
    columns = {
        "kind": RANDOM.choice(["call", "put"], len(start)),
        "position": RANDOM.choice([-3, -2, -1, 1, 2], len(start)),
        "strike": PRICES[start] * RANDOM.uniform(0.7, 1.3, len(start)),
    }
    return pd.DataFrame(columns | {"start": CALENDAR[start], "maturity": CALENDAR[end]})


def numpy_loop(book: pd.DataFrame) -> np.ndarray:
    """Return the book's value and delta on each day, shaped (2, days)."""
    book = book.sort_values(["maturity", "start"])
    start, end = (CALENDAR.get_indexer(book[key]) for key in ("start", "maturity"))
    sign, units = np.where(book.kind == "call", 1.0, -1.0), book.position.to_numpy(float)
    strike, expiry = book.strike.to_numpy(), TIMES[end]
    log_strike, found = np.log(strike), np.empty((2, DAYS))
    # In this order the open options are one slice, so the loop spends nothing on finding them.
    firsts, lasts = (np.searchsorted(each, np.arange(DAYS), "right") for each in (end, start))
    for day, (price, first, last) in enumerate(zip(PRICES, firsts, lasts, strict=True)):
        live = slice(first, last)
        left, way = expiry[live] - TIMES[day], sign[live]
        sd = VOLATILITY * np.sqrt(left)
        d1 = (np.log(price) - log_strike[live] + RATE * left) / sd + sd / 2
        delta = way * ndtr(way * d1)
        value = price * delta - way * strike[live] * np.exp(-RATE * left) * ndtr(way * (d1 - sd))
        found[:, day] = units[live] @ value, units[live] @ delta
    return found


def planned(book: pd.DataFrame) -> RunPlan:
    """Read the book and lay it out on the calendar."""
    market = bt.History(series=pd.Series(PRICES, CALENDAR[:DAYS]), windows=False, rate=RATE)
    study = bt.Study(market=market, pricing=bt.GBM(volatility=VOLATILITY), book=book, strategy={"kind": "delta"})
    return plan_run(study)


def engine(plan: RunPlan) -> np.ndarray:
    """Run the hedge, and return the book's value and delta from its daily table."""
    block = one_path(plan, journal=True)
    block.run()
    table = daily_table(block, block.accounts[0])
    return np.array([table["contracts_value"], table["delta:contracts"]])


def timed(work: Callable[..., T], argument: object) -> tuple[float, T]:
    """Return the seconds that a call takes, and its answer."""
    began = time.perf_counter()
    answer = work(argument)
    return time.perf_counter() - began, answer


def main() -> None:
    """Print, for each shape of book, the loop's time over the engine's."""
    warnings.simplefilter("ignore", bt.BacktestWarning)
    for name, life in {"all outlive the run": None, "40 replaced a day": 250}.items():
        book = positions(life)
        laying_out, plan = timed(planned, book)
        np.testing.assert_allclose(engine(plan), numpy_loop(book), rtol=1e-8, atol=1e-6)
        pairs = [(timed(engine, plan)[0], timed(numpy_loop, book)[0]) for _ in range(ROUNDS)]
        ratios = sorted(loop / ours for ours, loop in pairs)
        ours, loop = (statistics.median(each) for each in zip(*pairs, strict=True))
        print(
            f"{name}: loop / engine {statistics.median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f});"
            f" engine {ours:.2f} s, loop {loop:.2f} s; reading {len(book):,} rows {laying_out:.2f} s"
        )


if __name__ == "__main__":
    main()
