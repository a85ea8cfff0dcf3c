"""A shock to implied volatility moves marks and quotes at once, under every pricing model."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from studies import CALL, DELTA, GBM, KOU, MERTON, NONE, STATIC, run

import backtest as bt

PUT = CALL | {"kind": "put"}
HESTON = {
    "model": "heston",
    "rate": 0.03,
    "reversion": 2,
    "long_variance": 0.04,
    "vol_of_vol": 0.3,
    "correlation": -0.5,
}
DEALER = {"dealer": {"default": "hazard", "intensity": 0, "recovery": 0}}


def put(spot, left, volatility):
    sd = volatility * math.sqrt(left)
    d1 = np.log(spot / 100) / sd + sd / 2
    return 100 * norm.cdf(sd - d1) - spot * norm.cdf(-d1)


def loss_at_once(market, contract, shock, **more):
    result = run(market, contract, NONE, paths=2, stress={"name": "s", "at": 0, "implied_volatility": shock}, **more)
    return -bt.explain(result, 0, stress="s").events.set_index("event").pnl["stress"]


def value(market, contract=PUT):
    return bt.price({"market": market, "contract": contract})["value"]


def diffusion_for(total, jump_variance):
    return math.sqrt(total**2 - jump_variance)


@pytest.mark.parametrize(
    ("market", "shock", "shocked"),
    [
        (GBM, {"times": 3}, {"volatility": 0.6}),
        (GBM, {"shift": "15%"}, {"volatility": 0.35}),
        (GBM, "50%", {"volatility": 0.5}),
        (MERTON, "50%", {"volatility": diffusion_for(0.5, 0.5 * (0.2**2 + 0.1**2))}),
        (KOU, "50%", {"volatility": diffusion_for(0.5, 2 * (0.4 / 100 + 0.6 / 25))}),
        (HESTON, {"times": 2}, {"long_variance": 0.16}),
    ],
)
def test_the_mark_moves_to_the_price_at_the_new_volatility(market, shock, shocked):
    assert loss_at_once(market, PUT, shock) == pytest.approx(value(market | shocked) - value(market), abs=1e-6)


def test_a_claim_on_a_grid_is_revalued_too():
    lookback = {"kind": "lookback", "maturity": 1}
    rise = value(GBM | {"volatility": 0.4}, lookback) - value(GBM, lookback)
    assert loss_at_once(GBM, lookback, {"times": 2}) == pytest.approx(rise, abs=1e-6)


def test_a_series_of_implied_volatility_is_shocked_on_top_of_its_own_level():
    days = pd.bdate_range("2020-01-01", periods=260)
    market = {"model": "history", "series": pd.Series(100.0, days), "steps_per_year": 252}
    market |= {"implied_volatility": {"series": pd.Series(0.2, days), "unit": "decimal"}}
    stress = {"name": "s", "at": 0, "implied_volatility": {"shift": "10%"}}
    study = bt.load_study({"market": market, "contract": PUT, "strategy": NONE, "stress": stress})
    events = bt.explain(bt.run(study), 0, study=study, stress="s").events
    assert events.set_index("event").pnl["stress"] == pytest.approx(put(100, 1, 0.2) - put(100, 1, 0.3))


def test_options_lost_with_a_dealer_are_bought_again_at_the_shocked_price():
    stress = {"name": "s", "at": 0.5, "implied_volatility": {"times": 3}, "default": "dealer"}
    hedge = STATIC | {"counterparty": "dealer", "on_default": "replace"}
    result = run(GBM | {"rate": 0}, PUT, hedge, paths=20_000, counterparty=DEALER, stress=stress)
    pnl = result.summary["stress"]["s"]["strategies"]["static"]["pnl"]
    # Six months at 20% and six at 60% make a variance of 0.2 over the year.
    assert pnl["mean"] == pytest.approx(-put(100, 1, math.sqrt(0.2)), abs=4 * pnl["mean_se"])


def test_a_belief_does_not_follow_the_market_and_an_unhedged_payoff_does_not_change():
    stress = {"name": "s", "at": 0.25, "lasting": 0.5, "implied_volatility": {"times": 2}}
    hedges = [NONE, DELTA | {"name": "own", "volatility": 0.2}, DELTA]
    changes = run(GBM, PUT, hedges, paths=500, stress=stress).summary["stress"]["s"]["strategies"]
    moved = {name: abs(figures["change"]["sd"]["difference"]) > 1e-9 for name, figures in changes.items()}
    assert moved == {"none": False, "own": False, "delta": True}


def test_a_stress_of_volatility_alone_warns_that_options_stay_calm():
    def warned(market, **shock):
        result = run(market, PUT, STATIC, paths=10, stress={"name": "s", "volatility": {"times": 2}} | shock)
        return any("old volatility" in warning for warning in result.summary["warnings"])

    assert warned(GBM)
    assert not warned(GBM, implied_volatility={"times": 2})
    assert not warned(HESTON)


def test_a_level_below_what_the_jumps_alone_give_is_said_not_to_be_reached():
    result = run(MERTON, PUT, NONE, paths=10, stress={"name": "s", "implied_volatility": "10%"})
    # The root of 0.5 x (0.2^2 + 0.1^2) is 15.81%.
    assert any("falls only to 15.81%, not 10%" in warning for warning in result.summary["warnings"])
