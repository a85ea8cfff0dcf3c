"""Delta-vega hedging."""

import numpy as np
import pytest
from backtest.strategies.delta_vega import DeltaVega
from decisions import decisions, greeks
from studies import CALL, GBM, MERTON


def test_vega_and_delta_are_offset():
    for each in decisions(DeltaVega, {"option": {"maturity": 2}}, GBM, CALL | {"quantity": 3}):
        owed, hedge = greeks(each.price, 100, 1 - each.time, 0.2), greeks(each.price, 100, 2 - each.time, 0.2)
        units = 3 * owed[2] / hedge[2]
        assert each.target == pytest.approx(np.array([3 * owed[0] - units * (hedge[0] - 1), units]), abs=1e-3)


def test_under_jumps_vega_is_still_gamma_times_variance_to_come():
    for each in decisions(DeltaVega, {}, MERTON, CALL, look=lambda now: (now.vega, now.gamma)):
        vega, gamma = each.extra
        assert vega == pytest.approx(0.2 * each.price**2 * gamma * (1 - each.time), abs=0.1)
