"""Times a book of a million rows: reading it, laying it out, and pricing it. Run it as `python benchmarks/large_book.py`."""

import resource
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from backtest.scenarios.annuity_block import annuity_block

import backtest as bt
from backtest.runner.prepare import plan_run

ROWS = 1_000_000
MARKET = {"model": "history", "file": "sample:sp500", "start": "2007-12-31", "end": "2008-12-31", "windows": False}
ANNUITY = {"kind": "eps", "style": "floor", "protection_rate": 1, "fee_rate": 1, "side": "sold"}


def options() -> pd.DataFrame:
    """Return calls and puts that nearly all differ, so that netting saves nothing."""
    random = np.random.default_rng(1)
    start = np.datetime64("2007-06-01") + random.integers(0, 570, ROWS)
    return pd.DataFrame(
        {
            "kind": random.choice(["call", "put"], ROWS),
            "position": random.choice([-20, -5, 1, 10], ROWS),
            "strike": np.round(random.uniform(700, 1_700, ROWS), 2),
            "start": start,
            "maturity": start + random.integers(30, 700, ROWS),
        }
    )


def measure(name: str, file: Path, defaults: dict[str, object]) -> None:
    """Print the seconds that each stage takes."""
    table = {"market": MARKET, "pricing": {"model": "gbm", "volatility": 0.2}, "strategy": {"kind": "delta"}}
    began = time.perf_counter()
    study = bt.load_study(table | {"book": {"file": file, "defaults": defaults}})
    print(f"{name}: read {time.perf_counter() - began:.1f} s", end="")
    for stage, work in (("lay out", plan_run), ("price", bt.price), ("run", bt.run)):
        began = time.perf_counter()
        work(study)
        print(f", {stage} {time.perf_counter() - began:.1f} s", end="", flush=True)
    print(f"; peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB")


if __name__ == "__main__":
    warnings.simplefilter("ignore", bt.BacktestWarning)
    with tempfile.TemporaryDirectory() as folder:
        book = Path(folder) / "book.csv"
        annuity_block(ROWS).to_csv(book, index=False)
        measure("annuities", book, ANNUITY)
        options().to_csv(book, index=False)
        measure("calls and puts", book, {})
