"""Delta-gamma hedging, and the option that it trades."""

import numpy as np
import pytest
from backtest.strategies.delta_gamma import DeltaGamma
from decisions import decisions, greeks
from studies import CALL, DELTA, GBM, MERTON, run, within_errors

from backtest import InputError


def test_gamma_and_delta_are_offset_with_an_option_that_outlives_the_contract():
    option = {"kind": "call", "moneyness": "105%", "maturity": "2y"}
    for each in decisions(DeltaGamma, {"option": option, "max_options": 100}, GBM, CALL):
        owed, hedge = greeks(each.price, 100, 1 - each.time, 0.2), greeks(each.price, 105, 2 - each.time, 0.2)
        units = owed[1] / hedge[1]
        assert each.target == pytest.approx(np.array([owed[0] - units * hedge[0], units]), abs=1e-4)


def test_the_position_fades_past_the_limit_and_rests_where_the_option_has_no_gamma():
    fading = resting = 0
    for each in decisions(DeltaGamma, {"option": {"moneyness": 0.7}}, GBM, CALL):
        owed, hedge = (greeks(each.price, strike, 1 - each.time, 0.2)[1] for strike in (100, 70))
        useless, match = hedge * each.price < 0.01, owed / hedge
        expected = np.where(useless, each.held[1], np.where(match > 2, 4 / match, match))
        assert each.target[1] == pytest.approx(expected, abs=1e-3)
        fading, resting = fading + np.sum(~useless & (match > 2)), resting + useless.sum()
    assert fading and resting


def test_an_option_that_expires_is_replaced_at_the_price_of_the_day():
    option = {"kind": "call", "maturity": 0.26}  # three monthly steps
    seen = decisions(DeltaGamma, {"option": option}, GBM, CALL, look=lambda now: now.instrument(1).delta)
    for step, each in enumerate(seen):
        strike, left = seen[step - step % 3].price, (3 - step % 3) / 12
        assert each.extra == pytest.approx(greeks(each.price, strike, left, 0.2)[0])
        assert step % 3 or not each.held[1].any()


def test_renewed_options_make_no_money_on_average():
    result = run(MERTON, CALL, {"kind": "delta-gamma", "option": {"maturity": "5m"}, "after_jump": True}, paths=10_000)
    assert within_errors(result.column("pnl", "delta-gamma"), 0)


def test_a_put_at_the_calls_own_strike_leaves_nothing():
    assert np.abs(run(GBM, CALL, {"kind": "delta-gamma"}, paths=200).column("pnl", "delta-gamma")).max() < 1e-6


def test_after_the_dealer_fails_the_underlying_hedges_alone():
    dealer = {"dealer": {"default": "hazard", "intensity": 2, "recovery": 0.4}}
    keys, look = {"counterparty": "dealer"}, lambda now: now.defaulted("dealer")
    last = decisions(DeltaGamma, keys, GBM, CALL, look, counterparty=dealer)[-1]
    assert last.extra.any() and not last.target[1, last.extra].any()
    assert last.target[0, last.extra] == pytest.approx(greeks(last.price, 100, 1 / 12, 0.2)[0][last.extra])


def test_the_underlying_hedges_the_options_that_whole_lots_allow():
    keys = {"option": {"kind": "call", "maturity": 2}, "lot_size": 10}
    first = decisions(DeltaGamma, keys, GBM, CALL | {"quantity": 100})[0]
    assert first.target[1] == pytest.approx(150)
    assert first.target[0] == pytest.approx(100 * greeks(100, 100, 1, 0.2)[0] - 150 * greeks(100, 100, 2, 0.2)[0])


def test_a_strike_given_as_a_price_is_refused():
    with pytest.raises(InputError, match="90 times the price"):
        run(GBM, CALL, [DELTA, {"kind": "delta-gamma", "option": {"moneyness": 90}}])
