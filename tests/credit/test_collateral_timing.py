"""What is held at a default was called before it."""

import numpy as np
import pytest
from formulas import black_scholes
from studies import CALL, GBM, MERTON, STATIC, run

import backtest as bt

PUT = CALL | {"kind": "put"}
HEDGE = STATIC | {"counterparty": "dealer"}
SECURED = {"recovery": 0.4, "collateral_threshold": 0}


def put(spot, left, volatility=0.2):
    return black_scholes(-1, spot, 100, left, volatility, 0.0)[0]


def stressed_loss(**shock):
    dealer = {"dealer": {"default": "hazard", "intensity": 0} | SECURED}
    stress = {"name": "s", "at": 0, "default": "dealer"} | shock
    result = run(GBM | {"rate": 0}, PUT, HEDGE, paths=2, counterparty=dealer, stress=stress)
    return -result.summary["stress"]["s"]["strategies"]["static"]["attribution"]["default"]


def test_a_gap_that_kills_the_dealer_is_not_covered():
    assert stressed_loss(jump=-0.28) == pytest.approx(0.6 * (put(72, 1) - put(100, 1)))


def test_nor_is_a_leap_in_implied_volatility():
    assert stressed_loss(implied_volatility=0.5) == pytest.approx(0.6 * (put(100, 1, 0.5) - put(100, 1)))


def test_nor_a_simulated_crash_though_the_moves_before_it_are():
    dealer = {"dealer": {"default": "crash", "threshold": 0.1} | SECURED}
    result = run(
        MERTON | {"rate": 0}, PUT, HEDGE, paths=20, counterparty=dealer, pricing={"model": "gbm", "volatility": 0.2}
    )
    losses = result.column("default_loss:dealer", "static")
    path = int(losses.argmax())
    events = bt.explain(result, path).events
    crash = events[events.time == events[events.event == "default"].time.item()].iloc[0]
    before, left = float(crash.detail.rpartition(" ")[2]), 1 - crash.time
    assert losses[path] == pytest.approx(0.6 * (put(crash.price, left) - put(before, left)), rel=1e-4)


def test_a_default_that_comes_with_no_jump_loses_nothing():
    dealer = {"dealer": {"default": "hazard", "intensity": 2} | SECURED}
    assert not run(MERTON, PUT, HEDGE, paths=500, counterparty=dealer).column("default_loss:dealer", "static").any()


@pytest.mark.parametrize("rule", [{"default": "barrier", "barrier": 96}, {"default": "crash", "threshold": 0.02}])
def test_on_observed_paths_the_last_call_was_at_the_observation_before(rule):
    market = {"model": "paths", "prices": np.array([[100.0, 99, 95, 95, 95]])}
    more = {"counterparty": {"dealer": rule | SECURED}, "pricing": {"model": "gbm", "volatility": 0.2}}
    loss = run(market, PUT, HEDGE, steps=4, **more).column("default_loss:dealer", "static")
    assert loss == pytest.approx(0.6 * (put(95, 0.5) - put(99, 0.75)))
