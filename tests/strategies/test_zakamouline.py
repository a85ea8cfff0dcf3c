"""Zakamouline's band."""

import math

import numpy as np
import pytest
from backtest.strategies.zakamouline import Zakamouline
from decisions import decisions, greeks
from studies import CALL, GBM, run

from backtest import InputError


@pytest.mark.parametrize(("side", "sign"), [("sold", 1), ("bought", -1)])
def test_it_trades_to_the_edge_of_the_published_band(side, sign):
    cost, aversion = 0.005, 2.0
    keys, contract = {"risk_aversion": 100 * aversion}, CALL | {"side": side}
    for each in decisions(Zakamouline, keys, GBM, contract, costs={"spread": 2 * cost}):
        left, price = 1 - each.time, each.price
        gamma = greeks(price, 100, left, 0.2)[1]
        shared = (math.exp(-0.03 * left) / 0.2) ** 0.25
        h0 = cost / (aversion * price * 0.04 * left)
        h1 = 1.12 * cost**0.31 * left**0.05 * shared * (gamma / aversion) ** 0.5
        k = 4.76 * cost**0.78 / left**0.02 * shared * (aversion * price**2 * gamma) ** 0.15
        centre = sign * greeks(price, 100, left, 0.2 * np.sqrt(1 + sign * k))[0]
        assert each.target == pytest.approx(np.clip(each.held, centre - h0 - h1, centre + h0 + h1), abs=1e-5)


def test_a_claim_that_is_valued_on_a_grid_is_refused():
    with pytest.raises(InputError, match="differs from path to path"):
        run(GBM, CALL | {"default": {"barrier": 80}}, {"kind": "zakamouline"}, paths=10)
