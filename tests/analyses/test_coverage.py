"""A repeated experiment: do the 95% intervals of paired differences hold the truth 95 times in 100?"""

import numpy as np
import pytest
from studies import CALL, DELTA, LRM, MERTON, study

import backtest as bt
from backtest.results.comparison import COMPARED, difference
from backtest.results.statistics import Design, Sample
from backtest.runner.prepare import plan_run
from backtest.runner.simulation import Runner

REPEATS, PATHS = 400, 2_000


def plain(pnl, measure):
    if measure in ("mean", "sd"):
        return pnl.mean() if measure == "mean" else pnl.std(ddof=1)
    return -np.sort(pnl)[: len(pnl) * (100 - int(measure[3:])) // 100].mean()


@pytest.fixture(scope="module")
def hedged():
    """Paths are independent, so one long run is many experiments, and together they give the truth."""
    parts = study(MERTON, CALL, [LRM, DELTA], steps=4, paths=REPEATS * PATHS)
    outcome = Runner(1).simulate(plan_run(bt.load_study(parts)))
    return outcome.pnl("lrm"), outcome.pnl("delta")


@pytest.mark.parametrize("measure", COMPARED)
def test_paired_intervals_cover_at_about_their_stated_rate(hedged, measure):
    truth, design, covered = plain(hedged[0], measure) - plain(hedged[1], measure), Design(), 0
    for pair in zip(*(pnl.reshape(REPEATS, PATHS) for pnl in hedged), strict=True):
        found = difference(*(Sample(pnl, design).estimate(measure) for pnl in pair), measure, design)
        covered += found["low"] <= truth <= found["high"]
    assert covered / REPEATS == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / REPEATS))
