"""Fits of the mean-reverting models, to series made by a plain loop and to real ones."""

import math

import numpy as np
import pandas as pd
import pytest
from studies import DELTA, NONE, run

import backtest as bt

CALM = {"level": 40, "reversion": 6, "volatility": 25, "seasonal_amplitude": 10, "seasonal_peak": 0.3}
SPIKES = {"jump_intensity": 8, "jump_mean": 40, "jump_sd": 15, "jump_reversion": 90}
CALL = {"kind": "call", "delivery": ["21d", "42d"], "strike": 30}


def series(truth, years=8):
    random, dates, step = np.random.default_rng(5), pd.date_range("2001-01-01", periods=365 * years), 1 / 365
    slow, fast = truth["reversion"], truth.get("jump_reversion", truth["reversion"])
    sd, calm, spike, prices = truth["volatility"] * math.sqrt(-math.expm1(-2 * slow * step) / (2 * slow)), 0, 0, []
    for date in dates:
        calm, spike = calm * math.exp(-slow * step) + random.normal(0, sd), spike * math.exp(-fast * step)
        for _ in range(random.poisson(truth.get("jump_intensity", 0) * step)):
            spike += random.normal(truth["jump_mean"], truth["jump_sd"]) * math.exp(-fast * step * random.random())
        season = math.cos(2 * math.pi * ((date.day_of_year - 1) / 365 - truth["seasonal_peak"]))
        prices.append(truth["level"] + truth["seasonal_amplitude"] * season + calm + spike)
    return pd.Series(prices, dates)


@pytest.mark.parametrize(
    "truth",
    [CALM, CALM | SPIKES, CALM | {"jump_intensity": 8, "jump_mean": 10, "jump_sd": 5}],
    ids=["calm", "fast", "slow"],
)
def test_the_fit_finds_the_parameters_and_no_others(truth):
    fit = bt.calibrate(series(truth), "ou")
    assert set(fit.standard_errors) == set(truth)
    for key, value in truth.items():
        assert abs(fit.market[key] - value) < 4 * fit.standard_errors[key] < 1.5 * value, key


def test_the_geometric_fit_is_the_arithmetic_one_of_the_logarithm():
    logs = series(CALM, 4) / 50
    plain, geometric = bt.calibrate(logs, "ou").market, bt.calibrate(np.exp(logs), "geometric-ou").market
    assert geometric["level"] == pytest.approx(math.exp(plain["level"]))
    assert geometric["volatility"] == pytest.approx(plain["volatility"])


def test_a_random_walk_is_not_taken_for_reversion():
    walk = pd.Series(np.random.default_rng(1).normal(size=500).cumsum(), pd.bdate_range("2020-01-01", periods=500))
    assert any("do not show that the price reverts" in doubt for doubt in bt.calibrate(walk, "ou").warnings)


def test_a_fitted_study_starts_from_the_last_price():
    prices = series(CALM, 3)
    result = run({"model": "ou", "fit": {"series": prices}}, CALL, NONE, paths=10)
    assert result.column("start_price")[0] == prices.iloc[-1]


def test_a_fitted_pricing_model_takes_the_market_s_price_and_calendar():
    market = {"model": "ou", "spot": 33, "time_of_year": 0.2} | CALM
    pricing, forward = {"model": "ou", "fit": {"series": series(CALM, 3)}}, {"kind": "forward", "delivery": 1e-6}
    figures = bt.price({"market": market, "pricing": pricing, "contract": forward})
    assert figures["terms"]["strike"] == pytest.approx(33, abs=1e-3)


def test_walk_forward_strikes_follow_each_window_s_own_season():
    market = {"model": "history", "series": series(CALM | {"reversion": 30}, 6), "stride": 10}
    forward = {"kind": "forward", "delivery": [146 / 365, 219 / 365]}
    result = run(market, forward, NONE, steps=365, pricing={"model": "walk-forward", "fit": "ou"})
    assert np.corrcoef(result.column("term:strike"), result.column("average_price"))[0, 1] > 0.9


def test_wti_through_april_2020(vendor_data):
    file = vendor_data / "energy" / "wti_spot_daily_1986_2026.csv"
    market = {"model": "history", "file": str(file), "start": "2016-06-01", "end": "2020-12-31"}
    pricing = {"model": "walk-forward", "fit": "ou"}
    result = run(market, CALL, DELTA, steps=None, pricing=pricing, costs={"spread": "10bp"})
    assert result.column("start_price").min() < 0
    assert np.isfinite(result.column("pnl", "delta")).all()
    assert (result.column("trading", "delta") < 0).all()
    with pytest.raises(bt.InputError, match=r"2020-04-20.*log-normal"):
        run(market, CALL, DELTA, steps=None, pricing=pricing | {"fit": "geometric-ou"})


@pytest.mark.parametrize(
    ("name", "options"), [("power_entsoe_france_hourly_2022.csv", {}), ("power_smard_hourly_2024.csv", {"column": 3})]
)
def test_daily_power_is_warned_of_its_weekends(vendor_data, name, options):
    fit = bt.calibrate(vendor_data / "energy" / name, "ou", daily=True, **options)
    assert any("week to week" in doubt for doubt in fit.warnings)
