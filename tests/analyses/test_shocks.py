"""What each kind of shock does, against closed forms and plain arithmetic."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from market_checks import NOTHING, assert_stress_of_size_zero_equals_the_base, both
from scipy.stats import norm
from studies import CALL, DELTA, GBM, LRM, MERTON, NONE, STATIC, run, study

import backtest as bt
from backtest.analyses.stress.script import ScheduledStress
from backtest.runner.prepare import plan_run
from backtest.study.requests.stress import Stress

DEALER = {"dealer": {"default": "hazard", "intensity": 0, "recovery": 0.4}}
BOUGHT = STATIC | {"counterparty": "dealer"}
HISTORY = {"model": "history", "file": "sample:sp500", "spot": 100, "rate": 0.02, "start": "2016-01-01", "stride": 20}
BLACK_SCHOLES = {"model": "gbm", "volatility": 0.2}
ROW = np.array([100.0, 102, 99, 101, 104])
OWN = {"model": "paths", "prices": [ROW.tolist()], "rate": 0.03}


def call(spot, left, volatility=0.2, rate=0.03):
    width = volatility * np.sqrt(left)
    d1 = (np.log(spot / 100) + rate * left) / width + width / 2
    return spot * norm.cdf(d1) - 100 * np.exp(-rate * left) * norm.cdf(d1 - width)


def replayed(shock, *parts, strategy="delta", **more):
    result = run(*parts, paths=2, stress={"name": "s"} | shock, **more)
    return bt.explain(result, 0, strategy, stress="s")


@pytest.mark.parametrize("at", [0, 0.25, 0.3])
@pytest.mark.parametrize("market", [MERTON | {"dividend": 0.02}, HISTORY], ids=["merton", "history"])
def test_stress_of_size_zero_equals_the_base_exactly(market, at):
    hedges = [DELTA | {"after_jump": True}, LRM, BOUGHT]
    more = {"costs": {"spread": 0.002, "borrowing_spread": 0.01}, "counterparty": DEALER, "paths": 300}
    more |= {"steps": None, "pricing": BLACK_SCHOLES} if market is HISTORY else {}
    base, stressed = both(NOTHING | {"at": at}, market, CALL | {"maturity": 0.5}, hedges, **more)
    pd.testing.assert_frame_equal(base, stressed, check_exact=True)


def test_gap_costs_a_delta_hedge_the_convexity_of_the_call():
    days = replayed({"jump": -0.3, "at": 0.5}).days
    spot, held = days.loc[6, ["price", "position"]]
    loss = call(0.7 * spot, 0.5) - call(spot, 0.5) + 0.3 * spot * held
    assert days["jumps"].sum() == pytest.approx(-loss * np.exp(-0.015), rel=1e-7)


@pytest.mark.parametrize("market", [MERTON, HISTORY, HISTORY | {"model": "bootstrap", "stride": None}])
def test_gaps_scale_every_later_price_and_leave_the_premium(market):
    market = {key: value for key, value in market.items() if value is not None}
    shock = {"jump": -0.2, "at": 0.1, "then": [{"after": "1m", "jump": 0.5}]}
    base, stressed = both(shock, market, CALL | {"maturity": 0.25}, steps=None, pricing=BLACK_SCHOLES, paths=50)
    np.testing.assert_allclose(stressed["final_price"], 1.2 * base["final_price"], rtol=1e-12)
    assert stressed["premium"].equals(base["premium"])


@pytest.mark.parametrize("size", [0.4, {"times": 2}])
def test_higher_volatility_costs_the_difference_of_two_prices(size):
    result = run(paths=20_000, stress={"name": "s", "volatility": size, "at": 0.25, "until": 0.75})
    pnl = result.summary["stress"]["s"]["strategies"]["delta"]["pnl"]
    assert pnl["mean"] == pytest.approx(call(100, 1) - call(100, 1, np.sqrt(0.1)), abs=4 * pnl["mean_se"])


def test_jump_intensity_changes_only_for_its_stretch():
    _, stressed = both({"jump_intensity": 8.5, "at": 0.5, "lasting": "3m"}, MERTON, CALL, NONE, paths=5_000)
    assert stressed["jump_count"].mean() == pytest.approx(2.5, abs=4 * np.sqrt(2.5 / 5_000))


def test_overlapping_changes_stack_and_unwind():
    shock = {"at": 0, "rate": 0.1, "until": 0.5, "then": [{"at": 0.25, "rate": {"shift": 0.02}, "until": 0.75}]}
    base, stressed = both(shock, paths=5)
    extra = (0.07 + 0.09 + 0.02) / 4
    np.testing.assert_allclose(stressed["final_price"], base["final_price"] * np.exp(extra), rtol=1e-12)


def test_rate_and_dividend_changes_accrue_from_their_instant():
    class HoldOne(bt.Strategy):
        def target(self, now):
            return 1.0

    shock = {"at": 0.5, "rate": 0.08, "dividend": 0.04}
    _, stressed = both(shock, OWN, CALL, HoldOne(name="one"), steps=4, pricing=BLACK_SCHOLES)
    discount = np.exp(-np.cumsum([0, 0.03, 0.03, 0.08, 0.08]) / 4)
    dividends = (discount * ROW)[3:].sum() * np.expm1(0.01)
    assert stressed["one/pnl"][0] == pytest.approx(call(100, 1) - 100 + discount[-1] * (104 - 4) + dividends, abs=1e-9)


def test_rate_change_is_booked_at_once():
    events = replayed({"rate": 0.08, "at": 0.5}).events
    at = events.index[events["event"] == "stress"][0]
    spot = events["price"][at]
    expected = (call(spot, 0.5) - call(spot, 0.5, rate=0.08)) * np.exp(-0.015)
    assert events["pnl"][at] - events["pnl"][at - 1] == pytest.approx(expected, rel=1e-6)


def test_volatility_multiplies_observed_log_returns():
    shock = {"volatility": {"times": 2}, "at": 0.25, "until": 0.75}
    prices = replayed(shock, OWN, steps=4, pricing=BLACK_SCHOLES).days["price"]
    growth = np.divide(ROW[1:], ROW[:-1])
    doubled = growth**2 * growth.mean() / np.mean(growth**2)
    np.testing.assert_allclose(np.exp(np.diff(np.log(prices))), np.where([0, 1, 1, 0], doubled, growth))


def test_wider_spread_is_paid_on_the_trades_in_its_stretch():
    events = replayed({"spread": {"times": 5}, "at": 0.25, "until": 0.5}, costs={"spread": 0.002}).events
    trades = events[events["units"].notna()]
    inside = trades["time"].between(0.26, 0.51)
    assert inside.sum() == 3
    np.testing.assert_allclose((trades["fill"] / trades["mid"] - 1).abs(), np.where(inside, 0.005, 0.001))


def test_nothing_trades_in_a_halt():
    shock = {"halt": "3m", "at": 0.25, "jump": -0.1}
    moved = replayed(shock, GBM, CALL, DELTA | {"after_jump": True}).days["position"].diff()
    assert list(moved.index[moved == 0]) == [4, 5, 6]


@pytest.mark.parametrize("who", ["dealer", "all"])
def test_dealer_fails_at_the_price_after_the_gap(who):
    shock = {"jump": 0.3, "default": who, "at": 0.5}
    days = replayed(shock, GBM, CALL, BOUGHT, strategy="static", counterparty=DEALER).days
    assert days["default"].sum() == pytest.approx(-0.6 * call(1.3 * days["price"][6], 0.5) * np.exp(-0.015), rel=1e-7)


def test_gap_sets_off_a_crash_default():
    dealer = {"dealer": {"default": "crash", "threshold": 0.2, "recovery": 0}}
    base, stressed = both({"jump": -0.25, "at": 0.5}, GBM, CALL, BOUGHT, counterparty=dealer, paths=20)
    assert base["default_time:dealer"].isna().all()
    assert (stressed["default_time:dealer"] == 0.5).all()


def test_spliced_history_replaces_the_markets_returns_and_then_hands_back():
    prices = bt.read_prices("sample:sp500").prices["2008-10-01":"2008-10-15"].to_numpy()
    shock = {"at": "5d", "history": {"file": "sample:sp500", "start": "2008-10-01", "end": "2008-10-15"}}
    market = MERTON | {"jump_intensity": 100, "jump_mean": 0, "jump_sd": 0.01}
    result = run(market, CALL | {"maturity": "1m"}, steps=252, paths=2, stress={"name": "s"} | shock)
    plain, spliced = (bt.explain(result, 1, stress=name).days["price"].to_numpy() for name in (None, "s"))
    expected = plain[1:] / plain[:-1]
    expected[5:15] = prices[1:] / prices[:-1]
    np.testing.assert_allclose(spliced[1:] / spliced[:-1], expected, rtol=1e-12)


def test_spliced_prices_alone_set_the_minimum():
    flat = pd.Series(50.0, pd.bdate_range("2020-01-01", periods=300))
    dealer = {"dealer": {"default": "barrier", "barrier": 99.9, "recovery": 0}}
    lookback = {"kind": "call", "strike": 100, "maturity": "1m"}
    shock = {"at": 0, "history": {"series": flat, "steps_per_year": 252}}
    base, stressed = both(shock, GBM, lookback, BOUGHT, counterparty=dealer, paths=50, steps=252)
    assert base["default_time:dealer"].notna().any()
    assert stressed["default_time:dealer"].isna().all()
    assert (stressed["final_price"] == 100).all()


def zero_to(last):
    return st.just(0) | st.floats(1e-6, last)


@settings(derandomize=True, max_examples=12, deadline=None)
@given(
    zero_to(0.9),
    st.floats(-0.8, 1),
    zero_to(3),
    st.floats(-0.05, 0.05),
    zero_to(0.3),
)
def test_any_mix_keeps_the_split_whole_and_a_safe_static_hedge_exact(at, jump, times, shift, halt):
    shock = {"at": at, "jump": jump, "volatility": {"times": times}, "rate": {"shift": shift}, "halt": halt}
    _, stressed = both(shock | {"lasting": 0.2}, MERTON, CALL, [STATIC, LRM | {"after_jump": True}], paths=40)
    parts = ["margin", "jumps", "default", "event_premium", "diffusion", "trading", "carry"]
    np.testing.assert_allclose(sum(stressed[f"lrm/{part}"] for part in parts), stressed["lrm/pnl"], atol=1e-9)
    np.testing.assert_allclose(stressed["static/pnl"], 0, atol=1e-9)


def test_interventions_can_be_sent_to_other_processes():
    plan = plan_run(bt.load_study(study(counterparty=DEALER)))
    script = ScheduledStress(Stress(library="dealer-fails"), plan).script
    assert pickle.loads(pickle.dumps(script)) == script


HESTON = {"model": "heston", "variance": 0.04, "reversion": 2, "long_variance": 0.04, "vol_of_vol": 0.4}
HESTON |= {"correlation": -0.7}


def test_stress_of_size_zero_equals_the_base_under_a_stochastic_variance():
    assert_stress_of_size_zero_equals_the_base(HESTON, CALL, DELTA)
