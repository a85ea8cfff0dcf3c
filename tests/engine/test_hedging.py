"""Hedging results that are published, or follow from theory."""

import math

import numpy as np
import pytest
from studies import BUFFER, CALL, DELTA, GBM, KOU, LRM, MERTON, NONE, STATIC, run, within_errors

import backtest as bt


@pytest.mark.parametrize(("steps", "published"), [(252, 0.43), (1008, 0.22)])
def test_hedge_error_halves_when_trading_four_times_as_often(steps, published):
    """Derman and Kamal, as in QuantLib's DiscreteHedging example."""
    summary = run(GBM | {"rate": 0.05}, CALL | {"maturity": "1m"}, steps=steps, paths=50_000).summary
    pnl = summary["strategies"]["delta"]["pnl"]
    assert summary["premium"] == pytest.approx(2.51207, abs=1e-5)
    assert pnl["sd"] == pytest.approx(published, abs=0.005 + 4 * pnl["sd_se"])
    assert abs(pnl["mean"]) < 4 * pnl["mean_se"]


HULL = [49, 48.12, 47.37, 50.25, 51.75, 53.12, 53, 51.87, 51.38, 53, 49.88, 48.5, 49.88, 50.37, 52.13, 51.88, 52.87]
HULL += [54.87, 54.62, 55.87, 57.25]
HULL_CALL = {"kind": "call", "strike": 50, "maturity": "20w"}


def test_hulls_delta_hedging_table():
    """Hull prints a cost at maturity of 263,300, from rounded deltas and interest; unrounded it is about 263,240."""
    market, contract = {"model": "paths", "prices": HULL, "rate": 0.05}, HULL_CALL | {"quantity": 100_000, "premium": 0}
    result = run(market, contract, steps=52, pricing={"model": "gbm", "volatility": 0.2})
    assert -result.column("pnl", "delta")[0] * math.exp(0.05 * 20 / 52) == pytest.approx(263_240, abs=10)


def test_hulls_hedge_performance_with_interest():
    """Hull's printed .42 .38 .28 .21 .16 .13 leave interest out. These are a financed ledger's, at maturity."""
    financed = {20: 0.420, 16: 0.375, 8: 0.268, 4: 0.192, 2: 0.138, 1: 0.099}
    hedges = [DELTA | {"name": str(every), "every": every} for every in financed]
    summary = run(GBM | {"spot": 49, "rate": 0.05, "drift": 0.13}, HULL_CALL, hedges, 208, 40_000).summary
    for every, ratio in financed.items():
        pnl, scale = summary["strategies"][str(every)]["pnl"], math.exp(0.05 * 20 / 52) / summary["premium"]
        assert pnl["sd"] * scale == pytest.approx(ratio, abs=0.002 + 4 * pnl["sd_se"] * scale)


@pytest.mark.parametrize("market", [MERTON, KOU])
def test_static_hedge_leaves_nothing_under_jumps(market):
    found = run(market | {"drift": 0.1}, BUFFER, STATIC).paths("static")
    assert found[["pnl", "jumps", "event_premium", "diffusion"]].abs().max().max() < 1e-13


@pytest.mark.parametrize("market", [MERTON, KOU])
def test_event_premium_pays_for_the_jumps_when_their_risk_is_unpriced(market):
    result = run(market | {"dividend": 0.02}, strategy=[NONE, DELTA], steps=52, paths=40_000)
    for name in result.strategies:
        found = result.paths(name)
        assert not within_errors(found["jumps"], 0)
        assert within_errors(found["jumps"] + found["event_premium"], 0)
        assert within_errors(found["diffusion"], 0)


REFERENCE = MERTON | {"rate": 0, "drift": 0.06}


def test_lrm_beats_every_delta_under_jumps():
    """Means and sds by backward quadrature, and expected shortfalls from three million paths of other code."""
    expected = {
        "none": (NONE, -3.4453, 18.4505, 78.4405),
        "diffusion": (DELTA | {"volatility": 0.2}, 0.3276, 3.6026, 17.1047),
        "total": (DELTA | {"volatility": 0.254951}, 0.3195, 3.4017, 15.645),
        "merton": (DELTA, 0.3996, 3.6292, 16.2318),
        "lrm": (LRM, -0.0011, 3.0169, 13.087),
    }
    hedges = [hedge | {"name": name} for name, (hedge, *_) in expected.items()]
    summary = run(REFERENCE, CALL | {"premium": 10.1536421}, hedges, 252, 100_000).summary
    for name, (_, *figures) in expected.items():
        pnl = summary["strategies"][name]["pnl"]
        for key, figure in zip(("mean", "sd", "es_99"), figures, strict=True):
            assert pnl[key] == pytest.approx(figure, abs=4 * pnl[f"{key}_se"]), (name, key)
    assert {row["sd"]["verdict"] for row in summary["comparison"] if row["strategy"] == "lrm"} == {"better"}


@pytest.mark.parametrize(("lrm", "expected"), [(True, 0.33), (False, -42.063)])
def test_only_lrm_cost_increments_are_uncorrelated_with_the_price(lrm, expected):
    """The mean of sum(dC dM), by backward quadrature. LRM's is not quite zero, as it trades only daily."""
    seen = []

    class Watched(bt.Strategy):
        def marking(self, setting):
            return setting.valuation(lrm=True)

        def target(self, now):
            surprise = now.price - now.recall("price") * math.exp(0.06 / 252)
            step = now.recall("pnl") - now.pnl if now.time else 0.0
            now.remember("sum", now.recall("sum") + step * surprise)
            now.remember("price", now.price)
            now.remember("pnl", now.pnl)
            position = now.ratio(self.marking(now.setting)) if lrm else now.delta
            if len(now) > 1 and now.time > 250.5 / 252:
                seen.append((now.recall("sum"), now.price.copy(), now.pnl))
            return position

    table = {"market": REFERENCE, "contract": CALL, "strategy": Watched(), "paths": 40_000}
    result = bt.run(table, workers=1)
    sums, price, pnl = map(np.concatenate, zip(*seen, strict=True))
    sums += (pnl - result.column("pnl", "Watched")) * (result.column("final_price") - price * math.exp(0.06 / 252))
    assert within_errors(sums, expected)
    cost = result.cost_process("Watched").iloc[1:]
    drift = (cost["mean"] - 10.1536421).abs() / (cost["sd"] / math.sqrt(40_000))
    assert (drift.max() < 4) == lrm


def test_a_book_is_hedged_net():
    book = [CALL, CALL | {"side": "bought"}]
    result = run(MERTON, book, [DELTA, STATIC], costs={"spread": 0.01, "option_spread": 0.1})
    for name in result.strategies:
        assert result.paths(name)[["pnl", "turnover"]].abs().max().max() < 1e-12


def test_a_call_sold_and_a_put_bought_need_one_share():
    result = run(GBM, [CALL, CALL | {"kind": "put", "side": "bought"}], DELTA)
    assert result.summary["premium"] == pytest.approx(100 - 100 * math.exp(-0.03))
    assert result.paths("delta")["pnl"].abs().max() < 1e-9


def test_delay_in_hedging_leaves_the_options_change_in_value():
    from formulas import black_scholes

    market = {"model": "paths", "prices": [100, 90, 95, 120, 70], "rate": 0.03}
    result = run(market, strategy=STATIC | {"delay": "3m"}, steps=4, pricing={"model": "gbm", "volatility": 0.2})
    quoted, paid = black_scholes(1, 100, 100, 1, 0.2, 0.03)[0], black_scholes(1, 90, 100, 0.75, 0.2, 0.03)[0]
    assert result.column("pnl", "static")[0] == pytest.approx(quoted - paid * math.exp(-0.03 / 4))
