"""Payoffs against their definitions, and values against published ones."""

import math

import numpy as np
import pytest
from formulas import black_scholes
from scipy.optimize import brentq
from studies import BUFFER, CALL, GBM, MERTON, NONE, STATIC, run, within_errors

import backtest as bt

R = np.linspace(-0.6, 0.6, 49)


def plus(x):
    return np.maximum(x, 0)


@pytest.mark.parametrize(
    ("contract", "received"),
    [
        (BUFFER, -0.8 * plus(-0.05 - R) + 0.5 * plus(R - 0.1)),
        (BUFFER | {"style": "floor"}, -0.8 * plus(-R) + 0.8 * plus(-0.05 - R) + 0.5 * plus(R - 0.1)),
        (BUFFER | {"style": "floor-cap"}, 0.8 * np.clip(R, -0.05, 0) + 0.5 * np.clip(R, 0, 0.1)),
        (
            {
                "kind": "eps",
                "maturity": 1,
                "legs": [{"lower": -0.2, "upper": 0.1, "rate": 0.6}, {"lower": 0.05, "rate": -0.3}],
            },
            0.6 * np.clip(R, -0.2, 0.1) - 0.3 * plus(R - 0.05),
        ),
        ({"kind": "collar", "floor": -0.1, "cap": 0.15, "maturity": 1}, R - np.clip(R, -0.1, 0.15)),
    ],
)
def test_the_provider_receives_the_defined_payoff(contract, received):
    market = {"model": "paths", "prices": np.column_stack([np.linspace(50, 90, 49), np.linspace(50, 90, 49) * (1 + R)])}
    result = run(
        market, contract | {"notional": 1000, "premium": 0}, NONE, 1, pricing={"model": "gbm", "volatility": 0.2}
    )
    np.testing.assert_allclose(result.column("pnl", "none"), 1000 * received, atol=1e-10)


def test_a_buffered_index_annuity_has_lifelibs_value():
    market = GBM | {"rate": math.log(1.04), "dividend": math.log(1.02)}
    legs = [{"lower": 0, "upper": 1, "rate": -1}, {"upper": -0.1, "rate": -1}]
    annuity = {"kind": "eps", "legs": legs, "notional": 100_000, "maturity": 6}
    assert bt.price({"market": market, "contract": annuity})["value"] == pytest.approx(10_063.19, abs=0.01)


def test_the_zero_cost_cap_pays_the_ask_with_the_bid():
    put = black_scholes(-1, 100, 95, 1, 0.2, 0.03)[0]
    cap = brentq(lambda cap: 0.97 * black_scholes(1, 100, 100 * (1 + cap), 1, 0.2, 0.03)[0] - 1.03 * put, 0, 1)
    collar = {"kind": "collar", "floor": -0.05, "cap": "zero-cost", "maturity": 1, "premium": 0}
    result = run(GBM, collar, STATIC, costs={"option_spread": 0.06}, paths=50)
    assert result.summary["terms"]["cap"] == pytest.approx(cap, abs=1e-10)
    assert np.abs(result.column("pnl", "static")).max() < 1e-12


def test_a_floor_that_no_cap_can_pay_for_is_said_to_cost_something():
    collar = {"kind": "collar", "floor": 0, "cap": "zero-cost", "maturity": 1}
    with pytest.warns(bt.BacktestWarning, match="cap is set at the floor"):
        figures = bt.price({"market": GBM | {"dividend": 0.05}, "contract": collar})
    assert figures["terms"]["cap"] == 0
    assert figures["value"] == pytest.approx(math.exp(-0.03) - math.exp(-0.05))


def test_value_and_premium_are_the_holders_on_either_side():
    value, delta = black_scholes(1, 100, 100, 1, 0.2, 0.03)
    sold, bought = (run(GBM, CALL | {"side": side}, paths=50) for side in ("sold", "bought"))
    figures = bt.price({"market": GBM, "contract": CALL | {"side": "bought"}})
    assert (figures["value"], figures["delta"], bought.summary["premium"]) == pytest.approx((value, delta, value))
    np.testing.assert_allclose(bought.column("pnl", "delta"), -sold.column("pnl", "delta"), atol=1e-11)


@pytest.mark.parametrize("terms", [{}, {"strike": 95}, {"payoff": lambda price, minimum: np.sqrt(price * minimum)}])
def test_a_lookbacks_value_is_its_mean_payoff(terms):
    result = run(MERTON, {"kind": "lookback", "maturity": 0.5} | terms, [NONE, {"kind": "delta"}], 52, 20_000)
    unhedged, hedged = (result.column("pnl", name) for name in result.strategies)
    assert within_errors(unhedged, 0)
    assert within_errors(hedged, 0)
    assert hedged.std() < 0.7 * unhedged.std()
