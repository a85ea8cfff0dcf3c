"""The Greeks that pricers give, against QuantLib and against differences of prices."""

import math

import numpy as np
import pytest
import QuantLib as ql
from studies import BUFFER, CALL, GBM, KOU, MERTON, NONE, STATIC, run, study

import backtest as bt
from backtest.models.marks import ALL_GREEKS
from backtest.runner.plan import draft_plan, one_path

HESTON = {"model": "heston", "rate": 0.03, "variance": 0.04, "reversion": 2, "long_variance": 0.05}
HESTON |= {"vol_of_vol": 0.4, "correlation": -0.6}
BARRIER = CALL | {"default": {"barrier": 80}}


def opening(market, contract):
    setting = one_path(draft_plan(bt.load_study(study(market, contract, NONE)))).setting
    return setting, setting.desk.opening


def greeks(market, contract, exact=True):
    setting, state = opening(market, contract)
    marks = setting.desk.marker.marks(setting.book, state.changed(exact=exact), setting.pricing, ALL_GREEKS)
    return {name: float(np.ravel(getattr(marks, name))[0]) for name in ALL_GREEKS}


@pytest.mark.parametrize("kind", ["call", "put"])
def test_black_scholes_greeks_are_quantlibs(kind):
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, 95)
    peer = ql.BlackCalculator(payoff, 100 * math.exp(0.02 * 0.5), 0.2 * math.sqrt(0.5), math.exp(-0.03 * 0.5))
    expected = {"gamma": peer.gamma(100), "vega": peer.vega(0.5), "theta": peer.theta(100, 0.5), "rho": peer.rho(0.5)}
    found = greeks(GBM | {"dividend": 0.01}, {"kind": kind, "strike": 95, "maturity": 0.5})
    assert found == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("exact", [True, False], ids=["formula", "table"])
@pytest.mark.parametrize(
    ("market", "contract"),
    [(MERTON, CALL), (KOU, CALL | {"kind": "put"}), (HESTON, CALL), (GBM, BARRIER)],
    ids=["merton", "kou", "heston", "barrier"],
)
def test_greeks_are_the_slopes_of_the_price(market, contract, exact):
    def price(moved=None, **terms):
        return bt.price({"market": market | (moved or {}), "contract": contract | terms})["value"]

    def volatility(move):
        return {"variance": (0.2 + move) ** 2} if market is HESTON else {"volatility": 0.2 + move}

    expected = {
        "gamma": price({"spot": 101}) - 2 * price() + price({"spot": 99}),
        "vega": (price(volatility(0.005)) - price(volatility(-0.005))) / 0.01,
        "theta": (price(maturity=0.99) - price(maturity=1.01)) / 0.02,
        "rho": (price({"rate": 0.035}) - price({"rate": 0.025})) / 0.01,
    }
    assert greeks(market, contract, exact) == pytest.approx(expected, rel=0.01)


def test_a_books_greeks_are_the_sum_of_its_contracts():
    put = CALL | {"kind": "put", "strike": 90, "side": "bought", "quantity": 3}
    alone = [greeks(MERTON, each) for each in (CALL, put, BUFFER)]
    assert greeks(MERTON, [CALL, put, BUFFER]) == pytest.approx({n: sum(each[n] for each in alone) for n in ALL_GREEKS})


def test_marks_follow_a_claim_through_its_payment_on_the_same_state():
    setting, state = opening(GBM, CALL | {"strike": 90})
    at_expiry = state.changed(time=1.0)
    assert setting.desk.marker.marks(setting.book, at_expiry, setting.pricing).value == pytest.approx(10)
    setting.desk.settle(setting.grid.last, at_expiry)
    assert setting.desk.marker.marks(setting.book, at_expiry, setting.pricing).value == 0


def test_a_hedge_pays_on_the_old_strike_whichever_claim_settles_first():
    setting, state = opening(GBM, BUFFER | {"reset": 0.5})
    legs = [setting.desk.claim(each) for each in setting.replication]
    tick = setting.grid.tick_at(0.5)
    setting.desk._due[tick] = dict.fromkeys(reversed(setting.desk._due[tick]))
    flows = setting.desk.settle(tick, state.changed(time=0.5).repriced(np.array([80.0])))
    assert flows[legs[0]].amount == pytest.approx(95 - 80)
    assert legs[0].strike == pytest.approx(0.95 * 80)


def test_a_rate_stress_revalues_a_claim_that_is_marked_on_a_grid():
    stress = {"name": "rates", "at": 0, "rate": 0.08}
    result = run(GBM, BARRIER, NONE, paths=100, stress=stress)
    prices = [bt.price({"market": GBM | {"rate": rate}, "contract": BARRIER})["value"] for rate in (0.03, 0.08)]
    events = bt.explain(result, 0, stress="rates").events
    assert events.set_index("event").pnl["stress"] == pytest.approx(prices[0] - prices[1], abs=1e-6)


def test_a_forward_on_a_currency_is_struck_at_parity_and_replicated():
    market, forward = GBM | {"spot": 1.1, "dividend": 0.01}, {"kind": "forward", "delivery": 2}
    result = run(market, forward, [STATIC, {"kind": "delta"}], paths=100)
    assert result.summary["terms"]["strike"] == pytest.approx(1.1 * math.exp(0.02 * 2))
    assert np.abs(result.column("pnl", "static")).max() < 1e-12
    assert np.abs(result.column("pnl", "delta")).max() < 1e-12
