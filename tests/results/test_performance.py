"""The figures of one history, against sums by hand, SciPy, and a repeated experiment."""

import error_bars
import numpy as np
import pytest
from scipy.stats import linregress

from backtest.results.performance import Days, design_of_days, effectiveness, performance

RANDOM = np.random.default_rng(4)


def of(pnl, cash=None, derivatives=None):
    dates = np.datetime64("2020-01-01") + np.arange(len(pnl))
    table = {"date": dates, "pnl": np.array(pnl, float), "cash": np.array(cash or pnl, float)}
    table["derivatives_value"] = np.array(derivatives or [0] * len(pnl), float)
    return performance(table, design_of_days(len(pnl) / 365, 0, 1e-9), reinvested=False)


def days(years, scale=1.0, life=1 / 12):
    return Days(scale * RANDOM.normal(size=252 * years), design_of_days(years, life, 0.0))


def test_margin_is_posted_on_what_we_owe_and_none_is_counted_on_what_we_are_owed():
    assert of([0, 1, 2], cash=[1, -4, -7], derivatives=[0, -5, 20])["peak_cash_with_margin"] == 9
    assert of([0, 1, 2], cash=[1, -4, -7], derivatives=[0, -1, 20])["peak_cash_with_margin"] == 7


def test_a_drawdown_counts_from_zero_and_the_opening_costs_are_no_day():
    found = of([-5, -1, -2, 9, -3], cash=[1, -4, -7, 2, 0])
    assert (found["total"], found["max_drawdown"], found["worst_day"], found["peak_cash"]) == (-2, 8, -3, 7)
    dates = [found[key] for key in ("drawdown_peak", "drawdown_trough", "recovered", "peak_cash_date")]
    assert dates == ["2020-01-01", "2020-01-03", "2020-01-04", "2020-01-03"]
    assert found["daily_sd"] == pytest.approx(np.std([-1, -2, 9, -3], ddof=1))


def test_what_is_undefined_is_none():
    assert [of([0, 1])[key] for key in ("daily_sd", "sharpe", "drawdown_trough", "peak_cash_date")] == [None] * 4
    assert of([0, 2, 2, 2, 2, 2])["sharpe"] is None
    assert set(effectiveness(np.zeros(9), np.ones(9), 0.0).values()) == {None, True}
    assert effectiveness(np.arange(9.0), np.zeros(9), 0.0)["r_squared"] is None


def test_effectiveness_is_scipys_regression():
    x = RANDOM.normal(1, 1, 200)
    y = RANDOM.normal(0.3, 0.4, 200) - 0.9 * x
    found, fit = effectiveness(x, y, 0.0), linregress(x, y)
    assert [found["slope"], found["r_squared"]] == pytest.approx([fit.slope, fit.rvalue**2])
    assert not found["small_change"]
    assert effectiveness(x - x.mean() + 1e-3, y, 0.0)["small_change"]


def test_the_sharpe_ratios_influence_is_the_jackknifes():
    own = Days(np.r_[0, RANDOM.gamma(2, size=2000) - 1], design_of_days(2000, 0, 0.0))
    moved = [np.mean(rest) / np.std(rest, ddof=1) for rest in (np.delete(own.pnl[1:], n) for n in range(5))]
    statistic = own.estimate("sharpe")
    np.testing.assert_allclose(1999 * (statistic.value - np.array(moved)), statistic.influence[:5], atol=0.02)


def test_intervals_are_withheld_where_the_experiment_finds_that_they_fail():
    assert days(5).error("total")
    assert "shorter than" in days(2).obstacle("total")
    assert "separate stretches" in days(5, life=2).obstacle("sharpe")
    assert "wander" in days(30).obstacle("total")
    assert days(20).error("daily_sd") is None
    gap = days(20, scale=0.1).against(days(20), "daily_sd")
    assert (gap["verdict"], gap["low"]) == ("better", None)
    assert days(30).against(days(30), "total")["verdict"] == "cannot tell"


def test_the_intervals_of_a_short_straddle_hold_the_truth_through_crises():
    score = error_bars.Score()
    error_bars.score_dated_runs(score, "crises", years=5, repeats=50, long_years=1_000)
    worst = score.worst()
    assert min(worst[key] for key in ("mean", "sharpe", "d_mean", "d_sd", "d_sharpe", "tie")) >= 0.85
