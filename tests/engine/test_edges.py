"""Corners that must give a right answer, never a NaN."""

import json
import math

import numpy as np
import pytest
from formulas import black_scholes, merton
from studies import BUFFER, CALL, DELTA, GBM, KOU, LRM, MERTON, NONE, STATIC, run, within_errors

import backtest as bt


@pytest.mark.parametrize(("rate", "strike"), [(0.0, 100), (0.03, 100), (-0.02, 90), (0.0, 120)])
def test_zero_volatility_hedges_exactly(rate, strike):
    result = run(GBM | {"volatility": 0, "rate": rate}, CALL | {"strike": strike}, [NONE, STATIC, DELTA, LRM], paths=30)
    assert result.summary["premium"] == pytest.approx(max(100 - strike * math.exp(-rate), 0), abs=1e-12)
    for name in result.strategies:
        assert np.abs(result.column("pnl", name)).max() < 1e-10


def test_jumps_alone_are_priced_fairly():
    result = run(MERTON | {"volatility": 0}, strategy=[NONE, DELTA], paths=20_000)
    assert all(within_errors(result.column("pnl", name), 0) for name in result.strategies)


@pytest.mark.parametrize("maturity", [1e-4, 0.01, 0.1234])
def test_a_maturity_inside_a_step_ends_on_time(maturity):
    market = MERTON | {"rate": -0.01}
    result = run(market, CALL | {"maturity": maturity}, [NONE, DELTA], paths=20_000)
    assert result.summary["horizon"] == maturity
    assert result.summary["premium"] == pytest.approx(merton(1, 100, 100, maturity, market)[0], abs=1e-9)
    calm = np.log(result.column("final_price") / 100)[result.column("jump_count") == 0]
    assert within_errors((calm - calm.mean()) ** 2, 0.04 * maturity)


def test_one_path_leaves_what_it_cannot_give_null():
    result = run(KOU, strategy=[NONE, DELTA], paths=1)
    pnl = result.summary["strategies"]["delta"]["pnl"]
    assert pnl["mean"] == pnl["min"] == pnl["max"] == result.column("pnl", "delta")[0]
    assert pnl["sd"] is pnl["mean_se"] is pnl["var_95"] is pnl["es_99"] is None
    assert any("left empty" in warning for warning in result.summary["warnings"])
    json.dumps(result.summary, allow_nan=False)


@pytest.mark.parametrize("at", [0, 1])
def test_default_at_the_first_or_last_instant_loses_the_options(at):
    dealer = {"default": "date", "at": at, "recovery": 0.25}
    result = run(strategy=STATIC | {"counterparty": "d"}, counterparty={"d": dealer}, paths=200)
    found = result.paths("static")
    payoff = np.maximum(found["final_price"] - 100, 0) * math.exp(-0.03)
    premium = black_scholes(1, 100, 100, 1, 0.2, 0.03)[0]
    assert (found["default_time:d"] == at).all()
    np.testing.assert_allclose(found["pnl"], 0.25 * (payoff if at else premium) - payoff, atol=1e-10)


@pytest.mark.parametrize("barrier", [100, 110])
def test_a_claim_that_starts_at_its_barrier_is_worth_its_recovery(barrier):
    result = run(GBM, CALL | {"default": {"barrier": barrier, "recovery": 2}}, [NONE, DELTA], paths=50)
    assert result.summary["premium"] == pytest.approx(2 * math.exp(-0.03))
    assert np.abs(result.column("pnl", "delta")).max() < 1e-12


def test_a_swap_that_pays_nothing_is_worth_nothing():
    result = run(GBM, BUFFER | {"protection_rate": 0, "fee_rate": 0}, [NONE, DELTA], paths=30)
    assert result.summary["premium"] == result.summary["strategies"]["delta"]["pnl"]["max"] == 0


def test_history_uses_the_nearest_observation_for_a_date_between_steps_and_says_so():
    market = {"model": "paths", "prices": [100, 104, 109, 130]}
    with pytest.warns(bt.BacktestWarning, match="uses the price of observation 2"):
        result = run(
            market, CALL | {"maturity": 0.55, "premium": 0}, NONE, 4, pricing={"model": "gbm", "volatility": 0.2}
        )
    assert result.column("pnl", "none")[0] == -9


def test_rounding_is_no_trade_and_pays_no_fee():
    """Buying back the very call that was sold leaves a delta of about 1e-16 on each day, and is one trade in all."""
    call = {"kind": "call", "maturity": "1m"}
    study = bt.Study(
        market=GBM,
        contract=call | {"strike": 100, "quantity": 3.3},
        costs={"per_trade": 1},
        strategy={"kind": "delta-gamma", "max_options": 100, "option": call},
        paths=200,
    )
    assert bt.run(study).table()["trading_cost"].item() == pytest.approx(1.0)
