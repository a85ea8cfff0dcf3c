"""A quick version of `benchmarks/error_bars.py`, and what a run says where it withholds an error bar."""

import io

import error_bars
import numpy as np
import pandas as pd
import pytest
from invented_histories import YEAR, clustered, in_windows, plain
from rich.console import Console
from studies import CALL, DELTA, GBM, MERTON, NONE, run

import backtest as bt
from backtest.market.origin import Origin
from backtest.reporting.document import document
from backtest.reporting.sheets import _with_errors
from backtest.reporting.terminal import print_table
from backtest.results.coverage import era_error
from backtest.results.statistics import Design, Sample
from backtest.runner.prepare import plan_run

#: 90%, less two standard errors of 150 repeats.
LEAST = 0.85
PUT = {"kind": "put", "strike": 100, "maturity": "1m"}
PRICING = {"model": "gbm", "volatility": 0.18}


def recorded(model, returns, **keys):
    prices = pd.Series(100 * np.exp(np.r_[0, returns.cumsum()]), pd.bdate_range("2000-01-03", periods=len(returns) + 1))
    return {"model": model, "series": prices, "spot": 100, "steps_per_year": YEAR} | keys


@pytest.mark.parametrize(("market", "days"), [("clustered", 21), ("crises", 252)])
def test_intervals_on_windows_hold_the_truth(market, days):
    score = error_bars.Score()
    score.add(market, error_bars.windows(market, days, 17, 150, 3_000), error_bars.all_windows(market, days, 3_000))
    coverage = score.worst()
    assert coverage.pop("told") > 0.5
    assert coverage["es_99"] is None
    assert (coverage["es_95"] is None) == (days == 252)
    assert min(coverage[name] for name in ("mean", "sd", "d_mean", "d_sd", "tie")) > LEAST
    assert min(rate for rate in coverage.values() if rate is not None) > LEAST


def test_the_experiment_s_loop_agrees_with_the_engine():
    returns = clustered(np.random.default_rng(4), 17 * YEAR)
    result = error_bars.run_engine(returns, 21, {"model": "history", "stride": 3})
    for name, pnl in in_windows(returns, 21, 3).items():
        np.testing.assert_allclose(result.column("pnl", name), pnl, atol=1e-6)
        figures = Sample(pnl, Design(overlap=6, origin=Origin(17, 204))).describe()
        assert result.summary["strategies"][name]["pnl"] == pytest.approx(figures)


def test_the_bootstrap_s_error_is_that_of_the_history_s_mean_return():
    """A path's log return is 21 days' worth, so its mean is 21 times the history's, whose error eras give directly."""
    returns = plain(np.random.default_rng(2), 8 * YEAR)
    study = {"market": recorded("bootstrap", returns, mean_block=5), "pricing": PRICING, "contract": PUT}
    paths = plan_run(bt.load_study(study | {"strategy": NONE, "paths": 20_000})).paths
    source = paths.source(np.arange(20_000), frozenset())
    for tick in range(1, 22):
        list(source.advance(tick))
    totals = np.log(source.state.price / 100)
    direct = 21 * returns.reshape(8, -1).mean(axis=1).std(ddof=1) / np.sqrt(8)
    assert era_error(totals - totals.mean(), paths.origin()) == pytest.approx(direct, rel=0.2)


def test_the_bootstrap_does_not_rank_hedges_whose_true_means_are_equal():
    """Prices are a martingale, so no hedge changes the mean. Counting the resampling alone, most histories rank them."""
    random, ranked = np.random.default_rng(3), 0
    for _ in range(12):
        market = recorded("bootstrap", np.log1p(0.0113 * random.standard_normal(5 * YEAR)))
        pair = run(market, PUT, [NONE, DELTA], steps=None, paths=10_000, pricing=PRICING).summary["comparison"][0]
        assert pair["mean"]["low"] is not None and pair["mean"]["paths_needed"] is None
        ranked += pair["mean"]["verdict"] != "cannot tell"
    assert ranked <= 1


@pytest.fixture(scope="module")
def yearly():
    market = {"model": "history", "file": "sample:sp500", "spot": 100, "stride": 21}
    return run(market, PUT | {"maturity": "1y"}, [NONE, DELTA], steps=None, pricing=PRICING)


def test_twenty_years_cannot_rank_yearly_tails_and_the_run_says_so(yearly):
    summary = yearly.summary
    pair, own = summary["comparison"][0], summary["strategies"]["none"]
    assert own["pnl"]["es_95"] > 0 and own["pnl"]["es_95_se"] is None
    assert (pair["es_95"]["verdict"], pair["es_95"]["low"]) == ("cannot tell", None)
    assert any(own["withheld"]["es_95"] in warning for warning in summary["warnings"])
    assert document(yearly).headline.startswith("We cannot tell which strategy is the safest")


def test_a_withheld_error_is_not_shown_as_an_exact_figure(yearly):
    table, console = document(yearly).sections[0].tables[0], Console(file=io.StringIO(), width=1_000)
    print_table(console, table)
    assert console.file.getvalue().count("±?") > 4
    columns, rows = _with_errors(table)
    assert rows[0][columns.index("Shortfall 95%, s.e.")] == "cannot tell"


def test_given_rows_that_are_windows_of_one_series_get_the_errors_of_history():
    history = recorded("history", plain(np.random.default_rng(5), 6 * YEAR), stride=2)
    rows = np.lib.stride_tricks.sliding_window_view(history["series"].to_numpy(), 22)[::2]
    given, replayed = (
        run(market, PUT, NONE, steps=None, pricing=PRICING).summary["strategies"]["none"]["pnl"]
        for market in ({"model": "paths", "prices": rows, "spot": 100}, history)
    )
    assert given == pytest.approx(replayed)


def test_independent_given_rows_keep_the_textbook_error():
    prices = 100 * np.exp(plain(np.random.default_rng(5), 5_000 * 22).reshape(-1, 22).cumsum(axis=1))
    result = run({"model": "paths", "prices": prices, "spot": 100}, PUT, NONE, steps=None, pricing=PRICING)
    textbook = result.column("pnl", "none").std(ddof=1) / np.sqrt(5_000)
    assert result.summary["strategies"]["none"]["pnl"]["mean_se"] == pytest.approx(textbook)


def test_a_default_that_was_never_seen_is_not_known_to_be_impossible():
    dealer = {"bank": {"default": {"kind": "hazard", "intensity": 1e-6}, "recovery": 0.4}}
    summary = run(GBM, CALL, {"kind": "static", "counterparty": "bank"}, counterparty=dealer).summary
    found = summary["defaults"]["bank"]
    assert (found["count"], found["probability_se"], found["strategies"]["static"]["credit_charge_se"]) == (
        0,
        None,
        None,
    )
    assert any("defaults on 0 of 2,000 paths" in warning for warning in summary["warnings"])


def test_tuning_is_not_judged_on_resamples_of_the_history_that_chose_it():
    market = recorded("bootstrap", plain(np.random.default_rng(6), 20 * YEAR))
    tune = {"strategy": "delta", "parameter": "every", "values": [1, 5], "objective": "sd"}
    summary = run(market, PUT, DELTA | {"every": 10}, steps=None, pricing=PRICING, tune=tune).summary
    assert (summary["tune"][0]["best"], summary["tune"][0]["change"]["verdict"]) == (1, "cannot tell")
    assert "We cannot tell whether tuning helps" in summary["findings"][0]


@pytest.mark.parametrize(
    ("volatilities", "opening"), [([0.2, 0.02], "The least risky hedge"), ([0.2, 0.2001], "We cannot tell which hedge")]
)
def test_a_sweep_names_a_least_risky_hedge_only_if_it_can_be_told(volatilities, opening):
    summary = run(GBM, CALL, DELTA, paths=300, sweep={"strategy.delta.volatility": volatilities}).summary
    assert summary["findings"][0].startswith(opening)


def test_a_solution_without_an_error_bar_says_so():
    solve = {"key": "contract.premium", "strategy": "delta", "measure": "es_99", "target": 0}
    summary = run(MERTON, CALL, DELTA, paths=300, solve=solve).summary
    assert summary["solve"][0]["met"] and summary["solve"][0]["value_se"] is None
    assert "too little evidence for an error bar" in summary["findings"][0]
