"""Pricing and hedging where the variance moves."""

import math

import numpy as np
import pytest
from backtest.strategies.lrm import LRM as LocalRisk
from backtest.strategies.lrm_options import LRMOptions
from decisions import decisions
from studies import BUFFER, CALL, DELTA, GBM, LRM, NONE, STATIC, run, study, within_errors

import backtest as bt

HESTON = {"model": "heston", "reversion": 2, "long_variance": 0.04, "vol_of_vol": 0.5, "correlation": -0.7}
BATES = HESTON | {"model": "bates", "jump_intensity": 0.5, "jump_mean": -0.2, "jump_sd": 0.1}
SHORT = CALL | {"maturity": 0.25}


def test_the_price_is_quantlibs_published_one():
    market = {"model": "heston", "rate": 0.01, "dividend": 0.02, "variance": 0.04, "reversion": 4}
    market |= {"long_variance": 0.25, "vol_of_vol": 1, "correlation": -0.5}
    assert bt.price(study(market, CALL))["value"] == pytest.approx(16.070154917, abs=1e-8)


def test_lrm_beats_delta_and_a_vega_hedge_beats_both():
    vega = {"kind": "delta-vega", "option": {"moneyness": 0.98}}
    result = run(HESTON, SHORT, [DELTA, LRM, vega], steps=252)
    delta, lrm, vega = (result.column("pnl", name) for name in result.strategies)
    assert vega.std() < 0.5 * lrm.std() and lrm.std() < 0.9 * delta.std()
    assert all(within_errors(pnl, 0) for pnl in (delta, lrm, vega))


def test_with_an_excess_return_lrm_costs_nothing_on_average_and_is_uncorrelated_with_the_price():
    result = run(HESTON | {"drift": 0.15}, SHORT, LRM, steps=252, paths=10_000)
    loss, price = result.column("residual_loss", "lrm"), result.column("final_price")
    assert within_errors(loss, 0) and within_errors(loss * (price - 100 * math.exp(0.15 / 4)), 0)


def test_least_squares_on_the_underlying_alone_finds_the_lrm_ratio():
    alone = decisions(LRMOptions, {"options": []}, HESTON, SHORT, steps=252)
    for ours, theirs in zip(alone[:20], decisions(LocalRisk, {}, HESTON, SHORT, steps=252), strict=False):
        assert ours.target[0] == pytest.approx(theirs.target, abs=0.015)


def test_under_bates_jumps_cost_what_the_model_charges_and_a_static_hedge_is_exact():
    result = run(BATES, SHORT, [NONE, STATIC], steps=52, paths=20_000)
    assert within_errors(result.column("jumps", "none") + result.column("event_premium", "none"), 0)
    assert within_errors(result.column("pnl", "none"), 0)
    assert np.abs(result.column("pnl", "static")).max() < 1e-9


def test_every_hedge_runs_in_a_world_that_it_did_not_assume():
    kinds = "delta lrm leland whalley-wilmott zakamouline delta-gamma delta-vega lrm-options mean-variance"
    strategies = [NONE, *({"kind": kind, "after_jump": True} for kind in kinds.split())]
    result = run(BATES, CALL, strategies, steps=52, paths=500, pricing={"model": "gbm", "volatility": 0.25})
    for name in kinds.split():
        assert result.column("pnl", name).std() < 0.7 * result.column("pnl", "none").std()


def test_the_value_of_later_periods_carries_a_warning_and_a_renewed_hedge_does_not():
    with pytest.warns(bt.BacktestWarning, match="later periods"):
        bt.price(study(HESTON, BUFFER | {"reset": 0.25}))
    result = run(HESTON, CALL | {"maturity": 0.25}, {"kind": "delta-gamma", "option": {"maturity": "2m"}}, paths=20)
    assert not any("later periods" in doubt for doubt in result.summary["warnings"])


@pytest.mark.parametrize(
    ("parts", "more", "words"),
    [
        ((GBM, CALL, DELTA), {"pricing": HESTON}, "this market has none"),
        ((GBM, CALL, DELTA | {"belief": HESTON}), {}, "this market has none"),
        ((HESTON, CALL, DELTA), {"pricing": HESTON | {"variance": 0.09}}, "comes from"),
        ((HESTON, CALL, DELTA | {"belief": HESTON | {"variance": 0.09}}), {}, "comes from"),
        ((BATES, CALL, LRM), {}, "lrm-options"),
        ((HESTON, CALL, {"kind": "mean-variance"}), {}, "known ahead"),
        ((HESTON, CALL, LRM | {"excess_return": -0.5}), {}, "must be above zero"),
        ((HESTON, CALL | {"default": {"intensity": 0.1}}, DELTA), {}, "values only calls"),
    ],
)
def test_what_a_model_cannot_do_is_refused(parts, more, words):
    with pytest.raises(bt.InputError, match=words):
        run(*parts, **more)
