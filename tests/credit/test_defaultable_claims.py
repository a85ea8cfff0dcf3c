"""Claims that default, on the engine. Reference values come from a Galerkin solver and finite differences."""

import math

import numpy as np
import pytest
from studies import CALL, DELTA, GBM, KOU, LRM, MERTON, NONE, STATIC, run, study, within_errors

import backtest as bt

MARKET = MERTON | {"rate": 0, "drift": 0.06}
DOUBLE = CALL | {"default": {"barrier": 80, "intensity": 0.3, "gap_decay": 0.05}}


@pytest.mark.parametrize(
    ("market", "contract", "value", "ratio"),
    [
        (MARKET, DOUBLE, 8.7474033, 0.4691711),
        (
            KOU | {"spot": 85, "rate": 0, "drift": 0.06, "volatility": 0.16},
            CALL | {"default": {"barrier": 80}},
            2.5952852,
            0.3316324,
        ),
        (
            MERTON | {"dividend": 0.01, "drift": 0.07},
            CALL | {"default": {"intensity": 0.1, "recovery": 4}},
            10.2215036,
            0.4857369,
        ),
    ],
)
def test_price_gives_the_reference_lrm_value_and_ratio(market, contract, value, ratio):
    figures = bt.price(study(market, contract))
    assert figures["lrm_value"] == pytest.approx(value, abs=5e-4)
    assert figures["lrm_ratio"] == pytest.approx(ratio, abs=5e-5)


def test_lrm_cost_is_a_martingale_with_less_variance_than_deltas():
    result = run(MARKET, DOUBLE | {"premium": 8.7474033}, [DELTA, LRM], 126, 30_000)
    assert within_errors(result.column("pnl", "lrm"), 0)
    assert result.summary["comparison"][0]["sd"]["verdict"] == "better"


@pytest.mark.parametrize(
    "default",
    [
        {"barrier": 85, "recovery": 3},
        {"intensity": 2, "price_decay": 0.02},
        {"rules": [{"kind": "crash", "threshold": 0.15, "probability": 0.7}, {"kind": "final-price", "level": 105}]},
    ],
)
def test_the_pide_value_is_the_simulated_mean_payoff(default):
    result = run(MERTON, CALL | {"default": default}, [NONE, DELTA], 26, 40_000)
    assert within_errors(result.column("pnl", "none"), 0)
    found = result.paths("delta")
    assert within_errors(found["pnl"], 0)
    assert within_errors(found["jumps"] + found["default"] + found["event_premium"], 0)


@pytest.mark.parametrize("hedge", [DELTA | {"band": 0.3}, LRM | {"every": 4}, STATIC])
def test_hedging_stops_at_default_and_the_value_is_released(hedge):
    result = run(GBM, CALL | {"default": {"rules": [{"kind": "date", "at": 0.3}], "recovery": 1}}, hedge, paths=30)
    replay = bt.explain(result, int(result.column("final_price").argmax()))
    after = replay.days[replay.days["time"] > 0.3].iloc[:-1]
    assert not after[["position", "hedge_value"]].any().any()
    np.testing.assert_allclose(after["value"], np.exp(-0.03 * (1 - after["time"])))
    assert replay.events["time"][replay.events["event"] == "sell"].max() == 0.3
    assert replay.days["default"].sum() > 1
    assert replay.events["amount"].iloc[-1] == pytest.approx(-1)


def test_a_signed_measure_is_warned_of():
    market = KOU | {"rate": 0, "drift": 0.2, "volatility": 0.16}
    with pytest.warns(bt.BacktestWarning, match="measure is signed"):
        assert bt.price(study(market, CALL | {"strike": 200}))["lrm_value"] == pytest.approx(-0.1005889, abs=1e-5)
    assert not bt.price(study(market | {"drift": 0}))["warnings"]


def test_a_down_and_out_call_has_quantlibs_value():
    market = GBM | {"spot": 50, "rate": math.log(1.1), "volatility": 0.5}
    assert bt.price(study(market, CALL | {"strike": 50, "default": {"barrier": 45}}))["value"] == pytest.approx(
        5.477, abs=1e-3
    )
