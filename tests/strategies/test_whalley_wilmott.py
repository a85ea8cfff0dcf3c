"""The Whalley-Wilmott band."""

import math

import numpy as np
import pytest
from backtest.strategies.whalley_wilmott import WhalleyWilmott
from decisions import decisions, greeks
from studies import CALL, GBM

COSTS = {"spread": 0.01}


def band(each, aversion):
    delta, gamma, _ = greeks(each.price, 100, 1 - each.time, 0.2)
    half = (1.5 * math.exp(-0.03 * (1 - each.time)) * 0.005 * each.price * gamma**2 / aversion) ** (1 / 3)
    return delta - half, delta + half


def test_it_trades_to_the_edge_of_the_band_and_not_inside_it():
    seen = decisions(WhalleyWilmott, {"risk_aversion": 50}, GBM, CALL, costs=COSTS)
    for each in seen:
        assert each.target == pytest.approx(np.clip(each.held, *band(each, 0.5)), abs=1e-5)
    assert 0.2 < np.mean([each.target == each.held for each in seen]) < 0.8


def test_under_a_lag_an_order_on_its_way_is_not_undone():
    ordered = 0.0
    for each in decisions(WhalleyWilmott, {"lag": 3}, GBM, CALL, costs=COSTS):
        ordered = np.clip(ordered, *band(each, 1.0))
        assert each.target == pytest.approx(ordered, abs=1e-5)
