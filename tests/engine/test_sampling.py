"""Antithetic paths and importance sampling change the errors, and not what is estimated."""

import math

import numpy as np
import pytest
from formulas import black_scholes
from studies import BUFFER, CALL, DELTA, GBM, KOU, MERTON, NONE, STATIC, run, study, within_errors

import backtest as bt


def test_antithetic_paths_mirror_each_other_and_halve_the_error_of_a_mean():
    deep = CALL | {"strike": 70}
    plain, paired = (run(GBM, deep, NONE, paths=10_000, sampling={"antithetic": on}) for on in (False, True))
    logs = np.log(paired.column("final_price") / 100)
    np.testing.assert_allclose(logs[::2] + logs[1::2], 2 * (0.03 - 0.02), atol=1e-12)
    assert (paired.column("final_price")[::2] == plain.column("final_price")[::2]).all()
    pnl, pairs = paired.summary["strategies"]["none"]["pnl"], paired.column("pnl", "none").reshape(-1, 2).mean(axis=1)
    assert pnl["mean_se"] == pytest.approx(pairs.std(ddof=1) / math.sqrt(5_000))
    assert pnl["mean_se"] < 0.5 * plain.summary["strategies"]["none"]["pnl"]["mean_se"]


def test_mirrored_paths_keep_the_law_of_jumps_and_defaults():
    dealer = {"d": {"default": "hazard", "intensity": 0.5, "recovery": 0}}
    odd = run(KOU, strategy=NONE, paths=40_000, sampling={"antithetic": True}, counterparty=dealer).paths("none")[1::2]
    assert within_errors(odd["pnl"], 0)
    assert within_errors(odd["jump_count"], 1)
    assert within_errors(odd["default_time:d"].isna(), math.exp(-0.5))


@pytest.mark.parametrize("market", [MERTON, KOU])
def test_weighted_jumps_give_the_same_tail_with_a_smaller_error(market):
    plain = run(market, paths=200_000).summary["strategies"]["delta"]["pnl"]
    result = run(market, paths=20_000, seed=2, sampling={"jump_boost": 2.5, "jump_tilt": -2})
    weighted, weights = result.summary["strategies"]["delta"]["pnl"], result.column("weight")
    assert within_errors(weights, 1)
    assert within_errors(weights * result.column("jump_count"), market["jump_intensity"])
    for key in ("mean", "sd", "var_99", "es_999"):
        assert abs(weighted[key] - plain[key]) < 4 * math.hypot(weighted[f"{key}_se"], plain[f"{key}_se"])
    assert weighted["es_999_se"] < 1.5 * plain["es_999_se"]
    assert result.cost_process("delta")["sd"].iloc[-1] == pytest.approx(plain["sd"], rel=0.1)
    assert bt.explain(result).days["pnl"].sum() == pytest.approx(weighted["min"])


@pytest.mark.parametrize("intensity", [0.002, lambda time, price, minimum: 0.004 * time])
def test_a_rare_default_is_measured_from_few_paths(intensity):
    dealer = {"default": "hazard", "intensity": intensity, "recovery": 0, "netting": False}
    table = study(GBM, BUFFER, STATIC | {"counterparty": "d"}, paths=10_000, counterparty={"d": dealer})
    found = bt.run(table | {"sampling": {"default_boost": 200}}).summary["defaults"]["d"]
    chance, charge = -math.expm1(-0.002), found["strategies"]["static"]
    assert found["probability"] == pytest.approx(chance, abs=4 * found["probability_se"])
    assert found["probability_se"] < 0.03 * chance
    put = 0.8 * black_scholes(-1, 1, 0.95, 1, 0.2, 0.03)[0]
    assert charge["credit_charge"] == pytest.approx(chance * put, abs=4 * charge["credit_charge_se"])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (study(paths=11, sampling={"antithetic": True}), "even number"),
        (study(sampling={"jump_boost": 2}), "need a market with jumps"),
        (study(KOU, sampling={"jump_tilt": -6}), r"sampling\.jump_tilt = -6 must be between -5 and 9"),
        (study(MERTON, sampling={"jump_boost": 2}, stress={"name": "s", "jump": -0.1}), "cannot be used with stresses"),
    ],
)
def test_sampling_that_cannot_be_honest_is_refused(table, message):
    with pytest.raises(bt.InputError, match=message):
        bt.run(table)


def test_very_uneven_weights_are_warned_of():
    with pytest.warns(bt.BacktestWarning, match="weights are so uneven"):
        run(MERTON, strategy=DELTA, sampling={"jump_boost": 30})
