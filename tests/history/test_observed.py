"""Paths that are seen only at observations: stresses of them, and contracts and defaults that watch them."""

import math

import numpy as np
import pandas as pd
import pytest
from studies import CALL, DELTA, GBM, NONE, STATIC, run, within_errors

import backtest as bt
from backtest.reporting.finding import finding

PRICING = {"model": "gbm", "volatility": 0.2}
PUT = CALL | {"kind": "put"}


def simulated(paths, steps, growth=0.0, years=1, seed=3):
    moves = np.random.default_rng(seed).normal((growth - 0.02) / steps, 0.2 / math.sqrt(steps), (paths, steps * years))
    return 100 * np.exp(np.cumsum(np.c_[np.zeros(paths), moves], axis=1))


def history(prices):
    return {"series": pd.Series(prices, pd.date_range("1900-01-31", periods=len(prices), freq="ME")), "spot": 100}


@pytest.mark.parametrize("model", ["paths", "history", "bootstrap"])
def test_a_volatility_stress_keeps_the_mean_growth(model):
    market = {"prices": simulated(4_000, 12, 0.08)} if model == "paths" else history(simulated(1, 12, 0.08, 100)[0])
    stress = {"name": "wild", "at": 0, "volatility": {"times": 3}}
    forward = {"kind": "forward", "delivery": 1, "strike": 100, "side": "bought"}
    result = run({"model": model} | market, forward, NONE, paths=40_000, pricing=PRICING, stress=stress)
    base, wild = (
        result.summary["strategies"]["none"]["pnl"],
        result.summary["stress"]["wild"]["strategies"]["none"]["pnl"],
    )
    assert wild["sd"] > 2.5 * base["sd"]
    assert wild["mean"] == pytest.approx(base["mean"], abs=1.5 if model == "bootstrap" else 1e-9)


def test_a_crash_default_sees_every_fall_past_its_own_threshold():
    prices = simulated(500, 12)
    dealer = {"dealer": {"default": "crash", "threshold": 0.08, "recovery": 0.4}}
    hedge = STATIC | {"counterparty": "dealer"}
    result = run({"model": "paths", "prices": prices}, PUT, hedge, pricing=PRICING, counterparty=dealer)
    fell = prices[:, 1:] / prices[:, :-1] < 0.92
    expected = np.where(fell.any(axis=1), (fell.argmax(axis=1) + 1) / 12, np.nan)
    np.testing.assert_allclose(result.column("default_time:dealer"), expected)


@pytest.mark.parametrize(
    "contract",
    [
        {"kind": "lookback", "maturity": 1},
        {"kind": "lookback", "maturity": 1, "strike": 100},
        PUT | {"default": {"barrier": 85}},
        CALL | {"default": {"barrier": 95}},
    ],
    ids=["floating", "fixed", "put with a barrier", "call with a barrier"],
)
def test_what_is_paid_on_observations_is_priced_on_them_so_hedging_it_makes_nothing(contract):
    study = {"market": {"model": "paths", "prices": simulated(6_000, 52), "steps_per_year": 52}}
    study |= {"pricing": PRICING, "contract": contract, "strategy": DELTA}
    result = bt.run(study)
    assert within_errors(result.column("pnl", "delta"), 0)
    assert bt.price(study)["value"] == pytest.approx(result.summary["premium"])


def test_a_barrier_at_or_above_the_start_is_the_finding_and_one_above_some_starts_is_warned_of():
    opening = finding(run(GBM, PUT | {"default": {"barrier": 120}}))
    assert "120, is not below the starting price, 100" in opening and "exact" not in opening
    dealer = {"dealer": {"default": "barrier", "barrier": 100, "recovery": 0}}
    assert 'the counterparty "dealer", 100' in finding(run(GBM, PUT, counterparty=dealer))
    market = {"model": "paths", "prices": [[90, 91], [110, 111]]}
    result = run(market, PUT, steps=1, pricing=PRICING, counterparty=dealer)
    assert any("crossed at once" in warning for warning in result.summary["warnings"])


def test_a_party_that_fails_on_every_path_is_warned_of():
    dealer = {"dealer": {"default": "final-price", "level": 5_000, "recovery": 0}}
    result = run(GBM, PUT, STATIC | {"counterparty": "dealer"}, paths=100, counterparty=dealer)
    assert any("defaults on every path" in warning for warning in result.summary["warnings"])


def test_a_long_option_at_a_series_of_implied_volatility_is_warned_of():
    market = {"model": "history"} | history(simulated(1, 12, years=12)[0])
    market["implied_volatility"] = {"series": 0 * market["series"] + 0.2, "unit": "decimal"}

    def warned(maturity):
        study = {"market": market, "contract": PUT | {"maturity": maturity}, "strategy": NONE}
        return [any("VIX" in each for each in found["warnings"]) for found in (bt.price(study), bt.run(study).summary)]

    assert warned("10y") == [True, True]
    assert warned("1m") == [False, False]
