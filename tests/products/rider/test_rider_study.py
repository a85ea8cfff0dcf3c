"""The `[rider]` table, and the paper's figures as corrected."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm
from studies import CALL, DELTA, GBM, NONE, STATIC, run

import backtest as bt
from backtest.api.load import load_study
from backtest.models import MARKETS
from backtest.pricing.european import european
from backtest.products.rider import report as section
from backtest.reporting import drawing
from backtest.reporting.content import Chart

RIDER = {"kind": "collar", "floor": 0, "cap": "zero-cost", "notional": 1_000, "maturity": 1, "premium": 0}
COSTS = {"spread": 0.0006, "option_spread": 0.05}


def expected_call(strike, drift=0.03):
    """The discounted mean payoff of a one-year call on one unit of `GBM`."""
    upper = (drift - math.log(strike)) / 0.2 + 0.1
    return math.exp(-0.03) * (math.exp(drift) * norm.cdf(upper) - strike * norm.cdf(upper - 0.2))


def fair_cap(required, drift=0.03):
    put = expected_call(1, drift) - math.exp(-0.03) * math.expm1(drift)
    return brentq(lambda cap: expected_call(1 + cap, drift) - put - required, 0, 2)


def highest(strategy, market=GBM, paths=200, **rider):
    return run(market, RIDER, strategy, steps=1, paths=paths, rider=rider).summary["rider"]["highest_cap"].popitem()[1]


def test_the_papers_cap_is_12_4_as_it_would_trade_13_4_at_mid_and_14_3_as_printed(jakarta, zero_cost_cap):
    assert zero_cost_cap(jakarta) == pytest.approx(0.124, abs=5e-4)
    assert zero_cost_cap(jakarta, spread=0) == pytest.approx(0.134, abs=5e-4)
    process = MARKETS.parse(jakarta).process(False, 0, 1)
    put = european(process, -1, 1, 1, 1, 0.058)[0]
    printed = brentq(lambda cap: 1.025 * european(process, 1, 1, 1 + cap, 1, 0.058)[0] - 0.975 * put, 0, 1)
    assert printed == pytest.approx(0.143, abs=5e-4)


def test_the_cap_depends_on_neither_the_drift_nor_the_index(jakarta, zero_cost_cap):
    assert zero_cost_cap(jakarta | {"spot": 7_484, "mean_return": -0.001}) == pytest.approx(zero_cost_cap(jakarta))


def test_a_daily_hedge_leaves_a_tenth_of_the_risk_that_the_paper_prints(jakarta):
    hedges = [NONE, DELTA | {"volatility": 0.218}]
    result = run(jakarta, RIDER, hedges, steps=None, paths=3_000, costs=COSTS, rider={"caps": [0.1, 0.149]})
    table = result.details("rider_caps").set_index(["strategy", "cap"]) * math.exp(0.058)  # valued at maturity
    for strategy, cap, key, expected, rounding in [
        ("delta", 0.149, "sd", 0.009, 5e-4),
        ("delta", 0.149, "mean", -0.006, 5e-4),
        ("delta", 0.1, "mean", 0.011, 5e-4),
        ("none", 0.149, "sd", 0.2, 5e-3),
    ]:
        row = table.loc[strategy, cap]
        assert row[key] == pytest.approx(expected, abs=rounding + 3 * row[f"{key}_se"])


def test_the_table_holds_the_percentiles_of_a_run_at_that_cap():
    row = run(GBM, RIDER | {"maturity": 2}, DELTA, rider={"caps": [0.07]}).details("rider_caps").iloc[0]
    returns = run(GBM, RIDER | {"cap": 0.07}, DELTA).column("pnl", "delta") / 1_000
    assert row["mean_se"] == pytest.approx(returns.std(ddof=1) / math.sqrt(len(returns)))
    for level in (1, 5, 20, 80, 95, 99):
        inward = "higher" if level < 50 else "lower"
        assert row[f"q{level:02}"] == pytest.approx(np.percentile(returns, level, method=inward))


@pytest.mark.parametrize("caps", [[], [0.01], [0.5], [0.02, 0.3]])
def test_the_highest_cap_of_a_static_hedge_is_the_formulas_whichever_caps_are_listed(caps):
    assert highest(STATIC, caps=caps, required_return=0.005)["cap"] == pytest.approx(fair_cap(0.005), abs=1e-4)
    found = highest(STATIC, caps=caps, required_return=-0.03, shortfall_limit=0.01)
    assert (found["cap"], found["binding"]) == (pytest.approx(fair_cap(-0.01), abs=1e-4), "shortfall")


def test_the_error_of_the_highest_cap_is_its_spread_over_seeds():
    market, rider = GBM | {"drift": 0.07}, {"caps": [0.13, 0.15, 0.17, 0.19], "required_return": 0}
    results = [run(market, RIDER, NONE, steps=1, paths=3_000, seed=seed, rider=rider) for seed in range(30)]
    found = [result.summary["rider"]["highest_cap"]["none"] for result in results]
    scores = [(each["cap"] - fair_cap(0, 0.07)) / each["cap_se"] for each in found]
    assert abs(np.mean(scores)) < 4 / math.sqrt(30) and 0.6 < np.std(scores) < 1.4


def test_it_says_so_when_no_cap_will_do_and_when_any_will():
    none = highest(NONE, shortfall_limit=0.05)
    assert (none["verdict"], none["cap"], none["in_doubt"]) == ("none", None, False)
    assert highest(NONE, shortfall_limit=0.9)["verdict"] == "any"
    assert highest(NONE, shortfall_limit=none["shortfall"] - none["shortfall_se"])["in_doubt"]


def test_the_scenarios_are_the_percentiles_of_a_log_normal_index():
    result = run(GBM | {"drift": 0.07}, RIDER | {"cap": 0.08}, NONE, paths=10_000, rider={"years": 4})
    for share, own in result.details("rider_scenarios").groupby("percentile"):
        exact = 100 * np.exp(0.05 * own["end"] + 0.2 * np.sqrt(own["end"]) * norm.ppf(share / 100))
        assert (abs(own["index"] - exact) < 4 * own["index_se"]).all()
        # The error of a sample quantile is sqrt(p (1 - p) / n) over the density there.
        density = norm.pdf(norm.ppf(share / 100)) / (exact * 0.2 * np.sqrt(own["end"]))
        np.testing.assert_allclose(own["index_se"], math.sqrt(share * (100 - share) / 1e8) / density, rtol=0.3)
        fund, before = 100.0, 100.0
        for row in own.to_dict("records"):
            fund *= min(max(row["index"] / before, 1), 1.08)
            assert (row["put_strike"], row["call_strike"], row["fund"]) == pytest.approx((before, 1.08 * before, fund))
            assert 100 <= row["fund_percentile"] <= 100 * 1.08 ** row["end"] + 1e-9
            before = row["index"]
    np.testing.assert_allclose(result.details("rider_projection")["cap"], fair_cap(0), atol=1e-9)


def test_each_years_cap_and_its_interval_are_those_of_that_years_rates(coarse, zero_cost_cap):
    market = coarse | {"up_rate_low": [6, 20, 2], "up_rate_high": 40}
    result = run(market, RIDER, NONE, steps=None, paths=100, costs=COSTS, rider={"years": 3})
    table = result.details("rider_projection")
    for year, (low, up, down) in enumerate([(6, 8, 20), (20, 30, 5)]):
        caps = [zero_cost_cap(coarse | {"up_rate": rate, "down_rate": down}) for rate in (up, low, 40)]
        assert list(table.loc[year, ["cap", "cap_low", "cap_high"]]) == pytest.approx([caps[0], min(caps), max(caps)])
    assert math.isnan(table["cap_low"][2])
    assert any("no interval in 1 of the 3" in warning for warning in result.summary["warnings"])
    charts = [part for part in section.build(result).parts if isinstance(part, Chart)]
    assert [drawing.image(chart)[:14] for chart in charts] == ["data:image/svg"] * 3


def test_on_history_a_cap_is_replayed_on_the_same_windows():
    history = {"market": {"model": "history", "file": "sample:sp500", "rate": 0.03, "stride": 63}, "strategy": DELTA}
    history |= {"pricing": {"model": "gbm", "volatility": 0.2}}
    row = bt.run(history | {"contract": RIDER | {"maturity": 2}, "rider": {"caps": [0.1]}}).summary["rider"]["by_cap"][
        0
    ]
    direct = bt.run(history | {"contract": RIDER | {"cap": 0.1}}).summary["strategies"]["delta"]["pnl"]
    assert (row["mean"], row["mean_se"]) == pytest.approx((direct["mean"] / 1_000, direct["mean_se"] / 1_000))


def test_the_bundled_study_projects_a_cap_near_12_4_for_30_years():
    bundled = load_study("rider-30y")
    small = {"contract": bundled.contract[0].replace(maturity=1), "rider": {"years": 30, "caps": [0.1], "paths": 20}}
    caps = bt.run(bundled.replace(strategy=NONE, paths=20, **small)).summary["rider"]["zero_cost_caps"]
    assert caps == pytest.approx([0.124] * 30, abs=1e-3)


@pytest.mark.parametrize(
    ("contract", "rider", "message"),
    [
        (CALL, {}, "rider needs a study of one contract"),
        (RIDER | {"side": "bought"}, {}, "which we sold"),
        (RIDER, {"caps": [-0.1]}, "below the floor"),
        (RIDER, {"caps": [12]}, "means 1,200%"),
        (RIDER | {"reset": "never"}, {"years": 5}, "needs a contract that resets"),
        (RIDER, {"shortfall_limit": 0.1}, "needs more than 10 paths"),
    ],
)
def test_bad_input_is_refused(contract, rider, message):
    with pytest.raises(bt.InputError, match=message):
        run(GBM, contract, NONE, paths=10, rider=rider)
