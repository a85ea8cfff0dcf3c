"""Leland's hedge."""

import math

import numpy as np
import pytest
from backtest.strategies.leland import Leland
from decisions import decisions, greeks
from studies import CALL, DELTA, GBM, MERTON, run

from backtest import InputError


@pytest.mark.parametrize("every", [1, 3])
@pytest.mark.parametrize(("side", "sign"), [("sold", 1), ("bought", -1)])
def test_volatility_rises_for_short_gamma_and_falls_for_long(side, sign, every):
    volatility = 0.2 * math.sqrt(1 + sign * math.sqrt(2 / math.pi) * 0.01 / (0.2 * math.sqrt(every / 12)))
    for each in decisions(Leland, {"every": every}, GBM, CALL | {"side": side}, costs={"spread": 0.01}):
        assert each.target == pytest.approx(sign * greeks(each.price, 100, 1 - each.time, volatility)[0], abs=1e-7)


def test_a_fee_for_each_unit_counts_as_a_spread():
    fee, spread = (decisions(Leland, {}, GBM, CALL, costs=costs)[0] for costs in ({"per_unit": 0.5}, {"spread": 0.01}))
    assert fee.target == pytest.approx(spread.target)


def test_costs_too_large_for_long_gamma_leave_a_tenth_of_the_volatility():
    first = decisions(Leland, {}, GBM, CALL | {"side": "bought"}, costs={"spread": 0.2})[0]
    assert first.target == pytest.approx(-greeks(100, 100, 1, 0.02)[0])


def test_without_costs_it_is_the_models_delta():
    result = run(MERTON, CALL, [DELTA, {"kind": "leland"}], paths=100)
    assert np.array_equal(result.column("pnl", "leland"), result.column("pnl", "delta"))


def test_lelands_premium_pays_for_the_rebalancing():
    from backtest.pricing.black_scholes import black_scholes

    volatility = 0.2 * math.sqrt(1 + math.sqrt(2 / math.pi) * 0.004 / (0.2 * math.sqrt(1 / 252)))
    premium = float(black_scholes(1, 100, 100, 1, volatility, 0.03).value)
    result = run(GBM, CALL | {"premium": premium}, {"kind": "leland"}, steps=252, costs={"spread": 0.004})
    # Leland leaves out the first trade and the last, each of about 0.6 units.
    assert result.column("pnl", "leland").mean() == pytest.approx(-2 * 0.6 * 100 * 0.002, abs=0.04)


def test_a_volatility_and_a_belief_together_are_refused():
    with pytest.raises(InputError, match="Keep one"):
        Leland(volatility=0.2, belief=GBM)


def test_a_schedule_longer_than_the_contract_counts_as_one_trade():
    once, rarely = (run(GBM, CALL, Leland(every=every), paths=20, costs={"spread": 0.01}) for every in ("never", 50))
    np.testing.assert_allclose(rarely.paths("leland")["pnl"], once.paths("leland")["pnl"])
